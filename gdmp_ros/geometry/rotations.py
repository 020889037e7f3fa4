"""Quaternion algebra on arrays of any leading shape. Order is xyzw; vectors are in base axes."""

import numpy as np

from gdmp_ros.arrays import Array, norms

HAND_DOWN = np.array([1.0, 0.0, 0.0, 0.0])


def unit(v: Array) -> Array:
    return v / np.maximum(norms(v), 1e-300)[..., None]


def multiply(a: Array, b: Array) -> Array:
    ax, ay, az, aw = a[..., 0], a[..., 1], a[..., 2], a[..., 3]
    bx, by, bz, bw = b[..., 0], b[..., 1], b[..., 2], b[..., 3]
    parts = [
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    ]
    return np.stack(parts, axis=-1)


def conjugate(q: Array) -> Array:
    return q * np.array([-1.0, -1.0, -1.0, 1.0])


def rotate(q: Array, vector: Array) -> Array:
    """For a unit quaternion."""
    twice = 2 * np.cross(q[..., :3], vector)
    return vector + q[..., 3:] * twice + np.cross(q[..., :3], twice)


def exp(rotation_vector: Array) -> Array:
    half = np.linalg.norm(rotation_vector, axis=-1, keepdims=True) / 2
    return np.concatenate([rotation_vector * np.sinc(half / np.pi) / 2, np.cos(half)], axis=-1)


def between(a: Array, b: Array) -> Array:
    """The rotation vector of the shorter turn from `a` to `b`."""
    turn = multiply(b, conjugate(a))
    v, w = turn[..., :3], turn[..., 3:]
    angle = 2 * np.arctan2(norms(v)[..., None], np.abs(w))
    return np.where(w < 0, -angle, angle) * unit(v)


def angle(a: Array, b: Array) -> Array:
    return norms(between(a, b))


def continuous(xyzw: Array) -> Array:
    """The same rotations, each quaternion on the same side as the one before it."""
    flips = np.where(np.sum(xyzw[1:] * xyzw[:-1], axis=1) < 0, -1.0, 1.0)
    return xyzw * np.cumprod(np.concatenate([[1.0], flips]))[:, None]
