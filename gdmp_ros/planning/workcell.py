"""The robot, its limits and its controller: all that a plan has to respect."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector, separation
from gdmp_ros.control.settings import ControllerSettings
from gdmp_ros.control.stopping.guards import WRAP_CLEARANCE
from gdmp_ros.geometry.path import RHO
from gdmp_ros.planning import approach
from gdmp_ros.robot import ik
from gdmp_ros.robot.limits import ORDERS, Limits
from gdmp_ros.robot.model import Robot

_MODEL_ERROR = 0.008, 0.05  # by which measured joints and the measured pose may disagree [m, rad]


@dataclass(frozen=True, eq=False)
class Workcell:
    """What the player knows of the robot, and of its controller as that last answered."""

    robot: Robot
    limits: Limits
    controller: ControllerSettings = ControllerSettings()
    approach_speed: float = 0.25

    def lead_in(self) -> list[float]:
        """Velocity, acceleration and jerk in the metric of s that are well within every limit."""
        limits, count = self.limits & approach.gentle(self.approach_speed), len(self.robot.home)
        scales = {"translation": (1, 1), "rotation": (RHO, 1), "joints": (RHO, count)}
        return [min(float(k * limits.bound(g, name, n).min()) for g, (k, n) in scales.items()) for name in ORDERS]

    def below_wrap_angle(self, joints: Array | None) -> "Workcell":
        """With no more of the joints' range than the controller's kinematics get right, but room to leave `joints`."""
        if not self.controller.wrap_angle:
            return self
        bound = np.full(len(self.robot.home), self.controller.wrap_angle - WRAP_CLEARANCE)
        if joints is not None:
            bound = np.maximum(bound, np.abs(joints) + 2 * ik.CLEARANCE)
        return replace(self, robot=self.robot.within(-bound, bound))


class Disagreement(NamedTuple):
    """Between the measured pose, and the one that the measured joints give on our model [m, rad]."""

    distance: float
    angle: float

    @classmethod
    def of(cls, robot: Robot, joints: Array, pose: Vector) -> "Disagreement":
        return cls(*separation(robot.poses(joints[None])[0].tolist(), pose))

    @property
    def tolerable(self) -> bool:
        return self.distance <= _MODEL_ERROR[0] and self.angle <= _MODEL_ERROR[1]
