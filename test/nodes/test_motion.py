import re
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, PoseStamped
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from support import HOME, arc, distance_to, skill_of
from system import distance, until
from visualization_msgs.msg import MarkerArray

import gdmp_ros as gdmp
from gdmp_ros.msg import Obstacles, Sphere
from gdmp_ros.nodes.bringup import executables
from gdmp_ros.srv import Guide, MockOperator, SetGoal, SetSpeed


def test_play_reports_progress_and_publishes_the_posture(system):
    feedback, postures = [], system.client.listen(JointState, "target_joint")
    markers, here = system.client.listen(MarkerArray, "markers"), system.pose()
    result = system.client.result(system.client.send(feedback.append, skill="arc", reverse=True, speed=0.5))
    assert result.success and result.s == pytest.approx(0, abs=1e-9) and np.linalg.norm(system.pose() - HOME) < 0.002
    progress = [f.progress for f in feedback]
    assert progress == sorted(progress) and len(set(progress)) > 20 and markers
    assert np.linalg.norm(system.published()[0, :3] - here) < 1e-4
    assert gdmp.load_robot().poses(np.array([postures[-1].position]))[0, :3] == pytest.approx(HOME, abs=1e-5)
    system.assert_smooth_and_at_rest()
    assert system.state.speed == 1, "a goal's speed is for that goal alone"


def test_pause_resume_speed_and_cancel(system):
    handle = system.begin(0.05)
    system.do(Trigger, "pause")
    until(lambda: system.state.mode == "paused" and system.state.s_dot == 0)
    paused_at = system.state.s
    system.do(SetSpeed, "set_speed", speed=0.1)
    assert not system.call(SetSpeed, "set_speed", speed=1.5).success and system.state.s == paused_at
    system.do(Trigger, "resume")
    until(lambda: system.state.s > paused_at + 0.01)
    for refusal in (system.play(skill="line"), system.call(Guide, "guide", skill="line")):
        assert not refusal.success and "busy" in refusal.message
    handle.cancel_goal_async()
    result = system.client.result(handle)
    assert not result.success and result.message == f"Cancelled. At rest at s = {result.s:.4f} m."
    assert distance_to(skill_of(arc()).path, system.published()[-1]) < 1e-4
    system.assert_smooth_and_at_rest()


def test_stop_during_planning_keeps_the_arm_still(system):
    handle = system.client.send(skill="arc", duration=200.0)
    time.sleep(0.3)
    system.do(Trigger, "stop")
    assert "before the motion" in system.client.result(handle).message and not system.targets


def test_an_infeasible_request_is_refused_before_any_motion(system):
    assert "shortest possible" in system.play(skill="arc", duration=0.2).message
    assert "joint" in system.play(skill="arc", goal=[1.5, 0.0, 0.3]).message
    assert "Nothing is moving" in system.call(SetGoal, "set_goal", goal=[0.4, 0.0, 0.3]).message
    assert not system.targets


@pytest.mark.parametrize("past", [0.02, 0.44])
def test_the_goal_moves_during_playback(system, past):
    goal = arc()[-1] + [0.03, -0.04, 0.05]
    handle = system.begin(past)
    answer = system.do(SetGoal, "set_goal", goal=goal.tolist())
    assert ("straight on" in answer.message) == (past > 0.4)
    result = system.client.result(handle)
    assert result.success and result.final_error < 0.002 and np.linalg.norm(system.pose() - goal) < 0.002


def test_an_unreachable_goal_leaves_the_playback_as_it_was(system):
    handle = system.begin(0.02, speed=0.15)
    assert "reach" in system.call(SetGoal, "set_goal", goal=[1.5, 0.0, 0.3]).message
    assert system.client.result(handle).success and np.linalg.norm(system.pose() - arc()[-1]) < 0.002


