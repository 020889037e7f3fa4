"""Sequences on the calibrated crisp mock with its reflex on, judged by the simulator's arm and parts."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import HOME, line, polyline, skill_of
from sweeps import thinned

import gdmp_ros as gdmp
from benchmarks import palletising as cell
from benchmarks import rigs
from gdmp_ros import Held, Move, Step
from gdmp_ros.control.states import Mode
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.sim.world import World

BOXED = Held(size=cell.CUBE)
OUT_OF_REACH = Move([1.2, 0, 0.3])


def finished(rig):
    outcome = cell.Outcome()
    cell.watch(rig, outcome, lambda: rig.supervisor.done)
    return cell.concluded(rig, outcome)


def resumed(steps, error):
    """What the error's own advice says."""
    first = int(re.search(r"To resume, run steps\[(\d+):\]", str(error))[1])
    assert first == error.step
    rest = list(steps[first:])
    if part := re.search(r"part=\(([\d.]+), ([\d.]+)\)", str(error)):
        assert min(abs(float(end) - error.s) for end in part.groups()) < 1e-3
        rest[0] = replace(rest[0], part=[float(end) for end in part.groups()])
    return rest


@pytest.mark.parametrize("count", thinned([2, 6], quick=[2]))
def test_parts_are_palletised_within_a_millimetre_and_the_arm_rests_only_for_the_gripper(count):
    rig = cell.cell(cell.parts(count))
    outcome = cell.run(rig, cell.steps(count, BOXED))
    assert outcome.success, outcome.message
    assert cell.misplacement(rig) < 0.001
    assert outcome.on_solids == 0 and outcome.setting_down < 10
    position = np.array(outcome.poses)[:, :3]
    slow = np.linalg.norm(np.diff(position, axis=0), axis=1)[200:-400] < 0.05e-3
    assert position[201:-400][slow, 2].max() < cell.EDGE / 2 + 0.012


@pytest.mark.long
def test_parts_are_palletised_in_gazebo(gazebo):
    rig = cell.cell(cell.parts(2, mass=0.5), engine="gazebo")
    try:
        outcome = cell.run(rig, cell.steps(2, BOXED))
        assert outcome.success, outcome.message
        assert cell.misplacement(rig) < 0.002 and outcome.carrying < 0.0015
    finally:
        rig.arm.physics.close()


def test_a_bar_that_cannot_fit_is_refused_by_name_before_anything_moves():
    rig = cell.cell(cell.parts(1))
    steps = cell.steps(1, BOXED) + cell.steps(3, Held(size=(0.2, 0.04, 0.04)))[4:]
    with pytest.raises(
        gdmp.InfeasibleError, match=r"steps\[3\].*the held object would go \d+ mm into.*'far wall'"
    ) as e:
        rig.plan_run(steps)
    assert e.value.step == 3 and rig.link.poll()[0].published == 0


def test_an_impossible_step_that_is_found_on_the_way_ends_the_run_at_the_end_of_the_step_before():
    rig = cell.cell(cell.parts(1))
    pick, place = cell.steps(1, BOXED)
    outcome = cell.run(rig, [pick, OUT_OF_REACH, place])
    assert not outcome.success and isinstance(outcome.error, gdmp.MotionError) and outcome.error.step == 1
    assert re.search(r"In steps\[1\]: .*reach.* To resume, run steps\[1:\]\.", outcome.message)
    assert rig.arm.pose[:3] == pytest.approx(cell.TRAY[0] + [0, 0, 0.12], abs=0.003)
    assert cell.run(rig, [place]).success and cell.misplacement(rig) < 0.001


def test_an_impossible_step_before_the_first_event_is_refused_at_once():
    with pytest.raises(gdmp.InfeasibleError, match=r"steps\[1\].*reach") as refusal:
        cell.cell([]).plan_run([Move([0.5, 0, 0.3]), OUT_OF_REACH])
    assert refusal.value.step == 1


@pytest.mark.parametrize("moment", thinned(np.arange(0.2, 5.3, 0.25).round(2).tolist(), quick=[1.45, 2.7]))
def test_a_run_that_is_stopped_at_any_moment_resumes_as_its_error_says(moment):
    rig = cell.cell(cell.parts(1, mass=0.7))
    steps = cell.steps(1, BOXED)
    rig.start(rig.plan_run(steps))
    rig.run(moment)
    rig.link.stop("Enough.")
    stopped = finished(rig)
    assert "Enough." in stopped.message and not stopped.success
    rig.run(1.0)
    outcome = cell.run(rig, resumed(steps, stopped.error))
    assert outcome.success, outcome.message
    assert cell.misplacement(rig) < 0.001 and outcome.on_solids == 0


