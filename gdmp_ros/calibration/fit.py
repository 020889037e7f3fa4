"""Robust least squares for the arm's model and the controller's gains, with what was known before as the prior."""

from dataclasses import replace
from typing import Any

import numpy as np
import pinocchio as pin
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from gdmp_ros.arrays import Array
from gdmp_ros.calibration.balance import Balance, linear_figures
from gdmp_ros.calibration.record import GAINS, Calibration
from gdmp_ros.robot.dynamics import ArmModel
from gdmp_ros.robot.model import Robot

# The spreads: by how much each figure may be expected to differ from the prior. What no run shows stays as it is.
_ALL_LINKS = 0.2  # a factor on all links at once
_ONE_LINK = 0.1  # and on each by itself
# Two published descriptions of the Panda differ by about this much in each link.
_LINK_MASS = 0.25  # a share of its mass, which is added at its centre
_LINK_CENTRE = 0.02  # [m]
_LINK_TENSOR = 0.01  # each entry [kg m²]
_PAYLOAD = 1.0, 0.05, 0.05, 0.05  # [kg, kg m]
_ROTOR = 0.08  # [kg m²]
_DRY_FRICTION = 0.5, 0.3, 0.3, 0.3, 0.1  # of each shape [Nm]
_VISCOUS_FRICTION = 0.1  # [Nm s/rad]
_DELAY = 0.004  # [s]
_GAIN = 0.5  # of a gain's logarithm
# Columns of changes to `coriolis_shares`: how much the controller cancels in all, and by whose inertias.
_CORIOLIS = np.array([[0.35, 0.3], [0.35, -0.3]])
# Once the arm has been calibrated, this share of the spreads is left. A payload may change at any time all the same.
_REFINING = 0.2

# The noise of one residual is taken for this many times what the last fit left, since a model's errors are alike from
# one sample to the next. A much larger residual counts less, as a touch or a late tick would make it.
_NOISE_FACTOR, _FIRST_NOISE, _LEAST_NOISE = 4.0, 0.2, 0.02  # [Nm]
_OTHERS = 4 + len(GAINS)  # the unknowns in which the torque is not linear: two delays, two shares, and the gains
_DIFFERENCE = 1e-5  # the step for their derivatives, in spreads


class Fit:
    """Least squares in the unknowns z, which are the departures from the `prior` in units of their spreads.

    The first unknowns move the model's `linear_figures`, and the last `_OTHERS` move the rest.
    """

    def __init__(self, balance: Balance, robot: Robot, prior: Calibration, refining: bool) -> None:
        self._balance = balance
        self._prior = prior
        self._doubt = _REFINING if refining else 1.0
        self._spreads = _linear_spreads(robot, self._doubt)
        self._z = np.zeros(self._spreads.shape[1] + _OTHERS)
        self._noise = _FIRST_NOISE
        self.to(np.ones(len(balance.times), bool))

    def to(self, rows: Array) -> Calibration:
        """The best calibration for these rows of the balance."""
        known = self._balance.known & rows[:, None]

        def residuals(z: Array) -> Array:
            misfit = self._misfit(z, known)
            return np.concatenate([misfit * np.sqrt(2 / (1 + np.sqrt(1 + misfit**2))), z])  # a pseudo-Huber loss

        def jacobian(z: Array) -> Array:
            misfit = self._misfit(z, known)
            linear = self._balance.slopes(self._calibration(z).model)[known] @ self._spreads / self._noise
            steps = _DIFFERENCE * np.eye(len(z))[-_OTHERS:]
            others = np.column_stack([(self._misfit(z + step, known) - misfit) / _DIFFERENCE for step in steps])
            root = np.sqrt(1 + misfit**2)
            loss_slope = np.sqrt((1 + root) / 2) / root
            return np.vstack([loss_slope[:, None] * np.hstack([linear, others]), np.eye(len(z))])

        self._z = least_squares(residuals, self._z, jacobian, x_scale="jac", ftol=1e-3, max_nfev=50).x
        left = self._noise * self._misfit(self._z, self._balance.known)
        self._noise = max(_NOISE_FACTOR * float(np.median(np.abs(left))), _LEAST_NOISE)
        return self._calibration(self._z)

    def _misfit(self, z: Array, known: Array) -> Array:
        trial = self._calibration(z)
        return self._balance.residuals(trial.model, trial.gains)[known] / self._noise

    def _calibration(self, z: Array) -> Calibration:
        prior = self._prior.model
        delays, shares, gains = np.split(self._doubt * z[-_OTHERS:], [2, 4])
        model = replace(
            _with_linear_figures(prior, linear_figures(prior) + self._spreads @ z[:-_OTHERS]),
            target_delay=prior.target_delay + _DELAY * float(delays[0]),
            torque_delay=prior.torque_delay + _DELAY * float(delays[1]),
            coriolis_shares=prior.coriolis_shares + _CORIOLIS @ shares,
        )
        values = np.exp(_GAIN * gains) * [self._prior.gains[name] for name in GAINS]
        return replace(self._prior, model=model, gains=dict(zip(GAINS, values.tolist(), strict=True)))


def _linear_spreads(robot: Robot, doubt: float) -> Array:
    """A column for each unknown: the change that it makes to the `linear_figures`."""
    count = len(robot.home)
    scales = np.column_stack([_ONE_LINK * np.eye(count), np.full(count, _ALL_LINKS)])
    links = [_link_spreads(robot.model.inertias[joint]) for joint in range(1, count + 1)]
    joints = np.diag(np.repeat([_ROTOR, *_DRY_FRICTION, _VISCOUS_FRICTION], count))
    return block_diag(doubt * scales, np.diag(_PAYLOAD), doubt * block_diag(*links, joints))


def _link_spreads(link: pin.Inertia) -> Array:
    """The changes to a link's ten parameters from more mass, a moved centre, and each entry of its tensor."""

    def point_mass(place: Array) -> Array:
        return pin.Inertia(link.mass, place, np.zeros((3, 3))).toDynamicParameters()

    # The parameters are quadratic in the place, so a central difference is exactly their slope.
    moves = [(point_mass(link.lever + step) - point_mass(link.lever - step)) / 2 for step in _LINK_CENTRE * np.eye(3)]
    tensor = _LINK_TENSOR * np.eye(10)[4:] * (link.mass > 0)
    return np.column_stack([_LINK_MASS * point_mass(link.lever), *moves, *tensor])


def _with_linear_figures(model: ArmModel, figures: Array) -> ArmModel:
    names = ("link_scale", "payload", "link_changes", "rotor_inertia", "dry_friction", "viscous_friction")
    shapes = [getattr(model, name).shape for name in names]
    parts = np.split(figures, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
    changes: dict[str, Any] = {
        name: part.reshape(shape) for name, part, shape in zip(names, parts, shapes, strict=True)
    }
    return replace(model, **changes)
