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
    """Plan a trajectory along a skill that keeps the limits at every millisecond.

    The whole arm keeps clear of itself, of the scene and of the obstacles. At each gripper event the trajectory rests
    for as long as the Franka Hand takes. If the skill's frame is a link of the robot's URDF, all poses and solids are
    in that frame. Otherwise they are in the base frame.

    Args:
        skill: The skill, or a bare `Path`. A skill also gives its tool point and its frame, and lets the hand come as
            close to the scene as it was taught.
        path: An adaptation of the skill's path, from `adapt`, to follow in place of the taught path.
        limits: The only limits that apply. By default they are the robot's rated limits. If your own let the motion
            exceed the rated ones, the trajectory has a warning.
        robot: The arm, from `load_robot`. By default it is a Panda. It takes the skill's tool point, unless it was
            loaded with one.
        timing: "optimal" for the shortest time, or "original" for the timing of the demonstration.
        duration: The time to stretch that timing to, including the rests at gripper events [s].
        reverse: Whether to run from the goal to the start.
        solver: The solver of the optimal timing. Give "banded", or "paper" for the formulation of the GDMP paper.
        scene: The solids that the arm must not touch.
        obstacles: Spheres round which the path is bent, so that the whole arm keeps clear of them.
        repeat: How many laps of a loop to run, with no stop between them. 0 means one. The arc length counts on through
            the laps.
        joints: The posture to start from [rad], such as the last row of another plan. If the motion begins at the pose
            of that posture, the first row equals it. Otherwise the first row is the posture that a straight move to the
            start would reach. That move is neither part of the plan nor checked for collisions.
        held: The object that each grasp picks up. Until its release, its box keeps clear too, and its mass counts in
            the torque limits. A skill that records no gripper holds the object throughout.

    Returns:
        The trajectory. Read its `warnings` before you run it.

    Raises:
        InfeasibleError: The path is out of reach or collides, or the timing that you ask for would break a limit.
        GdmpError: An argument is invalid, or does not suit the skill or the robot. For example, an arm from a URDF
            needs `limits`, and a skill that works the gripper but never grasps takes no `held`.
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
    """The motion that a recorded wrench causes, with one of its n rows each millisecond. `guide` returns it.

    Attributes:
        t: The time since the first wrench [s].
        s: The arc length at each row [m]. On a part it counts along the whole path, and on a loop it counts on through
            the laps.
        pose: The tool point's intended pose x y z qx qy qz qw, in the skill's frame [m]. The shape is (n, 7).
        work: The work that the operator's hand has done so far [J].
        stored_energy: The energy that is stored in the motion [J].
        warnings: Sentences that say what was assumed or dropped, and why the motion was braked.
        assist_work: The work that the assistance has done so far [J]. It is negative for a resistance.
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
    """Compute how a recorded wrench would push the tool along a skill, as it does in hand guiding.

    The path acts as a rail, on which the tool moves like a mass with damping. At each gripper event the rail holds the
    tool for as long as the Franka Hand takes. No arm is simulated, so the result is the intended motion.

    Args:
        skill: The skill, or a bare `Path`, as in `plan`.
        t: The time of each row of `wrench`, with the shape (n,) [s]. There must be two or more, and they must never
            decrease.
        wrench: The load on the tool, as forces (n, 3) [N], or as forces and torques (n, 6) [N, Nm]. Each row holds
            until the next time.
        limits: The only limits that apply. By default they are the robot's rated limits.
        robot: The arm, from `load_robot`. By default it is a Panda with the skill's tool point.
        mass: The virtual mass that the hand feels along the rail [kg].
        damping: The virtual damping that the hand feels along the rail [N s/m].
        stiffness: The stiffness with which the rail holds the tool on the path [N/m].
        s: The arc length to begin at [m]. On a part, it counts along the whole path. 0 means the path's start.
        raw: Whether to use the wrench as it is. Otherwise the first 0.2 s are taken as the sensor's zero, and the
            generator's default filter, dead band and force limit apply.
        path: An adaptation of the skill's path, from `adapt`, to follow in place of the taught path.
        scene: The solids that the arm must not touch.
        obstacles: Spheres round which the path is bent, so that the whole arm keeps clear of them.
        repeat: After how many laps the rail of a loop ends. With 0 it never ends.
        assist: A steady force towards the goal, from -8 to 8 [N]. A negative one resists any motion.
        held: The object that each grasp picks up, as in `plan`.
        wrench_frame: The frame of the wrench, which is "base", "tool" or the name of a link. By default the wrench is
            in base axes, and its torque is about the tool point.

    Returns:
        The motion, from the first time in `t` to the last.

    Raises:
        InfeasibleError: The path is out of reach, or collides.
        GdmpError: The times and the wrenches do not match, or another argument is invalid.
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
