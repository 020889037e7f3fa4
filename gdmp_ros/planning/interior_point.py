"""Minimum time over a chain of cells, by a primal-dual interior-point method.

The unknown is x(τ) = τ̇² as a uniform quadratic B-spline, so every constraint involves the three
coefficients of one cell, and each Newton step is one pentadiagonal solve. General solvers spend
most of their time finding that structure.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

from gdmp_ros.arrays import Array

_GAP = 3e-4  # share of the duration by which the result may exceed the optimum
_ITERATIONS = 80
_PAIRS = [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)]


@dataclass(frozen=True, eq=False)
class Rows:
    """Constraints v ≤ bound, where v = matrixᵀ·z and z holds the three coefficients of `cell`.

    `matrix` is (3, n), or (3, components, n) to bound the norm of v. For a jerk, `point` (3, n)
    gives x from z, and the bound is x^(-1/2); elsewhere `point` is None and the bound is one.
    """

    cell: Array
    matrix: Array
    point: Array | None = None

    def value(self, z: Array) -> tuple[Array, Array | float]:
        """v and its bound."""
        v = self.matrix[0] * z[0] + self.matrix[1] * z[1] + self.matrix[2] * z[2]
        return v, 1.0 if self.point is None else 1 / np.sqrt(np.einsum("kn,kn->n", self.point, z))

    def use(self, coefficients: Array) -> Array:
        v, bound = self.value(_local(coefficients, self.cell))
        return (np.linalg.norm(v, axis=0) if v.ndim > 1 else v) / bound

    def linearise(self, z: Array) -> tuple[Array, Array]:
        """g, which must not be positive, and its gradient. A norm enters as (‖v‖²/bound − bound)/2."""
        v, bound = self.value(z)
        g, gradient, share = v - bound, self.matrix, 0.5
        if v.ndim > 1:
            squared = np.einsum("cn,cn->n", v, v) / bound
            g, gradient = (squared - bound) / 2, np.einsum("kcn,cn->kn", self.matrix, v / bound)
            share = (squared / bound + 1) / 4
        if self.point is not None:
            gradient = gradient + self.point * (share * bound * bound * bound)
        return g, gradient


def _local(coefficients: Array, cell: Array) -> Array:
    return np.array([coefficients[k:].take(cell) for k in range(3)])


def fastest(blocks: list[Rows], cells: int) -> Array:
    """The coefficients of x that minimise Σ x^(-1/2).

    The jerk bound x^(-1/2) is convex, so its tangent is a safe stand-in, taken anew at every step.
    """
    size = cells + 2
    weight = np.ones(size)
    weight[[0, 1, -2, -1]] = 1 / 6, 5 / 6, 5 / 6, 1 / 6
    c = np.full(size, 0.5 / max(1.0, *(block.use(np.ones(size)).max(initial=0) for block in blocks)))
    cell = np.concatenate([block.cell for block in blocks])
    edges = np.cumsum([0] + [len(block.cell) for block in blocks])
    parts = [slice(begin, end) for begin, end in zip(edges, edges[1:], strict=False)]
    curvature = [
        (part, np.array([np.einsum("cn,cn->n", block.matrix[i], block.matrix[j]) for i, j in _PAIRS]))
        for block, part in zip(blocks, parts, strict=True)
        if block.matrix.ndim > 2
    ]
    g, gradient = np.empty(len(cell)), np.empty((3, len(cell)))
    slack, dual = np.zeros(len(cell)), np.empty(0)

    for iteration in range(_ITERATIONS):
        z = _local(c, cell)
        for block, part in zip(blocks, parts, strict=True):
            g[part], gradient[:, part] = block.linearise(z[:, part])
        slack = np.maximum(slack, -g)
        cost = weight / np.sqrt(c)
        if iteration == 0:
            dual = cost.sum() / len(cell) / slack
        residual, gap = g + slack, slack @ dual
        if gap < _GAP * cost.sum() and residual.max() < 1e-3:
            break

        scale = dual / slack
        scaled = gradient * scale
        normal = np.zeros((3, size))
        normal[0] = 0.75 * cost / c**2
        for pair, (i, j) in enumerate(_PAIRS):
            entries = scaled[i] * gradient[j]
            for part, products in curvature:
                entries[part] += dual[part] * products[pair]
            normal[j - i, i : i + cells] += np.bincount(cell, entries, cells)
        try:
            factor = cholesky_banded(normal, lower=True, check_finite=False)
        except LinAlgError:
            break

        # Mehrotra's predictor, then his corrector.
        pull = scale * residual
        for correcting in (False, True):
            right = 0.5 * cost / c
            for k in range(3):
                right[k : k + cells] -= np.bincount(cell, gradient[k] * pull, cells)
            step = cho_solve_banded((factor, True), right, check_finite=False)
            moved = np.einsum("kn,kn->n", gradient, _local(step, cell))
            slack_step, dual_step = -residual - moved, pull + scale * moved - dual
            primal = 1 / max(1.0, -(slack_step / slack).min() / 0.99, -(step / c).min() / 0.7)
            along = 1 / max(1.0, -(dual_step / dual).min() / 0.99)
            if not correcting:
                reached = (slack + primal * slack_step) @ (dual + along * dual_step)
                centre = max((reached / gap) ** 2, 0.02) * gap / len(cell)
                pull = pull + (centre - min(primal, along) * slack_step * dual_step) / slack
        c, slack, dual = c + primal * step, slack + primal * slack_step, dual + along * dual_step
    return c
