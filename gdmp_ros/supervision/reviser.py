"""Carry moved goals and new obstacles into a run.

    a goal is moved ─────────────────────────> planning ──> handing over ──> taken
    an obstacle is in the way ──> braking ─── at rest ──^

A revision of a playback branches off some way ahead. If the arm gets there first, one is tried from further ahead.
Failing that, a moved goal becomes a straight move after the end, and an obstacle ends the run.

The obstacles are watched in every one of these stages. One that gets in the way halts the arm at once, and a goal that
is still being planned then waits for the detour.
"""

from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from gdmp_ros.control.status import PathStatus
from gdmp_ros.errors import GdmpError, InfeasibleError
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import Path, PoseLike
from gdmp_ros.planning.plan import PAUSED, TOO_LATE, Plan
from gdmp_ros.supervision.execution import Execution
from gdmp_ros.supervision.requests import GoalRequest, LiveRequests
from gdmp_ros.supervision.worker import Worker

_ATTEMPTS = 2  # the second allows twice the time, and few tracks are long enough for a third
_AT_REST = 1e-3  # [m/s]
_BENT = "The path now ends at the new goal."
_NOT_BENT = "The rest of the path cannot be bent; the arm goes straight on from its end to the new goal."


class _Revision(NamedTuple):
    plan: Plan
    warnings: list[str]


class _FinalMove(NamedTuple):
    path: Path | None
    warnings: list[str]


@dataclass
class _Change:
    """A revision in the making.

    Attributes:
        goal: Where the path is to end, or None for where it was first asked to.
        cause: Who asked for that goal, or why the old way is blocked.
        obstacles: Those that the last attempt was planned round.
        attempts: How many have been begun.
        planning: The attempt that is with the worker.
        offered: The revision that the generator has been sent.
        revised_before: How many revisions the generator had taken by then.
        fallback: The final move that is with the worker, once bending has been given up.
    """

    goal: PoseLike | None
    cause: GoalRequest | InfeasibleError
    obstacles: Sequence[Sphere] = ()
    attempts: int = 0
    planning: "Future[_Revision | None] | None" = None
    offered: _Revision | None = None
    revised_before: int = 0
    fallback: "Future[_FinalMove] | None" = None


