"""Settle what each step asks for: its poses, and what the hand holds. None of this needs the arm's posture."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import Demonstration
from gdmp_ros.control.poses import distance
from gdmp_ros.errors import GdmpError, reworded
from gdmp_ros.geometry.adapt import adapted
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.path import Path, as_pose
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.geometry.tasks.steps import Move, Step
from gdmp_ros.planning.request import demonstrated_path
from gdmp_ros.robot.model import Robot

_SAME_OPENING = 0.002  # two recordings of an open hand differ by less, and the gripper counts them as one state [m]
_AT_THE_START = 0.002  # a part that resumes at an event begins up to a millimetre before that [m]
# Within this distance of a gripper event, the fingers may still be on both sides of the object. They have left one of
# 40 mm only when they have risen by 29 mm [m].
_AROUND = 0.03


@dataclass(frozen=True, eq=False)
class Task:
    """One step, as it follows the one before it.

    Attributes:
        number: Its place in the list of steps.
        speed: Its share of the sequence's speed.
        hand: The state of the hand on the way to it, or None if that is not known.
        pose: Where the free way to it ends.
        joints: The posture in which that way has to end, if one was asked for.
        path: The skill's path in the direction in which it is run, or None for a free move.
        reverse: Whether that is the skill's path backwards.
        demonstration: The hand may come as close to the scene as it did in this.
        warnings: Where the path is not as good as was asked for.
        from_event: Whether the free way to it begins where the gripper has acted, so that the hand has to back off.
        to_event: Whether that way ends where the gripper is to act, so that the hand has to come in along its axis.
    """

    number: int
    speed: float
    hand: Grip | None
    pose: Array
    joints: Array | None = None
    path: Path | None = None
    reverse: bool = False
    demonstration: Demonstration | None = None
    warnings: tuple[str, ...] = ()
    from_event: bool = False
    to_event: bool = False

    @property
    def grips(self) -> tuple[Grip, ...]:
        """The states of the hand on its path."""
        return () if self.path is None else self.path.marks.grips

    @property
    def opens_first(self) -> bool:
        """Whether the fingers have to go to the opening that the skill was taught with, at its start."""
        return bool(self.grips) and self.grips[0] != self.hand

    @property
    def event_count(self) -> int:
        return max(len(self.grips) - 1, 0) + self.opens_first

    @property
    def last_pose(self) -> Array:
        return self.pose if self.path is None else self.path.pose_at(np.array(1.0))

    @property
    def event_poses(self) -> list[Array]:
        """Where the gripper acts on its path."""
        return [] if self.path is None else [self.path.pose_at(np.array(u)) for u in self.path.marks.stops]

    def part_s(self, u: float) -> float:
        """The arc length for `part` at a parameter of the path [m]. A free move has none, and gives 0."""
        if self.path is None:
            return 0.0
        along = float(self.path.arc_length(np.array(u)))
        return self.path.marks.first_s + (self.path.length - along if self.reverse else along)


@dataclass(frozen=True, eq=False)
class Tasks:
    """All the tasks of a sequence, through all its laps. Every lap after the first begins as the second does."""

    first_lap: Sequence[Task]
    later_lap: Sequence[Task]
    laps: int

    def __len__(self) -> int:
        return self.laps * len(self.first_lap)

    def __getitem__(self, index: int) -> Task:
        lap, number = divmod(index, len(self.first_lap))
        return (self.later_lap if lap else self.first_lap)[number]

    @property
    def grips(self) -> list[Grip]:
        return [grip for task in self.first_lap for grip in task.grips]

    @property
    def event_count(self) -> int:
        first, later = (sum(task.event_count for task in lap) for lap in (self.first_lap, self.later_lap))
        return first + (self.laps - 1) * later


@contextmanager
def in_step(number: int) -> Iterator[None]:
    """An error that is raised within names that step, in its message and as its `step`."""
    try:
        yield
    except GdmpError as error:
        named = reworded(error, f"In steps[{number}]: {error}")
        named.step = number
        raise named from error


def settle(
    steps: Sequence[Step | Move],
    laps: int,
    robot: Robot,
    pose: Array,
    hand: Grip | None,
    reshaped: Callable[[Path], Path] = lambda path: path,
    released_at: Array | None = None,
    weighed: bool = False,
) -> Tasks:
    """The tasks of a sequence.

    Args:
        steps: What was asked for. Each skill is a `Skill`.
        laps: How often the steps are run.
        robot: The arm.
        pose: Where the tool is.
        hand: The state in which the hand is known to be, or None.
        reshaped: It gives the path that the arm follows for one that was asked for.
        released_at: Where the hand has last let an object go, if that is known.
        weighed: Whether the mass of the object in the hand was measured. It then counts before a stated one.

    Raises:
        GdmpError: A step makes no sense, or needs the hand in another state than the step before leaves it in.
    """
    count = len(steps)
    shaped: list[Task] = []
    start = pose
    for number, step in enumerate([*steps] * min(laps, 2)):
        with in_step(number % count):
            shaped.append(_shape(number % count, step, robot, pose, reshaped))
        pose = shaped[-1].last_pose
    shaped = _without_done_events(_with_ways_at_events(shaped, count, start, released_at), hand)
    tasks = _with_hands(shaped, [getattr(steps[task.number], "held", None) for task in shaped], hand, weighed)
    return Tasks(tasks[:count], tasks[count:], laps)


def _shape(number: int, step: Step | Move, robot: Robot, pose: Array, reshaped: Callable[[Path], Path]) -> Task:
    """The task without its hand. `pose` is where the step before it ends."""
    speed = step.speed or 1.0
    if isinstance(step, Step):
        if not isinstance(step.skill, Skill):
            raise GdmpError(f"The skill is the name {step.skill!r}. Offline, give the Skill that load_skill returns.")
        taught = demonstrated_path(step.skill, pose)
        path, warnings = adapted(taught, step.start, step.goal, step.scaling, step.via, step.part)
        path = reshaped(path.unrolled(1).mirrored() if step.reverse else path.unrolled(1))
        start = path.pose_at(np.array(0.0))
        return Task(number, speed, None, start, None, path, step.reverse, Demonstration.of(step.skill), tuple(warnings))
    if step.pose is not None:
        return Task(number, speed, None, as_pose(step.pose, pose[3:]))
    joints = robot.checked_joints(step.joints)
    return Task(number, speed, None, robot.poses(joints[None])[0], joints)


def _with_ways_at_events(tasks: Sequence[Task], count: int, pose: Array, last_event: Array | None) -> list[Task]:
    """Mark the free ways that begin or end with the fingers round an object.

    Only the places count. So it makes no difference which step has the event, or whether an earlier run has done it.

    Args:
        tasks: Those of one lap, or of the first two.
        count: How many of them make a lap.
        pose: Where the tool is before them.
        last_event: Where the gripper has last acted before them, if that is known.
    """
    marked = []
    for task in tasks:
        last_event = last_event if _is_around(pose, last_event) else None
        marked.append(replace(task, from_event=last_event is not None))
        last_event = task.event_poses[-1] if task.event_poses else last_event
        pose = task.last_pose

    next_event = next(iter(tasks[0].event_poses), None) if len(tasks) > count else None
    for index, task in reversed(list(enumerate(marked))):
        next_event = next(iter(task.event_poses), next_event)
        next_event = next_event if _is_around(task.pose, next_event) else None
        marked[index] = replace(task, to_event=next_event is not None)
    return marked


def _is_around(pose: Array, event: Array | None) -> bool:
    return event is not None and distance(pose, event) < _AROUND


def _without_done_events(tasks: Sequence[Task], hand: Grip | None) -> list[Task]:
    """A `part` includes the events at its ends, so the gripper may already have done the one that a task begins with.

    That happens in a sequence which is resumed at an event, and in a skill which is split at one into two steps.
    """
    kept = []
    for index, task in enumerate(tasks):
        if task.path is not None and any(event.s <= _AT_THE_START for event in task.path.events):
            marks = task.path.marks
            if _repeats_event(tasks[index - 1], task) if index else _has_acted(hand, *marks.grips[:2]):
                task = replace(
                    task, path=task.path.marked(replace(marks, stops=marks.stops[1:], grips=marks.grips[1:]))
                )
        kept.append(task)
    return kept


def _has_acted(hand: Grip | None, before: Grip, after: Grip) -> bool:
    return hand is not None and before.grasp != hand.grasp and after.grasp == hand.grasp


def _repeats_event(before: Task, task: Task) -> bool:
    """Whether a task's first event is the last one of the task before it, and the arm stays there in between."""
    if not before.event_poses or before.grips[-2:] != task.grips[:2]:
        return False
    return all(distance(pose, task.pose) <= 2 * _AT_THE_START for pose in (before.event_poses[-1], before.last_pose))


