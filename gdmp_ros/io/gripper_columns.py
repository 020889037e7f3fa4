"""Find the gripper's opening among a table's columns: a width, finger joints, or open and closed."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.marks import FULL_OPENING
from gdmp_ros.io import column_names as vocabulary
from gdmp_ros.io.column_names import LENGTH_UNITS, parse_name
from gdmp_ros.io.columns import find_vectors
from gdmp_ros.io.sources import Table, listing

_WIDEST = 0.2  # larger numbers are no metres [m]
_WIDEST_PAIR = 0.3  # two fingers that add up to more are angles, as no hand for this arm opens further [m]
_WIDEST_HAND = 0.09  # a Franka Hand opens to 0.08 and a Robotiq 2F-85 to 0.085 [m]
_SHUT = 0.002  # fingers that are this near each other have closed on nothing, within a sensor's offset [m]
_ROLES = "gripper[m] or gripper[mm] (a width), gripper_open (high is open) or gripper_closed"
_WIDTH = frozenset({"width", "opening", "aperture", "gap", "distance"})
_CLOSURE = frozenset({"closed", "close", "closure", "closedness"})
_POSE = vocabulary.POSITION | vocabulary.ORIENTATION | vocabulary.ANGLES
_NO_SIGNAL = vocabulary.TIME | vocabulary.ANGLES - {"angle"} | {"temperature", "id", "seq"}
_GRIP_FORCE = ("grip", "force")


class Opening(NamedTuple):
    width: Array | None = None
    force: Array | None = None
    warnings: tuple[str, ...] = ()


def with_fingers_named(table: Table) -> Table:
    """Nine numbered joints, of which the last two have a finger's range, are a Panda and its hand."""
    names = list(table.names)
    for vector in find_vectors(table):
        if len(vector.columns) == 9 and vocabulary.JOINT & set(vector.words):
            fingers = table.values[:, vector.columns[7:]]
            if not (np.abs(fingers) > 0.6 * FULL_OPENING).any():
                names[vector.columns[7]], names[vector.columns[8]] = "finger1", "finger2"
    return replace(table, names=tuple(names))


def find_opening(table: Table, rows: Array | slice, units: str | None) -> Opening:
    """For the chosen `rows`. A file is never refused for its gripper: what cannot be read is left out, and said."""
    families: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for column, text in enumerate(table.names):
        if (name := parse_name(text)).is_opening and np.isfinite(table.values[:, column]).any():
            sides = {"left", "right"} if vocabulary.FINGER & set(name.words) else set()
            families[tuple(word for word in name.words if word not in sides)].append(column)
    changing = {
        words: columns
        for words, columns in families.items()
        if len(columns) <= 2 and any(_changes(table, column) for column in columns)
    }
    direct = {words: columns for words, columns in changing.items() if "knuckle" not in words}
    measured = {words: columns for words, columns in direct.items() if not vocabulary.COMMAND & set(words)}
    if not (found := measured or direct or changing):
        named = [column for column, text in enumerate(table.names) if parse_name(text).is_opening]
        return _unreadable(table, named) or _unused(table, has_opening=bool(families))
    widths = {words: columns for words, columns in found.items() if np.nanmax(table.values[:, columns]) <= _WIDEST}
    words, columns = next(iter((widths or found).items()))
    if len(widths or found) > 1:
        names = listing(table.names[columns[0]] for columns in found.values())
        return Opening(
            warnings=(f"{table.source}: the gripper is ignored, as any of {names} could be it. {_remedy()}",)
        )
    if left_out := _unreadable(table, columns):
        return left_out
    forces = [column for column, text in enumerate(table.names) if parse_name(text).words == _GRIP_FORCE]
    opening = _in_metres(table, set(words), columns, units, has_force=bool(forces))
    return opening._replace(
        width=None if opening.width is None else opening.width[rows],
        force=table.values[rows, forces[0]] if forces else None,
    )


def _changes(table: Table, column: int) -> bool:
    values = table.values[:, column]
    return bool(np.fmin.reduce(values) < np.fmax.reduce(values))


def _unused(table: Table, has_opening: bool) -> Opening:
    """No opening changes. This warns of the columns that show a gripper at work all the same."""
    poses = {
        column
        for vector in find_vectors(table)
        if vector.parts or (len(vector.columns) > 2 and _POSE & set(vector.words))
        for column in vector.columns
    }
    unused = []
    for column, name in enumerate(map(parse_name, table.names)):
        words = set(name.words)
        # Beside an opening that stays as it is, a gripper's speed or current is only noise.
        tells = name.is_opening or name.words == _GRIP_FORCE or not (has_opening or _NO_SIGNAL & words)
        if vocabulary.GRIPPER & words and tells and column not in poses and _changes(table, column):
            unused.append(table.names[column])
    if not unused:
        return Opening()
    note = f"{table.source}: the gripper is ignored, as no opening can be told from {listing(unused, 6)}. {_remedy()}"
    return Opening(warnings=(note,))


