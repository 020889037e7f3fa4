"""Each kind of gripper server, as a gdmp_ros.stack.gripper.Driver."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from action_msgs.msg import GoalStatus
from rclpy.action import get_action_names_and_types

from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.common.feedback import foreign_type
from gdmp_ros.nodes.common.rclpy_internals import ThreadSafeActionClient
from gdmp_ros.srv import Gripper as GripperService
from gdmp_ros.stack.gripper import Driver, grasp_window, squeezed
from gdmp_ros.stack.gripper_settings import GripperSettings

_ALL_BUT_CLOSED = 1e-4  # to the service, 0 means fully open [m]
_COMMANDS = ("GripperCommand", "ParallelGripperCommand")
_REMEDY = "Start the gripper's server, or set gripper.name."


def _send(client: Any, goal: Any, complaint: Callable[[Any], str]) -> "Future[str]":
    """`complaint` reads the answer to the request for its result."""
    outcome: Future[str] = Future()

    def accepted(sent: Any) -> None:
        if sent.result().accepted:
            sent.result().get_result_async().add_done_callback(lambda end: outcome.set_result(complaint(end.result())))
        else:
            outcome.set_result("It rejected the goal.")

    client.send_goal_async(goal).add_done_callback(accepted)
    return outcome


class _FrankaDriver:
    def __init__(self, node: Any, settings: GripperSettings) -> None:
        remedy = "Source the driver's, or set gripper.interface."
        self._settings = settings
        self._move_type, self._grasp_type = (
            foreign_type("franka_msgs", "action", n, remedy) for n in ("Move", "Grasp")
        )
        self._move = ThreadSafeActionClient(node, self._move_type, f"{settings.name}/move")
        self._grasp = ThreadSafeActionClient(node, self._grasp_type, f"{settings.name}/grasp")

    def absence(self) -> str:
        ready = self._move.server_is_ready() and self._grasp.server_is_ready()
        return "" if ready else f"The actions move and grasp are not under {self._settings.name}. {_REMEDY}"

    def move(self, width: float) -> "Future[str]":
        return _send(self._move, self._move_type.Goal(width=width, speed=self._settings.speed), self._complaint)

    def grasp(self, width: float, force: float) -> "Future[str]":
        goal = self._grasp_type.Goal(width=width, speed=self._settings.speed, force=force)
        goal.epsilon.inner, goal.epsilon.outer = grasp_window(width, self._settings)
        return _send(self._grasp, goal, self._complaint)

    @staticmethod
    def _complaint(answer: Any) -> str:
        return "" if answer.result.success else f"{answer.result.error.rstrip('.') or 'No success'}."


class _CommandDriver:
    """For a GripperCommand or a ParallelGripperCommand, whichever the server turns out to offer.

    DDS allows a node only one type for each name, so the client is made once the server has been found.
    """

    def __init__(self, node: Any, settings: GripperSettings) -> None:
        self._node = node
        self._settings = settings
        self._type: Any = None
        self._client: Any = None
        self._lock = threading.Lock()

    def absence(self) -> str:
        try:
            with self._lock:
                self._client = self._client or self._connect()
        except GdmpError as error:
            return str(error)
        ready = self._client is not None and self._client.server_is_ready()
        return "" if ready else f"The action {self._settings.name} is not there. {_REMEDY}"

    def _connect(self) -> Any:
        name = self._node.resolve_topic_name(self._settings.name)
        if not (offered := dict(get_action_names_and_types(self._node)).get(name)):
            return None
        if not (known := [kind for kind in _COMMANDS if f"control_msgs/action/{kind}" in offered]):
            raise GdmpError(f"The action {name} is a {offered[0]}, and not a {' or '.join(_COMMANDS)}. {_REMEDY}")
        self._type = foreign_type("control_msgs", "action", known[0], "Install it, or set gripper.interface.")
        return ThreadSafeActionClient(self._node, self._type, name)

    def move(self, width: float) -> "Future[str]":
        return self._command(width, self._settings.force)

    def grasp(self, width: float, force: float) -> "Future[str]":
        return self._command(squeezed(width), force)

    def _command(self, width: float, force: float) -> "Future[str]":
        goal = self._type.Goal()
        position = self._settings.position_at(width)
        if hasattr(goal.command, "max_effort"):
            goal.command.position = position
            goal.command.max_effort = force
        else:
            goal.command.name = [self._settings.joint]
            goal.command.position = [position]
            goal.command.effort = [force]
        # ros2_control's server aborts a goal that stalls on an object, unless it is set to allow that.
        return _send(
            self._client,
            goal,
            lambda end: "" if end.status == GoalStatus.STATUS_SUCCEEDED or end.result.stalled else "It aborted.",
        )


class _ServiceDriver:
    def __init__(self, node: Any, settings: GripperSettings) -> None:
        self._client = node.create_client(GripperService, settings.name)

    def absence(self) -> str:
        return "" if self._client.service_is_ready() else f"The service {self._client.srv_name} is not there. {_REMEDY}"

    def move(self, width: float) -> "Future[str]":
        return self.grasp(max(width, _ALL_BUT_CLOSED), 0.0)

    def grasp(self, width: float, force: float) -> "Future[str]":
        outcome: Future[str] = Future()
        self._client.call_async(GripperService.Request(width=width, force=force)).add_done_callback(
            lambda end: outcome.set_result("" if end.result().success else end.result().message or "No success.")
        )
        return outcome


DRIVERS: dict[str, Callable[[Any, GripperSettings], Driver]] = {
    "franka": _FrankaDriver,
    "gripper_command": _CommandDriver,
    "service": _ServiceDriver,
}
