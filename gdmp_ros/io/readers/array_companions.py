"""The arrays that go with a path: its orientation, its times and the gripper's opening."""

from dataclasses import replace

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.io import column_names as vocabulary
from gdmp_ros.io.column_names import parse_name, words_of
from gdmp_ros.io.columns import UNORDERED_QUATERNION, holds_quaternions
from gdmp_ros.io.readers.array_shapes import by_rows
from gdmp_ros.io.sources import Table, listing

_UNEVEN = 0.2  # of a finger's travel, by which two simulated fingers may differ on an object that is off centre


def companions(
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
        elif is_orientation(other) and len(array) == len(table.values) and array[0].size in (3, 9):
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


def column_names_of(name: str, values: Array) -> tuple[str, ...]:
    """For the columns of an array that goes with the path: a time, a quaternion, or another orientation."""
    parsed, width = parse_name(name := name.rpartition(".")[2]), values.shape[1]
    if width == 4 and (order := {"xyzw", "wxyz"} & set(parsed.words)):
        return tuple(f"q{part}" for part in min(order))
    if width in (1, 4):
        return UNORDERED_QUATERNION if width == 4 else (name if parsed.is_time else "t",)
    stem = "_".join(parsed.words) if is_orientation(name) else "angle"
    return tuple(f"{stem}_{n}" + f" [{parsed.unit}]" * bool(parsed.unit) for n in range(width))


def with_openings(table: Table, arrays: dict[str, Array], path: str) -> Table:
    """With the gripper's columns, or with a warning for the arrays of a gripper that hold no opening."""
    others = {name: array for name, array in arrays.items() if name != path and array.size > 1}
    named = [name for name, array in others.items() if parse_name(name).is_opening and _beside(name, path)]
    openings = [name for name, array in others.items() if is_opening(name, array)]
    openings = openings or [name for name in named if _are_fingers(others[name])][:1]
    unused = [name for name in named if not is_orientation(name) and np.diff(others[name], axis=0).any()]
    if unused and not openings:
        shapes = listing(f"{name} {others[name].shape}" for name in unused)
        note = (
            f"{table.source}: the gripper is ignored, as {shapes} is neither one width nor two fingers. Save its width."
        )
        table = replace(table, warnings=(*table.warnings, note))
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


def without_orientation(table: Table, arrays: dict[str, Array], path: str) -> Table:
    """With a warning for each orientation beside the path, as none of them goes with it."""
    notes = [
        f"{table.source}: its orientation is ignored, as {name} {array.shape} does not fit {path}. Resample it."
        for name, array in arrays.items()
        if name != path and array.ndim > 1 and is_orientation(name) and _beside(name, path)
    ]
    return replace(table, warnings=(*table.warnings, *notes))


def is_orientation(name: str) -> bool:
    """By its name, which must not be that of a position, a joint or a rate as well."""
    words = set(words_of(name.rpartition(".")[2]))
    others = vocabulary.POSITION | vocabulary.JOINT | vocabulary.NOT_A_POSE
    return bool((vocabulary.ORIENTATION | vocabulary.ANGLES) & words) and not others & words


def is_opening(name: str, array: Array) -> bool:
    """A width, or two fingers. Two columns called gripper_pos or the like are a planar path."""
    words = set(words_of(name))
    fingers = array.ndim == 2 and 2 in array.shape and (vocabulary.FINGER | {"qpos"}) & words
    return parse_name(name).is_opening and bool(array.ndim == 1 or fingers)


def _are_fingers(array: Array) -> bool:
    """Whether two columns mirror each other, with either sign, as fingers do and the axes of a path do not."""
    if array.ndim != 2 or 2 not in array.shape:
        return False
    one, other = np.abs(array.T if array.shape[1] == 2 else array)
    return bool(np.mean(np.abs(one - other) <= _UNEVEN * np.fmax.reduce(one)) > 0.5)


def _beside(one: str, other: str) -> bool:
    """Whether two arrays are in the same group or struct."""
    return one.rpartition(".")[0] == other.rpartition(".")[0]
