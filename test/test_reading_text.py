import numpy as np
import pytest
from tables import JOINTS, MATRICES, P, Q, T, assert_is_the_demonstration, text

from gdmp_ros.errors import RecordingError
from gdmp_ros.geometry.cleaning import clean
from gdmp_ros.io import sources
from gdmp_ros.io.recordings import read_recording
from gdmp_ros.io.wrenches import read_wrench
from gdmp_ros.robot.model import load_robot

HEADER = "t,x,y,z,qx,qy,qz,qw"
WXYZ = np.roll(Q, 1, axis=1)


PLAIN = text(HEADER, T, P, Q)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(save, encoding):
    assert_is_the_demonstration(read_recording(save("Démonstration 3\n\n" + PLAIN, encoding)))


SPELLINGS = {
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "old line ends": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "empty rows": PLAIN.replace("\n", "\n\n,,,,,,,\n"),
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "quoted": '"' + PLAIN.strip().replace(",", '","').replace("\n", '"\n"') + '"\n',
    "typographic minus": PLAIN.replace("-", "\u2212"),
    "capitals": PLAIN.upper(),
    "savetxt": f"# {HEADER}\n" + text("", T, P, Q).replace(",", " "),
    "tum": text("# timestamp,tx,ty,tz,qx,qy,qz,qw", T, P, Q).replace(",", " "),
    "reversed": text("qw,qz,qy,qx,z,y,x,t", np.column_stack([T, P, Q])[:, ::-1]),
    "same letters": text("Time,w,x,y,z,X,Y,Z", T, WXYZ, P),
    "long names": text("stamp,pos_x,pos_y,pos_z,rotW,rotX,rotY,rotZ,vel_x,vel_y,vel_z", T, P, WXYZ, P * 2),
    "units in names": text("time (ms),x [mm],y [mm],z_mm,qx,qy,qz,qw", T * 1e3, P * 1e3, Q),
    "units row": text(HEADER + "\nms,cm,cm,cm,,,,", T * 1e3, P * 100, Q),
    "groups row": text(",position,,,orientation,,,\nt,x,y,z,x,y,z,w", T, P, Q),
    "epoch milliseconds": text(HEADER, 1.7e12 + T * 1e3, P, Q),
    "sec and nanosec": text("sec,nanosec,x,y,z,qx,qy,qz,qw", T * 0 + 17, T * 1e9, P, Q),
    "dates": HEADER + "\n" + "".join(f"2024-05-01T10:00:0{row}\n" for row in PLAIN.split()[1:]),
    "plan": text("t,s,x,y,z,qx,qy,qz,qw,q1,q2,q3,q4,q5,q6,q7", T, T * 3, P, Q, JOINTS),
    "with wrench": text(HEADER + ",fx,fy,fz,tx,ty,tz", T, P, Q, P * 2, P * 3),
    "no header": text("", T, P, Q),
    "no header, trailing separator": text("", T, P, Q).replace("\n", ",\n"),
    "no header, more columns": text("", T, P, Q, P),
    "dashes for units": text(HEADER + "\n-,-,-,-,-,-,-,-", T, P, Q),
    "pandas numbering": text("0,1,2,3,4,5,6,7", T, P, Q),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_give_the_same_recording(save, name):
    assert_is_the_demonstration(read_recording(save(SPELLINGS[name])))


def test_an_assumed_quaternion_order_is_reported_and_can_be_overridden(save):
    path = save(text("", T, P, WXYZ))
    assert "--quaternion wxyz" in read_recording(path).warnings[0]
    assert_is_the_demonstration(read_recording(path, quaternion="wxyz"))


def test_time_comes_from_the_file_then_from_the_rate(save):
    path = save(text("s,x,y,z,qx,qy,qz,qw", T * 7, P, Q))
    assert read_recording(path).time is None
    assert_is_the_demonstration(read_recording(path, rate=100))
    timed = read_recording(save(PLAIN), rate=5)
    assert_is_the_demonstration(timed)
    assert "--rate is ignored" in timed.warnings[0]


@pytest.mark.parametrize("stamped", [True, False])
def test_rostopic_export(save, stamped):
    names = [f"field.pose.position.{a}" for a in "xyz"] + [f"field.pose.orientation.{a}" for a in "xyzw"]
    lines = ["%time,field.header.seq,field.header.stamp,field.header.frame_id," + ",".join(names)]
    for i, row in enumerate(text("", P, Q).split()):
        stamp = 10**9 + i * 10**7
        lines.append(f"{stamp + (i * i * 999 if stamped else 0)},{i},{stamp if stamped else 0},panda_link0,{row}")
    recording = read_recording(save("\n".join(lines)))
    assert_is_the_demonstration(recording)
    assert recording.frame == "panda_link0"


def test_rostopic_export_of_joint_states(save):
    joints = ["panda_finger_joint1"] + [f"panda_joint{i}" for i in range(7, 0, -1)]
    header = "%time," + ",".join(f"field.{kind}{i}" for kind in ("name", "position", "velocity") for i in range(8))
    rows = text("", T * 0, JOINTS[:, ::-1], np.ones((30, 8))).split()
    path = save("\n".join([header, *(f"{i * 10**7},{','.join(joints)},{row}" for i, row in enumerate(rows))]))
    np.testing.assert_allclose(read_recording(path).position, load_robot().poses(JOINTS)[:, :3])


def test_plotjuggler_export_with_interleaved_topics(save):
    parts = [f"pose/position/{a}" for a in "xyz"] + [f"pose/orientation/{a}" for a in "wxyz"]
    lines = ["__time," + ",".join(f"/{topic}/{part}" for topic in ("current_pose", "target_pose") for part in parts)]
    for t, row in zip(T + 1.7e9, text("", P, WXYZ).split(), strict=True):
        lines += [f"{t:.6f},{row},,,,,,,", f"{t + 0.004:.6f},,,,,,,,1,1,1,1,0,0,0"]
    path = save("\n".join(lines))
    with pytest.raises(RecordingError, match="--columns: current .*, target"):
        read_recording(path)
    assert_is_the_demonstration(read_recording(path, topic="/current_pose"))
    assert_is_the_demonstration(read_recording(path, columns="current"))


@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1)])
def test_homogeneous_matrices_by_rows_or_columns(save, axes):
    header = "t," + ",".join(f"O_T_EE[{i}]" for i in range(16))
    assert_is_the_demonstration(read_recording(save(text(header, T, MATRICES.transpose(axes).reshape(-1, 16)))))


