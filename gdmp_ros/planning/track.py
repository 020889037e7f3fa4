"""From a trajectory to the tables that the generator plays, with the shaping of the target."""

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.program import Track
from gdmp_ros.control.settings import DT, ControllerSettings
from gdmp_ros.planning.shaping import REST_ROWS, least_smoothing, pace_within_clips, pace_within_rate, shaping_terms
from gdmp_ros.timing.problem import Course
from gdmp_ros.timing.trajectory import Trajectory, pose_steps, row_rates


def make_track(course: Course, trajectory: Trajectory, controller: ControllerSettings, smoothing: int = 0) -> Track:
    """The tables of `trajectory`. Their `max_pace` keeps every limit, and what the controller can deliver.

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
    max_pace = 1.0 if trajectory.peak.stretch < 1 + 1e-5 else 1 / trajectory.peak.stretch
    paces = [(max_pace, f"the {trajectory.peak.limit} limit" if max_pace < 1 else "")]
    if count:
        rest = np.zeros_like(joints)
        holding = robot.torques(joints, rest, rest)
        moving = robot.torques(joints, velocity[:, 7:], acceleration[:, 7:]) - holding
        if limits.lists("joints", "torque"):
            momentum = robot.torques(joints, rest, velocity[:, 7:]) - holding
            motion, gravity = [np.hstack([velocity, momentum]), np.hstack([acceleration, moving])], holding
            bounds = np.hstack([bounds, [limits.bound("joints", "torque", count), np.full(count, np.inf)]])
            member = np.concatenate([member, member[-1] + 1 + np.arange(count)])
        smoothing = smoothing or least_smoothing(moving, controller.torque_rate)
        paces.append(pace_within_rate(moving, smoothing, controller.torque_rate))
        if controller.stiffness and controller.max_offset:
            shaping = shaping_terms(robot, joints, velocity, acceleration, smoothing, controller)
            paces.append(pace_within_clips(shaping, velocity, controller))
    jerk = np.diff(motion[1], axis=0, append=motion[1][-1:]) / DT
    weights = (member[:, None] == np.arange(member[-1] + 1)) / bounds[..., None] ** 2
    tables = (np.stack([*motion, jerk], axis=1), gravity, weights, shaping)
    rates, gravity, weights, shaping = (table.astype(np.float32) for table in tables)
    max_pace, slowed_by = min(paces)
    ramp_ticks = int(min(1.5 * ramp / DT, 300))
    return Track(rows, rates, gravity, weights, shaping, ramp_ticks, smoothing, max_pace=max_pace, slowed_by=slowed_by)
