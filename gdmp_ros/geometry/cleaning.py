"""Drop the faulty samples of a recording, and refuse one that cannot be a demonstration."""

import math
from bisect import bisect_left
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array, chunks, norms
from gdmp_ros.errors import RecordingError
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.recording import Recording

NORM_TOLERANCE = 0.05  # how far a quaternion's norm may be from one
MAX_EXTENT = 3.0  # m along any axis; a Panda spans under 2 m
MAX_DISTANCE = 10.0  # m from the origin, which may be a camera's or a room's
JUMP = 0.1  # m; a lone step above this is refused
GAP = 0.02  # m; a lone step above this earns a warning
TURN_WEIGHT = 0.2  # m/rad, by which a turn counts as a step
LONE_RATIO = 5.0  # a step is lone if it is this many times most of its neighbours
NEIGHBOURS = 10  # steps on either side


def clean(recording: Recording, max_step: float | None = None) -> Recording:
    """The usable samples, with continuous unit quaternions and time from zero.

    `max_step` [m] is the longest step that is not a jump. By default a step is judged against its
    neighbours, so an evenly but coarsely sampled path passes. Cleaning the result again with the
    same `max_step` changes nothing.
    """
    return checked(usable(deepcopy(recording)), max_step)


def usable(recording: Recording) -> Recording:
    """The first half of `clean`. A column that needs no change is not copied."""
    recording = _without_faults(_as_arrays(recording))
    if recording.xyzw is None:
        return recording
    norm = norms(recording.xyzw)
    norm[np.abs(norm - 1) < 1e-14] = 1.0
    flips = np.einsum("ij,ij->i", recording.xyzw[1:], recording.xyzw[:-1]) < 0
    norm[1:][np.logical_xor.accumulate(flips)] *= -1
    return replace(recording, xyzw=recording.xyzw / norm[:, None])


def checked(recording: Recording, max_step: float | None) -> Recording:
    """The second half of `clean`: refuse wrong units and jumps, and count the time from zero."""
    if max_step is not None and not max_step > 0:
        raise RecordingError(f"--max-step is {max_step:g}; give a positive length in metres.")
    gaps: list[str] = []
    if len(recording.position) > 1:
        _check_units(recording, trim=0.05)  # without the extremes, so that one wild sample is reported as a jump
        gaps = _check_steps(recording, max_step)
        _check_units(recording, trim=0.0)
    time = recording.time if recording.time is None or not recording.time[0] else recording.time - recording.time[0]
    return replace(recording, time=time, warnings=tuple(dict.fromkeys([*recording.warnings, *gaps])))


def without_rows(recording: Recording, faulty: Array, reason: str, remedy: str = "") -> Recording:
    """With a warning that counts the rows."""
    fault = _counted(np.asarray(recording.rows)[faulty], reason)
    return _only(recording, ~faulty, [f"{recording.source}: dropped {fault}.{remedy}"])


def _counted(rows: Array, reason: str) -> str:
    if len(rows) == 1:
        return f"1 row with {reason} (row {rows[0]})"
    return f"{len(rows)} rows with {reason} (first at row {rows[0]})"


def _only(recording: Recording, keep: Array, warnings: list[str]) -> Recording:
    columns: dict[str, Any] = {name: v[keep] for name, v in vars(recording).items() if isinstance(v, np.ndarray)}
    return replace(recording, **columns, warnings=(*recording.warnings, *warnings))


def _as_arrays(recording: Recording) -> Recording:
    def as_array(name: str, values: Array, count: int | None, *width: int) -> Array:
        wanted = f"give real numbers of shape {str(('n' if count is None else count, *width))}".replace("'", "")
        try:
            array = np.asarray(values)
            kind = int if name == "rows" and array.dtype.kind == "i" else float
            array = array.astype(kind, casting="same_kind", copy=False)
        except (TypeError, ValueError):
            raise RecordingError(f"{recording.source}: {name} is not an array of numbers; {wanted}.") from None
        if array.ndim == 0 or array.shape[1:] != width or count not in (None, len(array)):
            raise RecordingError(f"{recording.source}: {name} has shape {array.shape}; {wanted}.")
        return array

    position = as_array("position", recording.position, None, 3)
    n = len(position)
    if n == 0:
        raise RecordingError(f"{recording.source} has no samples; record the demonstration again.")
    wrench = recording.wrench
    if wrench is not None:
        try:
            wrench = as_array("wrench", wrench, n, 3)
        except RecordingError:
            wrench = as_array("wrench", wrench, n, 6)
    return replace(
        recording,
        position=position,
        xyzw=None if recording.xyzw is None else as_array("xyzw", recording.xyzw, n, 4),
        time=None if recording.time is None else as_array("time", recording.time, n),
        rows=np.arange(1, n + 1)
        if recording.rows is None
        else as_array("rows", recording.rows, n).astype(int, copy=False),
        gripper=None if recording.gripper is None else as_array("gripper", recording.gripper, n),
        grip_force=None if recording.grip_force is None else as_array("grip_force", recording.grip_force, n),
        joints=None if recording.joints is None else as_array("joints", recording.joints, n, 7),
        wrench=wrench,
    )


