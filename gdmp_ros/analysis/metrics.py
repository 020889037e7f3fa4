"""Figures of merit."""

import numpy as np
from scipy.spatial import cKDTree

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.path import Path


def path_error(path: Path, positions: Array) -> Array:
    """Each position's distance from the path, whatever the timing, to within 0.03 mm."""
    s = np.linspace(0, path.length, int(path.length / 5e-5) + 2)
    return cKDTree(path.pose(s)[:, :3]).query(positions[:, :3])[0]
