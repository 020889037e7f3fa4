"""Turn a table with named columns into a recording."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.io import column_names as vocabulary
from gdmp_ros.io.angles import find_angles, quaternions_of, ways_to_read
from gdmp_ros.io.column_names import LENGTH_UNITS, parse_name, words_of
from gdmp_ros.io.columns import Vector, describe_columns, find_vectors, holds_quaternions
from gdmp_ros.io.gripper_columns import find_opening, with_fingers_named
from gdmp_ros.io.joint_columns import Kinematics, find_posture, is_joints, poses_of_joints
from gdmp_ros.io.layouts import increments_warning, offers
from gdmp_ros.io.sources import Table, listing
from gdmp_ros.io.stamps import find_time, rows_with_data
from gdmp_ros.io.transforms import holds_transforms, poses_of_transforms
from gdmp_ros.io.wrenches import find_wrench

_KIND_WORDS = vocabulary.POSITION | vocabulary.ORIENTATION | {"t", "field", "xyzw", "wxyz"}
_TORQUES = (("base", "t"), ("tool", "t"), ("load", "t"), ("exerted", "t"))  # as in base_load_tx


class Reading(NamedTuple):
    """What a table may leave open. `group` has words from the wanted columns' names, if it holds several poses."""

    group: str | None = None
    units: str | None = None
    quaternion: str | None = None
    angles: str | None = None
    kinematics: Kinematics | None = None


def recording_from(table: Table, reading: Reading) -> Recording:
    table = with_fingers_named(table)
    vectors = find_vectors(table)
    main, quaternion = _choose(table, vectors, reading.group)
    used = [*main.columns, *(quaternion.columns if quaternion else ())]
    keep = rows_with_data(table, used)
    for column in used:
        if np.isnan(table.take([column])).all():
            raise RecordingError(
                f"{table.source}: column {column + 1} ({table.names[column]}) holds no numbers; "
                "export it again, or pick other columns with --columns."
            )
    xyzw: Array | None
    warnings = list(table.warnings)
    if is_joints(table, main):
        poses = poses_of_joints(table, main, keep, reading.kinematics)
        position, xyzw = poses[:, :3], poses[:, 3:]
    elif len(main.columns) in (12, 16):
        position, xyzw = poses_of_transforms(table.take(main.columns)[keep])
        position = position * _metres(table, main.columns[:1], reading.units)
    else:
        position, scale = table.take(main.columns[:3])[keep], _metres(table, main.columns[:3], reading.units)
        position = position * scale if (scale != 1).any() else position
        if len(main.columns) == 2:
            position = np.pad(position, ((0, 0), (0, 1)))
            warnings.append(f"{table.source} has no z; the path is placed in the plane z = 0.")
        if len(used) == 7:
            xyzw = table.take(used[3:])[keep]
            xyzw = (
                xyzw
                if quaternion and quaternion.parts
                else _ordered(table, xyzw, _named_order(table, used[3]) or reading.quaternion)
            )
        else:
            xyzw, notes = _from_angles(table, [v for v in vectors if v != main], main, keep, reading.angles)
            warnings += notes
    if reading.quaternion == "wxyz" and quaternion and quaternion.parts and quaternion.columns[3] > used[3]:
        warnings.append(f"{table.source} names its quaternion's parts, so --quaternion is ignored.")
    if reading.angles and len(used) > 6:
        warnings.append(f"{table.source} has its orientation in another form, so --angles is ignored.")
    if not is_joints(table, main):
        warnings += increments_warning(table, main, position, xyzw)
    time, of_time = find_time(table, main.words, keep)
    opening = find_opening(table, keep, reading.units)
    joints, of_joints = find_posture(table, vectors, main, reading.kinematics)
    wrench, doubts = find_wrench(table, vectors, keep, xyzw)
    return Recording(
        position,
        xyzw,
        time,
        table.frame,
        table.source,
        table.rows[keep],
        (*warnings, *of_joints, *of_time, *opening.warnings),
        gripper=opening.width,
        grip_force=opening.force,
        joints=None if joints is None else joints[keep],
        wrench=wrench,
        wrench_doubts=doubts,
    )


