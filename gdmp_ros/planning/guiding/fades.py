"""Check the arm along a rail, and what it sweeps while one rail fades into another."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import make_interp_spline

from gdmp_ros.arrays import Array
from gdmp_ros.collision.ahead import require_free, within_reach
from gdmp_ros.collision.check import CollisionCheck
from gdmp_ros.control.tables import Rail, RailColumns
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.geometry.marks import Grip, Marks
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.turns import displacement
from gdmp_ros.planning.guiding.rail import RAIL_TOLERANCE
from gdmp_ros.planning.route import Route
from gdmp_ros.robot.self_motion import newton_steps

_STRIDE = 4  # what a fade sweeps is checked every this many cells
# The arm is checked on rails this far apart. It is far thicker, and only a corner can reach half as far between them.
_ARM_SPACING = 0.01  # [m]
_HAND_SIZE = 0.2  # by which a turn of the tool moves the hand's corners and the wrist [m/rad]


def on_rail(check: CollisionCheck, rail: Rail, path: Path) -> CollisionCheck:
    """The check for a motion along the whole rail of a path, on which the hand changes at the gates."""
    return check.marked(Marks(tuple(min(gate / rail.length, 1.0) for gate in rail.gates), path.marks.grips))


def require_free_rail(route: Route, rail: Rail, obstacles: Sequence[Sphere]) -> None:
    """Refuse a rail anywhere on which the arm would come within the margin of an obstacle."""
    check = on_rail(route.check, rail, route.asked)
    require_free(check, obstacles, rail.joints[1:-1], rail.stations()[1], leaving=route.leaving)


def check_obstacles(route: Route, old_rail: Rail, new_rail: Rail, obstacles: Sequence[Sphere], s: float) -> None:
    """Refuse a fade that could bring the arm near an obstacle.

    The tool may be pushed anywhere meanwhile, unless an obstacle is in the way on the old rail: then it is kept at `s`.
    """
    if not obstacles:
        return
    check = on_rail(route.check, new_rail, route.asked)
    old, new = (route.workcell.robot.link_frames(rail.joints[1:-1:_STRIDE]) for rail in (old_rail, new_rail))
    moves = np.linalg.norm(np.subtract(new, old)[..., :3, 3], axis=-1).max()
    # No link strays further from the new rail during the fade than twice as far as it is at the fade's beginning.
    reach = check.margin + 2 * max(moves, _shifts(old_rail, new_rail).max())
    if not (obstacles := within_reach(check, obstacles, new_rail.joints[1:-1], reach)):
        return
    require_free_rail(route, new_rail, obstacles)
    try:
        require_free_rail(route, old_rail, obstacles)
    except InfeasibleError:
        cell = np.abs(old_rail.stations()[1] + old_rail.first_s - s).argmin(axis=0, keepdims=True)
        _check_fade(route, route.check.only(obstacles), old_rail, new_rail, cell)
    else:
        _check_fade(route, route.check.only(obstacles), old_rail, new_rail)


def check_scene(route: Route, old_rail: Rail, new_rail: Rail) -> None:
    """Refuse a fade that could bring the arm near a solid."""
    _check_fade(route, route.check.among(()), old_rail, new_rail)


def _check_fade(route: Route, check: CollisionCheck, old_rail: Rail, new_rail: Rail, at: Array | None = None) -> None:
    """The rails between the two are checked as one motion. If the tool is kept `at` one cell, only that cell counts."""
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
    cells = cells if at is None else at
    shift = _shifts(old_rail, new_rail)
    if at is not None and shift[at].max() < RAIL_TOLERANCE:
        return
    shares = np.linspace(0, 1, int(shift.max() / _ARM_SPACING) + 3)[int(at is None) :]
    to_and_fro = np.concatenate([cells[:: -1 if number % 2 else 1] for number in range(len(shares))])
    points = old[to_and_fro] + shares.repeat(len(cells))[:, None] * (new - old)[to_and_fro]
    joints = points[:, RailColumns.JOINTS]
    # It is the pose that fades in a straight line, and not the joints.
    joints = joints + newton_steps(route.workcell.robot, points[:, RailColumns.POSE], joints)[0]
    u = np.linspace(0, 1, len(to_and_fro))
    places = make_interp_spline(u, to_and_fro * new_rail.length / (len(new) - 1), 1)
    check = check.marked(_marks_to_and_fro(route.asked.marks.grips, gates, cells, len(shares)))
    leaving = route.leaving or at is not None
    check.require(make_interp_spline(u, joints, 1), places, len(u), leaving, tolerance=RAIL_TOLERANCE)


def _shifts(old_rail: Rail, new_rail: Rail) -> Array:
    """How far the hand moves from the one rail to the other, at each cell [m]."""
    return np.linalg.norm(displacement(old_rail.poses[1:-1], new_rail.poses[1:-1], _HAND_SIZE), axis=1)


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
