"""Find where a path passes each pose. Poses are those of `samples.py`, with or without orientation."""

import numpy as np
from scipy.interpolate import BSpline

from gdmp_ros.arrays import Array, chunks, norms
from gdmp_ros.fitting.samples import Poses, Tolerance, errors_between
from gdmp_ros.geometry.path import DEGREE, Path, uniform_knots

_REACH = 5.0  # tolerances by which one step may move along the path
_SETTLED = 0.2  # after a step of under this share of the tolerance, a second would gain about a micrometre


class Curve:
    """A path in as many columns as `scale` has."""

    def __init__(self, path: Path, scale: Array) -> None:
        points = np.ascontiguousarray(path.control_points[:, : len(scale)])
        self._spline, self._scale = BSpline(uniform_knots(len(points) - DEGREE), points, DEGREE), scale
        self.speed = float(np.mean(path.speed_at(np.linspace(0, 1, 64))))  # the typical one, per unit of u

    def __call__(self, u: Array) -> Array:
        poses = self._spline(u)
        if poses.shape[1] > 3:
            poses[:, 3:] /= norms(poses[:, 3:])[:, None]
        return poses

    def nearer(self, poses: Array, u: Array, here: Array, reach: float) -> Array:
        """One Gauss-Newton step, of at most `reach` metres, towards each pose's nearest point. `here` is self(u)."""
        tangent = self._spline(u, 1) * self._scale
        along = np.einsum("ij,ij->i", (poses - here) * self._scale, tangent)
        step = along / np.maximum(norms(tangent), self.speed / 2) ** 2
        return np.clip(u + np.clip(step, -reach / self.speed, reach / self.speed), 0, 1)


def project(curve: Curve, poses: Poses, u: Array, tolerance: Tolerance) -> Array:
    """Move each of `u` to where its pose is best met. Returns the largest distance and angle that remain."""
    largest = np.zeros(2)
    for part in chunks(len(poses)):
        wanted, place = poses[part], u[part]
        here = curve(place)
        errors, rows = errors_between(here, wanted), np.arange(len(place))
        for _ in range(2):
            trial = curve.nearer(wanted, place[rows], here, _REACH * tolerance.position)
            here = curve(trial)
            trial_errors = errors_between(here, wanted)
            better = _use(trial_errors, tolerance) < _use(errors[rows], tolerance)
            again = better & (np.abs(trial - place[rows]) * curve.speed > _SETTLED * tolerance.position)
            place[rows[better]], errors[rows[better]] = trial[better], trial_errors[better]
            rows, wanted, here = rows[again], wanted[again], here[again]
        largest = np.maximum(largest, [column.max() for column in errors.T])
    return largest


def _use(errors: Array, tolerance: Tolerance) -> Array:
    return np.maximum(errors[:, 0] / tolerance.position, errors[:, 1] / tolerance.angle)
