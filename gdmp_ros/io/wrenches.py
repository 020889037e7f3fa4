"""Read forces and torques over time from a text file or a bag."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.io import column_names as vocabulary
from gdmp_ros.io.column_names import parse_name, words_of
from gdmp_ros.io.columns import Vector, describe_columns, find_vectors
from gdmp_ros.io.readers.bags import choose_topic, open_bag, read_topic, topics_of, usual_in_a_log
from gdmp_ros.io.readers.text_tables import read_text_table
from gdmp_ros.io.sources import BAG_KINDS, Table, decoding, kind_of, listing
from gdmp_ros.io.stamps import find_time, rows_with_data

_NAMES = ("fx", "fy", "fz", "tx", "ty", "tz")
_EPOCH = 9e8  # s; later stamps are dates, not times within a run


def read_wrench(path: str | os.PathLike[str], *, topic: str | None = None) -> tuple[Array, Array]:
    """Times (n,) in seconds, and wrenches (n, 6) as fx fy fz [N] tx ty tz [Nm].

    Missing torques are zero, and values that are not finite are kept. The times of a bag, and stamps
    that count from 1970, start at zero; other times stay as they are written.
    """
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
        unit = parse_name(table.names[column]).unit
        if "".join(words_of(unit)) not in ("", "n", "nm", "newton", "newtons"):
            raise RecordingError(f"{path}: {table.names[column]!r} is in {unit!r}; convert it to N or Nm.")
    keep = rows_with_data(table, columns)
    time, _ = find_time(table, force.words, keep)
    if time is None:
        raise RecordingError(f"{path} has no time; add a column t in seconds. {describe_columns(table)}")
    _check_times(path, time, table.rows[keep])
    wrench = np.zeros((len(time), 6))
    wrench[:, : len(columns)] = table.take(columns)[keep]
    return time - time[0] if time[0] > _EPOCH else time, wrench


def _read_bag(path: Path, topic: str | None) -> Table:
    def extract(message: Any) -> Sequence[float]:
        wrench = getattr(message, "wrench", message)
        force, torque = wrench.force, wrench.torque
        return force.x, force.y, force.z, torque.x, torque.y, torque.z

    with open_bag(path) as reader:
        candidates = topics_of(reader, ("Wrench", "WrenchStamped"))
        topic = topic or usual_in_a_log(candidates, reader, "wrench")
        topic = choose_topic(reader, path, candidates, topic, "Wrench or WrenchStamped")
        return read_topic(reader, path, topic, _NAMES, extract)


def _name_columns(table: Table) -> Table:
    width = table.values.shape[1]
    if width not in (4, 7):
        raise RecordingError(f"{table.source} has {width} unnamed columns; add a header with t,fx,fy,fz[,tx,ty,tz].")
    return replace(table, names=("t", *_NAMES)[:width])


def _choose(table: Table, topic: str | None) -> tuple[Vector, Vector | None]:
    vectors = [v for v in find_vectors(table) if v.parts]
    if topic and any("/" in name for name in table.names):
        vectors = [v for v in vectors if table.names[v.columns[0]].lstrip("/").startswith(topic.strip("/") + "/")]
    forces = [v for v in vectors if vocabulary.FORCE & set(v.words[-1:] + v.words[:1]) and not _is_torque(v)]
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


def _is_torque(vector: Vector) -> bool:
    words = vector.words
    return bool(vocabulary.TORQUE & set(words[-1:] + words[:1])) and words[-1] not in vocabulary.FORCE


def _check_times(path: Path, time: Array, rows: Array) -> None:
    if not np.isfinite(time).all():
        raise RecordingError(f"{path}: row {rows[np.argmin(np.isfinite(time))]} has no valid time; mend or delete it.")
    backward = np.flatnonzero(np.diff(time) < 0)
    if len(backward):
        i = backward[0]
        raise RecordingError(
            f"{path}: time goes back by {time[i] - time[i + 1]:g} s at row {rows[i + 1]}; sort the rows by time."
        )
