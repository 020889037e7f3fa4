"""Fitting, against movement_primitives at equal accuracy."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from benchmarks.common import RECORDINGS, label, recording, table
from benchmarks.peers import imitated
from benchmarks.speed.meter import best_times
from gdmp_ros import Recording, fit
from gdmp_ros.arrays import Array, norms
from gdmp_ros.geometry import rotations

_TOLERANCES = np.array([0.002, 0.02])  # the defaults of `fit` [m, rad]
_WEIGHTS = (10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 100, 120, 150, 200, 300)
_REST = 0.3  # a DMP sets out from rest, and misses the beginning of a recording that does not by up to 8 mm [s]
_CANDIDATES = 40  # of the poses nearest to a sample
_THIN = 50  # samples a second
_STEP = 0.002  # of the rollout, which so moves under a millimetre at a time [s]


def _from_rest(demonstration: Recording, stride: int = 1) -> Recording:
    """Every `stride`th sample, after a rest."""
    assert demonstration.time is not None
    period, count = stride * float(np.median(np.diff(demonstration.time))), len(demonstration.time)
    rows = np.concatenate([np.zeros(round(_REST / period), dtype=int), np.arange(0, count, stride)])
    xyzw = None if demonstration.xyzw is None else demonstration.xyzw[rows]
    return Recording(demonstration.position[rows], xyzw, period * np.arange(len(rows)))


def _errors(demonstration: Recording, poses: Array) -> Array:
    """The largest distance and angle of a sample from the pose that meets it best, by the worse of the two."""
    position, xyzw = demonstration.position, demonstration.xyzw
    if xyzw is None:
        return np.array([KDTree(poses[:, :3]).query(position)[0].max(), 0.0])
    scale = np.repeat([1, 2] / _TOLERANCES, [3, 4])
    both_signs = np.vstack([poses, poses * np.repeat([1, -1], [3, 4])])
    near = both_signs[KDTree(both_signs * scale).query(np.hstack([position, xyzw]) * scale, _CANDIDATES)[1]]
    errors = np.stack([norms(near[..., :3] - position[:, None]), rotations.angle(near[..., 3:], xyzw[:, None])], axis=2)
    return errors[np.arange(len(errors)), (errors / _TOLERANCES).max(axis=2).argmin(axis=1)].max(axis=0)


def _rollout(given: Recording, weights: int) -> Array:
    _, poses = imitated(given, weights, _STEP).open_loop()
    return np.hstack([poses[:, :3], np.roll(poses[:, 3:], -1, axis=1)])


def _fewest_weights(demonstration: Recording, given: Recording) -> tuple[int, Array]:
    """That keep the tolerances, or else those that come closest; and their errors."""
    tried = {}
    for weights in _WEIGHTS:
        tried[weights] = _errors(demonstration, _rollout(given, weights))
        if np.all(tried[weights] <= _TOLERANCES):
            break
    return min(tried.items(), key=lambda item: (item[1] / _TOLERANCES).max())


def _rows(name: str) -> Iterator[list[str]]:
    demonstration = recording(name)
    assert demonstration.time is not None
    path, peer = fit(demonstration).path, "`DMP(3)`" if demonstration.xyzw is None else "`CartesianDMP`"
    entries = {"`fit`": _errors(demonstration, path.pose(np.arange(0, path.length, 1e-4)))}
    calls: list[Callable[[], object]] = [partial(fit, demonstration)] * 2
    for stride in sorted({1, max(round(len(demonstration.time) / demonstration.time[-1] / _THIN), 1)}):
        given = _from_rest(demonstration, stride)
        weights, errors = _fewest_weights(demonstration, given)
        entries[f"{peer}, {weights} weights" + f", on one sample in {stride}" * (stride > 1)] = errors
        calls += [partial(imitated, given, weights), partial(_rollout, given, weights)]
    times = np.reshape(best_times(*calls, rounds=7), (-1, 2))
    for (method, (distance, angle)), (alone, with_path) in zip(entries.items(), times / times[0].min(), strict=True):
        ours = method == "`fit`"
        first = f"{label(name)}, {len(demonstration.time):,} samples" if ours else ""
        figures = (
            f"{distance * 1e3:.2f}",
            f"{angle:.3f}" if angle else "",
            f"{min(alone, with_path) * times[0].min():.3f}",
        )
        yield [first, method, *figures, *(("1", "1") if ours else (f"{alone:.2f}", f"{with_path:.1f}"))]


def measure() -> str:
    header = ["Recording", "Method", "Error [mm]", "Error [rad]", "Time [s]", "Over ours", "With a rollout"]
    return table(header, [row for name in RECORDINGS for row in _rows(name)])
