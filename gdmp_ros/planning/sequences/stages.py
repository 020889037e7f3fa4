"""Gather a sequence's pieces from one gripper event to the next, and make one path of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from gdmp_ros.arrays import Array
from gdmp_ros.errors import PLACE, GdmpError, InfeasibleError
from gdmp_ros.geometry.marks import Grip, Marks
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import DEGREE, Path, clamped
from gdmp_ros.planning.contact.shape import shifted_rest
from gdmp_ros.planning.moves.reaching import solved
from gdmp_ros.planning.sequences.joins import joined, pinned_rows
from gdmp_ros.planning.sequences.pieces import Piece, pieces_of, straight_rows
from gdmp_ros.planning.sequences.tasks import Task, Tasks, in_step
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.timing.problem import TimingProblem

_LEAST_ROWS = 25  # as on any other path: the timing's tables take every fourth knot
_STANDING = 1e-5  # a stage that stands still gets a path of this length, since every table needs one [rad]
_AT_THE_END = 1e-4  # a place this near a stage's end is that end, and so includes its gripper event [m]
_SLOW_REACH = 3  # a slow step is slow this many rows beyond its ends, as the timing holds only at its own nodes


class Progress(NamedTuple):
    """How far a sequence has been planned.

    Attributes:
        posture: The joints at that place.
        order: The index of the first task which has not been begun.
        pending: The pieces that are left of the one before it.
        hand_before: The state of the hand before the gripper acts at that place, or None if it does not act there.
        s: The arc length so far [m].
    """

    posture: Array
    order: int = 0
    pending: tuple[Piece, ...] = ()
    hand_before: Grip | None = None
    s: float = 0.0


class Place(NamedTuple):
    """A place in a sequence: the task, its index among those of all laps, and the parameter on its path."""

    task: Task
    order: int
    u: float


@dataclass(frozen=True, eq=False)
class Stage:
    """A sequence from one rest to the next.

    Attributes:
        problem: The path and its joints. The path's marks hold the events at its ends.
        stands: Whether the arm stays at the path's start.
        spans: Each piece that moves, with the stretch of the path's parameter that it covers.
        end: Where in the sequence it ends. The end of a step counts as the start of the next.
        hand: The state of the hand along it.
        event: The state into which the gripper goes at its end, if it acts there.
        following: Where the next stage begins, or None if this one is the last.
        refusal: Why the next task cannot be done, if the sequence ends here for that.
        warnings: Where the motion is not as good as was asked for.
    """

    problem: TimingProblem
    stands: bool
    spans: Sequence[tuple[Piece, float, float]]
    end: Place
    hand: Grip | None
    event: Grip | None
    following: Progress | None
    refusal: GdmpError | None
    warnings: tuple[str, ...]

    def place(self, u: float) -> Place:
        """Where in the sequence a parameter of the path lies. The way to a step counts as that step's start."""
        if u >= 1 or not self.spans:
            return self.end
        piece, first, last = next(span for span in self.spans if u < span[2])
        return Place(piece.task, piece.index, float(np.interp(u, [first, last], piece.span)))

    def place_at(self, s: float) -> Place:
        """The same for an arc length, which counts on through all the stages."""
        path = self.problem.path
        along = s - path.marks.first_s
        return self.place(1.0 if along >= path.length - _AT_THE_END else float(path.parameter(along)))

    def in_steps(self, message: str) -> str:
        """The message, with each place on this path told as a place in a step. A refused step's are told so already."""

        def told(s: float) -> str:
            task, _, u = self.place_at(s)
            if task.path is None or not u:
                return f"a place on the way to steps[{task.number}]"
            return f"s = {task.part_s(u):.3f} m of steps[{task.number}]"

        refusal = str(self.refusal or "")
        parts = message.split(refusal) if refusal else [message]
        return refusal.join(PLACE.sub(lambda found: told(float(found[1])), part) for part in parts)

    def refused(self, error: InfeasibleError) -> InfeasibleError:
        """A refusal of this path's timing, as that of the step in which it lies."""
        task, _, u = self.place_at(error.s)
        refusal = InfeasibleError(self.in_steps(str(error)), error.limit, task.part_s(u))
        refusal.step = task.number
        return refusal

    def speeds(self, u: Array) -> Array:
        """The share of the sequence's speed that is allowed at each parameter."""
        reach = _SLOW_REACH / len(self.problem.path.control_points)
        speeds = np.ones(len(u))
        for piece, first, last in self.spans:
            within = (u >= first - reach) & (u <= last + reach)
            speeds[within] = np.minimum(speeds[within], piece.task.speed)
        return speeds


