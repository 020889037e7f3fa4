"""The robot's controller manager and driver, through their ROS services."""

from collections.abc import Sequence
from typing import Any

from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Duration
from rcl_interfaces.srv import GetParameters, ListParameters

from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.common.feedback import foreign_type
from gdmp_ros.nodes.common.rclpy_internals import ThreadSafeActionClient
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.nodes.common.waiting import call, holds_within
from gdmp_ros.stack.manager import Controller, Hardware, Switched
from gdmp_ros.stack.readiness import controller_node

PANDA_RECOVERY = "panda_error_recovery_service_server/error_recovery"
FR3_RECOVERY = "action_server/error_recovery"
ACTIVE = 3  # lifecycle_msgs' PRIMARY_STATE_ACTIVE
# By the type number of rcl_interfaces/ParameterValue.
_FIELDS = {1: "bool", 2: "integer", 3: "double", 4: "string", 6: "bool_array", 7: "integer_array"}
_FIELDS |= {8: "double_array", 9: "string_array"}
_DISCOVERY = 2.0  # [s]
_PATIENCE = 10.0  # a switch restarts libfranka, and an error recovery takes a second or two [s]
# Without a time-out the manager gives up after 1 s, and reports a switch that is still under way as refused.
_SWITCH_TIMEOUT = 8  # under `_PATIENCE`, so that its answer still reaches us [s]
_REMEDY = "Check that the robot's stack runs, and teaching.controller_manager."


def manager_service(name: str) -> Any:
    remedy = "Install ros2_control, or leave teaching.controller_manager empty."
    return foreign_type("controller_manager_msgs", "srv", name, remedy)


def parameter_values(names: Sequence[str], values: Sequence[Any]) -> dict[str, Any]:
    """From the answer of get_parameters. Those that are not set are left out."""
    pairs = zip(names, values, strict=False)
    return {name: getattr(value, f"{_FIELDS[value.type]}_value") for name, value in pairs if value.type in _FIELDS}


class RosManager:
    """A gdmp_ros.stack.manager.Manager. Its calls wait, so they must not come from the node's executor thread."""

    def __init__(self, node: Any, settings: Settings) -> None:
        self._node, self._settings, self._teaching = node, settings, settings.teaching
        if not self._teaching.controller_manager:
            raise GdmpError("The preset names no controller manager (teaching.controller_manager).")
        self._clients: dict[str, Any] = {}
        self._recovery: Any = None
        # Made now, so that DDS has connected them by the time of the first motion.
        self._listing = self._client(manager_service("ListControllers"), self._of_manager("list_controllers"))
        self._components = self._client(
            manager_service("ListHardwareComponents"), self._of_manager("list_hardware_components")
        )
        self._parameter_clients(self._teaching.motion_controller or "unnamed")

    def is_there(self, patience: float = _DISCOVERY) -> bool:
        return bool(self._listing.wait_for_service(patience))

    def controllers(self) -> list[Controller]:
        ours = set(self._settings.joint_names)
        return [
            Controller(c.name, c.type, c.state, any(name.partition("/")[0] in ours for name in c.claimed_interfaces))
            for c in self._call(self._listing).controller
        ]

    def hardware(self) -> Hardware | None:
        if not self._components.wait_for_service(_DISCOVERY):
            return None
        ours = set(self._settings.joint_names)
        for component in self._call(self._components).component:
            if any(interface.name.partition("/")[0] in ours for interface in component.command_interfaces):
                return Hardware(component.name, component.state.label)
        return None

    def parameters(self, controller: str) -> dict[str, Any]:
        """They are listed first: rclcpp answers with nothing at all if it is asked for one that it lacks."""
        listing, getting = self._parameter_clients(controller)
        if not listing.wait_for_service(_DISCOVERY):
            return {}
        names = list(self._call(listing).result.names)
        return parameter_values(names, self._call(getting, names=names).values)

    def switch(self, activate: Sequence[str], deactivate: Sequence[str]) -> Switched:
        kind = manager_service("SwitchController")
        request = {"activate_controllers": list(activate), "deactivate_controllers": list(deactivate)}
        client = self._client(kind, self._of_manager("switch_controller"))
        answer = self._call(client, **request, strictness=kind.Request.STRICT, timeout=Duration(sec=_SWITCH_TIMEOUT))
        return Switched(answer.ok, getattr(answer, "message", ""))

    def configure(self, controller: str) -> bool:
        client = self._client(manager_service("ConfigureController"), self._of_manager("configure_controller"))
        return bool(self._call(client, name=controller).ok)

    def clear_error(self) -> str:
        remedy = "Source the driver's, or set the parameter driver."
        if self._settings.robot_driver() == "panda":
            kind = foreign_type("franka_msgs", "srv", "ErrorRecovery", remedy)
            answer = self._call(self._client(kind, controller_node(self._teaching, PANDA_RECOVERY)))
            return "" if answer.success else answer.error or "it gave no reason"
        kind, name = foreign_type("franka_msgs", "action", "ErrorRecovery", remedy), FR3_RECOVERY
        self._recovery = self._recovery or ThreadSafeActionClient(
            self._node, kind, controller_node(self._teaching, name)
        )
        if not self._recovery.wait_for_server(_DISCOVERY):
            raise GdmpError(
                f"The action {name} is not there; franka_ros2 has it from 2.4 and 3.3 on. Restart the driver."
            )
        goal = _awaited(self._recovery.send_goal_async(kind.Goal()))
        done = goal.accepted and _awaited(goal.get_result_async()).status == GoalStatus.STATUS_SUCCEEDED
        return "" if done else "its action failed"

    def activate_hardware(self, name: str) -> bool:
        kind = manager_service("SetHardwareComponentState")
        request = kind.Request(name=name)
        request.target_state.id, request.target_state.label = ACTIVE, "active"
        client = self._client(kind, self._of_manager("set_hardware_component_state"))
        return bool(call(client, request, _PATIENCE, _REMEDY).ok)

    def _of_manager(self, service: str) -> str:
        return f"{self._teaching.controller_manager}/{service}"

    def _parameter_clients(self, controller: str) -> tuple[Any, Any]:
        node = controller_node(self._teaching, controller)
        return self._client(ListParameters, f"{node}/list_parameters"), self._client(
            GetParameters, f"{node}/get_parameters"
        )

    def _client(self, kind: Any, name: str) -> Any:
        if name not in self._clients:
            self._clients[name] = self._node.create_client(kind, name)
        return self._clients[name]

    @staticmethod
    def _call(client: Any, **fields: Any) -> Any:
        return call(client, client.srv_type.Request(**fields), _PATIENCE, _REMEDY)


def _awaited(future: Any) -> Any:
    if not holds_within(future.done, _PATIENCE):
        raise GdmpError(f"The action {FR3_RECOVERY} gave no answer in {_PATIENCE:g} s. Restart the driver.")
    return future.result()
