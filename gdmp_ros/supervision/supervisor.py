"""See one request through: keep its run alive, work the gripper, and send what was planned on the way."""

import uuid
from concurrent.futures import Future
from functools import partial

from gdmp_ros.control.link import GeneratorLink, Order
from gdmp_ros.control.poses import separation
from gdmp_ros.control.status import Status
from gdmp_ros.errors import GdmpError, GripperError, InfeasibleError, MotionError, reworded
from gdmp_ros.geometry.path import Path
from gdmp_ros.planning.plan import Plan
from gdmp_ros.stack.gripper import Gripper
from gdmp_ros.supervision.execution import Execution, TickLog
from gdmp_ros.supervision.gripping import Gripping, require_gripper
from gdmp_ros.supervision.measurement import Meter
from gdmp_ros.supervision.requests import LiveRequests
from gdmp_ros.supervision.reviser import Reviser
from gdmp_ros.supervision.sequel import Sequel
from gdmp_ros.supervision.verdict import RunVerdict, judge
from gdmp_ros.supervision.worker import Worker

PERIOD = 0.03  # between two steps: far inside player_timeout, and quick enough for the action's feedback [s]


class Supervisor:
    """Making one starts the plan. Call `step` every `PERIOD` until it is `done`. A step never waits for planning.

    A request has one run, and a second one if a moved goal needs a move after the end.

    Attributes:
        meter: What has been measured of the arm.
        done: Whether the last run has ended, and everybody has had an answer.
    """

    def __init__(
        self,
        generator: GeneratorLink,
        worker: Worker,
        requests: LiveRequests,
        plan: Plan,
        stops: int,
        speed: float = 0.0,
        log: TickLog | None = None,
        learnt: bool = False,
        gripper: Gripper | None = None,
    ) -> None:
        """Make the hand ready, and start the plan.

        Args:
            generator: The link to the generator.
            worker: Where further planning runs.
            requests: The moved goals and the obstacles.
            plan: What to run.
            stops: As in an `Order`.
            speed: As in an `Order`.
            log: Where to log the run.
            learnt: Whether the meter is to keep the whole trace, for a calibration.
            gripper: The gripper, if the plan may use one.
        """
        self.meter = Meter(plan.workcell, plan.check, keeps=learnt)
        self.done = False
        self._generator = generator
        self._worker = worker
        self._requests = requests
        self._log = log
        self._gripper = gripper
        self._order = Order("", stops, speed, plan.judged, learnt, log is not None, plan.workcell.controller)
        self._gripping = self._ready_hand(plan, gripper)
        self._timing: Future[Plan] | None = None  # the rest of a plan that began unfinished
        self._continuation: Future[Plan] | None = None  # the plan of a final move
        self._gripper_has_acted = False  # at the event at which the arm waits
        self._sequel = Sequel(requests, worker)
        self._start(plan)
        self._first_execution = self._execution

    @property
    def plan(self) -> Plan:
        """The plan that is running, with every change that the generator has taken."""
        return self._execution.plan

    @property
    def asked_for(self) -> Plan:
        """The same, except that it stays the first run's plan during a final move."""
        return self._first_execution.plan

    @property
    def status(self) -> Status:
        return self._execution.status

    @property
    def warning(self) -> str:
        """What the generator said when the run began."""
        return self._first_execution.warning

    @property
    def s(self) -> float | None:
        """The arm's place on the path that was asked for, or None until it has reached that [m]."""
        return self._first_execution.s

    def step(self) -> None:
        """Poll, and act on what has changed. Raises GdmpError only if the generator is lost."""
        execution = self._execution
        execution.poll()
        if self._gripper is not None:
            self._gripper.locate_release(execution.status.arm.pose)
        if execution.status.success is None:  # a final move goes on at the speed that was last set
            self._order = self._order._replace(speed=execution.status.speed)
        try:
            if execution.running:
                self._sequel.begin(execution.plan, execution.status)
                self._mind_event()
            self._send_timing()
        except GdmpError as error:
            execution.fail(error)
        self._reviser.step()
        if execution.status.success is not None and not self._reviser.busy:
            self._finish()

    def abort(self, reason: str) -> None:
        """Stop the arm. The steps have to go on until it is at rest."""
        self._execution.abort(reason)

    def abandon(self, error: Exception) -> None:
        """For an owner that cannot go on stepping: stop the arm, and leave nobody waiting."""
        self.abort(str(error))
        self._reviser.abandon(error)

    def verdict(self, max_joint_speed: float) -> RunVerdict:
        """Judge a run that is done. `max_joint_speed` is the share of a joint's limit beyond which it fails."""
        if self.status.success and self._execution.cause is not None:  # the generator knows nothing of that
            end = "the step before it" if self._execution.cause is self.plan.shortfall else "the path"
            return RunVerdict(False, f"{self._execution.cause} At rest at the end of {end}.")
        plan = self.asked_for
        events_left = plan.event_count - (self._gripping.events_done if self._gripping else 0)
        return judge(self.status, self.meter.figures(), plan.envelope.margin, max_joint_speed, events_left)

    def place(self) -> float:
        """The s at which the run is. Unless it has succeeded, that is the s for `part` to resume it [m]."""
        return self.asked_for.ended_at(self.s) if self.status.success else self.asked_for.resumed_at(self.s)

    def goal_error(self) -> tuple[float, float]:
        """The measured distance and angle from the goal [m, rad]."""
        goal = self.plan.goal
        if self.plan.inserts and self.status.run.hole:
            goal[:3] += self.status.run.hole
        return separation(self.status.arm.pose, goal.tolist())

    def error(self, message: str) -> GdmpError:
        """What a run that has failed raises. A path whose timing was refused on the approach says so."""
        cause = self._execution.cause
        if isinstance(cause, InfeasibleError) and self.s is None:
            return self.asked_for.failure(reworded(cause, message), self.s)
        kind = type(cause) if isinstance(cause, GripperError) else MotionError
        return self.asked_for.failure(kind(message, self.place()), self.s)

    def _ready_hand(self, plan: Plan, gripper: Gripper | None) -> Gripping | None:
        """Bring the hand into a state that the plan can begin with, before anything else moves."""
        require_gripper(gripper, plan.grips)
        if gripper is None or not plan.grips:
            return None
        gripping = Gripping(gripper)
        while self._generator.poll()[0].stops == self._order.stops and not gripping.prepare(plan.first_grips):
            self._generator.wait(PERIOD)
        return gripping

    def _start(self, plan: Plan) -> None:
        order = self._order._replace(run=uuid.uuid4().hex, controller=plan.workcell.controller)
        self._execution = Execution(self._generator, plan, order, self.meter, self._log, self._gripper)
        self._reviser = Reviser(self._execution, self._requests, self._worker)
        if plan.unfinished:
            self._timing = self._worker.submit(plan.finished)

    def _send_timing(self) -> None:
        timing = self._timing
        if timing is not None and timing.done() and self._execution.running:
            self._timing = None
            plan = timing.result()
            self._execution.extend(plan, len(plan.opening), plan.tail)

    def _mind_event(self) -> None:
        """Where the arm waits: work the gripper, send what follows as soon as that is planned, and go on."""
        execution = self._execution
        status = execution.status
        if self._gripping is not None:
            self._gripping.watch()
            if not status.run.between_paths:
                self._gripping.remember(status.run.weighed, status.run.assumed)
        # If the path can no longer be bent, a change that is in the making fails first. A blocked run then ends here.
        may_act = status.run.at_event and not status.paused and (status.run.revisable or not self._reviser.busy)
        if not may_act or not self._work_gripper():
            return
        if not execution.plan.has_sequel:
            plan, segments = execution.plan.after_event()
        elif (sequel := self._sequel.take(execution.plan, status)) is not None:
            plan, segments = sequel, sequel.after_rest
        else:
            return
        if segments:
            execution.extend(plan, status.run.segment + 1, segments)
            self._reviser.check_next_path()
        self._gripper_has_acted = False
        execution.go_on()

    def _work_gripper(self) -> bool:
        """Call it until it is true: the gripper has then done what it has to at this event."""
        execution = self._execution
        if not self._gripper_has_acted and (grip := execution.plan.grip_at(execution.status.run.gate)) is not None:
            assert self._gripping is not None
            self._gripper_has_acted = self._gripping.act(grip)
            return self._gripper_has_acted
        return True

    def _finish(self) -> None:
        """The run has ended. That is the end of the request too, unless a final move follows."""
        final_move = self._reviser.final_move
        if self.status.success:
            self._execution.cause = self._execution.cause or self.plan.shortfall
        if final_move is None or not self.status.success or self.status.touched:
            self.done = True
            return
        try:
            self._continue_along(final_move)
        except GdmpError as error:
            self._execution.cause = error
            self.done = True

    def _continue_along(self, final_move: Path) -> None:
        """The arm rests while the final move is planned. A stop or a lost object calls that move off."""
        if self.status.stops != self._order.stops or self._execution.aborted:
            raise GdmpError("The run was stopped before the move to the new goal began.")
        if self._gripping is not None:
            self._gripping.watch()
        if self._continuation is None:
            job = partial(self.plan.continued, final_move, self._order.speed, self._requests.spheres())
            self._continuation = self._worker.submit(job)
        if self._continuation.done():
            plan = self._continuation.result()
            self._continuation = None
            self._start(plan)
