"""A scene on 3-D axes."""

from itertools import product
from typing import Any

import numpy as np
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.scene import Box, Scene

_NEAR = 1.0  # solids further than this from the path would only make it small, and are left out [m]
_CORNERS = np.array(list(product((-0.5, 0.5), repeat=3)))
_FACES = [(0, 1, 3, 2), (4, 5, 7, 6), (0, 1, 5, 4), (2, 3, 7, 6), (0, 2, 6, 4), (1, 3, 7, 5)]
_LOOK = {"facecolor": "tan", "edgecolor": "saddlebrown", "alpha": 0.25, "linewidth": 0.4}


def draw_solids(axes: Any, scene: Scene, positions: Array) -> Array:
    """Draw the boxes and spheres near `positions`. Returns points that the view should hold, with those."""
    shown = [positions]
    solids: list[Box | Sphere] = [*scene.boxes, *scene.spheres]
    for solid in solids:
        points = _corners(solid) if isinstance(solid, Box) else solid.center + solid.radius * _globe().reshape(-1, 3)
        nearest = positions.clip(points.min(axis=0), points.max(axis=0))
        if np.linalg.norm(nearest - positions, axis=1).min() > _NEAR:
            continue
        if isinstance(solid, Box):
            axes.add_collection3d(Poly3DCollection(points[_FACES], **_LOOK))
        else:
            axes.plot_surface(*points.reshape(_globe().shape).transpose(2, 0, 1), color="tan", alpha=0.35, linewidth=0)
        axes.text(*solid.center, solid.name, fontsize=7, ha="center", parse_math=False)
        shown.append(points.clip(positions.min(axis=0) - _NEAR, positions.max(axis=0) + _NEAR))
    if scene.table is not None:
        shown.append(np.array([[*positions[0, :2], scene.table]]))
    return np.vstack(shown)


def draw_table(axes: Any, scene: Scene) -> None:
    """Across the whole view, so set the limits first."""
    if scene.table is not None:
        (left, right), (near, far) = axes.get_xlim(), axes.get_ylim()
        top = [(x, y, scene.table) for x, y in ((left, near), (right, near), (right, far), (left, far))]
        axes.add_collection3d(Poly3DCollection([top], facecolor="grey", alpha=0.2))


def _corners(box: Box) -> Array:
    return box.center + (_CORNERS * box.size) @ box.rotation.T


def _globe() -> Array:
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 25), np.linspace(0, np.pi, 13))
    return np.stack([np.cos(around) * np.sin(down), np.sin(around) * np.sin(down), np.cos(down)], axis=-1)
