"""What each launch file starts, and how, seen by stand-ins for every executable and for the robots' stacks."""

import json
import os
import shlex
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import yaml
from wrench_bags import write_wrench_bag

from gdmp_ros.nodes.bringup import executables, presets
from gdmp_ros.nodes.bringup.up import Nodes

pytestmark = pytest.mark.skipif(
    not (find_spec("ros2launch") and shutil.which("ros2")), reason="needs ros2 launch, which the ROS 2 wheels lack"
)

STANDINS = Path(__file__).parents[1] / "standins"
SEARCH_PATHS = {"PATH": "bin", "PYTHONPATH": "python"}
NO_ROBOT = "standin"  # not an address, and the stand-ins connect to nothing

# The arguments that the real launch files declare, with their defaults. None: required.
PANDA = {
    "robot_ip": None,
    "load_gripper": "true",
    "use_fake_hardware": "false",
    "fake_sensor_commands": "false",
    "use_rviz": "false",
}
PIXI = PANDA | {
    "arm_id": "panda",
    "arm_prefix": "",
    "start_robot_state_publisher": "true",
    "robot_description": "",
    "controllers_file": "",
}
FRANKA_ROS2 = {
    "robot_type": "",
    "arm_prefix": "",
    "namespace": "",
    "robot_ip": None,
    "load_gripper": "false",
    "use_fake_hardware": "false",
    "fake_sensor_commands": "false",
    "joint_state_rate": "30",
    "load_franka_robot_state_broadcaster": "true",
    "controllers_yaml": "its own",
}


class Workspace:
    """An install prefix that hides every other, and whose executables only record how they were started."""

    def __init__(self, root):
        self.root = root
        self.add("gdmp_ros", *executables.node_names(mock=True))
        for name in ("config", "launch"):
            shutil.copytree(presets.config_directory().parent / name, root / "share/gdmp_ros" / name)
        self.add("controller_manager", "spawner")
        self.add("rviz2", "rviz2")
        self._recorder(root / "bin/gdmp")
        self._recorder(root / "bin/ros2")
        (root / "records").mkdir()

    def _recorder(self, path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.symlink_to(STANDINS / "record.py")

    def write(self, name, text=""):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def add(self, package, *executables):
        self.write(f"share/ament_index/resource_index/packages/{package}")
        (self.root / "share" / package).mkdir()
        for executable in executables:
            self._recorder(self.root / "lib" / package / executable)

    def add_stack(self, package, launch_file, arguments):
        self.add(package)
        file = self.write(f"share/{package}/launch/{launch_file}", (STANDINS / "stack.launch.py").read_text())
        file.with_name("arguments.json").write_text(json.dumps(arguments))
        self._recorder(file.with_name("stack"))

    def _run(self, name, arguments):
        # With no other prefix to search, no real driver can be started.
        first = {"AMENT_PREFIX_PATH": str(self.root), "RECORDS": str(self.root / "records")}
        first |= {key: f"{self.root / folder}:{os.environ.get(key, '')}" for key, folder in SEARCH_PATHS.items()}
        command = [shutil.which("ros2"), "launch", "gdmp_ros", f"{name}.launch.py"]
        command += [f"{key}:={value}" for key, value in arguments.items()]
        run = subprocess.run(command, env=os.environ | first, cwd=self.root, capture_output=True, text=True, timeout=90)
        records = {file.stem: json.loads(file.read_text()) for file in (self.root / "records").iterdir()}
        return run.returncode, run.stdout + run.stderr, records

    def launch(self, name, **arguments):
        status, output, records = self._run(name, arguments)
        assert status == 0 and "[ERROR]" not in output, output
        return records

    def refusal(self, name, **arguments):
        status, output, records = self._run(name, arguments)
        assert status != 0 and not records and "Traceback" not in output, output
        return output


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path)


def stack_arguments(records):
    return dict(argument.split("=", 1) for argument in records["stack"]["arguments"])


