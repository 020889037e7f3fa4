"""Find the layout of a text table from its first lines: encoding, separator, decimal mark, header and comments."""

import codecs
import csv
import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timezone
from functools import lru_cache
from pathlib import Path

from gdmp_ros.errors import RecordingError
from gdmp_ros.geometry.marks import FULL_OPENING
from gdmp_ros.io.column_names import is_unit, parse_name

RECORDING_FORMAT = 3
_SEPARATORS = (";", "\t", ",", "|", None)  # None is any white space
_NUMBER = re.compile(r"[-+\u2212]?((\d+[.,]?\d*|[.,]\d+)(e[-+\u2212]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
_DATE = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(\.\d+)?(Z|[-+]\d\d:\d\d)?")
STATES = {"open": FULL_OPENING, "opened": FULL_OPENING, "closed": 0.0, "close": 0.0, "true": 1.0, "false": 0.0}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class TextLayout:
    separator: str | None
    decimal_comma: bool
    start: int  # the number of lines before the data
    first_row: list[str]
    names: tuple[str, ...]
    frame: str
    ends_every_line: bool  # true of the teacher's files, so a last line without its end was cut short


def encoding_of(path: Path) -> str:
    """Digits are alike in all 8-bit encodings, so the choice among those can affect only names."""
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for high, low, encoding in ((start[1::2], start[::2], "utf-16-le"), (start[::2], start[1::2], "utf-16-be")):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return encoding
    if re.search(rb"[\x00-\x08]", start.rstrip(b"\0")):
        raise RecordingError(
            f"{path} is not in a known format; give text, JSON, .npy, .npz, .mat, HDF5, Parquet or a bag."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def frame_of(cells: dict[str, str]) -> str:
    """The frame that a row names, given its cells by the names of their columns; empty if it names none or several."""
    frames = {cell for name, cell in cells.items() if re.search(r"(^|header.)frame(_id)?$", name, re.IGNORECASE)}
    frames = {frame for frame in frames if re.match(r"/?[A-Za-z]", frame)}
    return frames.pop().lstrip("/") if len(frames) == 1 else ""


def is_comment(line: str) -> bool:
    """A spreadsheet's error in the first cell, such as #N/A, begins like a comment but is data."""
    return bool(re.match(r"\s*(%|//|#(?!N/A|[A-Z/0]+[!?]))", line))


def split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        cells = re.findall(r'"[^"]*"|\S+', line) if '"' in line else line.split()
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip().strip("\"'") for cell in cells]


@lru_cache(maxsize=256)
def number(cell: str, decimal_comma: bool = False) -> float:
    """The value of a cell: NaN if it is empty or a word, and a ValueError if it is a malformed number."""
    text = unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")
    try:
        return float(text.replace(",", ".") if decimal_comma else text)
    except ValueError:
        if date := _DATE.fullmatch(text):
            moment = datetime.fromisoformat(date[1] + (date[3] or "").replace("Z", "+00:00"))
            return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp() + float(date[2] or 0)
        if re.match(r"[^\w#/]*\d", text):
            raise
        return math.nan


def find_layout(lines: list[str], source: str) -> TextLayout:
    comments = dict(re.findall(r"^#\s*(format|frame)\s*:[ \t]*(.*)", "\n".join(lines), re.MULTILINE))
    version = re.fullmatch(r"gdmp_ros recording ([^\s,;]+)\s*([,;].*)?", comments.get("format", ""))
    if version and version[1] not in map(str, range(1, RECORDING_FORMAT + 1)):
        raise RecordingError(
            f"{source} is a recording of format {version[1]}, and this version reads up to {RECORDING_FORMAT}; "
            "update gdmp_ros."
        )
    content = {i: line for i, line in enumerate(lines) if line.strip() and not is_comment(line)}
    separator = max(_SEPARATORS, key=lambda s: sum(_count_numbers(split(line, s)) for line in content.values()))
    cells = {i: split(line, separator) for i, line in content.items()}
    data = {i: row for i, row in cells.items() if _is_data(row)}
    if not data:
        raise RecordingError(f"{source} has no rows of numbers; give a table with a row for each sample.")
    width = Counter(map(len, data.values())).most_common(1)[0][0]
    order = list(data)
    start = next(i for i in order if len(data[i]) == width or i + 1 in data)
    above = [line for line in lines[:start] if line.strip(' \t,;|"')]
    names = _header(above, separator, data[start], source)
    if not names and start != order[-1]:
        following = order[order.index(start) + 1]
        if _is_numbering(data[start], data[following]):
            start = following
    numbers = [cell for row in data.values() for cell in row if _NUMBER.fullmatch(cell)]
    decimal_comma = not any("." in cell for cell in numbers)
    # A spreadsheet pads the line with separators, and people go on with a remark or another field after one.
    ending = r"[\s,;]+$" if version else r"[,;](\s|\w+\s*[:=]|[,;]|$).*"
    frame = re.sub(ending, "", comments.get("frame", "")).strip()
    return TextLayout(separator, decimal_comma, start, data[start], names, frame, bool(version))


def _count_numbers(cells: list[str]) -> int:
    return sum(1 for cell in cells if _NUMBER.fullmatch(cell))


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    numeric = sum(1 for cell in filled if _NUMBER.fullmatch(cell) or re.fullmatch(r"\W*\d[\d\WeETZ]*", cell))
    return len(cells) > 1 and _count_numbers(filled) > 0 and 2 * numeric > len(filled)


def _is_numbering(cells: list[str], following: list[str]) -> bool:
    """Whether this is the header 0,1,2,... that pandas writes over unnamed columns."""
    labels = cells if cells[0] else cells[1:]
    return len(labels) > 2 and labels == [str(i) for i in range(len(labels))] and "." in "".join(following)


def _header(above: list[str], separator: str | None, first_row: list[str], source: str) -> tuple[str, ...]:
    """The names in the lines above the data, joined with a row of units below or of groups above them."""
    width = len(first_row)
    filled = max(i for i, cell in enumerate(first_row) if cell) + 1
    units = [""] * width
    fallback: list[str] = []
    for index in reversed(range(len(above))):
        line = re.sub(r"(?<=\w) +(?=[\[(]\w+[\])])", "", re.sub(r"^\s*(#+|%+|//) *", "", above[index]))
        readings = [split(line, s) for s in (separator, *_SEPARATORS)]
        fitting = [row for row in readings if len(row) >= filled and not any(row[width:])]
        row = (fitting[0] + [""] * width)[:width] if fitting else []
        if sum(map(bool, row)) > 1 and not any(units) and sum(map(is_unit, row)) > 1 and not _has_axes(row):
            units = row
        elif _has_axes(row):
            if index and len(set(row)) < width:
                row = _with_groups(row, split(above[index - 1], separator))
            return tuple(_with_unit(name, unit.strip("[]()")) for name, unit in zip(row, units, strict=True))
        elif not fitting and _has_axes(readings[0]) and not is_comment(above[index]):
            raise RecordingError(
                f"{source}: the header names {len(readings[0])} columns but the first row has {width}; "
                "make them agree, with the same separator."
            )
        elif not fallback and sum(map(bool, row)) >= max(2, filled - 1) and not is_comment(above[index]):
            fallback = row
    return tuple(fallback)


def _with_unit(name: str, unit: str) -> str:
    """A row of units may only repeat what the name ends in."""
    is_repeated = name.endswith(f"[{unit}]") or (unit == "w" and parse_name(name).part == unit)
    return f"{name} [{unit}]" if unit and not is_repeated else name


def _has_axes(cells: list[str]) -> bool:
    """Whether the cells name the parts of a vector, by letter or by number."""
    parts = {parse_name(cell).part for cell in cells if not _NUMBER.fullmatch(cell)}
    return {"x", "y"} <= parts or {"1", "2"} <= parts


def _with_groups(names: list[str], groups: list[str]) -> list[str]:
    if len(groups) != len(names) or sum(map(bool, groups)) < 2:
        return names
    joined, current = [], ""
    for name, group in zip(names, groups, strict=True):
        current = group or current
        joined.append(f"{current} {name}".strip())
    return joined
