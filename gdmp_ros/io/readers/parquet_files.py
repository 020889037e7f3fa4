"""Read a Parquet file as a table, with the names and the episodes of a LeRobot dataset if it is part of one."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.io.column_names import listed_joints, parse_name
from gdmp_ros.io.readers.text_layout import STATES, frame_of, number
from gdmp_ros.io.sources import Table, decoding, listing, require_size

_LONGEST_LIST = 100  # numbers in a cell. A longer list is an image or a point cloud, and no robot's state
_DEPTH = 3  # folders between a dataset and its files, as in dataset/data/chunk-000/file-000.parquet
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def read_parquet_table(path: Path, episode: str | None, columns: str | None) -> Table:
    """A column for each number in a row. `episode` is `--array`, and `columns` is `--columns`.

    The fields of a struct are named `outer.inner`. The items of a list are numbered, unless the dataset names them.
    """
    try:
        import pyarrow.parquet
    except ImportError:
        raise RecordingError(
            f"{path} is a Parquet file, and reading it needs pyarrow. Run `pip install 'gdmp_ros[parquet]'` or "
            "`pip install pyarrow`, or export the file as CSV."
        ) from None
    features = _features(path)
    with decoding(path, "Parquet"), pyarrow.parquet.ParquetFile(path) as file:
        content = file.read(columns=_small_columns(path, file), use_threads=False)
        if not content.num_rows:
            raise RecordingError(f"{path} has no rows; record or export it again.")
        rows = _rows_of_episode(path, content, episode)
        content = content.take(rows)
        fields = [
            field
            for name, column in zip(content.column_names, content.columns, strict=True)
            for field in _fields(name, column.combine_chunks(), features)
        ]
        table = _table(str(path), fields, rows + 1)
    return table if columns and "action" in columns else _without_actions(table)


def _small_columns(path: Path, file: Any) -> list[str]:
    """Those that are no images, judged by the file's metadata before any of them is unpacked."""
    groups = [file.metadata.row_group(group) for group in range(file.metadata.num_row_groups)]
    names, values, size = [], 0, 0
    for index, column in enumerate(file.schema):
        count = sum(group.column(index).num_values for group in groups)
        is_binary = column.physical_type == "BYTE_ARRAY" and column.logical_type.type != "STRING"
        if not is_binary and count <= _LONGEST_LIST * file.metadata.num_rows:
            names.append(column.path)
            values += count
            size += sum(group.column(index).total_uncompressed_size for group in groups)
    require_size(path, size=size, rows=file.metadata.num_rows, values=values)
    return names


def _rows_of_episode(path: Path, content: Any, episode: str | None) -> Array:
    """Counted from 0. A file of LeRobot's version 3 has many episodes, one after the other."""
    if "episode_index" not in content.column_names:
        if episode:
            raise RecordingError(f"{path} has no column episode_index to choose by; leave out --array.")
        return np.arange(content.num_rows)
    of_row = content["episode_index"].to_numpy()
    episodes = {str(np.asarray(index).item()): index for index in np.unique(of_row)}
    if episode is None and len(episodes) == 1:
        return np.arange(content.num_rows)
    if episode not in episodes:
        fault = f"holds {len(episodes)} episodes" if episode is None else f"has no episode {episode}"
        raise RecordingError(f"{path} {fault}; choose one with --array from: {listing(episodes)}.")
    return np.flatnonzero(of_row == episodes[episode])


def _features(path: Path) -> dict[str, list[str]]:
    """By column, the names that the dataset's meta/info.json gives to the items of its lists."""
    places = (folder / "meta/info.json" for folder in path.absolute().parents[:_DEPTH])
    info = next((place for place in places if place.is_file()), None)
    if info is None:
        return {}
    require_size(info, size=info.stat().st_size)
    with decoding(info, "the description of a LeRobot dataset", "Mend it, or copy the Parquet file elsewhere."):
        features = json.loads(info.read_bytes()).get("features", {})
        return {name: list(_texts(feature.get("names"))) for name, feature in features.items()}


def _texts(names: Any) -> Iterator[str]:
    """Older datasets nest the names, as in {"motors": ["x", "y"]}."""
    if isinstance(names, str):
        yield names
    elif isinstance(names, dict | list):
        for inner in names.values() if isinstance(names, dict) else names:
            yield from _texts(inner)


