"""The player's view of tf2, which is optional."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.common.base import GdmpNode
from gdmp_ros.nodes.common.slots import Slot, qos
from gdmp_ros.stack.transforms import Frames, Transform

Result = TypeVar("Result")

_DEPTH = 200  # messages that DDS keeps: several seconds of a robot_state_publisher and a camera together
_PATIENCE = 3.5  # for a transform whose publisher has only just started: DDS repeats an announcement after 3 s [s]
_GLANCE = 0.05  # between two looks meanwhile [s]


class RosTree:
    """A gdmp_ros.stack.transforms.Tree on tf2's buffer. Any thread may call it.

    tf2's own listener would decode every message of /tf in the player's executor, also while a run is supervised.
    Here DDS keeps the latest messages, and they are decoded only when a frame is looked up.
    """

    def __init__(self, node: GdmpNode) -> None:
        self._node = node
        self.base_labels = node.settings.base_labels()
        self._lock = threading.Lock()
        self._buffer: Any = None
        try:
            import tf2_ros
            from tf2_msgs.msg import TFMessage
        except ImportError:
            return
        self._buffer = tf2_ros.Buffer()
        self._errors = tf2_ros.TransformException
        self._moving = Slot.on(node, TFMessage, "/tf", qos(False, _DEPTH))
        latched = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._static = Slot.on(node, TFMessage, "/tf_static", latched)

    def frames(self, measured_at: float = 0.0) -> Frames:
        """For the poses of one request or message, which were measured at that time, or just now for 0 [s]."""
        settings = self._node.settings
        return Frames(self, settings.base_frame, self.base_labels, settings.max_transform_age, measured_at)

    def patiently(self, translate: Callable[[Frames], Result]) -> Result:
        """What `translate` returns, once the transforms that it needs have come. Not for the executor's thread."""
        deadline = time.monotonic() + _PATIENCE
        while True:
            frames = self.frames()
            try:
                return translate(frames)
            except GdmpError:
                if not frames.pending or time.monotonic() > deadline:
                    raise
            time.sleep(_GLANCE)

    def update(self) -> None:
        """Take the static transforms that have come. Each is sent only once, so none may drop out of the queue."""
        if self._buffer is not None:
            self._take(self._static, self._buffer.set_transform_static)

    def absence(self) -> str:
        return "" if self._buffer is not None else "the player cannot import tf2_ros. Install tf2_ros_py"

    def lookup(self, outer: str, inner: str, time: float) -> Transform | None:
        self.update()
        self._take(self._moving, self._buffer.set_transform)
        try:
            found = self._buffer.lookup_transform(outer, inner, Time(nanoseconds=round(time * 1e9)))
        except self._errors:
            return None
        p, q, stamp = found.transform.translation, found.transform.rotation, found.header.stamp
        return Transform(np.array([p.x, p.y, p.z, q.x, q.y, q.z, q.w]), stamp.sec + stamp.nanosec / 1e9)

    def now(self) -> float:
        clock = self._node.robot_clock
        clock.now()  # takes the newest message of /clock
        return clock.stamp / 1e9 if clock.simulated else time.time()

    def _take(self, slot: Slot, store: Callable[[Any, str], None]) -> None:
        with self._lock:
            for message in iter(slot.take, None):
                for transform in message.transforms:
                    store(transform, "a publisher")
