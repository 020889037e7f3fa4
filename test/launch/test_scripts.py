"""The Makefile and the scripts that everything is started through."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import gdmp_ros

ROOT = Path(__file__).parents[2]
PRIVATE_DOMAIN = ROOT / "scripts" / "private-domain"


def output(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout


def test_package_xml_has_the_librarys_version():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == gdmp_ros.__version__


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
