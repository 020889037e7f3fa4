"""The transformation system, stepped in its error from the path: M·(ë + α·ė + α·β·e) = F."""

import math

import numpy as np
from scipy.linalg import expm

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT, GuideSettings

ARM = 0.2  # the rotational stiffness is that of the sideways one at this distance [m]


class Transformation:
    """Three axes of translation and three of rotation, exactly discretised for a force held over a tick.

    The load saturates where it could use more than the `budget` (2, 3) of velocity, acceleration
    and jerk. The gains from load to those are the L1 norms of the impulse responses.
    """

    def __init__(self, settings: GuideSettings, budget: Array) -> None:
        alpha, spring = settings.alpha, settings.alpha * settings.beta
        step = expm(np.array([[0, 1, 0], [-spring, -alpha, 1], [0, 0, 0]]) * DT)
        self._step: list[float] = step[:2].ravel().tolist()
        self._spring = spring
        self._masses = settings.stiffness / spring, settings.stiffness * ARM**2 / spring
        roots = np.roots([1, alpha, spring * (1 + 1e-6)])
        modes = np.exp(np.arange(4000)[:, None] * DT * roots) / roots
        response = np.concatenate([np.zeros(4), np.real((modes[:, 0] - modes[:, 1]) / (roots[0] - roots[1]))])
        response[4:] -= response[4]
        gains = [np.abs(np.diff(response, order + 1)).sum() / DT**order for order in (1, 2, 3)]
        self._bounds: list[float] = (np.min(budget / gains, axis=1) * self._masses).tolist()
        # The largest error that a load within those bounds can bring about [m, rad].
        self.most_error = tuple((np.min(budget / gains, axis=1) * np.abs(np.diff(response)).sum()).tolist())
        self.error: Vector = (0.0,) * 6
        self._rate: Vector = (0.0,) * 6

    def step(self, load: Vector) -> float:
        """Advance one tick; returns the work that the load did on the error."""
        fx, fy, fz, tx, ty, tz = load
        force, torque = math.hypot(fx, fy, fz), math.hypot(tx, ty, tz)
        k = (1.0 if force <= self._bounds[0] else self._bounds[0] / force) / self._masses[0]
        n = (1.0 if torque <= self._bounds[1] else self._bounds[1] / torque) / self._masses[1]
        ee, ev, ef, ve, vv, vf = self._step
        x, y, z, a, b, c = self.error
        dx, dy, dz, da, db, dc = self._rate
        p, q, r, s = ef * k, ef * n, vf * k, vf * n
        self.error = new = (
            ee * x + ev * dx + p * fx,
            ee * y + ev * dy + p * fy,
            ee * z + ev * dz + p * fz,
            ee * a + ev * da + q * tx,
            ee * b + ev * db + q * ty,
            ee * c + ev * dc + q * tz,
        )
        self._rate = (
            ve * x + vv * dx + r * fx,
            ve * y + vv * dy + r * fy,
            ve * z + vv * dz + r * fz,
            ve * a + vv * da + s * tx,
            ve * b + vv * db + s * ty,
            ve * c + vv * dc + s * tz,
        )
        moved = fx * (new[0] - x) + fy * (new[1] - y) + fz * (new[2] - z)
        return moved + tx * (new[3] - a) + ty * (new[4] - b) + tz * (new[5] - c)

    @property
    def energy(self) -> float:
        return sum(
            0.5 * self._masses[axis // 3] * (self._rate[axis] ** 2 + self._spring * self.error[axis] ** 2)
            for axis in range(6)
        )
