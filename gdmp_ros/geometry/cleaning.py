"""Drop the faulty samples of a recording, and refuse one that cannot be a demonstration."""

import math
from bisect import bisect_left
from dataclasses import replace

import numpy as np

from gdmp_ros.arrays import Array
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
    if max_step is not None and not max_step > 0:
        raise RecordingError(f"--max-step is {max_step:g}; give a positive length in metres.")
    usable = _without_faults(_as_arrays(recording))
    xyzw, time = usable.xyzw, usable.time
    if xyzw is not None:
        norm = np.linalg.norm(xyzw, axis=1, keepdims=True)
        xyzw = rotations.continuous(xyzw / np.where(np.abs(norm - 1) < 1e-14, 1.0, norm))
    usable = replace(usable, xyzw=xyzw, time=None if time is None else time - time[0])
    gaps: list[str] = []
    if len(usable.position) > 1:
        # The extremes are left out at first, so that one wild sample is reported as a jump.
        _check_units(usable, trim=0.05)
        gaps = _check_steps(usable, max_step)
        _check_units(usable, trim=0.0)
    return replace(usable, warnings=tuple(dict.fromkeys([*usable.warnings, *gaps])))


def _as_arrays(recording: Recording) -> Recording:
    def checked(name: str, values: Array, count: int | None, *width: int) -> Array:
        wanted = f"give real numbers of shape {str(('n' if count is None else count, *width))}".replace("'", "")
        try:
            array = np.asarray(values).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise RecordingError(f"{recording.source}: {name} is not an array of numbers; {wanted}.") from None
        if array.ndim == 0 or array.shape[1:] != width or count not in (None, len(array)):
            raise RecordingError(f"{recording.source}: {name} has shape {array.shape}; {wanted}.")
        return array

    position = checked("position", recording.position, None, 3)
    n = len(position)
    if n == 0:
        raise RecordingError(f"{recording.source} has no samples; record the demonstration again.")
    return replace(
        recording,
        position=position,
        xyzw=None if recording.xyzw is None else checked("xyzw", recording.xyzw, n, 4),
        time=None if recording.time is None else checked("time", recording.time, n),
        rows=np.arange(1, n + 1) if recording.rows is None else checked("rows", recording.rows, n).astype(int),
        gripper=None if recording.gripper is None else checked("gripper", recording.gripper, n),
        grip_force=None if recording.grip_force is None else checked("grip_force", recording.grip_force, n),
        joints=None if recording.joints is None else checked("joints", recording.joints, n, 7),
    )


def _without_faults(recording: Recording) -> Recording:
    position, xyzw, time, rows = recording.position, recording.xyzw, recording.time, np.asarray(recording.rows)
    keep = np.ones(len(position), dtype=bool)
    found: list[str] = []

    def drop(faulty_among_kept: Array, reason: str) -> None:
        faulty = np.flatnonzero(keep)[faulty_among_kept]
        if len(faulty):
            keep[faulty] = False
            count = "1 row" if len(faulty) == 1 else f"{len(faulty)} rows"
            found.append(f"{count} with {reason} ({'row' if len(faulty) == 1 else 'first at row'} {rows[faulty[0]]})")

    # A number whose square would overflow counts as infinite.
    finite = [(np.abs(v) < 1e100).reshape(len(v), -1).all(axis=1) for v in (position, xyzw, time) if v is not None]
    drop(~np.all(finite, axis=0), "a missing, NaN or infinite value")
    zero = _false_origins(position[keep])
    if xyzw is not None:
        zero |= ~position[keep].any(axis=1) & ~xyzw[keep].any(axis=1)
    drop(zero, "all zeros")
    if xyzw is not None:
        drop(np.abs(np.linalg.norm(xyzw[keep], axis=1) - 1) > NORM_TOLERANCE, "a quaternion that is not of unit norm")
    if time is not None:
        drop(~_in_sequence(time[keep]), "a duplicate, backward or stray time stamp")

    if 2 * keep.sum() < len(keep):
        raise RecordingError(
            f"{recording.source}: only {keep.sum()} of {len(keep)} rows are usable; there are {' and '.join(found)}. "
            "Choose the right columns with --columns, or record the demonstration again."
        )
    return replace(
        recording,
        position=position[keep],
        xyzw=None if xyzw is None else xyzw[keep],
        time=None if time is None else time[keep],
        rows=rows[keep],
        gripper=None if recording.gripper is None else recording.gripper[keep],
        grip_force=None if recording.grip_force is None else recording.grip_force[keep],
        joints=None if recording.joints is None else recording.joints[keep],
        warnings=(*recording.warnings, *(f"{recording.source}: dropped {fault}." for fault in found)),
    )


