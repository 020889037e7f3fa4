"""Limit sets, and a judge of the files that `gdmp plan` writes. They share no code or table with the product."""

import numpy as np
from scipy.spatial.transform import Rotation
from support import worst_use

# From the Panda's data sheet.
_JOINT_RATES = {"velocity": [2.175] * 4 + [2.61] * 3, "acceleration": [15, 7.5, 10, 12.5, 15, 20, 20]}
_LOWEST = np.array([-2.8973, -1.7628, -2.8973, -3.0718, -2.8973, -0.0175, -2.8973])
_HIGHEST = np.array([2.8973, 1.7628, 2.8973, -0.0698, 2.8973, 3.7525, 2.8973])
# Each joint's origin in the frame of the one before, and the quarter turns about x that bring its axis to z.
_LINKS = [
    ((0, 0, 0.333), 0),
    ((0, 0, 0), -1),
    ((0, -0.316, 0), 1),
    ((0.0825, 0, 0), 1),
    ((-0.0825, 0.384, 0), -1),
    ((0, 0, 0), 1),
    ((0.088, 0, 0), 1),
]
_TOOL = (0, 0, 0.107 + 0.1034)  # the flange, and the Franka Hand


def _joints_with_ramp(seconds):
    """The jerk limit builds up the full acceleration in that time."""
    return {**_JOINT_RATES, "jerk": [bound / seconds for bound in _JOINT_RATES["acceleration"]]}


LIMIT_SETS = {
    "panda_rated": {
        "translation": {"velocity": 1.7, "acceleration": 13, "jerk": 6500},
        "rotation": {"velocity": 2.5, "acceleration": 25, "jerk": 12500},
        "joints": {**_joints_with_ramp(0.002), "torque": [87] * 4 + [12] * 3},
    },
    "paper_joint": {"phase": {"jerk": 100}, "joints": _JOINT_RATES},
    "paper_phase": {"phase": {"velocity": 0.5, "acceleration": 10, "jerk": 100}},
    "tight_jerk": {"joints": _joints_with_ramp(0.05)},
}


def tool_poses(joints):
    """The tool's positions, and its orientations as a Rotation."""
    position, frame = np.zeros((len(joints), 3)), Rotation.identity(len(joints))
    for (origin, quarters), angles in zip(_LINKS, joints.T, strict=True):
        position = position + frame.apply(origin)
        frame = frame * Rotation.from_euler("x", quarters * np.pi / 2) * Rotation.from_euler("z", angles[:, None])
    return position + frame.apply(_TOOL), frame * Rotation.from_euler("z", -np.pi / 4)


def worst_ratio(table, limits):
    """The largest use of a limit in a plan's columns. Its joints must be in range, and give its poses."""
    assert np.abs(np.diff(table["t"]) - 0.001).max() < 1e-9
    pose = np.column_stack([table[name] for name in ("x", "y", "z", "qx", "qy", "qz", "qw")])
    joints = np.column_stack([table[f"q{n}"] for n in range(1, 8)])
    assert (joints >= _LOWEST).all() and (joints <= _HIGHEST).all()
    position, orientation = tool_poses(joints[::10])
    assert np.linalg.norm(position - pose[::10, :3], axis=1).max() < 1e-4
    assert (orientation.inv() * Rotation.from_quat(pose[::10, 3:])).magnitude().max() < 1e-3
    return worst_use(limits, pose, table["s"], joints)
