"""The gaps between the arm and what it must keep clear of, at many postures at once, with their gradients."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from gdmp_ros.arrays import Array, norms
from gdmp_ros.collision.findings import Pair
from gdmp_ros.robot.body import Part, coal
from gdmp_ros.robot.model import Robot
from gdmp_ros.robot.proximity import Proximity

_BALLS = 3  # cover a part. With more, their bounds cost more than the exact gaps that they save
_TOGETHER = 20  # solids are all tested at every posture, which takes as long as finding out which are near


class Found(NamedTuple):
    """One entry for each near pair at each posture. `slopes` holds each gap's change with each joint [m/rad]."""

    rows: Array
    pairs: Array
    gaps: Array
    slopes: Array


class Gaps:
    """Balls round the parts rule out most `pairs` at most postures. Only the rest are measured exactly."""

    def __init__(self, robot: Robot, pairs: Sequence[Pair]) -> None:
        self.robot = robot
        self.pairs = pairs
        self.least = np.array([pair.least_gap for pair in pairs])
        self.own = np.array([pair.own for pair in pairs], dtype=bool)
        self._links = np.array([(pair.part.joint, pair.other.joint) for pair in pairs], dtype=int).reshape(-1, 2)

        parts = _numbered([pair.part for pair in pairs] + [pair.other for pair in pairs if pair.own])
        solids = _numbered([pair.other for pair in pairs if not pair.own])
        self._part_of = np.array([parts[pair.part] for pair in pairs], dtype=int)
        self._other_of = np.array([(parts if pair.own else solids)[pair.other] for pair in pairs], dtype=int)
        self._joints = np.array([part.joint for part in parts], dtype=int)
        self._centres = np.array([_balls(part)[0] for part in parts]).reshape(-1, 4, _BALLS)
        self._radii = np.array([_balls(part)[1] for part in parts])
        self._solids = list(solids)
        self._hulls = np.array([_hull(solid) for solid in solids]).reshape(-1, 4)
        self._box = cache(lambda number: _rounded_box(self._solids[number]))

        # Group 0 is the arm itself with the largest solids. Each other solid is a group, which is made once it is near.
        small = np.argsort(-self._hulls[:, 3], kind="stable")[_TOGETHER:]
        group_of_solid = np.zeros(len(solids), dtype=int)
        group_of_solid[small] = 1 + np.arange(len(small))
        self._small = self._hulls[small]
        self._group_of = np.zeros(len(pairs), dtype=int)
        self._group_of[~self.own] = group_of_solid[self._other_of[~self.own]]
        self._groups = np.split(np.argsort(self._group_of, kind="stable"), np.bincount(self._group_of).cumsum()[:-1])
        self._natives: dict[int, Proximity] = {}

    def test(self, least_gaps: Array) -> Callable[[Array], bool]:
        """A function that tells whether a posture leaves each pair its least gap [m]."""
        tests = cache(lambda group: self._native(group).test(least_gaps[self._groups[group]]))
        if len(self._groups) == 1:
            return tests(0)
        reach = self._small[:, 3:] + self._radii.max() + least_gaps.max()

        def is_clear(q: Array) -> bool:
            if not tests(0)(q):
                return False
            balls = self._frames(self.robot.link_frames(q[None]))[:, 0] @ self._centres
            near = (cdist(self._small[:, :3], balls.transpose(0, 2, 1).reshape(-1, 3)) < reach).any(axis=1)
            return all(tests(group + 1)(q) for group in np.flatnonzero(near).tolist())

        return is_clear

    def below(self, postures: Array, bounds: Array) -> Found:
        """Every gap that is under its bound [m]. `bounds` has one for each pair, or a row of those for each posture."""
        frames = self.robot.link_frames(postures)
        bounds = np.broadcast_to(bounds, (len(postures), len(self.pairs)))
        rows, pairs = np.nonzero(self._lower_bounds(frames, bounds.max(initial=0.0)) < bounds)
        if not len(rows):
            return Found(rows, pairs, np.empty(0), np.empty((0, postures.shape[1])))
        gaps, points, ways = self._measured(np.ascontiguousarray(postures), rows, pairs)
        near = gaps < bounds[rows, pairs]
        rows, pairs = rows[near], pairs[near]
        wrenches = np.hstack([ways[near], np.cross(points[near], ways[near])])
        # Only the joints between the two shapes move one against the other.
        joints = np.arange(postures.shape[1])
        between = (joints < self._links[pairs, :1]).astype(float) - (joints < self._links[pairs, 1:])
        return Found(
            rows, pairs, gaps[near], -np.einsum("nji,ni->nj", self.robot.screws(frames)[rows], wrenches) * between
        )

    def at(self, postures: Array, beyond: float) -> Array:
        """A table of each pair's gap at each posture [m]. It stops at `beyond` more than the pair's least gap."""
        table = np.tile(self.least + beyond, (len(postures), 1))
        found = self.below(postures, self.least + beyond)
        table[found.rows, found.pairs] = found.gaps
        return table

    def travel(self, postures: Array) -> Array:
        """About how far each pair's first part has moved up to each posture, as `collision.rows` counts that [m]."""
        frames = self._frames(self.robot.link_frames(postures))
        change = np.diff(frames, axis=1)
        moves = np.sqrt(np.sum((change @ self._centres[:, None]) ** 2, axis=2)).max(axis=2)
        turns = np.sqrt(np.sum(change[..., :3] ** 2, axis=(2, 3)) / 2)
        steps = (moves + self._radii[:, None] * turns).T
        return np.vstack([np.zeros(len(self._radii)), np.cumsum(steps, axis=0)])[:, self._part_of]

    def _native(self, group: int) -> Proximity:
        if group not in self._natives:
            pairs = [self.pairs[number] for number in self._groups[group]]
            self._natives[group] = Proximity(self.robot, [(pair.part, pair.other) for pair in pairs])
        return self._natives[group]

    def _measured(self, postures: Array, rows: Array, pairs: Array) -> tuple[Array, Array, Array]:
        """`Proximity.measure`, across the groups."""
        gaps = np.empty(len(rows))
        points = np.empty((len(rows), 3))
        ways = np.empty((len(rows), 3))
        for group in np.unique(self._group_of[pairs]).tolist():
            mine = self._group_of[pairs] == group
            within = self._groups[group].searchsorted(pairs[mine])
            gaps[mine], points[mine], ways[mine] = self._native(group).measure(postures, rows[mine], within)
        return gaps, points, ways

    def _frames(self, links: list[Array]) -> Array:
        """The upper three rows of each part's link's frame, by part and by posture."""
        return np.array([np.broadcast_to(np.eye(4), links[0].shape), *links])[self._joints, :, :3]

    def _lower_bounds(self, links: list[Array], most: float) -> Array:
        """By posture and by pair: what the gap is at least [m]. Any bound over `most` may be infinite."""
        centres = (self._frames(links) @ self._centres[:, None]).transpose(2, 3, 0, 1)  # axis, ball, part, posture
        bounds = np.empty((len(self.pairs), len(links[0])))
        parts, others = self._part_of[self.own], self._other_of[self.own]
        between = centres[:, :, None, parts] - centres[:, None, :, others]
        bounds[self.own] = np.sqrt(np.sum(between**2, axis=0).min(axis=(0, 1))) - self._radii[others, None]

        points = centres.reshape(3, -1)
        apart = np.full((len(self._solids), *centres.shape[2:]), np.inf)
        low, high = points.min(axis=1, initial=np.inf), points.max(axis=1, initial=-np.inf)
        from_all = norms(self._hulls[:, :3] - self._hulls[:, :3].clip(low, high)) - self._hulls[:, 3]
        for number in np.flatnonzero(from_all < most + self._radii.max(initial=0.0)).tolist():
            to_box, half_sizes, radius = self._box(number)
            outside = np.maximum(np.abs(to_box[:, :3] @ points + to_box[:, 3:]) - half_sizes[:, None], 0)
            apart[number] = norms(outside.T).reshape(centres.shape[1:]).min(axis=0) - radius
        bounds[~self.own] = apart[self._other_of[~self.own], self._part_of[~self.own]]
        bounds -= self._radii[self._part_of, None]
        return np.where(bounds > 0, bounds, -np.inf).T  # balls do not tell how deep an overlap is


