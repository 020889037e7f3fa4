"""Read the pages of the API reference, and the sections of a docstring."""

import importlib
import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]


class Entry(NamedTuple):
    """One autodoc directive. `kind` is function, class, exception or method."""

    kind: str
    module: str
    name: str
    members: list[str]

    def load(self):
        return getattr(importlib.import_module(self.module), self.name)


def entries(page):
    """The directives of docs/api/PAGE.md, in order."""
    found = []
    module = ""
    text = (ROOT / f"docs/api/{page}.md").read_text()
    for directive, target, options in re.findall(r"^\.\. (\w+):: ([\w.]+).*((?:\n +:.*)*)", text, re.MULTILINE):
        if directive == "currentmodule":
            module = target
            continue
        members = re.findall(r"\w+", " ".join(re.findall(r"members:(.*)", options)))
        outer, _, name = target.rpartition(".")
        if target.startswith("gdmp_ros."):
            found.append(Entry(directive.removeprefix("auto"), outer, name, members))
        else:
            found.append(Entry(directive.removeprefix("auto"), module, target, members))
    return found


def section_text(docstring, title):
    """The indented lines under a Google-style heading, or nothing."""
    found = re.search(rf"^{title}:\n((?:    .*\n?)+)", docstring or "", re.MULTILINE)
    return found[1] if found else ""


def section(docstring, title):
    """The description of each name under such a heading, in order."""
    items = re.findall(r"^    \**(\w+): (.*(?:\n {8}.*)*)", section_text(docstring, title), re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in items}