def _false_origins(position: Array) -> Array:
    """The samples at exactly (0, 0, 0) that the path around them does not lead to."""
    zero = np.asarray(~position.any(axis=1))
    others = np.flatnonzero(~zero)
    steps = np.linalg.norm(np.diff(position[others], axis=0), axis=1)
    steps = steps[steps > 0]
    if not zero.any() or len(steps) < 3:
        return np.zeros_like(zero)
    reach = max(LONE_RATIO * np.quantile(steps, 0.9, method="higher"), GAP if len(steps) > NEIGHBOURS else JUMP)
    distance = np.concatenate([[np.inf], np.linalg.norm(position[others], axis=1), [np.inf]])
    before = np.cumsum(~zero)[zero]
    false = np.zeros(len(zero), dtype=bool)
    false[zero] = np.minimum(distance[before], distance[before + 1]) > reach
    return false


def _in_sequence(time: Array) -> Array:
    """The largest set of strictly increasing stamps, less an end that lies far from all the rest."""
    chain = np.arange(len(time)) if np.all(np.diff(time) > 0) else _longest_increasing(time)
    keep = np.zeros(len(time), dtype=bool)
    if len(chain) > NEIGHBOURS:
        first, second, second_last, last = time[chain[[0, 1, -2, -1]]]
        far = max(60.0, 10 * (second_last - second))
        if max(second - first, last - second_last) > far:
            near = (time >= second - far) & (time <= second_last + far)
            if not near.all():
                keep[near] = _in_sequence(time[near])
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
    position = position[np.concatenate([[True], np.diff(position, axis=0).any(axis=1)])]
    low = np.quantile(position, trim, axis=0, method="lower")
    high = np.quantile(position, 1 - trim, axis=0, method="higher")
    distance = float(np.median(np.linalg.norm(position, axis=1)))
    excess = max(np.max(high - low) / MAX_EXTENT, distance / MAX_DISTANCE)
    if excess > 1:
        options = "--units cm or --units mm" if excess <= 100 else "--units mm"
        raise RecordingError(
            f"{recording.source}: the path spans {np.ptp(position, axis=0).max():.4g} m and lies {distance:.4g} m "
            f"from its origin, which is too much for an arm. If the units are not metres, give {options}."
        )


def _check_steps(recording: Recording, max_step: float | None) -> list[str]:
    """Refuse the first jump, and return a warning if there are smaller gaps."""
    shift = np.linalg.norm(np.diff(recording.position, axis=0), axis=1)
    xyzw, rows = recording.xyzw, np.asarray(recording.rows)
    turn = np.zeros_like(shift) if xyzw is None else rotations.angle(xyzw[:-1], xyzw[1:])
    step = np.maximum(shift, TURN_WEIGHT * turn)

    def describe(i: int) -> str:
        size = f"{shift[i]:.2g} m" if shift[i] == step[i] else f"{math.degrees(turn[i]):.0f} degrees"
        return f"{size} between row {rows[i]} and row {rows[i + 1]}"

    suspect = _lone(step) if max_step is None else step > max_step
    jumps = np.flatnonzero(suspect & (step > (JUMP if max_step is None else max_step)))
    if len(jumps):
        others = f", the first of {len(jumps)} jumps" if len(jumps) > 1 else ""
        raise RecordingError(
            f"{recording.source}: the pose jumps {describe(jumps[0])}{others}. Split or mend the recording there, "
            f"or give --max-step {math.floor(step.max() * 100 + 1) / 100:g} to bridge it."
        )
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
