"""Fitting, against movement_primitives."""

import numpy as np
from movement_primitives.dmp import CartesianDMP

from benchmarks.common import recording, table
from benchmarks.speed.meter import best_times, peak_megabytes, ten_times
from gdmp_ros import Recording, fit


def imitated(demonstration: Recording) -> CartesianDMP:
    assert demonstration.time is not None
    poses = np.hstack([demonstration.position, np.tile([0.0, 1, 0, 0], (len(demonstration.time), 1))])
    dmp = CartesianDMP(execution_time=float(demonstration.time[-1]), dt=0.001, n_weights_per_dim=50)
    dmp.imitate(demonstration.time, poses)
    dmp.configure(start_y=poses[0], goal_y=poses[-1])
    return dmp


def measure() -> str:
    paper = recording("paper")
    long = ten_times(paper)
    ours, theirs, longer = best_times(lambda: fit(paper), lambda: imitated(paper), lambda: fit(long))
    megabytes = peak_megabytes(lambda: fit(paper)), peak_megabytes(lambda: fit(long))
    rows = [
        ["`CartesianDMP.imitate`, 50 weights", f"{theirs:.2f}", "", ""],
        ["`fit`", f"{ours:.2f}", f"{ours / theirs:.2f} of the peer's", f"{megabytes[0]:.0f}"],
        ["`fit`, ten times as long", f"{longer:.2f}", f"{longer / ours:.1f} times ours", f"{megabytes[1]:.0f}"],
    ]
    return table(["`paper.csv`", "Time [s]", "Ratio", "Peak memory [MB]"], rows)
