"""A soft real-time loop at 1 kHz, on the wall clock or on simulated time."""

import ctypes
import gc
import os
import resource
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from rclpy import get_rmw_implementation_identifier

from gdmp_ros.nodes.common.base import GdmpNode, Handler
from gdmp_ros.nodes.common.clocks.pacers import PERIOD, Pacer, SimPacer
from gdmp_ros.nodes.common.clocks.robot_clock import Stopwatch
from gdmp_ros.nodes.common.service_poller import ServicePoller
from gdmp_ros.nodes.common.settings import RealTime
from gdmp_ros.nodes.common.transport import shared_memory_warnings

# When a node is to end and simulated time has stood still for this long, the arm is braked on the wall clock.
# With the longest stop, that is within the time that a node is given to end [s].
_LAST_WAIT = 2.0
_POLL_PERIOD = 0.002  # between two looks for a request, as on the wall clock [s]
_MOST_POLLS = 25  # after one pass, which keeps up with a simulation at a twenty-fifth of real time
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
            warnings.append(
                "The loop has no real-time priority, so expect jitter under load. Allow rtprio in limits.conf."
            )
    if settings.lock_memory and not (may_lock_memory() and ctypes.CDLL(None).mlockall(_LOCK_ALL_AS_USED) == 0):
        warnings.append("Memory is not locked. Allow unlimited memlock in limits.conf.")
    if settings.cpu >= 0:
        try:
            os.sched_setaffinity(0, {settings.cpu})
        except OSError:
            warnings.append(f"Cannot pin the loop to core {settings.cpu}. Check realtime.cpu.")
    return warnings


class LoopNode(GdmpNode):
    """Calls `tick` each millisecond, and serves requests in the time that is left. Its executor never spins."""

    urgent: Any = None  # a service that is answered at once
    hurry = False  # look for its requests after every tick

    def __init__(self, name: str, live: bool = False) -> None:
        super().__init__(name, live)
        self._built_in_services = list(self.services)  # rclpy's own, for parameters
        self.since_tick = Stopwatch()  # how long simulated time has stood still
        self._since_poll = Stopwatch()

    def ignore_clock(self) -> None:
        """For a pacer that has the time from elsewhere. Each subscriber to /clock costs a datagram a step."""
        for subscription in [sub for sub in self.subscriptions if sub.topic_name == "/clock"]:
            self.destroy_subscription(subscription)

    def make_pacer(self) -> Pacer:
        """Called once, when the loop has its priority."""
        return SimPacer(self.robot_clock) if self.robot_clock.simulated else Pacer()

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

    def _polls_due(self, count: int) -> int:
        """How many services to look at after this pass.

        A slow simulation makes few passes, while requests keep coming by the wall clock. At one look in two passes
        they would overflow their queue, and be lost.
        """
        if not (self.hurry or count % 2 == 0):
            return 0
        if not self.robot_clock.simulated:
            return 1
        return min(max(round(self._since_poll.restart() / _POLL_PERIOD), 1), _MOST_POLLS)

    def run(self) -> None:
        self.poller = ServicePoller(list(self.services), self._built_in_services, self.urgent)
        # With all that exists frozen, a collection sees only the last few ticks' objects and takes
        # microseconds. It runs when a tick is done, never by itself in the middle of one.
        gc.collect()
        gc.freeze()
        gc.disable()
        real_time = self.settings.realtime
        if self.settings.mock.lock_step:
            # It has no deadline, and on a slow computer it never rests. With priority it would starve all else.
            real_time = replace(real_time, priority=0)
        self.real_time_warnings = go_real_time(real_time) + shared_memory_warnings()
        pacer = self.make_pacer()
        cyclone = "cyclonedds" in get_rmw_implementation_identifier()
        count, stamp, linger = 0, 0, 200
        while linger > 0:
            if (due := pacer.wait()) is not None:
                stamp = due
                self.tick(stamp)
                pacer.finish(stamp)
                self.since_tick.restart()
            elif self.since_tick.elapsed() > _LAST_WAIT and self.ending:
                stamp += PERIOD
                self.tick(stamp)
            count += 1
            self.between(count)
            for _ in range(self._polls_due(count)):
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
