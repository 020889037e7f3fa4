"""A calibration as a YAML file."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from gdmp_ros.arrays import Array
from gdmp_ros.calibration.record import GAINS, Calibration
from gdmp_ros.errors import GdmpError
from gdmp_ros.formats.files import atomic
from gdmp_ros.formats.settings_files import read_yaml
from gdmp_ros.robot.dynamics import FRICTION_SHAPES, ArmModel

_FORMAT, _VERSION = "gdmp_ros calibration", 2


class CalibrationFile:
    """A gdmp_ros.calibration.record.Store. Saving keeps the file that was there, with .previous added to its name."""

    def __init__(self, file: Path) -> None:
        self.file = file

    def load(self) -> Calibration | None:
        if not self.file.exists():
            return None
        content = read_yaml(self.file)
        if not isinstance(content, dict) or content.get("format") != _FORMAT:
            raise GdmpError(f"{self.file} is not a calibration.")
        if (version := content.get("version")) not in (1, _VERSION):
            raise GdmpError(f"{self.file} has version {version!r}, and this release reads up to {_VERSION}.")
        try:
            return _calibration(content)
        except KeyError as error:
            raise GdmpError(f"{self.file} lacks {error}.") from error
        except (TypeError, ValueError, OverflowError) as error:
            raise GdmpError(f"{self.file} is damaged: {error}.") from error

    def save(self, calibration: Calibration) -> None:
        content = {
            "format": _FORMAT,
            "version": _VERSION,
            "made_for": calibration.made_for,
            "gains": calibration.gains,
            "model": {name: np.asarray(value).tolist() for name, value in asdict(calibration.model).items()},
            "residual": calibration.residual,
        }
        if self.file.is_file():
            with atomic(self.file.with_name(f"{self.file.name}.previous"), mode="wb") as stream:
                stream.write(self.file.read_bytes())
        with atomic(self.file) as stream:
            yaml.safe_dump(content, stream, sort_keys=False, default_flow_style=None, width=1000)


def _calibration(content: dict[str, Any]) -> Calibration:
    count = len(content["model"]["link_scale"])
    shapes = {"dry_friction": (FRICTION_SHAPES, count), "payload": (4,), "target_delay": (), "torque_delay": ()}
    since_version_2 = {"link_changes": (count, 10), "coriolis_shares": (2,)}
    shapes |= since_version_2
    entries = dict(content["model"])
    if content["version"] == 1:  # it scaled each link as a whole, and took `controller.coriolis` as stated
        entries |= {name: np.zeros(shape) for name, shape in since_version_2.items()}
    figures: dict[str, Any] = {}
    for name in (field.name for field in fields(ArmModel)):
        value = _numbers(entries, name, shapes.get(name, (count,)))
        figures[name] = value if value.ndim else float(value)
    gains = {name: float(_numbers(content["gains"], name, ())) for name in GAINS}
    return Calibration(ArmModel(**figures), gains, dict(content["made_for"]), float(_numbers(content, "residual", ())))


def _numbers(entries: dict[str, Any], name: str, shape: tuple[int, ...]) -> Array:
    value = np.array(entries[name], dtype=float)
    if value.shape != shape or not np.isfinite(value).all():
        raise ValueError(f"{name} must be {' by '.join(map(str, shape or (1,)))} finite numbers")
    return value
