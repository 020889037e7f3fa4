"""The ways of a real Franka Hand and of a Robotiq gripper, as their users and their sources report them."""

from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
from test_gripping import assert_placed, cell, holds_the_cube, playing, short

import gdmp_ros as gdmp
from benchmarks.placements import taught
from gdmp_ros.control.settings import DT
from gdmp_ros.control.states import Mode
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.planning.request import Request
from gdmp_ros.stack.gripper import Gripper
from gdmp_ros.stack.gripper_settings import GripperSettings

pytestmark = pytest.mark.xdist_group("gripping")


def holding(beyond=0.002):
    """A rig whose run has ended that far beyond the grasp, with the goals that its hand is sent from now on."""
    rig, goals = cell("crisp", speed=1.0), []
    playing(rig, part=(short()["part"][0], taught().skill.events[0].s + beyond)).finish()
    grasp = rig.hand.grasp
    rig.hand.grasp = lambda *goal: goals.append(goal) or grasp(*goal)
    return rig, goals


def test_the_mock_lets_go_at_a_second_grasp():
    rig, _ = holding()
    second = rig.hand.grasp(0.04, 0.1, 40, 0.005, 0.005)
    rig.run(3, until=second.done)
    assert second.result(0) and not holds_the_cube(rig)


def test_a_grasp_of_what_the_hand_holds_sends_nothing():
    rig, goals = holding()
    for grip in (Grip(0.04, True), Grip(0.0, True), Grip(0.04, True, 60)):
        assert rig.grip(grip) == pytest.approx(0.04, abs=0.001)
    with pytest.raises(gdmp.GdmpError, match=r"would drop it\. Open the hand first"):
        rig.grip(Grip(0.02, True))
    assert not goals and holds_the_cube(rig)


def test_a_restarted_player_goes_on_with_the_object_without_grasping_it_again_and_says_so():
    rig, goals = holding(beyond=0.03)
    rig.gripper.grip = None
    playing(rig, part=(taught().skill.events[0].s + 0.03, short()["part"][1]))
    assert_placed(rig)
    assert not goals and "taken to hold one" in rig.session.conclude_play(1.05)


def test_a_grasp_that_has_failed_is_not_taken_for_one_that_holds():
    rig, _ = holding()
    rig.gripper.grip = None
    with pytest.raises(gdmp.GripperError, match="may have held the object already"):
        rig.grip(Grip(0.04, True))
    assert not rig.gripper.would_trust(Grip(0.04, True))


@pytest.mark.parametrize(("force", "applied"), [(5.0, 30.0), (50.0, 50.0), (100.0, 70.0)])
def test_a_force_that_the_hand_cannot_apply_is_warned_of(force, applied):
    rig, forces = cell("crisp", speed=1.0), []
    path = taught().skill.path
    grips = tuple(grip._replace(force=force * grip.grasp) for grip in path.marks.grips)
    skill = replace(taught().skill, path=path.marked(replace(path.marks, grips=grips)))
    grip = rig.arm.grip
    rig.arm.grip = lambda width, *force: forces.extend(force) or grip(width, *force)
    rig.play(skill, Request(**short()))
    assert_placed(rig)
    assert set(forces) == {applied}
    assert (f"about {applied:g} N in place of {force:g} N" in rig.session.conclude_play(1.05)) == (force != applied)


def test_a_small_move_takes_a_second_and_the_opening_comes_at_15_hz():
    rig, seen = cell("crisp"), []
    step = rig.gripper.step
    rig.gripper.step = lambda elapsed, width: seen.append(width) or step(elapsed, width)
    outcome = rig.gripper.command(Grip(0.078))
    took = len(rig.run(9, until=outcome.done).t) * DT
    assert 1.0 < took < 1.25 and len(seen) == pytest.approx(15 * took, abs=1)


def test_a_duration_includes_the_time_that_the_hand_takes_to_start():
    rig = cell("crisp", speed=1.0)
    rig.play(taught().skill, Request(duration=12.0, **short()))
    counted = 0.0  # the time in which the arm settles comes on top of a duration
    while not rig.machine.idle:
        rig.tick(np.zeros(6))
        counted += DT * (rig.machine.mode is Mode.PLAYING or rig.gripper.busy)
    assert rig.verdict.success and counted == pytest.approx(12.0, abs=0.75), "the two delays are 2.3 s"


def test_a_hand_that_is_not_homed_is_told_from_one_that_has_missed():
    rig = cell("crisp")
    rig.hand.homed = False
    rig.gripper._has_opened = False  # as if it had been so since the player started
    rig.run(0.2)
    for grip in (Grip(0.08), Grip(0.04, True)):
        with pytest.raises(gdmp.GripperError, match="/panda_gripper/homing franka_msgs/action/Homing"):
            rig.grip(grip)
    rig.hand.homed = True
    rig.run(0.2)
    with pytest.raises(gdmp.GraspError, match="on nothing"):
        rig.grip(Grip(0.04, True))


class Robotiq:
    """As ros2_robotiq_gripper's controller: no velocity is reported, so each goal stalls at once."""

    STALL_TIMEOUT = 0.05
    STEP = 0.085 / 227

    def __init__(self, speed, obstacle):
        self.opening = self.goal = 0.085
        self.speed, self.obstacle, self.time, self.answer = speed, obstacle, 0.0, Future()

    def absence(self):
        return ""

    def move(self, width):
        self.goal, self.time, self.answer = width, 0.0, Future()
        return self.answer

    def grasp(self, width, force):
        return self.move(max(width - 0.003, 0))

    def step(self, elapsed):
        self.time += elapsed
        if self.time >= self.STALL_TIMEOUT and not self.answer.done():
            self.answer.set_result("")
        most = self.speed * elapsed
        self.opening = max(self.opening + np.clip(self.goal - self.opening, -most, most), self.obstacle)
        return round(self.opening / self.STEP) * self.STEP


def outcome_of(grip, robotiq):
    gripper = Gripper(robotiq, GripperSettings(interface="gripper_command", name="/robotiq", max_width=0.085))
    gripper.step(0.0, robotiq.opening)
    outcome = gripper.command(grip)
    while not outcome.done():
        gripper.step(0.02, robotiq.step(0.02))
    return outcome.result()


@pytest.mark.parametrize("speed", [0.02, 0.15])
def test_a_gripper_that_answers_at_once_is_judged_when_its_fingers_rest(speed):
    assert outcome_of(Grip(0.03), Robotiq(speed, 0.0)) == pytest.approx(0.03, abs=0.0005)
    assert outcome_of(Grip(0.085), unmoved := Robotiq(speed, 0.0)) and unmoved.time < 0.2
    for width in (0.04, 0.0):
        assert outcome_of(Grip(width, True), Robotiq(speed, 0.04)) == pytest.approx(0.04, abs=0.0005)
        with pytest.raises(gdmp.GraspError, match="on nothing"):
            outcome_of(Grip(width, True), Robotiq(speed, 0.0))
