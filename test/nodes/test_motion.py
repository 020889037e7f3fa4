"""One set of nodes, and each way into it. test/test_supervision.py has the logic behind these requests."""

import re
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, PoseStamped
from rcl_interfaces.srv import SetParameters
from rclpy import get_rmw_implementation_identifier
from rclpy.parameter import Parameter
from rclpy.task import Future
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from support import HOME, arc, distance_to, skill_of
from system import distance, finding, until
from targets import assert_smooth
from visualization_msgs.msg import MarkerArray

import gdmp_ros as gdmp
from gdmp_ros.cli.main import main
from gdmp_ros.msg import Obstacles, Sphere, State
from gdmp_ros.nodes.bringup import executables
from gdmp_ros.nodes.bringup.up import Nodes
from gdmp_ros.nodes.common.messages import from_markers
from gdmp_ros.nodes.common.slots import LATCHED, Slot
from gdmp_ros.nodes.tools.client import Client
from gdmp_ros.srv import Fit, Guide, SetGoal, SetSpeed

SHIPPED_DISCOVERY = True


def test_play_reports_progress_and_publishes_the_posture(system):
    feedback, postures = [], system.client.listen(JointState, "target_joint")
    markers, here = system.client.listen(MarkerArray, "markers"), system.position()
    result = system.client.result(system.client.send(feedback.append, skill="arc", reverse=True, speed=0.5))
    assert (
        result.success and result.s == pytest.approx(0, abs=1e-9) and np.linalg.norm(system.position() - HOME) < 0.002
    )
    progress = [f.progress for f in feedback]
    assert progress == sorted(progress) and len(set(progress)) > 20 and markers
    assert np.linalg.norm(system.published()[0, :3] - here) < 1e-4
    assert gdmp.load_robot().poses(np.array([postures[-1].position]))[0, :3] == pytest.approx(HOME, abs=1e-5)
    system.assert_smooth_and_at_rest()
    assert system.state.speed == 1, "a goal's speed is for that goal alone"


def test_the_judge_of_targets_tells_a_jump_from_a_gap_in_what_it_heard(system):
    assert system.home().play(skill="hop").success
    targets = system.published()
    if not targets[:, 7].any():
        pytest.skip("this rclpy or DDS does not number its messages")
    fastest = np.linalg.norm(np.diff(targets[:, :3], axis=0), axis=1).argmax()
    heard = np.delete(targets, np.s_[fastest : fastest + 20], axis=0)
    assert_smooth(heard)
    heard[:, 7] = np.arange(len(heard))
    with pytest.raises(AssertionError):
        assert_smooth(heard)


def test_pause_resume_speed_and_cancel(system):
    handle = system.home().begin(0.02, speed=0.15)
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
    feedback = []
    with system.frozen("teacher"):  # the player waits for the skill
        handle = system.client.send(feedback.append, skill="arc")
        until(lambda: feedback)
        system.do(Trigger, "stop")
    assert "before the motion" in system.client.result(handle).message and not system.targets


def test_an_infeasible_request_is_refused_before_any_motion(system):
    assert "shortest possible" in system.play(skill="arc", duration=0.2).message
    assert "joint" in system.play(skill="arc", goal=[1.5, 0.0, 0.3]).message
    assert "Nothing is moving" in system.call(SetGoal, "set_goal", goal=[0.4, 0.0, 0.3]).message
    assert not system.targets


def test_a_client_that_stalls_after_sending_still_gets_its_answers(system, monkeypatch):
    """rclpy makes a request's future after it has sent the request. A busy machine may stall it there."""

    def late_future():
        system.catch_up()
        return Future()

    with Client(system.namespace, "stalling") as client:
        assert "absent" in client.result(client.send(skill="absent")).message
        monkeypatch.setattr("rclpy.action.client.Future", late_future)
        assert "absent" in client.result(client.send(skill="absent")).message


def test_a_moved_goal_or_its_refusal_gets_through(system):
    goal, handle = arc()[-1] + [0.03, -0.04, 0.05], system.home().crawl()
    assert "reach" in system.call(SetGoal, "set_goal", goal=[1.5, 0.0, 0.3]).message
    system.do(SetGoal, "set_goal", goal=goal.tolist())
    system.do(SetSpeed, "set_speed", speed=0.5)
    result = system.client.result(handle)
    assert result.success and result.final_error < 0.002 and np.linalg.norm(system.position() - goal) < 0.002


