"""The mean of several demonstrations of one task, each stretch between gripper events aligned by its shape."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array, norms
from gdmp_ros.fitting.events import Events
from gdmp_ros.fitting.merging import checks
from gdmp_ros.fitting.merging.retries import aligned
from gdmp_ros.fitting.samples import Poses, Tolerance, chord_lengths, sampled_rows
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.sampling import at_rows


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
    outlines = [_outline(one, own, scale) for one, own in zip(demonstrations, poses, strict=True)]
    tracks = [own.at(np.concatenate(outline))[:, :3] for own, outline in zip(poses, outlines, strict=True)]
    # For each leg, the fractional rows of each demonstration so far that match, as an array (demonstrations, places).
    legs, warnings = [rows[None] for rows in outlines[0]], []
    for count in range(1, len(recordings)):
        names = " and ".join(recording.source for recording in recordings[:count]), recordings[count].source
        legs, left_out = _with_another(legs, outlines[count], poses[: count + 1], scale, names)
        warnings += left_out

    rows = np.hstack(legs)
    mean = _averaged(poses, rows)
    matched = np.array([own.at(places) for own, places in zip(poses, rows, strict=True)])
    spread = float(norms(matched[..., :3] - mean[:, :3]).max())
    xyzw = rotations.unit(mean[:, 3:]) if len(scale) > 3 else None
    angle_spread = 0.0 if xyzw is None else float(rotations.angle(matched[..., 3:], xyzw).max())
    warnings += checks.far_apart(spread, angle_spread, chord_lengths(mean * scale)[-1])
    warnings += checks.off_shared_ground(matched[..., :3], tracks, tolerance.position)
    times = [at_rows(r.time, places) for r, places in zip(recordings, rows, strict=True) if r.time is not None]
    # The mean of two elbows may be just where neither was allowed to go, so the first one counts.
    joints = None if recordings[0].joints is None else recordings[0].joints[np.rint(rows[0]).astype(int)]
    time = np.mean(times, axis=0) if times else None
    wrenches = [at_rows(r.wrench, places) for r, places in zip(recordings, rows, strict=True) if r.wrench is not None]
    wrench = np.mean(wrenches, axis=0) if wrenches else None
    recording = Recording(
        mean[:, :3], xyzw, time, source="the mean", warnings=tuple(warnings), joints=joints, wrench=wrench
    )
    grips = np.mean([[grip[:3] for grip in one.events.grips] for one in demonstrations], axis=0).tolist()
    stops = np.cumsum([leg.shape[1] for leg in legs[:-1]], dtype=int) - 1
    events = Events(tuple(stops.tolist()), tuple(Grip(width, bool(grasp), force) for width, grasp, force in grips))
    return Mean(recording, events, spread, angle_spread)


def _with_another(
    legs: Sequence[Array], outline: Sequence[Array], poses: Sequence[Poses], scale: Array, names: tuple[str, str]
) -> tuple[list[Array], list[str]]:
    """The `legs` with a row for the last of `poses`, matched to the mean of those before it; and what was left out."""
    matched, retries = [], []
    for leg, rows in zip(legs, outline, strict=True):
        (earlier, later), found = aligned(_averaged(poses, leg) * scale, poses[-1].at(rows) * scale)
        matched.append(np.vstack([_between(leg, earlier), _between(rows[None], later)]))
        retries += found
    rows = np.hstack(matched)
    sides = _averaged(poses, rows[:-1]), poses[-1].at(rows[-1])
    for side, name in enumerate(names):
        left_out = sum(length for own, length in retries if own == side)
        checks.require_few_repeats(left_out, left_out + chord_lengths(sides[side] * scale)[-1], name, names)
    checks.require_one_shape(sides[0] * scale, sides[1] * scale, names)
    checks.require_one_orientation(*sides, names)
    return matched, [
        f"Left out {length * 1e3:.0f} mm of {names[side]}: a retry or a lap that is not in {names[1 - side]}."
        for side, length in retries
    ]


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
