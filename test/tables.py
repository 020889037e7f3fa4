"""One small demonstration, which the tests of the readers write in many ways."""

import numpy as np
from scipy.spatial.transform import Rotation

from gdmp_ros.geometry import rotations

T = np.arange(30) * 0.01
P = np.column_stack([0.4 + 0.1 * np.cos(9 * T), -0.2 + T / 3, 0.3 - T**2])
Q = rotations.exp(np.outer(1 + T, [1.0, -0.5, 0.3]))
JOINTS = np.array([0.1, -0.7, 0.2, -2.3, 0.1, 1.6, 0.8]) + T[:, None] / 5
MATRICES = np.tile(np.eye(4), (30, 1, 1))
MATRICES[:, :3, :3], MATRICES[:, :3, 3] = Rotation.from_quat(Q).as_matrix(), P


def text(header, *columns):
    rows = [",".join(map(repr, row)) for row in np.column_stack(columns).tolist()]
    return "\n".join(filter(None, [header, *rows])) + "\n"


def assert_is_the_demonstration(recording):
    np.testing.assert_allclose(recording.position, P, atol=1e-12)
    assert rotations.angle(recording.xyzw, Q).max() < 1e-7
    np.testing.assert_allclose(recording.time - recording.time[0], T, atol=1e-6)
