"""The poses that came while the generator was held up."""

from collections.abc import Iterator
from typing import Any

from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import POSE_QUEUE
from gdmp_ros.nodes.common.feedback import PoseSource
from gdmp_ros.nodes.common.settings import Settings

_EACH_TICK = 12  # are read, which empties the queue within 50 ms and makes no tick late


class MissedPoses:
    """A second subscription with a long queue. DDS keeps that filled, and it is read only after a stall.

    The arm strays most just while the generator cannot look, and the run has to be judged by that too.
    """

    def __init__(self, node: Any, settings: Settings) -> None:
        self._source = PoseSource(node, settings, POSE_QUEUE)
        self._after: int | None = None  # the stamp of the last pose before the stall, until the queue has been read

    @property
    def waiting(self) -> bool:
        return self._after is not None

    def note_stall(self, last_stamp: int) -> None:
        """`last_stamp` is that of the last pose that the generator saw before it [ns]."""
        if self._after is None:
            self._after = last_stamp

    def take(self) -> Iterator[tuple[int, Vector, str]]:
        """This tick's share of them, each with its stamp and frame."""
        for _ in range(_EACH_TICK):
            if self._after is None or (sample := self._source.take()) is None:
                self._after = None
                return
            if sample[0] > self._after:
                yield sample
