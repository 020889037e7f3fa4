"""Keep a run alive while its supervisor is busy planning."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gdmp_ros.control.link import Status
from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.common.base import GdmpNode
from gdmp_ros.nodes.common.link import RosLink
from gdmp_ros.supervision.supervisor import PERIOD


class HeartbeatLink(RosLink):
    """While it is `beating`, a thread polls the latest run whenever the supervisor has missed a turn.

    The guided ticks that those polls bring are kept for the supervisor's next.
    """

    def __init__(self, node: GdmpNode) -> None:
        super().__init__(node)
        self._lock = threading.RLock()
        self._run = ""
        self._ticks = b""
        self._polled = 0.0  # by the wall clock
        self._polled_in_robot_time = 0.0

    def poll(self, run: str = "") -> tuple[Status, bytes]:
        if not run:
            return super().poll()
        with self._lock:
            status, ticks = super().poll(run)
            ticks, self._ticks = self._ticks + ticks, b""
            self._run = run
            self._polled = time.monotonic()
            self._polled_in_robot_time = self._clock.now()
        return status, ticks

    @contextmanager
    def beating(self) -> Iterator[None]:
        self._run, self._ticks, ended = "", b"", threading.Event()
        thread = threading.Thread(target=self._beat, args=(ended,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()

    def _beat(self, ended: threading.Event) -> None:
        while not ended.wait(PERIOD / 2):
            with self._lock, suppress(GdmpError):  # the supervisor's own poll reports a lost generator
                if self._run and self._silence() > 1.5 * PERIOD:
                    self._ticks = self.poll(self._run)[1]

    def _silence(self) -> float:
        """The seconds since the last poll. The generator counts by /clock, and by the wall clock in a long pause."""
        return max(time.monotonic() - self._polled, self._clock.now() - self._polled_in_robot_time)
