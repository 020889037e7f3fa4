"""The paper's basis: normalised Gaussians of variance 0.5·(1.3·spacing)²."""

import numpy as np
from scipy import sparse
from scipy.interpolate import make_interp_spline
from scipy.sparse.linalg import splu

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.path import DEGREE, anchors, uniform_knots

_REACH = 8  # centres further away than this weigh under 1e-16


def _basis(u: Array, count: int) -> sparse.csr_matrix:
    place = u[:, None] * (count - 1)
    centres = np.rint(place).astype(int) + np.arange(-_REACH, _REACH + 1)
    value = np.exp(-(((place - centres) / 1.3) ** 2)) * ((centres >= 0) & (centres < count))
    value /= value.sum(axis=1, keepdims=True)
    rows = np.repeat(np.arange(len(u)), centres.shape[1])
    return sparse.csr_matrix((value.ravel(), (rows, centres.clip(0, count - 1).ravel())), shape=(len(u), count))


def fit_rbf(u: Array, values: Array, count: int) -> Array:
    """Least squares with both ends constrained, as the control points of a spline that matches it."""
    basis, ends = _basis(u, count), _basis(np.array([0.0, 1.0]), count)
    normal = basis.T @ basis + 1e-10 * sparse.identity(count)
    system = sparse.bmat([[normal, ends.T], [ends, None]], format="csc")
    offsets = values - values[0]
    weights = splu(system).solve(np.vstack([basis.T @ offsets, offsets[[0, -1]]]))[:count]
    intervals = max(3 * count, 200)
    sites = anchors(intervals)
    points = make_interp_spline(sites, _basis(sites, count) @ weights, DEGREE, uniform_knots(intervals)).c + values[0]
    points[[0, -1]] = values[[0, -1]]
    return points
