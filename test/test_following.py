"""The measured arm, with friction and its masses 15 % off: how closely it follows, and what is reported of that."""

from itertools import product

import numpy as np
import pytest
from demonstrations import at_hand
from scipy.spatial.transform import Rotation
from stacks import calibrated_rig, calibration_of, rig_of, start_of, strayed
from support import HOME, RATED, arc, distance_to, polyline, skill_of
from sweeps import thinned
from table import Table

import gdmp_ros as gdmp
from gdmp_ros.control.running.trace import Trace, Tracer
from gdmp_ros.control.states import Mode
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.operator import Push

pytestmark = pytest.mark.xdist_group("calibrated")  # one calibration serves this file and test_calibration.py

HEAVY = {"mock__mass_scale": 1.15}
NAMES = at_hand("paper", "pouring", "guided_pick_place", "simulated_pick_place")


class Played:
    def __init__(self, rig, skill):
        self.plan, speeds = rig.play(skill, Request()), []
        self.log = log = rig.run(60, until=lambda: speeds.append(rig.arm.dq) or rig.machine.mode is Mode.IDLE)
        rig.run(0.05)
        turns = Rotation.from_quat(log.measured[:, 3:]) * Rotation.from_quat(log.intended[:, 3:]).inv()
        self.distance, self.angle = log.tracking_error.max(), turns.magnitude().max()
        self.at_goal = np.linalg.norm(rig.arm.pose[:3] - skill.path.pose(skill.path.length)[:3])
        self.joint_speeds = (np.abs(speeds) / RATED["joints"]["velocity"]).max(axis=0)


@pytest.mark.parametrize("name", thinned(NAMES, quick=["paper", "simulated_pick_place"]))
def test_calibrated_it_follows_within_a_millimetre_at_full_speed(taught, name):
    rig = calibrated_rig(**HEAVY)
    run = Played(rig, taught(name))
    assert rig.verdict.success and run.joint_speeds.max() <= 1.02
    assert run.distance < 0.001 and run.angle < 0.01 and run.at_goal < 0.0005
    assert run.plan.duration < 1.15 * gdmp.plan(taught(name).path).duration


@pytest.mark.parametrize("name", thinned(NAMES, quick=["simulated_pick_place"]))
def test_not_calibrated_it_follows_within_5_mm_and_better_than_unshaped(taught, name):
    shaped, unshaped = (
        Played(rig_of("crisp", speed=1.0, q=start_of(taught(name), "crisp"), **HEAVY, **changes), taught(name))
        for changes in ({}, {"controller__max_offset": 0.0})
    )
    assert shaped.distance < min(0.005, unshaped.distance) and shaped.angle < unshaped.angle
    assert shaped.joint_speeds.max() <= 1.02


@pytest.mark.long
def test_so_it_does_with_a_hidden_payload_once_that_is_refined(taught):
    rig, skill = rig_of("crisp", speed=1.0, mock__hidden_payload=0.3, **HEAVY), taught(NAMES[0])
    rig.memory.calibration = calibration_of(**HEAVY)
    assert Played(rig, skill).distance > 0.001 and rig.calibrate(skill).better
    run = Played(rig, skill)
    assert run.distance < 0.001 and run.angle < 0.01 and run.at_goal < 0.0005


def test_the_reported_figures_are_the_measured_arms_and_leaving_the_margin_fails_the_run(taught):
    """The arm is far heavier than the plan knows."""
    skill = taught("simulated_loops")
    rig = rig_of("mock", q=start_of(skill), mock__mass_scale=2.1)
    run, figures = Played(rig, skill), rig.supervisor.meter.figures()
    assert figures.distance == pytest.approx(distance_to(skill.path, run.log.measured).max(), abs=1e-4)
    assert figures.angle == pytest.approx(run.angle, rel=0.02)
    assert figures.joint_speed == pytest.approx(run.joint_speeds.max(), rel=0.01)
    assert figures.distance > 0.01 and not rig.verdict.success and "left the path" in rig.verdict.message


