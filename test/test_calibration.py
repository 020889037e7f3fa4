"""Calibration finds what the mock hides from the nodes, and keeps the old model whenever it cannot be sure."""

from dataclasses import replace

import numpy as np
import pytest
from stacks import CRISP, calibrated_rig, calibration_of, rig_of, start_of
from support import HOME, RATED, arc, line, polyline, skill_of, worst_use

import gdmp_ros as gdmp
from gdmp_ros.calibration.identify import identify
from gdmp_ros.control.states import Mode
from gdmp_ros.planning.request import Request

pytestmark = pytest.mark.xdist_group("calibrated")  # one calibration serves this file and test_following.py

HEAVY = {"mock__mass_scale": 1.15}
COULOMB = [0.273, 0.436, 0.320, 0.640, 0.420, 0.152, 0.282]  # Gaz et al. (2019) [Nm]


class After:
    """Does something once, some way into the motion, and then applies `load`."""

    def __init__(self, act=lambda: None, load=(0,) * 6):
        self._act, self._load = act, np.array(load, dtype=float)

    def load(self, pose, twist, progress):
        if progress < 0.03:
            return np.zeros(6)
        act, self._act = self._act, lambda: None
        act()
        return self._load


def motion_of(rig):
    return rig.plan_calibration(obstacles=rig.requests.obstacles)


def test_it_finds_the_mocks_masses_rotors_friction_and_gains():
    found = calibration_of(**HEAVY)
    robot = gdmp.load_robot()
    assert found.model.coulomb_friction == pytest.approx(COULOMB, abs=0.03)
    assert found.model.applied_to(robot).inertia(robot.home) == pytest.approx(
        1.15 * robot.inertia(robot.home) + 0.1 * np.eye(7), abs=0.03
    )
    assert (found.gains["stiffness"], found.gains["rotational_stiffness"]) == pytest.approx((2000, 30), rel=0.02)
    assert abs(found.model.payload[0]) < 0.02 and found.residual < 0.02


@pytest.mark.long
def test_it_finds_a_hidden_payload_a_delay_and_a_stiffness_that_the_controller_does_not_own_up_to():
    rig = rig_of("crisp", mock__hidden_payload=0.3, mock__friction="fading")
    rig.latency, law = 3, rig.arm._laws[CRISP]
    law.law = replace(law.law, stiffness=np.minimum(law.law.stiffness, 900.0))
    verdict = rig.calibrate()
    model, without = verdict.calibration.model, calibration_of(**HEAVY).model
    assert verdict.better and rig.memory.calibration is verdict.calibration
    assert verdict.calibration.gains["stiffness"] == pytest.approx(900, rel=0.03)
    assert model.payload[0] == pytest.approx(0.3, abs=0.03)
    assert model.target_delay - without.target_delay == pytest.approx(0.003, abs=0.001)
    assert "payload of 0.3" in verdict.summary() and verdict.calibration.residual < verdict.previous_residual / 5


@pytest.mark.parametrize("seed", range(4))
def test_the_motion_is_gentle_near_and_ends_where_it_began(seed):
    q = gdmp.load_robot().home + np.random.default_rng(seed).uniform(-0.4, 0.4, 7)
    plan = motion_of(rig_of("crisp", q=q))
    track = plan.track
    assert 13 < plan.duration < 17 and track.joints[[0, -1]] == pytest.approx(np.array([q, q]), abs=1e-6)
    assert np.linalg.norm(track.poses[:, :3] - track.poses[0, :3], axis=1).max() <= 0.15
    assert worst_use({**RATED, "translation": {"velocity": 0.42}}, track.poses, joints=track.joints) <= 1
    assert np.ptp(track.joints, axis=0).min() > 0.1


def test_it_refuses_where_a_joint_lacks_room():
    rig = rig_of("crisp", q=gdmp.load_robot().home + [0, 0, 0, 0, 0, 0, 1.95])
    with pytest.raises(gdmp.GdmpError, match=r"Joint 7 is 0.16 rad from the end.*home posture"):
        rig.calibrate()
    assert rig.link.poll()[0].published == 0


