"""The scene's solids, the obstacles, and the mock's cube."""

from collections.abc import Sequence

import numpy as np
import viser

from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.scene import Scene
from gdmp_ros.sim.settings import CUBE_EDGE
from gdmp_ros.view.drawing.style import GRID, RECORDING, REFUSED, SOLID, TABLE, wxyz

_REACH = 1.0  # an endless table is drawn this far each way, in squares of a fifth of it [m]


class WorkcellDrawing:
    def __init__(self, scene: viser.SceneApi) -> None:
        self._scene = scene
        self._solids = scene.add_frame("/solids", show_axes=False)
        self._cube = scene.add_box("/cube", RECORDING, (CUBE_EDGE,) * 3, visible=False)

    def show(self, solids: Scene, obstacles: Sequence[Sphere] = ()) -> None:
        scene = self._scene
        self._solids.remove()
        self._solids = scene.add_frame("/solids", show_axes=False)
        self._add_floor(solids.table)
        for number, box in enumerate(solids.boxes):
            name = f"/solids/box{number}"
            scene.add_box(name, SOLID, box.size, opacity=0.4, position=box.center, wxyz=wxyz(box.xyzw))
            self._label(name, box.name)
        balls = [(ball, SOLID) for ball in solids.spheres] + [(ball, REFUSED) for ball in obstacles]
        for number, (ball, colour) in enumerate(balls):
            name = f"/solids/sphere{number}"
            scene.add_icosphere(name, ball.radius, colour, subdivisions=2, opacity=0.6, position=ball.center)
            self._label(name, ball.name)

    def show_cube(self, pose: Sequence[float]) -> None:
        """Without a pose it is hidden."""
        self._cube.visible = bool(pose)
        if pose:
            rounded = [round(value, 4) for value in pose]
            self._cube.position, self._cube.wxyz = (rounded[0], rounded[1], rounded[2]), wxyz(rounded[3:])

    def _add_floor(self, table: float | None) -> None:
        """A grid, which a table fills. viser's own grid is slow to draw without a graphics card."""
        height = table or 0.0
        along = np.array([[(-_REACH, y, height), (_REACH, y, height)] for y in np.linspace(-_REACH, _REACH, 11)])
        lines = np.concatenate([along, along[..., [1, 0, 2]]])
        self._scene.add_line_segments("/solids/grid", lines, GRID, thickness=1, thickness_units="screen")
        if table is not None:
            colour, below_grid = np.full((2, 2, 3), TABLE, np.uint8), (0.0, 0.0, table - 0.002)
            self._scene.add_image("/solids/table", colour, 2 * _REACH, 2 * _REACH, format="png", position=below_grid)

    def _label(self, solid: str, text: str) -> None:
        if text:
            self._scene.add_label(f"{solid}/label", text, anchor="center-center")