def test_a_trace_that_was_collected_in_several_polls_reads_as_one():
    tracer, data = Tracer(2), b""
    for time in (1.0, 2.0):
        tracer.add_pose(time, [0.1 * time] * 7)
        tracer.add_joints(time, [0.3, 0.4], [])
        data += tracer.take() + tracer.take()
    trace = Trace.of(data)
    assert trace.pose_times.tolist() == [1, 2] and trace.poses[:, 6].tolist() == [0.1, 0.2]
    assert trace.joints.tolist() == [[0.3, 0.4]] * 2 and np.isnan(trace.joint_speeds).all() and not len(trace.targets)


def test_the_trim_brings_in_an_arm_that_has_stopped_short():
    rig = rig_of("crisp", speed=0.25, mock__hidden_payload=0.35)
    rig.play(skill_of(arc()[:200]), Request())
    rig.run(9, until=lambda: rig.machine.mode is Mode.SETTLING)
    log = rig.finish()
    assert rig.verdict.success and log.tracking_error[100] > 0.001 and log.tracking_error[-1] < 0.0005


def test_the_trim_does_not_wind_up_against_a_wall():
    rig, table = calibrated_rig(speed=0.1, **HEAVY), Table(HOME[2] - 0.044)
    rig.play(skill_of(polyline(HOME, HOME - [0, 0, 0.05])), Request())
    assert rig.finish(table).load[:, 2].max() < 15 and not rig.machine.outcome.success
    assert rig.run(0.5, table).load[-1, 2] < 5


# Guidance on the robot's own estimate


def guided_along(way, calibrated=True, **changes):
    rig = rig_of("crisp", speed=1.0, **HEAVY, **changes)
    rig.memory.calibration = calibration_of(**HEAVY) if calibrated else None
    skill = skill_of(polyline(HOME - 0.02 * np.array(way), HOME + 0.35 * np.array(way)))
    rig.guide(skill, Request(nearest=True))
    return rig, skill.path


WAYS = [(1, 0, 0), (0, 1, 0), (0.6, 0, -0.8), (0.6, -0.64, -0.48)]


@pytest.mark.parametrize(
    ("way", "friction"),
    thinned(product(WAYS, ["sticking", "fading"]), quick=[(WAYS[2], "fading")]),
    ids=str,
)
def test_a_steady_4_n_guides_at_half_the_laws_speed_and_a_released_arm_stays(way, friction):
    rig, _ = guided_along(way, calibrated=friction == "sticking", mock__friction=friction)
    law = (4 - rig.machine.sensed.settings.wrench.dead_band) / rig.machine.sensed.settings.guide.damping
    assert rig.run(1.2, Push(4 * np.array(way), 9)).s_dot[-600:].mean() > law / 2
    rig.run(1)
    assert rig.machine.cursor.progress < 0.95 and strayed(rig, 5) < 0.001


def test_a_released_arm_also_stays_on_a_rail_that_a_moved_goal_has_stretched():
    rig, _ = guided_along((0, 1, 0))
    answer = rig.requests.move_goal((HOME + [0, 0.5, 0]).tolist())
    rig.run(30, until=answer.done)
    answer.result(timeout=0)
    assert rig.machine.cursor.revised == 1 and abs(rig.arm.pose[1] - HOME[1]) < 0.005
    rig.run(1.2, Push([0, 4, 0], 9))
    rig.run(1)
    assert 0.2 < rig.machine.cursor.progress < 0.9 and strayed(rig, 5) < 0.001


@pytest.mark.parametrize("way", WAYS[:2], ids=str)
def test_nor_does_it_run_on_with_no_friction_where_the_model_has_some(way):
    rig, _ = guided_along(way, mock__joints="ideal")
    rig.run(0.4, Push(4 * np.array(way), 9))
    rig.run(3)
    assert rig.machine.cursor.progress < 0.95 and strayed(rig, 2) < 0.001


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_friction_does_not_pull_the_guided_arm_off_the_rail(way):
    rig, path = guided_along(way)
    assert np.median(distance_to(path, rig.run(1.2, Push(4 * np.array(way), 9)).measured[700:])) < 0.0005
