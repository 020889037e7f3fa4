"""The mock arm is a simulation, not an echo of the target."""

import numpy as np
import pytest
from support import HOME, six_axis_urdf

import gdmp_ros as gdmp
from benchmarks.holes import DEPTH, world_with_hole
from gdmp_ros.control.settings import WrenchSettings
from gdmp_ros.sim.arm import Arm
from gdmp_ros.sim.panda import MockPanda
from gdmp_ros.sim.sensor import MockSensor
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.sim.world import EMPTY_WORLD, World, box

IDEAL = MockSettings(joints="ideal")
COULOMB = [0.27, 0.44, 0.32, 0.64, 0.42, 0.15, 0.28]  # Gaz et al. (2019) [Nm]


def run(arm, ticks, load=(0,) * 6):
    for _ in range(ticks):
        arm.step(np.array(load))
    return np.array(arm.pose[:3])


def driven(torque, ticks, **mock):
    arm = Arm(gdmp.load_robot(), MockSettings(**mock), EMPTY_WORLD)
    for _ in range(ticks):
        arm.move(np.array(torque, dtype=float), np.zeros(6))
    return arm


def test_a_push_deflects_it_by_force_over_stiffness():
    arm = MockPanda(gdmp.load_robot(), mock=IDEAL)
    start = run(arm, 100)
    assert run(arm, 3000, (10, -4, 6, 0, 0, 0)) - start == pytest.approx(np.array([10, -4, 6]) / 2000, abs=2e-5)


def test_it_lags_a_moving_target_by_damping_over_stiffness():
    arm = MockPanda(gdmp.load_robot(), mock=IDEAL)
    start = np.array(arm.pose)
    for tick in range(2000):
        arm.target = start + [0, 0, -0.05 * tick / 1000, 0, 0, 0, 0]
        run(arm, 1)
    assert (arm.pose[2] - arm.target[2]) / 0.05 == pytest.approx(2 / np.sqrt(2000), rel=0.08)


def test_a_jump_of_the_target_meets_the_torque_and_rate_limits():
    arm, torques = MockPanda(gdmp.load_robot()), [np.zeros(7)]
    arm.target = np.add(arm.pose, [0, 0.5, 0, 0, 0, 0, 0])
    for _ in range(150):
        run(arm, 1)
        torques.append(arm.torque)
    assert np.abs(np.diff(torques, axis=0)).max() == pytest.approx(1, abs=0.15)
    assert np.abs(torques)[:, 0].max() == pytest.approx(87)


@pytest.mark.parametrize("scale", [1.0, 2.0])
def test_its_links_and_rotors_take_a_torque_as_pinocchio_says(scale):
    model, torque = gdmp.load_robot(), np.array([0.9, -0.7, 0.5, 0.8, -0.3, 0.2, 0.1])
    inertia = scale * model.inertia(model.home) + 0.1 * np.eye(7)
    arm = driven(torque, 20, mass_scale=scale, joints="ideal")
    assert arm.dq == pytest.approx(np.linalg.solve(inertia, torque) * 0.02, rel=0.03, abs=1e-4)


@pytest.mark.parametrize("joint", range(7))
def test_a_joint_sticks_below_its_published_friction_and_slips_above(joint):
    home, torque = gdmp.load_robot().home, COULOMB[joint] * np.eye(7)[joint]
    assert np.abs(driven(0.95 * torque, 1000).q - home).max() < 1e-4
    assert driven(1.1 * torque, 1000).q[joint] - home[joint] > 0.002


def test_friction_that_fades_lets_it_creep_and_worn_joints_hold_more():
    torque, home = np.eye(7)[0], gdmp.load_robot().home[0]
    assert driven(0.2 * torque, 1000, friction="fading").q[0] - home > 0.02
    assert (
        driven(1.4 * torque, 1000, joints="worn").q[0] - home < 1e-4 < driven(1.55 * torque, 300, joints="worn").dq[0]
    )


