"""The minimum-time task that every method gets, and how a motion is judged on it.

A motion is an (n, 3) array of positions, one each millisecond.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.robot.limits import Limits

_STILL = 0.0005  # nearer than this to an end, the recording counts as resting there [m]
_MARGIN = 0.3  # of that rest, this much is kept [s]
_RESOLUTION = 5e-5  # of the path error [m]


@dataclass(frozen=True)
class Score:
    """`path_error` [m], the largest speed and acceleration over their limits, and `duration` [s]."""

    path_error: float
    velocity_use: float
    acceleration_use: float
    duration: float

    @property
    def use(self) -> float:
        return max(self.velocity_use, self.acceleration_use)


@dataclass(frozen=True, eq=False)
class TimedTask:
    """Reproduce `recording` with the norms of velocity [m/s] and acceleration [m/s²] bounded."""

    recording: Recording
    velocity: float
    acceleration: float

    @property
    def limits(self) -> Limits:
        return Limits({"translation": {"velocity": self.velocity, "acceleration": self.acceleration}})

    def demonstration(self, count: int, smoothing: float = 0.0) -> Array:
        """`count` positions evenly spaced in time, without the wait before and after the motion.

        `smoothing` [s] is the standard deviation of a Gaussian filter against the tremor.
        """
        position, time = self.recording.position, self.recording.time
        assert time is not None
        left, to_come = (time[np.linalg.norm(position - end, axis=1) > _STILL] for end in position[[0, -1]])
        times = np.linspace(max(left[0] - _MARGIN, time[0]), min(to_come[-1] + _MARGIN, time[-1]), count)
        points = _resampled(position, time, times)
        sigma = smoothing / (times[1] - times[0])
        return gaussian_filter1d(points, sigma, axis=0, mode="nearest") if smoothing else points

    def use(self, motion: Array) -> tuple[Array, Array]:
        """Speed and acceleration over their limits, by finite differences."""
        speed, acceleration = (np.linalg.norm(np.diff(motion, n, axis=0), axis=1) / DT**n for n in (1, 2))
        return speed / self.velocity, acceleration / self.acceleration

    def score(self, motion: Array) -> Score:
        """The path error is the largest gap from either curve to the other, or between their ends."""
        curve = _dense(motion)
        astray = self._recorded.query(curve)[0].max()
        missed = cKDTree(curve).query(self._recorded.data)[0].max()
        ends = np.linalg.norm(motion[[0, -1]] - self.recording.position[[0, -1]], axis=1).max()
        velocity, acceleration = (float(ratio.max()) for ratio in self.use(motion))
        return Score(float(max(astray, missed, ends)), velocity, acceleration, (len(motion) - 1) * DT)

    @cached_property
    def _recorded(self) -> cKDTree:
        return cKDTree(_dense(self.recording.position))


def _resampled(points: Array, old: Array, new: Array) -> Array:
    return np.column_stack([np.interp(new, old, column) for column in points.T])


def _dense(points: Array) -> Array:
    s = np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])
    return _resampled(points, s, np.linspace(0, s[-1], int(s[-1] / _RESOLUTION) + 2))
