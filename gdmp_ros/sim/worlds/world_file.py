"""The file that `mock.world` names: what is really there, where that differs from the scene."""

from dataclasses import dataclass
from typing import Any

from gdmp_ros.errors import GdmpError
from gdmp_ros.formats.files import FileName
from gdmp_ros.formats.scene_file import SCENE_KEYS, fields_of, items_of, made, name_of, numbers_of, scene_of
from gdmp_ros.formats.settings_files import read_yaml
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.scene import NO_SCENE, Box, Scene
from gdmp_ros.sim.world import FreeBox, World


@dataclass(frozen=True)
class Differences:
    """The fixed `solids` and the free `objects` that a world has in place of a scene's, or beside them."""

    solids: Scene = NO_SCENE
    objects: tuple[FreeBox, ...] = ()

    def applied_to(self, scene: Scene) -> World:
        """The real world of a cell that the nodes know as `scene`.

        Our table replaces the scene's. Each of our solids and objects replaces the scene's solids of the same name.
        All else is kept from both.
        """
        ours = self.solids
        things: list[Box | Sphere | FreeBox] = [*ours.boxes, *ours.spheres, *self.objects]
        replaced = {thing.name for thing in things if thing.name}
        real = Scene(
            scene.table if ours.table is None else ours.table,
            [*(box for box in scene.boxes if box.name not in replaced), *ours.boxes],
            [*(ball for ball in scene.spheres if ball.name not in replaced), *ours.spheres],
        )
        return World(scene=real, objects=self.objects)


NO_DIFFERENCES = Differences()


def load_world(file: FileName) -> Differences:
    """Read the keys of a scene file, and `objects: [{name, center, size, mass, xyzw}]`."""
    document = read_yaml(file)
    try:
        if document is None:
            raise GdmpError("It is empty. Write the world into it; {} stands for one that is just the scene.")
        parts = fields_of(document, "the world", (), (*SCENE_KEYS, "objects"))
        differences = Differences(scene_of(parts), tuple(items_of(parts.get("objects"), "object", _object)))
        differences.applied_to(NO_SCENE)  # which checks the objects' number and names
    except GdmpError as error:
        raise GdmpError(f"{file}: {error}") from error
    return differences


def _object(entry: Any, subject: str) -> FreeBox:
    fields = fields_of(entry, subject, ("name", "center", "size", "mass"), ("xyzw",))
    center = numbers_of(fields, "center", 3, subject)
    size = numbers_of(fields, "size", 3, subject)
    (mass,) = numbers_of(fields, "mass", 1, subject)
    xyzw = numbers_of(fields, "xyzw", 4, subject) if "xyzw" in fields else FreeBox.xyzw
    return made(subject, lambda: FreeBox(name_of(fields), center, size, mass, xyzw))
