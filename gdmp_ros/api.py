"""Planning and guiding offline. Both take a skill, or a path that was adapted from one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.guiding.assistance import check_assist
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.guiding.steering import Steering
from gdmp_ros.control.measured import Measured
from gdmp_ros.control.settings import DT, GuideSettings, WrenchSettings
from gdmp_ros.control.wrench import TARE_TICKS, WrenchInput
from gdmp_ros.errors import GdmpError, in_part, require_range
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.scene import Scene
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.geometry.tasks.holding import with_held
from gdmp_ros.planning.guiding.fades import on_rail
from gdmp_ros.planning.guiding.rail import rail_for, require_clear_rail
from gdmp_ros.planning.offline.load import for_a_rail, loaded_legs
from gdmp_ros.planning.offline.rating import beyond_rated, contact_warnings
from gdmp_ros.planning.offline.route import offline_route
from gdmp_ros.planning.offline.sensor import readings_in
from gdmp_ros.robot.limits import Limits
from gdmp_ros.robot.model import Robot
from gdmp_ros.timing.laps import check_repeat, taught_laps, time_laps, unrolled
from gdmp_ros.timing.legs import rest_ticks, solve_in_legs, split
from gdmp_ros.timing.trajectory import MAX_DURATION, Trajectory, verify

_RAW = WrenchSettings(cutoff=0.0, dead_band=0.0, torque_dead_band=0.0, drift_time=0.0)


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
    joints: Sequence[float] | Array | None = None,
    held: Held | None = None,
) -> Trajectory:
    """A trajectory that keeps `limits` (default: the robot's rated ones) at every millisecond.

    `timing` is "optimal", or "original" for the skill's own, which `path` lets run on an adaptation
    of its path. `duration` [s] stretches either. `reverse` runs from the goal to the start. `solver`
    "paper" selects the paper's formulation. Raises InfeasibleError, naming the limit and the place.
    It warns if `limits` let the motion exceed the rated ones.
    At a gripper event it rests for as long as the Franka Hand takes, which counts in the duration.

    The `robot` takes the skill's tool point, unless it was loaded with one. If the skill's frame is a link of its URDF,
    all poses and solids are in that frame.

    The whole arm keeps clear of itself, of `scene` and of `obstacles`, round which the path is bent.
    Given a skill, the hand may come as close to the scene as its demonstration did.

    `joints` is the posture to start from, such as the last row of another plan. The plan's first row equals it if
    the motion begins at its pose. Otherwise that row is the posture to which a straight move leads from there.

    `held` is the object that each grasp picks up. Until its release, its box keeps clear too, and its mass counts in
    the torque limits. A skill with no gripper states holds it throughout.

    A closed skill runs `repeat` laps, or else one, with no stop between them. Its s then counts on through the laps.
    """
    taught = skill.timing if isinstance(skill, Skill) else None
    asked = path or (skill.path if isinstance(skill, Skill) else skill)
    check_repeat(asked, repeat)
    path = with_held(asked, held)
    path = path if repeat > 1 else path.unrolled(1)
    solve = partial(solve_in_legs, timing=timing, duration=duration, solver=solver, cut=loaded_legs)
    with in_part(path.marks.first_s):
        problem, _, warnings = offline_route(skill, path, limits, robot, scene, obstacles, joints, reverse)
        if repeat > 1 and timing == "optimal" and duration is None:
            solve_laps = partial(solve, taught=None, reverse=False, cut=split)
            laps, trajectory, *_ = time_laps(loaded_legs(problem)[0], repeat, solve_laps, None)
            trajectory = verify(laps, trajectory.u[::-1]) if reverse else trajectory
            problem = replace(laps, robot=problem.robot)
        else:
            if repeat > 1:
                problem = unrolled(problem, repeat)
                taught = taught_laps(taught, repeat)
            trajectory = solve(problem, taught, reverse=reverse)
    gripper = trajectory.gripper if asked.marks.grips else None  # holding an object throughout takes no command
    return replace(
        trajectory,
        gripper=gripper,
        warnings=(*warnings, *beyond_rated(problem, trajectory), *contact_warnings(path.marks)),
    )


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
    held: Held | None = None,
    wrench_frame: str = "",
) -> GuidedRun:
    """What the generator makes of `wrench` (n, 3 or 6), each row held until the next time in `t`, from `s` on.

    The wrench is the load on the tool, in base axes unless `wrench_frame` is "tool" or the name of a link.
    Unless `raw`, the first 0.2 s give the tare, and the generator's filter, dead band and force limit apply.
    `path`, `scene`, `obstacles` and `held` are as in `plan`.
    The rail holds at a gripper event for as long as the Franka Hand takes.

    The rail of a closed skill ends after `repeat` laps, or else never. Its s counts on through the laps.
    `assist` is a steady force towards the goal [N]. A negative one resists any motion.
    """
    t, wrench = np.asarray(t, dtype=float), np.asarray(wrench, dtype=float)
    if t.ndim != 1 or wrench.shape not in ((len(t), 3), (len(t), 6)) or len(t) < 2 or not np.all(np.diff(t) >= 0):
        raise GdmpError("Give two or more times that never decrease, and a force or a wrench for each.")
    require_range("The wrench's duration", t[-1] - t[0], DT, MAX_DURATION, "s")
    settings = GuideSettings(mass=mass, damping=damping, stiffness=stiffness)
    path = with_held(path or (skill.path if isinstance(skill, Skill) else skill), held)
    check_repeat(path, repeat)
    check_assist(assist)
    first_s = path.marks.first_s
    with in_part(first_s):
        problem, check, warnings = offline_route(skill, path, limits, robot, scene, obstacles)
        rail = rail_for(for_a_rail(problem), repeat)
        require_clear_rail(on_rail(check, rail, path), rail)
    s = s - first_s if s else 0.0
    length = rail.length if rail.laps is None else rail.laps.length * max(repeat, 1)
    require_range("The arc length to begin at", first_s + s, first_s, first_s + length + 1e-4, "m")
    guidance = Guidance(rail, min(s, length), settings)

    times = np.arange(math.floor((t[-1] - t[0]) / DT + 1e-6) + 1) * DT
    finite = np.isfinite(wrench).all(axis=1)
    wrench = np.pad(wrench, ((0, 0), (0, 6 - wrench.shape[1])))
    wrench, axes, doubts = readings_in(
        wrench_frame, wrench, problem.robot, skill.frame if isinstance(skill, Skill) else ""
    )
    warnings += doubts
    readings = wrench[np.searchsorted(t - t[0], times[:-1] + 1e-9, "right") - 1]
    warnings += contact_warnings(path.marks)
    warnings += [] if finite.all() else [f"Dropped {np.sum(~finite)} rows of the wrench that are not finite."]
    sensor = WrenchInput(replace(_RAW if raw else WrenchSettings(), frame=axes))
    if not raw:
        for reading in readings[:TARE_TICKS].tolist():
            sensor.measure(reading, guidance.intended)
            sensor.step(at_rest=False)
        try:
            sensor.tare()
        except GdmpError as error:
            sensor = WrenchInput(WrenchSettings(frame=axes))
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
