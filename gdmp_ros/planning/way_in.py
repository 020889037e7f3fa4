"""Choose among the ways of `approach.py`, and time the chosen one."""

from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionError
from gdmp_ros.control.poses import distance
from gdmp_ros.control.tables import Track
from gdmp_ros.errors import GdmpError, InfeasibleError, first_feasible
from gdmp_ros.geometry.path import Path
from gdmp_ros.planning import approach, deliverable
from gdmp_ros.planning.feedforward import Feedforward
from gdmp_ros.planning.request import StartState
from gdmp_ros.planning.stalls.room import StallRoom
from gdmp_ros.planning.track import make_track
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot import ik
from gdmp_ros.robot.model import Robot
from gdmp_ros.timing.planner import solve_timing
from gdmp_ros.timing.problem import TimingProblem

_SAME_POSTURE = 1e-8  # rounding: a step that no derivative of the targets shows [rad]


class WayIn(NamedTuple):
    """A clear way from the measured arm to a path's start. `path` and `joints` are None until one has been found."""

    path: Path | None = None
    joints: BSpline | None = None
    swings: bool = False  # whether it is a line in joint space, because no straight way gets there

    @property
    def last_posture(self) -> Array | None:
        return None if self.joints is None else self.joints(1.0)


class TimedApproach(NamedTuple):
    """`track` is None if the arm is already there."""

    track: Track | None = None
    swings: bool = False


def to_pose(workcell: Workcell, robot: Robot, now: StartState, pose: Array) -> WayIn:
    """The shortest clear way to a pose, within the range of `robot`. Only a collision makes it try a longer one."""
    assert now.joints is not None
    refusals: list[InfeasibleError] = []
    check = workcell.plain_check.among(now.obstacles)
    for way in approach.ways(now.pose, pose, check):
        try:
            return WayIn(way, approach.joints_along(way, robot, check, now.joints))
        except InfeasibleError as error:
            refusals.append(error)
            if not isinstance(refusals[0], CollisionError):
                raise
    raise _on_approach(refusals[0])


def to_posture(workcell: Workcell, now: StartState, pose: Array, joints: Array, swings: bool = False) -> WayIn:
    """The shortest clear way to a pose that ends in these `joints`. If it `swings`, it tries joint space first."""
    robot = workcell.real_robot
    check = workcell.plain_check.among(now.obstacles)

    def taking(way: Path | None) -> WayIn:
        if way is not None:
            return WayIn(way, approach.joints_to(way, robot, check, now.joints, joints))
        first = next(ik.postures(workcell.robot, now.pose), None) if now.joints is None else now.joints
        if first is None:
            raise GdmpError(f"The measured pose is out of the {workcell.robot.name}'s reach. Check its frame.")
        return WayIn(*approach.swing(robot, check, first, joints), swings=True)

    # None stands for the move in joint space. With nothing to be lifted over, it is next after the straight way.
    ways = approach.ways(now.pose, pose, check)
    before = islice(ways, 0 if swings else 1 if check.empty else None)
    try:
        return first_feasible(chain(before, [None], () if check.empty else ways), taking)
    except InfeasibleError as error:
        raise _on_approach(error) from error


def timed(workcell: Workcell, now: StartState, pose: Array, joints: Array, known: WayIn) -> TimedApproach:
    """The gentle move from the measured arm to a pose and its joints. It takes the `known` way, if that ends there."""
    if distance(now.pose, pose) <= workcell.there:
        return TimedApproach()
    way = known
    if way.last_posture is None or np.abs(way.last_posture - joints).max() >= _SAME_POSTURE:
        way = to_posture(workcell, now, pose, joints, known.swings)
    assert way.path is not None
    limits = workcell.planned_limits().slowed(now.speed) & approach.gentle(workcell.approach_speed)
    problem = TimingProblem(way.path, way.joints, workcell.real_robot, limits)
    feedforward = Feedforward(problem, workcell) if workcell.shapes else None
    room = StallRoom(problem, workcell, feedforward)
    track = make_track(problem, solve_timing(problem), workcell, feedforward=feedforward, room=room)
    if track.max_pace < 1 and room.binding:  # rather than all of it, only what is near a solid is slowed
        trajectory = solve_timing(problem, demands=deliverable.demands(workcell, feedforward, room))
        track = make_track(problem, trajectory, workcell, feedforward=feedforward, room=room)
    return TimedApproach(replace(track, speed=now.speed), way.swings)


def _on_approach(error: InfeasibleError) -> InfeasibleError:
    if not isinstance(error, CollisionError):
        return error
    remedy = "Move the arm nearer to the start, or check the scene."
    if error.limit == "obstacle":
        remedy = "Move the obstacle, or the arm."
    message = f"No approach is clear. On the shortest: {error.finding} {remedy}"
    return InfeasibleError(message, error.limit, 0.0)
