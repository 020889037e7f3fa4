"""Choose the demonstration among a file's arrays, and make one table of it and its companions."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.io import column_names as vocabulary
from gdmp_ros.io.column_names import parse_name, words_of
from gdmp_ros.io.columns import XYZ, holds_quaternions, name_by_option
from gdmp_ros.io.layouts import name_by_values
from gdmp_ros.io.readers.array_companions import (
    column_names_of,
    companions,
    is_opening,
    is_orientation,
    with_openings,
    without_orientation,
)
from gdmp_ros.io.readers.array_shapes import WIDTHS, by_rows, is_matrices, is_stack, samples_of
from gdmp_ros.io.sources import Table, listing, require_size

_CHOICE = re.compile(r"(?P<name>[^\[\]]*?)(?:\[(?P<last>:,:,)?(?P<index>\d+)\])?")


def table_from_arrays(
    source: str, arrays: dict[str, Array], choice: str | None, columns: str | None, angles: bool = False
) -> Table:
    """`choice` is `--array`: a name, an index into a stack, both, or several of those separated by commas.

    `angles` says that the orientation is to be read from three of those.
    """
    numbers = {
        name: array.ravel() if array.size == max(array.shape, default=1) else array
        for name, array in arrays.items()
        if array.dtype.kind != "U"
    }
    if not numbers:
        raise RecordingError(f"{source} holds the names of joints, but no samples; save those too.")
    return _chosen(source, numbers, choice, columns, angles, joints_among(arrays))


def joints_among(contents: Mapping[str, object]) -> tuple[str, ...]:
    """The first list of joints."""
    texts = (value for value in contents.values() if isinstance(value, np.ndarray) and value.dtype.kind == "U")
    return tuple(map(str, next(texts, ())))


def _chosen(
    source: str,
    arrays: dict[str, Array],
    choice: str | None,
    columns: str | None,
    angles: bool,
    joints: tuple[str, ...],
) -> Table:
    if choice is None and all(array.ndim == 1 for array in arrays.values()):
        return _of_vectors(source, arrays, columns)
    choice = choice if choice is None or choice in arrays else re.sub(r"(^|,)\s*/", r"\1", choice).replace("/", ".")
    inside = {name: array for name, array in arrays.items() if choice and name.startswith(f"{choice}.")}
    if inside:  # a group or a struct
        return _chosen(source, inside, None, columns, angles, joints)
    first, *listed = re.split(r"\s*,\s*(?![^\[]*\])", (choice or "").strip())
    name, index = _parse(source, arrays, f"[{first}]" if first.isdecimal() and first not in arrays else first)
    values = samples_of(source, name, arrays[name], index)
    table = Table(source, values, np.arange(1, len(values) + 1), array_name=name)
    if columns:
        table = name_by_option(table, columns)
    else:
        words = set(words_of(name))
        if values.shape[1] == len(joints) and not holds_quaternions(values[:, 3:]):
            table = replace(table, names=joints)
        elif values.shape[1] == 3 and words & {"pos", "position", "positions", "xyz", "translation"}:
            table = replace(table, names=XYZ)
        else:
            table = name_by_values(table, joints=bool(vocabulary.JOINT & words), angles=angles)
        if (unit := parse_name(name).unit) in (*vocabulary.LENGTH_UNITS, "deg"):
            table = replace(table, names=tuple(f"{n} [{unit}]" if n and n != "t" else n for n in table.names))
    if listed:
        chosen = [_parse(source, arrays, item) for item in listed]
        others = {other: samples_of(source, other, arrays[other], own or index) for other, own in chosen}
    else:
        others = companions(source, arrays, name, index, table, with_orientation=not columns)
    for other, extra in others.items():
        if len(extra) != len(values) or extra.shape[1] not in (1, 3, 4, 9):
            raise RecordingError(
                f"{source}: {other} {extra.shape} is neither a time nor an orientation for each of the "
                f"{len(values)} samples of {name}; list the path first, as in --array position,orientation,time."
            )
        table = replace(
            table, values=np.hstack([table.values, extra]), names=table.names + column_names_of(other, extra)
        )
    if not columns:
        table = with_openings(table, arrays, name)
    if not (listed or columns) and all(part.shape[1] == 1 for part in others.values()) and values.shape[1] <= 4:
        table = without_orientation(table, arrays, name)
    if choice is None and len(_paths(arrays)) > 1:
        note = f"{source}: read {' with '.join([name, *others])}; --array chooses another of its arrays."
        table = replace(table, warnings=(*table.warnings, note))
    return table


def _of_vectors(source: str, arrays: dict[str, Array], columns: str | None) -> Table:
    """A file with one array for each column."""
    count = max(map(len, arrays.values()))
    vectors = {name: array for name, array in arrays.items() if len(array) == count}
    if len(vectors) == 1:
        raise RecordingError(f"{source} holds only {_describe(arrays)}; a path needs x, y and z for each sample.")
    require_size(source, rows=count, values=count * len(vectors))
    names = tuple(vectors)
    if len({name.rpartition(".")[0] for name in names}) == 1:
        names = tuple(name.rpartition(".")[2] for name in names)
    table = Table(source, np.column_stack(list(vectors.values())).astype(float), np.arange(1, count + 1), names)
    return name_by_option(table, columns) if columns else table


def _parse(source: str, arrays: dict[str, Array], item: str) -> tuple[str, tuple[int, int] | None]:
    """The name of an array, and the axis and index of a demonstration in it."""
    if item in arrays:
        return item, None
    match = _CHOICE.fullmatch(item.replace(" ", ""))
    if not match or (match["name"] and match["name"] not in arrays):
        raise RecordingError(f"{source} has no array {item!r}; give --array with one of: {_describe(arrays)}.")
    index = None if match["index"] is None else (2 if match["last"] else 0, int(match["index"]))
    name = match["name"] or _only_path(source, arrays)
    if index and not is_stack(arrays[name]):
        raise RecordingError(f"{source}: {name} {arrays[name].shape} is not a stack; give --array without an index.")
    return name, index


def _paths(arrays: dict[str, Array]) -> list[str]:
    return [
        name
        for name, array in arrays.items()
        if array.ndim in (2, 3)
        and not is_opening(name, array)
        and not (array.ndim == 2 and holds_quaternions(by_rows(array)))
        and not (array.ndim == 3 and not is_matrices(array) and holds_quaternions(by_rows(array[0])))
    ]


def _only_path(source: str, arrays: dict[str, Array]) -> str:
    paths = _paths(arrays)
    if len(paths) > 1:
        paths = [name for name in paths if set(arrays[name].shape) & set(WIDTHS)]
    if len(arrays) > 1:
        others = [name for name in paths if _is_other_quantity(name) or is_orientation(name)]
        paths = [name for name in paths if name not in others or is_matrices(arrays[name])]
    if len(paths) != 1:
        raise RecordingError(
            f"{source} does not settle which array is the demonstration; choose with --array from: {_describe(arrays)}."
        )
    return paths[0]


def _is_other_quantity(name: str) -> bool:
    """Whether the name is that of a time, a velocity, a force or the like, or a difference such as dK."""
    words = words_of(name)[-2:]
    return parse_name(name).is_time or bool(vocabulary.NOT_A_POSE & set(words)) or words[:-1] == ["d"]


def _describe(arrays: dict[str, Array]) -> str:
    return listing(f"{name} {array.shape}" for name, array in arrays.items())
