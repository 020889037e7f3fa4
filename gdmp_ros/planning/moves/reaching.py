"""Inverse kinematics for many poses at once, each from a guess nearby."""

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.geometry import rotations
from gdmp_ros.robot import ik
from gdmp_ros.robot.model import Robot
from gdmp_ros.robot.self_motion import newton_steps

_ITERATIONS = 12  # from a guess within a radian, Newton's method needs about six
_LONGEST_STEP = 0.5  # beyond this the linear model misleads [rad]
_CLEARANCE = 2 * ik.CLEARANCE  # from the stops, which leaves a curve through such postures some play [rad]
_EXACT = 1e-6  # a step this small leaves an error near its square [rad]


def solved(robot: Robot, poses: Array, guesses: Array, iterations: int = _ITERATIONS) -> tuple[Array, Array]:
    """The joints nearest to each guess that reach its pose, clear of the stops, and whether they were found."""
    joints = np.array(guesses, dtype=float)
    poses = np.broadcast_to(poses, (len(joints), 7))
    unsolved = np.arange(len(joints))
    for _ in range(iterations):
        steps, _jacobians = newton_steps(robot, poses[unsolved], joints[unsolved])
        sizes = np.abs(steps).max(axis=1)
        steps /= np.maximum(sizes / _LONGEST_STEP, 1)[:, None]
        joints[unsolved] = np.clip(joints[unsolved] + steps, robot.lower + _CLEARANCE, robot.upper - _CLEARANCE)
        if not len(unsolved := unsolved[sizes >= _EXACT]):
            break
    return joints, ~np.isin(np.arange(len(joints)), unsolved)


def straight_poses(start: Array, goal: Array, shares: Array) -> Array:
    """The poses at those `shares` of the straight way, on which the tool takes the shorter turn."""
    turns = rotations.exp(shares[:, None] * rotations.between(start[3:], goal[3:]))
    return np.hstack([start[:3] + shares[:, None] * (goal[:3] - start[:3]), rotations.multiply(turns, start[3:])])
