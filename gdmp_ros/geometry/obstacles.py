"""Obstacles, and the tool point's way round them by a repulsive coupling term."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError, InfeasibleError, require_range
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import Path, ease
from gdmp_ros.geometry.via import WAY_IN

MAX_SPHERES = 1000
_MARGIN = 0.01  # the repulsion acts from this far outside a sphere [m]
_ITERATIONS = 400
_LOW = 0.02  # a tool point below this has the fingers within 10 mm of the plane that the arm stands on [m]
SIDES = ("nearer", "over", "left", "right")
_UP = np.array([0.001, 0.002, 0.1])  # a little askew, for a path that is itself vertical


@dataclass(frozen=True)
class Sphere:
    """A ball. In a `Scene` it is a solid not to be touched, and as an obstacle it is something to go round.

    Attributes:
        center: Its centre, as x y z in the base frame [m].
        radius: Its radius, from 0.0001 to 10 [m].
        name: What messages call it, if it is in a scene.

    Raises:
        GdmpError: The centre is not three finite numbers, or the radius is out of its range.
    """

    center: tuple[float, float, float]
    radius: float
    name: str = ""

    def __post_init__(self) -> None:
        if len(self.center) != 3 or not np.all(np.isfinite(self.center)):
            raise GdmpError(f"A sphere's center is {list(self.center)}; give x y z in metres.")
        require_range("A sphere's radius", self.radius, 1e-4, 10, "m")


def require_few(obstacles: Sequence[Sphere]) -> None:
    if len(obstacles) > MAX_SPHERES:
        raise GdmpError(f"There are {len(obstacles)} obstacles; give at most {MAX_SPHERES}.")


class Slack:
    """Which control points of a path a detour may move.

    Attributes:
        s: The arc length of each control point.
        spacing: The mean distance between them [m].
        begin: The arc length from which the path may change.
        tangent: The path's direction at each.
        ahead: Whether each lies beyond the stretch that has to stay as it is.
        fixed: Whether each of those is a via-point, or on the way into or out of an event.
    """

    def __init__(self, path: Path, beyond: float) -> None:
        """Nothing may change up to the parameter `beyond`."""
        self.s = path.arc_length(path.anchors)
        self.spacing = path.length / len(self.s)
        self.begin = float(path.arc_length(np.array(beyond))) + (4 * self.spacing if beyond else 0)
        slopes = gaussian_filter1d(path.control_points[:, :3], 0.02 / self.spacing, axis=0, order=1, mode="nearest")
        self.tangent = rotations.unit(slopes)
        self.ahead = self.s > self.begin
        self._length = path.length
        # How far each control point is beyond the via-points, and the ways into and out of events.
        places = path.arc_length(np.append(path.marks.stops, path.marks.pins))
        kept = np.append(np.full(len(path.marks.stops), WAY_IN), np.zeros(len(path.marks.pins)))
        self._from_kept = (np.abs(self.s[:, None] - places) - kept).min(axis=1, initial=np.inf) - 4 * self.spacing
        self.fixed = (self._from_kept < -3 * self.spacing) & self.ahead

    @property
    def movable(self) -> Array:
        """Whether each control point may move at all."""
        return self.ahead & (self._from_kept > 0) & (self.s < self._length - self.spacing / 2)

    @property
    def pinned(self) -> Array:
        """Whether each may not move, although the arm is yet to pass it, or is just there."""
        return ~self.movable & (self.s > self.begin - 5 * self.spacing)

    def free(self, width: float) -> Array:
        """The share of a push that each control point takes. It fades over `width` towards what has to stay [m]."""
        to_the_ends = ease((self.s - self.begin) / width) * ease((self._length - self.s) / width)
        return to_the_ends * ease(self._from_kept / width)


def lowest_way(path: Path) -> float:
    """The height below which a detour of that path counts as diving towards the table [m]."""
    return min(path.control_points[:, 2].min() - 0.001, _LOW)


def direction(ahead: Array, side: str, wish: Array = _UP) -> Array:
    """The unit vector across the direction `ahead` that is nearest to `wish`, or the one to its left or right."""
    wish = rotations.unit(wish - ahead * (wish @ ahead))
    return {"left": np.cross(wish, ahead), "right": np.cross(ahead, wish)}.get(side, wish)


def avoid(path: Path, spheres: Sequence[Sphere], *, beyond: float = 0.0) -> Path:
    """Bend a path so that the tool point goes round spheres. The rest of the arm is not checked.

    To keep the whole arm clear, give the spheres to `plan` or `guide` as `obstacles` instead.

    The path's ends, via-points and gripper events stay where they are, and so do the 80 mm into and out of each event.
    The detour takes the nearer side if it can, and otherwise goes over, left or right. A way that dives towards the
    table is the last choice. The detour is the same at any speed and in both directions.

    Args:
        path: The path to bend. It stays as it is.
        spheres: Up to 1000 obstacles, in the path's frame.
        beyond: The share of the path, from 0 to 1 in its spline's parameter, that is neither bent nor checked. It is
            for a motion that is already under way.

    Returns:
        The bent path.

    Raises:
        InfeasibleError: A sphere covers a place that has to stay, or no detour is clear. Its `limit` is "obstacle".
        GdmpError: There are too many spheres.
    """
    require_few(spheres)
    if not spheres:
        return path
    diving, refusals = [], []
    for side in SIDES:
        try:
            bent = _repelled(path, spheres, beyond, side)
        except InfeasibleError as error:
            refusals.append(error)
            ends = np.array([beyond, *(u for u in (*path.marks.stops, *path.marks.pins) if u > beyond), 1.0])
            if _gaps(path.pose_at(ends)[:, :3], spheres).min() < 0:
                raise
            continue
        if bent.control_points[:, 2].min() >= lowest_way(path):
            return bent
        diving.append(bent)
    if not diving:
        raise refusals[0]
    return diving[0]


def _gaps(positions: Array, spheres: Sequence[Sphere]) -> Array:
    """From each position to each sphere's surface."""
    return cdist(positions, [sphere.center for sphere in spheres]) - [sphere.radius for sphere in spheres]


