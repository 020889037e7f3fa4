"""Move the elbow out of the way: other joints for the same path."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.interpolate import BSpline

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionCheck, CollisionError
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.geometry.path import Path
from gdmp_ros.robot import ik
from gdmp_ros.robot.model import Robot
from gdmp_ros.robot.self_motion import search_from

# Between the poses of a search. The first is quick, and swings the elbow gently; the second finds narrow ways [m].
_STEPS = (0.02, 0.008)
_SMOOTHINGS = (4.0, 2.0, 1.0)  # standard deviations, in poses. The smoother the joints, the faster the plan
_AMPLE = 0.04  # more room than this is worth no swing of the elbow [m]


def require_clear(
    check: CollisionCheck, path: Path, joints: BSpline, leaving: bool = False, arriving: bool = False
) -> None:
    check.marked(path.marks).require(joints, path.arc_length, len(joints.c), leaving, arriving)


def cleared(
    robot: Robot,
    check: CollisionCheck,
    path: Path,
    joints: BSpline,
    start: Array | None = None,
    at: float = 0.0,
    leaving: bool = False,
    arriving: bool = False,
) -> BSpline:
    """`joints` if they are clear, or else others that are, from `start` at u = `at` if that is given.

    Failing that, it raises what `joints` hit.
    """
    try:
        require_clear(check, path, joints, leaving, arriving)
    except CollisionError as error:
        for other in () if error.by_pose else _other_joints(robot, check, path, start, at):
            with suppress(CollisionError):
                require_clear(check, path, other, leaving, arriving)
                return other
        raise
    return joints


def _other_joints(robot: Robot, check: CollisionCheck, path: Path, start: Array | None, at: float) -> Iterator[BSpline]:
    check = check.marked(path.marks)
    for step in _STEPS:
        u = ik.nodes(path, step)
        found = search_from(robot, path.pose_at(u), round(at * (len(u) - 1)), start, lambda q: check.room(q, _AMPLE))
        for smoothing in _SMOOTHINGS if found is not None else ():
            with suppress(InfeasibleError):
                yield ik.project(robot, path, ik.smoothed(u, np.asarray(found), smoothing), at)
