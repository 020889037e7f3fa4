"""Take an object's weight up at the grasp of a guidance, and let it go at the release.

A hand is on the arm, so nothing is weighed. The stated mass is held up, and taken out of the wrench. If the object were
lighter than that, the difference would look like a push, and would drive the rail by itself. A lighter object shows by
lifting the arm while its weight is taken up, and then only what was needed counts.
"""

from collections.abc import Sequence

from gdmp_ros.control.carrying.weight import QUICKLY, Carrying
from gdmp_ros.control.guiding.gates import Gate
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT
from gdmp_ros.control.tables import Load
from gdmp_ros.control.wrench import GRAVITY

_TAKING_UP = 0.4  # about one period of the arm's ringing, so that a wrong mass does not set it swinging [s]
_SETTLING = 0.3  # after that, until the arm's rise is read [s]
_RISEN = 0.0005  # a hand that rests on the arm moves it by about this much [m]


class RailLoad:
    """Call `step` each tick. After `pass_gate`, the rail has to wait while this is `passing`."""

    def __init__(self, carrying: Carrying, loads: Sequence[Load | None]) -> None:
        """`loads` are those before, between and after the gates."""
        self.passing = False
        self._carrying = carrying
        self._loads = loads
        self._next: Load | None = None
        self._time = 0.0  # since the gripper has acted [s]
        self._height: float | None = None  # the measured one, from which a rise at this gate counts [m]

    def pass_gate(self, gate: Gate, intended: Vector) -> None:
        """The gripper has acted."""
        carrying = self._carrying
        self._next = self._loads[gate.event + (gate.way > 0)] if self._loads else None
        self._time = 0.0
        self._height = None
        if self._next is not None or not carrying.mass:
            carrying.take(self._next, intended)
        self.passing = bool(carrying.mass or carrying.wanted)

    def step(self, intended: Vector, measured: Vector, at_gate: bool) -> None:
        carrying = self._carrying
        carrying.supported = at_gate or self.passing
        if not carrying.supported:
            self._height = None
            carrying.step(intended)
            return
        self._height = measured[2] if self._height is None else min(self._height, measured[2])
        rise = measured[2] - self._height
        if self.passing and self._next is not None:
            self._take_up(self._next, intended, rise)
            return
        if self.passing or rise > 2 * _RISEN:
            carrying.wanted = 0.0
        carrying.step(intended)
        if self.passing and not carrying.mass:
            carrying.take(None, intended)
            self.passing = False

    def _take_up(self, load: Load, intended: Vector, rise: float) -> None:
        carrying = self._carrying
        self._time += DT
        carrying.step(intended, min(load.mass / _TAKING_UP, QUICKLY))
        if self._time < _TAKING_UP + _SETTLING:
            return
        if carrying.known is None and load.mass and rise > _RISEN and carrying.compliance:
            carrying.found_lighter(max(load.mass - rise / (carrying.compliance * GRAVITY), 0.0))
        # An arm that has risen has to come down again first, or its friction would be taken for a push.
        self.passing = carrying.found_on_rail is not None and self._time < 2 * (_TAKING_UP + _SETTLING)
