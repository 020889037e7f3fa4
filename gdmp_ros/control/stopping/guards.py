"""Signs in the measured arm that a run must end, for when neither the wrench nor the stack tells."""

import math

from gdmp_ros.control.measured import Measured
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT

# A free arm rings at about 2 Hz, so in this time it covers most of the way to its target.
_BLOCKED_TIME = 0.2  # [s]
_IMPACT_TIME = 0.02  # what is left of that when there is no time to lose [s]
_HEADWAY = 0.25  # the share of the way that counts as following
WRAP_CLEARANCE = (
    0.25  # plans keep this far from a controller's wrap angle, as the arm need not take their posture [rad]
)
_WRAP_GUARD = 0.12  # a measured joint that is nearer ends the run [rad]
_WRAP_FORESIGHT = 0.1  # and so does one that would be within half of that after this time, about its braking time [s]


class Blockage:
    """Notices an arm that the controller's spring pulls at, and that makes no headway in that direction.

    It may be frozen, or sliding along a surface.
    """

    def __init__(self) -> None:
        self._since: tuple[int, Vector, Vector] | None = None

    def check(self, tick: int, intended: Vector, measured: Vector, allowed: float, impact: float) -> bool:
        """Call it with each new pose. An error up to `allowed` is no sign of anything; one over `impact` is [m]."""
        error = intended[0] - measured[0], intended[1] - measured[1], intended[2] - measured[2]
        if math.hypot(*error) <= allowed:
            self._since = None
            return False
        if self._since is not None:
            began, place, way = self._since
            headway = sum((measured[axis] - place[axis]) * way[axis] for axis in range(3))
            pull = sum(error[axis] * way[axis] for axis in range(3))
            if pull > allowed and headway < _HEADWAY * pull:
                elapsed = (tick - began) * DT
                stands = headway > -_HEADWAY * pull  # rather than rebounds, or runs ahead
                return (stands and elapsed >= _BLOCKED_TIME) or (pull > impact and elapsed >= _IMPACT_TIME)
        self._since = tick, measured, [value / math.hypot(*error) for value in error]
        return False


def wrap_fault(arm: Measured, wrap_angle: float) -> str:
    """Why a controller whose kinematics wrap at that angle must not be given a target; or nothing."""
    if not wrap_angle or arm.joints is None:
        return ""
    for number, (angle, speed) in enumerate(zip(arm.joints, arm.joint_speeds, strict=True), 1):
        if abs(angle) > wrap_angle - _WRAP_GUARD or abs(angle + speed * _WRAP_FORESIGHT) > wrap_angle - _WRAP_GUARD / 2:
            return (
                f"Joint {number} is at {angle:.2f} rad, and this controller makes the arm jump beyond "
                f"{wrap_angle:.2f} rad. Turn it back by hand, in teaching or in the robot's guiding mode."
            )
    return ""
