"""The gripper's opening and the joints, in each way that a file may give them."""

import numpy as np
import pytest
from judge import tool_poses

import gdmp_ros as gdmp

T = np.arange(12) / 10
JOINTS = np.array([0.1, -0.7, 0.2, -2.3, 0.1, 1.6, 0.8]) + T[:, None] / 5
POSITION = tool_poses(JOINTS)[0]
SHUT = (T > 0.35) & (T < 0.85)
WIDTH, STATE = np.where(SHUT, 0.03, 0.07), np.where(SHUT, 0.0, 0.08)


def read(tmp_path, extra, header="t,x,y,z", first=(T, *POSITION.T), **options):
    rows = [[header, *extra], *zip(*first, *extra.values(), strict=True)]
    (tmp_path / "a.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    recording = gdmp.read_recording(tmp_path / "a.csv", **options)
    assert recording.position == pytest.approx(POSITION)
    return recording


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"gripper": WIDTH}, WIDTH),
        ({"Gripper Width [mm]": WIDTH * 1000}, WIDTH),
        ({"gripper_pos": WIDTH, "gripper_vel": T, "gripper_cmd": SHUT * 1, "gripper_force": T}, WIDTH),
        ({"gripper_width": WIDTH, "is_grasped": SHUT}, WIDTH),
        ({"panda_finger_joint1": WIDTH / 2, "panda_finger_joint2": WIDTH / 2}, WIDTH),
        ({"fr3_finger_joint1": WIDTH / 2}, WIDTH),
        ({"left_finger": WIDTH / 2, "right_finger": WIDTH / 2}, WIDTH),
        ({"gripper_qpos_0": WIDTH / 2, "gripper_qpos_1": -WIDTH / 2}, WIDTH),
        ({"gripper": np.where(SHUT, "Closed", "open")}, STATE),
        ({"width": WIDTH}, WIDTH),
        ({"gripper": [{4: "close", 9: "open"}.get(row, "") for row in range(12)]}, STATE),
        ({"gripper_open": ~SHUT}, STATE),
        ({"gripper_closed": SHUT * 1}, STATE),
        ({"grasp": SHUT * 1}, STATE),
        ({"gripper": [width if n % 2 == 0 else "" for n, width in enumerate(WIDTH)]}, np.repeat(WIDTH[::2], 2)),
    ],
)
def test_what_the_names_settle_is_read_without_a_word(tmp_path, columns, expected):
    recording = read(tmp_path, columns)
    assert recording.gripper == pytest.approx(expected) and not recording.warnings


@pytest.mark.parametrize("values", [SHUT * 1, 1 - SHUT, 2 * SHUT - 1, SHUT * 255])
def test_bare_numbers_for_open_and_closed_begin_open_and_say_so(tmp_path, values):
    recording = read(tmp_path, {"gripper": values})
    assert recording.gripper == pytest.approx(STATE) and "gripper_closed" in recording.warnings[0]


def test_the_option_says_what_a_column_is_or_leaves_it_out(tmp_path):
    recording = read(tmp_path, {"g": SHUT * 1}, columns="t,x,y,z,gripper_open")
    assert recording.gripper == pytest.approx(0.08 - STATE) and not recording.warnings
    assert read(tmp_path, {"g": WIDTH * 100}, columns="t,x,y,z,gripper[cm]").gripper == pytest.approx(WIDTH)
    assert read(tmp_path, {"gripper": WIDTH}, columns="t,x,y,z").gripper is None


@pytest.mark.parametrize(
    "columns",
    [
        {"left_gripper": WIDTH, "right_gripper": STATE},
        {"gripper": [*WIDTH[1:], "1.2.3"]},
        {"gripper": np.where(SHUT, "zu", "offen")},
        {"gripper": np.where(SHUT, "gripping", "open")},
    ],
)
def test_a_gripper_that_cannot_be_read_is_left_out_with_a_warning(tmp_path, columns):
    recording = read(tmp_path, columns)
    assert recording.gripper is None and "gripper is ignored" in recording.warnings[0]


def test_a_pose_that_is_called_gripper_is_no_opening(tmp_path):
    assert read(tmp_path, {}, "t,gripper_x,gripper_y,gripper_z").gripper is None


def test_nine_joints_are_an_arm_and_its_fingers(tmp_path):
    recording = read(tmp_path, {"q8": WIDTH / 2, "q9": WIDTH / 2}, "t,q1,q2,q3,q4,q5,q6,q7", (T, *JOINTS.T))
    assert recording.gripper == pytest.approx(WIDTH) and recording.joints == pytest.approx(JOINTS)


def test_measured_joints_beside_the_poses_are_the_posture(tmp_path):
    columns = {
        f"{kind}{n + 1}": JOINTS[:, n] * scale for kind, scale in (("q", 1), ("dq", 2), ("q_d", 3)) for n in range(7)
    }
    assert read(tmp_path, columns).joints == pytest.approx(JOINTS)
    damaged = read(tmp_path, columns | {"q2": [*JOINTS[1:, 1], "(0.7)"]})
    assert damaged.joints is None and "joints are ignored" in damaged.warnings[0]


@pytest.mark.parametrize("arrays", [{"gripper": WIDTH}, {"finger_positions": np.column_stack([WIDTH, WIDTH]) / 2}])
def test_an_array_beside_the_path(tmp_path, arrays):
    np.savez(tmp_path / "a.npz", position=POSITION, t=T, **arrays)
    assert gdmp.read_recording(tmp_path / "a.npz").gripper == pytest.approx(WIDTH)


def test_what_may_be_one_finger_and_an_array_of_another_length_are_warned_of(tmp_path):
    assert "finger1" in read(tmp_path, {"gripper_position": STATE / 2}).warnings[0]
    np.savez(tmp_path / "a.npz", position=POSITION, gripper=WIDTH[::2])
    assert "another length" in gdmp.read_recording(tmp_path / "a.npz").warnings[0]


@pytest.mark.parametrize(
    "columns",
    [{"gripper_current": SHUT * 0.4}, {"gripper": 0 * T + 0.08, "grip_force": SHUT * 40}]
    + [{f"finger_{n}": WIDTH for n in range(3)}],
)
def test_a_gripper_at_work_without_an_opening_is_warned_of(tmp_path, columns):
    recording = read(tmp_path, columns)
    assert recording.gripper is None and f"can be told from {list(columns)[-1][:6]}" in recording.warnings[0]


def test_an_array_of_the_gripper_that_is_no_opening_is_warned_of(tmp_path):
    np.savez(tmp_path / "a.npz", position=POSITION, gripper_state=np.column_stack([WIDTH, T, T, T, T]))
    recording = gdmp.read_recording(tmp_path / "a.npz")
    assert recording.gripper is None and "gripper_state (12, 5)" in recording.warnings[0]


def test_a_wide_hand_that_begins_shut_keeps_its_widths(tmp_path):
    widths = np.repeat([0, 0.14, 0.05, 0.14], 3)
    recording = read(tmp_path, {"gripper": widths})
    assert recording.gripper == pytest.approx(widths) and not recording.warnings


def test_a_small_closure_that_may_be_a_width_is_warned_of_until_a_unit_settles_it(tmp_path):
    assert "begins shut" in read(tmp_path, {"gripper": SHUT * 0.06}).warnings[0]
    stated = read(tmp_path, {"gripper [m]": SHUT * 0.14})
    assert stated.gripper == pytest.approx(SHUT * 0.14) and not stated.warnings
