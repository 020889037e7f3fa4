import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from judge import tool_poses
from support import arc, dense, distance_to, random_recording, skill_of

import gdmp_ros as gdmp
from gdmp_ros.formats.log_reader import reproduce
from gdmp_ros.formats.scene_file import load_obstacles
from gdmp_ros.formats.store import SkillStore

FIXTURES = Path(__file__).parent / "fixtures"


def test_a_skill_comes_back_whole(tmp_path):
    skill = gdmp.fit(random_recording(0), frame="wörld", tool_point=(0, 0.01, 0.2), rho=0.2)
    gdmp.save_skill(skill, tmp_path / "a.json")
    loaded = gdmp.load_skill(tmp_path / "a.json")
    assert np.array_equal(dense(loaded.path, 0.01), dense(skill.path, 0.01))
    assert np.array_equal(loaded.timing, skill.timing)
    assert (loaded.frame, loaded.tool_point, loaded.report) == ("wörld", (0, 0.01, 0.2), skill.report)


def test_format_1_still_opens():
    """The fixtures are a quarter circle of radius 0.05 m, turning 0.5 rad in 1 s. Never rewrite them."""
    skill, recording = gdmp.load_skill(FIXTURES / "skill_1.json"), gdmp.read_recording(FIXTURES / "recording_1.csv")
    angle = np.linspace(0, np.pi / 2, 21)
    circle = np.column_stack([0.4 + 0.05 * np.cos(angle), 0.05 * np.sin(angle), np.full(21, 0.3)])
    assert recording.position == pytest.approx(circle) and recording.time == pytest.approx(np.linspace(0, 1, 21))
    assert distance_to(skill.path, circle).max() < 0.002
    assert skill.path.length == pytest.approx(np.hypot(0.05 * np.pi / 2, 0.05), rel=0.02)
    assert skill.path.pose(skill.path.length)[3:] == pytest.approx([np.cos(0.25), np.sin(0.25), 0, 0])
    assert (skill.frame, recording.frame, skill.tool_point) == ("panda_link0", "panda_link0", (0, 0, 0.1034))
    assert gdmp.plan(skill, timing="original").duration == 1


def test_format_2_still_opens():
    """The fixtures are joint 1 turning by 0.2 rad from home in 2 s, with a grasp of 30 mm at 25 N half way.

    The force was not known before that. Never rewrite them.
    """
    skill, recording = gdmp.load_skill(FIXTURES / "skill_2.json"), gdmp.read_recording(FIXTURES / "recording_2.csv")
    joints = gdmp.load_robot().home + np.outer(np.linspace(0, 0.2, 21), np.eye(7)[0])
    assert recording.joints == pytest.approx(joints, abs=1e-5) and recording.position == pytest.approx(
        tool_poses(joints)[0]
    )
    assert list(recording.gripper) == [0.08] * 10 + [0.03] * 11 and not recording.warnings
    assert np.isnan(recording.grip_force[:10]).all() and (recording.grip_force[10:] == 25).all()
    for fitted in (skill, gdmp.fit(recording)):
        (event,) = fitted.events
        assert (event.kind, event.width, event.force) == ("grasp", 0.03, 25)
        assert fitted.path.pose(event.s)[:3] == pytest.approx(recording.position[10], abs=1e-6)
        assert gdmp.plan(fitted).joints[[0, -1]] == pytest.approx(joints[[0, -1]], abs=0.05)


def test_format_3_still_opens():
    """The fixture is the mean of two laps of a circle of radius 0.02 m, which took 1 s each. Never rewrite it."""
    skill = gdmp.load_skill(FIXTURES / "skill_3.json")
    assert skill.closed and skill.report.laps == 2 and not gdmp.load_skill(FIXTURES / "skill_2.json").closed
    assert np.linalg.norm(dense(skill.path)[:, :2] - [0.4, 0], axis=1) == pytest.approx(0.02, abs=0.002)
    assert gdmp.plan(skill, timing="original", repeat=3).duration == pytest.approx(3, abs=0.05)


def test_a_skill_of_format_1_has_no_events_and_is_saved_again_whole(tmp_path):
    old = gdmp.load_skill(FIXTURES / "skill_1.json")
    gdmp.save_skill(old, tmp_path / "new.json")
    new = gdmp.load_skill(tmp_path / "new.json")
    assert np.array_equal(new.path.control_points, old.path.control_points) and np.array_equal(new.timing, old.timing)
    assert new.report == old.report and new.events == old.events == () and gdmp.plan(new).gripper is None


