"""Fill in the fields of ROS messages."""

from typing import Any

from gdmp_ros.control.poses import Vector


def set_stamp(message: Any, nanoseconds: int) -> None:
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(nanoseconds, 10**9)


def set_pose(message: Any, pose: Vector) -> None:
    p, q = message.position, message.orientation
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = pose