def on_a_bare_table():
    """One part, and no wall that would make a way rise."""
    world = World(scene=gdmp.Scene(0.0), objects=cell.parts(1, 0.1))
    rig = rigs.preset_rig(rigs.settings_of("crisp", speed=1.0), world=world)
    rig.memory.calibration = cell.calibration("crisp", "mujoco")
    return rig


def up_to_its_event(step, beyond=0.0):
    return replace(step, part=(0, step.skill.events[0].s + beyond))


def from_its_event(step):
    return replace(step, part=(step.skill.events[0].s, np.inf))


@pytest.mark.parametrize(
    "how", thinned(["move", "near move", "short way out", "resumed", "new run", "service"], quick=["move", "new run"])
)
def test_the_hand_backs_off_from_a_part_that_it_has_released(how):
    rig = on_a_bare_table()
    pick, place = cell.steps(1, BOXED)
    away = Move(cell.GRID[0] + ([0, -0.04, 0.04] if how == "near move" else [0, -0.27, 0.08]))
    steps = [pick, up_to_its_event(place, 0.008 * (how == "short way out")), away]
    if how == "resumed":
        steps[2] = Step(skill_of(polyline([0.43, 0, 0.08], [0.43, -0.1, 0.08])))
        rig.start(rig.plan_run(steps))
        rig.run(10, until=lambda: rig.gripper.busy and rig.arm.pose[1] > 0)
        rig.link.stop("Enough.")
        steps = resumed(steps, finished(rig).error)
        rig.run(1.0)
    elif how == "new run":
        assert cell.run(rig, steps[:2]).success
        steps = [away]
    elif how == "service":
        assert cell.run(rig, [pick, up_to_its_event(place, -0.0015)]).success
        rig.grip(Grip(0.08))
        steps = [away]
    outcome = cell.run(rig, steps)
    assert outcome.success, outcome.message
    assert cell.misplacement(rig) < 0.001


def test_a_move_onto_the_place_of_a_grasp_comes_in_from_above():
    rig = on_a_bare_table()
    pick, _ = cell.steps(1, BOXED)
    outcome = cell.run(rig, [Move([0.43, 0, 0.08]), Move(cell.TRAY[0]), from_its_event(pick)])
    assert outcome.success, outcome.message
    assert rig.arm.objects["part 0"][:3] == pytest.approx(cell.TRAY[0] + [0, 0, 0.12], abs=0.002)


@pytest.mark.parametrize("wait", thinned([0.0, 1.0], quick=[0.0]))
def test_the_box_of_an_object_is_remembered_through_a_stop_while_the_fingers_close(wait):
    rig = cell.cell(cell.parts(1))
    rig.start(rig.plan_run(cell.steps(1, BOXED)))
    rig.run(10, until=lambda: rig.gripper.busy)
    rig.link.stop("Enough.")
    assert not finished(rig).success and rig.gripper.busy
    rig.run(wait)
    with pytest.raises(gdmp.InfeasibleError, match="held object"):
        rig.plan_run([Move([0.5, 0.04, 0.095])])


@pytest.mark.parametrize("preset", ["multipanda", "mayr"])
def test_a_sequence_warns_once_of_an_elbow_that_is_not_steered(preset):
    rig = rigs.preset_rig(rigs.settings_of(preset), world=World(scene=gdmp.Scene(0.0)))
    for steps in ([Move([0.45, -0.1, 0.3]), Move(HOME)], [Step(line()), Step(line(), reverse=True)]):
        assert sum("is sent no posture" in warning for warning in rig.plan_run(steps).warnings) == 1


@pytest.mark.long
def test_laps_that_stand_still_are_planned_in_stages_too():
    rig = cell.cell([])
    rig.start(rig.plan_run([Move(HOME)], repeat=400))
    assert rig.supervisor.plan.stage.following.order < 200 and finished(rig).success


def test_a_pause_holds_the_arm_and_the_gripper_and_a_new_speed_reaches_the_later_steps():
    rig = cell.cell(cell.parts(1))
    rig.start(rig.plan_run(cell.steps(1, BOXED)))
    rig.run(5, until=lambda: rig.gripper.busy)
    rig.machine.pause(True)
    rig.machine.set_speed(0.4)
    held = rig.run(2.0)
    assert np.ptp(held.measured[:, :3], axis=0).max() < 0.0005 and rig.machine.mode is Mode.PAUSED
    rig.machine.pause(False)
    outcome = finished(rig)
    assert outcome.success and cell.misplacement(rig) < 0.001
    assert np.linalg.norm(np.diff(np.array(outcome.poses)[:, :3], axis=0), axis=1).max() < 0.4 * 1.7e-3


