"""The mean of several demonstrations of one task, each stretch between gripper events aligned by its shape."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import RecordingError
from gdmp_ros.fitting.alignment import eased, headings, matched_rows
from gdmp_ros.fitting.events import Events
from gdmp_ros.fitting.samples import Poses, Tolerance, chord_lengths, sampled_rows
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.sampling import at_rows

# Two recordings are of different tasks beyond either of these. Published repeats of one task have a misfit of up to
# 0.17, and are astray on 2 %; published recordings of different tasks have one of 0.76 or more.
_MOST_MISFIT = 0.5  # their distance, less its mean, over their size; both as root mean squares
_MOST_ASTRAY = 0.3  # the share of their lengths on which they head over 60° apart
_SHORTEST_RETRY = 0.02  # [m]
_RETRY_POINTS = 600  # among which its two ends are sought
_SAME_GROUND = 0.1  # a retry keeps within this share of its length of the rest of its recording
_ELSEWHERE = 0.15  # a spread of this share of the length earns a warning


class Demonstration(NamedTuple):
    """A cleaned recording, its events, and the step that filters its tremor out."""

    recording: Recording
    events: Events
    delta: float


class Mean(NamedTuple):
    """The spreads are the largest distance and angle of a demonstration from the `recording`."""

    recording: Recording
    events: Events
    spread: float
    angle_spread: float


def mean_of(demonstrations: Sequence[Demonstration], tolerance: Tolerance) -> Mean:
    """Refuses demonstrations that are not of one task."""
    recordings, scale = [one.recording for one in demonstrations], tolerance.scale(demonstrations[0].recording)
    poses = [_on_the_side_of(recordings[0], recording) for recording in recordings]
    # For each leg, the fractional rows of each demonstration so far that match, as an array (demonstrations, places).
    legs, warnings = [rows[None] for rows in _outline(demonstrations[0], poses[0], scale)], []
    for count, (added, own) in enumerate(zip(demonstrations[1:], poses[1:], strict=True), 1):
        names = " and ".join(recording.source for recording in recordings[:count]), added.recording.source
        matches = []
        for number, rows in enumerate(_outline(added, own, scale)):
            sides = _averaged(poses, legs[number]) * scale, own.at(rows) * scale
            (earlier, later), retries = _aligned(*sides)
            legs[number] = np.vstack([_between(legs[number], earlier), _between(rows[None], later)])
            matches.append([_averaged(poses, legs[number][:-1]) * scale, own.at(legs[number][-1]) * scale])
            warnings += [
                f"Left out {length * 1e3:.0f} mm of {names[side]}: a retry or a lap that is not in {names[1 - side]}."
                for side, length in retries
            ]
        so_far, newest = np.concatenate(matches, axis=1)
        _require_one_task(so_far, newest, names)

    rows = np.hstack(legs)
    mean = _averaged(poses, rows)
    matched = np.array([own.at(places) for own, places in zip(poses, rows, strict=True)])
    spread = float(norms(matched[..., :3] - mean[:, :3]).max())
    if spread > _ELSEWHERE * chord_lengths(mean * scale)[-1]:
        warnings.append(f"The recordings are up to {spread:.3f} m from their mean. Are they one task, in one frame?")
    xyzw = rotations.unit(mean[:, 3:]) if len(scale) > 3 else None
    times = [at_rows(r.time, places) for r, places in zip(recordings, rows, strict=True) if r.time is not None]
    # The mean of two elbows may be just where neither was allowed to go, so the first one counts.
    joints = None if recordings[0].joints is None else recordings[0].joints[np.rint(rows[0]).astype(int)]
    time = np.mean(times, axis=0) if times else None
    recording = Recording(mean[:, :3], xyzw, time, source="the mean", warnings=tuple(warnings), joints=joints)
    grips = np.mean([one.events.grips for one in demonstrations], axis=0).tolist()
    stops = np.cumsum([leg.shape[1] for leg in legs[:-1]], dtype=int) - 1
    events = Events(tuple(stops.tolist()), tuple(Grip(width, bool(grasp), force) for width, grasp, force in grips))
    return Mean(
        recording, events, spread, 0.0 if xyzw is None else float(rotations.angle(matched[..., 3:], xyzw).max())
    )


def _on_the_side_of(first: Recording, recording: Recording) -> Poses:
    """All of its rows, with the quaternions' sign that is nearer to the first recording's."""
    poses = Poses(recording.position, recording.xyzw, np.arange(len(recording.position)))
    if first.xyzw is None or recording.xyzw is None or first.xyzw[0] @ recording.xyzw[0] >= 0:
        return poses
    return replace(poses, xyzw=-recording.xyzw)


def _outline(demonstration: Demonstration, poses: Poses, scale: Array) -> list[Array]:
    """For each leg, fractional rows: its spatial samples, and the tips that fall between two of those."""
    stops = np.array(demonstration.events.rows, dtype=int)
    rows = sampled_rows(poses, scale, demonstration.delta, stops)
    corners, tips = poses.at(rows) * scale, []
    steps = np.diff(corners, axis=0)
    for turn in np.flatnonzero(np.einsum("ij,ij->i", steps[:-1], steps[1:]) < demonstration.delta**2 / 2):
        between = np.arange(np.ceil(rows[turn]), np.floor(rows[turn + 2]) + 1, dtype=int)
        if len(between):
            tips.append(between[np.argmax(poses[between] * scale @ (steps[turn] - steps[turn + 1]))])
    rows, edges = np.union1d(rows, tips), [0, *stops, len(poses) - 1]
    return [np.concatenate([[first], rows[(rows > first) & (rows < last)], [last]]) for first, last in pairwise(edges)]


def _averaged(poses: Sequence[Poses], rows: Array) -> Array:
    return np.mean([own.at(places) for own, places in zip(poses, rows, strict=False)], axis=0)


def _between(rows: Array, places: Array) -> Array:
    return at_rows(rows.T, places).T


def _aligned(a: Array, b: Array) -> tuple[list[Array], list[tuple[int, float]]]:
    """The fractional rows of each that match; and the side and the length of each retry that was left out."""
    kept, retries = [np.arange(len(a)), np.arange(len(b))], list[tuple[int, float]]()
    while True:
        sides = a[kept[0]], b[kept[1]]
        pairs, cost = matched_rows(*sides)
        # The same motion in another place matches far better once it is carried there.
        carried, carried_cost = matched_rows(sides[0], sides[1] + sides[0].mean(axis=0) - sides[1].mean(axis=0))
        pairs = carried if carried_cost < cost / 2 else pairs
        for side in (0, 1):
            if retry := _retry(sides[side], sides[1 - side], pairs[side], pairs[1 - side]):
                retries.append((side, float(chord_lengths(sides[side][retry.start - 1 : retry.stop + 1])[-1])))
                kept[side] = np.delete(kept[side], retry)
                break
        else:
            return [_skipping(rows, places) for rows, places in zip(kept, eased(pairs, *sides), strict=True)], retries


def _skipping(kept: Array, places: Array) -> Array:
    """As `at_rows`, but never into a stretch that was left out."""
    before = np.minimum(places.astype(int), len(kept) - 2)
    return np.where(np.diff(kept)[before] > 1, kept[np.rint(places).astype(int)], at_rows(kept, places))


def _retry(points: Array, other: Array, rows: Array, other_rows: Array) -> slice | None:
    """A closed loop, over ground that the rest covers too, during which the `other` hardly moves."""
    picked = np.unique(np.linspace(0, len(rows) - 1, _RETRY_POINTS).astype(int))
    at = rows[picked]
    surplus = chord_lengths(points)[at] - 2 * chord_lengths(other)[other_rows[picked]]
    score = np.triu(surplus - surplus[:, None] - cdist(points[at], points[at]) / _SAME_GROUND)
    if score.max() < _SHORTEST_RETRY:
        return None
    ends = np.unravel_index(score.argmax(), score.shape)
    begins, stops = (np.arange(at[max(end - 1, 0)], at[min(end + 1, len(at) - 1)] + 1) for end in ends)
    gaps = np.where(begins[:, None] + 1 < stops, cdist(points[begins], points[stops]), np.inf)
    begin, stop = np.unravel_index(gaps.argmin(), gaps.shape)
    loop = slice(begins[begin] + 1, stops[stop])
    if np.isinf(gaps.min()):
        return None
    beside, _ = KDTree(np.delete(points, loop, axis=0)).query(points[loop])
    return loop if beside.max() < _SAME_GROUND * chord_lengths(points[loop])[-1] else None


def _require_one_task(a: Array, b: Array, names: tuple[str, str]) -> None:
    """`a` and `b` are matched row by row."""
    weights = np.gradient(chord_lengths(a) + chord_lengths(b))

    def size(points: Array) -> float:
        return float(np.sqrt(np.average(norms(points - np.average(points, 0, weights)) ** 2, 0, weights)))

    misfit = size(a - b) / size((a + b) / 2)
    cosine = np.einsum("ij,ij->i", rotations.unit(headings(a)), rotations.unit(headings(b)))
    astray = np.average(cosine < 0.5, weights=weights)
    if misfit > _MOST_MISFIT or astray > _MOST_ASTRAY:
        raise RecordingError(
            f"{names[1]} is not the same task as {names[0]}: aligned, they are up to {norms(a - b).max() * 1e3:.0f} mm "
            f"apart, and head different ways on {astray:.0%} of their length. Fit them one by one, or leave one out."
        )
