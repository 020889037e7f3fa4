"""The offsets of the two targets at which an impedance controller applies the torque that a motion needs.

Its law is τ = Jᵀ·(K·e − D·ẏ) + N·(k·Δq − d·q̇), with N = I − J⁺·J. So for a torque τ

    e = K⁻¹·(D·ẏ + J⁺ᵀ·τ)        Δq = N·(τ + d·q̇) / k.

If it takes no posture, the elbow goes its own way. J⁺ᵀ is then Λ·J·M⁻¹, which keeps the tool on course all the same.
"""

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT, POSTURE_TICKS
from gdmp_ros.control.tables import FRICTION_STRIDE
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot.dynamics import coriolis_torques, payload_weight
from gdmp_ros.robot.self_motion import SINGULAR
from gdmp_ros.timing.problem import Effort, TimingProblem

MOVE, TURN, POSE, POSTURE = slice(0, 3), slice(3, 6), slice(0, 6), slice(6, None)  # the columns of an offset
_KNOT_STRIDE = 4  # the kinematics are worked out at every so many knots of the joints, about 12 mm apart
# Of the Jacobian's weakest direction, which has about 0.2 at the Panda's home. Below this a plan is slowed.
_WELL_CONDITIONED = 0.08
# A wrench that comes at 30 Hz and is filtered may be 64 ms old. This is that age in rows of a table of friction.
WRENCH_AGE_ROWS = round(0.064 / (FRICTION_STRIDE * DT))


