"""What the hand holds in each rest of its opening, judged by the widths, the grip force and the arm's motion."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import find_objects, label

from gdmp_ros.arrays import Array, norms
from gdmp_ros.geometry.marks import EMPTY, Grip
from gdmp_ros.geometry.recording import Recording

_FAINT = 1.0  # a force sensor's offset and noise stay under this, and no gripper holds with less [N]
_HOLDING = 2.0  # times the force of the empty hand, above which the hand holds something
_SHIFT = 0.01  # an object that settles or turns between the fingers changes the opening by up to this [m]
_CARRIED = 0.01  # an arm that has gone this far has left the place of an event [m]
_STILL = 0.003  # an arm that stays this near is at rest [m]
_DWELL = 0.5  # an arm waits this long for a deliberate change, and under 0.3 s where it only turns a corner [s]
_DWELL_SHARE = 0.04  # of the samples, where there is no time


class Rest(NamedTuple):
    """The samples from `first` up to `end`, at one opening. `force` is NaN if it is not known.

    A rest is `squeezing` if only the force shows that the hand has closed.
    """

    first: int
    end: int
    width: float
    force: float
    squeezing: bool = False


def rest_of(recording: Recording, opening: Array, first: int, end: int) -> Rest:
    """Its force counts as known if most of its samples have one."""
    forces = np.empty(0) if recording.grip_force is None else recording.grip_force[first:end]
    forces = forces[np.isfinite(forces)]
    force = abs(float(np.median(forces))) if 2 * len(forces) > end - first else np.nan
    return Rest(first, end, float(np.median(opening[first:end])), force)


def _lasts(recording: Recording, first: int, last: int) -> bool:
    """Whether those samples take as long as an arm waits for the gripper."""
    if recording.time is None:
        return last - first >= _DWELL_SHARE * len(recording.position)
    return bool(recording.time[last] - recording.time[first] >= _DWELL)


def with_squeezes(recording: Recording, opening: Array, rests: Sequence[Rest]) -> list[Rest]:
    """An open hand's rest is split where it grips an object that is nearly as wide as the opening."""
    if recording.grip_force is None:
        return list(rests)
    found = []
    for number, rest in enumerate(rests):
        is_open = all(other.width <= rest.width for other in rests[max(number - 1, 0) : number + 2])
        forces = np.abs(recording.grip_force[rest.first : rest.end])
        # The extremes may be glitches.
        empty, full = np.nanquantile(forces, [0.02, 0.98]) if np.isfinite(forces).any() else (0.0, 0.0)
        gripping = (forces > (empty + full) / 2) & is_open & (full > _HOLDING * max(_HOLDING * empty, _FAINT))
        first = rest.first
        for (run,) in find_objects(label(gripping)[0]):
            start, end = rest.first + run.start, rest.first + run.stop
            # A force that runs on into a change of the opening is that change's.
            is_own = (start > rest.first or number == 0) and (end < rest.end or number == len(rests) - 1)
            if is_own and _lasts(recording, start, end - 1):
                found += [rest_of(recording, opening, first, start)] if first < start else []
                found.append(rest_of(recording, opening, start, end)._replace(squeezing=True))
                first = end
        if first < rest.end:
            found.append(rest if first == rest.first else rest_of(recording, opening, first, rest.end))
    return found


def without_shifts(recording: Recording, rests: Sequence[Rest]) -> tuple[list[Rest], list[str]]:
    """The rests without the small changes of the opening that a carried object makes, and a warning for each.

    Such a change comes on the way, and no lower than the pick or the place. Any other may be meant, and stays.
    """
    kept = [rests[0]]
    warnings = []
    for number, (before, rest) in enumerate(pairwise(rests), 1):
        event_row = _grasp_or_release_beside(kept, rests[number:])
        holding = _holding([*kept, *rests[number:]])[len(kept) - 1 :]
        if event_row is None or False in holding[:2] or abs(rest.width - before.width) > _SHIFT:
            kept.append(rest)
            continue
        place, event_place = recording.position[[rest.first, event_row]]
        if np.linalg.norm(place - event_place) <= _CARRIED:  # several tries in one place
            kept.append(rest)
            continue
        row = rest.first + 1 if recording.rows is None else recording.rows[rest.first]
        change = (
            f"{recording.source}: the opening goes from {before.width * 1e3:.0f} to {rest.width * 1e3:.0f} mm "
            f"at row {row}."
        )
        if not _waits_at(recording, rest.first) and place[2] > event_place[2] - _CARRIED:
            kept[-1] = kept[-1]._replace(end=rest.end)
            warnings.append(f"{change} That is taken for the object shifting in the hand, and is no event.")
        else:
            kept.append(rest)
            warnings.append(f"{change} That is taken for an event. If the object only shifted, even it out.")
    return kept, warnings


def _grasp_or_release_beside(past: Sequence[Rest], coming: Sequence[Rest]) -> int | None:
    """If the hand may hold something as it goes on to `coming[0]`: the row of the event that would be misjudged.

    That is the grasp if the hand closes further, and the release if it opens. It is None for an empty hand.
    """
    large = ((before, after) for before, after in pairwise(coming) if abs(after.width - before.width) > _SHIFT)
    release = next((before.end if after.width > before.width else None for before, after in large), None)
    has_closed = len(past) > 1 and past[-1].width < past[-2].width
    if not has_closed and (len(past) > 1 or release is None):
        return None
    return past[-1].first if coming[0].width < past[-1].width else release


def _waits_at(recording: Recording, row: int) -> bool:
    away = np.flatnonzero(norms(recording.position - recording.position[row]) > _STILL)
    first = away[away < row].max(initial=-1) + 1
    last = away[away > row].min(initial=len(recording.position)) - 1
    return _lasts(recording, first, last)


def _holding(rests: Sequence[Rest]) -> list[bool | None]:
    """Whether the force shows an object in each rest. It is None where the force is unknown, or tells nothing."""
    known = [rest.force for rest in rests if not np.isnan(rest.force)]
    widest = max(rests, key=lambda rest: rest.width)
    empty = 0.0 if np.isnan(widest.force) else min(known)
    strongest = max(known, default=0.0)
    least = max(_HOLDING * empty, min(_FAINT, strongest / 10))  # the force may be a share of the largest
    if 0 < strongest <= least:  # an offset, or a setting, that is the same with and without an object
        return [None] * len(rests)
    return [None if np.isnan(rest.force) else rest.force > least for rest in rests]


def grips_of(rests: Sequence[Rest]) -> tuple[Grip, ...]:
    """Where no force tells: the hand holds something when it has closed, and does not close further next.

    It begins with something in it if it only ever opens.
    """
    closes = [after.width < before.width for before, after in pairwise(rests)]
    guesses = [not any(closes), *(now and not then for now, then in pairwise([*closes, False]))]
    grips = []
    for rest, guess, holds in zip(rests, guesses, _holding(rests), strict=True):
        grasp = guess if holds is None else holds
        has_force = grasp and (holds or rest.force > _FAINT)
        grips.append(Grip(rest.width if rest.width > EMPTY else 0.0, grasp, rest.force if has_force else 0.0))
    return tuple(grips)
