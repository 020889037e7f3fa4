"""The README's animation: the simulated operator teaches the mock arm, which then plays. In real time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pinocchio as pin
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from PIL import Image

from gdmp_ros.analysis.log import Log
from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.control.states import Mode
from gdmp_ros.errors import GdmpError
from gdmp_ros.fitting.fit import fit
from gdmp_ros.planning.request import Request
from gdmp_ros.robot.model import Robot, load_robot
from gdmp_ros.sim.operator import Task, demonstration
from gdmp_ros.sim.rig import Rig

_TICKS = 50  # of the simulation, for each frame
_LAST_FRAME = 1800  # [ms]
_AZIMUTH, _ELEVATION = np.radians([-32.0, 30.0])
_RIGHT = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0])
_EYE = np.array([np.cos(_AZIMUTH) * np.cos(_ELEVATION), np.sin(_AZIMUTH) * np.cos(_ELEVATION), np.sin(_ELEVATION)])
_SCREEN = np.array([_RIGHT, np.cross(_EYE, _RIGHT)])
# In the tool's frame: a finger, the palm and the other finger; and the end of the last link.
_HAND = np.array([[0, -0.035, 0], [0, -0.035, -0.055], [0, 0.035, -0.055], [0, 0.035, 0]])
_WRIST = np.array([0, 0, -0.085])
_COLOURS = {"teach": "#e8710a", "return": "#666666", "play": "#1a66d0"}
_CAPTIONS = {
    "teach": "Teach: a simulated operator moves the arm, and pauses",
    "return": "Fit the path, and return to its start",
    "play": "Play: the same path in minimum time",
}


@dataclass(frozen=True, eq=False)
class Shot:
    """The stage of the story, the joint angles, and the tool's position and speed."""

    stage: str
    q: Array
    position: Array
    speed: float


class _FilmedRig(Rig):
    def __init__(self) -> None:
        super().__init__()
        self.shots: list[Shot] = []

    def run(self, seconds: float, task: Task | None = None, until: Callable[[], bool] | None = None) -> Log:
        arm = self.arm
        stage = "teach" if arm.floating else "play" if self.machine.mode is Mode.PLAYING else "return"

        def film() -> bool:
            self.shots.append(Shot(stage, arm.q.copy(), np.array(arm.pose[:3]), float(np.linalg.norm(arm.twist[:3]))))
            return until is not None and until()

        return super().run(seconds, task, film)


def teach_and_play() -> list[Shot]:
    """A shot for each millisecond of a run on the mock."""
    rig = _FilmedRig()
    rig.play(fit(rig.demonstrate(demonstration(rig.arm.pose))), Request())
    rig.finish()
    if not rig.verdict.success:
        raise GdmpError(f"The playback failed. {rig.verdict.message}")
    return rig.shots


def skeleton(robot: Robot, q: Array) -> tuple[Array, Array]:
    """The points from the base through each joint to the wrist, and the points of the hand."""
    pin.forwardKinematics(robot.model, robot.data, q)
    tool = pin.updateFramePlacement(robot.model, robot.data, robot.tool)
    hand = tool.translation + _HAND @ tool.rotation.T
    return np.array([*(joint.translation for joint in robot.data.oMi), tool.act(_WRIST)]), hand


def write_animation(shots: list[Shot], file: Path) -> None:
    """All frames share one palette, so that the file holds only what changes."""
    frames = list(_frames(shots))
    samples = np.vstack([np.asarray(frame) for frame in (frames[len(frames) // 4], frames[-1])])
    palette = Image.fromarray(samples).quantize(64, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [round(_TICKS * DT * 1000)] * len(rest) + [_LAST_FRAME]
    first.save(file, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)


def _frames(shots: list[Shot]) -> Iterator[Image.Image]:
    robot, figure = load_robot(), Figure(figsize=(6.4, 3.6), dpi=100)
    canvas = FigureCanvasAgg(figure)
    caption = figure.text(0.5, 0.93, "", ha="center", fontsize=12, weight="bold")
    scene = figure.add_axes((0, 0, 0.6, 0.9), xlim=(-0.3, 0.68), ylim=(-0.18, 0.7), aspect="equal")
    scene.set_axis_off()
    for x in np.linspace(-0.15, 0.3, 4):
        scene.plot(*_SCREEN @ np.array([[x, x], [-0.15, 0.15], [0, 0]]), color="0.85", linewidth=0.8)
    for y in np.linspace(-0.15, 0.15, 3):
        scene.plot(*_SCREEN @ np.array([[-0.15, 0.3], [y, y], [0, 0]]), color="0.85", linewidth=0.8)
    outline = [withStroke(linewidth=15, foreground="0.25")]
    (links,) = scene.plot([], [], color="0.93", linewidth=12, solid_capstyle="round", path_effects=outline)
    (joints,) = scene.plot([], [], "o", color="0.25", markersize=8)
    (hand,) = scene.plot([], [], color="0.25", linewidth=4.5, solid_capstyle="round")
    (grip,) = scene.plot([], [], "o", color=_COLOURS["teach"], markersize=24, alpha=0.4)

    stages = np.array([shot.stage for shot in shots])
    positions, speeds = np.array([shot.position for shot in shots]), np.array([shot.speed for shot in shots])
    rows = {stage: np.flatnonzero(stages == stage) for stage in ("teach", "play")}
    chart = figure.add_axes((0.67, 0.2, 0.3, 0.56), xlim=(0, len(rows["teach"]) * DT), xlabel="time [s]")
    chart.set_ylim(0, 1.1 * speeds[rows["play"]].max())
    chart.set_title("tool speed [m/s]", fontsize=10)
    chart.spines[["top", "right"]].set_visible(False)
    widths = {"teach": 4.5, "play": 2.2}
    trails = {stage: scene.plot([], [], color=_COLOURS[stage], linewidth=widths[stage])[0] for stage in rows}
    curves = {stage: chart.plot([], [], color=_COLOURS[stage], linewidth=2)[0] for stage in rows}

    for tick in [*range(0, len(shots) - 1, _TICKS), len(shots) - 1]:
        shot = shots[tick]
        arm, fingers = (_SCREEN @ points.T for points in skeleton(robot, shot.q))
        links.set_data(*arm)
        joints.set_data(*arm[:, [2, 4, 6, 7]])
        hand.set_data(*fingers)
        grip.set(data=arm[:, -1:], visible=shot.stage == "teach")
        caption.set(text=_CAPTIONS[shot.stage], color=_COLOURS[shot.stage])
        for stage, ticks in rows.items():
            past = ticks[ticks <= tick]
            trails[stage].set_data(*_SCREEN @ positions[past].T)
            curves[stage].set_data((past - ticks[0]) * DT, speeds[past])
        canvas.draw()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
