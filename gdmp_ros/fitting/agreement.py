"""Check recorded poses against the joints beside them. Those show which point was recorded, and in which frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array, norms
from gdmp_ros.frames import BASE_FRAME
from gdmp_ros.geometry.recording import Recording

# A robot's own calibrated kinematics differ from its data sheet's by a few millimetres and milliradians [m, rad].
DISTANCE = 0.005
ANGLE = 0.03
# Joints may lag behind the poses, which shows only in motion. A wrong point or frame shows always, so the samples that
# agree best decide: this share of them.
_BEST = 0.1
_MOST_SAMPLES = 500  # are plenty for six unknowns


class Offset(NamedTuple):
    """A rigid displacement [m]."""

    shift: Array
    turn: Rotation


class Mismatch(NamedTuple):
    """How poses differ from those that their joints give.

    Attributes:
        distance: The usual distance between the two [m].
        angle: The usual angle between the two [rad].
        on_the_tool: Where the recorded frame is in the tool's frame, if one such offset explains the difference.
        of_the_base: Where the base is in the recording's frame, if one such offset explains the difference.
    """

    distance: float
    angle: float
    on_the_tool: Offset | None
    of_the_base: Offset | None

    def __str__(self) -> str:
        turned = f" and {np.degrees(self.angle):.0f}°" if self.angle > ANGLE else ""
        return f"{self.distance * 1e3:.0f} mm{turned}"


def mismatch(
    expected: Array, position: Array, xyzw: Array | None, distance: float = DISTANCE, angle: float = ANGLE
) -> Mismatch | None:
    """Compare poses with the `expected` ones (n, 7). None if they agree to within `distance` [m] and `angle` [rad]."""
    points = expected[:, :3]
    tools = Rotation.from_quat(expected[:, 3:])
    recorded = tools if xyzw is None else Rotation.from_quat(xyzw)

    def errors(places: Array, turns: Rotation) -> Array:
        angles = np.zeros(len(places)) if xyzw is None else (turns.inv() * recorded).magnitude()
        return np.column_stack([norms(position - places), angles])

    apart = errors(points, tools)
    if np.all(np.quantile(apart, _BEST, axis=0) <= (distance, angle)):
        return None
    tool = Offset(np.median(tools.inv().apply(position - points), axis=0), (tools.inv() * recorded).mean())
    turn = _turn_between(points, position) if xyzw is None else (recorded * tools.inv()).mean()
    base = Offset(np.median(position - turn.apply(points), axis=0), turn)
    left_by_tool = np.median(errors(points + tools.apply(tool.shift), tools * tool.turn), axis=0)
    left_by_base = np.median(errors(base.shift + turn.apply(points), turn * tools), axis=0)
    return Mismatch(
        float(np.median(apart[:, 0])),
        float(np.median(apart[:, 1])),
        tool if np.all(left_by_tool <= (distance, angle)) else None,
        base if np.all(left_by_base <= (distance, angle)) else None,
    )


def _turn_between(points: Array, others: Array) -> Rotation:
    """The rotation that best takes the shape of the `points` to that of the `others`, by Kabsch's method."""
    left, _, right = np.linalg.svd((others - others.mean(axis=0)).T @ (points - points.mean(axis=0)))
    return Rotation.from_matrix(left @ np.diag([1.0, 1.0, np.linalg.det(left @ right)]) @ right)


def with_joints_compared(recording: Recording, tool_point: Sequence[float]) -> tuple[str, ...]:
    """A cleaned recording's warnings, and one more if its joints put a Franka's `tool_point` elsewhere than its poses.

    Joints that no single offset reconciles with the poses may be another arm's. They are left for a plan to check.
    """
    joints = recording.joints
    if joints is None or joints.shape[1:] != (7,):
        return recording.warnings
    rows = np.flatnonzero(np.isfinite(joints).all(axis=1) & joints.any(axis=1))
    if not len(rows) or not np.ptp(joints[rows], axis=0).any():
        return recording.warnings
    from gdmp_ros.robot.model import load_robot  # a fit of poses alone should not pay for Pinocchio

    rows = rows[:: len(rows) // _MOST_SAMPLES + 1]
    poses = recording.position[rows], None if recording.xyzw is None else recording.xyzw[rows]
    found = mismatch(load_robot(tool_point=tool_point).poses(joints[rows]), *poses)
    if found is None or (found.on_the_tool is None and found.of_the_base is None):
        return recording.warnings
    if mismatch(load_robot(tool_point=tool_point, tip_link="flange").poses(joints[rows]), *poses) is None:
        return recording.warnings  # it is a Franka without its hand, which a plan checks too
    warning = (
        f"{recording.source}: its poses are {found} from where its joints put the tool point. "
        f"{explanation(found, tool_point, recording.frame)}"
    )
    return (*recording.warnings, warning)


def explanation(found: Mismatch, tool_point: Sequence[float], frame: str) -> str:
    """The causes that fit a mismatch, and the remedies. A tool that never turns cannot tell the two causes apart."""
    causes = []
    if (tool := found.on_the_tool) is not None:
        point = np.add(tool_point, tool.shift)
        if tool.turn.magnitude() <= ANGLE:
            causes.append(f"of another point of the tool, for which fit with --tool-point {_numbers(point, ' ')}")
        else:
            name = (
                "the flange" if np.linalg.norm(point) <= DISTANCE else f"a frame at ({_numbers(point)}) m on the hand"
            )
            causes.append(f"of {name}, turned by {np.degrees(tool.turn.magnitude()):.0f}° from the tool")
    if (base := found.of_the_base) is not None:
        turned = f", turned by {np.degrees(base.turn.magnitude()):.0f}°" if base.turn.magnitude() > ANGLE else ""
        name = f"a frame ({frame!r})" if frame not in ("", BASE_FRAME) else "a frame"
        causes.append(f"in {name} in which the arm's base is at ({_numbers(base.shift)}) m{turned}")
    cause = f"They may be {', or '.join(causes)}." if causes else "Both their frame and their point may be others."
    return f"{cause} To take the poses from a Franka's joints instead, fit with --from-joints."


def _numbers(values: Array, separator: str = ", ") -> str:
    return separator.join(f"{value:g}" for value in values.round(4) + 0.0)
