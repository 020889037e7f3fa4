"""What the generator saw and sent during a playback, on its way to the player. Each sample has its own stamp."""

from array import array
from dataclasses import dataclass

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector


class Tracer:
    """The generator's side. `poses` are for the time on the path, and `targets` for a run that asks for them."""

    def __init__(self, joint_count: int) -> None:
        self._joint_count = joint_count
        self._poses, self._joints, self._targets = array("d"), array("d"), array("d")

    def add_pose(self, time: float, pose: Vector) -> None:
        self._poses.extend((time, *pose))

    def add_joints(self, time: float, joints: Vector, speeds: Vector, force: Vector = ()) -> None:
        """`speeds` are empty if the robot gave none. So is the `force` on the tool at that time."""
        self._joints.extend((time, *joints, *(speeds or [np.nan] * len(joints)), *(force or [np.nan] * 3)))

    def add_target(self, time: float, pose: Vector, posture: Vector) -> None:
        self._targets.extend((time, *pose, *posture))

    def take(self) -> bytes:
        """All since the last call: the number of joints, the three streams' lengths, and the streams."""
        data = array("d", (self._joint_count, len(self._poses), len(self._joints), len(self._targets)))
        for part in (self._poses, self._joints, self._targets):
            data.extend(part)
            del part[:]
        return data.tobytes()


@dataclass(frozen=True, eq=False)
class Trace:
    """The player's side: three streams, each with its times [s].

    `joint_speeds` and `forces` go with the joints, and are NaN if the robot gave none.
    """

    pose_times: Array
    poses: Array
    joint_times: Array
    joints: Array
    joint_speeds: Array
    forces: Array
    target_times: Array
    targets: Array
    postures: Array

    @classmethod
    def of(cls, data: bytes) -> "Trace":
        """From what one or more calls of `Tracer.take` gave, one after the other."""
        values, chunks = np.frombuffer(data), []
        while len(values):
            count, *lengths = map(int, values[:4].tolist())
            values, streams = values[4:], []
            for length in lengths:
                streams.append(values[:length])
                values = values[length:]
            chunks.append(streams)
        poses, joints, targets = map(np.concatenate, zip(*chunks, strict=True))
        poses, joints, targets = poses.reshape(-1, 8), joints.reshape(-1, 4 + 2 * count), targets.reshape(-1, 8 + count)
        measured = poses[:, 0], poses[:, 1:], joints[:, 0], joints[:, 1 : 1 + count], joints[:, 1 + count : -3]
        return cls(*measured, joints[:, -3:], targets[:, 0], targets[:, 1:8], targets[:, 8:])
