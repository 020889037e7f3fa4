"""Every way of ending a run leaves the target on the measured arm, in bounded time."""

import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from stacks import PRESETS, REAL, rig_of, start_of
from support import HOME, arc, line, polyline, pose_steps, skill_of
from sweeps import crossed, thinned
from table import Table

import gdmp_ros as gdmp
from gdmp_ros.control.playing.playback import Playback
from gdmp_ros.control.states import Mode
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.operator import Hand, Push, hold

TABLE = Table(0.2)
SPEEDS = [1.0, 0.5, 0.25]
INTO_THE_TABLE = {
    "down": polyline(HOME, [0.5, 0, 0.45], [0.5, 0, -0.05]),
    "slanting": polyline(HOME, [0.45, -0.2, 0.3], [0.5, 0.3, 0.1]),
}


def gap(rig):
    return np.linalg.norm(np.subtract(rig.arm.target[:3], rig.arm.pose[:3]))


def finish(rig, task=None, within=3.0):
    log = rig.run(within, task, lambda: rig.machine.mode is Mode.IDLE)
    assert rig.machine.mode is Mode.IDLE, rig.machine.notice
    return log


def assert_stays_put(rig):
    rig.arm.frozen, pose, joints = False, np.array(rig.arm.pose), rig.arm.q
    assert np.linalg.norm(rig.run(1).measured[:, :3] - pose[:3], axis=1).max() < 0.002
    assert np.abs(rig.arm.q - joints).max() < 0.03


def hit_the_table(rig, way):
    rig.play(skill_of(INTO_THE_TABLE[way]), Request())
    rig.run(20, TABLE, until=lambda: rig.arm.pose[2] < TABLE.height)
    assert rig.machine.mode is Mode.PLAYING
    force = rig.run(2, TABLE).load[:, 2]
    assert force.max() > 15 and force[1000:].max() < 5
    assert rig.machine.mode is Mode.IDLE and not rig.machine.outcome.success
    assert_stays_put(rig)


@pytest.mark.parametrize(
    ("preset", "way", "speed"),
    thinned(
        [
            *product(PRESETS, ["down"], SPEEDS),
            *product(["crisp"], ["slanting"], SPEEDS),
        ],
        quick=[("mock", "down", 0.5), ("multipanda", "down", 1.0), ("crisp", "slanting", 1.0)],
    ),
)
def test_a_second_after_touching_a_table_the_arm_presses_with_under_5_n(preset, way, speed):
    rig = rig_of(preset, reflexes=False, speed=speed)
    hit_the_table(rig, way)
    assert "force" in rig.machine.outcome.message


@pytest.mark.parametrize("speed", thinned([0.25, 1.0], quick=[1.0]))
def test_so_it_does_at_crisps_default_torque_rate(speed):
    rig = rig_of("crisp", reflexes=False, speed=speed)
    rig.arm.set_parameters("cartesian_impedance_controller", {"max_delta_tau": 0.5, "filter.output_torque": 0.5})
    hit_the_table(rig, "down")


@pytest.mark.parametrize("way", INTO_THE_TABLE)
@pytest.mark.parametrize("speed", thinned([0.25, 1.0], quick=[1.0]))
def test_so_it_does_with_no_wrench_at_all(way, speed):
    rig = rig_of("crisp", reflexes=False, speed=speed, wrench__source="none")
    hit_the_table(rig, way)
    # Sliding slowly along the table, the arm leaves the path before it is far behind.
    assert re.match("The arm (left the path|(stood|fell|stayed) .* behind).* Check for contact", rig.verdict.message)


def test_a_goal_just_under_the_table_is_no_success_and_no_lasting_press():
    rig = rig_of("mock", speed=0.1)
    rig.play(skill_of(polyline(HOME, HOME - [0, 0, 0.1])), Request())
    table = Table(HOME[2] - 0.094)
    assert finish(rig, table, within=10).load[-2000, 2] > 10
    assert not rig.machine.outcome.success and rig.run(0.5, table).load[:, 2].max() < 1.5


@pytest.mark.parametrize(("preset", "speed"), crossed(PRESETS, [0.25, 1.0]))
def test_a_frozen_arm_ends_the_run_and_gets_both_targets(preset, speed):
    rig = rig_of(preset, speed=speed)
    rig.play(skill_of(arc()), Request())
    rig.run(9, until=lambda: rig.machine.cursor.s > 0.15)
    rig.arm.frozen = True
    log = finish(rig, within=5 if preset == "default" else 1.7)  # unknown gains leave only play.wait_time to go by
    assert gap(rig) < 1e-6 and "behind" in rig.machine.outcome.message
    assert np.abs(np.subtract(rig.machine.run.posture, rig.arm.q)).max() < 1e-6
    # The arm was frozen within its tracking error of s = 0.15, while the phase ran on.
    assert log.s.max() > 0.17 and rig.machine.cursor.s == pytest.approx(0.15, abs=0.05 if preset == "default" else 0.01)
    assert_stays_put(rig)


