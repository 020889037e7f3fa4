"""Change a leg that is already running: bend what is left of it, or add a move after its end."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.detours import detours
from gdmp_ros.collision.elbow import cleared, require_clear
from gdmp_ros.control.poses import distance
from gdmp_ros.control.tables import Track
from gdmp_ros.errors import InfeasibleError, first_feasible
from gdmp_ros.geometry.adapt import branch
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import Path
from gdmp_ros.planning import approach
from gdmp_ros.planning.playing.legs import Leg, Shaped, Untimed, track_of
from gdmp_ros.planning.route import Route
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot import ik
from gdmp_ros.timing.problem import TimingProblem
from gdmp_ros.timing.trajectory import verify

_MIN_PACE = 0.1  # a bend that would have to be played more slowly is no better than a straight move after the end


class Bend(NamedTuple):
    """A leg on another path. It keeps the leg's timing of the path's parameter, and its s."""

    problem: TimingProblem
    track: Track


def bend(
    untimed: Untimed, leg: Leg, running: TimingProblem, target: Path, obstacles: Sequence[Sphere], row: float
) -> Bend | None:
    """Bend the rest of a leg onto another path, and round the obstacles.

    Args:
        untimed: What the leg was timed from.
        leg: The leg as it was first planned.
        running: Its path and joints as they are now, after any earlier bend.
        target: The path at whose goal it is to end.
        obstacles: All that are in force.
        row: The row of the track up to which nothing may change.

    Returns:
        The bend, or None if too little of the leg is left for one.
    """
    route = untimed.route
    shared = int(row) + 4  # the reach of the track's cubic B-spline
    if shared >= len(leg.trajectory.u) - 1:
        return None
    # Trajectory row n is track row n + REST_ROWS, which keeps the smoothed shaping of the shared rows as it is.
    u = float(leg.trajectory.u[shared])
    path = branch(running.path, target, u, 1.0)
    if distance(path.pose_at(np.array(1.0)), target.pose_at(np.array(1.0))) > 1e-9:
        return None
    of_scene = route.check.among(())
    of_obstacles = route.check.marked(path.marks).only(obstacles)  # those behind the arm do not count
    for detour in detours(of_obstacles, path, max(u, 1e-9), running.joints):
        try:
            of_obstacles.require_tool(detour, leaving=True, since=u)
            problem = route.bent(running, detour)
            assert problem.joints is not None
            require_clear(of_scene, detour, problem.joints, route.leaving)
            if obstacles:
                of_obstacles.require(problem.joints, detour.arc_length, len(problem.joints.c), leaving=True, since=u)
        except InfeasibleError:  # too sharp a bend, or one that hits the scene, says nothing yet of the goal itself
            continue
        track = track_of(untimed, Shaped.of(problem, untimed), verify(problem, leg.trajectory.u), leg.track.smoothing)
        track.s[:] = leg.track.s  # a bend keeps the s of the path that it replaces, as a rail does
        if track.max_pace >= _MIN_PACE:
            return Bend(problem, replace(track, shared_rows=shared))
    return None


def at_the_end(route: Route) -> Workcell:
    """The workcell with the hand as the route leaves it."""
    grips = route.asked.marks.grips
    return replace(route.workcell, hand=grips[-1]) if grips else route.workcell


def clear_way(route: Route, start: Array, joints: Array, goal: Array, obstacles: Sequence[Sphere]) -> Path:
    """The shortest way from the route's end, a pose and its joints, to a goal on which the whole arm is clear."""
    robot = route.workcell.robot
    check = at_the_end(route).collision_check(route.demonstration, obstacles)

    def checked(way: Path) -> Path:
        check.require_tool(way, leaving=True)
        cleared(robot, check, way, ik.follow(robot, way, joints), joints, leaving=True)
        return way

    ways = approach.ways(start, goal, check)
    return first_feasible(islice(ways, 1) if check.empty else ways, checked)
