"""Figures of merit."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial import cKDTree

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT, WrenchSettings
from gdmp_ros.geometry.path import Path

_AVERAGE = 0.5  # the window of ṡ's moving average, which the paper leaves open [s]


def path_error(path: Path, positions: Array) -> Array:
    """Each position's distance from the path, whatever the timing, to within 0.03 mm."""
    s = np.linspace(0, path.length, int(path.length / 5e-5) + 2)
    return cKDTree(path.pose(s)[:, :3]).query(positions[:, :3])[0]


def cos_theta_rms(whole: Array, tangential: Array) -> float | None:
    """The paper's measure of effort: the RMS of F_τ / ‖F_h‖ while the force is beyond the dead band.

    It is None if the force never is. A torque can make F_τ the larger of the two, and the ratio then counts as 1.
    """
    pushing = whole > WrenchSettings.dead_band
    if not pushing.any():
        return None
    return float(np.sqrt(np.mean(np.minimum((tangential[pushing] / whole[pushing]) ** 2, 1.0))))


def s_dot_rmsd(s_dot: Array) -> float:
    """The paper's measure of smoothness: the RMS deviation of ṡ, with a value each tick, from its moving average."""
    return float(np.sqrt(np.mean((s_dot - uniform_filter1d(s_dot, round(_AVERAGE / DT), mode="nearest")) ** 2)))