def test_it_refuses_with_an_obstacle_in_reach_and_without_gains():
    rig = rig_of("crisp")
    near = motion_of(rig).track.poses[5000, :3]
    rig.requests.obstacles = (gdmp.Sphere(tuple(near), 0.002),)
    with pytest.raises(gdmp.InfeasibleError, match="blocked"):
        motion_of(rig)
    with pytest.raises(gdmp.GdmpError, match="controller.stiffness"):
        rig_of("default").calibrate()


@pytest.mark.parametrize("cause", ["Enough", "force of over", "blocked"])
def test_a_stop_a_force_or_a_new_obstacle_ends_it_and_changes_nothing(cause):
    rig = calibrated_rig(**HEAVY)
    before, ahead = rig.memory.calibration, gdmp.Sphere(tuple(motion_of(rig).track.poses[9000, :3]), 0.002)
    rig.arm.reflexes = False
    task = {
        "Enough": After(lambda: rig.link.stop("Enough.")),
        "force of over": After(load=[0, 0, 25, 0, 0, 0]),
        "blocked": After(lambda: setattr(rig.requests, "obstacles", (ahead,))),
    }[cause]
    with pytest.raises(gdmp.GdmpError, match=f"{cause}.*unchanged"):
        rig.calibrate(task=task)
    assert rig.memory.calibration is before and rig.machine.mode is Mode.IDLE and rig.machine.cursor.progress < 0.1


@pytest.mark.long
def test_a_run_that_a_hand_disturbed_is_not_stored():
    class Shake:
        ticks = 0

        def load(self, pose, twist, progress):
            self.ticks += 1
            return np.array([6 * np.sin(self.ticks / 170), 6 * np.sin(self.ticks / 230), 0, 0, 0, 0]) * (progress < 1)

    rig = calibrated_rig(**HEAVY)
    before, verdict = rig.memory.calibration, rig.calibrate(task=Shake())
    assert rig.memory.calibration is before and "nothing touched the arm" in verdict.fault
    assert "The old one is kept" in verdict.summary()


def test_a_skill_refines_the_payload_and_a_worse_model_is_not_taken():
    skill = skill_of(arc())
    rig = rig_of("crisp", speed=1.0, mock__hidden_payload=0.3, **HEAVY)
    rig.memory.calibration = calibration_of(**HEAVY)
    verdict = rig.calibrate(skill)
    assert verdict.better and verdict.calibration.model.payload[0] == pytest.approx(0.3, abs=0.03)
    # From the published figures, half of one short run cannot come as near as the model that has seen all of it.
    afresh = identify(rig.supervisor.meter.whole(), rig.workcell, verdict.calibration, refine=False)
    assert not afresh.better and "no better" in afresh.summary()


def test_too_short_a_skill_teaches_nothing():
    with pytest.raises(gdmp.GdmpError, match="too little motion|too short"):
        calibrated_rig(**HEAVY).calibrate(skill_of(polyline(HOME, HOME + [0, 0.01, 0])))


@pytest.mark.parametrize("other", ["controller.stiffness", "tool_point", "tool_mass"])
def test_one_that_was_made_for_other_gains_or_another_tool_is_named_and_not_used(other):
    changes = {"tool_point": {"tool_point": (0.0, 0.0, 0.15)}, "tool_mass": {"payload__mass": 0.5}}.get(other, {})
    rig = rig_of("crisp", q=start_of(line()), **changes)
    rig.memory.calibration = calibration_of(**HEAVY)
    if not changes:
        assert rig.plan_play(line(), Request()).workcell.calibrated is not None and not rig.warnings
        rig.arm.set_parameters(CRISP, {f"task.k_pos_{axis}": 1200.0 for axis in "xyz"})
    assert rig.plan_play(line(), Request()).workcell.calibrated is None
    assert other in rig.warnings[-1] and "Call calibrate" in rig.warnings[-1]
