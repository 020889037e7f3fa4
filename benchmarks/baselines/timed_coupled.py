"""The temporally coupled DMP of Dahlin and Karayiannidis: τ is adapted online to keep the limits.

In τ·ẏ = z, τ·ż = h, τ·ẋ = 1 every rate scales alike, so z and h are the first two derivatives of
the classical DMP's curve y(x), whatever τ does. Then

    ẏ = z/τ,    ÿ = (h − τ̇·z)/τ²,    τ̇ = γ_n·(τ_n − τ) + γ_a·τ·a²/max(1 − a², γ_a·ε),

where a = ‖h‖/(τ²·a_max). The second term slows the motion as it nears the acceleration limit. τ̇ is
then clipped to keep ÿ within its limit, and raised to keep the next step feasible and τ ≥ τ_n. The
authors bound each axis; here the same conditions are solved for the norm, which the task bounds.
"""

import math

import numpy as np
from scipy.interpolate import make_interp_spline

from benchmarks.baselines.timed import TimedTask
from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT

_EPSILON = 1e-3
_CELLS = 100_000


class CoupledDmp:
    def __init__(self, task: TimedTask, classical: Array) -> None:
        """`classical` is a motion of the classical DMP, at any constant τ."""
        self._task = task
        self._curve = make_interp_spline(np.linspace(0, 1, len(classical)), classical, 5)
        z, h = (self._curve(np.linspace(0, 1, _CELLS + 1), order) for order in (1, 2))
        size = np.maximum(np.linalg.norm(z, axis=1), 1e-12)
        along, across = np.sum(z * h, axis=1) / size, np.linalg.norm(np.cross(z, h), axis=1) / size
        least = np.maximum(size / task.velocity, np.sqrt(across / task.acceleration))
        self._table = np.column_stack([size, along, across, least]).tolist()

    def run(self, nominal: float, gamma_nominal: float, gamma_acceleration: float) -> Array:
        """The motion that aims at the duration τ_n = `nominal` [s]."""
        phase, tau = [0.0], nominal
        while phase[-1] < 1:
            size, along, across, _ = self._table[round(phase[-1] * _CELLS)]
            bound = self._task.acceleration * tau**2
            squared = (along**2 + across**2) / bound**2
            potential = gamma_acceleration * squared / max(1 - squared, gamma_acceleration * _EPSILON)
            rate = gamma_nominal * (nominal - tau) + tau * potential
            spare = math.sqrt(max(bound**2 - across**2, 0.0))
            least = self._table[round(min(phase[-1] + DT / tau, 1) * _CELLS)][3]
            rate = max(min(rate, (along + spare) / size), (along - spare) / size, (max(least, nominal) - tau) / DT)
            tau += rate * DT
            phase.append(phase[-1] + DT / tau)
        return self._curve(phase)
