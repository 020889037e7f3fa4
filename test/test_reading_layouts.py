"""Tables that could be taken for something else, angles, lists in cells, and JSON. SciPy gives the rotations."""

import json
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import CASES
from tables import JOINTS, MATRICES, P, Q, T, assert_is_the_demonstration, text

import gdmp_ros as gdmp
from gdmp_ros import RecordingError, read_recording

TURNS = Rotation.from_quat(Q)
START, LENGTH = [0.421, -0.114, 0.356], 0.387  # of the motion in every case


def translation(recording):
    return np.linalg.norm(np.diff(recording.position, axis=0), axis=1).sum()


@pytest.mark.parametrize(
    ("name", "options", "oriented"),
    [
        ("misread-tables/time_and_matrix.txt", {}, True),
        ("misread-tables/channels_in_rows.csv", {}, False),
        ("misread-tables/xyz_rotvec_no_header.dat", {"angles": "rotvec"}, True),
        ("orientation-dropped/kuka_abc.csv", {"angles": "ZYX"}, True),
        ("orientation-dropped/ur_rotvec.csv", {"columns": "t,x,y,z,rx,ry,rz"}, True),
        ("ordinary-files-refused/list_in_cell.csv", {}, True),
        ("ordinary-files-refused/columns.json", {}, False),
    ],
)
def test_each_case_gives_the_same_motion(name, options, oriented):
    recording = read_recording(CASES / name, **options)
    assert [*recording.position[0], translation(recording)] == pytest.approx([*START, LENGTH], abs=1e-3)
    assert (recording.xyzw is not None) == oriented
    if oriented:
        first = gdmp.load_robot().poses(np.array([[-0.4, -0.3, 0.1, -2.3, 0.1, 1.9, 0.5]]))[0, 3:]
        assert abs(recording.xyzw[0] @ first) > 1 - 1e-8


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("misread-tables/channels_in_rows.csv", {"columns": "_,x,y,z"}, "a row for each channel"),
        ("misread-tables/joints_out_of_range.csv", {}, "joint 4 is at 2.30 rad in row 2, outside -3.07 to -0.07"),
        ("ordinary-files-refused/json_profile.mcap", {}, "does not hold ROS 2 messages.*Export a table"),
    ],
)
def test_refused_cases(name, options, message):
    with pytest.raises(RecordingError, match=message):
        read_recording(CASES / name, **options)


def offered(path):
    with pytest.raises(RecordingError, match="The first row is") as refusal:
        read_recording(path)
    return re.findall(r"--columns (\S+) \(", str(refusal.value))


@pytest.mark.parametrize("name", ["ur_log.npy", "xyz_rotvec_no_header.dat"])
def test_every_offer_reads_the_case_rightly_and_another_choice_shows_its_first_pose(name):
    path = CASES / "misread-tables" / name
    assert offered(path)[0] == "x,y,z"
    for columns in offered(path):
        assert read_recording(path, columns=columns).position[0] == pytest.approx(START, abs=1e-3)
    assert "begins at -0.114, 0.356" in read_recording(path, columns="_,x,y,z").warnings[-1]


UNSETTLED = {
    "time first": text("", T, P, P * 9),
    "a counter and a time": text("", np.arange(30), T, P, P[:, 0]),
    "millimetres": text("", T, P * 1e3, P * 90),
    "other names": text("zeit,ost,nord,hoch", T, P),
    "a position and a matrix": text("", T, P, TURNS.as_matrix().reshape(-1, 9)),
    "a pose after a wrench": text("", T, P * 30, P * 9, P, Q),
}


@pytest.mark.parametrize("name", UNSETTLED)
def test_offers_are_checked_against_the_values(save, name):
    path = save(UNSETTLED[name])
    assert offered(path)
    for columns in offered(path):
        recording = read_recording(path, columns=columns)
        assert np.column_stack([recording.time, recording.position]) == pytest.approx(np.column_stack([T, P]))


def test_joints_are_offered_only_if_the_arm_can_have_them(save):
    assert offered(save(text("", T, JOINTS))) == ["t,q1,q2,q3,q4,q5,q6,q7"]
    assert offered(save(text("", T, -3 * JOINTS))) == []


