"""Keeping, replacing and appending stretches of skills. test/nodes/test_exercise.py does it through the client."""

from dataclasses import replace

import numpy as np
import pytest
from judge import tool_poses
from scipy.spatial.transform import Rotation
from stacks import rig_of, succeeds
from support import (
    CENTRE,
    DOWN,
    GRASP,
    RADIUS,
    RELEASE,
    arc,
    circle,
    circling,
    dense,
    dented_line,
    distance_to,
    pick_and_place,
    picking,
    polyline,
    random_recording,
    skill_of,
    use_of,
)

import gdmp_ros as gdmp
from gdmp_ros.cli.main import main

DENTED = skill_of(dented_line())


def taught(position, xyzw=None):
    return gdmp.Recording(np.asarray(position), xyzw, np.arange(len(position)) * 0.01)


def straight(first=-0.07, last=0.07, aside=(0, 0, 0)):
    return polyline([0.45, first, 0.35], [0.45, last, 0.35]) + aside


def rows_of(recording, rows):
    columns = ("position", "xyzw", "time", "gripper", "grip_force", "joints")
    return replace(recording, **{n: getattr(recording, n)[rows] for n in columns if getattr(recording, n) is not None})


def gentle_pick():
    recording = pick_and_place()
    return gdmp.fit(replace(recording, grip_force=np.where(np.abs(recording.time - 4.2) < 1.8, 8.0, np.nan)))


def events_of(skill):
    return [(event.kind, round(event.width, 3), event.force) for event in skill.events]


def sharpest_bend(path):
    """The largest curvature of the positions, by finite differences [1/m]."""
    return np.linalg.norm(np.diff(dense(path, 5e-4)[:-1, :3], 2, axis=0), axis=1).max() / 5e-4**2


@pytest.mark.parametrize("seed", range(4))
def test_a_kept_stretch_is_that_stretch_with_its_own_timing(seed):
    skill = gdmp.fit(random_recording(seed))
    begin, end = np.sort(np.random.default_rng(seed).uniform(0, 0.45, 2) + [0, 0.5]) * skill.path.length
    kept = gdmp.edit(skill, keep=(begin, end))
    s = np.linspace(0, end - begin, 200)
    assert kept.path.length == pytest.approx(end - begin, abs=1e-4)
    assert np.abs(kept.path.pose(s) - skill.path.pose(begin + s)).max() < 1e-4
    t, u = skill.timing.T
    took = np.diff(np.interp([begin, end], skill.path.arc_length(u), t))[0]
    assert kept.timing[-1, 0] == pytest.approx(took, abs=0.02)


def test_a_kept_stretch_keeps_its_events_with_their_forces_also_in_a_file(tmp_path):
    skill = gentle_pick()
    gdmp.save_skill(gdmp.edit(skill, keep=(0.2, np.inf)), tmp_path / "kept.json")
    kept = gdmp.load_skill(tmp_path / "kept.json")
    assert events_of(kept) == events_of(skill) == [("grasp", 0.04, 8), ("release", 0.08, 0)]
    assert np.abs([kept.path.pose(event.s)[:3] for event in kept.events] - np.array([GRASP, RELEASE])).max() < 3e-4
    assert kept.report.edits == (f"kept s = 0.2000 m to {skill.path.length:.4f} m",)


def test_a_stretch_that_begins_or_ends_with_the_object_in_the_hand_says_so():
    between = np.mean([event.s for event in picking().events])
    assert "must already hold" in gdmp.edit(picking(), keep=(between, np.inf)).report.warnings[0]
    assert "still holds" in gdmp.edit(picking(), keep=(0, between)).report.warnings[0]


