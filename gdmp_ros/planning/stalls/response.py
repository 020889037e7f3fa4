"""How the arm moves on when its targets stop changing.

Just before, the controller held it on the plan with a shaped target. That target now stands still, ahead of the arm and
beside the path, and the arm swings towards it and beyond. For small moves δq about the posture of that moment

    M·δq̈ = Jᵀ·(K·(e − J·δq) − D·J·δq̇) + N·(k·(Δq − δq) − d·δq̇),

where e and Δq are the offsets of the two targets. Dry friction is left out, as it only shortens the swing.
"""

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.planning.feedforward import POSE, POSTURE, Feedforward
from gdmp_ros.planning.workcell import Workcell

_STEP = 0.02  # a twentieth of the arm's period of ringing [s]
_STEPS = 22  # one such period, in which each direction has had its largest swing
_FILTER_TIMES = 3  # a controller's filter on the target lengthens the swing by this many of its time constants


def swings(workcell: Workcell, feedforward: Feedforward, u: Array, joints: Array, slopes: Array) -> Array:
    """δq after a stall at each of the parameters `u`, at which the arm has `joints`, and their derivative `slopes`.

    Returns:
        An array (parameters, moments, joints, 3). The last axis holds the parts that go with u̇, with ü and with u̇².
    """
    controller, robot = workcell.controller.explicit(), workcell.real_robot
    count = joints.shape[1]
    stiffness = np.repeat([controller.stiffness, controller.rotational_stiffness], 3)[:, None]
    damping = np.repeat([controller.damping, controller.rotational_damping], 3)[:, None]
    jacobian = robot.jacobians(joints)
    transposed = jacobian.transpose(0, 2, 1)
    null = np.eye(count) - transposed @ np.linalg.solve(jacobian @ transposed + 1e-6 * np.eye(6), jacobian)
    inertia = np.array([robot.inertia(q) for q in joints])
    spring = transposed @ (stiffness * jacobian) + controller.nullspace_stiffness * null
    damper = transposed @ (damping * jacobian) + controller.nullspace_damping * null

    def pull(offsets: Array) -> Array:
        torque = transposed @ (stiffness * offsets[:, POSE])
        if offsets.shape[1] > POSE.stop:
            torque += controller.nullspace_stiffness * null @ offsets[:, POSTURE]
        return torque

    last = pull(np.stack(feedforward.offsets(u), axis=2))
    first = pull(np.stack(feedforward.errors(u), axis=2)) if controller.filter else last

    # The trapezoidal rule, which is stable however light the wrist is.
    gain = np.linalg.inv(inertia + _STEP / 2 * damper + _STEP**2 / 4 * spring)
    place = np.zeros((len(u), count, 3))
    speed = np.zeros_like(place)
    speed[:, :, 0] = slopes
    moments = []
    for step in range(_STEPS + round(_FILTER_TIMES * controller.filter / _STEP)):
        behind = np.exp(-(step + 0.5) * _STEP / controller.filter) if controller.filter else 0.0
        torque = last + behind * (first - last) - damper @ speed - spring @ (place + _STEP / 2 * speed)
        change = _STEP * gain @ torque
        place = place + _STEP * (speed + change / 2)
        speed = speed + change
        moments.append(place)
    return np.stack(moments, axis=1)
