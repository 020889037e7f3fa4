"""How seeded placements of the cube come out."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np

from benchmarks.common import table
from benchmarks.placements import replay
from benchmarks.rigs import engines

_PLACEMENTS = 50
_IN_GAZEBO = 10  # which takes several times as long for each


def measure() -> str:
    rows, failures = [], []
    with ProcessPoolExecutor() as pool:
        for preset, engine in product(("mock", "crisp"), engines()):
            seeds = range(_IN_GAZEBO if engine == "gazebo" else _PLACEMENTS)
            runs = list(pool.map(partial(replay, preset=preset, engine=engine), seeds))
            placing, resting, seconds = np.array([run[1:4] for run in runs]).T
            succeeded = f"{sum(run.success for run in runs)} of {len(runs)}"
            worst = [f"{np.nanmax(values) * 1e3:.2f}" for values in (placing, resting)]
            rows.append([preset, engine, succeeded, *worst, f"{np.nanmedian(seconds):.1f}"])
            failures += [
                f"{preset}, {engine}, seed {seed}: {run.message}" for seed, run in enumerate(runs) if not run.success
            ]
    header = [
        "Preset",
        "Engine",
        "Set down within 2 mm",
        "Cube, worst [mm]",
        "Tool at an event, worst [mm]",
        "Median run [s]",
    ]
    return "\n\n".join([table(header, rows), *failures])
