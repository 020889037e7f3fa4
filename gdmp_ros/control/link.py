"""What the player and the teacher can ask of the generator: through ROS, or directly in the simulated rig."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from gdmp_ros.control.program import Program
from gdmp_ros.control.settings import ControllerSettings

# One tick of guidance, as the generator hands it over for the log. `rail` counts the revisions that have begun.
GUIDED_TICK = np.dtype(
    [
        ("time", "f8"),
        ("load", "f8", 6),
        *((name, "f8") for name in ("speed", "mass", "damping", "rail", "s", "behind")),
        ("intended", "f8", 7),
    ]
)


@dataclass(frozen=True)
class Status:
    """`run` names the latest program, `stops` counts calls of stop, and `success` is None until the run has ended.

    `pose_fault` and `wrench_fault` say why those cannot be used. `played`, `row` and `pace` are a playback's.
    `robot_fault` and `reserved` say why no motion may start. `published` counts the targets.
    `at_event` tells that the arm waits for the gripper; in guidance, `gate` is then the event's number and the way.
    """

    mode: str
    stage: str  # the mode, or the one that a pause has interrupted
    message: str
    run: str
    stops: int
    success: bool | None
    played: bool
    touched: bool
    at_event: bool
    gate: list[int]
    under_way: bool
    speed: float
    max_force: float  # play.max_force, which is set on the generator
    s: float
    s_dot: float
    progress: float
    row: float
    pace: float
    revising: bool
    revised: int
    error: float
    angle_error: float
    intended: list[float]
    force: list[float]
    pose: list[float]
    joints: list[float]
    pose_fault: str
    wrench_fault: str
    robot_mode: int | None
    robot_fault: str
    reserved: str
    published: int
    stall: float  # the longest for which the generator was held up in the latest run [s]


class Order(NamedTuple):
    """How to run a program. `stops` is the count from before it was planned, so that a stop since then prevents it."""

    run: str
    stops: int
    speed: float  # 0 for the set one
    log: bool  # a guidance's ticks, or a playback's targets, are wanted
    controller: ControllerSettings  # that it was planned for


class Started(NamedTuple):
    warning: str
    settings: dict[str, Any]  # that a log needs to reproduce the run


class GeneratorLink(Protocol):
    """Each call waits for the answer, and raises GdmpError if it is a refusal, or if none comes."""

    def poll(self, run: str = "") -> tuple[Status, bytes]:
        """The status. Naming the `run` keeps it alive, and brings what happened since the last such poll.

        That is a playback's `Trace`, or the `GUIDED_TICK`s of a guidance with a log.
        """

    def start(self, program: Program, order: Order) -> Started: ...

    def revise(self, program: Program) -> None:
        """Offer a changed copy of the running track or rail. `Status.revised` counts those that were taken."""

    def go_on(self, program: Program) -> None:
        """The gripper has acted. A playback goes on with this program's track, or ends if it has none."""

    def hold(self, held: bool) -> None:
        """A pause of the player's own, which users cannot resume."""

    def stop(self, reason: str) -> None:
        """This one does not wait."""

    def reserve(self, reason: str) -> None:
        """Have it refuse every motion with `reason`; nothing releases it. Refused during a motion."""

    def anchor(self) -> bool:
        """Have it publish the measured pose and joints as the target. False if it cannot just now."""

    def wait(self, seconds: float) -> None:
        """Let time pass, on the wall clock or in simulation."""
