"""Read a text file of numbers, a block of lines at a time."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import RecordingError
from gdmp_ros.io.column_names import listed_joints, parse_name
from gdmp_ros.io.readers.array_shapes import by_rows
from gdmp_ros.io.readers.text_layout import (
    STATES,
    TextLayout,
    encoding_of,
    find_layout,
    frame_of,
    is_comment,
    number,
    split,
)
from gdmp_ros.io.readers.text_lists import find_lists
from gdmp_ros.io.sources import Table, require_size

_BLOCK_LINES = 4096
_HEAD_LINES = 300
_HEAD_CHARACTERS = 500_000


def read_text_table(path: Path, *, drop_cut_line: bool = True) -> Table:
    """`drop_cut_line` leaves out a half-written last line, with a warning, where it would be refused."""
    require_size(path, size=path.stat().st_size)
    encoding = encoding_of(path)
    line_count = _count_lines(path)
    require_size(path, rows=line_count)
    with path.open(encoding=encoding, errors="replace") as file:
        head = (file.read(_HEAD_CHARACTERS) + file.readline()).split("\n")[:_HEAD_LINES]
        lists = find_lists(head)
        layout = find_layout(
            "".join(lists.spread(f"{line}\n" for line in head)).split("\n") if lists else head, str(path)
        )
        require_size(path, values=line_count * len(layout.first_row))
        file.seek(0)
        parser = _Parser(str(path), layout)
        lines = islice(lists.spread(file) if lists else file, layout.start, None)
        first = layout.start + 1
        block = list(islice(lines, _BLOCK_LINES))
        while block:
            following = list(islice(lines, _BLOCK_LINES))
            if drop_cut_line and not following and parser.is_cut_short(block[-1], first + len(block) - 1):
                block.pop()
            parser.add(block, first)
            first += len(block)
            block = following
        table = parser.table()
        file.seek(0)
        return _with_a_row_for_each_sample(table, file, layout)


def _with_a_row_for_each_sample(table: Table, lines: Iterable[str], layout: TextLayout) -> Table:
    """Some tools write each channel as a row, with or without its name in front."""
    if any(parse_name(name).part.isalpha() for name in table.names):
        return table
    numbered = np.array_equal(table.values[:, 0], np.arange(len(table.values)))  # pandas' index
    labelled = numbered or bool(np.isnan(table.values[:, 0]).all())
    values = by_rows(table.values[:, labelled:])
    if values.shape == table.values[:, labelled:].shape:
        return table
    table.take(range(labelled, table.values.shape[1]))  # refuses a malformed number
    numbers = set(table.rows.tolist())
    names = [split(line, layout.separator)[0] for row, line in enumerate(lines, 1) if labelled and row in numbers]
    note = f"{table.source} is read with a row for each channel: {len(values)} samples of {values.shape[1]}."
    names = names if any(names) and not numbered else []
    return Table(
        table.source, values, np.arange(1, len(values) + 1), tuple(names), table.frame, (*table.warnings, note)
    )


def _count_lines(path: Path) -> int:
    with path.open("rb") as file:
        return sum(piece.count(b"\n") or piece.count(b"\r") for piece in iter(partial(file.read, 1 << 20), b""))


def _state(cell: str) -> float:
    """Raises ValueError for any other word."""
    word = cell.strip().lower()
    return STATES[word] if word in STATES else float(word or "nan")


@dataclass
class _Parser:
    source: str
    layout: TextLayout
    values: list[Array] = field(default_factory=list)
    rows: list[Array] = field(default_factory=list)
    unreadable: dict[int, tuple[int, str]] = field(default_factory=dict)
    skipped: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def is_cut_short(self, line: str, row: int) -> bool:
        """Whether the file's last line was left half written; if so, a warning is noted."""
        cells = split(line, self.layout.separator)
        if not any(cells) or is_comment(line):
            return False
        broken_off = self.layout.ends_every_line or re.search(r"(^|\d[eE])[-+]$|\d[eE]$|\0", cells[-1])
        if len(cells) >= self._filled and (line.endswith("\n") or not broken_off):
            return False
        self.warnings.append(f"{self.source}: dropped the incomplete last line (row {row}).")
        return True

    def add(self, lines: list[str], first: int) -> None:
        numbered = [(row, line) for row, line in enumerate(lines, first) if not line.isspace()]
        if not numbered:
            return
        try:
            self.values.append(self._all_at_once([line for _, line in numbered]))
            self.rows.append(np.array([row for row, _ in numbered]))
        except ValueError:
            parsed = {row: values for row, line in numbered if (values := self._cell_by_cell(line, row))}
            self.values.append(np.array(list(parsed.values())).reshape(-1, len(self.layout.first_row)))
            self.rows.append(np.array(list(parsed), dtype=int))

    def table(self) -> Table:
        if not sum(map(len, self.rows)):
            raise RecordingError(f"{self.source} has no complete row of numbers; record or export it again.")
        if self.skipped:
            self.warnings.append(
                f"{self.source}: skipped {len(self.skipped)} of the rows as text (first at row {self.skipped[0]})."
            )
        cells = dict(zip(self.layout.names, self.layout.first_row, strict=False))
        frame = self.layout.frame or frame_of(cells)
        # `rostopic echo -p` writes the name of the joint in position3 into the column name3.
        joints = {
            name.replace(".name", ".position"): cell for name, cell in cells.items() if name.startswith("field.name")
        }
        joints = {name: f"field.{joint}" for name, joint in joints.items()}
        names = tuple(joints.get(name, name) for name in self.layout.names)
        values, rows = np.concatenate(self.values), np.concatenate(self.rows)
        listed = listed_joints(self.layout.first_row)
        if not names and np.isnan(values[:, self._filled :]).all():
            values = values[:, : self._filled]
        return Table(self.source, values, rows, names, frame, tuple(self.warnings), self.unreadable, listed)

    @cached_property
    def _filled(self) -> int:
        """The number of columns, less the empty ones that a trailing separator leaves."""
        labels = self.layout.names or self.layout.first_row
        return max(i for i, label in enumerate(labels) if label) + 1

    @cached_property
    def _states(self) -> set[int]:
        """The columns that may hold a state in words."""
        names = dict(enumerate(self.layout.names))
        return {
            column
            for column, cell in enumerate(self.layout.first_row)
            if cell.lower() in STATES
            or (
                (not cell or cell[0].isalpha())
                and cell.lower() != "nan"
                and parse_name(names.get(column, "")).is_opening
            )
        }

    def _all_at_once(self, lines: list[str]) -> Array:
        layout = self.layout
        if layout.decimal_comma and layout.separator != ",":
            lines = [line.replace(",", ".") for line in lines]
        words: Any = {i: number for i, cell in enumerate(layout.first_row) if not re.fullmatch(r"[-+\d.,eE]+", cell)}
        words |= dict.fromkeys(self._states, _state)
        values = np.loadtxt(
            lines, delimiter=layout.separator, comments=None, quotechar='"', converters=words, ndmin=2, encoding=None
        )
        if values.shape != (len(lines), len(layout.first_row)):
            raise ValueError("the rows differ from the first")
        if np.isnan(values).all(axis=1).any():
            raise ValueError("some rows may be empty")
        return values

    def _cell_by_cell(self, line: str, row: int) -> list[float]:
        """The values of one line, or none if it is not data."""
        cells = split(line, self.layout.separator)
        width = len(self.layout.first_row)
        if not any(cells) or is_comment(line):
            return []
        values = [np.nan] * max(width, len(cells))
        malformed = {}
        for column, cell in enumerate(cells):
            if column in self._states and cell.lower() in STATES:
                values[column] = _state(cell)
            elif cell:
                try:
                    values[column] = float(cell)
                except ValueError:
                    try:
                        values[column] = number(cell, self.layout.decimal_comma)
                    except ValueError:
                        malformed[column] = (row, cell)
        if not malformed and all(value != value for value in values) and cells[0].lower() != "nan":
            self.skipped.append(row)
            return []
        if len(cells) < self._filled or any(cells[width:]):
            raise RecordingError(
                f"{self.source}: row {row} has {len(cells)} columns where the table has {width}; mend or delete it."
            )
        for column in self._states:  # a word that is not known may well be a state, so it must not pass for a gap
            if column < len(cells) and cells[column].lower() not in ("", "nan") and np.isnan(values[column]):
                malformed[column] = (row, cells[column])
        for column, place in malformed.items():
            self.unreadable.setdefault(column, place)
        return values[:width]
