"""The classical DMP, from movement_primitives. Its one handle on time is the constant τ."""

import numpy as np
from movement_primitives.dmp import DMP

from benchmarks.baselines.timed import TimedTask
from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT

_SAMPLES = 3000


class ClassicalDmp:
    def __init__(self, task: TimedTask, basis_count: int, smoothing: float = 0.0) -> None:
        self._task = task
        # Without smooth scaling the forcing term must cancel a step of the goal's spring at the start.
        self._dmp = DMP(3, dt=DT, n_weights_per_dim=basis_count, smooth_scaling=True)
        self._dmp.imitate(np.linspace(0, 1, _SAMPLES), task.demonstration(_SAMPLES, smoothing))

    def run(self, duration: float) -> Array:
        """The motion with τ = `duration` [s]."""
        ticks = round(duration / DT)
        self._dmp.execution_time_ = ticks * DT
        return self._dmp.open_loop()[1][: ticks + 1]

    def slowed(self, duration: float) -> Array:
        """The motion with the smallest τ that keeps the limits, found from a trial of `duration` [s]."""
        velocity, acceleration = self._task.use(self.run(duration))
        return self.run(duration * max(velocity.max(), np.sqrt(acceleration.max())) + DT)
