"""The mock's side of a robot stack: the controller manager's services, the controllers' parameters, and recovery."""

import os
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter

from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.bringup import presets
from gdmp_ros.nodes.common.feedback import foreign_type
from gdmp_ros.nodes.common.manager import manager_service, parameter_values
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.nodes.mock_panda.actions import offer_action
from gdmp_ros.sim import stacks
from gdmp_ros.sim.panda import MockPanda
from gdmp_ros.stack.readiness import controller_node


def stack_of(settings: Settings) -> stacks.Stack:
    """A real stack is taken as robot.launch.py would start it, under the sourced distribution of ROS."""
    name, teaching = settings.mock.stack, settings.teaching
    if name == "described":
        motion, gravity = teaching.motion_controller or "motion", teaching.gravity_controller or "gravity"
        return stacks.described(settings.controller, motion, gravity)
    if len(settings.joint_names) != 7:
        raise GdmpError(f"The mock of {name} has a Franka's seven joints. Set mock.stack to described.")
    stack = stacks.real(name, presets.controller_parameters(name, presets.config_directory()))
    return replace(stack, humble=stack.driver == "franka_ros2" and os.environ.get("ROS_DISTRO") == "humble")


def installed(kind: str, name: str) -> Any:
    """That interface of franka_msgs, or None."""
    try:
        return foreign_type("franka_msgs", kind, name, "")
    except GdmpError:
        return None


class StackServices:
    """Offered if the preset names a controller manager, under the names that the real stacks give them."""

    def __init__(self, node: Any, arm: MockPanda, settings: Settings) -> None:
        self._arm, self._joint_names, teaching = arm, settings.joint_names, settings.teaching
        if not (manager := teaching.controller_manager):
            return
        for name, kind, callback in (
            ("list_controllers", "ListControllers", self._list),
            ("list_hardware_components", "ListHardwareComponents", self._list_hardware),
            ("switch_controller", "SwitchController", self._switch),
            ("configure_controller", "ConfigureController", self._configure),
            ("set_hardware_component_state", "SetHardwareComponentState", self._activate_hardware),
        ):
            node.create_service(manager_service(kind), f"{manager}/{name}", callback)
        for name, plugin in arm.stack.plugins.items():
            if plugin.law:
                owner = controller_node(teaching, name)
                node.create_service(ListParameters, f"{owner}/list_parameters", partial(self._names, name))
                node.create_service(GetParameters, f"{owner}/get_parameters", partial(self._get, name))
                node.create_service(SetParameters, f"{owner}/set_parameters", partial(self._set, name))
        driver = settings.robot_driver()
        if driver == "panda" and (kind := installed("srv", "ErrorRecovery")):
            name = controller_node(teaching, "panda_error_recovery_service_server/error_recovery")
            node.create_service(kind, name, self._clear_error)
        elif driver == "franka_ros2" and (kind := installed("action", "ErrorRecovery")):
            offer_action(node, kind, controller_node(teaching, "action_server/error_recovery"), self._recover)

    def _list(self, _: Any, response: Any) -> Any:
        entry = foreign_type("controller_manager_msgs", "msg", "ControllerState", "")
        efforts = [f"{joint}/effort" for joint in self._joint_names]
        response.controller = [
            entry(name=c.name, type=c.type, state=c.state, claimed_interfaces=efforts if c.commands else [])
            for c in self._arm.controllers()
        ]
        return response

    def _list_hardware(self, _: Any, response: Any) -> Any:
        hardware = self._arm.hardware()
        component = foreign_type("controller_manager_msgs", "msg", "HardwareComponentState", "")(name=hardware.name)
        interface = foreign_type("controller_manager_msgs", "msg", "HardwareInterface", "")
        component.state.label = hardware.state
        component.command_interfaces = [interface(name=f"{joint}/effort") for joint in self._joint_names]
        response.component = [component]
        return response

    def _switch(self, request: Any, response: Any) -> Any:
        answer = self._arm.switch(request.activate_controllers, request.deactivate_controllers)
        response.ok = answer.ok
        if hasattr(response, "message"):  # Humble's has none
            response.message = answer.reason
        return response

    def _configure(self, request: Any, response: Any) -> Any:
        response.ok = self._arm.configure(request.name)
        return response

    def _activate_hardware(self, request: Any, response: Any) -> Any:
        response.ok = request.target_state.label == "active" and self._arm.activate_hardware(request.name)
        return response

    def _names(self, controller: str, _: Any, response: Any) -> Any:
        response.result.names = list(self._arm.parameters(controller))
        return response

    def _get(self, controller: str, request: Any, response: Any) -> Any:
        """Like rclcpp, it answers with nothing if one of the names is unknown."""
        values = self._arm.parameters(controller)
        if values.keys() >= set(request.names):
            response.values = [Parameter(name, value=values[name]).get_parameter_value() for name in request.names]
        return response

    def _set(self, controller: str, request: Any, response: Any) -> Any:
        known = self._arm.parameters(controller)
        for parameter in request.parameters:
            change = parameter_values([parameter.name], [parameter.value])
            fits = parameter.name in known and type(change.get(parameter.name)) is type(known[parameter.name])
            if fits:
                self._arm.set_parameters(controller, change)
            response.results.append(SetParametersResult(successful=fits, reason="" if fits else "Wrong name or type."))
        return response

    def _clear_error(self, _: Any, response: Any) -> Any:
        response.error = self._arm.clear_error()
        response.success = not response.error
        return response

    def _recover(self, _: Any) -> "Future[str]":
        done: Future[str] = Future()
        done.set_result(self._arm.clear_error())
        return done
