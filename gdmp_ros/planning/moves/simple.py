"""The ways that need no search: straight, and lifted."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import BSpline

from gdmp_ros.arrays import Array, norms
from gdmp_ros.geometry import rotations
from gdmp_ros.planning.moves import curves
from gdmp_ros.planning.moves.curves import UP
from gdmp_ros.planning.moves.reaching import solved, straight_poses
from gdmp_ros.planning.moves.space import Space

_SHARES = np.linspace(0, 1, 13)  # where a straight way is looked at. The spline through them strays by under 0.1 mm
# By how much a line in joint space may bulge and count as straight, for moves of these lengths. A short one may lead
# the fingers round an object. A long one may bulge as a turn of the base by 70 degrees does [m].
_DISTANCES, _BULGES = (0.1, 0.25, 2.0), (0.001, 0.04, 0.32)
_MOST_TIPPING = 0.15  # of a held object. A cup that is four fifths full takes twice that [rad]
_MOST_JUMP = 0.5  # between two postures of a straight stretch. More is another branch of the kinematics [rad]
_MOST_DETOUR = 1.5  # the joints' way along the tool's straight line, over their own. More is near a singularity
_STEP = 0.04  # of a retreat. A line in joint space then strays under 1 mm from the tool's [m]
_LIFTS = (0.04, 0.12, 0.24, 0.4)  # above the higher end: from off the table to over all that the arm can clear [m]
_BACKING = 0.24  # takes the hand and what it holds out of a shelf [m]
_LIFT_OFF = 0.025  # before backing out: out of the margin of a shelf's board, and still under the next [m]


def straight(space: Space, first: Array, last: Array) -> Iterator[BSpline]:
    """The line in joint space, which is the fastest, if it is nearly straight; then the tool's straight line."""
    line = curves.line(first, last)
    joints = line(_SHARES)
    poses = space.robot.poses(joints)
    wanted = straight_poses(poses[0], poses[-1], _SHARES)
    bulge = norms(poses[:, :3] - wanted[:, :3]).max()
    distance = norms(poses[-1, :3] - poses[0, :3])
    if bulge <= np.interp(distance, _DISTANCES, _BULGES) and not _tips(space, poses, wanted):
        yield line
    joints[1:-1], found = solved(space.robot, wanted[1:-1], joints[1:-1])
    steps = np.diff(joints, axis=0)
    if found.all() and np.abs(steps).max() < _MOST_JUMP and norms(steps).sum() <= _MOST_DETOUR * norms(last - first):
        yield curves.through(joints)


class Retreats:
    """The clear polygons on which the tool leaves the posture `end`, without turning."""

    def __init__(self, space: Space, end: Array) -> None:
        self._space = space
        self._end = end[None]
        self.height, *xyzw = space.robot.poses(self._end)[0, 2:]
        self._back = -rotations.rotate(np.array(xyzw), UP)
        self._known: dict[tuple[bool, float], Array] = {}

    def to(self, height: float, backing: bool) -> Array:
        """Up to a `height` [m], or as far as that is clear. If `backing`, it first goes back along its own axis."""
        if (key := (backing, height)) not in self._known:
            way = self._backed() if backing else self._end
            rise = height - self._space.robot.poses(way[-1:])[0, 2]
            self._known[key] = self._moved(way, max(rise, 0.0) * UP)
        return self._known[key]

    def _backed(self) -> Array:
        if (key := (True, -np.inf)) not in self._known:
            ways = [
                self._moved(way, _BACKING * self._back) for way in (self._moved(self._end, _LIFT_OFF * UP), self._end)
            ]
            self._known[key] = ways[len(ways[1]) >= len(ways[0])]
        return self._known[key]

    def _moved(self, way: Array, shift: Array) -> Array:
        """`way`, and then on by `shift` [m] as far as the arm can follow and is clear."""
        if not (count := int(np.ceil(norms(shift) / _STEP - 1e-6))):
            return way
        robot = self._space.robot
        poses = np.tile(robot.poses(way[-1:]), (count, 1))
        poses[:, :3] += np.linspace(0, 1, count + 1)[1:, None] * shift
        postures, found = solved(robot, poses, np.tile(way[-1], (count, 1)))
        kept = list(way)
        for q, reached in zip(postures, found, strict=True):
            if not (reached and np.abs(q - kept[-1]).max() < _MOST_JUMP and self._space.is_clear_between(kept[-1], q)):
                break
            kept.append(q)
        return np.array(kept)


def lifted(space: Space, out: Retreats, into: Retreats) -> Iterator[Array]:
    """Clear polygons that go up, across and down, ever higher; at each height also backing out and in."""
    tried = set()
    for lift in (-np.inf, *_LIFTS):
        for backing in (False, True):
            rise, fall = (end.to(max(out.height, into.height) + lift, backing) for end in (out, into))
            if (key := (rise[-1].tobytes(), fall[-1].tobytes())) not in tried:
                tried.add(key)
                if space.is_clear_between(rise[-1], fall[-1]):
                    yield np.vstack([rise, fall[::-1]])


def all_retreats(end: Retreats) -> list[Array]:
    """Those from whose ends a search sets out: none at all, the highest lift, and backing out."""
    ways = [end.to(-np.inf, False), end.to(end.height + _LIFTS[2], False), end.to(-np.inf, True)]
    return list({way[-1].tobytes(): way for way in ways}.values())


def _tips(space: Space, poses: Array, wanted: Array) -> bool:
    """Whether a held object feels gravity from another side in `poses` than it would in `wanted`."""
    ups = [rotations.rotate(rotations.conjugate(rows[:, 3:]), UP) for rows in (poses, wanted)]
    return space.holding and bool(norms(ups[0] - ups[1]).max() > _MOST_TIPPING)
