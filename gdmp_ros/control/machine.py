"""The generator's state machine. `step` is the whole of one tick, and never raises."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.measured import RECENT, Measured
from gdmp_ros.control.playing.playback import Playback
from gdmp_ros.control.poses import Vector, displaced, offset_between, separation
from gdmp_ros.control.program import Program
from gdmp_ros.control.settings import DT, ControllerSettings, ControlSettings, GuideSettings
from gdmp_ros.control.stopping import give_way
from gdmp_ros.control.stopping.guards import wrap_fault
from gdmp_ros.control.stopping.watchdog import Watchdog
from gdmp_ros.control.wrench import NO_LOAD, TARE_TICKS, WrenchInput
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.geometry.adapt import ease, ease_time
from gdmp_ros.geometry.path import RHO

_MAX_DRIFT = 0.01  # how far the arm may have moved since a program was planned [m, with ρ for turns]
_SETTLE_TICKS = 250  # how long the arm must stay at the goal
_ARRIVED = 2  # at the start, this many goal tolerances are near enough: the arm need only be seen to follow
# The rated limits take 0.4 s, and a jerk limit of 1 m/s³ up to 5 s. After this the target gives way instead.
_LONGEST_BRAKING = 6.0  # [s]
LONGEST_STOP = _LONGEST_BRAKING + give_way.TIME_LIMIT  # from a stop or a fault to idle [s]
# After a longer silence the stack may have been restarted, and the last target would be a jump to its controller.
_SAME_CONTROLLER = 2.0  # [s]
_NO_WRENCH = "No wrench is arriving, so no force can stop this motion."


class Mode(Enum):
    """idle → approaching → playing ⇄ paused → settling → idle, or approaching → taring → guiding ⇄ paused.

    From any of them, stopping brakes on the path or gives way, and leads to idle. Idle is silent.
    """

    IDLE = "idle"
    APPROACHING = "approaching"
    PLAYING = "playing"
    PAUSED = "paused"
    SETTLING = "settling"
    TARING = "taring"
    GUIDING = "guiding"
    STOPPING = "stopping"


class _Stage(Enum):
    IDLE = auto()
    LEADING_IN = auto()  # from the last target to the program's first
    APPROACHING = auto()
    ARRIVING = auto()  # until the measured arm is at the start
    PLAYING = auto()
    SETTLING = auto()
    TARING = auto()
    GUIDING = auto()
    GIVING_WAY = auto()


_ON_THE_WAY_IN = (_Stage.LEADING_IN, _Stage.APPROACHING, _Stage.ARRIVING)
_MODES = {
    **dict.fromkeys(_ON_THE_WAY_IN, Mode.APPROACHING),
    _Stage.PLAYING: Mode.PLAYING,
    _Stage.SETTLING: Mode.SETTLING,
    _Stage.TARING: Mode.TARING,
    _Stage.GUIDING: Mode.GUIDING,
}


class Target(NamedTuple):
    pose: Vector
    intended: Vector


@dataclass(frozen=True)
class Outcome:
    success: bool
    message: str


def _distance(a: Vector, b: Vector) -> float:
    distance, angle = separation(a, b)
    return distance + RHO * angle


def _lead_in(origin: Vector, first: Vector, bounds: Vector) -> list[Vector]:
    """The offsets from `first` that ease the target there from `origin`, last tick first."""
    shares = ease(np.linspace(0, 1, 5 + int(ease_time(_distance(origin, first), bounds) / DT)))
    return (shares[:, None] * np.array(offset_between(first, origin))).tolist()


class Machine:
    """Feed it through `arm` and `feel`, command it between ticks, and publish what `step` returns and `posture`.

    `motion` is the playback or guidance in progress, or the last one; it is `under_way` once it is the program's own
    track or rail, rather than its approach. `outcome` is None until it has ended. `held` is the player's own pause
    while it finds a way around an obstacle; in guidance the hand is then ignored, but the rail may still move.
    `robot_fault` is why the robot takes no commands, if it has said so.
    """

    def __init__(self, settings: ControlSettings) -> None:
        self.settings, self.controller = settings, settings.controller
        self.speed = settings.speed
        self.arm, self.wrench = Measured(), WrenchInput(settings.wrench)
        self.motion: Playback | Guidance | None = None
        self.outcome: Outcome | None = None
        self.intended: Vector = ()  # the last target before shaping
        self.error = self.angle_error = 0.0
        self.notice = self.robot_fault = ""
        self.under_way = self.held = self._paused = False
        # The arguments of this tick's guided step, if it had one: from them a run can be reproduced.
        self.guided: tuple[Vector, float, float] | None = None
        self._set_speed = settings.speed
        self._stage = _Stage.IDLE
        self._program = Program()
        self._watchdog = Watchdog(self.arm, self.wrench, self.controller)
        self._giving_way = give_way.GiveWay((), (), self.controller)
        self._unseen_for: float | None = None  # how long the pose has been silent, if the last run ended without it
        self._ticks = self._counted = self._braking_ticks = 0
        self._last: Vector | None = None
        self._posture: Vector = ()  # in place of the motion's
        self._lead_in: list[Vector] = []
        self._stages: dict[_Stage, Callable[[], Target]] = {
            _Stage.LEADING_IN: self._lead,
            _Stage.APPROACHING: self._play,
            _Stage.ARRIVING: self._arrive,
            _Stage.PLAYING: self._play,
            _Stage.SETTLING: self._settle,
            _Stage.TARING: self._tare,
            _Stage.GUIDING: self._guide,
            _Stage.GIVING_WAY: self._give_way,
        }

    @property
    def mode(self) -> Mode:
        if self._stage is _Stage.IDLE:
            return Mode.IDLE
        return Mode.STOPPING if self._stopping else Mode.PAUSED if self._paused else _MODES[self._stage]

    @property
    def _stopping(self) -> bool:
        return bool(self._watchdog.reasons)

    @property
    def posture(self) -> Vector:
        """The joints that go with the last target; empty if they are not known."""
        return self._posture or (self.motion.joints if self.motion else ())

    @property
    def s_dot(self) -> float:
        moving = self._stage in (_Stage.APPROACHING, _Stage.PLAYING, _Stage.GUIDING)
        return self.motion.v if moving and self.motion else 0.0

    def see(self, pose: Vector) -> None:
        self.arm.see(pose)

    def feel(self, wrench: Vector) -> None:
        if self.arm.pose is not None:
            self.wrench.measure(wrench, self.arm.pose)

    def fresh_pose(self) -> Vector:
        if self.arm.pose is None or self.arm.age > self.settings.pose.timeout:
            raise GdmpError("No pose is arriving. Check the robot and the pose topic.")
        return self.arm.pose

    def anchor(self) -> Vector | None:
        """Make the measured pose and joints the last target, and return it for publishing.

        None if the pose is stale, or if the target is still giving way.
        """
        if self.arm.age > RECENT or self._stage is not _Stage.IDLE:
            return None
        if fault := wrap_fault(self.arm, self.controller.wrap_angle):
            raise GdmpError(fault)
        self._last, self._posture, self._unseen_for = self.arm.pose, self.arm.joints or (), None
        return self._last

    def start(self, program: Program, speed: float = 0.0, controller: ControllerSettings | None = None) -> None:
        """Begin a program, at the set speed or for once at `speed`. `controller` is the one that it was planned for.

        Its first target is the last one, if the arm still holds that, and otherwise the measured pose.
        """
        self.require_idle()
        measured, self.controller = self.fresh_pose(), controller or self.settings.controller
        if fault := self.robot_fault or wrap_fault(self.arm, self.controller.wrap_angle):
            raise GdmpError(fault)
        last = self._last or measured
        motion = self._motion_of(program, program.approach is not None, speed or self.speed)
        moved = _distance(last if program.continues else measured, motion.intended)
        if moved > _MAX_DRIFT:
            raise GdmpError(f"The arm moved {moved * 1e3:.0f} mm during planning. Let it rest, and try again.")
        # Friction, a load or a filter keeps the arm a little off its target. Starting from the arm would be a step.
        holds = self._within_tolerance(*separation(last, measured)) and _distance(last, measured) <= _MAX_DRIFT
        self._last = self.intended = last if holds or program.continues else measured
        self._lead_in = _lead_in(self._last, motion.intended, program.lead_in)
        self._posture = self._posture if program.continues else ()
        self.motion, self.outcome, self._program, self.speed = motion, None, program, speed or self.speed
        self._watchdog = Watchdog(self.arm, self.wrench, self.controller)
        self.notice, self._unseen_for, self._braking_ticks = "", None, 0
        self.under_way = self.held = self._paused = False
        self._enter(_Stage.LEADING_IN)

    def revise(self, program: Program) -> None:
        """Hand over to a changed copy of the running track or rail; `motion.revised` counts those that took."""
        motion = self.motion
        if self._stopping or motion is None or motion.revision is not None:
            raise GdmpError("The generator cannot take a change now. Try again.")
        if self._stage is _Stage.PLAYING and isinstance(motion, Playback) and program.track:
            shared, rows = program.track.shared_rows, motion.governor.track.rows
            same_shape = rows.shape == program.track.rows.shape
            if not same_shape or np.abs(rows[shared, :7] - program.track.rows[shared, :7]).max() > 1e-9:
                raise GdmpError("The change does not branch from the running motion. Try again.")
            motion.revision = program.track
        elif self._stage is _Stage.GUIDING and isinstance(motion, Guidance) and program.rail:
            motion.revise(program.rail)
        else:
            raise GdmpError(f"The generator is {self.mode.value}, and has nothing to change.")

    def stop(self, reason: str) -> None:
        """Brake on the path, and then give way if the arm is elsewhere. Idle comes within `LONGEST_STOP`."""
        if self._stage is not _Stage.IDLE and not self._stopping:
            self._watchdog.abort("request", reason)
            self.notice = reason

    def pause(self, paused: bool) -> None:
        if self.mode in (Mode.IDLE, Mode.STOPPING):
            raise GdmpError(f"The generator is {self.mode.value}; there is no motion to pause or resume.")
        self._paused = paused

    def set_speed(self, speed: float) -> None:
        require_range("The speed", speed, 0.01, 1)
        self.speed = self._set_speed = speed

    def configure(self, settings: ControlSettings) -> None:
        """Take over the live settings. A changed mass or damping also reaches a running guidance."""
        for name in ("mass", "damping"):
            value = getattr(settings.guide, name)
            if isinstance(self.motion, Guidance) and value != getattr(self.settings.guide, name):
                setattr(self.motion, name, value)
        self.settings = settings

    def guide_settings(self, program: Program) -> GuideSettings:
        guide = self.settings.guide
        return replace(guide, mass=program.mass or guide.mass, damping=program.damping or guide.damping)

    def step(self) -> Target | None:
        """Advance one tick. Returns what to publish, or None when idle."""
        self.arm.step()
        motion, self.guided = self.motion, None
        self.wrench.step(self._stage is _Stage.GUIDING and motion is not None and abs(motion.v) < 1e-3)
        if self._unseen_for is not None:
            self._look_again(self._unseen_for)
        if self._stage is _Stage.IDLE:
            return None
        self._watch()
        if self._stopping and self._stage is not _Stage.GIVING_WAY:
            self._braking_ticks += 1
            # Until a new pose shows where the arm is, there is nothing to give way to, and the braking goes on.
            self._watchdog.must_give_way |= self._braking_ticks * DT > _LONGEST_BRAKING
            if self._watchdog.must_give_way and (self.arm.new or self._braking_ticks * DT > _LONGEST_BRAKING):
                self._begin_giving_way()
        self._ticks += 1
        return self._stages[self._stage]()

    def _watch(self) -> None:
        arm, settings, watchdog = self.arm, self.settings, self._watchdog
        assert arm.pose is not None
        self.error, self.angle_error = separation(self.intended, arm.pose)
        watchdog.check_robot(settings, self.robot_fault)
        if self._stage is not _Stage.GIVING_WAY or not self._giving_way.retreated:
            by_hand = self.under_way and self._program.track is None  # guidance has its own answer to the wrench
            max_force = settings.guide.max_force if by_hand else settings.play.max_force
            if not by_hand:
                watchdog.check_wrench(max_force)
                self.notice = _NO_WRENCH if self.wrench.stale and settings.wrench.source != "none" else ""
            if arm.new:
                watchdog.check_lag(settings, max_force, self.intended, self._lag())
        if watchdog.reasons:
            self.notice = watchdog.message

    # The stages. Each returns this tick's target.

    def _lead(self) -> Target:
        motion = self.motion
        assert motion is not None
        pose = displaced(motion.intended, self._lead_in.pop()) if self._lead_in else motion.intended
        if self._posture:
            self._posture = give_way.towards(self._posture, motion.joints)
        if not self._lead_in and not give_way.posture_gap(self._posture, motion.joints):
            self._posture = ()
            self._enter(_Stage.APPROACHING if self._program.approach else _Stage.ARRIVING)
        return self._emit(pose, pose)

    def _play(self) -> Target:
        motion, play = self.motion, self.settings.play
        assert isinstance(motion, Playback)
        keeping_up = min(max(2 - self._lag() / play.wait_error, 0.0), 1.0)
        self._counted = self._counted + 1 if keeping_up < 0.05 and not self._paused else 0
        if self._counted * DT > play.wait_time and self.arm.new:
            reason = f"The arm stayed {self._lag() * 1e3:.0f} mm behind. Check for contact, and the controller."
            self._watchdog.abort("arm", reason, give_way=True)
        motion.step(0.0 if self._stopping or self._paused or self.held else self.speed * keeping_up)
        target = self._emit(motion.target, motion.intended)
        if self._stopping and (motion.resting or motion.progress >= 1):
            self._begin_giving_way()
        elif motion.progress >= 1:
            self._enter(_Stage.SETTLING if self.under_way else _Stage.ARRIVING)
        return target

    def _arrive(self) -> Target:
        if self._stopping:
            self._begin_giving_way()
        elif self._paused:
            self._ticks = 0
        elif self.arm.new and self._within_tolerance(self.error / _ARRIVED, self.angle_error / _ARRIVED):
            if self._program.approach:
                self.motion = self._motion_of(self._program, False, self.speed)
            self.under_way = True
            self._enter(_Stage.PLAYING if self._program.track else _Stage.TARING)
        elif self._ticks * DT > self.settings.play.wait_time:
            self._abort_short_of("start")
        return self._hold()

    def _settle(self) -> Target:
        play, joints = self.settings.play, self.arm.joints
        self._counted = self._counted + 1 if self._within_tolerance(self.error, self.angle_error) else 0
        if self._stopping:
            self._begin_giving_way()
        elif self._paused:
            self._ticks = 0
        elif self._counted >= _SETTLE_TICKS and self.arm.age < _SETTLE_TICKS * DT / 2:
            # An elbow that is held back, or that the controller does not steer, gets the posture target on it first.
            gap = give_way.posture_gap(self.posture, joints)
            if joints and gap > (give_way.POSTURE_STEP if self._posture else give_way.POSTURE_ON_THE_ARM):
                self._posture = give_way.towards(self.posture, joints)
            else:
                self._end(True, f"Reached the goal within {self.error * 1e3:.2f} mm and {self.angle_error:.4f} rad.")
        if self._stage is _Stage.SETTLING and self._ticks * DT > play.wait_time + _SETTLE_TICKS * DT:
            self._abort_short_of("goal")
        return self._hold()

    def _tare(self) -> Target:
        if self._stopping:
            self._begin_giving_way()
        elif self._ticks > 2 * TARE_TICKS:
            try:
                self.wrench.tare()
            except GdmpError as error:
                self._watchdog.abort("wrench", str(error))
            else:
                self._enter(_Stage.GUIDING)
        return self._hold()

    def _guide(self) -> Target:
        motion = self.motion
        assert isinstance(motion, Guidance) and self.arm.pose is not None
        fault = self.wrench.fault(self.settings.guide.max_force)
        braking = fault or self._stopping or self._paused
        load = NO_LOAD if braking or self.held else self.wrench.push
        self.guided = load, 0.0 if braking else self.speed, motion.behind(self.arm.pose)
        motion.step(*self.guided)
        target = self._emit(motion.target, motion.intended)
        if self._stopping:
            if motion.resting:
                self._begin_giving_way()
        elif not fault and motion.detector is not None and motion.detector.damping:
            self.notice = "Damping an oscillation. Raise guide.mass or guide.damping; see gdmp tune."
        else:
            self.notice = fault
        return target

    def _give_way(self) -> Target:
        giving = self._giving_way
        giving.step(self.arm, urgent=self._watchdog.must_give_way)
        self._posture = giving.posture
        target = self._emit(giving.target, giving.target if giving.retreated else self.intended)
        silent = self.arm.age > self.settings.pose.timeout
        if giving.done or silent:
            self._unseen_for = self.arm.age if self.arm.age > RECENT else None
            self._end(False, f"{self._watchdog.message} At rest {self._place(giving.retreated)}.")
        return target

    # The transitions.

    def _enter(self, stage: _Stage) -> None:
        self._stage, self._ticks, self._counted = stage, 0, 0

    def _abort_short_of(self, end: str) -> None:
        self._watchdog.abort(
            "arm",
            f"The arm stayed {self.error * 1e3:.1f} mm and {self.angle_error:.3f} rad from the {end}. Check for "
            "contact, and that the controller is active and stiff enough for play.goal_tolerance.",
        )

    def _begin_giving_way(self) -> None:
        assert self._last is not None
        self._giving_way = give_way.GiveWay(self._last, self.posture, self.controller)
        self._enter(_Stage.GIVING_WAY)

    def _look_again(self, unseen_for: float) -> None:
        """After a run that ended with the pose silent: give way to the first fresh one, if that is elsewhere."""
        pose, last = self.arm.pose, self._last
        self._unseen_for = None if self.arm.new else unseen_for + DT
        if not self.arm.new or pose is None or last is None or give_way.follows(self.arm, last, self.posture):
            return
        if wrap_fault(self.arm, self.controller.wrap_angle):
            return
        if unseen_for > _SAME_CONTROLLER:
            self._last = self.intended = pose
            self._posture = self.arm.joints or self._posture
        self._watchdog.must_give_way = True
        self._begin_giving_way()

    def _end(self, success: bool, message: str) -> None:
        self.outcome, self.notice, self.speed = Outcome(success, message), message, self._set_speed
        self._enter(_Stage.IDLE)

    def _place(self, gave_way: bool) -> str:
        motion = self.motion
        if not self.under_way or motion is None:
            return "on the approach"
        if gave_way and isinstance(motion, Playback) and self.arm.pose is not None:
            motion.s = motion.place_of(self.arm.pose)
        return f"{'near' if gave_way else 'at'} s = {motion.s:.4f} m"

    def _hold(self) -> Target:
        assert self._last is not None
        return Target(self._last, self.intended)

    def _emit(self, pose: Vector, intended: Vector) -> Target:
        """Keep the quaternion on one side, for controllers that filter its components."""
        last = self._last or pose
        if last[3] * pose[3] + last[4] * pose[4] + last[5] * pose[5] + last[6] * pose[6] < 0:
            pose = (*pose[:3], -pose[3], -pose[4], -pose[5], -pose[6])
        self._last, self.intended = pose, intended
        return Target(pose, intended)

    def _motion_of(self, program: Program, approach: bool, speed: float) -> Playback | Guidance:
        if track := program.approach if approach else program.track:
            return Playback(track, speed, self.controller.max_offset)
        if program.rail is None:
            raise GdmpError("The program is empty.")
        return Guidance(program.rail, program.s, self.guide_settings(program), self.controller)

    def require_idle(self) -> None:
        if self._stage is not _Stage.IDLE:
            raise GdmpError(f"The generator is {self.mode.value}. Call stop first.")

    def _lag(self) -> float:
        return max(self.error, RHO * self.angle_error)

    def _within_tolerance(self, error: float, angle: float) -> bool:
        return error <= self.settings.play.goal_tolerance and angle <= self.settings.play.goal_angle_tolerance
