"""Which executables run, and their command lines. The launch files and `gdmp up` both start from here."""

import json
import re
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.sim.gazebo.arguments import gazebo_arguments
from gdmp_ros.sim.gazebo.installation import find_gazebo

PACKAGE = "gdmp_ros"
NAMESPACE = "gdmp"
NODES = ("teacher", "player", "generator")
MOCK = "mock_panda"
WITH_MOCK = {"mock.active": True}  # the parameters that tell the other nodes of it
PAGE_OPEN = "The page is open."  # gdmp view prints this, and the demo waits for it
_LAST_PORT = 65000  # leaves room for the next free one, which the page takes if this one is in use
BRAKING_TIME = 12.0
"""Seconds that a node is given to brake and save after SIGINT, before any stronger signal."""


def install_prefix() -> Path:
    """Where colcon installed the package."""
    try:
        from ament_index_python.packages import get_package_prefix

        return Path(get_package_prefix(PACKAGE))
    except (ImportError, KeyError, OSError) as error:
        raise GdmpError(
            "The nodes need a built ROS 2 workspace. Source its install/setup.bash, or run this through "
            "scripts/ros-env in a clone of gdmp_ros."
        ) from error


def absolute_namespace(namespace: str) -> str:
    """A namespace with one slash in front and none behind."""
    absolute = "/" + namespace.strip("/")
    if not re.fullmatch(r"/|(/[A-Za-z_][A-Za-z0-9_]*)+", absolute):
        raise GdmpError(f"'{namespace}' is not a ROS namespace; use letters, digits and underscores, as in left_arm.")
    return absolute


def node_names(mock: bool) -> tuple[str, ...]:
    """The names of the nodes to start."""
    return (*NODES, MOCK) if mock else NODES


def mock_parameters(given: Mapping[str, Any]) -> dict[str, Any]:
    """What all nodes get beside the `given` parameters if the mock is among them.

    Gazebo brings lock step, and lock step brings its clock, unless the user has chosen otherwise.
    """
    added: dict[str, Any] = dict(WITH_MOCK)
    if given.get("mock.engine") == "gazebo" and "mock.lock_step" not in given:
        added["mock.lock_step"] = True
    if {**given, **added}.get("mock.lock_step") is True and "use_sim_time" not in given:
        added["use_sim_time"] = True
    return added


def prepare_engine(given: Mapping[str, Any]) -> None:
    """Before any node starts: refuse a Gazebo that is asked for and cannot run, and build its plugin if need be."""
    if given.get("mock.engine") == "gazebo":
        gazebo_arguments(str(given.get("mock.gazebo_arguments", "")))
        find_gazebo().plugin()


def command(executable: str, namespace: str, files: Iterable[Path], overrides: Mapping[str, Any]) -> list[str]:
    """The command line of one node. `overrides` are parameters that win over the files."""
    arguments = [str(install_prefix() / "lib" / PACKAGE / executable), "--ros-args"]
    arguments += ["-r", f"__ns:={absolute_namespace(namespace)}"]
    for file in files:
        arguments += ["--params-file", str(file)]
    for name, value in overrides.items():
        arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return arguments


def view_command(namespace: str, port: int | None = None) -> list[str]:
    """That of the browser page. Without a `port`, the page takes its usual one."""
    arguments = [str(install_prefix() / "bin" / "gdmp"), "view", "--namespace", absolute_namespace(namespace)]
    return arguments if port is None else [*arguments, "--port", str(port)]


def require_port(port: int) -> None:
    require_range("The port", port, 0, _LAST_PORT)


def require_viser() -> None:
    if find_spec("viser") is None:
        raise GdmpError(
            "The page needs viser. In a clone of gdmp_ros, run: pip install -r requirements/view.txt "
            "(or use scripts/ros-env --with view)."
        )
