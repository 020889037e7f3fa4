"""The load that a force sensor showed at each recorded pose."""

import math
from dataclasses import replace
from typing import Any

from gdmp_ros.control.poses import Vector
from gdmp_ros.control.wrench import WrenchInput
from gdmp_ros.formats.cdr import unpack
from gdmp_ros.nodes.common.feedback import WrenchSource
from gdmp_ros.nodes.common.settings import Settings

_OTHER_CLOCK = 250_000_000  # a reading that is stamped this far after the pose has another clock, and counts now [ns]


def has_sensor(settings: Settings) -> bool:
    """A Franka's own estimate is none: the hand that presses the tool down cancels the surface's force in it."""
    return settings.wrench.source == "topic" and not settings.wrench.friction


class Wrist:
    """Pairs the sensor's readings with the poses by their stamps, since both wait in queues of `depth` messages."""

    def __init__(self, node: Any, settings: Settings, depth: int) -> None:
        slot = WrenchSource(node, settings, depth).slot
        assert slot is not None
        self._slot = slot
        self._settings = settings.wrench
        self._input = WrenchInput(replace(settings.wrench, cutoff=0.0))
        self._waiting: tuple[int, Vector] | None = None  # the next reading, with its stamp
        self._load: Vector = ()
        self._measured_at = 0  # the stamp of the pose at which that load was measured

    def clear(self) -> None:
        self._slot.clear()
        self._waiting = None
        self._load = ()

    def load_at(self, stamp: int, pose: Vector) -> Vector:
        """On the tool, in base axes and with the sensor's bias still in it. It is empty while the sensor is silent."""
        reading = self._latest(stamp)
        if reading and math.isfinite(sum(reading)) and (any(reading) or not self._settings.zero_is_missing):
            if not math.isfinite(sum(pose)):
                return ()
            self._input.measure(reading, pose)
            self._input.step(at_rest=False)
            self._load = self._input.load
            self._measured_at = stamp
        return self._load if stamp - self._measured_at <= self._settings.timeout * 1e9 else ()

    def _latest(self, stamp: int) -> Vector:
        """The last of the new readings that are not later than that stamp. It is empty if there is none."""
        latest: Vector = ()
        while True:
            if self._waiting is None:
                if (message := self._slot.take()) is None:
                    return latest
                self._waiting = unpack(message, 6)[:2]
            if 0 < self._waiting[0] - stamp < _OTHER_CLOCK:
                return latest
            latest = self._waiting[1]
            self._waiting = None
