"""A skill as one JSON file. docs/formats.md describes it."""

import hashlib
import json
from dataclasses import asdict, replace
from pathlib import Path as FilePath
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import SkillError
from gdmp_ros.formats.files import FileName, atomic
from gdmp_ros.geometry.marks import Grip, Marks
from gdmp_ros.geometry.path import DEGREE, Path
from gdmp_ros.geometry.skill import FitReport, Skill

FORMAT = "gdmp_ros skill"
VERSION = 3
MAX_BYTES = 200_000_000


def _digest(*tables: Array | None) -> str:
    return hashlib.sha256(b"".join(t.astype("<f8").tobytes() for t in tables if t is not None)).hexdigest()


def skill_text(skill: Skill) -> str:
    # Adding zero turns -0.0 into 0.0, which survives any JSON tool.
    points, timing = skill.path.control_points + 0.0, None if skill.timing is None else skill.timing + 0.0
    marks = skill.path.marks
    grips = [(grip.width, grip.grasp, grip.force) for grip in marks.grips]
    gripper = np.column_stack([[0.0, *marks.stops], grips]) + 0.0 if grips else None
    postures = None if marks.postures is None else marks.postures + 0.0
    entries = {
        "format": FORMAT,
        "version": VERSION,
        "frame": skill.frame,
        "tool_point": skill.tool_point,
        "has_orientation": skill.has_orientation,
        "closed": skill.closed,
        "rho": skill.path.rho,
        "fit": asdict(skill.report),
        "sha256": _digest(points, timing, gripper, postures),
    }
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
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
    if document["sha256"] != _digest(points, timing, gripper, postures):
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
    path = Path(points, rho, replace(_marks(gripper, postures), closed=closed))
    if not isinstance(closed, bool) or (closed and not _can_be_closed(path)):
        raise ValueError("closed is neither false, nor true of a smooth loop without gripper events")
    skill = Skill(path, timing, oriented, frame, tool_point, FitReport(**fitted))
    skill.summary()  # fails on a report that holds anything but numbers
    return skill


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
    """Read a skill file. A damaged or newer one raises SkillError."""
    return parse_skill(read_skill_bytes(file), str(file))


def save_skill(skill: Skill, file: FileName, *, overwrite: bool = False) -> None:
    """Write a skill file atomically. An existing file raises SkillError unless `overwrite` is set."""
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
