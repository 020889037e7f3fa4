"""Trace one recording with a path: sample it spatially, smooth it, and measure the result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import maximum_filter1d

from gdmp_ros.arrays import Array, chunks, norms
from gdmp_ros.errors import RecordingError
from gdmp_ros.fitting.projection import Curve, project
from gdmp_ros.fitting.rbf import fit_rbf
from gdmp_ros.fitting.samples import (
    Poses,
    Targets,
    Tolerance,
    chord_lengths,
    errors_between,
    sampled_rows,
    samples_at,
    targets_of,
)
from gdmp_ros.fitting.smoothing import WeightedSpline, smoothest_within
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import DEGREE, Path, ease, uniform_knots
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.sampling import at_rows, tremor

MAX_SAMPLES = 1_000_000
_SPAN = 8.0  # knots over which the smoothing acts where no tolerance binds
_ROUNDS = 3
_BUMP = 0.03  # each way: ten times the height that the default tolerance allows, and half as much again [m]


class Leeway(NamedTuple):
    """For each sample: the share of the tolerance that the path may use, about its position moved by `shift`."""

    slack: Array
    shift: Array


@dataclass(frozen=True, eq=False)
class Trace:
    """`parameters` holds the path's u at each sample of the recording, and never decreases.

    `stops` are the parameters of the samples that it was asked to pass through.
    """

    path: Path
    parameters: Array
    delta: float
    error: float
    angle_error: float
    warnings: tuple[str, ...]
    stops: tuple[float, ...]


class Sampling(NamedTuple):
    """The step, and the tremor in metres and radians that it is to filter out, for which `tolerance` is widened."""

    delta: float
    shaking: Array
    tolerance: Tolerance


def sampling_of(recording: Recording, asked: Tolerance, delta: float | str | None) -> Sampling:
    """A coarse or automatic `delta` asks for the tremor of a still stretch to be filtered out."""
    finest = asked.detail(recording) / 2
    if not isinstance(delta, str) and (delta or 0) <= finest:
        return Sampling(delta or finest, np.zeros(2), asked)
    poses = recording.position if recording.xyzw is None else np.hstack([recording.position, recording.xyzw])
    noise = tremor(poses * asked.scale(recording), recording.time)
    step = max(1.1 * noise, finest) if isinstance(delta, str) else delta or finest
    shaking = np.array([tremor(poses[:, :3], recording.time), 2 * tremor(poses[:, 3:], recording.time)])
    shaking *= min(step / max(noise, 1e-12), 1)
    shaking *= shaking > asked.allowed
    position, angle = np.maximum(asked.allowed, 0.75 * shaking).tolist()
    return Sampling(step, shaking, Tolerance(position, angle, asked.rho))


def trace(
    recording: Recording,
    asked: Tolerance,
    sampling: Sampling,
    basis: str,
    basis_count: int | None,
    stops: Sequence[int] = (),
    leeway: Leeway | None = None,
) -> Trace:
    """The path passes exactly through the samples `stops`."""
    delta, shaking, tolerance = sampling
    poses, scale, detail = Poses.distinct(recording), tolerance.scale(recording), tolerance.detail(recording)
    pinned = poses.number_of(np.array(stops, dtype=int))
    _check_size(recording.source, poses, scale, detail, delta)

    aims = poses
    if leeway is not None:
        aims, exact = replace(poses, position=poses.position + leeway.shift), poses.rows[[0, *pinned, -1]]
        aims.position[exact] = poses.position[exact]
    parts = 1 if basis_count else int(np.ceil(2 * delta / detail - 1e-9))
    samples = samples_at(aims, sampled_rows(aims, scale, delta, pinned), scale, parts)
    if basis_count:
        u = samples.s / samples.s[-1]
        path, u = _path(fit_rbf(u, samples.poses, basis_count), tolerance.rho), at_rows(u, samples.places)
    else:
        targets = targets_of(samples, aims, tolerance, shaking, None if leeway is None else leeway.slack[poses.rows])
        if basis == "rbf":
            path, u = _fit_gaussians(targets, tolerance.rho)
        else:
            pins = np.rint(targets.spread(np.arange(len(targets.s)), samples.places)[pinned]) if stops else pinned
            path, u = _fit_spline(targets, scale, tolerance.rho, detail, pins.astype(int).tolist())
        u = targets.spread(u, samples.places)
    at_stops = np.where(pinned == len(poses) - 1, 1.0, u[pinned])
    if stops and basis == "rbf":
        path = _bent_through(path, at_stops, _with_orientation(poses[pinned]))
    error, angle_error = project(Curve(path, scale), poses, u, tolerance)

    warnings: tuple[str, ...] = ()
    if error > asked.position or angle_error > asked.angle:
        strays = f"The path strays {error * 1e3:.2f} mm and {angle_error:.4f} rad from {recording.source}"
        if not tolerance.rho and angle_error > 10 * tolerance.angle:
            raise RecordingError(f"{strays}: it turns on the spot, which rho 0 erases. Use the default rho.")
        if tolerance is asked and tolerance.rho > 0 and basis == "spline":
            raise RecordingError(f"{strays}, which is noisier than the tolerance. Raise it, or use --delta auto.")
        warnings = (f"{strays}, beyond the tolerance, as a coarse delta, rho 0 or the rbf basis allow.",)
    u[[0, -1]] = 0, 1
    parameters = poses.for_each_row(np.maximum.accumulate(u, out=u))
    return Trace(path, parameters, delta, error, angle_error, warnings, tuple(at_stops.tolist()))


def _check_size(source: str, poses: Poses, scale: Array, detail: float, delta: float) -> None:
    extent, length, first = 0.0, 0.0, poses[:1] * scale
    for part in chunks(len(poses)):
        points = poses[part.start : part.stop + 1] * scale
        extent, length = max(extent, norms(points - first).max()), length + chord_lengths(points)[-1]
    if extent < (needed := 2 * max(detail, delta)):
        raise RecordingError(
            f"{source} is too short: its length from the start to its farthest point is {extent * 1e3:.2f} mm, "
            f"and a skill needs {needed * 1e3:.2f} mm. Record a motion, or lower the tolerance and delta."
        )
    if length / min(delta, detail / 2) > MAX_SAMPLES:
        raise RecordingError(
            f"{source} is {length:.0f} m long, which takes over {MAX_SAMPLES:,} spatial samples. "
            "Split it, or raise the tolerance and delta."
        )


def _with_orientation(poses: Array) -> Array:
    return poses if poses.shape[1] > 3 else np.hstack([poses, np.tile(rotations.HAND_DOWN, (len(poses), 1))])


def _path(control_points: Array, rho: float) -> Path:
    return Path(_with_orientation(control_points), rho)


def _fit_spline(targets: Targets, scale: Array, rho: float, detail: float, pins: Sequence[int]) -> tuple[Path, Array]:
    """Each round fits anew over the last one's arc length, which collapses tremor and tiny hooks.

    Where that leaves too few knots for what the hand did, the spline would ring; there the samples
    go back to their first spacing.
    """
    poses, sampled = targets.poses, np.diff(targets.s)
    steps, kept = sampled, np.zeros(len(sampled), dtype=bool)
    for attempt in range(2 * _ROUNDS):
        s = np.concatenate([[0.0], np.cumsum(np.where(kept, sampled, steps))])
        u = np.clip(s / s[-1], 0, 1)
        intervals = max(round(s[-1] / (1.5 * detail)), DEGREE + 3)
        points, strained = _smoothed(WeightedSpline(u, intervals, _SPAN), targets, pins)
        path = _path(points, rho)
        curve = Curve(path, scale)
        if attempt == 0:
            first = path, u
        strained = maximum_filter1d(strained, 7)[1:]
        if attempt > 0 and (strained & ~kept).any():
            kept |= strained
        elif attempt >= _ROUNDS - 1:
            break
        else:
            grid = np.linspace(0, 1, 3 * intervals + 1)
            lengths = chord_lengths(curve(grid) * scale)
            steps = np.diff(np.interp(curve.nearer(poses, u, curve(u), detail), grid, lengths))
    return (path, u) if np.all(errors_between(curve(u), poses) <= 1.02 * targets.bounds) else first


def _smoothed(spline: WeightedSpline, targets: Targets, pins: Sequence[int]) -> tuple[Array, Array]:
    """Control points, and which targets strain them. Quaternions are half their angle apart."""
    position, tight = smoothest_within(spline, targets.poses[:, :3], targets.bounds[:, 0], pins)
    if targets.poses.shape[1] == 3:
        return position, tight
    xyzw, twisted = smoothest_within(spline, targets.poses[:, 3:], targets.bounds[:, 1] / 2, pins)
    return np.hstack([position, xyzw]), tight | twisted


def _fit_gaussians(targets: Targets, rho: float) -> tuple[Path, Array]:
    """Ever more Gaussians, until the bounds hold or there is one for each sample."""
    poses, u, count = targets.poses, targets.s / targets.s[-1], 8
    while True:
        path = _path(fit_rbf(u, poses, count), rho)
        if count >= len(u) or np.all(errors_between(path.pose_at(u)[:, : poses.shape[1]], poses) <= targets.bounds):
            return path, u
        count = min(round(1.3 * count), len(u))


def _bent_through(path: Path, u: Array, poses: Array) -> Path:
    """The path with a smooth bump at each parameter, which takes it through that pose. Its ends stay."""
    from_ends = ease(np.minimum(path.anchors, 1 - path.anchors) * path.length / _BUMP)[:, None]
    inner = (u > 0) & (u < 1)
    bumps = from_ends * ease(1 - np.abs(path.anchors[:, None] - u[inner]) * path.length / _BUMP)
    basis = BSpline.design_matrix(u, uniform_knots(len(path.anchors) - DEGREE), DEGREE)[inner]
    heights = np.linalg.lstsq(basis @ bumps, poses[inner] - basis @ path.control_points, rcond=None)[0]
    return path.moved(path.control_points + bumps @ heights)
