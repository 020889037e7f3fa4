"""Planning and guiding offline. Both take a skill, or a path that was adapted from one."""

import math
from dataclasses import dataclass

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.settings import DT, GuideSettings, WrenchSettings
from gdmp_ros.control.wrench import NO_LOAD, TARE_TICKS, WrenchInput
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.frames import HAND_TOOL_POINT
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.planning.rail import make_rail
from gdmp_ros.robot.limits import Limits
from gdmp_ros.robot.model import Robot, load_robot
from gdmp_ros.timing.planner import make_problem, solve_timing
from gdmp_ros.timing.problem import TimingProblem
from gdmp_ros.timing.trajectory import MAX_DURATION, Trajectory

_RAW = WrenchSettings(cutoff=0.0, dead_band=0.0, torque_dead_band=0.0, drift_time=0.0)


def _problem(skill: Skill | Path, path: Path | None, limits: Limits | None, robot: Robot | None) -> TimingProblem:
    robot = robot or load_robot(tool_point=skill.tool_point if isinstance(skill, Skill) else HAND_TOOL_POINT)
    return make_problem(path or (skill.path if isinstance(skill, Skill) else skill), robot, limits)


def plan(
    skill: Skill | Path,
    *,
    path: Path | None = None,
    limits: Limits | None = None,
    robot: Robot | None = None,
    timing: str = "optimal",
    duration: float | None = None,
    reverse: bool = False,
    solver: str = "banded",
) -> Trajectory:
    """A trajectory that keeps `limits` (default: the robot's rated ones) at every millisecond.

    `timing` is "optimal", or "original" for the skill's own, which `path` lets run on an adaptation
    of its path. `duration` [s] stretches either. `reverse` runs from the goal to the start. `solver`
    "paper" selects the paper's formulation. Raises InfeasibleError, naming the limit and the place.
    """
    taught = skill.timing if isinstance(skill, Skill) else None
    problem = _problem(skill, path, limits, robot)
    return solve_timing(problem, taught, timing=timing, duration=duration, reverse=reverse, solver=solver)


@dataclass(frozen=True, eq=False)
class GuidedRun:
    """A row each millisecond: time from the first wrench, s, the pose, the work put in and the energy stored."""

    t: Array
    s: Array
    pose: Array
    work: Array
    stored_energy: Array
    warnings: tuple[str, ...]


def guide(
    skill: Skill | Path,
    t: Array,
    wrench: Array,
    *,
    limits: Limits | None = None,
    robot: Robot | None = None,
    mass: float = GuideSettings.mass,
    damping: float = GuideSettings.damping,
    stiffness: float = GuideSettings.stiffness,
    s: float = 0.0,
    raw: bool = False,
) -> GuidedRun:
    """What the generator makes of `wrench` (n, 3 or 6), each row held until the next time in `t`, from `s` on.

    The wrench is the load on the tool, in base axes. Unless `raw`, the first 0.2 s give the tare,
    and the generator's filter, dead band and force limit apply.
    """
    t, wrench = np.asarray(t, dtype=float), np.asarray(wrench, dtype=float)
    if t.ndim != 1 or wrench.shape not in ((len(t), 3), (len(t), 6)) or len(t) < 2 or not np.all(np.diff(t) >= 0):
        raise GdmpError("Give two or more times that never decrease, and a force or a wrench for each.")
    require_range("The wrench's duration", t[-1] - t[0], DT, MAX_DURATION, "s")
    settings = GuideSettings(mass=mass, damping=damping, stiffness=stiffness)
    rail = make_rail(_problem(skill, None, limits, robot))
    require_range("The arc length to begin at", s, 0, rail.length + 1e-4, "m")
    guidance = Guidance(rail, min(s, rail.length), settings)

    times = np.arange(math.floor((t[-1] - t[0]) / DT + 1e-6) + 1) * DT
    finite = np.isfinite(wrench).all(axis=1)
    held = np.pad(wrench, ((0, 0), (0, 6 - wrench.shape[1])))[np.searchsorted(t - t[0], times[:-1] + 1e-9, "right") - 1]
    warnings = [] if finite.all() else [f"Dropped {np.sum(~finite)} rows of the wrench that are not finite."]
    sensor = WrenchInput(_RAW if raw else WrenchSettings())
    if not raw:
        for reading in held[:TARE_TICKS].tolist():
            sensor.measure(reading, guidance.intended)
            sensor.step(at_rest=False)
        try:
            sensor.tare()
        except GdmpError as error:
            sensor = WrenchInput(WrenchSettings())
            warnings.append(f"The first 0.2 s gave no tare, so none is applied. {error}")
    rows = np.zeros((len(times), 10))
    rows[0, :8] = guidance.s, *guidance.intended
    for row, reading in zip(rows[1:], held, strict=True):
        sensor.measure(reading.tolist(), guidance.intended)
        sensor.step(abs(guidance.v) < 1e-3)
        fault = sensor.fault(math.inf if raw else settings.max_force)
        guidance.step(*((NO_LOAD, 0.0) if fault else (sensor.effective, 1.0)))
        row[:] = guidance.s, *guidance.intended, guidance.work, guidance.energy
        if fault and fault not in warnings:
            warnings.append(fault)
    return GuidedRun(times, rows[:, 0], rows[:, 1:8], rows[:, 8], rows[:, 9], tuple(warnings))
