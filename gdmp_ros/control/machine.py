"""The generator's state machine. `Machine.step` is the whole of one tick."""

from collections.abc import Sequence

from gdmp_ros.control.carrying.weight import Carrying
from gdmp_ros.control.guard.corridor import Place
from gdmp_ros.control.guiding.assistance import check_assist
from gdmp_ros.control.measured import AT_REST, RECENT
from gdmp_ros.control.poses import NO_OFFSET, Vector, offset_between, separation
from gdmp_ros.control.running.cursor import Cursor
from gdmp_ros.control.running.lead_in import lead_into
from gdmp_ros.control.running.motion import Segment
from gdmp_ros.control.running.program import Program
from gdmp_ros.control.running.run import Outcome, Run
from gdmp_ros.control.running.sensed import Command, Sensed
from gdmp_ros.control.settings import DT, ControllerSettings, ControlSettings
from gdmp_ros.control.states import Mode, State
from gdmp_ros.control.stopping import give_way
from gdmp_ros.control.stopping.contact import CONTACT
from gdmp_ros.control.stopping.guards import wrap_fault
from gdmp_ros.control.stopping.second_look import SecondLook
from gdmp_ros.control.stopping.watchdog import GOAL, GUARD
from gdmp_ros.control.wrench import NO_WEIGHT
from gdmp_ros.errors import GdmpError, require_range

# The rated limits take 0.4 s, and a jerk limit of 1 m/s³ up to 5 s. After this the target gives way instead.
_LONGEST_BRAKING = 6.0  # [s]
LONGEST_STOP = _LONGEST_BRAKING + give_way.TIME_LIMIT  # from a stop or a fault to idle [s]
# After a stall of up to this long, the arm still has most of its speed, and going on disturbs it less than a stop [s].
_SHORT_STALL = 0.04
_MOST_REACH = 0.025  # whatever a contact claims, the last guard lets it take the target only this far off its path [m]
_IDLE, _RUNNING, _BRAKING, _GIVING_WAY = State  # each tick compares with these, and an Enum's attributes are slow


