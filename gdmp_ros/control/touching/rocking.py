"""Free a peg that has jammed because it is tilted a little, by rocking it round in a cone."""

from gdmp_ros.control.settings import DT, ControllerSettings

_TORQUE = 0.8  # just overcomes the friction of a Panda's wrist [Nm]
_MOST_ANGLE = 0.04  # for a controller that is very soft in rotation [rad]
_FREQUENCY = 2.0  # the wrist still follows at this [Hz]
_RAMP = 0.2  # over which it begins and ends [s]


class Rocking:
    """`tilt` is the target's turn about the two axes across the insertion, as a complex number [rad]."""

    def __init__(self, controller: ControllerSettings) -> None:
        self.tilt = 0j
        self._angle = min(_TORQUE / (controller.rotational_stiffness or 1.0), _MOST_ANGLE)
        self._share = 0.0
        self._turns = 0.0

    def step(self, on: bool) -> None:
        self._share = min(self._share + DT / _RAMP, 1.0) if on else max(self._share - DT / _RAMP, 0.0)
        self._turns += _FREQUENCY * DT
        self.tilt = self._share * self._angle * 1j ** (4 * self._turns)
