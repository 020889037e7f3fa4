"""What the simulated operator does to teach picking up a cube and setting it down."""

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector, clamped, displaced, offset_between
from gdmp_ros.control.settings import DT
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import as_pose, check_pose, ease
from gdmp_ros.sim.operator import CAREFUL_GRIP, FIRM_GRIP, Hand
from gdmp_ros.sim.panda import MockPanda
from gdmp_ros.sim.world import CUBE_EDGE

TASKS = ("reach_cube", "carry_cube", "withdraw")
PICK, PLACE = (0.45, -0.12), (0.45, 0.18)  # x and y, unless others are given [m]
_LIFT = 0.12  # above both ends: the fingers' length and the cube's, and some room [m]
_MOVE_TIME, _LOOK_TIME = 2.6, 1.2  # [s]
_LETTING_GO = 0.5  # the last of that: an arm that is let go while it is leant on coasts for millimetres [s]
# At the end the operator sees what the joints' friction has left of the error, and leans against it.
_LEAN_GAIN, _MOST_LEAN = 3.0, (0.005, 0.2)  # [1/s], [m, rad]


def cube_pose(arm: MockPanda, values: Vector, default: Vector) -> Array:
    """From x y z, or a whole pose, or nothing for the `default` x y on the table."""
    if len(values):
        check_pose("pose", values)
        return as_pose(values, rotations.HAND_DOWN)
    return np.array([*default, (arm.world.scene.table or 0.0) + CUBE_EDGE / 2, *rotations.HAND_DOWN])


class Reach:
    """Take the tool up from `start`, across, and straight down to `goal`."""

    def __init__(self, start: Vector, goal: Vector, hand: Hand, lift: float = _LIFT) -> None:
        first, last = np.array(start), np.array(goal)
        x = np.arange(0, 1 + _LOOK_TIME / _MOVE_TIME, DT / _MOVE_TIME)[:, None]
        top = max(min(first[2], last[2]) + lift, first[2], last[2])
        across = ease((x - 0.12) / 0.7) if lift else ease(x)
        height = first[2] + (top - first[2]) * ease(x / 0.45) + (last[2] - top) * ease((x - 0.5) / 0.5)
        xyzw = rotations.multiply(rotations.exp(across * rotations.between(first[3:], last[3:])), first[3:])
        self._aims = np.hstack([first[:2] + across * (last[:2] - first[:2]), height, xyzw]).tolist()
        self._hand, self._ticks = hand, 0
        self._lean: Vector = (0.0,) * 6

    def load(self, pose: Vector, twist: Array, progress: float) -> Array | None:
        if self._ticks == len(self._aims):
            return None
        aim, self._ticks = self._aims[self._ticks], self._ticks + 1
        if (len(self._aims) - self._ticks) * DT < _LETTING_GO:
            self._lean = [value * (1 - 5 * DT / _LETTING_GO) for value in self._lean]
        elif self._ticks * DT > _MOVE_TIME:
            lean = [now + _LEAN_GAIN * DT * off for now, off in zip(self._lean, offset_between(pose, aim), strict=True)]
            self._lean = clamped(lean, *_MOST_LEAN)
        return self._hand.load(displaced(aim, self._lean), pose, twist)


def task(name: str, arm: MockPanda, pose: Vector = ()) -> Reach:
    """One of the `TASKS`. `pose` is where carry_cube sets it down."""
    hand = CAREFUL_GRIP if arm.reflexes else FIRM_GRIP
    if name == "withdraw":
        return Reach(arm.pose, displaced(arm.pose, (0, 0, _LIFT, 0, 0, 0)), hand, lift=0.0)
    if name == "carry_cube":
        return Reach(arm.pose, cube_pose(arm, pose, PLACE).tolist(), hand)
    if arm.cube is None:
        raise GdmpError("There is no cube. Ask for put_cube first.")
    return Reach(arm.pose, arm.cube, hand)
