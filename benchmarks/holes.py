"""A round hole with a chamfer, for the mock's world. MuJoCo's solids are convex, so its wall is a ring of wedges."""

from itertools import pairwise

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.sim.world import World, box

PEG = 0.02, 0.05  # diameter and length [m]
CLEARANCE = 0.0005  # by which the hole's diameter is larger [m]
CHAMFER = 0.001  # at 45° [m]
DEPTH = 0.025  # to which the peg is put in [m]
_SIDES = 24  # the ring's corners then lie under 0.09 mm outside the circle
_WALL, _PLAY = 0.012, 0.003  # its thickness, and the room below the peg when that is in [m]


def world_with_hole(goal: Array) -> World:
    """`goal` is where the middle of the peg's tip is when it is in."""
    radius = (PEG[0] + CLEARANCE) / 2
    # A wedge's section, as distances from the axis and heights. Wall and chamfer are one solid: the peg would catch on
    # the seam between two.
    outside = radius + _WALL
    section = [
        (radius, -_PLAY),
        (radius, DEPTH - CHAMFER),
        (radius + CHAMFER, DEPTH),
        (outside, DEPTH),
        (outside, -_PLAY),
    ]
    to_corner = 1 / np.cos(np.pi / _SIDES)
    rings = [
        [(to_corner * out * np.cos(angle), to_corner * out * np.sin(angle), up) for out, up in section]
        for angle in np.linspace(0, 2 * np.pi, _SIDES + 1)
    ]
    floor = box([0, 0, -_PLAY - _WALL / 2], [2 * radius, 2 * radius, _WALL])
    return World([goal + solid for solid in (floor, *map(np.vstack, pairwise(rings)))], PEG)
