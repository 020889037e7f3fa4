"""Find the samples that leap off the motion and straight back, as a tracker's do when it mistakes a marker.

Dropping a true pose is worse than keeping a false one, so whatever a hand could have done is kept.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array, chunks, norms
from gdmp_ros.fitting.samples import LEAST_SAMPLES, Poses, Tolerance
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.cleaning import GAP, JUMP, TURN_WEIGHT, checked, without_rows
from gdmp_ros.geometry.recording import Recording

_LONGEST = 3  # samples in a row that still are one spike
_LEAP = 0.7  # a spike comes and goes by this share of its height in one step. The tip of a reversal is led up to
_LONE = 5.0  # times what is usual, around it and in all. Gaussian noise all but never passes that
_AROUND = 12  # samples on either side
_NEAR = 3  # samples on either side, within which the end of a quick motion is as rough as the motion itself
_ROUGHEST = 3.0  # times the roughest of those. In Gaussian noise that asks about as much as _LONE does
_QUICKEST = 0.15  # no hand goes out and back in less time [s]
_GENTLE = 0.2  # of its leap, which a tap goes in the step before. Noise that leaves a spike lone seldom does
_ACCELERATION = 13.0  # a Franka's rated limit, which few demonstrations reach [m/s²]
_VISITS = 5  # a pose that interrupts the motion this often, to the last digit, is no accident


class _Quantity(NamedTuple):
    """The positions or the quaternions of a recording, scaled so that their distances are metres.

    `time` is None if the recording has none. A spike that is lower than `least` does no harm.
    """

    values: Array
    time: Array | None
    least: float


def without_spikes(recording: Recording, tolerance: Tolerance, max_step: float | None) -> Recording:
    """The usable `recording` without its spikes, and checked for jumps as by `cleaning.checked`.

    The check sees each spike moved back onto the motion, so the gap that a spike leaves is never taken for a jump.
    """
    if (echoes := _second_publisher(recording)).any():
        remedy = " Stop that publisher, or give --raw to keep them."
        reason = "one and the same pose amid the motion, as from a second publisher"
        rest = without_rows(recording, echoes, reason, remedy)
        return without_spikes(rest, tolerance, max_step)
    spikes, doubtful = _find_spikes(recording, tolerance)
    if doubtful.any():
        note = (
            f"{recording.source}: row {np.asarray(recording.rows)[doubtful][0]} may be a spike. It is kept, as a hand "
            "can move that fast; delete it if it is false."
        )
        recording = replace(recording, warnings=(*recording.warnings, note))
    if not spikes.any():
        return checked(recording, max_step)
    bridged = checked(_bridged(recording, spikes), max_step)
    kept = without_rows(replace(bridged, warnings=recording.warnings), spikes, "a lone spike", " --raw keeps them.")
    return replace(
        kept,
        time=None if kept.time is None else kept.time - kept.time[0],
        warnings=tuple(dict.fromkeys([*kept.warnings, *bridged.warnings])),
    )


def _bridged(recording: Recording, spikes: Array) -> Recording:
    """With each spike on the straight line between the samples beside it."""
    good = np.flatnonzero(~spikes)

    def bridge(values: Array) -> Array:
        values = values.copy()
        for column in values.T:
            column[spikes] = np.interp(np.flatnonzero(spikes), good, column[good])
        return values

    xyzw = recording.xyzw
    if xyzw is not None:
        # A quaternion that was half a turn off may have turned the sign of all that follow it.
        flips = np.einsum("ij,ij->i", xyzw[good[1:]], xyzw[good[:-1]]) < 0
        signs = np.ones((len(xyzw), 1))
        signs[good[1:][np.logical_xor.accumulate(flips)]] = -1
        xyzw = bridge(xyzw * signs)
        xyzw[spikes] = rotations.unit(xyzw[spikes])
    return replace(recording, position=bridge(recording.position), xyzw=xyzw)


def _second_publisher(recording: Recording) -> Array:
    """The rows of one fixed pose to which the recording leaps again and again, while the motion goes on unmoved."""
    poses = Poses.distinct(recording)
    echoes = np.zeros(len(poses), dtype=bool)
    if len(poses) < LEAST_SAMPLES:
        return poses.for_each_row(echoes)

    def distances(first: Array, second: Array) -> Array:
        one, other = poses[first], poses[second]
        turn = 0.0 if recording.xyzw is None else rotations.angle(one[:, 3:], other[:, 3:])
        return np.maximum(norms(one[:, :3] - other[:, :3]), TURN_WEIGHT * turn)

    inner = np.arange(1, len(poses) - 1)
    leaps = np.concatenate([distances(inner[part] - 1, inner[part]) for part in chunks(len(inner))])
    landings = inner[leaps > GAP]
    # The sign of a quaternion says nothing, and follows that of the one before.
    targets, counts = np.unique(np.abs(poses[landings]), axis=0, return_counts=True)
    if counts.max(initial=0) < _VISITS:
        return poses.for_each_row(echoes)
    target = targets[counts.argmax()]
    same = np.concatenate([(np.abs(poses[part]) == target).all(axis=1) for part in chunks(len(poses))])
    visits = inner[same[1:-1]]
    leap = np.median(leaps[visits - 1])
    least = _LONE * np.median(distances(visits - 1, visits + 1))
    if recording.time is not None:
        arrivals = poses.rows[visits]
        duration = np.median(recording.time[arrivals] - recording.time[arrivals - 1])
        least = max(least, _ACCELERATION * duration**2 / 4)  # as far as a hand gets in that time, from rest to rest
    return poses.for_each_row(same if leap > least else echoes)


def _find_spikes(recording: Recording, tolerance: Tolerance) -> tuple[Array, Array]:
    """The rows that are spikes, and the rows that have the shape of one but are slow enough for a hand."""
    poses = Poses.distinct(recording)
    rows = poses.rows
    spikes = np.zeros(len(rows), dtype=bool)
    doubtful = np.zeros(len(rows), dtype=bool)
    if len(rows) < LEAST_SAMPLES:
        return poses.for_each_row(spikes), poses.for_each_row(doubtful)
    # Quaternions are half their angle apart.
    quantities = (
        (recording.position, 1.0, tolerance.position),
        (recording.xyzw, 2 * TURN_WEIGHT, TURN_WEIGHT * tolerance.angle),
    )
    for values, scale, least in quantities:
        if values is None:
            continue

        def among(some: Array, values: Array = values, scale: float = scale, least: float = least) -> _Quantity:
            return _Quantity(values[some] * scale, None if recording.time is None else recording.time[some], least)

        for part in chunks(len(rows)):
            first = max(part.start - 2 * _AROUND, 0)
            own = slice(part.start - first, part.stop - first)
            false, slow = _inner_spikes(among(rows[first : part.stop + 2 * _AROUND]))
            spikes[part] |= false[own]
            doubtful[part] |= slow[own]
        for end, inwards in ((0, rows[: _AROUND + 1]), (-1, rows[: -_AROUND - 2 : -1])):
            leaps, is_slow = _ends_in_spike(among(inwards))
            (doubtful if is_slow else spikes)[end] |= leaps
    # A slow sensor repeats every pose. One that is repeated for much longer than the others is a rest.
    repeats = np.diff(rows, append=len(recording.position))
    brief = repeats <= _LONGEST * np.quantile(repeats, 0.7)
    return poses.for_each_row(spikes & brief), poses.for_each_row(doubtful & brief & ~spikes)


def _off_chord(points: Array, before: Array, after: Array) -> Array:
    chord, offset = after - before, points - before
    along = np.einsum("ij,ij->i", offset, chord) / np.maximum(np.einsum("ij,ij->i", chord, chord), 1e-300)
    return offset - along.clip(0, 1)[:, None] * chord


def _roughness(values: Array) -> Array:
    """How far each sample is from the line between its two neighbours."""
    return np.pad(norms(_off_chord(values[1:-1], values[:-2], values[2:])), 1, "edge")


def _inner_spikes(quantity: _Quantity) -> tuple[Array, Array]:
    """As `_find_spikes`, for one quantity and without its two ends."""
    values = quantity.values
    spikes = np.zeros(len(values), dtype=bool)
    doubtful = np.zeros(len(values), dtype=bool)
    leaps = _leaps(values, quantity.least)
    if not leaps:
        return spikes, doubtful
    others = np.delete(np.arange(len(values)), [row for leap, _ in leaps for row in range(leap.start, leap.stop)])
    roughness = _roughness(values[others])
    for leap, height in leaps:
        after = int(np.searchsorted(others, leap.stop))
        near = roughness[max(after - _NEAR, 0) : after + _NEAR]
        if height > JUMP:  # if it stayed, the recording would be refused for it
            spikes[leap] = height > _ROUGHEST * np.median(near)
        elif height > _ROUGHEST * near.max():
            (doubtful if _a_hand_could(quantity, leap) else spikes)[leap] = True
    return spikes, doubtful


def _leaps(values: Array, least: float) -> list[tuple[slice, float]]:
    """The runs of samples that have the shape of a spike, each with its height."""
    swerve = np.pad(np.diff(values, 2, axis=0), ((1, 1), (0, 0)))  # by which each step differs from the one before
    if not (norms(swerve) > _LEAP * least).any():
        return []
    usual = _roughness(values)
    taken = np.zeros(len(values), dtype=bool)
    leaps = []
    for length in range(1, _LONGEST + 1):
        before = np.arange(len(values) - length - 1)
        after = before + length + 1
        off = np.array([_off_chord(values[before + k + 1], values[before], values[after]) for k in range(length)])
        height = norms(off).min(axis=0)
        found = height > max(least, _LONE * float(np.quantile(usual, 0.7)))
        led_up = height < JUMP
        # Beside a spike the motion swerves towards it, and beside a bend away. At an end the other side decides.
        for side, offset in ((before, off[0]), (after, off[-1])):
            towards = np.einsum("ij,ij->i", swerve[side], offset) > _LEAP * norms(offset) ** 2
            found &= towards | (side == 0) | (side == len(values) - 1)
            led_up &= _LEAP * np.einsum("ij,ij->i", off[length // 2], offset) > norms(offset) ** 2
        found &= ~led_up
        for row in before[found][np.argsort(-height[found])]:
            around = np.r_[max(row - _AROUND, 0) : row, row + length + 2 : min(row + length + _AROUND, len(values))]
            beside = taken[row : row + length + 2].any()  # a good sample next to a spike may seem to leap too
            if height[row] > _LONE * np.median(usual[around]) and not beside:
                taken[row + 1 : row + length + 1] = True
                leaps.append((slice(row + 1, row + length + 1), float(height[row])))
    return leaps


def _a_hand_could(quantity: _Quantity, leap: slice) -> bool:
    """Whether the samples are so far apart in time that a quick tap would look like this."""
    if quantity.time is None:
        return False
    count = leap.stop - leap.start
    step = (quantity.time[leap.stop] - quantity.time[leap.start]) / count
    values = quantity.values[np.arange(leap.start - 2, leap.stop + 2).clip(0, len(quantity.values) - 1)]
    swerve = norms(np.diff(values, 2, axis=0)).max()
    # A tap sets off gently, so it may have begun a sample before it leaps, and end a sample after.
    offset = _off_chord(values[2:3], values[1:2], values[-2:-1])[0]
    gentle = sum((values[near] - values[far]) @ offset > _GENTLE * offset @ offset for near, far in ((1, 0), (-2, -1)))
    is_cut_off = leap.start < 2 or leap.stop + 2 > len(quantity.values)  # so the recording may not show that
    return bool((count + 1 + max(gentle, is_cut_off)) * step >= _QUICKEST and swerve <= _ACCELERATION * step**2)


def _ends_in_spike(inwards: _Quantity) -> tuple[bool, bool]:
    """Whether the first of these leaps, with no gap in time to explain it, and whether a hand could go that far.

    A jump is left to be refused.
    """
    steps = norms(np.diff(inwards.values, axis=0))
    pace = 1.0
    reach = 0.0
    if inwards.time is not None:
        periods = np.abs(np.diff(inwards.time))
        pace = max(periods[0] / np.median(periods), 1.0)
        reach = steps[1] + _ACCELERATION * np.median(periods) ** 2
    leaps = inwards.least + _LONE * pace * np.median(steps[1:]) < steps[0] <= JUMP and _LONE * steps[1] < steps[0]
    return bool(leaps), bool(steps[0] <= reach)
