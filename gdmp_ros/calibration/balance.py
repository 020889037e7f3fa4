"""The balance of torques in a recorded run: what the controller applied, against what the arm's model needs.

The controller's torque follows from its targets and the measured joints, so no torque sensor is needed. Both sides are
smoothed alike, which leaves the balance true and takes the noise out of the accelerations.
"""

import numpy as np
import pinocchio as pin
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, minimum_filter1d
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array
from gdmp_ros.control.running.trace import Trace
from gdmp_ros.control.settings import DT
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry import rotations
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot.dynamics import ArmModel, friction_shapes, inertial_basis, payload_weight, published_model

_STEP = 0.004  # of the grid [s]
_SMOOTHING = 4  # standard deviation; about 40 ms at half height [steps]
_KEPT = 5  # after smoothing, one step in so many says all
_REACH = 4 * _SMOOTHING + 1  # the steps that a smoothed one draws on
_AT_REST = 0.03  # a slower joint may be stuck, and its friction is then anything up to its bound [rad/s]
_LONGEST_GAP = 0.045  # in the joints' samples; the slowest stacks send them every 33 ms [s]
_LEAST_TIME = 0.5  # of usable motion [s]
_LONGEST = 60.0  # of a longer run, this much is used [s]


def linear_figures(model: ArmModel) -> Array:
    """Those of its figures in which the arm's torque is linear, in one row."""
    return np.concatenate([model.inertial_figures, model.rotor_inertia, *model.dry_friction, model.viscous_friction])


class Balance:
    """`residuals` has a row for each 20 ms. Where a joint's balance cannot be known, it holds zero."""

    def __init__(self, trace: Trace, workcell: Workcell) -> None:
        """`workcell` is as stated, without a calibration."""
        self._robot, self._controller = workcell.robot, workcell.controller.explicit()
        t, q, dq, ddq, sampled = _joints_on_grid(trace)
        jacobian, poses = self._robot.jacobians(q), self._robot.poses(q)
        null = np.eye(q.shape[1]) - np.linalg.pinv(jacobian) @ jacobian
        target, posture = self._targets_on_grid(trace, t)
        error = np.hstack([target[:, :3] - poses[:, :3], rotations.between(poses[:, 3:], target[:, 3:])])
        twist = np.einsum("tij,tj->ti", jacobian, dq)
        lead = np.gradient(error, _STEP, axis=0) + twist  # the target's own velocity

        def joint_torques(vectors: Array) -> list[Array]:
            return [np.einsum("tij,ti->tj", jacobian[:, part], vectors[:, part]) for part in (slice(0, 3), slice(3, 6))]

        pulls = [np.einsum("tij,tj->ti", null, vectors) for vectors in (posture - q, dq)]
        self._springs, self._leads = (_thinned(np.stack(joint_torques(x), axis=2)) for x in (error, lead))
        self._dampers, self._pulls = (_thinned(np.stack(x, axis=2)) for x in (joint_torques(twist), pulls))
        self._posture_lead = _thinned(np.einsum("tij,tj->ti", null, np.gradient(posture, _STEP, axis=0)))
        self._coriolis = _thinned(self._inertial_regressor(q, dq, np.zeros_like(q)))
        self._described = published_model(self._robot).inertial_figures
        needs = self._regressor(q, dq, ddq, jacobian, poses)
        self._needs = [_thinned(needs, order) for order in range(3)]

        in_range = sampled & self._unclipped(q, error, pulls)
        known = minimum_filter1d(in_range[:, None] & (np.abs(dq) > _AT_REST), _REACH, axis=0, mode="constant")[::_KEPT]
        self._weights = self._projections(known, null[::_KEPT])
        self.times, self.known = t[::_KEPT] - t[0], known
        if known.any(axis=1).sum() * _KEPT * _STEP < _LEAST_TIME:
            raise GdmpError("The run shows too little motion to learn from. Use a longer skill, or a higher speed.")

    def residuals(self, model: ArmModel, gains: dict[str, float]) -> Array:
        """What the controller applied beyond the model's need [Nm]."""
        springs = np.array([gains["stiffness"], gains["rotational_stiffness"]])
        applied = (self._springs - model.target_delay * self._leads) @ springs
        applied += self._coriolis @ self._cancelled_figures(model)
        applied -= self._dampers @ [self._controller.damping, gains["rotational_damping"]]
        applied += self._pulls @ [gains["nullspace_stiffness"], -gains["nullspace_damping"]]
        applied -= model.target_delay * gains["nullspace_stiffness"] * self._posture_lead
        return np.einsum("tij,tj->ti", self._weights, applied - self._needed(model))

    def needed(self, model: ArmModel) -> Array:
        """The model's side alone, like the residuals."""
        return np.einsum("tij,tj->ti", self._weights, self._needed(model))

    def slopes(self, model: ArmModel) -> Array:
        """The derivatives of the residuals by each of the model's `linear_figures`, along a third axis."""
        value, slope, bend = self._needs
        slopes = -(value + model.torque_delay * (slope + model.torque_delay / 2 * bend))
        slopes[:, :, : len(self._described)] += model.coriolis_shares[1] * self._coriolis
        return self._weights @ slopes

    def _cancelled_figures(self, model: ArmModel) -> Array:
        """The inertial figures of the arm whose Coriolis torques the controller applies."""
        of_described, of_real = model.coriolis_shares
        return (of_described + self._controller.coriolis) * self._described + of_real * model.inertial_figures

    def _needed(self, model: ArmModel) -> Array:
        """A `torque_delay` later, by Taylor's series."""
        figures = linear_figures(model)
        value, slope, bend = (needs @ figures for needs in self._needs)
        return value + model.torque_delay * (slope + model.torque_delay / 2 * bend)

    def _regressor(self, q: Array, dq: Array, ddq: Array, jacobian: Array, poses: Array) -> Array:
        """For each step, the matrix from the model's `linear_figures` to the joints' torque."""
        count = q.shape[1]
        links = self._inertial_regressor(q, dq, ddq)
        rotation = Rotation.from_quat(poses[:, 3:]).as_matrix()
        for column, unit in enumerate(np.eye(4), count):
            links[:, :, column] -= np.einsum("tij,ti->tj", jacobian, payload_weight(unit, rotation))
        each = [values[:, :, None] * np.eye(count) for values in (ddq, *friction_shapes(dq), dq)]
        return np.concatenate([links, *each], axis=2)

    def _inertial_regressor(self, q: Array, dq: Array, ddq: Array) -> Array:
        """Likewise from its `inertial_figures`. Gravity is left out, as the robot carries its own weight."""
        model = self._robot.model.copy()
        model.gravity.setZero()
        data = model.createData()
        rows = zip(*map(np.ascontiguousarray, (q, dq, ddq)), strict=True)
        regressors = np.array([pin.computeJointTorqueRegressor(model, data, *row).copy() for row in rows])
        return regressors @ inertial_basis(self._robot)

    def _targets_on_grid(self, trace: Trace, t: Array) -> tuple[Array, Array]:
        """The pose after the controller's filter, and the posture."""
        poses = trace.targets
        if self._controller.filter:
            from scipy.signal import lfilter  # here, as it would make the player a third slower to start

            share = DT / (DT + self._controller.filter)
            poses = poses[0] + lfilter([share], [1, share - 1], poses - poses[0], axis=0)
        target, posture = (
            np.column_stack([np.interp(t, trace.target_times, column) for column in table.T])
            for table in (poses, trace.postures)
        )
        return np.hstack([target[:, :3], rotations.unit(target[:, 3:])]), posture

    def _unclipped(self, q: Array, error: Array, pulls: list[Array]) -> Array:
        """The steps in which the controller's law is linear."""
        controller = self._controller
        null_torque = controller.nullspace_stiffness * pulls[0] - controller.nullspace_damping * pulls[1]
        return (
            (np.linalg.norm(error[:, :3], axis=1) < (controller.error_clip or np.inf))
            & (np.linalg.norm(error[:, 3:], axis=1) < (controller.rotational_error_clip or np.inf))
            & (np.abs(null_torque).max(axis=1) < (controller.nullspace_clip or np.inf))
            & (self._robot.room(q).min(axis=1) > controller.stop_margin)
        )

    def _projections(self, known: Array, null: Array) -> Array:
        """Onto the joints that are known; and if the null-space torque is not, onto what that cannot explain."""
        mask = known[:, :, None] * np.eye(known.shape[1])
        if self._controller.nullspace_stiffness:
            return mask
        unknown = mask @ null
        return mask - unknown @ np.linalg.pinv(unknown, 1e-3)


