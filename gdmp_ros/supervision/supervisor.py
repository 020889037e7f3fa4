"""One run: keep it alive, work the gripper, and carry moved goals and new obstacles into it.

    watching ── a goal is moved ───────────────────────────────> handing over ──> watching
    watching ── an obstacle is in the way ──> braking ── at rest ──^

A revision of a playback branches off some way ahead. If the arm gets there first, one is tried from further ahead.
Failing that, a moved goal becomes a straight move after the end, and an obstacle ends the run.
"""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from gdmp_ros.calibration.motion import CalibrationPlan
from gdmp_ros.control.link import GeneratorLink, Order
from gdmp_ros.control.poses import separation
from gdmp_ros.control.program import Program
from gdmp_ros.control.settings import DT
from gdmp_ros.errors import GdmpError, GripperError, InfeasibleError, MotionError, reworded
from gdmp_ros.geometry.obstacles import Sphere, check_clear
from gdmp_ros.geometry.path import Path, PoseLike
from gdmp_ros.planning.guide_plan import GuidePlan
from gdmp_ros.planning.play_plan import PlayPlan
from gdmp_ros.stack.gripper import Gripper
from gdmp_ros.supervision.gripping import Gripping, require_gripper
from gdmp_ros.supervision.measurement import Meter
from gdmp_ros.supervision.requests import GoalRequest, LiveRequests
from gdmp_ros.supervision.verdict import RunVerdict, judge
from gdmp_ros.timing.problem import TimingProblem

PERIOD = 0.03  # between two steps: far inside player_timeout, and quick enough for the action's feedback [s]
_SLOWING_TIME = 0.4  # allowed for sending a revision and slowing to its pace [s]
_PLANNING_TIME = 0.06  # and for working it out, per second of the plan
_ATTEMPTS = 2  # each allows that time once more
_AT_REST = 1e-3  # [m/s]
_WITHOUT_A_PATH = ("approaching", "taring", "gripping")  # in these stages a change waits for the path to begin

Plan = PlayPlan | GuidePlan | CalibrationPlan


class TickLog(Protocol):
    def begin(self, program: Program, settings: dict[str, Any]) -> None: ...

    def add_rail(self, program: Program) -> None: ...

    def add(self, ticks: bytes) -> None: ...


class _Offer(NamedTuple):
    problem: TimingProblem
    program: Program
    revised_before: int


@dataclass
class _Change:
    """A revision in the making. Its `cause` is who asked for the goal, or why the old way is blocked."""

    goal: PoseLike | None
    spheres: Sequence[Sphere]
    cause: GoalRequest | InfeasibleError
    attempts: int = 0
    offer: _Offer | None = None  # None while the arm brakes


