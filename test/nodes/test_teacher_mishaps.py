"""The teacher leaves no arm limp and no stale target behind, whatever fails on the way."""

import shutil

import pytest
from controller_manager_msgs.srv import ConfigureController, ListControllers, SwitchController
from mishaps import full_disk, kill, restart
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger
from system import until

import gdmp_ros as gdmp
from gdmp_ros.srv import StartRecording, StopRecording

CRISP = "cartesian_impedance_controller"
HOLDER = "joint_trajectory_controller"


def is_stiff(system):
    listed = system.call(ListControllers, "/controller_manager/list_controllers").controller
    return any(controller.name == CRISP and controller.state == "active" for controller in listed)


def test_a_full_disk_leaves_the_arm_stiff_and_the_samples_readable(start):
    system = start("crisp")
    file = system.folder / "recordings/cut.csv"
    room = 30_000
    with full_disk(system, "teacher", room):
        system.record("cut")
        until(lambda: file.stat().st_size > room - 300)  # not even two more lines fit
        system.operate("hold", duration=0.2)
        stopped = system.call(StopRecording, "stop_recording")
    assert is_stiff(system)
    assert not stopped.success and str(file) in stopped.message and "Free some space" in stopped.message
    assert stopped.recording == str(file) and file.read_text().endswith("\n")
    assert len(gdmp.read_recording(file).time) == stopped.samples > 50

    with full_disk(system, "teacher", 0):
        system.record("nothing")
        system.operate("hold", duration=1.0)
        stopped = system.call(StopRecording, "stop_recording")
    assert is_stiff(system) and not (system.folder / "recordings/nothing.csv").exists()
    assert "Free some space" in stopped.message and "no pose came" not in stopped.message


def test_a_folder_that_has_gone_is_named_and_leaves_the_arm_stiff(start):
    system = start("crisp")
    with full_disk(system, "teacher", 0):
        system.record("gone")
        shutil.rmtree(system.folder / "recordings")
        assert not system.call(StopRecording, "stop_recording").success
    assert is_stiff(system)
    refused = system.call(StartRecording, "start_recording")
    assert refused.failure.kind == "RecordingError" and "Cannot write" in refused.message and is_stiff(system)


def test_the_arm_is_made_stiff_though_the_generator_has_died(start):
    system = start("crisp")
    system.record("alone")
    system.operate("push", force=[0.0, 4.0, 0.0], duration=0.7)
    system.operate("hold", duration=1.5)
    kill(system, "generator")
    stopped = system.call(StopRecording, "stop_recording")
    assert is_stiff(system), stopped.message
    assert stopped.success and "generator" in stopped.message and stopped.samples


def test_an_error_in_a_recording_block_wins_over_that_of_stopping(start):
    system = start("crisp")
    with gdmp.connect(system.namespace, timeout=60) as arm, full_disk(system, "teacher", 0):
        with pytest.raises(gdmp.GdmpError, match="^The arm is in gravity compensation") as refusal, arm.recording():
            arm.play("arc")
        assert "stop_recording failed too" in refusal.value.__notes__[0] and is_stiff(system)
        with pytest.raises(KeyboardInterrupt), arm.recording():
            raise KeyboardInterrupt
        assert is_stiff(system)
        with pytest.raises(gdmp.RecordingError), arm.recording():
            assert not is_stiff(system)


def relay_manager(system, name):
    """Offer the mock's manager under another name, where the first request is never answered.

    Returns a list that fills with the controllers that were configured anew.
    """
    node = system.client.node
    group = ReentrantCallbackGroup()
    lost = []
    configured = []
    lister = node.create_client(ListControllers, "/controller_manager/list_controllers", callback_group=group)
    configurer = node.create_client(
        ConfigureController, "/controller_manager/configure_controller", callback_group=group
    )
    until(lambda: lister.service_is_ready() and configurer.service_is_ready())

    async def list_controllers(request, _):
        if not lost:
            lost.append(Future())
            await lost[0]
        return await lister.call_async(request)

    async def configure(request, _):
        response = await configurer.call_async(request)
        if response.ok:
            configured.append(request.name)
        return response

    node.create_service(ListControllers, f"{name}/list_controllers", list_controllers, callback_group=group)
    node.create_service(ConfigureController, f"{name}/configure_controller", configure, callback_group=group)
    return configured


def test_a_stale_target_is_cleared_though_the_manager_times_out_once(start):
    system = start("crisp")
    system.home().crawl()
    kill(system, "teacher")
    change = {"activate_controllers": [HOLDER], "deactivate_controllers": [CRISP]}
    strictness = SwitchController.Request.STRICT
    assert system.call(SwitchController, "/controller_manager/switch_controller", **change, strictness=strictness).ok
    system.do(Trigger, "stop")

    configured = relay_manager(system, "/relay")
    system.nodes.overrides["teaching.controller_manager"] = "/relay"
    restart(system, "teacher")
    until(lambda: configured, 40)
    assert configured == [CRISP]
