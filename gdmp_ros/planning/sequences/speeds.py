"""The steps of one stage may each have a speed of their own. That is a bound on the stage's timing."""

from collections.abc import Callable

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.timing.problem import Effort, TimingProblem


def slowdown(problem: TimingProblem, speeds_at: Callable[[Array], Array], u: Array) -> list[Effort]:
    """Where a speed is below 1, the limits on velocity shrink with it, and those on acceleration with its square."""
    speeds = speeds_at(u)[:, None]
    if speeds.min() == 1:
        return []
    slowed = speeds < 1
    channels = problem.channels(u)
    fastest = np.max([(channel.size(0) / channel.bounds[0]).max(axis=1) for channel in channels], axis=0)[:, None]
    efforts = [Effort(slowed * fastest / speeds, 0 * fastest, 0 * fastest)]
    for channel in channels:
        # The norm over the joints is a little more than the largest of them, so a slow step errs on the slow side.
        slope, bend = (slowed * part / (channel.bounds[1] * speeds**2) for part in channel.slopes[:2])
        efforts.append(Effort(0 * slope, slope, bend))
    return efforts
