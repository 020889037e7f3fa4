"""mock.launch.py: the four nodes come up in lock step in a namespace, learn and play a motion, and end cleanly."""

# ruff: noqa: E402
import math
import tempfile
import unittest
from pathlib import Path

import pytest

launch_testing = pytest.importorskip("launch_testing", reason="needs launch_testing, which the ROS 2 wheels lack")

from geometry_msgs.msg import PoseStamped
from launch_support import ClientTestCase, assert_clean_exits, description
from rcl_interfaces.srv import GetParameters
from rclpy.action import ActionClient

from gdmp_ros.action import Play
from gdmp_ros.msg import State
from gdmp_ros.nodes.bringup import executables
from gdmp_ros.srv import Fit, Guide, ListSkills

NAMESPACE = "/launched_mock"


@pytest.mark.launch_test
def generate_test_description():
    directory = tempfile.TemporaryDirectory()
    skills, scene = Path(directory.name) / "skills", Path(directory.name) / "my cell.yaml"
    scene.write_text("table: {height: 0.1}")
    params = Path(directory.name) / "lock_step.yaml"
    params.write_text("/**: {ros__parameters: {mock.lock_step: true}}")
    launch = description("mock", namespace=NAMESPACE, skills=skills, scene=scene, params=params)
    return launch, {"directory": directory}


def position(message):
    return message.pose.position.x, message.pose.position.y, message.pose.position.z


class TestRunning(ClientTestCase):
    namespace = NAMESPACE

    def test_four_nodes_run_in_the_namespace_and_are_idle(self):
        expected = {(name, NAMESPACE) for name in executables.node_names(mock=True)}
        self.wait_for(lambda: expected <= set(self.node.get_node_names_and_namespaces()), "the four nodes")
        states = self.listen(State, "state")
        self.wait_for(lambda: states, "the generator's state")
        self.assertEqual(states[-1].mode, "idle")

    def test_lock_step_brings_simulated_time_to_every_node(self):
        for name in executables.node_names(mock=True):
            response = self.call(GetParameters, f"{name}/get_parameters", names=["use_sim_time"])
            self.assertTrue(response.values[0].bool_value, name)

    def test_refuses_an_unknown_skill_and_carries_on(self):
        response = self.call(Guide, "guide", skill="never_taught")
        self.assertFalse(response.success)
        self.assertIn("never_taught", response.message)
        self.succeed(ListSkills, "list_skills")

    def test_taught_motion_is_stored_and_played_to_its_goal(self, directory):
        poses = self.listen(PoseStamped, "current_pose")
        targets = self.listen(PoseStamped, "target_pose")
        self.wait_for(lambda: poses, "the mock's pose")
        x, y, z = position(poses[-1])
        rows = [(i / 100, x + 0.05 * math.sin(math.pi * i / 200), y + 0.1 * i / 200, z) for i in range(201)]
        recording = Path(directory.name) / "arc.csv"
        recording.write_text("t,x,y,z\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))

        self.succeed(Fit, "fit", skill="arc", recordings=[str(recording)])
        self.assertIn("arc", self.succeed(ListSkills, "list_skills").skills)
        self.assertTrue(any((Path(directory.name) / "skills").rglob("arc*")))
        self.assertEqual(targets, [], "the generator must be silent until it is asked to move")

        client = ActionClient(self.node, Play, "play")
        self.addCleanup(client.destroy)
        self.wait_for(client.server_is_ready, "the play action")
        dive = self.result(client.send_goal_async(Play.Goal(skill="arc", goal=[x, y, 0.05])), "the goal's acceptance")
        self.assertIn("into the table", self.result(dive.get_result_async(), "the refusal").result.message)
        goal = self.result(client.send_goal_async(Play.Goal(skill="arc")), "the goal's acceptance")
        self.assertTrue(goal.accepted)
        result = self.result(goal.get_result_async(), "the end of the playback").result
        self.assertTrue(result.success, result.message)
        self.assertTrue(targets)
        poses.clear()
        self.wait_for(lambda: len(poses) > 10, "the final pose")
        self.assertLess(math.dist(position(poses[-1]), rows[-1][1:]), 0.002)


@launch_testing.post_shutdown_test()
class TestShutDown(unittest.TestCase):
    def test_every_node_ends_cleanly_on_sigint(self, proc_info):
        assert_clean_exits(proc_info, executables.node_names(mock=True))
