"""MoveIt's .scene text, as its RViz panel exports it.

The first line is the scene's name, and a line with a full stop ends it. Between those, each object has:

    * its name
    its position and quaternion (w last), and the number of its shapes
    for each shape: its kind, its sizes, its position and quaternion on the object, and a colour
    the number of its subframes, and for each a name, a position and a quaternion

Older files lack the object's pose and the subframes.
"""

import math
import re

import numpy as np
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.scene import Box, Scene

_SIZES = {"box": 3, "sphere": 1, "cylinder": 2, "cone": 2, "plane": 4}  # how many numbers follow each kind
_THINNEST = 1e-4  # the least edge of a Box [m]
_SHEET = 8.0  # the edges of the box that stands for a plane: further than any arm reaches [m]
_LEVEL = 1e-4  # a plane that tilts by less is off by under 0.2 mm within an arm's reach [rad]


def is_scene(text: str) -> bool:
    """Whether its first lines are those of this format. In YAML they would be a fault."""
    return bool(re.match(r"(\s*[^\s#][^\n]*\n)?\s*(\*[ \t]|\.\s*\Z)", text))


def scene_from(text: str) -> Scene:
    """Each shape becomes a solid that holds it. A level plane that is no higher than the base becomes the table."""
    _, *objects = re.split(r"^[ \t]*\*[ \t]", text, flags=re.MULTILINE)
    if text.split()[-1] != ".":
        raise GdmpError("This MoveIt scene does not end with a line of one full stop. If it is whole, add that line.")
    if objects:
        objects[-1] = objects[-1].rstrip()[:-1]
    solids: list[Box | Sphere | float] = []
    for entry in objects:
        name, _, body = entry.partition("\n")
        try:
            solids += _solids(name.strip(), body)
        except GdmpError as error:
            raise GdmpError(f"In the object {name.strip()!r} of this MoveIt scene: {error}") from error
    return Scene(
        max((solid for solid in solids if isinstance(solid, float)), default=None),
        [solid for solid in solids if isinstance(solid, Box)],
        [solid for solid in solids if isinstance(solid, Sphere)],
    )


class _Words:
    """The words of one object, taken in turn."""

    def __init__(self, text: str) -> None:
        self._words = text.split()
        self._taken = 0

    def take(self, count: int, what: str) -> list[str]:
        words = self._words[self._taken : self._taken + count]
        if len(words) < count:
            raise GdmpError(f"It ends before {what}. Export the scene again.")
        self._taken += count
        return words

    def numbers(self, count: int, what: str) -> Array:
        words = self.take(count, what)
        for word in words:
            if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", word) or not math.isfinite(float(word)):
                raise GdmpError(f"{word[:40]!r} in {what} is no number. Use a decimal point, and spaces between.")
        return np.array(words, dtype=float)

    def count(self, what: str) -> int:
        (number,) = self.numbers(1, what)
        if number < 0 or number % 1:
            raise GdmpError(f"{number:g} cannot be {what}. Export the scene again.")
        return int(number)

    def pose(self, what: str) -> tuple[Array, Rotation]:
        numbers = self.numbers(7, what)
        if abs(math.hypot(*numbers[3:]) - 1) > 0.02:  # as for a Box; files that were typed have 0.7 for 0.707
            raise GdmpError(f"The quaternion in {what} is {numbers[3:].tolist()}. Give a unit one, with w last.")
        return numbers[:3], Rotation.from_quat(numbers[3:])

    def require_end(self) -> None:
        if self._taken < len(self._words):
            raise GdmpError(f"{self._words[self._taken][:40]!r} follows its end. Check its number of shapes.")


def _solids(name: str, body: str) -> list[Box | Sphere | float]:
    """The solids of one object. A number is the height of a table."""
    words = _Words(body)
    has_pose = len(body.strip().partition("\n")[0].split()) > 1
    origin, axes = words.pose("its pose") if has_pose else (np.zeros(3), Rotation.identity())
    solids = []
    for _ in range(words.count("the number of its shapes")):
        (kind,) = words.take(1, "its last shape")
        if kind != "mesh" and kind not in _SIZES:
            raise GdmpError(f"The shape {kind[:40]!r} is unknown. Use {', '.join(_SIZES)} or mesh.")
        sizes = _vertices(words) if kind == "mesh" else words.numbers(_SIZES[kind], f"the size of its {kind}")
        position, turn = words.pose(f"the pose of its {kind}")
        words.numbers(4, f"the colour of its {kind}")
        solids.append(_solid(name, kind, sizes, origin + axes.apply(position), axes * turn))
    for _ in range(words.count("the number of its subframes") if has_pose else 0):
        words.take(8, "its last subframe")
    words.require_end()
    return solids


def _vertices(words: _Words) -> Array:
    vertices = words.count("the number of a mesh's vertices")
    triangles = words.count("the number of a mesh's triangles")
    if not vertices:
        raise GdmpError("Its mesh has no vertices. Remove the object.")
    points = words.numbers(3 * vertices, "the vertices of its mesh").reshape(-1, 3)
    words.take(3 * triangles, "the triangles of its mesh")
    return points


def _solid(name: str, kind: str, sizes: Array, centre: Array, turn: Rotation) -> Box | Sphere | float:
    """A box that is larger than its shape says so in its name, and so in each refusal."""
    if kind == "plane":
        return _plane(name, sizes, centre, turn)
    if kind != "mesh" and sizes.min() < 0:
        raise GdmpError(f"Its {kind} has the size {sizes.tolist()}. Give lengths in metres.")
    if kind == "sphere":
        return Sphere(tuple(centre.tolist()), float(sizes[0]), name)
    if kind == "box":
        return _box(name, centre, sizes, turn)
    if kind == "mesh":
        centre = centre + turn.apply((sizes.min(axis=0) + sizes.max(axis=0)) / 2)
        edges = np.ptp(sizes, axis=0)
    else:
        radius, length = sizes
        edges = np.array([2 * radius, 2 * radius, length])
    return _box(f"{name} (round its {kind})", centre, edges, turn)


def _plane(name: str, equation: Array, origin: Array, turn: Rotation) -> Box | float:
    """The plane a·x + b·y + c·z + d = 0 in the frame at `origin`."""
    if not (scale := math.hypot(*equation[:3])):
        raise GdmpError("Its plane has no normal. Give a, b, c and d of a·x + b·y + c·z + d = 0.")
    normal = turn.apply(equation[:3] / scale)
    nearest = normal * (normal @ origin - equation[3] / scale)
    if math.hypot(*normal[:2]) < _LEVEL and nearest[2] <= _THINNEST:
        return float(nearest[2])
    facing = Rotation.from_euler("ZY", [math.atan2(normal[1], normal[0]), math.acos(np.clip(normal[2], -1, 1))])
    return _box(name, nearest, np.array([_SHEET, _SHEET, 0.0]), facing)


def _box(name: str, centre: Array, edges: Array, turn: Rotation) -> Box:
    size = np.maximum(edges, _THINNEST)
    return Box(tuple(centre.tolist()), tuple(size.tolist()), tuple(turn.as_quat().tolist()), name)
