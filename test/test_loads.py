"""An object's weight in playback, sequences and guidance, on the crisp mock with its reflex on."""

import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from support import HOME, line
from sweeps import thinned

import gdmp_ros as gdmp
from benchmarks import palletising as cell
from benchmarks import placements, rigs
from gdmp_ros import Held, Move
from gdmp_ros.control.settings import WrenchSettings
from gdmp_ros.control.states import Mode
from gdmp_ros.control.wrench import Weight, WrenchInput
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.gripping.cube import PICK, PLACE
from gdmp_ros.sim.operator import Push
from gdmp_ros.sim.world import FreeBox, World
from gdmp_ros.stack.modes import RobotMode


def weighed(message):
    return float(re.search(r"(?:weighed|weighs) ([\d.]+) kg", message)[1])


def played(rig, skill, **request):
    outcome = cell.Outcome()
    supervisor = rig.start(rig.plan_play(skill, Request(**request), staged=True))
    cell.watch(rig, outcome, lambda: supervisor.done)
    return cell.concluded(rig, outcome)


def with_one_part(mass, preset="crisp", calibrated=True, **changes):
    """The part lies where the taught pick and place of `placements` grasps it."""
    world = World(scene=gdmp.Scene(0.0), objects=[FreeBox("part", (*PICK, 0.02), cell.CUBE, mass)])
    rig = rigs.preset_rig(rigs.settings_of(preset, **{"speed": 1.0} | changes), world=world)
    rig.memory.calibration = cell.calibration(preset) if calibrated else None
    return rig


@pytest.mark.parametrize(
    ("mass", "stated"), thinned(list(product([0.1, 0.3, 0.5, 0.75, 1.0], [False, True])), quick=[(1.0, False)])
)
def test_a_part_is_carried_within_1_5_mm_and_set_down_with_under_10_n(mass, stated):
    rig = cell.cell(cell.parts(1, mass))
    outcome = cell.run(rig, cell.steps(1, Held(mass if stated else None, cell.CUBE)))
    assert outcome.success, outcome.message
    assert outcome.carrying < 0.0015 and outcome.setting_down < 10 and cell.misplacement(rig) < 0.001
    assert "kg, but" not in outcome.message if stated else weighed(outcome.message) == pytest.approx(mass, abs=0.05)


@pytest.mark.parametrize(("mass", "stated"), thinned([(1.0, 0.1), (0.1, 1.0)], quick=[(0.1, 1.0)]))
def test_a_mass_that_is_not_as_stated_is_noticed_and_carried_all_the_same(mass, stated):
    outcome = cell.run(cell.cell(cell.parts(1, mass)), cell.steps(1, Held(stated)))
    assert outcome.success and f"but held.mass is {stated:g} kg" in outcome.message
    assert weighed(outcome.message) == pytest.approx(mass, abs=0.05) and outcome.carrying < 0.0015


def test_a_heavy_part_is_slowed_for_the_reflex_and_the_answer_says_so():
    rig = cell.cell(cell.parts(1, 1.1))
    outcome = cell.run(rig, cell.steps(1, Held(1.1)))
    assert outcome.success and re.search(r"Slowed to a speed of 0\.\d+ by the robot's reflex at 20 N", outcome.message)


def test_a_stated_mass_that_would_trip_the_reflex_is_refused_unless_the_threshold_is_raised():
    with pytest.raises(gdmp.InfeasibleError, match="would trip the robot's reflex at 20 N") as refusal:
        cell.cell([]).plan_run(cell.steps(1, Held(2.0)))
    assert refusal.value.limit == "reflex"
    rig = cell.cell(cell.parts(1, 2.0), play__reflex_force=50.0)
    rig.arm.reflexes = False
    outcome = cell.run(rig, cell.steps(1, Held(2.0)))
    assert outcome.success and outcome.carrying < 0.0015, outcome.message


@pytest.mark.parametrize("mass", thinned([1.6, 2.0, 10.0], quick=[2.0]))
def test_a_part_that_is_too_heavy_is_left_standing_before_the_reflex_trips(mass):
    rig = cell.cell(cell.parts(1, mass))
    outcome = cell.run(rig, cell.steps(1))
    assert not outcome.success and "would trip the" in outcome.message
    rig.run(0.5)
    assert rig.arm.mode is RobotMode.MOVE and rig.arm.force_on("part 0") > mass * 9.81 - 4


