"""The paper's peg and hole, in the mock's world."""

from gdmp_ros.arrays import Array
from gdmp_ros.sim.world import World
from gdmp_ros.sim.worlds.holes import Hole

PEG = 0.02, 0.05  # diameter and length [m]
CLEARANCE = 0.0005  # by which the hole's diameter is larger [m]
CHAMFER = 0.001  # at 45° [m]
DEPTH = 0.025  # to which the peg is put in [m]
_PLAY = 0.003  # the room below the peg when that is in [m]


def world_with_hole(goal: Array, clearance: float = CLEARANCE) -> World:
    """`goal` is where the middle of the peg's tip is when it is in."""
    x, y, z = goal
    return World(Hole((x, y, z + DEPTH), PEG[0] + clearance, DEPTH + _PLAY, CHAMFER).solids(), PEG)
