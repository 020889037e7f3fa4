"""The reversible DMP of Sidiropoulos and Doulgeri, with its phase planned for minimum time.

Its reference y*(x) is fitted against the demonstration's time, so a pause is a stretch of the phase
x on which y* stands still. Like GDMP's, its transformation system reproduces y*(x(t)) exactly while
nothing disturbs it, so the motion is that composition. The phase comes from GDMP's own planner.
"""

from dataclasses import dataclass

import numpy as np

from benchmarks.baselines.timed import TimedTask
from gdmp_ros.arrays import Array
from gdmp_ros.fitting.rbf import fit_rbf
from gdmp_ros.geometry.path import Path
from gdmp_ros.robot.limits import ORDERS
from gdmp_ros.robot.model import load_robot
from gdmp_ros.timing.planner import solve_timing
from gdmp_ros.timing.problem import Channel, TimingProblem
from gdmp_ros.timing.trajectory import Trajectory

_SAMPLES = 3000


@dataclass(frozen=True, eq=False)
class _BoundedPhase(TimingProblem):
    """The phase, scaled to the path's length, is held to the translation's limits, as an arc length is."""

    def channels(self, u: Array, joint_jerk: Array | float = np.inf) -> list[Channel]:
        slopes = [np.full((len(u), 1), slope) for slope in (self.path.length, 0.0, 0.0)]
        bounds = [self.limits.bound("translation", name) for name in ORDERS]
        return [*super().channels(u, joint_jerk), Channel(slopes, bounds, True)]


class ReversibleDmp:
    def __init__(self, task: TimedTask, basis_count: int, smoothing: float = 0.0) -> None:
        self._task = task
        poses = np.hstack([task.demonstration(_SAMPLES, smoothing), np.tile([1.0, 0, 0, 0], (_SAMPLES, 1))])
        self._reference = Path(fit_rbf(np.linspace(0, 1, _SAMPLES), poses, basis_count))

    def fastest(self, *, bounded_phase: bool, reverse: bool = False) -> Trajectory:
        """The minimum-time motion; its `u` is the phase. An unbounded phase may race through a pause."""
        problem = (_BoundedPhase if bounded_phase else TimingProblem)(
            self._reference, None, load_robot(), self._task.limits
        )
        return solve_timing(problem, reverse=reverse)
