"""A wrench from a topic, such as a bag's, that pushes the simulated hand."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from gdmp_ros.control.poses import Vector
from gdmp_ros.control.wrench import TARE_TICKS, WrenchInput
from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.common.feedback import WrenchSource
from gdmp_ros.nodes.common.settings import Settings

_BETWEEN_RECORDINGS = 1.0  # after a longer silence, the readings are taken for those of another recording [s]


class RecordedPush:
    """The readings are in the preset's convention, as the sensor gave them when they were recorded.

    That sensor's bias pushed nothing. As in `gdmp guide`, the mean of the first 0.2 s is taken for it and left out.
    Otherwise the end of a bag would look like a push against the bias.
    """

    def __init__(self, node: Any, settings: Settings) -> None:
        topic, topics = settings.mock.push_topic, settings.topics
        if settings.wrench.source == "none":
            raise GdmpError(
                "mock.push_topic is read like the preset's wrench, but wrench.source is none. Change either."
            )
        own = topics.wrench if settings.wrench.source == "topic" else topics.franka_state
        if node.resolve_topic_name(topic) == node.resolve_topic_name(own):
            raise GdmpError(f"mock.push_topic is {topic}, on which the mock's own sensor publishes. Choose another.")
        self._source = WrenchSource(node, replace(settings, topics=replace(topics, wrench=topic, franka_state=topic)))
        self._convention = replace(settings.wrench, cutoff=0.0)
        self._input = WrenchInput(self._convention)
        self._ticks = 0  # since the recording began

    def load(self, pose: Vector) -> Vector | None:
        """This tick's load on the tool, which is at `pose`. None while nothing pushes."""
        if (reading := self._source.take()) is not None:
            if self._input.age > _BETWEEN_RECORDINGS:
                self._input = WrenchInput(self._convention)
                self._ticks = 0
            self._input.measure(reading, pose)
        self._input.step(at_rest=False)
        if self._input.stale:
            return None
        self._ticks += 1
        if self._ticks == TARE_TICKS:
            with suppress(GdmpError):  # it is too large for a bias, so the recording begins with a push
                self._input.tare()
        return self._input.load if self._ticks > TARE_TICKS else None
