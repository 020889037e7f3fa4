"""Find the time column of a table and convert it to seconds."""

from functools import cache

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.geometry.cleaning import in_sequence
from gdmp_ros.io.column_names import TIME_UNITS, parse_name
from gdmp_ros.io.sources import Table

_IN_SEQUENCE = 0.75  # of a clock's stamps, at least. A timer that starts again even once has only half


def mostly_increasing(time: Array) -> bool:
    return bool(2 * np.sum(time[1:] > time[:-1]) >= len(time) - 1)


def _runs_on(time: Array) -> bool:
    """Whether it is a clock, rather than the duration of each cycle or the time within one."""
    stamps = time[np.isfinite(time)]
    changes = np.count_nonzero(np.diff(stamps))
    return bool(mostly_increasing(time) and changes and in_sequence(stamps).sum() > _IN_SEQUENCE * changes)


def rows_with_data(table: Table, columns: list[int]) -> Array | slice:
    """PlotJuggler gives each topic rows of its own and leaves the others' cells empty; those are no fault."""
    if any(name.lower() == "__time" for name in table.names):
        filled = np.asarray(~np.isnan(table.values[:, columns]).all(axis=1))
        if filled.any():
            return filled
    return slice(None)


def find_time(table: Table, beside: tuple[str, ...], rows: Array | slice) -> tuple[Array | None, list[str]]:
    """The seconds of the chosen rows, if the table has them, and warnings.

    A message's own stamp, which shares the first words of its name with `beside`, counts for more than
    the time of its arrival, unless the publisher left it unset.
    """
    names = [parse_name(name) for name in table.names]
    clocks = [i for i, name in enumerate(names) if name.is_time]
    fractions = {names[i].words: i for i in clocks if names[i].unit == "ns"}
    pairs = {i: fractions[names[i].words] for i in clocks if names[i].unit == "s" and names[i].words in fractions}
    clocks = [i for i in clocks if i not in pairs.values()]
    if not clocks:
        return None, []

    @cache
    def rank(column: int) -> tuple[bool, bool, int, bool]:
        time = table.values[rows, column]
        if column in pairs:
            time = time + 1e-9 * table.values[rows, pairs[column]]
        words = names[column].words
        shared = next((i for i, (a, b) in enumerate(zip(words, beside, strict=False)) if a != b), 0)
        return len(clocks) > 1 and _runs_on(time), mostly_increasing(time), shared, "header" not in words

    column = max(clocks, key=rank)
    time, unit = table.take([column])[rows, 0], names[column].unit
    label = f"{table.source}: the time column {table.names[column]!r}"
    warnings = []
    if sum(rank(other) == rank(column) for other in clocks) > 1:
        warnings.append(f"{label} is the first of several; choose another with --columns.")
    if column in pairs:
        fraction = table.take([pairs[column]])[rows, 0]
        whole = not np.any(fraction >= 1e9) and not np.any(time > np.floor(time))
        return time + 1e-9 * fraction if whole else time, warnings
    if unit and unit not in TIME_UNITS:
        raise RecordingError(f"{label} is in {unit!r}; give it in s, ms, us or ns.")
    finite = time[np.isfinite(time)]
    if not unit and len(finite):
        from_rostopic = any(name.lower().startswith("field.") for name in table.names)
        unit = "ns" if from_rostopic else _unit_of(finite)
        if unit == "s" and len(finite) > 20 and (step := np.median(np.diff(finite))) >= 1:
            warnings.append(
                f"{label} is read as seconds, with {step:g} s between samples; if that is wrong, name it t_ms or t_ns."
            )
    return time if unit in ("", "s") else time * TIME_UNITS[unit], warnings


def _unit_of(time: Array) -> str:
    """The size of a stamp that counts from 1970 shows its unit. Anything else is taken as seconds."""
    size = np.median(np.abs(time))
    return next((unit for unit, seconds in TIME_UNITS.items() if 9e8 < size * seconds < 9e9), "s")
