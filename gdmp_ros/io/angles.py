"""Orientation as three angles. Their names seldom say which convention is meant, so `--angles` must."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import RecordingError
from gdmp_ros.io import column_names as vocabulary
from gdmp_ros.io.column_names import parse_name
from gdmp_ros.io.columns import Vector
from gdmp_ros.io.sources import Table

ROTATION_VECTOR = "rotvec"
_FULL_TURN = 2 * np.pi + 0.1  # larger numbers are no radians
# Names for the turns about x, y and z, and then names for the first, second and third turn; with their usual meanings.
_BY_AXIS = {("roll", "pitch", "yaw"): ("rpy",), ("w", "p", "r"): ("rpy",)}
_IN_ORDER = {
    ("a", "b", "c"): ("ZYX",),
    ("o", "a", "t"): ("ZYZ",),
    ("alpha", "beta", "gamma"): (),
    ("phi", "theta", "psi"): (),
}
_COMMON = (ROTATION_VECTOR, "rpy", "ZYX", "ZYZ")
_MEANINGS = {
    ROTATION_VECTOR: "a rotation vector, as a UR's",
    "rpy": "about the fixed x, y and z, as in ROS",
    "ZYX": "about the moving z, y and x, as a KUKA's",
    "ZYZ": "about the moving z, y and z",
}


class AngleColumns(NamedTuple):
    """If they are `by_axis`, the columns are those for x, y and z. `stated` is the kind, if their names give it.

    Unless they are `named` as angles, only their place suggests that they are.
    """

    columns: tuple[int, ...]
    by_axis: bool = False
    likely: tuple[str, ...] = _COMMON
    stated: str | None = None
    named: bool = True


def checked_kind(kind: str | None) -> str | None:
    """The value of `--angles`."""
    if not kind or kind.lower() in (ROTATION_VECTOR, "rpy"):
        return kind.lower() if kind else None
    if not re.fullmatch("[xyz]{3}|[XYZ]{3}", kind) or kind[1] in (kind[0], kind[2]):
        raise RecordingError(
            f"--angles is {kind!r}; give rotvec, rpy, or the axes of three Euler angles in the order of the turns: "
            "in capitals if the axes move with the tool (ZYX), and in small letters if they are fixed (xyz)."
        )
    return kind


def find_angles(table: Table, vectors: list[Vector], position: Vector) -> AngleColumns | None:
    """Those that belong to `position`. Of several sets that is the first one after it."""
    if len(position.columns) == 6:
        return AngleColumns(position.columns[3:])
    found = [*filter(None, map(_of_vector, vectors)), *_in_a_row(table, max(position.columns) + 1)]
    return min(
        found,
        key=lambda one: (not one.named, (min(one.columns) - position.columns[0]) % len(table.names)),
        default=None,
    )


def _of_vector(vector: Vector) -> AngleColumns | None:
    """As rx, ry, rz or euler_0 to euler_2."""
    words = set(vector.words)
    stated = bool({"rotvec", "axisangle"} & words or {"axis", "angle"} <= words or {"rotation", "vector"} <= words)
    named = stated or (vocabulary.ORIENTATION | vocabulary.ANGLES) & words
    if not named or len(vector.columns) != 3 or vocabulary.NOT_A_POSE & words:
        return None
    kinds: Sequence[str] = ("rpy",) if "rpy" in words else _COMMON[1:] if "euler" in words else _COMMON
    likely = tuple(kind for kind in kinds if not (vector.parts and kind.isupper()))  # by axis, ZYX is rpy
    return AngleColumns(vector.columns, bool(vector.parts), likely, ROTATION_VECTOR if stated else None)


def _in_a_row(table: Table, after_position: int) -> Iterator[AngleColumns]:
    """Three neighbours with the names of a known set, or that follow the position and are known as nothing else."""
    names = [parse_name(name) for name in table.names]
    for first in range(len(names) - 2):
        three = names[first : first + 3]
        last = [name.part or "".join(name.words[-1:]) for name in three]
        others = (vocabulary.NOT_A_POSE | vocabulary.JOINT) - ({"v"} if last == ["u", "v", "w"] else set())
        if any(others & set(name.words) for name in three):
            continue
        for order, likely in (_BY_AXIS | _IN_ORDER).items():
            if set(last) == set(order):
                columns = tuple(first + last.index(word) for word in order)
                yield AngleColumns(columns, order in _BY_AXIS, likely or _COMMON[1:])
        if first == after_position and all(table.names[first : first + 3]):
            columns, units = tuple(range(first, first + 3)), {name.unit for name in three}
            unknown = not any(name.is_time or name.is_opening or name.part not in ("", "w") for name in three)
            if units <= {"deg", "rad"} or (units == {""} and unknown and np.isfinite(table.values[0, columns]).all()):
                yield AngleColumns(columns, named=units != {""})


def quaternions_of(table: Table, angles: AngleColumns, rows: Array | slice, kind: str) -> tuple[Array, list[str]]:
    """And a warning if their unit had to be inferred."""
    values = table.take(angles.columns)[rows]
    valid = (np.abs(values) < 1e6).all(axis=1)
    units = {parse_name(table.names[column]).unit for column in angles.columns} - {""}
    if len(units) > 1 or not units <= {"deg", "rad"}:
        raise RecordingError(f"{table.source}: {_names(table, angles)} are not all in deg or all in rad; convert them.")
    large = bool(valid.any() and np.quantile(np.abs(values[valid]).max(axis=1), 0.99) > _FULL_TURN)
    degrees, notes = "deg" in units or (large and not units), []
    if not units and (degrees or kind != ROTATION_VECTOR):
        notes.append(
            f"{table.source}: {_names(table, angles)} are read as {'degrees' if degrees else 'radians'}, by their "
            "size. If that is wrong, add [deg] or [rad] to their names."
        )
    xyzw = np.full((len(values), 4), np.nan)
    if valid.any():
        axes = "xyz" if kind == "rpy" else kind
        values = np.radians(values[valid]) if degrees else values[valid]
        if kind == ROTATION_VECTOR:
            xyzw[valid] = Rotation.from_rotvec(values).as_quat()
        elif angles.by_axis and len(set(axes)) == 3:
            xyzw[valid] = Rotation.from_euler(axes, values[:, ["xyz".index(a) for a in axes.lower()]]).as_quat()
        else:
            in_turn = values[:, np.argsort(angles.columns)] if angles.by_axis else values  # as ZYZ in rx, ry, rz
            xyzw[valid] = Rotation.from_euler(axes, in_turn).as_quat()
    return xyzw, notes


def ways_to_read(table: Table, angles: AngleColumns) -> str:
    """For a warning that they were ignored: each likely kind that the numbers allow, with what it would give."""
    values = table.values[:, angles.columns]
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    text = f"To use {_names(table, angles)}, say what they are with --angles"
    if not len(rows) or set(angles.columns) & table.unreadable.keys():
        return f"{text}."
    in_radians = parse_name(table.names[angles.columns[0]]).unit != "deg" and norms(values[rows]).max() <= _FULL_TURN
    offers = []
    for kind in angles.likely:
        if kind != ROTATION_VECTOR or in_radians:
            try:
                xyzw = quaternions_of(table, angles, rows[:: len(rows) // 100 + 1], kind)[0][0]
            except RecordingError:
                return f"{text}, and give them in deg or rad."
            offers.append(f"{kind} ({_MEANINGS[kind]}) begins at the quaternion {np.round(xyzw, 3).tolist()}")
    return f"{text}: {'; '.join(offers)}."


def _names(table: Table, angles: AngleColumns) -> str:
    return ", ".join(table.names[column] for column in sorted(angles.columns))
