"""A Franka's `robot_mode` and errors, and what to do when the mode is not the moving one."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple


class RobotMode(IntEnum):
    OTHER = 0
    IDLE = 1
    MOVE = 2
    GUIDING = 3
    REFLEX = 4
    USER_STOPPED = 5
    RECOVERING = 6


class RobotReport(NamedTuple):
    """What the nodes need of a driver's state message."""

    mode: int
    errors: tuple[str, ...] = ()  # libfranka's names for what has ended the robot's last motion
    time: float = 0.0  # by the robot's own clock, or 0 if the driver does not tell [s]


# A switch of controllers or a recovery passes through these, so they are worth waiting out.
PASSING = (RobotMode.OTHER, RobotMode.IDLE, RobotMode.RECOVERING)
_LAPSE = 0.2  # six periods of the slowest broadcaster [s]
_REPEATS = 3  # this many reports in a row with the robot's clock unchanged are no accident of their timing
_FAULTS: dict[int, str] = {
    RobotMode.IDLE: "The robot takes no commands (robot_mode 1, idle). Call",
    RobotMode.GUIDING: "The robot is in its own guiding mode (robot_mode 3). Let go of its buttons, and call",
    RobotMode.USER_STOPPED: "The stop button is pressed (robot_mode 5). Release it, and call",
    RobotMode.RECOVERING: "The robot is recovering (robot_mode 6). If that does not pass, call",
}
_FROZEN = (
    "The driver only repeats the robot's last state, as it does under Humble after a reflex or the stop button. "
    "Clear the way, release the button, and call"
)
_COLLISION = "Clear the way"
# For the errors of libfranka whose names contain these words. The first that fits counts.
_REMEDIES = (
    (("communication",), "The computer or the network was late, so check the real-time kernel, the load and the cable"),
    (("power_limit",), "The motion drew too much power, so lower the speed"),
    (("self_collision",), "The arm came too near to itself, so guide it into a more open posture"),
    (("position_limits",), "The arm reached a limit of its range, so guide it away from there"),
    (("velocity",), "The arm was too fast, so lower the speed"),
    (("discontinuity", "tau_j_range", "instability"), "The torque was too high or too abrupt, so lower the gains"),
    (("reflex",), _COLLISION),
)


class ModeWatch:
    """`mode` is None while the robot does not tell. A bad one stays in force through a silence; a good one lapses.

    `errors` are those of the latest report.
    """

    def __init__(self, namespace: str) -> None:
        self.mode: int | None = None
        self.errors: tuple[str, ...] = ()
        self._namespace = namespace
        self._silence = 0.0  # [s]
        self._fault = ""
        self._robot_time = 0.0  # of the latest report [s]
        self._repeats = 0  # reports since that time last changed

    def step(self, heard: RobotReport | None, elapsed: float) -> str:
        """Take the report of the last `elapsed` seconds, if one came. Returns why nothing may move, or nothing."""
        if heard is None:
            self._silence += elapsed
            if self._silence > _LAPSE and not self._fault:
                self.mode = None
            return self._fault
        self._silence = 0.0
        self._repeats = self._repeats + 1 if 0 < heard.time == self._robot_time else 0
        self._robot_time = heard.time
        if self._repeats >= _REPEATS:
            self.mode = None
            self._fault = _with_recover(_FROZEN, self._namespace)
        elif (heard.mode, heard.errors) != (self.mode, self.errors):
            self.mode = heard.mode
            self.errors = heard.errors
            self._fault = mode_fault(heard.mode, self._namespace, heard.errors)
        return self._fault


def mode_fault(mode: int, namespace: str, errors: Sequence[str] = ()) -> str:
    """Why nothing may move, with the remedy; nothing in the moving mode."""
    if mode == RobotMode.MOVE:
        return ""
    if mode == RobotMode.REFLEX:
        named = "".join(f", {error}" for error in errors)
        cause = f"A reflex has stopped the robot (robot_mode 4{named}). {remedy_for(errors)}, and call"
    else:
        cause = _FAULTS.get(mode, f"The robot is not ready (robot_mode {mode}). Check Desk, and call")
    return _with_recover(cause, namespace)


def remedy_for(errors: Sequence[str]) -> str:
    """What to do about these errors of libfranka, as a sentence without its full stop."""
    for words, remedy in _REMEDIES:
        if any(word in error for word in words for error in errors):
            return remedy
    return "Look the error up in Desk" if errors else _COLLISION


def _with_recover(cause: str, namespace: str) -> str:
    return f"{cause} `ros2 service call {namespace.rstrip('/')}/recover std_srvs/srv/Trigger`."
