"""Planning and guiding offline. Both take a skill, or a path that was adapted from one."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionCheck, CollisionError, Demonstration, sinking_warnings
from gdmp_ros.collision.elbow import cleared
from gdmp_ros.control.guiding.assistance import check_assist
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.guiding.steering import Steering
from gdmp_ros.control.measured import Measured
from gdmp_ros.control.settings import DT, GuideSettings, WrenchSettings
from gdmp_ros.control.wrench import TARE_TICKS, WrenchInput
from gdmp_ros.errors import GdmpError, first_feasible, in_part, require_range
from gdmp_ros.frames import HAND_TOOL_POINT
from gdmp_ros.geometry.obstacles import Sphere, detours
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.scene import NO_SCENE, Scene
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.planning.guiding.fades import on_rail
from gdmp_ros.planning.guiding.rail import rail_for, require_clear_rail
from gdmp_ros.robot.limits import Limits
from gdmp_ros.robot.model import Robot, load_robot
from gdmp_ros.timing.laps import check_repeat, taught_laps, time_laps, unrolled
from gdmp_ros.timing.legs import rest_ticks, solve_in_legs
from gdmp_ros.timing.planner import make_problem
from gdmp_ros.timing.problem import TimingProblem
from gdmp_ros.timing.trajectory import MAX_DURATION, Trajectory, verify

_OVER = 1.005  # a limits file may well round the rated values
_RAW = WrenchSettings(cutoff=0.0, dead_band=0.0, torque_dead_band=0.0, drift_time=0.0)


def _problem(
    skill: Skill | Path,
    path: Path,
    limits: Limits | None,
    robot: Robot | None,
    scene: Scene | None,
    obstacles: Sequence[Sphere],
) -> tuple[TimingProblem, CollisionCheck, list[str]]:
    """The way round the obstacles and the joints along it, clear of the scene; the check of that; and the warnings."""
    arm = robot or load_robot(tool_point=skill.tool_point if isinstance(skill, Skill) else HAND_TOOL_POINT)
    demonstration, scene = Demonstration.of(skill) if isinstance(skill, Skill) else None, scene or NO_SCENE
    check = CollisionCheck(arm, scene, demonstration=demonstration)
    warnings = list(check.warnings)

    def along(detour: Path) -> TimingProblem:
        check.require_tool(detour)
        problem = make_problem(detour, arm, limits)
        if problem.joints is None:
            if not scene.empty:
                warnings.append(f"The {arm.name} cannot follow this path, so only its hand was held against the scene.")
            return problem
        try:
            return replace(problem, joints=cleared(arm, check, detour, problem.joints))
        except CollisionError as error:
            if problem.limits.lists("joints") or not scene.empty:
                raise
            warnings.append(str(error))  # such limits ask for poses alone, which may well be for another arm
            return replace(problem, joints=None)

    problem = first_feasible(detours(path, obstacles), along)
    return problem, check, warnings + sinking_warnings(check, scene, problem.path, demonstration)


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
    scene: Scene | None = None,
    obstacles: Sequence[Sphere] = (),
    repeat: int = 0,
) -> Trajectory:
    """A trajectory that keeps `limits` (default: the robot's rated ones) at every millisecond.

    `timing` is "optimal", or "original" for the skill's own, which `path` lets run on an adaptation
    of its path. `duration` [s] stretches either. `reverse` runs from the goal to the start. `solver`
    "paper" selects the paper's formulation. Raises InfeasibleError, naming the limit and the place.
    It warns if `limits` let the motion exceed the rated ones.
    At a gripper event it rests for as long as the Franka Hand takes, which counts in the duration.

    The whole arm keeps clear of itself and of `scene`, and the tool point goes round `obstacles` on a side
    that allows this. Given a skill, the hand may come as close to the scene as its demonstration did.

    A closed skill runs `repeat` laps, or else one, with no stop between them. Its s then counts on through the laps.
    """
    taught = skill.timing if isinstance(skill, Skill) else None
    path = path or (skill.path if isinstance(skill, Skill) else skill)
    check_repeat(path, repeat)
    path = path if repeat > 1 else path.unrolled(1)
    solve = partial(solve_in_legs, timing=timing, duration=duration, solver=solver)
    with in_part(path.marks.first_s):
        problem, _, warnings = _problem(skill, path, limits, robot, scene, obstacles)
        if repeat > 1 and timing == "optimal" and duration is None:
            problem, trajectory, *_ = time_laps(problem, repeat, partial(solve, taught=None, reverse=False), None)
            trajectory = verify(problem, trajectory.u[::-1]) if reverse else trajectory
        else:
            if repeat > 1:
                problem = unrolled(problem, repeat)
                taught = taught_laps(taught, repeat)
            trajectory = solve(problem, taught, reverse=reverse)
    return replace(trajectory, warnings=(*warnings, *_beyond_rated(problem, trajectory)))


def _beyond_rated(problem: TimingProblem, trajectory: Trajectory) -> list[str]:
    """Limits replace the rated ones here, where the nodes would add them."""
    rated = problem.robot.rated
    if rated is None or rated is problem.limits:
        return []
    use = verify(replace(problem, limits=rated), trajectory.u).use
    worst = {name: float(use[name].max()) for name in sorted(use, key=lambda name: use[name].max())}
    # Of the seven joints' limits of one kind, only the worst is named.
    kinds = {re.sub(r"\d", "", name): (ratio, name) for name, ratio in worst.items() if ratio > _OVER}
    if not kinds:
        return []
    needs = [f"{ratio:.3g} times the {name}" for ratio, name in sorted(kinds.values(), reverse=True)]
    return [
        f"The plan exceeds the {problem.robot.name}'s rated limits: it needs {', '.join(needs)}. Only the limits "
        "that are given apply, so add those before it runs on this robot."
    ]


@dataclass(frozen=True, eq=False)
class GuidedRun:
    """A row each millisecond: time from the first wrench, s, the pose, the hand's work and the energy stored.

    `assist_work` is what the assistance has put in, which is negative for a resistance [J].
    """

    t: Array
    s: Array
    pose: Array
    work: Array
    stored_energy: Array
    warnings: tuple[str, ...]
    assist_work: Array = field(default_factory=lambda: np.empty(0))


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
    path: Path | None = None,
    scene: Scene | None = None,
    obstacles: Sequence[Sphere] = (),
    repeat: int = 0,
    assist: float = 0.0,
) -> GuidedRun:
    """What the generator makes of `wrench` (n, 3 or 6), each row held until the next time in `t`, from `s` on.

    The wrench is the load on the tool, in base axes. Unless `raw`, the first 0.2 s give the tare,
    and the generator's filter, dead band and force limit apply. `path`, `scene` and `obstacles` are as in `plan`.
    The rail holds at a gripper event for as long as the Franka Hand takes.

    The rail of a closed skill ends after `repeat` laps, or else never. Its s counts on through the laps.
    `assist` is a steady force towards the goal [N]. A negative one resists any motion.
    """
    t, wrench = np.asarray(t, dtype=float), np.asarray(wrench, dtype=float)
    if t.ndim != 1 or wrench.shape not in ((len(t), 3), (len(t), 6)) or len(t) < 2 or not np.all(np.diff(t) >= 0):
        raise GdmpError("Give two or more times that never decrease, and a force or a wrench for each.")
    require_range("The wrench's duration", t[-1] - t[0], DT, MAX_DURATION, "s")
    settings = GuideSettings(mass=mass, damping=damping, stiffness=stiffness)
    path = path or (skill.path if isinstance(skill, Skill) else skill)
    check_repeat(path, repeat)
    check_assist(assist)
    first_s = path.marks.first_s
    with in_part(first_s):
        problem, check, warnings = _problem(skill, path, limits, robot, scene, obstacles)
        rail = rail_for(problem, repeat)
        require_clear_rail(on_rail(check, rail, path), rail)
    s = s - first_s if s else 0.0
    length = rail.length if rail.laps is None else rail.laps.length * max(repeat, 1)
    require_range("The arc length to begin at", first_s + s, first_s, first_s + length + 1e-4, "m")
    guidance = Guidance(rail, min(s, length), settings)

    times = np.arange(math.floor((t[-1] - t[0]) / DT + 1e-6) + 1) * DT
    finite = np.isfinite(wrench).all(axis=1)
    readings = np.pad(wrench, ((0, 0), (0, 6 - wrench.shape[1])))[
        np.searchsorted(t - t[0], times[:-1] + 1e-9, "right") - 1
    ]
    warnings += [] if finite.all() else [f"Dropped {np.sum(~finite)} rows of the wrench that are not finite."]
    sensor = WrenchInput(_RAW if raw else WrenchSettings())
    if not raw:
        for reading in readings[:TARE_TICKS].tolist():
            sensor.measure(reading, guidance.intended)
            sensor.step(at_rest=False)
        try:
            sensor.tare()
        except GdmpError as error:
            sensor = WrenchInput(WrenchSettings())
            warnings.append(f"The first 0.2 s gave no tare, so none is applied. {error}")
    steering = Steering(guidance, sensor, Measured(), WrenchSettings())
    steering.assist = assist
    rows = np.zeros((len(times), 11))
    rows[0, :8] = guidance.total_s, *guidance.intended
    waited = 0  # ticks at the present gripper event
    for row, reading in zip(rows[1:], readings, strict=True):
        sensor.measure(reading.tolist(), guidance.intended)
        sensor.step(steering.at_rest and not assist)
        waited = 0 if (gate := steering.gate) is None else waited + 1
        if gate is not None and waited > rest_ticks(path, gate.event):
            steering.go_on()
        fault = steering.step(1.0, math.inf if raw else settings.max_force)
        row[:] = guidance.total_s, *guidance.intended, guidance.work, guidance.energy, guidance.assistance.work
        if fault and fault not in warnings:
            warnings.append(fault)
    return GuidedRun(times, rows[:, 0], rows[:, 1:8], rows[:, 8], rows[:, 9], tuple(warnings), rows[:, 10])
