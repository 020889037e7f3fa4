"""Read a demonstration from whatever file it was saved in. See docs/recordings.md."""

import math
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.io.angles import ROTATION_VECTOR, checked_kind
from gdmp_ros.io.column_names import LENGTH_UNITS
from gdmp_ros.io.columns import UNORDERED_QUATERNION, XYZ, name_by_option
from gdmp_ros.io.joint_columns import with_listed_joints
from gdmp_ros.io.layouts import name_by_values
from gdmp_ros.io.pose_tables import Reading, recording_from
from gdmp_ros.io.readers.array_files import load_arrays
from gdmp_ros.io.readers.array_tables import table_from_arrays
from gdmp_ros.io.readers.bag_poses import read_bag_table
from gdmp_ros.io.readers.json_files import is_json, load_json
from gdmp_ros.io.readers.parquet_files import read_parquet_table
from gdmp_ros.io.readers.text_tables import read_text_table
from gdmp_ros.io.sources import BAG_KINDS, Table, decoding, kind_of

READING_OPTIONS = ("rate", "units", "quaternion", "topic", "array", "columns", "angles")


def read_recording(
    path: str | os.PathLike[str],
    *,
    rate: float | None = None,
    units: str | None = None,
    quaternion: str | None = None,
    topic: str | None = None,
    array: str | None = None,
    columns: str | None = None,
    angles: str | None = None,
    forward_kinematics: Callable[[Array], Array] | None = None,
) -> Recording:
    """Read a demonstration from a text, JSON, array, Parquet or bag file.

    Most files need no option. An option settles what the file leaves open, and an empty text counts as not given.

    Args:
        path: The file, or the directory of a ROS 2 bag.
        rate: The sampling rate of a file that has no time [Hz]. A file's own time takes precedence.
        units: The unit of the file's positions, which is "m", "cm" or "mm".
        quaternion: The order of a quaternion whose parts have no names, which is "xyzw" or "wxyz".
        topic: The topic to read, if a bag or a PlotJuggler export has several poses.
        array: The arrays, the group or the episode to read, if the file has several. An index picks from a stack, as in
            "pos[3]".
        columns: The role of each column, as in "t,x,y,z,qw,qx,qy,qz". A single word picks the columns whose names
            contain it.
        angles: What three angle columns mean. Give "rotvec", "rpy", or the axes of Euler angles, such as "ZYX" for
            moving axes and "xyz" for fixed ones.
        forward_kinematics: For a file that has only joints, a function from joint angles (n, 7) [rad] to poses (n, 7).
            By default it is that of a Panda with the Franka Hand.

    Returns:
        The samples in SI units, in the file's own frame. Faulty samples are still there, and `fit` drops them. The
        recording's `warnings` say what was assumed about the file.

    Raises:
        RecordingError: The file cannot be read, an option is invalid, or the file leaves something open. The message
            then names the option to give.
    """
    path = Path(path)
    units = _one_of("--units", units, tuple(LENGTH_UNITS))
    quaternion = _one_of("--quaternion", quaternion, ("xyzw", "wxyz"))
    angles = checked_kind(angles)
    if rate is not None and not (math.isfinite(rate) and rate > 0):
        raise RecordingError(f"--rate is {rate:g}; give the samples per second as a positive number.")
    group = None
    if columns and not {",", "="} & set(columns):
        group, columns = columns, None

    with decoding(path, "a recording"):
        kind = kind_of(path)
        content: Table | dict[str, Array]
        left_out: tuple[str, ...] = ()
        if kind in BAG_KINDS:
            content = read_bag_table(path, topic or None, group)
        elif kind == "parquet":
            content = read_parquet_table(path, array or None, columns or group)
        elif kind == "text":
            content = load_json(path, array or None) if is_json(path) else read_text_table(path)
        else:
            content, left_out = load_arrays(path, kind, array)
    if isinstance(content, dict):
        try:
            table = table_from_arrays(str(path), content, array or None, columns, angles=bool(angles))
        except RecordingError as refusal:
            raise RecordingError(" ".join([str(refusal), *left_out])) from None
        table = replace(table, warnings=(*table.warnings, *left_out))
    else:
        table = content
        if kind in BAG_KINDS:
            group = None
        elif topic and any("/" in name for name in table.names):
            group = group or topic
        if columns:
            table = name_by_option(table, columns)
        elif not table.names:
            table = name_by_values(table, angles=bool(angles))
            if quaternion is None and table.names[:8] == ("t", *XYZ, *UNORDERED_QUATERNION):
                quaternion = "xyzw"
                note = (
                    f"{path} has no header and is read as t,x,y,z,qx,qy,qz,qw; if w is first, give --quaternion wxyz."
                )
                table = replace(table, warnings=(*table.warnings, note))
    table = table if columns else with_listed_joints(table)
    if columns and not angles and re.search(r"(^|,)\s*rx\b", columns):
        angles = ROTATION_VECTOR
        note = f"{path}: rx, ry and rz are read as a rotation vector; for Euler angles, give --angles."
        table = replace(table, warnings=(*table.warnings, note))

    recording = recording_from(table, Reading(group, units, quaternion, angles, forward_kinematics))
    if columns and "_" in table.names and (isinstance(content, dict) or not content.names):
        first = ", ".join(f"{value:.3f}" for value in recording.position[0])
        note = f"{path} has no header to check --columns against. Read that way, it begins at {first} m."
        recording = replace(recording, warnings=(*recording.warnings, note))
    if rate is None:
        return recording
    if recording.time is None:
        return replace(recording, time=np.arange(len(recording.position)) / rate)
    return replace(recording, warnings=(*recording.warnings, f"{path} has its own times, so --rate is ignored."))


def _one_of(option: str, value: str | None, allowed: tuple[str, ...]) -> str | None:
    if value and value.lower() not in allowed:
        raise RecordingError(f"{option} is {value!r}; give {' or '.join(allowed)}.")
    return value.lower() if value else None
