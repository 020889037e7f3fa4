"""The smoothest spline within a tolerance of each point."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import lapack

from gdmp_ros.arrays import Array, norms
from gdmp_ros.geometry.path import DEGREE, uniform_knots

_AIM = 0.9  # weights settle where an error is this share of its bound
_LEAST_ITERATIONS, _MOST_ITERATIONS = 12, 60  # the first let a weight that has overshot come down again
_PIN = 1e8  # a value of this weight is met within nanometres
_STRAIN = 3.0  # a weight this large asks for detail finer than the knots
_END = 3 * DEGREE  # this many coefficients from an end, a spline no longer feels its repeated knots
# The pairs of a point's six basis functions, as the band and the column of the normal matrix that their product is in.
_COLUMN, _ROW = np.triu_indices(DEGREE + 1)


def _roughness(intervals: int, order: int) -> Array:
    """The matrix of ∫‖c⁽ᵒʳᵈᵉʳ⁾‖² in the lower form of `solveh_banded`. The knots are one unit apart."""
    if intervals <= 2 * _END:
        return _short_roughness(intervals, order)
    short = _short_roughness(2 * _END, order)
    return np.insert(short, np.full(intervals - 2 * _END, _END), short[:, _END : _END + 1], axis=1)


@cache
def _short_roughness(intervals: int, order: int) -> Array:
    knots = uniform_knots(intervals) * intervals
    derivative = np.identity(intervals + DEGREE)
    for degree in range(DEGREE, DEGREE - order, -1):
        gain = degree / (knots[degree + 1 : -1] - knots[1 : -degree - 1])
        derivative = gain[:, None] * np.diff(derivative, axis=0)
        knots = knots[1:-1]
    degree = DEGREE - order
    support = (knots[degree + 1 :] - knots[: -degree - 1]) / (degree + 1)
    matrix = derivative.T @ (support[:, None] * derivative)
    return np.array([np.pad(matrix.diagonal(-k), (0, k)) for k in range(DEGREE + 1)])


def _solve_banded(bands: Array, right: Array) -> Array:
    """As SciPy's `solveh_banded`, whose checks take a third as long again at these sizes."""
    _, solution, failed = lapack.dpbsv(bands, right, lower=True)
    if failed:
        raise np.linalg.LinAlgError("The smoothing's normal equations are singular.")
    return solution


class WeightedSpline:
    """Minimises ∫‖c‴‖² + ∫‖c″‖²/ℓ² + Σ wᵢ‖c(uᵢ) − valueᵢ‖². At the weight `floor` it smooths over ℓ = `span` knots."""

    def __init__(self, u: Array, intervals: int, span: float) -> None:
        self.basis = BSpline.design_matrix(u, uniform_knots(intervals), DEGREE)
        self.floor = intervals / len(u) / span**6
        self._transposed = self.basis.T
        self._penalty = _roughness(intervals, 3) + _roughness(intervals, 2) / span**2
        # The normal matrix is linear in the weights, so one sparse product builds all of its bands.
        values, first = self.basis.data.reshape(-1, DEGREE + 1), self.basis.indices[:: DEGREE + 1]
        places = first[:, None] + ((_ROW - _COLUMN) * (intervals + DEGREE) + _COLUMN).astype(first.dtype)
        products = np.take(values, _ROW, axis=1)
        products *= np.take(values, _COLUMN, axis=1)
        self._bands_of = sparse.csc_matrix(
            (products.ravel(), places.ravel(), len(_ROW) * np.arange(len(u) + 1)), (self._penalty.size, len(u))
        )

    def solve(self, values: Array, weights: Array) -> Array:
        """The control points."""
        return _solve_banded(*self._equations(values, weights))

    def solve_between_ends(self, values: Array, weights: Array) -> Array:
        """The same, with the first and the last control point on the first and the last value."""
        normal, right = self._equations(values, weights)
        right[1 : DEGREE + 1] -= normal[1:, :1] * values[0]
        right[-DEGREE - 1 : -1] -= normal[:0:-1, -DEGREE - 1 : -1].diagonal()[:, None] * values[-1]
        right[1:-1] = _solve_banded(normal[:, 1:-1], right[1:-1])
        right[0], right[-1] = values[0], values[-1]
        return right

    def _equations(self, values: Array, weights: Array) -> tuple[Array, Array]:
        normal = self._penalty + (self._bands_of @ weights).reshape(self._penalty.shape)
        return normal, self._transposed @ (weights[:, None] * values)


def smoothest_within(spline: WeightedSpline, values: Array, bounds: Array, pins: Sequence[int]) -> tuple[Array, Array]:
    """Control points, and which values strain them. The ends, and the values with the numbers `pins`, are met exactly.

    Each weight starts at the floor, and is scaled by its point's error until all are within their bounds. The
    weights then approach the Lagrange multipliers of "smoothest within the tolerance".
    """
    offsets = values - values[0]
    weights, pinned = np.full(len(values), spline.floor), np.zeros(len(values))
    pinned[list(pins)] = _PIN
    for iteration in range(_MOST_ITERATIONS):
        points = spline.solve_between_ends(offsets, np.maximum(weights, pinned))
        ratio = norms(spline.basis @ points - offsets) / bounds
        if ratio.max() <= 1 and (iteration >= _LEAST_ITERATIONS or weights.max() == spline.floor):
            break
        weights = (weights * (ratio / _AIM).clip(0.7, 2.0) ** 2).clip(spline.floor, 1e6)
    return points + values[0], (weights > _STRAIN) | (ratio > 1)
