"""The reading of small YAML files, and the limits file."""

from pathlib import Path
from typing import Any

import yaml

from gdmp_ros.errors import GdmpError
from gdmp_ros.formats.files import FileName
from gdmp_ros.robot.limits import Limits

_MAX_BYTES = 1_000_000


class _StrictLoader(yaml.SafeLoader):
    """YAML lets a repeated key replace the first in silence, which would drop a limit."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        keys = [str(key.value) for key, _ in node.value]
        if repeated := [key for key in keys if keys.count(key) > 1]:
            raise yaml.YAMLError(f"{repeated[0]} is given twice")
        return super().construct_mapping(node, deep)


def read_yaml(file: FileName) -> Any:
    try:
        with Path(file).open("rb") as stream:
            data = stream.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise GdmpError(f"{file} is over 1 MB, too large for settings. Check its path.")
        return yaml.load(data, _StrictLoader)
    except OSError as error:
        raise GdmpError(f"Cannot read {file} ({error.strerror}). Check its path.") from error
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise GdmpError(f"{file} is not valid YAML in UTF-8; mend it: {' '.join(str(error).split())}") from error


def load_limits(file: FileName) -> Limits:
    """Read a limits file."""
    document = read_yaml(file)
    try:
        return Limits(document)
    except GdmpError as error:
        raise GdmpError(f"{file}: {error}") from error
