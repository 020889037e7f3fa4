"""Take the kinks out of a stage's rows of joints, and move the tool by no more than each row allows.

A kink costs time: at 0.7 m/s, a ripple of 0.3 mm in 50 mm needs twice the jerk that the arm can follow. The rows q are
therefore replaced by those that minimise

    Σ wᵢ·|qᵢ − rᵢ|² + Σ |Δ³qᵢ|²,

where r are the given rows. That smooths over about w^(−1/6) rows. Where the tool moves too far, w is raised.
"""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from gdmp_ros.arrays import Array, norms
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import RHO
from gdmp_ros.robot.model import Robot

_WIDEST = 9.0  # the smoothing to begin with. It takes out ripples of up to about 0.1 m [rows]
_FIXED = 1e9  # the weight of a row that must stay
_ROUNDS = 12  # each narrows the smoothing by a third where it is too wide, so the last leaves under a tenth of a row
_NARROWING = 1.5**6
_SPREAD = 7  # a weight is raised over this many rows, or it would make a kink of its own
_ALONG = 1.5  # a row may slide this many rows along the path.
_THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0])


def faired(robot: Robot, rows: Array, allowed: Array) -> Array:
    """Smoother rows. `allowed` is how far the tool may move off its path at each, in the metric of s [m]."""
    if len(rows) < 2 * len(_THIRD_DIFFERENCE):
        return rows
    poses = robot.poses(rows)
    steps = np.pad(_moves(poses[:-1], poses[1:]), ((1, 1), (0, 0)), "edge")
    tangents = (steps[1:] + steps[:-1]) / 2
    # A row that slid along its tangent would cut a corner, or fall short of a tip. So it may only where those are far.
    squares = np.maximum(np.sum(steps**2, axis=1), 1e-18)
    straightness = np.sum(steps[1:] * steps[:-1], axis=1) / np.maximum(squares[1:], squares[:-1])
    most_slide = _ALONG * minimum_filter1d(straightness.clip(0, 1), 3)
    bands = _bands(len(rows))
    roughness = -np.diff(np.pad(np.diff(rows, 3, axis=0), ((3, 3), (0, 0))), 3, axis=0)
    weights = np.where(allowed > 0, _WIDEST**-6, _FIXED)
    for _ in range(_ROUNDS):
        change = -solveh_banded(bands + np.outer([0, 0, 0, 1], weights), roughness) * (allowed > 0)[:, None]
        moves = _moves(poses, robot.poses(rows + change))
        slid = np.sum(moves * tangents, axis=1) / np.maximum(np.sum(tangents**2, axis=1), 1e-18)
        too_far = norms(moves - slid.clip(-most_slide, most_slide)[:, None] * tangents) > allowed + 1e-9
        if not too_far.any():
            return rows + change
        near = uniform_filter1d(maximum_filter1d(too_far.astype(float), _SPREAD), _SPREAD)
        weights = np.minimum(weights * _NARROWING**near, _FIXED)
    return rows


def _moves(first: Array, second: Array) -> Array:
    return np.hstack([second[:, :3] - first[:, :3], RHO * rotations.between(first[:, 3:], second[:, 3:])])


def _bands(count: int) -> Array:
    """DᵀD for the third difference D, as the upper bands that `solveh_banded` takes."""
    bands = np.zeros((4, count))
    for column in range(4):
        for row in range(column + 1):
            bands[3 - (column - row), column : count - 3 + column] += _THIRD_DIFFERENCE[row] * _THIRD_DIFFERENCE[column]
    return bands
