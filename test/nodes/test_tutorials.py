"""Each tutorial is followed with the commands on its page, and the measured arm does what the page says."""

import importlib
import re
import shlex
import subprocess
from functools import cache

import numpy as np
import pytest
import yaml
from scipy.spatial import cKDTree

import gdmp_ros as gdmp
from benchmarks.tutorial_pictures import FIGURES
from benchmarks.tutorials import TUTORIALS, command, follow, follow_page

pytestmark = pytest.mark.long
NEEDS = {2: 1, 6: 2}  # the earlier tutorial whose files one uses


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    return tmp_path_factory.mktemp("clone")


@pytest.fixture(scope="module")
def runs(clone):
    @cache
    def followed(number):
        if number in NEEDS:
            followed(NEEDS[number])
        return follow(number, clone)

    return followed


@pytest.fixture
def run(request, runs):
    """Of the tutorial whose number is in the test's name. Its picture must be drawable from that run."""
    number = int(request.node.name.split("_")[1])
    print(runs(number).printed)
    assert all(panel.has_data() for panel in FIGURES[number](runs).axes)
    return runs(number)


def way_of(skill_file):
    path = gdmp.load_skill(skill_file).path
    return path.pose(np.linspace(0, path.length, 5000))[:, :3]


def farthest(positions, way):
    return cKDTree(way).query(positions)[0].max()


def since_the_push(run, times):
    """The measured positions and forces at these times after the first push of a guidance."""
    pushed_at = run.t[(run.mode == "guiding") & (run.force[:, 0] > 3)][0]
    return [
        np.column_stack([np.interp(pushed_at + times, run.t, column) for column in values.T])
        for values in (run.position, run.force)
    ]


def test_01_the_arm_replays_the_taught_path_faster_and_then_to_a_new_goal(run, clone):
    way = way_of(clone / "out/skills/wave.json")
    fast, slow = run.stretches("playing", "settling")
    assert farthest(run.position[run.stretches("idle")[0]], way) < 0.003
    assert farthest(run.position[fast], way) < 0.001 and farthest(way, run.position[fast]) < 0.01
    assert np.ptp(run.t[fast]) < 2.5 < np.ptp(run.t[slow])
    assert run.position[-1] == pytest.approx([0.5, 0.1, 0.4], abs=0.001)


def test_02_pushes_take_the_tool_along_the_rail_to_its_end(run, clone):
    way = way_of(clone / "out/skills/wave.json")
    (guided,) = run.stretches("guiding")
    assert farthest(run.position[guided], way) < 0.005
    assert run.position[[guided[0], -1]] == pytest.approx(way[[0, -1]], abs=0.004)
    after_a_push, at_the_end = map(int, re.findall(r"(\d+)%", run.printed))
    assert 10 < after_a_push < 30 and at_the_end >= 99
    assert (clone / "out/pushes.png").stat().st_size > 10_000


def test_03_the_moved_cube_is_grasped_where_it_lies_and_set_down_where_it_was_taught(run):
    grasp, release = (run.position[rows[-1]] for rows in run.stretches("gripping"))
    assert grasp == pytest.approx([0.55, -0.12, 0.02], abs=0.002)
    assert np.array([release, run.objects["cube"]]) == pytest.approx(np.array([[0.45, 0.18, 0.02]] * 2), abs=0.003)
    assert float(re.search(r"lies ([\d.]+) mm", run.printed)[1]) < 2


def test_04_three_cubes_stand_in_the_box_and_the_others_have_not_moved(run):
    places = [[x, y, 0.02] for y in (0.27, -0.20) for x in (0.43, 0.50, 0.57)]
    assert np.array(list(run.objects.values())) == pytest.approx(np.array(places), abs=0.003)
    assert run.position[-1] == pytest.approx([0.4, 0.0, 0.4], abs=0.001)


