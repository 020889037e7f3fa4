"""Scene and obstacles files. A solid that is left out in silence gets hit, so whatever is unclear is refused."""

import codecs
import difflib
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from gdmp_ros.errors import GdmpError
from gdmp_ros.formats.files import FileName
from gdmp_ros.formats.moveit.scene import is_scene, scene_from
from gdmp_ros.formats.settings_files import parse_yaml, read_bytes
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.scene import Box, Scene, label

Solid = TypeVar("Solid")
SCENE_KEYS = ("table", "boxes", "spheres")
_MAX_BYTES = 50_000_000  # a scene of MoveIt holds its meshes, and this is half a million triangles
# No arm's cell needs more, and a cell in centimetres or millimetres always has more [m].
_LARGEST = {"center": 4.0, "size": 8.0, "radius": 2.0, "height": 2.0}


def load_scene(file: FileName) -> Scene:
    """Read a scene from a YAML scene file, or from a .scene file of MoveIt.

    Args:
        file: The file. A YAML file may have `table: {height}`, `boxes: [{name, center, size, xyzw}]` and
            `spheres: [{name, center, radius}]`, all in the base frame [m].

    Returns:
        The scene.

    Raises:
        GdmpError: The file cannot be read, has an unknown key, or has sizes that look like centimetres or millimetres.
    """
    data = read_bytes(file, _MAX_BYTES)
    moveit = _moveit_text(data)
    document = None if moveit else parse_yaml(data, file)
    try:
        if moveit:
            return scene_from(moveit)
        if document is None:
            raise GdmpError("It is empty. Write the scene into it; {} stands for one with nothing in it.")
        return scene_of(fields_of(document, "the scene", (), SCENE_KEYS))
    except GdmpError as error:
        raise GdmpError(f"{file}: {error}") from error


def _moveit_text(data: bytes) -> str:
    """The text of a scene of MoveIt, or nothing if it is none. A byte that is no UTF-8 can only spoil a name."""
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    text = "\n".join(data.decode(encoding, "replace").splitlines())
    return text if is_scene(text) else ""


def scene_of(parts: dict[str, Any]) -> Scene:
    """The solids under a file's `SCENE_KEYS`."""
    table = numbers_of(fields_of(parts["table"], "the table", ("height",)), "height", 1) if "table" in parts else [None]
    boxes, spheres = items_of(parts.get("boxes"), "box", _box), items_of(parts.get("spheres"), "sphere", _sphere)
    return Scene(table[0], boxes, spheres)


def load_obstacles(file: FileName) -> list[Sphere]:
    """Read `spheres: [{center: [x, y, z], radius: r}, ...]`, or the list alone."""
    data = read_bytes(file, _MAX_BYTES)
    if _moveit_text(data):
        raise GdmpError(f"{file} is a scene of MoveIt, and obstacles are spheres only. Give it as a scene (--scene).")
    document = parse_yaml(data, file)
    try:
        if isinstance(document, dict):
            for key in document.keys() & {"boxes", "table"}:
                raise GdmpError(f"Obstacles are spheres only. Give {key!r} in a scene file (--scene).")
            document = fields_of(document, "the file", ("spheres",))["spheres"]
        if not isinstance(document, list):
            raise GdmpError("It lists no obstacles; write 'spheres: [{center: [x, y, z], radius: r}]'.")
        return items_of(document, "sphere", _sphere)
    except GdmpError as error:
        raise GdmpError(f"{file}: {error}") from error


def _box(entry: Any, subject: str) -> Box:
    fields = fields_of(entry, subject, ("center", "size"), ("name", "xyzw"))
    xyzw = numbers_of(fields, "xyzw", 4, subject) if "xyzw" in fields else Box.xyzw
    center, size = (numbers_of(fields, key, 3, subject) for key in ("center", "size"))
    return made(subject, lambda: Box(center, size, xyzw, name_of(fields)))


def _sphere(entry: Any, subject: str) -> Sphere:
    fields = fields_of(entry, subject, ("center", "radius"), ("name",))
    center, (radius,) = numbers_of(fields, "center", 3, subject), numbers_of(fields, "radius", 1, subject)
    return made(subject, lambda: Sphere(center, radius, name_of(fields)))


def made(subject: str, make: Callable[[], Solid]) -> Solid:
    """What `make` returns. Its refusal is made to name the `subject`."""
    try:
        return make()
    except GdmpError as error:
        raise GdmpError(f"In {subject}: {error}") from error


def items_of(entries: Any, kind: str, read: Callable[[Any, str], Solid]) -> list[Solid]:
    """Call `read` with each entry of a list, and with what messages call that entry."""
    if not isinstance(entries, list | None):
        raise GdmpError(f"Each {kind} must be an item of a list; begin it with '- '.")
    return [read(entry, label(kind, number, name_of(entry))) for number, entry in enumerate(entries or [], 1)]


def name_of(entry: Any) -> str:
    name = entry.get("name") if isinstance(entry, dict) else None
    return name if isinstance(name, str) else ""


def fields_of(entry: Any, subject: str, needed: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Any]:
    """The `entry`, once it is known to have all `needed` keys and no unknown one."""
    known, start = [*needed, *optional], subject[0].upper() + subject[1:]
    if not isinstance(entry, dict):
        raise GdmpError(f"{start} must have keys; write {{{': …, '.join(needed or known)}: …}}.")
    for key in entry:
        if key not in known:
            alike = difflib.get_close_matches(str(key).lower(), known, 1)
            remedy = f"Did you mean {alike[0]!r}?" if alike else f"Use {', '.join(known)}."
            raise GdmpError(f"{start} has the unknown key {key!r}. {remedy}")
    for key in needed:
        if entry.get(key) is None:
            raise GdmpError(f"{start} has no {key}. Add it.")
    return entry


def numbers_of(fields: dict[str, Any], key: str, count: int, subject: str = "the table") -> Any:
    """YAML takes 1e-3 for text, so text that is a number passes."""
    given = fields[key] if count > 1 else [fields[key]]
    try:
        if not isinstance(given, list) or len(given) != count or any(isinstance(value, bool) for value in given):
            raise ValueError
        numbers = tuple(map(float, given))
    except (TypeError, ValueError, OverflowError) as error:
        wanted = f"a list of {count} numbers" if count > 1 else "one number"
        raise GdmpError(f"The {key} of {subject} is not {wanted}. Use a decimal point, and no unit.") from error
    size = math.hypot(*numbers) if key == "center" else max(map(abs, numbers))
    if size > _LARGEST.get(key, math.inf):
        raise GdmpError(
            f"The {key} of {subject} is {', '.join(f'{value:g}' for value in numbers)}, which looks like centimetres "
            f"or millimetres. Give metres, up to {_LARGEST[key]:g}."
        )
    return numbers
