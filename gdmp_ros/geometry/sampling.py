"""Spatial sampling: the paper's Algorithm 1."""

import math
from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from gdmp_ros.arrays import Array


def spatial_sample(points: Array | Iterable[Sequence[float]], delta: float) -> Array:
    """Where to sample the polyline `points` so that each sample is `delta` from the one before.

    Returns fractional row numbers, beginning with 0. As in the paper, the last stretch, which is
    shorter than `delta`, gets no sample.
    """
    rows = iter(zip(*points.T.tolist(), strict=True) if isinstance(points, np.ndarray) else points)
    found, dist = array("d", [0.0]), math.dist
    centre = a = next(rows)
    for row, b in enumerate(rows):
        if (reach := dist(b, centre)) > delta:
            # The segment leaves the sphere about the last sample. By the law of cosines:
            length, inside = dist(a, b), dist(a, centre)
            along = (length**2 + inside**2 - reach**2) / (2 * length)
            first = along + math.sqrt(max(along**2 + delta**2 - inside**2, 0.0))
            for further in range(max(math.ceil((length - first) / delta), 1)):
                share = min((first + further * delta) / length, 1.0)
                found.append(row + share)
            centre = tuple([x + share * (y - x) for x, y in zip(a, b, strict=True)])
        a = b
    return np.array(found)


def at_rows(values: Array, rows: Array) -> Array:
    """Linear interpolation of a table at fractional row numbers."""
    first = np.clip(rows.astype(int), 0, len(values) - 2)
    share = (rows - first).reshape(-1, *[1] * (values.ndim - 1))
    return values[first] * (1 - share) + values[first + 1] * share


def tremor(points: Array, time: Array | None) -> float:
    """The largest apparent displacement within the stillest half second (without time: twentieth); 0 if none is still.

    A stretch is still if its scatter is well above the drift of its four quarters.
    """
    count = len(points)
    window = count // 20 if time is None or time[-1] <= time[0] else round(0.5 * count / (time[-1] - time[0]))
    quarter, radii = max(window // 4, 3), []
    for first in range(0, count - 4 * quarter + 1, quarter):
        stretch = points[first : first + 4 * quarter]
        offsets = stretch - stretch.mean(axis=0)
        radius = float(np.linalg.norm(offsets, axis=1).max())
        drift = np.linalg.norm(offsets.reshape(4, quarter, -1).mean(axis=1), axis=1).max()
        if 1e-12 < radius > 3 * drift:  # a stream that repeats its last message is frozen, not still
            radii.append(radius)
    return 2 * min(radii, default=0.0)