def test_05_the_board_is_wiped_with_the_taught_force_and_the_peg_finds_its_hole(run):
    position, force = run.position[run.mode == "playing"], run.force[run.mode == "playing"]
    stroke = (position[:, 0] > 0.45) & (np.abs(position[:, 1]) < 0.1) & (position[:, 2] < 0.152)
    assert np.ptp(position[stroke, 1]) > 0.19
    assert force[stroke, 2].mean() == pytest.approx(8, abs=1) and force[stroke, 2].min() > 5
    at_the_socket = position[position[:, 0] < 0.4]
    in_the_hole = at_the_socket[at_the_socket[:, 2] < 0.16]
    assert in_the_hole[:, 2].min() < 0.151 and np.abs(in_the_hole[:, :2] - [0.38, 0]).max() < 0.001
    offset = [float(number) for number in re.findall(r"([+-][\d.]+) mm", run.printed.splitlines()[-1])]
    assert offset == pytest.approx([-2, 2], abs=0.8)
    assert run.position[-1] == pytest.approx([0.38, 0.0, 0.2], abs=0.001)


def test_06_the_logged_pushes_take_the_arm_in_gazebo_along_the_rail(gazebo, run, runs, clone):
    """A bag does not react to a tool that lags, so only the first push gives the same motion."""
    way = way_of(clone / "out/skills/wave.json")
    (guided,) = run.stretches("guiding")
    assert farthest(run.position[guided], way) < 0.005
    times = np.arange(0, 5.5, 0.01)
    (position, force), (logged_position, logged_force) = (since_the_push(one, times) for one in (run, runs(2)))
    assert np.sqrt(np.mean(np.sum((force - logged_force) ** 2, axis=1))) < 0.6
    assert np.linalg.norm(position - logged_position, axis=1)[times < 1.2].max() < 0.02
    covered = cKDTree(way).query(run.position[-1])[1] / len(way)
    assert 0.6 < covered < 0.9
    assert int(re.search(r"(\d+)%", run.printed)[1]) == pytest.approx(100 * covered, abs=2)


def test_07_the_crisp_mock_is_calibrated_taught_stopped_recovered_and_played(run, clone):
    way = way_of(clone / "out/rehearsal/first.json")
    calibration, played = run.stretches("playing")
    assert np.ptp(run.joints[calibration], axis=0).min() > 0.2
    assert not re.search(r"^FAULT", run.printed, re.MULTILINE) and re.search(r"Refused: .*stop button", run.printed)
    assert np.linalg.norm(way[-1] - way[0]) == pytest.approx(0.1, abs=0.01)
    assert farthest(run.position[played], way) < 0.002
    assert run.position[[played[0], -1]] == pytest.approx(way[[-1, 0]], abs=0.003)


def test_a_task_of_your_own_puts_the_block_up_and_takes_it_down(tmp_path):
    page = TUTORIALS / "your-own-task.md"
    run = follow_page(page, tmp_path)
    print(run.printed)
    grasp, release = (run.position[rows[-1]] for rows in run.stretches("gripping"))
    assert grasp == pytest.approx([0.5, 0.2, 0.10], abs=0.003)
    assert np.array([release, run.objects["block"]]) == pytest.approx(np.array([[0.5, -0.15, 0.02]] * 2), abs=0.003)
    subprocess.run(command(page, "gdmp sample"), cwd=tmp_path, check=True)


def test_the_ros2_lines_name_listed_interfaces_and_fields_that_their_types_have():
    """The wheels have no ros2 command with which to run them."""
    text = "".join(page.read_text() for page in TUTORIALS.glob("*.md"))
    lines = re.findall(r"^ros2 (?:service call|action send_goal) /gdmp/(.*)", text, re.MULTILINE)
    interfaces = (TUTORIALS.parent / "interfaces.md").read_text()
    assert len(lines) >= 10
    for line in lines:
        name, type_name, *fields = shlex.split(line, comments=True)
        package, kind, interface = type_name.split("/")
        assert re.search(rf"^\| .*`{name}`.*{interface}", interfaces, re.MULTILINE), line
        found = getattr(importlib.import_module(f"{package}.{kind}"), interface)
        (found.Goal if kind == "action" else found.Request)(**(yaml.safe_load(fields[0]) if fields else {}))
