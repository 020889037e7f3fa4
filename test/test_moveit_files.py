"""MoveIt's joint_limits.yaml and .scene files."""

from pathlib import Path

import numpy as np
import pytest
from commands import rewrite, runner
from support import line, use_of

import gdmp_ros as gdmp
from gdmp_ros.planning.workcell import Workcell

OTHER_ARM = "--robot continuous.urdf --tip-link tool0"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    run = runner("other-peoples-robots", tmp_path, monkeypatch, capsys)
    run("fit path.csv")
    return run


def limits_file(entries, before=""):
    lines = "".join(f"  {joint}: {{{keys}}}\n" for joint, keys in entries.items())
    Path("moveit.yaml").write_text(f"{before}joint_limits:\n{lines}")
    return "moveit.yaml"


def peaks(planned, order):
    return np.abs(np.diff(planned.joints, order, axis=0)).max(axis=0) * 1000**order


def test_a_panda_keeps_moveits_limits(run):
    planned = run("plan s.json --limits joint_limits.yaml")
    assert peaks(planned, 1).max() == pytest.approx(1, abs=0.01) and peaks(planned, 1).max() <= 1.0001
    assert peaks(planned, 2).max() == pytest.approx(3, abs=0.03)
    assert gdmp.load_limits("joint_limits.yaml").as_dict() == {"joints": {"velocity": [1] * 7, "acceleration": [3] * 7}}


def test_joints_go_by_their_names_and_what_is_not_given_comes_from_the_urdf(run):
    entries = {f"left_j{n}": "has_acceleration_limits: true, max_acceleration: 300" for n in (6, 2, 4, 3, 5)}
    entries |= {"finger": "max_velocity: 0.01", "left_j1": "max_acceleration: 9, max_deceleration: -2"}
    entries["left_j2"] += ", max_velocity: !degrees 90, has_jerk_limits: false, max_jerk: 0"
    rewrite("continuous.urdf", 'upper="2.6" effort="100" velocity="3.0"', 'upper="2.6" effort="100" velocity="0.5"')
    planned = run(f"plan s.json {OTHER_ARM} --limits {limits_file(entries)}")
    assert peaks(planned, 1)[1:3] == pytest.approx([np.pi / 2, 0.5], rel=0.01) and "moveit.yaml" not in planned.said
    assert 1.9 < peaks(planned, 2)[0] <= 2.0001


def test_what_is_missing_or_not_applied_is_said(run):
    entries = {f"j{n}": "max_velocity: 1, max_acceleration: 5" for n in range(1, 5)}
    entries["j5"] = "max_velocity: 1, has_acceleration_limits: false, max_acceleration: 0, max_jerks: 4"
    file = limits_file(entries, "default_velocity_scaling_factor: 0.1\n")
    planned = run(f"plan s.json {OTHER_ARM} --limits {file}")
    expected = "scaling_factor of 0.1", "not used: max_jerks", "does not name j6", "no acceleration for j5, j6"
    assert planned.status == 0 and all(words in planned.said for words in expected), planned.said


def test_a_sequence_says_too_that_a_scaling_factor_is_not_applied(run):
    entries = {f"panda_joint{n}": "max_velocity: 1, max_acceleration: 5" for n in range(1, 8)}
    limits = gdmp.load_limits(limits_file(entries, "default_velocity_scaling_factor: 0.1\n"))
    plan = gdmp.plan_sequence([gdmp.Step(line())], limits=limits)
    assert any("scaling_factor of 0.1" in warning for warning in plan.warnings)


def test_a_narrower_range_is_kept(run):
    entries = {f"j{n}": "max_acceleration: 5" for n in range(1, 7)}
    entries["j1"] += ", min_position: -0.1, max_position: 0.1"
    assert "joint 1 into its stop (-0.100 to" in run(f"plan s.json {OTHER_ARM} --limits {limits_file(entries)}").said


def test_sequences_and_the_players_workcell_take_them_for_their_own_robot(run):
    rewrite("joint_limits.yaml", "panda", "fr3")
    robot, limits = gdmp.load_robot("fr3"), gdmp.load_limits("joint_limits.yaml")
    plan = gdmp.plan_sequence([gdmp.Step(line())], robot=robot, limits=limits)
    assert 0.95 < use_of(plan, {"joints": {"velocity": 1, "acceleration": 3}}) <= 1.0001
    for both in (limits & robot.rated, robot.rated & limits):
        joints = Workcell(robot, both).limits.as_dict()["joints"]
        assert (joints["velocity"], joints["jerk"]) == ([1] * 7, 5000)


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"elbow_joint": "max_velocity: 1"}, "names the joints elbow_joint, but those of the panda are panda_joint1"),
        ({"panda_joint1": "has_velocity_limits: true, max_velocity: 0"}, "max_velocity of panda_joint1 is 0"),
        ({"panda_joint1": "has_jerk_limits: true"}, "no max_jerk"),
        ({"panda_joint1": "max_velocity: 1 rad/s"}, "'1 rad/s'. Give a number"),
        ({"panda_joint1": "has_velocity_limits: 'false'"}, "true or false"),
        ({"panda_joint1": "min_position: 90, max_position: 170"}, "none of its range"),
        ({}, "give each joint's name"),
    ],
)
def test_limits_that_make_no_sense_are_refused_by_name(run, entries, words):
    refused = run(f"plan s.json --limits {limits_file(entries)}")
    assert refused.status == 2 and words in refused.said and "moveit.yaml" in refused.said


