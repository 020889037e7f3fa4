"""A rigid-body arm that is driven by joint torques. Like a Franka, it carries its own weight."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pinocchio as pin
from scipy.linalg.lapack import dposv

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT
from gdmp_ros.robot.franka import TORQUE, TORQUE_RATE
from gdmp_ros.robot.model import Robot

_STOP_STIFFNESS, _STOP_DAMPING = 3000.0, 10.0  # [Nm/rad, Nm s/rad]
# The Panda's friction as fitted by Gaz et al. (2019): a sigmoid of this height [Nm], slope [s/rad] and shift [rad/s].
_HEIGHT = np.array([0.54615, 0.87224, 0.64068, 1.2794, 0.83904, 0.30301, 0.56489])
_SLOPE = np.array([5.1181, 9.0657, 10.136, 5.5903, 8.3469, 17.133, 10.336])
_SHIFT = np.array([0.039533, 0.025882, -0.04607, 0.036194, 0.026226, -0.021047, 0.0035526])
_AT_REST = np.tanh(_SLOPE * _SHIFT / 2)
_COULOMB = _HEIGHT / 2
_STICKING_PASSES = 3  # each tick starts from the last one's friction, so these few hold a joint still


def fitted_friction(dq: Array) -> Array:
    """The torque that each of a Panda's joints loses at these speeds. It fades towards rest."""
    return _COULOMB * (np.tanh(_SLOPE * (dq + _SHIFT) / 2) - _AT_REST)


def solve_symmetric(matrix: Array, vector: Array) -> Array:
    """For a positive definite matrix. At this size numpy's own solver spends most of its time on checks."""
    return dposv(matrix, vector)[1]


def clipped(values: Array, low: Array | float, high: Array | float) -> Array:
    """As numpy's clip, which at this size also spends most of its time on checks."""
    return np.minimum(np.maximum(values, low), high)


@dataclass(frozen=True)
class Joints:
    """What the planner's model does not know of each joint. Dry friction needs the Panda's seven."""

    rotor_inertia: float = 0.03  # [kg m²]
    viscous_friction: float = 0.1  # [Nm s/rad]
    dry_friction: Literal["none", "fading", "sticking"] = "none"


class Arm:
    """Call `move` or `stand` each tick, and read `pose`, `twist`, `q`, `dq` and the `torque` that was applied.

    `room` is how far the joint nearest to a stop is from it. `robot` becomes the arm's own: its masses are changed.
    """

    def __init__(self, robot: Robot, joints: Joints, mass_scale: float = 1.0, q: Array | None = None) -> None:
        self.robot, self._joints = robot, joints
        for joint, body in enumerate(robot.model.inertias):
            robot.model.inertias[joint] = pin.Inertia(body.mass * mass_scale, body.lever, body.inertia * mass_scale)
        self.q = np.array(robot.home if q is None else q, dtype=float)
        self.dq, self.torque, self._stiction = (np.zeros_like(self.q) for _ in range(3))
        self._rotors = joints.rotor_inertia * np.eye(len(self.q))
        self._unit_impulses = DT * np.eye(len(self.q))  # of 1 Nm on each joint in turn, for one tick
        most = np.array(TORQUE) if len(self.q) == len(TORQUE) else np.full(len(self.q), max(TORQUE))
        self._torque_range = -most, most
        self._measure()

    def move(self, command: Array, load: Vector | Array) -> None:
        """Advance one tick under a commanded torque, and `load`: the wrench on the tool, in base axes."""
        robot, q, dq, joints = self.robot, self.q, self.dq, self._joints
        change = clipped(command - self.torque, -TORQUE_RATE * DT, TORQUE_RATE * DT)
        self.torque = clipped(self.torque + change + self._gravity, *self._torque_range) - self._gravity
        net = self.torque - self.coriolis - joints.viscous_friction * dq + np.dot(load, self.jacobian)
        if self.room < 0:
            beyond = q - clipped(q, robot.lower, robot.upper)
            net -= _STOP_STIFFNESS * beyond + _STOP_DAMPING * dq * (beyond != 0)
        if joints.dry_friction == "fading":
            net -= fitted_friction(dq)
        inertia = robot.inertia(q) + self._rotors
        self.dq = dq + DT * solve_symmetric(inertia, net)
        if joints.dry_friction == "sticking":
            self.dq = self._stick(self.dq, solve_symmetric(inertia, self._unit_impulses))
        self.q = q + DT * self.dq
        self._measure()

    def stand(self) -> None:
        """Spend one tick held rigid, as by the firmware or the brakes."""
        self.torque = np.zeros_like(self.q)
        if self.dq.any():
            self.dq = np.zeros_like(self.q)
            self._measure()

    def _stick(self, free: Array, mobility: Array) -> Array:
        """The speeds after Coulomb friction: the torques within its bound that come nearest to stopping each joint."""
        step = 1 / np.abs(mobility).sum(axis=1)
        for _ in range(_STICKING_PASSES):
            speeds = free - mobility.dot(self._stiction)
            self._stiction = clipped(self._stiction + step * speeds, -_COULOMB, _COULOMB)
        return free - mobility.dot(self._stiction)

    def _measure(self) -> None:
        model, data = self.robot.model, self.robot.data
        placement, self.jacobian = self.robot.frame(self.q)
        self.placement = placement.copy()
        self.pose: Vector = pin.SE3ToXYZQUAT(placement).tolist()
        self.twist = self.jacobian.dot(self.dq)
        self.room: float = min(self.robot.room(self.q).tolist())
        self._gravity = pin.computeGeneralizedGravity(model, data, self.q).copy()
        self.coriolis = pin.nonLinearEffects(model, data, self.q, self.dq) - self._gravity