def _check_clear(positions: Array, s: Array, spheres: Sequence[Sphere]) -> None:
    """Refuse positions, at arc lengths `s`, that lie inside a sphere."""
    for number, row in np.argwhere(_gaps(positions, spheres).T < 0)[:1]:
        where = ", ".join(f"{v:.3f}" for v in spheres[number].center)
        raise InfeasibleError(
            f"The way is blocked at s = {s[row]:.3f} m by the obstacle at ({where}). Move it, or the goal.",
            "obstacle",
            float(s[row]),
        )


def _repelled(path: Path, spheres: Sequence[Sphere], beyond: float, side: str) -> Path:
    points = path.control_points.copy()
    position = points[:, :3]
    slack = Slack(path, beyond)
    tangent = slack.tangent
    places = np.append(path.marks.stops, path.marks.pins)
    ends = np.vstack([path.pose(np.array([slack.begin, path.length])), path.pose_at(places[places > beyond])])[:, :3]
    # Pushing at what cannot move would only drive its neighbours ever further out.
    _check_clear(position[slack.fixed], slack.s[slack.fixed], spheres)
    margins = np.clip(_gaps(np.vstack([ends, position[slack.fixed]]), spheres).min(axis=0) / 2, 0.001, _MARGIN)
    ways: dict[int, Array] = {}
    for _ in range(_ITERATIONS):
        pressing = np.flatnonzero((_gaps(position[slack.ahead], spheres) < margins / 2).any(axis=0))
        if not len(pressing):
            break
        for number in pressing.tolist():
            sphere = spheres[number]
            offset = position - sphere.center
            depth = np.maximum(sphere.radius + margins[number] - np.linalg.norm(offset, axis=1), 0) * slack.ahead
            if depth.max() <= margins[number] / 2:
                continue
            if number not in ways:
                ways[number] = _way_round(sphere, path.control_points[:, :3], tangent, side)
            across = offset - tangent * np.sum(offset * tangent, axis=1, keepdims=True)
            force = depth[:, None] * rotations.unit(across * (side == "nearer") + sphere.radius * ways[number])
            width = max(0.6 * sphere.radius, 0.015)
            smooth = gaussian_filter1d(force, width / slack.spacing, axis=0, mode="constant")
            position += slack.free(width)[:, None] * smooth
    bent = path.moved(points)
    u = bent.grid[bent.grid >= beyond]
    _check_clear(bent.pose_at(u)[:, :3], path.arc_length(u), spheres)
    return bent


def _way_round(sphere: Sphere, position: Array, tangent: Array, side: str) -> Array:
    """The direction in which the path is pushed. Where it aims at the centre, the nearer side is above."""
    nearest = np.argmin(np.linalg.norm(position - sphere.center, axis=1))
    wish = position[nearest] - sphere.center + sphere.radius * _UP if side == "nearer" else _UP
    return direction(tangent[nearest], side, wish)
