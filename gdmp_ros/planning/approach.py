"""The ways from where the arm is to where a path begins, and the gentle limits of that move."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionCheck
from gdmp_ros.collision.detours import detours
from gdmp_ros.collision.elbow import cleared, require_clear
from gdmp_ros.control.poses import distance
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import DEGREE, Path, anchors, ease, straight_path, uniform_knots
from gdmp_ros.robot import ik
from gdmp_ros.robot.limits import Limits
from gdmp_ros.robot.model import Robot

_MAX_DIP = 0.03  # how far a move in joint space may sink below its lower end [m]
_SPACING = 0.006  # of a way's control points [m]
_LIFTS = (0.04, 0.1, 0.2, 0.3, 0.45)  # above the higher end: from off the table to over all that the arm can clear [m]
_BACKING = 0.12  # takes the fingers and the hand out of a shelf [m]
_ROUNDING = 0.012  # the standard deviation by which corners are smoothed. It cuts them by 7 mm [m]


def gentle(speed: float) -> Limits:
    """The limits of an approach at `speed` [m/s]."""
    shape = {"velocity": speed, "acceleration": 4 * speed, "jerk": 60 * speed}
    gains = {"translation": 1, "rotation": 3, "joints": 4}
    return Limits({group: {name: gain * value for name, value in shape.items()} for group, gain in gains.items()})


def ways(start: Array, goal: Array, check: CollisionCheck) -> Iterator[Path]:
    """From the shortest on: straight; lifted ever higher; and those again, backing out and in along the tool's axis.

    Each is bent round the check's obstacles, and is yet to be checked.
    """
    yield from detours(check, straight_path(start, goal, max(round(distance(start, goal) / _SPACING), 24)))
    for back in (0.0, _BACKING):
        out, into = (np.append(p[:3] - back * Rotation.from_quat(p[3:]).apply([0, 0, 1]), p[3:]) for p in (start, goal))
        for lift in (0.0, *_LIFTS) if back else _LIFTS:
            height = max(out[2], into[2]) + lift
            above = [np.array([x, y, height, *xyzw]) for x, y, _, *xyzw in (out, into)] if lift else []
            yield next(detours(check, _through([start, out, *above, into, goal])))


def _through(corners: Sequence[Array]) -> Path:
    """Straight from each pose to the next, with the corners rounded off."""
    poses = np.array(corners)
    poses = poses[np.append(True, [distance(a, b) > 1e-4 for a, b in pairwise(poses)])]
    poses[:, 3:] = rotations.continuous(poses[:, 3:])
    s = np.cumsum([0, *(distance(a, b) for a, b in pairwise(poses))])
    intervals = max(round(s[-1] / _SPACING), 24)
    u = np.linspace(0, 1, intervals + 1)
    sharp = make_interp_spline(s, poses, 1)(u * s[-1])
    return Path(ik.smoothed(u, sharp, _ROUNDING * intervals / s[-1])(anchors(intervals)))


def joints_along(way: Path, robot: Robot, check: CollisionCheck, first: Array) -> BSpline:
    """From the joints `first`, with the elbow clear."""
    check.require_tool(way, leaving=True, arriving=True)
    return cleared(robot, check, way, ik.follow(robot, way, first), first, leaving=True, arriving=True)


def joints_to(way: Path, robot: Robot, check: CollisionCheck, first: Array | None, last: Array) -> BSpline:
    """The joints on one of the `ways`, from the joints `first` if they are known, to the joints `last`."""
    if first is None:
        joints = ik.follow(robot, way, last, at=1.0)
    else:
        free = joints_along(way, robot, check, first)
        u = np.linspace(0, 1, max(40, len(free.c) // 4))
        joints = ik.project(robot, way, make_interp_spline(u, free(u) + ease(u)[:, None] * (last - free(1.0)), DEGREE))
    require_clear(check, way, joints, leaving=True, arriving=True)
    return joints


def swing(robot: Robot, check: CollisionCheck, first: Array, last: Array) -> tuple[Path, BSpline]:
    """A line in joint space, for where the straight way is out of reach, as through the base."""
    intervals = 120
    u = anchors(intervals)
    joints = first + u[:, None] * (last - first)
    poses = robot.poses(joints)
    path = Path(make_interp_spline(u, poses, DEGREE, uniform_knots(intervals)).c)
    if poses[:, 2].min() < min(poses[0, 2], poses[-1, 2]) - _MAX_DIP:
        raise InfeasibleError(
            "The arm cannot go straight to the start of the path, and the way round would dip below both ends. "
            "Move the arm closer to the start.",
            "approach",
            0.0,
        )
    curve = make_interp_spline(u, joints, DEGREE)
    require_clear(check, path, curve, leaving=True, arriving=True)
    return path, curve
