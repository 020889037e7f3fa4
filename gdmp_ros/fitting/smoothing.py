"""The smoothest spline within a tolerance of each point."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.path import DEGREE, uniform_knots

_AIM = 0.9
_ITERATIONS = 60
_PIN = 1e8  # a value of this weight is met within nanometres
_STRAIN = 3.0  # a weight this large asks for detail finer than the knots


def bands(matrix: sparse.spmatrix, width: int = DEGREE) -> Array:
    """A symmetric banded matrix in the lower form of `solveh_banded`."""
    return np.array([np.pad(matrix.diagonal(-k), (0, min(k, matrix.shape[0]))) for k in range(width + 1)])


def solve_pinned(normal: Array, right: Array, first: Array, last: Array) -> Array:
    """Solve banded normal equations for the coefficients between a given first and last one."""
    right, width = right.copy(), min(len(normal), len(right) - 1)
    for k in range(1, width):
        right[k] -= normal[k, 0] * first
        right[-1 - k] -= normal[k, -1 - k] * last
    return np.vstack([first, solveh_banded(normal[:, 1:-1], right[1:-1], lower=True, check_finite=False), last])


def roughness(intervals: int, order: int) -> Array:
    """The banded matrix of ∫‖c⁽ᵒʳᵈᵉʳ⁾‖², with the knot spacing as the unit of the parameter."""
    knots = uniform_knots(intervals) * intervals
    derivative = sparse.identity(intervals + DEGREE, format="csr")
    for degree in range(DEGREE, DEGREE - order, -1):
        gain = degree / (knots[degree + 1 : -1] - knots[1 : -degree - 1])
        derivative = sparse.diags(gain) @ (derivative[1:] - derivative[:-1])
        knots = knots[1:-1]
    degree = DEGREE - order
    support = (knots[degree + 1 :] - knots[: -degree - 1]) / (degree + 1)
    return bands(derivative.T @ sparse.diags(support) @ derivative)


class Smoother:
    """Fits `values` at the parameters `u`, with the ends exactly on the first and the last of them.

    It minimises ∫‖c‴‖² + ∫‖c″‖²/ℓ² + Σ wᵢ‖c(uᵢ) − valueᵢ‖². Each weight starts at a floor that smooths over
    ℓ = `span` knots, and is scaled by its point's error until all are within their bounds. The weights
    then approach the Lagrange multipliers of "smoothest within the tolerance". The values with the numbers
    `pins` are met exactly.
    """

    def __init__(self, u: Array, intervals: int, span: float, pins: Sequence[int] = ()) -> None:
        self._pins = list(pins)
        self._basis = BSpline.design_matrix(u, uniform_knots(intervals), DEGREE)
        self._values = self._basis.data.reshape(-1, DEGREE + 1).T.copy()
        self._first = self._basis.indices[:: DEGREE + 1]
        self._penalty = roughness(intervals, 3) + roughness(intervals, 2) / span**2
        self._floor = intervals / len(u) / span**6

    def fit(self, values: Array, misfit: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Control points, and which values strain them. `misfit` maps fitted points to error over bound."""
        origin = values[0]
        weights = np.full(len(values), self._floor)
        for iteration in range(_ITERATIONS):
            points = self._solve(values - origin, weights) + origin
            ratio = misfit(self._basis @ points)
            if ratio.max() <= 1 and (iteration >= 12 or weights.max() == self._floor):
                break
            weights = np.clip(weights * np.clip(ratio / _AIM, 0.7, 2.0) ** 2, self._floor, 1e6)
        return points, (weights > _STRAIN) | (ratio > 1)

    def _solve(self, values: Array, weights: Array) -> Array:
        normal, weights = self._penalty.copy(), weights.copy()
        weights[self._pins] = _PIN
        size = normal.shape[1]
        for i in range(DEGREE + 1):
            weighted = weights * self._values[i]
            for j in range(i, DEGREE + 1):
                normal[j - i] += np.bincount(self._first + i, weighted * self._values[j], size)
        return solve_pinned(normal, self._basis.T @ (weights[:, None] * values), values[0], values[-1])