class Feedforward:
    """Along the problem's path. An offset has the pose's six columns, and the joints' if the posture is shaped."""

    def __init__(self, problem: TimingProblem, workcell: Workcell) -> None:
        assert problem.joints is not None
        self._path, self._joints, self._dynamics = problem.path, problem.joints, problem.dynamics
        self._workcell, self._controller = workcell, workcell.controller.explicit()
        u = np.linspace(0, 1, len(problem.joints.c) // _KNOT_STRIDE + 1)
        joints = problem.joints(u)
        jacobians = workcell.robot.jacobians(joints)
        self._weakest = make_interp_spline(u, np.linalg.svd(jacobians, compute_uv=False)[:, -1], 1)
        self._gain = make_interp_spline(u, offset_gains(workcell, joints), 3)
        cancelled = _cancelled_coriolis(workcell, joints, problem.joints(u, 1))
        self._coriolis = make_interp_spline(u, cancelled, 3) if cancelled.any() else None

    def errors(self, u: Array) -> Effort:
        """What the controller acts on, and may clip: e, and its null-space torque over k. Without dry friction."""
        gain, (inertial, bend, _) = self._gain(u), self._dynamics(u)
        if self._coriolis is not None:  # the controller adds those itself
            bend = bend - self._coriolis(u)
        speed = _applied(gain, self._workcell.model.viscous_friction * self._joints(u, 1))
        speed[:, POSE] += np.repeat(self._controller.lags(), 3) * self._path.twists_at(u)[0]
        return Effort(speed, _applied(gain, inertial), _applied(gain, bend))

    def offsets(self, u: Array) -> Effort:
        """What has to be published for those.

        A delay δ and a filter T on the target are undone by y + (δ + T)·ẏ + δ·(T + δ/2)·ÿ, with y + D/K·ẏ for y.
        """
        (speed, acceleration, bend), controller = self.errors(u), self._controller
        delay, lag = self._workcell.model.target_delay, np.repeat(controller.lags(), 3)
        early = (delay + controller.filter) * (lag > 0)
        earlier = early * lag + delay * (controller.filter + delay / 2) * (lag > 0)
        twist, twist_slope = self._path.twists_at(u, 2)
        speed[:, POSE] += early * twist
        acceleration[:, POSE] += earlier * twist
        bend[:, POSE] += earlier * twist_slope
        # The same for the posture, which is also held between its messages.
        gain, late = self._gain(u)[:, POSTURE], delay + POSTURE_TICKS * DT / 2
        slope, curvature = (_applied(gain, self._joints(u, order)) for order in (1, 2))
        speed[:, POSTURE] += (controller.nullspace_damping + late * controller.nullspace_stiffness) * slope
        acceleration[:, POSTURE] += late * controller.nullspace_damping * slope
        bend[:, POSTURE] += late * controller.nullspace_damping * curvature
        return Effort(speed, acceleration, bend)

    def doubt(self, u: Array) -> Array:
        """At least 1. Near a singularity an arm that lags gets less torque from the same offset, and lags further."""
        return np.maximum(_WELL_CONDITIONED / np.maximum(self._weakest(u), SINGULAR), 1.0)

    def dry_friction(self, u: Array, du: Array) -> Array:
        """The offset against it, at the rate `du` of u."""
        return _applied(self._gain(u), self._workcell.model.dry_torque(self._joints(u, 1) * du[:, None]))


def _cancelled_coriolis(workcell: Workcell, joints: Array, speeds: Array) -> Array:
    """The part of the Coriolis torques that the controller applies by itself."""
    of_described, of_real = workcell.model.coriolis_shares
    torques = np.zeros_like(joints)
    for share, robot in ((of_described + workcell.controller.coriolis, workcell.robot), (of_real, workcell.real_robot)):
        if share:
            torques += share * coriolis_torques(robot, joints, speeds)
    return torques


def offset_gains(workcell: Workcell, joints: Array) -> Array:
    """For each posture, the matrix from a joint torque to the offset that applies it."""
    robot, posture_stiffness = workcell.real_robot, workcell.controller.nullspace_stiffness
    jacobian, compliance = robot.jacobians(joints), _compliance(workcell)[:, None]
    if not posture_stiffness:
        response = np.linalg.solve(np.array([robot.inertia(q) for q in joints]), jacobian.transpose(0, 2, 1))
        mobility = jacobian @ response + SINGULAR**2 * np.eye(6)
        return compliance * np.linalg.solve(mobility, response.transpose(0, 2, 1))
    left, sizes, right = np.linalg.svd(jacobian, full_matrices=False)
    force = left * (sizes / np.maximum(sizes, SINGULAR) ** 2)[:, None] @ right
    null = np.eye(joints.shape[1]) - right.transpose(0, 2, 1) @ right
    return np.concatenate([compliance * force, null / posture_stiffness], axis=1)


def _applied(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def friction_force(workcell: Workcell, joints: Array, speeds: Array) -> Array:
    """The size of the force on the tool that the joints' friction amounts to. It grows towards a singularity."""
    dry, viscous = friction_at_tool(workcell, joints, speeds)
    return np.linalg.norm(dry + viscous, axis=1)


def friction_at_tool(workcell: Workcell, joints: Array, speeds: Array) -> tuple[Array, Array]:
    """The dry and the viscous part of that force, in base axes."""
    model, jacobian = workcell.model, workcell.robot.jacobians(joints)
    torques = jacobian @ np.stack([model.dry_torque(speeds), model.viscous_friction * speeds], axis=2)
    wrenches = np.linalg.solve(jacobian @ jacobian.transpose(0, 2, 1) + SINGULAR**2 * np.eye(6), torques)
    return wrenches[:, :3, 0], wrenches[:, :3, 1]


def holding_offset(workcell: Workcell, poses: Array) -> Array:
    """At each pose, the offset that carries a payload which the robot was not told of."""
    rotation = Rotation.from_quat(poses[:, 3:]).as_matrix()
    return -payload_weight(workcell.model.payload, rotation) * _compliance(workcell)


def _compliance(workcell: Workcell) -> Array:
    """K⁻¹; nothing where the stiffness is unknown."""
    controller = workcell.controller
    return 1 / np.repeat([controller.stiffness or np.inf, controller.rotational_stiffness or np.inf], 3)
