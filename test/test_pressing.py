"""Pressing on a surface, judged by the simulator's true force on the calibrated crisp mock."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from sweeps import thinned

import gdmp_ros as gdmp
from benchmarks import wiping
from benchmarks.wiping import FORCE, MIDDLE, board, cell, circle, line, play
from gdmp_ros.control.states import Mode
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.arm import NO_WRENCH
from gdmp_ros.sim.world import World
from gdmp_ros.stack.modes import RobotMode

TILTED = board(0.003, (2, 0))


def along_the_board(rig, act, ticks=700):
    """A hook that acts once, when the tool has pressed for that many ticks."""
    done = []

    def hook():
        if not done and rig.machine.run.touches.ticks >= ticks:
            done.append(act())

    return hook


def assert_wiped(run, skill, error=1.0):
    assert run.success, run.message
    assert run.force_error() < error
    assert run.touch_down < 15 and run.sideways(skill) < 0.001
    assert run.reported == pytest.approx(run.forces[run.pressing].mean(), abs=error / 2)
    assert not run.forces[-1]
    assert run.roughness < 0.08


@pytest.mark.parametrize("surface", thinned(wiping.SURFACES, quick=["3 mm higher, tilted by 2° along"]))
@pytest.mark.parametrize(("sensor", "error"), [(False, 1.0), (True, 0.4)], ids=["estimate", "sensor"])
def test_the_force_is_held_on_a_surface_that_is_not_where_it_was_taught(surface, sensor, error):
    run = play(cell(wiping.SURFACES[surface], sensor), line())
    assert_wiped(run, line(), error)
    assert np.linalg.norm(np.diff(run.positions[run.pressing], axis=0), axis=1).max() == pytest.approx(1e-4, rel=0.15)
    assert f"It pressed with {run.reported:.1f} N" in run.message


@pytest.mark.parametrize("sensor", thinned([False, True], quick=[True]))
def test_a_demonstrated_profile_is_replayed(sensor):
    skill, shown = wiping.demonstrated()
    run = play(cell(TILTED, sensor), skill)
    assert run.success and np.ptp(shown[:, 1]) > 8, run.message
    assert run.force_error(np.interp(run.positions[:, 1], *shown.T)) < 1.0


@pytest.mark.long
@pytest.mark.parametrize("sensor", [False, True])
def test_worn_joints_stick_where_they_turn_round_and_leave_twice_the_error(sensor):
    run = play(cell(TILTED, sensor, mock__joints="worn"), line())
    assert run.success and run.force_error() < (1.0 if sensor else 2.0) and run.touch_down < 15, run.message


@pytest.mark.long
@pytest.mark.parametrize("sensor", [False, True])
@pytest.mark.parametrize("other", [{"mock__friction": "fading"}, {"mock__inertia_error": 0.5}], ids=str)
def test_the_force_is_held_by_an_arm_that_is_not_the_model(other, sensor):
    assert_wiped(play(cell(TILTED, sensor, **other), line()), line(), 0.5 if sensor else 1.0)


@pytest.mark.parametrize("preset", thinned(["mock", "multipanda", "mayr", "franka_ros2", "crisp"], quick=["mayr"]))
def test_every_stack_presses_without_a_calibration(preset):
    settings = wiping.rigs.settings_of(preset, tool_point=wiping.PEG_TIP)
    rig = wiping.rigs.preset_rig(settings, world=World(peg=wiping.PAD, scene=gdmp.Scene(boxes=TILTED)))
    rig.workcell = replace(rig.workcell, scene=wiping.SCENE)  # the planner knows only the board as it was taught
    run = play(rig, line(5.0))
    assert run.success and run.force_error(5.0) < 2 and run.touch_down < 15, run.message


@pytest.mark.parametrize("laps", thinned([2, 11], quick=[2]))
def test_a_loop_is_pressed_through_all_its_laps_with_one_touch_down(laps):
    run = play(cell(TILTED), circle(), repeat=laps)
    assert_wiped(run, circle())
    assert np.count_nonzero(np.diff(run.pressing)) == 2
    angles = np.unwrap(np.arctan2(*(run.positions[run.pressing] - MIDDLE)[:, 1::-1].T))
    assert angles[-1] - angles[0] == pytest.approx(2 * np.pi * laps, abs=0.1)


@pytest.mark.long
def test_a_part_of_a_loop_is_pressed_in_each_lap():
    skill = gdmp.edit(circle(), press=[(0.2, np.inf, 0)])
    run = play(cell(board(-0.003)), skill, repeat=2)
    assert_wiped(run, skill)
    assert np.count_nonzero(np.diff(run.pressing)) == 4


def test_a_wipe_runs_backwards():
    run = play(cell(TILTED), line(), reverse=True)
    assert_wiped(run, line())
    assert run.positions[run.pressing][[0, -1], 1] == pytest.approx([0.098, -0.098], abs=0.003)


def test_a_moved_wipe_presses_along_its_own_turned_direction():
    turn = wiping.Rotation.from_euler("y", 20, degrees=True)
    start = line().path.pose(0.0)
    moved = [*(MIDDLE + turn.apply(start[:3] - MIDDLE)), *(turn * wiping.Rotation.from_quat(start[3:])).as_quat()]
    rig = cell(board(0.0, (0, 20)))
    rig.workcell = replace(rig.workcell, scene=gdmp.Scene(boxes=board(0.0, (0, 20))))
    forces = []
    run = play(rig, line(), lambda: forces.append(rig.arm.contact_force), start=moved, scaling="rigid")
    assert run.success, run.message
    assert np.mean(np.array(forces)[run.pressing] @ turn.apply([0, 0, 1])) == pytest.approx(FORCE, abs=0.4)


def test_a_sequence_wipes_there_and_back_between_free_moves():
    rig = cell(TILTED)
    steps = [gdmp.Move([0.4, -0.1, 0.3]), gdmp.Step(line()), gdmp.Step(line(), reverse=True), gdmp.Move([0.4, 0, 0.3])]
    run = wiping.watch(rig, rig.plan_run(steps))
    assert_wiped(run, line())
    assert np.count_nonzero(np.diff(run.pressing)) == 4


@pytest.mark.parametrize("sensor", thinned([False, True], quick=[True]))
@pytest.mark.parametrize("surface", ["none", "edge"])
def test_without_a_surface_the_tool_does_not_lunge_and_the_run_fails(surface, sensor):
    rig = cell([] if surface == "none" else board(length=0.2), sensor)
    run = play(rig, line())
    assert not run.success
    assert ("No surface was found" if surface == "none" else "The surface ended") in run.message
    assert MIDDLE[2] - run.positions[:, 2].min() < 0.015
    assert rig.arm.mode is not RobotMode.REFLEX and not run.forces[-1]
    assert run.roughness < 0.08


def test_nor_does_a_light_force_succeed_that_the_joints_friction_could_bear():
    run = play(cell(board(length=0.11)), line(1.0))
    assert not run.success and "surface" in run.message


def test_a_dead_sensor_ends_the_wipe_early():
    rig = cell(board(), sensor=True)
    sensed = rig.machine.sensed
    update = sensed.update_wrench
    sensed.update_wrench = lambda reading: update([0.0] * 6)
    run = play(rig, line())
    assert not run.success and "Check the sensor" in run.message and run.positions[-1, 1] < 0


def test_a_duration_and_a_calibration_that_do_not_suit_a_press_are_refused():
    rig = cell(board(), play__press_speed=0.05)
    assert rig.plan_play(line(), Request(duration=6.0)).duration == pytest.approx(6.0, abs=0.05)
    with pytest.raises(gdmp.InfeasibleError, match="play.press_speed"):
        rig.plan_play(line(), Request(duration=3.0))
    with pytest.raises(gdmp.GdmpError, match="touches none"):
        rig.plan_calibration(line())


@pytest.mark.parametrize("ending", ["stop", "silent pose", "silent wrench"])
def test_a_stop_and_a_fault_take_the_force_off(ending):
    rig = cell(TILTED)
    acts = {"stop": lambda: rig.link.stop("Enough.")}
    act = acts.get(ending, lambda: rig.silent.add(ending.split()[1]))
    run = play(rig, line(), along_the_board(rig, act))
    rig.run(1)
    assert not run.success and "At rest" in run.message
    assert run.forces[run.pressing.argmax() + 700 + 400 :].max(initial=0) == 0 and not rig.arm.contact_force.any()
    assert run.roughness < 0.08


def test_a_stopped_wipe_is_resumed_from_where_its_message_says():
    rig = cell(TILTED)
    first = play(rig, line(), along_the_board(rig, lambda: rig.link.stop("Enough.")))
    rest = play(rig, line(), part=(rig.supervisor.s, line().path.length))
    assert_wiped(rest, line())
    assert rest.positions[rest.pressing][0, 1] - first.positions[first.pressing][-1, 1] == pytest.approx(0, abs=0.005)


@pytest.mark.parametrize("hitch", ["pause", "stall"])
def test_after_a_pause_or_a_stall_the_tool_finds_the_surface_again_and_leaves_nothing_out(hitch):
    rig = cell(TILTED)
    paused = []

    def hook():
        interrupt()
        if rig.machine.mode is Mode.PAUSED:
            paused.append(rig.arm.contact_force[2])
            rig.machine.pause(len(paused) < 1500)

    interrupt = along_the_board(rig, lambda: rig.machine.pause(True) if hitch == "pause" else rig.stall(0.2))
    run = play(rig, line(), hook)
    assert run.success, run.message
    assert not any(paused[100:]) and run.forces.max() < 15
    wiped = np.sort(run.positions[run.forces > FORCE / 2, 1])
    assert np.diff(wiped).max() < 0.002 and np.ptp(wiped) > 0.19


@pytest.mark.parametrize(
    ("force", "changes", "words"),
    [
        (17, {}, "would trip the robot's reflex at 20 N. Press with at most"),
        (25, {"play__reflex_force": 50.0}, "the arm would lunge"),
        (8, {"controller__stiffness": 0.0, "controller__max_offset": 0.0}, "stiffness"),
    ],
)
def test_a_force_that_cannot_be_held_safely_is_refused(force, changes, words):
    with pytest.raises(gdmp.GdmpError, match=words):
        cell(board(), **changes).plan_play(line(force), Request())


def test_the_largest_force_that_is_not_refused_is_held():
    run = play(cell(board()), line(14.0))
    assert run.success and run.force_error(14.0) < 1.0, run.message


@pytest.mark.parametrize(
    ("boxes", "words"),
    [
        (board(0.008), "the box 'board'"),
        ([*board(), gdmp.Box(tuple(MIDDLE + [0, 0.17, 0.04]), (0.1, 0.02, 0.075), name="ledge")], "the box 'ledge'"),
    ],
    ids=["inside the board", "hand on a ledge"],
)
def test_the_scene_is_checked_where_the_tool_is_on_the_surface(boxes, words):
    rig = cell(board())
    rig.workcell = replace(rig.workcell, scene=gdmp.Scene(boxes=boxes))
    with pytest.raises(gdmp.InfeasibleError, match=words):
        rig.plan_play(line(), Request())


def test_something_in_the_way_of_a_wipe_stops_it():
    rig = cell([*board(), gdmp.Box(tuple(MIDDLE + [0, 0.04, 0.01]), (0.1, 0.02, 0.02))])
    run = play(rig, line())
    assert not run.success and run.positions[-1, 1] < 0.03


@pytest.mark.parametrize("sensor", thinned([False, True], quick=[True]))
def test_the_tool_does_not_bounce_on_a_sponge(sensor):
    rig = cell([], sensor)
    tick, forces = rig.tick, []

    def on_a_sponge(load):
        forces.append(max(2000 * (MIDDLE[2] - rig.arm.pose[2]), 0.0))
        return tick(load + [0, 0, forces[-1], 0, 0, 0])

    rig.tick = on_a_sponge
    run = play(rig, line())
    assert run.success, run.message
    assert replace(run, forces=np.array(forces)).force_error() < 1.0


def test_on_a_rail_the_hand_moves_the_tool_and_the_arm_holds_the_force():
    rig = cell(TILTED, sensor=False)
    rig.guide(line(), Request())
    rows = []
    while rig.machine.cursor.progress < 0.995 and len(rows) < 30000 and not rig.machine.idle:
        rig.tick(np.append(9 * np.array(rig.machine.cursor.tangent[:3]), NO_WRENCH[3:]))
        rows.append([rig.arm.pose[1], rig.arm.contact_force[2]])
    y, force = uniform_filter1d(np.transpose(rows), 20)
    assert rig.machine.cursor.progress >= 0.995, rig.machine.notice
    middle = np.abs(y) < 0.07
    assert force[middle].mean() == pytest.approx(FORCE, abs=0.5) and force[middle].std() < 1.0
    assert np.diff(y)[middle[1:]].max() < 0.11e-3
    assert force.max() < 15 and force[-1] < 0.01


def test_an_exported_plan_says_that_it_does_not_press():
    assert any("only the nodes" in warning for warning in gdmp.plan(line()).warnings)
