"""After a run that ended while the pose was silent: check the arm once the pose is back."""

from gdmp_ros.control.measured import RECENT, Measured
from gdmp_ros.control.settings import DT

# After a longer silence the stack may have been restarted, and the last target would be a jump to its controller.
_SAME_CONTROLLER = 2.0  # [s]
_LOOK_TICKS = 500  # an arm that is seen again may only be swinging through its target; it rings with about this period


class SecondLook:
    """Counts the ticks for which the new poses have to be held against the last target. Call `step` each tick.

    Attributes:
        controller_may_be_new: Whether the silence before this tick was long enough for a restart of the stack.
    """

    def __init__(self, arm: Measured) -> None:
        self.controller_may_be_new = False
        self._arm = arm
        self._silence = arm.age  # [s]
        self._ticks_left = _LOOK_TICKS

    @property
    def done(self) -> bool:
        return self._ticks_left <= 0

    def step(self) -> None:
        self.controller_may_be_new = self._silence > _SAME_CONTROLLER
        self._silence = 0.0 if self._arm.new else self._silence + DT
        if self._arm.age <= RECENT:
            self._ticks_left -= 1
