"""The constraints of the minimum-time problem, and the linear algebra that the solver needs of them.

Every constraint is imposed on every *piece* of the grid, which is a cell or a part of one. It involves only z, the
three coefficients of that piece's cell. So constraints of one form are a dense table whose last axis is the piece.
An upper and a lower bound on the same quantity share its row of that table, which halves the work.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array

_STRETCH = 1000  # pieces. The solver's arrays for a longer table no longer stay in the processor's cache
# The six different entries of a symmetric 3×3 matrix, by their row and their column.
ROWS = [0, 1, 2, 1, 2, 2]
COLUMNS = [0, 1, 2, 0, 1, 0]


class Linear(NamedTuple):
    """Each component of v = matrixᵀ·z lies between two bounds, or below one."""

    matrix: Array  # (3, components, pieces)
    bounds: Array  # the upper one, and the lower one if there is one: (1 or 2, components, pieces)


class Jerks(NamedTuple):
    """Each component of v = matrixᵀ·z is at most x^(-1/2) in size, where x = pointᵀ·z."""

    matrix: Array  # (3, components, pieces)
    point: Array  # (3, pieces)


@dataclass(frozen=True, eq=False)
class Norm:
    """The norm of v = matrixᵀ·z + constant is at most one. With a `point`, as for `Jerks`, it is at most x^(-1/2)."""

    matrix: Array  # (3, components, pieces)
    point: Array | None = None  # (3, pieces)
    constant: Array | None = None  # (components, pieces), with a norm below one


Constraint = Linear | Jerks | Norm


def unit_use(constraint: Constraint) -> float:
    """The largest share of a bound that is used at x = 1. That share shrinks at least in proportion to x."""
    v = constraint.matrix.sum(axis=0)
    if isinstance(constraint, Linear):
        return float((v / constraint.bounds).max())
    if isinstance(constraint, Jerks):
        return float(np.abs(v).max())
    spare = 1.0 if constraint.constant is None else 1 - np.linalg.norm(constraint.constant, axis=0)
    return float((np.linalg.norm(v, axis=0) / spare).max())


class Table(ABC):
    """Constraints of one form on a stretch of `pieces`. G is their gradient at the z of the last call of `room`.

    The room of a lower bound is the bound less the value, as for an upper one. So it is negative, as is its multiplier.

    Attributes:
        pieces: The stretch.
        linear: Whether G is constant. A step then tells exactly what room is left.
        outruns_steps: Whether a step can use up more room than G says.
    """

    linear = False
    outruns_steps = False

    def __init__(self, pieces: slice) -> None:
        self.pieces = pieces

    @abstractmethod
    def room(self, z: Array) -> Array:
        """What each constraint has to spare at z, which has the shape (3, pieces)."""

    @abstractmethod
    def along(self, step: Array) -> Array:
        """G·step: the room that a step of z uses up, to first order. It broadcasts with `room`."""

    @abstractmethod
    def weighted(self, weights: Array) -> Array:
        """Gᵀ·weights, with the shape (3, pieces)."""

    @abstractmethod
    def normal(self, scale: Array, multipliers: Array) -> Array:
        """Gᵀ·scale·G, plus the constraints' curvature times the multipliers, with the shape (6, pieces)."""


class _LinearTable(Table):
    linear = True

    def __init__(self, members: Sequence[Linear], pieces: slice) -> None:
        super().__init__(pieces)
        self._matrix = np.concatenate([member.matrix[..., pieces] for member in members], axis=1)
        self._bounds = np.concatenate([member.bounds[..., pieces] for member in members], axis=1)
        self._squares = self._matrix[ROWS] * self._matrix[COLUMNS]

    def room(self, z: Array) -> Array:
        return self._bounds - self.along(z)

    def along(self, step: Array) -> Array:
        return np.einsum("ikp,ip->kp", self._matrix, step)

    def weighted(self, weights: Array) -> Array:
        return np.einsum("ikp,kp->ip", self._matrix, _both_sides(weights))

    def normal(self, scale: Array, multipliers: Array) -> Array:
        return np.einsum("ikp,kp->ip", self._squares, _both_sides(scale))


