"""Describe the public surface of a checkout. At each release, from its root:

PYTHONPATH=. python test/surface.py > test/fixtures/surface_COMMIT.json
"""

import argparse
import ast
import importlib
import inspect
import json
import re
from pathlib import Path

from reference import entries, section

import gdmp_ros
from gdmp_ros.cli.main import build_parser

ROOT = Path(gdmp_ros.__file__).parents[1]
# docs/recordings.md offers these.
DEEPER = ["io.recordings.read_recording", "geometry.cleaning.clean", "io.wrenches.read_wrench"]


def _arguments(function):
    """In order. One that has no default is required."""
    return [
        {"name": p.name, "kind": p.kind.name} | ({} if p.default is p.empty else {"default": repr(p.default)})
        for p in inspect.signature(function).parameters.values()
    ]


def _python():
    found = {name: getattr(gdmp_ros, name) for name in gdmp_ros.__all__}
    for name in DEEPER:
        module, _, function = name.rpartition(".")
        found[name] = getattr(importlib.import_module(f"gdmp_ros.{module}"), function)
    calls = {name: _arguments(value) for name, value in found.items() if inspect.isfunction(value)}
    calls |= {name: _arguments(found[name]) for name in ("Recording", "Limits", "Sphere")}
    members = {}
    for entry in entries("library"):
        if entry.kind != "class":
            continue
        kind, name = entry.load(), entry.name
        named = [*section(inspect.getdoc(kind), "Attributes"), *entry.members]
        source = inspect.getsource(kind)
        members[name] = [m for m in named if hasattr(kind, m) or re.search(rf"(self\.|^    ){m}\b", source, re.M)]
        calls |= {f"{name}.{m}": _arguments(f) for m in named if inspect.isfunction(f := getattr(kind, m, None))}
    errors = {name: value for name, value in found.items() if inspect.isclass(value) and issubclass(value, Exception)}
    bases = {name: [base.__name__ for base in error.__mro__] for name, error in errors.items()}
    return {"calls": calls, "sets": {"names": sorted(gdmp_ros.__all__), **members, **bases}}


def _flags():
    commands = next(a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)).choices
    return {
        f"{command} {name}": {"nargs": a.nargs, "required": a.required, "default": repr(a.default)}
        | {"choices": sorted(a.choices or [])}
        for command, parser in commands.items()
        for a in parser._actions
        for name in a.option_strings or [f"<{[b for b in parser._actions if not b.option_strings].index(a)}>"]
        if a.dest != "help"
    }


def _fields():
    """For each part of each message, service and action, in order."""
    files = [file for kind in ("msg", "srv", "action") for file in sorted((ROOT / kind).iterdir())]
    return {
        f"{file.name} {number}": [
            " ".join(words) for line in part.splitlines() if (words := line.split("#")[0].split())
        ]
        for file in files
        if file.stem != "Internal"
        for number, part in enumerate(file.read_text().split("---"))
    }


def _parameters():
    """From their page, which test_docs.py holds to the declarations."""
    rows = re.findall(r"^\| `(\S+)` \| `(.*?)` \| (.*?) ?\| (.*) \|$", (ROOT / "docs/parameters.md").read_text(), re.M)
    found = {}
    for name, default, allowed, meaning in rows:
        span = {"span": allowed} if " to " in allowed else {"choices": allowed.split(", ")}
        found[name] = {"default": default, **span, "live": "**Live**" in meaning}
    return found


def _graph():
    """Topics, services and the action with their types, from the page that a live test holds to the graph."""
    rows = re.findall(r"^\| `(\S+)` \| \[?([\w/]+)", (ROOT / "docs/interfaces.md").read_text(), re.MULTILINE)
    return dict(rows)


def _launch_arguments():
    """From the source, since the wheels have no launch."""

    def declared(file):
        calls = (part for part in ast.walk(ast.parse(file.read_text())) if isinstance(part, ast.Call))
        for call in calls:
            if ast.unparse(call.func) in ("flag", "DeclareLaunchArgument") and isinstance(call.args[0], ast.Constant):
                default = next((k.value for k in call.keywords if k.arg == "default_value"), None)
                yield call.args[0].value, getattr(default, "value", None) if isinstance(default, ast.Constant) else None

    common = dict(declared(next((ROOT / "gdmp_ros").rglob("launching.py"))))
    return {
        f"{file.name} {name}": {"default": default}
        for file in sorted((ROOT / "launch").glob("*.launch.py"))
        for name, default in (common | dict(declared(file))).items()
    }


def surface():
    python, cmake = _python(), (ROOT / "CMakeLists.txt").read_text()
    nodes = re.search(r"foreach\(node ([\w ]+)\)", cmake)[1].split()
    files = {
        "executables": [*nodes, *re.findall(r"^install_entry_point\((\w+) ", cmake, re.MULTILINE)],
        "config": sorted(str(file.relative_to(ROOT)) for file in (ROOT / "config").rglob("*.*")),
    }
    return {
        "calls": python["calls"],
        "sets": python["sets"] | files,
        "fields": _fields(),
        "flags": _flags(),
        "parameters": _parameters(),
        "graph": _graph(),
        "launch arguments": _launch_arguments(),
    }


if __name__ == "__main__":
    sections = (
        f"{json.dumps(name)}: {{\n"
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in listed.items())
        + "\n}"
        for name, listed in surface().items()
    )
    print("{" + ",\n".join(sections) + "}")
