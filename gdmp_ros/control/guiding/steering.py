"""Decide in each tick whether the hand may drive the phase, and with which load."""

from collections.abc import Sequence
from operator import mul

from gdmp_ros.control.guiding.friction import FrictionRefund
from gdmp_ros.control.guiding.gates import Gate
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.measured import Measured
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import WrenchSettings
from gdmp_ros.control.wrench import NO_LOAD, WrenchInput

_AT_REST = 1e-3  # [m/s]


class Steering:
    """The whole guided step, from the wrench to the target. The generator and `gdmp guide` both run it.

    Attributes:
        guidance: The phase on its rail.
        assist: The steady force that helps the hand, or resists it if it is negative. It may be set at any time [N].
        normal: The direction in which the tool presses on a surface, if it does. A force along it is not the hand's.
    """

    def __init__(self, guidance: Guidance, wrench: WrenchInput, arm: Measured, settings: WrenchSettings) -> None:
        self.guidance = guidance
        self.assist = 0.0
        self.normal: Vector = ()
        self._wrench = wrench
        self._arm = arm
        self._refund = FrictionRefund(settings)
        self._stalled = False  # it brakes after a stall, until it is at rest
        # The gate itself opens only with the next step at a speed above 0, because a log holds nothing but the steps'
        # arguments. A pause can put that step off, so this remembers that the gripper has acted.
        self._gripper_has_acted = False
        self._behind = 0.0  # how far the measured arm trails along the rail [m]
        self._inputs: tuple[Vector, float, float] | None = None  # the load, the speed and the assist of the last step

    @property
    def gate(self) -> Gate | None:
        """The gripper event at which guidance is waiting, or None."""
        return None if self._gripper_has_acted else self.guidance.waiting_at

    @property
    def at_rest(self) -> bool:
        return abs(self.guidance.v) < _AT_REST

    def go_on(self) -> None:
        """The gripper has acted at the `gate`."""
        self._gripper_has_acted = True

    def allow_for_stall(self) -> None:
        self._stalled = True

    def step(self, speed: float, max_force: float, heeds_hand: bool = True) -> str:
        """Advance one tick.

        Args:
            speed: The share of the rated speed that the phase may reach. At 0 it brakes.
            max_force: The force beyond which it brakes [N].
            heeds_hand: If not, the phase comes to rest, but a new rail still fades in.

        Returns:
            What is wrong with the wrench, if it brakes for that.
        """
        guidance = self.guidance
        fault = self._wrench.fault(max_force)
        waiting = guidance.waiting_at is not None
        self._gripper_has_acted = self._gripper_has_acted and waiting
        self._stalled = self._stalled and abs(guidance.v) > _AT_REST
        if fault or not speed or self._stalled or (waiting and not self._gripper_has_acted):
            self.brake()
        elif heeds_hand:
            load = self._refund.step(guidance, self._wrench, self._arm.joints)
            self._advance(self._along_the_surface(load) if self.normal else load, speed, self.assist)
        else:
            self._advance(NO_LOAD, speed, min(self.assist, 0.0))
        return fault

    def brake(self) -> None:
        """Advance one tick towards rest."""
        self._advance(NO_LOAD, 0.0, 0.0)

    def take_log_row(self) -> Sequence[float]:
        """The last step in the order of `control.running.log_rows.GUIDED_FIELDS`. It is given out only once."""
        if self._inputs is None:
            return ()
        load, speed, assist = self._inputs
        self._inputs = None
        guidance = self.guidance
        law = guidance.mass, guidance.damping
        return (*load, speed, *law, guidance.revisions, guidance.s, self._behind, assist)

    def _along_the_surface(self, load: Vector) -> Vector:
        across = sum(map(mul, self.normal, load))
        return (*(force - across * part for force, part in zip(load[:3], self.normal, strict=True)), *load[3:])

    def _advance(self, load: Vector, speed: float, assist: float) -> None:
        guidance = self.guidance
        if guidance.reads_behind and self._arm.pose is not None:
            self._behind = guidance.behind(self._arm.pose)
        self._inputs = load, speed, assist
        guidance.step(load, speed, self._behind, assist)