def test_the_scene_is_replaced_while_idle_and_reaches_the_plans_rviz_and_the_mock(system):
    def replace_scene(text):
        (file := system.folder / "scene.yaml").write_text(text)
        given = Parameter("scene_file", value=str(file) if text else "").to_parameter_msg()
        return system.call(SetParameters, "player/set_parameters", parameters=[given]).results[0]

    shown = Slot.on(system.home().client.node, MarkerArray, "scene", LATCHED)
    assert "unknown key 'tabel'" in replace_scene("tabel: {height: 0}").reason
    assert replace_scene(
        "table: {height: 0.1}\nboxes: [{name: crate, center: [0, 0.7, 0], size: [1, 0.1, 1]}]"
    ).successful
    scene = gdmp.load_scene(system.folder / "scene.yaml")
    until(lambda: (markers := shown.take()) and from_markers(markers) == scene)
    assert "into the table" in system.play(skill="arc", goal=[0.5, 0.3, 0.0]).message and not system.targets
    system.crawl()
    assert "during a motion" in replace_scene("").reason
    system.do(Trigger, "stop")
    until(lambda: replace_scene("table: {height: 0.6}").successful)
    until(lambda: "The mock keeps its old world" in system.output.read_text())
    assert replace_scene("").successful


def test_an_obstacle_on_the_topic_gets_through(system):
    publisher, (x, y, z) = system.client.node.create_publisher(Obstacles, "obstacles", 1), arc()[-1]
    until(publisher.get_subscription_count)
    blocking = Sphere(center=Point(x=x, y=y, z=z), radius=0.03)
    for spheres, refusal in (([blocking], "blocked"), ([], "shortest possible")):
        publisher.publish(Obstacles(spheres=spheres))
        until(lambda refusal=refusal: refusal in system.play(skill="arc", duration=0.2).message)
    assert not system.targets


def test_a_large_fit_does_not_jolt_a_motion_and_a_teacher_that_hangs_holds_up_no_cancel(system, tmp_path):
    a = np.linspace(0, 130, 200_000)
    np.save(tmp_path / "long.npy", 0.4 + 0.1 * np.column_stack([np.sin(a), np.sin(1.3 * a), np.sin(0.7 * a)]))
    handle = system.home().crawl()
    system.do(SetSpeed, "set_speed", speed=0.01)
    before = system.state.s
    system.do(Fit, "fit", skill="long", recordings=[str(tmp_path / "long.npy")])
    assert system.state.mode == "playing" and system.state.s > before
    with system.frozen("teacher"):
        handle.cancel_goal_async()
        assert "Cancelled" in system.client.result(handle).message
    system.assert_smooth_and_at_rest()


def test_another_namespace_is_neither_heard_nor_obeyed(system):
    with Nodes(["generator"], "other", [], {}), Client("other") as other:
        states, targets = other.listen(State, "state"), other.listen(PoseStamped, "target_pose")
        handle = system.home().crawl()
        states.clear()
        until(lambda: states and other.service(Trigger, "stop").service_is_ready())
        assert states[-1].mode == "idle"
        other.demand(Trigger, "stop")
        system.do(SetSpeed, "set_speed", speed=0.5)
        assert system.client.result(handle).success
        assert "No valid wrench" in other.call(Trigger, "tare").message and not targets


@pytest.mark.skipif("fastrtps" not in get_rmw_implementation_identifier(), reason="needs Fast DDS")
def test_the_running_nodes_use_no_shared_memory_and_only_loopback(system):
    for process in system.nodes.processes.values():
        assert "/dev/shm/fast" not in Path(f"/proc/{process.pid}/maps").read_text()
        assert udp_addresses(process.pid) == {"0100007F"}


def udp_addresses(pid):
    """The addresses to which a process's UDP sockets are bound, as the kernel writes them."""
    sockets = {str(fd.readlink()) for fd in Path(f"/proc/{pid}/fd").iterdir()}
    tables = [table for table in (Path("/proc/net/udp"), Path("/proc/net/udp6")) if table.exists()]
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    return {row[1].partition(":")[0] for row in rows if f"socket:[{row[9]}]" in sockets}


@contextmanager
def rival_publisher(system):
    """From when the generator knows of it, until it has forgotten it. `recover` tells, and moves nothing."""
    rival = system.client.node.create_publisher(PoseStamped, "target_pose", 1)
    try:
        until(lambda: "second publisher" in system.call(Trigger, "recover").message)
        yield
    finally:
        system.client.node.destroy_publisher(rival)
        until(lambda: "second publisher" not in system.call(Trigger, "recover").message)


def test_a_second_publisher_on_the_target_is_refused(system):
    with rival_publisher(system):
        before = len(system.published())
        assert "second publisher" in system.play(skill="arc").message and len(system.published()) == before