def _joints_on_grid(trace: Trace) -> tuple[Array, Array, Array, Array, Array]:
    """Time, q, q̇, q̈, and which steps lie among samples. Speeds that the robot gave are used: stamps jitter."""
    times, first = np.unique(trace.joint_times, return_index=True)
    if len(times) < 20 or not len(trace.target_times):
        raise GdmpError("Too few joint states came during the run. Check their topic with gdmp doctor.")
    begin, end = max(times[0], trace.target_times[0]), min(times[-1], trace.target_times[-1])
    if np.median(np.diff(times)) > _LONGEST_GAP or end - begin < _LEAST_TIME:
        raise GdmpError("The joint states are too slow, or the run too short. Calibrating needs them at 30 Hz or more.")
    t = np.arange(begin, min(end, begin + _LONGEST), _STEP)
    joints, given = CubicSpline(times, trace.joints[first]), trace.joint_speeds[first]
    speeds = CubicSpline(times, given) if np.isfinite(given).all() and given.any() else joints.derivative()
    gaps = np.diff(times)[np.searchsorted(times[1:-1], t, "right")]
    return t, joints(t), speeds(t), speeds(t, 1), gaps < _LONGEST_GAP


def _thinned(values: Array, order: int = 0) -> Array:
    """Smoothed, or its derivative of that order, at the steps that are kept."""
    smooth = gaussian_filter1d(values, _SMOOTHING, axis=0, mode="nearest")
    for _ in range(order):
        smooth = np.gradient(smooth, _STEP, axis=0)
    return smooth[::_KEPT]
