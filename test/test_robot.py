from contextlib import suppress

import numpy as np
import pinocchio as pin
import pytest
from demonstrations import MOVING
from judge import tool_poses
from scipy.interpolate import PchipInterpolator
from scipy.spatial.transform import Rotation
from support import RATED, arc, line, six_axis_urdf, skill_of, use_of
from sweeps import thinned

import gdmp_ros as gdmp
from gdmp_ros.collision.check import CollisionCheck, CollisionError
from gdmp_ros.robot import ik


def test_kinematics_match_the_judge():
    robot = gdmp.load_robot()
    joints = np.random.default_rng(0).uniform(robot.lower, robot.upper, (50, 7))
    poses, (position, orientation) = robot.poses(joints), tool_poses(joints)
    assert poses[:, :3] == pytest.approx(position, abs=1e-12)
    assert Rotation.from_quat(poses[:, 3:]).as_matrix() == pytest.approx(orientation.as_matrix(), abs=1e-12)


def test_the_inertia_is_whole_and_agrees_with_the_torques():
    robot, rest = gdmp.load_robot(), np.zeros((7, 7))
    joints = np.tile(robot.home + 0.3, (7, 1))
    columns = robot.torques(joints, rest, np.eye(7)) - robot.torques(joints, rest, rest)
    assert robot.inertia(joints[0]) == pytest.approx(columns, abs=1e-9)


def test_a_payload_weighs_on_the_joints():
    bare, loaded, rest = gdmp.load_robot(), gdmp.load_robot(payload_mass=2), np.zeros((1, 7))
    extra = loaded.torques(bare.home[None], rest, rest) - bare.torques(bare.home[None], rest, rest)
    assert extra[0] == pytest.approx(bare.frame(bare.home)[1][2] * 2 * 9.81, abs=1e-9)


@pytest.mark.parametrize("limits", [{"joints": {"torque": [20, 60, 20, 45, 6, 8, 3]}}, RATED])
def test_torque_limits_bind_with_a_payload(limits):
    robot, skill = gdmp.load_robot(payload_mass=3 if limits is not RATED else 7), skill_of(arc())
    plan = gdmp.plan(skill, robot=robot, limits=gdmp.Limits(limits))
    q = np.pad(plan.joints, ((2, 2), (0, 0)), "edge")
    rows = zip(q[1:-1], (q[2:] - q[:-2]) / 2e-3, np.diff(q, 2, axis=0) / 1e-6, strict=True)
    torque = np.array([pin.rnea(robot.model, robot.data, *row).copy() for row in rows])
    assert 0.98 < (np.abs(torque) / limits["joints"]["torque"]).max() <= 1.0001
    assert plan.duration > gdmp.plan(skill, limits=gdmp.Limits(limits)).duration


def test_a_payload_that_cannot_be_held_is_refused():
    with pytest.raises(gdmp.InfeasibleError, match=r"Gravity alone.*joint \d.* s = "):
        gdmp.plan(line(), robot=gdmp.load_robot(payload_mass=20))


@pytest.mark.parametrize("name", MOVING)
def test_the_joints_stay_clear_of_the_stops(taught, name):
    robot = gdmp.load_robot()
    joints = ik.follow(robot, taught(name).path)(np.linspace(0, 1, 2000))
    assert np.minimum(joints - robot.lower, robot.upper - joints).min() > 0.1


@pytest.mark.parametrize("seed", thinned(range(30), quick=range(4)))
def test_what_an_arm_has_done_is_found_again(seed):
    robot, rng = gdmp.load_robot(), np.random.default_rng(seed)
    low, high = np.array([-2.7, -1.5, -2.2, -2.9, -2.6, 0.6, -2.7]), np.array([2.7, 1.5, 2.2, -0.8, 2.6, 3.5, 2.7])
    while True:
        corners = rng.uniform(low, high) + np.cumsum(rng.normal(0, 0.5, (5, 7)), axis=0)
        joints = PchipInterpolator(np.linspace(0, 1, 5), corners.clip(low, high))
        with suppress(CollisionError):  # no arm has gone through itself
            CollisionCheck(robot, gdmp.Scene()).require(joints, lambda u: u, 50)
            break
    poses = robot.poses(joints(np.linspace(0, 1, 1500)))
    assert use_of(gdmp.plan(skill_of(poses[:, :3], poses[:, 3:]))) <= 1.0001


