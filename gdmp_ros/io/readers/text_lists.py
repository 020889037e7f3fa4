"""Spread the lists in a text table's cells over columns of their own, as when a logger wrote str(pose)."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from gdmp_ros.io.readers.text_layout import TextLayout, find_layout, split

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan|-?inf"
_WRAPPERS = re.compile(r"array\('d', |(?:np\.)?float\d+\(|array\(|tensor\(|, dtype=[\w.]+")
_CELL = re.compile(r'"[^"]*"|\[(?:[^\[\]]|\[[^\[\]]*\])*\]|\([^()]*\)')
_MARK = "7.7777e-77"  # stands for a list while the layout is found
_MOST_LINES = 50  # of one cell, over which numpy wraps a long array


def _items(cell: str) -> list[str]:
    """Empty unless the cell is a list. Without brackets it takes decimal points, since "1,234,567" is one number."""
    text = _WRAPPERS.sub("(", cell.strip('"'))
    items = re.split(r"[\s,;\[\]()]+", text.strip(" \t\n,[]()"))
    is_list = len(items) > 1 and (text[0] in "[(" or (len(items) > 2 and sum("." in item for item in items) > 1))
    return items if is_list and all(re.fullmatch(_NUMBER, item) for item in items) else []


def _whole(lines: Iterable[str]) -> Iterator[str]:
    """A row whose quoted list goes over several lines comes as one, followed by empty ones that keep the count."""
    begun: list[str] = []
    for line in lines:
        begun.append(line)
        row = "".join(begun)
        if not (row.count('"') % 2 and row.count("[") > row.count("]") and len(begun) < _MOST_LINES):
            yield from [row.rstrip("\n").replace("\n", " ") + "\n" * row.endswith("\n"), *["\n"] * (len(begun) - 1)]
            begun = []
    yield from begun


def layout_with_lists(head: list[str], source: str) -> TextLayout | None:
    """The layout once `spread` has been at the lines. None if their cells hold no lists."""
    rows = [row.rstrip("\n") for row in _whole(line + "\n" for line in head)]
    marked = [_CELL.sub(lambda cell: _MARK if _items(cell[0]) else cell[0], row) for row in rows]
    if sum(_MARK in row for row in marked) < max(sum(bool(row.strip()) for row in rows) // 2, 1):
        return None
    # A table needs two columns, and mostly numbers.
    doubled = all(row.strip() in (_MARK, "") for row in marked[1:])
    layout = find_layout([f"{row},{row}" if doubled and row.strip() else row for row in marked], source)
    lists = filter(None, (_items(cell) for cell in _CELL.findall(rows[layout.start])))
    names: list[str] = []
    for column, cell in enumerate(layout.first_row[:1] if doubled else layout.first_row):
        name, bracket, unit = (layout.names[column] if layout.names else "").partition("[")
        parts = [f"_{n}" for n in range(len(next(lists)))] if cell == _MARK else [""]
        names += [f"{name.strip()}{part} {bracket}{unit}".strip() for part in parts]
    first_row = split(next(spread([rows[layout.start]], layout.separator)), layout.separator)
    return replace(layout, names=tuple(names) if layout.names else (), first_row=first_row, decimal_comma=False)


def spread(lines: Iterable[str], separator: str | None) -> Iterator[str]:
    return (_CELL.sub(lambda cell: (separator or " ").join(_items(cell[0])) or cell[0], row) for row in _whole(lines))
