"""What the values of a table say about its columns, where their names are missing, unknown or misleading."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import RecordingError
from gdmp_ros.io.column_names import parse_name, words_of
from gdmp_ros.io.columns import JOINTS, UNORDERED_QUATERNION, XYZ, XYZW, Vector, holds_quaternions
from gdmp_ros.io.joint_columns import joint_fault
from gdmp_ros.io.sources import Table
from gdmp_ros.io.transforms import holds_rotations, holds_transforms

_REACH = 2.0  # a position that is offered lies this near its origin [m]
_PROBES = 2000  # rows on which an offer is checked
_STEP = 0.1  # increments are shorter than this, even at 10 samples a second [m]
_BASE = 0.25  # a tool does not work this near the arm's base, so a `dpos` further out is a desired position [m]
_UNTURNED = 0.99  # the w of a quaternion that turns by under 0.28 rad, as an increment does
_INCREMENT = re.compile(r"d(pos|pose|p|xyz)?|deltas?|diffs?|increments?|rel|relative|displacements?|vel|actions?")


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
    spans = (range(first, first + size) for size in (16, 12) for first in range(width - size + 1))
    matrix = next((span for span in spans if holds_transforms(values[:, span.start : span.stop])), None)
    names: tuple[str, ...]
    notes = []
    if matrix is not None:
        return _with_transform(table, matrix)
    if angles and (width == 6 or (width == 7 and clock)):
        timed, names = width == 7, (*XYZ, "angle1", "angle2", "angle3")
    else:
        timed = clock and (width in (4, 8) or (width > 8 and 4 in _quaternions(values)))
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


def _with_transform(table: Table, matrix: range) -> Table:
    values, width = table.values, table.values.shape[1]
    names = [f"pose{n - matrix.start}" if n in matrix else "" for n in range(width)]
    # Time comes just before the transform or first of all, or else ticks steadily.
    near = [n for n in (0, matrix.start - 1) if matrix.start and advances(values[:, n])]
    clocks = [*near, *(n for n in range(width) if n not in matrix and _ticks(values[:, n]) and values[-1, n] > _REACH)]
    time = next((n for n in clocks if not _counts(values[:, n])), None)
    if time is not None:
        names[time] = "t"
    notes = []
    if not all(names):
        read = f"{matrix.start + 1} to {matrix.stop} are read as a transform"
        notes = [f"{table.source}: of its {width} columns, {read}, and {'none' if time is None else time + 1} as time."]
    return replace(table, names=tuple(names), warnings=(*table.warnings, *notes))


def _quaternions(values: Array) -> list[int]:
    """The columns at which one begins. A row of a rotation matrix has unit norm too, even with a small neighbour."""
    values, width = values[:: len(values) // _PROBES + 1], values.shape[1]
    matrices = [n for n in range(width - 8) if holds_rotations(values[:, n : n + 9])]
    found = [n for n in range(width - 3) if holds_quaternions(values[:, n : n + 4])]
    return [n for n in found if not any(first - 4 < n < first + 9 for first in matrices)]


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


def increments_warning(table: Table, path: Vector, position: Array, xyzw: Array | None) -> list[str]:
    """A warning if the poses look like the steps from one pose to the next, by their name or by their values."""
    probes = slice(None, None, len(position) // _PROBES + 1)
    position = position[probes]
    valid = (np.abs(position) < _REACH).all(axis=1)
    if 2 * valid.sum() <= len(position):
        return []
    sizes = norms(position[valid])
    is_named = any(map(_INCREMENT.fullmatch, (*path.words, *words_of(table.array_name))))
    if xyzw is None:  # a small drawing about its own origin is flat, or never comes back to that origin
        is_shaped = np.ptp(position[valid], axis=0).all() and max(sizes[0], sizes[-1]) < sizes.max() / 10
    else:
        is_shaped = np.mean(np.abs(xyzw[probes, 3]) > _UNTURNED) > 0.9
    if not ((is_named and np.median(sizes) < _BASE) or (is_shaped and 0 < sizes.max() < _STEP)):
        return []
    return [
        f"{table.source}: the positions stay within {sizes.max():.2g} m of the origin, and look like increments. "
        "They are fitted as poses; if they are increments, add them up from the first pose, and fit the sums."
    ]


def offers(table: Table) -> str:
    """For a refusal: the first row, and each form of `--columns` that the values allow, with what it would give."""
    values = table.values[:: len(table.values) // _PROBES + 1]
    first_row = ", ".join(f"{value:.6g}" for value in values[0, :10]) + ", …" * (values.shape[1] > 10)
    clocks = [n for n, column in enumerate(table.values.T) if _ticks(column) and np.nanmin(column) >= 0]
    found = []
    skipped = [2 if clocks[:2] == [0, 1] and _counts(table.values[:, 0]) else int(clocks[:1] == [0])]
    if skipped == [1] and 0 < values[0, 0] < values[-1, 0] < _REACH:  # it may as well be an x at a steady speed
        skipped = [0, 1]
    for roles, begins in (reading for count in skipped for reading in _readings(values, count, table.names)):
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
    return f"The first row is {first_row}. If one of these is right, give it: {'; '.join(dict.fromkeys(found))}."


def _readings(values: Array, skipped: int, names: tuple[str, ...]) -> Iterator[tuple[dict[int, str], str]]:
    """Roles by column, and how they begin. The first `skipped` columns are clocks or counters."""
    width = values.shape[1]
    numbers = [n for n in range(skipped, width) if np.isfinite(values[:, n]).any()]
    joints = [n for n in range(width - 6) if _are_joints(values[:, n : n + 7])]
    for first in joints[:2]:
        yield dict(enumerate(JOINTS, first)), f"joints that begin at {_first(values[:, first : first + 7])}"
    for turn in _quaternions(values)[:2]:
        first = turn - 3 if turn - 3 >= skipped else turn + 4
        if unit := _position_unit(values[:, first : first + 3]):
            begins = (
                f"begins at {_first(values[:, first : first + 3])} {unit}, and {_first(values[:, turn : turn + 4])}"
            )
            roles = tuple(f"q{parse_name(name).part}" for name in names[turn : turn + 4])
            if set(roles) != set(XYZW):
                roles, begins = XYZW, f"{begins}; if w is first, put qw there"
            yield _position(first, unit) | dict(enumerate(roles, turn)), begins
            return
    first = numbers[0] if numbers else width
    if first + 9 < width and holds_rotations(values[:, first : first + 9]):
        first += 9
    if first not in joints and (unit := _position_unit(values[:, first : first + 3])):
        begins = f"begins at {_first(values[:, first : first + 3])} {unit}"
        yield _position(first, unit), begins + ", with no orientation"
        if width == first + 6:
            angles = dict(enumerate(("angle1", "angle2", "angle3"), first + 3))
            yield _position(first, unit) | angles, "the same, and with --angles an orientation"


def _are_joints(values: Array) -> bool:
    values = values[np.isfinite(values).all(axis=1) & values.any(axis=1)]
    # The parts of a quaternion or a matrix often fit the ranges too, but an arm at work has some joint beyond 1 rad.
    return bool((np.abs(values) > 1).any()) and not joint_fault(values)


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
