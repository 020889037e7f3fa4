"""What a player keeps through a crash or a full disk: the scene, the obstacles and the log of a guided run."""

import numpy as np
import pytest
import rclpy
from mishaps import answer_of, full_disk, kill, restart
from rcl_interfaces.srv import GetParameters
from support import arc
from system import until

import gdmp_ros as gdmp
from gdmp_ros.formats.log_reader import reproduce
from gdmp_ros.io.wrenches import read_wrench
from gdmp_ros.nodes.bringup import executables
from gdmp_ros.nodes.common.transport import start_node
from gdmp_ros.nodes.player.gripper import RosGripper
from gdmp_ros.nodes.player.node import Player
from gdmp_ros.srv import Guide

IN_THE_TABLE = [0.5, 0.3, 0.05]


def scene_file(folder, height):
    file = folder / f"table-{height}.yaml"
    file.write_text(f"table: {{height: {height}}}")
    return str(file)


def scene_of(system):
    """As a new client sees it, which has heard nothing from an earlier player."""
    with gdmp.connect(system.namespace, timeout=60) as arm:
        return arm.scene()


def test_a_restarted_player_has_the_scene_and_the_obstacles_that_were_in_force(start, tmp_path):
    system = start(scene_file=scene_file(tmp_path, -0.3))
    file = scene_file(tmp_path, 0.1)
    with gdmp.connect(system.namespace, timeout=60) as arm:
        arm.set_obstacles([gdmp.Sphere(tuple(arc()[-1]), 0.05)])
        with pytest.raises(gdmp.InfeasibleError, match="blocked"):
            arm.play("arc")
        arm.set_scene(file)
    (tmp_path / "table-0.1.yaml").write_text("{}")  # an edit counts only once it is set

    restart(system, "player")
    assert "into the table" in answer_of(system, Guide, "guide", skill="line", goal=IN_THE_TABLE).message
    assert "blocked" in system.call(Guide, "guide", skill="arc").message and not system.targets
    assert scene_of(system) == gdmp.Scene(0.1)
    shown = answer_of(system, GetParameters, "player/get_parameters", names=["scene_file"])
    assert shown.values[0].string_value == file


def test_only_a_new_launch_or_a_new_argument_replaces_the_scene_in_force(start, tmp_path):
    system = start(scene_file=scene_file(tmp_path, -0.3))

    def set_table(height):
        with gdmp.connect(system.namespace, timeout=60) as arm:
            arm.set_scene(scene_file(tmp_path, height))

    set_table(0.1)
    restart(system, "teacher")
    set_table(0.05)
    restart(system, "player")
    assert scene_of(system) == gdmp.Scene(0.05)

    system.nodes.overrides["scene_file"] = scene_file(tmp_path, -0.2)
    restart(system, "player")
    assert scene_of(system) == gdmp.Scene(-0.2)

    set_table(0.1)
    for node in executables.node_names(mock=True):
        kill(system, node)
    for node in executables.node_names(mock=True):
        system.nodes.start(node)
    assert scene_of(system) == gdmp.Scene(-0.2)


def test_the_log_of_a_guided_run_outlives_the_player(start):
    system = start()
    system.home().do(Guide, "guide", skill="line", nearest=True, log="run")
    system.operate("push", force=[0.0, 4.0, 0.0], duration=0.6)
    system.catch_up()
    pushed_to = system.state.s
    system.operate("hold", duration=1.5)
    kill(system, "player")
    s, _, distance = reproduce(system.folder / "logs/run")
    assert s[0] + 0.01 < pushed_to <= s.max() and distance == 0
    assert np.abs(read_wrench(system.folder / "logs/run")[1]).max() > 1


def test_the_log_of_a_guided_run_outlives_a_full_disk(start):
    system = start()
    room = 2_000_000
    one_save = 300_000  # 250 ticks of a guidance, which take just over 1 kB each
    with full_disk(system, "player", room):
        system.home().do(Guide, "guide", skill="line", nearest=True, log="run")
        until(lambda: system.state.mode == "idle" and "Free some space" in system.state.message, 60)
        until(lambda: "no skill" in system.call(Guide, "guide", skill="absent").message)
    s, _, distance = reproduce(system.folder / "logs/run")
    assert len(s) > 500 and distance == 0
    assert (system.folder / "logs/run/run.mcap").stat().st_size > room - one_save


def test_a_player_that_can_no_longer_read_the_fingers_ends_with_that_error(tmp_path, monkeypatch):
    monkeypatch.setattr(RosGripper, "step", lambda *_: 1 / 0)
    parameters = ["-p", f"skill_directory:={tmp_path}", "-p", "gripper.interface:=service"]
    node = start_node(Player, ["player", "--ros-args", "-r", "__ns:=/unwatched", *parameters])
    try:
        with pytest.raises(ZeroDivisionError):
            node.run()
    finally:
        node.spinner.shutdown()
        node.destroy_node()
        rclpy.shutdown()
