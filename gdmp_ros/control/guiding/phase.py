"""The guided phase, m·s̈ + b·ṡ = F_τ, with braking that only removes energy."""

import bisect
import math

from gdmp_ros.control.poses import clip
from gdmp_ros.control.settings import DT
from gdmp_ros.control.tables import Bounds, Rail

PASSIVE_FORCE = 20.0  # up to this force the limits never cost passivity [N]
_PASSIVE_MASS = 2.0  # for a lighter phase, that force is less in proportion [kg]
_RETUNE = DT / 0.1  # mass and damping follow their settings with a time constant of 0.1 s
_LATCH = 0.005  # how far past the tip of a reversal the phase cannot roll back [m]
_MAX_RESERVE = 2.0  # so that a long run does not license a large breach of passivity later [J]
# One slowing may draw this share of the reserve, of which there are two kinds, and a start from rest has this loan [J].
_RESERVE_SHARE, _LOAN = 0.4, 0.0005
_ROUGHNESS_MEMORY = 0.999  # the largest step of the force is remembered for about a second
# A force's step is followed late by the ticks that the jerk limit takes. So many cost nothing, and so many are the
# most that count. With these, the tests' random forces take out at most 1 mJ more than they put in.
_FREE_TICKS, _MOST_TICKS = 1.3, 15.0
_LEAST_ACCELERATION = 0.1  # of that at rest is left at any speed, or an arm that is too fast could not brake
# Ordinary braking passes an end by some micrometres. Beyond this there is no path, so the phase is stopped dead [m].
_MOST_OVERRUN = 0.0005


