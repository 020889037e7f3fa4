"""A Franka's `robot_mode`, and what to do when it is not the moving one."""

from enum import IntEnum


class RobotMode(IntEnum):
    OTHER = 0
    IDLE = 1
    MOVE = 2
    GUIDING = 3
    REFLEX = 4
    USER_STOPPED = 5
    RECOVERING = 6


# A switch of controllers or a recovery passes through these, so they are worth waiting out.
PASSING = (RobotMode.OTHER, RobotMode.IDLE, RobotMode.RECOVERING)
_LAPSE = 0.2  # six periods of the slowest broadcaster [s]
_FAULTS: dict[int, str] = {
    RobotMode.IDLE: "The robot takes no commands (robot_mode 1, idle). Call",
    RobotMode.GUIDING: "The robot is in its own guiding mode (robot_mode 3). Let go of its buttons, and call",
    RobotMode.REFLEX: "A reflex has stopped the robot (robot_mode 4). Clear the way, and call",
    RobotMode.USER_STOPPED: "The stop button is pressed (robot_mode 5). Release it, and call",
    RobotMode.RECOVERING: "The robot is recovering (robot_mode 6). If that does not pass, call",
}


class ModeWatch:
    """`mode` is None while the robot does not tell. A bad one stays in force through a silence; a good one lapses."""

    def __init__(self, namespace: str) -> None:
        self.mode: int | None = None
        self._namespace, self._silence, self._fault = namespace, 0.0, ""

    def step(self, heard: int | None, elapsed: float) -> str:
        """Take the mode that came in the last `elapsed` seconds, if any. Returns why nothing may move, or nothing."""
        self._silence = self._silence + elapsed if heard is None else 0.0
        if heard is not None and heard != self.mode:
            self.mode, self._fault = heard, mode_fault(heard, self._namespace)
        elif self._silence > _LAPSE and not self._fault:
            self.mode = None
        return self._fault


def mode_fault(mode: int, namespace: str) -> str:
    """Why nothing may move, with the remedy; nothing in the moving mode."""
    if mode == RobotMode.MOVE:
        return ""
    cause = _FAULTS.get(mode, f"The robot is not ready (robot_mode {mode}). Check Desk, and call")
    return f"{cause} `ros2 service call {namespace.rstrip('/')}/recover std_srvs/srv/Trigger`."
