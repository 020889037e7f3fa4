"""Fit the arm's model and the controller's gains to a run, and judge the result."""

from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from gdmp_ros.arrays import Array
from gdmp_ros.calibration.balance import Balance
from gdmp_ros.calibration.drag import drag_fault
from gdmp_ros.calibration.record import GAINS, Calibration, assumed
from gdmp_ros.control.trace import Trace
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot.dynamics import ArmModel

# By how much each figure may be expected to differ from the one in force. What a run does not show then stays as it is.
_SPREADS: dict[str, Any] = {
    "link_scale": 0.1,
    "rotor_inertia": 0.08,
    "dry_friction": [[0.5], [0.3], [0.3], [0.3], [0.1]],
    "viscous_friction": 0.1,
    "payload": [1.0, 0.05, 0.05, 0.05],
    "target_delay": 0.004,
    "torque_delay": 0.004,
}
_ALL_LINKS_SPREAD = 0.2  # of a factor on all links at once
_GAIN_SPREAD = 0.5  # of a gain's logarithm
_REFINING = 0.2  # of those spreads is left once the arm has been calibrated; but a payload may change at any time
# The noise of one residual is taken for this many times what the last fit left, since a model's errors are alike from
# one sample to the next. A much larger residual counts less, as a touch or a late tick would make it.
_NOISE_FACTOR, _FIRST_NOISE, _LEAST_NOISE = 4.0, 0.2, 0.02  # [Nm]
_BLOCK = 0.5  # the run is cut into blocks this long; a fit to every other one is judged on the rest [s]
_MOST_UNEXPLAINED = 0.35  # of the torque. The mock leaves under a tenth, and so much would be no model of the arm
# The same arm leaves about the same residual each time. So many times as much, and this on top, is a disturbance [Nm].
_WORSE = 2.0, 0.04
# What no arm in working order has, with the unit.
PLAUSIBLE = {
    "link_scale": (0.4, 2.5, ""),
    "rotor_inertia": (-0.02, 2.0, "kg m²"),
    "dry_friction": (-3.0, 10.0, "Nm"),
    "coulomb_friction": (-0.2, 10.0, "Nm"),
    "viscous_friction": (-0.3, 5.0, "Nm s/rad"),
    "payload": (-1.0, 1.5, "kg"),
    "target_delay": (-0.01, 0.03, "s"),
    "torque_delay": (-0.005, 0.03, "s"),
}
_PLAUSIBLE_GAIN = 0.15, 3.0  # times the stated one


class Verdict(NamedTuple):
    """`calibration` is the new one, and `previous_residual` that of the one in force, on the same run [Nm].

    It should be stored if it is `better`. `fault` says why it cannot be trusted, if it cannot.
    """

    calibration: Calibration
    previous_residual: float
    better: bool
    fault: str

    def summary(self) -> str:
        new, model, gains = self.calibration, self.calibration.model, self.calibration.gains
        fit = f"The model fits within {new.residual:.3f} Nm; the one in force, within {self.previous_residual:.3f} Nm."
        if self.fault or not self.better:
            return f"{self.fault or 'The new model is no better.'} The old one is kept. {fit}"
        friction = ", ".join(f"{value:.2f}" for value in model.coulomb_friction)
        return (
            f"Calibrated. {fit} Stiffness {gains['stiffness']:.0f} N/m and {gains['rotational_stiffness']:.1f} Nm/rad; "
            f"friction {friction} Nm; an unstated payload of {round(model.payload[0], 2) + 0:.2f} kg; a delay of "
            f"{(model.target_delay + model.torque_delay) * 1e3:.1f} ms."
        )


