"""Find the lone samples that leap off the motion and straight back, as a tracker's do when it mistakes a marker."""

import numpy as np

from gdmp_ros.arrays import Array, chunks, norms
from gdmp_ros.fitting.samples import LEAST_SAMPLES, Poses, Tolerance
from gdmp_ros.geometry.cleaning import JUMP, without_rows
from gdmp_ros.geometry.recording import Recording

_LONGEST = 3  # samples in a row that still are one spike
_LEAP = 0.7  # a spike comes and goes by this share of its height in one step. The tip of a reversal is led up to
_LONE = 5.0  # times what is usual, around it and in all. Gaussian noise all but never passes that
_AROUND = 12  # samples on either side


def without_spikes(recording: Recording, tolerance: Tolerance) -> Recording:
    """A spike that is within the tolerance does no harm, and stays."""
    poses = Poses.distinct(recording)
    rows = poses.rows
    if len(rows) < LEAST_SAMPLES:
        return recording
    spikes = np.zeros(len(rows), dtype=bool)
    # Quaternions are half their angle apart.
    for values, least in ((recording.position, tolerance.position), (recording.xyzw, tolerance.angle / 2)):
        if values is None:
            continue
        for part in chunks(len(rows)):
            first = max(part.start - 2 * _AROUND, 0)
            found = _inner_spikes(values[rows[first : part.stop + 2 * _AROUND]], least)
            spikes[part] |= found[part.start - first : part.stop - first]
        for end, inwards in ((0, rows[: _AROUND + 1]), (-1, rows[: -_AROUND - 2 : -1])):
            spikes[end] |= _ends_in_spike(
                values[inwards], None if recording.time is None else recording.time[inwards], least
            )
    if not spikes.any():
        return recording
    return without_rows(recording, poses.for_each_row(spikes), "a lone spike", " --raw keeps them.")


def _off_chord(points: Array, before: Array, after: Array) -> Array:
    chord, offset = after - before, points - before
    along = np.einsum("ij,ij->i", offset, chord) / np.maximum(np.einsum("ij,ij->i", chord, chord), 1e-300)
    return offset - along.clip(0, 1)[:, None] * chord


def _inner_spikes(values: Array, least: float) -> Array:
    spikes = np.zeros(len(values), dtype=bool)
    swerve = np.pad(np.diff(values, 2, axis=0), ((1, 1), (0, 0)))  # by which each step differs from the one before
    if not (norms(swerve) > _LEAP * least).any():
        return spikes
    usual = np.pad(norms(_off_chord(values[1:-1], values[:-2], values[2:])), 1, "edge")
    for length in range(1, _LONGEST + 1):
        before = np.arange(len(values) - length - 1)
        after = before + length + 1
        off = np.array([_off_chord(values[before + k + 1], values[before], values[after]) for k in range(length)])
        height = norms(off).min(axis=0)
        found = height > max(least, _LONE * float(np.quantile(usual, 0.7)))
        # Beside a spike the motion swerves towards it, and beside a bend away. At an end the other side decides.
        for side, offset in ((before, off[0]), (after, off[-1])):
            leaps = np.einsum("ij,ij->i", swerve[side], offset) > _LEAP * norms(offset) ** 2
            found &= leaps | (side == 0) | (side == len(values) - 1)
        for row in before[found][np.argsort(-height[found])]:
            around = np.r_[max(row - _AROUND, 0) : row, row + length + 2 : min(row + length + _AROUND, len(values))]
            beside = spikes[row : row + length + 2].any()  # a good sample next to a spike may seem to leap too
            if height[row] > _LONE * np.median(usual[around]) and not beside:
                spikes[row + 1 : row + length + 1] = True
    return spikes


def _ends_in_spike(inwards: Array, time: Array | None, least: float) -> bool:
    """Whether the first of these leaps, with no gap in time to explain it. A jump is left to be refused."""
    steps, pace = norms(np.diff(inwards, axis=0)), 1.0
    if time is not None:
        pace = max(abs(time[1] - time[0]) / np.median(np.abs(np.diff(time))), 1.0)
    return bool(least + _LONE * pace * np.median(steps[1:]) < steps[0] <= JUMP and _LONE * steps[1] < steps[0])
