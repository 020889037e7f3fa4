"""The paper's adaptation figure: one path with new goals, new starts and obstacles."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gdmp_ros.analysis import plots
from gdmp_ros.arrays import Array
from gdmp_ros.geometry.adapt import adapt
from gdmp_ros.geometry.obstacles import Sphere, avoid
from gdmp_ros.geometry.path import Path

_GOAL_SHIFTS = np.array([[0.15, 0.05, -0.15], [-0.15, 0.05, 0.1]])
_START_SHIFTS = np.array([[0.12, 0.0, -0.1], [-0.12, -0.12, 0.05]])
_OBSTACLES = ((0.3, 0.06), (0.68, 0.08))  # the share of the path's length at which each sits on it, and its radius


def adaptation_figure(path: Path) -> Figure:
    start, goal = _positions(path)[[0, -1]]
    spheres = [Sphere(tuple(path.pose(share * path.length)[:3]), radius) for share, radius in _OBSTACLES]
    detour = avoid(path, spheres)
    clearance = min(np.linalg.norm(_positions(detour) - s.center, axis=1).min() - s.radius for s in spheres)
    panels = {
        "(a) New goals": [adapt(path, goal=goal + shift) for shift in _GOAL_SHIFTS],
        "(b) New starts": [adapt(path, start=start + shift) for shift in _START_SHIFTS],
        f"(c) Obstacles, cleared by {clearance * 1e3:.0f} mm": [detour],
    }
    everything = np.vstack([_positions(adapted) for paths in panels.values() for adapted in paths])
    low, high = everything.min(axis=0), everything.max(axis=0)
    figure = plots.new_figure(12, 3.9)
    figure.set_layout_engine("constrained", rect=(0, 0, 0.97, 1))
    for place, (title, paths) in enumerate(panels.items(), 1):
        axes: Any = figure.add_subplot(1, 3, place, projection="3d", elev=28, azim=-20)
        _draw(axes, path, color="0.3", linestyle="--", linewidth=1.2, label="as taught")
        for number, adapted in enumerate(paths):
            _draw(axes, adapted, color=f"C{number}", linewidth=1.8)
        axes.set(zlabel="z [m]", **{f"{name}lim": (a, b) for name, a, b in zip("xyz", low, high, strict=True)})
        axes.set_box_aspect(high - low, zoom=0.88)
        axes.locator_params(nbins=3)
        plots.finish(axes, title, "x [m]", "y [m]")
    for sphere in spheres:
        _draw_sphere(axes, sphere)
    return figure


def _positions(path: Path) -> Array:
    return path.pose_at(path.grid)[:, :3]


def _draw(axes: Any, path: Path, color: str, **style: Any) -> None:
    position = _positions(path)
    axes.plot(*position.T, color=color, **style)
    axes.plot(*position[:1].T, "o", color=color)
    axes.plot(*position[-1:].T, "*", color=color, markersize=11)


def _draw_sphere(axes: Any, sphere: Sphere) -> None:
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 25), np.linspace(0, np.pi, 13))
    unit = np.cos(around) * np.sin(down), np.sin(around) * np.sin(down), np.cos(down)
    surface = (centre + sphere.radius * part for centre, part in zip(sphere.center, unit, strict=True))
    axes.plot_surface(*surface, color="C3", alpha=0.35, linewidth=0)
