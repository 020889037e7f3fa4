"""Start-up, signals and crashes. Each test has nodes of its own."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from rclpy.duration import Duration
from std_srvs.srv import Trigger
from support import arc
from system import until
from targets import assert_smooth

import gdmp_ros as gdmp
from gdmp_ros.formats.cdr import Packer
from gdmp_ros.nodes.bringup import executables
from gdmp_ros.nodes.common.waiting import holds_within
from gdmp_ros.nodes.tools.client import Client
from gdmp_ros.srv import Fit, Guide, ListSkills, SetSpeed, StartRecording, StopRecording


def test_a_client_that_leaves_brakes_so_does_a_killed_player_and_a_killed_teacher_can_be_restarted(start):
    system = start()
    with Client(system.namespace, "leaving") as client:  # the action's only one so far
        feedback = []
        client.send(feedback.append, skill="arc", speed=0.1)
        until(lambda: sum(entry.s > 0.001 for entry in feedback) > 1)
        system.do(SetSpeed, "set_speed", speed=0.01)  # if its goodbye is lost, DDS takes 20 s to miss it
    system.assert_smooth_and_at_rest()
    assert "client" in system.state.message and system.state.s < 0.3

    system.crawl()
    system.nodes.processes["player"].kill()
    system.assert_smooth_and_at_rest()
    assert "player went silent" in system.state.message and system.state.s < 0.4

    system.nodes.processes["teacher"].kill()
    system.nodes.processes["teacher"].wait()
    system.nodes.start("teacher")
    # DDS lists the dead teacher for 20 s more, and a request is lost until the new one has connected.
    service, asked = system.client.service(ListSkills, "list_skills"), []

    def answered():
        asked.append(service.call_async(ListSkills.Request()))
        return holds_within(lambda: any(answer.done() for answer in asked), 0.5)

    until(answered, 60)
    assert next(answer for answer in asked if answer.done()).result().skills == ["arc", "home", "hop", "line"]


def test_a_signal_brakes_first_and_keeps_the_recording(start):
    """All nodes share one handler, so half of them get each signal."""
    system = start(forked=False)
    system.record("cut")
    handle = system.begin(0.12, speed=0.5)
    for process, number in zip(system.nodes.processes.values(), [signal.SIGTERM, signal.SIGINT] * 2, strict=True):
        process.send_signal(number)
    assert "shutting down" in system.client.result(handle).message
    assert [process.wait(20) for process in system.nodes.processes.values()] == [0] * 4
    assert_smooth(system.published())
    assert "Traceback" not in system.output.read_text()
    assert np.ptp(gdmp.read_recording(system.folder / "recordings/cut.csv").position[:, 0]) > 0.1


def test_a_best_effort_wrench_is_received_and_its_silence_is_noticed(start):
    """On the way: whole numbers pass for floats, and an unknown parameter gets a warning."""
    system = start(**{"wrench.source": "none", "rate": 500, "guide.mass": 2, "payload.com": [0, 0, 1], "speed": 1})
    assert "no parameter rate" in system.output.read_text()
    assert "wrench.source is none" in system.call(Guide, "guide", skill="line").message
    generator = system.nodes.processes["generator"]
    generator.terminate(), generator.wait()
    system.nodes.overrides.update({"wrench.source": "topic", "topics.wrench": "ft"})
    system.nodes.start("generator")
    until(lambda: f"{system.namespace}/ft" in system.call(Guide, "guide", skill="line").message)

    sensor = [sys.executable, Path(__file__).with_name("wrench_sensor.py"), system.namespace]
    with subprocess.Popen(sensor, stdin=subprocess.PIPE):
        until(lambda: system.call(Trigger, "tare").success)
    until(lambda: "No valid wrench" in system.call(Trigger, "tare").message)


def test_without_a_robot_everything_is_refused_by_name(start):
    system = start("default", mock=False)
    system.wait_for(StartRecording, "start_recording")
    # Each of these first waits some seconds for a robot to be discovered.
    recording = system.client.service(StartRecording, "start_recording").call_async(StartRecording.Request())
    assert "current_pose" in system.play(skill="arc").message
    assert "current_pose" in system.call(Guide, "guide", skill="arc").message
    until(recording.done)
    assert recording.result().success
    assert "empty" in system.call(StopRecording, "stop_recording").message
    assert "empty" in system.call(Fit, "fit", skill="x").message and not system.targets

    publisher = system.client.node.create_publisher(PoseStamped, "current_pose", 2000)
    until(lambda: publisher.get_subscription_count() == 3)  # the teacher's, and the generator's two
    system.record("gaps")
    kept = np.flatnonzero(np.random.default_rng(0).random(400) > 0.35)
    for row in kept:
        publisher.publish(Packer("world", 7).pack(10**9 + int(row) * 10**7, [*arc()[row], 1, 0, 0, 0]))
    assert publisher.wait_for_all_acked(Duration(seconds=30))
    stopped = system.do(StopRecording, "stop_recording")
    assert stopped.duration == pytest.approx(np.ptp(kept) / 100) and stopped.rate == pytest.approx(65, abs=5)

    assert not system.call(Fit, "fit", skill="x", tolerance=5.0).success and Path(stopped.recording).exists()
    system.do(Fit, "fit", skill="x")
    assert gdmp.load_skill(system.folder / "x.json").timing[-1, 0] == pytest.approx(np.ptp(kept) / 100)
    message = system.play(skill="arc").message
    assert "world" in message and "panda_link0" in message


@pytest.mark.parametrize(
    ("parameter", "cause"),
    [
        ("guide.mass:=0.0", "guide.mass"),
        ("pose.source:=magic", "one of"),
        ("tool_point:=[1.0]", "list"),
        ("topics.pose:=a b", "a b"),
        ("mock.lock_step:=true", "needs the mock"),
    ],
)
def test_a_bad_parameter_ends_a_node_with_one_message(parameter, cause):
    ended = subprocess.run(
        [*executables.command("generator", "bad", [], {}), "-p", parameter], capture_output=True, text=True, timeout=60
    )
    assert ended.returncode == 2 and cause in ended.stderr and "Traceback" not in ended.stderr


def test_gdmp_up_runs_and_leaves_nothing_behind(tmp_path):
    command = [
        "gdmp",
        "up",
        "--mock",
        "--skills",
        tmp_path / "a b",
        "--namespace",
        "upped",
        "-p",
        "payload.com:=[0,0,0.1]",
    ]
    with subprocess.Popen(command, start_new_session=True) as up, Client("upped") as client:
        try:
            until(client.service(ListSkills, "list_skills").service_is_ready, 60)
            assert "a b" in client.demand(ListSkills, "list_skills").message
        finally:
            up.send_signal(signal.SIGINT)
    assert up.returncode == 0
    with pytest.raises(ProcessLookupError):
        os.killpg(up.pid, 0)


def test_the_mock_starts_no_process_that_could_outlive_it():
    watched = (
        "import runpy, sys\n"
        "sys.addaudithook(lambda event, arguments: event == 'subprocess.Popen' and print('started', arguments[1]))\n"
        "del sys.argv[0]\n"
        "runpy.run_path(sys.argv[0], run_name='__main__')"
    )
    command = [sys.executable, "-c", watched, *executables.command("mock_panda", "bad", [], {"guide.mass": 0.0})]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert ended.returncode == 2 and "started" not in ended.stdout
