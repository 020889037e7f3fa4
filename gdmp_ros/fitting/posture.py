"""What a recording's joints add to a fit: the posture to keep, and where the path has no room to stray."""

import numpy as np
from scipy.ndimage import minimum_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.fitting.tracing import Leeway

_SPACING = 0.01  # of the stored postures [m]
_LOOK_STEP = 0.02  # the Jacobian is worked out each time that the joints have moved this far [rad]
_ROOM = 6.0  # at a least singular value σ of its Jacobian, a stretched Panda has this times σ² of reach left [m]
_WANTED_ROOM = 6.0  # tolerances: one for the position, two for the orientation's lever, and as much again to be safe
# At the edge the path aims this share of the tolerance inwards, and may stray by the second. The rest is noise's.
_SHIFT, _LEAST_SLACK = 0.6, 0.1
_PROBE = 0.1  # [rad]


def _known(joints: Array | None) -> Array:
    """The rows that hold a posture. Joint 4 cannot reach zero, so a row of zeros is none."""
    if joints is None:
        return np.empty(0, dtype=int)
    return np.flatnonzero((np.abs(joints) < 2 * np.pi).all(axis=1) & joints.any(axis=1))


def taught_postures(joints: Array | None, parameters: Array, length: float) -> Array | None:
    """At equal steps of the path's parameter; None unless most samples have joints, and those move."""
    rows = _known(joints)
    if joints is None or 2 * len(rows) <= len(joints) or not np.ptp(joints[rows], axis=0).any():
        return None
    u = np.linspace(0, 1, round(length / _SPACING) + 2)
    return np.column_stack([np.interp(u, parameters[rows], angles) for angles in joints[rows].T]).round(5)


def leeway_in_reach(joints: Array | None, tolerance: float) -> Leeway | None:
    """Keeps the path within the arm's reach where the recording is at its edge. None if it never is."""
    rows = _known(joints)
    if joints is None or len(rows) < 2:
        return None
    from gdmp_ros.robot.model import load_robot  # a fit of poses alone should not pay for Pinocchio

    travel = np.append(0, np.cumsum(np.abs(np.diff(joints[rows], axis=0)).max(axis=1)))
    rows, robot = rows[np.unique(travel // _LOOK_STEP, return_index=True)[1]], load_robot()
    q = joints[rows]
    twists, sizes, motions = np.linalg.svd(robot.jacobians(q), full_matrices=False)
    room = _ROOM * minimum_filter1d(sizes[:, -1], 3) ** 2
    if room.min() >= _WANTED_ROOM * tolerance:
        return None
    # At the edge, the weakest motion of the joints takes the tool inwards whichever way it goes.
    probe, weakest = _PROBE * motions[:, -1], twists[:, :3, -1]
    bend = (robot.poses(q + probe) + robot.poses(q - probe) - 2 * robot.poses(q))[:, :3]
    inward = weakest * np.sign(np.sum(weakest * bend, axis=1, keepdims=True))
    need = 1 - np.minimum(room / (_WANTED_ROOM * tolerance), 1)
    columns = np.column_stack([1 - (1 - _LEAST_SLACK) * need**0.5, _SHIFT * tolerance * need[:, None] * inward])
    slack, *shift = (np.interp(np.arange(len(joints)), rows, column) for column in columns.T)
    return Leeway(slack, np.column_stack(shift))
