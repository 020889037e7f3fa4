"""The paper's metrics of a guided run, and an operator who judges progress by the tool alone."""

import numpy as np
from scipy.spatial import cKDTree

from gdmp_ros.analysis.log import Log
from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import Path
from gdmp_ros.sim.operator import Task
from gdmp_ros.sim.stacks import GAINS

_YIELDING = 0.1  # about how long the arm takes to yield to a force [s]


class Ruler:
    """Locates positions on a path that does not come near itself, to 0.05 mm."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._s = np.linspace(0, path.length, int(path.length / 5e-5) + 2)
        self._tree = cKDTree(path.pose(self._s)[:, :3])

    def along(self, poses: Array) -> Array:
        return self._s[self._tree.query(poses[..., :3])[1]]

    def distance(self, poses: Array) -> Array:
        return self._tree.query(poses[..., :3])[0]

    def forces(self, log: Log) -> tuple[Array, Array]:
        """‖F_h‖ and F_τ of the hand's true force, on the unit tangent nearest to the tool."""
        force, tangent = log.load[:, :3], rotations.unit(self.path.tangent(self.along(log.measured))[:, :3])
        return np.linalg.norm(force, axis=1), np.sum(force * tangent, axis=1)


class Watching:
    """`task`, told how far along the path the tool is, whatever the generator's phase may be.

    The operator allows for the arm's yielding. Pressed down just before a corner, the tool would seem past it.
    """

    def __init__(self, task: Task, ruler: Ruler) -> None:
        self._task, self._ruler, self._yielded = task, ruler, np.zeros(3)

    def load(self, pose: Vector, twist: Array, progress: float) -> Array | None:
        s = float(self._ruler.along(pose[:3] - self._yielded))
        if (load := self._task.load(pose, twist, s / self._ruler.path.length)) is not None:
            self._yielded += (load[:3] / GAINS.stiffness - self._yielded) * DT / _YIELDING
        return load
