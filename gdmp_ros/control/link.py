"""What the player and the teacher can ask of the generator: through ROS, or directly in the simulated rig."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from gdmp_ros.control.running.motion import Segment
from gdmp_ros.control.running.program import Program
from gdmp_ros.control.settings import ControllerSettings
from gdmp_ros.control.status import Status


class Order(NamedTuple):
    """How to run a program."""

    run: str  # a new name for the run
    stops: int  # `Status.stops` from before the program was planned, so that a stop since then prevents the run
    speed: float  # 0 for the set one
    traced: bool  # whether the polls should bring a `Trace` of the measured arm
    with_targets: bool  # whether that trace should have each tick's target too
    log: bool  # whether the polls should bring a row for each tick, as `control.running.log_rows` describes
    controller: ControllerSettings  # that the program was planned for


class Started(NamedTuple):
    """The generator's answer to a start."""

    warning: str
    setup: dict[str, Any]  # the settings that a log needs to reproduce the run


class GeneratorLink(Protocol):
    """Each call waits for the answer, and raises GdmpError if it is a refusal, or if none comes."""

    def poll(self, run: str = "") -> tuple[Status, bytes]:
        """The status. Naming the `run` keeps it alive, and brings the `Samples` that its `Order` asks for."""

    def start(self, program: Program, order: Order) -> Started:
        """Begin a run."""

    def replace_tail(self, first: int, segments: Sequence[Segment]) -> None:
        """Change the queue of the run in progress, as `control.running.run.Run.replace_tail` describes."""

    def go_on(self) -> None:
        """The gripper has acted at the event at which the arm waits."""

    def block(self, blocked: bool) -> None:
        """Halt the run on its path, or let it go on. It is the player's own pause, which users cannot resume."""

    def stop(self, reason: str) -> None:
        """End the run. This call does not wait."""

    def lock_out(self, reason: str) -> None:
        """Have the generator refuse every motion with `reason`, until that is empty. It is refused during a motion."""

    def target_the_arm(self) -> bool:
        """Have the generator publish the measured pose and joints as the target. False if it cannot just now."""

    def note_gains(self, digest: str) -> None:
        """Have the generator keep the `stack.gains.digest` of the gains that the controller was configured with."""

    def wait(self, seconds: float) -> None:
        """Let time pass, on the wall clock or in simulation."""
