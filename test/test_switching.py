"""Teaching, reflexes and recovery on the mock of each stack, in simulated time."""

import numpy as np
import pytest
from stacks import CRISP, REAL, put, rig_of, strayed, succeeds
from support import HOME, arc, line, polyline, skill_of
from sweeps import crossed, thinned
from table import Table

import gdmp_ros as gdmp
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.operator import Drag, Push, hold
from gdmp_ros.stack.modes import RobotMode
from gdmp_ros.stack.switching import recover_by_hand

DRIVERS = ["crisp", "franka_ros2"]  # a stack on the Panda's driver, and one on the FR3's

# Teaching


@pytest.mark.parametrize(("preset", "friction"), crossed(REAL, ["fading", "sticking"]))
def test_in_teaching_a_nudged_arm_comes_to_rest(preset, friction):
    rig = rig_of(preset, mock__friction=friction)
    rig.switcher.start_teaching()
    rig.run(0.3, Push([0, 4, 0], 1))
    assert rig.arm.floating and 0.001 < strayed(rig, 4) < 0.3 and np.abs(rig.arm.dq).max() < 0.02


def test_crisps_stock_gravity_compensation_runs_away_and_is_refused_with_the_cure():
    rig, name = rig_of("crisp"), "gravity_compensation"
    rig.arm.set_parameters(name, {"nullspace.damping": -1.0, "use_friction": True})
    with pytest.raises(gdmp.GdmpError, match=f"param set /{name} nullspace.damping 0.0 && .* use_friction false"):
        rig.switcher.start_teaching()
    assert not rig.arm.floating and rig.arm.switch([name], [CRISP])
    rig.run(0.3, Push([0, 4, 0], 1))
    assert strayed(rig, 4) > 0.3


@pytest.mark.parametrize("preset", ["multipanda", "mayr"])
def test_without_our_file_the_gravity_controller_is_missing_and_named(preset):
    with pytest.raises(gdmp.GdmpError, match="gravity_compensation_example_controller is not loaded"):
        rig_of(preset, stock=True).switcher.start_teaching()


@pytest.mark.parametrize("preset", thinned(REAL, quick=DRIVERS))
def test_teaching_ends_without_a_jump_though_a_switch_outlasts_the_poses_time_out(preset):
    rig = rig_of(preset, speed=1.0)
    succeeds(rig, skill_of(arc()))
    rig.switcher.start_teaching()
    with pytest.raises(gdmp.GdmpError, match="stop_recording"):
        rig.play(line(), Request())
    away = np.add(rig.arm.pose, [-0.1, -0.1, 0, 0, 0, 0, 0])
    rig.run(9, Drag(np.linspace(rig.arm.pose, away, 1000)))
    rig.run(9, hold(away, 1.5))
    rig.switcher.stop_teaching()
    assert np.linalg.norm(rig.arm.pose[:3] - away[:3]) < 0.005 and strayed(rig) < 0.002 and not rig.arm.floating
    rig.switcher.stop_teaching()  # with nothing to switch, nothing fails
    rig.plan_play(line(), Request())


def test_teaching_under_another_controller_is_refused_and_leaves_no_target_behind():
    rig = rig_of("crisp")
    rig.arm.switch(["joint_trajectory_controller"], [CRISP])
    with pytest.raises(gdmp.GdmpError, match="--deactivate joint_trajectory_controller"):
        rig.switcher.start_teaching()
    put(rig, rig.arm.q + 0.3)
    assert rig.arm.switch([CRISP], ["joint_trajectory_controller"]) and strayed(rig) < 1e-4


# Reflexes, the stop button, and the way back


@pytest.mark.parametrize("preset", thinned(REAL, quick=DRIVERS))
def test_after_a_reflex_nothing_starts_until_recover_which_moves_nothing(preset):
    rig = rig_of(preset, speed=0.5)
    rig.play(skill_of(arc()), Request())
    rig.run(0.5)
    rig.run(0.02, Push([0, 0, 25], 1))
    assert len(rig.finish().t) < 1500 and rig.arm.mode is RobotMode.REFLEX
    # franka_ros2 tells nothing: its broadcasters go down with the hardware.
    assert ("went silent" if preset == "franka_ros2" else "reflex") in rig.machine.outcome.message
    with pytest.raises(gdmp.GdmpError, match="recover"):
        rig.play(line(), Request())
    pose = np.array(rig.arm.pose[:3])
    assert "Recovered" in rig.switcher.recover() and rig.arm.mode is RobotMode.MOVE
    assert np.linalg.norm(rig.arm.pose[:3] - pose) < 1e-4 and strayed(rig) < 1e-4
    rig.switcher.recover()  # a second time does no harm
    assert np.linalg.norm(rig.arm.pose[:3] - pose) < 1e-4
    succeeds(rig, skill_of(arc()))


