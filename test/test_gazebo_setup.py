"""Finding Gazebo, and its arguments. None of this needs one."""

import pytest
from support import six_axis_urdf

import gdmp_ros as gdmp
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.sim.gazebo.arguments import gazebo_arguments
from gdmp_ros.sim.gazebo.installation import find_gazebo
from gdmp_ros.sim.panda import MockPanda
from gdmp_ros.sim.settings import MockSettings

CMAKE_FILE = "lib/cmake/gz-sim8/gz-sim8-config.cmake"


def lay_out(root, *files):
    for name in files:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch(mode=0o755)


def test_the_vendor_packages_of_a_sourced_ros_are_found(tmp_path, monkeypatch):
    tools, sim = "opt/gz_tools_vendor", "opt/gz_sim_vendor"
    lay_out(tmp_path, f"{tools}/bin/gz", f"{sim}/{CMAKE_FILE}", f"{sim}/share/gz/sim8.yaml")
    monkeypatch.delenv("GDMP_GAZEBO", raising=False)
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path / 'overlay'}:{tmp_path}")
    found = find_gazebo()
    assert found.command == tmp_path / tools / "bin/gz"
    assert found.environment()["GZ_CONFIG_PATH"].startswith(str(tmp_path / sim / "share/gz"))
    assert str(tmp_path / sim / "lib") in found.environment()["LD_LIBRARY_PATH"]


def test_the_gz_on_the_path_is_found_with_debians_layout(tmp_path, monkeypatch):
    lay_out(tmp_path, "bin/gz", CMAKE_FILE.replace("lib/", "lib/x86_64-linux-gnu/"))
    for name in ("GDMP_GAZEBO", "AMENT_PREFIX_PATH"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    assert find_gazebo().prefixes == (tmp_path,)


def test_a_missing_gazebo_is_refused_with_what_to_install(tmp_path, monkeypatch):
    lay_out(tmp_path, "bin/gz", CMAKE_FILE.replace("8", "6"))
    monkeypatch.setenv("GDMP_GAZEBO", str(tmp_path))
    with pytest.raises(gdmp.GdmpError, match="holds no Gazebo Harmonic.*ros-jazzy-ros-gz.*conda-forge"):
        MockPanda(gdmp.load_robot(), mock=MockSettings(engine="gazebo"))


def test_a_plugin_that_does_not_build_names_its_log(tmp_path, monkeypatch):
    lay_out(tmp_path, "bin/gz", CMAKE_FILE)
    (tmp_path / CMAKE_FILE).write_text('message(FATAL_ERROR "a part is missing")')
    monkeypatch.setenv("GDMP_GAZEBO", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    with pytest.raises(gdmp.GdmpError, match="did not build.*build.log"):
        find_gazebo().plugin()
    assert "a part is missing" in next((tmp_path / "cache").rglob("build.log")).read_text()


def test_the_window_opens_only_where_there_is_a_screen(monkeypatch):
    monkeypatch.setenv("DISPLAY", ":99")
    assert gazebo_arguments("-r empty.sdf") == ["-r"]
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert gazebo_arguments("-r -v '4'") == ["-s", "-r", "-v", "4"]


@pytest.mark.parametrize(("text", "cause"), [("-r cell.sdf", "scene file"), ("-g", "nothing"), ("-v '4", "quotes")])
def test_arguments_that_cannot_work_are_refused(text, cause):
    with pytest.raises(gdmp.GdmpError, match=cause):
        gazebo_arguments(text)


def test_gazebo_needs_lock_step_and_a_franka(tmp_path):
    with pytest.raises(gdmp.GdmpError, match="only in lock step"):
        Settings().changed({"mock.active": True, "mock.engine": "gazebo"}).check_lock_step(use_sim_time=True)
    (tmp_path / "arm.urdf").write_text(six_axis_urdf())
    other = gdmp.load_robot(str(tmp_path / "arm.urdf"), tip_link="l6")
    with pytest.raises(gdmp.GdmpError, match="only the panda and the fr3"):
        MockPanda(other, mock=MockSettings(engine="gazebo"))
