"""The file `mock.world`, and how it combines with the scene."""

import re
from pathlib import Path

import numpy as np
import pytest

import gdmp_ros as gdmp
from gdmp_ros.sim.rig import Rig
from gdmp_ros.sim.world import FreeBox
from gdmp_ros.sim.worlds.world_file import load_world

ROOT = Path(__file__).parents[1]
WALL = gdmp.Box((0.6, 0.0, 0.1), (0.01, 0.4, 0.2), name="wall")
NAMELESS = gdmp.Box((0.3, 0.3, 0.1), (0.1, 0.1, 0.2))
LAMP = gdmp.Sphere((0.8, 0.3, 0.6), 0.08, "lamp")
SCENE = gdmp.Scene(0.1, [WALL, NAMELESS], [LAMP])
PART = "{name: a, center: [0.5, 0, 0.12], size: [0.04, 0.04, 0.04], mass: 0.2}"


@pytest.fixture
def world_of(tmp_path):
    def read(text, scene=SCENE):
        (tmp_path / "world.yaml").write_text(text)
        return load_world(tmp_path / "world.yaml").applied_to(scene)

    return read


def test_what_the_file_does_not_mention_is_as_in_the_scene(world_of):
    assert world_of("{}").scene == SCENE
    world = world_of(f"objects: [{PART}]")
    assert world.scene == SCENE and world.objects == (FreeBox("a", (0.5, 0, 0.12), (0.04, 0.04, 0.04), 0.2),)


@pytest.mark.parametrize("height", [0.0, 0.103])
def test_its_table_replaces_the_scenes(world_of, height):
    assert world_of(f"table: {{height: {height}}}").scene == gdmp.Scene(height, SCENE.boxes, SCENE.spheres)


def test_a_name_of_the_scene_replaces_that_solid_and_all_else_is_added(world_of):
    box = "center: [0.5, 0.2, 0.2], size: [0.1, 0.1, 0.1]"
    scene = world_of(f"boxes: [{{name: wall, {box}}}, {{name: clamp, {box}}}, {{{box}}}]").scene
    added = [gdmp.Box((0.5, 0.2, 0.2), (0.1, 0.1, 0.1), name=name) for name in ("wall", "clamp", "")]
    assert scene == gdmp.Scene(0.1, [NAMELESS, *added], [LAMP])
    assert world_of(f"objects: [{{name: lamp, mass: 1, {box}}}]").scene == gdmp.Scene(0.1, SCENE.boxes)


@pytest.mark.parametrize(
    "text, words",
    [
        ("", "It is empty"),
        (f"object: [{PART}]", "unknown key 'object'. Did you mean 'objects'?"),
        (f"objects: {PART}", "Each object must be an item of a list"),
        (f"objects: [{PART}, {PART}]", "Two objects are named 'a'"),
        (f"objects: [{PART.replace('name: a, ', '')}]", "Object 1 has no name. Add it."),
        (f"objects: [{PART.replace('name: a', 'name: [a]')}]", "In object 1: An object's name"),
        (f"objects: [{PART.replace(', mass: 0.2', '')}]", "The object 'a' has no mass. Add it."),
        (f"objects: [{PART.replace('0.2', '200')}]", "'a': An object's mass is 200; give a value from 0.005 to 20 kg"),
        (f"objects: [{PART.replace('0.2', '0.2 kg')}]", "The mass of the object 'a' is not one number"),
        (f"objects: [{PART.replace('0.04', '40')}]", "looks like centimetres or millimetres"),
        (f"objects: [{', '.join(PART.replace(': a', f': a{n}') for n in range(51))}]", "give at most 50"),
        ("boxes: [{center: [0, 0, 0], size: [1, 1, 1], mass: 1}]", "Box 1 has the unknown key 'mass'"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_refused_with_the_files_name(world_of, text, words):
    with pytest.raises(gdmp.GdmpError, match=rf"world\.yaml: .*{re.escape(words)}"):
        world_of(text)


def test_the_example_of_the_docs_has_a_bar_on_its_higher_table(world_of):
    section = (ROOT / "docs/formats.md").read_text().split("## The mock's world")[1]
    rig = Rig(world=world_of(section.split("```yaml")[1].split("```")[0], gdmp.Scene(table=0.0)))
    rig.run(0.3)
    assert rig.arm.objects["bar"][:3] == pytest.approx([0.5, -0.2, 0.023], abs=1e-4)


def test_the_palletising_cell_has_six_resting_cubes_and_a_box_round_the_grid():
    scene = gdmp.load_scene(ROOT / "config/scenes/palletising.yaml")
    rig = Rig(world=load_world(ROOT / "config/worlds/palletising.yaml").applied_to(scene))
    rig.run(0.3)
    tray = [[x, y, 0.02] for y in (-0.3, -0.2) for x in (0.43, 0.5, 0.57)]
    assert np.array(list(rig.arm.objects.values()))[:, :3] == pytest.approx(np.array(tray), abs=1e-4)
    centers, halves = np.array([box.center for box in scene.boxes]), np.array([box.size for box in scene.boxes]) / 2
    assert (centers - halves).max(axis=0) == pytest.approx([0.5 + 0.13, 0.22 + 0.18, 0.0])
    assert (centers + halves).min(axis=0) == pytest.approx([0.5 - 0.13, 0.22 - 0.18, 0.08])