@pytest.mark.parametrize(
    ("header", "scale"),
    [("q{}", 1), ("q{} [deg]", 180 / np.pi), ("fr3_joint{}", 1), ("/joint_states/fer_joint{}/position", 1)],
)
def test_joint_columns_go_through_the_given_kinematics(save, header, scale):
    path = save(text(",".join(header.format(i) for i in range(1, 8)), JOINTS * scale))
    recording = read_recording(path, forward_kinematics=lambda q: np.column_stack([q[:, 4:], Q]))
    np.testing.assert_allclose(recording.position, JOINTS[:, 4:])


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", "_,qw,qx,qy,qz,x,y,z,t"),
        ("a,b,c,d,e,f,g,h,i", "t=i,x=f,y=g,z=8,qw=b,qx=c,qy=d,qz=e"),
        ("n,qx,qy,qz,qw,x,y,z,t", "_,qw,qx,qy,qz,x,y,z,t"),
    ],
)
def test_the_columns_option(save, header, columns):
    assert_is_the_demonstration(read_recording(save(text(header, T * 5, WXYZ, P, T)), columns=columns))


def test_the_columns_option_selects_by_name(save):
    recording = read_recording(save(PLAIN), columns="x,y,z")
    np.testing.assert_array_equal(recording.position, P)
    assert recording.xyzw is None and recording.time is None


@pytest.mark.parametrize("cut", [3, 40, 130])
def test_a_teachers_file_that_was_cut_short(save, cut):
    recording = read_recording(save("# format: gdmp_ros recording 1\n# frame: fr3_link0\n" + PLAIN[:-cut]))
    np.testing.assert_array_equal(recording.position, P[:-1])
    assert recording.frame == "fr3_link0"
    assert "incomplete last line (row 33)" in recording.warnings[0]


@pytest.mark.parametrize("cell", ["", "n/a", "NaN", "#DIV/0!"])
def test_missing_cells_are_dropped_by_line_number(save, cell):
    recording = clean(read_recording(save(PLAIN.replace("\n0.05,", f"\n\n{cell},"))))
    assert len(recording.position) == 29
    assert "(row 8)" in recording.warnings[0]


@pytest.mark.parametrize(("names", "values"), [("roll,pitch,yaw", P), ("rx,ry,rz", P), ("a,b,c,d", Q)])
def test_an_ignored_orientation_is_reported(save, names, values):
    recording = read_recording(save(text(f"x,y,z,{names}", P, values)))
    assert recording.xyzw is None
    assert "orientation is ignored" in recording.warnings[0]


