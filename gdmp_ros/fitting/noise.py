"""Estimate a recording's noise, in motion as at rest, and smooth it out where a fit would follow it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import find_objects, label, maximum_filter1d, uniform_filter1d

from gdmp_ros.arrays import Array, norms
from gdmp_ros.fitting.samples import LEAST_SAMPLES, Poses, Tolerance, chord_lengths, sampled_rows
from gdmp_ros.fitting.smoothing import WeightedSpline
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import DEGREE, uniform_knots
from gdmp_ros.geometry.recording import Recording

_HARMFUL = 0.7  # noise that peaks above this share of the tolerance leaves too little of it to smooth with
_PROBES = 1000  # places at which the noise is measured; their median is then good to 3 %
_ORDER = 6  # of the differences. A hand's motion all but vanishes from them, even at 10 samples a second
_SLOWEST = 0.14  # no two samples further apart are compared, which keeps what is under 5 Hz out of the estimate [s]
_LEVEL = 0.7, 1.45  # between these, noise is the same at twice the stride. A motion's differences grow fourfold or more
_GROWN = 1.2  # times an estimate, which is more than two estimates of the same noise differ by
_MEDIANS = {1: 0.6745, 2: 1.177, 3: 1.538}  # of the size of Gaussian noise in that many axes, in deviations
_MOVING = 5.0  # a window that goes this many times as far as the noise has a direction
_MOST_BINS = 200_000
_SPAN = 30.0  # bins over which a calm stretch is smoothed, which leaves a tenth of the noise
_WINDOWS = (3, 5, 9, 17, 33)  # bins over which the residuals are summed
_WOBBLE = 3.0  # deviations by which the smoothed curve may wander in a rest, at 30 samples a second
_WINDING = 1.15  # a stretch that is this many times as long as its chord is no plain bend
_ONWARD = 0.8  # the cosine above which a motion goes on after a rest, rather than round a corner
_NO_NOISE = 8.0  # deviations. A lone sample that far off has been dropped as a spike, so this is motion
_FEW = 10 * _ORDER  # samples. Fewer have under ten separate windows, and each of those may hold a corner
_LONG_STEP = 10.0  # deviations. Noise makes steps of about 2, and hardly bends a path whose steps are this long
_COARSE = 0.05  # with samples this far apart, a lone one may be the tip of a tap [s]
_OUTLIER = 3.0  # deviations, beyond which a residual counts no further: one wild sample is no corner


class Noise(NamedTuple):
    """The deviations `across` the motion and in the `loudest` direction. Samples `stride` apart are independent."""

    across: float
    loudest: float
    stride: int
    clock: Array  # against which the samples are smoothest: their times, or their numbers

    @property
    def size(self) -> float:
        """Noise in one direction alone does about a third of the harm."""
        return max(self.across, self.loudest / 3)


def estimate_noise(values: Array, time: Array | None) -> Noise:
    """Of samples that do not repeat. Lost samples and uneven stamps scatter along the path, and so do not count."""
    clocks = [np.arange(len(values), dtype=float)]
    if time is not None:
        steps = np.diff(time)
        clocks.append(np.append(0, np.cumsum(np.minimum(steps / np.median(steps), 4))))  # a pause counts as a short gap
    finest = min((_at_stride(values, clock, 1) for clock in clocks), key=lambda one: one.loudest)
    noise = finer = finest
    # A sensor's filter, or resampling, makes neighbours alike. The whole of the noise then shows further apart.
    longest = 0 if time is None else min(_SLOWEST / np.median(steps), len(values) / LEAST_SAMPLES)
    while 2 * finer.stride <= longest:
        coarser = _at_stride(values, noise.clock, 2 * finer.stride)
        # Such noise grows first, and then levels out. What is level first, and then grows, is the motion setting in.
        has_grown = finer.across > _GROWN * finest.across and coarser.across > _GROWN * noise.across
        is_level = _LEVEL[0] * finer.across < coarser.across < _LEVEL[1] * finer.across
        if has_grown and is_level and coarser.loudest < _LEVEL[1] * finer.loudest:
            noise = coarser
        finer = coarser
    return noise


def _at_stride(values: Array, clock: Array, stride: int, order: int = _ORDER) -> Noise:
    """From divided differences, scaled so that white noise keeps its size."""
    count = len(values) - order * stride
    rows = np.linspace(0, count - 1, min(count, _PROBES)).astype(int)[:, None] + stride * np.arange(order + 1)
    times = clock[rows.T] / stride
    weights = 1 / np.prod(times - times[:, None] + np.eye(order + 1)[..., None], axis=0).T
    window = values[rows] - values[rows[:, :1]]
    scatter = (rotations.unit(weights)[:, None] @ window)[:, 0]
    # At rest the window's chord is itself noise, and no direction of motion.
    chord = window[:, -1]
    heading = rotations.unit(chord) * (norms(chord) > _MOVING * np.median(norms(scatter)))[:, None]
    sideways = scatter - heading * np.einsum("ij,ij->i", scatter, heading)[:, None]
    across = float(np.median(norms(sideways) / np.where(heading.any(axis=1), _MEDIANS[2], _MEDIANS[3])))
    # A depth camera is several times as noisy in one direction as in the others.
    directions = rotations.unit(scatter)
    loudest = np.linalg.eigh(directions.T @ directions)[1][:, -1]
    return Noise(
        across, float(np.clip(np.median(np.abs(scatter @ loudest)) / _MEDIANS[1], across, 8 * across)), stride, clock
    )


def _is_white(values: Array, noise: Noise) -> bool:
    """A quick motion that is coarsely sampled shows in the differences too, but less so in those of a higher order."""
    higher, twice = (_at_stride(values, noise.clock, noise.stride, order).loudest for order in (_ORDER + 2, 2 * _ORDER))
    return higher > _LEVEL[0] * noise.loudest and twice > _LEVEL[0] ** 2 * noise.loudest


def _is_sketchy(values: Array, noise: Noise) -> bool:
    """Whether a few samples with long steps are all there is. Their corners cannot be told from noise."""
    return len(values) < _FEW and bool(np.quantile(norms(np.diff(values, axis=0)), 0.75) > _LONG_STEP * noise.across)


def _peak(count: int) -> float:
    """In deviations: Gaussian noise in three axes seldom passes this in that many samples."""
    return float(np.sqrt(2 * np.log(count) + 6))


def _smoothed(values: Array, noise: Noise, furthest: float) -> Array:
    """The smoothest curve whose residuals look like that noise in every window.

    It begins far too smooth, and gains weight wherever the residuals of a window add up to more than chance allows.
    So a straight stretch is averaged at length, and a corner keeps its place. No sample is moved by more than
    `furthest` deviations.
    """
    width = max(noise.stride, -(-len(values) // _MOST_BINS))
    edges, u = np.arange(0, len(values), width), noise.clock / noise.clock[-1]
    counts = np.diff(edges, append=len(values))
    means = np.add.reduceat(values, edges) / counts[:, None] - values[0]
    deviation = noise.loudest * np.sqrt(noise.stride / width)
    spline = WeightedSpline(np.add.reduceat(u, edges) / counts, len(edges), _SPAN)
    weights = np.full(len(edges), spline.floor)
    while True:
        points = spline.solve(means, weights)
        residuals = (means - spline.basis @ points) / deviation
        missed = maximum_filter1d(norms(residuals) > furthest, 5)  # a quick to and fro adds up to nothing
        residuals = residuals.clip(-_OUTLIER, _OUTLIER)
        for size in _WINDOWS:
            sums = norms(uniform_filter1d(residuals, size, axis=0, mode="constant")) * np.sqrt(size)
            missed |= maximum_filter1d(sums > _peak(len(edges)), size + 4)
        missed &= weights < 100  # the curve then passes through the bins
        if not missed.any():
            break
        weights[missed] *= 2
    # A motion that is quicker than the bins is missed at any weight, so those samples are drawn back towards it.
    shifts = BSpline(uniform_knots(len(edges)), points + values[0], DEGREE)(u) - values
    reach = furthest * noise.loudest
    return np.asarray(values + shifts * (reach / np.maximum(norms(shifts), reach))[:, None])


def _calm_rests(values: Array, deviation: float) -> None:
    """Where the hand rested, the smoothed curve still wanders to and fro, and a path would make hooks of that."""
    reach = _WOBBLE * deviation
    for from_end in (values, values[::-1]):
        if (away := int(np.argmax(norms(from_end - from_end[0]) > reach))) > 1:
            from_end[: away + 1] = _one_way(from_end[: away + 1])
    every = Poses(values, None, np.arange(len(values)))
    rows = np.ceil(sampled_rows(every, np.ones(values.shape[1]), reach, np.empty(0, dtype=int))).astype(int)
    if len(rows) < 3:  # this quantity rests throughout, so there is no way in and no way out
        return
    travel = chord_lengths(values)[rows]
    winding = travel[2:] - travel[:-2] > _WINDING * norms(values[rows[2:]] - values[rows[:-2]])
    for (found,) in find_objects(label(winding)[0]):
        ends = rows[np.clip([found.start - 2, found.start - 1, found.stop + 2, found.stop + 3], 0, len(rows) - 1)]
        way_in, through, way_out = rotations.unit(np.diff(values[ends], axis=0))
        if min(way_in @ through, through @ way_out) > _ONWARD:
            stretch = values[ends[1] : ends[2] + 1]
            if norms((calm := _one_way(stretch)) - stretch).max() < reach:  # a retry that was meant goes further back
                stretch[:] = calm


def _one_way(points: Array) -> Array:
    """The same points on the nearest parabola between the first and the last, along which they never go back."""
    chord, offsets = points[-1] - points[0], points - points[0]
    if not chord.any():
        return points
    along = (offsets @ chord / (chord @ chord)).clip(0, 1)
    sideways = offsets - np.outer(offsets @ chord / (chord @ chord), chord)
    share = (np.maximum.accumulate(along) + np.minimum.accumulate(along[::-1])[::-1]) / 2
    bow = share * (1 - share)
    return points[0] + np.outer(share, chord) + np.outer(bow, bow @ sideways / (bow @ bow + 1 / 16))


def without_noise(recording: Recording, tolerance: Tolerance) -> Recording:
    """The same rows, smoothed and with a warning if the position or the orientation is noisy for that tolerance."""
    poses = Poses.distinct(recording)
    rows = poses.rows
    if len(rows) < LEAST_SAMPLES:
        return recording
    distinct = rows if len(rows) < len(recording.position) else slice(None)
    time = None if recording.time is None else recording.time[distinct]
    is_coarse = time is not None and np.median(np.diff(time)) > _COARSE
    furthest = _peak(len(rows)) if is_coarse else _NO_NOISE
    found, changed = [], dict[str, Any]()
    # Quaternions are half their angle apart.
    quantities = ("position", tolerance.position, "{:.2g} mm", 1e3), ("xyzw", tolerance.angle / 2, "{:.2g} rad", 2.0)
    for name, allowed, form, shown in quantities:
        if (values := getattr(recording, name)) is None:
            continue
        noise = estimate_noise(values[distinct], time)
        is_harmful = noise.size * _peak(len(rows)) > _HARMFUL * allowed
        if is_harmful and _is_white(values[distinct], noise) and not _is_sketchy(values[distinct], noise):
            smooth = _smoothed(values[distinct], noise, furthest)
            _calm_rests(smooth, noise.loudest)
            if name == "xyzw":
                smooth /= norms(smooth)[:, None]
            changed[name] = poses.for_each_row(smooth)
            found.append(form.format(shown * (noise.across if noise.loudest < 2 * noise.across else noise.loudest)))
    if not found:
        return recording
    note = (
        f"{recording.source}: smoothed out noise of {' and '.join(found)} in an axis. The tolerance holds for the "
        "smoothed recording; --raw keeps the noise."
    )
    return replace(recording, **changed, warnings=(*recording.warnings, note))
