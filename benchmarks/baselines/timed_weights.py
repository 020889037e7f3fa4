"""The offline optimal DMP of Sidiropoulos, Papageorgiou and Doulgeri, with the position cost (DMP*_P).

The duration T is given and the phase is t/T. The weights of y(t) = Σ wᵢ·φᵢ(t/T) minimise the squared
distance from the demonstration at the same phase, from rest to rest and within the limits. The
authors bound each axis, which is a quadratic program; the task bounds the norm, which is still convex.
"""

import numpy as np

from benchmarks.baselines.timed import TimedTask
from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.geometry.path import ease

_WIDTH = 1.3  # of a Gaussian, in spacings
_CHECKS = 10  # the limits are imposed at this many places for each Gaussian
_GAP = 1e-8  # by which the mean squared distance may exceed the optimum [m²]
_ITERATIONS = 500


def optimised_motion(task: TimedTask, basis_count: int, duration: float) -> Array:
    """The motion of `duration` [s] that is nearest to the demonstration."""
    ticks = round(duration / DT)
    basis = _basis(np.linspace(0, basis_count - 1, ticks + 1), basis_count)
    wanted = task.demonstration(ticks + 1)
    fixed, free = _resting(basis, wanted)
    stride = max(ticks // (_CHECKS * basis_count), 1)
    bounds = ((1, task.velocity), (2, task.acceleration))
    use = np.vstack([np.diff(basis, order, axis=0)[::stride] / (DT**order * limit) for order, limit in bounds])
    fit, rest = basis @ free, basis @ fixed
    straight = wanted[0] + ease(np.linspace(0, 1, ticks + 1))[:, None] * (wanted[-1] - wanted[0])
    guess = np.linalg.lstsq(fit, straight - rest, rcond=None)[0]
    return rest + fit @ _nearest(fit, wanted - rest, use @ free, use @ fixed, guess)


def _nearest(fit: Array, wanted: Array, use: Array, offset: Array, w: Array) -> Array:
    """Minimise ‖fit·w − wanted‖² with each row of use·w + offset in the unit ball, by a logarithmic barrier."""
    normal, pull = fit.T @ fit / len(fit), fit.T @ wanted / len(fit)

    def merit(w: Array, weight: float) -> float:
        slack = 1 - np.sum((use @ w + offset) ** 2, axis=1)
        return weight * np.sum(w * (normal @ w - 2 * pull)) - np.log(slack).sum() if slack.min() > 0 else np.inf

    if np.isinf(merit(w, 0)):
        raise ValueError("The first guess, a smooth straight move to the goal, breaks the limits; allow longer.")
    for weight in np.geomspace(len(use), len(use) / _GAP, 12):
        for _ in range(_ITERATIONS):
            value = use @ w + offset
            dual = 2 / (1 - np.sum(value**2, axis=1, keepdims=True))
            gradient = 2 * weight * (normal @ w - pull) + use.T @ (dual * value)
            rows = (use[:, :, None] * (dual * value)[:, None]).reshape(len(use), -1)
            hessian = np.kron(2 * weight * normal + use.T @ (dual * use), np.eye(3)) + rows.T @ rows
            step = -np.linalg.solve(hessian, gradient.ravel()).reshape(w.shape)
            if -np.sum(gradient * step) < 0.01:
                break
            now = merit(w, weight)
            while merit(w + step, weight) > now + 0.1 * np.sum(gradient * step):
                step /= 2
            w = w + step
        else:
            raise RuntimeError(f"The weights did not converge in {_ITERATIONS} Newton steps.")
    return w


def _resting(basis: Array, wanted: Array) -> tuple[Array, Array]:
    """The weights `fixed + free @ inner` rest at both ends of `wanted`, whatever the inner ones are.

    Three equal positions in a row settle the three weights at each end.
    """
    count, outer = basis.shape[1], [0, 1, 2, -3, -2, -1]
    fixed, free = np.zeros((count, 3)), np.eye(count)[:, 3:-3]
    ends = basis[outer]
    fixed[outer] = np.linalg.solve(ends[:, outer], np.repeat(wanted[[0, -1]], 3, axis=0))
    free[outer] = -np.linalg.solve(ends[:, outer], ends[:, 3:-3])
    return fixed, free


def _basis(place: Array, count: int) -> Array:
    """Normalised Gaussians centred on 0, 1, 2, …, without the tails that are lost in rounding."""
    value = np.exp(-(((place[:, None] - np.arange(count)) / _WIDTH) ** 2))
    value[value < 1e-16] = 0
    return value / value.sum(axis=1, keepdims=True)
