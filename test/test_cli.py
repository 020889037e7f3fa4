import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import CASES, RATED, arc, use_of

import gdmp_ros as gdmp
from gdmp_ros.cli.main import build_parser, main

WITHOUT_ROS = """
import sys
sys.modules["rclpy"] = None
from gdmp_ros.cli.main import main
sys.exit(any(main(line.split()) for line in sys.argv[1:]))
"""


def read(file):
    return file.read_text().partition("\n")[0], np.loadtxt(file, delimiter=",", skiprows=1)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("arc.csv", np.column_stack([np.arange(400) / 100, arc()]), delimiter=",", header="t,x,y,z", comments="")
    (tmp_path / "push.csv").write_text("t,fx,fy,fz\n0,0,0,0\n0.5,4,0,0\n1.5,0,0,0\n")
    assert main(["fit", "arc.csv", "-o", "arc.json"]) == 0
    return tmp_path


def test_the_offline_commands_work_without_rclpy(folder):
    lines = [
        "fit arc.csv -o again.json --delta auto --basis rbf",
        "sample again.json -o path.csv --step 0.01",
        "plan arc.json -o plan.csv --reverse --joint-trajectory plan.yaml",
        "guide arc.json --wrench push.csv -o guided.csv --from 0.05",
        "simulate arc.csv -o story",
    ]
    environment = {**os.environ, "PYTHONPATH": str(Path(gdmp.__file__).parents[1])}
    subprocess.run([sys.executable, "-c", WITHOUT_ROS, *lines], check=True, env=environment)

    header, path = read(folder / "path.csv")
    assert header == "s,x,y,z,qx,qy,qz,qw" and np.diff(path[:-1, 0]) == pytest.approx(0.01)
    assert path[[0, -1], 1:] == pytest.approx(np.column_stack([arc()[[0, -1]], [[1, 0, 0, 0]] * 2]))
    header, rows = read(folder / "plan.csv")
    plan = gdmp.plan(gdmp.load_skill("arc.json"), reverse=True)
    assert header == "t,s,x,y,z,qx,qy,qz,qw,q1,q2,q3,q4,q5,q6,q7" and use_of(plan) <= 1.0001
    assert rows == pytest.approx(np.column_stack([plan.t, plan.s, plan.pose, plan.joints]), abs=1e-9)
    assert json.loads((folder / "plan.yaml").read_text())["joint_names"][0] == "panda_joint1"
    header, rows = read(folder / "guided.csv")
    assert header == "t,s,x,y,z,qx,qy,qz,qw" and len(rows) == 1501 and rows[500, 1] == 0.05 < rows[-1, 1] - 0.05
    summary = json.loads((folder / "story/summary.json").read_text())
    assert summary["success"] and summary["final_error_m"] < 0.002 and (folder / "story/demo.png").stat().st_size > 9999


def test_adaptation_reaches_the_output(folder):
    (folder / "o.yaml").write_text("spheres: [{center: [0.5, 0.1, 0.4], radius: 0.03}]")
    line = "sample arc.json -o p.csv --start 0.3 -1e-2 0.5 --goal 0.45 0.3 0.3 0 1 0 0 --obstacles o.yaml"
    assert main(line.split()) == 0
    _, path = read(folder / "p.csv")
    assert path[0, 1:4] == pytest.approx([0.3, -0.01, 0.5])
    assert np.abs(path[-1, 1:]) == pytest.approx([0.45, 0.3, 0.3, 0, 1, 0, 0])
    assert np.linalg.norm(path[:, 1:4] - [0.5, 0.1, 0.4], axis=1).min() >= 0.03


