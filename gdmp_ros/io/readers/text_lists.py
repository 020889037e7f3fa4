"""Spread the lists in a text table's cells over columns of their own, as when a logger wrote str(pose)."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gdmp_ros.io.readers.text_layout import is_comment, split

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan|-?inf")
_WRAPPERS = re.compile(r"array\('d', |(?:np\.)?float\d+\(|array\(|tensor\(|, dtype=[\w.]+")
_ENCLOSED = re.compile(r'"[^"]*"|\[(?:[^\[\]]|\[[^\[\]]*\])*\]|\([^()]*\)')
_HIDDEN = "\ue000"  # of Unicode's private use: it stands for a list while its row is split
_MOST_LINES = 50  # of one cell, over which numpy wraps a long array


class Lists(NamedTuple):
    """`header` is the line of that number, with a name for each item."""

    separator: str
    header_line: int
    header: list[str]

    def spread(self, lines: Iterable[str]) -> Iterator[str]:
        """The same lines as a plain table, separated by tabs."""
        for number, row in enumerate(_whole(lines)):
            if is_comment(row) and number != self.header_line:
                yield row
                continue
            cells = self.header if number == self.header_line else sum(_cells(row, self.separator), [])
            yield "\t".join(cell.replace("\t", " ") for cell in cells) + "\n" * row.endswith("\n")


def find_lists(head: list[str]) -> Lists | None:
    """None unless most of these lines have a list in a cell."""
    rows = {n: row for n, row in enumerate(_whole(line + "\n" for line in head)) if row.strip()}
    data = [row for row in rows.values() if not is_comment(row)]
    middle = data[len(data) // 2] if data else ""
    outside = _ENCLOSED.sub("", middle)
    separator = next((s for s in (";", "\t", "|", ",") if s in outside), "" if _ENCLOSED.search(middle) else None)
    if separator is None or not any(len(cell) > 1 for cell in _cells(middle, separator)):
        return None
    widths = [len(cell) for cell in _cells(middle, separator)]
    first = next(n for n, row in rows.items() if not is_comment(row) and max(map(len, _cells(row, separator))) > 1)
    for number in reversed([n for n in rows if n < first]):
        names = split(rows[number].lstrip("#% "), separator or None)
        if len(names) == len(widths) and any(names):
            return Lists(separator, number, sum(map(_item_names, names, widths), []))
    return Lists(separator, -1, [])


def _item_names(name: str, count: int) -> list[str]:
    if name.count(",") == count - 1:
        return name.split(",")
    stem, bracket, unit = name.partition("[")
    return [f"{stem.strip()}_{n} {bracket}{unit}".strip() for n in range(count)]


def _items(cell: str) -> list[str]:
    """Empty unless the cell is a list. Without brackets it takes decimal points, since "1,234,567" is one number."""
    text = _WRAPPERS.sub("(", cell.strip('"'))
    items = re.split(r"[\s,;\[\]()]+", text.strip(" \t\n,[]()"))
    is_list = len(items) > 1 and (text[0] in "[(" or (len(items) > 2 and sum("." in item for item in items) > 1))
    return items if is_list and all(map(_NUMBER.fullmatch, items)) else []


def _cells(row: str, separator: str) -> list[list[str]]:
    """Each as its items, or as itself if it is no list. An empty `separator` is any white space."""
    lists = iter([items for enclosed in _ENCLOSED.findall(row) if (items := _items(enclosed))])
    hidden = _ENCLOSED.sub(lambda enclosed: _HIDDEN if _items(enclosed[0]) else enclosed[0], row)
    return [
        next(lists, [cell]) if _HIDDEN in cell else _items(cell) or [cell] for cell in split(hidden, separator or None)
    ]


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
