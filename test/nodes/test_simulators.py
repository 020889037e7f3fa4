"""The nodes with the arm in real Gazebo, and a bag that pushes the hand there and on the mock."""

import json
import os
import signal
import subprocess
import sys

import pytest
from gazebo_tools import children, control_world
from std_srvs.srv import Trigger
from system import until
from wrench_bags import real_push, write_wrench_bag

import gdmp_ros as gdmp
from gdmp_ros.cli.main import main
from gdmp_ros.srv import Guide

pytestmark = pytest.mark.long

IN_GAZEBO = {"mock.engine": "gazebo"}
PUSHED = {"mock.push_topic": "pushes"}


def gazebo_of(system):
    (pid,) = children(system.nodes.processes["mock_panda"].pid)
    return pid


def play_bag(system, bag):
    """To its end, once the mock is listening, and then until the arm rests."""
    with subprocess.Popen(["gdmp", "replay", bag, "--follow-clock", "--delay", "2"]) as player:
        assert player.wait(900) == 0
    system.catch_up()
    until(lambda: abs(system.state.s_dot) < 1e-3)


@pytest.mark.parametrize("engine", ["gazebo", "mujoco"])
def test_a_real_force_from_a_bag_guides_the_arm_to_where_the_library_says(request, start, shared, taught, engine):
    if engine == "gazebo":
        request.getfixturevalue("gazebo")
    system, skill = start(**PUSHED, **{"mock.engine": engine}), taught("guided_pick_place")
    gdmp.save_skill(skill, system.folder / "real.json")
    times, wrenches = real_push(shared)
    system.do(Guide, "guide", skill="real")
    play_bag(system, write_wrench_bag(system.folder / "bag", f"{system.namespace}/pushes", times, wrenches))
    expected = gdmp.guide(skill, times, wrenches)
    print(f"s = {system.state.s:.4f} m, and by the library {expected.s[-1]:.4f} m")
    assert system.state.mode == "guiding" and expected.s.max() > 0.2
    assert max(state.s for state in system.states if state.mode == "guiding") == pytest.approx(
        expected.s.max(), abs=0.015
    )
    assert system.position() == pytest.approx(expected.pose[-1, :3], abs=0.015 / 3**0.5)


def test_the_bias_of_a_recording_is_no_push_not_even_when_the_bag_ends(start):
    system, times = start(**PUSHED), [n / 100 for n in range(100)]
    system.do(Guide, "guide", skill="line", nearest=True)
    before = system.state.s
    bias = [[0, 4, 0, 0, 0, 0]] * len(times)
    play_bag(system, write_wrench_bag(system.folder / "bias", f"{system.namespace}/pushes", times, bias))
    seen = len(system.states)
    until(lambda: len(system.states) > seen + 120)  # the next bag is then another recording
    assert system.state.s == pytest.approx(before, abs=0.001)
    push = [[0, -2 + 4 * (0.4 <= t < 0.9), 0, 0, 0, 0] for t in times]
    play_bag(system, write_wrench_bag(system.folder / "push", f"{system.namespace}/pushes", times, push))
    assert system.state.s - before == pytest.approx((4 - 1) * 0.5 / 17, rel=0.25)


def test_a_paused_gazebo_hangs_no_node_and_a_dead_one_fails_the_run(gazebo, start):
    system = start(**IN_GAZEBO).home()
    handle = system.begin(0.01)
    control_world(gazebo, gazebo_of(system), "pause: true")
    system.await_standstill(repeats=2)
    assert system.operate("put_cube").cube and system.operate("look").cube
    assert system.call(Trigger, "pause").success and system.call(Trigger, "resume").success
    control_world(gazebo, gazebo_of(system), "pause: false")
    result = system.client.result(handle)
    assert result.success, result.message

    handle = system.begin(0.0, reverse=True)
    os.kill(gazebo_of(system), signal.SIGKILL)
    result = system.client.result(handle)
    assert not result.success and "pose went silent" in result.message
    assert system.nodes.processes["mock_panda"].wait(120) == 2 and "Gazebo has ended" in system.output.read_text()
    system.assert_smooth_and_at_rest()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_paused_gazebo_ends_with_the_mock(gazebo, start, number):
    system = start(**IN_GAZEBO)
    pid, mock = gazebo_of(system), system.nodes.processes["mock_panda"]
    control_world(gazebo, pid, "pause: true")
    system.await_standstill()
    mock.send_signal(number)
    assert mock.wait(120) == (0 if number == signal.SIGINT else -number)
    state = ["ps", "--pid", str(pid), "-o", "state="]
    until(lambda: subprocess.run(state, capture_output=True, text=True).stdout.strip() in ("", "Z"))


def test_the_demo_teaches_plays_guides_picks_places_and_wipes_in_gazebo(gazebo, tmp_path):
    demo = [sys.executable, "-m", "gdmp_ros.nodes.tools.demo", "--out", tmp_path, "--sim", "gazebo"]
    done = subprocess.run(demo, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, done.stdout + done.stderr + (tmp_path / "nodes.log").read_text()
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["success"] and summary["placing_error_m"] < 0.002
    assert summary["wiping_force_n"] == pytest.approx(8, abs=1)


def test_gdmp_up_says_what_to_install_before_anything_starts(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("GDMP_GAZEBO", str(tmp_path))
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    assert main(["up", "--gazebo"]) == 2
    printed = capsys.readouterr()
    assert "ros-jazzy-ros-gz" in printed.err and "Started" not in printed.out


def test_a_check_lists_the_topics_as_the_bag_spells_them_and_finds_damage(tmp_path, capsys):
    bag = write_wrench_bag(tmp_path / "bag", "left/wrench", range(500), [[n, 0, 0, 0, 0, 0] for n in range(500)])
    assert main(["replay", str(bag), "--check", "--topics", "/left/wrench", "/left/joint_states"]) == 0
    printed = capsys.readouterr()
    assert printed.out == "left/wrench\n" and "Nothing is played on /left/joint_states" in printed.err
    file = next(bag.glob("*.mcap"))
    data = file.read_bytes()
    file.write_bytes(data[:9000] + b"\xff" * 200 + data[9200:])
    assert main(["replay", str(bag), "--check"]) == 2 and "bag" in capsys.readouterr().err
