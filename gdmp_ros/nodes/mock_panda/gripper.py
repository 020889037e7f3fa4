"""The mock's gripper server. A real stack's has Franka's actions under that stack's names, whatever the preset says."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sensor_msgs.msg import JointState

from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.common.feedback import foreign_type
from gdmp_ros.nodes.common.messages import set_stamp
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.nodes.common.slots import qos
from gdmp_ros.nodes.mock_panda.actions import offer_action
from gdmp_ros.sim.arm import Arm
from gdmp_ros.sim.gripping.hand import MAX_WIDTH, MockHand
from gdmp_ros.srv import Gripper
from gdmp_ros.stack.gripper import grasp_window
from gdmp_ros.stack.gripper_settings import GripperSettings


def _server_of(settings: Settings) -> GripperSettings:
    """Its names."""
    if settings.mock.stack == "described":
        return settings.gripper
    name, joint = "/panda_gripper", "panda_finger_joint1"
    if settings.mock.stack == "franka_ros2":
        name, joint = "/franka_gripper", "fr3_finger_joint1"
    return replace(GripperSettings(), interface="franka", name=name, joint_states=f"{name}/joint_states", joint=joint)


class GripperServer:
    """Call `tick` from the loop."""

    def __init__(self, node: Any, arm: Arm, settings: Settings) -> None:
        self._node = node
        self._arm = arm
        self._settings = _server_of(settings)
        self.hand = MockHand(arm, self._settings.is_franka_hand)
        self._states: Any = None
        server = self._settings
        if server.interface == "none" or arm.robot.hand is None:
            return
        self._states = node.create_publisher(JointState, server.joint_states, qos(False, 5))
        self._message = JointState(name=[server.joint, f"{server.joint[:-1]}2"])
        if server.interface == "service":
            node.create_service(Gripper, server.name, self._serve)
        elif server.interface == "gripper_command":
            self._offer("control_msgs", "GripperCommand", server.name, self._command)
        else:
            self._offer("franka_msgs", "Move", f"{server.name}/move", lambda g: self.hand.move(g.width, g.speed))
            self._offer("franka_msgs", "Grasp", f"{server.name}/grasp", self._grasp)
            self._offer("control_msgs", "GripperCommand", f"{server.name}/gripper_action", self._command)

    def tick(self, count: int, stamp: int) -> None:
        self.hand.step()
        if self._states is not None and count % self.hand.report_ticks == 6:
            set_stamp(self._message, stamp)
            self._message.position = [self.hand.opening / 2] * 2
            self._states.publish(self._message)

    def _offer(self, package: str, kind: str, name: str, begin: Callable[[Any], "Future[str]"]) -> None:
        with suppress(GdmpError):  # its type is not installed, which the player reports
            offer_action(
                self._node, foreign_type(package, "action", kind, ""), name, begin, self._fill, self.hand.let_go
            )

    def _grasp(self, goal: Any) -> "Future[str]":
        return self.hand.grasp(goal.width, goal.speed, goal.force, goal.epsilon.inner, goal.epsilon.outer)

    def _command(self, goal: Any) -> "Future[str]":
        return self.hand.command(goal.command.position, goal.command.max_effort)

    def _fill(self, result: Any, error: str) -> None:
        if hasattr(result, "reached_goal"):
            result.reached_goal, result.position = not error, self._arm.opening
        else:
            result.success, result.error = not error, error

    def _serve(self, request: Any, response: Any) -> Any:
        speed = self._settings.speed
        if request.force:
            done = self.hand.grasp(request.width, speed, request.force, *grasp_window(request.width, self._settings))
        else:
            done = self.hand.move(request.width or MAX_WIDTH, speed)

        def answered() -> bool:
            if done.done():
                response.success, response.message, response.width = not done.result(), done.result(), self._arm.opening
            return done.done()

        self._node.poller.reply_when(answered)
        return response
