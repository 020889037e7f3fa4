"""From a trajectory to the tables that the generator plays, with the shaping of the target."""

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.program import Track, TrackColumns
from gdmp_ros.control.settings import DT, ControllerSettings
from gdmp_ros.planning.shaping import (
    JOINT_RATES,
    REST_ROWS,
    least_smoothing,
    pace_within_clips,
    pace_within_rate,
    shaping_terms,
)
from gdmp_ros.robot.limits import Limits
from gdmp_ros.timing.problem import TimingProblem
from gdmp_ros.timing.trajectory import Trajectory, pose_steps, row_rates

_LONGEST_RAMP = 300  # bounds the governor's work in one tick [ticks]


def make_track(
    problem: TimingProblem, trajectory: Trajectory, controller: ControllerSettings, smoothing: int = 0
) -> Track:
    """The tables of `trajectory`. Their `max_pace` keeps every limit, and what the controller can deliver.

    `smoothing` is that of a track which this one must match; 0 picks the least that the torque rate allows.
    """
    limits, robot = problem.limits, problem.robot
    joints = np.empty((len(trajectory.t), 0)) if trajectory.joints is None else trajectory.joints
    rows = np.pad(np.column_stack([trajectory.pose, trajectory.s, joints]), ((REST_ROWS, REST_ROWS), (0, 0)), "edge")
    joints = rows[:, TrackColumns.JOINTS]
    count = joints.shape[1]
    steps = [
        pose_steps(rows[:, TrackColumns.POSE]),
        np.diff(rows[:, [TrackColumns.S]], axis=0),
        np.diff(joints, axis=0),
    ]
    velocity, acceleration = row_rates(np.hstack(steps))
    bounds, limit_of_column = _bounds(limits, count)
    ramp = _ramp(velocity, bounds)

    motion = [velocity, acceleration]
    gravity: Array = np.empty((len(rows), 0))
    shaping: Array = np.empty((0, 3, 6))
    max_pace = 1.0 if trajectory.peak.stretch < 1 + 1e-5 else 1 / trajectory.peak.stretch
    paces = [(max_pace, f"the {trajectory.peak.limit} limit" if max_pace < 1 else "")]
    if count:
        rest, dq, ddq = np.zeros_like(joints), velocity[:, JOINT_RATES], acceleration[:, JOINT_RATES]
        holding = robot.torques(joints, rest, rest)
        moving = robot.torques(joints, dq, ddq) - holding
        if limits.lists("joints", "torque"):  # a torque changes with the pace as an acceleration does, M·q̇ being its v
            momentum = robot.torques(joints, rest, dq) - holding
            motion, gravity = [np.hstack([velocity, momentum]), np.hstack([acceleration, moving])], holding
            bounds = np.hstack([bounds, [limits.bound("joints", "torque", count), np.full(count, np.inf)]])
            limit_of_column = np.concatenate([limit_of_column, limit_of_column[-1] + 1 + np.arange(count)])
        smoothing = smoothing or least_smoothing(moving, controller.torque_rate)
        paces.append(pace_within_rate(moving, smoothing, controller.torque_rate))
        if controller.stiffness and controller.max_offset:
            shaping = shaping_terms(robot, joints, velocity, acceleration, smoothing, controller)
            paces.append(pace_within_clips(shaping, velocity, controller))

    jerk = np.diff(motion[1], axis=0, append=motion[1][-1:]) / DT
    weights = (limit_of_column[:, None] == np.arange(limit_of_column[-1] + 1)) / bounds[..., None] ** 2
    tables = (np.stack([*motion, jerk], axis=1), gravity, weights, shaping)
    rates, gravity, weights, shaping = (table.astype(np.float32) for table in tables)
    max_pace, slowed_by = min(paces)
    return Track(rows, rates, gravity, weights, shaping, ramp, smoothing, max_pace=max_pace, slowed_by=slowed_by)


def _bounds(limits: Limits, joints: int) -> tuple[Array, Array]:
    """For each column of the rates: its acceleration and jerk limit, and the number of the limit that it counts in.

    The three of translation share one, since it bounds their norm, and so do those of rotation.
    """
    groups = [("translation", 3), ("rotation", 3), ("phase", 1), ("joints", joints)]
    bounds = [
        np.concatenate([limits.bound(group, name, size) for group, size in groups if size])
        for name in ("acceleration", "jerk")
    ]
    return np.array(bounds), np.concatenate([[0, 0, 0, 1, 1, 1], np.arange(2, 3 + joints)])


def _ramp(velocity: Array, bounds: Array) -> int:
    """Half as many ticks again as the jerk limit needs to build up the acceleration of a stop from the top speed."""
    top, (acceleration, jerk) = np.abs(velocity).max(axis=0), np.minimum(bounds, 1e12)
    return int(min(1.5 * np.max(np.minimum(acceleration / jerk, np.sqrt(top / jerk))) / DT, _LONGEST_RAMP))
