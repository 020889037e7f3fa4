"""The joints with which a plan begins, given the posture that the arm is in before it."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.interpolate import BSpline

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import distance
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.geometry.path import Path, straight_path
from gdmp_ros.robot import ik
from gdmp_ros.robot.model import Robot

_THERE = 1e-5  # from this near, the least change of the joints gets there; a file's rounding is less [m]
_SPACING = 0.006  # of the control points of the line to the start, as on an approach [m]
_LOOP_CORRECTIONS = 4  # each leaves under a tenth of the miss


def first_posture(robot: Robot, joints: Sequence[float] | Array, path: Path, entry: float) -> tuple[Array, list[str]]:
    """The posture in which the arm gets from `joints` to the parameter `entry` of a path, and any warnings.

    The tool goes there in a straight line. That move is no part of the plan, and is not checked for collisions.

    Raises:
        GdmpError: The `joints` are no posture of that arm, or it cannot reach the path.
    """
    before = robot.checked_joints(joints)
    here, pose = robot.poses(before[None])[0], path.pose_at(np.array(entry))
    if (apart := distance(here, pose)) <= _THERE:
        return before, []
    with suppress(InfeasibleError):
        return ik.follow(robot, straight_path(here, pose, max(round(apart / _SPACING), 24)), before)(1.0), []
    nearest = min(ik.postures(robot, pose), key=lambda q: np.abs(q - before).max(), default=None)
    if nearest is None:
        nearest = ik.follow(robot, path, at=entry)(entry)  # which says why the path is out of reach
    return nearest, [
        "The tool cannot go straight from the given joints to the start. The plan begins in the nearest posture that "
        f"was found, up to {np.abs(nearest - before).max():.2f} rad from them."
    ]


def joints_from(robot: Robot, path: Path, start: Array, entry: float) -> BSpline:
    """The joints along a path that are `start` at the parameter `entry`.

    Closing the joints of a loop moves the elbow a little at its seam, so the first pass is aimed off by that much.
    """
    aim = start
    joints = ik.follow(robot, path, aim, entry)
    for _ in range(_LOOP_CORRECTIONS if path.closed else 0):
        aim = aim + start - joints(entry)
        joints = ik.follow(robot, path, aim, entry)
    return joints
