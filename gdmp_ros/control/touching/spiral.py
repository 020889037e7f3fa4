"""The search for a hole: a spiral outwards, at a steady speed."""

import math

from gdmp_ros.control.settings import DT

# A chamfer of 1 mm catches a peg within about that distance, and friction makes the tool's own spiral uneven [m].
_PITCH = 0.0013
_SPEED = 0.015  # at 25 mm/s, the peg's bump against the far chamfer comes near a Panda's reflex [m/s]
_MOST_TURN_RATE = 25.0  # near the middle. The arm could not follow a faster turn [rad/s]


class Spiral:
    """`place` is the offset from the middle, as a complex number in the plane across the insertion [m]."""

    def __init__(self, middle: complex, reach: float) -> None:
        self.place = middle
        self._middle = middle
        self._reach = reach
        self._angle = 0.0

    @property
    def done(self) -> bool:
        """Whether it has gone once round at its `reach`."""
        return _PITCH * (self._angle / math.tau - 1) >= self._reach

    def step(self) -> None:
        radius = min(_PITCH * self._angle / math.tau, self._reach)
        self._angle += DT * _SPEED / max(radius, _SPEED / _MOST_TURN_RATE)
        self.place = self._middle + radius * complex(math.cos(self._angle), math.sin(self._angle))
