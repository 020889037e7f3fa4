"""No part of the arm touches the scene or itself. MuJoCo's collision check and analytic depths are the judges."""

import re
from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
from scipy.interpolate import make_interp_spline
from stacks import rig_of, start_of
from support import HOME, dense, line, polyline, six_axis_urdf, skill_of
from sweeps import thinned

import gdmp_ros as gdmp
from benchmarks.scenes import ROBOT, Judge, around_a_free_path, with_a_moved_goal
from gdmp_ros import Box, Scene, Sphere
from gdmp_ros.collision.check import CollisionCheck
from gdmp_ros.control.states import Mode
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.panda import MockPanda
from gdmp_ros.sim.world import World

TABLE = Scene(table=0.0)
TIPS = 0.0096  # beyond the tool point, by franka_description's fingers [m]


def refusal(*args, **options):
    with pytest.raises(gdmp.InfeasibleError) as caught:
        gdmp.plan(*args, **options)
    assert caught.value.limit == "collision"
    return caught.value


def lowered(z, skill=None):
    skill = skill or line()
    return gdmp.adapt(skill.path, goal=[*skill.path.pose(skill.path.length)[:2], z])


def rig_in(scene, q=None, preset="mock", **changes):
    return rig_of(preset, q=q, world=World(scene=scene), speed=1.0, **changes)


def measured_joints(rig):
    joints = []
    rig.run(60, until=lambda: joints.append(rig.arm.q) or rig.supervisor.done)
    assert rig.supervisor.status.success, rig.supervisor.status.message
    return np.array(joints)


# The check


def test_the_links_frames_are_pinocchios(tmp_path):
    (tmp_path / "a.urdf").write_text(six_axis_urdf().replace('"j3" type="revolute"', '"j3" type="prismatic"'))
    for robot in (ROBOT, gdmp.load_robot(str(tmp_path / "a.urdf"), tip_link="l6")):
        joints = np.random.default_rng(0).uniform(robot.lower, robot.upper, (5, len(robot.home)))
        for q, frames in zip(joints, np.swapaxes(robot.link_frames(joints), 0, 1), strict=True):
            pin.forwardKinematics(robot.model, robot.data, q)
            assert frames == pytest.approx(np.array([frame.homogeneous for frame in list(robot.data.oMi)[1:]]))


def test_the_firmwares_model_has_24_pairs():
    assert sum(part.name != "the tool" for part, _ in ROBOT.body.shapes.self_pairs) == 24


def test_a_goal_under_the_table_is_refused_with_the_link_the_solid_the_place_and_the_depth():
    path = lowered(-0.15)
    error = refusal(line(), path=path, scene=TABLE)
    place, depth = re.search(r"At s = (\S+) m the finger\w+ would go (\d+) mm into the table", str(error)).groups()
    assert float(place) == pytest.approx(path.length, abs=0.01) and int(depth) == round((0.15 + TIPS) * 1e3)
    assert path.pose(error.s)[2] == pytest.approx(0.01 + TIPS, abs=0.002)


def test_the_margin_is_10_mm():
    assert gdmp.plan(line(), path=lowered(TIPS + 0.0105), scene=TABLE).warnings == ()
    assert "within 9 mm of the table, where 10 mm" in str(refusal(line(), path=lowered(TIPS + 0.009), scene=TABLE))


@pytest.mark.parametrize("seed", range(5))
def test_a_grain_between_two_far_samples_is_found(seed):
    """Joint 1 sweeps 2 rad, given by its ends alone. The grain lies just inside the way of a thin tool's point."""
    robot, angle = gdmp.load_robot(tool_point=(0, 0, 0.3)), np.random.default_rng(seed).uniform(-0.9, 0.9)
    sweep = make_interp_spline([0, 1], robot.home + np.outer([-1, 1], np.eye(7)[0]), 1)
    x, y, z = robot.poses(sweep([(angle + 1) / 2]))[0, :3]
    CollisionCheck(robot, Scene(spheres=[Sphere((x, y, z - 0.0015), 0.001)]), 0.0).require(sweep, lambda u: u, 2)
    with pytest.raises(gdmp.InfeasibleError, match="the tool"):
        CollisionCheck(robot, Scene(spheres=[Sphere((x, y, z), 0.001)]), 0.0).require(sweep, lambda u: u, 2)