def test_joints_that_the_arm_cannot_have_are_no_posture_and_an_fr3s_are_read(save):
    recording = read_recording(save(text("x,y,z,q1,q2,q3,q4,q5,q6,q7", P, -JOINTS)))
    assert recording.joints is None and "joints are ignored, as joint 4" in recording.warnings[0]
    assert read_recording(save(text("q1,q2,q3,q4,q5,q6,q7", JOINTS + np.eye(7)[5] * 2.7))).joints is not None


ORDER = [0, 1, 6, 3, 4, 5, 2]
LISTED, SHUFFLED = [f"panda_joint{n + 1}" for n in ORDER], JOINTS[:, ORDER].tolist()
WITH_NAMES = {
    "beside an array": json.dumps({"joint_names": LISTED, "positions": SHUFFLED}),
    "a JointTrajectory": json.dumps({"joint_names": LISTED, "points": [{"positions": row} for row in SHUFFLED]}),
    "JointStates": "\n".join(json.dumps({"name": LISTED, "position": row, "effort": row}) for row in SHUFFLED),
    "in a cell": "name,position\n" + "".join(f'"{LISTED}","{row}"\n' for row in SHUFFLED),
}


@pytest.mark.parametrize("name", WITH_NAMES)
def test_joints_go_by_the_names_that_are_listed_with_them(save, name):
    assert read_recording(save(WITH_NAMES[name])).joints == pytest.approx(JOINTS)


def test_a_rising_x_that_is_taken_for_time_is_said(save):
    assert "--columns x,y,z" in read_recording(save(text("", T**3, P))).warnings[0]


ANGLES = {
    "rx,ry,rz": ("rotvec", TURNS.as_rotvec()),
    "rotvec_x,rotvec_y,rotvec_z": (None, TURNS.as_rotvec()),
    "roll,pitch,yaw": ("rpy", TURNS.as_euler("xyz")),
    "yaw_deg,pitch_deg,roll_deg": ("rpy", TURNS.as_euler("ZYX", degrees=True)),
    "Rx,Ry,Rz": ("ZYX", TURNS.as_euler("xyz", degrees=True)),
    "rot_x,rot_y,rot_z": ("XYZ", TURNS.as_euler("XYZ")),
    "A,B,C": ("ZYX", TURNS.as_euler("ZYX", degrees=True)),
    "C,B,A": ("ZYX", TURNS.as_euler("xyz", degrees=True)),
    "W,P,R": ("xyz", TURNS.as_euler("xyz", degrees=True)),
    "O [deg],A [deg],T [deg]": ("ZYZ", TURNS.as_euler("ZYZ", degrees=True)),
    "u,v,w": ("ZYX", TURNS.as_euler("ZYX")),
    "theta_x,theta_y,theta_z": ("rpy", TURNS.as_euler("xyz")),
    "phi,theta,psi": ("zxz", TURNS.as_euler("zxz")),
    "euler_0,euler_1,euler_2": ("yxz", TURNS.as_euler("yxz")),
}


@pytest.mark.parametrize("names", ANGLES)
def test_angles_are_read_as_stated_and_never_guessed(save, names):
    kind, values = ANGLES[names]
    path = save(text(f"time,x,y,z,{names}", T, P, values))
    assert_is_the_demonstration(read_recording(path, angles=kind))
    if kind:
        recording = read_recording(path)
        assert recording.xyzw is None and "--angles" in recording.warnings[0]
        assert "no orientation" in gdmp.fit(recording).summary()


@pytest.mark.parametrize(
    ("kind", "message"), [("XyZ", "in capitals"), ("xxy", "three Euler"), ("rpy", "no three columns")]
)
def test_angles_that_cannot_be_meant_are_refused(save, kind, message):
    with pytest.raises(RecordingError, match=message):
        read_recording(save(text("x,y,z", P)), angles=kind)


def rows(header, form):
    return "\n".join([header, *(form(*row) for row in zip(T.tolist(), P.tolist(), Q.tolist(), strict=True))]) + "\n"


def record(t, p, q):
    return {
        "time": t,
        "pose": {"position": dict(zip("xyz", p, strict=True)), "orientation": dict(zip("xyzw", q, strict=True))},
    }


