"""The mock arm is a simulation, not an echo of the target."""

import numpy as np
import pytest

import gdmp_ros as gdmp
from gdmp_ros.control.settings import WrenchSettings
from gdmp_ros.sim.panda import MockPanda
from gdmp_ros.sim.sensor import MockSensor
from gdmp_ros.sim.settings import MockSettings


def run(arm, ticks, load=(0,) * 6):
    for _ in range(ticks):
        arm.step(load)
    return np.array(arm.pose[:3])


def test_a_push_deflects_it_by_force_over_stiffness():
    arm = MockPanda(gdmp.load_robot())
    start = run(arm, 100)
    assert run(arm, 3000, (10, -4, 6, 0, 0, 0)) - start == pytest.approx(np.array([10, -4, 6]) / 2000, abs=2e-5)


def test_it_lags_a_moving_target_by_damping_over_stiffness():
    arm = MockPanda(gdmp.load_robot())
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
def test_floating_it_takes_momentum_by_its_mass(scale):
    model, arm = gdmp.load_robot(), MockPanda(gdmp.load_robot(), mock=MockSettings(mass_scale=scale, joints="ideal"))
    arm.set_floating(True)
    start = np.array(arm.pose[:3])
    assert run(arm, 200) == pytest.approx(start, abs=1e-9)
    run(arm, 1, (0, 0, 5, 0, 0, 0))
    jacobian = model.frame(model.home)[1]
    mobility = jacobian @ np.linalg.solve(scale * model.inertia(model.home), jacobian.T)
    assert arm.twist[2] == pytest.approx(mobility[2, 2] * 5 / 1000, rel=0.25)


def test_the_sensor_has_bias_noise_and_delay():
    settings, pose = MockSettings(), [0, 0, 0, 1, 0, 0, 0]
    sensor = MockSensor(WrenchSettings(), settings)
    readings = np.array([sensor.read(np.eye(6)[0] * 50 * (tick >= 2000), pose) for tick in range(2010)])
    assert readings[:2000].mean(axis=0) == pytest.approx(settings.bias, abs=0.01)
    assert readings[:2000, 0].std() == pytest.approx(settings.noise, rel=0.1)
    assert np.argmax(readings[:, 0] > 25) == 2004
