"""The simulated rig's link to its generator, and that generator's loop: plain calls, where the nodes have ROS."""

from collections.abc import Callable

from gdmp_ros.control.core import GeneratorCore
from gdmp_ros.control.link import Order, Started, Status
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.program import Program
from gdmp_ros.control.settings import CATCH_UP_TICKS, DT


class Loop:
    """Which ticks the generator's loop runs in each millisecond. After a stall it does as the node's loop does."""

    def __init__(self) -> None:
        self._last_tick = 0
        self._stalled_until = 0.0

    def stall(self, now: int, seconds: float) -> None:
        self._stalled_until = max(self._stalled_until, now + seconds / DT + 0.5)

    def is_stalled(self, now: int) -> bool:
        return now <= self._stalled_until

    def due(self, now: int) -> range:
        """A loop that is a little late runs at twice its rate. One that is later drops the lost time."""
        first = self._last_tick + 1 if now - self._last_tick - 1 <= CATCH_UP_TICKS else now
        self._last_tick = min(first + 1, now)
        return range(first, self._last_tick + 1)


class DirectLink:
    """A gdmp_ros.control.link.GeneratorLink. `wait` runs the simulation, and `publish` gives the arm a target.

    Planning takes no simulated time, unless `revision_delays` are given: the seconds by which each revision is late.
    """

    def __init__(self, core: GeneratorCore, wait: Callable[[float], object], publish: Callable[[Vector], None]) -> None:
        self._core, self._wait, self._publish = core, wait, publish
        self.revision_delays: list[float] = []

    def poll(self, run: str = "") -> tuple[Status, bytes]:
        return self._core.poll(run)

    def start(self, program: Program, order: Order) -> Started:
        return Started("", self._core.start(program, order))

    def revise(self, program: Program) -> None:
        if self.revision_delays:
            self.wait(self.revision_delays.pop(0))
        self._core.machine.revise(program)

    def go_on(self, program: Program) -> None:
        self._core.machine.go_on(program)

    def hold(self, held: bool) -> None:
        self._core.machine.held = held

    def stop(self, reason: str) -> None:
        self._core.stop(reason)

    def reserve(self, reason: str) -> None:
        self._core.reserve(reason)

    def anchor(self) -> bool:
        if (pose := self._core.anchor()) is not None:
            self._publish(pose)
        return pose is not None

    def wait(self, seconds: float) -> None:
        self._wait(seconds)
