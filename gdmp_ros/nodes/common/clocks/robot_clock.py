"""The time that passes for the robot. With `use_sim_time` that is the time of /clock."""

import threading
import time
from collections.abc import Callable
from typing import Any

from gdmp_ros.nodes.common.slots import Slot

# A /clock that has not advanced for this long is paused or gone. A mock in lock step goes on sooner [s].
STANDSTILL = 5.0
# A longer time between two looks at a stopwatch was a stall of its own process. Loops look every millisecond [s].
_OWN_STALL = 0.05
_GLANCE = 0.005  # between two looks at /clock: half of the shortest wait that anybody asks for [s]


class Stopwatch:
    """Measures on the wall clock how long another process takes. A stall of this process does not count."""

    def __init__(self) -> None:
        self._looked = time.monotonic()
        self._elapsed = 0.0

    def elapsed(self) -> float:
        """The seconds since the last restart. Call it at least every few milliseconds."""
        now = time.monotonic()
        self._elapsed += min(now - self._looked, _OWN_STALL)
        self._looked = now
        return self._elapsed

    def restart(self) -> float:
        """Begin again from zero, and return the seconds that had elapsed."""
        elapsed = self.elapsed()
        self._elapsed = 0.0
        return elapsed


class RobotClock:
    """Measures waits and time-outs that mean the robot's time. Any thread may use it.

    Args:
        slot: The subscription to /clock, or None for the wall clock.
        ending: Whether the process is shutting down. From then on the wall clock counts, so that a paused
            simulation holds nothing up.
    """

    def __init__(self, slot: Slot | None, ending: Callable[[], bool] = lambda: False) -> None:
        self.simulated = slot is not None
        self.stamp = 0  # of the newest message of /clock that `now` has taken [ns]
        self._slot = slot
        self._message: Any = None  # the newest of /clock, until the node's own clock has it
        self._ending = ending
        self._lock = threading.Lock()
        self._seconds = 0.0
        self._looked = time.monotonic()
        self._advanced = self._looked

    def now(self) -> float:
        """Seconds from an arbitrary origin. They never go back, not even when /clock does."""
        if self._slot is None:
            return time.monotonic()
        with self._lock:
            looked = time.monotonic()
            simulated = self._take(self._slot, looked)
            self._seconds += looked - self._looked if self._ending() else simulated
            self._looked = looked
            return self._seconds

    def update_node_clock(self) -> None:
        """Bring the node's own clock up to date with /clock. That wakes its executor, so do it sparingly."""
        self.now()
        with self._lock:
            message, self._message = self._message, None
        if self._slot is not None and message is not None:
            self._slot.subscription.callback(message)  # rclpy's own

    def holds_within(self, condition: Callable[[], Any], seconds: float) -> bool:
        """Whether the condition comes true in that much of the robot's time.

        Once /clock has stood still for `STANDSTILL`, the wait goes on by the wall clock, so it always ends.
        """
        left = seconds
        before = self.now()
        paused = Stopwatch()
        while not condition():
            if left <= 0:
                return False
            time.sleep(min(left, _GLANCE))
            now = self.now()
            glance = paused.restart()
            left -= glance if self._stands_still() else now - before
            before = now
        return True

    def sleep(self, seconds: float) -> None:
        """Let that much of the robot's time pass, as `holds_within` counts it."""
        self.holds_within(lambda: False, seconds)

    def _stands_still(self) -> bool:
        return self.simulated and time.monotonic() - self._advanced > STANDSTILL

    def _take(self, slot: Slot, looked: float) -> float:
        """Returns the seconds by which /clock has advanced. Its first message, and a jump back, count as none."""
        if (message := slot.take()) is None:
            return 0.0
        self._message = message
        before = self.stamp
        self.stamp = message.clock.sec * 10**9 + message.clock.nanosec
        if self.stamp != before:
            self._advanced = looked
        return max(self.stamp - before, 0) / 1e9 if before else 0.0
