"""Turn a rough way into a short one with wide curves and room to spare, as a stiff elastic band would settle.

The way is a B-spline q(u) in joint space, with fixed ends. For its length L, the control points minimise

    ∫ |q'|² / L  +  r² |q''|² / L³  +  r⁴ |q'''|² / L⁵  +  L · (penalties) du,

which is about the length plus the squared curvature times r². The penalties are the squares of what each gap lacks,
and of the hand's tipping. Each step solves that with the gaps taken as linear, within a region of trust.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import cho_factor, cho_solve

from gdmp_ros.arrays import Array, norms
from gdmp_ros.geometry.path import DEGREE
from gdmp_ros.planning.moves import curves
from gdmp_ros.planning.moves.gaps import Found
from gdmp_ros.planning.moves.space import Space

_RADIUS = 0.3  # r: a joint at 2 rad/s turns within this at 13 rad/s², which is about a Panda's limits [rad]
_END_RADIUS = 0.25  # the share of it at the ends, where the arm is slow
_WANTED_WEIGHT = 600.0  # lacking 40 mm of room then costs as much as a way twice as long [1/m²]
_WANTED_GAIN = 0.8  # of room for each metre from an end. The hand then leaves a table steeply, past what stands there
_NEEDED_WEIGHT = 3e5  # lacking 2 mm of a needed gap costs as much [1/m²]
_TIPPING_WEIGHT = 4.0  # and so does tipping a held object by half a radian [1/rad²]
_EMPTY_TIPPING_WEIGHT = 0.5  # keeps an empty hand from swinging wildly for a small gain [1/rad²]
_RANGE_WEIGHT = 1e3  # keeps a control point within a milliradian of the range, to which it is then clipped [1/rad]
_LOOK_AHEAD = 0.015  # pairs with this much more than the wanted gap are left out of a step [m]
_FIRST_TRUST, _MOST_TRUST = 0.15, 0.3  # of a step. The hand then moves less than its own size, and jumps no wall [rad]
_LEAST_TRUST = 0.003  # [rad]
_SETTLED = 0.01  # the share of the cost that a step must gain for another to follow
_MOST_STEPS = 20
_ACTIVE_SET_ROUNDS = 8
# The joints' motion for each interval of the spline, and the arm's between the postures that are looked at. The first
# does for most ways, and the others for narrow ones [rad, m].
_RESOLUTIONS = ((0.25, 0.035), (0.12, 0.015), (0.06, 0.007))
_INTERVALS = 6, 48  # the fewest that can bend both ways, and the most that are solved in a few milliseconds
_ROUNDINGS = (24, 64)  # intervals. On a way of 1 m they round a corner from about 120 and 45 mm before it


class _State(NamedTuple):
    """A way's control points, and what was measured on it. `needed` and `wanted` go with the entries of `found`."""

    points: Array
    found: Found
    needed: Array
    wanted: Array
    tipping: Array
    tipping_slopes: Array
    cost: float


def relaxed(space: Space, corners: Array) -> Iterator[BSpline]:
    """Smooth ways that pass the solids on the same sides as the polygon through `corners`, each finer than the last.

    The last are that polygon with its corners merely rounded. They are for a tight slot, in which no way gains room.
    """
    polygon = corners
    for turn, move in _RESOLUTIONS:
        intervals = int(np.clip(norms(np.diff(polygon, axis=0)).sum() / turn, *_INTERVALS))
        curve = _Band(space, curves.rounded(polygon, intervals), move).settled()
        yield curve
        polygon = curve(np.linspace(0, 1, 4 * intervals))
    for intervals in _ROUNDINGS:
        yield curves.rounded(corners, intervals)