def _without_faults(recording: Recording) -> Recording:
    position, xyzw, time, rows = recording.position, recording.xyzw, recording.time, np.asarray(recording.rows)
    keep = np.ones(len(position), dtype=bool)
    found: list[str] = []

    def kept(values: Array) -> Array:
        return values[keep] if found else values

    def drop(faulty_among_kept: Array, reason: str) -> None:
        if faulty_among_kept.any():
            faulty = np.flatnonzero(keep)[faulty_among_kept]
            keep[faulty] = False
            found.append(_counted(rows[faulty], reason))

    finite = keep.copy()
    for column in (*position.T, *(() if xyzw is None else xyzw.T), *(() if time is None else [time])):
        finite &= np.abs(column) < 1e100  # a number whose square would overflow counts as infinite
    drop(~finite, "a missing, NaN or infinite value")
    zero = _false_origins(kept(position))
    if xyzw is not None:
        zero |= (norms(kept(position)) == 0) & (norms(kept(xyzw)) == 0)
    drop(zero, "all zeros")
    expected = keep.sum() if _is_slower_stream(keep) else len(keep)
    if xyzw is not None:
        drop(np.abs(norms(kept(xyzw)) - 1) > NORM_TOLERANCE, "a quaternion that is not of unit norm")
    if time is not None:
        drop(~in_sequence(kept(time)), "a duplicate, backward or stray time stamp")

    if 2 * keep.sum() < expected:
        raise RecordingError(
            f"{recording.source}: only {keep.sum()} of {len(keep)} rows are usable; there are {' and '.join(found)}. "
            "Choose the right columns with --columns, or record the demonstration again."
        )
    return _only(recording, keep, [f"{recording.source}: dropped {fault}." for fault in found]) if found else recording


def _is_slower_stream(has_pose: Array) -> bool:
    """Whether the rows with a pose come at even intervals, as when a faster sensor sets the pace of a table."""
    intervals = np.diff(np.flatnonzero(has_pose), prepend=-1, append=len(has_pose))
    return bool(len(intervals) > NEIGHBOURS and intervals.max() <= LONE_RATIO * np.median(intervals))


def _false_origins(position: Array) -> Array:
    """The samples at exactly (0, 0, 0) that the path around them does not lead to."""
    zero = np.asarray(norms(position) == 0)
    if not zero.any():
        return zero
    others = np.flatnonzero(~zero)
    steps = np.linalg.norm(np.diff(position[others], axis=0), axis=1)
    steps = steps[steps > 0]
    if len(steps) < 3:
        return np.zeros_like(zero)
    reach = max(LONE_RATIO * np.quantile(steps, 0.9, method="higher"), GAP if len(steps) > NEIGHBOURS else JUMP)
    distance = np.concatenate([[np.inf], np.linalg.norm(position[others], axis=1), [np.inf]])
    before = np.cumsum(~zero)[zero]
    false = np.zeros(len(zero), dtype=bool)
    false[zero] = np.minimum(distance[before], distance[before + 1]) > reach
    return false


def in_sequence(time: Array) -> Array:
    """The largest set of strictly increasing stamps, less an end that lies far from all the rest."""
    chain = np.arange(len(time)) if np.all(np.diff(time) > 0) else _longest_increasing(time)
    keep = np.zeros(len(time), dtype=bool)
    if len(chain) > NEIGHBOURS:
        first, second, second_last, last = time[chain[[0, 1, -2, -1]]]
        far = max(60.0, 10 * (second_last - second))
        if max(second - first, last - second_last) > far:
            near = (time >= second - far) & (time <= second_last + far)
            if not near.all():
                keep[near] = in_sequence(time[near])
                return keep
    keep[chain] = True
    return keep