def test_without_a_scene_a_plan_warns_only_below_both_the_mounting_plane_and_all_that_was_taught():
    low = skill_of(polyline([0.5, -0.1, -0.05], [0.5, 0.1, -0.05]))
    assert not gdmp.plan(line(), path=lowered(0.02)).warnings and not gdmp.plan(low).warnings
    for skill in (line(), low):
        assert "110 mm below the mounting plane" in gdmp.plan(skill, path=lowered(-0.1, skill)).warnings[0]
    assert not gdmp.plan(line(), path=lowered(-0.1), scene=Scene(table=-0.5)).warnings


# As close as was taught


def wiping(z=TIPS - 0.001):
    return skill_of(polyline([0.5, -0.1, 0.1], [0.5, -0.1, z], [0.5, 0.1, z]), tolerance=0.0005)


@pytest.mark.parametrize("scene", [TABLE, Scene(boxes=[Box((0.5, 0, -0.05), (0.4, 0.8, 0.1))])], ids=["table", "box"])
def test_the_fingers_may_touch_as_they_were_taught_and_go_no_deeper(scene):
    skill = wiping()
    along = gdmp.adapt(skill.path, goal=[0.55, 0.2, TIPS - 0.001])
    assert gdmp.plan(skill, path=along, scene=scene).pose[:, 2].min() < TIPS
    assert "mm into" in str(refusal(skill, path=lowered(TIPS - 0.003, skill), scene=scene))
    refusal(skill.path, scene=scene)  # a bare path has no demonstration


def test_a_demonstration_that_goes_through_a_solid_excuses_nothing():
    assert "mm into the table" in str(refusal(wiping(-0.01), scene=TABLE))
    beside = Box((0.45, 0, 0.4), (0.02, 0.02, 0.02), name="post")
    assert "into the box 'post'" in str(refusal(line(), scene=Scene(boxes=[beside])))


def test_nor_does_one_in_which_only_the_open_fingers_go_through_it():
    """The ball is 6 mm into their way. The path is then moved 4 mm off it, and so would still touch."""
    skill = skill_of(polyline([0.45, 0, 0.35], [0.55, 0, 0.35]))
    aside = gdmp.adapt(skill.path, start=[0.45, -0.004, 0.35], goal=[0.55, -0.004, 0.35])
    scene = Scene(spheres=[Sphere((0.5, 0.065, 0.35), 0.005)])
    assert "the fingers would go 2 mm into sphere 1" in str(refusal(skill, path=aside, scene=scene))


def test_fingers_that_were_taught_closed_and_tilted_get_a_warning():
    positions, tilt = polyline([0.5, -0.1, 0.016], [0.5, 0.1, 0.016]), 0.4
    skill = skill_of(positions, np.tile([np.cos(tilt / 2), 0, 0, np.sin(tilt / 2)], (len(positions), 1)))
    assert "Fully open, the fingers" in gdmp.plan(skill, scene=TABLE).warnings[0]


# Trying before refusing