def test_the_taught_posture_goes_through_every_edit():
    joints = gdmp.load_robot().home + np.outer(np.linspace(0, 1, 300), [0.9, 0.3, -0.4, 0, 0, 0, 0])
    position, turn = tool_poses(joints)
    whole = replace(taught(position, turn.as_quat()), joints=joints)
    first, second = gdmp.fit(rows_of(whole, slice(200))), gdmp.fit(rows_of(whole, slice(199, None)))
    stretch = taught(position[90:150], turn.as_quat()[90:150])  # with no joints of its own
    edited = gdmp.edit(first, keep=(first.path.length / 4, np.inf), replace=stretch, append=second)
    planned = gdmp.plan(edited).joints
    assert np.linalg.norm(planned[::20, None] - joints, axis=2).min(axis=1).max() < 0.05


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("aside", [(0, 0, 0), (0.001, 0, -0.001)])
def test_a_dent_is_mended_and_the_rest_stays(aside, backwards):
    before = DENTED.path.control_points.copy()
    mended = gdmp.edit(DENTED, replace=taught(straight(aside=aside)[:: -1 if backwards else 1]))
    position = dense(mended.path)[:, :3]
    assert np.linalg.norm(position[:, [0, 2]] - [0.45, 0.35], axis=1).max() < 0.002
    assert distance_to(DENTED.path, position[np.abs(position[:, 1]) > 0.07]).max() < 1e-4
    assert (np.diff(position[:, 1]) >= 0).all() and not mended.report.sharp_turns
    assert any("turned round" in warning for warning in mended.report.warnings) == backwards
    assert np.array_equal(DENTED.path.control_points, before)


def test_a_stretch_that_was_taught_beside_the_path_joins_it_smoothly():
    mended = gdmp.edit(DENTED, replace=taught(straight(-0.1, 0.1, aside=(0.01, 0, 0))))
    assert sharpest_bend(mended.path) < 50 and use_of(gdmp.plan(mended)) <= 1.001
    assert mended.path.pose(mended.path.length / 2)[0] == pytest.approx(0.46, abs=0.001)


def test_the_carry_is_taught_again_between_the_events_which_stay():
    skill = gentle_pick()
    carry = rows_of(pick_and_place(lift=0.2), slice(330, 570))
    higher = gdmp.edit(skill, replace=carry)
    assert events_of(higher) == events_of(skill) and dense(higher.path)[-3000:, 2].max() > 0.2
    assert np.abs([higher.path.pose(event.s)[:3] for event in higher.events] - np.array([GRASP, RELEASE])).max() < 3e-4
    rig = rig_of("mock")
    rig.arm.put_cube(higher.path.pose(higher.events[0].s))
    succeeds(rig, higher)


def test_a_grasp_that_is_taught_again_keeps_the_old_force_if_it_has_none():
    skill = gentle_pick()
    again = rows_of(pick_and_place(seed=1), slice(170, 380))
    again = replace(again, position=again.position + [0.004, 0, 0])
    moved = gdmp.edit(skill, replace=again)
    assert events_of(moved) == events_of(skill)
    assert moved.path.pose(moved.events[0].s)[:3] == pytest.approx(GRASP + [0.004, 0, 0], abs=3e-4)


@pytest.mark.parametrize("gap", [0.0, 0.0005, 0.08])
def test_an_appended_skill_joins_round_a_corner_and_both_stay_as_taught(gap):
    first = skill_of(polyline([0.45, -0.2, 0.35], [0.45, 0, 0.35]))
    second = skill_of(polyline([0.45, gap, 0.35], [0.45, gap, 0.5]))
    both = gdmp.edit(first, append=second)
    assert both.path.length == pytest.approx(0.35 + gap, abs=0.003) and sharpest_bend(both.path) < 600
    assert distance_to(both.path, np.vstack([dense(first.path)[:-200], dense(second.path)[200:]])).max() < 1e-4
    assert distance_to(both.path, [[0.45, gap, 0.35]]).max() < 0.002
    assert both.timing[-1, 0] == pytest.approx(3.5 + gap / 0.1, abs=0.05) and use_of(gdmp.plan(both)) <= 1.001
    assert any("nobody taught" in warning for warning in both.report.warnings) == (gap > 0.005)


@pytest.mark.parametrize("where", ["between the events", "at the grasp"])
def test_the_two_halves_of_a_pick_and_place_make_the_whole_again(where):
    skill = gentle_pick()
    grasp, release = (event.s for event in skill.events)
    cut = (grasp + release) / 2 if where == "between the events" else grasp
    whole = gdmp.edit(skill, keep=(0, cut), append=gdmp.edit(skill, keep=(cut + 0.002, np.inf)))
    assert events_of(whole) == events_of(skill) and distance_to(skill.path, dense(whole.path, 0.001)).max() < 5e-4
    assert np.abs([whole.path.pose(event.s)[:3] for event in whole.events] - np.array([GRASP, RELEASE])).max() < 3e-4
    assert use_of(gdmp.plan(whole)) <= 1.001


