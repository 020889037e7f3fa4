"""A steady force along the rail that helps the hand, or resists it."""

import math

from gdmp_ros.control.settings import DT
from gdmp_ros.errors import require_range

# A hand needs this much to hold the arm still, and twice that at most on a robot's own estimate. The presets for a
# Franka brake at 18 N, just under its reflex [N].
MOST_ASSIST = 8.0
OWN_SPEED = 0.3  # assistance alone drives the arm no faster. At the default damping, 5 N reach it [m/s]
_RISE = 10.0 * DT  # the force grows by 10 N a second, so that a person can feel it come. It falls at once [N]
_CREEP = 0.002  # below this speed, resistance is viscous. A constant force would overshoot rest, and chatter [m/s]


def check_assist(assist: float) -> None:
    require_range("assist", assist, -MOST_ASSIST, MOST_ASSIST, "N")


class Assistance:
    """A positive force drives the phase along its `way`. A negative one is dry friction, which only ever brakes.

    Attributes:
        way: 1 to drive the phase towards the goal, or -1 to drive it towards the start.
        level: The size and sign of the assistance just now [N].
        force: What it adds to the force on the phase in this tick [N].
        damping: What it adds to the phase's damping in this tick [N s/m].
        work: What it has put in so far. It is negative for a resistance [J].
    """

    def __init__(self, way: int = 1) -> None:
        self.way = way
        self.level = 0.0
        self.force = 0.0
        self.damping = 0.0
        self.work = 0.0

    def step(self, wanted: float, hand: float, speed: float, damping: float) -> None:
        """Work out this tick's `force` and `damping`.

        Args:
            wanted: The assistance that is asked for [N].
            hand: The hand's force along the rail [N].
            speed: The phase's speed [m/s].
            damping: b of the phase law [N s/m].
        """
        self.level = min(wanted, max(self.level, 0.0) + _RISE, OWN_SPEED * damping)
        if self.level >= 0.0:
            self.force = self.way * self.level
            self.damping = 0.0
            return
        # The friction first cancels the part of the push that would drive the phase. What is left of it brakes.
        way = math.copysign(1.0, speed if abs(speed) > _CREEP else hand)
        cancelled = min(max(way * hand, 0.0), -self.level)
        self.force = -way * cancelled
        self.damping = (-self.level - cancelled) / max(abs(speed), _CREEP)

    def count_work(self, moved: float) -> None:
        """The phase has moved this far in the tick [m]."""
        self.work += (self.force - self.damping * moved / DT) * moved
