"""Mark the stretches of a path on which the tool presses or inserts. The curve stays exactly as it is."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.fitting.contacts.rules import (
    FORCES,
    RADII,
    ends_of,
    in_tool_axes,
    named,
    rows_between,
    too_short,
    with_contacts,
)
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.tasks.contacts import TOOL_AXIS, Contact, Insertion, Press

_STEADY = 1e-6  # rows that differ by less are one force, which two rows hold [N]


def pressed(
    path: Path, presses: Sequence[Sequence[float]], direction: Sequence[float] | None
) -> tuple[Path, list[str], list[str]]:
    """The path with those presses; what was done; and warnings. The rules are not checked yet.

    Args:
        path: Its presses that a new one overlaps are replaced whole.
        presses: Each is two arc lengths [m] and a force [N]. A force of 0 takes the pressing off that stretch only.
        direction: In which the tool pushes, in base axes. None stands for the tool's z axis.
    """
    unit = None if direction is None else _unit(direction)
    old = list(path.marks.contacts)
    new: list[Contact] = []
    edits, warnings = [], []
    for given in presses:
        begin, end, newtons = _numbers(given, 3, "A press", "two arc lengths and a force, as in [(0.1, 0.3, 8)]")
        if newtons:
            require_range("The force of a press", newtons, *FORCES, "N")
        for first, last in _stretches(path, begin, end):
            press = _press(path, first, last, newtons, unit)
            hit = [one for one in old if isinstance(one, Press) and one.first < last and first < one.last]
            old = [contact for contact in old if contact not in hit]
            where = "from s = {:.4f} m to {:.4f} m".format(*ends_of(path, press))
            if newtons:
                new.append(press)
                edits.append(f"marked a press of {newtons:g} N {where}")
                warnings += [f"The new press replaces the {named(path, one)}." for one in hit]
                continue
            edits.append(f"removed the pressing {where}")
            warnings += [] if hit else [f"There was no press to remove {where}."]
            for rest in (rest for one in hit for rest in _outside(path, one, first, last)):
                if too_short(path, rest):
                    warnings.append(f"The {named(path, rest)} that was left is too short, and has been removed too.")
                else:
                    old.append(rest)
    return with_contacts(path, old + new), edits, warnings


def inserted(path: Path, insert: Sequence[float]) -> tuple[Path, list[str], list[str]]:
    """As `pressed`, for an arc length and a radius [m]. It replaces an insertion with the same end, which 0 removes."""
    begin, radius = _numbers(insert, 2, "insert", "an arc length and a radius, as in (0.25, 0.003)")
    first = path.place(begin, "The beginning of the insertion")
    insertion = Insertion(first, next((stop for stop in path.marks.stops if stop > first), 1.0), radius)
    hit = [one for one in path.marks.contacts if isinstance(one, Insertion) and one.last == insertion.last]
    others = [contact for contact in path.marks.contacts if contact not in hit]
    if not radius:
        if not hit:
            raise GdmpError(
                f"A radius of 0 removes an insertion, but none follows s = {begin:.4f} m. To mark one, give a radius "
                f"from {RADII[0]:g} to {RADII[1]:g} m."
            )
        return with_contacts(path, others), [f"removed the {named(path, hit[0])}"], []
    require_range("The radius of an insertion", radius, *RADII, "m")
    warnings = [f"The new insertion replaces the {named(path, one)}." for one in hit]
    return with_contacts(path, [*others, insertion]), [f"marked an {named(path, insertion)}"], warnings


def _numbers(values: Any, count: int, name: str, form: str) -> list[float]:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape != (count,):
        raise GdmpError(f"{name} is {values!r}; give {form}.")
    return list(numbers.tolist())


def _unit(direction: Sequence[float]) -> Array:
    form = "x y z in the base frame, such as 0 0 -1 for a table"
    vector = np.array(_numbers(direction, 3, "The press direction", form))
    if not 0 < norms(vector) < np.inf:
        raise GdmpError(f"The press direction is {vector.tolist()}; give {form}.")
    return vector / norms(vector)


def _stretches(path: Path, begin: float, end: float) -> list[tuple[float, float]]:
    """By their parameters. On a loop, a stretch whose end is before its beginning runs through the start as two."""
    first = path.place(begin, "The beginning of a press")
    last = path.place(path.length if end == np.inf else end, "The end of a press")
    stretches = [(first, 1.0), (0.0, last)] if path.closed and last < first else [(first, last)]
    if not (stretches := [(first, last) for first, last in stretches if first < last]):
        raise GdmpError(
            f"A press runs from s = {begin:g} m to {end:g} m. Give the lower s first, and a higher one next."
        )
    return stretches


def _press(path: Path, first: float, last: float, newtons: float, direction: Array | None) -> Press:
    if direction is None:
        return Press(first, last, newtons * np.array([TOOL_AXIS, TOOL_AXIS]))
    forces = in_tool_axes(path, rows_between(path, first, last), newtons * direction)
    return Press(first, last, forces if np.ptp(forces, axis=0).max() > _STEADY else forces[[0, -1]], follows_tool=False)


def _outside(path: Path, press: Press, first: float, last: float) -> list[Press]:
    """What is left of a press before one parameter and after another."""
    return [
        replace(press, first=begin, last=end, forces=press.force_at(rows_between(path, begin, end)))
        for begin, end in ((press.first, first), (last, press.last))
        if begin < end
    ]
