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
_CHUNK = 24_000  # rows
_PAIRS = [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)]


@dataclass(frozen=True, eq=False)
class Rows:
    """Constraints v ≤ bound, where v = matrixᵀ·z and z holds the three coefficients of `cell`.

    `matrix` is (3, n), or (3, components, n) to bound the norm of v. For a jerk, `point` (3, n)
    gives x from z, and the bound is x^(-1/2); elsewhere `point` is None and the bound is one.
    A `constant` (components, n), whose norm is below one, is added to v.
    """

    cell: Array
    matrix: Array
    point: Array | None = None
    constant: Array | None = None

    def value(self, z: Array) -> tuple[Array, Array | float]:
        """v and its bound."""
        v = self.matrix[0] * z[0] + self.matrix[1] * z[1] + self.matrix[2] * z[2]
        if self.constant is not None:
            v += self.constant
        return v, 1.0 if self.point is None else 1 / np.sqrt(np.einsum("kn,kn->n", self.point, z))

    def use(self, coefficients: Array) -> Array:
        """At most 1 where the constraints hold. It shrinks at least in proportion to the coefficients."""
        v, bound = self.value(_local(coefficients, self.cell))
        if self.constant is not None:
            v, bound = v - self.constant, 1 - np.linalg.norm(self.constant, axis=0)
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


class _Chunk:
    """Some rows with their slacks and multipliers. Chunks are small enough to stay in the processor's cache.

    `part` picks the rows in the order of their cells, and skips no cell.
    """

    def __init__(self, rows: Rows, part: Array) -> None:
        point, constant = (None if x is None else x.take(part, axis=-1) for x in (rows.point, rows.constant))
        self._first = int(rows.cell[part[0]])
        self._rows = Rows(rows.cell[part] - self._first, rows.matrix.take(part, axis=-1), point, constant)
        self._starts = np.flatnonzero(np.diff(self._rows.cell, prepend=-1))
        matrix = self._rows.matrix
        self._curvature = [np.einsum("cn,cn->n", matrix[i], matrix[j]) for i, j in _PAIRS] if matrix.ndim > 2 else None
        self.slack, self.dual = np.zeros(len(part)), np.zeros(len(part))

    def linearise(self, c: Array, centre: float) -> None:
        """Move to `c`. On the first call, `centre` is the product of slack and multiplier to begin with."""
        g, self._gradient = self._rows.linearise(_local(c[self._first :], self._rows.cell))
        self.slack = np.maximum(self.slack, -g)
        if centre:
            self.dual = centre / self.slack
        self.residual, self._scale = g + self.slack, self.dual / self.slack
        self._pull = self._scale * self.residual

    def add_normal(self, normal: Array) -> None:
        scaled = self._gradient * self._scale
        for pair, (i, j) in enumerate(_PAIRS):
            entries = scaled[i] * self._gradient[j]
            if self._curvature is not None:
                entries += self.dual * self._curvature[pair]
            self._add(normal[j - i, i:], entries)

    def add_pull(self, total: Array) -> None:
        for k in range(3):
            self._add(total[k:], self._gradient[k] * self._pull)

    def _add(self, total: Array, entries: Array) -> None:
        total[self._first : self._first + len(self._starts)] += np.add.reduceat(entries, self._starts)

    def aim(self, step: Array) -> tuple[float, float]:
        """Follow a step of the coefficients; returns the largest share that it takes of a slack and of a multiplier."""
        moved = np.einsum("kn,kn->n", self._gradient, _local(step[self._first :], self._rows.cell))
        self._slack_step, self._dual_step = -self.residual - moved, self._pull + self._scale * moved - self.dual
        return -(self._slack_step / self.slack).min(), -(self._dual_step / self.dual).min()

    def reached(self, primal: float, dual: float) -> tuple[Array, Array]:
        return self.slack + primal * self._slack_step, self.dual + dual * self._dual_step

    def correct(self, centre: float, trust: float) -> None:
        self._pull = self._pull + (centre - trust * self._slack_step * self._dual_step) / self.slack


def fastest(blocks: list[Rows], cells: int) -> Array:
    """The coefficients of x that minimise Σ x^(-1/2).

    The jerk bound x^(-1/2) is convex, so its tangent is a safe stand-in, taken anew at every step.
    """
    size, count = cells + 2, sum(len(block.cell) for block in blocks)
    weight = np.ones(size)
    weight[[0, 1, -2, -1]] = 1 / 6, 5 / 6, 5 / 6, 1 / 6
    c = np.full(size, 0.5 / max(1.0, *(block.use(np.ones(size)).max() for block in blocks)))
    chunks = [
        _Chunk(block, part)
        for block in blocks
        for part in np.array_split(np.argsort(block.cell, kind="stable"), len(block.cell) // _CHUNK + 1)
    ]
    for iteration in range(_ITERATIONS):
        cost = weight / np.sqrt(c)
        normal, gap, residual = np.zeros((3, size)), 0.0, 0.0
        normal[0] = 0.75 * cost / c**2
        for chunk in chunks:
            chunk.linearise(c, 0 if iteration else cost.sum() / count)
            chunk.add_normal(normal)
            gap, residual = gap + float(chunk.slack @ chunk.dual), max(residual, chunk.residual.max())
        if gap < _GAP * cost.sum() and residual < 1e-3:
            break
        try:
            factor = cholesky_banded(normal, lower=True, check_finite=False)
        except LinAlgError:  # what there is will be verified and stretched like any result
            break

        # Mehrotra's predictor, then his corrector.
        for correcting in (False, True):
            pull = np.zeros(size)
            for chunk in chunks:
                chunk.add_pull(pull)
            step = cho_solve_banded((factor, True), 0.5 * cost / c - pull, check_finite=False)
            shares = np.max([chunk.aim(step) for chunk in chunks], axis=0) / 0.99
            primal, dual = 1 / max(1.0, shares[0], -(step / c).min() / 0.7), 1 / max(1.0, shares[1])
            if not correcting:
                reached = sum(np.dot(*chunk.reached(primal, dual)) for chunk in chunks)
                for chunk in chunks:
                    chunk.correct(max((reached / gap) ** 2, 0.02) * gap / count, min(primal, dual))
        c = c + primal * step
        for chunk in chunks:
            chunk.slack, chunk.dual = chunk.reached(primal, dual)
    return c