def test_the_arm_waits_at_an_event_for_slow_planning_and_can_be_stopped_there():
    rig = cell.cell(cell.parts(1))
    rig.worker.delays = [4.0, 60.0]
    rig.start(rig.plan_run(cell.steps(1, BOXED)))
    waiting = rig.run(3.9)
    assert rig.machine.at_event and np.ptp(waiting.measured[-1500:, :3], axis=0).max() < 0.0005
    rig.run(5.0)
    assert rig.machine.at_event and cell.misplacement(rig) < 0.001
    rig.link.stop("Enough.")
    rig.run(1.0)
    assert rig.supervisor.done and not rig.verdict.success


def test_an_obstacle_that_comes_after_a_way_was_planned_is_gone_round():
    rig = cell.cell(cell.parts(1))
    rig.start(rig.plan_run(cell.steps(1, BOXED)))
    rig.run(5, until=lambda: rig.gripper.busy)
    ball = gdmp.Sphere((0.5, -0.02, 0.25), 0.04)
    rig.requests.obstacles = (ball,)
    outcome = finished(rig)
    assert outcome.success, outcome.message
    assert np.linalg.norm(np.array(outcome.poses)[:, :3] - ball.center, axis=1).min() > ball.radius + 0.02


def test_an_obstacle_on_a_later_place_ends_the_run_before_that_step():
    rig = cell.cell(cell.parts(1))
    rig.start(rig.plan_run(cell.steps(1, BOXED)))
    rig.run(0.5)
    rig.requests.obstacles = (gdmp.Sphere(tuple(cell.GRID[0]), 0.03),)
    outcome = finished(rig)
    assert outcome.error.step == 1 and "obstacle" in outcome.message
    assert rig.arm.pose[:3] == pytest.approx(cell.TRAY[0] + [0, 0, 0.12], abs=0.003)


def test_laps_take_a_part_there_and_back_and_a_goal_cannot_be_moved():
    rig = cell.cell(cell.parts(1))
    pick, place = cell.steps(1, BOXED)
    rig.start(rig.plan_run([pick, place, replace(place, reverse=True), replace(pick, reverse=True)], repeat=2))
    rig.run(0.5)
    answer = rig.requests.move_goal([0.5, 0, 0.3])
    outcome = finished(rig)
    assert outcome.success and "The objects weighed" in outcome.message
    assert rig.arm.objects["part 0"][:3] == pytest.approx(cell.TRAY[0], abs=0.001)
    assert np.count_nonzero(np.diff((np.array(outcome.poses)[:, 1] > 0.2).astype(int)) > 0) == 2
    with pytest.raises(gdmp.GdmpError, match="cannot move while it runs"):
        answer.result(0)


@pytest.mark.long
def test_a_long_sequence_without_events_is_planned_in_stages_and_a_failure_names_its_lap():
    rig = cell.cell([])
    rig.start(rig.plan_run([Step(line()), Move(HOME)], repeat=100_000))
    first = rig.supervisor.plan
    rig.run(60, until=lambda: rig.supervisor.plan is not first)
    rig.run(0.5)
    rig.link.stop("Enough.")
    assert re.search(r"That is lap [5-9] of 100000", finished(rig).message)


def test_moves_reach_a_pose_a_posture_and_where_the_arm_already_is():
    rig = cell.cell([])
    posture = rig.workcell.robot.home + [0.3, 0.2, -0.6, 0.1, 0.3, 0.1, -0.3]
    for _ in range(2):
        assert cell.run(rig, [Move([0.5, 0.2, 0.3])]).success
        assert rig.arm.pose[:3] == pytest.approx([0.5, 0.2, 0.3], abs=0.0005)
    assert cell.run(rig, [Move(joints=posture)]).success and np.abs(rig.arm.q - posture).max() < 0.05


def test_a_sequence_that_needs_an_empty_hand_never_opens_one_that_holds_something():
    rig = cell.cell(cell.parts(1))
    pick, _ = cell.steps(1)
    assert cell.run(rig, [pick]).success
    with pytest.raises(gdmp.GdmpError, match="may hold something"):
        rig.start(rig.plan_run([Move(HOME), pick]))
    assert rig.gripper.is_in(Grip(0.04, grasp=True))


def test_a_sequence_needs_the_joint_states():
    rig = cell.cell([])
    rig.silent.add("joints")
    rig.run(0.6)
    with pytest.raises(gdmp.GdmpError, match="needs the joint states"):
        rig.plan_run([Move(HOME)])
