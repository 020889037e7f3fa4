"""One shape on a link, and the distance between two."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array

try:
    import coal
except ImportError:  # its name before version 3, as it comes with Pinocchio 2
    import hppfcl as coal

__all__ = ["FINGERS", "FINGERTIPS", "HELD", "TOOL", "Part", "coal", "gap", "gap_and_way", "placed"]

FINGERTIPS, FINGERS, TOOL = "the fingertips", "the fingers", "the tool"
HELD = "the held object"


@dataclass(frozen=True, eq=False)
class Part:
    """A coal `shape` at `placement` (4×4) on the link that `joint` moves. Joint 0 stands for the base frame."""

    name: str
    joint: int
    placement: Array
    shape: Any

    @cached_property
    def ball(self) -> tuple[Array, float]:
        """The centre, in the link's frame, and the radius of a ball that holds it."""
        self.shape.computeLocalAABB()
        return self.placement[:3] @ np.append(self.shape.aabb_center, 1), float(self.shape.aabb_radius)

    @cached_property
    def hull(self) -> "Part":
        """A mesh is only a surface, and gives no depth. Its convex hull is a solid. Any other shape is its own."""
        if not isinstance(self.shape, coal.BVHModelBase):
            return self
        self.shape.buildConvexHull(True, "Qt")
        return replace(self, shape=self.shape.convex)


def gap(a: Part, b: Part, frame_a: Array, frame_b: Array) -> float:
    """The distance between two parts whose links have these frames; the depth, negated, if they overlap."""
    first, second = pin.SE3(frame_a.dot(a.placement)), pin.SE3(frame_b.dot(b.placement))
    shape, radius = b.shape, 0.0
    if coal.__name__ == "hppfcl" and isinstance(shape, coal.Sphere) and isinstance(a.shape, coal.ConvexBase):
        shape, radius = coal.Sphere(0.0), shape.radius  # it leaves the radius out once the centre is inside a hull
    return coal.distance(a.shape, first, shape, second, coal.DistanceRequest(), coal.DistanceResult()) - radius


def gap_and_way(part: Part, solid: Part, frame: Array) -> tuple[float, Array]:
    """The `gap` between a part whose link has this frame and a solid, and the unit vector from the part towards it."""
    result = coal.DistanceResult()
    first, second = pin.SE3(frame.dot(part.placement)), pin.SE3(solid.placement)
    distance = coal.distance(part.shape, first, solid.shape, second, coal.DistanceRequest(True), result)
    way = (result.getNearestPoint2() - result.getNearestPoint1()) * np.sign(distance)
    if not np.linalg.norm(way) > 1e-9:  # they just touch, or this version gives no points for an overlap
        way = second.translation - first.translation
    return distance, way / (np.linalg.norm(way) or 1.0)


def placed(center: Any, rotation: Array | None = None) -> Array:
    return pin.SE3(np.eye(3) if rotation is None else rotation, np.array(center, dtype=float)).homogeneous
