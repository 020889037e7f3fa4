"""Minimum time over a chain of cells, by a primal-dual interior-point method with Mehrotra's predictor and corrector.

The unknown is x(τ) = τ̇² as a uniform quadratic B-spline, so every constraint involves the three
coefficients of one cell, and each Newton step is one pentadiagonal solve. General solvers spend
most of their time finding that structure.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

from gdmp_ros.arrays import Array
from gdmp_ros.timing.constraints import COLUMNS, ROWS, Constraint, Table, tables, unit_use

_GAP = 3e-4  # share of the duration by which the result may exceed the optimum
_RESIDUAL = 1e-3  # share of a bound by which the result may break it. Verifying the result stretches that away
_ITERATIONS = 80  # twice what the longest of the tests' paths needs
_TO_THE_BOUNDARY = 0.99  # a step takes at most this share of a slack or of a multiplier
_MOST_SHRINKING = 0.7  # and of a coefficient, as the cost x^(-1/2) is far from quadratic over more
_LEAST_CENTRING = 0.02  # the gap is asked to shrink to no less than this share in one step


class _Barrier:
    """The slacks s and the multipliers λ of one table of constraints. The solver calls its methods in their order.

    A step is kept as the share a that it takes of each slack, and the share that it keeps of each multiplier. For the
    predictor the Newton equation of s·λ makes those two equal, which saves passes over the arrays. For the same
    reason, each array is worked on in place and then handed on under its next name.
    """

    def __init__(self, table: Table, z: Array) -> None:
        self._table = table
        self._pieces = np.s_[:, table.pieces]
        self._slack = table.room(z[self._pieces])
        self._residual: Array | None = None  # by which the slacks exceed the room that there really is

    @property
    def size(self) -> int:
        return self._slack.size

    @property
    def feasible(self) -> bool:
        return self._residual is None or self._residual.max() < _RESIDUAL

    def centre(self, product: float) -> None:
        """Begin with s·λ equal to `product` everywhere."""
        self._multiplier = product / self._slack

    def linearise(self, z: Array, normal: Array, pull: Array) -> float:
        """Add each piece's part of the normal matrix and of the predictor's right-hand side. Returns Σ s·λ."""
        table = self._table
        if table.outruns_steps:
            room = table.room(z[self._pieces])
            self._slack = np.maximum(self._slack, room)
            self._residual = self._slack - room
        elif not table.linear:
            self._slack = table.room(z[self._pieces])
        scale = self._multiplier / self._slack
        normal[self._pieces] += table.normal(scale, self._multiplier)
        if self._residual is not None:
            pull[self._pieces] += table.weighted(scale * self._residual)
        self._product = np.multiply(self._slack, self._multiplier, out=scale)
        self._gap = float(self._product.sum())
        return self._gap

    def predict(self, step: Array) -> tuple[float, float]:
        """Follow the predictor's step. Returns the largest shares that it takes of a slack and of a multiplier."""
        self._follow(step)
        return self._taken.max(), 1.0 - self._taken.min()

    def predicted_gap(self, primal: float, dual: float) -> float:
        """Σ s·λ after those lengths of the predictor's step, which is Σ s·λ·(1 − primal·a)·(1 − dual + dual·a)."""
        self._product *= self._taken
        first_moment = float(self._product.sum())
        self._taken -= 1.0
        self._second_order = np.multiply(self._product, self._taken, out=self._product)  # −Δs·Δλ
        second_moment = float(self._second_order.sum()) + first_moment
        return (1 - dual) * self._gap + (dual - primal * (1 - dual)) * first_moment - primal * dual * second_moment

    def add_correction(self, product: float, trust: float, pull: Array) -> None:
        """Aim at s·λ = `product`, and allow for `trust` times the predictor's second-order term."""
        self._correction = self._second_order
        self._correction *= trust
        self._correction += product
        self._correction /= self._slack
        pull[self._pieces] += self._table.weighted(self._correction)

    def correct(self, step: Array) -> tuple[float, float]:
        """Follow the corrected step. Returns what `predict` does."""
        self._follow(step)
        self._kept = np.divide(self._correction, self._multiplier, out=self._correction)
        self._kept += self._taken
        return self._taken.max(), 1.0 - self._kept.min()

    def move(self, primal: float, dual: float) -> None:
        """Take those lengths of the corrected step."""
        if self._table.linear or self._table.outruns_steps:  # any other table's slack is just its room
            self._taken *= -primal
            self._taken += 1.0
            self._slack *= self._taken
        self._kept *= dual
        self._kept += 1.0 - dual
        self._multiplier *= self._kept

    def _follow(self, step: Array) -> None:
        used = self._table.along(step[self._pieces])
        self._taken = (used if self._residual is None else used + self._residual) / self._slack


