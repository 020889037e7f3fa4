"""Check what the arm sweeps while one rail fades into another."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import make_interp_spline

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionCheck
from gdmp_ros.control.tables import Rail, RailColumns
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.geometry.marks import Grip, Marks
from gdmp_ros.geometry.obstacles import Sphere, check_clear
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.turns import displacement
from gdmp_ros.planning.guiding.rail import RAIL_TOLERANCE
from gdmp_ros.planning.route import Route
from gdmp_ros.robot.self_motion import newton_steps

_STRIDE = 4  # what a fade sweeps is checked every this many cells
# The arm is checked on rails this far apart. It is far thicker, and only a corner can reach half as far between them.
_ARM_SPACING = 0.01  # [m]
_TOOL_SPACING = 0.002  # and the tool point on rails this far apart, which is within any obstacle's margin [m]
_HAND_SIZE = 0.2  # by which a turn of the tool moves the hand's corners and the wrist [m/rad]


def on_rail(check: CollisionCheck, rail: Rail, path: Path) -> CollisionCheck:
    """The check for a motion along the whole rail of a path, on which the hand changes at the gates."""
    return check.marked(Marks(tuple(min(gate / rail.length, 1.0) for gate in rail.gates), path.marks.grips))


def check_obstacles(old_rail: Rail, new_rail: Rail, obstacles: Sequence[Sphere], s: float) -> None:
    """Refuse a fade that could carry the tool through an obstacle.

    The tool may be pushed anywhere meanwhile, unless an obstacle lies on the old rail: then it is kept at `s`.
    """
    old, places = old_rail.stations()
    new, _ = new_rail.stations()
    check_clear(new, places, obstacles)
    swept = np.arange(0, len(places), _STRIDE)
    try:
        check_clear(old, places, obstacles)
    except InfeasibleError:
        swept = np.abs(places + old_rail.first_s - s).argmin(axis=0, keepdims=True)
    shift = new[swept] - old[swept]
    for share in np.linspace(0, 1, int(np.abs(shift).max() / _TOOL_SPACING) + 2) if obstacles else ():
        check_clear(old[swept] + share * shift, places[swept], obstacles)


def check_scene(route: Route, old_rail: Rail, new_rail: Rail) -> None:
    """Refuse a fade that could bring the arm near a solid. The rails between the two are checked as one motion."""
    old = old_rail.points[1:-1]
    new = new_rail.points[1:-1]
    moved = np.flatnonzero(np.abs(new - old).max(axis=1) > 1e-6)
    if not len(moved):
        return
    gates = np.rint(np.array(new_rail.gates) / new_rail.length * (len(new) - 1)).astype(int).clip(0, len(new) - 1)
    first, last = moved[0], moved[-1]
    if route.check.hand.carries:  # how close an object may come depends on where it rests
        first, last = 0, len(new) - 1
    cells = np.union1d(np.arange(first, last, _STRIDE), [last, *gates[(gates >= first) & (gates <= last)]])
    shift = np.linalg.norm(displacement(old[:, RailColumns.POSE], new[:, RailColumns.POSE], _HAND_SIZE), axis=1)
    shares = np.linspace(0, 1, int(shift.max() / _ARM_SPACING) + 3)[1:]
    to_and_fro = np.concatenate([cells[:: -1 if number % 2 else 1] for number in range(len(shares))])
    points = old[to_and_fro] + shares.repeat(len(cells))[:, None] * (new - old)[to_and_fro]
    joints = points[:, RailColumns.JOINTS]
    # It is the pose that fades in a straight line, and not the joints.
    joints = joints + newton_steps(route.workcell.robot, points[:, RailColumns.POSE], joints)[0]
    u = np.linspace(0, 1, len(to_and_fro))
    places = make_interp_spline(u, to_and_fro * new_rail.length / (len(new) - 1), 1)
    check = route.check.marked(_marks_to_and_fro(route.asked.marks.grips, gates, cells, len(shares)))
    check.require(make_interp_spline(u, joints, 1), places, len(u), route.leaving, tolerance=RAIL_TOLERANCE)


def _marks_to_and_fro(grips: Sequence[Grip], gates: Array, cells: Array, passes: int) -> Marks:
    """What the hand does on a motion that runs forth and back through the `cells`. `gates` are the events' cells."""
    if not grips:
        return Marks()
    events = np.flatnonzero((gates >= cells[0]) & (gates <= cells[-1]))
    stops = []
    states = [grips[int(np.sum(gates < cells[0]))]]
    for number in range(passes):
        back = number % 2
        for event in events[::-1] if back else events:
            index = int(cells.searchsorted(gates[event]))
            stops.append(
                (number * len(cells) + (len(cells) - 1 - index if back else index)) / (passes * len(cells) - 1)
            )
            states.append(grips[event + 1 - back])
    return Marks(tuple(stops), tuple(states))
