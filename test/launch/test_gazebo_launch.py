"""gazebo.launch.py and replay.launch.py with the arm in real Gazebo."""

# ruff: noqa: E402
import math
import tempfile
import unittest
from pathlib import Path

import pytest

launch_testing = pytest.importorskip("launch_testing", reason="needs launch_testing, which the ROS 2 wheels lack")

from demonstrations import DATA, skill_named
from geometry_msgs.msg import PoseStamped
from launch_support import ClientTestCase, assert_clean_exits, description
from std_srvs.srv import Trigger
from wrench_bags import real_push, write_wrench_bag

import gdmp_ros as gdmp
from benchmarks.rigs import engines
from gdmp_ros.msg import State
from gdmp_ros.nodes.bringup import executables
from gdmp_ros.nodes.tools import demo
from gdmp_ros.nodes.tools.client import wait_until

if "gazebo" not in engines():
    pytest.skip("needs Gazebo Harmonic; see docs/gazebo.md", allow_module_level=True)

NAMESPACE = "/launched_gazebo"
REST = 15.0  # at the start of the bag, in which the guidance is planned, approached and tared [s]


@pytest.mark.long
@pytest.mark.launch_test
@launch_testing.parametrize("file", ["gazebo", *["replay"] * bool(DATA)])
def generate_test_description(file):
    directory = tempfile.TemporaryDirectory()
    folder = Path(directory.name)
    arguments = {"gz_args": "-s -r"}
    if file == "replay":
        gdmp.save_skill(skill_named("guided_pick_place"), folder / "real.json")
        bag = write_wrench_bag(folder / "bag", f"{NAMESPACE}/wrench", *real_push(DATA, REST))
        arguments = {"gazebo": "true", "bag": bag}
    return description(file, namespace=NAMESPACE, skills=folder, **arguments), {"directory": directory}


class TestRunning(ClientTestCase):
    namespace = NAMESPACE

    def test_it_teaches_plays_guides_and_picks_and_places(self, file, directory):
        if file != "gazebo":
            self.skipTest("this is the replay")
        with gdmp.connect(NAMESPACE, timeout=120) as arm:
            story = demo.tell(arm, None, arm.scene(), Path(directory.name))
            self.assertTrue(story.summary()["success"], story.summary())
            self.assertLess(demo.pick_and_place(arm), 0.002)

    def test_a_real_force_guides_the_arm_to_where_the_library_says(self, file, proc_info):
        if file != "replay":
            self.skipTest("this launch has no bag")
        expected = gdmp.guide(skill_named("guided_pick_place"), *real_push(DATA))
        with gdmp.connect(NAMESPACE, timeout=120) as arm:
            wait_until(lambda: arm.link.call(Trigger, "tare").success, 120, "the arm")
            arm.guide("real")
            proc_info.assertWaitForShutdown(process="bag", timeout=900)
            poses, states = self.listen(PoseStamped, "current_pose"), self.listen(State, "state")
            self.wait_for(lambda: poses and len(states) > 50, "the arm to rest")
            position = poses[-1].pose.position
            distance = math.dist((position.x, position.y, position.z), expected.pose[-1, :3])
            print(f"s = {states[-1].s:.4f} m against {expected.s[-1]:.4f} m, and {distance * 1e3:.1f} mm apart")
            self.assertLess(distance, 0.015)


@launch_testing.post_shutdown_test()
class TestShutDown(unittest.TestCase):
    def test_every_node_ends_cleanly_on_sigint(self, proc_info):
        assert_clean_exits(proc_info, executables.node_names(mock=True))
