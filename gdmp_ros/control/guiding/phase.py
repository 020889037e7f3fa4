"""The guided phase, m·s̈ + b·ṡ = F_τ, with braking that only removes energy."""

import bisect
import math

from gdmp_ros.control.poses import Vector
from gdmp_ros.control.program import Rail
from gdmp_ros.control.settings import DT

PASSIVE_FORCE = 20.0  # up to this force the limits never cost passivity [N]
_PASSIVE_MASS = 2.0  # for a lighter phase, that force is less in proportion [kg]
_RETUNE = DT / 0.1  # mass and damping follow their settings with a time constant of 0.1 s
_LATCH = 0.005  # how far past the tip of a reversal the phase cannot roll back [m]
_MAX_RESERVE = 2.0  # [J]


class GuidedPhase:
    """`s`, its rate `v`, and the `reserve`: the work put in that is not stored as motion.

    The free law is integrated exactly, so it is stable for any positive m and b. Bounds then shape
    the acceleration, later ones overriding earlier ones:

    1. brake for what lies ahead, and keep to the joints' acceleration and jerk;
    2. never slow down less than the hand's force demands, which would create energy;
    3. come to rest, without rolling back, where the way back is closed;
    4. keep the Cartesian limits.
    """

    def __init__(self, rail: Rail, s: float, mass: float, damping: float) -> None:
        self.s, self.v, self.reserve = s, 0.0, 0.0
        self.mass, self.damping = mass, damping
        self._acceleration = self._force = self._roughness = 0.0
        self._response = rail.response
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

    def step(self, force: float, added_damping: float, forward: float, backward: float, bounds: Vector) -> float:
        """Advance one tick under the speed bounds each way and the rest of a rail's `bounds`; returns Δs."""
        push, push_loss, jolt, hard_push, hard_jolt, swerve, inertia = bounds
        v, m, b, last = self.v, self.mass, self.damping + added_damping, self._acceleration
        if self._latch_way > 0:
            backward = 0.0
        elif self._latch_way < 0:
            forward = 0.0
        # All of the following is in the direction of travel.
        way = 1.0 if v > 0 or (v == 0 and force >= 0) else -1.0
        ahead, behind = (forward, backward) if way > 0 else (backward, forward)
        speed, along, last = way * v, way * force, way * last

        # Where the limits keep the phase from slowing as fast as a hand may demand, the hand takes out more
        # than was stored. The speed stays low enough for the reserve to cover that.
        self._roughness = max(self._roughness * 0.999, min(abs(force - self._force), 2 * PASSIVE_FORCE))
        self._force = force
        spare = 0.4 * (max(self.reserve, 0.0) + 0.0005)
        inertia *= min(m / _PASSIVE_MASS, 1.0)
        if inertia > m:
            ahead = min(ahead, math.sqrt(2 * spare / (inertia - m)))
        late = self._roughness / (m * hard_jolt * DT) - 1.3
        if late > 0:
            ahead = min(ahead, spare / (0.5 * self._roughness * min(late, 15) * DT))

        gap = along / b - speed
        a = gap * -math.expm1(-b * DT / m) / DT
        if a * a > jolt * abs(gap):
            a = math.copysign(math.sqrt(jolt * abs(gap)), gap)
        push -= push_loss * speed * speed
        push = max(push, 0.1 * bounds[0])
        a = max(min(a, (ahead - speed) / self._response, push), -push)
        a = min(max(a, last - jolt * DT), last + jolt * DT, along / m if speed else math.inf)
        room = speed + behind
        a = max(a, -room / DT, -math.sqrt(hard_jolt * room))
        if hard_push * speed > swerve:
            hard_push = swerve / speed
        a = min(max(min(max(a, -hard_push), hard_push), last - hard_jolt * DT), last + hard_jolt * DT)

        self._acceleration = way * a
        self.v = v + way * a * DT
        if abs(self.v) < 1e-9:
            self.v = 0.0
        moved = 0.5 * (v + self.v) * DT
        self.s += moved
        self.reserve = min(max(self.reserve + (force - m * way * a) * moved, -0.001), _MAX_RESERVE)
        if self._tips:
            self._pass_tips()
        return moved

    def _pass_tips(self) -> None:
        """A push into a reversal would rock the phase about its tip, and a pull would then lead back the way
        it came as often as not. So once past the tip, the phase does not roll back until it is well clear.
        """
        if self._latch_way:
            if abs(self.s - self._latch) > _LATCH:
                self._latch_way, self._passed = 0, bisect.bisect(self._tips, self.s)
        elif (passed := bisect.bisect(self._tips, self.s)) != self._passed:
            self._latch, self._latch_way = self.s, 1 if passed > self._passed else -1
