"""The solids around the robot, which no part of the arm may touch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.geometry.obstacles import Sphere

MAX_SOLIDS = 1000


@dataclass(frozen=True)
class Box:
    """A box in a `Scene`.

    Attributes:
        center: Its centre, as x y z in the base frame [m].
        size: The lengths of its edges along its own x, y and z axes, each from 0.0001 to 100 [m].
        xyzw: Its orientation in the base frame, as a unit quaternion with w last.
        name: What messages call it.

    Raises:
        GdmpError: A field has the wrong number of values, or a value is out of its range.
    """

    center: tuple[float, float, float]
    size: tuple[float, float, float]
    xyzw: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 1.0)
    name: str = ""

    def __post_init__(self) -> None:
        if len(self.center) != 3 or not np.all(np.isfinite(self.center)):
            raise GdmpError(f"A box's center is {list(self.center)}; give x y z in metres.")
        if len(self.size) != 3:
            raise GdmpError(f"A box's size is {list(self.size)}; give the lengths of its three edges in metres.")
        for edge in self.size:
            require_range("An edge of a box", edge, 1e-4, 100, "m")
        if len(self.xyzw) != 4 or not abs(np.linalg.norm(self.xyzw) - 1) <= 0.02:
            raise GdmpError(f"A box's xyzw is {list(self.xyzw)}; give a unit quaternion, with w last.")

    @property
    def rotation(self) -> Array:
        return Rotation.from_quat(self.xyzw).as_matrix()


@dataclass(frozen=True)
class Scene:
    """The solids around the robot, which the arm must not touch. They are in the base frame.

    Attributes:
        table: The height of the table's top [m], or None for no table. The top is level and has no edges, and
            everything below it is solid.
        boxes: A `Box` for each box.
        spheres: A `Sphere` for each ball.

    Raises:
        GdmpError: The height is not within 10 m of the base, a solid is of the wrong class, or there are over 1000
            solids.
    """

    table: float | None = None
    boxes: Sequence[Box] = ()
    spheres: Sequence[Sphere] = ()

    def __post_init__(self) -> None:
        if self.table is not None:
            require_range("The table's height", self.table, -10, 10, "m")
        for field, kind in (("boxes", Box), ("spheres", Sphere)):
            object.__setattr__(self, field, tuple(getattr(self, field)))
            if not all(isinstance(solid, kind) for solid in getattr(self, field)):
                raise GdmpError(f"A scene's {field} must each be a gdmp_ros.{kind.__name__}.")
        if (count := len(self.boxes) + len(self.spheres)) > MAX_SOLIDS:
            raise GdmpError(f"The scene has {count} solids; give at most {MAX_SOLIDS}.")

    @property
    def empty(self) -> bool:
        return self.table is None and not self.boxes and not self.spheres

    def summary(self) -> str:
        table = "no table" if self.table is None else f"a table at z = {self.table:g} m"
        boxes, spheres = len(self.boxes), len(self.spheres)
        return f"{table}, {boxes} box{'es' * (boxes != 1)} and {spheres} sphere{'s' * (spheres != 1)}"


NO_SCENE = Scene()


def label(kind: str, number: int, name: str) -> str:
    """What messages call a solid. They count from 1."""
    return f"the {kind} {name!r}" if name else f"{kind} {number}"
