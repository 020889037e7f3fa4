"""Joint limits that go by the joints' names, as MoveIt's do. They get their order from the arm that they are for."""

from collections.abc import Mapping, Sequence

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.robot.limits import GROUPS, UNLIMITED, Limits
from gdmp_ros.robot.model import Robot, load_robot

Figures = Mapping[str, float]  # one joint's velocity, acceleration, jerk and torque, and its lower and upper stop


class NamedLimits(Limits):
    """Limits for whichever arm has those joints. Until `for_robot` is called, that is taken to be a Panda.

    Attributes:
        source: The file, for messages.
        joints: The figures of each joint. One with no velocity keeps that of the arm's description.
        warnings: What the file has, and is not applied.
        further: Other limits that hold as well.
    """

    source: str
    joints: Mapping[str, Figures]
    warnings: tuple[str, ...]
    further: tuple[Limits, ...]

    def __init__(
        self, source: str, joints: Mapping[str, Figures], warnings: Sequence[str], further: Sequence[Limits] = ()
    ) -> None:
        vars(self).update(source=source, joints=joints, warnings=tuple(warnings), further=tuple(further))

    @property
    def _bounds(self) -> dict[tuple[str, str], Array]:  # type: ignore[override]
        return for_robot(self, load_robot())[1]._bounds

    def __repr__(self) -> str:
        return f"NamedLimits({self.source!r}, {self.joints!r})"

    def __and__(self, other: Limits) -> Limits:
        further = self.further if other is self else (*self.further, other)
        return NamedLimits(self.source, self.joints, self.warnings, further)

    __rand__ = __and__


def for_robot(limits: Limits, robot: Robot) -> tuple[Robot, Limits, list[str]]:
    """The robot within any range that the limits give, the limits in the order of its joints, and any warnings.

    Raises:
        GdmpError: The limits name none of the arm's joints, limit nothing, or leave a joint no range.
    """
    if not isinstance(limits, NamedLimits):
        return robot, limits, []
    entries = [_entry(limits.joints, name) for name in robot.joint_names]
    missing = [name for name, entry in zip(robot.joint_names, entries, strict=True) if entry is None]
    if len(missing) == len(entries):
        raise GdmpError(
            f"{limits.source} names the joints {', '.join(limits.joints)}, but those of the {robot.name} are "
            f"{', '.join(missing)}. Give the robot that the file is for, or the file of this robot."
        )

    def column(name: str, otherwise: Array) -> Array:
        return np.array([(entry or {}).get(name, value) for entry, value in zip(entries, otherwise, strict=True)])

    none = np.full(len(entries), UNLIMITED)
    described = robot.rated if robot.body.description is None else robot.body.description.limits
    speeds = none if described is None else np.minimum(described.bound("joints", "velocity", len(none)), none)
    columns = {name: column(name, speeds if name == "velocity" else none) for name in GROUPS["joints"]}
    listed = {name: values for name, values in columns.items() if values.min() < UNLIMITED}
    if not listed:
        raise GdmpError(f"{limits.source} limits no joint of the {robot.name}. Give velocities and accelerations.")
    lower = column("lower", robot.lower)
    upper = column("upper", robot.upper)
    narrower = robot.within(lower, upper)
    narrower.home = np.where(narrower.room(robot.home) > 0, robot.home, (narrower.lower + narrower.upper) / 2)
    for name in np.array(robot.joint_names)[narrower.lower >= narrower.upper]:
        raise GdmpError(f"{limits.source} leaves {name} none of its range. Check min_position and max_position.")

    warnings = list(limits.warnings)
    if missing:
        warnings.append(f"{limits.source} does not name {', '.join(missing)}, so only the described velocity applies.")
    if len(sudden := np.array(robot.joint_names)[columns["acceleration"] >= UNLIMITED]):
        warnings.append(f"{limits.source} gives no acceleration for {', '.join(sudden)}. Add one, or it may jolt.")
    ordered = Limits({"joints": listed})
    for other in limits.further:
        narrower, other, more = for_robot(other, narrower)
        ordered &= other
        warnings += more
    return narrower, ordered, warnings


def _entry(joints: Mapping[str, Figures], name: str) -> Figures | None:
    """That of the joint's name, or the only one that has a prefix before it. Franka now calls the Panda fer."""
    for wanted in (name, name.replace("panda_", "fer_")):
        alike = [wanted] if wanted in joints else [other for other in joints if other.endswith(f"_{wanted}")]
        if len(alike) == 1:
            return joints[alike[0]]
    return None
