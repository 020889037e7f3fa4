"""The Makefile and the scripts that everything is started through."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from packaging.requirements import Requirement

import gdmp_ros

ROOT = Path(__file__).parents[2]
PRIVATE_DOMAIN = ROOT / "scripts" / "private-domain"


def output(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout


def test_package_xml_has_the_librarys_version():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == gdmp_ros.__version__


def test_rosdep_installs_no_driver_and_lets_humble_read_our_logs():
    depends = [entry for entry in ElementTree.parse(ROOT / "package.xml").getroot() if entry.tag.endswith("depend")]
    assert [entry.text for entry in depends if "franka" in entry.text] == []
    conditions = {entry.text: entry.get("condition") for entry in depends}
    assert conditions["rosbag2_storage_mcap"] in (None, "$ROS_DISTRO == humble")


def requirements(name):
    lines = (ROOT / "requirements" / f"{name}.txt").read_text().splitlines()
    return {wanted.name: wanted for wanted in (Requirement(line) for line in lines if line and line[0] != "#")}


@pytest.mark.parametrize(
    ("name", "broken"),
    [
        ("numpy", "1.21.5"),  # Ubuntu 22.04's cannot import the library
        ("rosbags", "0.10.8"),  # writes no MCAP
        ("rosbags", "0.10.11"),  # reads no bare .db3 or .mcap file
    ],
)
def test_the_bounds_keep_out_versions_that_are_known_to_fail(name, broken):
    assert broken not in requirements("library")[name].specifier


@pytest.mark.parametrize("name", ["", 'it\'s a "file" $HOME $(error x) `false`; *.csv'])
def test_make_demo_passes_the_recording_as_text(tmp_path, name):
    echo = tmp_path / "echo.py"
    echo.write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    environment = {"PATH": os.environ["PATH"]}
    printed = output("make", "demo", f"ROS_ENV={sys.executable} {echo}", f"RECORDING={name}", cwd=ROOT, env=environment)
    assert json.loads(printed)[-3 if name else -2 :] == ["--out", "out/demo", *([name] if name else [])]


def test_private_domains_are_on_loopback_and_never_shared():
    show = 'echo "$ROS_DOMAIN_ID $ROS_AUTOMATIC_DISCOVERY_RANGE [$ROS_STATIC_PEERS]"; read -r _'
    environment = {"PATH": os.environ["PATH"], "ROS_DOMAIN_ID": "60", "ROS_STATIC_PEERS": "localhost"}
    options = {"env": environment, "stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    runs = [subprocess.Popen([PRIVATE_DOMAIN, "sh", "-c", show], **options) for _ in range(20)]
    lines = [run.stdout.readline().split() for run in runs]
    for run in runs:
        run.communicate("\n")
    assert len({domain for domain, *_ in lines} - {"60"}) == len(runs)
    assert {tuple(rest) for _, *rest in lines} == {("LOCALHOST", "[]")}


@pytest.mark.parametrize(
    ("tools", "remedy"),
    [
        ([], "apt install build-essential"),
        (["cc", "c++", "make"], "apt install cmake"),
        (["cc", "c++", "make", "cmake"], "Python 3.10 to 3.13"),
    ],
)
def test_ros_env_says_what_to_install(tmp_path, tools, remedy):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    (tmp_path / "bin").mkdir()
    for tool in ["bash", "dirname", "flock", "realpath", "rm", "uname", *tools]:
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))
    command = [tmp_path / "scripts" / "ros-env", "true"]
    run = subprocess.run(command, env={"PATH": str(tmp_path / "bin")}, capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (1, "")
    assert remedy in run.stderr


@pytest.mark.parametrize(
    ("variables", "remedy"),
    [
        ({"GDMP_WHEELS": "humble"}, "jazzy or kilted"),
        ({"GDMP_WHEELS": "kilted", "ROS_VERSION": "2", "ROS_DISTRO": "jazzy"}, "Unset GDMP_WHEELS"),
    ],
)
def test_ros_env_refuses_wheels_that_it_cannot_use(tmp_path, variables, remedy):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    environment = {"PATH": os.environ["PATH"], **variables}
    run = subprocess.run([tmp_path / "scripts" / "ros-env", "true"], env=environment, capture_output=True, text=True)
    assert run.returncode == 1 and remedy in run.stderr
    assert [file.name for file in tmp_path.iterdir()] == ["scripts"]


def test_on_a_sourced_ros_the_environment_wins_over_the_system(tmp_path):
    """As with apt, an older mpl_toolkits is a regular package."""
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    venv, system = tmp_path / ".venv-humble", tmp_path / "system"
    output(sys.executable, "-m", "venv", "--without-pip", "--system-site-packages", venv)
    packages = next(venv.glob("lib/python3*/site-packages"))
    older = system / packages.relative_to(venv) / "mpl_toolkits"
    for folder in (packages / "mpl_toolkits", older):
        folder.mkdir(parents=True)
    (packages / "mpl_toolkits" / "mplot3d.py").touch()
    (older / "__init__.py").touch()
    environment = {"PATH": "/usr/bin:/bin", "PYTHONUSERBASE": str(system)}
    environment |= {"ROS_VERSION": "2", "ROS_DISTRO": "humble"}
    script = """
        set -euo pipefail
        source scripts/workspace.bash
        create_venv() { :; }; install_requirements() { :; }; use_package() { :; }
        enter_workspace
        python -c 'import sys, mpl_toolkits.mplot3d; print(sys.prefix)'
    """
    shutil.copytree(ROOT / "requirements", tmp_path / "requirements")
    assert output("bash", "-c", script, cwd=tmp_path, env=environment) == f"{venv.resolve()}\n"
