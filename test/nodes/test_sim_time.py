"""The nodes on a /clock that is not the mock's. test_lock_step.py has the mock's own."""

import itertools
import re
import signal
import subprocess
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
import rclpy
from geometry_msgs.msg import PoseStamped, WrenchStamped
from rclpy.impl.implementation_singleton import rclpy_implementation
from rosbags.rosbag1 import Writer as Writer1
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from support import HOME
from system import finding, until

from gdmp_ros.formats.cdr import Packer, unpack
from gdmp_ros.nodes.common.base import GdmpNode
from gdmp_ros.nodes.common.link import RosLink
from gdmp_ros.nodes.common.messages import stamp_of
from gdmp_ros.nodes.common.transport import start_node
from gdmp_ros.nodes.tools.client import Client
from gdmp_ros.srv import Gripper, Guide

# Repeats of the state in a pause. They come every 0.25 s, so these outlast a time-out of a second.
PAST_A_TIME_OUT = 6


class Timekeeper:
    """Once it `leads` a system, it waits for that system's loops, so that no stall lets them drift apart."""

    def __init__(self):
        self.now = 100.0
        self.speed = 1.0
        self.running = True
        self._streams = []

    def leads(self, system):
        self._streams = [system.states, system.client.listen(PoseStamped, "current_pose", raw=True)]
        return system

    def is_ahead(self):
        """By over three steps of the clock. The state comes every 10 ms, and the client reads it every 20 ms."""
        return any(stream and self.now - stamp_of(stream[-1]) / 1e9 > 0.03 for stream in self._streams)


def clock_at(seconds):
    message = Clock()
    message.clock.sec, message.clock.nanosec = divmod(round(seconds * 1e9), 10**9)
    return message


@contextmanager
def clock():
    """A /clock at 100 Hz whose `speed` and `now` the test sets."""
    keeper = Timekeeper()

    def run():
        while keeper.running:
            time.sleep(0.01)
            if not keeper.is_ahead():
                keeper.now += 0.01 * keeper.speed
            publisher.publish(clock_at(keeper.now))

    with Client("/", "clock") as client:
        publisher, thread = client.node.create_publisher(Clock, "/clock", 1), threading.Thread(target=run)
        thread.start()
        try:
            yield keeper
        finally:
            keeper.running = False
            thread.join()


def test_playback_follows_a_clock_that_pauses_crawls_and_jumps_back(start):
    with clock() as keeper:
        system = keeper.leads(start(use_sim_time=True))
        handle = system.begin(0.02, speed=0.2)
        keeper.speed = 0
        system.await_standstill()
        count, before = len(system.targets), keeper.now
        system.catch_up()
        assert len(system.targets) == count
        keeper.speed = 0.2
        until(lambda: keeper.now > before + 0.2)
        keeper.speed = 0
        system.await_standstill()
        assert len(system.targets) - count == pytest.approx((keeper.now - before) * 1000, abs=3)
        keeper.now, keeper.speed = 5.0, 1.0
        assert system.client.result(handle).success
        system.assert_smooth_and_at_rest(speed=0.5)
        assert unpack(system.targets[-1][0], 7)[0] < 50e9


def test_the_player_and_the_gripper_are_timed_by_the_clock_but_a_pause_hides_no_death_and_holds_up_no_end(start):
    with clock() as keeper:
        system = keeper.leads(start(use_sim_time=True, **{"gripper.timeout": 1.0}))
        system.do(Gripper, "gripper")
        keeper.speed = 0
        system.await_standstill()
        closing = system.client.service(Gripper, "gripper").call_async(Gripper.Request(width=0.07))
        system.await_standstill(PAST_A_TIME_OUT)
        keeper.speed = 1
        until(closing.done)
        assert closing.result().success, closing.result().message

        system.crawl()
        keeper.speed = 0
        system.await_standstill()
        with system.frozen("player"):
            assert {state.mode for state in system.await_standstill(PAST_A_TIME_OUT)} == {"playing"}
            until(lambda: "player went silent" in system.state.message)
        assert "If /clock stands still" in system.call(Trigger, "stop").message
        system.client.service(Gripper, "gripper").call_async(Gripper.Request())
        system.await_standstill()
        for process in system.nodes.processes.values():
            process.send_signal(signal.SIGINT)
        assert [process.wait(30) for process in system.nodes.processes.values()] == [0] * 4
        assert "At rest" in system.output.read_text()


def test_the_doctors_rates_go_by_the_clock_and_it_tells_when_that_stands_still(start):
    with clock() as keeper:
        system = keeper.leads(start(use_sim_time=True))
        keeper.speed = 0.2
        status, text = finding(system.doctor())
        assert status == 0 and int(re.search(r"current_pose at (\d+) Hz", text)[1]) == pytest.approx(1000, rel=0.2), (
            text
        )
        keeper.speed = 0
        status, text = finding(system.doctor())
        assert status == 1 and "/clock, which stands still" in text, text


@pytest.fixture
def node():
    """A node on simulated time in this process. `tell` publishes a time, and waits until the node has taken it."""
    node = start_node(lambda: GdmpNode("idle"), ["--ros-args", "-p", "use_sim_time:=true"])
    node.publisher = node.create_publisher(Clock, "/clock", 1)

    def taken(seconds):
        node.publisher.publish(clock_at(seconds))
        node.spin(0)
        return node.get_clock().now().nanoseconds == round(seconds * 1e9)

    node.tell = lambda seconds: until(lambda: taken(seconds))
    yield node
    node.destroy_node()
    rclpy.shutdown()