def controllers(record):
    """The controllers' parameters in the one file that a process was given, which must be gone by now."""
    ((path, document),) = record["files"].items()
    assert not Path(path).exists()
    return {name: section["ros__parameters"] for name, section in document.items()}


def test_robot_attaches_without_starting_a_stack(workspace):
    workspace.add_stack("franka_bringup", "franka.launch.py", PIXI)
    records = workspace.launch("robot")
    assert set(records) == set(executables.NODES)
    for record in records.values():
        assert record["namespace"] == "/gdmp"
        assert record["parameters"]["speed"] == 0.25
        assert record["parameters"]["wrench.sign"] == -1


def test_crisps_label_for_the_base_is_tied_to_the_urdfs_link(workspace):
    workspace.add("tf2_ros", "static_transform_publisher")
    assert "static_transform_publisher" not in workspace.launch("robot", preset="mayr")
    arguments = workspace.launch("robot")["static_transform_publisher"]["arguments"]
    assert arguments == ["--frame-id", "panda_link0", "--child-frame-id", "base"]


def test_wrist_sensor_and_params_go_on_top_of_the_preset(workspace):
    params = workspace.write("my lab.yaml", "/**:\n  ros__parameters:\n    wrench: {tool_mass: 1.5}\n")
    records = workspace.launch(
        "robot", namespace="left", wrist_sensor="true", params=params, skills="1: x", rviz="true"
    )
    parameters = records["generator"]["parameters"]
    assert records["generator"]["namespace"] == records["rviz2"]["namespace"] == "/left"
    assert (parameters["wrench.source"], parameters["wrench.sign"]) == ("topic", 1)
    assert parameters["wrench.tool_mass"] == 1.5
    assert parameters["skill_directory"] == str(workspace.root / "1: x")
    assert records["rviz2"]["target_pose"] == parameters["topics.target_pose"] == "/target_pose"
    assert records["rviz2"]["arguments"][-2:] == ["-f", parameters["base_frame"]]


def test_mock_launch_and_gdmp_up_give_the_same_parameters(workspace, tmp_path, monkeypatch):
    launched = workspace.launch("mock", skills=tmp_path / "é 1")
    assert set(launched) == set(executables.node_names(mock=True))
    overrides = {"skill_directory": str(tmp_path / "é 1")}
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=":")
    monkeypatch.setenv("RECORDS", str(tmp_path))
    with Nodes([executables.MOCK], executables.NAMESPACE, presets.parameter_files("mock"), overrides) as nodes:
        assert nodes.processes[executables.MOCK].wait(60) == 0
    assert json.loads((tmp_path / f"{executables.MOCK}.json").read_text()) == launched[executables.MOCK]


def test_crisp_stack_gets_its_own_controllers_at_the_presets_gains(workspace):
    workspace.add_stack("franka_bringup", "franka.launch.py", PIXI)
    name = "cartesian_impedance_controller"
    stock = {
        "controller_manager": {"ros__parameters": {name: {"type": "crisp_controllers/CartesianController"}}},
        name: {"ros__parameters": {"end_effector_frame": "panda_hand_tcp", "task": {"k_pos_x": 400.0}}},
    }
    workspace.write("share/franka_bringup/config/controllers.yaml", yaml.safe_dump(stock))
    records = workspace.launch("robot", robot_ip=NO_ROBOT)
    assert set(records) == {*executables.NODES, "stack"}
    assert stack_arguments(records)["robot_ip"] == NO_ROBOT
    loaded, ours = controllers(records["stack"]), records["generator"]["parameters"]
    assert loaded["controller_manager"] == stock["controller_manager"]["ros__parameters"]
    assert loaded[name]["end_effector_frame"] == "panda_hand_tcp"
    assert loaded[name]["task"]["k_pos_x"] == ours["controller.stiffness"]
    assert loaded[name]["task"]["k_rot_x"] == ours["controller.rotational_stiffness"]
    assert loaded[name]["variable_max_stiffness"]["translational"] >= ours["controller.stiffness"]
    assert {ours["teaching.motion_controller"], ours["teaching.gravity_controller"]} <= set(loaded)


