"""A track's table of offsets, from which the generator shapes its two targets at any pace."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.control.tables import SHAPING_STRIDE, ShapingTerms
from gdmp_ros.geometry.sampling import at_rows
from gdmp_ros.planning.feedforward import POSE, Feedforward, holding_offset
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.timing.problem import Effort

REST_ROWS = 80  # at each end of a track, so that the shaping begins and ends at rest
_REACH = 13  # of the smoothing. With a delay and the B-spline's own reach, it stays within the rest [rows of the table]
_SPLINE_BLUR = SHAPING_STRIDE / np.sqrt(3)  # the standard deviation by which the table's B-spline smooths [ticks]


class Samples(NamedTuple):
    """The path's u and its rates at each row of the table, and the standard deviation to smooth by [ticks]."""

    u: Array
    du: Array
    ddu: Array
    smoothing: int

    def terms(self, effort: Effort) -> tuple[Array, Array, Array]:
        """The parts of `effort` that go with the pace, with its square and with its rate."""
        du, ddu = self.du[:, None], self.ddu[:, None]
        inertial = effort.acceleration * ddu + effort.bend * du**2
        return effort.speed * du, self._smoothed(inertial), self._smoothed(effort.acceleration * du)

    def smooth_ddu(self) -> Array:
        """ü as the offsets follow it."""
        return self._smoothed(self.ddu)

    def _smoothed(self, values: Array) -> Array:
        """Both ways in time, for the torque-rate limit."""
        sigma = np.sqrt(self.smoothing**2 - _SPLINE_BLUR**2) / SHAPING_STRIDE
        return gaussian_filter1d(values, sigma, axis=0, radius=min(round(4 * sigma), _REACH))


def shaping_table(feedforward: Feedforward, workcell: Workcell, samples: Samples, poses: Array, pace: float) -> Array:
    """Dry friction and the delays are right for `pace`, and nearly so for another.

    A torque has to be asked for before it is needed, so its offset is read ahead by both of the model's delays.
    """
    linear, quadratic, momentum = samples.terms(feedforward.offsets(samples.u))
    delay = workcell.model.target_delay + workcell.model.torque_delay
    ahead = np.clip(np.arange(len(samples.u)) + pace * delay / (SHAPING_STRIDE * DT), 0, len(samples.u) - 1)
    table = np.zeros((len(samples.u), len(ShapingTerms), linear.shape[1]))
    table[:, ShapingTerms.PACE] = linear
    table[:, ShapingTerms.PACE_SQUARED] = at_rows(quadratic, ahead)
    table[:, ShapingTerms.PACE_RATE] = momentum
    table[:, ShapingTerms.FRICTION] = at_rows(feedforward.dry_friction(samples.u, pace * samples.du), ahead)
    table[:, ShapingTerms.HOLDING, POSE] = holding_offset(workcell, poses)
    return table