def _fields(name: str, cells: Any, features: dict[str, list[str]]) -> Iterator[tuple[str, Any]]:
    """Each Arrow array of single values that is in a column, by name."""
    import pyarrow
    from pyarrow import types

    kind = cells.type
    if isinstance(kind, pyarrow.BaseExtensionType):
        yield from _fields(name, cells.storage, features)
    elif types.is_dictionary(kind):
        yield from _fields(name, cells.dictionary_decode(), features)
    elif types.is_struct(kind):
        for field, inner in zip(kind, cells.flatten(), strict=True):
            yield from _fields(f"{name}.{field.name}", inner, features)
    elif types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        items, counts = _items(cells)
        width = int(counts.max())
        labels = features.get(name, [])
        labels = labels if len(labels) == width else [str(index) for index in range(width)]
        starts = np.cumsum(counts) - counts
        for index, label in enumerate(labels):
            # A shorter list does not say which of its items are missing, so none of them is used.
            item = items.take(pyarrow.array(starts + index, mask=counts != width))
            yield from _fields(name if width == 1 else f"{name}.{label}", item, features)
    elif not types.is_nested(kind):
        is_index_of_times = name.startswith("__index_level_") and types.is_temporal(kind)  # as pandas writes it
        yield "time" if is_index_of_times else name, cells


def _items(lists: Any) -> tuple[Any, Array]:
    """All items in a row, and how many each list has. A matrix is taken row by row."""
    import pyarrow.compute

    counts = pyarrow.compute.list_value_length(lists).fill_null(0).to_numpy().astype(int)
    items = lists.flatten()
    if not hasattr(items, "value_lengths"):
        return items, counts
    items, inner_counts = _items(items)
    ends = np.append(0, np.cumsum(inner_counts))[np.cumsum(counts)]
    return items, np.diff(ends, prepend=0)


def _table(source: str, fields: list[tuple[str, Any]], rows: Array) -> Table:
    from pyarrow import types

    values = np.full((len(rows), len(fields)), np.nan)
    names = [name for name, _ in fields]
    unreadable: dict[int, tuple[int, str]] = {}
    texts: dict[str, str] = {}
    for column, (name, cells) in enumerate(fields):
        if types.is_timestamp(cells.type) or types.is_duration(cells.type):
            values[:, column] = cells.cast("int64").to_numpy(zero_copy_only=False) / _PER_SECOND[cells.type.unit]
            names[column] = re.sub(r"_[mun]s$", "", name)  # the type has the unit, and these are seconds now
        elif types.is_string(cells.type) or types.is_large_string(cells.type):
            words = cells.fill_null("").to_pylist()
            texts[name] = words[0]
            values[:, column], fault = _numbers(words, is_state=parse_name(name).is_opening)
            if fault is not None:
                unreadable[column] = int(rows[fault]), words[fault]
        elif not types.is_temporal(cells.type) and not types.is_fixed_size_binary(cells.type):
            values[:, column] = cells.cast("float64", safe=False).to_numpy(zero_copy_only=False)
    joints = listed_joints([" ".join(text for name, text in texts.items() if "name" in name.lower())])
    return Table(source, values, rows, tuple(names), frame_of(texts), unreadable=unreadable, joint_names=joints)


def _numbers(words: list[str], is_state: bool) -> tuple[Array, int | None]:
    """The value of each text, and the index of the first that cannot be read. A state must be a known word."""
    values = np.full(len(words), np.nan)
    faults = []
    for index, word in enumerate(words):
        try:
            values[index] = STATES[word.lower()] if word.lower() in STATES else number(word)
        except ValueError:
            faults.append(index)
        if is_state and word and np.isnan(values[index]):
            faults.append(index)
    return values, min(faults, default=None)


def _without_actions(table: Table) -> Table:
    """An action is a command, often an increment. Only the gripper's is kept, for a dataset that observes none."""
    if not any(name.startswith("observation") for name in table.names):
        return table
    names = ("" if name.startswith("action") and not parse_name(name).is_opening else name for name in table.names)
    return replace(table, names=tuple(names))
