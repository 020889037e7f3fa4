"""The force sensor's faults and conventions, through the whole state machine."""

from dataclasses import replace

import numpy as np
import pytest
from support import CARTESIAN, HOME, line, polyline, skill_of, worst_use

import gdmp_ros as gdmp
from gdmp_ros.control.machine import Machine
from gdmp_ros.control.settings import ControlSettings, WrenchSettings
from gdmp_ros.control.states import Mode
from gdmp_ros.control.wrench import WrenchInput
from gdmp_ros.planning.guiding.plan import plan_guide
from gdmp_ros.planning.request import Request, StartState
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.sim import operator
from gdmp_ros.sim.rig import SHAPED, Rig
from gdmp_ros.sim.settings import MockSettings

POSE = [0.45, 0.0, 0.35, 1.0, 0.0, 0.0, 0.0]


class Bench:
    """Guidance in the middle of a line along y, with an arm that is always on target."""

    def __init__(self, bias=(0, 0, 0), **wrench):
        robot = gdmp.load_robot()
        plan = plan_guide(Workcell(robot, robot.rated), line().path, Request(nearest=True), StartState(np.array(POSE)))
        self.machine, self.poses = Machine(ControlSettings(wrench=WrenchSettings(**wrench))), [POSE]
        self.machine.sensed.arm.update_pose(POSE)
        self.machine.start(plan.program)
        self.feed(bias, 0.8)

    def feed(self, force, seconds):
        """How far the tool moves along y under a constant reading; None is silence."""
        before = self.poses[-1][1]
        for _ in range(round(seconds * 1000)):
            self.machine.sensed.arm.update_pose(self.poses[-1])
            if force is not None:
                self.machine.sensed.update_wrench([*map(float, force), 0.0, 0.0, 0.0])
            if target := self.machine.step():
                self.poses.append(target.pose)
        return self.poses[-1][1] - before


def test_a_drifting_bias_does_not_creep_yet_a_light_push_moves():
    bench = Bench(bias=(0, 1.5, 0))
    assert sum(abs(bench.feed((0, bias, 0), 1)) for bias in np.linspace(1.5, 2.5, 60)) < 1e-9
    assert bench.feed((0, 2.5 + 2, 0), 1) > 0.03 and bench.feed((0, 2.5 - 2, 0), 1) < -0.03


def test_a_real_bias_does_not_creep_and_a_real_hand_moves(shared, taught):
    rest = np.loadtxt(shared / "recordings/clean/at_rest.csv", delimiter=",", skiprows=1)
    rail = skill_of(polyline([0.3, 0, 0.4], [0.6, 0, 0.4]))
    assert np.ptp(gdmp.guide(rail, rest[:, 0], rest[:, 8:], s=0.15).s) == 0
    assert np.ptp(gdmp.guide(rail, rest[:, 0], rest[:, 8:], s=0.15, raw=True).s) > 0.1
    hand = np.loadtxt(shared / "recordings/clean/guided_pick_place.csv", delimiter=",", skiprows=1)
    assert gdmp.guide(taught("guided_pick_place"), hand[:, 0], hand[:, 8:], raw=True).s.max() > 0.2


def test_the_dead_band_has_no_step():
    sensor, pushes = WrenchInput(WrenchSettings(cutoff=0)), []
    for force in np.linspace(0.001, 3, 3000):
        sensor.measure([0.6 * force, 0.8 * force, 0, 0, 0, 0], POSE)
        sensor.step(False)
        pushes.append(np.linalg.norm(sensor.effective))
    assert pushes == pytest.approx(np.maximum(np.linspace(0.001, 3, 3000) - 1, 0))


def test_a_tare_during_a_push_is_refused():
    bench = Bench()
    bench.feed((10, 0, 0), 0.5)
    with pytest.raises(gdmp.GdmpError, match="10.0 N.*implausible"):
        bench.machine.sensed.wrench.tare()
    entering = Bench(bias=(0, 10, 0)).machine
    assert entering.mode is Mode.IDLE and "implausible" in entering.outcome.message