class Machine:
    """Feed it through `sensed`, command it between ticks, and publish what `step` returns.

    Attributes:
        sensed: The sensors, the settings and the last command.
        run: The run in progress, or else the last one.
        state: One of the four in `control.states`.
    """

    def __init__(self, settings: ControlSettings) -> None:
        self.sensed = Sensed(settings)
        self.run = Run(Program(), self.sensed)
        self.state = _IDLE
        self._set_speed = settings.speed  # a run that brings its own speed returns to this one
        self._braking_ticks = 0
        self._giving_way = give_way.GiveWay((), (), settings.controller)
        self._second_look: SecondLook | None = None
        self._shaping: Vector = NO_OFFSET  # from the last target to where that holds the arm

    @property
    def idle(self) -> bool:
        return self.state is _IDLE

    @property
    def running(self) -> bool:
        return self.state is _RUNNING

    @property
    def stage(self) -> Mode:
        """What the generator is doing, whether or not that is paused."""
        return self.run.motion.stage if self.state is _RUNNING else Mode.IDLE if self.state is _IDLE else Mode.STOPPING

    @property
    def mode(self) -> Mode:
        """What users see: the stage, unless that is paused."""
        return Mode.PAUSED if self.run.paused and self.state is _RUNNING else self.stage

    @property
    def cursor(self) -> Cursor | None:
        return self.run.cursor

    @property
    def outcome(self) -> Outcome | None:
        return self.run.outcome

    @property
    def notice(self) -> str:
        return self.run.notice

    @property
    def at_event(self) -> bool:
        """Whether the arm rests at a gripper event, until `go_on`."""
        return self.state is _RUNNING and self.run.motion.at_event

    @property
    def s(self) -> float:
        """The arc length along the whole path, also if only a part is run. On a loop it is that within the lap [m]."""
        return self.run.cursor.lap_and_s[1] if self.run.cursor else 0.0

    @property
    def s_dot(self) -> float:
        on_the_path = self.state is _RUNNING or (self.state is _BRAKING and GUARD not in self.run.watchdog.reasons)
        return self.run.motion.s_dot if on_the_path else 0.0

    @property
    def place(self) -> Place | None:
        """Where on its verified path the last target belongs, or None once the target has left that path."""
        run = self.run
        off_path = self._giving_way.retreated or GUARD in run.watchdog.reasons
        if run.cursor is None or off_path:
            return None
        place = self.sensed.carrying.widened(run.cursor.place)
        if not run.touches.reach:
            return place
        return place._replace(extra=(place.extra[0] + min(run.touches.reach, _MOST_REACH), place.extra[1]))

    def start(self, program: Program, speed: float = 0.0, controller: ControllerSettings | None = None) -> None:
        """Begin a program, at the set speed or for once at `speed`. It was planned for that `controller`."""
        sensed = self.sensed
        if self.state is not _IDLE:
            raise GdmpError(f"The generator is {self.mode.value}. Call stop first.")
        if sensed.arm.pose is None or sensed.arm.age > sensed.settings.pose.timeout:
            raise GdmpError("No pose is arriving. Check the robot and the pose topic.")
        sensed.controller = controller or sensed.settings.controller
        if fault := sensed.robot_fault or wrap_fault(sensed.arm, sensed.controller.wrap_angle):
            raise GdmpError(fault)
        sensed.carrying = Carrying(sensed.wrench, sensed.controller)
        self.run, sensed.last = lead_into(program, sensed, sensed.arm.pose, self._shaping, speed or sensed.speed)
        sensed.speed = speed or sensed.speed
        self._giving_way = give_way.GiveWay((), (), sensed.controller)
        self._second_look = None
        self._shaping = NO_OFFSET
        self.state = _RUNNING

    def replace_tail(self, first: int, segments: Sequence[Segment]) -> None:
        """As `Run.replace_tail`."""
        if self.state is not _RUNNING:
            raise GdmpError(f"The generator is {self.mode.value}, and has nothing to change.")
        self.run.replace_tail(first, segments)

    def go_on(self) -> None:
        """The gripper has acted at the event at which the arm waits."""
        if not self.at_event:
            raise GdmpError(f"The generator is {self.mode.value}, and waits for no gripper.")
        self.run.motion.go_on()
        if self.run.motion.done:
            self.run.begin_next()

    def stop(self, reason: str) -> None:
        """Brake on the path, and then give way if the arm is elsewhere. Idle comes within `LONGEST_STOP`."""
        if self.state is _RUNNING:
            self.run.watchdog.abort("request", reason)
            self._heed_watchdog()

    def pause(self, paused: bool) -> None:
        if self.state is not _RUNNING:
            raise GdmpError(f"The generator is {self.mode.value}; there is no motion to pause or resume.")
        self.run.paused = paused

    def set_speed(self, speed: float) -> None:
        require_range("The speed", speed, 0.01, 1)
        self.sensed.speed = speed
        self._set_speed = speed

    def set_assist(self, assist: float) -> None:
        """Change the assistance of the run in progress. It ends with that run."""
        check_assist(assist)
        if self.state is not _RUNNING:
            raise GdmpError(f"The generator is {self.mode.value}. Give the assistance to guide instead.")
        self.run.motion.set_assist(assist)

    def configure(self, settings: ControlSettings) -> None:
        """Take over the live settings. They also reach the run in progress."""
        if self.run.cursor is not None:
            self.run.cursor.configure(self.sensed.settings, settings)
        self.sensed.settings = settings

    def tare(self) -> str:
        """Take the present wrench for the sensor's bias, if the arm has been at rest."""
        if self.mode not in (Mode.IDLE, Mode.GUIDING, Mode.PAUSED):
            raise GdmpError(f"The generator is {self.mode.value}. Tare at rest.")
        if self.state is not _IDLE and self.run.program.awaits_touch:
            raise GdmpError("This run is waiting for a touch, which a tare would feign or hide. Call stop first.")
        if self.mode is Mode.GUIDING and self.run.cursor and self.run.cursor.hand_figures.assist > 0:
            raise GdmpError("The hand that holds the arm against the assistance would be tared away. Call pause first.")
        if not self.sensed.arm.rested or abs(self.s_dot) > 1e-3:
            raise GdmpError(f"The arm has moved in the last {AT_REST:g} s. Let go of it, and tare when it is at rest.")
        return self.sensed.wrench.tare(in_doubt=self.state is not _IDLE)

    def target_the_arm(self) -> Vector | None:
        """Make the measured pose and joints the last target. Returns that pose, or None if it is stale or not idle."""
        sensed = self.sensed
        if (pose := sensed.recent_pose) is None or self.state is not _IDLE:
            return None
        if fault := wrap_fault(sensed.arm, sensed.controller.wrap_angle):
            raise GdmpError(fault)
        sensed.last = Command(pose, sensed.last.intended, sensed.arm.joints or ())
        self._second_look = None
        self._shaping = NO_OFFSET
        return pose

    def allow_for_stall(self, duration: float) -> None:
        """No target went out for `duration` seconds, so the arm has been heading for the last one."""
        sensed = self.sensed
        sensed.arm.forget_motion()
        sensed.carrying.stalls += 1
        self.run.watchdog.straying.excuse_lead(sensed.arm.ticks)
        if duration > _SHORT_STALL and self.state in (_RUNNING, _BRAKING):
            sensed.last = self.run.motion.allow_for_stall(sensed)

    def step(self) -> Command | None:
        """Advance one tick. Returns what to publish, or None when idle."""
        sensed = self.sensed
        run = self.run
        motion = run.motion
        sensed.arm.step()
        sensed.wrench.step(self.state is _RUNNING and motion.follows_drift)
        if self._second_look is not None:
            self._look_again(self._second_look)
        if self.state is _IDLE:
            return None
        self._watch()
        if self.state is not _RUNNING:
            return self._step_stop()
        motion.ticks += 1
        command = self._give_out(motion.step(sensed))
        if run.watchdog.reasons:
            self._heed_watchdog()
        elif motion.done and run.has_next:
            run.begin_next()
        elif motion.done:
            self._shaping = offset_between(command.pose, command.intended)
            self.end(True, motion.report)
        return command

    def begin_giving_way(self) -> None:
        """The target is at rest, or the arm no longer follows it."""
        sensed = self.sensed
        if self.run.cursor is not None:
            sensed.sag.depth = self.run.cursor.sag(sensed.sag.depth)
        self._giving_way = give_way.GiveWay(sensed.last.pose, self.run.posture, sensed.controller, sensed.sag.depth)
        self.run.watchdog.contact = None
        self.state = _GIVING_WAY

    def end(self, success: bool, message: str) -> None:
        reasons = self.run.watchdog.reasons.keys()
        self.run.outcome = Outcome(success, message, played=reasons <= {GOAL}, touched=success and CONTACT in reasons)
        self.run.notice = message
        self.sensed.speed = self._set_speed
        self.sensed.wrench.weight = NO_WEIGHT  # the hand may be opened while the generator is idle
        self.state = _IDLE

    def _watch(self) -> None:
        sensed = self.sensed
        run = self.run
        measured = sensed.arm.pose
        assert measured is not None
        sensed.error, sensed.angle_error = separation(sensed.last.intended, measured)
        run.watchdog.check_robot(sensed.settings, sensed.robot_fault)
        if self.state is not _GIVING_WAY or not self._giving_way.retreated:
            run.motion.watch(sensed)
            if self.state is _RUNNING and sensed.arm.new:
                run.motion.watch_path(sensed, measured)
        elif CONTACT in run.watchdog.reasons:
            # An impact peaks after the retreat has begun, and too hard a one is no success.
            run.watchdog.check_wrench(sensed.settings.play.max_force, 0.0)
        if run.watchdog.reasons:
            self._heed_watchdog()

    def _heed_watchdog(self) -> None:
        run = self.run
        run.notice = run.watchdog.message
        if self.state is _RUNNING and run.motion.needs_braking:
            run.watchdog.contact = None
            self._braking_ticks = 0
            self.state = _BRAKING
        elif self.state is _RUNNING:
            self.begin_giving_way()

    def _step_stop(self) -> Command:
        watchdog = self.run.watchdog
        watchdog.check_overload(self.s_dot, self.sensed.error)
        if self.state is _BRAKING:
            overdue = self._braking_ticks * DT >= _LONGEST_BRAKING
            watchdog.must_give_way |= overdue
            # Until a new pose shows where the arm is, there is nothing to give way to, and the braking goes on.
            if overdue or (watchdog.must_give_way and self.sensed.arm.new):
                self.begin_giving_way()
        if self.state is _GIVING_WAY:
            return self._step_giving_way()
        self._braking_ticks += 1
        command = self._give_out(self.run.motion.brake(self.sensed))
        if self.run.motion.done:
            self.begin_giving_way()
        return command

    def _step_giving_way(self) -> Command:
        sensed = self.sensed
        arm = sensed.arm
        run = self.run
        giving = self._giving_way
        giving.step(arm, urgent=run.watchdog.must_give_way)
        intended = giving.target if giving.retreated else sensed.last.intended
        command = self._give_out(Command(giving.target, intended, giving.posture))
        if giving.done or arm.age > sensed.settings.pose.timeout:
            assert arm.pose is not None
            self._second_look = SecondLook(arm) if arm.age > RECENT else None
            unloaded = give_way.unloaded(arm.pose, giving.target, sensed.sag.depth)
            self._shaping = (0.0, 0.0, arm.pose[2] - unloaded[2], 0.0, 0.0, 0.0)
            if giving.retreated and run.under_way and run.cursor is not None:
                run.cursor.move_s_to(arm.pose)
            place = f"{'near' if giving.retreated else 'at'} s = {self.s:.4f} m" if run.under_way else "on the approach"
            self.end(run.watchdog.reasons.keys() == {CONTACT}, f"{run.watchdog.message} At rest {place}.")
        return command

    def _look_again(self, look: SecondLook) -> None:
        """Give way to the first fresh poses after a silence, if they are not at the last target."""
        sensed = self.sensed
        arm = sensed.arm
        look.step()
        if look.done:
            self._second_look = None
        if not arm.new or arm.pose is None or wrap_fault(arm, sensed.controller.wrap_angle):
            return
        if give_way.follows(arm, sensed.last.pose, self.run.posture, sensed.sag.depth):
            return
        if look.controller_may_be_new:
            sensed.last = Command(arm.pose, arm.pose, arm.joints or sensed.last.posture)
        self._second_look = None
        self.run.watchdog.must_give_way = True
        self.begin_giving_way()

    def _give_out(self, command: Command) -> Command:
        """Make it the last command. Its quaternion stays on one side, for controllers that filter the components."""
        last = self.sensed.last.pose
        pose = command.pose
        if last[3] * pose[3] + last[4] * pose[4] + last[5] * pose[5] + last[6] * pose[6] < 0.0:
            command.pose = (*pose[:3], -pose[3], -pose[4], -pose[5], -pose[6])
        self.sensed.last = command
        return command
