"""The check that every target passes just before it is published."""

import math
from operator import le

from gdmp_ros.control.guard.corridor import Corridor, Numbers, Place, gap
from gdmp_ros.control.settings import DT, POSTURE_TICKS, ControllerSettings

_OVERSPEED = 1.02  # plans sit on their speed limits, and are sampled between their rows
# A shaping offset takes at least this many ticks to build up, as the controller's torque rate is bounded.
_BUILD_UP = 8.0
_FIRST_STEP = 0.003, 0.03  # a run may begin from a measured pose that is a message old [m, rad]
# While it gives way, a target may always be this far from the arm: the sag of a 2 kg load, and as much again for
# finding out that it is one [m, rad].
_LEASH = 0.025, 0.25
_FASTEST_JOINT = 3.5  # a little over a Panda's limits. The corridor's width allows 12 rad/s on top [rad/s]


class LastGuard:
    """Accepts a target only if it is finite, near the verified path, and within the speed limits.

    `target`, `posture` and `place` are the last that it accepted. `place` is None while the target gives way: there
    is no path then, and the target must not get further from the measured arm than it has been.
    """

    def __init__(self) -> None:
        self.target: Numbers = ()
        self.posture: Numbers = ()
        self.place: Place | None = None
        self._corridor = Corridor()
        self._intended: Numbers = ()
        self._leash: Numbers = _LEASH

    def rest(self) -> None:
        """A run has ended. The next target begins a motion, from the last one or from the measured arm."""
        self.posture = ()
        self.place = None
        self._corridor = Corridor()
        self._intended = ()
        self._leash = _LEASH

    def go_on_from(self, intended: Numbers) -> None:
        """After a stall or a halt the arm has come to the target, and the intended pose is set there."""
        if self._intended:
            self._intended = intended

    def last_target(self, arm: Numbers) -> Numbers:
        """The last one of this run. Before the first it is that of an earlier run, if the arm still holds it."""
        if self._intended or (self.target and all(map(le, gap(self.target, arm), _LEASH))):
            return self.target
        return arm

    def check_target(
        self,
        target: Numbers,
        intended: Numbers,
        place: Place | None,
        arm: Numbers,
        speed_limits: Numbers,
        controller: ControllerSettings,
    ) -> str:
        """Why this target must not be published, or nothing.

        `intended` is the pose before shaping, and `arm` the measured one. `speed_limits` bind the intended pose
        [m/s, rad/s].
        """
        if not (len(target) == len(intended) == 7 and math.isfinite(sum(target) + sum(intended))):
            return "is not finite"
        if abs(math.hypot(*target[3:]) - 1.0) > 1e-6:
            return "has no unit quaternion"
        last = self.target
        if self._intended:
            advance = gap(self._intended, intended)
        else:
            advance = _FIRST_STEP
            last = last if last and gap(last, target) < gap(arm, target) else arm
        if place is None:
            fault = self._check_giving_way(target, last, arm, speed_limits)
        else:
            fault = self._check_on_path(target, last, advance, place, speed_limits, controller)
        if not fault:
            self.target = target
            self.place = place
            self._intended = intended
        return fault

    def check_posture(self, posture: Numbers, joints: Numbers | None) -> str:
        """The same for the posture that goes with the last target. `joints` are measured, if they are known."""
        if not math.isfinite(sum(posture)):
            return "has a posture that is not finite"
        last, width = self.posture or posture, self._corridor.widths[2]
        step = max(abs(now - then) for now, then in zip(posture, last, strict=True))
        if step > POSTURE_TICKS * (_FASTEST_JOINT * DT + width / _BUILD_UP):
            return f"moves a joint by {step:.2f} rad at once"
        planned = self._corridor.joints
        if self.place is not None and (apart := math.dist(posture, planned)) > width:
            # A posture may leave the plan for the measured joints, and may come back from there.
            to_the_arm = joints is not None and math.dist(posture, joints) <= math.dist(last, joints)
            if apart > math.dist(last, planned) and not to_the_arm:
                return f"has a posture {apart:.2f} rad from the one that was verified"
        self.posture = posture
        return ""

    def _check_on_path(
        self,
        target: Numbers,
        last: Numbers,
        advance: Numbers,
        place: Place,
        speed_limits: Numbers,
        controller: ControllerSettings,
    ) -> str:
        speed, turn_rate = (advance[0] / DT, advance[1] / DT) if self._intended else (0.0, 0.0)
        if speed > _OVERSPEED * speed_limits[0] or turn_rate > _OVERSPEED * speed_limits[1]:
            return f"moves at {speed:.2f} m/s and {turn_rate:.2f} rad/s, which is over the speed limits"
        corridor = self._corridor
        corridor.move_to(place, target, (speed, turn_rate), controller)
        move_width, turn_width, _ = corridor.widths
        distance, angle = gap(last, target)
        if distance > advance[0] + move_width / _BUILD_UP or angle > advance[1] + turn_width / _BUILD_UP:
            return f"jumps by {distance * 1e3:.1f} mm and {angle:.3f} rad"
        distance, angle = corridor.aside(target), gap(corridor.pose, target)[1]
        if distance > corridor.reach or angle > turn_width:
            # A target that begins outside the corridor, as a held load makes it, may only come nearer.
            last_distance, last_angle = corridor.aside(last), gap(corridor.pose, last)[1]
            if distance > max(corridor.reach, last_distance + 1e-9) or angle > max(turn_width, last_angle + 1e-9):
                return f"is {distance * 1e3:.0f} mm and {angle:.2f} rad from the path that was verified"
        return ""

    def _check_giving_way(self, target: Numbers, last: Numbers, arm: Numbers, speed_limits: Numbers) -> str:
        self._leash = move_leash, turn_leash = list(map(max, self._leash, gap(last, arm)))
        distance, angle = gap(last, target)
        # It moves with the arm, which a bounce can throw about at up to twice its speed limits.
        most_move, most_turn = (
            2 * limit * DT + leash / _BUILD_UP for limit, leash in zip(speed_limits, self._leash, strict=True)
        )
        if distance > most_move or angle > most_turn:
            return f"jumps by {distance * 1e3:.1f} mm and {angle:.3f} rad"
        distance, angle = gap(arm, target)
        if distance > move_leash + 1e-6 or angle > turn_leash + 1e-6:
            return f"runs {distance * 1e3:.0f} mm and {angle:.2f} rad away from the arm that it should give way to"
        return ""
