"""Notice a hand that rests on the arm during a calibration, and is dragged along.

Such a hand is a damper at the tool, just as the controller is. From targets and joints alone the two cannot be told
apart, and the fit takes the whole arm for softer and lighter than it is. Only the wrench shows the hand.
"""

import numpy as np

from gdmp_ros.calibration.record import Calibration
from gdmp_ros.control.running.trace import Trace
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot.self_motion import SINGULAR

_LEAST_SAMPLES = 100  # a second's worth
# A relaxed arm of a person has about 15 N s/m. This much makes a stiffness of 2000 N/m seem 3 % lower [N s/m].
_LEAST_DRAG = 3.0
_SOFTER = 0.98  # a wrench has errors of its own, so the fitted stiffness must also be below this share of the stated


def drag_fault(trace: Trace, workcell: Workcell, fitted: Calibration) -> str:
    """Why the `fitted` calibration is that of an arm with a hand on it, or nothing."""
    if fitted.gains["stiffness"] > _SOFTER * workcell.controller.stiffness:
        return ""
    drag = _drag(trace, workcell, fitted)
    return f"Something dragged on the tool with {drag:.0f} N s/m, as a resting hand does." if drag > _LEAST_DRAG else ""


def _drag(trace: Trace, workcell: Workcell, fitted: Calibration) -> float:
    """The part of the measured force that opposes the tool's velocity, per velocity [N s/m]. 0 without a wrench.

    The joints' friction, an inertia, a spring and a bias are fitted beside it, so that none of them is taken for it.
    """
    times, first = np.unique(trace.joint_times, return_index=True)
    joints, speeds, forces = trace.joints[first], trace.joint_speeds[first], trace.forces[first]
    known = np.isfinite(forces).all(axis=1)
    if known.sum() < _LEAST_SAMPLES:
        return 0.0
    if not (np.isfinite(speeds).all() and speeds.any()):
        speeds = np.gradient(joints, times, axis=0)
    jacobians = workcell.robot.jacobians(joints)
    velocity = np.einsum("tij,tj->ti", jacobians[:, :3], speeds)
    torque = fitted.model.dry_torque(speeds) + fitted.model.viscous_friction * speeds
    mobility = jacobians @ jacobians.transpose(0, 2, 1) + SINGULAR**2 * np.eye(6)
    friction = np.linalg.solve(mobility, jacobians @ torque[:, :, None])[:, :3, 0]
    terms = [-velocity, friction, np.gradient(velocity, times, axis=0), workcell.robot.poses(joints)[:, :3]]
    terms += [np.broadcast_to(axis, velocity.shape) for axis in np.eye(3)]
    regressor = np.column_stack([term[known].ravel() for term in terms])
    return float(np.linalg.lstsq(regressor, forces[known].ravel(), rcond=None)[0][0])