def held_over_gaps(values: Array) -> Array:
    """Each NaN takes the number before it in its column. A slower stream leaves such gaps in a table."""
    latest = np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values))[:, None], 0), axis=0)
    return np.take_along_axis(values, latest, axis=0)


def _with_first_state(values: Array) -> Array:
    """A column that is filled only where it flips between two states begins in the other one."""
    given = values[np.isfinite(values[:, 0])]
    if np.isnan(values[0, 0]) and len(np.unique(given[:, 0])) == 2 and np.diff(given[:, 0]).all():
        return np.vstack([given[1], values[1:]])
    return values


def _unreadable(table: Table, columns: list[int]) -> Opening | None:
    for row, text in (table.unreadable[column] for column in columns if column in table.unreadable):
        cause = f"{text[:40]!r} in row {row} is neither a number nor open or closed"
        return Opening(warnings=(f"{table.source}: the gripper is ignored, as {cause}.",))
    return None


def _in_metres(table: Table, words: set[str], columns: list[int], units: str | None, has_force: bool) -> Opening:
    """A width if the name and the numbers allow one, and otherwise open and closed."""
    label, values = table.names[columns[0]], held_over_gaps(_with_first_state(table.values[:, columns]))
    unit = parse_name(label).unit
    if not unit and np.nanmax(np.abs(values)) > 1:  # then they may be in the units of the positions
        unit = units or ""
    lengths = np.abs(values) * LENGTH_UNITS.get(unit, 1.0)
    width = lengths.sum(axis=1) * (2 if len(columns) == 1 and vocabulary.FINGER & words else 1)
    widest = np.fmax.reduce(width)
    is_length = np.nanmax(lengths) <= _WIDEST and unit in ("", *LENGTH_UNITS) and "knuckle" not in words
    # The words open and closed have become these two widths.
    is_stated = bool(unit or _WIDTH & words or has_force) or set(width[np.isfinite(width)]) <= {0.0, FULL_OPENING}
    may_be_closure = not is_stated and not vocabulary.OPEN & words and _always_returns_to_zero(width)
    most = _WIDEST_HAND if may_be_closure else _WIDEST if len(columns) == 1 else _WIDEST_PAIR
    is_closure = not is_stated and (_CLOSURE & words or widest > most)
    if is_closure or not is_length:
        return _open_and_closed(table, label, words, values[:, 0])
    doubts = []
    if abs(2 * widest - FULL_OPENING) < _SHUT and not {"width", *vocabulary.FINGER} & words:
        doubts.append(f"{table.source}: {label} is read as the whole opening. If it is one finger's, call it finger1.")
    if may_be_closure and widest < FULL_OPENING - _SHUT:
        doubts.append(f"{table.source}: {label} is read as a width, so the hand begins shut. {_remedy()}")
    return Opening(width, warnings=tuple(doubts))


def _always_returns_to_zero(width: Array) -> bool:
    """Whether it begins at zero, and goes all the way back whenever it falls, as a measure of closing does.

    As a width, that would be a hand which begins shut and never closes on anything.
    """
    width = width[np.isfinite(width)]
    if not len(width) or width[0] > _SHUT:
        return False
    for (run,) in ndimage.find_objects(ndimage.label(width > _SHUT)[0]):
        values = width[run]
        before = np.maximum.accumulate(values)
        after = before if run.stop == len(width) else np.maximum.accumulate(values[::-1])[::-1]
        if (np.minimum(before, after) - values).max() > values.max() / 4:  # less may be an object that shifts
            return False
    return True


def _open_and_closed(table: Table, name: str, words: set[str], state: Array) -> Opening:
    high = state > (np.nanmin(state) + np.nanmax(state)) / 2
    warnings: tuple[str, ...] = ()
    if words & (vocabulary.OPEN | vocabulary.CLOSED | _CLOSURE) and "width" not in words:
        is_open = high == bool(words & vocabulary.OPEN)
    else:
        first = int(np.argmax(np.isfinite(state)))
        # A width that grows is an opening in any unit.
        is_open = high if _WIDTH & words else high == high[first]
        meaning = "its larger values" if _WIDTH & words else f"its first value, {state[first]:g},"
        warnings = (
            f"{table.source}: {name} is no width in metres. It is read as open and closed, with {meaning} for open. "
            f"{_remedy()}",
        )
    return Opening(np.where(np.isfinite(state), FULL_OPENING * is_open, np.nan), warnings=warnings)


def _remedy() -> str:
    return f"To say what it is, name one column {_ROLES}, in the file or in --columns."
