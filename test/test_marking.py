"""Marking the stretches on which a skill presses or inserts, storing them, and taking them through other edits."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gdmp_ros as gdmp
from gdmp_ros.cli.main import main
from gdmp_ros.geometry.marks import Grip, Marks

FIXTURES = Path(__file__).parent / "fixtures"
TABLE = (0, 0, -1)


def through(*corners, tilt=0.0):
    """A recording along straight lines, on which the tool tilts steadily about x by that angle."""
    along = np.cumsum([0, *np.linalg.norm(np.diff(corners, axis=0), axis=1)])
    s = np.linspace(0, along[-1], round(along[-1] / 0.001) + 1)
    position = np.column_stack([np.interp(s, along, axis) for axis in np.transpose(corners)])
    xyzw = Rotation.from_rotvec(np.outer(np.pi + tilt * s / s[-1], [1, 0, 0])).as_quat()
    return gdmp.Recording(position, xyzw, s / 0.1)


def stroke(first=0.0, last=0.3, tilt=0.0):
    return through([0.45, first, 0.1], [0.45, last, 0.1], tilt=tilt)


def round_the_circle(first, last):
    angle = np.linspace(first, last, round((last - first) * 50))
    return gdmp.Recording(
        np.column_stack([0.45 + 0.05 * np.cos(angle), 0.05 * np.sin(angle), np.full_like(angle, 0.1)])
    )


def releasing_at(skill, s):
    marks = Marks((skill.path.place(s, "s"),), (Grip(0.02, True), Grip(0.08)))
    return replace(skill, path=skill.path.marked(marks))


LINE = gdmp.fit(stroke())
RELEASING = releasing_at(LINE, 0.2)
LOOP = gdmp.fit(round_the_circle(0, 4 * np.pi), loop=True)


def stretches(skill):
    return np.array([skill.path.arc_length(np.array([c.first, c.last])) for c in skill.path.marks.contacts])


def near(*expected, within=2e-4):
    return pytest.approx(np.array(expected), abs=within)


def base_forces(skill, number=0):
    """With which the tool presses, at 50 places of a press."""
    press = skill.path.marks.contacts[number]
    u = np.linspace(press.first, press.last, 50)
    return Rotation.from_quat(skill.path.pose_at(u)[:, 3:]).apply(press.force_at(u))


def warned(skill, text):
    return any(text in warning for warning in skill.report.warnings)


def test_marking_leaves_the_curve_its_timing_and_its_events_as_they_are():
    marked = gdmp.edit(RELEASING, press=[(0.25, np.inf, 3), (0.02, 0.1, 8)], insert=(0.15, 0.003))
    assert np.array_equal(marked.path.control_points, LINE.path.control_points)
    assert np.array_equal(marked.timing, LINE.timing) and marked.events == RELEASING.events
    assert stretches(marked) == near([0.02, 0.1], [0.15, 0.2], [0.25, LINE.path.length], within=1e-9)
    assert base_forces(marked) == near(*[[0, 0, -8]] * 50) and not RELEASING.path.marks.contacts
    assert "press of 8.0 N from s = 0.0200 m to 0.1000 m; insertion within 3 mm from s = 0.1500 m" in marked.summary()


def test_a_direction_in_the_base_frame_stays_while_the_tool_tilts():
    tilting = gdmp.fit(stroke(tilt=0.6))
    marked = gdmp.edit(tilting, press=[(0, np.inf, 8)], press_direction=(0, 0, -5))
    assert base_forces(marked) == near(*[[0, 0, -8]] * 50, within=0.001)
    own = gdmp.edit(tilting, press=[(0, np.inf, 8)])
    assert base_forces(own)[-1] == near(0, 8 * np.sin(0.6), -8 * np.cos(0.6), within=0.1)


def test_a_new_mark_replaces_those_that_it_overlaps_and_zero_removes():
    marked = gdmp.edit(LINE, press=[(0, 0.05, 8), (0.1, 0.2, 5)], insert=(0.25, 0.003))
    again = gdmp.edit(marked, press=[(0.15, 0.22, 4)], insert=(0.27, 0.002))
    assert stretches(again) == near([0, 0.05], [0.15, 0.22], [0.27, 0.3]) and len(again.report.warnings) == 2
    cut = gdmp.edit(marked, press=[(0.13, 0.17, 0), (0.003, 0.06, 0)], insert=(0.25, 0))
    assert stretches(cut) == near([0.1, 0.13], [0.17, 0.2]) and warned(cut, "too short")
    assert warned(gdmp.edit(LINE, press=[(0, np.inf, 0)]), "no press to remove")


def test_a_loop_is_pressed_all_round_or_through_its_start_and_stays_closed():
    whole, part = (gdmp.edit(LOOP, press=[(*ends, 8)]) for ends in ((0, np.inf), (0.25, 0.05)))
    assert whole.closed and len(whole.path.unrolled(3).marks.contacts) == 1
    assert part.closed and stretches(part) == near([0, 0.05], [0.25, LOOP.path.length])


@pytest.mark.parametrize(
    ("skill", "edits", "said"),
    [
        (LINE, {"press": [(0, 0.2, 8), (0.1, 0.3, 5)]}, "overlap"),
        (LINE, {"press": [(0, 0.1, 8), (0.129, 0.3, 5)]}, "only 0.0290 m apart"),
        (LINE, {"press": [(0, 0.26, 8)], "insert": (0.25, 0.003)}, "overlap"),
        (LINE, {"press": [(0.1, 0.104, 8)]}, "too short"),
        (LINE, {"press": [(0.2, 0.1, 8)]}, "lower s first"),
        (LINE, {"press": [(0.1, 0.4, 8)]}, "arc length from 0"),
        (LINE, {"press": [(np.nan, 0.2, 8)]}, "arc length from 0"),
        *((LINE, {"press": [(0.1, 0.2, newtons)]}, "force of a press") for newtons in (0.9, 101, -8, np.nan)),
        *((LINE, {"press": wrong}, r"\[\(0.1, 0.3, 8\)\]") for wrong in ((0.1, 0.2, 8), [(0.1, 0.2)], 8, "abc")),
        (LINE, {"press": [(0.1, 0.2, 8)], "press_direction": (0, -1, -0.9)}, "within 45°"),
        (LINE, {"press": [(0.1, 0.2, 8)], "press_direction": (0, 0, 0)}, "0 0 -1"),
        (LINE, {"press_direction": TABLE}, "Give press too"),
        *((RELEASING, {"press": [(0.1, end, 8)]}, "gripper acts at s = 0.2000") for end in (0.171, 0.25)),
        (RELEASING, {"press": [(0.229, 0.3, 8)]}, "gripper acts"),
        (RELEASING, {"insert": (0.229, 0.003)}, "gripper acts"),
        *((RELEASING, {"insert": (s, 0.003)}, "0.008 to 0.15 m long") for s in (0.193, 0.04, 0.3)),
        *((LINE, {"insert": (0.25, radius)}, "radius of an insertion") for radius in (0.0004, 3, -0.003)),
        (LINE, {"insert": (0.25, 0)}, "none follows"),
        (LINE, {"insert": 0.25}, "an arc length and a radius"),
        (LOOP, {"insert": (0.25, 0.003)}, "loop takes no insertion"),
        (LOOP, {"press": [(0.01, np.inf, 8)]}, "of the next lap"),
        (LOOP, {"press": [(0, 0.1, 3), (0.2, np.inf, 8)]}, "of the next lap"),
    ],
)
def test_a_mark_that_cannot_be_carried_out_is_refused(skill, edits, said):
    with pytest.raises(gdmp.GdmpError, match=said):
        gdmp.edit(skill, **edits)


def test_keeping_a_stretch_keeps_its_contacts_and_names_those_that_go():
    marked = gdmp.edit(LINE, press=[(0, 0.04, 3), (0.08, 0.2, 8)], insert=(0.25, 0.003))
    kept = gdmp.edit(marked, keep=(0.1, np.inf))
    assert stretches(kept) == near([0, 0.1], [0.15, 0.2]) and warned(kept, "0.0400 m lies outside")
    short = gdmp.edit(marked, keep=(0.038, 0.28))
    assert stretches(short) == near([0.042, 0.162]) and warned(short, "too short") and warned(short, "lost its end")


def test_a_stretch_that_is_taught_again_within_a_press_presses_the_same_way():
    marked = gdmp.edit(LINE, press=[(0.05, 0.25, 8)], press_direction=TABLE)
    mended = gdmp.edit(marked, replace=stroke(0.1, 0.2, tilt=0.1))
    assert stretches(mended) == near([0.05, mended.path.length - 0.05]) and not mended.report.warnings
    assert base_forces(mended) == near(*[[0, 0, -8]] * 50, within=0.1)


def test_a_contact_whose_end_is_taught_again_is_cut_or_removed_with_a_warning():
    marked = gdmp.edit(LINE, press=[(0.05, 0.15, 8)], insert=(0.22, 0.003))
    mended = gdmp.edit(marked, replace=stroke(0.1, 0.25))
    assert stretches(mended) == near([0.05, 0.1], within=0.001)
    assert warned(mended, "does not press") and warned(mended, "its mark is removed")
    own = gdmp.edit(marked, replace=gdmp.edit(gdmp.fit(stroke(0.01, 0.2)), press=[(0.02, 0.06, 4)]))
    assert stretches(own) == near([0.03, 0.07], [0.22, 0.3], within=0.001) and warned(own, "of its own")


@pytest.mark.parametrize("ends", [(0, np.inf), (0.03, 0.28)])
def test_a_mended_loop_presses_where_it_did(ends):
    marked = gdmp.edit(LOOP, press=[(*ends, 8)])
    mended = gdmp.edit(marked, replace=round_the_circle(1.0, 2.5))
    assert mended.closed and stretches(mended) == pytest.approx(stretches(marked), abs=0.003)


def test_appending_joins_presses_that_meet_and_keeps_an_insertion_at_its_event():
    following = gdmp.fit(stroke(0.3, 0.4))
    both = gdmp.edit(gdmp.edit(LINE, press=[(0.2, 0.3, 8)]), append=gdmp.edit(following, press=[(0, 0.05, 4)]))
    assert stretches(both) == near([0.2, 0.35], within=0.001) and base_forces(both)[[0, -1], 2] == near(-8, -4)
    placed = gdmp.edit(gdmp.edit(releasing_at(LINE, 0.3), insert=(0.25, 0.003)), append=following)
    assert stretches(placed) == near([0.25, placed.events[0].s])
    assert placed.path.marks.contacts[0].last == placed.path.marks.stops[0]
    with pytest.raises(gdmp.GdmpError, match="would go on after the insertion"):
        gdmp.edit(gdmp.edit(LINE, insert=(0.25, 0.003)), append=following)


def test_the_command_marks_a_skill_and_only_a_skill_with_contacts_needs_format_4(tmp_path, capsys):
    plain, marked = tmp_path / "plain.json", tmp_path / "marked.json"
    gdmp.save_skill(LINE, plain)
    options = "--press 0 0.05 8 --press 0.1 0.2 4 --press-direction 0.6 0 -0.8 --insert 0.25 0.003"
    assert main(["edit", str(plain), "-o", str(marked), *options.split()]) == 0
    assert "press of 4.0 N" in capsys.readouterr().out
    assert [json.loads(file.read_text())["version"] for file in (plain, marked)] == [3, 4]
    loaded = gdmp.load_skill(marked)
    assert stretches(loaded) == near([0, 0.05], [0.1, 0.2], [0.25, 0.3])
    assert base_forces(loaded, 1)[0] == near(2.4, 0, -3.2) and not loaded.path.marks.contacts[1].follows_tool


def test_format_4_still_opens():
    """The fixture is a level line of 0.08 m, with a press and an insertion. Never rewrite it."""
    skill = gdmp.load_skill(FIXTURES / "skill_4.json")
    assert stretches(skill) == near([0.01, 0.03], [0.06, 0.08]) and base_forces(skill)[0] == near(0, 0, -8)
    assert skill.path.marks.contacts[0].follows_tool and skill.path.marks.contacts[1].radius == 0.003


@pytest.mark.parametrize(
    "change",
    [
        ("8.0]", "9.0]"),
        ('"radius": 0.003', '"radius": 0.004'),
        ('"follows_tool": true', '"follows_tool": false'),
        ('"kind": "press"', '"kind": "drill"'),
        ('"contacts": [', '"contacts": [3, '),
        ('"contacts"', '"other"'),
        ('"version": 4', '"version": 3'),
    ],
)
def test_a_file_whose_contacts_were_changed_is_refused(tmp_path, change):
    (tmp_path / "hurt.json").write_text((FIXTURES / "skill_4.json").read_text().replace(*change))
    with pytest.raises(gdmp.SkillError, match="hurt.json is damaged"):
        gdmp.load_skill(tmp_path / "hurt.json")
