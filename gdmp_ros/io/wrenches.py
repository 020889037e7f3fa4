"""Read forces and torques from a text file or a bag: alone, or from the columns beside a recording's poses."""

import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.recording import WrenchDoubts
from gdmp_ros.io import column_names as vocabulary
from gdmp_ros.io.column_names import parse_name, words_of
from gdmp_ros.io.columns import WRENCH, Vector, describe_columns, find_vectors
from gdmp_ros.io.readers.bags import choose_topic, open_bag, read_topic, topics_of, usual_in_a_log, wrench_of
from gdmp_ros.io.readers.text_tables import read_text_table
from gdmp_ros.io.sources import BAG_KINDS, Table, decoding, kind_of, listing
from gdmp_ros.io.stamps import find_time, rows_with_data

_BASE_AXES = frozenset({"base", "world", "o"})
_TOOL_AXES = frozenset({"tool", "tcp", "ee", "k"})
_NEWTONS = ("", "n", "nm", "newton", "newtons")
_EPOCH = 9e8  # s; later stamps are dates, not times within a run


class WrenchFile(NamedTuple):
    """`frame` is a frame's name, "tool" for the tool's axes, or empty for the base's. `doubts` are about that."""

    time: Array
    wrench: Array
    frame: str
    doubts: list[str]


def read_wrench(path: str | os.PathLike[str], *, topic: str | None = None) -> tuple[Array, Array]:
    """Times (n,) in seconds, and wrenches (n, 6) as fx fy fz [N] tx ty tz [Nm].

    Missing torques are zero, and values that are not finite are kept. The times of a bag, and stamps
    that count from 1970, start at zero; other times stay as they are written.
    """
    return read_wrench_file(path, topic=topic)[:2]


def read_wrench_file(path: str | os.PathLike[str], *, topic: str | None = None) -> WrenchFile:
    """The same, with what the file says of the wrench's frame."""
    path = Path(path)
    with decoding(path, "a wrench file"):
        kind = kind_of(path)
        if kind != "text" and kind not in BAG_KINDS:
            raise RecordingError(f"{path} is a .{kind} file; give wrenches as a bag or as text with t,fx,fy,fz.")
        table = read_text_table(path, drop_cut_line=False) if kind == "text" else _read_bag(path, topic or None)
    if not table.names:
        table = _name_columns(table)
    force, torque = _choose(table, topic if kind == "text" else None)
    columns = [*force.columns, *(torque.columns if torque else ())]
    for column in columns:
        if not _in_newtons(table.names[column]):
            unit = parse_name(table.names[column]).unit
            raise RecordingError(f"{path}: {table.names[column]!r} is in {unit!r}; convert it to N or Nm.")
    keep = rows_with_data(table, columns)
    time, _ = find_time(table, force.words, keep)
    if time is None:
        raise RecordingError(f"{path} has no time; add a column t in seconds. {describe_columns(table)}")
    _check_times(path, time, table.rows[keep])
    wrench = np.zeros((len(time), 6))
    wrench[:, : len(columns)] = table.take(columns)[keep]
    return WrenchFile(time - time[0] if time[0] > _EPOCH else time, wrench, *_frame_of(table, force))


def _frame_of(table: Table, force: Vector) -> tuple[str, list[str]]:
    """Names with ee or tcp say where a force acts, and leave its axes open: a UR's TCP force is in base axes."""
    words = set(force.words)
    if _BASE_AXES & words:
        return "", []
    if table.frame or not _TOOL_AXES & words:
        return table.frame, []
    if {"tool", "k"} & words:
        return "tool", []
    name = table.names[force.columns[0]]
    return "", [f"{table.source}: {name} is taken in base axes. If its axes are the tool's, give --wrench-frame tool."]


def _read_bag(path: Path, topic: str | None) -> Table:
    with open_bag(path) as reader:
        candidates = topics_of(reader, ("Wrench", "WrenchStamped"))
        topic = topic or usual_in_a_log(candidates, reader, "wrench")
        topic = choose_topic(reader, path, candidates, topic, "Wrench or WrenchStamped")
        return read_topic(reader, path, topic, WRENCH, wrench_of)


def _name_columns(table: Table) -> Table:
    width = table.values.shape[1]
    if width not in (4, 7):
        raise RecordingError(f"{table.source} has {width} unnamed columns; add a header with t,fx,fy,fz[,tx,ty,tz].")
    return replace(table, names=("t", *WRENCH)[:width])