class GuidedPhase:
    """`s`, its rate `v`, and the `reserve`: the work put in that is not stored as motion.

    The free law is integrated exactly, so it is stable for any positive m and b. Bounds then shape
    the acceleration, later ones overriding earlier ones:

    1. brake for what lies ahead, and keep to the joints' acceleration and jerk;
    2. never slow down less than the hand's force demands, which would create energy;
    3. come to rest, without rolling back, where the way back is closed;
    4. keep the Cartesian limits;
    5. never leave the rail, whatever the limits say.
    """

    def __init__(self, rail: Rail, s: float, mass: float, damping: float) -> None:
        self.s, self.v, self.reserve = s, 0.0, 0.0
        self.mass, self.damping = mass, damping
        self._acceleration = self._force = self._roughness = 0.0
        self.response = rail.response  # the time constant of braking [s]
        self._ends = -_MOST_OVERRUN, rail.length + _MOST_OVERRUN
        self._tips: list[float] = rail.tips.tolist()
        self._passed = bisect.bisect(self._tips, s)
        self._latch, self._latch_way = 0.0, 0

    def retune(self, mass: float, damping: float) -> float:
        """Move one tick's worth towards a mass and a damping; returns the damping that pays for added mass."""
        gained = (mass - self.mass) * _RETUNE
        self.mass = self.mass + gained if abs(gained) > 1e-9 * mass else mass
        change = (damping - self.damping) * _RETUNE
        self.damping = self.damping + change if abs(change) > 1e-9 * damping else damping
        return max(gained, 0.0) / (2 * DT)

    def step(self, force: float, added_damping: float, forward: float, backward: float, bounds: Bounds) -> float:
        """Advance one tick under the speed bounds each way, and the rail's other `bounds` there; returns Δs."""
        v, m = self.v, self.mass
        if self._latch_way > 0:
            backward = 0.0
        elif self._latch_way < 0:
            forward = 0.0
        # All of the following is in the direction of travel.
        if v > 0.0 or (v == 0.0 and force >= 0.0):
            way, ahead, behind = 1.0, forward, backward
        else:
            way, ahead, behind = -1.0, backward, forward
        speed, along, last = way * v, way * force, way * self._acceleration

        a = _free_law(speed, along, m, self.damping + added_damping, bounds.jerk)
        passive = self._passive_speed(force, bounds)
        a = self._braked(a, speed, passive if passive < ahead else ahead, last, bounds)
        if speed and a > along / m:  # the phase would gain more energy than the hand gives
            a = along / m
        a = _without_rolling_back(a, speed + behind, bounds.cartesian_jerk)
        a = _within_cartesian_limits(a, speed, last, bounds)

        self._acceleration = way * a
        self.v = v + way * a * DT
        if abs(self.v) < 1e-9:
            self.v = 0.0
        moved = 0.5 * (v + self.v) * DT
        if not self._ends[0] <= self.s + moved <= self._ends[1]:
            moved = clip(self.s + moved, *self._ends) - self.s
            self.v = 0.0
            self._acceleration = 0.0
        self.s += moved
        self.reserve = clip(self.reserve + (force - m * way * a) * moved, -0.001, _MAX_RESERVE)
        if self._tips:
            self._pass_tips()
        return moved

    def shift(self, distance: float) -> None:
        """Go on from another s at which the rail is the same, such as one lap earlier [m]."""
        passed_since = bisect.bisect(self._tips, self.s) - self._passed
        self.s += distance
        self._latch += distance
        self._passed = bisect.bisect(self._tips, self.s) - passed_since

    def _passive_speed(self, force: float, bounds: Bounds) -> float:
        """Where the limits keep the phase from slowing as fast as a hand may demand, the hand takes out more than
        was stored. This is the speed up to which the reserve covers that.
        """
        roughness = clip(abs(force - self._force), self._roughness * _ROUGHNESS_MEMORY, 2.0 * PASSIVE_FORCE)
        self._force, self._roughness = force, roughness
        m, speed = self.mass, math.inf
        spare = _RESERVE_SHARE * (self.reserve + _LOAN if self.reserve > 0.0 else _LOAN)
        # Under the acceleration limit the phase slows as a heavier one would, and gives out ½·(that mass − m)·v² more.
        heavier = bounds.least_passive_mass * (m / _PASSIVE_MASS if m < _PASSIVE_MASS else 1.0)
        if heavier > m:
            speed = math.sqrt(2.0 * spare / (heavier - m))
        # Under the jerk limit it follows a step ΔF late, and gives out ½·ΔF·v times that delay.
        late = roughness / (m * bounds.cartesian_jerk * DT) - _FREE_TICKS
        if late > 0.0:
            speed = min(speed, spare / (0.5 * roughness * min(late, _MOST_TICKS) * DT))
        return speed

    def _braked(self, a: float, speed: float, ceiling: float, last: float, bounds: Bounds) -> float:
        """Near the `ceiling` with the rail's time constant, within all limits on acceleration and jerk."""
        at_rest, change = bounds.acceleration, bounds.jerk * DT
        most = clip(at_rest - bounds.acceleration_loss * speed * speed, _LEAST_ACCELERATION * at_rest, math.inf)
        nearing = (ceiling - speed) / self.response
        return clip(clip(nearing if nearing < a else a, -most, most), last - change, last + change)

    def _pass_tips(self) -> None:
        """A push into a reversal would rock the phase about its tip, and a pull would then lead back the way
        it came as often as not. So once past the tip, the phase does not roll back until it is well clear.
        """
        if self._latch_way:
            if abs(self.s - self._latch) > _LATCH:
                self._latch_way, self._passed = 0, bisect.bisect(self._tips, self.s)
        elif (passed := bisect.bisect(self._tips, self.s)) != self._passed:
            self._latch, self._latch_way = self.s, 1 if passed > self._passed else -1


def _free_law(speed: float, force: float, mass: float, damping: float, jerk: float) -> float:
    """The tick's mean acceleration under m·v̇ + b·v = F, exactly.

    It is held to a² ≤ jerk·|gap|, half of what the jerk limit could take away before the speed reaches F/b.
    """
    gap = force / damping - speed
    a = gap * -math.expm1(-damping * DT / mass) / DT
    return math.copysign(math.sqrt(jerk * abs(gap)), gap) if a * a > jerk * abs(gap) else a


def _without_rolling_back(a: float, room: float, jerk: float) -> float:
    """The speed may fall by `room`: not further in one tick, and not so fast that the jerk limit would overshoot."""
    return a if a > 0.0 else max(a, -room / DT, -math.sqrt(jerk * room))


def _within_cartesian_limits(a: float, speed: float, last: float, bounds: Bounds) -> float:
    most, change = bounds.cartesian_acceleration, bounds.cartesian_jerk * DT
    if most * speed > bounds.speed_times_acceleration:
        most = bounds.speed_times_acceleration / speed
    return clip(clip(a, -most, most), last - change, last + change)
