"""Turn a table with named columns into a recording."""

import re
from collections.abc import Callable

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.io import column_names as vocabulary
from gdmp_ros.io.column_names import LENGTH_UNITS, parse_name, words_of
from gdmp_ros.io.columns import Vector, describe_columns, find_vectors, holds_quaternions
from gdmp_ros.io.gripper_columns import find_opening, held_over_gaps, with_fingers_named
from gdmp_ros.io.sources import Table, listing
from gdmp_ros.io.stamps import find_time, rows_with_data

Kinematics = Callable[[Array], Array]
_KIND_WORDS = vocabulary.POSITION | vocabulary.ORIENTATION | {"t", "field"}


def recording_from(
    table: Table, group: str | None, units: str | None, quaternion: str | None, kinematics: Kinematics | None
) -> Recording:
    """`group` has words from the names of the wanted columns, where the table holds several poses."""
    table = with_fingers_named(table)
    vectors = find_vectors(table)
    main, orientation = _choose(table, vectors, group)
    warnings = list(table.warnings)
    used = [*main.columns, *(orientation.columns if orientation else ())]
    keep = rows_with_data(table, used)
    values = table.take(used)[keep]
    for column, numbers in zip(used, values.T, strict=True):
        if np.isnan(numbers).all():
            raise RecordingError(
                f"{table.source}: column {column + 1} ({table.names[column]}) holds no numbers; "
                "export it again, or pick other columns with --columns."
            )
    xyzw: Array | None = None
    if _is_joints(table, main):
        poses = _poses_of_joints(table, main, values, kinematics)
        position, xyzw = poses[:, :3], poses[:, 3:]
    elif len(main.columns) == 16:
        position, xyzw = _poses_of_matrices(table, values)
        position = position * _metres(table, main.columns[:1], units)
    else:
        count = min(len(main.columns), 3)
        position = np.zeros((len(values), 3))
        position[:, :count] = values[:, :count] * _metres(table, main.columns[:count], units)
        if count == 2:
            warnings.append(f"{table.source} has no z; the path is placed in the plane z = 0.")
        if len(used) == 7:
            xyzw = values[:, 3:] if orientation and orientation.parts else _ordered(table, values[:, 3:], quaternion)
        elif _has_other_orientation(table, vectors):
            warnings.append(f"{table.source}: its orientation is ignored; to use it, give it as qx,qy,qz,qw.")
    if quaternion == "wxyz" and orientation and orientation.parts and orientation.columns[3] > orientation.columns[0]:
        warnings.append(f"{table.source} names its quaternion's parts, so --quaternion is ignored.")
    time, notes = find_time(table, main.words, keep)
    opening, joints = find_opening(table, keep, units), _posture(table, vectors, main, warnings)
    return Recording(
        position,
        xyzw,
        time,
        table.frame,
        table.source,
        table.rows[keep],
        (*warnings, *notes, *opening.warnings),
        gripper=opening.width,
        grip_force=opening.force,
        joints=None if joints is None else joints[keep],
    )


def _posture(table: Table, vectors: list[Vector], main: Vector, warnings: list[str]) -> Array | None:
    """The joints that gave the poses, or the only measured ones beside them."""
    others = vocabulary.NOT_A_POSE | vocabulary.COMMAND | {"d"}
    found = (
        [main]
        if _is_joints(table, main)
        else [v for v in vectors if _is_joints(table, v) and not others & set(v.words)]
    )
    if len(found) != 1 or np.isnan(joints := held_over_gaps(table.values[:, found[0].columns])).all():
        return None
    for row, text in (table.unreadable[column] for column in found[0].columns if column in table.unreadable):
        warnings.append(f"{table.source}: its joints are ignored, as {text[:40]!r} in row {row} is not a number.")
        return None
    return np.radians(joints) if parse_name(table.names[found[0].columns[0]]).unit == "deg" else joints