def _choose(table: Table, topic: str | None) -> tuple[Vector, Vector | None]:
    vectors = [v for v in find_vectors(table) if v.parts]
    if topic and any("/" in name for name in table.names):
        vectors = [v for v in vectors if table.names[v.columns[0]].lstrip("/").startswith(topic.strip("/") + "/")]
    elif topic:
        vectors = [v for v in vectors if set(words_of(topic)) <= set(v.words)] or vectors
    forces = [v for v in vectors if _is_force(v)]
    if len(forces) > 1:
        first = listing(table.names[v.columns[0]] for v in forces)
        raise RecordingError(f"{table.source} has several forces ({first}); choose with --topic, or delete the others.")
    torques = [v for v in vectors if _is_torque(v)]
    if not forces or len(torques) > 1 or any(v.parts != "xyz" for v in forces + torques):
        raise RecordingError(
            f"{table.source} needs the columns t,fx,fy,fz once each, and all of tx,ty,tz or none. "
            f"{describe_columns(table)}"
        )
    return forces[0], torques[0] if torques else None


def _check_times(path: Path, time: Array, rows: Array) -> None:
    if not np.isfinite(time).all():
        raise RecordingError(f"{path}: row {rows[np.argmin(np.isfinite(time))]} has no valid time; mend or delete it.")
    backward = np.flatnonzero(np.diff(time) < 0)
    if len(backward):
        i = backward[0]
        raise RecordingError(
            f"{path}: time goes back by {time[i] - time[i + 1]:g} s at row {rows[i + 1]}; sort the rows by time."
        )


def _is_torque(vector: Vector) -> bool:
    words = vector.words
    return bool(vocabulary.TORQUE & set(words[-1:] + words[:1])) and words[-1] not in vocabulary.FORCE


def _is_force(vector: Vector) -> bool:
    return bool(vocabulary.FORCE & set(vector.words[-1:] + vector.words[:1])) and not _is_torque(vector)


def _in_newtons(name: str) -> bool:
    """Whether a column's name gives no unit, or N or Nm."""
    return "".join(words_of(parse_name(name).unit)) in _NEWTONS


def find_wrench(
    table: Table, vectors: list[Vector], rows: Array | slice, xyzw: Array | None
) -> tuple[Array | None, WrenchDoubts]:
    """For the chosen `rows`, at which the tool has the orientations `xyzw`. A file is never refused for its wrench."""
    measured = [v for v in vectors if not vocabulary.COMMAND & set(v.words)]
    forces = [v for v in measured if _columns_of_force(v)]
    forces = [v for v in forces if _BASE_AXES & set(v.words)] or forces
    if not forces:
        return None, WrenchDoubts()
    force = forces[0]
    columns = _columns_of_force(force)
    words = set(force.words)
    in_tool_axes = bool(_TOOL_AXES & words and not _BASE_AXES & words)
    if len(forces) > 1:
        names = listing(table.names[v.columns[0]] for v in forces)
        return None, WrenchDoubts(f"any of {names} could begin it. Give one of them the roles fx, fy, fz in --columns")
    if fault := _fault(table, columns):
        return None, WrenchDoubts(fault)
    if in_tool_axes and xyzw is None:
        return None, WrenchDoubts(f"{table.names[columns[0]]} is in the tool's axes, and no orientation was read")
    torques = [v for v in measured if v.parts == "xyz" and _is_torque(v) and _label(v) == _label(force)]
    if len(columns) == 3 and len(torques) == 1 and not _fault(table, torques[0].columns):
        columns += torques[0].columns
    wrench = table.take(columns)[rows] * (-1.0 if "exerted" in words else 1.0)
    if in_tool_axes and xyzw is not None:
        with np.errstate(all="ignore"):  # the faulty rows are still there
            wrench = rotations.rotate(rotations.unit(xyzw)[:, None], wrench.reshape(len(wrench), -1, 3))
        wrench = wrench.reshape(len(wrench), -1)
    signed = "exerted" in words or ("load" in words and "cell" not in words)
    return wrench, WrenchDoubts(axes=not (_BASE_AXES | _TOOL_AXES) & words, sign=not signed)


def _columns_of_force(vector: Vector) -> tuple[int, ...]:
    """Those of a force, or of a whole wrench whose six columns are numbered. It is empty for anything else."""
    if vector.parts:
        return vector.columns if vector.parts == "xyz" and _is_force(vector) else ()
    words = set(vector.words)
    named = ("wrench" in words or vocabulary.FORCE & words) and not (vocabulary.TORQUE | vocabulary.GRIPPER) & words
    return vector.columns if named and len(vector.columns) in (3, 6) else ()


def _label(vector: Vector) -> set[str]:
    return set(vector.words) - vocabulary.FORCE - vocabulary.TORQUE


def _fault(table: Table, columns: tuple[int, ...]) -> str:
    for column in columns:
        name = table.names[column]
        if column in table.unreadable:
            row, text = table.unreadable[column]
            return f"{text[:40]!r} in row {row} of {name} is not a number. Mend that cell"
        if not _in_newtons(name):
            return f"{name} is in another unit. Convert it to N"
    return ""