def elbow_blocker():
    usual = gdmp.plan(line()).joints
    x, y, z = ROBOT.link_frames(usual[len(usual) * 9 // 10][None])[3][0, :3, 3]
    return Scene(0.0, spheres=[Sphere((x, y + 0.04, z + 0.04), 0.04)]), usual


def test_the_elbow_moves_out_of_the_way_of_the_same_path():
    scene, usual = elbow_blocker()
    plan = gdmp.plan(line(), scene=scene)
    assert Judge(scene).touches(usual) and not Judge(scene, 0.01).touches(plan.joints)
    assert ROBOT.poses(plan.joints[::20])[:, :3] == pytest.approx(plan.pose[::20, :3], abs=1e-5)
    rig = rig_in(scene, plan.joints[0], "crisp", mock__mass_scale=1.15)
    rig.start(rig.plan_play(line(), Request()))
    assert not Judge(scene).touches(measured_joints(rig))


def test_a_detour_goes_beside_an_obstacle_where_the_way_over_it_is_blocked():
    skill, ball = skill_of(polyline([0.5, -0.25, 0.1], [0.5, 0.25, 0.1])), Sphere((0.5, 0, 0.1), 0.07)
    over = gdmp.plan(skill, obstacles=[ball], scene=TABLE)
    scene = Scene(0.0, [Box((0.61, 0, 0.4), (0.1, 0.1, 0.1))])
    beside = gdmp.plan(skill, obstacles=[ball], scene=scene)
    assert over.pose[:, 2].max() > 0.17 and beside.pose[:, 2].max() < 0.11 and beside.pose[:, 0].min() < 0.43
    assert not Judge(scene).touches(beside.joints)


@pytest.mark.parametrize("radius", [0.01, 0.04, 0.1])
@pytest.mark.parametrize(("gap", "least"), [(0.1, 0.005), (0.02, 0.005), (0.015, 0.0)])
def test_a_detour_keeps_5_to_10_mm_unless_an_end_is_within_20_mm_of_the_obstacle(radius, gap, least):
    ball = Sphere((0.45, 0.3 - radius - gap, 0.35), radius)
    clearance = np.linalg.norm(dense(gdmp.avoid(line().path, [ball]))[:, :3] - ball.center, axis=1).min() - radius
    assert least <= round(clearance, 4) <= 0.01 and clearance > 0


def test_the_approach_is_lifted_over_a_wall():
    skill = skill_of(polyline([0.5, 0.3, 0.1], [0.5, 0.4, 0.1]))
    scene = Scene(0.0, [Box((0.55, 0, 0.1), (0.4, 0.002, 0.2))])
    q = start_of(skill_of(polyline([0.5, -0.3, 0.1], [0.5, -0.4, 0.1])))
    assert Judge(scene).touches(rig_of("mock", q=q).plan_play(skill, Request()).approach.joints)
    rig = rig_in(scene, q)
    rig.start(rig.plan_play(skill, Request(), staged=True))
    assert not Judge(scene).touches(measured_joints(rig))


def test_an_arm_on_the_table_lifts_off_it_and_is_not_dragged_to_the_start():
    skill = skill_of(polyline([0.5, -0.1, TIPS], [0.5, 0.1, TIPS]))
    rig = rig_in(TABLE, start_of(skill_of(polyline([0.5, 0.1, TIPS], [0.5, 0.2, TIPS]))))
    plan = rig.plan_play(skill, Request())
    poses = plan.approach.poses
    assert poses[np.abs(poses[:, 1]) < 0.08, 2].min() > TIPS + 0.01
    rig.start(plan)
    measured_joints(rig)


# Everything that moves the arm


def test_a_moved_goal_under_the_table_is_refused_and_the_motion_goes_on():
    rig = rig_in(TABLE, start_of(line()))
    rig.machine.set_speed(0.3)
    rig.play(line(), Request())
    answer = rig.requests.move_goal([0.45, 0.3, -0.15])
    measured_joints(rig)
    assert "into the table" in str(answer.exception()) and rig.arm.pose[2] == pytest.approx(0.35, abs=0.002)


def test_without_a_scene_such_a_goal_is_answered_with_the_warning():
    rig = rig_of("mock", q=start_of(line()), speed=0.3)
    rig.play(line(), Request())
    answer = rig.requests.move_goal([0.45, 0.3, -0.05])
    rig.run(5, until=answer.done)
    assert "below the mounting plane" in answer.result()


def test_a_rail_is_checked_and_so_is_all_that_its_fade_sweeps():
    skill = skill_of(polyline(HOME, HOME + [0.25, 0, -0.2]))
    end = HOME + [0.25, 0, -0.2]
    rig = rig_in(Scene(0.0, spheres=[Sphere(tuple(end + [0, 0.17, 0]), 0.01)]))
    with pytest.raises(gdmp.InfeasibleError, match="the table"):
        rig.plan_guide(skill, Request(goal=[0.5, 0, -0.1]))
    rig.plan_guide(skill, Request(goal=end + [0, 0.34, 0]))
    rig.guide(skill, Request())
    beyond, aside = (rig.requests.move_goal(end + [0, y, 0]) for y in (0.34, -0.03))
    rig.run(5, until=aside.done)
    assert "sphere 1" in str(beyond.exception()) and "now ends" in aside.result() and rig.machine.mode is Mode.GUIDING


def test_calibration_is_refused_where_the_arm_has_no_room():
    rig = rig_in(Scene(table=HOME[2] - 0.3, boxes=[Box(tuple(HOME - [0, 0, 0.05]), (0.2, 0.2, 0.02))]))
    with pytest.raises(gdmp.GdmpError, match="no room to calibrate.*box 1"):
        rig.calibrate()


def test_a_controller_that_lags_gets_a_wider_margin_and_one_without_a_posture_a_warning():
    request = Request(goal=[0.45, 0.3, 0.04])
    assert not any("posture" in text for text in rig_in(TABLE).plan_play(line(), request).warnings)
    assert any("posture" in text for text in rig_in(TABLE, preset="multipanda").plan_play(line(), request).warnings)
    with pytest.raises(gdmp.InfeasibleError, match="50 mm must stay free"):
        rig_in(TABLE, preset="default").plan_play(line(), request)


@pytest.mark.parametrize("seed", thinned(range(6), quick=range(3)))
def test_no_accepted_motion_touches_anything_in_a_seeded_scene(seed):
    """`make bench BENCH=scenes` has 500."""
    run = with_a_moved_goal(seed + 2)
    assert not run.plan_touches and not run.arm_touches
    assert run.succeeded if run.accepted else run.would_touch


@pytest.mark.parametrize("seed", [5, 9])
def test_a_scene_that_leaves_another_posture_free_is_planned(seed):
    assert around_a_free_path(seed) == (True, False)


# The mock's world, and other arms


def test_the_mocks_elbow_is_stopped_by_the_scene_and_a_solid_cannot_appear_inside_it():
    x, y, z = ROBOT.link_frames(ROBOT.home[None])[3][0, :3, 3]
    wall, rig = Scene(boxes=[Box((x, y - 0.2, z), (0.3, 0.1, 0.3))]), rig_of("mock")
    with pytest.raises(gdmp.GdmpError, match="inside a solid"):
        rig.arm.move_to(World(scene=replace(wall, spheres=[Sphere((x, y, z), 0.05)])))
    free = rig_of("mock")
    rig.arm.move_to(World(scene=wall))
    for each in (free, rig):
        each.arm.posture = ROBOT.home + [1.2, 0, -0.8, 0, -0.6, 0, 0.5]
        each.run(2)
    sway = [-ROBOT.link_frames(each.arm.q[None])[3][0, 1, 3] for each in (free, rig)]
    assert sway[0] > 0.1 and sway[1] < 0.06


def other_arm(folder, geometry):
    text = six_axis_urdf()
    collision = f'<collision><origin xyz="0 0 0.2"/><geometry>{geometry}</geometry></collision>' if geometry else ""
    (folder / "arm.urdf").write_text(text.replace('<link name="l2">', f'<link name="l2">{collision}'))
    corners = "".join(f"v {x} {y} {z}\n" for x in (-0.05, 0.05) for y in (-0.05, 0.05) for z in (-0.2, 0.2))
    (folder / "arm.obj").write_text(corners + "f 1 2 4 3\nf 5 6 8 7\nf 1 2 6 5\nf 3 4 8 7\nf 1 3 7 5\nf 2 4 8 6\n")
    return gdmp.load_robot(str(folder / "arm.urdf"), tip_link="l6")


@pytest.mark.parametrize(
    "geometry", ['<cylinder radius="0.05" length="0.4"/>', '<mesh filename="arm.obj"/>', '<mesh filename="x.stl"/>', ""]
)
def test_another_arm_uses_its_urdfs_collision_geometry_or_is_told_that_it_has_none(tmp_path, geometry):
    robot, limits = other_arm(tmp_path, geometry), gdmp.Limits({"joints": {"velocity": 2, "acceleration": 5}})
    reach = gdmp.adapt(line().path, start=[0.45, -0.3, 0.35, 0, 1, 0, 0], goal=[0.45, 0.3, 0.35, 0, 1, 0, 0])
    free = gdmp.plan(reach, robot=robot, limits=limits, scene=TABLE)
    options = {"robot": robot, "limits": limits, "scene": Scene(spheres=[Sphere((0, 0, 0.3), 0.03)])}  # the shoulder
    if "0.05" in geometry or "arm.obj" in geometry:
        assert not free.warnings and "the link 'l2' would go 30 mm" in str(refusal(reach, **options))
        with pytest.raises(gdmp.GdmpError, match="inside a solid"):
            MockPanda(robot, q=free.joints[0], world=World(scene=options["scene"]))
        upper_arm = robot.link_frames(free.joints)[1][:, :3] @ [0, 0, 0.2, 1]
        other = gdmp.plan(reach, **options | {"scene": Scene(spheres=[Sphere(tuple(upper_arm[0]), 0.01)])})
        moved = robot.link_frames(other.joints)[1][:, :3] @ [0, 0, 0.2, 1]
        assert np.linalg.norm(moved - upper_arm[0], axis=1).min() > 0.07
    else:
        assert "only the tool point is checked" in gdmp.plan(reach, **options).warnings[0]