class Supervisor:
    """Starts the plan's program. Call `step` every `PERIOD` until it is `done`; a step may take long, to plan.

    `status` is the generator's last. `plan` is the running one, which a final move replaces. `s` is the arm's place on
    the path that was asked for, and None until it has reached that. `stops` and `speed` are those of an `Order`.
    `meter` measures a playback; for one that is to be `learnt` from, it keeps the whole trace.
    """

    def __init__(
        self,
        generator: GeneratorLink,
        plan: Plan,
        requests: LiveRequests,
        stops: int,
        speed: float = 0.0,
        log: TickLog | None = None,
        learnt: bool = False,
        gripper: Gripper | None = None,
    ) -> None:
        self.meter, self._learnt = Meter(plan.workcell, plan.check, keeps=learnt), learnt
        self._generator, self._requests, self._stops, self._speed, self._log = generator, requests, stops, speed, log
        self._asked_for = plan
        self._change: _Change | None = None
        self.s: float | None = None
        self.done = self._aborted = False
        self._cause: Exception | None = None  # of an abort of its own
        self._gripping = None if isinstance(plan, CalibrationPlan) else self._ready_hand(plan, gripper)
        self._start(plan)

    def step(self) -> None:
        """Raises GdmpError only if the generator is lost, or if a final move cannot start."""
        self._poll()
        self._mind_gripper()
        try:
            if self._change is None:
                self._watch()
            elif self._change.offer is None:
                self._brake(self._change)
            else:
                self._hand_over(self._change, self._change.offer)
        except GdmpError as error:
            self._fail(error)
        if self.status.success is not None and self._change is None:
            self._finish()

    def verdict(self, max_joint_speed: float) -> RunVerdict:
        """Of a playback that is done. `max_joint_speed` is the share of a joint's limit beyond which it fails."""
        plan = self._asked_for
        assert not isinstance(plan, GuidePlan)
        events = len(plan.path.marks.stops) - (self._gripping.events_done if self._gripping else 0)
        return judge(self.status, self.meter.figures(), plan.program.margin, max_joint_speed, events)

    def place(self) -> float:
        """Of a playback: the s at which it is. Unless it has succeeded, that is the s for `part` to resume it."""
        plan = self._asked_for
        assert isinstance(plan, PlayPlan)
        if self.s is None:
            return plan.first_s
        return self.s if self.status.success else plan.resumed_at(self.s)

    def goal_error(self) -> tuple[float, float]:
        """Of a playback: the measured distance and angle from its goal."""
        assert isinstance(self.plan, PlayPlan)
        return separation(self.status.pose, self.plan.goal.tolist())

    def error(self, message: str) -> GdmpError:
        """What a playback that has failed raises. A path whose timing was refused on the approach says so."""
        if isinstance(self._cause, InfeasibleError) and self.s is None:
            return reworded(self._cause, message)
        return (type(self._cause) if isinstance(self._cause, GripperError) else MotionError)(message, self.place())

    def abort(self, reason: str) -> None:
        """Stop the arm. The steps go on until it is at rest."""
        if not self._aborted:
            self._generator.stop(reason)
        self._aborted = True

    def abandon(self, error: Exception) -> None:
        """For an owner that cannot go on stepping: stop the arm, and leave nobody waiting."""
        self.abort(str(error))
        if self._change is not None:
            self._fail(error)

    @property
    def _revisable(self) -> PlayPlan | GuidePlan:
        assert not isinstance(self.plan, CalibrationPlan)
        return self.plan

    def _ready_hand(self, plan: PlayPlan | GuidePlan, gripper: Gripper | None) -> Gripping | None:
        """Before anything else moves."""
        require_gripper(gripper, plan.grips)
        if gripper is None or not plan.grips:
            return None
        gripping = Gripping(gripper)
        while self._generator.poll()[0].stops == self._stops and not gripping.prepare(plan.first_grips):
            self._generator.wait(PERIOD)
        return gripping

    def _start(self, plan: Plan) -> None:
        self.plan, self._run = plan, uuid.uuid4().hex
        self._goal: PoseLike | None = None
        self._final_move: Path | None = None
        self._checked, self._aborted = plan.obstacles, False
        order = Order(
            self._run, self._stops, self._speed, self._learnt or self._log is not None, plan.workcell.controller
        )
        if plan.program.approach is not None:
            self.meter.allow_for(plan.program.approach)
        if plan.program.track is not None:
            self.meter.figures()  # of the run before a final move, by that run's path
            self.meter.follow(plan.program.track)
        self.warning, settings = self._generator.start(plan.program, order)
        if self._log is not None:
            self._log.begin(plan.program, settings)
        self._poll()

    def _poll(self) -> None:
        status, ticks = self._generator.poll(self._run)
        if status.run != self._run:
            raise GdmpError("The generator was restarted during the motion. Try again.")
        self.status = status
        if status.success is None:
            self._speed = status.speed
        if status.under_way and self.plan is self._asked_for:
            self.s = status.s
        if self.plan.program.rail is None:
            self.meter.add(ticks)
        try:
            if self._log is not None:
                self._log.add(ticks)
        except GdmpError as error:
            self._log = None
            self.abort(str(error))

    def _finish(self) -> None:
        self.done = True
        if (
            self.status.success
            and not self.status.touched
            and self._final_move is not None
            and isinstance(self.plan, PlayPlan)
        ):
            self._start(self.plan.continued(self._final_move, self._speed, self._requests.spheres()))
            self.done = False

    def _fail(self, error: Exception) -> None:
        """Whoever asked for a goal gets the error, and the motion goes on as it was. Anything else ends the run."""
        change, self._change = self._change, None
        if change is not None and isinstance(change.cause, GoalRequest):
            change.cause.answer.set_exception(error)
        else:
            self._cause = self._cause or error
            self.abort(str(error))

    # The gripper.

    def _mind_gripper(self) -> None:
        status, gripping = self.status, self._gripping
        if gripping is None or self._aborted or status.mode in ("idle", "stopping"):
            return
        try:
            gripping.watch()
            # A playback that is held for an obstacle gives up at the event, as its last moment for a detour has gone.
            if status.at_event and status.mode != "paused" and (status.gate or self._change is None):
                self._act(gripping)
        except GdmpError as error:
            self._cause = error
            self.abort(str(error))

    def _act(self, gripping: Gripping) -> None:
        plan = self._revisable
        if isinstance(plan, GuidePlan):
            event, way = self.status.gate
            if gripping.act(plan.grips[event + (way > 0)]):
                self._generator.go_on(Program())
        elif gripping.act(plan.next_grip):
            self._begin_leg(plan)

    def _begin_leg(self, plan: PlayPlan) -> None:
        """One that an obstacle has got in the way of meanwhile is held from its first tick, for a detour."""
        self.meter.figures()  # of the last leg, by that one's path
        program = plan.next_leg()
        if program.track is not None:
            self.meter.follow(program.track)
            self.s, self._checked = float(program.track.s[0]), self._requests.spheres()
            try:
                plan.check_ahead(self._checked, 0.0)
            except InfeasibleError as blocked:
                self._change = _Change(self._goal, self._checked, blocked)
                self._generator.hold(True)
        self._generator.go_on(program)
        self._poll()

    # Watching.

    def _watch(self) -> None:
        status = self.status
        if self._aborted or status.success is not None:
            return
        spheres = self._requests.spheres()
        if isinstance(self.plan, PlayPlan) and self.plan.unfinished:
            self._send_track(self.plan)
        elif isinstance(self.plan, CalibrationPlan):
            self._mind_calibration(self.plan, spheres)
        elif spheres != self._checked and (blocked := self._blocked_by(spheres)):
            self._change = _Change(self._goal, spheres, blocked)
            self._generator.hold(True)
        elif status.mode not in _WITHOUT_A_PATH and (request := self._requests.next_goal()):
            self._change = _Change(request.goal, spheres, request)
            if status.mode == "paused" and (isinstance(self.plan, GuidePlan) or status.stage in _WITHOUT_A_PATH):
                raise GdmpError("The goal cannot move while this is paused. Call resume first.")
            if isinstance(self.plan, PlayPlan):
                self.plan.require_movable_goal()
            self._offer(self._change)

    def _send_track(self, plan: PlayPlan) -> None:
        plan.finish()
        assert plan.program.track is not None
        self.meter.follow(plan.program.track)
        self._generator.revise(replace(plan.program, approach=None))

    def _mind_calibration(self, plan: CalibrationPlan, spheres: Sequence[Sphere]) -> None:
        """Its motion cannot be changed: it has no goal, and an obstacle ends it."""
        if request := self._requests.next_goal():
            request.answer.set_exception(GdmpError("The arm is calibrating, and has no goal to move."))
        if spheres != self._checked:
            self._checked = spheres
            plan.check_clear(spheres)

    def _blocked_by(self, spheres: Sequence[Sphere]) -> InfeasibleError | None:
        """Why the path ahead needs a detour, if it does. An approach gets none, so there the error is raised."""
        plan, status = self._revisable, self.status
        if not status.under_way and plan.program.approach is not None:
            ahead = plan.program.approach.poses[int(status.row) :]
            check_clear(ahead[:, :3], np.zeros(len(ahead)), spheres)
        if not status.under_way or status.stage in _WITHOUT_A_PATH:
            return None
        self._checked = spheres
        try:
            if isinstance(plan, GuidePlan):
                plan.check_rail(spheres)
            else:
                plan.check_ahead(spheres, status.row)
        except InfeasibleError as error:
            return error
        return None

    # Braking.

    def _brake(self, change: _Change) -> None:
        status = self.status
        if status.stage == "gripping" and not status.at_event:  # it is just reaching or leaving one
            return
        ended = status.progress >= 1 or status.at_event or status.success is not None
        if abs(status.s_dot) < _AT_REST and (status.pace == 0 or ended):
            self._offer(change)

    # Handing over.

    def _offer(self, change: _Change) -> None:
        """Plan the next attempt at a change, and send it."""
        change.attempts += 1
        if (revision := self._revision(change)) is None:
            self._give_up(change)
            return
        problem, program = revision
        change.offer = _Offer(problem, program, self.status.revised)
        self._generator.revise(program)
        if self._log is not None:  # only now, as the log numbers the rails that were accepted
            self._log.add_rail(program)

    def _revision(self, change: _Change) -> tuple[TimingProblem, Program] | None:
        plan, status = self._revisable, self.status
        running = status.stage in ("playing", "guiding") or bool(status.gate)
        if not status.under_way or not running or change.attempts > _ATTEMPTS:
            return None
        if isinstance(plan, GuidePlan):
            return plan.revised(change.goal, change.spheres, status.s)
        head_start = change.attempts * (_SLOWING_TIME + _PLANNING_TIME * plan.trajectory.duration)
        return plan.revised(change.goal, change.spheres, status.row + status.pace * head_start / DT)

    def _hand_over(self, change: _Change, offer: _Offer) -> None:
        if self.status.revised > offer.revised_before:
            self._adopt(change, offer)
        elif not self.status.revising or self.status.success is not None:
            self._offer(change)
        elif isinstance(self.plan, GuidePlan) and not self._aborted:
            self._mind_fade(self.plan, change, offer)

    def _mind_fade(self, plan: GuidePlan, change: _Change, offer: _Offer) -> None:
        """A fade between rails can take seconds, in which the obstacles may change."""
        try:
            if (spheres := self._requests.spheres()) != change.spheres:
                change.spheres = spheres
                plan.check_fade(offer.program, spheres, self.status.s)
        except GdmpError as error:
            self.abort(str(error))

    def _adopt(self, change: _Change, offer: _Offer) -> None:
        self._revisable.adopt(offer.problem, offer.program)
        if offer.program.track is not None:
            self.meter.follow(offer.program.track)
        self._change = None
        if isinstance(change.cause, GoalRequest):
            self._goal, self._final_move = change.goal, None
            self._answer(change.cause, "The path now ends at the new goal.")
        else:
            self._generator.hold(False)

    def _give_up(self, change: _Change) -> None:
        if not isinstance(change.cause, GoalRequest):
            raise change.cause
        if not isinstance(self.plan, PlayPlan) or self.status.success is not None or self.status.mode == "stopping":
            raise GdmpError("The motion ended before the goal could be moved.")
        self._final_move, self._change = self.plan.final_move(change.goal, change.spheres), None
        self._answer(
            change.cause, "The rest of the path cannot be bent; the arm goes straight on from its end to the new goal."
        )

    def _answer(self, request: GoalRequest, message: str) -> None:
        request.answer.set_result(" ".join([message, *self._revisable.warnings_for(request.goal)]))