def test_a_log_of_format_1_still_replays():
    """The fixture is 0.1 s of a 3 N push along a straight rail, with m = 2 and b = 17. Never rewrite it."""
    s, poses, distance = reproduce(FIXTURES / "log_1")
    t = np.arange(1, 101) / 1000
    assert s == pytest.approx(3 / 17 * (t - 2 / 17 * (1 - np.exp(-t * 17 / 2))), abs=2e-4)
    assert poses[:, 1] == pytest.approx(s, abs=2e-4) and distance < 1e-6


def test_overwriting_must_be_asked_for(tmp_path):
    file = tmp_path / "a.json"
    file.write_text("mine")
    with pytest.raises(gdmp.SkillError, match="overwrite"):
        gdmp.save_skill(skill_of(arc()), file)
    assert file.read_text() == "mine"
    gdmp.save_skill(skill_of(arc()), file, overwrite=True)
    assert [f.name for f in tmp_path.iterdir()] == ["a.json"] and gdmp.load_skill(file).path.length > 0.4


def test_a_writer_killed_half_way_leaves_the_old_file(tmp_path):
    file = tmp_path / "a.json"
    file.write_text("old")
    code = (
        "import os, sys; from gdmp_ros.formats.files import atomic\n"
        "with atomic(sys.argv[1]) as f: f.write('half'); f.flush(); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", code, file]).returncode == -9
    assert file.read_text() == "old" and SkillStore(tmp_path).names() == ["a"]


def damaged():
    text = (FIXTURES / "skill_1.json").read_text()
    document = json.loads(text)
    yield from ("", "[]", "[" * 100000, text[: len(text) // 2], text.replace("0.45", "0.46", 1))
    for key in document:
        yield json.dumps({k: v for k, v in document.items() if k != key})
        yield json.dumps({**document, key: [float("nan")]})
    text = (FIXTURES / "skill_2.json").read_text()
    document = json.loads(text)
    yield from (text.replace("0.03,", "0.04,", 1), text.replace('"version": 2', '"version": 1'))
    for key in ("gripper", "postures"):
        yield json.dumps({k: v for k, v in document.items() if k != key})
        yield from (json.dumps({**document, key: value}) for value in (None, document[key][:-1], [[1]]))
    text = (FIXTURES / "skill_3.json").read_text()
    yield from (text.replace('"closed": true', closed) for closed in ('"closed": 2', '"shut": true'))
    text = (FIXTURES / "skill_1.json").read_text()
    yield text.replace('"version": 1', '"version": 3, "closed": true, "gripper": null, "postures": null')


@pytest.mark.parametrize("text", damaged(), ids=lambda _: "")
def test_a_damaged_file_is_refused_by_name(tmp_path, text):
    (tmp_path / "hurt.json").write_text(text)
    with pytest.raises(gdmp.SkillError, match="hurt.json"):
        gdmp.load_skill(tmp_path / "hurt.json")


def test_a_newer_file_is_refused_by_name(tmp_path):
    (tmp_path / "new.json").write_text('{"format": "gdmp_ros skill", "version": 5}')
    with pytest.raises(gdmp.SkillError, match="new.json.*version 5.*Upgrade"):
        gdmp.load_skill(tmp_path / "new.json")


@pytest.mark.parametrize("name", ["", "..", "../x", "/tmp/x", "a/b", "a\\b", ".hidden", "a\n", "a\0", "x" * 300])
def test_a_name_cannot_leave_the_directory(tmp_path, name):
    store = SkillStore(tmp_path / "skills")
    for act in (store.text, store.delete, lambda name: store.save(name, None, True)):
        with pytest.raises(gdmp.GdmpError, match="not a skill name"):
            act(name)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("phase: {velocity: -1}", "positive"),
        ("phase: {speed: 1}", "phase.speed"),
        ("joint: {velocity: 1}", "joint"),
        ("phase: {velocity: [1, 2]}", "one positive"),
        ("phase: {velocity: .nan}", "positive"),
        ("phase: {velocity: 1}\nphase: {jerk: 9}", "twice"),
        ("phase: {", "YAML"),
        ("!!python/object/apply:os.getcwd []", "YAML"),
    ],
)
def test_bad_limits_are_refused(tmp_path, text, cause):
    (tmp_path / "l.yaml").write_text(text)
    with pytest.raises(gdmp.GdmpError, match=f"l.yaml.*{cause}"):
        gdmp.load_limits(tmp_path / "l.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_files_are_read_as_editors_save_them(tmp_path, encoding):
    file = tmp_path / "f.yaml"
    file.write_text("phase: {jerk: 1e3}\r\n", encoding)
    assert gdmp.load_limits(file).as_dict() == {"phase": {"jerk": 1000}}
    file.write_text("spheres:\r\n- {center: [0, 1, 2], radius: 5e-2}\r\n", encoding)
    assert load_obstacles(file) == [gdmp.Sphere((0, 1, 2), 0.05)]
