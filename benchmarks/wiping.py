"""A wipe on the mock, over a board that is not where the scene says. It is judged by the simulator's true force."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from benchmarks import rigs
from benchmarks.insertion import PEG_TIP
from gdmp_ros import Box, Recording, Scene, Skill, edit, fit
from gdmp_ros.arrays import Array
from gdmp_ros.calibration.record import Calibration
from gdmp_ros.control.settings import DT
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.rotations import HAND_DOWN
from gdmp_ros.nodes.bringup import presets
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.planning.plan import Plan
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.arm import NO_WRENCH
from gdmp_ros.sim.rig import Rig
from gdmp_ros.sim.wiping.story import teach_wipe
from gdmp_ros.sim.wiping.stroke import Wipe
from gdmp_ros.sim.world import World

FORCE = 8.0  # [N]
MIDDLE = np.array([0.5, 0.0, 0.15])  # of the board's top, as it was taught [m]
PAD = 0.01, 0.05  # the tool is a rod of this diameter and length [m]
LINE = 0.2  # the length of the straight wipe, along y [m]
RADIUS = 0.06  # of the round one [m]
_ABOVE = 0.04  # a skill begins and ends this far above the board [m]
_SIZE = np.array([0.3, 0.4, 0.02])  # of the board [m]
_STRIP = 0.0025  # a wavy board is made of flat strips of this width [m]
# MuJoCo loses a sliding contact for single steps, and makes up for it in the next ones. So the force of a wipe is the
# mean over the first of these many ticks. That of an impact, which is over in that time, is the mean over the second.
_WIPING_TICKS, _IMPACT_TICKS = 20, 5
_ENDS = 0.002  # the force is judged from this far along the wipe, to this far before its end [m]


def board(height: float = 0.0, tilt: tuple[float, float] = (0.0, 0.0), length: float = _SIZE[1]) -> list[Box]:
    """It is `height` above its taught place, turned about x and y by `tilt` [°], and ends `length` from its start."""
    turn = Rotation.from_euler("xy", tilt, degrees=True)
    center = MIDDLE + [0, 0, height] + turn.apply([0, (length - _SIZE[1]) / 2, -_SIZE[2] / 2])
    return [Box(tuple(center), (_SIZE[0], length, _SIZE[2]), tuple(turn.as_quat()), "board")]


def wavy_board(amplitude: float, wavelength: float) -> list[Box]:
    """Its top rises and falls by `amplitude` along y [m]."""
    y = np.arange(-LINE / 2 - 0.025, LINE / 2 + 0.025, _STRIP)
    edges = MIDDLE + np.column_stack([0 * y, y, amplitude * np.sin(2 * np.pi * y / wavelength)])
    strips = []
    for first, second in pairwise(edges):
        _, along, up = second - first
        turn = Rotation.from_euler("x", np.arctan2(up, along))
        center = (first + second) / 2 + turn.apply([0, 0, -_SIZE[2] / 2])
        strips.append(Box(tuple(center), (_SIZE[0], float(np.hypot(along, up)), _SIZE[2]), tuple(turn.as_quat())))
    return strips


SCENE = Scene(boxes=board())
SURFACES = {
    "as taught": board(),
    "3 mm higher, tilted by 2° along": board(0.003, (2, 0)),
    "3 mm lower, tilted by 2° along": board(-0.003, (-2, 0)),
    "3 mm lower, tilted by 2° across": board(-0.003, (0, 2)),
    "waves of ±2 mm, 20 cm long": wavy_board(0.002, 0.2),
}


def settings_of(sensor: bool = False, preset: str = "crisp", **changes: Any) -> Settings:
    """With a `sensor`, the wrench comes from the wrist. Otherwise it is the robot's own estimate."""
    settings = rigs.settings_of(preset, **{"speed": 1.0, "tool_point": PEG_TIP} | changes)
    return (
        settings.changed(presets.read_parameters([rigs.CONFIG / "presets/wrist_sensor.yaml"])) if sensor else settings
    )


@cache
def calibration(preset: str = "crisp", **mock: Any) -> Calibration:
    return rigs.calibration_of(rigs.settings_of(preset, tool_point=PEG_TIP, **mock))


def cell(real: list[Box], sensor: bool = False, seed: int = 0, preset: str = "crisp", **changes: Any) -> Rig:
    """The calibrated mock, with its reflex on, above the `real` board. The planner knows only the taught one."""
    settings = settings_of(sensor, preset, **changes)
    rig = rigs.preset_rig(settings, world=World(peg=PAD, scene=Scene(boxes=real)), seed=seed)
    rig.workcell = replace(rig.workcell, scene=SCENE)
    rig.memory.calibration = calibration(preset, **{key: changes[key] for key in changes if key.startswith("mock__")})
    return rig


