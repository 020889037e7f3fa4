"""The generator's state machine. `step` is the whole of one tick, and never raises."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from gdmp_ros.control.guidance import Guidance
from gdmp_ros.control.playback import Playback
from gdmp_ros.control.poses import Vector, displaced, separation
from gdmp_ros.control.program import Program
from gdmp_ros.control.settings import DT, ControlSettings, GuideSettings
from gdmp_ros.control.wrench import NO_LOAD, TARE_TICKS, WrenchInput
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.adapt import ease, ease_time
from gdmp_ros.geometry.path import RHO

_MAX_DRIFT = 0.01  # how far the arm may have moved since a program was planned [m, with ρ for turns]
_SETTLE_TICKS = 250  # how long the arm must stay at the goal


class Mode(Enum):
    """idle → approaching → playing ⇄ paused → settling → idle, or approaching → taring → guiding ⇄ paused.

    From any of them, stopping brakes on the path and leads to idle. Idle is silent.
    """

    IDLE = "idle"
    APPROACHING = "approaching"
    PLAYING = "playing"
    PAUSED = "paused"
    SETTLING = "settling"
    TARING = "taring"
    GUIDING = "guiding"
    STOPPING = "stopping"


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
    a, b = np.array(origin), np.array(first)
    offset = np.concatenate([a[:3] - b[:3], rotations.between(b[3:], a[3:])])
    shares = ease(np.linspace(0, 1, 5 + int(ease_time(_distance(origin, first), bounds) / DT)))
    return (shares[:, None] * offset).tolist()


class Machine:
    """Feed it with `see` and `feel`, command it between ticks, and publish what `step` returns.

    `motion` is the playback or guidance in progress, or the last one. `outcome` is None until it has
    ended. `held` is the player's own pause while it finds a way around an obstacle; in guidance the
    hand is then ignored, but the rail may still move.
    """

    def __init__(self, settings: ControlSettings) -> None:
        self.settings = settings
        self.speed = settings.speed
        self.wrench = WrenchInput(settings.wrench)
        self.motion: Playback | Guidance | None = None
        self.outcome: Outcome | None = None
        self.measured: Vector | None = None
        self.pose_age = math.inf
        self.error = self.angle_error = 0.0
        self.notice = ""
        # The arguments of this tick's guided step, if it had one: from them a run can be reproduced.
        self.guided: tuple[Vector, float, float] | None = None
        self._set_speed = settings.speed
        self._stage = Mode.IDLE
        self._program = Program()
        self._stop_reason = ""
        self.held = self._paused = False
        self._ticks = self._counted = 0
        self._last: Vector | None = None
        self._lead_in: list[Vector] = []
        self._stages: dict[Mode, Callable[[], None]] = {
            Mode.APPROACHING: self._play,
            Mode.PLAYING: self._play,
            Mode.SETTLING: self._settle,
            Mode.TARING: self._tare,
            Mode.GUIDING: self._guide,
        }

    @property
    def mode(self) -> Mode:
        if self._stage is Mode.IDLE:
            return Mode.IDLE
        return Mode.STOPPING if self._stop_reason else Mode.PAUSED if self._paused else self._stage

    @property
    def under_way(self) -> bool:
        """Whether `motion` is the latest program's own track or rail, rather than its approach."""
        motion = self.motion
        return motion is not None and not (
            isinstance(motion, Playback) and motion.governor.track is self._program.approach
        )

    def see(self, pose: Vector) -> None:
        """Take a measured pose. One that is not finite, or has no unit quaternion, is ignored."""
        x, y, z, a, b, c, w = pose
        norm = math.hypot(a, b, c, w)
        if abs(norm - 1) < 0.01 and math.hypot(x, y, z) < 100:
            self.measured, self.pose_age = (x, y, z, a / norm, b / norm, c / norm, w / norm), 0.0

    def feel(self, wrench: Vector) -> None:
        if self.measured is not None:
            self.wrench.measure(wrench, self.measured)

    def fresh_pose(self) -> Vector:
        if self.measured is None or self.pose_age > self.settings.pose.timeout:
            raise GdmpError("No pose is arriving. Check the robot and the pose topic.")
        return self.measured

    def hold_measured(self) -> Vector:
        """Make the measured pose the last target, and return it for publishing."""
        self._last = self.fresh_pose()
        return self._last

    def start(self, program: Program, speed: float = 0.0) -> None:
        """Begin a program, at the set speed or for once at `speed`.

        Its first target is the last one, if the arm still holds that, and otherwise the measured pose.
        """
        if self._stage is not Mode.IDLE:
            raise GdmpError(f"The generator is {self.mode.value}. Call stop first.")
        measured = self.fresh_pose()
        last = self._last or measured
        motion = self._motion_of(program, program.approach is not None, speed or self.speed)
        moved = _distance(last if program.continues else measured, motion.intended)
        if moved > _MAX_DRIFT:
            raise GdmpError(f"The arm moved {moved * 1e3:.0f} mm during planning. Let it rest, and try again.")
        # Friction, a load or a filter keeps the arm a little off its target. Starting from the arm would be a step.
        holds = self._within_tolerance(*separation(last, measured)) and _distance(last, measured) <= _MAX_DRIFT
        self._last = last if holds or program.continues else measured
        self._lead_in = _lead_in(self._last, motion.intended, program.lead_in)
        self.motion, self.outcome, self._program, self.speed = motion, None, program, speed or self.speed
        self._stop_reason, self._paused, self.held, self.notice = "", False, False, ""
        self._enter(Mode.APPROACHING if program.approach else Mode.PLAYING if program.track else Mode.TARING)

    def revise(self, program: Program) -> None:
        """Hand over to a changed copy of the running track or rail; `motion.revised` counts those that took."""
        motion = self.motion
        if self._stop_reason or motion is None or motion.revision is not None:
            raise GdmpError("The generator cannot take a change now. Try again.")
        if self._stage is Mode.PLAYING and isinstance(motion, Playback) and program.track:
            shared, rows = program.track.shared_rows, motion.governor.track.rows
            same_shape = rows.shape == program.track.rows.shape
            if not same_shape or np.abs(rows[shared, :7] - program.track.rows[shared, :7]).max() > 1e-9:
                raise GdmpError("The change does not branch from the running motion. Try again.")
            motion.revision = program.track
        elif self._stage is Mode.GUIDING and isinstance(motion, Guidance) and program.rail:
            motion.revise(program.rail)
        else:
            raise GdmpError(f"The generator is {self.mode.value}, and has nothing to change.")

    def stop(self, reason: str) -> None:
        if self._stage is not Mode.IDLE and not self._stop_reason:
            self._stop_reason = self.notice = reason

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

    def step(self) -> Target | None:
        """Advance one tick. Returns what to publish, or None when idle."""
        self.pose_age, self.guided = self.pose_age + DT, None
        motion = self.motion
        self.wrench.step(self._stage is Mode.GUIDING and motion is not None and abs(motion.v) < 1e-3)
        if self._stage is Mode.IDLE or motion is None or self.measured is None:
            return None
        if self._lead_in:
            pose = displaced(motion.intended, self._lead_in.pop())
            return self._emit(pose, pose)
        self.error, self.angle_error = separation(motion.intended, self.measured)
        if self.pose_age > self.settings.pose.timeout:
            self.stop("The pose went silent. Check the robot and the pose topic.")
        elif self._lag() > self.settings.play.abort_error:
            self.stop(f"The arm fell {self._lag() * 1e3:.0f} mm behind. Check for contact, or lower the speed.")
        self._ticks += 1
        self._stages[self._stage]()
        return self._emit(motion.target, motion.intended)

    def _emit(self, pose: Vector, intended: Vector) -> Target:
        """Keep the quaternion on one side, for controllers that filter its components."""
        last = self._last or pose
        if last[3] * pose[3] + last[4] * pose[4] + last[5] * pose[5] + last[6] * pose[6] < 0:
            pose = (*pose[:3], -pose[3], -pose[4], -pose[5], -pose[6])
        self._last = pose
        return Target(pose, intended)

    def guide_settings(self, program: Program) -> GuideSettings:
        guide = self.settings.guide
        return replace(guide, mass=program.mass or guide.mass, damping=program.damping or guide.damping)

    def _motion_of(self, program: Program, approach: bool, speed: float) -> Playback | Guidance:
        controller = self.settings.controller
        if track := program.approach if approach else program.track:
            return Playback(track, speed, controller.max_offset)
        if program.rail is None:
            raise GdmpError("The program is empty.")
        return Guidance(program.rail, program.s, self.guide_settings(program), controller)

    def _lag(self) -> float:
        return max(self.error, RHO * self.angle_error)

    def _within_tolerance(self, error: float, angle: float) -> bool:
        return error <= self.settings.play.goal_tolerance and angle <= self.settings.play.goal_angle_tolerance

    def _enter(self, stage: Mode) -> None:
        self._stage, self._ticks, self._counted = stage, 0, 0

    def _end(self, success: bool, message: str) -> None:
        if not success and self.motion is not None:
            place = f"at s = {self.motion.s:.4f} m" if self.under_way else "on the approach"
            message = f"{message} At rest {place}."
        self.outcome, self.notice, self.speed = Outcome(success, message), message, self._set_speed
        self._enter(Mode.IDLE)

    def _play(self) -> None:
        motion, play = self.motion, self.settings.play
        assert isinstance(motion, Playback)
        force = math.hypot(*self.wrench.load[:3])
        if force > play.max_force:
            self.stop(f"A force of over {play.max_force:g} N (play.max_force) stopped it. Clear the way, or tare.")
        if not self._stop_reason and self.settings.wrench.source != "none":
            self.notice = "No wrench is arriving, so no force can stop this motion." if self.wrench.stale else ""
        keeping_up = min(max(2 - self._lag() / play.wait_error, 0.0), 1.0)
        self._counted = self._counted + 1 if keeping_up < 0.05 and not self._paused else 0
        if self._counted * DT > play.wait_time:
            self.stop(f"The arm stayed {self._lag() * 1e3:.0f} mm behind. Check for contact, and the controller.")
        motion.step(0.0 if self._stop_reason or self._paused or self.held else self.speed * keeping_up)
        if self._stop_reason:
            if motion.resting or motion.progress >= 1:
                self._end(False, self._stop_reason)
        elif motion.progress >= 1 and self._stage is Mode.PLAYING:
            self._enter(Mode.SETTLING)
        elif motion.progress >= 1:
            self.motion = self._motion_of(self._program, False, self.speed)
            self._enter(Mode.PLAYING if self._program.track else Mode.TARING)

    def _settle(self) -> None:
        play = self.settings.play
        self._counted = self._counted + 1 if self._within_tolerance(self.error, self.angle_error) else 0
        if self._stop_reason:
            self._end(False, self._stop_reason)
        elif self._paused:
            self._ticks = 0
        elif self._counted >= _SETTLE_TICKS and self.pose_age < _SETTLE_TICKS * DT / 2:
            self._end(True, f"Reached the goal within {self.error * 1e3:.2f} mm and {self.angle_error:.4f} rad.")
        elif self._ticks * DT > play.wait_time + _SETTLE_TICKS * DT:
            self._end(
                False,
                f"The arm stayed {self.error * 1e3:.1f} mm and {self.angle_error:.3f} rad from the goal. Check for "
                "contact, and that the controller is active and stiff enough for play.goal_tolerance.",
            )

    def _tare(self) -> None:
        if self._stop_reason:
            self._end(False, self._stop_reason)
        elif self._ticks > 2 * TARE_TICKS:
            try:
                self.wrench.tare()
            except GdmpError as error:
                self._end(False, str(error))
            else:
                self._enter(Mode.GUIDING)

    def _guide(self) -> None:
        motion = self.motion
        assert isinstance(motion, Guidance) and self.measured is not None
        fault = self.wrench.fault(self.settings.guide.max_force)
        braking = fault or self._stop_reason or self._paused
        load = NO_LOAD if braking or self.held else self.wrench.push
        self.guided = load, 0.0 if braking else self.speed, motion.behind(self.measured)
        motion.step(*self.guided)
        if self._stop_reason:
            if motion.resting:
                self._end(False, self._stop_reason)
        elif not fault and motion.detector is not None and motion.detector.damping:
            self.notice = "Damping an oscillation. Raise guide.mass or guide.damping; see gdmp tune."
        else:
            self.notice = fault