def _with_hands(tasks: Sequence[Task], stated: Sequence[Held | None], known: Grip | None, weighed: bool) -> list[Task]:
    """Follow the hand through the tasks. An object is described by whichever of the steps that carry it does so."""
    hand = _first_hand(tasks, stated, known)
    if hand is not None and hand.grasp:
        hand = hand._replace(held=_as_weighed(_described_from(tasks, stated, 0), known, weighed))
    settled = []
    for index, task in enumerate(tasks):
        with in_step(task.number):
            grips = _grips_after(hand, task, stated[index])
        grasped = [number for number, grip in enumerate(grips) if number and grip.grasp]
        for number in grasped:
            carried_on = number == len(grips) - 1
            held = stated[index] or (_described_from(tasks, stated, index + 1) if carried_on else None)
            grips[number] = grips[number]._replace(held=held)
        path = task.path and task.path.marked(replace(task.path.marks, grips=tuple(grips)))
        settled.append(replace(task, hand=hand, path=path))
        hand = grips[-1] if grips else hand
    return settled


def _first_hand(tasks: Sequence[Task], stated: Sequence[Held | None], known: Grip | None) -> Grip | None:
    """The hand is brought into the state that the first skill with gripper states needs, before anything moves."""
    if (first := next((task.grips[0] for task in tasks if task.grips), None)) is not None:
        return first
    if any(stated) and not (known and known.grasp):  # something that no gripper of ours holds, such as a tool
        return Grip(0.0, grasp=True)
    return known


