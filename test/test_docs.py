"""The manual's offline examples run, its links lead somewhere, and the reference pages agree with the code."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

import gdmp_ros
from gdmp_ros.cli.main import main
from gdmp_ros.formats.scene_file import load_obstacles
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.sim.worlds.world_file import load_world

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def parameter_rows():
    for name, spec, value in Settings().items():
        default = str(list(value) if isinstance(value, tuple) else value).replace("'", "")
        default = default.lower() if isinstance(value, bool) else default or '""'
        yield f"| `{name}` | `{default}` | {spec.allowed()} | {spec.meaning}{'. **Live**' if spec.live else ''} |"


def test_the_offline_tutorials_commands_and_python_example_run(tmp_path, monkeypatch):
    """In this process. test_cli.py runs the commands in one of their own, without ROS."""
    section = (ROOT / "docs/tutorials/without-ros.md").read_text()
    monkeypatch.chdir(tmp_path)
    for line in blocks(section, "sh")[0].splitlines():
        program, *arguments = shlex.split(line)
        assert (main(arguments) if program == "gdmp" else subprocess.call(["bash", "-c", line])) == 0, line
    exec(blocks(section, "python")[0], {})
    for made in ("wave.json", "path.csv", "plan.csv", "plan.png", "guided.csv", "fine.json"):
        assert (tmp_path / made).stat().st_size > 1000


def test_the_parameter_page_is_the_declarations():
    rows = [line for line in (ROOT / "docs/parameters.md").read_text().splitlines() if line.startswith("| `")]
    assert rows == list(parameter_rows()), "the table should be:\n" + "\n".join(parameter_rows())


def test_the_interface_page_links_every_type():
    page = (ROOT / "docs/interfaces.md").read_text()
    files = {f"{kind}/{file.name}" for kind in ("msg", "srv", "action") for file in (ROOT / kind).iterdir()}
    assert set(re.findall(r"\(\.\./(\w+/\w+\.\w+)\)", page)) == files - {"srv/Internal.srv"}


def test_every_answer_begins_with_success_and_message():
    for file in [*(ROOT / "srv").iterdir(), *(ROOT / "action").iterdir()]:
        assert file.read_text().split("---\n")[1].startswith("bool success\nstring message\n"), file


def test_the_format_pages_examples_load(tmp_path):
    readers = gdmp_ros.load_limits, gdmp_ros.load_scene, load_obstacles, load_world
    for text, load in zip(blocks((ROOT / "docs/formats.md").read_text(), "yaml"), readers, strict=True):
        (tmp_path / "example.yaml").write_text(text)
        assert load(tmp_path / "example.yaml")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