def test_a_clock_that_lies_unread_does_not_wake_an_idle_executor(node, monkeypatch):
    node.tell(1.0)
    node.publisher.publish(clock_at(2.0))
    waits = []
    wait_set = rclpy_implementation.WaitSet
    monkeypatch.setattr(rclpy_implementation, "WaitSet", lambda *counts: waits.append(counts) or wait_set(*counts))
    node.spinner.spin_once(timeout_sec=0.5)
    assert 1 <= len(waits) <= 3, "one wait, and perhaps one for each entity that has just been added"


def test_a_look_at_the_robots_clock_leaves_the_nodes_own_clock_to_its_executor(node):
    node.tell(1.0)
    until(lambda: node.publisher.publish(clock_at(2.0)) or node.robot_clock.now() == 1.0)
    assert node.get_clock().now().nanoseconds == 10**9  # a change would wake an executor that has an action server
    node.spin(0)
    assert node.get_clock().now().nanoseconds == 2 * 10**9


def test_a_wait_of_the_link_lasts_for_simulated_time_and_ends_if_that_stands_still(node, monkeypatch):
    link = RosLink(node)
    node.tell(100.0)
    waiting = threading.Thread(target=link.wait, args=(3600.0,), daemon=True)
    waiting.start()
    node.tell(5.0)  # a jump back must neither end it, nor make it longer
    node.tell(3000.0)
    assert waiting.is_alive()
    times = itertools.count(3100.0, 100.0)
    until(lambda: node.tell(next(times)) or not waiting.is_alive())

    monkeypatch.setattr("gdmp_ros.nodes.common.clocks.robot_clock.STANDSTILL", 0.1)
    waiting = threading.Thread(target=link.wait, args=(0.1,), daemon=True)
    waiting.start()
    until(lambda: not waiting.is_alive())


def write_bag(file, namespace, seconds, push=(0, 0)):
    """An arm at rest, a stray target, and a push of 3 N between the two times of `push`."""
    types = get_typestore(Stores.ROS2_HUMBLE)
    kinds = {"current_pose": "PoseStamped", "target_pose": "PoseStamped", "wrench": "WrenchStamped"}
    with Writer(file, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        pose, target, wrench = (
            writer.add_connection(f"{namespace}/{topic}", f"geometry_msgs/msg/{kind}", typestore=types)
            for topic, kind in kinds.items()
        )
        for t in np.arange(0, seconds, 0.002):
            stamp = round((1 + t) * 1e9)
            writer.write(pose, stamp, Packer("panda_link0", 7).pack(stamp, [*HOME, 1, 0, 0, 0]))
            writer.write(target, stamp, Packer("panda_link0", 7).pack(stamp, [9, 9, 9, 1, 0, 0, 0]))
            writer.write(wrench, stamp, Packer("", 6).pack(stamp, [0.5, 3.0 * (push[0] <= t < push[1]), 0, 0, 0, 0]))
    return file


@contextmanager
def replaying(bag, *options):
    with subprocess.Popen(["gdmp", "replay", bag, "--loop", "--delay", "0", *options]) as player:
        try:
            yield
        finally:
            player.terminate()
    assert player.returncode == 0


def round_ends(states):
    """s at each moment at which the bag began again."""
    pairs = itertools.pairwise(list(states))
    return [before.s for before, after in pairs if after.header.stamp.sec < before.header.stamp.sec]


def test_a_bag_supplies_clock_pose_and_wrench_but_never_the_target(start, tmp_path):
    system = start("default", mock=False, use_sim_time=True)
    rest = write_bag(tmp_path / "rest", system.namespace, 1)
    with replaying(rest):
        until(lambda: system.call(Trigger, "tare").success)
        system.do(Guide, "guide", skill="line", nearest=True)
    push = write_bag(tmp_path / "push", system.namespace, 1.3, (0.1, 0.6))
    with replaying(push, "--speed", "0.5"):
        until(lambda: system.state.s > 0.201)
        system.states[:-1] = []
        until(lambda: len(round_ends(system.states)) > 1)
    # DDS may have connected during the first round, but the next is whole.
    first, second = round_ends(system.states)[:2]
    assert second - first == pytest.approx((3 - 1) * 0.5 / 17, abs=0.003) and system.published()[:, 0].max() < 1


def test_a_ros_1_bag_is_played_too(tmp_path):
    types, kind = get_typestore(Stores.ROS1_NOETIC), "geometry_msgs/msg/WrenchStamped"
    make = types.types
    with Writer1(tmp_path / "old.bag") as writer:
        connection = writer.add_connection("/old/wrench", kind, typestore=types)
        for n in range(100):
            header = make["std_msgs/msg/Header"](n, make["builtin_interfaces/msg/Time"](1, n), "ft")
            vector = make["geometry_msgs/msg/Vector3"](float(n), 0.0, 0.0)
            message = make[kind](header, make["geometry_msgs/msg/Wrench"](vector, vector))
            writer.write(connection, 10**9 + n * 10**7, types.serialize_ros1(message, kind))
    with Client("old") as client:
        wrenches, poses = client.listen(WrenchStamped, "wrench"), client.listen(PoseStamped, "current_pose")
        with replaying(tmp_path / "old.bag"):
            until(lambda: len(wrenches) >= 200)
    # However late DDS connects the two, a whole round is among the first 200.
    forces = [w.wrench.force.x for w in wrenches]
    assert np.array_equal(forces[forces.index(0) :][:100], np.arange(100)) and not poses
