"""From a preset's name to parameter files and command lines."""

import os

import pytest

from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.bringup import executables, presets

pytest.importorskip("ament_index_python", reason="needs the built workspace")

REAL_ROBOTS = ["crisp", "franka_ros2", "mayr", "multipanda"]


def test_presets_are_installed():
    assert presets.preset_names() == sorted(["default", "mock", *REAL_ROBOTS])


@pytest.mark.parametrize("preset", REAL_ROBOTS)
def test_real_robots_start_slowly_and_read_frankas_wrench(preset):
    values = presets.read_parameters(presets.parameter_files(preset))
    assert values["speed"] == 0.25
    assert (values["wrench.sign"], values["wrench.frame"], values["wrench.zero_is_missing"]) == (-1, "tool", True)


@pytest.mark.parametrize("preset", REAL_ROBOTS)
def test_wrist_sensor_reads_alike_on_every_preset(preset):
    def wrench(name):
        values = presets.read_parameters(presets.parameter_files(name, wrist_sensor=True))
        return {key: value for key, value in values.items() if "wrench" in key and key != "wrench.timeout"}

    assert wrench(preset) == wrench("default")


def test_later_files_win(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.yaml").write_text("/**:\n  ros__parameters:\n    speed: 0.5\n    pose: {timeout: 1.0}\n")
    (tmp_path / "b.yaml").write_text("/**:\n  ros__parameters:\n    pose.timeout: 2.0\n")
    files = presets.parameter_files("a.yaml", overlays=["b.yaml"])
    assert files == [tmp_path / "a.yaml", tmp_path / "b.yaml"]
    assert presets.read_parameters(files) == {"speed": 0.5, "pose.timeout": 2.0}


@pytest.mark.parametrize(
    ("preset", "words"),
    [("panda", "crisp, default"), ("", "no preset"), ("wrist_sensor", "on top of"), ("absent.yaml", "Cannot read")],
)
def test_bad_presets_are_refused(preset, words):
    with pytest.raises(GdmpError, match=words):
        presets.parameter_files(preset)


@pytest.mark.parametrize("text", ["", "speed: 0.5", "- 1", "/**: 3", "/**:\n  ros__parameters: {}", "a: [", "\0"])
def test_files_that_ros_would_abort_on_are_refused(tmp_path, text):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(GdmpError, match="bad.yaml"):
        presets.parameter_files("mock", overlays=[tmp_path / "bad.yaml"])


@pytest.mark.parametrize("name", ["teacher", "player", "generator", "mock_panda", "gdmp"])
def test_the_executables_are_installed(name):
    assert os.access(executables.install_prefix() / "lib/gdmp_ros" / name, os.X_OK)


@pytest.mark.parametrize(
    ("given", "added"),
    [
        ({}, {}),
        ({"mock.lock_step": True}, {"use_sim_time": True}),
        ({"mock.lock_step": True, "use_sim_time": False}, {}),
        ({"mock.engine": "gazebo"}, {"mock.lock_step": True, "use_sim_time": True}),
    ],
)
def test_lock_step_brings_simulated_time_unless_the_user_has_chosen(given, added):
    assert executables.mock_parameters(given) == {"mock.active": True, **added}


def test_namespaces():
    assert [executables.absolute_namespace(name) for name in ("", "/", "a", "/a/b_2/")] == ["/", "/", "/a", "/a/b_2"]
    for name in ("left arm", "2nd", "a//b"):
        with pytest.raises(GdmpError, match="not a ROS namespace"):
            executables.absolute_namespace(name)


def test_an_unbuilt_workspace_is_named(monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH")
    with pytest.raises(GdmpError, match="scripts/ros-env"):
        presets.parameter_files("mock")
