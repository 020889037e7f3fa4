"""The row that the generator hands to the player for each tick of a run that is logged."""

import math
from collections.abc import Sequence

import numpy as np

from gdmp_ros.control.running.run import Run

# Where the run is. `s` counts along all laps, and `on_path` is 1 from the end of the approach and tare to the stop.
STATE_FIELDS = ("on_path", "s", "s_dot", "tangential_force", "work", "assist", "assist_work")
# The arguments of a guided step beside its load, and its result `s` on the rail. `rail` counts the revisions begun.
GUIDED_FIELDS = ("speed", "mass", "damping", "rail", "s", "behind", "assist")
_NOT_GUIDED = (math.nan,) * (6 + len(GUIDED_FIELDS))


def row_type(joint_count: int) -> np.dtype:
    """The fields of a row. What is not known in a tick is NaN."""
    sizes = {"intended": 7, "target": 7, "measured": 7, "wrench": 6, "joints": joint_count}
    sizes |= {"state": len(STATE_FIELDS), "guided_load": 6, "guided": len(GUIDED_FIELDS)}
    return np.dtype([("time", "f8"), *((name, "f8", (size,)) for name, size in sizes.items())])


def log_row(time: float, run: Run, s_dot: float, on_path: bool, joint_count: int) -> Sequence[float]:
    """The row of the tick that the run has just made."""
    sensed = run.sensed
    assert run.cursor is not None
    hand = run.cursor.hand_figures
    return (
        time,
        *sensed.last.intended,
        *sensed.last.pose,
        *(sensed.recent_pose or (math.nan,) * 7),
        *((math.nan,) * 6 if sensed.wrench.stale else sensed.wrench.load),
        *(sensed.arm.joints or (math.nan,) * joint_count),
        *(on_path, run.cursor.total_s, s_dot, hand.force, hand.work, hand.assist, hand.assist_work),
        *(run.motion.take_log_row() or _NOT_GUIDED),
    )
