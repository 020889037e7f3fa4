"""The tutorials show the programs of examples/, and the check of the built site finds each kind of broken link."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from gdmp_ros import load_scene
from gdmp_ros.nodes.bringup import presets
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.sim.worlds.world_file import load_world

ROOT = Path(__file__).parents[1]
TUTORIALS = sorted((ROOT / "docs/tutorials").glob("[0-9]*.md"))
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
each_tutorial = pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)


def test_each_example_has_a_tutorial_and_a_test_that_runs_it():
    """The live tests cannot be imported without ROS, so their source is read."""
    tested = re.findall(r"^def test_(\d\d)_", (ROOT / "test/nodes/test_tutorials.py").read_text(), re.MULTILINE)
    assert len(EXAMPLES) >= 7
    assert [file.name[:2] for file in EXAMPLES] == [page.name[:2] for page in TUTORIALS] == tested


@each_tutorial
def test_a_tutorial_shows_the_program_that_it_runs(page):
    text = page.read_text()
    (example,) = (file for file in EXAMPLES if file.name[:2] == page.name[:2])
    programs = re.findall(r"^scripts/ros-env (?:--with \w+ )*python (.*)", text, re.MULTILINE)
    assert programs == [f"examples/{example.name}"]
    assert re.search(r"```python\n(.*?)```", text, re.DOTALL)[1] == example.read_text()


@each_tutorial
def test_a_tutorial_has_its_parts_and_a_small_picture(page):
    text = page.read_text()
    parts = ["Before you start", "Steps", "What you should see", "Next"]
    assert [heading for heading in re.findall(r"^## (.*)", text, re.MULTILINE) if heading in parts] == parts
    (picture,) = (page.parent / name for name in re.findall(r"!\[[^]]+\]\((.*)\)", text))
    assert picture.stat().st_size < 50_000
    with Image.open(picture) as image:
        assert image.width <= 800


@each_tutorial
def test_a_tutorials_launch_line_starts_what_its_gdmp_up_line_does(page):
    text = page.read_text()
    engine, preset, file = re.search(r"gdmp up --(mock|gazebo)(?: --preset (\w+))? --params (\S+)\n", text).groups()
    expected = [f"{engine}.launch.py", *([f"preset:={preset}"] if preset else []), f"params:={file}"]
    assert re.search(r"^ros2 launch gdmp_ros (.*)", text, re.MULTILINE)[1].split() == expected


def test_the_files_of_a_task_of_your_own_make_a_cell(tmp_path, monkeypatch):
    text = (ROOT / "docs/tutorials/your-own-task.md").read_text()
    monkeypatch.chdir(tmp_path)
    for name, content in re.findall(r"`(my_\w+\.yaml)`.*?```yaml\n(.*?)```", text, re.DOTALL):
        Path(name).write_text(content)
    settings = Settings().changed(presets.read_parameters([Path("my_cell.yaml")]))
    world = load_world(Path(settings.mock.world)).applied_to(load_scene(settings.scene_file))
    assert [solid.name for solid in (*world.scene.boxes, *world.objects)] == ["pedestal", "block"]


def check_links(site, body):
    (site / "part").mkdir()
    (site / "picture.png").touch()
    (site / "index.html").write_text('<h1 id="top">Index</h1>')
    (site / "part/page.html").write_text(f'<p id="here">{body}</p>')
    return subprocess.run([sys.executable, ROOT / "docs/check_links.py", site], capture_output=True, text=True)


def test_the_link_check_passes_sound_links(tmp_path):
    addresses = ["../index.html#top", "#here", "#", "../picture.png?v=1", "https://example.org/a/b?c=d#e"]
    done = check_links(tmp_path, "".join(f'<a href="{address}">link</a>' for address in addresses))
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ('<a href="index.html">', "not a file"),
        ('<img src="../absent.png">', "not a file"),
        (f'<a href="{__file__}">', "not a file"),
        ('<a href="../index.html#here">', "anchor"),
        ('<a href="#top">', "anchor"),
        ('<a href="https:/example.org">', "https"),
        ('<a href="http://example.org">', "https"),
        ('<a href="https://example.org/a b">', "https"),
    ],
    ids=["page", "picture", "outside", "anchor", "own anchor", "slash", "scheme", "space"],
)
def test_the_link_check_names_a_broken_link(tmp_path, body, fault):
    done = check_links(tmp_path, body)
    assert done.returncode == 1 and done.stderr.startswith("part/page.html: ") and fault in done.stderr
