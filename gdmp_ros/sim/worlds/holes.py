"""A round hole with a chamfer, for the mock's world. MuJoCo's solids are convex, so its wall is a ring of wedges."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.sim.world import box

_SIDES = 24  # the ring's corners then lie outside the circle by under 1 % of its radius
_WALL = 0.012  # so thick are the wall and the floor: a peg that is 10 mm aside does not overhang the rim [m]


@dataclass(frozen=True)
class Hole:
    """An upright bush that is fixed in space, and closed at the bottom. All lengths are in metres.

    Args:
        center: The middle of its mouth, level with its rim, in the base frame.
        diameter: Of the bore.
        depth: From the rim to the floor.
        chamfer: The width of the slope of 45° round the mouth.
        name: That of a solid of the scene which it replaces, if any.
    """

    center: tuple[float, float, float]
    diameter: float
    depth: float
    chamfer: float = 0.0
    name: str = ""

    def __post_init__(self) -> None:
        if len(self.center) != 3 or not np.isfinite(self.center).all():
            raise GdmpError(f"A hole's center is {list(self.center)}; give three finite numbers.")
        require_range("A hole's diameter", self.diameter, 0.002, 0.3, "m")
        require_range("A hole's depth", self.depth, 0.002, 0.5, "m")
        require_range("A hole's chamfer", self.chamfer, 0, min(self.depth, _WALL) / 2, "m")

    def solids(self) -> list[Array]:
        """The corners of its floor and of each wedge, as a `World` takes them."""
        radius = self.diameter / 2
        outside = radius + _WALL
        # A wedge's section, as distances from the axis and heights. Wall and chamfer are one solid: the peg would catch
        # on the seam between two.
        section = [
            (radius, -self.depth),
            (radius, -self.chamfer),
            (radius + self.chamfer, 0.0),
            (outside, 0.0),
            (outside, -self.depth),
        ]
        to_corner = 1 / np.cos(np.pi / _SIDES)
        rings = [
            [(to_corner * out * np.cos(angle), to_corner * out * np.sin(angle), up) for out, up in section]
            for angle in np.linspace(0, 2 * np.pi, _SIDES + 1)
        ]
        floor = box([0, 0, -self.depth - _WALL / 2], [self.diameter, self.diameter, _WALL])
        return [np.add(self.center, solid) for solid in (floor, *map(np.vstack, pairwise(rings)))]