class _JerkTable(Table):
    """The bound x^(-1/2) is convex, so its tangent is a safe stand-in, which is taken anew at every step.

    With M for the matrix and q for the bound's negative gradient, G is M + q for an upper bound and M − q for a lower.
    """

    def __init__(self, members: Sequence[Jerks], pieces: slice) -> None:
        super().__init__(pieces)
        self._matrix = np.stack([member.matrix[..., pieces] for member in members], axis=1)
        self._points = np.stack([member.point[..., pieces] for member in members], axis=1)
        self._squares = self._matrix[ROWS] * self._matrix[COLUMNS]

    def room(self, z: Array) -> Array:
        bound = 1 / np.sqrt(np.einsum("ibp,ip->bp", self._points, z))
        self._q = self._points * (0.5 * bound * bound * bound)
        return _plus_and_minus(bound) - np.einsum("ibkp,ip->bkp", self._matrix, z)

    def along(self, step: Array) -> Array:
        return _plus_and_minus(np.einsum("ibp,ip->bp", self._q, step)) + np.einsum("ibkp,ip->bkp", self._matrix, step)

    def weighted(self, weights: Array) -> Array:
        upper, lower = weights.sum(axis=2)
        by_matrix = np.einsum("ibkp,bkp->ip", self._matrix, _both_sides(weights))
        return by_matrix + np.einsum("ibp,bp->ip", self._q, upper - lower)

    def normal(self, scale: Array, multipliers: Array) -> Array:
        total = _both_sides(scale)
        cross = np.einsum("ibkp,bkp->ibp", self._matrix, scale[0] - scale[1]) + self._q * (0.5 * total.sum(axis=1))
        half = np.einsum("ibp,jbp->ijp", cross, self._q)
        return np.einsum("ibkp,bkp->ip", self._squares, total) + half[ROWS, COLUMNS] + half[COLUMNS, ROWS]


class _NormTable(Table):
    """A norm enters as (‖v‖²/bound − bound)/2 ≤ 0, since that is smooth at v = 0."""

    outruns_steps = True

    def __init__(self, members: Sequence[Norm], pieces: slice) -> None:
        super().__init__(pieces)
        _, components, count = members[0].matrix.shape
        points = [np.zeros((3, count)) if member.point is None else member.point for member in members]
        constants = [np.zeros((components, count)) if m.constant is None else m.constant for m in members]
        self._matrix = np.stack([member.matrix[..., pieces] for member in members], axis=1)
        self._points = np.stack([point[..., pieces] for point in points], axis=1)
        self._fixed_x = np.array([[float(member.point is None)] for member in members])  # makes a bound of one
        self._constant = np.stack([constant[..., pieces] for constant in constants])
        self._curvature = np.einsum("ibkp,ibkp->ibp", self._matrix[ROWS], self._matrix[COLUMNS])

    def room(self, z: Array) -> Array:
        v = np.einsum("ibkp,ip->bkp", self._matrix, z) + self._constant
        bound = 1 / np.sqrt(np.einsum("ibp,ip->bp", self._points, z) + self._fixed_x)
        squared = np.einsum("bkp,bkp->bp", v, v) / bound
        by_bound = (squared + bound) * bound * bound / 4
        self._gradient = np.einsum("ibkp,bkp->ibp", self._matrix, v) / bound + self._points * by_bound
        return (bound - squared) / 2

    def along(self, step: Array) -> Array:
        return np.einsum("ibp,ip->bp", self._gradient, step)

    def weighted(self, weights: Array) -> Array:
        return np.einsum("ibp,bp->ip", self._gradient, weights)

    def normal(self, scale: Array, multipliers: Array) -> Array:
        products = np.einsum("ibp,jbp->ijp", self._gradient * scale, self._gradient)
        return products[ROWS, COLUMNS] + np.einsum("ibp,bp->ip", self._curvature, multipliers)


def _both_sides(values: Array) -> Array:
    """The sum over the upper and the lower bound."""
    return values[0] + values[1] if len(values) > 1 else values[0]


def _plus_and_minus(values: Array) -> Array:
    """A value for each member and piece, and its negative, shaped to broadcast over the components."""
    return np.array([values, -values])[:, :, None]


def tables(constraints: Sequence[Constraint]) -> Iterator[Table]:
    """Gather the constraints that can share a table, and cut each table into stretches that fit the cache."""
    linear: dict[int, list[Linear]] = {}
    jerks: dict[int, list[Jerks]] = {}
    norms: dict[int, list[Norm]] = {}
    for constraint in constraints:
        if isinstance(constraint, Linear):
            linear.setdefault(len(constraint.bounds), []).append(constraint)
        elif isinstance(constraint, Jerks):
            jerks.setdefault(constraint.matrix.shape[1], []).append(constraint)
        else:
            norms.setdefault(constraint.matrix.shape[1], []).append(constraint)
    count = constraints[0].matrix.shape[2]
    for first, end in pairwise(np.linspace(0, count, count // _STRETCH + 2).astype(int).tolist()):
        yield from (_LinearTable(members, slice(first, end)) for members in linear.values())
        yield from (_JerkTable(members, slice(first, end)) for members in jerks.values())
        yield from (_NormTable(members, slice(first, end)) for members in norms.values())