def test_a_plan_keeps_clear_of_moveits_scene(run):
    assert gdmp.load_scene("cell.scene") == gdmp.Scene(boxes=[gdmp.Box((0.5, 0, -0.02), (1, 1, 0.04), name="bench")])
    assert run("plan s.json --scene cell.scene").status == 0
    rewrite("cell.scene", "0.5 0 -0.02", "0.8 0 0.1")
    assert "into the box 'bench'" in run("plan s.json --scene cell.scene").said
    assert "Give it as a scene" in run("plan s.json --obstacles cell.scene").said


UPRIGHT = "0 0 0\n0 0 0 1\n0 0 0 0\n"  # a shape's pose and colour
QUARTER = "0 0 0.707107 0.707107"


def scene_of(tmp_path, text, encoding="utf-8"):
    (tmp_path / "cell.txt").write_bytes(text.encode(encoding))
    return gdmp.load_scene(tmp_path / "cell.txt")


@pytest.mark.parametrize(("ending", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-8-sig"), ("\r\n", "utf-16")])
def test_shapes_are_placed_on_their_object(tmp_path, ending, encoding):
    text = (
        f"(noname)+\n* Tür 1\n1 0 0\n{QUARTER}\n3\nsphere\n0.1\n0.2 0 0\n0 0 0 1\n1 0 0 1\n"
        f"cylinder\n0.05 0.4\n{UPRIGHT}mesh\n3 1\n0 0 0\n0.2 0 0\n0 0.1 0.3\n0 1 2\n{UPRIGHT}"
        "1\nhandle\n0 0 0\n0 0 0 1\n.\n"
    )
    scene = scene_of(tmp_path, text.replace("\n", ending), encoding)
    (ball,), (post, mesh) = scene.spheres, scene.boxes
    assert ball.center == pytest.approx((1, 0.2, 0)) and (ball.radius, ball.name) == (0.1, "Tür 1")
    assert (post.center, post.size, post.name) == ((1, 0, 0), (0.1, 0.1, 0.4), "Tür 1 (round its cylinder)")
    assert (*mesh.center, *mesh.size) == pytest.approx((0.95, 0.1, 0.15, 0.2, 0.1, 0.3))
    assert mesh.rotation[:, 0] == pytest.approx([0, 1, 0])


def test_the_older_form_has_no_pose_of_the_object_and_a_plane_is_a_table_or_a_wall(tmp_path):
    floor = f"* floor\n1\nplane\n0 0 2 0.1\n{UPRIGHT}"
    scene = scene_of(tmp_path, f"\n{floor}* wall\n1\nplane\n1 0 0 -0.5\n0 0.1 0\n{QUARTER}\n0 0 0 0\n.")
    (wall,) = scene.boxes
    assert scene.table == pytest.approx(-0.05) and wall.center == pytest.approx((0, 0.6, 0))
    assert wall.rotation[:, np.argmin(wall.size)] == pytest.approx([0, 1, 0])
    assert scene_of(tmp_path, "empty\n.\n").empty


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (f"1\nbox\n1 1 1\n{UPRIGHT}", "does not end with"),
        (f"2\nbox\n1 1 1\n{UPRIGHT}.", "'thing'.*ends before its last shape"),
        (f"1\nbox\n1 1 1\n{UPRIGHT}sphere\n1\n{UPRIGHT}.", "'sphere' follows its end"),
        (f"1\nbox\n1 1 0,5\n{UPRIGHT}.", "'0,5' in the size of its box is no number"),
        (f"1\nbox\n1 1 -1\n{UPRIGHT}.", "Give lengths"),
        (f"1\ntorus\n1 1\n{UPRIGHT}.", "'torus' is unknown"),
        ("1\nbox\n1 1 1\n0 0 0\n0 0 0 0\n0 0 0 0\n.", "quaternion"),
        ("1\nmesh\n1e18 1\n.", "ends before the vertices"),
    ],
)
def test_a_damaged_scene_is_refused_by_name(tmp_path, body, words):
    with pytest.raises(gdmp.GdmpError, match=words):
        scene_of(tmp_path, f"cell\n* thing\n{body}\n")
