"""Match two polylines place by place, by their shape: dynamic time warping, from coarse to fine."""

import numpy as np

from gdmp_ros.arrays import Array, norms
from gdmp_ros.fitting.samples import chord_lengths
from gdmp_ros.geometry.sampling import at_rows

_COARSEST = 500  # points, all of whose pairs are compared
_THINNING, _BAND = 4, 3  # each level has a quarter of the next one's points, which keeps within three of its steps
_HEADING_REACH = 0.005  # each way; a heading over less would be the tremor's [m]
_HEADING_COST = 0.002  # tells the way out from the way back, where they lie on one another [m]
_TOUCHING = 0.002  # twice the usual spacing of the points [m]
_STALL_COST = 0.1  # of a pair's, added for a step on one side alone: among equals, both move on


def headings(points: Array) -> Array:
    """Unit tangents, which shrink to nothing at the tip of a reversal."""
    s = chord_lengths(points)
    ahead, behind = (np.clip(s + reach, 0, s[-1]) for reach in (_HEADING_REACH, -_HEADING_REACH))
    there, back = (at_rows(points, np.interp(at, s, np.arange(len(s)))) for at in (ahead, behind))
    return (there - back) / np.maximum(ahead - behind, 1e-12)[:, None]


def matched_rows(a: Array, b: Array) -> tuple[Array, float]:
    """Pairs of rows (2, n) that never go back and lead from both first points to both last; and their cost."""
    return _warp(np.stack([a, headings(a)], axis=1), np.stack([b, headings(b)], axis=1), _TOUCHING)


def _warp(a: Array, b: Array, touching: float) -> tuple[Array, float]:
    """Each row holds a point and its heading.

    A pair costs the logarithm of its distance over `touching`. With the distance itself, a long stretch on which the
    two are far apart would gain more from coming a little closer than a shared tip loses by being missed.
    """
    low, high = np.zeros(len(a), dtype=int), np.full(len(a), len(b))
    if max(len(a), len(b)) > _COARSEST:
        (rows, columns), _ = _warp(a[::_THINNING], b[::_THINNING], _THINNING * touching)
        coarse = np.arange(len(a)) // _THINNING
        first = columns[np.searchsorted(rows, coarse - _BAND)]
        last = columns[np.searchsorted(rows, coarse + _BAND, "right") - 1]
        low, high = np.maximum((first - _BAND) * _THINNING, 0), np.minimum((last + _BAND + 1) * _THINNING, len(b))

    # The least cost up to each pair of a row. Column j is at j + 1, so that the pair before the first has a place.
    above, steps = np.append(0.0, np.full(len(b), np.inf)), []
    for (point, heading), begin, end in zip(a, low.tolist(), high.tolist(), strict=True):
        distance = norms(b[begin:end, 0] - point)
        cost = np.log1p((distance + (distance + _HEADING_COST) * norms(b[begin:end, 1] - heading)) / touching)
        stall = (1 + _STALL_COST) * cost
        both, down = above[begin:end] + 2 * cost, above[begin + 1 : end + 1] + stall
        along = np.cumsum(stall)
        entered = np.minimum(both, down) - along
        best = np.minimum.accumulate(entered)
        steps.append(np.where(best < entered, 2, down < both).astype(np.int8))
        above[begin], above[begin + 1 : end + 1] = np.inf, best + along

    row, column = len(a) - 1, len(b) - 1
    pairs = [(row, column)]
    while row or column:
        back, left = ((1, 1), (1, 0), (0, 1))[steps[row][column - low[row]]]
        row, column = row - back, column - left
        pairs.append((row, column))
    return np.array(pairs[::-1]).T, float(above[-1])


def eased(pairs: Array, a: Array, b: Array) -> Array:
    """Fractional rows, without the stairs and kinks that would show in a mean.

    Each pair is averaged with those within its own distance, so where the two polylines touch, the match stays exact.
    """
    travel = at_rows(chord_lengths(a), pairs[0]) + at_rows(chord_lengths(b), pairs[1])
    reach = np.minimum(0.9 * norms(a[pairs[0]] - b[pairs[1]]), np.minimum(travel, travel[-1] - travel))
    numbers = np.arange(len(travel))
    before, after = (np.rint(np.interp(travel + side * reach, travel, numbers)).astype(int) for side in (-1, 1))
    half = np.minimum(numbers - before, after - numbers).clip(0)
    rows = pairs.astype(float)
    for _ in range(2):
        sums = np.cumsum(np.pad(rows, ((0, 0), (1, 0))), axis=1)
        rows = np.maximum.accumulate((sums[:, numbers + half + 1] - sums[:, numbers - half]) / (2 * half + 1), axis=1)
    return rows
