"""Settle what each step asks for: its poses, and what the hand holds. None of this needs the arm's posture."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import Demonstration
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
) -> Tasks:
    """The tasks of a sequence.

    Args:
        steps: What was asked for. Each skill is a `Skill`.
        laps: How often the steps are run.
        robot: The arm.
        pose: Where the tool is.
        hand: The state in which the hand is known to be, or None.
        reshaped: It gives the path that the arm follows for one that was asked for.

    Raises:
        GdmpError: A step makes no sense, or needs the hand in another state than the step before leaves it in.
    """
    count = len(steps)
    shaped: list[Task] = []
    for number, step in enumerate([*steps] * min(laps, 2)):
        with in_step(number % count):
            shaped.append(_shape(number % count, step, robot, pose, reshaped))
        pose = shaped[-1].last_pose
    shaped[0] = _without_done_event(shaped[0], hand)
    tasks = _with_hands(shaped, [getattr(steps[task.number], "held", None) for task in shaped], hand)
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


def _without_done_event(task: Task, hand: Grip | None) -> Task:
    """A sequence that is resumed at a gripper event may find that the gripper has acted."""
    if task.path is None or hand is None or not any(event.s <= _AT_THE_START for event in task.path.events):
        return task
    marks = task.path.marks
    if marks.grips[0].grasp == hand.grasp or marks.grips[1].grasp != hand.grasp:
        return task
    return replace(task, path=task.path.marked(replace(marks, stops=marks.stops[1:], grips=marks.grips[1:])))


def _with_hands(tasks: Sequence[Task], stated: Sequence[Held | None], known: Grip | None) -> list[Task]:
    """Follow the hand through the tasks. An object is described by whichever of the steps that carry it does so."""
    hand = _first_hand(tasks, stated, known)
    if hand is not None and hand.grasp:
        hand = hand._replace(held=_as_weighed(_described_from(tasks, stated, 0), known))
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


def _as_weighed(stated: Held | None, known: Grip | None) -> Held | None:
    remembered = known.held if known is not None and known.grasp else None
    return remembered.described_as(stated) if remembered is not None else stated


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