def test_the_estimate_contains_the_friction_that_the_load_does_not():
    arm = MockPanda(gdmp.load_robot())
    start = np.array(arm.pose)
    for tick in range(1000):
        arm.target = start + [0.1 * tick / 1000, 0, 0, 0, 0, 0, 0]
        run(arm, 1)
    lost = -(np.sign(arm.dq) * COULOMB + 0.1 * arm.dq) @ arm.dq
    assert not arm.load.any() and arm.estimate @ arm.twist == pytest.approx(lost, rel=0.1)


def test_a_hidden_payload_sags_by_its_weight():
    arm = MockPanda(gdmp.load_robot(), mock=MockSettings(joints="ideal", hidden_payload=0.5))
    assert run(arm, 2000)[2] - HOME[2] == pytest.approx(-0.5 * 9.81 / 2000, abs=5e-5)


def test_the_fingers_press_on_a_solid_with_the_springs_force():
    arm = MockPanda(gdmp.load_robot(), mock=IDEAL, world=World([box(HOME - [0, 0, 0.062], [0.4, 0.4, 0.1])]))
    arm.target = np.add(arm.pose, [0, 0, -0.01, 0, 0, 0, 0])
    short = run(arm, 1500)[2] - arm.target[2]
    assert 0.005 < short < 0.009 and arm.load[2] == pytest.approx(2000 * short, rel=0.05)


def test_the_fingers_close_on_a_block_and_open_again():
    arm = MockPanda(gdmp.load_robot(), world=World([box(HOME, [0.03, 0.03, 0.03])]))
    arm.grip(0.0, 20.0)
    run(arm, 2500)
    assert arm.opening == pytest.approx(0.03, abs=0.001)
    arm.grip(0.06)
    run(arm, 800)
    assert arm.opening == pytest.approx(0.06, abs=0.001)


@pytest.mark.parametrize(("off_axis", "goes_in"), [(0.0, True), (0.001, True), (0.002, False)])
def test_the_chamfer_leads_a_peg_in_only_from_within_its_width(off_axis, goes_in):
    robot = gdmp.load_robot(tool_point=(0, 0, 0.15))
    start = robot.poses(robot.home[None])[0]
    arm = MockPanda(robot, mock=IDEAL, world=world_with_hole(start[:3] + [off_axis, 0, -DEPTH - 0.002]))
    for tick in range(1500):
        arm.target = start - [0, 0, 0.01 * tick / 1500, 0, 0, 0, 0]
        run(arm, 1)
    assert (start[2] - arm.pose[2] > 0.006) == goes_in


def test_it_takes_another_arms_urdf(tmp_path):
    (tmp_path / "arm.urdf").write_text(six_axis_urdf())
    robot, q = gdmp.load_robot(str(tmp_path / "arm.urdf"), tip_link="l6"), np.array([0.2, 0.5, 1.0, 0.3, 0.9, 0.0])
    arm = MockPanda(robot, q=q)
    assert arm.pose[:3] == pytest.approx(robot.poses(q[None])[0, :3], abs=1e-9)
    arm.target = np.add(arm.pose, [0.02, 0, 0, 0, 0, 0, 0])
    assert run(arm, 1500) == pytest.approx(arm.target[:3], abs=0.003)


def test_the_sensor_has_bias_noise_and_delay():
    settings, pose = MockSettings(), [0, 0, 0, 1, 0, 0, 0]
    sensor = MockSensor(WrenchSettings(), settings)
    readings = np.array([sensor.read(np.eye(6)[0] * 50 * (tick >= 2000), pose) for tick in range(2010)])
    assert readings[:2000].mean(axis=0) == pytest.approx(settings.bias, abs=0.01)
    assert readings[:2000, 0].std() == pytest.approx(settings.noise, rel=0.1)
    assert np.argmax(readings[:, 0] > 25) == 2004
