"""The plan of a sequence on the nodes. It holds one stage, and the worker plans the next while the arm moves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import Demonstration
from gdmp_ros.control.running.motion import Segment
from gdmp_ros.control.running.program import Program
from gdmp_ros.errors import GdmpError, InfeasibleError, MotionError, reworded
from gdmp_ros.geometry.marks import Grip, Marks
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.tasks.steps import Move, Step
from gdmp_ros.planning.contact.shape import for_contact
from gdmp_ros.planning.contact.way_out import HoleLine
from gdmp_ros.planning.load import weighed_at
from gdmp_ros.planning.moves.reaching import solved
from gdmp_ros.planning.playing.legs import Untimed, time_stage
from gdmp_ros.planning.playing.plan import PlayPlan
from gdmp_ros.planning.request import Request, StartState
from gdmp_ros.planning.route import Route, elbow_warnings
from gdmp_ros.planning.sequences.pieces import Piece, straight_rows
from gdmp_ros.planning.sequences.screening import screen
from gdmp_ros.planning.sequences.speeds import slowdown
from gdmp_ros.planning.sequences.stages import Place, Progress, Stage, from_the_hole, next_stage
from gdmp_ros.planning.sequences.tasks import Task, Tasks, settle
from gdmp_ros.planning.way_in import WayIn
from gdmp_ros.planning.workcell import Workcell

# A stage of this many rows is about 8 m long, and takes a few seconds to plan. Where the gripper has not acted by then,
# the arm comes to rest at the end of a step, so that an endless sequence can be planned at all.
_MOST_ROWS = 4000
_LAST_BIT = 0.001  # a run that was stopped at its very end resumes this far before, as a part must hold motion [m]
_MOST_WARNINGS = 12  # that a result's message lists


@dataclass(frozen=True, eq=False, kw_only=True)
class SequencePlan(PlayPlan):
    """A sequence at one of its stages, which is a playback with one leg. Its s counts on through all the stages.

    Attributes:
        tasks: Those of the whole sequence.
        stage: The present one.
        uses_gripper: Whether the hand's states are the gripper's to keep. A tool that is bolted on needs none.
        time_before: The planned time of the stages before this one, with their events [s].
    """

    tasks: Tasks
    stage: Stage
    uses_gripper: bool
    time_before: float = 0.0

    @property
    def tail(self) -> Sequence[Segment]:
        stage = self.stage
        assert self.track is not None
        share = [self._share_at(stage.place(0.0)), self._share_at(stage.end)]
        return self._segments(self.track, share, last=stage.following is None)

    @property
    def path(self) -> Path:
        return self.problem.path

    @property
    def duration(self) -> float:
        return self.time_before + self.timed.duration

    @property
    def grips(self) -> Sequence[Grip]:
        first = self.tasks[0].hand
        return [first, *self.tasks.grips] if self.uses_gripper and first is not None else []

    @property
    def first_grips(self) -> Sequence[Grip]:
        return self.grips[:1]

    @property
    def event_count(self) -> int:
        return self.tasks.event_count

    def grip_at(self, gate: Sequence[int]) -> Grip | None:
        return self.stage.event

    def after_event(self) -> tuple["SequencePlan", Sequence[Segment]]:
        return self, ()

    @property
    def has_sequel(self) -> bool:
        return self.stage.following is not None

    def sequel(self, speed: float, obstacles: Sequence[Sphere], hole: Sequence[float] = ()) -> "SequencePlan":
        stage = self.stage
        assert stage.following is not None
        same_object = stage.event is None
        weighed = same_object and (self.workcell.weighed or weighed_at(self.path, self.workcell) is not None)
        workcell = replace(self.workcell, weighed=weighed)
        progress = from_the_hole(workcell, self.tasks, stage, hole, obstacles) if self.inserts else stage.following
        plan = _plan_stage(workcell, self.tasks, progress, speed, obstacles, self.envelope, self.uses_gripper)
        # Stages are much alike, so of the warnings that differ only in their figures the first stands for all.
        kinds = {re.sub(r"\d+\.\d+", "", warning): warning for warning in reversed([*self.warnings, *plan.warnings])}
        warnings = tuple(reversed(kinds.values()))[:_MOST_WARNINGS]
        return replace(plan, warnings=warnings, time_before=self.duration, hole_before=self.hole_line)

    @property
    def shortfall(self) -> GdmpError | None:
        return self.stage.refusal

    def require_movable_goal(self, paused: bool) -> None:
        raise GdmpError("The goals of a sequence cannot move while it runs. Call stop, and run the rest with new ones.")

    def resumed_at(self, s: float | None) -> float:
        place = self._place_at(s)
        return place.task.part_s(place.u)

    def ended_at(self, s: float | None) -> float:
        return self.stage.end.task.part_s(self.stage.end.u)

    def step_at(self, s: float | None) -> int:
        return self._place_at(s).task.number

    def failure(self, error: GdmpError, s: float | None) -> GdmpError:
        place = self._place_at(s)
        message = self.stage.in_steps(str(error))
        failure = reworded(
            error, f"{message} {self._how_to_resume(place)}" if isinstance(error, MotionError) else message
        )
        failure.step = place.task.number
        return failure

    def _place_at(self, s: float | None) -> Place:
        """From where to resume a run that has stopped at `s`."""
        place = self.stage.place(0.0) if s is None else self.stage.place_at(s)
        path = place.task.path
        if self.inserts and place is not self.stage.end:
            return self.stage.place(0.0)
        if path is None or not place.u or 1 in path.marks.stops:
            return place
        return place._replace(u=min(place.u, float(path.parameter(max(path.length - _LAST_BIT, 0.0)))))

    def _how_to_resume(self, place: Place) -> str:
        task, (lap, _) = place.task, divmod(place.order, len(self.tasks.first_lap))
        advice = f"To resume, run steps[{task.number}:]"
        if place.u > 0 and task.path is not None:
            ends = sorted([task.part_s(place.u), task.part_s(1.0)])
            advice += f", with part=({ends[0]:.4f}, {ends[1]:.4f}) on the first of them"
        return f"{advice}. That is lap {lap + 1} of {self.tasks.laps}." if self.tasks.laps > 1 else f"{advice}."

    def _share_at(self, place: Place) -> float:
        """The sequence's progress. Every step counts alike, since the later ones have not been timed yet."""
        return (place.order + place.u) / len(self.tasks)


