"""The ways that need no search: straight, and lifted."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import BSpline

from gdmp_ros.arrays import Array, norms
from gdmp_ros.geometry import rotations
from gdmp_ros.planning.moves import curves
from gdmp_ros.planning.moves.reaching import solved, straight_poses
from gdmp_ros.robot.model import Robot

_SHARES = np.linspace(0, 1, 13)  # where a straight way is looked at. The spline through them strays by under 0.1 mm
# A line in joint space counts as straight while the tool stays within the first, plus that share of its distance. The
# share is that of a turn of the base by 70 degrees.
_BULGE, _BULGE_SHARE = 0.01, 0.16  # [m, 1]
_MOST_TIPPING = 0.15  # beyond the shorter turn. An open cup that is four fifths full takes twice that [rad]
_MOST_JUMP = 0.5  # from one of those places to the next. More is another branch of the kinematics [rad]
_LIFTS = (0.06, 0.14, 0.25, 0.4)  # above the higher end: from off the table to over all that the arm can clear [m]
_BACKING = 0.14  # takes the fingers and the hand out of a shelf [m]
_RISE_SHARES = np.linspace(0, 1, 5)[1:]  # lines in joint space between these stray under 2 mm from a lift of 0.25 m
_INTERVALS = (5, 14)  # of a lifted way: one wide arc, or else corners that leave room for a bin's walls


def straight(robot: Robot, first: Array, last: Array) -> Iterator[BSpline]:
    """The line in joint space, which is the fastest, if it is nearly straight; then the tool's straight line."""
    line = curves.line(first, last)
    joints = line(_SHARES)
    poses = robot.poses(joints)
    wanted = straight_poses(poses[0], poses[-1], _SHARES)
    bulge = norms(poses[:, :3] - wanted[:, :3]).max()
    if bulge <= _BULGE + _BULGE_SHARE * norms(poses[-1, :3] - poses[0, :3]) and _tipping(poses, wanted) < _MOST_TIPPING:
        yield line
    joints[1:-1], found = solved(robot, wanted[1:-1], joints[1:-1])
    if found.all() and np.abs(np.diff(joints, axis=0)).max() < _MOST_JUMP:
        yield curves.through(joints)


def lifted(robot: Robot, first: Array, last: Array) -> Iterator[BSpline]:
    """Up, across and down, ever higher; and those again, backing out and in along the tool's axis."""
    ends = np.array([first, last])
    for backing in (0.0, _BACKING):
        backed = [_shifted(robot, q, -backing * rotations.rotate(robot.poses(q[None])[0, 3:], _Z)) for q in ends]
        heights = robot.poses(np.array([way[-1] for way in backed]))[:, 2]
        for lift in (0.0, *_LIFTS) if backing else _LIFTS:
            rises = heights.max() + lift - heights if lift else np.zeros(2)
            out, into = (
                np.vstack([way, _shifted(robot, way[-1], rise * _Z)[1:]])
                for way, rise in zip(backed, rises, strict=True)
            )
            for intervals in _INTERVALS:
                yield curves.rounded(np.vstack([out, into[::-1]]), intervals)


_Z = np.array([0.0, 0.0, 1.0])


def _shifted(robot: Robot, start: Array, shift: Array) -> Array:
    """Postures from `start` on that move the tool by `shift`, as far as the arm can follow."""
    if not shift.any():
        return start[None]
    poses = np.tile(robot.poses(start[None]), (len(_RISE_SHARES), 1))
    poses[:, :3] += _RISE_SHARES[:, None] * shift
    joints, found = solved(robot, poses, np.tile(start, (len(poses), 1)))
    joints = np.vstack([start, joints])
    usable = (
        found & (robot.room(joints[1:]).min(axis=1) > 0) & (np.abs(np.diff(joints, axis=0)).max(axis=1) < _MOST_JUMP)
    )
    return joints[: 1 + np.cumprod(usable).sum()]


def _tipping(poses: Array, wanted: Array) -> float:
    """The largest angle between where the tool feels gravity in `poses`, and where it would in `wanted` [rad]."""
    ups = [rotations.rotate(rotations.conjugate(rows[:, 3:]), _Z) for rows in (poses, wanted)]
    return float(2 * np.arcsin(min(norms(ups[0] - ups[1]).max() / 2, 1)))