@pytest.mark.parametrize("rate", [250.0, 1000.0])
def test_the_target_comes_straight_back_as_fast_as_the_torque_rate_allows(rate):
    rig, torques = rig_of("mock", speed=0.5, controller__torque_rate=rate, q=start_of(line())), []
    rig.play(line(), Request())
    rig.run(9, until=lambda: rig.machine.cursor.s > 0.2)
    rig.arm.frozen = True
    rig.run(1, until=lambda: rig.machine.mode is Mode.STOPPING)
    log = finish(rig)
    offset = log.target[:, :3] - log.measured[:, :3]
    along = offset @ offset[0] / np.linalg.norm(offset[0])
    assert along[0] > 0.04 and along.min() > -1e-9 and np.diff(along).max() < 1e-9
    torques = 2000 * offset @ rig.arm.jacobian[:3]
    assert 0.4 * rate < np.abs(np.diff(torques, axis=0)).max() * 1000 <= rate


@pytest.mark.parametrize("preset", ["mock", "crisp"])
def test_stop_ends_guidance_of_a_frozen_arm(preset):
    rig = rig_of(preset, q=start_of(line()))
    rig.guide(line(), Request())
    rig.run(0.3, Push([0, 6, 0], 1))
    rig.arm.frozen = True
    rig.run(0.03, Push([0, 6, 0], 1))
    rig.machine.stop("Enough.")
    finish(rig)
    assert gap(rig) < 0.002 and rig.machine.outcome.message.startswith("Enough.")
    assert_stays_put(rig)


@pytest.mark.parametrize("joints", ["ideal", "nominal"])
def test_a_hand_that_holds_the_arm_is_not_pulled_at_afterwards(joints):
    rig = rig_of("mock", speed=0.25, mock__joints=joints)
    rig.play(skill_of(arc()), Request())
    rig.run(1)
    grip = hold(rig.arm.pose, 9, Hand(3000, 150, 200))
    finish(rig, grip)
    felt = np.linalg.norm(rig.run(0.3, grip).load[-1, :3])
    assert 2000 * gap(rig) < 3 and (felt < 3 or joints == "nominal"), "a hand also feels joints that stick"
    assert_stays_put(rig)


@pytest.mark.parametrize("kilograms", thinned([0.2, 0.35, 0.6, 1.0, 1.6], quick=[0.2, 0.35, 1.6]))
@pytest.mark.parametrize(("joints", "sinks"), [("ideal", 0.001), ("nominal", 0.002)])
def test_a_payload_keeps_the_offset_that_holds_it(kilograms, joints, sinks):
    """Friction of 4 N can hide as much of the load, which is 2 mm."""
    rig, weight = (
        rig_of("mock", speed=0.25, mock__joints=joints, q=start_of(line())),
        Push([0, 0, -9.81 * kilograms], 99),
    )
    rig.play(line(), Request())
    height = rig.run(1.2, weight).measured[-1, 2]
    rig.machine.stop("Enough.")
    finish(rig, weight)
    assert rig.run(1.5, weight).measured[-1, 2] == pytest.approx(height, abs=sinks)


def test_a_push_cannot_tow_the_target_away():
    rig, push = rig_of("mock", speed=0.25, q=start_of(line())), Push([0, 0, 30], 99)
    rig.play(line(), Request())
    height = rig.run(1).measured[-1, 2]
    finish(rig, push)
    assert rig.run(1, push).target[:, 2].max() - height < 0.06


@pytest.mark.parametrize("pace", [3e-6, 1e-7, 1e-10, 1e-13])
def test_a_stop_from_a_crawl_comes_to_rest(pace):
    playback = Playback(rig_of("mock").plan_play(line(), Request()).track, pace, 0)
    for _ in range(100):
        playback.step(0.0)
    assert playback.resting


def test_a_stop_that_the_limits_would_drag_out_is_cut_short():
    rig = rig_of("mock")
    rig.workcell = replace(rig.workcell, limits=rig.workcell.limits & gdmp.Limits({"phase": {"acceleration": 0.01}}))
    rig.play(skill_of(arc()), Request())
    rig.run(6.8)
    rig.machine.stop("Enough.")
    assert len(finish(rig, within=9).t) > 6000 and gap(rig) < 0.002