class Reviser:
    """Serves one run. Call `step` after each poll.

    Attributes:
        final_move: The way to a moved goal that has to be run after this run's end, or None.
    """

    def __init__(self, execution: Execution, requests: LiveRequests, worker: Worker) -> None:
        self.final_move: Path | None = None
        self._execution = execution
        self._requests = requests
        self._worker = worker
        self._goal: PoseLike | None = None  # the last one that was taken
        self._checked = execution.plan.obstacles  # those against which the present path was last checked
        self._new_goal: _Change | None = None
        self._detour: _Change | None = None

    @property
    def busy(self) -> bool:
        """Whether a change is in the making."""
        return self._change is not None

    def step(self) -> None:
        change = self._change
        taken = change is not None and self._adopt_if_taken(change)
        newly_blocked = self._mind_obstacles()
        if not taken and not newly_blocked:
            self._work_on_change()
        if self._execution.running:
            self._execution.block(self._detour is not None)

    def check_next_path(self) -> None:
        """A new path is about to begin. If an obstacle lies on it, it is blocked from its first tick."""
        self._check_path(self._requests.spheres(), PathStatus())
        self._execution.block(self._detour is not None)

    def abandon(self, error: Exception) -> None:
        """Give the error to whoever is waiting for a moved goal."""
        if self._new_goal is not None:
            self._fail(self._new_goal, error)

    @property
    def _change(self) -> _Change | None:
        """The one to work on. A detour comes first, unless the generator has already been sent the new goal."""
        sent = self._new_goal is not None and self._new_goal.offered is not None
        return self._new_goal if sent else self._detour or self._new_goal

    # The obstacles.

    def _mind_obstacles(self) -> bool:
        """Returns whether the way has just become blocked. What a detour cannot mend ends the run."""
        execution = self._execution
        status = execution.status
        if not execution.running:
            return False
        was_blocked = self._detour is not None
        try:
            if (obstacles := self._requests.spheres()) == self._checked:
                return False
            if (change := self._change) is not None and change.offered is not None:
                execution.plan.check_hand_over(change.offered.plan, obstacles, status.path)
            if not status.run.under_way:
                execution.plan.check_approach(obstacles, status.path)
            elif not status.run.between_paths:
                self._check_path(obstacles, status.path)
        except GdmpError as error:
            execution.fail(error)
        return self._detour is not None and not was_blocked

    def _check_path(self, obstacles: Sequence[Sphere], where: PathStatus) -> None:
        self._checked = obstacles
        try:
            self._execution.plan.check_ahead(obstacles, where)
        except InfeasibleError as blocked:
            self._detour = self._detour or _Change(self._goal, blocked)
            self._detour.cause = blocked
            if self._new_goal is not None and self._new_goal.offered is None:  # it was planned from the blocked path
                self._new_goal = _Change(self._new_goal.goal, self._new_goal.cause)
        else:
            if self._detour is not None and self._detour.offered is None:
                self._detour = None

    # The changes.

    def _work_on_change(self) -> None:
        change = self._change or self._take_goal()
        if change is None:
            return
        try:
            if change.offered is not None and self._handing_over():
                return
            change.offered = None
            if change is self._detour and not change.attempts and not self._at_rest():
                return
            if change.fallback is not None or not self._bend(change):
                self._give_up(change)
        except GdmpError as error:
            self._fail(change, error)

    def _take_goal(self) -> _Change | None:
        """A goal waits for a path to bend, but not through a pause."""
        execution = self._execution
        status = execution.status
        if execution.aborted or status.success is not None or (status.run.between_paths and not status.paused):
            return None
        if (request := self._requests.next_goal()) is None:
            return None
        try:
            if status.run.between_paths:
                raise GdmpError(PAUSED)
            execution.plan.require_movable_goal(status.paused)
        except GdmpError as error:
            request.answer.set_exception(error)
            return None
        self._new_goal = _Change(request.goal, request)
        return self._new_goal

    def _handing_over(self) -> bool:
        status = self._execution.status
        return status.path.revising and status.success is None

    def _at_rest(self) -> bool:
        status = self._execution.status
        if status.run.between_paths and not status.run.at_event:  # it is just reaching or leaving an event
            return False
        ended = status.path.progress >= 1 or status.run.at_event or status.success is not None
        return abs(status.path.s_dot) < _AT_REST and (status.path.pace == 0 or ended)

    def _bend(self, change: _Change) -> bool:
        """Plan the next attempt, and send it when it is ready. Returns False if the path cannot be bent."""
        execution = self._execution
        status = execution.status
        if not (execution.running and status.run.revisable):
            return False
        if change.planning is None:
            if change.attempts >= _ATTEMPTS:
                return False
            change.attempts += 1
            change.obstacles = self._requests.spheres()
            job = partial(_revision, execution.plan, change.goal, change.obstacles, status.path, change.attempts)
            change.planning = self._worker.submit(job)
        if not change.planning.done():
            return True
        planned = change.planning
        change.planning = None
        if (revision := planned.result()) is None:
            return False
        if self._overtaken(change, revision.plan):
            change.attempts -= 1
            return True
        execution.offer(revision.plan)
        change.offered = revision
        change.revised_before = status.path.revised
        return True

    def _overtaken(self, change: _Change, revised: Plan) -> bool:
        """Whether an obstacle that has come during the planning is in the revision's way."""
        if (obstacles := self._requests.spheres()) == change.obstacles:
            return False
        where = self._execution.status.path
        try:
            revised.check_ahead(obstacles, where)
            self._execution.plan.check_hand_over(revised, obstacles, where)
        except InfeasibleError:
            return True
        return False

    def _adopt_if_taken(self, change: _Change) -> bool:
        if change.offered is None or self._execution.status.path.revised <= change.revised_before:
            return False
        self._execution.adopt(change.offered.plan)
        self._checked = change.obstacles
        self._detour = None
        if isinstance(change.cause, GoalRequest):
            self._goal = change.goal
            self.final_move = None
            self._answer(change.cause, _BENT, change.offered.warnings)
        return True

    def _give_up(self, change: _Change) -> None:
        """A blocked way ends the run. A moved goal is reached by a move after the end."""
        if not isinstance(change.cause, GoalRequest):
            raise change.cause
        execution = self._execution
        if change.fallback is None and execution.running:
            job = partial(_final_move, execution.plan, change.goal, self._requests.spheres())
            change.fallback = self._worker.submit(job)
        if change.fallback is None or not (execution.running or execution.status.success):
            raise GdmpError(TOO_LATE)
        if change.fallback.done():
            self.final_move, warnings = change.fallback.result()
            self._answer(change.cause, _NOT_BENT, warnings)

    def _answer(self, request: GoalRequest, message: str, warnings: list[str]) -> None:
        self._new_goal = None
        request.answer.set_result(" ".join([message, *warnings]))

    def _fail(self, change: _Change, error: Exception) -> None:
        """Whoever asked for a goal gets the error, and the motion goes on as it was. A failed detour ends the run."""
        if isinstance(change.cause, GoalRequest):
            self._new_goal = None
            change.cause.answer.set_exception(error)
        else:
            self._detour = None
            self._execution.fail(error)


# The worker's jobs.


def _revision(
    plan: Plan, goal: PoseLike | None, obstacles: Sequence[Sphere], where: PathStatus, attempt: int
) -> _Revision | None:
    revised = plan.revised(goal, obstacles, where, attempt)
    return None if revised is None else _Revision(revised, revised.goal_warnings(goal))


def _final_move(plan: Plan, goal: PoseLike | None, obstacles: Sequence[Sphere]) -> _FinalMove:
    return _FinalMove(plan.final_move(goal, obstacles), plan.goal_warnings(goal))