def _from_angles(
    table: Table, vectors: list[Vector], position: Vector, rows: Array | slice, kind: str | None
) -> tuple[Array | None, list[str]]:
    """The quaternions of a table that has none, and warnings. An orientation that is not read is never passed over."""
    angles = find_angles(table, vectors, position)
    if angles and (kind := kind or angles.stated):
        return quaternions_of(table, angles, rows, kind)
    if kind:
        raise RecordingError(
            f"{table.source} has no three columns that are known as angles; give them the roles angle1, angle2 and "
            f"angle3 in --columns, in the order of the turns, or leave out --angles. {describe_columns(table)}"
        )
    if _has_other_orientation(table, vectors) and not (angles and angles.named):
        return None, [f"{table.source}: its orientation is ignored; to use it, give it as qx,qy,qz,qw."]
    if angles:
        fault = (
            "its orientation is ignored" if angles.named else "three columns that may be its orientation are ignored"
        )
        return None, [f"{table.source}: {fault}. {ways_to_read(table, angles)}"]
    return None, []


def _choose(table: Table, vectors: list[Vector], group: str | None) -> tuple[Vector, Vector | None]:
    """The position, whole pose or joint vector, and the quaternion that goes with a position."""
    has_force = any(vocabulary.FORCE & set(vector.words) for vector in vectors)
    vectors = [v for v in vectors if not vocabulary.NOT_A_POSE & set(v.words[-2:] if v.parts else v.words)]
    vectors = everything = [v for v in vectors if not {"name", "names"} & set(v.words)]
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
    if has_force and len(positions) > 1:
        positions = [v for v in positions if v.words[-2:] not in _TORQUES]
    if not group and any(not v.words for v in positions):
        positions = [v for v in positions if not v.words]
    candidates = positions or [v for v in vectors if is_joints(table, v)]
    candidates = candidates or [v for v in vectors if _is_position_in_a_frame(table, v)]
    if not candidates:
        labels = [_label(v) for v in everything if _is_position(table, v) or is_joints(table, v)]
        if group and any(labels):
            raise RecordingError(f"{table.source} has no pose called {group!r}; give one of: {listing(labels)}.")
        if repeated := [name for name, count in Counter(table.names).items() if count > 1 and parse_name(name).part]:
            raise RecordingError(
                f"{table.source} has several columns each called {listing(repeated, 3)}, as for several bodies or "
                f"markers, so choose by number. {offers(table)}"
            )
        raise RecordingError(
            f"{table.source} has no columns that are known as a position (x,y,z) or as a Panda's joints (q1 to q7). "
            f"{describe_columns(table)} {offers(table)}"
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
    """Whether there are fewer angles than three, a rotation matrix, or a quaternion under unknown names."""
    return (
        any(vocabulary.ANGLES & set(words_of(name)) for name in table.names)
        or any(len(v.columns) in (3, 6, 9) and vocabulary.ORIENTATION & set(v.words) for v in vectors)
        or any(
            holds_quaternions(table.values[:100, i : i + 4])
            for i in range(len(table.names) - 3)
            if all(name and parse_name(name).part in ("", "w") for name in table.names[i : i + 4])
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
    if len(vector.columns) in (12, 16):
        # A Franka's state also has transforms from the flange, the stiffness frame and so on.
        other = bool(words & {"ee", "ne", "k"}) and "t" in words and vector.words[-3:] != ("o", "t", "ee")
        return not other and holds_transforms(table.values[:, vector.columns])
    if len(vector.columns) == 6:  # a position and three angles
        return "pose" in words
    return len(vector.columns) == 3 and bool(vocabulary.POSITION & words) and not vocabulary.JOINT & words


def _is_position_in_a_frame(table: Table, vector: Vector) -> bool:
    """As p_WT_R_x, in which the R names a frame and no rotation. A length unit or the first word shows that."""
    words = set(vector.words)
    if vector.parts != "xyz" or any(len(word) > 1 for word in (vocabulary.ORIENTATION | vocabulary.ANGLES) & words):
        return False
    unit = parse_name(table.names[vector.columns[0]]).unit
    return unit in LENGTH_UNITS or (not unit and vector.words[0] in ("p", "pos", "position"))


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


def _named_order(table: Table, column: int) -> str | None:
    return next((word for word in words_of(table.names[column]) if word in ("xyzw", "wxyz")), None)


def _ordered(table: Table, values: Array, quaternion: str | None) -> Array:
    if quaternion is None:
        first = ", ".join(f"{value:.3f}" for value in values[0])
        raise RecordingError(
            f"{table.source} does not say in which order its quaternions are (the first is {first}); "
            "give --quaternion xyzw (ROS, SciPy) or --quaternion wxyz (MATLAB, MuJoCo)."
        )
    return values if quaternion == "xyzw" else np.roll(values, -1, axis=1)
