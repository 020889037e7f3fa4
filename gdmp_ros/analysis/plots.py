"""Pictures of skills, plans and runs."""

import re
from pathlib import Path as FilePath
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from gdmp_ros.analysis.scene_plot import draw_solids, draw_table
from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.formats.files import FileName, atomic
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.scene import NO_SCENE, Scene
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.timing.trajectory import Trajectory

_KINDS = ("png", "svg", "pdf", "jpg", "jpeg")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")  # a name with one would break an SVG


def new_figure(width: float, height: float, title: str = "") -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def save_figure(figure: Figure, file: FileName, dpi: int = 110) -> None:
    kind = FilePath(file).suffix[1:].lower()
    if kind not in _KINDS:
        raise GdmpError(f"Cannot draw into {file}; end its name in .png, .svg or .pdf.")
    for text in figure.findobj(Text):
        text.set_text(_NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text.get_text()))
    with atomic(file, mode="wb") as stream:
        figure.savefig(stream, format=kind, dpi=dpi)


def finish(axes: Any, title: str, xlabel: str, ylabel: str = "", columns: int = 1) -> None:
    """Label a plot, and give it a legend if anything in it has a name."""
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel)
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, ncols=columns)


def draw_path(axes: Any, path: Path | Array, others: dict[str, Array] | None = None, scene: Scene = NO_SCENE) -> None:
    """The path, any other named positions and the scene, on 3-D axes at one scale."""
    position = (path.pose_at(path.grid) if isinstance(path, Path) else path)[:, :3]
    axes.plot(*position.T, color="C0", linewidth=2, label="path")
    for number, (name, points) in enumerate((others or {}).items(), 1):
        axes.plot(*points[:, :3].T, color=f"C{number}", linewidth=0.9, linestyle="--", label=name)
    axes.plot(*position[:1].T, "o", color="k", label="start")
    axes.plot(*position[-1:].T, "*", color="C3", markersize=11, label="goal")
    for kind, marker in (("grasp", "v"), ("release", "^"), ("move", "s")):
        if isinstance(path, Path) and (places := [event.s for event in path.events if event.kind == kind]):
            axes.plot(*path.pose(np.array(places))[:, :3].T, marker, color="C2", markersize=8, label=kind)
    shown = draw_solids(axes, scene, position)
    centre, half = (shown.max(axis=0) + shown.min(axis=0)) / 2, max(np.ptp(shown, axis=0).max() * 0.55, 0.01)
    axes.set(zlabel="z [m]", **{f"{name}lim": (c - half, c + half) for name, c in zip("xyz", centre, strict=True)})
    draw_table(axes, scene)
    axes.set_box_aspect((1, 1, 1), zoom=0.88)
    axes.locator_params(nbins=4)
    finish(axes, "Path", "x [m]", "y [m]")


def draw_timing(axes: Any, skill: Skill | None, trajectory: Trajectory | None, label: str = "plan") -> None:
    if skill is not None and skill.timing is not None:
        t, u = skill.timing.T
        axes.plot(t, skill.path.arc_length(u), color="C1", label=f"demonstrated, {t[-1]:.2f} s")
    if trajectory is not None:
        axes.plot(trajectory.t, trajectory.s, color="C0", label=f"{label}, {trajectory.duration:.2f} s")
    finish(axes, "Timing", "t [s]", "s [m]")


def draw_use(axes: Any, t: Array, use: dict[str, Array], title: str) -> None:
    for name, ratio in use.items():
        axes.plot(t, ratio, linewidth=0.9, label=name)
    axes.axhline(1, color="k", linestyle=":")
    axes.set_ylim(0, 1.45)
    finish(axes, title, "t [s]", "value / limit", columns=4)


def use_by_kind(trajectory: Trajectory) -> dict[str, dict[str, Array]]:
    """The use of the limits by velocity, acceleration, jerk and torque, then by what they limit."""
    kinds: dict[str, dict[str, Array]] = {}
    for label, ratio in trajectory.use.items():
        subject, kind = label.rsplit(" ", 1)
        kinds.setdefault(kind, {})[subject] = ratio
    return kinds


def skill_figure(skill: Skill, path: Path, title: str, scene: Scene = NO_SCENE) -> Figure:
    """The skill, with `path` as it or an adaptation of it."""
    figure = new_figure(12, 8, title)
    taught = {} if path is skill.path else {"as taught": skill.path.pose_at(skill.path.grid)}
    draw_path(figure.add_subplot(2, 2, 1, projection="3d"), path, taught, scene)
    draw_timing(figure.add_subplot(2, 2, 2), skill, None)
    s, pose = path.arc_length(path.grid), path.pose_at(path.grid)
    for place, names, values, heading in (
        (3, ["x", "y", "z"], pose[:, :3], "Position [m]"),
        (4, ["qx", "qy", "qz", "qw"], pose[:, 3:], "Orientation"),
    ):
        axes = figure.add_subplot(2, 2, place)
        axes.plot(s, values, label=names)
        for event in path.events:
            axes.axvline(event.s, color="0.4", linestyle=":")
            axes.annotate(event.kind, (event.s, 0.5), xycoords=("data", "axes fraction"), rotation=90, ha="right")
        finish(axes, heading, "s [m]", columns=4)
    return figure


def plan_figure(trajectory: Trajectory, title: str, skill: Skill, scene: Scene, reverse: bool) -> Figure:
    kinds = use_by_kind(trajectory)
    rows = 1 + (len(kinds) + 1) // 2
    figure = new_figure(13, 3.6 * rows, title)
    axes = figure.add_subplot(rows, 2, 1, projection="3d")
    if trajectory.gripper is not None and len(changes := np.flatnonzero(np.diff(trajectory.gripper))):
        axes.plot(*trajectory.pose[changes, :3].T, "s", color="C2", label="gripper")
    draw_path(axes, trajectory.pose[:: -1 if reverse else 1], scene=scene)
    draw_timing(figure.add_subplot(rows, 2, 2), skill, trajectory)
    for place, (kind, use) in enumerate(kinds.items(), 3):
        draw_use(figure.add_subplot(rows, 2, place), trajectory.t, use, f"Use of the {kind} limits")
    return figure
