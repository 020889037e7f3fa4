"""Scene and obstacles files, and the commands that take them. The cases are small synthetic inputs that once failed."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import CASES

import gdmp_ros as gdmp
from gdmp_ros.cli.main import main
from gdmp_ros.formats.scene_file import load_obstacles

TEXT = """# Zelle für Tests
table: {height: -2e-2}
boxes:
  - name: $h€lf
    center: [0.5, 0.3, 0.1]
    size: [0.2, 0.1, 0.2]
    xyzw: [0, 0, 0.707, 0.707]
spheres:
  - {center: [0.3, -0.3, 0.2], radius: 0.05}
"""
SHELF = gdmp.Box((0.5, 0.3, 0.1), (0.2, 0.1, 0.2), (0, 0, 0.707, 0.707), "$h€lf")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_scene_reads_as_editors_save_it(tmp_path, encoding, newline):
    (tmp_path / "s.yaml").write_text(TEXT, encoding, newline=newline)
    assert gdmp.load_scene(tmp_path / "s.yaml") == gdmp.Scene(-0.02, [SHELF], [gdmp.Sphere((0.3, -0.3, 0.2), 0.05)])


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("boxes:", "Boxes:", "unknown key 'Boxes'. Did you mean 'boxes'"),
        ("    center", "    centre", r"box '\$h€lf' has the unknown key 'centre'"),
        ("    size: [0.2, 0.1, 0.2]\n", "", "has no size"),
        (", radius: 0.05", "", "Sphere 1 has no radius"),
        ("{height: -2e-2}", "0.0", "table must have keys"),
        ("-2e-2", "75", "height of the table is 75.*centimetres"),
        ("[0.5, 0.3, 0.1]", "[50, 30, 10]", "center of the box.*centimetres"),
        ("[0.2, 0.1, 0.2]", "[20, 10, 20]", "size of the box.*centimetres"),
        ("0.05", "5", "radius of sphere 1.*centimetres"),
        ("0.05", "5 cm", "radius of sphere 1 is not one number"),
        ("0.05", "yes", "radius of sphere 1 is not one number"),
        ("0.05", "-0.05", "In sphere 1.*radius"),
        ("[0.5, 0.3, 0.1]", "[0,5, 0,3, 0,1]", "decimal point"),
        ("[0.5, 0.3, 0.1]", "[0.5, .nan, 0.1]", "center"),
        ("0.707, 0.707", "90, 1", "unit quaternion"),
        ("  - {center", "  {center", "item of a list"),
        ("spheres:", "boxes:", "boxes is given twice"),
        pytest.param(TEXT, "", "It is empty", id="empty"),
    ],
)
def test_what_is_unclear_is_refused_by_name(tmp_path, old, new, named):
    assert old in TEXT
    (tmp_path / "s.yaml").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(gdmp.GdmpError, match=named):
        gdmp.load_scene(tmp_path / "s.yaml")


def test_every_key_is_optional_and_obstacles_may_be_a_bare_list(tmp_path):
    (tmp_path / "s.yaml").write_text("boxes:\n")
    assert gdmp.load_scene(tmp_path / "s.yaml") == gdmp.Scene()
    (tmp_path / "o.yaml").write_text("- {name: cup, center: [0, 1, 2], radius: 5e-2}", "utf-16")
    assert load_obstacles(tmp_path / "o.yaml") == [gdmp.Sphere((0, 1, 2), 0.05, "cup")]


@pytest.fixture
def case(tmp_path, monkeypatch, capsys):
    """Fits a case's recording, and gives what runs a command on that skill: its status, messages and table."""

    def enter(name):
        monkeypatch.chdir(shutil.copytree(CASES / name, tmp_path / name))
        Path("table.yaml").write_text("table: {height: 0.0}")
        assert main(["fit", next(Path().glob("*.csv")).name, "-o", "s.json"]) == 0
        return run

    def run(line):
        command, *options = line.split()
        capsys.readouterr()
        status = main([command, "s.json", "-o", "out.txt", *options])
        return status, capsys.readouterr().err, None if status else np.genfromtxt("out.txt", delimiter=",", names=True)

    return enter


def test_a_detour_does_not_dive_under_a_ball_that_stands_on_the_table(case):
    run = case("detour-under-table")
    for line in ("sample", "plan", "plan --scene table.yaml"):
        status, said, rows = run(f"{line} --obstacles ball.yaml")
        assert (status, said) == (0, "") and rows["z"].min() > 0.039
        assert np.hypot(np.hypot(rows["x"] - 0.5, rows["y"]), rows["z"] - 0.06).min() > 0.1


def test_no_obstacle_is_left_out_in_silence(case):
    run = case("obstacles-ignored")
    for file, named in (("box", "'boxes'"), ("cm", "centimetres"), ("no_radius", "Sphere 2 has no radius")):
        status, said, _ = run(f"plan --obstacles {file}.yaml")
        assert status == 2 and named in said
    status, said, _ = run("plan --scene box.yaml")
    assert status == 2 and "into box 1" in said


def test_axis_scaling_that_turns_a_lift_into_a_dive_is_warned_of_and_refused_over_a_table(case):
    run, dive = case("axis-mirrors"), "--scaling axis --goal 0.4 0.2 0.05"
    assert "every lift becomes a dive" in run(f"sample {dive}")[1]
    status, said, _ = run(f"plan {dive}")
    assert status == 0 and "becomes a dive" in said and "below the mounting plane" in said
    status, said, _ = run(f"plan {dive} --scene table.yaml")
    assert status == 2 and "into the table" in said
    assert run("plan --goal 0.4 0.2 0.05 --scene table.yaml")[:2] == (0, "")
    with pytest.warns(UserWarning, match="in z"):
        gdmp.adapt(gdmp.load_skill("s.json").path, goal=[0.4, 0.2, 0.05], scaling="axis")


def test_a_path_through_the_base_is_refused_and_is_no_joint_plan_under_cartesian_limits(case):
    run = case("through-the-base")
    status, said, _ = run("plan")
    assert status == 2 and "at the robot's base" in said and "another frame" in said
    Path("slow.yaml").write_text("translation: {velocity: 0.2, acceleration: 1, jerk: 20}")
    status, said, rows = run("plan --limits slow.yaml")
    assert status == 0 and "at the robot's base" in said and "q1" not in rows.dtype.names


def test_plot_draws_the_scene_and_guide_checks_it(case):
    run = case("obstacles-ignored")
    Path("cell.yaml").write_text(TEXT, "utf-8")
    assert main(["plot", "s.json", "-o", "cell.svg", "--scene", "cell.yaml"]) == 0
    assert "$h€lf" in Path("cell.svg").read_text("utf-8")
    Path("push.txt").write_text("t,fx,fy,fz\n0,0,0,0\n0.3,0,0,0\n")
    assert run("guide --wrench push.txt --scene table.yaml")[0] == 0
    assert "into box 1" in run("guide --wrench push.txt --scene box.yaml")[1]