def _described_from(tasks: Sequence[Task], stated: Sequence[Held | None], first: int) -> Held | None:
    """What the steps from `first` on say of the object that the hand holds as they begin."""
    for task, held in zip(tasks[first:], stated[first:], strict=True):
        grasps_another = any(grip.grasp for grip in task.grips[1:])
        if held is not None and not grasps_another:
            return held
        if len(task.grips) > 1:
            return held if task.grips[0].grasp else None
    return None


def _as_weighed(stated: Held | None, known: Grip | None, weighed: bool) -> Held | None:
    remembered = known.held if known is not None and known.grasp else None
    if remembered is None:
        return stated
    described = remembered.described_as(stated)
    return replace(described, mass=remembered.mass) if weighed else described


def _grips_after(hand: Grip | None, task: Task, stated: Held | None) -> list[Grip]:
    """The task's states of the hand, of which the first is `hand` itself if that will do."""
    grips = list(task.grips)
    holds = hand is not None and hand.grasp
    if stated is not None and not holds and not any(grip.grasp for grip in grips):
        raise GdmpError("It has a held object, but the hand is empty and the skill grasps nothing. Leave held out.")
    if not grips:
        return grips
    assert hand is not None
    if grips[0].grasp and not holds:
        raise GdmpError("The skill begins with an object in the hand, which is empty by then. Put a grasp before it.")
    if holds and not grips[0].grasp:
        raise GdmpError("The skill begins with an empty hand, which holds an object by then. Put a release before it.")
    if holds or abs(grips[0].width - hand.width) <= _SAME_OPENING:
        grips[0] = hand
    return grips
