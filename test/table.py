"""A table for the mock's tool point to run into."""

from dataclasses import dataclass

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector


@dataclass(frozen=True)
class Table:
    """A level, frictionless plane at `height` [m]. The rig takes it like one of the operator's tasks."""

    height: float
    stiffness: float = 20_000.0  # [N/m]
    damping: float = 50.0  # little, so that the arm bounces [N s/m]

    def load(self, pose: Vector, twist: Array, progress: float) -> Array:
        load, depth = np.zeros(6), self.height - pose[2]
        if depth > 0:
            load[2] = max(self.stiffness * depth - self.damping * twist[2], 0.0)
        return load
