"""Find the gripper's opening among a table's columns: a width, finger joints, or open and closed."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.marks import FULL_OPENING
from gdmp_ros.io import column_names as vocabulary
from gdmp_ros.io.column_names import LENGTH_UNITS, parse_name
from gdmp_ros.io.columns import find_vectors
from gdmp_ros.io.sources import Table, listing

_WIDEST = 0.2  # larger numbers are no metres [m]
_ROLES = "gripper (a width), gripper[mm], gripper_open (high is open) or gripper_closed"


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
        if len(columns) <= 2 and np.nanmin(table.values[:, columns[0]]) < np.nanmax(table.values[:, columns[0]])
    }
    measured = {words: columns for words, columns in changing.items() if not vocabulary.COMMAND & set(words)}
    if not (found := measured or changing):
        return _unreadable(table, [n for n, text in enumerate(table.names) if parse_name(text).is_opening]) or Opening()
    widths = {words: columns for words, columns in found.items() if np.nanmax(table.values[:, columns]) <= _WIDEST}
    words, columns = next(iter((widths or found).items()))
    if len(widths or found) > 1:
        names = listing(table.names[columns[0]] for columns in found.values())
        return Opening(
            warnings=(f"{table.source}: the gripper is ignored, as any of {names} could be it. {_remedy()}",)
        )
    if left_out := _unreadable(table, columns):
        return left_out
    opening = _in_metres(table, set(words), columns, units)
    forces = [column for column, text in enumerate(table.names) if parse_name(text).words == ("grip", "force")]
    return opening._replace(
        width=None if opening.width is None else opening.width[rows],
        force=table.values[rows, forces[0]] if forces else None,
    )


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


def _in_metres(table: Table, words: set[str], columns: list[int], units: str | None) -> Opening:
    label, values = table.names[columns[0]], held_over_gaps(_with_first_state(table.values[:, columns]))
    unit = parse_name(label).unit
    if not unit and np.nanmax(np.abs(values)) > 1:  # then they may be in the units of the positions
        unit = units or ""
    lengths = np.abs(values) * LENGTH_UNITS.get(unit, 1.0)
    if np.nanmax(lengths) <= _WIDEST and unit in ("", *LENGTH_UNITS):
        width = lengths.sum(axis=1) * (2 if len(columns) == 1 and vocabulary.FINGER & words else 1)
        halved = abs(2 * np.nanmax(width) - FULL_OPENING) < 0.002 and not {"width", *vocabulary.FINGER} & words
        doubt = f"{table.source}: {label} is read as the whole opening. If it is one finger's, call it finger1."
        return Opening(width, warnings=(doubt,) if halved else ())
    state = values[:, 0]
    high = state > (np.nanmin(state) + np.nanmax(state)) / 2
    warnings: tuple[str, ...] = ()
    if words & (vocabulary.OPEN | vocabulary.CLOSED):
        is_open = high == bool(words & vocabulary.OPEN)
    else:
        first = int(np.argmax(np.isfinite(state)))
        is_open = high == high[first]
        warnings = (
            f"{table.source}: {label} is no width in metres. It is read as open and closed, with its first value, "
            f"{state[first]:g}, for open. {_remedy()}",
        )
    return Opening(np.where(np.isfinite(state), FULL_OPENING * is_open, np.nan), warnings=warnings)


def _remedy() -> str:
    return f"To say what it is, name one column {_ROLES}, in the file or in --columns."
