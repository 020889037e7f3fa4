"""Asking, switching and recovering through the services of the mock's stack. test/test_stacks.py has the logic."""

import re
import subprocess

import numpy as np
import pytest
from controller_manager_msgs.srv import ListControllers, SwitchController
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from system import until

import gdmp_ros as gdmp
from gdmp_ros.srv import Guide, StartRecording, StopRecording

CRISP, HOLDER = "cartesian_impedance_controller", "joint_trajectory_controller"
STATE = "franka_robot_state_broadcaster"


def switch(system, on, off):
    fields = {"activate_controllers": on, "deactivate_controllers": off, "strictness": SwitchController.Request.STRICT}
    assert system.call(SwitchController, "/controller_manager/switch_controller", **fields).ok


def active(system):
    listed = system.call(ListControllers, "/controller_manager/list_controllers").controller
    return {controller.name for controller in listed if controller.state == "active"}


def doctor(system):
    return subprocess.run(["gdmp", "doctor", "--namespace", system.namespace], capture_output=True, text=True)


def watch_position(system):
    """A function that gives the tool's position, from joints that came after it was called."""
    states = system.client.listen(JointState, system.settings.topics.joint_states)

    def position():
        states.clear()
        until(lambda: len(states) > 20)
        return gdmp.load_robot().poses(np.array([states[-1].position]))[0, :3]

    return position


def test_a_forgotten_switch_and_other_gains_are_found_by_the_doctor_and_by_each_motion(start):
    system = start("crisp")
    healthy = doctor(system)
    assert healthy.returncode == 0 and "2000 N/m, 30 Nm/rad and 950 Nm/s" in healthy.stdout, healthy.stdout
    assert float(re.search(r"current_pose at (\d+) Hz", healthy.stdout)[1]) <= 260, "it is sent at 250 Hz at most"
    assert system.call(StopRecording, "stop_recording").message.startswith("No recording is running")

    switch(system, [HOLDER], [CRISP])
    command = f"ros2 control switch_controllers --deactivate {HOLDER} --activate {CRISP}"
    answers = [system.play(skill="arc"), system.call(Guide, "guide", skill="arc")]
    for answer in (*answers, system.call(StartRecording, "start_recording")):
        assert not answer.success and command in answer.message
    inactive = doctor(system)
    assert inactive.returncode == 1 and command in inactive.stdout and not system.targets

    switch(system, [CRISP], [HOLDER])
    soft = [Parameter(f"task.k_pos_{axis}", value=400.0).to_parameter_msg() for axis in "xyz"]
    assert all(
        result.successful for result in system.call(SetParameters, f"/{CRISP}/set_parameters", parameters=soft).results
    )
    assert "controller.stiffness 400 (not 2000)" in doctor(system).stdout
    assert "controller.stiffness 400 (not 2000)" in system.do(Guide, "guide", skill="line", nearest=True).message


def test_a_controller_or_a_broadcaster_that_goes_in_mid_motion_ends_it(start):
    system = start("crisp")
    position, handle = watch_position(system), system.begin(0.03, speed=0.1)
    switch(system, [], [STATE])
    message = system.client.result(handle).message
    assert "wrench was lost" in message and f"--activate {STATE}" in message

    handle = system.begin(0.03)
    assert STATE in active(system), "the next motion brings it back"
    switch(system, [HOLDER], [CRISP])
    system.do(Trigger, "stop")
    result = system.client.result(handle)
    assert not result.success and f"{CRISP} is not active" in result.message
    before = position()
    until(lambda: np.linalg.norm(system.published()[-1, :3] - before) < 0.002)
    switch(system, [CRISP], [HOLDER])
    assert np.linalg.norm(position() - before) < 0.002


@pytest.mark.parametrize("preset", ["crisp", "franka_ros2"])
def test_after_a_reflex_or_the_stop_button_recover_is_the_way_back(start, preset):
    system = start(preset)
    position, handle = watch_position(system), system.begin(0.03, speed=0.1)
    system.operate("push", force=[0.0, 0.0, 30.0], duration=0.05)
    for answer in (system.client.result(handle), system.play(skill="arc")):
        assert not answer.success and "recover" in answer.message
    assert "Recovered" in system.do(Trigger, "recover").message and CRISP in active(system)

    before = position()
    system.operate("press_stop")
    until(lambda: "stop button" in system.call(Trigger, "recover").message)
    system.operate("release_stop")
    until(lambda: system.call(Trigger, "recover").success)
    assert np.linalg.norm(position() - before) < 0.001
    system.do(Guide, "guide", skill="line", nearest=True)


def test_a_preset_that_cannot_ask_says_so(start):
    system = start()
    answer = system.call(Trigger, "recover")
    assert not answer.success and "names no controller manager" in answer.message
    assert "nothing checks that the controller is active" in system.output.read_text()
