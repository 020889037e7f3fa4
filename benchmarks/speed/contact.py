"""The force of a wipe on surfaces that are not as they were taught, and the search for a hole."""

import multiprocessing
from functools import partial

import numpy as np

from benchmarks import peg_search, wiping
from benchmarks.common import table
from gdmp_ros import Box, Skill

_TRIALS = 100
_HOLES = ((0.003, 0.0005), (0.005, 0.0005), (0.003, 0.0001), (0.005, 0.0001))  # how far aside, and the clearance [m]
_TILTED = wiping.SURFACES["3 mm higher, tilted by 2° along"]


def measure() -> str:
    return "\n\n".join([_wipes(), _profile(), _no_surface(), _pegs()])


def _wipes() -> str:
    cases: list[tuple[str, list[Box], Skill, dict[str, str]]] = [
        *((name, surface, wiping.line(), {}) for name, surface in wiping.SURFACES.items()),
        ("a circle, 3 mm higher and tilted by 2°", _TILTED, wiping.circle(), {}),
        ("waves of ±1 mm, 10 cm long", wiping.wavy_board(0.001, 0.1), wiping.line(), {}),
        ("waves of ±2 mm, 10 cm long", wiping.wavy_board(0.002, 0.1), wiping.line(), {}),
        ("3 mm higher and tilted by 2°, with worn joints", _TILTED, wiping.line(), {"mock__joints": "worn"}),
    ]
    rows = []
    for name, surface, skill, changes in cases:
        runs = [wiping.play(wiping.cell(surface, sensor, 0, "crisp", **changes), skill) for sensor in (False, True)]
        errors = [f"{run.force_error():.2f}" if run.success else run.message for run in runs]
        touch_down = max(run.touch_down for run in runs)
        sideways = max(run.sideways(skill) for run in runs)
        rows.append([name, *errors, f"{touch_down:.1f}", f"{sideways * 1e3:.2f}"])
    return table(["Surface", "RMS on the estimate [N]", "With a sensor [N]", "Touch-down [N]", "Sideways [mm]"], rows)


def _profile() -> str:
    skill, shown = wiping.demonstrated()
    runs = [wiping.play(wiping.cell(_TILTED, sensor), skill) for sensor in (False, True)]
    without, with_sensor = (run.force_error(np.interp(run.positions[:, 1], *shown.T)) for run in runs)
    return f"A demonstrated profile replays within {without:.2f} N RMS, and within {with_sensor:.2f} N with a sensor."


def _no_surface() -> str:
    runs = [wiping.play(wiping.cell(surface), wiping.line()) for surface in ([], wiping.board(length=0.2))]
    missing, edge = ((wiping.MIDDLE[2] - run.positions[:, 2].min()) * 1e3 for run in runs)
    return f"The tool goes {missing:.1f} mm beyond the path with no surface, and {edge:.1f} mm over an edge."


def _figures(radius: float, clearance: float, seed: int) -> list[float]:
    tried = peg_search.trial(seed, radius, clearance)
    return [tried.run.success, tried.is_in, tried.reflex, tried.seconds, tried.peak, tried.offset_error]


def _pegs() -> str:
    wiping.calibration()  # once, before the workers are forked
    rows = []
    for radius, clearance in _HOLES:
        with multiprocessing.get_context("fork").Pool() as pool:
            figures = pool.map(partial(_figures, radius, clearance), range(_TRIALS))
        success, is_in, reflex, seconds, peak, error = np.transpose(figures)
        good = (success * is_in) > 0
        counts = [good.sum(), int(success.sum() - good.sum()), int(reflex.sum())]
        measured = [f"{np.median(seconds[good]):.1f}", f"{peak.max():.1f}", f"{error[good].max() * 1e3:.2f}"]
        rows.append([f"{radius * 1e3:g}", f"{clearance * 1e3:g}", *counts, *measured])
    header = ["Aside [mm]", "Clearance [mm]", f"In, of {_TRIALS}", "False successes", "Reflexes", "Median [s]"]
    return table([*header, "Peak force [N]", "Offset off by [mm]"], rows)
