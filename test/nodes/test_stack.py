"""Asking, switching and recovering through the services of the mock's stack. test/test_switching.py has the logic."""

import re

import numpy as np
from controller_manager_msgs.srv import ListControllers, SwitchController
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger
from system import finding, until

from gdmp_ros.srv import Guide, MockOperator, StartRecording, StopRecording

PRESET = "crisp"
CRISP, HOLDER = "cartesian_impedance_controller", "joint_trajectory_controller"
STATE = "franka_robot_state_broadcaster"
POSE = "pose_broadcaster"


def switch(system, on, off):
    fields = {"activate_controllers": on, "deactivate_controllers": off, "strictness": SwitchController.Request.STRICT}
    assert system.call(SwitchController, "/controller_manager/switch_controller", **fields).ok


def active(system):
    listed = system.call(ListControllers, "/controller_manager/list_controllers").controller
    return {controller.name for controller in listed if controller.state == "active"}


def test_its_topics_carry_a_push_and_a_playback(system):
    system.assert_guides_and_plays()


def test_a_forgotten_switch_is_found_by_the_doctor_and_by_each_motion(system):
    assert system.call(StopRecording, "stop_recording").message.startswith("No recording is running")

    switch(system, [HOLDER], [CRISP])
    command, doctor = f"ros2 control switch_controllers --deactivate {HOLDER} --activate {CRISP}", system.doctor()
    answers = [system.play(skill="arc"), system.call(Guide, "guide", skill="arc")]
    answers.append(system.call(StartRecording, "start_recording"))
    status, text = finding(doctor)
    switch(system, [CRISP], [HOLDER])
    for answer in answers:
        assert not answer.success and command in answer.message
    assert status == 1 and command in text and not system.targets


def test_so_are_other_gains(system):
    def set_stiffness(value):
        gains = [Parameter(f"task.k_pos_{axis}", value=value).to_parameter_msg() for axis in "xyz"]
        assert all(
            r.successful for r in system.call(SetParameters, f"/{CRISP}/set_parameters", parameters=gains).results
        )

    set_stiffness(400.0)
    doctor = system.doctor()
    answer, (status, text) = system.call(Guide, "guide", skill="arc", nearest=True), finding(doctor)
    system.do(Trigger, "stop")
    set_stiffness(2000.0)
    assert "controller.stiffness 400 (not 2000)" in answer.message and "controller.stiffness 400 (not 2000)" in text
    assert status == 0 and "400 N/m, 30 Nm/rad and 950 Nm/s" in text, text
    assert float(re.search(r"current_pose at (\d+) Hz", text)[1]) <= 260, "it is sent at 250 Hz at most"


def test_a_controller_or_a_broadcaster_that_goes_in_mid_motion_ends_it(system):
    handle = system.home().crawl()
    switch(system, [], [STATE])
    message = system.client.result(handle).message
    assert "wrench was lost" in message and f"--activate {STATE}" in message

    handle = system.begin(0.0005, speed=0.15)
    assert STATE in active(system), "the next motion brings it back"
    switch(system, [HOLDER], [CRISP])
    system.do(Trigger, "stop")
    result = system.client.result(handle)
    assert not result.success and f"{CRISP} is not active" in result.message
    before = system.position()
    until(lambda: np.linalg.norm(system.published()[-1, :3] - before) < 0.002)
    switch(system, [CRISP], [HOLDER])
    assert np.linalg.norm(system.position() - before) < 0.002


def test_a_silent_pose_ends_the_playback(system):
    handle = system.home().crawl()
    switch(system, [], [POSE])
    try:
        assert "pose went silent" in system.client.result(handle).message
        system.assert_smooth_and_at_rest()
    finally:
        switch(system, [POSE], [])


def test_a_silent_wrench_brakes_a_guidance_that_is_being_pushed(system):
    system.do(Guide, "guide", skill="line")
    operator = system.client.service(MockOperator, "mock_panda/operator")
    pushing = operator.call_async(MockOperator.Request(task="push", force=[0.0, 4.0, 0.0], duration=4.0))
    until(lambda: system.state.s > 0.05)
    switch(system, [], [STATE])
    until(lambda: "wrench is silent" in system.state.message and abs(system.state.s_dot) < 1e-6)
    assert 0.05 < system.state.s < 0.3 and not pushing.done()
    system.do(Trigger, "stop")
    until(pushing.done)
    system.assert_smooth_and_at_rest()
    switch(system, [STATE], [])


def test_after_a_reflex_or_the_stop_button_recover_is_the_way_back(system):
    system.assert_recovers()
    assert CRISP in active(system)


def test_teaching_switches_controllers_with_no_jump_on_return(system):
    system.do(StartRecording, "start_recording")
    assert "stop_recording" in system.play(skill="arc").message
    system.operate("push", force=[0.0, 4.0, 0.0], duration=0.7)
    system.operate("hold", duration=1.5)
    recording = np.loadtxt(
        system.do(StopRecording, "stop_recording").recording, delimiter=",", skiprows=3, usecols=range(8)
    )
    assert recording[-1, 2] - recording[0, 2] > 0.05
    published = system.published()
    assert np.linalg.norm(published[-1, :3] - recording[-1, 1:4]) < 0.001

    handle = system.begin(0.01)
    assert "stop before teaching" in system.call(StartRecording, "start_recording").message
    assert np.linalg.norm(system.published()[len(published), :3] - recording[-1, 1:4]) < 0.002
    assert system.client.result(handle).success
