"""What a curve is fitted to: the spatial samples of a recording, and how closely each must be met.

A pose here is x y z, followed by qx qy qz qw only if the recording has orientation.
"""

from dataclasses import dataclass
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array, chunks, norms
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.sampling import at_rows, spatial_sample

LEAST_SAMPLES = 30  # fewer are waypoints, each of which is meant: their corners would pass for noise or spikes
_STRAY = 0.1  # share of the tolerance beyond which a pose is fitted itself, not through the samples
_SAFE = 0.97  # of the tolerance; the rest is for the curve between two samples


@dataclass(frozen=True)
class Tolerance:
    position: float
    angle: float
    rho: float

    @property
    def allowed(self) -> Array:
        return np.array([self.position, self.angle])

    def detail(self, recording: Recording) -> float:
        """The finest of the two tolerances, in the metric of s."""
        turning = self.rho > 0 and recording.xyzw is not None
        return min(self.position, self.rho * self.angle) if turning else self.position

    def scale(self, recording: Recording) -> Array:
        """Quaternions scaled by 2ρ are ρ·θ apart, so that plain distances between poses follow the metric of s."""
        return np.repeat([1.0, 2 * self.rho], [3, 0 if recording.xyzw is None else 4])


@dataclass(frozen=True, eq=False)
class Poses:
    """Some `rows` of a recording, as a table that is only ever built in part."""

    position: Array
    xyzw: Array | None
    rows: Array

    @classmethod
    def distinct(cls, recording: Recording) -> "Poses":
        """Without the samples that repeat the one before."""
        moves = np.zeros(len(recording.position) - 1, dtype=bool)
        for column in chain(recording.position.T, () if recording.xyzw is None else recording.xyzw.T):
            moves |= column[1:] != column[:-1]
        return cls(recording.position, recording.xyzw, np.flatnonzero(np.append(True, moves)).astype(np.int32))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice | Array) -> Array:
        rows = self.rows[which]
        position = self.position[rows]
        return position if self.xyzw is None else np.hstack([position, self.xyzw[rows]])

    def at(self, places: Array) -> Array:
        """Linear interpolation at fractional numbers."""
        first = np.clip(places.astype(int), 0, len(self) - 2)
        share = (places - first)[:, None]
        return self[first] * (1 - share) + self[first + 1] * share

    def for_each_row(self, values: Array) -> Array:
        """From a value for each of these poses to one for each row of the recording."""
        return np.repeat(values, np.diff(self.rows, append=len(self.position)), axis=0)

    def number_of(self, rows: Array) -> Array:
        """Of the pose that stands for each of these rows of the recording."""
        return np.searchsorted(self.rows, rows, "right") - 1


class Samples(NamedTuple):
    """`places` tells where among these `poses` each of the recording's lies, as a fractional row."""

    poses: Array
    s: Array
    places: Array


class Targets(NamedTuple):
    """The points to fit, in order: the samples, and the recording's `strays`. `rank` has their rows, samples first."""

    poses: Array
    s: Array
    bounds: Array
    strays: Array
    rank: Array

    def spread(self, values: Array, places: Array) -> Array:
        """From a value for each target to one for each of the recording's poses."""
        of_samples, of_strays = np.split(values[self.rank], [len(self.rank) - len(self.strays)])
        found = np.interp(places, np.arange(len(of_samples)), of_samples)
        found[self.strays] = of_strays
        return found


def errors_between(a: Array, b: Array) -> Array:
    """The distance and the angle between poses, as two columns."""
    errors = np.zeros((len(a), 2))
    errors[:, 0] = norms(a[:, :3] - b[:, :3])
    if a.shape[1] > 3:
        turn = norms(a[:, 3:] / norms(a[:, 3:])[:, None] - b[:, 3:] / norms(b[:, 3:])[:, None])
        errors[:, 1] = 4 * np.arcsin(np.minimum(turn / 2, 1))
    return errors


def chord_lengths(points: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(norms(np.diff(points, axis=0)))])


def sampled_rows(poses: Poses, scale: Array, delta: float, pinned: Array) -> Array:
    """Fractional numbers of `poses`, `delta` apart. Sampling begins anew at the `pinned`, and ends on the last."""
    pieces = []
    for first, last in pairwise(np.unique([0, *pinned, len(poses) - 1])):
        parts = (poses[first + part.start : first + part.stop] * scale for part in chunks(last + 1 - first))
        points = chain.from_iterable(zip(*part.T.tolist(), strict=True) for part in parts)
        pieces.append(first + spatial_sample(points, delta))
    return np.append(np.concatenate(pieces), len(poses) - 1)


def samples_at(poses: Poses, rows: Array, scale: Array, parts: int = 1) -> Samples:
    """At the fractional numbers `rows`, with each chord then cut into `parts`."""
    samples, places = poses.at(rows), np.empty(len(poses))
    corners = samples * scale
    for part in chunks(len(poses)):
        chord = np.clip(np.searchsorted(rows, np.arange(part.start, part.stop), "right") - 1, 0, len(rows) - 2)
        begin = corners.take(chord, axis=0)
        step = corners.take(chord + 1, axis=0) - begin
        along = np.einsum("ij,ij->i", poses[part] * scale - begin, step) / np.maximum(norms(step) ** 2, 1e-30)
        places[part] = (chord + along.clip(0, 1)) * parts
    if parts > 1:
        samples = at_rows(samples, np.arange((len(rows) - 1) * parts + 1) / parts)
    return Samples(samples, chord_lengths(samples * scale), places)


def targets_of(samples: Samples, poses: Poses, tolerance: Tolerance, shaking: Array, slack: Array | None) -> Targets:
    """A curve within their bounds is within the tolerance of every pose.

    A pose close to the sampled polyline takes its distance off the bounds of its two samples; any other becomes a
    target itself. Distances count only beyond `shaking`, the tremor that is to be ignored. `slack` has the share
    of the tolerance that may be used at each pose.
    """
    allowed, count, places = tolerance.allowed, len(samples.s), samples.places
    is_stray, off = np.zeros(len(poses), dtype=bool), np.zeros((2, count))
    for part in chunks(len(poses)):
        distance, angle = np.maximum(errors_between(at_rows(samples.poses, places[part]), poses[part]) - shaking, 0).T
        # With rho 0 a turn on the spot has no room in s, so orientation is followed as far as it goes.
        is_stray[part] = (distance > _STRAY * allowed[0]) | ((angle > _STRAY * allowed[1]) & (tolerance.rho > 0))
        near = ~is_stray[part]
        before = np.minimum(places[part][near].astype(int), count - 2)
        for largest, values in zip(off, (distance[near], angle[near]), strict=True):
            np.maximum.at(largest, before, values)
    off[:, 1:] = np.maximum(off[:, 1:], off[:, :-1])
    strays = np.flatnonzero(is_stray)
    bounds = np.maximum(_SAFE * allowed - np.pad(off.T, ((0, len(strays)), (0, 0))), allowed / 4)
    if slack is not None:  # it binds the samples alone: a stray may be noise, which the path should not follow
        bounds[:count] *= np.interp(np.arange(count), np.maximum.accumulate(places), slack)[:, None]
    where = np.concatenate([np.arange(count), places[strays].clip(1e-9, count - 1 - 1e-9)])
    order = np.argsort(where, kind="stable")
    points = np.vstack([samples.poses, poses[strays]])[order]
    return Targets(points, at_rows(samples.s, where[order]), bounds[order], strays, np.argsort(order))
