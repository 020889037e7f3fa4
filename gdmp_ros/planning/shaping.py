"""The offsets that make a pose-only impedance controller follow, and the pace at which it can deliver them."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT, ControllerSettings
from gdmp_ros.geometry.sampling import at_rows
from gdmp_ros.robot.model import Robot

TWIST, JOINT_RATES = slice(0, 6), slice(7, None)  # of a velocity or acceleration; the phase's is between them
REST_ROWS = 80  # at each end of a track, so that the shaping begins and ends at zero
_SMOOTHINGS = (6, 9, 13, 18, 24, 32, 45)  # standard deviations to try [ticks]
_INERTIA_ROWS = 20  # the task-space inertia is evaluated this many rows apart
_RATE_SHARE = 0.8  # of the controller's torque rate; the rest is for its feedback
_CLIP_SHARE = 0.9  # of its error clips, likewise
_PACES = 0.97 ** np.arange(150)  # to try, down to 1 %


def shaping_terms(
    robot: Robot, joints: Array, velocity: Array, acceleration: Array, sigma: int, controller: ControllerSettings
) -> Array:
    """The offset K⁻¹·(D·ẏ + Λ·J·M⁻¹·τ), split into the terms that go with the pace, its square and its rate.

    τ is M·q̈, and also the Coriolis torque if the controller leaves that to us. Its first-order filter is undone
    as well. The inertial part is smoothed both ways in time, for the torque-rate limit.
    """
    knots = np.arange(0, len(joints) + _INERTIA_ROWS, _INERTIA_ROWS).clip(max=len(joints) - 1)
    gains, coriolis, rest = [], [], np.zeros((1, joints.shape[1]))
    for q, dq in zip(joints[knots], velocity[knots, JOINT_RATES], strict=True):
        jacobian, inertia = robot.frame(q)[1], robot.inertia(q)
        mobility = jacobian @ np.linalg.solve(inertia, jacobian.T)
        gains.append(np.linalg.solve(mobility + 1e-3 * np.eye(6), jacobian))
        if not controller.coriolis:
            torque = robot.torques(q[None], dq[None], rest) - robot.torques(q[None], rest, rest)
            coriolis.append(gains[-1] @ np.linalg.solve(inertia, torque[0]))
    between_knots = np.arange(len(joints)) / _INERTIA_ROWS
    gain = at_rows(np.array(gains), between_knots)
    stiffness = np.repeat([controller.stiffness, controller.rotational_stiffness or np.inf], 3)

    def inertial(rate: Array, more_force: Array | float = 0.0) -> Array:
        force = (gain @ rate[:, JOINT_RATES, None])[..., 0] + more_force
        offset = force / stiffness + controller.filter * np.repeat(controller.lags(), 3) * rate[:, TWIST]
        return gaussian_filter1d(
            offset, sigma, axis=0, radius=min(4 * sigma, REST_ROWS - _INERTIA_ROWS * bool(coriolis) - 5)
        )

    lead = np.repeat(controller.leads(), 3)
    coriolis_force = at_rows(np.array(coriolis), between_knots) if coriolis else 0.0
    return np.stack([lead * velocity[:, TWIST], inertial(acceleration, coriolis_force), inertial(velocity)], axis=1)


def least_smoothing(torque: Array, torque_rate: float) -> int:
    """The least that keeps the joint `torque` of each row within the rate; failing that, the most."""
    return next((s for s in _SMOOTHINGS if _peak_rate(torque, s) < _RATE_SHARE * torque_rate), _SMOOTHINGS[-1])


def pace_within_rate(torque: Array, sigma: int, torque_rate: float) -> tuple[float, str]:
    """The highest pace, and why if it is below 1. A controller at its rate limit lags, and then diverges."""
    share = _peak_rate(torque, sigma) / (_RATE_SHARE * torque_rate)
    return (1.0, "") if share <= 1 else (share ** (-1 / 3), f"the controller's torque rate of {torque_rate:g} Nm/s")


def pace_within_clips(terms: Array, velocity: Array, controller: ControllerSettings) -> tuple[float, str]:
    """Likewise for a controller that clips its error: an offset that it cuts short leaves the arm off the path."""
    pace, reason = 1.0, ""
    parts = (
        (slice(0, 3), controller.error_clip, controller.max_offset, "m"),
        (slice(3, 6), controller.rotational_error_clip, 5 * controller.max_offset, "rad"),
    )
    for axes, clip, bound, unit in parts:
        if not clip:
            continue
        linear, quadratic = terms[::5, 0, axes], terms[::5, 1, axes]
        unfiltered = linear - controller.filter * velocity[::5, axes]  # the clip comes after the filter
        checks = (
            (unfiltered, _CLIP_SHARE * clip, f"the controller's error clip of {clip:g} {unit}"),
            (linear, bound, "controller.max_offset"),
        )
        for first, limit, name in checks:
            for trial in _PACES[pace >= _PACES]:
                if np.square(first * trial + quadratic * trial**2).sum(axis=1).max() <= limit**2:
                    break
            pace, reason = (float(trial), name) if trial < pace else (pace, reason)
    return pace, reason


def _peak_rate(torque: Array, sigma: int) -> float:
    return float(np.abs(np.diff(gaussian_filter1d(torque, sigma, axis=0), axis=0)).max() / DT)
