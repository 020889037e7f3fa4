import itertools
import subprocess
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, WrenchStamped
from rosbags.rosbag1 import Writer as Writer1
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from support import HOME
from system import until

from gdmp_ros.formats.cdr import Packer, unpack
from gdmp_ros.nodes.tools.client import Client
from gdmp_ros.srv import Guide


class Timekeeper:
    now, speed, running = 100.0, 1.0, True


@contextmanager
def clock():
    """A /clock at 100 Hz whose `speed` and `now` the test sets."""
    keeper = Timekeeper()

    def run():
        while keeper.running:
            time.sleep(0.01)
            keeper.now += 0.01 * keeper.speed
            message = Clock()
            message.clock.sec, message.clock.nanosec = divmod(round(keeper.now * 1e9), 10**9)
            publisher.publish(message)

    with Client("/", "clock") as client:
        publisher, thread = client.node.create_publisher(Clock, "/clock", 1), threading.Thread(target=run)
        thread.start()
        try:
            yield keeper
        finally:
            keeper.running = False
            thread.join()


def stands_still(system):
    """Wait until the generator repeats its state's stamp, as it does while the clock does not advance."""
    seen = len(system.states)
    until(lambda: len(system.states) > seen + 1 and system.states[-1].header.stamp == system.states[-2].header.stamp)


def test_playback_follows_a_clock_that_pauses_crawls_and_jumps_back(start):
    with clock() as keeper:
        system = start(use_sim_time=True)
        handle = system.begin(0.02, speed=0.2)
        keeper.speed = 0
        stands_still(system)
        count, before = len(system.targets), keeper.now
        system.catch_up()
        assert len(system.targets) == count
        keeper.speed = 0.2
        until(lambda: keeper.now > before + 0.2)
        keeper.speed = 0
        stands_still(system)
        assert len(system.targets) - count == pytest.approx((keeper.now - before) * 1000, abs=3)
        keeper.now, keeper.speed = 5.0, 1.0
        assert system.client.result(handle).success
        system.assert_smooth_and_at_rest(speed=0.5)
        assert unpack(system.targets[-1][0], 7)[0] < 50e9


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