def test_ik_starts_from_the_given_joints():
    robot = gdmp.load_robot()
    elbow_out = robot.home + [0.6, 0.1, -0.6, 0, -0.3, 0.1, 0.2]
    pose = robot.poses(elbow_out[None])[0]
    path = skill_of(arc(pose[:3]), np.tile(pose[3:], (400, 1))).path
    assert ik.follow(robot, path, elbow_out)(0.0) == pytest.approx(elbow_out, abs=1e-3)


def test_the_fr3_has_its_own_limits(taught):
    fr3 = gdmp.load_robot("fr3")
    plan = gdmp.plan(taught("simulated_loops"), robot=fr3)
    limits = {"joints": {"velocity": [2.62] * 4 + [5.26, 4.18, 5.26], "acceleration": 10, "jerk": 5000}}
    assert 0.99 < use_of(plan, limits) <= 1.0001 and use_of(plan) > 1.1
    near_stop = fr3.home.copy()
    near_stop[1] = 1.7837 - 0.1
    assert fr3.velocity_bounds(near_stop[None], fr3.rated)[0, 1] == pytest.approx(np.sqrt(0.517) - 0.2)


def test_another_arm_comes_as_a_urdf(tmp_path):
    reach = gdmp.adapt(line().path, start=[0.45, -0.3, 0.35, 0, 1, 0, 0], goal=[0.45, 0.3, 0.35, 0, 1, 0, 0])
    (tmp_path / "arm.urdf").write_text(six_axis_urdf())
    with pytest.raises(gdmp.GdmpError, match="l5.*l6"):
        gdmp.load_robot(str(tmp_path / "arm.urdf"))
    robot = gdmp.load_robot(str(tmp_path / "arm.urdf"), tip_link="l6")
    assert robot.poses(np.zeros((1, 6)))[0] == pytest.approx([0, 0, 1.28, 0, 0, 0, 1])
    with pytest.raises(gdmp.GdmpError, match="limits file"):
        gdmp.plan(reach, robot=robot)
    with pytest.raises(gdmp.GdmpError, match="7 values; give 6"):
        gdmp.plan(reach, robot=robot, limits=gdmp.Limits(RATED))
    limits = {"joints": {"velocity": 1.0, "acceleration": 4.0, "jerk": 100.0, "torque": 50.0}}
    plan = gdmp.plan(reach, robot=robot, limits=gdmp.Limits(limits))
    assert 0.99 < use_of(plan, limits) <= 1.0001
    assert robot.poses(plan.joints)[:, :3] == pytest.approx(plan.pose[:, :3], abs=1e-6)


def test_without_the_hand_the_tool_is_the_flange():
    hand, flange = gdmp.load_robot(), gdmp.load_robot(tip_link="flange")
    with_hand, without = (robot.poses(robot.home[None])[0] for robot in (hand, flange))
    assert without[:3] - with_hand[:3] == pytest.approx([0, 0, 0.1034], abs=1e-9)
    assert 2 * np.arccos(abs(without[3:] @ with_hand[3:])) == pytest.approx(np.pi / 4)
    masses = [sum(body.mass for body in robot.model.inertias) for robot in (hand, flange)]
    assert masses[0] - masses[1] == pytest.approx(0.73)


@pytest.mark.parametrize("name", ["tool_point", "payload_com"])
@pytest.mark.parametrize("point", [(1, 2), (0, 0, float("nan"))])
def test_a_point_that_is_not_three_finite_numbers_is_refused_by_name(name, point):
    with pytest.raises(gdmp.GdmpError, match=f"The {name} is .* Give three finite numbers"):
        gdmp.load_robot(**{name: point})
