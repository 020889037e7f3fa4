"""The demonstrations that tests sweep over: the simulated operator's, and the published ones if they are at hand."""

import os
from functools import cache
from pathlib import Path

import numpy as np

import gdmp_ros as gdmp
from benchmarks.simulated import simulated, simulated_table

_FOLDER = os.environ.get("GDMP_DATA", "")
DATA = Path(_FOLDER).resolve() if _FOLDER and Path(_FOLDER, "recordings/as_saved").is_dir() else None
SYMBOLS = [f"symbol_{n}" for n in range(1, 7)]
PUBLISHED = ["paper", *SYMBOLS, "openbox", "pouring", "letter_o", "sign_flips", "guided_pick_place", "zero_first_row"]
SIMULATED = ["simulated_loops", "simulated_pick_place"]


def at_hand(*names):
    """Those of the names that are simulated, or published and there."""
    return [name for name in names if name in SIMULATED or DATA]


MOVING = at_hand(*PUBLISHED, *SIMULATED)


@cache
def table_of(name):
    """t, x, y, z, and the quaternion if there is one. None of the product's readers has touched it."""
    if name not in SIMULATED:
        table = np.loadtxt(DATA / f"recordings/clean/{name}.csv", delimiter=",", skiprows=1)
        return table[table[:, 1:4].any(axis=1), :8]
    return simulated_table(name)


@cache
def skill_named(name):
    if name not in SIMULATED:
        return gdmp.fit(gdmp.read_recording(DATA / f"recordings/clean/{name}.csv"))
    return gdmp.fit(simulated(name))
