"""Timing laws: where on the path to be at each time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline, PPoly
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import brentq

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.path import Path

_TREMOR_TIME = 0.05  # the demonstrated timing is smoothed over this long [s]


@dataclass(frozen=True, eq=False)
class Timing:
    """A rest-to-rest law. `parameter` maps times from 0 to `duration` [s] to the path's u."""

    duration: float
    parameter: Callable[[Array], Array]


def resting_spline(points: Array) -> BSpline:
    """The cubic B-spline on 0, 1, 2, … that runs from rest at the first point to rest at the last."""
    padded = np.pad(points, 2, "edge")
    return BSpline(np.arange(-3.0, len(padded) + 1), padded, 3)


def demonstrated(table: Array) -> Timing:
    """The timing of a skill's rows (t, u), smoothed, and eased to begin and end at rest."""
    duration = float(table[-1, 0])
    step = min(0.01, duration / 200) * max(1.0, duration / 1000)
    t = np.linspace(0, duration, round(duration / step) + 1)
    sigma = max(min(_TREMOR_TIME, duration / 40) / step, 1.0)
    radius = round(4 * sigma)
    # The first and the last moments are hurried a little, which leaves the smoothing a rest to start from.
    rest = (radius + 1) * t[1]
    shown = np.interp(
        t, [rest, 4 * rest, duration - 4 * rest, duration - rest], [0, 4 * rest, duration - 4 * rest, duration]
    )
    smooth = gaussian_filter1d(np.interp(shown, *table.T), sigma, mode="nearest", radius=radius)
    spline = resting_spline(np.concatenate([[0.0], smooth[2:-2], [1.0]]))
    return Timing(duration, lambda t: spline(t / duration * (len(spline.c) - 3)))


def s_curve(path: Path, velocity: float, acceleration: float, jerk: float) -> Timing:
    """The exact optimum under phase limits alone, of which some may be infinite."""
    length = path.length
    acceleration = min(acceleration, 1e6)
    jerk = min(jerk, acceleration * 1e6)

    def ramp(peak: float) -> tuple[float, float]:
        """The times at full jerk and at full acceleration that reach the speed `peak`."""
        rise = min(acceleration / jerk, np.sqrt(peak / jerk))
        return rise, max(peak / (jerk * rise) - rise, 0.0)

    def cruise(peak: float) -> float:
        rise, hold = ramp(peak)
        return length / peak - 2 * rise - hold

    peak = min(velocity, brentq(cruise, 1e-12, 1e9, xtol=1e-300, rtol=1e-15, maxiter=500))
    rise, hold = ramp(peak)
    spans = np.array([rise, hold, rise, max(cruise(peak), 0.0), rise, hold, rise])
    edges = np.concatenate([[0.0], np.cumsum(spans)])
    top = jerk * rise
    pieces = np.array([[1, 0, -1, 0, -1, 0, 1], [0, 1, 1, 0, 0, -1, -1]]) * [[jerk], [top]]
    s = PPoly(pieces, edges).antiderivative(2)
    return Timing(float(edges[-1]), lambda t: path.parameter(s(t) * (length / s(edges[-1]))))
