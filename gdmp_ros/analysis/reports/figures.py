"""The figures of a logged run, as a whole and for each lap."""

from typing import Any

import numpy as np

from gdmp_ros.analysis.metrics import cos_theta_rms, s_dot_rmsd
from gdmp_ros.arrays import Array
from gdmp_ros.formats.log_reader import LoggedRun

_NEARLY = 0.001  # a run that ends this near a lap's end has completed that lap [m]
_BEGUN = 0.02  # and one that has gone less than this share into the next lap has not begun it
_MOVING = 0.002  # [m/s]


def lap_rows(run: LoggedRun) -> list[tuple[slice, bool]]:
    """The ticks of each lap, and whether that lap was completed.

    Laps count from where the run began, in the direction in which it got furthest. A lap ends when its end is first
    reached, so going back over that place adds none. The wait before the first motion and after the last is left out.
    """
    moving = np.flatnonzero(np.abs(run.state["s_dot"]) > _MOVING)
    first, end = (int(moving[0]), int(moving[-1]) + 1) if len(moving) > 1 else (0, len(run.t))
    if not run.lap_length:
        return [(slice(first, end), True)]
    travel = run.state["s"] - run.state["s"][0]
    furthest = np.maximum.accumulate(travel * np.sign(travel[np.abs(travel).argmax()]))
    whole = int((furthest[-1] + _NEARLY) // run.lap_length)
    ends = np.searchsorted(furthest, run.lap_length * np.arange(1, whole + 1)).clip(first + 1, end).tolist()
    laps = [(slice(start, stop), True) for start, stop in zip([first, *ends], ends, strict=False) if stop > start]
    if not laps or furthest[-1] > (whole + _BEGUN) * run.lap_length:
        laps.append((slice(laps[-1][0].stop if laps else first, end), False))
    return [(rows, complete) for rows, complete in laps if rows.stop > rows.start]


def tracking_error(run: LoggedRun) -> Array:
    """The distance from the intended to the measured position in each tick [m]."""
    return np.linalg.norm(run.measured[:, :3] - run.intended[:, :3], axis=1)


def figures_of(run: LoggedRun) -> dict[str, Any]:
    """The dictionary that docs/exercise.md describes. A figure that the log cannot give is None."""
    laps = lap_rows(run)
    whole = _figures(run, slice(laps[0][0].start, laps[-1][0].stop))
    return {
        "guided": run.guided,
        "lap_length": run.lap_length or None,
        "completed_laps": sum(complete for _, complete in laps) if run.lap_length else None,
        **whole,
        "laps": [
            {"lap": number, "complete": complete, "start": float(run.t[rows.start]), **_figures(run, rows)}
            for number, (rows, complete) in enumerate(laps, 1)
        ],
    }


def _figures(run: LoggedRun, rows: slice) -> dict[str, float | None]:
    onward = slice(rows.start, rows.stop + 1)  # with the first tick of the next lap, so that the laps add up
    state = run.state
    time = float(np.ptp(run.t[onward]))
    distance = float(np.abs(np.diff(state["s"][onward])).sum())
    force = np.linalg.norm(run.wrench[rows, :3], axis=1)
    error = tracking_error(run)[rows]

    def gained(name: str) -> float | None:
        return float(state[name][onward][-1] - state[name][onward][0]) if run.guided else None

    return {
        "time": time,
        "distance": distance,
        "mean_speed": distance / time if time else 0.0,
        "work": gained("work"),
        "assist_work": gained("assist_work"),
        "mean_force": _known(force, np.mean),
        "max_force": _known(force, np.max),
        "cos_theta_rms": cos_theta_rms(force, state["tangential_force"][rows]) if run.guided else None,
        "s_dot_rmsd": s_dot_rmsd(state["s_dot"][rows]),
        "mean_tracking_error": _known(error, np.mean),
        "max_tracking_error": _known(error, np.max),
    }


def _known(values: Array, summary: Any) -> float | None:
    known = values[np.isfinite(values)]
    return float(summary(known)) if len(known) else None
