"""Joint angles in a table: whether the arm can have them, the poses that they give, and the posture."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.io import column_names as vocabulary
from gdmp_ros.io.column_names import parse_name
from gdmp_ros.io.columns import Vector, find_vectors
from gdmp_ros.io.gripper_columns import held_over_gaps
from gdmp_ros.io.sources import Table
from gdmp_ros.robot.franka import RANGES

Kinematics = Callable[[Array], Array]
_PAST_A_STOP = 0.05  # a hand can push a joint a little beyond its stated range [rad]


def is_joints(table: Table, vector: Vector) -> bool:
    """Seven numbered joints, unless their names are those of another robot."""
    if vector.parts or len(vector.columns) != 7 or not vocabulary.JOINT & set(vector.words):
        return False
    name = table.names[vector.columns[0]].lower()
    return "joint" not in name or bool(re.search(r"(panda|fer|fr3|robot\d?)[_.]joint|(^|\.)joints?(?!_states)", name))


def with_listed_joints(table: Table) -> Table:
    """Numbered joints take the names that the file lists, which may well be in another order."""
    names = list(table.names)
    for vector in find_vectors(table):
        words = {"position", "positions", "qpos", *vocabulary.JOINT} & set(vector.words)
        if (
            words
            and len(vector.columns) == len(table.joint_names)
            and names[vector.columns[0]] not in table.joint_names
        ):
            for column, joint in zip(vector.columns, table.joint_names, strict=True):
                unit = parse_name(names[column]).unit
                names[column] = f"{'_'.join(vector.words)}.{joint}" + f" [{unit}]" * bool(unit)
    return replace(table, names=tuple(names))


def joint_fault(joints: Array, rows: Array | None = None, kinematics: Kinematics | None = None) -> str:
    """The worst joint that is outside its range, in words. An FR3's range counts as much as a Panda's.

    A `Robot.poses` of another arm brings that arm's range. For any other `kinematics` none is known.
    """
    arm = getattr(kinematics, "__self__", None)
    if kinematics is None or getattr(arm, "name", None) in RANGES:
        (lower, upper), allowed = np.array(RANGES["panda"]), np.array(list(RANGES.values()))
    elif arm is not None and len(getattr(arm, "lower", ())) == 7:
        lower, upper = arm.lower, arm.upper
        allowed = np.array([[lower, upper]])
    else:
        return ""
    # Joint 4 cannot reach zero, so a row of zeros is a message that was never filled in.
    beyond = np.maximum(allowed.min(axis=(0, 1)) - joints, joints - allowed.max(axis=(0, 1)))
    outside = (beyond > _PAST_A_STOP) & np.isfinite(joints) & joints.any(axis=1, keepdims=True)
    if not outside.any():
        return ""
    joint = int(outside.sum(axis=0).argmax())
    row = int(outside[:, joint].argmax())
    return (
        f"joint {joint + 1} is at {joints[row, joint]:.2f} rad in row {row + 1 if rows is None else rows[row]}, "
        f"outside {lower[joint]:.2f} to {upper[joint]:.2f} rad"
    )


def _in_radians(table: Table, vector: Vector, joints: Array) -> Array:
    return np.radians(joints) if parse_name(table.names[vector.columns[0]]).unit == "deg" else joints


def poses_of_joints(table: Table, vector: Vector, rows: Array | slice, kinematics: Kinematics | None) -> Array:
    joints = _in_radians(table, vector, table.take(vector.columns)[rows])
    valid = np.isfinite(joints).all(axis=1) & joints.any(axis=1)
    poses = np.full((len(joints), 7), np.nan)
    poses[~joints.any(axis=1)] = 0.0
    if not valid.any():
        return poses
    if np.median(np.abs(joints[valid]).max(axis=1)) > 2 * np.pi:
        fault = joint_fault(np.radians(joints), table.rows[rows], kinematics)
        remedy = f"as degrees, {fault}." if fault else "convert them, or name the columns q1[deg] to q7[deg]."
        raise RecordingError(f"{table.source}: the joint angles are too large for radians; {remedy}")
    if fault := joint_fault(joints, table.rows[rows], kinematics):
        raise RecordingError(
            f"{table.source}: {fault}. So this is another arm, or the joints are in another order. "
            "Give their order with --columns, or record the tool's pose."
        )
    if kinematics is None:
        from gdmp_ros.robot.model import load_robot

        kinematics = load_robot().poses
    poses[valid] = kinematics(joints[valid])
    return poses


def find_posture(
    table: Table, vectors: list[Vector], main: Vector, kinematics: Kinematics | None
) -> tuple[Array | None, list[str]]:
    """The joints that gave the poses, or the only measured ones beside them; and why those are ignored, if they are."""
    others = vocabulary.NOT_A_POSE | vocabulary.COMMAND | {"d", "name", "names"}
    found = [v for v in vectors if is_joints(table, v) and not others & set(v.words)]
    found = [main] if is_joints(table, main) else found
    if len(found) != 1 or np.isnan(joints := held_over_gaps(table.values[:, found[0].columns])).all():
        return None, []
    for row, text in (table.unreadable[column] for column in found[0].columns if column in table.unreadable):
        return None, [f"{table.source}: its joints are ignored, as {text[:40]!r} in row {row} is not a number."]
    joints = _in_radians(table, found[0], joints)
    if fault := joint_fault(joints, table.rows, kinematics):
        return None, [f"{table.source}: its joints are ignored, as {fault}."]
    return joints, []