RECORDS = [record(*row) for row in zip(T.tolist(), P.tolist(), Q.tolist(), strict=True)]
COLUMNS = dict(zip(["t", "x", "y", "z", "qx", "qy", "qz", "qw"], np.column_stack([T, P, Q]).T.tolist(), strict=True))
SPELLINGS = {
    "a transform and more": text("", T, MATRICES.reshape(-1, 16), P),
    "time after a transform": text("", MATRICES.reshape(-1, 16), T + 1.7e9),
    "three rows of a transform": text("", np.arange(30), T, MATRICES[:, :3].reshape(-1, 12)),
    "a named transform": text("t," + ",".join(f"m{i}{j}" for i, j in np.ndindex(4, 4)), T, MATRICES.reshape(-1, 16)),
    "channels in rows": text("", np.column_stack([T, P, Q]).T),
    "named channels in rows": "".join(f"{name};{';'.join(map(repr, row))}\n" for name, row in COLUMNS.items()),
    "quoted lists": rows("t,position,orientation", lambda t, p, q: f'{t},"{p}","{q}"'),
    "bare lists": rows("t,position,orientation", lambda t, p, q: f"{t},{p},{q}"),
    "lists among words": rows("who;t;pose;what", lambda t, p, q: f"a b;{t};{str(p + q)[1:-1]};c, d"),
    "each line in quotes": "".join(f'"{line}"\n' for line in text("t,x,y,z,qx,qy,qz,qw", T, P, Q).split()),
    "tuples": rows("t;position;orientation", lambda t, p, q: f"{t};{tuple(p)};{tuple(q)}"),
    "a list first, and no header": rows("", lambda t, p, q: f"{[t, *p]},{q}"),
    "numpy's wrapped lines": rows("t,pose", lambda t, p, q: f'{t},"{np.array2string(np.array(p + q), precision=17)}"'),
    "rclpy's arrays": rows("t,pose", lambda t, p, q: f"{t},\"array('d', {p + q})\""),
    "a matrix in a cell": "t,O_T_EE\n" + "".join(f'{t},"{m.tolist()}"\n' for t, m in zip(T, MATRICES, strict=True)),
    "json records": json.dumps(RECORDS, indent=1),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json with more around it": json.dumps({"gains": [1, 2, 3], "note": "é", "log": {"samples": RECORDS}}),
    "json records of lists": json.dumps(
        [{"t": r["time"], "pos": p, "quat": q} for r, p, q in zip(RECORDS, P.tolist(), Q.tolist(), strict=True)]
    ),
    "json of pandas, sorted as text": json.dumps(
        {name: {str(n): x for n, x in enumerate(column)} for name, column in COLUMNS.items()}, sort_keys=True
    ),
    "json rows": json.dumps(np.column_stack([T, P, Q]).tolist()),
    "json of pandas": json.dumps({name: dict(enumerate(column)) for name, column in COLUMNS.items()}),
    "json of pandas, split": json.dumps(
        {"columns": list(COLUMNS), "index": list(range(30)), "data": np.column_stack([T, P, Q]).tolist()}
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_give_the_same_recording(save, name):
    assert_is_the_demonstration(read_recording(save(SPELLINGS[name]), quaternion="xyzw"))


def test_json_keeps_its_frame_and_its_gripper_in_any_encoding(save):
    records = [{**one, "frame_id": "table", "gripper": "open" if one["time"] < 0.1 else "closed"} for one in RECORDS]
    recording = read_recording(save(json.dumps(records), "utf-16"))
    assert recording.frame == "table" and recording.gripper.tolist() == [0.08] * 10 + [0] * 20


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(RECORDS)[:-50], "cannot be read as JSON"),
        ("[" * 100_000, "cannot be read as JSON"),
        (json.dumps({"left": RECORDS, "right": RECORDS}), "--array from: left, right"),
        (json.dumps([[1, 2, 3], [4, 5]]), "differ in length"),
        (json.dumps([{"name": names, "position": SHUFFLED[0]} for names in (LISTED, LISTED[::-1])]), "record 2 lists"),
        (json.dumps({"note": "none"}), "no list of numbers"),
        (json.dumps(RECORDS).replace(repr(P[4, 1].item()), '"0,2 m"'), "'0,2 m' in row 5"),
        ((CASES.parent / "skill_1.json").read_text(), "is a skill, not a recording"),
        (SPELLINGS["quoted lists"].replace(f", {P[4, 1].item()!r}", ""), "row 6 has 7 columns"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(save, content, message):
    with pytest.raises(RecordingError, match=message):
        read_recording(save(content))
