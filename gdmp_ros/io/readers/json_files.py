"""Load JSON, and JSON Lines: a list of records becomes a table, and any other numbers become named arrays."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.io.column_names import listed_joints
from gdmp_ros.io.readers.array_tables import joints_among
from gdmp_ros.io.readers.text_layout import STATES, encoding_of, frame_of, number
from gdmp_ros.io.sources import Table, decoding, listing, require_size

_BYTES_IN_MEMORY = 5  # for each byte of the file, parsed JSON takes about this many


def is_json(path: Path) -> bool:
    """A table may begin with a bracket too, as in `[s],[m],[m]` or `[0.1, 0.2],open`."""
    with path.open(encoding=encoding_of(path), errors="replace") as file:
        line = next((line.strip() for line in iter(lambda: file.readline(100_000), "") if line.strip()), "")
    if line[:1] != "[":
        return line[:1] == "{"
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return line.count("[") > line.count("]")
    return True


def load_json(path: Path, choice: str | None) -> Table | dict[str, Array]:
    """Nested names are joined by dots. `choice` is `--array`, which may name one of several lists of records."""
    require_size(f"{path}, once parsed,", size=_BYTES_IN_MEMORY * path.stat().st_size)
    with decoding(path, "JSON"):
        document = _parsed(path.read_text(encoding_of(path), "replace"))
        if isinstance(document, dict) and document.get("format") == "gdmp_ros skill":
            raise RecordingError(f"{path} is a skill, not a recording. `gdmp sample` writes its path as a table.")
        found = dict(_contents("", document))
        frame = frame_of({name: value for name, value in found.items() if isinstance(value, str)})
        tables = {name: value for name, value in found.items() if isinstance(value, list)}
        arrays = {name or path.stem: value for name, value in found.items() if isinstance(value, np.ndarray)}
        if choice in tables or (len(tables) == 1 and not choice and _longest(arrays) <= len(*tables.values())):
            records = tables[choice or next(iter(tables))]
            joints = _joints_of(records, str(path)) or joints_among(found)
            return replace(_table(str(path), records, frame), joint_names=joints)
    if len(tables) > 1 and choice not in arrays:
        raise RecordingError(f"{path} holds several lists of records; choose with --array from: {listing(tables)}.")
    if not arrays:
        raise RecordingError(f"{path} holds no list of numbers or of records; save one entry for each sample.")
    return arrays


def _joints_of(records: list[dict[str, Any]], source: str) -> tuple[str, ...]:
    """The joints that each record lists, as a JointState does."""
    if not (first := joints_among(dict(_contents("", records[0])))):
        return ()
    for row, record in enumerate(records, 1):
        if joints_among(dict(_contents("", record))) not in (first, ()):
            raise RecordingError(f"{source}: record {row} lists other joints than the first. Export one publisher's.")
    return first


def _longest(arrays: dict[str, Array]) -> int:
    return max((len(array) for array in arrays.values() if array.dtype == float), default=0)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [json.loads(line) for line in text.splitlines() if line.strip()]


def _contents(name: str, value: Any) -> Iterator[tuple[str, Array | list[dict[str, Any]] | str]]:
    """Each array of numbers, each list of records, and each text."""
    if isinstance(value, dict) and isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        value = [dict(zip(value["columns"], row, strict=True)) for row in value["data"]]  # pandas' orient="split"
    elif isinstance(value, dict) and len(value) > 1 and all(key.isdecimal() for key in value):
        value = [value[key] for key in sorted(value, key=int)]  # a column as pandas writes it
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _contents(_joined(name, key), inner)
    elif isinstance(value, str):
        yield name, value
    elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        if len(value) > 1 and len(dict(_fields("", value[0]))) < 2 * max(len(value), 100):
            yield name, value
        else:  # a few long records are demonstrations, not samples
            for index, inner in enumerate(value):
                yield from _contents(_joined(name, str(index)), inner)
    elif isinstance(value, list) and value and isinstance(value[0], str) and listed_joints([str(value)]):
        yield name, np.array(value, dtype=str)
    elif isinstance(value, list) and value:
        try:
            yield name, np.array([_number(item) if isinstance(item, str) else item for item in value], dtype=float)
        except (ValueError, TypeError):
            if _is_ragged(value):
                raise ValueError(f"the rows of {name or 'its list'} differ in length") from None
            for index, inner in enumerate(value):
                yield from _contents(_joined(name, str(index)), inner)


def _is_ragged(rows: list[Any]) -> bool:
    return all(isinstance(row, list) and not any(isinstance(cell, list | dict | str) for cell in row) for row in rows)


def _joined(name: str, key: str) -> str:
    return f"{name}.{key}" if name else key


def _number(text: str) -> float:
    return STATES[text.lower()] if text.lower() in STATES else number(text)


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A record's single values by name. Those of a list are numbered, through all of its rows if it is a matrix."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _fields(_joined(name, key), inner)
    elif isinstance(value, list):
        items = [cell for row in value for cell in (row if isinstance(row, list) else [row])]
        for index, inner in enumerate(items):
            yield from _fields(f"{name}.{index}", inner)
    else:
        yield name, value


def _table(source: str, records: list[dict[str, Any]], frame: str) -> Table:
    rows = [dict(_fields("", record)) for record in records]
    names = list(dict.fromkeys(name for row in rows for name in row))
    require_size(source, rows=len(rows), values=len(rows) * len(names))
    values, unreadable = np.full((len(rows), len(names)), np.nan), dict[int, tuple[int, str]]()
    for column, name in enumerate(names):
        for row, cell in enumerate(row.get(name) for row in rows):
            with suppress(ValueError):
                values[row, column] = _number(cell) if isinstance(cell, str) else cell
                continue
            unreadable.setdefault(column, (row + 1, str(cell)))
    frame = frame_of({name: cell for name, cell in rows[0].items() if isinstance(cell, str)}) or frame
    return Table(source, values, np.arange(1, len(rows) + 1), tuple(names), frame, unreadable=unreadable)
