"""What the values of a table say about columns that have no names, or none that are known."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import RecordingError
from gdmp_ros.io.columns import JOINTS, UNORDERED_QUATERNION, XYZ, XYZW, holds_quaternions
from gdmp_ros.io.joint_columns import joint_fault
from gdmp_ros.io.sources import Table
from gdmp_ros.io.transforms import holds_transforms

_REACH = 2.0  # a position that is offered lies this near its origin [m]
_PROBES = 2000  # rows on which an offer is checked


def advances(values: Array) -> bool:
    """Whether a column can be a clock: it goes forward far more often than back."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(np.sum(steps > 0) > 4 * np.sum(steps < 0))


def _ticks(values: Array) -> bool:
    """Whether it goes forward at a steady rate, which a coordinate that only happens to rise does not."""
    steps = np.diff(values[np.isfinite(values)])
    usual = np.median(steps) if len(steps) else 0.0
    return bool(usual > 0 and np.mean(np.abs(steps - usual) < usual / 3) > 0.6)


def _counts(values: Array) -> bool:
    return len(values) > 20 and bool(np.all(np.diff(values) == 1))


def name_by_values(table: Table, *, joints: bool = False, angles: bool = False) -> Table:
    """Name the columns of a table that has no header. It may hold `joints`, or three `angles` after its position."""
    values, source = table.values, table.source
    width = values.shape[1]
    clock = advances(values[:, 0]) or len(values) == 1
    matrix = next((first for first in range(width - 15) if holds_transforms(values[:, first : first + 16])), None)
    names: tuple[str, ...]
    notes = []
    if matrix is not None:
        timed = matrix > 0 and clock
        names = ("",) * (matrix - timed) + tuple(f"pose{i}" for i in range(16))
        if width > 16 + timed:
            notes.append(f"{source}: of its {width} columns, {matrix + 1} to {matrix + 16} are read as a transform.")
    elif angles and (width == 6 or (width == 7 and clock)):
        timed, names = width == 7, (*XYZ, "angle1", "angle2", "angle3")
    else:
        timed = clock and (width in (4, 8) or (width > 8 and holds_quaternions(values[:, 4:8])))
        names = _plain_names(table, values[:, timed:], timed, joints)
        if width == 3 and len(values) > 20 and np.all(np.diff(values[:, 0]) > 0):
            notes.append(f"{source}: read as x,y,z; if the first column is time, give --columns t,x,y.")
        elif width == 4 and len(values) > 2 and not _ticks(values[:, 0]):
            notes.append(f"{source}: read as t,x,y,z, though t is uneven; if x comes first, give --columns x,y,z.")
        elif width > 8:
            notes.append(f"{source}: only the first 8 of its {width} columns are read; see --columns.")
    if timed:
        names = ("" if _counts(values[:, 0]) else "t", *names)
    return replace(table, names=names + ("",) * (width - len(names)), warnings=(*table.warnings, *notes))


def _plain_names(table: Table, body: Array, timed: bool, joints: bool) -> tuple[str, ...]:
    width = body.shape[1]
    if width in (2, 3):
        return XYZ[:width]
    if (timed or width == 7) and holds_quaternions(body[:, 3:7]):
        return XYZ + UNORDERED_QUATERNION
    if width == 7 and joints:
        return JOINTS
    if width == 7 and holds_quaternions(body[:, :4]):
        return UNORDERED_QUATERNION + XYZ
    raise RecordingError(
        f"{table.source}: its {width + timed} columns have no names, and their values do not settle what they are. "
        + offers(table)
    )


def offers(table: Table) -> str:
    """For a refusal: the first row, and each form of `--columns` that the values allow, with what it would give."""
    values = table.values[:: len(table.values) // _PROBES + 1]
    first_row = ", ".join(f"{value:.6g}" for value in values[0, :10]) + ", …" * (values.shape[1] > 10)
    clocks = [n for n, column in enumerate(table.values.T) if _ticks(column) and np.nanmin(column) >= 0]
    found = []
    for roles, begins in _readings(values, skipped=bool(clocks and clocks[0] == 0) + bool(clocks[:2] == [0, 1])):
        free = [n for n in clocks if n not in roles and not _counts(table.values[:, n])]
        time = [n for n in free if n < min(roles) or np.nanmin(table.values[:, n]) > 9e8]  # first, or since 1970
        timed = {**dict.fromkeys(time[:1], "t"), **roles}
        if time and time[0] > max(roles):
            found.append(f"--columns {_option(roles)} ({begins}; {_option(timed)} adds the time)")
        else:
            found.append(f"--columns {_option(timed)} ({begins})")
    if not found:
        return (
            f"The first row is {first_row}, and no columns in it look like a position or a Panda's joints. "
            "If some are, name them by number, as in --columns x=N,y=N,z=N."
        )
    return f"The first row is {first_row}. If one of these is right, give it: {'; '.join(found)}."


def _readings(values: Array, skipped: int) -> Iterator[tuple[dict[int, str], str]]:
    """Roles by column, and how they begin. The first `skipped` columns are clocks or counters."""
    width = values.shape[1]
    numbers = [n for n in range(skipped, width) if np.isfinite(values[:, n]).any()]
    joints = [n for n in range(width - 6) if _are_joints(values[:, n : n + 7])]
    for first in joints[:2]:
        yield dict(enumerate(JOINTS, first)), f"joints that begin at {_first(values[:, first : first + 7])}"
    turns = [n for n in range(width - 3) if holds_quaternions(values[:, n : n + 4])]
    for turn in turns[:2]:
        first = turn - 3 if turn - 3 >= skipped else turn + 4
        if unit := _position_unit(values[:, first : first + 3]):
            begins = (
                f"begins at {_first(values[:, first : first + 3])} {unit}, and {_first(values[:, turn : turn + 4])}"
            )
            yield _position(first, unit) | dict(enumerate(XYZW, turn)), f"{begins}; if w is first, put qw there"
            return
    first = numbers[0] if numbers else width
    if first not in joints and (unit := _position_unit(values[:, first : first + 3])):
        begins = f"begins at {_first(values[:, first : first + 3])} {unit}"
        yield _position(first, unit), begins + ", with no orientation"
        if width == first + 6:
            angles = dict(enumerate(("rx", "ry", "rz"), first + 3))
            yield _position(first, unit) | angles, "the same, with three angles whose kind --angles then gives"


def _are_joints(values: Array) -> bool:
    values = values[np.isfinite(values).all(axis=1) & values.any(axis=1)]
    return len(values) > 0 and not joint_fault(values) and not holds_quaternions(values[:, 3:])


def _position_unit(values: Array) -> str:
    """m or mm, if these columns can be a position that moves."""
    values = values[(np.abs(values) < 1e9).all(axis=1)]
    if values.shape[1] != 3 or not len(values) or not np.ptp(values, axis=0).any():
        return ""
    distance = np.median(norms(values))
    return "m" if distance < _REACH else "mm" if 100 * _REACH < distance < 1000 * _REACH else ""


def _position(first: int, unit: str) -> dict[int, str]:
    return {first + n: axis if unit == "m" else f"{axis}[{unit}]" for n, axis in enumerate(XYZ)}


def _first(values: Array) -> str:
    return ", ".join(f"{value:.3f}" for value in values[np.argmax(np.isfinite(values).all(axis=1))])


def _option(roles: dict[int, str]) -> str:
    if max(roles) < len(roles) + 2:
        return ",".join(roles.get(n, "_") for n in range(max(roles) + 1))
    return ",".join(f"{role}={n + 1}" for n, role in roles.items())