def test_a_preset_that_cannot_ask_says_so(system):
    answer = system.call(Trigger, "recover")
    assert not answer.success and "names no controller manager" in answer.message
    assert "nothing checks that the controller is active" not in system.output.read_text(), "a mock needs no check"


def set_parameter(system, name, value):
    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return system.call(SetParameters, "generator/set_parameters", parameters=parameters).results[0]


def test_a_guided_run_with_changes_is_logged_and_reproduced(system, tmp_path):
    answer = system.home().do(Guide, "guide", skill="line", nearest=True, log="run")
    system.operate("push", force=[0.0, 4.0, 0.0], duration=0.6)
    until(lambda: system.state.s > 0.25)
    assert 0 < system.state.stored_energy < system.state.work
    assert set_parameter(system, "guide.damping", 30).successful
    system.do(SetGoal, "set_goal", goal=(HOME + [0.04, 0.2, 0]).tolist())
    system.operate("forward")
    system.do(Trigger, "stop")
    assert set_parameter(system, "guide.damping", 17.0).successful and "Logging" in answer.message
    assert np.linalg.norm(system.position() - HOME - [0.04, 0.2, 0]) < 0.002
    system.assert_smooth_and_at_rest()

    log = system.folder / "logs/run"
    until((log / "metadata.yaml").exists)
    assert list(log.glob("*.mcap"))
    assert main(["replay", str(log), "-o", str(tmp_path / "again.csv")]) == 0
    again = np.loadtxt(tmp_path / "again.csv", delimiter=",", skiprows=1)
    guided = [state for state in system.states if state.mode == "guiding"][-200::10]
    for state in guided:
        assert (
            min(distance(state.intended.position, row) for row in again[np.abs(again[:, 1] - state.s) < 1e-9, 2:5])
            < 1e-12
        )
    assert "exists" in system.call(Guide, "guide", skill="line", log="run").message


def test_bad_parameters_are_refused_and_a_light_setting_is_warned_of(system):
    for name, value in (("guide.mass", 0.0), ("guide.damping", -1), ("guide.mass", "heavy"), ("base_frame", "x")):
        assert not set_parameter(system, name, value).successful
    assert "mass" in system.call(Guide, "guide", skill="line", mass=-1.0).message
    assert "unstable" in system.do(Guide, "guide", skill="line", mass=0.2, damping=2.0, nearest=True).message


def test_diagnostics_report_the_loop(system):
    arrays = system.client.listen(DiagnosticArray, "/diagnostics")
    until(lambda: arrays)
    values = {pair.key: float(pair.value) for pair in arrays[-1].status[0].values}
    assert {"rate_hz", "jitter_p99_ms", "compute_mean_ms", "missed_ticks"} <= values.keys()
    assert values["rate_hz"] > 0 and arrays[-1].status[0].name == f"{system.namespace}/generator"


def test_doctor_passes_a_healthy_system_and_names_faults(system):
    faults = ["base_frame:=world", "wrench.tare_limit:=1", "tool_point:=[0,0,0]", "qos.reliable_target:=false"]
    faults.append("topics.target_pose:=contested")
    system.client.node.create_publisher(PoseStamped, "contested", 1), system.client.listen(PoseStamped, "contested")
    healthy, elsewhere = system.doctor(), system.doctor("-p", "topics.wrench:=ft")
    faulty = system.doctor(*(f"--param={fault}" for fault in faults))
    status, text = finding(healthy)
    assert status == 0 and "FAULT" not in text and "bias is 1.9 N" in text and "No scene is set" in text, text
    status, text = finding(faulty)
    for words in ("second publisher", "base_frame is world", "FAULT   The wrench's bias", "tool_point", "QoS mismatch"):
        assert words in text
    assert status == 1 and text.count("→") >= 5
    assert f"These carry WrenchStamped: {system.namespace}/wrench" in finding(elsewhere)[1]


def test_the_interface_page_is_the_live_graph(system):
    page = (Path(__file__).parents[2] / "docs/interfaces.md").read_text()
    documented = {
        name: kind.rpartition("/")[2] for name, kind in re.findall(r"^\| `(\S+)` \| \[?([\w/]+)", page, re.MULTILINE)
    }
    node, live = system.client.node, {"play": "Play", "run": "Run"}
    listings = node.get_publisher_names_and_types_by_node, node.get_subscriber_names_and_types_by_node
    for executable in executables.node_names(mock=True):
        for listing in (*listings, node.get_service_names_and_types_by_node):
            for name, (kind,) in listing(executable, system.namespace):
                if "/_" not in name and not kind.startswith(("rcl_interfaces", "type_description")):
                    live[name.removeprefix(f"{system.namespace}/")] = kind.rpartition("/")[2]
    assert documented == live
