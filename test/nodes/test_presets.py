import time

import numpy as np
import pytest
from std_srvs.srv import Trigger
from support import HOME
from system import until

from gdmp_ros.analysis.stability import margin_warning
from gdmp_ros.formats.run_log import reproduce
from gdmp_ros.nodes.bringup import presets
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.srv import Guide, MockOperator, StartRecording, StopRecording

STACKS = ["default", "crisp", "multipanda", "franka_ros2", "mayr"]


@pytest.mark.parametrize(
    "file", [*presets.config_directory().glob("presets/*"), presets.config_directory() / "gazebo.yaml"], ids=str
)
def test_a_preset_sets_only_known_parameters_and_has_enough_margin(file):
    values = presets.read_parameters([file])
    assert values.keys() <= {name for name, _, _ in Settings().items()} | {"use_sim_time"}
    settings = Settings().changed(values)
    assert settings.speed == (0.25 if file.stem in (*STACKS[1:], "gazebo") else 1)
    assert not margin_warning(settings.guide.mass, settings.guide.damping, settings.controller.delay)


@pytest.mark.parametrize(("preset", "wrist_sensor"), [*((name, False) for name in STACKS), ("crisp", True)])
def test_a_push_moves_the_arm_its_way_and_playback_reaches_the_goal(start, preset, wrist_sensor):
    system = start(preset, wrist_sensor=wrist_sensor)
    system.do(Guide, "guide", skill="line", nearest=True)
    for force in (4.0, -4.0):
        before = system.state.intended.position.y
        system.operate("push", force=[0.0, force, 0.0], duration=0.5)
        time.sleep(0.6)
        # What is left of the push beyond the dead band, 3 N for 0.5 s, carries the phase 1.5 N s / b.
        moved = (system.state.intended.position.y - before) * np.sign(force)
        assert moved * system.settings.guide.damping > 0.85 and system.state.tracking_error < 0.005
    system.do(Trigger, "stop")
    result = system.play(skill="arc")
    assert result.success and result.final_error < 0.002, result.message
    system.assert_smooth_and_at_rest()


def test_teaching_switches_controllers_with_no_jump_on_return(start):
    system = start("crisp")
    system.do(StartRecording, "start_recording")
    assert "stop_recording" in system.play(skill="arc").message
    system.operate("push", force=[0.0, 2.0, 0.0], duration=0.7)
    system.operate("hold", duration=1.5)
    recording = np.loadtxt(system.do(StopRecording, "stop_recording").recording, delimiter=",", skiprows=3)
    assert recording[-1, 2] > 0.05 and np.linalg.norm(system.published()[-1, :3] - recording[-1, 1:4]) < 0.001

    handle = system.begin(0.01)
    assert "stop before teaching" in system.call(StartRecording, "start_recording").message
    assert np.linalg.norm(system.published()[6, :3] - recording[-1, 1:4]) < 0.002
    assert system.client.result(handle).success


def test_a_run_in_which_the_detector_acted_is_reproduced(start):
    system = start(**{"mock.delay": 0.15, "controller.delay": 0.16, "guide.damping": 5.0})
    system.do(Guide, "guide", skill="line", nearest=True, log="ringing")
    system.client.service(MockOperator, "mock_panda/operator").call_async(MockOperator.Request(task="forward"))
    until(lambda: system.state.added_damping > 0)
    assert "oscillation" in system.state.message
    time.sleep(0.5)
    system.do(Trigger, "stop")
    until((system.folder / "logs/ringing/metadata.yaml").exists)
    assert reproduce(system.folder / "logs/ringing")[2] == 0


def test_two_namespaces_do_not_hear_each_other(start):
    left, right = start(), start()
    right.do(Guide, "guide", skill="line", nearest=True)
    left.begin()
    right.do(Trigger, "stop")
    until(lambda: left.state.mode == "idle")
    assert "Reached the goal" in left.state.message
    assert np.abs(right.published()[:, :3] - HOME).max() < 0.002