def _choose(table: Table, vectors: list[Vector], group: str | None) -> tuple[Vector, Vector | None]:
    """The position, whole pose or joint vector, and the quaternion that goes with a position."""
    has_force = any(vocabulary.FORCE & set(vector.words) for vector in vectors)
    vectors = [v for v in vectors if not vocabulary.NOT_A_POSE & set(v.words[-2:] if v.parts else v.words)]
    everything = vectors
    if group:
        wanted = words_of(group)
        vectors = [v for v in vectors if _label(v) == "_".join(wanted)] or [
            v for v in vectors if set(wanted) <= set(v.words)
        ]
    quaternions = [v for v in vectors if _is_quaternion(table, v)]
    positions = [v for v in vectors if _is_position(table, v)]
    # tx, ty, tz is a translation only where it cannot be a torque.
    if has_force or len(positions) > 1:
        positions = [v for v in positions if v.words not in (("t",), ("m",))]
    if not group and any(not v.words for v in positions):
        positions = [v for v in positions if not v.words]
    candidates = positions or [v for v in vectors if _is_joints(table, v)]
    if not candidates:
        labels = [_label(v) for v in everything if _is_position(table, v) or _is_joints(table, v)]
        if group and any(labels):
            raise RecordingError(f"{table.source} has no pose called {group!r}; give one of: {listing(labels)}.")
        raise RecordingError(
            f"{table.source} has no columns that are known as a position (x,y,z) or as a Panda's joints (q1 to q7). "
            f"{describe_columns(table)} Say which they are, for example --columns t=1,x=2,y=3,z=4."
        )
    if len(candidates) > 1:
        options = (f"{_label(v) or 'by name or number'} (from column {table.names[v.columns[0]]})" for v in candidates)
        raise RecordingError(f"{table.source} holds several paths; choose one with --columns: {listing(options)}.")
    main = candidates[0]
    if len(main.columns) > 3:
        return main, None
    for vector in vectors:
        partial = vector.parts not in ("", "xyzw") and ("w" in vector.parts or "q" in vector.words)
        if partial and _label(vector) == _label(main):
            raise RecordingError(
                f"{table.source}: the quaternion needs one column each for x, y, z and w. {describe_columns(table)} "
                "Add what is missing, or pick the columns to use with --columns."
            )
    taken = {_label(v) for v in everything if _is_position(table, v)}
    matching = [v for v in quaternions if _label(v) == _label(main)] or [
        v for v in quaternions if _label(v) not in taken
    ]
    if len(matching) > 1:
        raise RecordingError(
            f"{table.source} holds several quaternions, from the columns "
            f"{listing(table.names[v.columns[0]] for v in matching)}; pick the columns to use with --columns."
        )
    if matching and len(main.columns) == 2:
        raise RecordingError(f"{table.source} has a quaternion but no z; add that column, or give it with --columns.")
    return main, matching[0] if matching else None


def _has_other_orientation(table: Table, vectors: list[Vector]) -> bool:
    """Whether there are angles, a rotation matrix, or a quaternion under unknown names."""
    return (
        any(vocabulary.ANGLES & set(words_of(name)) for name in table.names)
        or any(len(v.columns) in (3, 9) and vocabulary.ORIENTATION & set(v.words) for v in vectors)
        or any(
            holds_quaternions(table.values[:100, i : i + 4])
            for i in range(len(table.names) - 3)
            if all(name and not parse_name(name).part for name in table.names[i : i + 4])
        )
    )


def _label(vector: Vector) -> str:
    return "_".join(word for word in vector.words if word not in _KIND_WORDS)


def _is_quaternion(table: Table, vector: Vector) -> bool:
    if vector.parts or len(vector.columns) != 4:
        return vector.parts == "xyzw"
    return holds_quaternions(table.values[:, vector.columns])


def _is_position(table: Table, vector: Vector) -> bool:
    words = set(vector.words)
    if vector.parts:
        return vector.parts in ("xy", "xyz") and not (vocabulary.ORIENTATION | vocabulary.ANGLES) & words
    if len(vector.columns) == 7:
        return not vocabulary.JOINT & words and holds_quaternions(table.values[:, vector.columns[3:]])
    if len(vector.columns) == 16:
        return vector.words[-3:] == ("o", "t", "ee") or bool(words & {"pose", "transform"})
    return len(vector.columns) == 3 and bool(vocabulary.POSITION & words) and not vocabulary.JOINT & words


