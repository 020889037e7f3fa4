"""Where along a motion the arm is near a solid, and in which direction the solid lies."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.robot.body import Part, coal, gap_and_way

_CORNERS = np.array(list(product((0, 1), repeat=3)))


class Probes(NamedTuple):
    """Points of the arm, each with the plane that separates its part from one solid. The arrays have a row for each.

    `rows` are those of the motion, and `links` the numbers of the joints that carry the points. `ways` are unit vectors
    towards the plane, and `gaps` the distances to it [m].
    """

    rows: Array
    links: Array
    points: Array
    ways: Array
    gaps: Array
    solids: Array  # their names

    @classmethod
    def joined(cls, parts: list["Probes"]) -> "Probes":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def probes_near(part: Part, solid: Part, frame: Array, rows: Array, reach: float) -> Iterator[Probes]:
    """The probes of a part that come within `reach` [m] of a solid at any of these `rows`, if there are any.

    `frame` holds the link's 4×4 frame at each row of the motion. All shapes are convex, so a part that keeps its
    extreme points on its own side of the plane cannot touch the solid.
    """
    corners, padding = extreme_points(part)
    points = np.einsum("nij,kj->nki", frame[rows, :3, :3], corners) + frame[rows, None, :3, 3]
    if isinstance(solid.shape, coal.Halfspace):
        ways = np.broadcast_to(-solid.shape.n, (len(rows), 3))
        least = (points @ solid.shape.n).min(axis=1) - solid.shape.d - padding
    else:
        least, ways = map(np.array, zip(*(gap_and_way(part, solid, frame[row]) for row in rows), strict=True))
    heights = np.einsum("nki,ni->nk", points, ways)
    gaps = least[:, None] + heights.max(axis=1, keepdims=True) - heights
    near, corner = np.nonzero(gaps < reach)
    if count := len(near):
        links, names = np.full(count, part.joint), np.full(count, solid.name, dtype=object)
        yield Probes(rows[near], links, points[near, corner], ways[near], gaps[near, corner], names)


def extreme_points(part: Part) -> tuple[Array, float]:
    """Points in the link's frame whose hull, grown by the padding, holds the part."""
    shape = part.shape
    if isinstance(shape, coal.Capsule):
        local, padding = np.outer([-1, 1], [0, 0, shape.halfLength]), shape.radius
    elif isinstance(shape, coal.Sphere):
        local, padding = np.zeros((1, 3)), shape.radius
    elif isinstance(shape, coal.ConvexBase):  # the vertex that lies farthest towards each corner and each face
        vertices = np.array(shape.points())
        directions = np.vstack([2 * _CORNERS - 1, np.eye(3), -np.eye(3)])
        local, padding = vertices[np.unique((vertices @ directions.T).argmax(axis=0))], 0.0
    else:
        shape.computeLocalAABB()
        local, padding = np.where(_CORNERS, shape.aabb_local.max_, shape.aabb_local.min_), 0.0
    return local @ part.placement[:3, :3].T + part.placement[:3, 3], padding
