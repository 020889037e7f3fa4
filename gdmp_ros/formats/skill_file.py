"""A skill as one JSON file. docs/formats.md describes it."""

import hashlib
import json
from dataclasses import asdict, replace
from itertools import pairwise
from pathlib import Path as FilePath
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import SkillError
from gdmp_ros.formats.files import FileName, atomic
from gdmp_ros.geometry.marks import Grip, Marks
from gdmp_ros.geometry.path import DEGREE, Path
from gdmp_ros.geometry.skill import FitReport, Skill
from gdmp_ros.geometry.tasks.contacts import Contact, Insertion, Press

FORMAT = "gdmp_ros skill"
VERSION = 4
_WITHOUT_CONTACTS = 3  # the version of a skill that has none, so that a release that knows no contacts still opens it
MAX_BYTES = 200_000_000


def _digest(*tables: Array | None) -> str:
    return hashlib.sha256(b"".join(t.astype("<f8").tobytes() for t in tables if t is not None)).hexdigest()


def _contact_tables(contacts: tuple[Contact, ...]) -> list[Array]:
    """The numbers of the contacts, for the digest."""
    tables = []
    for contact in contacts:
        if isinstance(contact, Press):
            tables += [np.array([0, contact.first, contact.last, contact.follows_tool]), contact.forces]
        else:
            tables.append(np.array([1, contact.first, contact.last, contact.radius]))
    return [table + 0.0 for table in tables]


def _contact_entry(contact: Contact) -> dict[str, Any]:
    ends = {"first": contact.first + 0.0, "last": contact.last + 0.0}
    if isinstance(contact, Press):
        return {
            "kind": "press",
            **ends,
            "follows_tool": contact.follows_tool,
            "forces": (contact.forces + 0.0).tolist(),
        }
    if contact.broken:
        raise SkillError("The skill holds only a part of an insertion, or runs one backwards. Make it with edit.")
    return {"kind": "insertion", **ends, "radius": contact.radius}


def skill_text(skill: Skill) -> str:
    # Adding zero turns -0.0 into 0.0, which survives any JSON tool.
    points, timing = skill.path.control_points + 0.0, None if skill.timing is None else skill.timing + 0.0
    marks = skill.path.marks
    grips = [(grip.width, grip.grasp, grip.force) for grip in marks.grips]
    gripper = np.column_stack([[0.0, *marks.stops], grips]) + 0.0 if grips else None
    postures = None if marks.postures is None else marks.postures + 0.0
    entries = {
        "format": FORMAT,
        "version": VERSION if marks.contacts else _WITHOUT_CONTACTS,
        "frame": skill.frame,
        "tool_point": skill.tool_point,
        "has_orientation": skill.has_orientation,
        "closed": skill.closed,
        "rho": skill.path.rho,
        "fit": asdict(skill.report),
        "sha256": _digest(points, timing, gripper, postures, *_contact_tables(marks.contacts)),
    }
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    if marks.contacts:
        listed = ",\n  ".join(json.dumps(_contact_entry(contact)) for contact in marks.contacts)
        lines.append(f'"contacts": [\n  {listed}\n ]')
    for key, table in (("gripper", gripper), ("control_points", points), ("timing", timing), ("postures", postures)):
        rows = "null" if table is None else "[\n  " + ",\n  ".join(map(json.dumps, table.tolist())) + "\n ]"
        lines.append(f'"{key}": {rows}')
    return "{\n " + ",\n ".join(lines) + "\n}\n"


def parse_skill(text: str | bytes, source: str) -> Skill:
    """The skill in `text`; `source` names it in messages."""
    try:
        document = json.loads(text)
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise SkillError(f"{source} is not a gdmp_ros skill. Make one with gdmp fit.")
        version = document["version"]
        if type(version) is not int or version < 1:
            raise ValueError(f"its version is {version!r}")
        if version > VERSION:
            raise SkillError(
                f"{source} has format version {version}, newer than the {VERSION} known here. Upgrade gdmp_ros."
            )
        return _skill(document)
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise SkillError(f"{source} is damaged or no skill ({cause}). Restore it, or fit it again.") from error


def _table(values: Any, name: str, columns: int, rows: int) -> Array:
    table = np.array(values, dtype=float)
    if table.ndim != 2 or table.shape[1] != columns or len(table) < rows or not np.isfinite(table).all():
        raise ValueError(f"{name} is not a table of finite numbers in {columns} columns")
    return table


