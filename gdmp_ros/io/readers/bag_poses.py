"""Take a demonstration from a bag: Pose, PoseStamped, or the JointState of a Franka arm."""

import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

from gdmp_ros.errors import RecordingError
from gdmp_ros.io.columns import JOINTS, WRENCH, XYZ, XYZW
from gdmp_ros.io.readers.bag_grippers import find_gripper
from gdmp_ros.io.readers.bags import (
    COMMAND_TOPIC,
    PROBED_MESSAGES,
    Beside,
    choose_topic,
    open_bag,
    read_messages,
    read_topic,
    topics_of,
    usual_in_a_log,
    wrench_of,
)
from gdmp_ros.io.sources import Table, listing

_ARM_JOINT = re.compile(r"(.*(?:panda|fer|fr3)(?:_?\w+)?_joint)([1-7])")


def read_bag_table(path: Path, topic: str | None, arm: str | None) -> Table:
    """`arm` is part of the joint names of the wanted arm, where a JointState has several."""
    with open_bag(path) as reader:
        poses = topics_of(reader, ("Pose", "PoseStamped"))
        joints = []
        for name in topics_of(reader, ("JointState",)):
            with closing(read_messages(reader, path, name)) as messages:
                kinds = {tuple(message.name) for _, message in islice(messages, PROBED_MESSAGES)}
            if name == topic or any(map(_arms, kinds)):
                joints.append(name)
        warnings = _other_parts(path)
        topic = topic or usual_in_a_log(poses, reader, "intended_pose", "log/intended_pose")
        if topic is None and len(poses) == 1 and joints and not COMMAND_TOPIC.search(poses[0]):
            topic = poses[0]
            warnings += (f"{path}: read {topic}; --topic can choose {listing(joints)} instead.",)
        topic = choose_topic(reader, path, poses + joints, topic, "Pose, PoseStamped or Franka JointState")
        seen: set[str] = set()
        angles = partial(_angles, wanted=arm or "", seen=seen)
        hand = find_gripper(reader, path, arm or "")
        warnings += hand.warnings
        sensors = [name for name in topics_of(reader, ("WrenchStamped",)) if not COMMAND_TOPIC.search(name)]
        wrist = [Beside(name, WRENCH, wrench_of) for name in sensors if len(sensors) == 1]
        if topic in poses:
            posture = [Beside(name, JOINTS, angles) for name in joints if not COMMAND_TOPIC.search(name)][:1]
            table = read_topic(reader, path, topic, XYZ + XYZW, _pose, [*hand.fingers, *posture, *wrist, *hand.others])
            if len(seen) > 1:  # nothing tells which arm the pose is of
                table = replace(table, values=table.values[:, :8], names=table.names[:8])
                arms = listing(sorted(seen))
                warnings += (f"{path}: its joints, gripper and wrench are ignored; choose --columns from: {arms}.",)
            return replace(table, warnings=warnings)
        table = read_topic(reader, path, topic, JOINTS, angles, [*hand.fingers, *wrist, *hand.others])
    if len(seen) > 1:
        raise RecordingError(f"{path}: {topic} has several arms; choose with --columns from: {listing(sorted(seen))}.")
    # Forward kinematics gives poses in the arm's base frame, whatever the header says.
    return replace(table, frame="", warnings=warnings)


def _other_parts(path: Path) -> tuple[str, ...]:
    """A warning if the file is one of several into which the recorder split a bag. It names them after the folder."""
    part = re.compile(rf"{re.escape(path.absolute().parent.name)}_\d+\.(mcap|db3)")
    if not part.fullmatch(path.name) or sum(bool(part.fullmatch(file.name)) for file in path.parent.iterdir()) < 2:
        return ()
    return (f"{path} is only one part of a split bag; give its folder to read the whole.",)


def _pose(message: Any) -> Sequence[float]:
    pose = getattr(message, "pose", message)
    p, q = pose.position, pose.orientation
    return p.x, p.y, p.z, q.x, q.y, q.z, q.w


def _angles(message: Any, wanted: str, seen: set[str]) -> Sequence[float] | None:
    """None for a message without the arm, as a gripper sends on the same topic."""
    arms = {name: order for name, order in _arms(tuple(message.name)).items() if wanted in name}
    seen.update(arms)
    order = next(iter(arms.values()), None)
    return message.position[order].tolist() if order and max(order) < len(message.position) else None


@lru_cache(maxsize=64)
def _arms(names: tuple[str, ...]) -> dict[str, list[int]]:
    """For each complete arm, where its joints 1 to 7 are in the message."""
    arms: dict[str, dict[int, int]] = {}
    for index, name in enumerate(names):
        if match := _ARM_JOINT.fullmatch(name):
            arms.setdefault(match[1].removesuffix("_joint"), {})[int(match[2])] = index
    return {arm: [found[joint] for joint in range(1, 8)] for arm, found in arms.items() if len(found) == 7}
