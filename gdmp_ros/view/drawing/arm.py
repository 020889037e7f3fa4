"""The arm, or its ghost."""

from collections.abc import Sequence

import numpy as np
import viser
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.marks import FULL_OPENING
from gdmp_ros.robot.appearance import Appearance
from gdmp_ros.robot.model import Robot
from gdmp_ros.view.drawing.style import ARM, DARK, GHOST, wxyz

_UNSEEN = 3e-4  # a change that shows as less than a pixel, and is not worth a new picture [rad, m]


class ArmDrawing:
    def __init__(self, scene: viser.SceneApi, robot: Robot, looks: Appearance, ghost: bool = False) -> None:
        name = "/ghost" if ghost else "/arm"
        self._robot, self._shown = robot, np.full(len(robot.home) + 1, np.inf)
        self._whole = scene.add_frame(name, show_axes=False, visible=False)
        self._links = [scene.add_frame(f"{name}/{joint}", show_axes=False) for joint in range(len(robot.home) + 1)]
        self._fingers = []
        for number, (joint, vertices, faces, slide, dark) in enumerate(looks.surfaces):
            if ghost and (joint == 0 or (dark and slide is None)):  # the base never moves, and the rings add nothing
                continue
            mesh = scene.add_mesh_simple(
                f"{name}/{joint}/{number}",
                _shrunk(vertices) if ghost else vertices,
                faces,
                color=GHOST if ghost else DARK if dark else ARM,
                opacity=0.25 if ghost else None,
                flat_shading=looks.meshes or dark or len(vertices) <= 8,  # these have edges
                cast_shadow=False,
                receive_shadow=False,
            )
            if slide is not None:
                self._fingers.append((mesh, slide))

    def show(self, joints: Sequence[float] | Array, opening: float | None = None) -> None:
        """Without joints it is hidden."""
        self._whole.visible = len(joints) == len(self._robot.home)
        opening = FULL_OPENING if opening is None else opening
        state = np.append(joints, opening)
        if not self._whole.visible or np.abs(state - self._shown).max() < _UNSEEN:
            return
        self._shown = state
        frames = np.concatenate(self._robot.link_frames(state[None, :-1]))
        for link, frame, xyzw in zip(
            self._links[1:], frames, Rotation.from_matrix(frames[:, :3, :3]).as_quat(), strict=True
        ):
            link.position, link.wxyz = frame[:3, 3], wxyz(xyzw)
        for mesh, slide in self._fingers:
            mesh.position = slide * opening


def _shrunk(vertices: Array) -> Array:
    """A little, or the ghost would flicker through the arm where the two coincide."""
    centre = vertices.mean(axis=0)
    return centre + 0.97 * (vertices - centre)
