"""Align two polylines, leaving out the retries and laps that only one of them has."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gdmp_ros.arrays import Array, norms
from gdmp_ros.fitting.merging.alignment import eased, headings, matched_rows
from gdmp_ros.fitting.samples import chord_lengths
from gdmp_ros.geometry.sampling import at_rows

_SHORTEST_RETRY = 0.02  # [m]
_RETRY_POINTS = 600  # among which its two ends are sought
_SAME_GROUND = 0.1  # a retry keeps within this share of its length of the rest of its recording


def aligned(a: Array, b: Array) -> tuple[list[Array], list[tuple[int, float]]]:
    """The fractional rows of each that match; and the side and the length of each retry that was left out."""
    kept, retries = [np.arange(len(a)), np.arange(len(b))], list[tuple[int, float]]()
    while True:
        sides = a[kept[0]], b[kept[1]]
        pairs, cost = matched_rows(*sides)
        # The same motion in another place matches far better once it is carried there.
        carried, carried_cost = matched_rows(sides[0], sides[1] + sides[0].mean(axis=0) - sides[1].mean(axis=0))
        pairs = carried if carried_cost < cost / 2 else pairs
        for side in (0, 1):
            match = sides[side], sides[1 - side], pairs[side], pairs[1 - side]
            if retry := _retry(*match, stillness=8) or _retry(*match, stillness=2) or _overrun(*match):
                retries.append((side, float(chord_lengths(sides[side][max(retry.start - 1, 0) : retry.stop + 1])[-1])))
                kept[side] = np.delete(kept[side], retry)
                break
        else:
            return [_skipping(rows, places) for rows, places in zip(kept, eased(pairs, *sides), strict=True)], retries


def _skipping(kept: Array, places: Array) -> Array:
    """As `at_rows`, but never into a stretch that was left out."""
    before = np.minimum(places.astype(int), len(kept) - 2)
    return np.where(np.diff(kept)[before] > 1, kept[np.rint(places).astype(int)], at_rows(kept, places))


def _retry(points: Array, other: Array, rows: Array, other_rows: Array, stillness: float) -> slice | None:
    """A closed loop, over ground that the rest covers too, and `stillness` times as long as the `other` goes meanwhile.

    At a low one, two retries may be taken for one, with the visit between them.
    """
    picked = np.unique(np.linspace(0, len(rows) - 1, _RETRY_POINTS).astype(int))
    at = rows[picked]
    surplus = chord_lengths(points)[at] - stillness * chord_lengths(other)[other_rows[picked]]
    score = np.triu(surplus - surplus[:, None] - cdist(points[at], points[at]) / _SAME_GROUND)
    if score.max() < _SHORTEST_RETRY:
        return None
    ends = np.unravel_index(score.argmax(), score.shape)
    begins, stops = (np.arange(at[max(end - 1, 0)], at[min(end + 1, len(at) - 1)] + 1) for end in ends)
    gaps = np.where(begins[:, None] + 1 < stops, cdist(points[begins], points[stops]), np.inf)
    begin, stop = np.unravel_index(gaps.argmin(), gaps.shape)
    loop = slice(begins[begin] + 1, stops[stop])
    if np.isinf(gaps.min()):
        return None
    return loop if _repeats(points, loop) else None


def _overrun(points: Array, other: Array, rows: Array, other_rows: Array) -> slice | None:
    """The part of a lap that is left when the `other` has ended, or that comes before it begins."""
    own, others = chord_lengths(points), chord_lengths(other)
    for end in (0, -1):
        surplus = np.abs(own[rows] - own[end]) - 2 * np.abs(others[other_rows] - others[end])
        score = surplus - norms(points[rows] - other[end]) / _SAME_GROUND
        row = int(rows[score.argmax()])
        lap = slice(row + 1, len(points)) if end else slice(0, row)
        # Coming back the way it went is no lap.
        onward = headings(points)[row] @ headings(other)[end] > 0.5
        if score.max() > _SHORTEST_RETRY and onward and _repeats(points, lap):
            return lap
    return None


def _repeats(points: Array, stretch: slice) -> bool:
    """Whether the rest of the points cover the same ground."""
    rest = np.delete(points, stretch, axis=0)
    beside = KDTree(rest).query(points[stretch])[0].max() if len(rest) > 1 else np.inf
    return bool(beside < _SAME_GROUND * chord_lengths(points[stretch])[-1])
