"""The paper's central idea: sampling a demonstration in space, rather than in time, parts its shape from its timing."""

import numpy as np
from matplotlib.figure import Figure

from gdmp_ros.analysis import plots
from gdmp_ros.arrays import Array
from gdmp_ros.fitting.fit import fit
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.sampling import at_rows, spatial_sample

_PERIOD, _DELTA = 0.2, 0.025  # far coarser than in use, so that each sample can be seen [s, m]
_THEIR_DELTA, _THEIR_GAUSSIANS = 0.006, 22


def sampling_figure(recording: Recording) -> Figure:
    """Above, the recording against time; below, against the distance travelled."""
    assert recording.time is not None
    time, position = recording.time, recording.position
    in_time, in_space = np.searchsorted(time, np.arange(0, time[-1], _PERIOD)), spatial_sample(position, _DELTA)
    s = _DELTA * np.arange(len(in_space))
    figure = plots.new_figure(12, 6.2)
    (timed_path, timed, law), (spaced_path, spaced, steps) = figure.subplots(2, 3, width_ratios=(2, 3, 3))
    rows = [
        (timed_path, timed, position[in_time], time[in_time], f"every {_PERIOD:g} s", "t [s]", "time"),
        (spaced_path, spaced, at_rows(position, in_space), s, f"every Δ = {_DELTA * 1e3:g} mm", "s [m]", "arc length"),
    ]
    for path, curves, samples, along, rule, unit, variable in rows:
        path.plot(*position[:, :2].T, color="0.75", linewidth=3)
        path.plot(*samples[:, :2].T, ".", color="C3")
        path.set_aspect("equal")
        plots.finish(path, f"Sampled {rule}", "x [m]", "y [m]")
        for axis, values in zip("xyz", samples.T, strict=True):
            curves.plot(along, values, ".-", markersize=3, linewidth=0.8, label=axis)
        plots.finish(curves, f"The samples against {variable}", unit, "[m]", columns=3)
    law.plot(at_rows(time, in_space), s, ".-", color="k", markersize=3, linewidth=0.8)
    plots.finish(law, "The timing that is set aside, s(t)", "t [s]", "s [m]")
    for (_, _, samples, _, rule, _, _), colour in zip(rows, ("0.5", "C3"), strict=True):
        steps.plot(_step_lengths(samples) * 1e3, ".", color=colour, label=rule)
    plots.finish(steps, "From one sample to the next", "sample", "[mm]")
    return figure


def _step_lengths(samples: Array) -> Array:
    return np.linalg.norm(np.diff(samples, axis=0), axis=1)


def published_settings(recording: Recording) -> str:
    """The two figures in the table of departures from the paper."""
    last = at_rows(recording.position, spatial_sample(recording.position, _THEIR_DELTA))[-1]
    strays = fit(recording, basis="rbf", basis_count=_THEIR_GAUSSIANS, delta=_THEIR_DELTA).report.max_error
    short = np.linalg.norm(last - recording.position[-1])
    return f"The paper's settings end {short * 1e3:.0f} mm from the goal, and stray {strays * 1e3:.0f} mm."
