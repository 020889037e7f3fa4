"""Parts go from a tray into a grid in a box, by two skills that the simulated operator has taught once."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial import cKDTree

from benchmarks import rigs
from gdmp_ros import Held, Move, Recording, Skill, Step, fit, load_scene
from gdmp_ros.arrays import Array
from gdmp_ros.calibration.record import Calibration
from gdmp_ros.control.settings import DT
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.marks import FULL_OPENING, Grip
from gdmp_ros.geometry.rotations import HAND_DOWN
from gdmp_ros.sim.arm import NO_WRENCH
from gdmp_ros.sim.engines.mujoco_physics import MujocoPhysics
from gdmp_ros.sim.gripping.cube import Reach
from gdmp_ros.sim.link import SimulatedWorker
from gdmp_ros.sim.rig import Rig
from gdmp_ros.sim.world import FreeBox, World
from gdmp_ros.supervision.worker import Result

EDGE = 0.04  # of a part [m]
CUBE = (EDGE, EDGE, EDGE)
TRAY = [np.array([x, y, EDGE / 2]) for y, x in product((-0.30, -0.20), (0.43, 0.50, 0.57))]
GRID = [np.array([x, y, EDGE / 2]) for y, x in product((0.27, 0.17), (0.43, 0.50, 0.57))]
SCENE = load_scene(rigs.CONFIG / "scenes/palletising.yaml")  # a box of 26 by 36 cm round the grid, with 8 cm walls
_ABOVE = 0.12  # each skill starts and ends this far above its part, which takes a held part over the walls [m]
_SAMPLE_TICKS = 5
_FORCE_TICKS = 5


class Skills(NamedTuple):
    pick: Skill
    place: Skill


@dataclass
class Outcome:
    """What the simulator shows of one run.

    Attributes:
        success: The verdict.
        message: What the user is told.
        error: What the client would raise, or None.
        seconds: From the call to the end, with all planning.
        gripper: The part of that from each command of the gripper to its answer [s].
        first_planning: The part before anything moved [s].
        waiting: The part in which the arm waited for a plan, after the gripper had acted [s].
        carrying: The tool's largest distance from the intended path while it held a part [m].
        setting_down: The largest force between a held part and the world in the second half of its carry, as the mean
            over 5 ms. MuJoCo's contacts flicker for single steps, and an impact lasts 20 ms [N].
        setting_down_peak: The same for a single step [N].
        on_solids: The arm's largest force on a solid [N].
        poses: The measured pose at each tick.
    """

    success: bool = False
    message: str = ""
    error: GdmpError | None = None
    seconds: float = 0.0
    gripper: float = 0.0
    first_planning: float = 0.0
    waiting: float = 0.0
    carrying: float = 0.0
    setting_down: float = 0.0
    setting_down_peak: float = 0.0
    on_solids: float = 0.0
    poses: list[Sequence[float]] = field(default_factory=list)


class TimedWorker(SimulatedWorker):
    """Each job takes as much simulated time as it takes on this computer. `pending` are those that have not ended."""

    def __init__(self) -> None:
        super().__init__()
        self.pending: list[Future] = []

    def submit(self, job: Callable[[], Result], /) -> "Future[Result]":
        began = time.perf_counter()
        done = super().submit(job)
        self.delays.append(time.perf_counter() - began)
        self.pending.append(super().submit(done.result))
        return self.pending[-1]


@cache
def calibration(preset: str = "crisp", engine: str = "mujoco") -> Calibration:
    return rigs.calibration_of(rigs.settings_of(preset, mock__engine=engine))


def cell(parts: Sequence[FreeBox], engine: str = "mujoco", calibrated: bool = True, **changes: object) -> Rig:
    """The `crisp` mock at speed 1, with its reflex on, beside the box."""
    rig = rigs.preset_rig(
        rigs.settings_of("crisp", **{"speed": 1.0, "mock__engine": engine} | changes),
        world=World(scene=SCENE, objects=parts),
    )
    rig.memory.calibration = calibration("crisp", engine) if calibrated else None
    return rig


def parts(count: int = 6, mass: float = 0.05, size: tuple[float, float, float] = CUBE) -> list[FreeBox]:
    return [FreeBox(f"part {number}", tuple(TRAY[number]), size, mass) for number in range(count)]


@cache
def taught() -> Skills:
    """The simulated operator picks up the first part in one recording, and sets it down in another."""
    rig = cell(parts(1), calibrated=False)
    rig.arm.set_floating(True)
    skills = []
    for place, grip in ((TRAY[0], Grip(0.0, grasp=True)), (GRID[0], Grip(FULL_OPENING))):
        low = [*place, *HAND_DOWN]
        high = [*(place + [0, 0, _ABOVE]), *HAND_DOWN]
        rig.run(60, Reach(rig.arm.pose, high))
        skills.append(fit(_recorded(rig, low, grip, high)))
    return Skills(*skills)


def _recorded(rig: Rig, low: Sequence[float], grip: Grip, high: Sequence[float]) -> Recording:
    arm, gripper, rows = rig.arm, rig.gripper, []

    def tick(load: Array) -> None:
        rig.tick(load)
        rows.append([*arm.pose, *arm.q, gripper.width, np.nan if gripper.grip is None else gripper.grip.force])

    def reach(goal: Sequence[float]) -> None:
        task = Reach(arm.pose, goal)
        while (load := task.load(arm.pose, arm.twist, 0.0)) is not None:
            tick(load)

    reach(low)
    outcome = gripper.command(grip)
    while not outcome.done():
        tick(NO_WRENCH)
    reach(high)
    position, xyzw, joints, width, force = np.split(np.array(rows[::_SAMPLE_TICKS]), [3, 7, 14, 15], axis=1)
    times = np.arange(len(position)) * _SAMPLE_TICKS * DT
    return Recording(position, xyzw, times, gripper=width[:, 0], grip_force=force[:, 0], joints=joints)


def moved_to(skill: Skill, place: Array, held: Held | None = None) -> Step:
    """The whole skill, carried so that its gripper event is at that place."""
    shift = place - skill.path.pose(skill.events[0].s)[:3]
    return Step(skill, start=skill.path.pose(0.0)[:3] + shift, scaling="rigid", held=held)


def steps(count: int = 6, held: Held | None = None) -> list[Step | Move]:
    pick, place = taught()
    pairs = [(moved_to(pick, TRAY[n], held=held), moved_to(place, GRID[n])) for n in range(count)]
    return [step for pair in pairs for step in pair]


def run(rig: Rig, sequence: Sequence[Step | Move], repeat: int = 0, timed: bool = False) -> Outcome:
    """Run a sequence to its end. If it is `timed`, planning takes the simulated time that it takes here."""
    outcome = Outcome()
    worker = TimedWorker()
    if timed:
        rig.use_worker(worker)
    began = time.perf_counter()
    try:
        plan = rig.plan_run(sequence, repeat)
    except GdmpError as error:
        return Outcome(message=str(error), error=error)
    outcome.first_planning = (time.perf_counter() - began) * timed
    supervisor = rig.start(plan)
    watch(rig, outcome, lambda: supervisor.done, worker)
    outcome.seconds += outcome.first_planning
    return concluded(rig, outcome)


def concluded(rig: Rig, outcome: Outcome) -> Outcome:
    try:
        outcome.message = rig.session.conclude_play(rig.machine.sensed.settings.play.max_joint_speed)
        outcome.success = True
    except GdmpError as error:
        outcome.message = str(error)
        outcome.error = error
    return outcome


def watch(rig: Rig, outcome: Outcome, until: Callable[[], bool], worker: TimedWorker | None = None) -> None:
    """Step the rig, and note in `outcome` what the simulator shows. Only MuJoCo tells its contact forces."""
    arm = rig.arm
    arm.feels_solids = feels = isinstance(arm.physics, MujocoPhysics)
    carry: list[list[float]] = []  # a row for each tick: the intended position, the measured one, and the part's force
    part = ""
    while not until():
        rig.tick(NO_WRENCH)
        outcome.seconds += DT
        outcome.gripper += DT * rig.gripper.busy
        planning = worker is not None and bool(worker.pending) and not worker.pending[-1].done()
        outcome.waiting += DT * (planning and rig.machine.at_event and not rig.gripper.busy)
        outcome.on_solids = max(outcome.on_solids, arm.pressing[0] if feels else 0.0)
        outcome.poses.append(arm.pose)
        if arm.objects and rig.gripper.grip is not None and rig.gripper.grip.grasp:
            part = part or min(
                arm.objects, key=lambda name: np.linalg.norm(np.subtract(arm.objects[name], arm.pose)[:3])
            )
            carry.append([*rig.machine.sensed.last.intended[:3], *arm.pose[:3], arm.force_on(part) if feels else 0.0])
        elif carry:
            rows = np.array(carry)
            outcome.carrying = max(outcome.carrying, _farthest(rows[:, :3], rows[:, 3:6]))
            forces = rows[len(rows) // 2 :, 6]
            outcome.setting_down = max(outcome.setting_down, uniform_filter1d(forces, _FORCE_TICKS).max())
            outcome.setting_down_peak = max(outcome.setting_down_peak, forces.max())
            carry, part = [], ""


def _farthest(intended: Array, measured: Array) -> float:
    """The intended positions are up to 2 mm apart, so ten times as many stand for the line through them."""
    ticks = np.arange(len(intended))
    line = np.column_stack([np.interp(np.arange(0, ticks[-1], 0.1), ticks, axis) for axis in intended.T])
    return float(cKDTree(line).query(measured)[0].max())


def misplacement(rig: Rig) -> float:
    """The largest distance of a part from its place in the grid [m]."""
    return max(float(np.linalg.norm(pose[:3] - GRID[int(name[-1])])) for name, pose in rig.arm.objects.items())
