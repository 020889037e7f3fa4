"""Obstacle avoidance by a repulsive coupling term."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError, InfeasibleError, require_range
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import Path, ease
from gdmp_ros.geometry.via import WAY_IN

MAX_SPHERES = 1000
_MARGIN = 0.01  # the repulsion acts from this far outside a sphere [m]
_ITERATIONS = 400
_LOW = 0.02  # a tool point below this has the fingers within 10 mm of the plane that the arm stands on [m]
_SIDES = ("nearer", "over", "left", "right")


@dataclass(frozen=True)
class Sphere:
    """A ball: a solid of a scene, or an obstacle. Only the tool point avoids an obstacle, so add the tool's size."""

    center: tuple[float, float, float]
    radius: float
    name: str = ""

    def __post_init__(self) -> None:
        if len(self.center) != 3 or not np.all(np.isfinite(self.center)):
            raise GdmpError(f"A sphere's center is {list(self.center)}; give x y z in metres.")
        require_range("A sphere's radius", self.radius, 1e-4, 10, "m")


def check_clear(positions: Array, s: Array, spheres: Sequence[Sphere]) -> None:
    """Refuse positions, at arc lengths `s`, that lie inside a sphere."""
    for sphere in spheres:
        inside = np.linalg.norm(positions - sphere.center, axis=1) < sphere.radius
        if inside.any():
            place = float(s[np.argmax(inside)])
            where = ", ".join(f"{v:.3f}" for v in sphere.center)
            raise InfeasibleError(
                f"The way is blocked at s = {place:.3f} m by the obstacle at ({where}). Move it, or the goal.",
                "obstacle",
                place,
            )


def avoid(path: Path, spheres: Sequence[Sphere], *, beyond: float = 0.0) -> Path:
    """The path bent around `spheres`, or InfeasibleError if the way is blocked.

    Its ends, via-points and events stay, and so do the 80 mm into and out of each event.

    The repulsion acts across the path, on the transformation system's spring at rest, so the detour
    is the same at any speed and in both directions. It is smoothed along the path and applied until
    the path is clear. Only parameters above `beyond` are bent and checked.
    """
    return next(detours(path, spheres, beyond))


def detours(path: Path, spheres: Sequence[Sphere], beyond: float = 0.0) -> Iterator[Path]:
    """The ways round: on the nearer side, over, and on either hand. Those that dive towards the table come last."""
    if len(spheres) > MAX_SPHERES:
        raise GdmpError(f"There are {len(spheres)} obstacles; give at most {MAX_SPHERES}.")
    if not spheres:
        yield path
        return
    floor = min(path.control_points[:, 2].min() - 0.001, _LOW)
    diving, refusals = [], []
    for side in _SIDES:
        try:
            bent = _repelled(path, spheres, beyond, side)
        except InfeasibleError as error:
            refusals.append(error)
            ends = np.array([beyond, *(u for u in (*path.marks.stops, *path.marks.pins) if u > beyond), 1.0])
            if any((np.linalg.norm(path.pose_at(ends)[:, :3] - o.center, axis=1) < o.radius).any() for o in spheres):
                raise
            continue
        if bent.control_points[:, 2].min() < floor:
            diving.append(bent)
            continue
        yield bent
        if np.array_equal(bent.control_points, path.control_points):  # nothing is in the way
            return
    yield from diving
    if len(refusals) == len(_SIDES):
        raise refusals[0]


def _repelled(path: Path, spheres: Sequence[Sphere], beyond: float, side: str) -> Path:
    points = path.control_points.copy()
    position, s = points[:, :3], path.arc_length(path.anchors)
    spacing = path.length / len(s)
    begin = float(path.arc_length(np.array(beyond))) + (4 * spacing if beyond else 0)
    tangent = rotations.unit(gaussian_filter1d(position, 0.02 / spacing, axis=0, order=1, mode="nearest"))
    ways = [_way_round(sphere, position, tangent, side) for sphere in spheres]
    stops = np.array(path.marks.stops)
    places = np.append(stops, path.marks.pins)
    ends = np.vstack([path.pose(np.array([begin, path.length])), path.pose_at(places[places > beyond])])[:, :3]
    # How far each control point is beyond all that has to stay: the via-points, and the ways into and out of events.
    kept = np.append(np.full(len(stops), WAY_IN), np.zeros(len(path.marks.pins)))
    from_kept = (np.abs(s[:, None] - path.arc_length(places)) - kept).min(axis=1, initial=np.inf) - 4 * spacing
    # Pushing at what cannot move would only drive its neighbours ever further out.
    fixed = (from_kept < -3 * spacing) & (s > begin)
    check_clear(position[fixed], s[fixed], spheres)
    ends = np.vstack([ends, position[fixed]])
    for _ in range(_ITERATIONS):
        worst = 0.0
        for sphere, way in zip(spheres, ways, strict=True):
            gaps = np.linalg.norm(ends - sphere.center, axis=1) - sphere.radius
            margin = float(np.clip(gaps.min() / 2, 0.001, _MARGIN))
            offset = position - sphere.center
            depth = np.maximum(sphere.radius + margin - np.linalg.norm(offset, axis=1), 0) * (s > begin)
            worst = max(worst, depth.max() / margin)
            if depth.max() > margin / 2:
                across = offset - tangent * np.sum(offset * tangent, axis=1, keepdims=True)
                force = depth[:, None] * rotations.unit(across * (side == "nearer") + sphere.radius * way)
                width = max(0.6 * sphere.radius, 0.015)
                free = ease((s - begin) / width) * ease((path.length - s) / width) * ease(from_kept / width)
                position += free[:, None] * gaussian_filter1d(force, width / spacing, axis=0, mode="constant")
        if worst <= 0.5:
            break
    bent = path.moved(points)
    u = bent.grid[bent.grid >= beyond]
    check_clear(bent.pose_at(u)[:, :3], path.arc_length(u), spheres)
    return bent


def _way_round(sphere: Sphere, position: Array, tangent: Array, side: str) -> Array:
    """The direction in which the path is pushed. Where it aims at the centre, the nearer side is above."""
    nearest = np.argmin(np.linalg.norm(position - sphere.center, axis=1))
    ahead, up = tangent[nearest], np.array([0.001, 0.002, 0.1])  # a little askew, for a path that is itself vertical
    wish = position[nearest] - sphere.center + sphere.radius * up if side == "nearer" else up
    wish = rotations.unit(wish - ahead * (wish @ ahead))
    return {"left": np.cross(wish, ahead), "right": np.cross(ahead, wish)}.get(side, wish)
