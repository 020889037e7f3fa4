"""The mock and the generator take turns, so that a stall changes nothing; and neither waits for ever."""

import math
import os
import signal
import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Trigger
from system import until
from targets import assert_smooth

from gdmp_ros.cli.main import main
from gdmp_ros.formats.cdr import Packer
from gdmp_ros.nodes.common.clocks import lock_step
from gdmp_ros.nodes.common.clocks.lock_step import Feedback, Follower, Leader
from gdmp_ros.nodes.common.clocks.pacers import PERIOD
from gdmp_ros.nodes.common.messages import stamp_of
from gdmp_ros.nodes.common.slots import Slot, qos
from gdmp_ros.nodes.tools.client import Client

ALONE = "the mock goes on alone"


def test_stalls_at_full_speed_leave_no_gap_and_no_error_and_the_mock_answers_while_it_waits(start):
    system = start().home()
    assert {os.sched_getscheduler(process.pid) for process in system.nodes.processes.values()} == {os.SCHED_OTHER}
    undisturbed = system.play(skill="arc")
    handle = system.home().begin(0.03, speed=1.0)
    for node in ("player", "mock_panda"):
        with system.frozen(node):
            system.await_standstill()
    with system.frozen("generator"):
        for task in ("look", "remove_cube", "look"):
            system.operate(task)
    result = system.client.result(handle)
    assert undisturbed.success and result.success, result.message
    assert result.max_path_error == pytest.approx(undisturbed.max_path_error, abs=2e-4)
    system.assert_smooth_and_at_rest()
    stamps = np.array([stamp_of(target) for target, _ in system.targets])
    numbers = np.array([number for _, number in system.targets])
    assert np.array_equal(np.diff(stamps), np.maximum(np.diff(numbers), 1) * PERIOD)
    assert ALONE not in system.output.read_text()


def test_the_mock_goes_on_without_a_frozen_generator_until_it_is_back_and_ends_without_a_dead_one(start):
    system = start()
    poses = system.client.listen(PoseStamped, "current_pose", raw=True)
    with system.frozen("generator"):
        until(lambda: ALONE in system.output.read_text())
        seen = len(poses)
        until(lambda: len(poses) > seen + 100)
    system.do(Trigger, "stop")
    assert system.play(skill="hop", part=[0.0, 0.02]).success
    with system.frozen("generator"):  # the mock has gone back to waiting for it
        until(lambda: system.output.read_text().count(ALONE) == 2)
    system.do(Trigger, "stop")

    system.begin(0.0005, speed=1.0)
    system.do(Trigger, "pause")
    system.nodes.processes["generator"].kill()
    system.nodes.processes["mock_panda"].send_signal(signal.SIGINT)
    assert system.nodes.processes["mock_panda"].wait(30) == 0


def test_a_signal_brakes_the_target_also_when_the_mock_has_died(start):
    system = start()
    system.begin(0.05)
    system.nodes.processes["mock_panda"].kill()
    system.nodes.processes["generator"].send_signal(signal.SIGINT)
    assert system.nodes.processes["generator"].wait(30) == 0
    assert "shutting down" in system.output.read_text() and "At rest" in system.output.read_text()
    assert_smooth(system.published())


@pytest.mark.parametrize(
    ("arguments", "cause"), [(["--mock", "-p", "use_sim_time:=false"], "needs use_sim_time"), ([], "needs the mock")]
)
def test_gdmp_up_refuses_a_wrong_combination_before_anything_starts(arguments, cause, capsys):
    assert main(["up", "-p", "mock.lock_step:=true", *arguments]) == 2
    printed = capsys.readouterr()
    assert cause in printed.err and "Started" not in printed.out


class Pair:
    """Both pacers in one thread, so that a test decides when each message is sent, and which one is lost."""

    def __init__(self, node):
        self.target_stamp = 0
        self._targets = node.create_publisher(PoseStamped, "target", qos(False))
        self._poses = node.create_publisher(PoseStamped, "pose", qos(False))
        self.leader = Leader(node, Slot.on(node, PoseStamped, "target", qos(False), raw=True), {Feedback.POSE})
        self.follower = Follower(node, lambda: self.target_stamp, lambda: False)
        self.poses = self.follower.awaited(Feedback.POSE, Slot.on(node, PoseStamped, "pose", qos(False), raw=True))
        publishers = self._targets, self._poses, self.leader._publisher, self.follower._publisher
        until(lambda: all(publisher.get_subscription_count() for publisher in publishers))

    def send_pose(self, stamp):
        self._poses.publish(Packer("", 7).pack(stamp, [0] * 7))

    def send_target(self, stamp):
        self._targets.publish(Packer("", 7).pack(stamp, [0] * 7))

    def step(self, with_pose=True):
        """The mock's turn. Returns its stamp."""
        stamp = next_tick(self.leader)
        if with_pose:
            self.send_pose(stamp)
        self.leader.finish(stamp)
        return stamp

    def answer(self):
        """The generator's turn. Returns its stamp."""
        stamp = next_tick(self.follower)
        self.follower.finish(stamp)
        return stamp


def next_tick(pacer, meanwhile=lambda: None):
    deadline = time.monotonic() + 30
    while (stamp := pacer.wait()) is None:
        assert time.monotonic() < deadline, "no tick came"
        meanwhile()
    return stamp


def waits(pacer):
    return all(pacer.wait() is None for _ in range(10))


@pytest.fixture
def pair(monkeypatch):
    """Neither side gives up, unless the test shortens its patience."""
    for patience in ("_GENERATOR_PATIENCE", "_FEEDBACK_PATIENCE"):
        monkeypatch.setattr(lock_step, patience, math.inf)
    with Client("pair") as client:
        yield Pair(client.node)


def test_each_side_waits_for_the_other_and_for_a_message_that_is_overtaken(pair):
    stamp = pair.step(with_pose=False)
    assert waits(pair.follower) and waits(pair.leader)
    pair.send_pose(stamp)
    pair.target_stamp = stamp
    assert pair.answer() == stamp == stamp_of(pair.poses.take())
    assert waits(pair.leader)
    pair.send_target(stamp)
    assert pair.step() == stamp + PERIOD and stamp_of(pair.leader.targets.take()) == stamp


def test_a_lost_announcement_and_a_lost_receipt_are_repeated_and_cause_no_second_tick(pair):
    stamp = pair.step()
    until(pair.follower._inbox.take)
    assert next_tick(pair.follower, meanwhile=pair.leader.wait) == stamp
    pair.follower.finish(stamp)
    until(pair.leader._inbox.take)
    ticks = []
    assert next_tick(pair.leader, meanwhile=lambda: ticks.append(pair.follower.wait())) == stamp + PERIOD
    assert set(ticks) == {None}


def test_lost_feedback_is_waited_for_once_and_again_when_it_is_back(pair, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(lock_step, "_FEEDBACK_PATIENCE", 0.05)
        assert pair.step(with_pose=False) == pair.answer()
    assert pair.step(with_pose=False) == pair.answer()
    assert pair.step() == pair.answer()
    pair.step(with_pose=False)
    assert waits(pair.follower)


def test_a_lost_target_is_given_up(pair, monkeypatch):
    monkeypatch.setattr(lock_step, "_GENERATOR_PATIENCE", 0.05)
    stamp = pair.step()
    pair.target_stamp = stamp
    pair.answer()
    assert pair.step() == stamp + PERIOD


def test_simulated_time_is_never_ahead_of_the_wall_clock(pair):
    """A stall can only make it later. The first step is taken at once, which is the one period."""
    for _ in range(300):
        assert pair.step() <= time.time_ns() + PERIOD
        pair.answer()
