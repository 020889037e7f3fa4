"""The Franka Hand's server, as franka_gripper's source and libfranka's documentation have it, on the mock's fingers."""

from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass, field

from gdmp_ros.control.settings import DT
from gdmp_ros.sim.arm import Arm
from gdmp_ros.sim.world import FINGER_TRAVEL, GRIP_FORCE
from gdmp_ros.stack import franka_hand
from gdmp_ros.stack.gripper import grasp_window, squeezed
from gdmp_ros.stack.gripper_settings import GripperSettings

MAX_WIDTH = 2 * FINGER_TRAVEL
_EPSILON, _SPEED = 0.005, 0.1  # the server's defaults, which its GripperCommand uses [m, m/s]
_SAME = 1e-4  # a GripperCommand this near the opening does nothing [m]
_QUICK_TICKS = 20  # between two reports of the opening, where the hand is no real Franka's
_BLOCKED_TIME = 100.0  # after which a move against an object fails [s]
_THERE = 0.0003  # [m]
_STALL_TICKS, _STALL = 50, 0.00005  # the fingers have met something when they close less than this in this time [m]


@dataclass
class _Goal:
    width: float
    speed: float
    force: float = 0.0  # 0 for a move
    inner: float = 0.0
    outer: float = 0.0
    result: "Future[str]" = field(default_factory=Future)


class MockHand:
    """Call `step` each tick. Each goal's result is the server's error, or nothing. None is refused or pre-empted.

    A `hung` hand takes goals, and neither moves nor answers. Its fingers keep what they hold.

    A `real` one has the faults that users of libfranka report. It is slow to start and to report, it squeezes with at
    least 30 N, and a second grasp fails and lets go. Unless it is `homed`, it reports 0 and fails every goal.
    """

    def __init__(self, arm: Arm, real: bool = False) -> None:
        self.hung = False
        self.homed = True
        self.report_ticks = round(franka_hand.REPORT_PERIOD / DT) if real else _QUICK_TICKS
        self._arm = arm
        self._real = real
        self._delay_ticks = round(franka_hand.START_DELAY / DT) if real else 0
        self._waited = 0  # ticks since the present goal came to its turn, until the fingers start
        self._grasping = False
        self._goals: deque[_Goal] = deque()
        self._ticks, self._start, self._last_seen = 0, 0.0, 0.0

    @property
    def opening(self) -> float:
        """As it is reported [m]."""
        return self._arm.opening if self.homed else 0.0

    def move(self, width: float, speed: float) -> "Future[str]":
        return self._accept(_Goal(width, speed))

    def grasp(self, width: float, speed: float, force: float, inner: float, outer: float) -> "Future[str]":
        """The fingers close until they stall, wherever that is. They keep pressing only if it is in the window."""
        least = franka_hand.LEAST_FORCE if self._real else 1.0
        return self._accept(_Goal(width, speed, min(max(force, least), GRIP_FORCE), inner, outer))

    def command(self, position: float, effort: float) -> "Future[str]":
        """A GripperCommand. Its position is one finger's, and every closing is a grasp."""
        width, opening = 2 * position, self._arm.opening
        if width > opening - _SAME:
            return self.move(width, _SPEED)
        return self.grasp(width, _SPEED, effort, _EPSILON, _EPSILON)

    def let_go(self) -> None:
        """What its stop service does, and the cancelling of a goal."""
        self._grasping = False
        self._arm.grip(self._arm.opening + _THERE)
        while self._goals:
            self._finish("Command aborted")

    def step(self) -> None:
        if not self._goals or self.hung:
            return
        if self._waited < self._delay_ticks:
            self._waited += 1
            return
        goal, opening = self._goals[0], self._arm.opening
        if not self._ticks and self._real and self._grasping and goal.force:
            self._grasping = False
            self._arm.grip(opening + _THERE)
            self._finish("The grasp was unsuccessful")
            return
        if not self._ticks:
            self._grasping = False
            self._start = self._last_seen = opening
        self._ticks += 1
        travel = goal.speed * self._ticks * DT
        if goal.force:
            self._arm.grip(self._start - travel, goal.force)
            if self._ticks % _STALL_TICKS == 0:
                self._check_stall(goal, opening)
        else:
            self._arm.grip(min(max(goal.width, self._start - travel), self._start + travel))
            if abs(opening - goal.width) < _THERE and travel >= abs(goal.width - self._start):
                self._finish("")
            elif self._ticks * DT > _BLOCKED_TIME:
                self._finish("Command failed")

    def _check_stall(self, goal: _Goal, opening: float) -> None:
        stalled = self._last_seen - opening < _STALL  # on a rigid object the fingers may also jitter open
        self._last_seen = opening
        if stalled and goal.width - goal.inner < opening < goal.width + goal.outer:
            self._arm.grip(0.0, goal.force)
            self._grasping = True
            self._finish("")
        elif stalled:
            self._arm.grip(opening + _THERE)
            self._finish("The grasp was unsuccessful")

    def _accept(self, goal: _Goal) -> "Future[str]":
        if 0 <= goal.width <= MAX_WIDTH and goal.speed > 0 and self.homed:
            self._goals.append(goal)
        else:
            goal.result.set_result("Command failed")
        return goal.result

    def _finish(self, error: str) -> None:
        self._ticks = 0
        self._waited = 0
        self._goals.popleft().result.set_result(error)


class DirectDriver:
    """A gdmp_ros.stack.gripper.Driver by plain calls, where the player has ROS actions."""

    def __init__(self, hand: MockHand, settings: GripperSettings) -> None:
        self._hand, self._settings = hand, settings

    def absence(self) -> str:
        return ""

    def move(self, width: float) -> "Future[str]":
        if self._settings.interface == "gripper_command":
            return self._hand.command(self._settings.position_at(width), self._settings.force)
        return self._hand.move(width, self._settings.speed)

    def grasp(self, width: float, force: float) -> "Future[str]":
        if self._settings.interface == "gripper_command":
            return self._hand.command(self._settings.position_at(squeezed(width)), force)
        return self._hand.grasp(width, self._settings.speed, force, *grasp_window(width, self._settings))
