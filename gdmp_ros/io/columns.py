"""Give a table's columns names, from `--columns`, and find the vectors among them."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import RecordingError
from gdmp_ros.io.column_names import parse_name
from gdmp_ros.io.sources import Table, listing

XYZ = ("x", "y", "z")
XYZW = ("qx", "qy", "qz", "qw")
WRENCH = ("fx", "fy", "fz", "tx", "ty", "tz")
JOINTS = tuple(f"q{i}" for i in range(1, 8))
UNORDERED_QUATERNION = tuple(f"quaternion{i}" for i in range(4))
_ROLE = re.compile(
    r"(t|r?[xyz]|angle[123]|q[xyzw1-7]|gripper(_open|_closed)?|finger[12]|(base_|tool_)?(load_|exerted_)?f[xyz])"
    r"(\[\w+\])?|[-_]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Vector:
    """Columns whose names differ only in the part: in the order x y z w, or by number."""

    words: tuple[str, ...]
    parts: str  # such as "xyz"; empty if the columns are numbered
    columns: tuple[int, ...]


def holds_quaternions(values: Array) -> bool:
    if values.ndim != 2 or values.shape[1] != 4:
        return False
    with np.errstate(over="ignore"):
        norm = norms(values)
    norm = norm[np.isfinite(norm) & (norm > 0)]
    return len(norm) > 0 and bool(np.median(np.abs(norm - 1)) < 0.01)


def find_vectors(table: Table) -> list[Vector]:
    families: dict[tuple[tuple[str, ...], bool], list[tuple[str, int]]] = defaultdict(list)
    for column, name in enumerate(map(parse_name, table.names)):
        if name.part:
            families[name.words, name.part.isdigit()].append((name.part, column))
    vectors = []
    for (words, numbered), members in families.items():
        if numbered:
            members.sort(key=lambda member: int(member[0]))
            vectors.append(Vector(words, "", tuple(column for _, column in members)))
            continue
        for subset in _tell_apart(table, members):
            subset.sort(key=lambda member: "xyzw".index(member[0]))
            vectors.append(Vector(words, "".join(part for part, _ in subset), tuple(column for _, column in subset)))
    return vectors


def _tell_apart(table: Table, members: list[tuple[str, int]]) -> list[list[tuple[str, int]]]:
    """Separate position from quaternion where both are called x, y and z."""
    if len(dict(members)) == len(members):
        position = [member for member in members if member[0] != "w"]
        bare = all(table.names[column].lower()[0] == part for part, column in members)
        if bare and len(members) == 4 and not holds_quaternions(table.values[:, [column for _, column in members]]):
            return [position]  # the w is something else, as in i, j, k, w or a Fanuc's W, P, R
        return [members]
    spellings: dict[str, list[tuple[str, int]]] = defaultdict(list)
    for part, column in members:
        spellings["lower" if table.names[column].partition("[")[0].islower() else "upper"].append((part, column))
    if all(len(dict(subset)) == len(subset) for subset in spellings.values()):
        return list(spellings.values())
    if len(members) == 7:
        for quaternion, position in ((members[3:], members[:3]), (members[:4], members[4:])):
            if len(dict(quaternion)) == 4 and holds_quaternions(table.values[:, [c for _, c in quaternion]]):
                return [position, quaternion]
    return [members]


def name_by_option(table: Table, columns: str) -> Table:
    """Apply `--columns`: roles in the file's order, role=column pairs, or the names of the columns to use."""
    items = [item.strip() for item in columns.split(",")]
    width = table.values.shape[1]
    roles = all(_ROLE.fullmatch(item) for item in items)
    if all("=" in item for item in items):
        pairs = [item.split("=", 1) for item in items]
        chosen = [(_find(table, column.strip()), role.strip()) for role, column in pairs]
    elif table.names and not (roles and len(items) == width) and all(_matches(table, item) for item in items):
        kept = {_find(table, item) for item in items}
        return replace(table, names=tuple(name if i in kept else "" for i, name in enumerate(table.names)))
    elif len(items) <= width:
        chosen = list(enumerate(items))
    else:
        count = f"--columns lists {len(items)} columns but {table.source} has {width}; list fewer."
        raise RecordingError(" ".join([count, *table.warnings]))
    names = [""] * width
    for column, role in chosen:
        if not _ROLE.fullmatch(role):
            raise RecordingError(
                f"--columns: {role!r} is not a role; use t, x, y, z, qx, qy, qz, qw, rx, ry, rz, angle1 to angle3, "
                "q1 to q7, gripper, gripper_open, gripper_closed, finger1, finger2, fx, fy, fz, or _ to skip. "
                f"To pick by name or number, write role=column for each. {describe_columns(table)}"
            )
        if role.strip("-_") and (names[column] or role in (name.split(" ")[0] for name in names)):
            raise RecordingError(f"--columns uses {role} or its column twice; give each once.")
        unit = parse_name(table.names[column]).unit if table.names and "[" not in role else ""
        names[column] = f"{role} [{unit}]" if unit else role
    return replace(table, names=tuple(names))


def describe_columns(table: Table) -> str:
    if not any(table.names):
        return f"{table.source} has {table.values.shape[1]} unnamed columns."
    return f"The columns are: {listing(name for name in table.names if name)}."


def _matches(table: Table, label: str) -> list[int]:
    exact = [i for i, name in enumerate(table.names) if name == label]
    return exact or [i for i, name in enumerate(table.names) if name.split("[")[0].strip().lower() == label.lower()]


def _find(table: Table, label: str) -> int:
    found = _matches(table, label)
    if len(found) == 1:
        return found[0]
    if label.isdecimal() and 1 <= int(label) <= table.values.shape[1]:
        return int(label) - 1
    raise RecordingError(
        f"--columns: {label!r} does not identify one column; give a name, or a number from 1. {describe_columns(table)}"
    )