def next_stage(
    workcell: Workcell, tasks: Tasks, progress: Progress, obstacles: Sequence[Sphere], most_rows: float = np.inf
) -> Stage:
    """The stage that begins where the planning has got to.

    A task is begun only once all its pieces have been found. So a task that cannot be done ends the stage, and the
    sequence, at the end of the task before it. A stage that has `most_rows` also ends with its task.
    """
    posture, index, pending = progress.posture, progress.order, list(progress.pending)
    taken: list[Piece] = []
    warnings: list[str] = []
    refusal = None
    while not taken or not taken[-1].rests:
        # A task that stands still has no rows, but it takes time to plan all the same.
        count = max(sum(len(piece.rows) - 1 for piece in taken), _LEAST_ROWS * (index - progress.order))
        if not pending:
            if index == len(tasks) or count >= most_rows:
                break
            task = tasks[index]
            try:
                with in_step(task.number):
                    pending, said = pieces_of(workcell, task, index, posture, obstacles)
            except GdmpError as error:
                refusal = error
                break
            warnings += [f"In steps[{task.number}]: {warning}" for warning in said]
            index += 1
        taken.append(pending.pop(0))
        posture = taken[-1].rows[-1]
    if not taken:  # the refused task follows a rest
        task = tasks[index]
        taken = [Piece(posture[None], task, index, task.hand)]
    if index == len(tasks) and not any(len(piece.rows) > 1 or piece.event for piece in pending):
        pending = []

    last = taken[-1]
    rows, edges = joined(workcell, taken)
    # A detour round a late obstacle has to leave the pins as they are.
    pins = tuple(row / (len(rows) - 1) for row in pinned_rows(edges) if row < len(rows) - 1)
    contacts = () if last.contact is None else (last.contact,)
    marks = replace(_marks(progress, taken[0].hand, last.event), pins=pins, contacts=contacts)
    problem = _problem(replace(workcell, hand=taken[0].hand), rows, marks)
    spans = [(piece, first / (len(rows) - 1), end / (len(rows) - 1)) for piece, first, end in edges]
    following = None
    if refusal is None and (pending or index < len(tasks)):
        s = progress.s + problem.path.length * bool(spans)
        following = Progress(rows[-1], index, tuple(pending), last.event and taken[0].hand, s)
    end = Place(last.task, last.index, 1.0 if last.task.path is None else last.span[1])
    if last.event is None and index < len(tasks) and not pending:
        end = Place(tasks[index], index, 0.0)
    return Stage(problem, not spans, spans, end, taken[0].hand, last.event, following, refusal, tuple(warnings))


def from_the_hole(
    workcell: Workcell, tasks: Tasks, stage: Stage, hole: Sequence[float], obstacles: Sequence[Sphere]
) -> Progress:
    """Where the next stage begins after an insertion. What is left of that step is shifted by the hole's offset [m].

    If the step ends in the hole and the gripper does not act there, the way to the next step first leads out of it.
    """
    progress = stage.following
    assert progress is not None
    piece = stage.spans[-1][0]
    task = piece.task
    assert task.path is not None
    if piece.span[1] == 1:
        pose = task.last_pose + np.append(hole, np.zeros(4))
        posture = solved(workcell.robot, pose, progress.posture[None])[0][0]
        if stage.event is not None:
            return progress._replace(posture=posture, pending=())
        start = task.path.pose_at(np.array(piece.span[0])) + np.append(hole, np.zeros(4))
        way_out = Piece(straight_rows(workcell, posture, start), tasks[progress.order], progress.order, stage.hand)
        return progress._replace(posture=posture, pending=(way_out,))
    rest, posture = shifted_rest(workcell.robot, task.path, piece.span[1], hole, progress.posture)
    if stage.event is not None:  # it has just been
        rest = rest.marked(replace(rest.marks, stops=rest.marks.stops[1:], grips=rest.marks.grips[1:]))
    task = replace(task, path=rest, pose=rest.pose_at(np.array(0.0)), hand=stage.event or stage.hand)
    task = replace(task, from_event=False, to_event=False)  # the arm is on the path already
    with in_step(task.number):
        pending, _ = pieces_of(workcell, task, piece.index, posture, obstacles)
    return progress._replace(posture=posture, pending=tuple(pending))


def _marks(progress: Progress, hand: Grip | None, event: Grip | None) -> Marks:
    stops = tuple(u for u, grip in ((0.0, progress.hand_before), (1.0, event)) if grip is not None)
    grips = tuple(grip for grip in (progress.hand_before, hand, event) if grip is not None)
    return Marks(stops, grips if stops else (), first_s=progress.s)


def _problem(workcell: Workcell, rows: Array, marks: Marks) -> TimingProblem:
    if len(rows) == 1:
        inwards = np.where(2 * rows < workcell.robot.lower + workcell.robot.upper, 1, -1)
        rows = np.vstack([rows, rows + _STANDING * inwards])
    u = np.linspace(0, 1, len(rows))
    if len(rows) < _LEAST_ROWS:
        finer = np.linspace(0, 1, _LEAST_ROWS)
        u, rows = finer, make_interp_spline(u, rows, min(len(rows) - 1, 3))(finer)
    joints = make_interp_spline(u, rows, DEGREE)
    path = Path(clamped(lambda u: workcell.robot.poses(joints(u)), len(rows) - 1), marks=marks)
    return TimingProblem(path, joints, workcell.real_robot, workcell.limits)