@pytest.mark.parametrize("preset", thinned(["crisp", "multipanda", "mock"], quick=["crisp"]))
def test_a_plain_playback_weighs_its_object_too(preset):
    # At speed 1 multipanda's arm leaves this path with any part, so it runs at the speed of its preset.
    rig = with_one_part(0.8, preset, speed=0.25 if preset == "multipanda" else 1.0)
    outcome = played(rig, placements.taught().skill)
    assert outcome.success, outcome.message
    assert weighed(outcome.message) == pytest.approx(0.8, abs=0.1) and outcome.carrying < 0.0015
    assert rig.arm.objects["part"][:2] == pytest.approx(PLACE, abs=0.002)


@pytest.mark.long
def test_under_mayrs_controller_a_heavy_part_is_carried_as_closely_as_a_light_one():
    """The elbow is not steered, which alone takes the arm 2.7 mm off this path."""
    light, heavy = (played(with_one_part(mass, "mayr"), placements.taught().skill) for mass in (0.05, 0.8))
    assert light.success and heavy.success, heavy.message
    assert weighed(heavy.message) == pytest.approx(0.8, abs=0.1) and heavy.carrying < light.carrying + 0.0003


@pytest.mark.long
@pytest.mark.parametrize(("speed", "calibrated"), [(0.25, True), (1.0, False), (0.25, False)])
def test_the_weighing_works_slowly_and_without_a_calibration(speed, calibrated):
    outcome = played(with_one_part(0.8, calibrated=calibrated, speed=speed), placements.taught().skill)
    assert outcome.success, outcome.message
    assert weighed(outcome.message) == pytest.approx(0.8, abs=0.1 if calibrated else 0.3)


def test_the_empty_hand_does_not_spring_up_at_a_release():
    rig = cell.cell(cell.parts(1, 1.0))
    rig.start(rig.plan_run(cell.steps(1, Held(1.0))))
    rig.run(10, until=lambda: rig.gripper.busy and rig.arm.pose[1] > 0)
    height = rig.run(10, until=lambda: not rig.gripper.busy).measured[:, 2]
    assert np.abs(height - cell.EDGE / 2).max() < 0.0015  # the weight would lift it by 5 mm, and overshoot


def test_later_requests_know_what_the_hand_still_holds():
    rig = cell.cell(cell.parts(1, 1.0))
    pick, place = cell.steps(1, Held(size=cell.CUBE))
    assert cell.run(rig, [pick]).success
    with pytest.raises(gdmp.InfeasibleError, match="held object"):
        rig.plan_run([Move([0.5, 0.04, 0.095])])
    for outcome in (cell.run(rig, [Move(HOME)]), played(rig, line()), cell.run(rig, [place])):
        assert outcome.success and "weighed" not in outcome.message, outcome.message
        assert float(re.search(r"kept within ([\d.]+) mm", outcome.message)[1]) < 1.5
    assert cell.misplacement(rig) < 0.001 and rig.gripper.hand == Grip(rig.gripper.grip.width)


def test_a_stop_with_a_heavy_part_leaves_the_arm_where_it_is():
    rig = cell.cell(cell.parts(1, 1.0))
    rig.start(rig.plan_run(cell.steps(1)))
    rig.run(10, until=lambda: rig.arm.pose[1] > -0.1 and rig.gripper.is_in(Grip(0.04, grasp=True)))
    rig.link.stop("Enough.")
    rig.finish()
    rig.run(1.0)
    assert np.linalg.norm(np.subtract(rig.arm.pose, rig.machine.cursor.intended)[:3]) < 0.0015


@pytest.mark.long
def test_the_mock_of_multipanda_filters_as_the_controller_does_and_so_can_be_calibrated():
    assert cell.calibration("multipanda").gains["stiffness"] == pytest.approx(2000, rel=0.05)


def lifting(mass, milliseconds, stated=None, height=0.12):
    """A pick, that long after its grasp."""
    rig = cell.cell(cell.parts(1, mass))
    pick, _ = cell.steps(1, Held(stated, cell.CUBE))
    end = min(pick.skill.events[0].s + height, pick.skill.path.length)
    rig.start(rig.plan_run([replace(pick, part=(0, end))]))
    rig.run(10, until=lambda: rig.gripper.grip is not None and rig.gripper.grip.grasp)
    rig.run(milliseconds / 1000)
    return rig


