"""Plan a whole sequence at once, as one trajectory."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import ControllerSettings
from gdmp_ros.errors import GdmpError, InfeasibleError, in_part
from gdmp_ros.frames import BASE_FRAME, same_base
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.scene import NO_SCENE, Scene
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks.steps import Move, Step, check_steps
from gdmp_ros.planning.offline.matching import robot_for
from gdmp_ros.planning.offline.rating import beyond_rated, contact_warnings
from gdmp_ros.planning.request import StartState
from gdmp_ros.planning.sequences.screening import screen
from gdmp_ros.planning.sequences.speeds import slowdown
from gdmp_ros.planning.sequences.stages import Progress, Stage, next_stage
from gdmp_ros.planning.sequences.tasks import Tasks, in_step, settle
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot import ik
from gdmp_ros.robot.dynamics import published_model
from gdmp_ros.robot.limits import Limits
from gdmp_ros.robot.model import Robot, load_robot
from gdmp_ros.timing.legs import chained, rest_ticks
from gdmp_ros.timing.named_limits import for_robot
from gdmp_ros.timing.planner import solve_timing
from gdmp_ros.timing.problem import Demands
from gdmp_ros.timing.trajectory import Trajectory, verify

# An exported trajectory is for a controller that follows its joints closely. With these gains a plan keeps the
# narrow margin and the taught postures, and no force is too large.
_FOLLOWING = ControllerSettings(stiffness=1e5, nullspace_stiffness=1.0)


def plan_sequence(
    steps: Sequence[Step | Move],
    *,
    joints: Sequence[float] | Array | None = None,
    scene: Scene | None = None,
    limits: Limits | None = None,
    robot: Robot | None = None,
) -> Trajectory:
    """Plan skills and free moves as one trajectory, which rests only where the gripper acts.

    Args:
        steps: The steps in order. Each is a `Step` with a `Skill`, or a `Move`. Their poses are in the skills' frame.
        joints: The posture to start from [rad]. By default it is the first skill's start, or the robot's home if the
            first step is a free move.
        scene: The solids that the whole arm, and what it holds, keep clear of.
        limits: The only limits that apply. By default they are the robot's rated limits.
        robot: The arm, from `load_robot`. By default it is a Panda with the skills' tool point.

    Returns:
        The trajectory. Its `s` counts on through all the steps.

    Raises:
        InfeasibleError: A step is out of reach, or has no clear way. The error's `step` is that step's index.
        GdmpError: A step is invalid or names another tf frame, or the steps do not fit together. For example, the
            skills have different tool points, or two grasps have no release between them.
    """
    steps = check_steps(steps)
    workcell, doubts = _workcell(steps, scene or NO_SCENE, limits, robot)
    robot = workcell.robot
    first = robot.home if joints is None else robot.checked_joints(joints)
    tasks = settle(steps, 1, robot, robot.poses(first[None])[0], None)
    if joints is None:
        first = _first_posture(robot, tasks)
    screen(workcell, tasks, StartState(robot.poses(first[None])[0]))

    stages = list(_stages(workcell, tasks, first))
    parts = [_timed(stage) for stage in stages]
    marks = [stage.problem.path.marks for stage in stages]
    rests = [
        rest_ticks(stage.problem.path, len(mark.stops) - 1) if stage.event else 0
        for stage, mark in zip(stages, marks, strict=True)
    ]
    hands = [stages[0].hand, *(stage.event for stage in stages if stage.event)] if tasks.grips else []
    whole = chained(parts, [0, *rests], [hand.width for hand in hands if hand is not None])
    pose = np.hstack([whole.pose[:, :3], rotations.continuous(whole.pose[:, 3:])])
    warnings = [*doubts, *(warning for stage in stages for warning in stage.warnings)]
    warnings += [warning for mark in marks for warning in contact_warnings(mark)]
    excesses = (
        warning for stage, part in zip(stages, parts, strict=True) for warning in beyond_rated(stage.problem, part)
    )
    warnings += [excess] if (excess := next(excesses, None)) else []
    return replace(whole, pose=pose, u=whole.s / (whole.s[-1] or 1.0), warnings=tuple(dict.fromkeys(warnings)))


def _workcell(
    steps: Sequence[Step | Move], scene: Scene, limits: Limits | None, robot: Robot | None
) -> tuple[Workcell, list[str]]:
    """With the skills' tool point and frame, what is in doubt about either, and what of the limits is not used."""
    skills = [step.skill for step in steps if isinstance(step, Step) and isinstance(step.skill, Skill)]
    for skill in skills[1:]:
        same_tool = np.allclose(skill.tool_point, skills[0].tool_point, atol=1e-4)
        if not (same_tool and same_base(skill.frame, skills[0].frame)):
            raise GdmpError("The skills have different frames or tool points. Teach or fit them all with the same.")
    base = skills[0].frame if skills else BASE_FRAME
    for number, step in enumerate(steps):
        with in_step(number):
            if step.frame and not same_base(step.frame, base):
                raise GdmpError(
                    f"Its poses are in the frame {step.frame!r}, and only the nodes can look a frame up in tf2. "
                    f"Give the poses in {base}, or run the steps with the client."
                )
    robot, doubts = robot_for(skills[0], robot, not scene.empty) if skills else (robot or load_robot(), [])
    if (limits := limits or robot.rated) is None:
        raise GdmpError(f"{robot.name} has no built-in limits; give a limits file.")
    robot, limits, unused = for_robot(limits, robot)
    as_described = replace(published_model(robot), rotor_inertia=robot.rotor_inertia)
    return Workcell(robot, limits, _FOLLOWING, calibrated=as_described, scene=scene), doubts + unused


def _first_posture(robot: Robot, tasks: Tasks) -> Array:
    """That in which `plan` would begin the first step, if that is a skill."""
    if (path := tasks[0].path) is None:
        return robot.home
    with in_step(0), in_part(path.marks.first_s):
        return ik.follow(robot, path)(0.0)


def _stages(workcell: Workcell, tasks: Tasks, first: Array) -> Iterator[Stage]:
    progress: Progress | None = Progress(first)
    while progress is not None:
        stage = next_stage(workcell, tasks, progress, ())
        if stage.refusal is not None:
            raise stage.refusal
        yield stage
        progress = stage.following


def _timed(stage: Stage) -> Trajectory:
    problem = stage.problem
    first_s = problem.path.marks.first_s
    demands = None
    if any(piece.task.speed < 1 for piece, _, _ in stage.spans):
        demands = Demands(np.full(len(problem.robot.home), np.inf), np.inf, partial(slowdown, problem, stage.speeds))
    try:
        with in_part(first_s):
            part = verify(problem, np.zeros(3)) if stage.stands else solve_timing(problem, demands=demands)
    except InfeasibleError as error:
        raise stage.refused(error) from error
    return replace(part, s=part.s + first_s, peak=replace(part.peak, s=part.peak.s + first_s))
