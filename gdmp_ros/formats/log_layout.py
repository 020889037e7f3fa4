"""The topics of a run's log, which its writer and its reader share. docs/formats.md describes them."""

import struct
from collections.abc import Callable, Sequence
from typing import Any

from gdmp_ros.control.tables import Laps, Rail

VERSION = 2
_POSE = "geometry_msgs/msg/PoseStamped"
_WRENCH = "geometry_msgs/msg/WrenchStamped"
_NUMBERS = "std_msgs/msg/Float64MultiArray"
# From these a guidance can be reproduced. A log of version 1 has no others.
GUIDED_TOPICS = {
    "guide_setup": "std_msgs/msg/String",
    "guide_rail": "std_msgs/msg/UInt8MultiArray",
    "guide_input": _NUMBERS,
    "wrench": _WRENCH,
    "intended_pose": _POSE,
}
# These are in a namespace of their own, so that playing a log back never feeds a controller or a generator.
RUN_TOPICS = {
    "log/setup": "std_msgs/msg/String",
    "log/state": _NUMBERS,
    "log/intended_pose": _POSE,
    "log/target_pose": _POSE,
    "log/measured_pose": _POSE,
    "log/measured_wrench": _WRENCH,
    "log/measured_joints": "sensor_msgs/msg/JointState",
    "log/gripper": "sensor_msgs/msg/JointState",
}

RAIL_WRAPPER = "Program"  # each rail is stored inside an object of this kind, whose other fields mean nothing
STORED_KINDS: dict[str, Callable[..., Any]] = {"Rail": Rail, "Laps": Laps, RAIL_WRAPPER: lambda rail, **_: rail}


def packed_numbers(numbers: Sequence[float]) -> bytes:
    """The CDR bytes of a Float64MultiArray without a layout. rosbags would take ten times as long."""
    return struct.pack(f"<4sIII4x{len(numbers)}d", b"\0\1\0\0", 0, 0, len(numbers), *numbers)
