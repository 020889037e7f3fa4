"""Fit the arm's model and the controller's gains to a run, and judge the result."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh

from gdmp_ros.arrays import Array
from gdmp_ros.calibration.balance import Balance
from gdmp_ros.calibration.drag import drag_fault
from gdmp_ros.calibration.fit import Fit
from gdmp_ros.calibration.record import Calibration, assumed
from gdmp_ros.control.running.trace import Trace
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot.dynamics import inertial_basis
from gdmp_ros.robot.franka import ROTOR_INERTIA

_BLOCK = 0.5  # the run is cut into blocks this long; a fit to every other one is judged on the rest [s]
_MOST_UNEXPLAINED = 0.35  # of the torque. The mock leaves under a tenth, and so much would be no model of the arm
# The same arm leaves about the same residual each time. So many times as much, and this on top, is a disturbance [Nm].
_WORSE = 2.0, 0.04
# What no arm in working order has, with the unit.
PLAUSIBLE = {
    "link_scale": (0.1, 4.0, ""),
    "rotor_inertia": (-0.5, 2.0, "kg m²"),
    "coriolis_shares": (-2.0, 2.0, ""),
    "dry_friction": (-3.0, 10.0, "Nm"),
    "coulomb_friction": (-0.2, 10.0, "Nm"),
    "viscous_friction": (-0.3, 5.0, "Nm s/rad"),
    "payload": (-1.0, 1.5, "kg"),
    "target_delay": (-0.01, 0.03, "s"),
    "torque_delay": (-0.005, 0.03, "s"),
}
_PLAUSIBLE_GAIN = 0.15, 3.0  # times the stated one
_PLAUSIBLE_INERTIA = 0.05, 20.0  # of the whole arm in any direction of its joints, over that of the published figures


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
        fit = (
            f"The model fits within {new.residual:.3f} Nm of joint torque. "
            f"The previous model was off by {self.previous_residual:.3f} Nm."
        )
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
    refining = refine and in_force is not None
    fit = Fit(balance, workcell.robot, old if refining else stated, refining)
    odd = (balance.times // _BLOCK) % 2 == 1

    def rms(torques: Array) -> float:
        return float(np.sqrt(np.square(torques).sum() / balance.known.sum()))

    # A fit always explains its own data better, so each half is judged by the fit to the other.
    by_even, by_odd = (balance.residuals(half.model, half.gains) for half in map(fit.to, (~odd, odd)))
    residual = rms(np.where(odd[:, None], by_even, by_odd))
    new = replace(fit.to(np.ones_like(odd)), made_for=stated.made_for, residual=residual)
    previous, fault = rms(balance.residuals(old.model, old.gains)), implausible(new, workcell)
    if (unexplained := residual / max(rms(balance.needed(new.model)), 1e-9)) > _MOST_UNEXPLAINED:
        fault = f"No model explains the run: {unexplained:.0%} of the torque is left over."
    elif in_force and not refine and previous > residual > _WORSE[0] * in_force.residual + _WORSE[1]:
        fault = f"The run is far less regular than that of the calibration in force, which left {old.residual:.3f} Nm."
    if fault := fault or drag_fault(trace, workcell, new):
        fault += " Check that nothing touched the arm, and the controller's gains, the tool and the robot's clock."
    return Verdict(new, previous, residual < previous and not fault, fault)


def implausible(calibration: Calibration, workcell: Workcell) -> str:
    """Names the first figure that no arm in working order has. `workcell` is as stated."""
    for name, (low, high, unit) in PLAUSIBLE.items():
        for value in np.ravel(getattr(calibration.model, name)):
            if not low <= value <= high:
                return f"A {name} of {f'{value:.3g} {unit}'.strip()} is implausible."
    if fault := _implausible_inertia(calibration, workcell):
        return fault
    for name, stated in assumed(workcell).gains.items():
        if not _PLAUSIBLE_GAIN[0] * stated <= (gain := calibration.gains[name]) <= _PLAUSIBLE_GAIN[1] * stated:
            return f"A {name} of {gain:.3g} is implausible, where the controller states {stated:.3g}."
    return ""


def _implausible_inertia(calibration: Calibration, workcell: Workcell) -> str:
    """Single links and rotors are not identified, so what counts is the inertia that they add up to."""
    robot, model = workcell.robot, calibration.model
    masses = (inertial_basis(robot) @ model.inertial_figures)[::10]
    if masses.min() < 0:
        return f"A mass of {masses.min():.3g} kg for link {masses.argmin() + 1} is implausible."
    rotors = np.diag(np.full(len(robot.home), ROTOR_INERTIA))  # the description of another arm has none
    ratios = eigvalsh(model.applied_to(robot).inertia(robot.home), robot.inertia(robot.home) + rotors)
    least = _PLAUSIBLE_INERTIA[0] if workcell.model.rotor_inertia.any() else 0.0
    for ratio in ratios[[0, -1]]:
        if not least < ratio <= _PLAUSIBLE_INERTIA[1]:
            return f"An inertia of {ratio:.3g} times the described one is implausible."
    return ""