REFUSALS = [
    ("", {}, "is empty"),
    (HEADER + "\n", {}, "no rows of numbers"),
    ("\x01\x02\x03 binary", {}, "not in a known format"),
    ("# format: gdmp_ros recording 4\n" + PLAIN, {}, "format 4"),
    (PLAIN.replace("\n0.05,", "\n"), {}, "row 7 has 7 columns"),
    (PLAIN.replace("\n0.0,", "\n"), {}, "header names 8 columns"),
    (PLAIN.replace("\n0.05,", "\n0.05-,"), {}, "'0.05-' in row 7"),
    (text("t,x,y,z,qx,qy,qz", T, P, Q[:, :3]), {}, "one column each for x, y, z and w"),
    (text("t,x,y,z,q0,q1,q2,q3", T, P, Q), {}, "--quaternion xyzw"),
    (text("", P, Q), {}, "--quaternion xyzw"),
    (text("a_x,a_y,a_z,b_x,b_y,b_z", P, -P), {}, "several paths"),
    (text("x,y,z", P * [1, 1, np.nan]), {}, "column 3 .z. holds no numbers"),
    (text("", JOINTS), {}, "--columns .*q1,q2"),
    (text("", T, P, P), {}, "--columns"),
    (text("t,fx,fy,fz", T, P), {}, "The columns are: t, fx, fy, fz"),
    (text(",".join(f"iiwa_joint_{i}" for i in range(1, 8)), JOINTS), {}, "Panda's joints"),
    (text("q1,q2,q3,q4,q5,q6,q7", np.degrees(JOINTS)), {}, "too large for radians"),
    (text("x [in],y [in],z [in]", P), {}, "convert it to m"),
    (text("x_mm,y_mm,z_mm", P), {"units": "cm"}, "in mm, not cm"),
    (PLAIN, {"units": "feet"}, "--units"),
    (PLAIN, {"quaternion": "zyxw"}, "--quaternion"),
    (PLAIN, {"rate": 0}, "--rate"),
    (PLAIN, {"columns": "x=1,y=2,z=99"}, "'99'"),
    (PLAIN, {"columns": "x=1,x=2,z=3"}, "twice"),
    (PLAIN, {"columns": "t,x,y,height"}, "not a role"),
]


@pytest.mark.parametrize(("content", "options", "message"), REFUSALS, ids=[case[2] for case in REFUSALS])
def test_refusals_name_the_cause(save, content, options, message):
    with pytest.raises(RecordingError, match=message):
        read_recording(save(content), **options)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(RecordingError, match="does not exist"):
        read_recording(tmp_path / "absent.csv")


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_VALUES"])
def test_size_limits(save, monkeypatch, limit):
    monkeypatch.setattr(sources, limit, 20)
    with pytest.raises(RecordingError, match="limit is 20"):
        read_recording(save(PLAIN))


def test_rows_keep_their_line_numbers_across_blocks(save):
    n = 10_000
    recording = read_recording(save(text("x,y,z", np.outer(np.arange(n), [1, 2, 3])).replace("\n5000,", "\n\n5000,")))
    np.testing.assert_array_equal(recording.position[:, 0], np.arange(n))
    np.testing.assert_array_equal(recording.rows, np.arange(n) + 2 + (np.arange(n) >= 5000))


@pytest.mark.parametrize(
    "content",
    [
        text("t,fx,fy,fz,tx,ty,tz", T, P, -P),
        text("", T, P, -P),
        text("x,y,z,Tx,Ty,Tz,Fx [N],Fy [N],Fz [N],Time", P * 9, -P, P, T).replace(",", ";").replace(".", ","),
        text("%time," + ",".join(f"field.wrench.{k}.{a}" for k in ("force", "torque") for a in "xyz"), T * 1e9, P, -P),
    ],
    ids=["plain", "no header", "spreadsheet", "rostopic"],
)
def test_wrench_files(save, content):
    time, wrench = read_wrench(save(content))
    np.testing.assert_allclose(time, T)
    np.testing.assert_array_equal(wrench, np.hstack([P, -P]))


def test_a_wrench_keeps_its_times_and_bad_values_and_gains_zero_torques(save):
    time, wrench = read_wrench(save("t,fx,fy,fz\n1,nan,0,0\n1,inf,2,3\n2,1,2,3"))
    np.testing.assert_array_equal(time, [1, 1, 2])
    np.testing.assert_array_equal(wrench, [[np.nan, 0, 0, 0, 0, 0], [np.inf, 2, 3, 0, 0, 0], [1, 2, 3, 0, 0, 0]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,fx,fy,fz\n1,0,0,0\n0,0,0,0\n", "goes back by 1 s at row 3"),
        ("t,fx,fy,fz\n0,0,0,0\nnan,0,0,0\n", "row 3 has no valid time"),
        ("fx,fy,fz\n1,0,0\n", "no time"),
        ("t,fx,fy,fz\n0,5,0,0\n1,0", "row 3 has 2 columns"),
        ("t,fx,fy\n0,0,0\n", "needs the columns"),
        ("t,fx,fy,fz,tx\n0,0,0,0,0\n", "needs the columns"),
        ("t,x,y,z\n0,0,0,0\n", "needs the columns"),
        ("t,fx [lbf],fy,fz\n0,0,0,0\n", "convert it to N"),
    ],
)
def test_wrench_refusals(save, content, message):
    with pytest.raises(RecordingError, match=message):
        read_wrench(save(content))