def fitted(corners: Array, loop: bool = False) -> Skill:
    """A skill along straight lines through the `corners`, with the hand pointing down."""
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
    s = np.linspace(0, along[-1], round(along[-1] / 0.0005))
    position = np.column_stack([np.interp(s, along, axis) for axis in corners.T])
    return fit(Recording(position, np.tile(HAND_DOWN, (len(s), 1)), s / 0.05), loop=loop, tool_point=PEG_TIP)


@cache
def line(force: float = FORCE) -> Skill:
    """Down to the board, straight across it, and up."""
    offsets = [(0, -LINE / 2, _ABOVE), (0, -LINE / 2, 0), (0, LINE / 2, 0), (0, LINE / 2, _ABOVE)]
    skill = fitted(MIDDLE + offsets)
    return edit(skill, press=[(_ABOVE + _ENDS, skill.path.length - _ABOVE - _ENDS, force)])


@cache
def circle(force: float = FORCE) -> Skill:
    """A loop that lies on the board."""
    angles = np.linspace(0, 2 * np.pi, 200)
    skill = fitted(MIDDLE + RADIUS * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), loop=True)
    return edit(skill, press=[(0, np.inf, force)])


@cache
def demonstrated(forces: tuple[float, ...] = (3.0, 12.0)) -> tuple[Skill, Array]:
    """The simulated operator wipes the board through a wrist sensor.

    Returns:
        The skill with its forces, and a row for each sample of the stroke: its y, and the true force there [m, N].
    """
    rig = cell(board(), sensor=True)
    recording, true_force = teach_wipe(rig, Wipe(rig.arm, MIDDLE + [0, -LINE / 2, 0.02], forces, stroke=(0, LINE)))
    y = recording.position[:, 1]
    stroke = (true_force[:, 2] > 1) & (np.abs(y) < LINE / 2 - _ENDS)
    return fit(recording, forces=True, tool_point=PEG_TIP), np.column_stack([y, true_force[:, 2]])[stroke]


@dataclass
class Wiped:
    """What the simulator shows of one run.

    Attributes:
        success: The verdict.
        message: What the user is told.
        reported: The force that the result gives [N].
        positions: The tool's, at each tick [m].
        targets: Likewise the target's [m].
        forces: The true force that lifts the tool, at each tick [N].
        pressing: For each tick, whether the tool is on its way along a stretch that presses.
        in_contact: For each tick, whether a press or an insertion has taken the target off its path.
    """

    success: bool
    message: str
    reported: float
    positions: Array
    targets: Array
    forces: Array
    pressing: Array
    in_contact: Array

    @property
    def seconds(self) -> float:
        return len(self.forces) * DT

    @property
    def touch_down(self) -> float:
        """The largest force before the tool moved along the board [N]."""
        return float(uniform_filter1d(self.forces, _IMPACT_TICKS)[: self.pressing.argmax()].max())

    @property
    def roughness(self) -> float:
        """The largest change of the target's speed from one tick to the next, during a contact [m/s]."""
        return float(np.linalg.norm(np.diff(self.targets, 2, axis=0), axis=1)[self.in_contact[2:]].max() / DT)

    def force_error(self, wanted: float | Array = FORCE) -> float:
        """The RMS while it wiped. `wanted` is one force, or one for each tick [N]."""
        errors = (self.forces - wanted)[self.pressing]
        return float(np.sqrt(np.mean(uniform_filter1d(errors, _WIPING_TICKS) ** 2)))

    def sideways(self, skill: Skill) -> float:
        """The tool's largest distance from the skill's path while it wiped, seen from above [m]."""
        taught = skill.path.pose(np.linspace(0, skill.path.length, 20000))[:, :2]
        return float(cKDTree(taught).query(self.positions[self.pressing, :2])[0].max())


def play(rig: Rig, skill: Skill, each_tick: Callable[[], object] = lambda: None, **request: Any) -> Wiped:
    return watch(rig, rig.plan_play(skill, Request(**request), staged=True), each_tick)


def watch(rig: Rig, plan: Plan, each_tick: Callable[[], object] = lambda: None) -> Wiped:
    """Run a plan to its end."""
    supervisor, arm, machine, rows = rig.start(plan), rig.arm, rig.machine, []
    while not supervisor.done:
        each_tick()
        pressed = machine.run.touches.ticks
        rig.tick(NO_WRENCH)
        touches = machine.run.touches
        rows.append([*arm.pose[:3], *arm.target[:3], arm.contact_force[2], touches.ticks > pressed, touches.reach])
    try:
        success, message = True, rig.session.conclude_play(machine.sensed.settings.play.max_joint_speed)
    except GdmpError as error:
        success, message = False, str(error)
    table = np.array(rows)
    reported = supervisor.status.run.pressed
    return Wiped(success, message, reported, table[:, :3], table[:, 3:6], table[:, 6], *(table[:, 7:].T > 0))
