"""How seeded placements of the cube come out."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.common import table
from benchmarks.placements import replay

_PLACEMENTS = 50


def measure() -> str:
    rows, failures = [], []
    with ProcessPoolExecutor() as pool:
        for preset in ("mock", "crisp"):
            runs = list(pool.map(partial(replay, preset=preset), range(_PLACEMENTS)))
            placing, resting, seconds = np.array([run[1:4] for run in runs]).T
            succeeded = f"{sum(run.success for run in runs)} of {len(runs)}"
            worst = [f"{np.nanmax(values) * 1e3:.2f}" for values in (placing, resting)]
            rows.append([preset, succeeded, *worst, f"{np.nanmedian(seconds):.1f}"])
            failures += [f"{preset}, seed {seed}: {run.message}" for seed, run in enumerate(runs) if not run.success]
    header = ["Preset", "Set down within 2 mm", "Cube, worst [mm]", "Tool at an event, worst [mm]", "Median run [s]"]
    return "\n\n".join([table(header, rows), *failures])
