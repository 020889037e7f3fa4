"""The simulated rig's link, loop and worker: plain calls, where the nodes have ROS, a clock and threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future

from gdmp_ros.control.core import GeneratorCore
from gdmp_ros.control.link import Order, Started
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.running.motion import Segment
from gdmp_ros.control.running.program import Program
from gdmp_ros.control.settings import CATCH_UP_TICKS, DT
from gdmp_ros.control.status import Status
from gdmp_ros.errors import GdmpError
from gdmp_ros.supervision.worker import Result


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
    """A gdmp_ros.control.link.GeneratorLink. `wait` runs the simulation, and `publish` gives the arm a target."""

    def __init__(self, core: GeneratorCore, wait: Callable[[float], object], publish: Callable[[Vector], None]) -> None:
        self._core = core
        self._wait = wait
        self._publish = publish

    def poll(self, run: str = "") -> tuple[Status, bytes]:
        return self._core.poll(run)

    def start(self, program: Program, order: Order) -> Started:
        return Started("", self._core.start(program, order))

    def replace_tail(self, first: int, segments: Sequence[Segment]) -> None:
        self._core.machine.replace_tail(first, segments)

    def go_on(self) -> None:
        self._core.machine.go_on()

    def block(self, blocked: bool) -> None:
        self._core.machine.run.blocked = blocked

    def stop(self, reason: str) -> None:
        self._core.stop(reason)

    def lock_out(self, reason: str) -> None:
        self._core.lock_out(reason)

    def target_the_arm(self) -> bool:
        if (pose := self._core.target_the_arm()) is not None:
            self._publish(pose)
        return pose is not None

    def note_gains(self, digest: str) -> None:
        self._core.configured_gains = digest

    def wait(self, seconds: float) -> None:
        self._wait(seconds)


class SimulatedWorker:
    """A gdmp_ros.supervision.worker.Worker. Call `step` each tick.

    Attributes:
        delays: The simulated time that each of the next jobs takes. Once the list is used up, a job takes none [s].
    """

    def __init__(self) -> None:
        self.delays: list[float] = []
        self._ticks = 0
        self._waiting: list[tuple[float, Callable[[], None]]] = []  # the tick at which each job is due

    def submit(self, job: Callable[[], Result], /) -> "Future[Result]":
        outcome: Future[Result] = Future()

        def finish() -> None:
            try:
                outcome.set_result(job())
            except GdmpError as error:
                outcome.set_exception(error)

        if self.delays:
            self._waiting.append((self._ticks + self.delays.pop(0) / DT, finish))
        else:
            finish()
        return outcome

    def step(self) -> None:
        self._ticks += 1
        for waiting in [waiting for waiting in self._waiting if waiting[0] <= self._ticks]:
            self._waiting.remove(waiting)
            waiting[1]()