@pytest.mark.parametrize(
    ("preset", "launch_file", "declared", "changed", "stiffness"),
    [
        ("multipanda", "real/franka.launch.py", PANDA, {}, lambda gains: gains["pos_stiff"]),
        ("mayr", "franka.launch.py", PANDA, {}, lambda gains: gains["stiffness"]["translation"]["x"]),
        (
            "franka_ros2",
            "franka.launch.py",
            FRANKA_ROS2,
            {"robot_type": "fr3", "load_gripper": "true"},
            lambda gains: gains["task"]["k_pos_x"],
        ),
    ],
    ids=["multipanda", "mayr", "franka_ros2"],
)
def test_other_stacks_get_an_inactive_controller(workspace, preset, launch_file, declared, changed, stiffness):
    workspace.add_stack("franka_bringup", launch_file, declared)
    records = workspace.launch("robot", preset=preset, robot_ip=NO_ROBOT, namespace="left")
    assert stack_arguments(records) == declared | changed | {"robot_ip": NO_ROBOT}
    assert records["generator"]["namespace"] == "/left"
    assert records["spawner"]["namespace"] == "/"
    ours = records["generator"]["parameters"]
    motion, gravity = ours["teaching.motion_controller"], ours["teaching.gravity_controller"]
    assert records["spawner"]["arguments"][:3] == [motion, gravity, "--inactive"]
    gains = controllers(records["spawner"])[motion]
    assert "type" in gains
    assert stiffness(gains) == ours["controller.stiffness"]
    assert preset == "franka_ros2" or "type" in controllers(records["spawner"])[gravity]


@pytest.mark.parametrize("preset", ["crisp", "mayr", "franka_ros2"])
def test_without_the_gripper_the_controllers_and_the_nodes_both_take_the_flange(workspace, preset):
    declared = {"crisp": PIXI, "mayr": PANDA, "franka_ros2": FRANKA_ROS2}[preset]
    workspace.add_stack("franka_bringup", "franka.launch.py", declared)
    stock = {"a": {"ros__parameters": {"type": "crisp_controllers/Any", "end_effector_frame": "panda_hand_tcp"}}}
    workspace.write("share/franka_bringup/config/controllers.yaml", yaml.safe_dump(stock))
    records = workspace.launch("robot", preset=preset, robot_ip=NO_ROBOT, load_gripper="false")
    loaded, ours = str(controllers(records.get("spawner", records["stack"]))), records["generator"]["parameters"]
    assert stack_arguments(records)["load_gripper"] == "false" and "_link8" in loaded and "hand" not in loaded
    assert (ours["tip_link"], ours["tool_point"]) == ("flange", [0, 0, 0])


@pytest.mark.parametrize("arguments", [{}, {"gz_args": "-s -r"}])
def test_gazebo_puts_the_mock_into_gazebo_in_lock_step(workspace, gazebo, arguments):
    records = workspace.launch("gazebo", namespace="left", rviz="true", **arguments)
    assert set(records) == {*executables.node_names(mock=True), "rviz2"}
    for name in executables.node_names(mock=True):
        ours = records[name]["parameters"]
        assert ours["mock.engine"] == "gazebo" and ours["mock.lock_step"] and ours["use_sim_time"]
        assert ours["mock.gazebo_arguments"] == arguments.get("gz_args", "-r empty.sdf")
    assert records["rviz2"]["parameters"]["use_sim_time"]


def test_a_missing_gazebo_starts_nothing(workspace, monkeypatch):
    monkeypatch.setenv("GDMP_GAZEBO", str(workspace.root))
    assert "ros-jazzy-ros-gz" in workspace.refusal("gazebo")


