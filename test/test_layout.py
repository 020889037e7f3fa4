"""Imports run one way, and each heavy dependency stays in its layer."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import gdmp_ros

ROOT = Path(gdmp_ros.__file__).parent
FILES = [file for file in sorted(ROOT.rglob("*.py")) if file != ROOT / "__init__.py"]
# Each may import those before it.
LAYERS = [
    *("errors", "arrays", "frames", "settings", "geometry", "robot", "fitting", "collision", "control", "stack"),
    *("timing", "planning", "calibration", "supervision", "io", "formats", "api", "analysis", "sim", "nodes"),
    *("view", "cli"),
]
ROS_FREE = LAYERS[: LAYERS.index("nodes")] + ["view", "cli"]
MOST_MODULES = 12
# The folders that each node's own code may import, beside the single modules at the top and nodes/common.
PROCESSES = {
    "generator": {"geometry", "robot", "control", "stack", "formats", "analysis"},
    "player": {"geometry", "robot", "control", "stack", "timing", "planning", "calibration", "supervision", "formats"},
    "teacher": {"geometry", "fitting", "robot", "control", "stack", "io", "formats"},
    "mock_panda": {"geometry", "robot", "control", "stack", "formats", "sim"},
}
LIBRARIES = {
    "coal": {"robot"},
    "hppfcl": {"robot"},
    "mpl_toolkits": {"analysis"},
    "pinocchio": {"robot", "calibration", "sim"},
    "mujoco": {"sim"},
    "casadi": {"timing"},
    "ompl": {"planning"},
    "matplotlib": {"analysis"},
    "h5py": {"io"},
    "pyarrow": {"io"},
    "rosbags": {"io", "formats"},
    **{name: {"view"} for name in ("viser", "websockets", "rich")},
    "yaml": {"io", "formats", "cli"},
}


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("file", FILES, ids=lambda file: str(file.relative_to(ROOT)))
def test_imports_keep_to_the_layout(file):
    layer = file.relative_to(ROOT).parts[0].removesuffix(".py")
    for package, *inner in imports(file):
        assert package != "pickle"
        if package == "gdmp_ros":
            used = "nodes" if inner[0] in ("msg", "srv", "action", "__version__") else inner[0]
            assert LAYERS.index(used) <= LAYERS.index(layer)
            assert (layer, used) != ("control", "robot"), "the step has no model"
        elif layer == "control":
            assert package in (
                "abc",
                "itertools",
                "numpy",
                "scipy",
                "bisect",
                "array",
                "collections",
                "operator",
                "dataclasses",
                "enum",
                "json",
                "math",
                "typing",
            )
        elif layer in ROS_FREE and package not in (*sys.stdlib_module_names, "numpy", "scipy"):
            assert layer in LIBRARIES.get(package, ()), f"{package} does not belong in {layer}"


def test_no_folder_is_crowded_and_each_says_what_it_is_for():
    for folder in {file.parent for file in FILES}:
        assert len(list(folder.glob("*.py"))) - 1 <= MOST_MODULES, folder
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text())), folder
    assert [file.name for file in (ROOT / "nodes").glob("*.py")] == ["__init__.py"]


def our_imports(*folders):
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    assert files
    return [name[1:] for file in files for name in imports(file) if name[0] == "gdmp_ros"]


@pytest.mark.parametrize("node", PROCESSES)
def test_a_node_imports_only_the_folders_of_its_process(node):
    used = our_imports(f"nodes/{node}")
    assert {name[0] for name in used if (ROOT / name[0]).is_dir()} - {"nodes"} <= PROCESSES[node]
    assert {name[1] for name in used if name[0] == "nodes"} <= {node, "common", "bringup"}


def test_what_the_nodes_share_and_their_clients_import_no_node():
    used = our_imports("nodes/common", "nodes/bringup", "nodes/tools", "cli")
    assert not {name[1] for name in used if name[0] == "nodes"} & PROCESSES.keys()


def test_one_module_knows_the_private_members_of_rclpy():
    marks = ("rclpy.impl", ".handle.", ".handle)", "_get_result_async")
    using = [file.name for file in FILES if any(mark in file.read_text() for mark in marks)]
    assert using == ["rclpy_internals.py"]


def test_the_page_reaches_the_nodes_through_the_client_alone():
    used = {tuple(name[:3]) for name in our_imports("view") if name[0] in ("nodes", "msg", "srv", "action")}
    assert used == {("nodes", "tools", "connection"), ("nodes", "tools", "watch")}


@pytest.mark.parametrize("folder", ["control", "stack", "planning", "calibration", "supervision", "sim"])
def test_whatever_decides_has_no_clock_and_no_thread(folder):
    used = {name[0] for file in (ROOT / folder).rglob("*.py") for name in imports(file)}
    assert used and not used & {"time", "threading", "datetime", "asyncio"}


def test_the_architecture_page_names_every_folder():
    page = (ROOT.parent / "docs/architecture.md").read_text()
    folders = {str(file.parent.relative_to(ROOT)) for file in FILES} - {".", "nodes"}
    assert [folder for folder in folders if f"`{folder}`" not in page] == []


def test_the_launch_files_need_none_of_our_heavy_dependencies():
    """apt's ros2 launch runs in the system's Python, whatever environment has the library."""
    files = [ROOT / "nodes/bringup/launching.py", *(Path(__file__).parents[1] / "launch").glob("*.py")]
    ours = {".".join(name[:-1]) for file in files for name in imports(file) if name[0] == "gdmp_ros"}
    modules = ", ".join(sorted(ours - {"gdmp_ros.nodes.bringup.launching"} | {"gdmp_ros.nodes.bringup.presets"}))
    code = f"import sys, {modules}; print(*sys.modules.keys() & {{'numpy', 'scipy', 'pinocchio'}})"
    assert "settings" in modules
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT.parent, text=True).split() == []


def test_the_public_api_is_this_and_documented():
    page = "".join(file.read_text() for file in (ROOT.parent / "docs/api").glob("*.md"))
    assert gdmp_ros.__all__ == [
        *(
            "Box",
            "GdmpError",
            "GraspError",
            "GripperError",
            "GuidedRun",
            "Held",
            "InfeasibleError",
            "Limits",
            "MotionError",
            "Move",
            "Path",
        ),
        *("Recording", "RecordingError", "Scene", "Skill", "SkillError", "Sphere", "Step", "Trajectory", "adapt"),
        *("avoid", "connect", "edit", "fit", "guide", "joint_trajectory", "load_limits", "load_robot", "load_scene"),
        *("load_skill", "plan", "plan_sequence", "read_recording", "report", "save_skill"),
    ]
    for name in gdmp_ros.__all__:
        assert getattr(gdmp_ros, name).__doc__ and re.search(rf":: {name}\b", page)


DECIDING = [file for file in FILES if file.relative_to(ROOT).parts[0] in ("control", "planning", "supervision")]
MOST_ATTRIBUTES, MOST_LINES = 20, 350


def attributes_of(kind, classes):
    """What a class declares or assigns to `self`, and what its bases in this package do."""
    declared = [
        target
        for node in kind.body
        if isinstance(node, (ast.AnnAssign, ast.Assign))
        for target in getattr(node, "targets", None) or [node.target]
    ]
    assigned = [node for node in ast.walk(kind) if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    names = {name.id for target in declared for name in ast.walk(target) if isinstance(name, ast.Name)}
    names |= {node.attr for node in assigned if getattr(node.value, "id", "") == "self"}
    bases = [classes[base.id] for base in kind.bases if getattr(base, "id", "") in classes]
    return names.union(*(attributes_of(base, classes) for base in bases))


def classes_in(files):
    return [node for file in files for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, ast.ClassDef)]


def test_whatever_decides_has_small_classes_in_short_files():
    classes = classes_in(DECIDING)
    sizes = [(kind.name, len(attributes_of(kind, {kind.name: kind for kind in classes}))) for kind in classes]
    assert max(size for _, size in sizes) > 10, "the count sees attributes"
    assert [(name, size) for name, size in sizes if size > MOST_ATTRIBUTES] == []
    assert [file.name for file in DECIDING if len(file.read_text().splitlines()) > MOST_LINES] == []


def test_only_the_code_that_makes_a_motion_asks_which_kind_it_is():
    makers = [*(ROOT / "control/motions").glob("*.py"), ROOT / "control/playing/following.py"]
    kinds = {kind.name for kind in classes_in(makers)} | {"Playback", "Guidance", "LeadIn"}
    kinds |= {"PlayPlan", "GuidePlan", "CalibrationPlan"}
    asking = {
        file
        for file in FILES
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("isinstance", "issubclass")
        if kinds & {name.id for name in ast.walk(node.args[1]) if isinstance(name, ast.Name)}
    }
    assert asking and asking <= set(makers)


def test_the_machine_and_the_supervisor_import_no_kind_of_motion():
    files = [ROOT / "control/machine.py", ROOT / "control/core.py", *(ROOT / "control/running").glob("*.py")]
    files += [ROOT / f"supervision/{name}.py" for name in ("supervisor", "reviser", "execution")]
    used = {tuple(name[1:3]) for file in files for name in imports(file)}
    assert not used & {("control", "motions"), ("control", "playing"), ("planning", "playing"), ("planning", "guiding")}