def test_recover_takes_the_arm_off_the_table_that_tripped_the_reflex():
    rig, table = rig_of("crisp", mock__joints="ideal"), Table(HOME[2] - 0.1)
    rig.play(skill_of(polyline(HOME, HOME - [0, 0, 0.2])), Request())
    assert rig.finish(table).load[-1, 2] > 15 and "reflex" in rig.machine.outcome.message
    rig.link.wait = lambda seconds: rig.run(seconds, table)
    rig.switcher.recover()
    assert rig.run(1, table).load[-1, 2] < 5 and rig.arm.mode is RobotMode.MOVE


def stopped_and_moved(preset):
    """The stop button is pressed, and a person guides the arm well away from its target."""
    rig = rig_of(preset)
    rig.arm.press_stop_button(True)
    put(rig, rig.arm.q + 0.3)
    return rig


@pytest.mark.parametrize("switched_off", [False, True])
@pytest.mark.parametrize("preset", REAL)
def test_after_the_stop_button_recover_leaves_no_stale_target_or_torque(preset, switched_off):
    rig = stopped_and_moved(preset)
    if switched_off:
        rig.arm.switch([], [rig.arm.stack.motion])
    with pytest.raises(gdmp.GdmpError, match="stop button"):
        rig.switcher.recover()
    rig.arm.press_stop_button(False)
    rig.run(0.5)
    pose = np.array(rig.arm.pose[:3])
    rig.switcher.recover()
    assert np.linalg.norm(rig.arm.pose[:3] - pose) < 1e-4 and strayed(rig) < 1e-4 and rig.arm.mode is RobotMode.MOVE


@pytest.mark.parametrize("restart", [False, True])
def test_the_mock_does_jump_after_the_drivers_own_recovery(restart):
    rig = stopped_and_moved("crisp")
    rig.arm.press_stop_button(False)
    assert not restart or rig.arm.switch([], [CRISP])
    assert rig.arm.clear_error() == "" and (not restart or rig.arm.switch([CRISP], []))
    assert strayed(rig) > 0.005


def test_a_plain_switch_after_the_stop_button_shows_the_moving_mode_but_still_needs_recover():
    rig = rig_of("crisp", speed=1.0)
    rig.arm.press_stop_button(True), rig.arm.press_stop_button(False)
    assert rig.arm.switch([], [CRISP]) and rig.arm.switch([CRISP], [])
    rig.run(0.5)
    with pytest.raises(gdmp.GdmpError, match="behind"):
        rig.play(line(), Request())
    assert rig.arm.mode is RobotMode.MOVE and "Recovered" in rig.switcher.recover()
    succeeds(rig, line())


@pytest.mark.parametrize("preset", REAL)
def test_a_reflex_in_teaching_is_recovered_to_a_stiff_arm(preset):
    rig = rig_of(preset, speed=1.0)
    rig.switcher.start_teaching()
    rig.run(0.01, Push([0, 0, 25], 1))
    rig.run(0.5)
    with pytest.raises(gdmp.GdmpError, match="recover"):
        rig.switcher.stop_teaching()
    rig.switcher.recover()
    succeeds(rig, skill_of(arc()))


def test_recover_leaves_a_running_motion_alone():
    rig = rig_of("crisp")
    rig.play(skill_of(arc()), Request())
    with pytest.raises(gdmp.GdmpError, match="Call stop"):
        rig.switcher.recover()
    rig.finish()
    assert rig.verdict.success


def test_without_a_manager_recover_says_what_to_do_by_hand():
    rig = rig_of("default")
    rig.arm.frozen = True
    put(rig, rig.arm.q + 0.3)
    assert "deactivate the impedance controller" in recover_by_hand(rig.link)
    rig.arm.frozen = False
    assert strayed(rig) < 1e-4
