"""Trace one recording with a path: sample it spatially, smooth it, and measure the result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import maximum_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.fitting.rbf import fit_rbf
from gdmp_ros.fitting.smoothing import Smoother
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import DEGREE, Path, ease, uniform_knots
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.sampling import at_rows, spatial_sample, tremor
from gdmp_ros.geometry.turns import displacement

MAX_SAMPLES = 1_000_000
_SPAN = 8.0  # knots over which the smoothing acts where no tolerance binds
_ROUNDS = 3
_CHUNK = 8000  # poses that are measured at once, which keeps the work in the cache
_BUMP = 0.03  # each way: ten times the height that the default tolerance allows, and half as much again [m]
_STRAY = 0.1  # share of the tolerance beyond which a pose is fitted itself, not through the samples


@dataclass(frozen=True)
class Tolerance:
    position: float
    angle: float
    rho: float

    def detail(self, recording: Recording) -> float:
        """The finest of the two tolerances, in the metric of s."""
        turning = self.rho > 0 and recording.xyzw is not None
        return min(self.position, self.rho * self.angle) if turning else self.position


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


def trace(
    recording: Recording,
    tolerance: Tolerance,
    delta: float | str | None,
    basis: str,
    basis_count: int | None,
    stops: Sequence[int] = (),
    leeway: Leeway | None = None,
) -> Trace:
    """The path passes exactly through the samples `stops`."""
    xyzw = np.tile(rotations.HAND_DOWN, (len(recording.position), 1)) if recording.xyzw is None else recording.xyzw
    poses = np.hstack([recording.position, xyzw])
    # Quaternions scaled by 2ρ are ρ·θ apart, so that plain distances follow the metric of s.
    scale = np.repeat([1.0, 2 * tolerance.rho], [3, 4])
    asked, shaking = tolerance, np.zeros(2)
    if isinstance(delta, str) or (delta or 0) > asked.detail(recording) / 2:
        # A coarse delta asks for the tremor to be filtered out, so the path need not follow it.
        noise = tremor(poses * scale, recording.time)
        delta = max(1.1 * noise, asked.detail(recording) / 2) if isinstance(delta, str) else delta
        shaking = np.array([tremor(poses[:, :3], recording.time), 2 * tremor(poses[:, 3:], recording.time)])
        shaking *= min((delta or 0) / max(noise, 1e-12), 1)
        shaking *= shaking > [asked.position, asked.angle]
        position, angle = (0.75 * shaking).tolist()
        tolerance = Tolerance(max(asked.position, position), max(asked.angle, angle), asked.rho)
    detail = tolerance.detail(recording)
    delta = delta or detail / 2
    fresh = np.concatenate([[True], np.any(poses[1:] != poses[:-1], axis=1)])
    poses, pinned = poses[fresh], (np.cumsum(fresh) - 1)[list(stops)]
    _check_size(recording.source, poses * scale, detail, delta)

    aims = poses
    if leeway is not None:
        aims = poses + np.pad(leeway.shift[fresh], ((0, 0), (0, 4)))
        aims[[0, *pinned, -1]] = poses[[0, *pinned, -1]]
    samples, s, places = _sample(aims, scale, delta, delta if basis_count else detail / 2, pinned)
    if basis_count:
        u = s / s[-1]
        path, guess = Path(fit_rbf(u, samples, basis_count), tolerance.rho), at_rows(u, places)
    else:
        slack = None if leeway is None else leeway.slack[fresh]
        samples, s, bounds, locate = _with_strays(samples, s, aims, places, tolerance, shaking, slack)
        pins = np.rint(locate(np.arange(len(samples), dtype=float))[pinned]).astype(int).tolist() if stops else []
        if basis == "rbf":
            path, u = _fit_gaussians(samples, s, bounds, tolerance.rho)
        else:
            path, u = _fit_spline(samples, s, bounds, scale, tolerance.rho, detail, pins)
        guess = locate(u)
    at_stops = np.where(pinned == len(poses) - 1, 1.0, guess[pinned])
    if stops and basis == "rbf":
        path = _bent_through(path, at_stops, poses[pinned])
    parts = [slice(row, row + _CHUNK) for row in range(0, len(poses), _CHUNK)]
    u, errors = map(
        np.concatenate, zip(*(_project(path, poses[part], guess[part], tolerance) for part in parts), strict=True)
    )
    error, angle_error = errors.max(axis=0)

    warnings: tuple[str, ...] = ()
    if error > asked.position or angle_error > asked.angle:
        strays = f"The path strays {error * 1e3:.2f} mm and {angle_error:.4f} rad from {recording.source}"
        if not tolerance.rho and angle_error > 10 * tolerance.angle:
            raise RecordingError(f"{strays}: it turns on the spot, which rho 0 erases. Use the default rho.")
        if tolerance is asked and tolerance.rho > 0 and basis == "spline":
            raise RecordingError(f"{strays}, which is noisier than the tolerance. Raise it, or use --delta auto.")
        warnings = (f"{strays}, beyond the tolerance, as a coarse delta, rho 0 or the rbf basis allow.",)
    u[[0, -1]] = 0, 1
    parameters = np.maximum.accumulate(u)[np.cumsum(fresh) - 1]
    return Trace(path, parameters, delta, error, angle_error, warnings, tuple(at_stops.tolist()))


def _check_size(source: str, points: Array, detail: float, delta: float) -> None:
    extent, needed = np.linalg.norm(points - points[0], axis=1).max(), 2 * max(detail, delta)
    if extent < needed:
        raise RecordingError(
            f"{source} is too short: its length from the start to its farthest point is {extent * 1e3:.2f} mm, "
            f"and a skill needs {needed * 1e3:.2f} mm. Record a motion, or lower the tolerance and delta."
        )
    length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
    if length / min(delta, detail / 2) > MAX_SAMPLES:
        raise RecordingError(
            f"{source} is {length:.0f} m long, which takes over {MAX_SAMPLES:,} spatial samples. "
            "Split it, or raise the tolerance and delta."
        )


def _sample(poses: Array, scale: Array, delta: float, spacing: float, pinned: Array) -> tuple[Array, Array, Array]:
    """Spatial samples, filled in to `spacing`; their s; and each pose's place among them.

    The sampling begins anew at each of the `pinned` poses, and ends on the last pose.
    """
    points, edges = poses * scale, np.unique([0, *pinned, len(poses) - 1])
    pieces = [first + spatial_sample(points[first : last + 1], delta) for first, last in pairwise(edges)]
    rows = np.append(np.concatenate(pieces), len(poses) - 1)
    samples = at_rows(poses, rows)
    chord = np.clip(np.searchsorted(rows, np.arange(len(poses)), "right") - 1, 0, len(rows) - 2)
    begin, step = samples[chord] * scale, np.diff(samples, axis=0)[chord] * scale
    along = np.sum((points - begin) * step, axis=1) / np.maximum(np.sum(step**2, axis=1), 1e-30)
    parts = int(np.ceil(delta / spacing - 1e-9))
    samples = at_rows(samples, np.arange((len(rows) - 1) * parts + 1) / parts)
    return samples, _chord_lengths(samples * scale), (chord + along.clip(0, 1)) * parts


def _with_strays(
    samples: Array, s: Array, poses: Array, places: Array, tolerance: Tolerance, shaking: Array, slack: Array | None
) -> tuple[Array, Array, Array, Callable[[Array], Array]]:
    """The points to fit, their s and error bounds, and what turns their parameters into those of all poses.

    A curve within the bounds is within the tolerance of every pose. A pose close to the sampled
    polyline takes its distance off the bounds of its two samples; any other becomes a point itself.
    Distances count only beyond `shaking`, the tremor that is to be ignored.
    """
    allowed = np.array([tolerance.position, tolerance.angle])
    distance = np.maximum(_errors(at_rows(samples, places), poses) - shaking, 0)
    stray = np.any(distance > _STRAY * allowed, axis=1)
    if not tolerance.rho:  # a turn on the spot has no room in s, so orientation is followed as far as it goes
        stray = distance[:, 0] > _STRAY * allowed[0]
    off = np.zeros((len(samples) + np.count_nonzero(stray), 2))
    before = np.minimum(places[~stray].astype(int), len(samples) - 2)
    for end in (before, before + 1):
        np.maximum.at(off, end, distance[~stray])
    where = np.concatenate([np.arange(len(samples)), places[stray].clip(1e-9, len(samples) - 1 - 1e-9)])
    order = np.argsort(where, kind="stable")
    rank = np.argsort(order)

    def locate(u: Array) -> Array:
        found = at_rows(u[rank[: len(samples)]], places)
        found[stray] = u[rank[len(samples) :]]
        return found

    bounds = np.maximum(0.97 * allowed - off, allowed / 4)
    if slack is not None:  # it binds the samples alone: a stray may be noise, which the path should not follow
        bounds[: len(samples)] *= np.interp(where[: len(samples)], np.maximum.accumulate(places), slack)[:, None]
    return np.vstack([samples, poses[stray]])[order], at_rows(s, where[order]), bounds[order], locate


def _errors(a: Array, b: Array) -> Array:
    """The distance and the angle between poses, as two columns."""
    turn = np.linalg.norm(rotations.unit(a[:, 3:]) - rotations.unit(b[:, 3:]), axis=1)
    return np.column_stack([np.linalg.norm(a[:, :3] - b[:, :3], axis=1), 4 * np.arcsin(np.minimum(turn / 2, 1))])


def _chord_lengths(points: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])


def _fit_spline(
    samples: Array, s: Array, bounds: Array, scale: Array, rho: float, detail: float, pins: Sequence[int]
) -> tuple[Path, Array]:
    """Each round fits anew over the last one's arc length, which collapses tremor and tiny hooks.

    Where that leaves too few knots for what the hand did, the spline would ring; there the samples
    go back to their first spacing.
    """
    sampled = np.diff(s)
    steps, kept = sampled, np.zeros(len(sampled), dtype=bool)
    for attempt in range(2 * _ROUNDS):
        s = np.concatenate([[0.0], np.cumsum(np.where(kept, sampled, steps))])
        u = np.clip(s / s[-1], 0, 1)
        intervals = max(round(s[-1] / (1.5 * detail)), DEGREE + 3)
        smoother = Smoother(u, intervals, _SPAN, pins)
        position, tight = smoother.fit(samples[:, :3], partial(_misfit, samples[:, :3], bounds[:, 0]))
        xyzw, twisted = smoother.fit(samples[:, 3:], partial(_misfit, samples[:, 3:], bounds[:, 1] / 2))
        path = Path(np.hstack([position, xyzw]), rho)
        if attempt == 0:
            first = path, u
        strained = maximum_filter1d(tight | twisted, 7)[1:]
        if attempt > 0 and (strained & ~kept).any():
            kept |= strained
        elif attempt >= _ROUNDS - 1:
            break
        else:
            grid = np.linspace(0, 1, 3 * intervals + 1)
            lengths = _chord_lengths(path.pose_at(grid) * scale)
            steps = np.diff(np.interp(_nearer(path, samples, u, detail), grid, lengths))
    return (path, u) if np.all(_errors(path.pose_at(u), samples) <= 1.02 * bounds) else first


def _misfit(wanted: Array, bounds: Array, fitted: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", fitted - wanted, fitted - wanted)) / bounds


def _fit_gaussians(samples: Array, s: Array, bounds: Array, rho: float) -> tuple[Path, Array]:
    """Ever more Gaussians, until the bounds hold or there is one for each sample."""
    u, count = s / s[-1], 8
    while True:
        path = Path(fit_rbf(u, samples, count), rho)
        if count >= len(u) or np.all(_errors(path.pose_at(u), samples) <= bounds):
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


def _nearer(path: Path, poses: Array, u: Array, reach: float) -> Array:
    """One Gauss-Newton step, of at most `reach` metres, towards each pose's nearest point."""
    tangent = path.twists_at(u)[0] * np.repeat([1.0, path.rho], 3)
    squared = np.sum(tangent**2, axis=1)
    typical = np.mean(path.speed_at(np.linspace(0, 1, 64))) ** 2
    step = np.sum(displacement(path.pose_at(u), poses, path.rho) * tangent, axis=1) / np.maximum(squared, typical / 4)
    return np.clip(u + np.clip(step, -reach / np.sqrt(typical), reach / np.sqrt(typical)), 0, 1)


def _project(path: Path, poses: Array, u: Array, tolerance: Tolerance) -> tuple[Array, Array]:
    """The parameter near `u` at which each pose is best met, and its errors there."""
    allowed = np.array([tolerance.position, tolerance.angle])
    errors = _errors(path.pose_at(u), poses)
    for _ in range(2):
        trial = _nearer(path, poses, u, 5 * tolerance.position)
        trial_errors = _errors(path.pose_at(trial), poses)
        better = (trial_errors / allowed).max(axis=1) < (errors / allowed).max(axis=1)
        u, errors = np.where(better, trial, u), np.where(better[:, None], trial_errors, errors)
    return u, errors
