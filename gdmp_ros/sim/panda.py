"""A rigid-body arm under a torque-level Cartesian impedance controller."""

import math

import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT, ControllerSettings
from gdmp_ros.robot.franka import TORQUE, TORQUE_RATE
from gdmp_ros.robot.model import Robot

GAINS = ControllerSettings(stiffness=2000.0, rotational_stiffness=100.0)
_POSTURE_STIFFNESS = 20.0  # [Nm/rad]
_ROTOR_INERTIA = 0.03  # unknown to the planner's model [kg m²]
_FRICTION = 0.1  # viscous [Nm s/rad]
_FREE_FRICTION = 1.0  # in gravity compensation, where nothing else stops the elbow
_STOP_STIFFNESS = 3000.0  # [Nm/rad]


class MockPanda:
    """Set `target`, `posture` or `floating`, call `step`, and read `pose`, `twist`, `q` and `dq`.

    Like the real controllers it takes a pose and no velocity, damps with 2√k, compensates the Coriolis
    torques, and holds a posture in the null space. Like the real arm it carries its own weight, and
    limits the torque and its rate. `robot` becomes the mock's own: its masses are changed.
    """

    def __init__(
        self, robot: Robot, controller: ControllerSettings = GAINS, mass_scale: float = 1.0, q: Array | None = None
    ) -> None:
        self._robot = robot
        for joint, body in enumerate(robot.model.inertias):
            robot.model.inertias[joint] = pin.Inertia(body.mass * mass_scale, body.lever, body.inertia * mass_scale)
        self.q = np.array(robot.home if q is None else q, dtype=float)
        self.dq, self.torque = np.zeros_like(self.q), np.zeros_like(self.q)
        self._stiffness = np.repeat(
            [controller.stiffness or GAINS.stiffness, controller.rotational_stiffness or GAINS.rotational_stiffness], 3
        )
        self._damping = 2 * np.sqrt(self._stiffness)
        self._blend = 1 - math.exp(-DT / controller.filter) if controller.filter else 1.0
        self._rotors = _ROTOR_INERTIA * np.eye(len(self.q))
        self._max_torque = np.array(TORQUE) if len(self.q) == len(TORQUE) else np.full(len(self.q), max(TORQUE))
        self.floating = False
        self._measure()
        self.target: Vector = self.pose
        self.posture: Vector | Array = self.q.copy()
        self._filtered = self._placement.copy()

    def set_floating(self, floating: bool) -> None:
        """Enter or leave gravity compensation, holding the pose of that moment."""
        self.floating, self.target, self.posture = floating, self.pose, self.q

    def step(self, load: Vector | Array) -> None:
        """Advance one tick under `load`: the wrench on the tool, in base axes."""
        robot, q, dq, jacobian = self._robot, self.q, self.dq, self._jacobian
        wanted = pin.XYZQUATToSE3(np.array(self.target))
        self._filtered = wanted if self._blend == 1 else pin.SE3.Interpolate(self._filtered, wanted, self._blend)
        command = -_FREE_FRICTION * dq if self.floating else self._impedance()
        passive = pin.nonLinearEffects(robot.model, robot.data, q, dq).copy()
        gravity = pin.computeGeneralizedGravity(robot.model, robot.data, q)
        change = (command + passive - gravity - self.torque).clip(-TORQUE_RATE * DT, TORQUE_RATE * DT)
        self.torque = (self.torque + change + gravity).clip(-self._max_torque, self._max_torque) - gravity
        net = self.torque + gravity - passive - _FRICTION * dq + np.asarray(load) @ jacobian
        beyond = q - q.clip(robot.lower, robot.upper)
        if beyond.any():
            net -= _STOP_STIFFNESS * beyond + 10 * dq * (beyond != 0)
        self.dq = dq + DT * np.linalg.solve(robot.inertia(q) + self._rotors, net)
        self.q = q + DT * self.dq
        self._measure()

    def _impedance(self) -> Array:
        placement, wanted, jacobian = self._placement, self._filtered, self._jacobian
        error = np.concatenate(
            [wanted.translation - placement.translation, pin.log3(wanted.rotation @ placement.rotation.T)]
        )
        posture = _POSTURE_STIFFNESS * (self.posture - self.q) - 2 * math.sqrt(_POSTURE_STIFFNESS) * self.dq
        gram = jacobian @ jacobian.T
        gram.flat[::7] += 1e-6
        force = self._stiffness * error - self._damping * self.twist - np.linalg.solve(gram, jacobian @ posture)
        return force @ jacobian + posture

    def _measure(self) -> None:
        self._placement, self._jacobian = self._robot.frame(self.q)
        self.pose: Vector = pin.SE3ToXYZQUAT(self._placement).tolist()
        self.twist = self._jacobian @ self.dq