@pytest.mark.parametrize("first_row", [100, 350], ids=["within the lap", "across the seam"])
def test_a_loop_with_a_new_stretch_is_still_a_loop(first_row):
    stretch = rows_of(circling(), slice(first_row, first_row + 100))
    bulge = 0.015 * np.sin(np.linspace(0, np.pi, 100))[:, None] ** 2 * [0, 0, 1]
    mended = gdmp.edit(circle(), replace=replace(stretch, position=stretch.position + bulge))
    position = dense(mended.path)[:, :3] - CENTRE
    assert mended.closed and position[:, 2].max() == pytest.approx(0.015, abs=0.002)
    assert np.abs(np.linalg.norm(position[:, :2], axis=1) - RADIUS).max() < 0.002
    assert np.linalg.norm(position[0, :2] - [RADIUS, 0]) < 0.005 and use_of(gdmp.plan(mended, repeat=2)) <= 1.001


def test_a_kept_stretch_of_a_loop_is_open():
    assert not gdmp.edit(circle(), keep=(0, np.inf)).closed


def nonsense():
    grasp, release = (event.s for event in picking().events)
    picks = gdmp.edit(picking(), keep=(0, (grasp + release) / 2))
    places = gdmp.edit(picking(), keep=((grasp + release) / 2, np.inf))
    no_grasp = replace(rows_of(pick_and_place(), slice(170, 380)), gripper=None)
    turned = skill_of(arc(), np.tile((Rotation.from_euler("z", 0.3) * DOWN).as_quat(), (400, 1)))
    return {
        "two grasps with no release": (picks, {"append": picks}),
        "release with no grasp": (places, {"append": places}),
        "has no gripper event": (picking(), {"replace": no_grasp}),
        "nothing to change": (DENTED, {}),
        "too short to keep": (DENTED, {"keep": (0.3, 0.1)}),
        "The end of the stretch": (DENTED, {"keep": (0.1, 9)}),
        "two arc lengths": (DENTED, {"keep": (0.1,)}),
        "100 mm from the path": (DENTED, {"replace": taught(straight(aside=(0.1, 0, 0)))}),
        "one place of the path": (DENTED, {"replace": taught(polyline([0.45, 0.1, 0.35], [0.49, 0.1, 0.35]))}),
        "in the frame": (DENTED, {"append": replace(DENTED, frame="camera")}),
        "tool point": (DENTED, {"append": replace(DENTED, tool_point=(0, 0, 0.2))}),
        "Only one of the two skills has orientation": (DENTED, {"append": turned}),
        "no end to join": (circle(), {"append": circle()}),
        "takes skills": (DENTED.path, {"keep": (0, 0.1)}),
    }


def test_an_edit_that_makes_no_sense_is_refused_with_the_reason():
    for reason, (skill, edits) in nonsense().items():
        with pytest.raises(gdmp.GdmpError, match=reason):
            gdmp.edit(skill, **edits)


def test_the_command_makes_all_three_edits_and_never_writes_over_an_input(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    gdmp.save_skill(DENTED, "line.json")
    gdmp.save_skill(skill_of(polyline([0.45, 0.2, 0.35], [0.45, 0.3, 0.35])), "more.json")
    np.savetxt("new.csv", np.column_stack([np.arange(141) / 100, straight()[:141]]), delimiter=",", header="t,x,y,z")
    before = (tmp_path / "line.json").read_text()
    edits = ["edit", "line.json", "--keep", "0.05", "inf", "--replace", "new.csv", "--append", "more.json", "-o"]
    assert main([*edits, "out.json"]) == 0
    assert gdmp.load_skill("out.json").path.length == pytest.approx(0.45, abs=0.002)
    assert "kept" in (said := capsys.readouterr().out) and "replaced" in said and "appended" in said
    assert main([*edits, "line.json", "--overwrite"]) == main([*edits, "out.json"]) == 2
    assert (tmp_path / "line.json").read_text() == before


def test_a_path_is_no_skill_to_save(tmp_path):
    with pytest.raises(gdmp.GdmpError, match="edit"):
        gdmp.save_skill(gdmp.adapt(DENTED.path, goal=[0.4, 0.2, 0.3]), tmp_path / "a.json")