class _Grid:
    """Goes between the B-spline's coefficients and the three that each piece depends on."""

    def __init__(self, cell_of_piece: Array) -> None:
        self.size = int(cell_of_piece[-1]) + 3
        self._columns = cell_of_piece + np.arange(3)[:, None]
        self._places_in_bands = (np.subtract(ROWS, COLUMNS)[:, None] * self.size + self._columns[COLUMNS]).ravel()

    def local(self, coefficients: Array) -> Array:
        return coefficients[self._columns]

    def vector(self, by_piece: Array) -> Array:
        return np.bincount(self._columns.ravel(), by_piece.ravel(), self.size)

    def bands(self, by_piece: Array) -> Array:
        """Sum the pieces' symmetric 3×3 blocks into the lower bands of one matrix."""
        return np.bincount(self._places_in_bands, by_piece.ravel(), 3 * self.size).reshape(3, -1)


def fastest(constraints: Sequence[Constraint], cell_of_piece: Array) -> Array:
    """The coefficients of x that minimise Σ x^(-1/2) under the constraints.

    Args:
        constraints: Each holds on every piece.
        cell_of_piece: The number of each piece's cell. It never falls, and skips no cell.
    """
    grid = _Grid(cell_of_piece)
    weight = np.ones(grid.size)
    weight[[0, 1, -2, -1]] = 1 / 6, 5 / 6, 5 / 6, 1 / 6
    c = np.full(grid.size, 0.5 / max(1.0, *map(unit_use, constraints)))
    barriers = [_Barrier(table, grid.local(c)) for table in tables(constraints)]
    count = sum(barrier.size for barrier in barriers)
    for barrier in barriers:
        barrier.centre((weight / np.sqrt(c)).sum() / count)

    for _ in range(_ITERATIONS):
        cost = weight / np.sqrt(c)
        z = grid.local(c)
        normal = np.zeros((len(ROWS), len(cell_of_piece)))
        pull = np.zeros_like(z)
        gap = sum(barrier.linearise(z, normal, pull) for barrier in barriers)
        if gap < _GAP * cost.sum() and all(barrier.feasible for barrier in barriers):
            break
        bands = grid.bands(normal)
        bands[0] += 0.75 * cost / c**2
        try:
            factor = cholesky_banded(bands, lower=True, check_finite=False), True
        except LinAlgError:  # what there is will be verified and stretched like any result
            break

        step = cho_solve_banded(factor, 0.5 * cost / c - grid.vector(pull), check_finite=False)
        local_step = grid.local(step)
        primal, dual = _step_lengths([barrier.predict(local_step) for barrier in barriers], step / c)
        reached = sum(barrier.predicted_gap(primal, dual) for barrier in barriers)
        for barrier in barriers:
            barrier.add_correction(max((reached / gap) ** 2, _LEAST_CENTRING) * gap / count, min(primal, dual), pull)

        step = cho_solve_banded(factor, 0.5 * cost / c - grid.vector(pull), check_finite=False)
        local_step = grid.local(step)
        primal, dual = _step_lengths([barrier.correct(local_step) for barrier in barriers], step / c)
        for barrier in barriers:
            barrier.move(primal, dual)
        c = c + primal * step
    return c


def _step_lengths(shares: Sequence[tuple[float, float]], growth: Array) -> tuple[float, float]:
    """The longest primal and dual steps, up to 1, that leave all slacks, multipliers and coefficients positive."""
    of_slack, of_multiplier = map(max, zip(*shares, strict=True))
    primal = 1 / max(1.0, of_slack / _TO_THE_BOUNDARY, -growth.min() / _MOST_SHRINKING)
    return primal, 1 / max(1.0, of_multiplier / _TO_THE_BOUNDARY)
