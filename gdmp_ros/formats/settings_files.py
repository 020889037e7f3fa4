"""The reading of small YAML files, and the limits file."""

import math
import re
from collections import Counter
from pathlib import Path
from typing import Any

import yaml

from gdmp_ros.errors import GdmpError
from gdmp_ros.formats.files import FileName
from gdmp_ros.formats.moveit import joint_limits
from gdmp_ros.robot.limits import Limits

_MAX_BYTES = 1_000_000
_MAX_VALUES = _MAX_BYTES  # with its aliases written out. A file that has none cannot reach this
_TAG = "tag:yaml.org,2002:"


class _StrictLoader(yaml.SafeLoader):
    """YAML without the habits that change a user's meaning in silence.

    A repeated key would replace the first, and drop a limit. A key or a name such as `no` or `010` would become a truth
    value or a number. A number with a leading zero would be octal, and one with a colon would be in base 60.
    """

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        counts = Counter(key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode))
        if repeated := [key for key, count in counts.items() if count > 1]:
            raise yaml.YAMLError(f"{repeated[0]} is given twice")
        node.value = [(_as_text(key), _as_text(value) if key.value == "name" else value) for key, value in node.value]
        return node

    def construct_document(self, node: yaml.Node) -> Any:
        if _size(node, {}) > _MAX_VALUES:
            raise yaml.YAMLError(f"its aliases (*) stand for over {_MAX_VALUES} values")
        return super().construct_document(node)

    def construct_number(self, node: yaml.ScalarNode) -> Any:
        if ":" in node.value:
            return node.value
        if node.tag == f"{_TAG}float":
            return self.construct_yaml_float(node)
        return int(node.value) if re.fullmatch(r"[-+]?\d+", node.value) else self.construct_yaml_int(node)

    def construct_angle(self, node: yaml.ScalarNode) -> float:
        angle = float(self.construct_scalar(node))
        return math.radians(angle) if node.tag == "!degrees" else angle


_StrictLoader.add_constructor(f"{_TAG}int", _StrictLoader.construct_number)
_StrictLoader.add_constructor(f"{_TAG}float", _StrictLoader.construct_number)
# Robot descriptions such as Universal Robots' mark their angles with these.
_StrictLoader.add_constructor("!degrees", _StrictLoader.construct_angle)
_StrictLoader.add_constructor("!radians", _StrictLoader.construct_angle)


def _as_text(node: yaml.Node) -> yaml.Node:
    """A single value as it was typed. The key `<<` keeps its meaning."""
    if not isinstance(node, yaml.ScalarNode) or node.tag == f"{_TAG}merge":
        return node
    return yaml.ScalarNode(f"{_TAG}str", node.value, node.start_mark, node.end_mark)


def _size(node: yaml.Node, known: dict[int, float]) -> float:
    """How many values a node stands for. One that contains itself stands for infinitely many."""
    if isinstance(node, yaml.ScalarNode):
        return 1
    if id(node) not in known:
        known[id(node)] = math.inf
        children = [part for pair in node.value for part in pair] if isinstance(node, yaml.MappingNode) else node.value
        known[id(node)] = 1.0 + sum(_size(child, known) for child in children)
    return known[id(node)]


def read_bytes(file: FileName, most: int) -> bytes:
    """The content of a file of settings. Raises GdmpError if it cannot be read, or has more than `most` bytes."""
    try:
        with Path(file).open("rb") as stream:
            data = stream.read(most + 1)
    except (OSError, ValueError) as error:
        raise GdmpError(f"Cannot read {file} ({getattr(error, 'strerror', error)}). Check its path.") from error
    _require_small(data, most, file)
    return data


def _require_small(data: bytes, most: int, file: FileName) -> None:
    if len(data) > most:
        raise GdmpError(f"{file} is over {most // 10**6} MB, too large for settings. Check its path.")


def parse_yaml(data: bytes, file: FileName) -> Any:
    """The document in `data`, in which every key and each `name` is text. `file` is for messages."""
    _require_small(data, _MAX_BYTES, file)
    try:
        return yaml.load(data, _StrictLoader)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise GdmpError(f"{file} is not valid YAML in UTF-8; mend it: {' '.join(str(error).split())}") from error


def read_yaml(file: FileName) -> Any:
    return parse_yaml(read_bytes(file, _MAX_BYTES), file)


def load_limits(file: FileName) -> Limits:
    """Read limits from a YAML limits file, or from MoveIt's joint_limits.yaml.

    Args:
        file: The file. A limits file has the groups of `Limits`, in the same units. The joints in MoveIt's file are
            matched to the robot's by name, when a motion is planned.

    Returns:
        The limits.

    Raises:
        GdmpError: The file cannot be read, or a limit in it is unknown or not a positive number.
    """
    document = read_yaml(file)
    try:
        if (section := joint_limits.section_of(document)) is not None:
            return joint_limits.limits_from(section, str(file))
        return Limits(document)
    except GdmpError as error:
        raise GdmpError(f"{file}: {error}") from error