def _is_joints(table: Table, vector: Vector) -> bool:
    """Seven numbered joints, unless their names are those of another robot."""
    if vector.parts or len(vector.columns) != 7 or not vocabulary.JOINT & set(vector.words):
        return False
    name = table.names[vector.columns[0]].lower()
    return "joint" not in name or bool(re.search(r"(panda|fer|fr3)_joint|^joints?(?!_states)", name))


def _metres(table: Table, columns: tuple[int, ...], units: str | None) -> Array:
    scales = []
    stated = [parse_name(table.names[column]).unit for column in columns]
    for column, own in zip(columns, stated, strict=True):
        unit = own or next(filter(None, stated), "")
        if unit and unit not in LENGTH_UNITS:
            raise RecordingError(f"{table.source}: {table.names[column]!r} is in {unit!r}; convert it to m, cm or mm.")
        if unit and units not in (None, unit):
            raise RecordingError(f"{table.source} says that it is in {unit}, not {units}; leave out --units.")
        scales.append(LENGTH_UNITS[unit or units or "m"])
    return np.array(scales)


def _ordered(table: Table, values: Array, quaternion: str | None) -> Array:
    if quaternion is None:
        first = ", ".join(f"{value:.3f}" for value in values[0])
        raise RecordingError(
            f"{table.source} does not say in which order its quaternions are (the first is {first}); "
            "give --quaternion xyzw (ROS, SciPy) or --quaternion wxyz (MATLAB, MuJoCo)."
        )
    return values if quaternion == "xyzw" else np.roll(values, -1, axis=1)


def _poses_of_joints(table: Table, vector: Vector, joints: Array, kinematics: Kinematics | None) -> Array:
    if parse_name(table.names[vector.columns[0]]).unit == "deg":
        joints = np.radians(joints)
    # Joint 4 cannot reach zero, so a row of zeros is a message that was never filled in.
    valid = np.isfinite(joints).all(axis=1) & joints.any(axis=1)
    poses = np.full((len(joints), 7), np.nan)
    poses[~joints.any(axis=1)] = 0.0
    if valid.any():
        if np.median(np.abs(joints[valid]).max(axis=1)) > 2 * np.pi:
            raise RecordingError(
                f"{table.source}: the joint angles are too large for radians; convert them, "
                "or name the columns q1[deg] to q7[deg]."
            )
        if kinematics is None:
            from gdmp_ros.robot.model import load_robot

            kinematics = load_robot().poses
        poses[valid] = kinematics(joints[valid])
    return poses


def _poses_of_matrices(table: Table, values: Array) -> tuple[Array, Array]:
    """Homogeneous transforms, flattened by rows or, as libfranka does, by columns."""
    from scipy.spatial.transform import Rotation

    matrices = values.reshape(-1, 4, 4)
    bottom = np.array([0.0, 0.0, 0.0, 1.0])
    matrices = max(matrices, matrices.transpose(0, 2, 1), key=lambda m: np.isclose(m[:, 3], bottom).all(axis=1).sum())
    with np.errstate(all="ignore"):
        turns = matrices[:, :3, :3]
        valid = (np.abs(turns @ turns.transpose(0, 2, 1) - np.eye(3)) < 0.05).all(axis=(1, 2))
        valid &= np.isclose(matrices[:, 3], bottom).all(axis=1) & (np.linalg.det(turns) > 0)
    if not valid.any():
        raise RecordingError(f"{table.source}: its 16 columns are not 4x4 poses; pick the position with --columns.")
    xyzw = np.zeros((len(values), 4))
    xyzw[valid] = Rotation.from_matrix(turns[valid]).as_quat()
    return matrices[:, :3, 3], xyzw
