"""From the wrench through Gazebo's wrist joint to what a force sensor and the robot's own estimate would show."""

import math
from typing import Any

import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT

# Gazebo's links and contacts are rigid, so a light touch can read thousands of newtons for one step. The elasticity
# of a real arm spreads an impact over some milliseconds. A filter with this time constant stands in for that [s].
_SPREADING = 0.005
_BLEND = -math.expm1(-DT / _SPREADING)


class Wrist:
    """Wrenches act on the tool, and are given at the tool point in base axes.

    `felt` is what the wrist's sensor measures, less the weight of what it carries. It includes the inertial force of
    that. `load` is without the inertial force. `unexplained_torque` is what the joints felt beside their own drives.
    `given` is the load that was put on the tool from outside Gazebo, filtered as the others are.

    Args:
        model: The arm with its true inertias.
        tool: The number of the tool's frame in that model.
        carried: The inertia behind the sensor that the robot knows of, in the tool's frame.
    """

    def __init__(self, model: Any, tool: int, carried: Any) -> None:
        self._model = model
        self._data = model.createData()
        self._tool = tool
        self._carried = carried
        self.felt = np.zeros(6)
        self.load = np.zeros(6)
        self.given = np.zeros(6)
        self.unexplained_torque = np.zeros(model.nv)

    def update(self, q: Array, dq: Array, ddq: Array, torque: Array, transmitted: Array, given: Vector | Array) -> None:
        """Take one step. `transmitted` is the wrench of the last link on the tool, in the tool's axes."""
        model, data, carried = self._model, self._data, self._carried
        unexplained = pin.rnea(model, data, q, dq, ddq) - torque
        pin.forwardKinematics(model, data, q, dq, ddq)
        rotation = pin.updateFramePlacement(model, data, self._tool).rotation
        velocity = pin.getFrameVelocity(model, data, self._tool)
        inertial = carried * pin.getFrameAcceleration(model, data, self._tool) + carried.vxiv(velocity)
        weight = carried * pin.Motion(rotation.T.dot(model.gravity.linear), np.zeros(3))

        felt = -transmitted - weight.vector
        felt, load = np.array([felt, felt + inertial.vector]).reshape(4, 3).dot(rotation.T).reshape(2, 6)
        self.felt = self.felt + _BLEND * (felt - self.felt)
        self.load = self.load + _BLEND * (load - self.load)
        self.given = self.given + _BLEND * (given - self.given)
        self.unexplained_torque = self.unexplained_torque + _BLEND * (unexplained - self.unexplained_torque)

    def rest(self, load: Array, jacobian: Array) -> None:
        """The arm is held rigid under this load."""
        self.felt = load
        self.load = load
        self.given = load
        self.unexplained_torque = load.dot(jacobian)
