"""The file that `mock.world` names: what is really there, where that differs from the scene."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gdmp_ros.collision.solids import Solids
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.formats.files import FileName
from gdmp_ros.formats.scene_file import SCENE_KEYS, fields_of, items_of, made, name_of, numbers_of, scene_of
from gdmp_ros.formats.settings_files import read_yaml
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.scene import NO_SCENE, Box, Scene, label
from gdmp_ros.sim.world import FreeBox, Peg, World
from gdmp_ros.sim.worlds.holes import Hole

_MAX_HOLES = 20  # each is 25 solids, which MuJoCo builds anew whenever the scene changes
_INSIDE = 0.001  # a solid may reach this far into a hole from either end, as the table does that it stands on [m]


@dataclass(frozen=True)
class Differences:
    """The fixed `solids` and the free `objects` that a world has in place of a scene's, or beside them.

    It may also have `holes`, and a `peg` as the arm's tool.
    """

    solids: Scene = NO_SCENE
    objects: tuple[FreeBox, ...] = ()
    holes: tuple[Hole, ...] = ()
    peg: Peg | None = None

    def applied_to(self, scene: Scene) -> World:
        """The real world of a cell that the nodes know as `scene`.

        Our table replaces the scene's. Each of our solids, objects and holes replaces the scene's solids of that name.
        All else is kept from both.
        """
        ours = self.solids
        things: list[Box | Sphere | FreeBox | Hole] = [*ours.boxes, *ours.spheres, *self.objects, *self.holes]
        replaced = {thing.name for thing in things if thing.name}
        real = Scene(
            scene.table if ours.table is None else ours.table,
            [*(box for box in scene.boxes if box.name not in replaced), *ours.boxes],
            [*(ball for ball in scene.spheres if ball.name not in replaced), *ours.spheres],
        )
        for number, hole in enumerate(self.holes, 1):
            _require_open(hole, label("hole", number, hole.name), real)
        walls = [solid for hole in self.holes for solid in hole.solids()]
        return World(walls, self.peg, real, objects=self.objects)


NO_DIFFERENCES = Differences()


def load_world(file: FileName) -> Differences:
    """Read the keys of a scene file, `objects`, `holes` and `peg`."""
    document = read_yaml(file)
    try:
        if document is None:
            raise GdmpError("It is empty. Write the world into it; {} stands for one that is just the scene.")
        parts = fields_of(document, "the world", (), (*SCENE_KEYS, "objects", "holes", "peg"))
        objects = tuple(items_of(parts.get("objects"), "object", _object))
        holes = tuple(items_of(parts.get("holes"), "hole", _hole))
        if len(holes) > _MAX_HOLES:
            raise GdmpError(f"The world has {len(holes)} holes; give at most {_MAX_HOLES}.")
        differences = Differences(scene_of(parts), objects, holes, _peg(parts["peg"]) if "peg" in parts else None)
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


def _hole(entry: Any, subject: str) -> Hole:
    fields = fields_of(entry, subject, ("center", "diameter", "depth"), ("chamfer", "name"))
    center = numbers_of(fields, "center", 3, subject)
    (diameter,) = numbers_of(fields, "diameter", 1, subject)
    (depth,) = numbers_of(fields, "depth", 1, subject)
    (chamfer,) = numbers_of(fields, "chamfer", 1, subject) if "chamfer" in fields else (Hole.chamfer,)
    return made(subject, lambda: Hole(center, diameter, depth, chamfer, name_of(fields)))


def _peg(entry: Any) -> Peg:
    fields = fields_of(entry, "the peg", ("diameter", "length"))
    (diameter,) = numbers_of(fields, "diameter", 1, "the peg")
    (length,) = numbers_of(fields, "length", 1, "the peg")
    require_range("The peg's diameter", diameter, 0.002, 0.3, "m")
    require_range("The peg's length", length, 0.002, 0.5, "m")
    return diameter, length


def _require_open(hole: Hole, subject: str, scene: Scene) -> None:
    """A hole is not cut out of a solid, so one that lies inside a solid would be filled by it."""
    solids = Solids(scene)
    axis = np.subtract(hole.center, np.outer(np.linspace(_INSIDE, hole.depth - _INSIDE), [0, 0, 1]))
    for number in np.flatnonzero((solids.distances(axis) <= 0).any(axis=0)).tolist():
        raise GdmpError(
            f"In the mock's world, {solids[number].name} fills {subject}. "
            "Raise the hole, or give it the name of the scene's box that it replaces."
        )
