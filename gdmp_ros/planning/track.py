"""From a trajectory to the tables that the generator plays, with the shaping of the target."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.control.program import Track
from gdmp_ros.control.settings import DT, ControllerSettings
from gdmp_ros.geometry.sampling import at_rows
from gdmp_ros.planning.course import Course
from gdmp_ros.planning.trajectory import Trajectory, pose_steps, row_rates
from gdmp_ros.robot.franka import TORQUE_RATE
from gdmp_ros.robot.model import Robot

REST_ROWS = 80  # at each end, so that the shaping begins and ends at zero
_SMOOTHINGS = (6, 9, 13, 18, 24, 32, 45)  # standard deviations to try [ticks]
_INERTIA_ROWS = 20  # the task-space inertia is evaluated this many rows apart


def make_track(course: Course, trajectory: Trajectory, controller: ControllerSettings, smoothing: int = 0) -> Track:
    """The tables of `trajectory`. If it breaks a limit, their `max_pace` is the pace at which it does not.

    `smoothing` is that of a track which this one must match; 0 picks the least that the torque rate allows.
    """
    limits, robot = course.limits, course.robot
    joints = np.empty((len(trajectory.t), 0)) if trajectory.joints is None else trajectory.joints
    rows = np.pad(np.column_stack([trajectory.pose, trajectory.s, joints]), ((REST_ROWS, REST_ROWS), (0, 0)), "edge")
    joints, count = rows[:, 8:], joints.shape[1]
    velocity, acceleration = row_rates(np.hstack([pose_steps(rows[:, :7]), np.diff(rows[:, 7:], axis=0)]))

    # Columns: translation, rotation, phase, joints; each limit sums the squares of some of them.
    groups = [("translation", 3), ("rotation", 3), ("phase", 1), ("joints", count)]
    bounds = np.array(
        [
            np.concatenate([limits.bound(group, name, size) for group, size in groups if size])
            for name in ("acceleration", "jerk")
        ]
    )
    member = np.concatenate([[0, 0, 0, 1, 1, 1], np.arange(2, 3 + count)])
    # How long jerk needs to build up the acceleration of a stop from the top speed.
    top, (push, jolt) = np.abs(velocity).max(axis=0), np.minimum(bounds, 1e12)
    ramp = np.max(np.minimum(push / jolt, np.sqrt(top / jolt)))
    motion = [velocity, acceleration]
    gravity: Array = np.empty((len(rows), 0))
    shaping: Array = np.empty((0, 3, 6))
    if count and (limits.lists("joints", "torque") or controller.stiffness):
        rest = np.zeros_like(joints)
        holding = robot.torques(joints, rest, rest)
        moving = robot.torques(joints, velocity[:, 7:], acceleration[:, 7:]) - holding
        if limits.lists("joints", "torque"):
            momentum = robot.torques(joints, rest, velocity[:, 7:]) - holding
            motion, gravity = [np.hstack([velocity, momentum]), np.hstack([acceleration, moving])], holding
            bounds = np.hstack([bounds, [limits.bound("joints", "torque", count), np.full(count, np.inf)]])
            member = np.concatenate([member, member[-1] + 1 + np.arange(count)])
        if controller.stiffness:
            smoothing = smoothing or _least_smoothing(moving)
            shaping = _shaping(robot, joints, velocity, acceleration, smoothing, controller)
    jerk = np.diff(motion[1], axis=0, append=motion[1][-1:]) / DT
    weights = (member[:, None] == np.arange(member[-1] + 1)) / bounds[..., None] ** 2
    tables = (np.stack([*motion, jerk], axis=1), gravity, weights, shaping)
    rates, gravity, weights, shaping = (table.astype(np.float32) for table in tables)
    max_pace = 1.0 if trajectory.peak.stretch < 1 + 1e-5 else 1 / trajectory.peak.stretch
    ramp_ticks = int(min(1.5 * ramp / DT, 300))
    return Track(rows, rates, gravity, weights, shaping, ramp_ticks, smoothing, max_pace=max_pace)


def _least_smoothing(torque: Array) -> int:
    for sigma in _SMOOTHINGS:
        if np.abs(np.diff(gaussian_filter1d(torque, sigma, axis=0), axis=0)).max() / DT < 0.8 * TORQUE_RATE:
            break
    return sigma


def _shaping(
    robot: Robot, joints: Array, velocity: Array, acceleration: Array, sigma: int, controller: ControllerSettings
) -> Array:
    """The offset K⁻¹·(D·ẏ + Λ·J·q̈) that makes a pose-only impedance controller follow, split by its order in pace.

    J·q̈ stands in for ÿ because the controllers compensate the Coriolis torques. Their first-order
    filter is undone as well. The inertial part is smoothed both ways in time, for the torque-rate limit.
    """
    knots = np.arange(0, len(joints) + _INERTIA_ROWS, _INERTIA_ROWS)
    gains = []
    for q in joints[knots.clip(max=len(joints) - 1)]:
        jacobian = robot.frame(q)[1]
        mobility = jacobian @ np.linalg.solve(robot.inertia(q), jacobian.T)
        gains.append(np.linalg.solve(mobility + 1e-3 * np.eye(6), jacobian))
    gain = at_rows(np.array(gains), np.arange(len(joints)) / _INERTIA_ROWS)
    stiffness = np.repeat([controller.stiffness, controller.rotational_stiffness or np.inf], 3)

    def inertial(rate: Array) -> Array:
        force = (gain @ rate[:, 7:, None])[..., 0]
        offset = force / stiffness + controller.filter * 2 / np.sqrt(stiffness) * rate[:, :6]
        return gaussian_filter1d(offset, sigma, axis=0, radius=min(4 * sigma, REST_ROWS - 5))

    lead = np.repeat(controller.leads(), 3)
    return np.stack([lead * velocity[:, :6], inertial(acceleration), inertial(velocity)], axis=1)
