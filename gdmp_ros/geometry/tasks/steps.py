"""The steps of a sequence: skills, and free moves."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.geometry.path import PoseLike, check_pose
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.geometry.via import ViaLike


@dataclass(frozen=True, eq=False)
class Step:
    """One skill in a sequence. The way to its start is planned for you.

    Attributes:
        skill: A `Skill` for `plan_sequence`, or the name of a stored skill for the client's `run`.
        start: The new first pose of the skill's path, as x y z [m] or x y z qx qy qz qw. None keeps the taught one.
        goal: The new last pose, in the same form.
        scaling: How the rest of the path follows the start and the goal, as in `adapt`.
        via: Via-points, as in `adapt`. For the client, each may name its own tf frame, as in `(s, pose, frame)`.
        part: Two arc lengths of the adapted path [m]. Only the stretch between them is run.
        reverse: Whether to run from the goal to the start.
        speed: The share of the sequence's speed for this step and the way to it, from 0.01 to 1. With 0 it is all of
            that speed.
        held: The object that the skill grasps, or holds from its start.
        frame: The tf frame that `start`, `goal` and `via` are in. If it is empty, they are in the base frame. Only the
            client can use another frame.

    Raises:
        GdmpError: A field is of the wrong type, or the speed is out of its range. The poses are checked when the
            sequence is planned.
    """

    skill: Skill | str
    _: KW_ONLY
    start: PoseLike | None = None
    goal: PoseLike | None = None
    scaling: str = "blend"
    via: Sequence[ViaLike] = ()
    part: Sequence[float] | None = None
    reverse: bool = False
    speed: float = 0.0
    held: Held | None = None
    frame: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.skill, Skill | str):
            raise GdmpError(f"A step's skill is a {type(self.skill).__name__}; give a Skill, or the name of one.")
        for name in ("start", "goal", "part"):
            object.__setattr__(self, name, _numbers(f"A step's {name}", getattr(self, name)))
        if not isinstance(self.held, Held | None):
            raise GdmpError(f"A step's held is {self.held!r}; give a gdmp_ros.Held, such as Held(mass=0.5).")
        _check_speed(self.speed)


@dataclass(frozen=True, eq=False)
class Move:
    """A free move in a sequence, on a way that is clear of the scene. Give either a pose or joints.

    Attributes:
        pose: Where the tool is to go. It is x y z [m], which keeps the tool's orientation, or x y z qx qy qz qw.
        joints: The joint angles to go to [rad].
        speed: The share of the sequence's speed for this move, from 0.01 to 1. With 0 it is all of that speed.
        frame: The tf frame that `pose` is in. If it is empty, the pose is in the base frame. Only the client can use
            another frame.

    Raises:
        GdmpError: Both or neither of `pose` and `joints` are given, the pose is invalid, or the speed is out of its
            range.
    """

    pose: PoseLike | None = None
    _: KW_ONLY
    joints: Sequence[float] | None = None
    speed: float = 0.0
    frame: str = ""

    def __post_init__(self) -> None:
        for name in ("pose", "joints"):
            object.__setattr__(self, name, _numbers(f"A move's {name}", getattr(self, name)))
        if (self.pose is None) == (self.joints is None):
            raise GdmpError("A move goes either to a pose or to joints. Give one of the two.")
        if self.pose is not None:
            check_pose("move's pose", self.pose)
        _check_speed(self.speed)


def check_steps(steps: Sequence[Step | Move]) -> tuple[Step | Move, ...]:
    """The steps as a tuple. Raises GdmpError if there are none, or if one is something else."""
    try:
        listed = () if isinstance(steps, str) else tuple(steps)
    except TypeError:
        listed = ()
    if not listed:
        raise GdmpError("A sequence needs a list of one or more steps. Each is a gdmp_ros.Step or a gdmp_ros.Move.")
    for number, step in enumerate(listed):
        if not isinstance(step, Step | Move):
            raise GdmpError(f"steps[{number}] is a {type(step).__name__}; give a gdmp_ros.Step or a gdmp_ros.Move.")
    return listed


def _numbers(name: str, values: PoseLike | None) -> tuple[float, ...] | None:
    """A copy, so that the caller may go on using its array. An empty list stands for None, as in a ROS message."""
    if values is None:
        return None
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        numbers = np.empty(())
    if numbers.ndim != 1:
        raise GdmpError(f"{name} is {values!r}; give a list of numbers.")
    return tuple(numbers.tolist()) or None


def _check_speed(speed: float) -> None:
    if not isinstance(speed, int | float | np.number):
        raise GdmpError(f"A step's speed is {speed!r}; give a number from 0.01 to 1.")
    if speed:
        require_range("A step's speed", speed, 0.01, 1)
