"""Keep the joints' friction in a Franka's wrench estimate from being taken for the hand.

Moving along the rail, the estimate shows F_hand − F_friction. Adding all of the friction back would let an arm with
less of it than we think run on by itself. So the refund stays below the dead band plus b·|ṡ|, which is what it takes to
keep the phase at its speed. Whatever the real friction, a released arm then slows down.

An arm that overruns a stopped phase, springs back, or sticks short of it shows its friction as a push. That part of the
estimate may brake the phase, but never drives it.

While one rail fades into another, the fade moves the joints, and their friction may point either way along the
rail. A resting phase then starts only for a push that is larger than that friction.

While the hand is assisted or resisted, up to that much of the dead band is given back too. The assistance then takes
the dead band's place, and the phase follows m·s̈ + b·ṡ = F + assist with the hand's whole force for F.
"""

import math
from operator import mul, sub

from gdmp_ros.control.guiding.assistance import OWN_SPEED
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.poses import Vector, clip
from gdmp_ros.control.settings import DT, WrenchSettings
from gdmp_ros.control.wrench import WrenchInput
from gdmp_ros.geometry.path import RHO

_MOST = 0.9  # of the force that would keep the phase going
# The refund follows a rising speed only this fast. It so takes no damping from an oscillation of a hertz or more.
_RISE = DT / 0.15
_UNDER_WAY = 0.04  # the dead band's part of the refund grows up to this speed, so that near rest it still works [m/s]
_ALMOST_STILL = 0.01  # [m/s]
# A stuck joint can keep a load of some newtons across the rail, which lets any load along it through the dead band.
# This share of the dead band applies along the rail whatever is across it.
_LEAST_DEAD_BAND = 0.5
_NOTICED = 0.00015  # a move of the joints, in terms of s, that stands out from a Franka's noise [m]
_WRENCH_AGE = 0.08  # for this long after a move, a wrench that comes at 30 Hz may show its friction [s]


class FrictionRefund:
    """Its forces and speeds are along the rail, and positive towards the goal."""

    def __init__(self, settings: WrenchSettings) -> None:
        self._share, self._dead_band = settings.friction, settings.dead_band
        self._steady = 0.0  # the rate that the phase has kept up
        self._held = 0.0  # the part of the estimate that is known to be friction
        self._joints: Vector | None = None
        self._seen: Vector = ()  # the joints after their last move
        self._moved_at = {1.0: -math.inf, -1.0: -math.inf}  # when they last moved each way
        self._time = 0.0

    def step(self, guidance: Guidance, wrench: WrenchInput, joints: Vector | None) -> Vector:
        """This tick's load on the phase: `wrench.effective`, corrected along the rail. `joints` are measured."""
        assist = guidance.assistance.level
        if not self._share and not assist:
            return wrench.effective
        tangent = guidance.tangent
        read = _dot(tangent, wrench.net)
        effective = _dot(tangent, wrench.effective)
        if self._share:
            force = self._without_friction(guidance, read, effective, joints)
        else:
            force = effective + clip(read - effective, -abs(assist), abs(assist))
        # A moved goal can stretch the rail, whose tangent is then longer than a unit vector in the metric of s. Unless
        # that is divided out, the correction exceeds what is missing, and the arm's own friction drives it on.
        unit_load = [*tangent[:3], *(RHO * RHO * value for value in tangent[3:])]
        missing = (force - effective) / max(_dot(tangent, unit_load), 1.0)
        return [load + missing * unit for load, unit in zip(wrench.effective, unit_load, strict=True)]

    def _without_friction(self, guidance: Guidance, read: float, effective: float, joints: Vector | None) -> float:
        """The hand's force, from the force that was `read` and the part of it that is beyond the dead band."""
        v = guidance.v
        self._time += DT
        self._steady = self._steady + _RISE * (v - self._steady) if v * self._steady >= 0 else 0.0
        if joints and joints is not self._joints:
            self._watch(joints, guidance.joint_tangent)

        force = min(effective, _beyond(_LEAST_DEAD_BAND * self._dead_band, read), key=abs)
        self._hold(read, guidance)
        way, speed = math.copysign(1, v), min(abs(v), abs(self._steady))
        if guidance.assistance.level > 0.0 and v * guidance.assistance.way >= 0.0:
            force = self._assisted(guidance, read, speed)
        elif abs(v) < _ALMOST_STILL and guidance.revision is not None:
            force = _beyond(self._dead_band + self._share * guidance.friction(_UNDER_WAY), read)
        elif self._held and v * math.copysign(1, read) > -_ALMOST_STILL:
            force = _beyond(self._dead_band, read - self._held)
        elif speed and self._moves(way):
            sustaining = self._dead_band * min(speed / _UNDER_WAY, 1.0) + guidance.damping * speed
            refund = min(self._share * guidance.friction(speed), _MOST * sustaining)
            force = way * max(way * force, _beyond(self._dead_band, way * read + refund))
        return force

    def _assisted(self, guidance: Guidance, read: float, speed: float) -> float:
        """The assistance means to move the arm, so it may also break the joints loose: at rest the refund is its size.

        That allowance turns into its opposite at `OWN_SPEED`. Whatever the real friction, a released arm stays slower.
        """
        assistance = guidance.assistance
        sustaining = self._dead_band * min(speed / _UNDER_WAY, 1.0) + guidance.damping * speed
        allowance = assistance.level * (1 - 2 * min(abs(guidance.v) / OWN_SPEED, 1.0))
        refund = min(self._share * guidance.friction(max(speed, _UNDER_WAY)), _MOST * sustaining + allowance)
        return assistance.way * _beyond(self._dead_band, assistance.way * read + max(refund, 0.0))

    def _watch(self, joints: Vector, slopes: Vector) -> None:
        """The tool's pose would not do: while the wrist swings, the joints rub on though the tool point stands."""
        self._joints, self._seen = joints, self._seen or joints
        moved = _dot(slopes, list(map(sub, joints, self._seen))) / (_dot(slopes, slopes) or math.inf)
        if abs(moved) > _NOTICED:
            self._seen, self._moved_at[math.copysign(1, moved)] = joints, self._time

    def _hold(self, read: float, guidance: Guidance) -> None:
        """A force against the joints' motion is their friction, and stays in them when they stick."""
        push = math.copysign(1, read)
        if self._moves(-push):
            most = self._share * guidance.friction(max(abs(guidance.v), _UNDER_WAY)) + self._dead_band / 2
        else:
            most = 0.0 if self._moves(push) else max(push * self._held, 0.0)
        self._held = push * min(abs(read), most)

    def _moves(self, way: float) -> bool:
        return self._time - self._moved_at[way] < _WRENCH_AGE


def _beyond(dead_band: float, force: float) -> float:
    return force - min(max(force, -dead_band), dead_band)


def _dot(a: Vector, b: Vector) -> float:
    return sum(map(mul, a, b))