def test_the_target_never_goes_back_to_a_stale_pose():
    """At full speed a silent pose seems to lag by far more than play.abort_error before it times out."""
    rig = rig_of("mock", play__abort_error=0.08, q=start_of(line()))
    rig.play(line(), Request())
    rig.run(9, until=lambda: rig.machine.cursor.s > 0.05)
    rig.silent.add("pose")
    log = finish(rig)
    assert np.diff(log.intended[:, 1]).min() > -1e-9 and log.intended[-1, 1] - log.intended[0, 1] > 2 * 0.08
    assert rig.machine.outcome.message.startswith("The pose went silent") and "behind" not in rig.machine.notice
    rig.run(1)
    rig.silent.clear()
    assert all(rig.tick(np.zeros(6)) is None for _ in range(100)), "an arm that followed needs no new target"


@pytest.mark.parametrize("silence", [0.5, 5.0])
def test_it_gives_way_when_the_pose_comes_back_elsewhere(silence):
    rig = rig_of("mock", speed=0.25, q=start_of(line()))
    rig.play(line(), Request())
    rig.run(1)
    rig.arm.frozen, rig.silent = True, {"pose", "joints"}
    finish(rig)
    rig.run(silence)
    assert gap(rig) > 0.04
    rig.silent.clear()
    first = rig.run(0.005)
    # After a long silence the controller may be a new one, to which the old target would be a jump.
    assert (np.linalg.norm(first.target[0, :3] - rig.arm.pose[:3]) < 1e-6) == (silence > 2)
    finish(rig)
    assert gap(rig) < 1e-6 and not rig.machine.outcome.success
    assert_stays_put(rig)


def test_a_force_while_the_pose_is_stale_brakes_on_the_path():
    rig = rig_of("mock", speed=0.5, q=start_of(line()))
    rig.play(line(), Request())
    rig.run(9, until=lambda: rig.machine.cursor.s > 0.1)
    rig.silent.add("pose")
    rig.run(0.1)
    assert np.diff(finish(rig, Push([0, 0, 30], 9)).intended[:, 1]).min() > -1e-9


@pytest.mark.parametrize("preset", thinned(["mock", *REAL], quick=["mock", "crisp"]))
def test_a_wrench_that_is_lost_stops_playback_but_one_that_never_came_does_not(preset):
    rig, skill = rig_of(preset, speed=0.25), skill_of(arc())
    rig.play(skill, Request())
    rig.run(0.5)
    rig.silent.add("wrench")
    finish(rig, within=1.5)
    assert "wrench was lost" in rig.machine.outcome.message and rig.machine.cursor.s < 0.3
    rig.play(skill, Request())
    assert "No wrench" in rig.machine.notice
    rig.machine.set_speed(1.0)
    rig.finish()
    assert rig.verdict.success


@pytest.mark.parametrize("begin", ["play", "guide"])
def test_nothing_begins_until_the_arm_has_arrived(begin):
    """The arm is 24 mm from the start, under a controller that is inactive and cannot be asked."""
    rig, modes = rig_of("default"), set()
    rig.arm.frozen = True
    rig.start(getattr(rig, f"plan_{begin}")(skill_of(arc(HOME + [0.024, 0, 0])), Request()))
    rig.run(7, until=lambda: modes.add(rig.machine.mode) or rig.machine.mode is Mode.IDLE)
    assert modes == {Mode.APPROACHING, Mode.STOPPING, Mode.IDLE} and gap(rig) < 1e-6
    assert "24.0 mm" in rig.machine.outcome.message and "from the start" in rig.machine.outcome.message


def test_an_elbow_that_is_held_back_gets_the_posture_target_before_success():
    rig = rig_of("mock")
    rig.play(skill_of(arc()), Request())
    see = rig.machine.sensed.arm.update_joints
    rig.machine.sensed.arm.update_joints = lambda joints: see([*(np.array(rig.machine.cursor.joints) + 0.4)])
    postures = []
    rig.run(9, until=lambda: postures.append(rig.machine.run.posture) or rig.machine.mode is Mode.IDLE)
    assert rig.verdict.success and np.abs(np.diff(postures, axis=0)).max() < 0.0031
    assert rig.machine.run.posture == pytest.approx(rig.machine.sensed.arm.joints, abs=0.004)


def test_an_arm_at_full_speed_that_is_brushed_stops_without_ringing():
    rig = rig_of("crisp", reflexes=False, speed=1.0, q=start_of(line()))
    rig.arm.set_parameters("cartesian_impedance_controller", {"max_delta_tau": 0.5, "filter.output_torque": 0.5})
    rig.play(line(), Request())
    rig.run(9, until=lambda: rig.machine.cursor.s > 0.2)
    speed = np.linalg.norm(rig.arm.twist[:3])
    rig.run(0.05, Push([0, 0, 30], 1))
    log = finish(rig)
    assert speed > 0.8 and np.linalg.norm(pose_steps(log.measured)[0], axis=1).max() * 1000 < 1.3 * speed
    assert log.measured[:, 1].max() - log.measured[-1, 1] < 0.02
    assert_stays_put(rig)
