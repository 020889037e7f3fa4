"""One plan on the generator: start it, poll it, and keep the plan and the generator's queue alike."""

from collections.abc import Sequence
from typing import Any, Protocol

from gdmp_ros.control.link import GeneratorLink, Order
from gdmp_ros.control.running.motion import Segment
from gdmp_ros.control.running.recorder import Samples
from gdmp_ros.control.tables import Rail
from gdmp_ros.errors import GdmpError
from gdmp_ros.planning.plan import Plan
from gdmp_ros.stack.gripper import Gripper
from gdmp_ros.supervision.measurement import Meter


class TickLog(Protocol):
    """Where a run is logged. `formats.run_log.RunLog` is one."""

    def begin(self, setup: dict[str, Any]) -> None: ...

    def add_rail(self, rail: Rail) -> None: ...

    def add(self, rows: bytes, opening: float | None) -> None: ...


class Execution:
    """Making one starts the run.

    Attributes:
        plan: The plan that the generator is running, with every change that it has taken.
        status: The generator's answer to the last poll.
        warning: What the generator said when the run began.
        s: The arm's place on the path, or None until it has reached that [m].
        aborted: Whether the player has stopped the run.
        cause: The error for which it did so, if there was one.
    """

    def __init__(
        self,
        generator: GeneratorLink,
        plan: Plan,
        order: Order,
        meter: Meter,
        log: TickLog | None,
        gripper: Gripper | None,
    ) -> None:
        """The `gripper` is only read, for the `log`."""
        self.s: float | None = None
        self.aborted = False
        self.cause: Exception | None = None
        self._generator = generator
        self._order = order
        self._meter = meter
        self._log = log
        self._gripper = gripper
        self._blocked = False
        if plan.approach is not None:
            meter.allow_for(plan.approach)
        meter.judge_waiting()  # the samples of the run before a final move, by that run's path
        self.adopt(plan)
        self.warning, setup = generator.start(plan.program, order)
        if log is not None:
            log.begin(setup | {"lap_length": plan.lap_length})
        self._log_rail(plan)
        self.poll()

    @property
    def running(self) -> bool:
        """Whether the run is in progress, and nobody has stopped it."""
        return self.status.running and not self.aborted

    def poll(self) -> None:
        """Fetch the status and the samples, and so keep the run alive. Raises GdmpError if the generator is lost."""
        status, packed = self._generator.poll(self._order.run)
        samples = Samples.of(packed)
        if status.run.name != self._order.run:
            raise GdmpError("The generator was restarted during the motion. Try again.")
        self.status = status
        if status.run.under_way:
            self.s = status.path.s
        self._meter.add(samples.trace)
        try:
            if self._log is not None:
                self._log.add(samples.log_rows, self._gripper.width if self._gripper else None)
        except GdmpError as error:
            self._log = None
            self.abort(str(error))

    def extend(self, plan: Plan, first: int, segments: Sequence[Segment]) -> None:
        """Send segments that are yet to begin, from the number `first` on. They are the `plan`'s next path."""
        self._generator.replace_tail(first, segments)
        self._meter.judge_waiting()  # the samples of the last path, by that path
        self.adopt(plan)

    def offer(self, revised: Plan) -> None:
        """Send a changed copy of the running path. Call `adopt` if the status shows that the generator has taken it."""
        self._generator.replace_tail(self.status.run.segment, revised.tail)
        self._log_rail(revised)  # only now, as the log numbers the rails that were accepted

    def adopt(self, plan: Plan) -> None:
        self.plan = plan
        if plan.track is not None:
            self._meter.follow(plan.track, plan.check)

    def go_on(self) -> None:
        """The gripper has acted."""
        self._generator.go_on()
        self.poll()

    def block(self, blocked: bool) -> None:
        """Halt the run on its path, or let it go on."""
        if blocked != self._blocked:
            self._generator.block(blocked)
            self._blocked = blocked

    def abort(self, reason: str) -> None:
        """Stop the arm. The polls have to go on until it is at rest."""
        if not self.aborted:
            self._generator.stop(reason)
        self.aborted = True

    def fail(self, error: Exception) -> None:
        """Stop the arm for an error. The first one is kept as the `cause`."""
        self.cause = self.cause or error
        self.abort(str(error))

    def _log_rail(self, plan: Plan) -> None:
        if self._log is not None and plan.rail is not None:
            self._log.add_rail(plan.rail)
