"""replay.launch.py: a bag gives the clock, the wrench and, without the mock, the pose; but never the target."""

# ruff: noqa: E402
import math
import tempfile
import unittest
from pathlib import Path

import pytest

launch_testing = pytest.importorskip("launch_testing", reason="needs launch_testing, which the ROS 2 wheels lack")

from geometry_msgs.msg import PoseStamped, WrenchStamped
from launch_support import ClientTestCase, assert_clean_exits, description
from rcl_interfaces.srv import GetParameters
from rclpy.serialization import serialize_message
from rclpy.time import Time
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from rosgraph_msgs.msg import Clock

from gdmp_ros.nodes.bringup import executables
from gdmp_ros.srv import Fit, StartRecording, StopRecording

NAMESPACE = "/launched_replay"
START, DURATION, RATE = 1000, 60, 100  # s, s, Hz
RADIUS, SPEED, HEIGHT = 0.1, 0.05, 0.25  # m, m/s, m: the recorded circle, well below the mock's home
FORCE = 1.25  # N


def write_bag(path):
    topics = {"current_pose": "PoseStamped", "target_pose": "PoseStamped", "wrench": "WrenchStamped"}
    typestore = get_typestore(Stores.ROS2_HUMBLE)
    with Writer(path, version=8) as writer:
        connections = [
            writer.add_connection(f"{NAMESPACE}/{topic}", f"geometry_msgs/msg/{name}", typestore=typestore)
            for topic, name in topics.items()
        ]
        for i in range(DURATION * RATE):
            stamp = Time(seconds=START, nanoseconds=i * 10**9 // RATE)
            pose, wrench = PoseStamped(), WrenchStamped()
            pose.header.stamp, pose.header.frame_id = stamp.to_msg(), "panda_link0"
            wrench.header = pose.header
            angle = SPEED / RADIUS * i / RATE
            point = pose.pose.position
            point.x, point.y, point.z = 0.45 + RADIUS * math.cos(angle), RADIUS * math.sin(angle), HEIGHT
            pose.pose.orientation.x, pose.pose.orientation.w = 1.0, 0.0
            wrench.wrench.force.y = FORCE
            for connection, message in zip(connections, (pose, pose, wrench), strict=True):
                writer.write(connection, stamp.nanoseconds, serialize_message(message))


@pytest.mark.launch_test
@launch_testing.parametrize("mock", [False, True])
def generate_test_description(mock):
    directory = tempfile.TemporaryDirectory()
    bag, skills = Path(directory.name) / "bag", Path(directory.name) / "skills"
    write_bag(bag)
    params = Path(directory.name) / "lock_step.yaml"  # which must give way to the bag's clock
    params.write_text("/**: {ros__parameters: {mock.lock_step: true}}")
    launch = description(
        "replay", bag=bag, namespace=NAMESPACE, skills=skills, mock=str(mock).lower(), speed=0.5, params=params
    )
    return launch, {"directory": directory}


def seconds(stamp):
    return stamp.sec + stamp.nanosec * 1e-9


class TestRunning(ClientTestCase):
    namespace = NAMESPACE

    def wait_bag_seconds(self, duration):
        clocks = self.listen(Clock, "/clock")
        self.wait_for(
            lambda: clocks and seconds(clocks[-1].clock) - seconds(clocks[0].clock) > duration, "the bag's clock"
        )
        return seconds(clocks[-1].clock)

    def test_nodes_run_on_the_bags_clock(self, mock):
        for name in executables.node_names(mock):
            response = self.call(GetParameters, f"{name}/get_parameters", names=["use_sim_time"])
            self.assertTrue(response.values[0].bool_value, name)
        self.assertTrue(START <= self.wait_bag_seconds(0.1) <= START + DURATION)

    def test_each_input_has_one_source_and_the_recorded_target_stays_in_the_bag(self, mock):
        targets = self.listen(PoseStamped, "target_pose")
        poses = self.listen(PoseStamped, "current_pose")
        wrenches = self.listen(WrenchStamped, "wrench")
        self.wait_for(lambda: len(poses) > RATE and len(wrenches) > RATE, "poses and wrenches")
        self.assertEqual({wrench.wrench.force.y for wrench in wrenches}, {FORCE})
        self.assertEqual({pose.pose.position.z == HEIGHT for pose in poses}, {not mock})
        self.assertEqual(targets, [])

    def test_recording_is_timed_by_the_bag(self, mock):
        if mock:
            self.skipTest("the bag gives no demonstration when the pose is the mock's")
        poses = self.listen(PoseStamped, "current_pose")
        self.wait_for(lambda: len(poses) > 10, "the pose")
        self.succeed(StartRecording, "start_recording")
        self.wait_bag_seconds(2.0)
        recording = self.succeed(StopRecording, "stop_recording")
        self.assertGreater(recording.duration, 1.5)
        fit = self.succeed(Fit, "fit", skill="circle")
        self.assertAlmostEqual(fit.length, SPEED * recording.duration, delta=0.005)


@launch_testing.post_shutdown_test()
class TestShutDown(unittest.TestCase):
    def test_every_node_ends_cleanly_on_sigint(self, proc_info, mock):
        assert_clean_exits(proc_info, executables.node_names(mock))