@pytest.mark.parametrize(("row", "passes"), [(280, True), (399, False)])
def test_an_obstacle_on_the_topic_is_passed_or_blocks_the_way(system, row, passes):
    publisher, (x, y, z) = system.client.node.create_publisher(Obstacles, "obstacles", 1), arc()[row]
    handle = system.begin(0.02)
    publisher.publish(Obstacles(spheres=[Sphere(center=Point(x=x, y=y, z=z), radius=0.03)]))
    seen, result = len(system.states), system.client.result(handle)
    publisher.publish(Obstacles())
    assert result.success == passes and ("blocked" in result.message) != passes
    assert min(distance(state.intended.position, (x, y, z)) for state in system.states[seen:]) > 0.03
    system.assert_smooth_and_at_rest()


def test_an_obstacle_bends_the_rail_and_a_paused_rail_keeps_its_goal(system):
    publisher, (x, y, z) = system.client.node.create_publisher(Obstacles, "obstacles", 1), HOME.tolist()
    system.do(Guide, "guide", skill="line")
    system.do(Trigger, "pause")
    until(lambda: system.state.mode == "paused")
    time.sleep(0.1)
    assert "resume" in system.call(SetGoal, "set_goal", goal=[0.35, 0.2, 0.45]).message
    system.do(Trigger, "resume")
    seen = len(system.states)
    publisher.publish(Obstacles(spheres=[Sphere(center=Point(x=x, y=y, z=z), radius=0.02)]))
    time.sleep(0.3)
    system.operate("forward")
    publisher.publish(Obstacles())
    assert min(distance(state.intended.position, HOME) for state in system.states[seen:]) > 0.02


def test_a_push_stops_the_playback(system):
    handle = system.begin()
    system.operate("push", force=[0.0, 0.0, 30.0], duration=0.2)
    assert "force" in system.client.result(handle).message


def test_a_second_publisher_on_the_target_is_refused(system):
    rival = system.client.node.create_publisher(PoseStamped, "target_pose", 1)
    time.sleep(0.5)
    message = system.play(skill="arc").message
    system.client.node.destroy_publisher(rival)
    time.sleep(0.5)
    assert "second publisher" in message and not system.targets


def set_parameter(system, name, value):
    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return system.call(SetParameters, "generator/set_parameters", parameters=parameters).results[0]


def test_a_guided_run_with_changes_is_logged_and_reproduced(system, tmp_path):
    answer = system.do(Guide, "guide", skill="line", log="run")
    system.operate("push", force=[0.0, 4.0, 0.0], duration=0.6)
    assert system.state.s > 0.05 and 0 < system.state.stored_energy < system.state.work
    assert set_parameter(system, "guide.damping", 30).successful
    system.do(SetGoal, "set_goal", goal=(HOME + [0.04, 0.2, 0]).tolist())
    system.operate("forward")
    system.do(Trigger, "stop")
    assert set_parameter(system, "guide.damping", 17.0).successful and "Logging" in answer.message
    assert np.linalg.norm(system.pose() - HOME - [0.04, 0.2, 0]) < 0.002
    system.assert_smooth_and_at_rest()

    log = system.folder / "logs/run"
    until((log / "metadata.yaml").exists)
    assert list(log.glob("*.mcap"))
    subprocess.run(["gdmp", "replay", log, "-o", tmp_path / "again.csv"], check=True)
    again = np.loadtxt(tmp_path / "again.csv", delimiter=",", skiprows=1)
    guided = [state for state in system.states if state.mode == "guiding"][-200::10]
    for state in guided:
        assert (
            min(distance(state.intended.position, row) for row in again[np.abs(again[:, 1] - state.s) < 1e-9, 2:5])
            < 1e-12
        )
    assert "exists" in system.call(Guide, "guide", skill="line", log="run").message