def identify(trace: Trace, workcell: Workcell, in_force: Calibration | None, refine: bool) -> Verdict:
    """`workcell` is as stated. Unless it is to `refine` the one `in_force`, the fit starts afresh."""
    balance, stated = Balance(trace, workcell), assumed(workcell)
    old = in_force or stated
    fit = _Fit(balance, old, _REFINING) if refine and in_force else _Fit(balance, stated, 1.0)
    odd = (balance.times // _BLOCK) % 2 == 1

    def rms(torques: Array) -> float:
        return float(np.sqrt(np.square(torques).sum() / balance.known.sum()))

    # A fit always explains its own data better, so each half is judged by the fit to the other.
    by_even, by_odd = (balance.residuals(half.model, half.gains) for half in map(fit.to, (~odd, odd)))
    residual = rms(np.where(odd[:, None], by_even, by_odd))
    new = replace(fit.to(np.ones_like(odd)), made_for=stated.made_for, residual=residual)
    previous, fault = rms(balance.residuals(old.model, old.gains)), implausible(new, stated.gains)
    if (unexplained := residual / max(rms(balance.needed(new.model)), 1e-9)) > _MOST_UNEXPLAINED:
        fault = f"No model explains the run: {unexplained:.0%} of the torque is left over."
    elif in_force and not refine and previous > residual > _WORSE[0] * in_force.residual + _WORSE[1]:
        fault = f"The run is far less regular than that of the calibration in force, which left {old.residual:.3f} Nm."
    if fault := fault or drag_fault(trace, workcell, new):
        fault += " Check that nothing touched the arm, and the controller's gains, the tool and the robot's clock."
    return Verdict(new, previous, residual < previous and not fault, fault)


def implausible(calibration: Calibration, stated_gains: dict[str, float]) -> str:
    """Names the first figure that no arm in working order has."""
    for name, (low, high, unit) in PLAUSIBLE.items():
        for value in np.ravel(getattr(calibration.model, name)):
            if not low <= value <= high:
                return f"A {name} of {f'{value:.3g} {unit}'.strip()} is implausible."
    for name, stated in stated_gains.items():
        if not _PLAUSIBLE_GAIN[0] * stated <= (gain := calibration.gains[name]) <= _PLAUSIBLE_GAIN[1] * stated:
            return f"A {name} of {gain:.3g} is implausible, where the controller states {stated:.3g}."
    return ""


class _Fit:
    """Least squares in the unknowns z: each figure's departure from the `prior`, over its spread."""

    def __init__(self, balance: Balance, prior: Calibration, doubt: float) -> None:
        self._balance, self._prior, self._doubt = balance, prior, doubt
        self._figures = {name: np.asarray(value, dtype=float) for name, value in asdict(prior.model).items()}
        self._ends = np.cumsum([value.size for value in self._figures.values()])
        self._start = np.zeros(self._ends[-1] + 1 + len(GAINS))
        self._noise = _FIRST_NOISE
        self.to(np.ones(len(balance.times), bool))

    def to(self, rows: Array) -> Calibration:
        known = self._balance.known & rows[:, None]

        def residuals(z: Array) -> Array:
            trial = self._calibration(z)
            misfit = self._balance.residuals(trial.model, trial.gains)[known] / self._noise
            # Its square is the pseudo-Huber loss.
            return np.concatenate([misfit * np.sqrt(2 / (1 + np.sqrt(1 + misfit**2))), z])

        self._start = least_squares(residuals, self._start, method="lm", ftol=1e-3, max_nfev=2000).x
        fitted = self._calibration(self._start)
        left = self._balance.residuals(fitted.model, fitted.gains)[self._balance.known]
        self._noise = max(_NOISE_FACTOR * float(np.median(np.abs(left))), _LEAST_NOISE)
        return fitted

    def _calibration(self, z: Array) -> Calibration:
        *parts, rest = np.split(z, self._ends)
        figures: dict[str, Any] = {}
        for (name, value), part in zip(self._figures.items(), parts, strict=True):
            spread = np.multiply(_SPREADS[name], 1.0 if name == "payload" else self._doubt)
            figures[name] = value + spread * part.reshape(value.shape)
        figures["link_scale"] = figures["link_scale"] + self._doubt * _ALL_LINKS_SPREAD * rest[0]
        factors = np.exp(self._doubt * _GAIN_SPREAD * rest[1:]).tolist()
        gains = {name: self._prior.gains[name] * factor for name, factor in zip(GAINS, factors, strict=True)}
        figures |= {name: float(value) for name, value in figures.items() if not value.ndim}
        return replace(self._prior, model=ArmModel(**figures), gains=gains)
