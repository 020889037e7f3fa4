"""The motion that is running: its path, the target, the measured tool, and the force on it."""

from typing import TYPE_CHECKING

import numpy as np
import viser

from gdmp_ros.arrays import Array
from gdmp_ros.view.drawing.style import FORCE, RUNNING, TARGET, Line, Marker, wxyz

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.watch import Sample

_ARROW = 0.015  # [m/N]
_LEAST_FORCE = 3.0  # above a sensor's bias before it is tared [N]


class RunDrawing:
    def __init__(self, scene: viser.SceneApi) -> None:
        self._whole = scene.add_frame("/run", show_axes=False, visible=False)
        self._path = Line(scene, "/run/path", RUNNING, 5)
        self._target = Marker(scene, "/run/target", TARGET, 0.012)
        self._tool = scene.add_frame("/tool", axes_length=0.04, axes_radius=0.0015, visible=False)
        self._force = scene.add_arrows(
            "/force", np.eye(3)[None, :2], FORCE, shaft_radius=0.004, head_radius=0.011, head_length=0.03, visible=False
        )

    def show_path(self, positions: Array) -> None:
        self._path.show(positions)

    def show(self, sample: "Sample") -> None:
        state = sample.state
        self._whole.visible = state.mode != "idle"
        self._target.show(sample.intended)
        self._tool.visible = bool(state.pose)
        self._force.visible = bool(state.pose) and bool(np.linalg.norm(state.force) > _LEAST_FORCE)
        if state.pose:
            self._tool.position, self._tool.wxyz = np.round(state.pose[:3], 4), wxyz(np.round(state.pose[3:], 3))
        if self._force.visible:
            self._force.points = (state.pose[:3] + np.outer([0, _ARROW], state.force))[None].astype(np.float32)
