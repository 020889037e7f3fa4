"""The parameter files: our presets, the user's overlays, and the gains that go into a stack's controllers."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.bringup.executables import PACKAGE, install_prefix

WRIST_SENSOR = "wrist_sensor"
# The files of config/controllers that go with each stack. Later ones win.
CONTROLLER_FILES = {
    "crisp": ("crisp.yaml", "crisp_panda.yaml"),
    "multipanda": ("multipanda.yaml",),
    "mayr": ("mayr.yaml",),
    "franka_ros2": ("crisp.yaml", "crisp_fr3.yaml"),
}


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