def _skill(document: dict[str, Any]) -> Skill:
    points = _table(document["control_points"], "control_points", 7, DEGREE + 1)
    timing = None if document["timing"] is None else _table(document["timing"], "timing", 2, 2)
    if document["version"] == 1:
        document |= {"gripper": None, "postures": None}
    closed = document["closed"] if document["version"] >= 3 else False
    gripper = None if document["gripper"] is None else _table(document["gripper"], "gripper", 4, 1)
    postures = None if document["postures"] is None else _table(document["postures"], "postures", 7, 2)
    contacts = tuple(map(_contact, document["contacts"])) if document["version"] >= 4 else ()
    if document["sha256"] != _digest(points, timing, gripper, postures, *_contact_tables(contacts)):
        raise ValueError("its numbers do not match its sha256")
    rho, frame, oriented = float(document["rho"]), document["frame"], document["has_orientation"]
    if not (0 <= rho <= 10 and isinstance(frame, str) and isinstance(oriented, bool)):
        raise ValueError("rho, frame or has_orientation has no valid value")
    if np.linalg.norm(points[:, 3:], axis=1).min() < 0.1 or not np.ptp(points, axis=0).any():
        raise ValueError("control_points holds no motion, or a zero quaternion")
    if timing is not None and (timing[0, 0] != 0 or (np.diff(timing, axis=0) < [1e-12, 0]).any()):
        raise ValueError("timing does not run forwards from zero")
    tool_point = tuple(_table([document["tool_point"]], "tool_point", 3, 1)[0].tolist())
    fitted: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in dict(document["fit"]).items()}
    path = Path(points, rho, replace(_marks(gripper, postures), closed=closed, contacts=contacts))
    _check_places(path.marks)
    if not isinstance(closed, bool) or (closed and not _can_be_closed(path)):
        raise ValueError("closed is neither false, nor true of a smooth loop without gripper events")
    skill = Skill(path, timing, oriented, frame, tool_point, FitReport(**fitted))
    skill.summary()  # fails on a report that holds anything but numbers
    return skill


def _contact(entry: dict[str, Any]) -> Contact:
    first, last = float(entry["first"]), float(entry["last"])
    if entry["kind"] == "insertion" and 0 < float(entry["radius"]) < np.inf:
        return Insertion(first, last, float(entry["radius"]))
    if entry["kind"] == "press" and isinstance(entry["follows_tool"], bool):
        forces = _table(entry["forces"], "forces", 3, 2)
        if forces.any(axis=1).all():
            return Press(first, last, forces, entry["follows_tool"])
    raise ValueError("contacts holds something that is neither a press with a force, nor an insertion with a radius")


def _check_places(marks: Marks) -> None:
    ends = [u for contact in marks.contacts for u in (contact.first, contact.last)]
    if not all(0 <= before < after <= 1 for before, after in pairwise(ends)):
        raise ValueError("contacts holds stretches that are not in order along the path")
    if any(contact.first < stop < contact.last for contact in marks.contacts for stop in marks.stops):
        raise ValueError("a gripper event lies within one of its contacts")
    if marks.closed and any(isinstance(contact, Insertion) for contact in marks.contacts):
        raise ValueError("it is closed, and has an insertion")


def _can_be_closed(path: Path) -> bool:
    """Whether its two ends agree in pose and direction. The digest does not cover the key that says so."""
    ends = np.array([0.0, 1.0])
    gap = np.ptp(path.pose_at(ends), axis=0).max()
    kink = np.ptp(path.twists_at(ends)[0], axis=0).max() / path.length
    return bool(gap < 1e-6 and kink < 1e-3 and not path.marks.stops)


def _marks(gripper: Array | None, postures: Array | None) -> Marks:
    if gripper is None:
        return Marks(postures=postures)
    stops = gripper[1:, 0]
    if (gripper < 0).any() or (stops > 1).any() or (np.diff(stops) <= 0).any():
        raise ValueError("gripper holds a negative number, or events that are not in order along the path")
    grips = tuple(Grip(width, bool(grasp), force) for _, width, grasp, force in gripper.tolist())
    return Marks(tuple(stops.tolist()), grips, postures)


def read_skill_bytes(file: FileName) -> bytes:
    try:
        with FilePath(file).open("rb") as stream:
            data = stream.read(MAX_BYTES + 1) if FilePath(file).stat().st_size <= MAX_BYTES else None
    except OSError as error:
        raise SkillError(f"Cannot read the skill {file} ({error.strerror}). Check its path.") from error
    if data is None or len(data) > MAX_BYTES:
        raise SkillError(f"{file} is over {MAX_BYTES // 10**6} MB, which no skill is. Check its path.")
    return data


def load_skill(file: FileName) -> Skill:
    """Read a skill file.

    Args:
        file: A JSON file that `save_skill`, `gdmp fit` or the teacher node has written.

    Returns:
        The skill.

    Raises:
        SkillError: The file cannot be read, is damaged, is no skill, or has a newer format than this release knows.
    """
    return parse_skill(read_skill_bytes(file), str(file))


def save_skill(skill: Skill, file: FileName, *, overwrite: bool = False) -> None:
    """Write a skill file. The file appears only once it is complete.

    Args:
        skill: The skill to write. A bare `Path`, such as the result of `adapt`, cannot be saved.
        file: The JSON file to write. Missing directories are made.
        overwrite: Whether to replace a file that exists.

    Raises:
        SkillError: The file exists and `overwrite` is not set, or `skill` is not a `Skill`.
        GdmpError: The file cannot be written.
    """
    if not isinstance(skill, Skill):
        raise SkillError(
            f"A {type(skill).__name__} is no skill, and cannot be saved. To keep a stretch of a skill, use edit. "
            "To move a skill, give the start, the goal and the via-points to each plan or play."
        )
    try:
        with atomic(file, overwrite=overwrite) as stream:
            stream.write(skill_text(skill))
    except FileExistsError:
        raise SkillError(f"{file} exists. Choose another name, or ask to overwrite it (--overwrite).") from None
