"""What the simulated operator does to teach picking up a cube and setting it down."""

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector, clamped, displaced, offset_between
from gdmp_ros.control.settings import DT
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import as_pose, check_pose, ease
from gdmp_ros.sim.panda import MockPanda
from gdmp_ros.sim.settings import CUBE_EDGE
from gdmp_ros.timing.trajectory import pose_steps

TASKS = ("reach_cube", "carry_cube", "withdraw")
PICK, PLACE = (0.45, -0.12), (0.45, 0.18)  # x and y, unless others are given [m]
_LIFT = 0.12  # above both ends: the fingers' length and the cube's, and some room [m]
_MOVE_TIME, _LOOK_TIME = 2.8, 0.6  # [s]
# For fine work the operator holds the hand with both of theirs, and so can turn it as firmly as move it. The damping is
# about critical for the arm, and the most that they give stays below a Panda's reflex, friction included.
STIFFNESS, DAMPING = np.repeat([4000.0, 150.0], 3), np.repeat([300.0, 6.0], 3)  # [N/m, Nm/rad], [N s/m, Nm s/rad]
_MOST = 13.0, 4.0  # [N, Nm]
_LETTING_GO = 0.25  # an arm that is let go at once coasts on [s]


def cube_pose(arm: MockPanda, values: Vector, default: Vector) -> Array:
    """From x y z, or a whole pose, or nothing for the `default` x y on the table."""
    if len(values):
        check_pose("pose", values)
        return as_pose(values, rotations.HAND_DOWN)
    return np.array([*default, (arm.world.scene.table or 0.0) + CUBE_EDGE / 2, *rotations.HAND_DOWN])


class Reach:
    """Take the tool up from `start`, across, and straight down to `goal`."""

    def __init__(self, start: Vector, goal: Vector) -> None:
        first, last = np.array(start), np.array(goal)
        x = np.arange(0, 1 + _LOOK_TIME / _MOVE_TIME, DT / _MOVE_TIME)[:, None]
        top = max(min(first[2], last[2]) + _LIFT, first[2], last[2])
        # From high above there is nothing to lift over, and the way down takes all of the time.
        across = ease(x / 0.6) if top == first[2] else ease((x - 0.05) / 0.75)
        descent = ease(x) if top == first[2] else ease((x - 0.42) / 0.58)
        height = first[2] + (top - first[2]) * ease(x / 0.45) + (last[2] - top) * descent
        xyzw = rotations.multiply(rotations.exp(across * rotations.between(first[3:], last[3:])), first[3:])
        self._aims = np.hstack([first[:2] + across * (last[:2] - first[:2]), height, xyzw])
        self._twists, self._ticks = pose_steps(self._aims) / DT, 0

    def load(self, pose: Vector, twist: Array, progress: float) -> Array | None:
        if (tick := self._ticks) == len(self._twists):
            return None
        self._ticks += 1
        grip = min((len(self._twists) - tick) * DT / _LETTING_GO, 1.0)
        error = offset_between(pose, self._aims[tick].tolist())
        return np.array(clamped((grip * STIFFNESS * error + DAMPING * (self._twists[tick] - twist)).tolist(), *_MOST))


def task(name: str, arm: MockPanda, pose: Vector = ()) -> Reach:
    """One of the `TASKS`. `pose` is where carry_cube sets it down."""
    if name == "withdraw":
        return Reach(arm.pose, displaced(arm.pose, (0, 0, _LIFT, 0, 0, 0)))
    if name == "carry_cube":
        return Reach(arm.pose, cube_pose(arm, pose, PLACE).tolist())
    assert arm.cube is not None
    return Reach(arm.pose, arm.cube)
