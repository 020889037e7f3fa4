"""What the generator does in each of its states. `step` is the whole of one tick."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gdmp_ros.control.guard.corridor import Place
from gdmp_ros.control.guard.halt import nearest_row
from gdmp_ros.control.guiding.friction import FrictionRefund
from gdmp_ros.control.guiding.gates import Gate
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.measured import RECENT, Measured
from gdmp_ros.control.playing.playback import Playback
from gdmp_ros.control.playing.trim import Trim
from gdmp_ros.control.poses import NO_OFFSET, Vector, clip, displaced, distance, offset_between, separation
from gdmp_ros.control.program import Program
from gdmp_ros.control.settings import DT, ControllerSettings, ControlSettings, GuideSettings
from gdmp_ros.control.states import BRAKING, MODES, MOVING, TRANSITIONS, Event, Mode, State
from gdmp_ros.control.stopping import give_way
from gdmp_ros.control.stopping.contact import CONTACT, Contact
from gdmp_ros.control.stopping.guards import wrap_fault
from gdmp_ros.control.stopping.sag import Sag
from gdmp_ros.control.stopping.watchdog import Watchdog
from gdmp_ros.control.wrench import NO_LOAD, TARE_TICKS, WrenchInput
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.geometry.path import RHO, ease, ease_time

_MAX_DRIFT = 0.01  # how far the arm may have moved since a program was planned [m, with ρ for turns]
_SETTLE_TICKS = 250  # how long the arm must stay at the goal
_EVENT_TICKS = 50  # and at a gripper event, where the trim has just watched it for twice as long
_ARRIVED = 2  # at the start, this many goal tolerances are near enough: the arm need only be seen to follow
# The rated limits take 0.4 s, and a jerk limit of 1 m/s³ up to 5 s. After this the target gives way instead.
_LONGEST_BRAKING = 6.0  # [s]
LONGEST_STOP = _LONGEST_BRAKING + give_way.TIME_LIMIT  # from a stop or a fault to idle [s]
# After a longer silence the stack may have been restarted, and the last target would be a jump to its controller.
_SAME_CONTROLLER = 2.0  # [s]
_LOOK_TICKS = 500  # an arm that is seen again may only be swinging through its target; it rings with about this period
_WAITING = 0.05  # the phase counts as waiting for the arm below this share of its speed
# After a stall of up to this long, the arm still has most of its speed, and going on disturbs it less than a stop [s].
_SHORT_STALL = 0.04
_AT_REST = 0.3  # an arm must have been still this long for a tare, whose mean is over the last 0.2 s [s]
_RUNG_OUT = 0.1  # and this long before a track is restarted, which a swing at its turning point is not [s]
_OSCILLATION = "Damping an oscillation. Raise guide.mass or guide.damping; see gdmp tune."
_NO_WRENCH = "No wrench is arriving, so no force can stop this motion."


@dataclass(slots=True)
class Target:
    pose: Vector
    intended: Vector


@dataclass(frozen=True)
class Outcome:
    """`played` tells whether the whole track ran undisturbed, even if the arm then stayed short of the goal."""

    success: bool
    message: str
    played: bool = False
    touched: bool = False  # it ended at the contact that it was waiting for


@dataclass(slots=True)
class GuidedInput:
    """The arguments of a guided step: from them a run can be reproduced."""

    load: Vector
    speed: float
    behind: float


def _lead_in(origin: Vector, first: Vector, bounds: Vector) -> list[Vector]:
    """The offsets from `first` that ease the target there from `origin`, last tick first."""
    shares = ease(np.linspace(0, 1, 5 + int(ease_time(distance(origin, first), bounds) / DT)))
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
        self.guided: GuidedInput | None = None  # if this tick had a guided step
        self._behind = 0.0
        self._set_speed = settings.speed
        self._state = State.IDLE
        self._program = Program()
        self._watchdog = Watchdog(self.arm, self.wrench, self.controller, math.inf)
        self._sag = Sag()
        self._stalled = False  # a guidance brakes after a stall, until it is at rest
        self._giving_way = give_way.GiveWay((), (), self.controller)
        self._unseen_for: float | None = None  # how long the pose has been silent, if the last run ended without it
        self._looks_left = 0  # ticks, counted once the pose is back
        self._ticks = self._counted = 0  # both since the state was entered
        self._last: Vector | None = None
        self._shaping: Vector = NO_OFFSET  # from the last target to where it holds the arm, if the run succeeded
        self._posture: Vector = ()  # in place of the motion's
        self._lead_in: list[Vector] = []
        self._trim = Trim((), self.controller, settings.play, kept=False)
        self._gripper_done = False  # at the gate that holds the rail
        self._refund = FrictionRefund(settings.wrench)
        self._steps: dict[State, Callable[[], Target]] = {
            State.LEADING_IN: self._lead,
            State.APPROACHING: self._play,
            State.ARRIVING: self._arrive,
            State.PLAYING: self._play,
            State.SETTLING: self._settle,
            State.REACHING_EVENT: self._reach_event,
            State.AT_EVENT: self._hold,
            State.LEAVING_EVENT: self._leave_event,
            State.TARING: self._tare,
            State.GUIDING: self._guide,
            State.RESTARTING: self._restart,
            State.ENDING_LEAD_IN: self._end_lead_in,
            State.BRAKING_ON_TRACK: self._brake_on_track,
            State.BRAKING_ON_RAIL: self._brake_on_rail,
            State.GIVING_WAY: self._give_way,
        }

    @property
    def mode(self) -> Mode:
        stage = self.stage
        return Mode.PAUSED if self._paused and stage is not Mode.IDLE and stage is not Mode.STOPPING else stage

    @property
    def idle(self) -> bool:
        return self._state is State.IDLE

    @property
    def rested(self) -> bool:
        """Whether the measured arm has been still for long enough to be tared."""
        return self.arm.still_for >= _AT_REST

    @property
    def stage(self) -> Mode:
        """The mode, or the one that a pause has interrupted."""
        if self._state is State.RESTARTING and not self.under_way:
            return Mode.APPROACHING
        return MODES[self._state] if self.gate is None else Mode.GRIPPING

    @property
    def program(self) -> Program:
        """The running one, or the last."""
        return self._program

    @property
    def place(self) -> Place | None:
        """Where on its verified path the last target belongs; None if it is giving way."""
        off_path = self._giving_way.retreated or "guard" in self._watchdog.reasons
        return None if self.motion is None or off_path else self.motion.place

    @property
    def posture(self) -> Vector:
        """The joints that go with the last target; empty if they are not known."""
        return self._posture or (self.motion.posture if self.motion else ())

    @property
    def gate(self) -> Gate | None:
        """That at which a guidance waits for the gripper."""
        gate = self.motion.waiting_at if isinstance(self.motion, Guidance) else None
        return gate if gate and self._state is State.GUIDING and not self._gripper_done else None

    @property
    def at_event(self) -> bool:
        """Whether the arm rests at a gripper event, until `go_on`."""
        return self._state is State.AT_EVENT or self.gate is not None

    @property
    def s(self) -> float:
        """Along the whole path, also if only a part is run."""
        motion = self.motion
        return 0.0 if motion is None else motion.s + (motion.rail.first_s if isinstance(motion, Guidance) else 0.0)

    @property
    def progress(self) -> float:
        first, last = self._program.share if self.under_way else (0.0, 1.0)
        return first + (last - first) * self.motion.progress if self.motion else 0.0

    @property
    def s_dot(self) -> float:
        return self.motion.v if self.motion and self._state in MOVING else 0.0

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
        if self.arm.age > RECENT or self._state is not State.IDLE:
            return None
        if fault := wrap_fault(self.arm, self.controller.wrap_angle):
            raise GdmpError(fault)
        self._last, self._posture, self._unseen_for = self.arm.pose, self.arm.joints or (), None
        self._shaping = NO_OFFSET
        return self._last

    def start(self, program: Program, speed: float = 0.0, controller: ControllerSettings | None = None) -> None:
        """Begin a program, at the set speed or for once at `speed`. `controller` is the one that it was planned for.

        Its first target is the last one, if the arm still holds that, and otherwise the measured pose.
        """
        if self._state is not State.IDLE:
            raise GdmpError(f"The generator is {self.mode.value}. Call stop first.")
        measured, self.controller = self.fresh_pose(), controller or self.settings.controller
        if fault := self.robot_fault or wrap_fault(self.arm, self.controller.wrap_angle):
            raise GdmpError(fault)
        last = self._last or measured
        held_at = displaced(last, self._shaping)
        # Friction, a load or a filter keeps the arm a little off its target. Starting from the arm would be a step.
        holds = distance(held_at, measured) <= _MAX_DRIFT and self._within_tolerance(*separation(held_at, measured))
        sag = give_way.unloaded(measured, last, self._sag.depth)[2] - measured[2] if holds else 0.0
        motion = self._motion_of(program, program.approach is not None, speed or self.speed, sag)
        if gap := self._elbow_drift(program, motion):
            raise GdmpError(f"A joint moved {gap:.2f} rad during planning. Let the arm rest, and try again.")
        moved = distance(held_at if program.continues else measured, motion.intended)
        if moved > _MAX_DRIFT:
            raise GdmpError(f"The arm moved {moved * 1e3:.0f} mm during planning. Let it rest, and try again.")
        self._giving_way = give_way.GiveWay((), (), self.controller)
        self._last, self._shaping = last if holds or program.continues else measured, NO_OFFSET
        self._lead_in = _lead_in(self._last, motion.target, program.lead_in)
        self.intended = displaced(motion.intended, self._lead_in[-1])
        self._posture = self._posture if program.continues else ()
        self.motion, self.outcome, self._program, self.speed = motion, None, program, speed or self.speed
        self._watchdog = Watchdog(self.arm, self.wrench, self.controller, program.margin)
        self._stalled = False
        self.notice, self._unseen_for, self._behind = "", None, 0.0
        self.under_way = self.held = self._paused = self._gripper_done = False
        self._fire(Event.START)

    def _elbow_drift(self, program: Program, motion: Playback | Guidance) -> float:
        """How far a joint is from the program's first posture, if sending that would swing the elbow; otherwise 0."""
        steered = program.sends_posture and not program.continues and self.controller.nullspace_stiffness
        gap = give_way.posture_gap(motion.joints, self.arm.joints) if steered else 0.0
        return gap if gap > give_way.POSTURE_ON_THE_ARM else 0.0

    def revise(self, program: Program) -> None:
        """Hand over to a changed copy of the running track or rail; `motion.revised` counts those that took.

        A program that has only an approach takes its track this way.
        """
        motion = self.motion
        if self.mode is Mode.STOPPING or motion is None or motion.revision is not None:
            raise GdmpError("The generator cannot take a change now. Try again.")
        if program.track and self._program.track is None and self._program.rail is None and self.outcome is None:
            assert self._program.approach is not None
            if distance(self._program.approach.poses[-1], program.track.poses[0]) > 1e-6:
                raise GdmpError("The track does not begin where the approach ends. Try again.")
            self._program = replace(program, approach=self._program.approach)
        elif self.stage is Mode.PLAYING and isinstance(motion, Playback) and program.track:
            shared, old, new = program.track.shared_rows, motion.governor.track, program.track
            if old.rows.shape != new.rows.shape or np.abs(old.poses[shared] - new.poses[shared]).max() > 1e-9:
                raise GdmpError("The change does not branch from the running motion. Try again.")
            motion.revision = program.track
        elif self._state is State.GUIDING and isinstance(motion, Guidance) and program.rail:
            motion.revise(program.rail)
        else:
            raise GdmpError(f"The generator is {self.mode.value}, and has nothing to change.")

    def go_on(self, program: Program) -> None:
        """After a gripper event: along the rail, or along the program's track. Without one, the run is at its goal."""
        if not self.at_event:
            raise GdmpError(f"The generator is {self.mode.value}, and waits for no gripper.")
        if self.gate is not None:
            self._gripper_done = True
        elif program.track is None:
            self._fire(Event.DONE)
        elif distance(self.intended, program.track.poses[0]) > 1e-6:
            raise GdmpError("The track does not begin at the gripper's event. Try again.")
        else:
            self._program, self.motion = program, self._motion_of(program, False, 0.0 if self.held else self.speed)
            self._lead_in = _lead_in(self._hold().pose, self.motion.target, program.lead_in)
            self._fire(Event.NEXT_TRACK)

    def stop(self, reason: str) -> None:
        """Brake on the path, and then give way if the arm is elsewhere. Idle comes within `LONGEST_STOP`."""
        if self.mode not in (Mode.IDLE, Mode.STOPPING):
            self._abort("request", reason)

    def pause(self, paused: bool) -> None:
        if self.mode in (Mode.IDLE, Mode.STOPPING):
            raise GdmpError(f"The generator is {self.mode.value}; there is no motion to pause or resume.")
        self._paused = paused

    def tare(self) -> str:
        """Take the present wrench for the sensor's bias, if the arm has been at rest."""
        if self.mode not in (Mode.IDLE, Mode.GUIDING, Mode.PAUSED):
            raise GdmpError(f"The generator is {self.mode.value}. Tare at rest.")
        running = self._state is not State.IDLE
        if running and self._program.until_contact:
            raise GdmpError("This run is waiting for a touch, which a tare would feign or hide. Call stop first.")
        if not self.rested or abs(self.s_dot) > 1e-3:
            raise GdmpError(f"The arm has moved in the last {_AT_REST:g} s. Let go of it, and tare when it is at rest.")
        return self.wrench.tare(in_doubt=running)

    def allow_for_stall(self, duration: float) -> None:
        """No target went out for `duration` seconds, so the arm has been heading for the last one."""
        motion = self.motion
        self.arm.forget_motion()
        self._watchdog.straying.excuse_lead(self.arm.ticks)
        if duration <= _SHORT_STALL:
            return
        self._stalled = True
        if isinstance(motion, Playback) and Event.STALL in TRANSITIONS[self._state]:
            last = self._hold().pose
            self._posture = self.posture
            motion.rest_at(nearest_row(motion.place, last))
            self._lead_in = _lead_in(last, motion.target, self._program.lead_in)
            self.intended = displaced(motion.intended, self._lead_in[-1])
            self._fire(Event.STALL)

    def halt(self, reason: str, last: Vector, place: Place | None) -> None:
        """The last guard has refused a target, and takes over from the `last` one until `give_way_from` or `abandon`.

        `place` is where on the path the arm will rest, if that is known. The motion's own s cannot be trusted.
        """
        if place is not None and self.motion is not None:
            self.motion.s = place.s
        self.intended = last
        self.outcome = None
        self._watchdog.abort("guard", reason)
        self.notice = self._watchdog.message
        self.guided = None
        self._state = State.HALTED

    def give_way_from(self, target: Vector, posture: Vector) -> None:
        """The last guard has brought the target to rest here. It gives way if the arm is elsewhere."""
        self._last = self.intended = target
        self._posture = posture
        self.arm.forget_motion()
        self._fire(Event.DONE)

    def abandon(self, target: Vector, posture: Vector) -> None:
        """End the run with these last targets, as not even giving way can be trusted."""
        self._last = self.intended = target
        self._posture = posture
        self._state = State.GIVING_WAY
        self._end(False, f"{self._watchdog.message} Nothing more was tried.")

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
        self.wrench.step(motion is not None and abs(motion.v) < 1e-3 and self._state is State.GUIDING)
        if self._unseen_for is not None:
            self._look_again(self._unseen_for)
        if self._state is State.IDLE:
            return None
        self._watch()
        if self._state in BRAKING or self._state is State.GIVING_WAY:
            self._watchdog.check_overload(self.s_dot, self.error)
        if self._state in BRAKING:
            overdue = self._ticks * DT >= _LONGEST_BRAKING
            self._watchdog.must_give_way |= overdue
            # Until a new pose shows where the arm is, there is nothing to give way to, and the braking goes on.
            if overdue or (self._watchdog.must_give_way and self.arm.new):
                self._fire(Event.ARM_ELSEWHERE)
        self._ticks += 1
        return self._steps[self._state]()

    def _watch(self) -> None:
        arm, settings, watchdog = self.arm, self.settings, self._watchdog
        assert arm.pose is not None
        self.error, self.angle_error = separation(self.intended, arm.pose)
        watchdog.check_robot(settings, self.robot_fault)
        if self._state is not State.GIVING_WAY or not self._giving_way.retreated:
            by_hand = self.under_way and self._program.track is None  # guidance has its own answer to the wrench
            max_force = settings.guide.max_force if by_hand else settings.play.max_force
            if not by_hand:
                self._watch_wrench()
            if arm.new:
                watchdog.check_lag(settings, max_force, self.intended, self._lag())
                self._watch_track(arm.pose)
        elif CONTACT in watchdog.reasons:
            # An impact peaks after the retreat has begun, and too hard a one is no success.
            watchdog.check_wrench(settings.play.max_force, 0.0)
        if watchdog.reasons:
            self._heed_watchdog()

    def _watch_track(self, measured: Vector) -> None:
        motion, stiffness = self.motion, self.controller.stiffness
        if not isinstance(motion, Playback) or self._state not in (State.APPROACHING, State.PLAYING, State.RESTARTING):
            return
        if stiffness and self._sag.has_moved(measured):
            by_wrench = -self.wrench.load[2] / stiffness
            by_friction = self.settings.wrench.friction * motion.friction / stiffness
            self._sag.update(measured, self.intended[2] - measured[2], by_wrench, by_friction, motion.carried)
        governor, watchdog = motion.governor, self._watchdog
        error = math.inf if self._state is State.RESTARTING else self.error  # the intended pose is then off the track
        if reason := watchdog.straying.check(self.arm.ticks, governor.track, governor.row, error, measured):
            watchdog.abort("path", reason)

    def _watch_wrench(self) -> None:
        settings, share = self.settings, self.settings.wrench.friction
        friction = share * self.motion.friction if share and isinstance(self.motion, Playback) else 0.0
        self._watchdog.check_wrench(settings.play.max_force, friction)
        self._watchdog.check_contact(friction if share else None, settings.play.max_force)
        self.notice = _NO_WRENCH if self.wrench.stale and settings.wrench.source != "none" else ""

    # The states. Each returns this tick's target.

    def _lead(self) -> Target:
        motion = self.motion
        assert motion is not None
        target = self._step_lead_in()
        if self._posture:
            self._posture = give_way.towards(self._posture, motion.joints)
        if not self._lead_in and not give_way.posture_gap(self._posture, motion.joints):
            self._posture = ()
            self._fire(Event.FAR_FROM_START if self._program.approach else Event.TARGET_THERE)
        return target

    def _play(self) -> Target:
        motion, play = self.motion, self.settings.play
        assert isinstance(motion, Playback)
        keeping_up = clip(2.0 - self._lag() / play.wait_error, 0.0, 1.0)
        if keeping_up < _WAITING:
            self._watchdog.straying.excuse_lead(self.arm.ticks)
        self._counted = self._counted + 1 if keeping_up < _WAITING and not self._paused else 0
        motion.step(0.0 if self._paused or self.held else self.speed * keeping_up)
        target = self._emit(motion.target, motion.intended)
        if self._counted * DT > play.wait_time and self.arm.new:
            reason = f"The arm stayed {self._lag() * 1e3:.0f} mm behind. Check for contact, and the controller."
            self._abort("arm", reason, give_way=True)
        elif motion.progress >= 1:
            self._fire(Event.TARGET_AT_EVENT if self.under_way and self._program.before_event else Event.TARGET_THERE)
        return target

    def _restart(self) -> Target:
        target = self._step_lead_in()
        assert self.motion is not None
        self._posture = give_way.towards(self._posture, self.motion.posture)
        eased = not self._lead_in and not give_way.posture_gap(self._posture, self.motion.posture)
        waited = self._ticks * DT > self.settings.play.wait_time  # the track's own checks then deal with the arm
        if eased and (waited or self.arm.still_for >= _RUNG_OUT):
            self._posture = ()
            self._fire(Event.ARM_AT_TRACK if self.under_way else Event.FAR_FROM_START)
        return target

    def _arrive(self) -> Target:
        if self._paused or not (self._program.track or self._program.rail):
            self._ticks = 0
        elif self.arm.new and self._within_tolerance(self.error / _ARRIVED, self.angle_error / _ARRIVED):
            if self._program.approach:
                self.motion = self._motion_of(self._program, False, self.speed)
            self.under_way = True
            self._fire(Event.ARM_AT_TRACK if self._program.track else Event.ARM_AT_RAIL)
        elif self._ticks * DT > self.settings.play.wait_time:
            self._abort_short_of("start")
        return self._hold()

    def _settle(self) -> Target:
        return self._come_to_rest("goal", _SETTLE_TICKS, self.arm.age < _SETTLE_TICKS * DT / 2, self._rest_at_goal)

    def _reach_event(self) -> Target:
        seen = self.arm.age <= RECENT
        return self._come_to_rest("gripper's event", _EVENT_TICKS, seen, lambda: self._fire(Event.DONE))

    def _come_to_rest(self, place: str, ticks: int, seen: bool, there: Callable[[], None]) -> Target:
        """Trim the target. Then call `there` whenever the arm is `seen` to have kept within tolerance for `ticks`."""
        self._counted = self._counted + 1 if self._within_tolerance(self.error, self.angle_error) else 0
        if self._paused:
            self._ticks = 0
        elif not self._trim.done:
            return self._step_trim()
        elif self._counted >= ticks and seen:
            there()
        if self._ticks * DT > self.settings.play.wait_time + _SETTLE_TICKS * DT:  # a new state counts from 0
            self._abort_short_of(place)
        return self._hold()

    def _rest_at_goal(self) -> None:
        """An elbow that is held back, or that the controller does not steer, gets the posture target on it first."""
        joints = self.arm.joints
        gap = give_way.posture_gap(self.posture, joints)
        if joints and gap > (give_way.POSTURE_STEP if self._posture else give_way.POSTURE_ON_THE_ARM):
            self._posture = give_way.towards(self.posture, joints)
        else:
            self._shaping = offset_between(self._hold().pose, self.intended)
            self._end(True, f"Reached the goal within {self.error * 1e3:.2f} mm and {self.angle_error:.4f} rad.")

    def _leave_event(self) -> Target:
        assert self.motion is not None
        if self._lead_in:
            return self._emit(displaced(self.motion.target, self._lead_in.pop()), self.intended)
        if not self._paused:
            self._fire(Event.DONE)
        return self._hold()

    def _tare(self) -> Target:
        """Friction that holds the arm off its target is in a Franka's estimate, and would be taken for a bias."""
        if self.settings.wrench.friction and not self._trim.done:
            self._ticks = TARE_TICKS // 2
            return self._step_trim()
        if not self.rested and self._ticks * DT > self.settings.play.wait_time and not self._paused:
            self._abort("wrench", "The arm kept moving, so the sensor could not be tared. Let go of it, and try again.")
        elif self.rested and self._ticks > 2 * TARE_TICKS:  # the arm rings out first
            try:
                self.wrench.tare()
            except GdmpError as error:
                self._abort("wrench", str(error))
            else:
                self._fire(Event.DONE)
        return self._hold()

    def _guide(self) -> Target:
        motion = self.motion
        assert isinstance(motion, Guidance)
        fault = self.wrench.fault(self.settings.guide.max_force)
        self._gripper_done = self._gripper_done and motion.waiting_at is not None
        self._stalled = self._stalled and abs(motion.v) > 1e-3
        if fault or self._paused or self._stalled or self.gate is not None:
            target = self._step_guidance(motion, NO_LOAD, 0.0)
        else:
            target = self._step_guidance(
                motion, NO_LOAD if self.held else self._refund.step(motion, self.wrench, self.arm.joints), self.speed
            )
        damped = motion.detector is not None and motion.detector.damping
        self.notice = fault or (_OSCILLATION if damped else "")
        return target

    def _end_lead_in(self) -> Target:
        target = self._step_lead_in()
        if not self._lead_in:
            self._fire(Event.DONE)
        return target

    def _brake_on_track(self) -> Target:
        motion = self.motion
        assert isinstance(motion, Playback)
        motion.step(0.0)
        target = self._emit(motion.target, motion.intended)
        if motion.resting or motion.progress >= 1:
            self._fire(Event.DONE)
        return target

    def _brake_on_rail(self) -> Target:
        motion = self.motion
        assert isinstance(motion, Guidance)
        target = self._step_guidance(motion, NO_LOAD, 0.0)
        if motion.resting:
            self._fire(Event.DONE)
        return target

    def _give_way(self) -> Target:
        giving = self._giving_way
        giving.step(self.arm, urgent=self._watchdog.must_give_way)
        self._posture = giving.posture
        target = self._emit(giving.target, giving.target if giving.retreated else self.intended)
        silent = self.arm.age > self.settings.pose.timeout
        if giving.done or silent:
            self._unseen_for, self._looks_left = self.arm.age if self.arm.age > RECENT else None, _LOOK_TICKS
            if self.arm.pose is not None:
                held = give_way.unloaded(self.arm.pose, giving.target, self._sag.depth)
                self._shaping = (0.0, 0.0, self.arm.pose[2] - held[2], 0.0, 0.0, 0.0)
            touched = self._watchdog.reasons.keys() == {CONTACT}
            self._end(touched, f"{self._watchdog.message} At rest {self._place(giving.retreated)}.")
        return target

    # The transitions.

    def _fire(self, event: Event) -> None:
        self._state, self._ticks, self._counted = TRANSITIONS[self._state][event], 0, 0
        if self._state is State.GIVING_WAY:
            if isinstance(self.motion, Guidance):  # a hand looks like a load, so only a calibrated one counts
                self._sag.depth = max(self.motion.carried, 0.0)
            self._giving_way = give_way.GiveWay(self._hold().pose, self.posture, self.controller, self._sag.depth)
        elif self._state in (State.SETTLING, State.REACHING_EVENT, State.TARING):
            self._trim = Trim(self._hold().pose, self.controller, self.settings.play, self._state is not State.TARING)
        if self._state is State.PLAYING and self._program.until_contact:
            self._watchdog.contact = self._watchdog.contact or Contact(self._program.until_contact, self.wrench)
        elif self._state not in (State.SETTLING, State.REACHING_EVENT, State.RESTARTING):
            self._watchdog.contact = None

    def _abort(self, kind: str, reason: str, give_way: bool = False) -> None:
        self._watchdog.abort(kind, reason, give_way)
        self._heed_watchdog()

    def _heed_watchdog(self) -> None:
        self.notice = self._watchdog.message
        if Event.STOP in TRANSITIONS[self._state]:
            self._fire(Event.STOP)

    def _abort_short_of(self, end: str) -> None:
        self._abort(
            end,
            f"The arm stayed {self.error * 1e3:.1f} mm and {self.angle_error:.3f} rad from the {end}. Check for "
            "contact, and that the controller is active and stiff enough for play.goal_tolerance.",
        )

    def _look_again(self, unseen_for: float) -> None:
        """After a run that ended with the pose silent: give way to the first fresh ones, if they are elsewhere."""
        pose, last, sag = self.arm.pose, self._last, self._sag.depth
        self._looks_left -= self.arm.age <= RECENT
        self._unseen_for = None if self._looks_left <= 0 else 0.0 if self.arm.new else unseen_for + DT
        if not self.arm.new or pose is None or last is None or give_way.follows(self.arm, last, self.posture, sag):
            return
        if wrap_fault(self.arm, self.controller.wrap_angle):
            return
        if unseen_for > _SAME_CONTROLLER:
            self._last = self.intended = pose
            self._posture = self.arm.joints or self._posture
        self._watchdog.must_give_way, self._unseen_for = True, None
        self._fire(Event.ARM_ELSEWHERE)

    def _end(self, success: bool, message: str) -> None:
        reasons = self._watchdog.reasons.keys()
        self.outcome = Outcome(success, message, played=reasons <= {"goal"}, touched=success and CONTACT in reasons)
        self.notice, self.speed = message, self._set_speed
        self._fire(Event.DONE)

    def _place(self, gave_way: bool) -> str:
        motion = self.motion
        if not self.under_way or motion is None:
            return "on the approach"
        at_event = self._program.before_event and motion.progress >= 1  # its exact s tells a part where to resume
        if gave_way and isinstance(motion, Playback) and self.arm.pose is not None and not at_event:
            motion.s = motion.place_of(self.arm.pose)
        return f"{'near' if gave_way else 'at'} s = {self.s:.4f} m"

    def _step_lead_in(self) -> Target:
        assert self.motion is not None
        offset = self._lead_in.pop() if self._lead_in else NO_OFFSET
        return self._emit(displaced(self.motion.target, offset), displaced(self.motion.intended, offset))

    def _step_trim(self) -> Target:
        measured = self.arm.pose if self.arm.age <= RECENT else None
        return self._emit(self._trim.step(self.intended, measured, self.wrench.force), self.intended)

    def _step_guidance(self, motion: Guidance, load: Vector, speed: float) -> Target:
        if motion.reads_behind and self.arm.pose is not None:
            self._behind = motion.behind(self.arm.pose)
        self.guided = GuidedInput(load, speed, self._behind)
        motion.step(load, speed, self._behind)
        return self._emit(motion.target, motion.intended)

    def _hold(self) -> Target:
        assert self._last is not None
        return Target(self._last, self.intended)

    def _emit(self, pose: Vector, intended: Vector) -> Target:
        """Keep the quaternion on one side, for controllers that filter its components."""
        last = self._last or pose
        if last[3] * pose[3] + last[4] * pose[4] + last[5] * pose[5] + last[6] * pose[6] < 0.0:
            pose = (*pose[:3], -pose[3], -pose[4], -pose[5], -pose[6])
        self._last, self.intended = pose, intended
        return Target(pose, intended)

    def _motion_of(self, program: Program, approach: bool, speed: float, sag: float = 0.0) -> Playback | Guidance:
        """An approach is planned from the measured pose, so under a load it begins with its target `sag` higher."""
        if track := program.approach if approach else program.track:
            playback = Playback(track, speed, self.controller.max_offset)
            lift = sag - playback.carried if approach else 0.0
            return Playback(track, speed, self.controller.max_offset, lift) if lift > 0 else playback
        if program.rail is None:
            raise GdmpError("The program is empty.")
        return Guidance(program.rail, program.s, self.guide_settings(program), self.controller)

    def _lag(self) -> float:
        turn = RHO * self.angle_error
        return turn if turn > self.error else self.error

    def _within_tolerance(self, error: float, angle: float) -> bool:
        return error <= self.settings.play.goal_tolerance and angle <= self.settings.play.goal_angle_tolerance
