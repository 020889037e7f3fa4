"""Everything that ends a run against the user's will, and whether the target then brakes or gives way."""

import math

from gdmp_ros.control.measured import Measured
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import ControllerSettings, ControlSettings
from gdmp_ros.control.stopping.contact import CONTACT, Contact
from gdmp_ros.control.stopping.guards import Blockage, wrap_fault
from gdmp_ros.control.wrench import WrenchInput

_BEYOND_FRICTION = 0.4  # of the force limit: 6 N of 15, for an untared bias and a payload


class Watchdog:
    """One for each run. `reasons` holds the first of each kind, in the order in which they came.

    The run brakes on the path as soon as there is one, unless it `must_give_way`: the arm is no longer following.
    `contact` is a touch that the run is waiting for.
    """

    def __init__(self, arm: Measured, wrench: WrenchInput, controller: ControllerSettings) -> None:
        self.reasons: dict[str, str] = {}
        self.must_give_way = self._had_wrench = False
        self._arm, self._wrench, self._controller = arm, wrench, controller
        self.contact: Contact | None = None
        self._blockage = Blockage()

    @property
    def message(self) -> str:
        return " ".join(self.reasons.values())

    def abort(self, kind: str, reason: str, give_way: bool = False) -> None:
        self.reasons.setdefault(kind, reason)
        self.must_give_way |= give_way

    def check_robot(self, settings: ControlSettings, robot_fault: str) -> None:
        if self._arm.age > settings.pose.timeout:
            self.abort("pose", "The pose went silent. Check the robot and the pose topic.")
        if robot_fault:
            self.abort("robot", robot_fault, give_way=True)
        if fault := wrap_fault(self._arm, self._controller.wrap_angle):
            self.abort("joint", fault, give_way=True)

    def check_wrench(self, max_force: float, friction: float) -> None:
        """For a motion that no hand guides. One that has had no wrench from its start goes on without.

        Where the `friction` in the wrench alone comes near `max_force`, the limit lies a little above that.
        """
        if self._wrench.force > max(max_force, friction + _BEYOND_FRICTION * max_force):
            reason = f"A force of over {max_force:g} N (play.max_force) stopped it. Clear the way, or tare."
            self.abort("arm", reason, give_way=True)
        elif not self._wrench.stale:
            self._had_wrench = True
        elif self._had_wrench:
            self.abort("wrench", "The wrench was lost on the way. Check its sensor or broadcaster with gdmp doctor.")

    def check_contact(self, friction: float | None) -> None:
        """`friction` is the most that the wrench may hold of the joints', if it holds any."""
        if self.contact is not None and (touch := self.contact.felt(self._wrench.load, friction)):
            self.abort(CONTACT, touch, give_way=True)

    def check_lag(self, settings: ControlSettings, max_force: float, intended: Vector, lag: float) -> None:
        """Call it only with a new pose: a stale one makes any arm seem to lag."""
        arm, controller = self._arm, self._controller
        if lag > settings.play.abort_error:
            reason = f"The arm fell {lag * 1e3:.0f} mm behind. Check for contact, or lower the speed."
            self.abort("arm", reason, give_way=True)
        elif controller.stiffness and arm.pose is not None:
            # The controller's spring may pull with the force limit beyond what the wrench shows, or could show
            # without tripping. That leaves room for friction, inertia and a wrong payload.
            force = self._wrench.force
            allowed = (max_force + (force if force > max_force else max_force)) / controller.stiffness
            # With no wrench to tell of an impact, a shaped target that the arm has lost tells of it.
            impact = settings.play.wait_error if self._wrench.stale and controller.max_offset else math.inf
            if self._blockage.check(arm.ticks, intended, arm.pose, allowed, impact):
                reason = (
                    f"The arm stood {lag * 1e3:.0f} mm behind. Check for contact, and that the controller is active."
                )
                self.abort("arm", reason, give_way=True)