def test_replay_of_a_real_robots_bag_addresses_no_real_controller(workspace):
    bag = workspace.write("ros1.bag")
    records = workspace.launch("replay", bag=bag, preset="crisp", speed=2, delay=0, loop="true")
    assert set(records) == {*executables.NODES, "gdmp"}
    topics = ["/current_pose", "/franka/joint_states", "/franka_robot_state_broadcaster/robot_state"]
    assert records["gdmp"]["arguments"] == ["replay", str(bag), "--speed", "2.0", "--loop", "--topics", *topics]
    ours = records["generator"]["parameters"]
    assert ours["use_sim_time"]
    assert (ours["topics.target_pose"], ours["topics.target_joint"]) == ("target_pose", "target_joint")
    assert (ours["teaching.controller_manager"], ours["driver"]) == ("", "none")


def with_rosbag2(workspace):
    """And with the real gdmp, which checks the bag. Returns a bag whose one topic lacks the leading slash."""
    workspace.write("python/ros2bag/__init__.py")
    (workspace.root / "bin/gdmp").unlink()
    prefixes = f"AMENT_PREFIX_PATH={os.environ['AMENT_PREFIX_PATH']}"
    script = f'#!/bin/sh\nexec {shlex.join(["env", prefixes, str(executables.install_prefix() / "bin/gdmp")])} "$@"\n'
    workspace.write("bin/gdmp", script).chmod(0o755)
    return write_wrench_bag(workspace.root / "pushes", "left/wrench", [0.0, 0.1], np.zeros((2, 6)))


def test_replay_prefers_rosbag2_with_the_bags_own_spelling_and_no_delay_in_its_laps(workspace):
    bag = with_rosbag2(workspace)
    records = workspace.launch("replay", bag=bag, mock="true", namespace="left", loop="true", delay=0.1)
    arguments = records["ros2"]["arguments"]
    assert arguments[:5] == ["bag", "play", str(bag), "--clock", "1000"]
    assert arguments[-3:] == ["--loop", "--topics", "left/wrench"] and "--delay" not in arguments
    for name in (executables.MOCK, "generator"):
        ours = records[name]["parameters"]
        assert (ours["mock.push_topic"], ours["topics.wrench"]) == ("/left/wrench", "mock_panda/wrench")


def test_rosbag2_is_not_started_for_a_bag_without_the_topics(workspace):
    assert "none of the topics" in workspace.refusal("replay", bag=with_rosbag2(workspace), mock="true")


def test_replay_in_gazebo_follows_the_simulations_clock_though_rosbag2_is_there(workspace, gazebo):
    workspace.write("python/ros2bag/__init__.py")
    records = workspace.launch("replay", bag=workspace.write("pushes.mcap"), gazebo="true")
    assert "ros2" not in records and "--follow-clock" in records["gdmp"]["arguments"]
    ours = records[executables.MOCK]["parameters"]
    assert ours["mock.engine"] == "gazebo" and ours["mock.lock_step"] and ours["mock.push_topic"] == "/gdmp/wrench"


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("robot", {"preset": "crsip"}, "no preset 'crsip'"),
        ("robot", {"robot_ip": NO_ROBOT}, "franka_bringup is not in the sourced workspaces"),
        ("robot", {"robot_ip": NO_ROBOT, "preset": "default"}, "give stack:="),
        ("gazebo", {"gz_args": "-r shapes.sdf"}, "scene file"),
        ("mock", {"params": "absent.yaml"}, "absent.yaml"),
        ("replay", {"bag": "absent"}, "no bag at"),
        ("replay", {"bag": ".", "speed": "fast"}, "give a number"),
    ],
)
def test_bad_arguments_start_nothing(workspace, name, arguments, words):
    assert words in workspace.refusal(name, **arguments)


@pytest.mark.parametrize("name", ["mock", "robot"])
def test_view_starts_the_page_in_the_nodes_namespace(workspace, name):
    assert "gdmp" not in workspace.launch(name)
    records = workspace.launch(name, view="true", namespace="left")
    assert records["gdmp"]["arguments"] == ["view", "--namespace", "/left"]


def test_crisp_refuses_another_drivers_bringup(workspace):
    workspace.add_stack("franka_bringup", "franka.launch.py", FRANKA_ROS2)
    assert "pixi_panda_ros2" in workspace.refusal("robot", robot_ip=NO_ROBOT)