@pytest.mark.parametrize(
    "options", ["-o a.png", "--plan -o a.png", "--timing original -o a.png", "--goal .4 .3 .3 -o a.png"]
)
def test_plot_draws(folder, options):
    (folder / "arc.json").rename(r"$\frac$.json")
    assert main(["plot", r"$\frac$.json", *options.split()]) == 0
    assert (folder / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit missing.csv -o x.json", "missing.csv"),
        ("fit arc.csv -o arc.json", "--overwrite"),
        ("fit arc.csv -o arc.csv --overwrite", "also an input"),
        ("fit arc.csv -o arc.csv/x.json", "Cannot write"),
        ("fit arc.csv -o . --overwrite", "Cannot write"),
        ("fit arc.csv -o x.json --tolerance -1", "tolerance"),
        ("fit arc.csv -o x.json --delta 0", "Delta"),
        ("sample arc.csv -o x.csv", "no skill"),
        ("sample arc.json -o x.csv --step 0", "step"),
        ("sample arc.json -o x.csv --goal 1 2", "x y z"),
        ("sample arc.json -o x.csv --obstacles push.csv", "spheres"),
        ("plan arc.json -o x.csv --duration 0.1", "shortest possible"),
        ("plan arc.json -o x.csv --duration nan", "duration"),
        ("plan arc.json -o x.csv --limits push.csv", "push.csv"),
        ("plan arc.json -o x.csv --goal 2 0 0", "reach"),
        ("plan arc.json -o x.csv --robot ur5", "URDF"),
        ("guide arc.json -o x.csv --wrench push.csv --mass 0", "mass"),
        ("guide arc.json -o x.csv --wrench push.csv --from 9", "arc length"),
        ("guide arc.json -o x.csv --wrench arc.csv", "fx"),
        ("plot arc.json -o x.bmp", ".png"),
        ("replay arc.csv -o x.csv", "bag"),
    ],
)
def test_bad_input_gets_status_2_and_one_message(folder, capsys, line, cause):
    before = {file: file.read_bytes() for file in folder.iterdir()}
    assert main(line.split()) == 2
    message = capsys.readouterr().err
    assert cause in message and message.count("\n") == 1
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_every_commands_help_has_an_example_that_parses():
    parser = build_parser()
    commands = next(action for action in parser._actions if isinstance(action, argparse._SubParsersAction)).choices
    assert set(commands) == {
        "fit",
        "sample",
        "plan",
        "guide",
        "simulate",
        "up",
        "plot",
        "tune",
        "replay",
        "doctor",
        "view",
        "edit",
        "report",
    }
    for name, command in commands.items():
        example = command.format_help().rpartition("example:\n")[2].split()
        assert example[:2] == ["gdmp", name] and parser.parse_args(example[1:]).run


def test_every_option_is_explained_in_whole_sentences():
    commands = next(action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    for name in commands.choices:
        for action in commands.choices[name]._actions:
            text = action.help or ""
            assert action.dest == "help" or (text[:1].isupper() and text.endswith(".")), (name, action.dest)


def test_a_plan_beyond_the_rated_limits_says_so_and_one_within_them_does_not(folder, capsys):
    case = CASES / "partial-limits"
    assert main(["fit", str(case / "line.csv"), "-o", "line.json"]) == 0
    assert main(["plan", "line.json", "-o", "plan.csv", "--limits", str(case / "slow.yaml")]) == 0
    joints = read(folder / "plan.csv")[1][:, 9:]
    needed = (
        np.abs(np.diff(np.pad(joints, ((2, 2), (0, 0)), "edge"), 2, axis=0)) * 1e6 / RATED["joints"]["acceleration"]
    )
    assert f"rated limits: it needs {needed.max():.3g} times the joint 2 acceleration" in capsys.readouterr().err
    gentle = gdmp.Limits({"translation": {"velocity": 0.25, "acceleration": 0.5, "jerk": 10}})
    assert not gdmp.plan(gdmp.load_skill("line.json"), limits=gentle).warnings


SHORT_OF_MEMORY = """
import resource, sys
from gdmp_ros.cli.main import build_parser, main
build_parser()
limit = resource.getpagesize() * int(open("/proc/self/statm").read().split()[0]) + 60_000_000
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
sys.exit(main(["fit", "long.npz", "-o", "long.json"]))
"""


def test_running_out_of_memory_is_one_message(tmp_path):
    np.savez_compressed(tmp_path / "long.npz", position=np.zeros((4_000_000, 3)))
    environment = {**os.environ, "PYTHONPATH": str(Path(gdmp.__file__).parents[1])}
    run = subprocess.run([sys.executable, "-c", SHORT_OF_MEMORY], cwd=tmp_path, env=environment, capture_output=True)
    assert run.returncode == 2 and run.stderr.startswith(b"gdmp: Out of memory.") and run.stderr.count(b"\n") == 1
