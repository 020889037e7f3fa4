"""For the launch_testing tests: one of our launch files, and a test case with a node that talks to it."""

import time
import unittest

import launch_testing.actions
import launch_testing.asserts
import rclpy
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data

from gdmp_ros.nodes.bringup import presets
from launch import LaunchDescription

PATIENCE = 60.0  # s; a loaded machine takes long to start four interpreters


def description(name, **arguments):
    file = presets.config_directory().parent / "launch" / f"{name}.launch.py"
    arguments = {key: str(value) for key, value in arguments.items()}
    include = IncludeLaunchDescription(PythonLaunchDescriptionSource(str(file)), launch_arguments=arguments.items())
    return LaunchDescription([include, launch_testing.actions.ReadyToTest()])


def assert_clean_exits(proc_info, executables):
    for executable in executables:
        launch_testing.asserts.assertExitCodes(proc_info, process=f"{executable}-")


class ClientTestCase(unittest.TestCase):
    namespace = ""

    def setUp(self):
        context = rclpy.Context()
        rclpy.init(args=[], context=context)
        self.addCleanup(context.try_shutdown)
        self.node = rclpy.create_node("test_client", namespace=self.namespace, context=context)
        self.addCleanup(self.node.destroy_node)
        self.executor = SingleThreadedExecutor(context=context)
        self.addCleanup(self.executor.shutdown)
        self.executor.add_node(self.node)

    def wait_for(self, condition, what):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            self.assertLess(time.monotonic(), deadline, f"Gave up waiting for {what}")
            self.executor.spin_once(timeout_sec=0.05)

    def result(self, future, what):
        self.wait_for(future.done, what)
        return future.result()

    def listen(self, message_type, topic):
        """A list that fills with the topic's messages while the test waits."""
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos_profile_sensor_data)
        return messages

    def call(self, service_type, name, **fields):
        client = self.node.create_client(service_type, name)
        self.wait_for(client.service_is_ready, f"the service {name}")
        return self.result(client.call_async(service_type.Request(**fields)), f"the response of {name}")

    def succeed(self, service_type, name, **fields):
        response = self.call(service_type, name, **fields)
        self.assertTrue(response.success, response.message)
        return response
