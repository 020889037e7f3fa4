"""The gripper through ROS: its server's actions or service, its fingers' joint states, and `gripper_state`."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from action_msgs.msg import GoalStatus
from sensor_msgs.msg import JointState

from gdmp_ros.errors import GdmpError
from gdmp_ros.msg import GripperState
from gdmp_ros.nodes.common.feedback import foreign_type
from gdmp_ros.nodes.common.messages import set_stamp
from gdmp_ros.nodes.common.slots import Slot, qos
from gdmp_ros.nodes.common.waiting import ThreadSafeActionClient
from gdmp_ros.srv import Gripper as GripperService
from gdmp_ros.stack.gripper import Driver, Gripper, grasp_window, squeezed
from gdmp_ros.stack.gripper_settings import GripperSettings

_PERIOD = 0.02  # the Panda drivers' rate [s]
_DEPTH = 50  # on a topic that it shares with the arm's joints at 1 kHz, the fingers' message must not be pushed out
_ALL_BUT_CLOSED = 1e-4  # to the service, 0 means fully open [m]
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
    def __init__(self, node: Any, settings: GripperSettings) -> None:
        self._settings = settings
        self._type = foreign_type("control_msgs", "action", "GripperCommand", "Install it, or set gripper.interface.")
        self._client = ThreadSafeActionClient(node, self._type, settings.name)

    def absence(self) -> str:
        return "" if self._client.server_is_ready() else f"The action {self._settings.name} is not there. {_REMEDY}"

    def move(self, width: float) -> "Future[str]":
        return self._command(width, self._settings.force)

    def grasp(self, width: float, force: float) -> "Future[str]":
        return self._command(squeezed(width), force)

    def _command(self, width: float, force: float) -> "Future[str]":
        goal = self._type.Goal()
        goal.command.position, goal.command.max_effort = self._settings.position_at(width), force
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


_DRIVERS: dict[str, Callable[[Any, GripperSettings], Driver]] = {
    "franka": _FrankaDriver,
    "gripper_command": _CommandDriver,
    "service": _ServiceDriver,
}


class RosGripper(Gripper):
    """Call `update` from the executor's thread. Commands may come from any other, one at a time."""

    def __init__(self, node: Any, settings: GripperSettings) -> None:
        driver, self._problem, self._slot = None, "", None
        try:
            driver = None if settings.interface == "none" else _DRIVERS[settings.interface](node, settings)
        except GdmpError as error:  # skills without events need no gripper, so the player starts all the same
            self._problem = str(error)
        super().__init__(driver, settings)
        if driver is not None:
            self._slot = Slot.on(node, JointState, settings.joint_states, qos(False, _DEPTH))
            self._states = node.create_publisher(GripperState, "gripper_state", 10)
        self._clock, self._updated = node.get_clock(), time.monotonic()

    def fault(self) -> str:
        return self._problem or super().fault()

    def update(self) -> None:
        if self._slot is None or (elapsed := time.monotonic() - self._updated) < _PERIOD / 2:
            return
        self._updated += elapsed
        position = math.nan
        for message in iter(self._slot.take, None):
            position = dict(zip(message.name, message.position, strict=False)).get(self.settings.joint, position)
        self.step(elapsed, self.settings.width_at(position) if math.isfinite(position) else None)
        if math.isfinite(position) and (width := self.width) is not None:
            grip = self.grip
            state = GripperState(width=width, holding=bool(grip and grip.grasp), force=grip.force if grip else math.nan)
            set_stamp(state, self._clock.now().nanoseconds)
            self._states.publish(state)
