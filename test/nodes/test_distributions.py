"""Our nodes fit rclpy's `Node` in each distribution, not only in the one that is installed.

A subclass shares one namespace with its base, private names included, and those differ between distributions.
The fixture holds `defined(Node)` for each, under the version of rclpy that it was taken from.
"""

import ast
import importlib
import inspect
import json
from pathlib import Path

import pytest
from rclpy.node import Node

import gdmp_ros.nodes

SOURCES = sorted(Path(gdmp_ros.nodes.__file__).parent.rglob("*.py"))
RECORDED = json.loads((Path(__file__).parents[1] / "fixtures/rclpy_node_names.json").read_text())


def parsed(kind):
    return ast.parse(inspect.getsource(kind)).body[0]


def attributes(tree, owners, context):
    """The attributes that are stored or loaded on something whose last name is one of `owners`."""
    return {
        part.attr
        for part in ast.walk(tree)
        if isinstance(part, ast.Attribute)
        and isinstance(part.ctx, context)
        and ast.unparse(part.value).rpartition(".")[2] in owners
    }


def defined(tree):
    """A class's methods, class attributes and instance attributes, but for those that Python mangles or owns."""
    names = attributes(tree, {"self"}, ast.Store)
    for statement in tree.body:
        if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            names.add(statement.name)
        else:
            names |= {p.id for p in ast.walk(statement) if isinstance(p, ast.Name) and isinstance(p.ctx, ast.Store)}
    return {name for name in names if not name.startswith("__")}


THEIRS = {"installed": defined(parsed(Node))} | {version: set(names) for version, names in RECORDED.items()}


@pytest.fixture(scope="module")
def ours():
    """The source of each of our nodes' classes, bases and mixins, by name."""
    for file in SOURCES:
        if file.stem not in ("__init__", "launching"):  # the wheels have no launch
            inner = file.relative_to(Path(gdmp_ros.nodes.__file__).parent).with_suffix("")
            importlib.import_module(".".join(["gdmp_ros.nodes", *inner.parts]))
    kinds = [Node]
    for kind in kinds:
        kinds.extend(kind.__subclasses__())
    found = {
        base.__name__: parsed(base) for kind in kinds for base in kind.__mro__ if base.__module__.startswith("gdmp_ros")
    }
    assert found.keys() >= {"GdmpNode", "LoopNode", "Generator", "Player", "Teacher", "MockNode"}
    return found


@pytest.mark.parametrize("version", THEIRS)
def test_no_name_of_ours_replaces_one_of_rclpys(ours, version):
    assert [f"{kind}.{name}" for kind, tree in ours.items() for name in defined(tree) & THEIRS[version]] == []


@pytest.mark.parametrize("version", RECORDED)
def test_what_we_ask_of_a_node_is_there(ours, version):
    used = set().union(
        *(attributes(tree, {"self"}, ast.Load) for tree in ours.values()),
        *(attributes(ast.parse(file.read_text()), {"node", "_node"}, ast.Load) for file in SOURCES),
    )
    assert "create_publisher" in used
    assert used & THEIRS["installed"] <= THEIRS[version]