def test_a_logged_wrench_reproduces_the_run_with_gdmp_guide(system, tmp_path):
    system.do(Guide, "guide", skill="line", log="plain")
    system.operate("push", force=[1.0, 3.0, 0.0])
    time.sleep(1)
    system.do(Trigger, "stop")
    until((system.folder / "logs/plain/metadata.yaml").exists)
    files = [system.folder / "line.json", "--wrench", system.folder / "logs/plain", "-o", tmp_path / "out.csv"]
    subprocess.run(["gdmp", "guide", "--raw", *files], check=True)
    assert (
        0.1
        < system.state.s
        == pytest.approx(np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[-1, 1], abs=2e-4)
    )


def test_bad_parameters_are_refused_and_a_light_setting_is_warned_of(system):
    for name, value in (("guide.mass", 0.0), ("guide.damping", -1), ("guide.mass", "heavy"), ("base_frame", "x")):
        assert not set_parameter(system, name, value).successful
    assert "mass" in system.call(Guide, "guide", skill="line", mass=-1.0).message
    assert "unstable" in system.do(Guide, "guide", skill="line", mass=0.2, damping=2.0, nearest=True).message


def test_a_tare_under_a_push_is_refused(system):
    request = MockOperator.Request(task="push", force=[10.0, 0.0, 0.0], duration=1.0)
    pushed = system.client.service(MockOperator, "mock_panda/operator").call_async(request)
    time.sleep(0.5)
    assert "implausible" in system.call(Trigger, "tare").message
    until(pushed.done)


def test_diagnostics_report_the_loop(system):
    arrays = system.client.listen(DiagnosticArray, "/diagnostics")
    until(lambda: arrays)
    values = {pair.key: float(pair.value) for pair in arrays[-1].status[0].values}
    assert {"rate_hz", "jitter_p99_ms", "compute_mean_ms", "missed_ticks"} <= values.keys()
    assert values["rate_hz"] > 0 and arrays[-1].status[0].name == f"{system.namespace}/generator"


def test_doctor_passes_a_healthy_system_and_names_faults(system):
    def doctor(*arguments):
        return subprocess.run(
            ["gdmp", "doctor", "--namespace", system.namespace, *arguments], capture_output=True, text=True
        )

    healthy = doctor()
    assert healthy.returncode == 0 and "FAULT" not in healthy.stdout and "bias is 1.9 N" in healthy.stdout, (
        healthy.stdout
    )
    rival = system.client.node.create_publisher(PoseStamped, "target_pose", 1)
    faults = ["base_frame:=base", "wrench.tare_limit:=1", "tool_point:=[0,0,0]", "qos.reliable_target:=false"]
    wrong = doctor(*(f"--param={fault}" for fault in faults))
    system.client.node.destroy_publisher(rival)
    for finding in (
        "second publisher",
        "base_frame is base",
        "FAULT   The wrench's bias",
        "tool_point",
        "QoS mismatch",
    ):
        assert finding in wrong.stdout
    assert wrong.returncode == 1 and wrong.stdout.count("→") >= 5
    assert f"These carry WrenchStamped: {system.namespace}/wrench" in doctor("-p", "topics.wrench:=ft").stdout


def test_the_interface_page_is_the_live_graph(system):
    page = (Path(__file__).parents[2] / "docs/interfaces.md").read_text()
    documented = {
        name: kind.rpartition("/")[2] for name, kind in re.findall(r"^\| `(\S+)` \| \[?([\w/]+)", page, re.MULTILINE)
    }
    node, live = system.client.node, {"play": "Play"}
    listings = node.get_publisher_names_and_types_by_node, node.get_subscriber_names_and_types_by_node
    for executable in executables.node_names(mock=True):
        for listing in (*listings, node.get_service_names_and_types_by_node):
            for name, (kind,) in listing(executable, system.namespace):
                if "/_" not in name and not kind.startswith(("rcl_interfaces", "type_description")):
                    live[name.removeprefix(f"{system.namespace}/")] = kind.rpartition("/")[2]
    assert documented == live