def _longest_increasing(values: Array) -> Array:
    """Indices of a longest strictly increasing subsequence, by patience sorting. Of equals the first stays."""
    tops: list[float] = []
    top_index: list[int] = []
    previous = np.full(len(values), -1)
    for index, value in enumerate(values.tolist()):
        pile = bisect_left(tops, value)
        if pile < len(tops) and tops[pile] == value:
            continue
        if pile:
            previous[index] = top_index[pile - 1]
        tops[pile : pile + 1] = [value]
        top_index[pile : pile + 1] = [index]
    chain = [top_index[-1]]
    while previous[chain[-1]] >= 0:
        chain.append(int(previous[chain[-1]]))
    return np.array(chain[::-1])


def _check_units(recording: Recording, trim: float) -> None:
    position = recording.position
    moved = np.append(True, np.any([column[1:] != column[:-1] for column in position.T], axis=0))
    span = max(
        np.quantile(column, 1 - trim, method="higher") - np.quantile(column, trim, method="lower")
        for column in (values[moved] for values in position.T)
    )
    distance = float(np.median(norms(position)[moved]))
    excess = max(span / MAX_EXTENT, distance / MAX_DISTANCE)
    if excess > 1:
        options = "--units cm or --units mm" if excess <= 100 else "--units mm"
        raise RecordingError(
            f"{recording.source}: the path spans {np.ptp(position, axis=0).max():.4g} m and lies {distance:.4g} m "
            f"from its origin, which is too much for an arm. If the units are not metres, give {options}."
        )


def _check_steps(recording: Recording, max_step: float | None) -> list[str]:
    """Refuse the first jump, and return a warning if there are smaller gaps."""
    position, xyzw, rows = recording.position, recording.xyzw, np.asarray(recording.rows)
    step = np.empty(len(position) - 1)
    for part in chunks(len(step)):
        step[part] = norms(position[1:][part] - position[part])
        if xyzw is not None:
            step[part] = np.maximum(step[part], TURN_WEIGHT * rotations.angle(xyzw[part], xyzw[1:][part]))
    if step.max() <= (GAP if max_step is None else max_step):
        return []

    def describe(i: int) -> str:
        turns = math.dist(position[i], position[i + 1]) < step[i] - 1e-12
        size = f"{math.degrees(step[i] / TURN_WEIGHT):.0f} degrees" if turns else f"{step[i]:.2g} m"
        return f"{size} between row {rows[i]} and row {rows[i + 1]}"

    suspect = _lone(step) if max_step is None else step > max_step
    jumps = np.flatnonzero(suspect & (step > (JUMP if max_step is None else max_step)))
    if len(jumps):
        others = f", the first of {len(jumps)} jumps" if len(jumps) > 1 else ""
        refusal = (
            f"{recording.source}: the pose jumps {describe(jumps[0])}{others}. Split or mend the recording there, "
            f"or give --max-step {math.floor(step.max() * 100 + 1) / 100:g} to bridge it."
        )
        skips_rows = rows[jumps[0] + 1] > rows[jumps[0]] + 1
        dropped = [warning for warning in recording.warnings if skips_rows and ": dropped " in warning]
        raise RecordingError(" ".join([refusal, *dropped]))
    gaps = np.flatnonzero(suspect & (step > GAP))
    if not len(gaps):
        return []
    count = "a gap" if len(gaps) == 1 else f"{len(gaps)} gaps, the widest"
    return [f"{recording.source}: the path bridges {count} of {describe(gaps[step[gaps].argmax()])}."]


def _lone(step: Array) -> Array:
    """The steps that dwarf over three quarters of those around them. Repeated samples do not count."""
    moves = step > 1e-9
    moving = step[moves]
    peers, neighbours = np.zeros((2, len(moving)), dtype=np.int16)
    for offset in range(1, NEIGHBOURS + 1):
        early, late = slice(None, -offset), slice(offset, None)
        for own, other in ((early, late), (late, early)):
            neighbours[own] += 1
            peers[own] += LONE_RATIO * moving[other] >= moving[own]
    lone = np.zeros(len(step), dtype=bool)
    lone[moves] = 4 * peers < neighbours
    return lone