def finished(rig):
    outcome = cell.Outcome()
    cell.watch(rig, outcome, lambda: rig.supervisor.done)
    return cell.concluded(rig, outcome)


def pause(rig):
    rig.machine.pause(True)
    rig.run(0.7)
    rig.machine.pause(False)


INTERRUPTIONS = {"pause": pause, "stall": lambda rig: rig.stall(0.06), "short stall": lambda rig: rig.stall(0.03)}


@pytest.mark.parametrize("moment", thinned([60, 130, 145, 160, 190, 240], quick=[145]))
def test_a_stop_at_lift_off_does_not_drop_the_part_and_the_next_move_weighs_it_without_sinking(moment):
    rig = lifting(1.0, moment)
    rig.link.stop("Enough.")
    height = rig.run(1.0).measured[:, 2]
    assert rig.arm.mode is RobotMode.MOVE and height.max() - height[-1] < 0.001
    outcome = cell.run(rig, [Move(cell.TRAY[0] + [0, 0, 0.1])])
    assert outcome.success, outcome.message
    assert weighed(outcome.message) == pytest.approx(1.0, abs=0.05)
    assert height[-1] - np.array(outcome.poses)[:, 2].min() < 0.0005


@pytest.mark.parametrize(
    ("mass", "way"), thinned(list(product([0.6, 1.2], ["up", "level", "played"])), quick=[(1.2, "up")])
)
def test_an_unweighed_part_in_the_air_does_not_sink_when_a_motion_begins(mass, way):
    rig = lifting(mass, 0, stated=mass)
    assert finished(rig).success
    # The player now knows no mass, as if the part had been handed over there.
    rig.gripper.weighed = None
    rig.gripper.held = Held(size=cell.CUBE)
    start = np.array(rig.arm.pose[:3])
    if way == "played":
        outcome = played(rig, line())
    else:
        outcome = cell.run(rig, [Move(start + ([0, 0, 0.1] if way == "up" else [0, 0.05, 0]))])
    assert outcome.success, outcome.message
    assert start[2] - np.array(outcome.poses)[:, 2].min() < 0.0015
    assert way == "level" or weighed(outcome.message) == pytest.approx(mass, abs=0.1)


@pytest.mark.parametrize(
    ("interruption", "moment", "mass"),
    thinned(list(product(INTERRUPTIONS, [40, 100, 140], [0.5, 1.0])), quick=[("pause", 140, 0.5), ("stall", 100, 1.0)]),
)
def test_a_weighing_that_was_interrupted_goes_on_until_it_is_right(interruption, moment, mass):
    rig = lifting(mass, moment)
    INTERRUPTIONS[interruption](rig)
    outcome = finished(rig)
    assert outcome.success, outcome.message
    assert rig.gripper.weighed == pytest.approx(mass, abs=0.05)


def test_a_weighing_that_cannot_be_finished_is_not_trusted_and_the_next_lift_weighs_again():
    rig = lifting(0.8, 220, height=0.0105)
    pause(rig)
    outcome = finished(rig)
    assert outcome.success and "was not weighed" in outcome.message and rig.gripper.weighed is None
    assert weighed(cell.run(rig, [Move(cell.TRAY[0] + [0, 0, 0.1])]).message) == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("speed", thinned([0.1, 0.05], quick=[0.1]))
def test_the_friction_of_a_lift_that_is_slowed_to_a_crawl_is_not_weighed(speed):
    rig = lifting(0.5, 0, height=0.012)
    rig.machine.set_speed(speed)
    assert weighed(finished(rig).message) == pytest.approx(0.5, abs=0.12)


@pytest.mark.parametrize("how", thinned([*INTERRUPTIONS, "crawl", "duration"], quick=["crawl"]))
def test_a_slow_or_interrupted_pull_at_a_part_that_is_too_heavy_ends_before_the_reflex(how):
    if how == "duration":
        rig = cell.cell(cell.parts(1, 2.0))
        outcome = played(rig, cell.taught().pick, duration=8.0)
    else:
        rig = lifting(2.0, 0 if how == "crawl" else 80)
        INTERRUPTIONS.get(how, lambda rig: rig.machine.set_speed(0.03))(rig)
        outcome = finished(rig)
    rig.run(0.3)
    assert not outcome.success and "too heavy" in outcome.message and rig.arm.mode is RobotMode.MOVE