def _numbered(parts: list[Part]) -> dict[Part, int]:
    return {part: number for number, part in enumerate(dict.fromkeys(parts))}


def _bounding_box(part: Part) -> tuple[Array, Array]:
    """The centre and the half sizes, in the shape's own frame."""
    part.shape.computeLocalAABB()
    low, high = np.array(part.shape.aabb_local.min_), np.array(part.shape.aabb_local.max_)
    return (low + high) / 2, (high - low) / 2


@lru_cache(maxsize=256)
def _balls(part: Part) -> tuple[Array, float]:
    """Equal balls in a row that hold a part: their centres, as homogeneous columns on its link, and their radius."""
    centre, half_sizes = _bounding_box(part)
    if isinstance(part.shape, coal.Capsule):
        axis = np.array([0.0, 0.0, part.shape.halfLength])
        radius = part.shape.radius + part.shape.halfLength / _BALLS
    else:
        axis = np.where(np.arange(3) == half_sizes.argmax(), half_sizes, 0.0)
        radius = np.linalg.norm(half_sizes - axis + axis / _BALLS)
    centres = centre[:, None] + np.outer(axis, np.linspace(-1, 1, _BALLS) * (1 - 1 / _BALLS))
    return part.placement @ np.vstack([centres, np.ones(_BALLS)]), float(radius)


def _hull(solid: Part) -> Array:
    """The centre and the radius of a ball that holds a solid."""
    if isinstance(solid.shape, coal.Halfspace):
        return np.array([0.0, 0.0, 0.0, np.inf])
    return np.append(*solid.ball)


def _rounded_box(solid: Part) -> tuple[Array, Array, float]:
    """A box that holds a solid when it is grown by a radius: the transform into it, its half sizes, and that radius."""
    to_box = np.linalg.inv(solid.placement)[:3]
    if isinstance(solid.shape, coal.Sphere):
        return to_box, np.zeros(3), solid.shape.radius
    if isinstance(solid.shape, coal.Halfspace):  # a level one. Nothing of an arm is 100 m from its base
        centre, half_sizes = np.array([0.0, 0.0, solid.shape.d - 100]), np.full(3, 100.0)
    else:
        centre, half_sizes = _bounding_box(solid)
    to_box[:, 3] -= centre
    return to_box, half_sizes, 0.0
