"""The way round the obstacles and the joints along it, for a plan that has no measured arm to start from."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionCheck, CollisionError, Demonstration, sinking_warnings
from gdmp_ros.collision.detours import first_clear
from gdmp_ros.collision.elbow import cleared
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.scene import NO_SCENE, Scene
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.planning.offline.matching import naming_the_frames, robot_for
from gdmp_ros.planning.offline.posture import first_posture, joints_from
from gdmp_ros.robot.limits import Limits
from gdmp_ros.robot.model import Robot
from gdmp_ros.timing.named_limits import for_robot
from gdmp_ros.timing.planner import limits_of, make_problem
from gdmp_ros.timing.problem import TimingProblem


class OfflineRoute(NamedTuple):
    """A path with its joints, the check that they have passed, and where they are not as good as was asked for."""

    problem: TimingProblem
    check: CollisionCheck
    warnings: list[str]


def offline_route(
    skill: Skill | Path,
    path: Path,
    limits: Limits | None,
    robot: Robot | None,
    scene: Scene | None,
    obstacles: Sequence[Sphere],
    joints: Sequence[float] | Array | None = None,
    reverse: bool = False,
) -> OfflineRoute:
    """Take a path round the obstacles, and find joints along it that are clear. The arguments are those of `plan`.

    Raises:
        GdmpError: The `joints` are no posture of that arm, or no way is clear and in reach.
    """
    scene = scene or NO_SCENE
    arm, doubts = robot_for(skill, robot, among_solids=not scene.empty or len(obstacles) > 0)
    arm, limits, about_the_limits = for_robot(limits_of(arm, limits), arm)
    demonstration = Demonstration.of(skill) if isinstance(skill, Skill) else None
    check = CollisionCheck(arm, scene, demonstration=demonstration, obstacles=obstacles)
    warnings = [*doubts, *about_the_limits, *check.warnings]
    entry = float(reverse)
    start = None
    if joints is not None:
        with naming_the_frames(arm, doubts):
            start, said = first_posture(arm, joints, path, entry)
        warnings += said

    def along(detour: Path) -> TimingProblem:
        check.require_tool(detour)
        if start is None:
            problem = make_problem(detour, arm, limits)
        else:
            problem = TimingProblem(detour, joints_from(arm, detour, start, entry), arm, limits)
        if problem.joints is None:
            if not check.empty:
                solids = "the obstacles" if scene.empty else "the scene"
                warnings.append(f"The {arm.name} cannot follow this path, so only its hand was held against {solids}.")
            return problem
        try:
            return replace(
                problem, joints=cleared(arm, check, detour, problem.joints, start, 0.0 if start is None else entry)
            )
        except CollisionError as error:
            if problem.limits.lists("joints") or not scene.empty or start is not None or error.limit == "obstacle":
                raise
            warnings.append(str(error))  # such limits ask for poses alone, which may well be for another arm
            return replace(problem, joints=None)

    with naming_the_frames(arm, doubts):
        problem = first_clear(check, path, along)
    return OfflineRoute(problem, check, warnings + sinking_warnings(check, scene, problem.path, demonstration))
