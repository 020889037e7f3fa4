"""Tables and trajectories for other programs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.formats.files import FileName, atomic
from gdmp_ros.timing.trajectory import Trajectory, row_rates

POSE_COLUMNS = ("x", "y", "z", "qx", "qy", "qz", "qw")


def write_table(file: FileName, columns: Sequence[str], *parts: Array) -> None:
    """A CSV of `parts` side by side, in full precision."""
    with atomic(file) as stream:
        stream.write(",".join(columns) + "\n")
        stream.writelines(",".join(map(repr, row.tolist())) + "\n" for row in np.column_stack(parts))


def write_motion(
    file: FileName, s: Array, pose: Array, joints: Array | None = None, gripper: Array | None = None
) -> None:
    """A row each millisecond: t, s, the pose, any joints and any opening."""
    joints = np.empty((len(s), 0)) if joints is None else joints
    columns = ["t", "s", *POSE_COLUMNS, *(f"q{n + 1}" for n in range(joints.shape[1]))]
    opening = [] if gripper is None else [gripper]
    write_table(file, columns + ["gripper"] * len(opening), np.arange(len(s)) / 1000, s, pose, joints, *opening)


def joint_trajectory(trajectory: Trajectory, joint_names: Sequence[str]) -> dict[str, Any]:
    """Turn a trajectory into the fields of a trajectory_msgs/JointTrajectory. This needs no ROS.

    Args:
        trajectory: A result of `plan` or `plan_sequence`.
        joint_names: The controller's name for each joint, in the robot's order, such as `robot.joint_names`.

    Returns:
        A dictionary with "joint_names" and "points", as `set_message_fields` and `ros2 topic pub` take it. There is a
        point each millisecond, with positions [rad], velocities [rad/s] and accelerations [rad/s²]. The gripper is not
        included.

    Raises:
        GdmpError: The trajectory has no joints, because the arm cannot follow its path.
    """
    joints = trajectory.joints
    if joints is None:
        raise GdmpError("The arm cannot follow this path, so it has no joint trajectory. Plan under joint limits.")
    velocity, acceleration = row_rates(np.diff(joints, axis=0))
    velocity[[0, -1]] = acceleration[[0, -1]] = 0
    points = [
        {
            "positions": q,
            "velocities": v,
            "accelerations": a,
            "time_from_start": {"sec": tick // 1000, "nanosec": tick % 1000 * 1_000_000},
        }
        for tick, (q, v, a) in enumerate(zip(joints.tolist(), velocity.tolist(), acceleration.tolist(), strict=True))
    ]
    return {"joint_names": list(joint_names), "points": points}
