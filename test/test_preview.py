"""A preview shows what the mock arm then does, and the generator's lease ends a motion whose page has died."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from stacks import rig_of
from support import GRASP, arc, distance_to, line, picking, polyline, skill_of

import gdmp_ros as gdmp
from gdmp_ros.control.states import Mode
from gdmp_ros.planning.request import Request
from gdmp_ros.planning.shaping import REST_ROWS
from gdmp_ros.sim.rig import Rig
from gdmp_ros.supervision import preview
from gdmp_ros.view.draft import GOAL, START, Draft, same_motion, same_path


@pytest.mark.parametrize(("speed", "reverse"), [(1.0, False), (0.5, True)])
def test_the_ghost_goes_where_the_measured_arm_then_goes_and_as_fast(speed, reverse):
    rig, skill, request = Rig(), skill_of(arc()), Request(goal=[0.5, 0.25, 0.3], reverse=reverse)
    rig.machine.set_speed(speed)
    shown = preview.Preview.from_json(preview.of_plan(rig.plan_play(skill, request), speed, []).to_json())
    assert bool(shown.approach_time) == reverse and np.all(np.diff(shown.times) >= 0)
    assert rig.workcell.robot.poses(shown.joints)[:, :3] == pytest.approx(shown.positions, abs=2e-4)

    rig.play(skill, request)
    log = rig.finish()
    on_path = shown.times > shown.approach_time
    times, positions = shown.times[on_path] - shown.approach_time, shown.positions[on_path]
    assert 0 <= times[-1] - shown.duration <= 2 * (REST_ROWS + 1) * 1e-3 / speed  # a track rests at both ends
    measured = np.column_stack([np.interp(times, log.t, column) for column in log.measured[:, :3].T])
    assert np.linalg.norm(measured - positions, axis=1).max() < 0.015
    assert np.abs(rig.arm.q - shown.joints[-1]).max() < 0.02


@pytest.mark.parametrize("part", [None, "to the grasp"])
def test_the_ghost_rests_at_a_grasp_and_closes_there(part):
    skill = picking()
    plan = rig_of("mock", speed=1.0).plan_play(skill, Request(part=part and [0, skill.events[0].s]))
    shown = preview.of_plan(plan, 1.0, [])
    closing = np.flatnonzero(np.diff(shown.openings) < 0)
    assert len(closing) == 1 and shown.openings[closing[0] + 1] == pytest.approx(0.04, abs=1e-3)
    assert shown.positions[closing[0] : closing[0] + 2] == pytest.approx(np.tile(GRASP, (2, 1)), abs=2e-3)
    assert np.diff(shown.times)[closing[0]] == pytest.approx(0.4, abs=0.02)  # 40 mm at the hand's 0.1 m/s


def test_a_refusal_is_marked_at_its_place():
    ball = gdmp.Sphere((0.45, 0.2, 0.35), 0.02)
    with pytest.raises(gdmp.InfeasibleError) as refused:
        gdmp.plan(line(), scene=gdmp.Scene(spheres=[ball]))
    shown = preview.Preview.from_json(preview.of_refusal(refused.value, line().path).to_json())
    assert shown.refusal == str(refused.value)
    assert distance_to(line().path, shown.place) < 1e-4
    assert 0 <= 0.2 - shown.place[1] < 0.15  # the hand meets it first, and is 0.2 m wide
    assert not len(preview.of_refusal(gdmp.GdmpError("No pose."), line().path).place)


def test_a_drafts_path_goes_through_its_moved_places_and_is_the_one_that_its_arguments_give():
    draft = Draft("pick", picking())
    grasp = next(u for name, u in draft.places().items() if name.startswith("grasp"))
    for place, shift in ((grasp, [0.05, 0, 0, 0, 0, 0, 0]), (GOAL, [0, 0, 0.1, 0, 0, 0, 0])):
        before = draft.path.pose_at(np.array(place))
        draft = draft.with_pose(place, before, before + shift)
    asked = draft.arguments()
    assert asked["start"] == () and len(asked["goal"]) == 3 and len(asked["via"][0][1]) == 3
    path = gdmp.adapt(picking().path, goal=asked["goal"], via=asked["via"])
    assert np.array_equal(path.control_points, draft.path.control_points)
    assert path.pose(path.events[0].s)[:3] == pytest.approx(GRASP + [0.05, 0, 0], abs=2e-3)

    before = draft.path.pose_at(np.array(START))
    turned = draft.with_pose(START, before, np.array([*before[:3], 0.8, 0.6, 0, 0]))
    assert np.abs(turned.path.pose(0.0)[3:]) == pytest.approx([0.8, 0.6, 0, 0], abs=1e-6)


def test_in_reverse_a_drafts_grasp_is_where_the_arm_then_grasps():
    draft = Draft("pick", picking(), reverse=True)
    played = draft.path.mirrored()
    for event in played.events:
        place = next(u for name, u in draft.places().items() if name.startswith(event.kind))
        assert draft.path.pose_at(np.array(place))[:3] == pytest.approx(played.pose(event.s)[:3], abs=1e-4)
    assert [event.kind for event in played.events] == ["grasp", "release"]


def test_a_skill_that_has_got_a_press_is_another_motion_on_the_same_path():
    pressing = gdmp.edit(line(), press=[(0.1, 0.3, 5)], press_direction=(0, 0, -1))
    assert same_path(line(), pressing) and not same_motion(line(), pressing)


def test_a_lease_that_runs_out_stops_the_arm_once():
    rig = Rig()
    core = rig._core
    rig.play(skill_of(arc()), Request())
    for seconds, elapsed in ((1.0, 0.9), (1.0, 0.9), (0.0, 1e6)):  # renewed in time, and then ended
        core.lease(seconds)
        core.mind_lease(elapsed)
    rig.run(0.2)
    assert rig.machine.mode is Mode.PLAYING

    core.lease(1.0)
    core.mind_lease(1.1)
    rig.finish()
    assert "gdmp view" in rig.machine.notice and rig.machine.run.progress < 0.9
    rig.play(skill_of(arc()), Request())
    core.mind_lease(1e6)
    assert rig.machine.mode is Mode.PLAYING


def test_it_also_prevents_a_motion_that_was_being_planned():
    rig = Rig()
    plan = rig.plan_play(skill_of(arc()), Request())
    rig._core.lease(1.0)
    rig._core.mind_lease(1.1)
    with pytest.raises(gdmp.GdmpError, match="request was stopped before"):
        rig.start(plan)


def test_a_drawn_line_keeps_few_points_and_misses_none():
    pytest.importorskip("viser", reason="needs the view extra; run make test")
    from gdmp_ros.view.drawing.style import corners

    there_and_back = np.vstack([arc(), arc()[:200:-1], polyline(arc()[200], arc()[0])])
    kept = corners(there_and_back)
    assert len(kept) < 50 and (kept[0], kept[-1]) == (0, len(there_and_back) - 1)
    assert cKDTree(polyline(*there_and_back[kept], step=1e-4)).query(there_and_back)[0].max() < 0.00051
