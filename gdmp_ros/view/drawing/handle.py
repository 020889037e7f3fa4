"""Arrows and arcs by which a pose is dragged."""

from collections.abc import Awaitable, Callable
from typing import Any

import numpy as np
import viser

from gdmp_ros.arrays import Array
from gdmp_ros.geometry import rotations

_SIZE = 0.14  # large enough for a finger on a tablet, with the whole arm in view [m]


class Handle:
    """Each drag begins with the arrows along the base's axes, whatever the pose's orientation is."""

    def __init__(self, scene: viser.SceneApi, name: str, on_drag: Callable[[Any], Awaitable[None]]) -> None:
        self.controls = scene.add_transform_controls(name, _SIZE, depth_test=False, visible=False)
        self.controls.on_update(on_drag)
        self._unturned = np.array([0.0, 0.0, 0.0, 1.0])  # the pose's orientation before the drag

    def place(self, pose: Array) -> None:
        self.controls.position = pose[:3]
        self.controls.wxyz = (1.0, 0.0, 0.0, 0.0)
        self._unturned = pose[3:]

    def pose(self) -> Array:
        """As it has been dragged."""
        turn = rotations.unit(np.roll(self.controls.wxyz, -1))
        return np.append(self.controls.position, rotations.multiply(turn, self._unturned))
