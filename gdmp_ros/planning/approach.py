"""The limited move from where the arm is to where a program begins."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import make_interp_spline

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import distance
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.geometry.adapt import ease
from gdmp_ros.geometry.obstacles import Sphere, avoid, check_clear
from gdmp_ros.geometry.path import DEGREE, Path, anchors, straight_path, uniform_knots
from gdmp_ros.robot import ik
from gdmp_ros.robot.limits import Limits
from gdmp_ros.robot.model import Robot
from gdmp_ros.timing.problem import TimingProblem

_MAX_DIP = 0.03  # how far a move in joint space may sink below its lower end [m]


def gentle(speed: float) -> Limits:
    """The limits of an approach at `speed` [m/s]."""
    shape = {"velocity": speed, "acceleration": 4 * speed, "jerk": 60 * speed}
    gains = {"translation": 1, "rotation": 3, "joints": 4}
    return Limits({group: {name: gain * value for name, value in shape.items()} for group, gain in gains.items()})


def line(start: Array, goal: Array, obstacles: Sequence[Sphere]) -> Path:
    return avoid(straight_path(start, goal, max(round(distance(start, goal) / 0.006), 24)), obstacles)


def straight(path: Path, robot: Robot, limits: Limits, first: Array | None, last: Array) -> TimingProblem:
    """Along a `line`, from the joints `first` if they are known, to the joints `last`."""
    if first is None:
        return TimingProblem(path, ik.follow(robot, path, last, at=1.0), robot, limits)
    joints, u = ik.follow(robot, path, first), np.linspace(0, 1, 40)
    guess = make_interp_spline(u, joints(u) + ease(u)[:, None] * (last - joints(1.0)), DEGREE)
    return TimingProblem(path, ik.project(robot, path, guess), robot, limits)


def swing(robot: Robot, limits: Limits, first: Array, last: Array, obstacles: Sequence[Sphere]) -> TimingProblem:
    """A line in joint space, for where the straight way is out of reach, as through the base."""
    intervals = 120
    u = anchors(intervals)
    joints = first + u[:, None] * (last - first)
    poses = robot.poses(joints)
    path = Path(make_interp_spline(u, poses, DEGREE, uniform_knots(intervals)).c)
    if poses[:, 2].min() < min(poses[0, 2], poses[-1, 2]) - _MAX_DIP:
        raise InfeasibleError(
            "The arm cannot go straight to the start of the path, and the way round would dip below both ends. "
            "Move the arm closer to the start.",
            "approach",
            0.0,
        )
    check_clear(poses[:, :3], np.zeros(len(u)), obstacles)
    return TimingProblem(path, make_interp_spline(u, joints, DEGREE), robot, limits)
