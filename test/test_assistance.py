"""The steady force that helps a hand along a rail, or resists it. The measured arm is judged."""

import numpy as np
import pytest
from stacks import rig_of, start_of, strayed
from support import circle, line
from sweeps import thinned
from test_loops import along_the_rail, turns_made

import gdmp_ros as gdmp
from gdmp_ros.control.guiding.assistance import MOST_ASSIST, OWN_SPEED
from gdmp_ros.control.states import Mode
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.operator import Hand, hold

DAMPING = 17.0  # the default b [N s/m]
ESTIMATE, SENSOR = "crisp", "mock"  # the presets that read the robot's own estimate, and a wrist sensor


def guided(preset, assist, skill=None, changes=None, **request):
    skill = skill or circle()
    rig = rig_of(preset, q=start_of(skill, preset), speed=1.0, **changes or {})
    rig.guide(skill, Request(assist=assist, **request))
    return rig


def speed_of(log):
    """The measured tool's mean speed."""
    return abs(turns_made(log.measured)) * 0.6 / np.ptp(log.t)


@pytest.mark.parametrize("joints", thinned(["nominal", "worn"], quick=["nominal"]))
def test_a_weak_hand_completes_ten_laps_with_assistance_and_not_one_without(joints):
    arm = {"mock__joints": joints, "mock__friction": "sticking"}
    alone = along_the_rail(guided(ESTIMATE, 0, changes=arm), 2, 10)
    assert turns_made(alone.measured) < 0.2
    rig = guided(ESTIMATE, 3, changes=arm, repeat=10)
    helped = along_the_rail(rig, 2, 120, until=lambda: rig.machine.cursor.progress > 0.9995)
    assert turns_made(helped.measured) == pytest.approx(10, abs=0.02) and rig.machine.mode is Mode.GUIDING


@pytest.mark.parametrize(("force", "assist"), [(2, 1.5), (0, 3), (-1.5, 4), (6, -2.5)])
def test_with_a_wrist_sensor_the_steady_speed_follows_the_law(force, assist):
    rig = guided(SENSOR, assist)
    along_the_rail(rig, force, 1.5)
    assert speed_of(along_the_rail(rig, force, 3)) == pytest.approx((force + assist) / DAMPING, rel=0.05)


@pytest.mark.parametrize("preset", [ESTIMATE, SENSOR])
@pytest.mark.parametrize("damping", [5, 17, 40])
def test_assistance_alone_never_drives_the_arm_beyond_its_own_speed(preset, damping):
    log = guided(preset, MOST_ASSIST, damping=damping).run(5)
    assert speed_of(log) > 0.05 and np.abs(log.s_dot).max() <= 1.01 * OWN_SPEED


@pytest.mark.parametrize("preset", [ESTIMATE, SENSOR])
@pytest.mark.parametrize("assist", [2, MOST_ASSIST])
def test_a_hand_holds_the_arm_still_against_it_and_it_goes_on_when_let_go(preset, assist):
    rig = guided(preset, assist)
    along_the_rail(rig, 2, 1.5)
    grip = hold(rig.arm.pose, 6, Hand(max_force=15.0))
    rig.run(4, grip)
    held = rig.run(1.9, grip)
    assert np.ptp(held.measured[:, :3], axis=0).max() < 0.002 and rig.machine.mode is Mode.GUIDING
    with pytest.raises(gdmp.GdmpError, match="tared away"):
        rig.machine.tare()
    assert speed_of(along_the_rail(rig, 2, 6)) > 0.03


@pytest.mark.parametrize("preset", [ESTIMATE, SENSOR])
def test_resistance_never_drives_the_arm(preset):
    rig = guided(preset, -MOST_ASSIST)
    assert strayed(rig, 1) < 2e-4 and abs(turns_made(along_the_rail(rig, 6, 1).intended)) < 0.01
    for way in (1, -1):
        assert way * turns_made(along_the_rail(rig, way * 14, 1.5).measured) > 0.1
        coasting = rig.run(1)
        assert (way * coasting.s_dot > -0.003).all() and strayed(rig, 0.5) < 5e-4
    assert rig.machine.cursor.hand_figures.assist_work < -1


@pytest.mark.parametrize("assist", [4, -3])
def test_its_work_is_counted_apart_and_the_balance_holds(assist):
    t = np.arange(0, 3, 0.001)
    force = np.outer(6 * np.sin(2.5 * t), [0, 1, 0])
    run = gdmp.guide(line(), t, force, s=0.1, raw=True, assist=assist)
    moved = np.diff(run.s)
    level = np.minimum(assist, 10 * t[1:])
    assert run.work[-1] == pytest.approx(force[:-1, 1] @ moved, rel=0.01)
    assert run.assist_work[-1] == pytest.approx(level @ (moved if assist > 0 else np.abs(moved)), rel=0.02)
    assert (run.work + run.assist_work + 1e-6 >= run.stored_energy).all()


def test_it_is_changed_while_guiding_rests_in_a_pause_and_ends_with_its_run():
    rig = guided(SENSOR, 0)
    assert strayed(rig, 0.5) < 2e-4
    rig.machine.set_assist(3)
    assert speed_of(rig.run(2)) > 0.1
    rig.machine.pause(True)
    rig.run(1)
    assert strayed(rig, 0.5) < 2e-4
    rig.machine.pause(False)
    resumed = rig.run(2)
    assert speed_of(resumed) > 0.1 and resumed.s_dot[100] < 0.03
    rig.link.stop("Enough.")
    rig.finish()
    with pytest.raises(gdmp.GdmpError, match="Give the assistance to guide"):
        rig.machine.set_assist(3)
    rig.guide(circle(), Request(nearest=True))
    rig.run(0.5)
    assert strayed(rig, 1) < 2e-4


@pytest.mark.parametrize("reverse", [False, True])
def test_it_takes_the_arm_to_the_end_of_an_open_rail_and_rests_there(reverse):
    rig = guided(SENSOR, 5, line(), reverse=reverse)
    log = rig.run(5)
    assert log.measured[-1, 1] == pytest.approx(-0.3 if reverse else 0.3, abs=0.002) and strayed(rig, 0.5) < 2e-4
    assert np.abs(log.measured[:, 1]).max() < 0.304


def test_a_lost_wrench_takes_the_assistance_away():
    """Without the wrench, a hand could not hold the arm."""
    rig = guided(SENSOR, 4)
    rig.run(1.5)
    rig.silent.add("wrench")
    rig.run(1)
    assert strayed(rig, 0.5) < 2e-4


@pytest.mark.parametrize("assist", [8.1, -8.1, float("nan"), float("inf")])
def test_too_much_is_refused(assist):
    rig = guided(SENSOR, 0)
    with pytest.raises(gdmp.GdmpError, match="assist"):
        rig.machine.set_assist(assist)
    with pytest.raises(gdmp.GdmpError, match="assist"):
        gdmp.guide(line(), [0, 1], np.zeros((2, 3)), assist=assist)


def test_a_playback_takes_no_assistance():
    rig = rig_of(SENSOR, q=start_of(circle()))
    rig.play(circle(), Request(repeat=5))
    with pytest.raises(gdmp.GdmpError, match="guid"):
        rig.machine.set_assist(1)
