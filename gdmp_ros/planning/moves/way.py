"""Choose the way of a free move: the cheapest kind that is clear."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from scipy.interpolate import BSpline

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionCheck, CollisionError
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.planning.moves import curves, simple
from gdmp_ros.robot import ik
from gdmp_ros.robot.model import Robot


def free_way(robot: Robot, check: CollisionCheck, first: Array, goals: Sequence[Array]) -> Array:
    """Rows of joints, about 2 mm apart, on a smooth and clear way from `first` to one of the `goals`, best first."""
    findings = []
    for last in goals[:3]:
        for curve in chain(simple.straight(robot, first, last), simple.lifted(robot, first, last)):
            try:
                return _verified(robot, check, curve)
            except InfeasibleError as error:
                findings.append(error.finding if isinstance(error, CollisionError) else str(error))
    raise InfeasibleError(
        f"No free move is clear. On the shortest: {findings[0]} Move the goal, or check the scene.", "collision", 0.0
    )


def _verified(robot: Robot, check: CollisionCheck, curve: BSpline) -> Array:
    rows, s = curves.even_rows(robot, curve)
    room = robot.room(rows)
    if (short := room < np.minimum(ik.CLEARANCE, room[[0, -1]].min(axis=0)) - 1e-9).any():
        joint = int(short.any(axis=0).argmax()) + 1
        raise InfeasibleError(f"Joint {joint} would run into its stop.", f"joint {joint} range", 0.0)
    places = np.linspace(0, 1, len(rows))
    check.require(curves.through(rows), lambda u: np.interp(u, places, s), len(rows), leaving=True, arriving=True)
    return rows
