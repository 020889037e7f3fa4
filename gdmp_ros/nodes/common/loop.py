"""A soft real-time loop at 1 kHz, on the wall clock or on simulated time."""

import ctypes
import gc
import os
import resource
import time
from array import array
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from rclpy import get_rmw_implementation_identifier

from gdmp_ros.nodes.common.base import GdmpNode, Handler
from gdmp_ros.nodes.common.service_poller import ServicePoller
from gdmp_ros.nodes.common.settings import RealTime
from gdmp_ros.nodes.common.transport import shared_memory_warnings

PERIOD = 1_000_000  # [ns]
_MAX_BACKLOG = 20 * PERIOD  # ticks further behind than this are dropped, not caught up on
_MAX_SIM_BACKLOG = 200 * PERIOD  # a bag's clock may come at 10 Hz
_MIN_SPACING = 450_000  # catching up, the loop runs at about twice its rate [ns]
# A real-time loop that never sleeps starves whatever waits for its core, such as the player's heartbeat [ns].
_MIN_REST = 100_000
_LOCK_ALL_AS_USED = 7  # MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT


def may_lock_memory() -> bool:
    """Locking future pages under a finite limit would make an allocation fail in mid-motion."""
    return resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY or _has_capability(14)


def may_prioritise(priority: int) -> bool:
    allowed = resource.getrlimit(resource.RLIMIT_RTPRIO)[0]
    return allowed == resource.RLIM_INFINITY or allowed >= priority or _has_capability(23)


def _has_capability(bit: int) -> bool:
    lines = Path("/proc/self/status").read_text().splitlines()
    return any(line.startswith("CapEff:") and int(line.split()[1], 16) >> bit & 1 for line in lines)


def _schedule(policy: int, priority: int) -> None:
    """Set all threads alike: DDS receives in its own, and one that waits for another must not starve it."""
    for thread in Path("/proc/self/task").iterdir():
        with suppress(ProcessLookupError):
            os.sched_setscheduler(int(thread.name), policy, os.sched_param(priority))


def go_real_time(settings: RealTime) -> list[str]:
    """Apply what is permitted of `settings`; returns a warning for each that is not."""
    warnings = []
    if settings.priority:
        try:
            _schedule(os.SCHED_FIFO, settings.priority)
        except OSError:
            warnings.append("No real-time priority, so expect jitter under load. Allow rtprio in limits.conf.")
    if settings.lock_memory and not (may_lock_memory() and ctypes.CDLL(None).mlockall(_LOCK_ALL_AS_USED) == 0):
        warnings.append("Memory is not locked. Allow unlimited memlock in limits.conf.")
    if settings.cpu >= 0:
        try:
            os.sched_setaffinity(0, {settings.cpu})
        except OSError:
            warnings.append(f"Cannot pin the loop to core {settings.cpu}. Check realtime.cpu.")
    return warnings


class Pacer:
    """Sleeps to absolute deadlines. A tick is never longer than its period: lost time is dropped."""

    def __init__(self) -> None:
        self.missed = 0
        self._min_rest = _MIN_REST if os.sched_getscheduler(0) == os.SCHED_FIFO else 0
        self._woke = self._deadline = self._window = time.monotonic_ns()
        self._epoch = time.time_ns() - self._woke
        self._late, self._busy = array("q"), array("q")

    def wait(self) -> int | None:
        """Sleep until the next tick, and return its stamp; None if simulated time brought none."""
        self._deadline += PERIOD
        late = self._sleep_until(max(self._deadline, self._woke + _MIN_SPACING)) - self._deadline
        self._late.append(late)
        if late > _MAX_BACKLOG:
            self.missed += late // PERIOD
            self._deadline, self._epoch = self._woke, time.time_ns() - time.monotonic_ns()
        return self._deadline + self._epoch

    def _sleep_until(self, moment: int) -> int:
        now = time.monotonic_ns()
        self._busy.append(now - self._woke)
        if (rest := max(moment - now, self._min_rest)) > 0:
            time.sleep(rest * 1e-9)
        self._woke = time.monotonic_ns()
        return self._woke

    def statistics(self) -> dict[str, float]:
        """The figures since the last call; the missed ticks count from the start."""
        late, busy = (np.sort(np.frombuffer(values or bytes(8), np.int64)) / 1e6 for values in (self._late, self._busy))
        now = time.monotonic_ns()
        figures = {
            "rate_hz": len(self._late) * 1e9 / (now - self._window),
            "jitter_p99_ms": late[int(0.99 * len(late))],
            "jitter_max_ms": late[-1],
            "late_share": np.count_nonzero(late > 1) / len(late),
            "compute_mean_ms": busy.mean(),
            "compute_max_ms": busy[-1],
            "missed_ticks": self.missed,
        }
        self._late, self._busy, self._window = array("q"), array("q"), now
        return figures


