"""The drivers' messages and services, on real DDS. test/test_drivers.py has the logic."""

import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from control_msgs.action import ParallelGripperCommand
from controller_manager_msgs.srv import SwitchController
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from franka_msgs.action import Grasp, Move
from franka_msgs.msg import FrankaRobotState, FrankaState
from rcl_interfaces.srv import DescribeParameters
from rclpy.action import ActionClient, ActionServer
from rclpy.serialization import deserialize_message, serialize_message
from stacks import settings_of
from std_srvs.srv import Trigger
from system import until
from test_gripper import ON_THE_TABLE, with_a_cube

import gdmp_ros as gdmp
from gdmp_ros.formats.cdr import StateReader
from gdmp_ros.nodes.common.manager import RosManager
from gdmp_ros.nodes.tools.client import Client
from gdmp_ros.nodes.tools.robot_setup import RobotSetup, differences


@pytest.fixture
def client():
    with closing(Client(f"/t{time.monotonic_ns()}")) as client:
        yield client


@pytest.mark.parametrize("kind", [FrankaState, FrankaRobotState])
@pytest.mark.parametrize("frame", ["", "base", "fr3_link0"])
def test_only_the_first_state_message_is_decoded_for_its_mode_and_errors(kind, frame):
    decoded = []
    reader = StateReader(lambda data: decoded.append(data) or deserialize_message(data, kind))
    message = kind(time=11.0, robot_mode=2)
    message.header.frame_id = frame
    assert reader.read(serialize_message(message)) == (11.0, 2, ())
    message.time, message.robot_mode = 12.5, 4
    message.last_motion_errors.power_limit_violation = True
    assert reader.read(serialize_message(message)) == (12.5, 4, ("power_limit_violation",))
    message.current_errors.joint_reflex = True
    assert reader.read(serialize_message(message)) == (12.5, 4, ("joint_reflex",)) and len(decoded) == 1


def test_the_doctor_compares_what_the_robot_was_told_with_our_tool_and_load():
    """The figures are those that Desk has for a Franka Hand."""
    half = np.sqrt(0.5)
    hand = SimpleNamespace(f_t_ee=[half, -half, 0, 0, half, half, 0, 0, 0, 0, 1, 0, 0, 0, 0.1034, 1], m_total=0.73)

    def found(**changes):
        stated = RobotSetup(*settings_of("crisp", **changes).end_effector())
        return " ".join(text for text, _ in differences(RobotSetup.of(hand), stated))

    assert not found()
    assert "25 mm and 0.00 rad" in found(tool_point=(0.0, 0.0, 0.1284))
    assert "0.73 kg, and the nodes that it is 1.23 kg" in found(payload__mass=0.5)
    assert "103 mm and 0.79 rad" in found(tip_link="flange", tool_point=(0.0, 0.0, 0.0))


@pytest.mark.parametrize("takes", [3.0, 60.0])
def test_a_slow_switch_is_waited_for_and_a_refusal_keeps_its_reason(client, takes):
    def switch(request, response):
        """As ros2_control's manager decides, for a switch that `takes` so many seconds."""
        response.ok = takes < (request.timeout.sec + request.timeout.nanosec / 1e9 or 1.0)
        response.message = "" if response.ok else "Switch controller timed out"
        return response

    name = f"{client.node.get_namespace()}/manager"
    client.node.create_service(SwitchController, f"{name}/switch_controller", switch)
    answer = RosManager(client.node, settings_of("crisp", teaching__controller_manager=name)).switch(["a"], ["b"])
    assert (answer.ok, answer.reason) == ((True, "") if takes < 10 else (False, "Switch controller timed out"))


def test_under_humble_an_fr3s_fault_shows_as_an_error_and_is_recovered(start, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    system = start("franka_ros2")
    diagnostics = system.client.listen(DiagnosticArray, "/diagnostics")

    def reported(words):
        ours = [entry for array in diagnostics[-1:] for entry in array.status if system.namespace in entry.name]
        return any((entry.level == DiagnosticStatus.ERROR) == bool(words) and words in entry.message for entry in ours)

    until(lambda: reported(""))
    system.operate("push", force=[0.0, 0.0, 30.0], duration=0.05)
    until(lambda: reported("repeats the robot's last state"))
    assert "recover" in system.play(skill="hop").message
    assert "cartesian_reflex" in system.do(Trigger, "recover").message
    until(lambda: reported(""))
    assert system.play(skill="hop", part=[0.0, 0.02]).success
    with gdmp.connect(system.namespace) as arm:
        assert "0.73 kg on it" in " ".join(finding.text for finding in arm.doctor())


def test_parameters_have_their_ranges_and_a_silent_pose_is_an_error(start):
    system = start(mock=False)
    names = ["speed", "realtime.priority"]
    speed, priority = system.call(DescribeParameters, "generator/describe_parameters", names=names).descriptors
    assert [(span.from_value, span.to_value) for span in speed.floating_point_range] == [(0.01, 1.0)]
    assert [(span.from_value, span.to_value) for span in priority.integer_range] == [(0, 99)]
    diagnostics = system.client.listen(DiagnosticArray, "/diagnostics")
    until(lambda: [entry for array in diagnostics for entry in array.status if system.namespace in entry.name])
    entry = next(entry for array in diagnostics for entry in array.status if system.namespace in entry.name)
    assert entry.level == DiagnosticStatus.ERROR and "No valid pose" in entry.message


def test_a_parallel_gripper_command_that_stalls_at_once_grasps_and_releases(start, tmp_path):
    """The server answers as a Robotiq's does, while it has the mock's fingers do the work."""
    names = {"gripper.interface": "gripper_command", "gripper.name": "robotiq/gripper_cmd"}
    system, _ = with_a_cube(start, tmp_path, "crisp", **names)
    node, efforts = system.client.node, []
    grasp, move = ActionClient(node, Grasp, "/panda_gripper/grasp"), ActionClient(node, Move, "/panda_gripper/move")

    def execute(handle):
        command = handle.request.command
        efforts.extend(command.effort)
        if (width := 2 * command.position[0]) < 0.05:
            grasp.send_goal_async(Grasp.Goal(width=width, speed=0.1, force=command.effort[0]))
        else:
            move.send_goal_async(Move.Goal(width=width, speed=0.1))
        handle.succeed()
        return ParallelGripperCommand.Result(stalled=True)

    with gdmp.connect(system.namespace) as arm:
        with pytest.raises(gdmp.GdmpError, match="robotiq/gripper_cmd is not there"):
            arm.release()
        ActionServer(node, ParallelGripperCommand, "robotiq/gripper_cmd", execute)
        until(lambda: grasp.server_is_ready() and move.server_is_ready())
        arm.play("lift")
        assert arm.operator("look")[2] > ON_THE_TABLE[2] + 0.015 and arm.state().holding and efforts == [40.0]
        arm.play("lift", reverse=True)
        assert arm.state().gripper == pytest.approx(0.08, abs=0.002)


def test_beside_a_robot_a_preset_with_no_controller_manager_is_warned_of(start):
    assert "nothing checks that the controller is active" in start("default", mock=False).output.read_text()
