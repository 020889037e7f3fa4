"""Everything that ends a run against the user's will, and whether the target then brakes or gives way."""

import math

from gdmp_ros.control.measured import Measured
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import ControllerSettings, ControlSettings
from gdmp_ros.control.stopping.contact import CONTACT, Contact
from gdmp_ros.control.stopping.guards import Blockage, wrap_fault
from gdmp_ros.control.stopping.straying import Straying
from gdmp_ros.control.wrench import WrenchInput
from gdmp_ros.geometry.path import RHO

GOAL = "goal"  # the kind of reason for an arm that stays short of the goal
GUARD = "guard"  # and that for a target which the last guard has refused
_BEYOND_FRICTION = 0.4  # of the force limit: 6 N of 15, for an untared bias and a payload
_IMPACT = 1.5  # a force of this many times the limit is no bump: on a Panda it trips the reflex
_COASTING = 0.06  # a slower arm coasts for under 10 mm while the target gives way [m/s]
_HELD_BACK = 0.02  # at 2000 N/m this takes twice the force at which a Panda's reflex trips, so it is no bump [m]


class Watchdog:
    """Collects the reasons for which one run has to stop. `reasons` holds the first of each kind, in their order.

    The run brakes on the path as soon as there is one, unless it `must_give_way`: the arm is no longer following.
    `contact` is a touch that the run is waiting for.
    """

    def __init__(self, arm: Measured, wrench: WrenchInput, controller: ControllerSettings, margin: float) -> None:
        """`margin` is how far the arm may stray from a track [m]."""
        self.straying = Straying(margin, bool(controller.nullspace_stiffness))
        self._overloaded = False
        self.reasons: dict[str, str] = {}
        self.must_give_way = False
        self._had_wrench = False
        self._arm = arm
        self._wrench = wrench
        self._controller = controller
        self.contact: Contact | None = None
        self._blockage = Blockage()

    @property
    def message(self) -> str:
        return " ".join(self.reasons.values())

    def abort(self, kind: str, reason: str, give_way: bool = False) -> None:
        self.reasons.setdefault(kind, reason)
        self.must_give_way |= give_way

    def abort_short_of(self, place: str, distance: float, angle: float) -> None:
        """The arm has had its time to reach a `place` such as the start, and is still that far from it [m, rad]."""
        self.abort(
            place,
            f"The arm stayed {distance * 1e3:.1f} mm and {angle:.3f} rad from the {place}. Check for contact, and "
            "that the controller is active and stiff enough for play.goal_tolerance.",
        )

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
        if self._wrench.force > (limit := max(max_force, friction + _BEYOND_FRICTION * max_force)):
            reason = f"A force of over {max_force:g} N (play.max_force) stopped the arm. Clear the way, or tare."
            if limit > max_force:
                reason += f" The expected friction had raised that limit to {limit:.1f} N."
            self.abort("arm", reason, give_way=self._wrench.force > _IMPACT * limit)
            self._overloaded = True
        elif not self._wrench.stale:
            self._had_wrench = True
        elif self._had_wrench:
            self.abort("wrench", "The wrench was lost on the way. Check its sensor or broadcaster with gdmp doctor.")

    def check_overload(self, speed: float, error: float) -> None:
        """After too large a force: give way, unless the arm is fast and still follows.

        Such an arm was only bumped. Left to itself it would coast off the path, perhaps into a solid, so it is braked
        on the path first. `speed` is the intended one along the path [m/s], and `error` the arm's distance from it.
        """
        if self._overloaded and not self.must_give_way:
            # Until the poses show a speed, as they do not just after a stall, it is taken for 0.
            distance_rate, turn_rate = self._arm.speeds()
            coasts = min(abs(speed), max(distance_rate, RHO * turn_rate)) > _COASTING
            self.must_give_way = not coasts or error > _HELD_BACK

    def check_contact(self, friction: float | None, max_force: float) -> None:
        """`friction` is what the wrench is expected to hold of the joints', if it holds any."""
        if self.contact and self._arm.pose and (touch := self.contact.felt(friction, self._arm.pose, max_force)):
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
