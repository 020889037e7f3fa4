"""From a recording's opening to the events of the gripper."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.fitting.grips import Rest, grips_of, rest_of, with_squeezes, without_shifts
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.skill import Skill

_STEADY = 0.001  # an opening that stays this near its first value is at rest [m]
_CHANGE = 0.003  # a smaller one is a soft object that gives, or noise [m]
_REST_TIME = 0.25  # well over the 67 ms for which the slowest driver repeats the opening of a moving hand [s]
_REST_SHARE = 0.02  # of the samples, where there is no time
_LONGEST_FILTER = 101  # samples, which take the noise to an eighth
_MAD_TO_SIGMA = 1.48  # for Gaussian noise
_MOVING = 0.01  # an arm that goes this far round a change of the opening is not at rest [m]
_GLIMPSE = 0.2  # the arm is watched for this long besides the change itself, which may be a single sample [s]
_WIDEST = 0.3  # no hand for this arm opens further [m]
_DENSE = 50  # among this many samples, a lone one is a glitch rather than a state


class Events(NamedTuple):
    """At the sample `rows[n]` the hand goes from `grips[n]` to `grips[n + 1]`."""

    rows: tuple[int, ...] = ()
    grips: tuple[Grip, ...] = ()


def find_events(recording: Recording, tolerance: float, angle_tolerance: float) -> tuple[Recording, Events]:
    """The events, and the recording without the fidgeting between an end and an event that is at that end."""
    if recording.gripper is None or np.isfinite(recording.gripper).sum() < 2:
        return recording, Events()
    rests = _rests(recording)
    if (widest := max(abs(rest.width) for rest in rests)) > _WIDEST and len(rests) > 1:
        raise RecordingError(f"{recording.source}: the gripper opens to {widest:g}; give its opening in metres.")

    def stays(first: int, last: int, at: int) -> bool:
        rows, xyzw = slice(first, last + 1), recording.xyzw
        near = np.linalg.norm(recording.position[rows] - recording.position[at], axis=1).max() <= tolerance
        return bool(near and (xyzw is None or rotations.angle(xyzw[rows], xyzw[at]).max() <= angle_tolerance))

    rests, warnings = without_shifts(recording, rests)
    rows: list[int] = []
    states = [rests[0]]
    for before, after in pairwise(rests):
        # An object is held from when the fingers have met it, until they begin to open.
        row = after.first if after.width < before.width else before.end
        if rows and stays(rows[-1], row, row):  # of several tries in one place, only the outcome counts
            del rows[-1], states[-1]
        if abs(after.width - states[-1].width) > _CHANGE or after.squeezing != states[-1].squeezing:
            rows.append(row)
            states.append(after)
            warnings += _warning_of_motion(recording, before, after)
    if not rows:
        return recording, Events()
    sources, last = np.arange(len(recording.position)), len(recording.position) - 1
    if stays(0, rows[0], rows[0]):
        sources[: rows[0]] = rows[0]
    if stays(rows[-1], last, rows[-1]):
        sources[rows[-1] :] = rows[-1]
    xyzw = None if recording.xyzw is None else recording.xyzw[sources]
    recording = replace(
        recording, position=recording.position[sources], xyzw=xyzw, warnings=(*recording.warnings, *warnings)
    )
    return recording, Events(tuple(rows), grips_of(states))


def _warning_of_motion(recording: Recording, before: Rest, after: Rest) -> list[str]:
    """The event's place is then a guess: the opening may have been logged late, or have dropped out."""
    # A person closes the hand in the middle of a rest. A program, such as `gdmp plan`, does so as the rest begins.
    moved = min(_travel(recording, before.end - 1, after.first, lead) for lead in (_GLIMPSE / 2, 0.0))
    if moved <= _MOVING:
        return []
    verb, where = ("closed", "ended") if after.width < before.width else ("opened", "began")
    row = before.end + 1 if recording.rows is None else recording.rows[before.end]
    return [
        f"{recording.source}: the arm moved {moved * 1e3:.0f} mm while the gripper {verb}, from row {row}. "
        f"The event is where that {where}. Check it with gdmp plot, or teach it at rest."
    ]


def _travel(recording: Recording, first: int, last: int, lead: float) -> float:
    """How far the arm gets during those rows and a glimpse, of which `lead` seconds come before them [m]."""
    time = recording.time
    if time is not None:
        first, last = np.searchsorted(time, [time[first] - lead, time[last] + _GLIMPSE - lead]).tolist()
    positions = recording.position[first : last + 1]
    return float(np.linalg.norm(positions - positions[0], axis=1).max())


def _rests(recording: Recording) -> list[Rest]:
    assert recording.gripper is not None
    known = np.flatnonzero(np.isfinite(recording.gripper))
    count, time = len(recording.gripper), recording.time
    opening = recording.gripper[known[np.maximum(np.searchsorted(known, np.arange(count), "right") - 1, 0)]]
    if count >= _DENSE:
        opening[:-1] = median_filter(opening, 3, mode="mirror")[:-1]  # many files end with the sample of the release
    window = _REST_SHARE * count if time is None else _REST_TIME * count / time[-1]
    smooth = median_filter(opening, min(int(window), _LONGEST_FILTER) | 1, mode="mirror")  # keeps steps and ramps
    noise = _MAD_TO_SIGMA * float(np.median(np.abs(opening - smooth)))
    opening, steady = smooth if noise > _STEADY / 10 else opening, max(_STEADY, 3 * noise)
    edges = [0]
    for row in np.flatnonzero(np.diff(opening)) + 1:
        if abs(opening[row] - opening[edges[-1]]) > steady:
            edges.append(int(row))
    rests: list[Rest] = []
    for first, end in pairwise([*edges, count]):
        inner = first > 0 and end < count
        if inner and (end - first < _REST_SHARE * count if time is None else time[end] - time[first] < _REST_TIME):
            continue
        rest = rest_of(recording, opening, first, end)
        if rests and abs(rest.width - rests[-1].width) <= max(_CHANGE, 2 * steady):
            longer = max(rests[-1], rest, key=lambda one: one.end - one.first)
            rests[-1] = longer._replace(first=rests[-1].first, end=end)
        else:
            rests.append(rest)
    rests = [_widened(rests, number, opening, steady) for number in range(len(rests))]
    return with_squeezes(recording, opening, rests)


def _widened(rests: Sequence[Rest], number: int, opening: Array, steady: float) -> Rest:
    """Out to where the opening really leaves its level. Noise can cut short pieces off both ends of a rest."""
    rest = rests[number]
    low = rests[number - 1].end if number else 0
    high = rests[number + 1].first if number + 1 < len(rests) else len(opening)
    away = low + np.flatnonzero(np.abs(opening[low:high] - rest.width) > steady)
    before, after = away[away < rest.first], away[away >= rest.end]
    return rest._replace(first=int(before.max(initial=low - 1)) + 1, end=int(after.min(initial=high)))


def require_same_events(skills: Sequence[Skill]) -> None:
    kinds = [", ".join(event.kind for event in skill.events) or "nothing" for skill in skills]
    for skill, kind in zip(skills, kinds, strict=True):
        if kind != kinds[0]:
            raise RecordingError(
                f"The gripper does {kinds[0]} in {skills[0].report.sources[0]}, but {kind} in "
                f"{skill.report.sources[0]}. Merge recordings of one task."
            )
