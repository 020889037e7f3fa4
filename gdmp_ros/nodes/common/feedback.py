"""The robot's pose, wrench, joints and mode, from whichever topics the preset names."""

import importlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pinocchio as pin
from geometry_msgs.msg import PoseStamped, WrenchStamped
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.errors import GdmpError
from gdmp_ros.formats.cdr import StateReader, unpack
from gdmp_ros.nodes.common.messages import stamp_of
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.nodes.common.slots import Slot, qos
from gdmp_ros.stack.modes import RobotReport

_NO_POSE = (math.nan,) * 7


def foreign_type(package: str, kind: str, name: str, remedy: str) -> Any:
    """An interface of the robot's own stack, on which this package does not depend."""
    try:
        return getattr(importlib.import_module(f"{package}.{kind}"), name)
    except (ImportError, AttributeError) as error:
        raise GdmpError(f"{package}/{kind}/{name} is not in the sourced workspaces. {remedy}") from error


def franka_state() -> Any:
    return foreign_type("franka_msgs", "msg", "FrankaState", "Source the Panda driver's, or use another preset.")


class JointSource:
    def __init__(self, node: Any, settings: Settings, depth: int = 1) -> None:
        self.slot = Slot.on(node, JointState, settings.topics.joint_states, qos(settings.qos.reliable_feedback, depth))
        self._names = settings.joint_names

    def joints(self, message: Any) -> Array | None:
        """The arm's joints in order; None for a gripper's message, or for NaN from mock hardware."""
        q = self._ours(message.name, message.position)
        return np.array(q) if q else None

    def take(self) -> tuple[int, list[float], list[float]] | None:
        """The next stamp, joints and speeds. The speeds are empty if the message has none."""
        if (message := self.slot.take()) is None or not (q := self._ours(message.name, message.position)):
            return None
        return stamp_of(message), q, self._ours(message.name, message.velocity)

    def _ours(self, names: Sequence[str], values: Sequence[float]) -> list[float]:
        found = dict(zip(names, values, strict=False))
        ours = [found.get(name, math.nan) for name in self._names]
        return ours if math.isfinite(sum(ours)) else []


class PoseSource:
    def __init__(self, node: Any, settings: Settings, depth: int = 1) -> None:
        self._source, self._base = settings.pose.source, settings.base_frame
        self._base_labels = {"", *settings.base_labels()}
        profile = qos(settings.qos.reliable_feedback, depth)
        if self._source == "joints":
            self._joints, self._robot = JointSource(node, settings, depth), settings.load_robot()
            self.slot = self._joints.slot
        elif self._source == "franka_state":
            self.slot = Slot.on(node, franka_state(), settings.topics.franka_state, profile)
        else:
            self.slot = Slot.on(node, PoseStamped, settings.topics.pose, profile, raw=True)
        self.topic: str = self.slot.subscription.topic_name

    def take(self) -> tuple[int, Vector, str] | None:
        """The next stamp, pose and frame. Any label of the base is given as `base_frame`."""
        while (message := self.slot.take()) is not None:
            if self._source == "topic":
                stamp, pose, frame = unpack(message, 7)
                frame = frame.lstrip("/")
                return stamp, pose, self._base if frame in self._base_labels else frame
            if self._source == "franka_state":
                matrix = np.reshape(message.o_t_ee, (4, 4)).T.copy()
                pose = pin.SE3ToXYZQUAT(pin.SE3(matrix)).tolist() if matrix[3, 3] == 1 else _NO_POSE
                return stamp_of(message), pose, self._base
            if (q := self._joints.joints(message)) is not None:
                return stamp_of(message), pin.SE3ToXYZQUAT(self._robot.frame(q)[0]).tolist(), self._base
        return None


class WrenchSource:
    """`slot` is None if the preset has no wrench."""

    def __init__(self, node: Any, settings: Settings, depth: int = 1) -> None:
        profile = qos(settings.qos.reliable_feedback, depth)
        self.slot: Slot | None = None
        if settings.wrench.source == "franka_state":
            self.slot = Slot.on(node, franka_state(), settings.topics.franka_state, profile)
        elif settings.wrench.source == "topic":
            self.slot = Slot.on(node, WrenchStamped, settings.topics.wrench, profile, raw=True)
        self.topic: str = self.slot.subscription.topic_name if self.slot else "any topic, as wrench.source is none"

    def take(self) -> Vector | None:
        """The next reading, as the sensor gave it."""
        if self.slot is None or (message := self.slot.take()) is None:
            return None
        return unpack(message, 6)[1] if isinstance(message, bytes) else message.k_f_ext_hat_k.tolist()


class ModeSource:
    """The robot's own mode and errors. `slot` is None without a driver, or if `problem` says why it cannot be read."""

    def __init__(self, node: Any, settings: Settings, depth: int = 1) -> None:
        self.slot: Slot | None = None
        self.problem = ""
        if (driver := settings.robot_driver()) == "none":
            return
        try:
            name = "FrankaState" if driver == "panda" else "FrankaRobotState"
            kind = foreign_type("franka_msgs", "msg", name, "Source the driver's.")
        except GdmpError as error:
            self.problem = f"Nothing checks the robot's mode: {error}"
            return
        self._kind = kind
        self._reader = StateReader(self.decoded)
        # Only franka_ros2 goes on publishing when its hardware has stopped, so only its clock is worth watching.
        self._tells_time = driver == "franka_ros2"
        profile = qos(settings.qos.reliable_feedback, depth)
        self.slot = Slot.on(node, kind, settings.topics.franka_state, profile, raw=True)

    def take(self) -> RobotReport | None:
        """The next report. It is quick enough for the 1 kHz loop."""
        data = None if self.slot is None else self.slot.take()
        return None if data is None else self.report_in(data)

    def report_in(self, data: bytes) -> RobotReport:
        """The report in a serialised state message."""
        time, mode, errors = self._reader.read(data)
        return RobotReport(mode, errors, time if self._tells_time else 0.0)

    def decoded(self, data: bytes) -> Any:
        """The whole of a serialised state message."""
        return deserialize_message(data, self._kind)