def plan_run(
    workcell: Workcell,
    steps: Sequence[Step | Move],
    repeat: int,
    now: StartState,
    released_at: Array | None = None,
    hole: HoleLine | None = None,
) -> SequencePlan:
    """Check every step as far as its poses show, and plan the first stage from where the arm is.

    Args:
        workcell: The robot and its surroundings, with the hand as the gripper knows it.
        steps: What was asked for. Each skill is a `Skill`.
        repeat: How often the steps are run, or 0 for once.
        now: Where the arm is, the set speed, and the obstacles.
        released_at: Where the hand has last let an object go, if that is known.
        hole: The one that the peg is in, if an earlier run has left it in one.

    Raises:
        GdmpError: A step makes no sense, or the arm cannot carry out one that this planning has reached.
    """
    if now.joints is None:
        raise GdmpError("A sequence needs the joint states, and none arrive. Check topics.joint_states.")
    tasks = settle(
        steps, max(repeat, 1), workcell.robot, now.pose, workcell.hand, for_contact, released_at, workcell.weighed
    )
    screen(workcell, tasks, now)
    # A real arm's kinematics differ a little from the model's, and the measured pose is the one to go on from.
    refined, found = solved(workcell.robot, now.pose, now.joints[None])
    start = Progress(refined[0] if found[0] else now.joints)
    if hole is not None:
        start = _drawn_out(workcell, tasks[0], start, hole, now.pose)
    uses_gripper = bool(tasks.grips) or workcell.held is not None
    plan = _plan_stage(workcell, tasks, start, now.speed, now.obstacles, workcell.envelope(now), uses_gripper)
    if plan.shortfall is not None:
        raise plan.shortfall
    return replace(plan, hole_before=hole)


def _drawn_out(workcell: Workcell, first: Task, start: Progress, hole: HoleLine, pose: Array) -> Progress:
    """A sequence that begins with the peg in a hole first draws it straight out."""
    way_out = hole.way_out(pose)
    if way_out is None or hole.way_out(first.pose) is not None:  # the first step would put it back, beside the hole
        raise hole.refusal(pose)
    return start._replace(pending=(Piece(straight_rows(workcell, start.posture, way_out), first, 0, first.hand),))


def _plan_stage(
    workcell: Workcell,
    tasks: Tasks,
    progress: Progress,
    speed: float,
    obstacles: Sequence[Sphere],
    envelope: Program,
    uses_gripper: bool,
) -> SequencePlan:
    stage = next_stage(workcell, tasks, progress, obstacles, _MOST_ROWS)
    workcell = replace(workcell, hand=stage.hand)
    path = stage.problem.path
    # Each piece has passed its own check. This one is for a detour, and for judging the measured arm.
    demonstration = Demonstration(path)
    check = workcell.collision_check(demonstration, obstacles).marked(Marks(contacts=path.marks.contacts))
    route = Route(workcell, check, demonstration, path, "blend", stage.problem, 0.0, True, WayIn(), ())
    limited = replace(stage.problem, limits=workcell.planned_limits())
    untimed = Untimed(route, Request(), None, speed, partial(slowdown, limited, stage.speeds))
    try:
        timed = time_stage(untimed, stage.stands)
    except InfeasibleError as error:
        raise stage.refused(error) from error
    return SequencePlan(
        workcell=workcell,
        check=check,
        obstacles=obstacles,
        envelope=envelope,
        warnings=(
            *elbow_warnings(workcell, check),
            *stage.warnings,
            *(stage.in_steps(warning) for warning in timed.warnings),
        ),
        untimed=untimed,
        timed=timed,
        tasks=tasks,
        stage=stage,
        uses_gripper=uses_gripper,
    )
