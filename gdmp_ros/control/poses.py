"""Pose algebra on plain floats: for one pose, several times as fast as numpy.

Code that runs in every tick writes 2.0 for 2, and a comparison for min or max. Python takes half the time for those.
"""

import math
from collections.abc import Sequence

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.path import RHO

Vector = Sequence[float]
NO_OFFSET = (0.0,) * 6


def clip(value: float, low: float, high: float) -> float:
    """min(max(value, low), high), in half its time."""
    value = low if value < low else value
    return high if value > high else value


def rotate(xyzw: Vector, v: Vector) -> tuple[float, float, float]:
    x, y, z, w = xyzw
    a, b, c = v
    tx, ty, tz = 2.0 * (y * c - z * b), 2.0 * (z * a - x * c), 2.0 * (x * b - y * a)
    return a + w * tx + y * tz - z * ty, b + w * ty + z * tx - x * tz, c + w * tz + x * ty - y * tx


def cross(a: Vector, b: Vector) -> tuple[float, float, float]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def compose(a: Vector, b: Vector) -> tuple[float, float, float, float]:
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def displaced(pose: Vector, offset: Vector) -> tuple[float, ...]:
    """`pose`, whose quaternion need not be unit, moved by a translation and a rotation vector in base axes."""
    dx, dy, dz, rx, ry, rz = offset
    half = 0.5 * math.hypot(rx, ry, rz)
    gain = 0.5 * math.sin(half) / half if half else 0.5
    x, y, z, w = compose((gain * rx, gain * ry, gain * rz, math.cos(half)), pose[3:7])
    norm = math.hypot(x, y, z, w)
    return pose[0] + dx, pose[1] + dy, pose[2] + dz, x / norm, y / norm, z / norm, w / norm


def offset_between(origin: Vector, pose: Vector) -> tuple[float, ...]:
    """The offset with which `displaced` takes `origin` to `pose`, turning the short way."""
    x, y, z, w = compose(pose[3:7], (-origin[3], -origin[4], -origin[5], origin[6]))
    sine = math.hypot(x, y, z)
    gain = math.copysign(2 * math.atan2(sine, abs(w)) / sine, w) if sine else 0.0
    return pose[0] - origin[0], pose[1] - origin[1], pose[2] - origin[2], gain * x, gain * y, gain * z


def separation(a: Vector, b: Vector) -> tuple[float, float]:
    """The distance and the angle between two poses."""
    cosine = abs(a[3] * b[3] + a[4] * b[4] + a[5] * b[5] + a[6] * b[6])
    return math.hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]), 0.0 if cosine > 1.0 else 2.0 * math.acos(cosine)


def distance(a: Vector | Array, b: Vector | Array) -> float:
    """In the metric of s, in which a radian counts as ρ metres."""
    dx, dy, dz, rx, ry, rz = offset_between(tuple(a), tuple(b))
    return math.hypot(dx, dy, dz, RHO * rx, RHO * ry, RHO * rz)


def shaped(pose: Vector, offset: Vector, bound: float) -> tuple[float, ...]:
    """`pose` moved by a shaping offset that saturates smoothly at `bound` metres and five times as many radians."""
    dx, dy, dz, rx, ry, rz = offset
    if not bound:
        return tuple(pose)
    move = (1.0 + (math.hypot(dx, dy, dz) / bound) ** 8.0) ** -0.125
    turn = (1.0 + (math.hypot(rx, ry, rz) / (5.0 * bound)) ** 8.0) ** -0.125
    return displaced(pose, (move * dx, move * dy, move * dz, turn * rx, turn * ry, turn * rz))


def clamped(offset: Vector, bound: float, turn_bound: float) -> tuple[float, ...]:
    """`offset` with its translation and its rotation each cut to a length."""
    dx, dy, dz, rx, ry, rz = offset
    distance, angle = math.hypot(dx, dy, dz), math.hypot(rx, ry, rz)
    move, turn = bound / distance if distance > bound else 1.0, turn_bound / angle if angle > turn_bound else 1.0
    return move * dx, move * dy, move * dz, turn * rx, turn * ry, turn * rz
