"""The force on the table after a stall at any moment, and what the room for that costs in time."""

import math
from concurrent.futures import ProcessPoolExecutor

from benchmarks import placements, rigs, stalls
from benchmarks.common import table
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.world import EMPTY_WORLD

_DURATIONS = (0.02, 0.04, 0.1, 0.3, math.inf)  # the longest that is caught up on, that is gone on after, and more [s]
_EVERY = 0.03  # [s]


def _row(motion: str) -> list[str]:
    found = list(stalls.stalls(stalls.begun(motion), _DURATIONS, _EVERY))
    forces = [max(stalled.force for stalled in found if stalled.duration == duration) for duration in _DURATIONS]
    skill = placements.taught().skill if motion == "pick and place" else stalls.low_swoop()
    settings = rigs.settings_of("crisp", speed=1.0)
    plans = [rigs.preset_rig(settings, world=w).plan_play(skill, Request()) for w in (placements.TABLE, EMPTY_WORLD)]
    moments = len(found) // len(_DURATIONS)
    return [motion, str(moments), *(f"{force:.1f}" for force in forces), *(f"{plan.duration:.2f}" for plan in plans)]


def measure() -> str:
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(_row, stalls.MOTIONS))
    forces = ["Dead [N]" if math.isinf(duration) else f"{duration * 1e3:.0f} ms [N]" for duration in _DURATIONS]
    return table(["Motion", "Moments", *forces, "Duration [s]", "With no scene [s]"], rows)
