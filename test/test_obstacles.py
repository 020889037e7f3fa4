"""The whole arm, and what it holds, keeps clear of the obstacles. MuJoCo's collision check is the judge."""

import numpy as np
import pytest
from stacks import rig_of, start_of
from support import arc, distance_to, line, picking, polyline, skill_of
from sweeps import thinned

import gdmp_ros as gdmp
from benchmarks.scenes import ROBOT, Judge
from gdmp_ros import Held, Scene, Sphere
from gdmp_ros.control.states import Mode
from gdmp_ros.control.status import PathStatus
from gdmp_ros.planning.request import Request

AT_THE_HAND = Sphere((0.45, 0, 0.45), 0.04)  # the tool point of `line` passes 60 mm under it


def touches(obstacles, joints, clearance=0.0):
    return Judge(Scene(spheres=obstacles), clearance).touches(joints[::5])


def measured_joints(rig):
    joints = []
    rig.run(60, until=lambda: joints.append(rig.arm.q) or rig.supervisor.done)
    return np.array(joints)


def test_the_hand_goes_round_what_the_tool_point_would_pass():
    assert np.array_equal(gdmp.avoid(line().path, [AT_THE_HAND]).control_points, line().path.control_points)
    assert touches([AT_THE_HAND], gdmp.plan(line()).joints)
    plan = gdmp.plan(line(), obstacles=[AT_THE_HAND])
    assert not touches([AT_THE_HAND], plan.joints, 0.01) and distance_to(line().path, plan.pose).max() < 0.13
    assert plan.pose[[0, -1]] == pytest.approx(line().path.pose_at(np.array([0.0, 1.0])))


@pytest.mark.parametrize("seed", thinned(range(24), quick=range(4)))
def test_an_obstacle_at_any_height_of_the_hand_and_the_wrist_is_passed(seed):
    rng, skill = np.random.default_rng(seed), (line(), skill_of(arc()))[seed % 2]
    place = skill.path.pose(rng.uniform(0.45, 0.55) * skill.path.length)[:3] + rng.normal(0, 0.015, 3)
    obstacles = [Sphere(tuple(place + [0, 0, rng.uniform(0, 0.25)]), rng.uniform(0.01, 0.04))]
    assert not touches(obstacles, gdmp.plan(skill, obstacles=obstacles, scene=Scene(0.0)).joints, 0.008)


