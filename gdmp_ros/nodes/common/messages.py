"""Read and fill in the fields of ROS messages."""

from typing import Any

from gdmp_ros.control.poses import Vector
from gdmp_ros.formats.cdr import unpack


def stamp_of(message: Any) -> int:
    """The stamp in the header of a message, which may be serialised [ns]."""
    if isinstance(message, bytes):
        return unpack(message, 0)[0]
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def set_stamp(message: Any, nanoseconds: int) -> None:
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(nanoseconds, 10**9)


def set_pose(message: Any, pose: Vector) -> None:
    p, q = message.position, message.orientation
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = pose
