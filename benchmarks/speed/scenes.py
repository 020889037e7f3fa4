"""How seeded scenes come out."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.common import table
from benchmarks.scenes import around_a_free_path, with_a_moved_goal

_MOVED_GOALS, _FREE_PATHS = 500, 100


def measure() -> str:
    with ProcessPoolExecutor() as pool:
        played = np.sum(list(pool.map(with_a_moved_goal, range(_MOVED_GOALS))), axis=0)
        solved = np.sum(list(pool.map(around_a_free_path, range(_FREE_PATHS))), axis=0)
    moved = ["Would touch with no scene", "Accepted", "The plan touches", "The measured arm touches", "Succeeded"]
    free = ["Planned", "The plan touches"]
    return "\n\n".join(
        [
            table(["Scenes with a moved goal", *moved], [[_MOVED_GOALS, *played]]),
            table(["Scenes round a free posture path", *free], [[_FREE_PATHS, *solved]]),
        ]
    )