def test_the_elbow_moves_for_an_obstacle_and_the_path_stays():
    usual = gdmp.plan(line()).joints
    x, y, z = ROBOT.link_frames(usual[len(usual) * 9 // 10][None])[3][0, :3, 3]
    obstacles = [Sphere((x, y + 0.04, z + 0.04), 0.04)]
    plan = gdmp.plan(line(), obstacles=obstacles)
    assert touches(obstacles, usual) and not touches(obstacles, plan.joints, 0.01)
    assert distance_to(line().path, plan.pose).max() < 1e-4


def test_the_held_object_goes_round_too():
    ball, held = Sphere((0.45, 0, 0.25), 0.03), Held(size=(0.04, 0.04, 0.12), center=(0, 0, 0.04))
    assert np.ptp(gdmp.plan(line(), obstacles=[ball]).pose[:, [0, 2]], axis=0).max() < 1e-3
    centres = gdmp.plan(line(), obstacles=[ball], held=held).pose[:, :3] - [0, 0, 0.04]
    outside = np.maximum(np.abs(centres - ball.center) - [0.02, 0.02, 0.06], 0)
    assert 0.01 <= np.linalg.norm(outside, axis=1).min() - ball.radius < 0.025


def test_a_heap_of_a_thousand_is_passed_and_one_more_is_refused():
    centres = np.random.default_rng(0).uniform([0.35, -0.08, 0.25], [0.55, 0.08, 0.4], (1001, 3))
    heap = [Sphere(tuple(centre), 0.01) for centre in centres]
    assert not touches(heap[:1000], gdmp.plan(line(), obstacles=heap[:1000]).joints[::4], 0.008)
    with pytest.raises(gdmp.GdmpError, match="1001 obstacles"):
        gdmp.plan(line(), obstacles=heap)


@pytest.mark.parametrize("call", ["plan", "guide"])
def test_one_at_the_hand_at_the_goal_or_at_a_grasp_blocks_the_way(call):
    wrench = () if call == "plan" else ([0, 1], np.zeros((2, 3)))
    for skill, s in ((line(), line().path.length), (picking(), picking().events[0].s)):
        beside = Sphere(tuple(skill.path.pose(s)[:3] + [0, 0.1, 0.08]), 0.02)
        with pytest.raises(
            gdmp.InfeasibleError, match="blocked at s = .*: the hand would .* the obstacle at"
        ) as caught:
            getattr(gdmp, call)(skill, *wrench, obstacles=[beside])
        assert caught.value.limit == "obstacle"


def test_a_refusal_says_what_is_in_the_way_of_the_detours_and_does_not_blame_an_obstacle_for_the_table():
    ball = Sphere((0.45, 0, 0.35), 0.12)
    walls = [gdmp.Box((0.56, 0, 0.3), (0.02, 0.3, 0.2)), gdmp.Box((0.34, 0, 0.3), (0.02, 0.3, 0.1))]
    tunnel = Scene(None, [*walls, *(gdmp.Box((0.45, 0, z), (0.2, 0.1, 0.02)) for z in (0.3, 0.78))])
    with pytest.raises(gdmp.InfeasibleError, match="blocked .* No detour works. On the nearest: .* box") as caught:
        gdmp.plan(line(), obstacles=[ball], scene=tunnel)
    assert caught.value.limit == "obstacle"
    with pytest.raises(gdmp.InfeasibleError, match="the table") as caught:
        gdmp.plan(
            line(),
            path=gdmp.adapt(line().path, goal=[0.45, 0.3, -0.02]),
            obstacles=[Sphere((0.45, 0, 0.17), 0.02)],
            scene=Scene(0.0),
        )
    assert caught.value.limit == "collision"


@pytest.mark.parametrize("end", ["start", "goal"])
def test_nor_is_an_obstacle_blamed_for_an_end_that_is_out_of_reach(end):
    path = gdmp.adapt(line().path, **{end: [1.2, 0, 0.35]})
    with pytest.raises(gdmp.InfeasibleError, match="^The path leaves the panda's reach"):
        gdmp.plan(path, obstacles=[Sphere(tuple(path.pose(path.length / 2)[:3]), 0.02)])


def test_the_approach_goes_round_with_the_whole_hand():
    skill = skill_of(polyline([0.45, 0.3, 0.35], [0.5, 0.35, 0.35]))
    rig = rig_of("mock", q=start_of(line()), speed=1.0)
    plain = rig.plan_play(skill, Request())
    with pytest.raises(gdmp.InfeasibleError, match="blocked at s = 0.000"):
        plain.check_approach([AT_THE_HAND], PathStatus())
    plan = rig.plan_play(skill, Request(), [AT_THE_HAND])
    plan.check_approach([AT_THE_HAND], PathStatus())
    assert touches([AT_THE_HAND], plain.approach.joints) and not touches([AT_THE_HAND], plan.approach.joints, 0.01)


def test_one_that_comes_during_a_playback_is_passed_by_the_measured_arm():
    rig = rig_of("mock", q=start_of(line()), speed=0.3)
    rig.play(line(), Request())
    rig.run(5, until=lambda: rig.machine.mode is Mode.PLAYING and rig.machine.s > 0.02)
    rig.requests.obstacles = (AT_THE_HAND,)
    joints = measured_joints(rig)
    assert rig.verdict.success, rig.verdict.message
    assert not touches([AT_THE_HAND], joints, 0.005)


def test_only_what_lies_ahead_blocks_a_playback_and_anything_blocks_a_rail():
    rig = rig_of("mock", q=start_of(line()))
    play, guide = rig.plan_play(line(), Request()), rig.plan_guide(line(), Request())
    past = PathStatus(row=float(np.searchsorted(play.track.s, 0.45)))
    play.check_ahead([AT_THE_HAND], past)
    for plan, where in ((play, PathStatus()), (guide, past)):
        with pytest.raises(gdmp.InfeasibleError, match="blocked") as caught:
            plan.check_ahead([AT_THE_HAND], where)
        assert caught.value.s == pytest.approx(0.3 - 0.1025 - 0.04 - 0.01, abs=0.006)
    bent = guide.revised(None, [AT_THE_HAND], PathStatus())
    bent.check_ahead([AT_THE_HAND], past)
    assert not touches([AT_THE_HAND], bent.rail.joints, 0.01)


def test_a_rail_does_not_fade_through_an_obstacle_that_only_the_hand_would_meet():
    guide = rig_of("mock", q=start_of(line())).plan_guide(line(), Request())
    outward = guide.revised([0.7, 0.3, 0.35], (), PathStatus())
    between = [Sphere((0.575, 0.39, 0.43), 0.01)]
    for plan in (guide, outward):
        plan.check_ahead(between, PathStatus())
    with pytest.raises(gdmp.InfeasibleError, match="the hand would"):
        guide.check_hand_over(outward, between, PathStatus())


def test_an_obstacle_that_has_gone_is_not_held_against_the_run():
    rig = rig_of("mock", q=start_of(line()))
    plan = rig.plan_play(line(), Request(), [AT_THE_HAND])
    assert plan.check.intrusion(gdmp.plan(line()).joints[::10])[0] == 0
