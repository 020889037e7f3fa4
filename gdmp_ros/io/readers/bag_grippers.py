"""Find the gripper in a bag: a Franka Hand's fingers, another make's joint, or a topic of plain numbers."""

import re
from collections.abc import Sequence
from contextlib import closing
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from gdmp_ros.geometry.marks import EMPTY
from gdmp_ros.io.column_names import parse_name
from gdmp_ros.io.readers.bags import COMMAND_TOPIC, PROBED_MESSAGES, Beside, read_messages, topics_of
from gdmp_ros.io.sources import listing

if TYPE_CHECKING:
    from rosbags.highlevel import AnyReader

_NUMBERS = ("Bool", "Float32", "Float64", *(f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)))
_NO_OPENING = re.compile("Image|CameraInfo|PointCloud|Pose|Wrench|JointState|TransitionEvent")


class Gripper(NamedTuple):
    """The columns to read. `fingers` are a Franka Hand's, and `others` are looked for only if those never move."""

    fingers: list[Beside]
    others: list[Beside]
    warnings: tuple[str, ...] = ()


def find_gripper(reader: "AnyReader", path: Path, arm: str) -> Gripper:
    """`arm` is part of the names of the wanted arm's joints. The columns' names later say what the numbers are."""
    hands, joints = _joints(reader, path, arm)
    moving = [hand for hand in hands if _moves(reader, path, hand)]
    if moving:
        note = f"{path}: the gripper is read from {moving[0].topic}, as the fingers on {hands[0].topic} never move."
        return Gripper(moving[:1], [], () if moving[0] is hands[0] else (note,))
    numbers = [Beside(topic, (topic,), _number) for topic in topics_of(reader, _NUMBERS) if _is_about_gripper(topic)]
    # The other joints of a linkage mimic the first one.
    others = [joint for joint in joints if _moves(reader, path, joint)][:1]
    others = others or [number for number in numbers if _moves(reader, path, number)]
    if others:
        return Gripper(hands[:1], others)
    unread = {
        f"{connection.topic} ({connection.msgtype})"
        for connection in reader.connections
        if connection.msgcount and _is_about_gripper(connection.topic) and not _NO_OPENING.search(connection.msgtype)
        if connection.msgtype.rpartition("/")[2] not in _NUMBERS
    }
    note = (
        f"{path}: the gripper is ignored, as {listing(sorted(unread), 4)} cannot be read. "
        "Record its opening as a JointState or a Float64."
    )
    return Gripper(hands[:1], [], (note,) if unread else ())


def _is_about_gripper(name: str) -> bool:
    return parse_name(name).is_opening


def _joints(reader: "AnyReader", path: Path, arm: str) -> tuple[list[Beside], list[Beside]]:
    """The fingers on each topic that has a Franka Hand's, and each joint that may be another gripper's."""
    hands, others = [], []
    for topic in topics_of(reader, ("JointState",)):
        if COMMAND_TOPIC.search(topic):
            continue
        with closing(read_messages(reader, path, topic)) as messages:
            kinds = {tuple(message.name) for _, message in islice(messages, PROBED_MESSAGES)}
        if any(_fingers_in(names, arm) for names in kinds):
            hands.append(Beside(topic, ("finger1", "finger2"), partial(_fingers, wanted=arm)))
            continue
        for name in dict.fromkeys(name for names in sorted(kinds) for name in names if arm in name):
            if _is_about_gripper(name) or (_is_about_gripper(topic) and max(map(len, kinds)) <= 2):
                label = name if _is_about_gripper(name) else f"{topic}/{name}"
                others.append(Beside(topic, (label,), partial(_joint, name=name)))
    return hands, others


def _moves(reader: "AnyReader", path: Path, signal: Beside) -> bool:
    first = None
    with closing(read_messages(reader, path, signal.topic)) as messages:
        for _, message in messages:
            numbers = signal.extract(message)
            if numbers is None or numbers[0] != numbers[0]:  # NaN
                continue
            first = numbers[0] if first is None else first
            if abs(numbers[0] - first) > EMPTY / 2:  # each finger goes half of the way
                return True
    return False


def _number(message: Any) -> Sequence[float]:
    return (float(message.data),)


def _joint(message: Any, name: str) -> Sequence[float] | None:
    positions = dict(zip(message.name, message.position, strict=False))
    return (float(positions[name]),) if name in positions else None


def _fingers(message: Any, wanted: str) -> Sequence[float] | None:
    order = _fingers_in(tuple(message.name), wanted)
    return message.position[order].tolist() if order and max(order) < len(message.position) else None


@lru_cache(maxsize=64)
def _fingers_in(names: tuple[str, ...], wanted: str) -> list[int]:
    """Where the two fingers of one hand are. A message may leave out the second, which mirrors the first."""
    found = [index for index, name in enumerate(names) if re.search(r"finger_joint[12]$", name) and wanted in name]
    return [found[0], found[-1]] if 1 <= len(found) <= 2 else []
