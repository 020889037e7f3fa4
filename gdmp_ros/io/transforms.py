"""Poses as homogeneous transforms, flattened by rows or, as libfranka does, by columns; or the top three rows."""

import numpy as np
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array

_BOTTOM_ROW = np.array([0.0, 0.0, 0.0, 1.0])


def _matrices(values: Array) -> tuple[Array, Array]:
    """As (n, 4, 4), and which of them are rigid motions."""
    if values.shape[1] == 12:
        values = np.hstack([values, np.tile(_BOTTOM_ROW, (len(values), 1))])
    matrices = values.reshape(-1, 4, 4)
    both = matrices, matrices.transpose(0, 2, 1)
    matrices = max(both, key=lambda each: np.isclose(each[:, 3], _BOTTOM_ROW).all(axis=1).sum())
    with np.errstate(all="ignore"):
        turns = matrices[:, :3, :3]
        valid = (np.abs(turns @ turns.transpose(0, 2, 1) - np.eye(3)) < 0.05).all(axis=(1, 2))
        valid &= np.isclose(matrices[:, 3], _BOTTOM_ROW).all(axis=1) & (np.linalg.det(turns) > 0)
    return matrices, valid


def holds_transforms(values: Array) -> bool:
    """Whether most of the filled rows of 12 or 16 columns are."""
    rows = values[:: len(values) // 100 + 1]
    return bool(2 * _matrices(rows)[1].sum() > np.nan_to_num(rows).any(axis=1).sum())


def holds_rotations(values: Array) -> bool:
    """The same for nine columns and 3×3 matrices."""
    turns = values[:: len(values) // 100 + 1].reshape(-1, 3, 3)
    return holds_transforms(np.pad(turns, ((0, 0), (0, 0), (0, 1))).reshape(-1, 12))


def poses_of_transforms(values: Array) -> tuple[Array, Array]:
    """Positions and quaternions. A row that is no transform gets a quaternion of zeros."""
    matrices, valid = _matrices(values)
    xyzw = np.zeros((len(values), 4))
    if valid.any():
        xyzw[valid] = Rotation.from_matrix(matrices[valid, :3, :3]).as_quat()
    return matrices[:, :3, 3], xyzw
