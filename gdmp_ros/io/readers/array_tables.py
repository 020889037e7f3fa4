"""Choose the demonstration among a file's arrays, with the orientation and time that belong to it."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.io import column_names as vocabulary
from gdmp_ros.io.column_names import parse_name, words_of
from gdmp_ros.io.columns import UNORDERED_QUATERNION, XYZ, holds_quaternions, name_by_option
from gdmp_ros.io.layouts import name_by_values
from gdmp_ros.io.sources import Table, listing, require_size
from gdmp_ros.io.transforms import holds_transforms

_WIDTHS = (2, 3, 4, 7, 8, 14, 16, 17)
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
    values = _samples(source, name, arrays[name], index)
    table = Table(source, values, np.arange(1, len(values) + 1))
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
        others = {other: _samples(source, other, arrays[other], own or index) for other, own in chosen}
    else:
        others = _companions(source, arrays, name, index, table, with_orientation=not columns)
    for other, extra in others.items():
        if len(extra) != len(values) or extra.shape[1] not in (1, 3, 4, 9):
            raise RecordingError(
                f"{source}: {other} {extra.shape} is neither a time nor an orientation for each of the "
                f"{len(values)} samples of {name}; list the path first, as in --array position,orientation,time."
            )
        table = replace(table, values=np.hstack([table.values, extra]), names=table.names + _names(other, extra))
    if not columns:
        table = _with_openings(table, arrays, name)
    if not (listed or columns) and all(part.shape[1] == 1 for part in others.values()) and values.shape[1] <= 4:
        table = _without_orientation(table, arrays, name)
    if choice is None and len(_paths(arrays)) > 1:
        note = f"{source}: read {' with '.join([name, *others])}; --array chooses another of its arrays."
        table = replace(table, warnings=(*table.warnings, note))
    return table


def _without_orientation(table: Table, arrays: dict[str, Array], path: str) -> Table:
    """With a warning for each orientation beside the path, as none of them goes with it."""
    notes = [
        f"{table.source}: its orientation is ignored, as {name} {array.shape} does not fit {path}. Resample it."
        for name, array in arrays.items()
        if name != path and array.ndim > 1 and _is_orientation(name) and _beside(name, path)
    ]
    return replace(table, warnings=(*table.warnings, *notes))


def _names(name: str, values: Array) -> tuple[str, ...]:
    """For the columns of an array that goes with the path: a time, a quaternion, or another orientation."""
    parsed, width = parse_name(name := name.rpartition(".")[2]), values.shape[1]
    if width == 4 and (order := {"xyzw", "wxyz"} & set(parsed.words)):
        return tuple(f"q{part}" for part in min(order))
    if width in (1, 4):
        return UNORDERED_QUATERNION if width == 4 else (name if parsed.is_time else "t",)
    stem = "_".join(parsed.words) if _is_orientation(name) else "angle"
    return tuple(f"{stem}_{n}" + f" [{parsed.unit}]" * bool(parsed.unit) for n in range(width))


def _beside(one: str, other: str) -> bool:
    """Whether two arrays are in the same group or struct."""
    return one.rpartition(".")[0] == other.rpartition(".")[0]


def _is_orientation(name: str) -> bool:
    """By its name, which must not be that of a position, a joint or a rate as well."""
    words = set(words_of(name.rpartition(".")[2]))
    others = vocabulary.POSITION | vocabulary.JOINT | vocabulary.NOT_A_POSE
    return bool((vocabulary.ORIENTATION | vocabulary.ANGLES) & words) and not others & words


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
    if index and not _is_stack(arrays[name]):
        raise RecordingError(f"{source}: {name} {arrays[name].shape} is not a stack; give --array without an index.")
    return name, index


def _is_opening(name: str, array: Array) -> bool:
    """A width, or two fingers. Two columns called gripper_pos or the like are a planar path."""
    words = set(words_of(name))
    fingers = array.ndim == 2 and 2 in array.shape and (vocabulary.FINGER | {"qpos"}) & words
    return parse_name(name).is_opening and bool(array.ndim == 1 or fingers)


def _with_openings(table: Table, arrays: dict[str, Array], path: str) -> Table:
    openings = [name for name, array in arrays.items() if name != path and _is_opening(name, array) and array.size > 1]
    for name in [name for name in openings if _beside(name, path)] or openings:
        array = arrays[name]
        if len(table.values) not in array.shape:
            note = f"{table.source}: the gripper is ignored, as {name} has another length than {path}. Resample it."
            table = replace(table, warnings=(*table.warnings, note))
        else:
            values = array.reshape(len(array), -1) if len(array) == len(table.values) else array.T
            names = (name,) if values.shape[1] == 1 else ("finger1", "finger2")
            table = replace(table, values=np.hstack([table.values, values]), names=table.names + names)
    return table


def _paths(arrays: dict[str, Array]) -> list[str]:
    return [
        name
        for name, array in arrays.items()
        if array.ndim in (2, 3)
        and not _is_opening(name, array)
        and not (array.ndim == 2 and holds_quaternions(by_rows(array)))
        and not (array.ndim == 3 and not _is_matrices(array) and holds_quaternions(by_rows(array[0])))
    ]


def _only_path(source: str, arrays: dict[str, Array]) -> str:
    paths = _paths(arrays)
    if len(paths) > 1:
        paths = [name for name in paths if set(arrays[name].shape) & set(_WIDTHS)]
    if len(arrays) > 1:
        others = [name for name in paths if _is_other_quantity(name) or _is_orientation(name)]
        paths = [name for name in paths if name not in others or _is_matrices(arrays[name])]
    if len(paths) != 1:
        raise RecordingError(
            f"{source} does not settle which array is the demonstration; choose with --array from: {_describe(arrays)}."
        )
    return paths[0]


def _is_other_quantity(name: str) -> bool:
    """Whether the name is that of a time, a velocity, a force or the like, or a difference such as dK."""
    words = words_of(name)[-2:]
    return parse_name(name).is_time or bool(vocabulary.NOT_A_POSE & set(words)) or words[:-1] == ["d"]


def _is_matrices(array: Array) -> bool:
    return array.ndim == 3 and (4, 4) in (array.shape[1:], array.shape[:2])


def _is_stack(array: Array) -> bool:
    return array.ndim == 3 and not _is_matrices(array)


def by_rows(array: Array) -> Array:
    """With a row for each sample. A channel changes little from one sample to the next, and two channels differ."""
    rows, columns = array.shape
    if columns == 4 and rows > 4 and not rows % 4 and holds_transforms(array.reshape(-1, 16)):
        return array.reshape(-1, 16)  # transforms, one below the other
    if rows >= columns or columns in _WIDTHS or rows < 2:
        return array
    along, down = (np.nan_to_num(np.abs(np.diff(array[:, :1000], axis=axis))).mean() for axis in (1, 0))
    return array.T if along < down / 2 or (rows in _WIDTHS and along <= 2 * down) else array


def _samples(source: str, name: str, array: Array, index: tuple[int, int] | None) -> Array:
    if _is_matrices(array):
        array = (array if array.shape[1:] == (4, 4) else np.moveaxis(array, 2, 0)).reshape(-1, 16)
    elif array.ndim == 3:
        axis, position = index or (0, 0)
        if (index is None and len(array) > 1) or position >= array.shape[axis]:
            raise RecordingError(
                f"{source}: {name} {array.shape} is a stack of demonstrations; choose one with --array 0 to "
                f"--array {len(array) - 1}, or --array '{name}[:,:,0]' if they lie along the last axis."
            )
        array = array[position] if axis == 0 else array[:, :, position]
    elif array.ndim > 3:
        raise RecordingError(f"{source}: {name} has shape {array.shape}; save it with a row for each sample.")
    array = array[:, None] if array.ndim == 1 else by_rows(array)
    require_size(source, rows=len(array), values=array.size)
    return np.asarray(array, dtype=float)


def _companions(
    source: str,
    arrays: dict[str, Array],
    name: str,
    index: tuple[int, int] | None,
    table: Table,
    with_orientation: bool,
) -> dict[str, Array]:
    """The orientations and the times beside the chosen array that have as many samples as it has."""
    quaternions, rotations, times = {}, {}, {}
    for other, array in arrays.items():
        if other == name or not _beside(other, name) or array.ndim > 3:
            continue
        is_time = parse_name(other).is_time
        if index and array.ndim == (2 if is_time else 3) and array.shape[-1 if index[0] else 0] > index[1]:
            array = array[..., index[1]] if index[0] else array[index[1]]
        if is_time and array.shape == (len(table.values),):
            times[other] = array[:, None]
        elif array.ndim == 2 and len(array := by_rows(array)) == len(table.values) and holds_quaternions(array):
            quaternions[other] = array
        elif _is_orientation(other) and len(array) == len(table.values) and array[0].size in (3, 9):
            rotations[other] = array.reshape(len(array), -1)
    quaternions = quaternions or dict(list(rotations.items())[:1])
    roles = [parse_name(column) for column in table.names]
    has_time = any(role.is_time for role in roles)
    if not with_orientation or len(roles) - has_time != 3:
        quaternions = {}
    if has_time:
        times = {}
    for found in (quaternions, times):
        if len(found) > 1:
            raise RecordingError(
                f"{source}: any of {listing(found)} could belong to {name}; "
                f"list the arrays to use, as in --array {name},{next(iter(found))}."
            )
    return quaternions | times


def _describe(arrays: dict[str, Array]) -> str:
    return listing(f"{name} {array.shape}" for name, array in arrays.items())