class SimPacer(Pacer):
    """One tick for each millisecond of /clock. It waits out a pause, and starts afresh after a jump."""

    def __init__(self, node: GdmpNode) -> None:
        super().__init__()
        self._node, self._tick, self._clock = node, 0, 0

    def wait(self) -> int | None:
        self._sleep_until(self._woke + _MIN_SPACING)
        if self._clock - self._tick < PERIOD:
            self._node.sync_clock()
            self._clock = self._node.get_clock().now().nanoseconds
        behind = self._clock - self._tick
        if not 0 <= behind <= _MAX_SIM_BACKLOG:
            self.missed += behind // PERIOD if behind > 0 and self._tick else 0
            self._tick = self._clock
        if self._clock - self._tick < PERIOD:
            return None
        self._tick += PERIOD
        self._late.append(0)
        return self._tick


class LoopNode(GdmpNode):
    """Calls `tick` each millisecond, and serves requests in the time that is left. Its executor never spins."""

    urgent: Any = None  # a service that is answered at once
    hurry = False  # look for its requests after every tick

    def __init__(self, name: str, live: bool = False) -> None:
        super().__init__(name, live)
        self._built_in_services = list(self.services)  # rclpy's own, for parameters

    def serve(self, kind: Any, name: str, handler: Handler, slow: bool = False) -> Any:
        def callback(request: Any, response: Any) -> Any:
            if not slow:
                return self.answer(handler, request, response)
            self.poller.in_thread(lambda: self.answer(handler, request, response))
            return response

        return self.create_service(kind, name, callback)

    def tick(self, stamp: int) -> None:
        raise NotImplementedError

    def between(self, count: int) -> None:
        """Called after each pass of the loop, whether or not time has advanced."""

    def report(self, figures: dict[str, float]) -> None:
        """Called about once a second."""

    def at_rest(self) -> bool:
        """Whether the loop may end."""
        return True

    def run(self) -> None:
        self.poller = ServicePoller(list(self.services), self._built_in_services, self.urgent)
        # With all that exists frozen, a collection sees only the last few ticks' objects and takes
        # microseconds. It runs when a tick is done, never by itself in the middle of one.
        gc.collect()
        gc.freeze()
        gc.disable()
        self.real_time_warnings = go_real_time(self.settings.realtime) + shared_memory_warnings()
        pacer = SimPacer(self) if self.sim_clock else Pacer()
        cyclone = "cyclonedds" in get_rmw_implementation_identifier()
        count, stamp, linger = 0, 0, 200
        while linger > 0:
            due = pacer.wait()
            # An arm in motion is braked on the wall clock if simulated time stands still.
            if due is not None or self.ending:
                stamp = stamp + PERIOD if due is None else due
                self.tick(stamp)
            count += 1
            self.between(count)
            if self.hurry or count % 2 == 0:
                self.poller.poll(self.hurry, wary=cyclone and not self.at_rest())
            if count % 100 == 2:
                gc.collect()
            elif count % 1000 == 3:
                self.report(pacer.statistics())
            if self.ending:
                self.wind_down()
                linger -= self.at_rest()
        with suppress(OSError):
            _schedule(os.SCHED_OTHER, 0)
