"""Read a demonstration from whatever file it was saved in. See docs/recordings.md."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.io.column_names import LENGTH_UNITS
from gdmp_ros.io.columns import UNORDERED_QUATERNION, XYZ, name_by_option, name_by_values
from gdmp_ros.io.pose_tables import recording_from
from gdmp_ros.io.readers.array_files import load_arrays
from gdmp_ros.io.readers.array_tables import table_from_arrays
from gdmp_ros.io.readers.bag_poses import read_bag_table
from gdmp_ros.io.readers.text_tables import read_text_table
from gdmp_ros.io.sources import BAG_KINDS, decoding, kind_of

READING_OPTIONS = ("rate", "units", "quaternion", "topic", "array", "columns")


def read_recording(
    path: str | os.PathLike[str],
    *,
    rate: float | None = None,
    units: str | None = None,
    quaternion: str | None = None,
    topic: str | None = None,
    array: str | None = None,
    columns: str | None = None,
    forward_kinematics: Callable[[Array], Array] | None = None,
) -> Recording:
    """The samples of a text, array or bag file in SI units, faulty ones included.

    The options are those of `gdmp fit`, and settle what the file leaves open; an empty text counts as
    not given. `forward_kinematics` maps (n, 7) joint angles to (n, 7) poses x y z qx qy qz qw, and is
    the Panda's by default.
    """
    path = Path(path)
    units = _one_of("--units", units, tuple(LENGTH_UNITS))
    quaternion = _one_of("--quaternion", quaternion, ("xyzw", "wxyz"))
    if rate is not None and not (math.isfinite(rate) and rate > 0):
        raise RecordingError(f"--rate is {rate:g}; give the samples per second as a positive number.")
    group = None
    if columns and not {",", "="} & set(columns):
        group, columns = columns, None

    with decoding(path, "a recording"):
        kind = kind_of(path)
        table = read_text_table(path) if kind == "text" else None
    if table is not None:
        if table.names and topic and any("/" in name for name in table.names):
            group = group or topic
        if columns:
            table = name_by_option(table, columns)
        elif not table.names:
            table = name_by_values(table)
            if quaternion is None and table.names[:8] == ("t", *XYZ, *UNORDERED_QUATERNION):
                quaternion = "xyzw"
                note = (
                    f"{path} has no header and is read as t,x,y,z,qx,qy,qz,qw; if w is first, give --quaternion wxyz."
                )
                table = replace(table, warnings=(*table.warnings, note))
    elif kind in BAG_KINDS:
        table = read_bag_table(path, topic or None, group)
        table, group = name_by_option(table, columns) if columns else table, None
    else:
        table = table_from_arrays(str(path), load_arrays(path, kind), array or None, columns)

    recording = recording_from(table, group, units, quaternion, forward_kinematics)
    if rate is None:
        return recording
    if recording.time is None:
        return replace(recording, time=np.arange(len(recording.position)) / rate)
    return replace(recording, warnings=(*recording.warnings, f"{path} has its own times, so --rate is ignored."))


def _one_of(option: str, value: str | None, allowed: tuple[str, ...]) -> str | None:
    if value and value.lower() not in allowed:
        raise RecordingError(f"{option} is {value!r}; give {' or '.join(allowed)}.")
    return value.lower() if value else None