def test_the_same_push_in_any_convention_gives_the_same_motion():
    moved = Bench().feed((1, 4, 2), 1)
    assert moved > 0.1
    assert Bench(sign=-1).feed((-1, -4, -2), 1) == pytest.approx(moved)
    assert Bench(frame="tool").feed((1, -4, -2), 1) == pytest.approx(moved)
    assert Bench(frame="sensor", sensor_xyzw=(0, 0, 0.5**0.5, 0.5**0.5)).feed((-4, -1, -2), 1) == pytest.approx(moved)


def test_reference_point_and_weight_by_hand():
    sensor = WrenchInput(
        WrenchSettings(
            frame="tool", reference="sensor", sensor_position=(0, 0, -0.1), tool_mass=1, tool_com=(0.02, 0, 0), cutoff=0
        )
    )
    # The hand points down, so the sensor is 0.1 m above the tool, and sees the weight along its +z.
    sensor.measure([5, 0, 9.81, 0, 0.5 - 0.02 * 9.81, 0], POSE)
    sensor.step(False)
    assert sensor.load == pytest.approx([5, 0, 0, 0, 0, 0], abs=1e-12)


@pytest.mark.parametrize("reference", ["tool", "sensor", "base"])
@pytest.mark.parametrize("frame", ["base", "tool", "sensor"])
def test_every_convention_recovers_the_load_on_the_mock(frame, reference):
    mount = {"sensor_position": (0.01, 0.02, -0.1), "sensor_xyzw": (0.5, 0.5, -0.5, 0.5), "tool_com": (0, 0.03, 0)}
    wrench = WrenchSettings(sign=-1, frame=frame, reference=reference, tool_mass=0.8, **mount)
    rig = Rig(replace(SHAPED, wrench=wrench), MockSettings(bias=(0,) * 6, noise=0), gdmp.load_robot().home + 0.4)
    rig.run(1.5, operator.Push([3, -2, 1], 9))
    assert rig.machine.sensed.wrench.load == pytest.approx([3, -2, 1, 0, 0, 0], abs=0.01)


@pytest.mark.parametrize("zero_is_missing", [False, True])
def test_exact_zeros_after_a_tare_are_no_push(zero_is_missing):
    bench = Bench(bias=(0, 3, 0), zero_is_missing=zero_is_missing)
    assert bench.feed((0, 0, 0), 1) == pytest.approx(0, abs=1e-12)
    assert ("missing" in bench.machine.notice) == zero_is_missing


def test_readings_that_are_not_finite_are_dropped():
    bench, clean = Bench(), Bench()
    for reading in ((0, 4, 0), (0, np.nan, 0), (np.inf, 0, 0), (0, 4, 0)):
        bench.feed(reading, 0.3 if np.isfinite(reading).all() else 0.001)
    clean.feed((0, 4, 0), 0.602)
    assert np.array_equal(bench.poses, clean.poses) and bench.machine.sensed.wrench.dropped == 2
    run = gdmp.guide(line(), [0, 0.5, 0.51, 1], [[0, 4, 0], [0, np.nan, 0], [0, 4, 0], [0, 4, 0]], raw=True)
    assert np.isfinite(run.pose).all() and "Dropped 1" in run.warnings[0]


@pytest.mark.parametrize(("fault", "cause"), [(None, "silent"), ((0, np.nan, 0), "not finite"), ((0, 90, 0), "over")])
def test_bad_input_brakes_smoothly_and_says_why(fault, cause):
    bench = Bench()
    bench.feed((0, 10, 0), 0.2)
    bench.feed(fault, 0.5)
    assert abs(bench.feed(fault, 0.5)) < 1e-5 and bench.poses[-1][1] < 0.25 and cause in bench.machine.notice
    assert worst_use(CARTESIAN, bench.poses) <= 1
    assert bench.feed((0, -4, 0), 0.5) < -0.03 and not bench.machine.notice


def test_the_mock_is_pushed_the_way_it_is_pushed():
    rig = Rig()
    rig.guide(skill_of(polyline(HOME - [0, 0.2, 0], HOME + [0, 0.2, 0])), Request(nearest=True))
    assert rig.run(1, operator.Push([0, -3, 0], 1)).measured[-1, 1] < -0.08
