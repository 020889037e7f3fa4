"""A round hole with a chamfer, for the mock's world. MuJoCo's solids are convex, so its wall is a ring of boxes."""

import numpy as np
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array
from gdmp_ros.sim.world import Box, World

PEG = 0.02, 0.05  # diameter and length [m]
CLEARANCE = 0.0005  # by which the hole's diameter is larger [m]
CHAMFER = 0.001  # at 45° [m]
DEPTH = 0.025  # to which the peg is put in [m]
_SIDES = 24  # the ring's corners then lie under 0.09 mm outside the circle
_WALL, _PLAY = 0.012, 0.003  # its thickness, and the room below the peg when that is in [m]


def world_with_hole(goal: Array) -> World:
    """`goal` is where the middle of the peg's tip is when it is in."""
    radius, height = (PEG[0] + CLEARANCE) / 2, DEPTH + _PLAY
    width = 2 * (radius + _WALL) * np.tan(np.pi / _SIDES)
    solids = [Box(tuple(goal - [0, 0, _PLAY + _WALL / 2]), (2 * radius, 2 * radius, _WALL))]
    for angle in np.arange(_SIDES) * 2 * np.pi / _SIDES:
        turn = Rotation.from_euler("z", angle)
        # The wall below the chamfer, the rim behind it, and a square bar on its edge whose face is the chamfer.
        parts = (
            (radius + _WALL / 2, DEPTH - (height + CHAMFER) / 2, (_WALL, width, height - CHAMFER), 0.0),
            (radius + CHAMFER + _WALL / 2, DEPTH - CHAMFER, (_WALL, width, 2 * CHAMFER), 0.0),
            (radius + CHAMFER, DEPTH - CHAMFER, (np.sqrt(2) * CHAMFER, width, np.sqrt(2) * CHAMFER), np.pi / 4),
        )
        for out, up, size, tilt in parts:
            xyzw = (turn * Rotation.from_euler("y", tilt)).as_quat()
            solids.append(Box(tuple(goal + turn.apply([out, 0, up])), size, tuple(xyzw)))
    return World(solids, PEG)
