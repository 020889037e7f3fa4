"""Which executables run, and with which parameter files. The launch files and `gdmp up` both start from here."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from gdmp_ros.errors import GdmpError

PACKAGE = "gdmp_ros"
NAMESPACE = "gdmp"
NODES = ("teacher", "player", "generator")
MOCK = "mock_panda"
WRIST_SENSOR = "wrist_sensor"
BRAKING_TIME = 12.0
"""Seconds that a node is given to brake and save after SIGINT, before any stronger signal."""
# The files of config/controllers that go with each stack. Later ones win.
CONTROLLER_FILES = {
    "crisp": ("crisp.yaml", "crisp_panda.yaml"),
    "multipanda": ("multipanda.yaml",),
    "mayr": ("mayr.yaml",),
    "franka_ros2": ("crisp.yaml", "crisp_fr3.yaml"),
}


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


def config_directory() -> Path:
    """The installed copy of config/."""
    return install_prefix() / "share" / PACKAGE / "config"


def preset_names() -> list[str]:
    """The presets that describe a whole stack, which the wrist sensor's overlay does not."""
    return sorted(file.stem for file in (config_directory() / "presets").glob("*.yaml") if file.stem != WRIST_SENSOR)


def parameter_files(preset: str, wrist_sensor: bool = False, overlays: Iterable[str | Path] = ()) -> list[Path]:
    """The files for a preset's name or path, the wrist sensor and further overlays. Later files win."""
    presets = config_directory() / "presets"
    if preset in preset_names():
        files = [presets / f"{preset}.yaml"]
    elif preset == WRIST_SENSOR:
        raise GdmpError(f"{WRIST_SENSOR} goes on top of a preset; name a preset, and turn the wrist sensor on as well.")
    elif Path(preset).suffix in (".yaml", ".yml"):
        files = [Path(preset)]
    else:
        raise GdmpError(f"There is no preset '{preset}'; give one of {', '.join(preset_names())}, or a .yaml file.")
    if wrist_sensor:
        files.append(presets / f"{WRIST_SENSOR}.yaml")
    files = [Path(file).expanduser().absolute() for file in (*files, *overlays)]
    read_parameters(files)  # ROS itself would skip a missing file, and abort on a malformed one
    return files


def read_parameters(files: Iterable[Path]) -> dict[str, Any]:
    """What the files set for every node, that is under `/**`, by dotted name. Later files win."""
    parameters: dict[str, Any] = {}
    for file in files:
        try:
            document = yaml.safe_load(file.read_text())
        except OSError as error:
            raise GdmpError(f"Cannot read the parameter file {file} ({error.strerror}); check its path.") from error
        except (yaml.YAMLError, UnicodeDecodeError) as error:
            raise GdmpError(f"{file} is not valid YAML; mend it: {' '.join(str(error).split())}") from error
        names = dict(_flatten(document)) if isinstance(document, dict) else {}
        if not names or any(".ros__parameters." not in name for name in names):
            raise GdmpError(f"{file} is not a ROS parameter file; put its values under '/**:' and 'ros__parameters:'.")
        parameters.update(_flatten(document.get("/**", {}).get("ros__parameters", {})))
    return parameters


def controller_parameters(stack: str, config: Path) -> dict[str, dict[str, Any]]:
    """What robot.launch.py loads into a stack's controllers: by controller, and then by dotted name."""
    loaded: dict[str, dict[str, Any]] = {}
    for name in CONTROLLER_FILES[stack]:
        for controller, section in yaml.safe_load((config / "controllers" / name).read_text()).items():
            loaded.setdefault(controller.lstrip("/"), {}).update(_flatten(section["ros__parameters"]))
    return loaded


def _flatten(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def absolute_namespace(namespace: str) -> str:
    """A namespace with one slash in front and none behind."""
    absolute = "/" + namespace.strip("/")
    if not re.fullmatch(r"/|(/[A-Za-z_][A-Za-z0-9_]*)+", absolute):
        raise GdmpError(f"'{namespace}' is not a ROS namespace; use letters, digits and underscores, as in left_arm.")
    return absolute


def executables(mock: bool) -> tuple[str, ...]:
    """The names of the nodes to start."""
    return (*NODES, MOCK) if mock else NODES


def command(executable: str, namespace: str, files: Iterable[Path], overrides: Mapping[str, Any]) -> list[str]:
    """The command line of one node. `overrides` are parameters that win over the files."""
    arguments = [str(install_prefix() / "lib" / PACKAGE / executable), "--ros-args"]
    arguments += ["-r", f"__ns:={absolute_namespace(namespace)}"]
    for file in files:
        arguments += ["--params-file", str(file)]
    for name, value in overrides.items():
        arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return arguments