class _Band:
    """The problem for one spline. It is looked at wherever a part of the arm has moved by `move` [m]."""

    def __init__(self, space: Space, curve: BSpline, move: float) -> None:
        self._space = space
        self._curve = curve
        basis = BSpline(curve.t, np.eye(len(curve.c)), DEGREE)
        u = np.linspace(0, 1, 4 * len(curve.c))
        postures = curve(u)
        length = max(float(norms(np.diff(postures, axis=0)).sum()), _RADIUS)
        radii = _RADIUS * np.clip(np.minimum(u, 1 - u) * length / (2 * _RADIUS), _END_RADIUS, 1)
        terms = np.vstack([basis(u, order + 1) * (radii[:, None] / length) ** order for order in range(3)])
        self._stiffness = terms.T @ terms / (length * len(u))

        places = curves.places(space, curve, move)
        self._basis = basis(places)
        self._shares = length * np.gradient(places)
        self._upright = curves.upright(space.robot, curve.c[0], curve.c[-1], places)

    def settled(self) -> BSpline:
        state = self._measured(self._curve.c)
        trust = _FIRST_TRUST
        for _ in range(_MOST_STEPS):
            step = self._step(state, trust)
            size = np.abs(step).max()
            trial = self._measured(np.clip(state.points + step, self._space.lower, self._space.upper))
            gain = 1 - trial.cost / state.cost
            if gain > 0:
                state = trial
                if gain < _SETTLED and size < 0.9 * trust:
                    break
                trust = min(1.5 * trust, _MOST_TRUST)
            elif (trust := size / 3) < _LEAST_TRUST:
                break
        return BSpline(self._curve.t, state.points, DEGREE)

    def _measured(self, points: Array) -> _State:
        postures = self._basis @ points
        needed, wanted = self._space.targets(postures, _WANTED_GAIN)
        found = self._space.gaps.below(postures, wanted + _LOOK_AHEAD)
        needed, wanted = needed[found.rows, found.pairs], wanted[found.rows, found.pairs]
        lacking = _NEEDED_WEIGHT * np.maximum(needed - found.gaps, 0) ** 2
        lacking += _WANTED_WEIGHT * np.maximum(wanted - found.gaps, 0) ** 2
        tipping, slopes = self._tipping(postures)
        cost = np.sum(points * (self._stiffness @ points)) + lacking @ self._shares[found.rows] + tipping @ tipping
        return _State(points, found, needed, wanted, tipping, slopes, float(cost))

    def _tipping(self, postures: Array) -> tuple[Array, Array]:
        """The weighted error of the tool's axis that should point up, and its slopes by control point."""
        robot = self._space.robot
        frames = robot.link_frames(postures)
        axes = np.einsum("nij,nj->ni", frames[-1][:, :3, :3] @ robot.tool_placement[:3, :3], self._upright)
        weights = np.sqrt((_TIPPING_WEIGHT if self._space.holding else _EMPTY_TIPPING_WEIGHT) * self._shares)
        by_joint = np.cross(robot.screws(frames)[:, :, 3:], axes[:, None])
        slopes = np.einsum("n,nk,nji->nikj", weights, self._basis, by_joint)
        return (weights[:, None] * (axes - curves.UP)).ravel(), slopes.reshape(3 * len(axes), -1)

    def _step(self, state: _State, trust: float) -> Array:
        """The change of the control points that is best for the linear gaps, of at most `trust` [rad]."""
        count, joints = state.points.shape
        inner = slice(joints, -joints)
        found = state.found
        hessian = np.kron(self._stiffness, np.eye(joints)) + state.tipping_slopes.T @ state.tipping_slopes
        gradient = (self._stiffness @ state.points).ravel() + state.tipping @ state.tipping_slopes

        # Each row of these is one penalty: its weight times the square of max(lack − slopes · step, 0).
        by_point = (self._basis[found.rows, :, None] * found.slopes[:, None]).reshape(-1, count * joints)
        identity = np.eye(count * joints)
        slopes = np.vstack([by_point, by_point, identity, -identity])[:, inner]
        below = np.maximum(self._space.lower - state.points, -trust).ravel()
        above = np.maximum(state.points - self._space.upper, -trust).ravel()
        lacks = np.concatenate([state.needed - found.gaps, state.wanted - found.gaps, below, above])
        shares = self._shares[found.rows]
        weights = np.concatenate(
            [_NEEDED_WEIGHT * shares, _WANTED_WEIGHT * shares, np.full(2 * len(below), _RANGE_WEIGHT)]
        )

        step = np.zeros(count * joints)
        step[inner] = _least_with_penalties(hessian[inner, inner], gradient[inner], slopes, lacks, weights)
        return step.reshape(count, joints).clip(-trust, trust)


def _least_with_penalties(hessian: Array, gradient: Array, slopes: Array, lacks: Array, weights: Array) -> Array:
    """The x that minimises x·Hx + 2 g·x + Σ w max(lack − slope·x, 0)², by Newton's method with a line search."""
    x = np.zeros(len(gradient))
    lengths = 0.5 ** np.arange(10)
    for _ in range(_ACTIVE_SET_ROUNDS):
        left = lacks - slopes @ x
        active = left > 0
        weighted = slopes[active].T * weights[active]
        pull = gradient + hessian @ x
        factor = cho_factor(hessian + weighted @ slopes[active], check_finite=False)
        way = cho_solve(factor, weighted @ left[active] - pull, check_finite=False)
        lefts = left - lengths[:, None] * (slopes @ way)
        costs = lengths**2 * (way @ hessian @ way) + 2 * lengths * (pull @ way) + np.maximum(lefts, 0) ** 2 @ weights
        best = int(costs.argmin())
        x += lengths[best] * way
        if np.array_equal(lefts[best] > 0, active):
            break
    return x