def test_a_weighed_mass_counts_before_the_wrong_one_that_a_later_sequence_states_again():
    rig = lifting(1.0, 0, stated=0.1)
    assert "but held.mass is 0.1 kg" in finished(rig).message
    plan = rig.plan_run([replace(cell.steps(1)[1], held=Held(0.1))])
    assert plan.track.load.mass == pytest.approx(1.0, abs=0.05)


@pytest.mark.parametrize("mass", thinned([0.05, 0.2, 0.5], quick=[0.05]))
def test_an_arm_that_is_not_calibrated_sets_a_part_down_gently_at_full_speed(mass):
    rig = cell.cell(cell.parts(1, mass), calibrated=False)
    outcome = cell.run(rig, cell.steps(1))
    assert outcome.success, outcome.message
    assert outcome.setting_down < 10 and cell.misplacement(rig) < 0.001


def at_the_grasp(mass, stated):
    """A guidance that a hand has pushed down to the part, and through the grasp."""
    rig = with_one_part(mass)
    skill = placements.taught().skill
    rig.guide(skill, Request(part=(skill.events[0].s - 0.02, skill.path.length), held=Held(stated)))
    rig.run(10, Push([0, 0, -6], 10), until=lambda: rig.gripper.busy)
    rig.run(10, until=lambda: rig.machine.stage is Mode.GUIDING)
    return rig


def test_a_hand_guides_a_stated_kilogram_as_if_it_weighed_nothing():
    rig = at_the_grasp(1.0, 1.0)
    rig.run(1.0, Push([0, 0, 6], 1.0))
    rig.run(0.7)
    resting = rig.run(1.5)
    assert rig.arm.objects["part"][2] > 0.05 and np.ptp(resting.s) < 0.001
    assert np.abs(resting.measured - resting.intended)[:, :3].max() < 0.002


def test_a_mass_that_is_stated_too_high_does_not_drive_the_rail():
    rig = at_the_grasp(0.1, 1.0)
    s = rig.run(2.0).s  # the 9 N that are not there would drive it all the way up, by 120 mm
    assert np.ptp(s) < 0.005 and np.ptp(s[1000:]) < 0.0001 and "but held.mass is 1 kg" in rig.machine.notice


@pytest.mark.parametrize(("mass", "stated"), thinned([(0.8, 0.2), (0.1, 1.0)], quick=[(0.8, 0.2)]))
def test_a_playback_weighs_what_a_guidance_has_grasped(mass, stated):
    rig = at_the_grasp(mass, stated)
    rig.run(0.3)
    rig.link.stop("Enough.")
    rig.run(1.0)
    assert rig.gripper.weighed is None and rig.gripper.hand.held.mass == pytest.approx(min(mass, stated), abs=0.3)
    outcome = cell.run(rig, [Move([*PICK, 0.15])])
    assert outcome.success, outcome.message
    assert rig.gripper.weighed == pytest.approx(mass, abs=0.1)


def test_a_known_weight_is_taken_out_of_the_wrench_with_its_torque_and_out_of_a_tare():
    wrench = WrenchInput(WrenchSettings(cutoff=0.0))
    wrench.weight = Weight(10.0, 10.0, 0.05, -0.02)
    bias = np.array([0.5, -0.3, 1.0, 0.01, 0.02, 0.0])
    weight = np.append([0, 0, -10.0], np.cross([0.05, -0.02, 0.3], [0, 0, -10.0]))
    for tared in (False, True):
        wrench.measure((weight + bias).tolist(), (0.4, 0, 0.3, 1, 0, 0, 0))
        wrench.step(at_rest=False)
        assert wrench.net == pytest.approx(bias * (not tared)) and wrench.load == pytest.approx(weight + wrench.net)
        wrench.tare()


@pytest.mark.parametrize("aside", [0.0005, 0.002])
def test_a_light_part_that_is_off_the_middle_of_the_fingers_is_not_wedged_against_the_table(aside):
    rig = cell.cell(cell.parts(1, 0.1))
    pick = cell.moved_to(cell.taught().pick, cell.TRAY[0] + [-aside, aside, 0.0002], Held(size=cell.CUBE))
    outcome = cell.run(rig, [pick])
    assert outcome.success and rig.arm.objects["part 0"][2] > 0.1, outcome.message
