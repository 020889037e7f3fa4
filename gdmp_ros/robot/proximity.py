"""Pairs of shapes in Pinocchio's geometry model, which looks at all of them for one posture in a single native call."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array, norms
from gdmp_ros.robot.body import Part, coal
from gdmp_ros.robot.model import Robot

_TOUCHING = 1e-9  # two nearest points that are closer than this give no direction [m]


class Proximity:
    """The quick counterpart of `body.gap`, for searches. An instance serves one thread."""

    def __init__(self, robot: Robot, pairs: Sequence[tuple[Part, Part]]) -> None:
        self._model = robot.model
        self._data = robot.model.createData()
        self._geometry = pin.GeometryModel()
        # Pinocchio keeps a pair of objects only once, so a part that meets the same other again is added again.
        numbers: dict[Part, int] = {}
        taken = set()
        for pair in pairs:
            for part in pair:
                if part not in numbers or pair in taken:
                    numbers[part] = self._geometry.addGeometryObject(_geometry_object(part))
            taken.add(pair)
            self._geometry.addCollisionPair(pin.CollisionPair(numbers[pair[0]], numbers[pair[1]]))
        self._distances = pin.GeometryData(self._geometry)
        # Against a half-space, hpp-fcl's nearest points are wrong. Those of its successor, coal, are right.
        self._with_planes = {
            number: pair
            for number, pair in enumerate(pairs)
            if coal.__name__ == "hppfcl" and isinstance(pair[1].shape, coal.Halfspace)
        }

    def test(self, least_gaps: Array) -> Callable[[Array], bool]:
        """A function that tells whether a posture leaves each pair its least gap [m]."""
        state = pin.GeometryData(self._geometry)
        for request, least_gap in zip(state.collisionRequests, least_gaps.tolist(), strict=True):
            request.security_margin = least_gap
            request.enable_contact = False
        return lambda q: not pin.computeCollisions(self._model, self._data, self._geometry, state, q, True)

    def measure(self, postures: Array, rows: Array, pairs: Array) -> tuple[Array, Array, Array]:
        """The gap of each of the `pairs` at its row of `postures`.

        Args:
            postures: Rows of joints.
            rows: An index into `postures` for each measurement. Equal ones should be next to each other.
            pairs: An index into the pairs for each measurement.

        Returns:
            The gaps [m], which are negative for an overlap; the point of each pair's first part that is nearest to the
            second; and the unit vector along which moving that point closes the gap. All are in the base frame.
        """
        gaps = np.empty(len(rows))
        points = np.empty((len(rows), 3))
        others = np.empty((len(rows), 3))
        placed = -1
        for number, (row, pair) in enumerate(zip(rows.tolist(), pairs.tolist(), strict=True)):
            if row != placed:
                pin.updateGeometryPlacements(self._model, self._data, self._geometry, self._distances, postures[row])
                placed = row
            result = pin.computeDistance(self._geometry, self._distances, pair)
            gaps[number] = result.min_distance
            points[number] = result.getNearestPoint1()
            others[number] = result.getNearestPoint2()
            if pair in self._with_planes:
                part, plane = self._with_planes[pair]
                way = -plane.placement[:3, :3] @ plane.shape.n
                points[number] = _foremost(part, self._data.oMi[part.joint].homogeneous, way, points[number])
                others[number] = points[number] + gaps[number] * way
        ways = np.nan_to_num(others - points) * np.sign(gaps)[:, None]
        return gaps, np.nan_to_num(points), ways / np.maximum(norms(ways), _TOUCHING)[:, None]


def _foremost(part: Part, link: Array, way: Array, otherwise: Array) -> Array:
    """The point of a box or a capsule that lies furthest along a `way`, if its `link` has that frame."""
    frame = (link @ part.placement)[:3]
    sides = np.sign(way @ frame[:, :3])
    if isinstance(part.shape, coal.Box):
        return frame @ np.append(sides * part.shape.halfSide, 1)
    if isinstance(part.shape, coal.Capsule):
        return frame @ [0, 0, sides[2] * part.shape.halfLength, 1] + part.shape.radius * way
    return otherwise


def _geometry_object(part: Part) -> Any:
    placement = pin.SE3(part.placement)
    if pin.__version__.startswith("2."):  # version 3 swapped the last two arguments
        return pin.GeometryObject(part.name, part.joint, part.shape, placement)
    return pin.GeometryObject(part.name, part.joint, placement, part.shape)
