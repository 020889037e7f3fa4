"""Give the hand back the force that the joints' friction takes out of a Franka's wrench estimate.

Moving along the rail, the estimate shows F_hand − F_friction. Adding all of the friction back would let an arm with
less of it than we think run on by itself. So the refund stays below the dead band plus b·|ṡ|, which is what it takes to
keep the phase at its speed. Whatever the real friction, a released arm then slows down.
"""

from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT, WrenchSettings
from gdmp_ros.control.wrench import WrenchInput
from gdmp_ros.geometry.path import RHO

_MOST = 0.9  # of the force that would keep the phase going
# The refund follows a rising speed only this fast. It so takes no damping from an oscillation of a hertz or more.
_RISE = DT / 0.15
_UNDER_WAY = 0.04  # the dead band's part of the refund grows up to this speed, so that near rest it still works [m/s]
# A stuck joint can keep a load of some newtons across the rail, which lets any load along it through the dead band.
# This share of the dead band applies along the rail whatever is across it.
_LEAST_DEAD_BAND = 0.5


class FrictionRefund:
    def __init__(self, settings: WrenchSettings) -> None:
        self._share, self._dead_band = settings.friction, settings.dead_band
        self._steady = 0.0  # the rate that the phase has kept up

    def step(self, guidance: Guidance, wrench: WrenchInput) -> Vector:
        """This tick's load on the phase: `wrench.effective`, and the refund along the rail."""
        v = guidance.v
        self._steady = self._steady + _RISE * (v - self._steady) if v * self._steady >= 0 else 0.0
        if not self._share:
            return wrench.effective
        speed, way = min(abs(v), abs(self._steady)), [value if v >= 0 else -value for value in guidance.tangent]
        read, effective = _along(way, wrench.load), _along(way, wrench.effective)
        wanted = min(effective, _beyond(_LEAST_DEAD_BAND * self._dead_band, read), key=abs)
        if speed:
            sustaining = self._dead_band * min(speed / _UNDER_WAY, 1.0) + guidance.damping * speed
            refund = min(self._share * guidance.friction(speed), _MOST * sustaining)
            wanted = max(wanted, _beyond(self._dead_band, read + refund))
        missing = wanted - effective
        # In the metric of s the tangent is a unit vector, or shorter, so this load adds no more than is missing.
        push = [*way[:3], *(RHO * RHO * value for value in way[3:])]
        return [load + missing * value for load, value in zip(wrench.effective, push, strict=True)]


def _beyond(dead_band: float, force: float) -> float:
    return force - min(max(force, -dead_band), dead_band)


def _along(way: Vector, load: Vector) -> float:
    return sum(a * b for a, b in zip(way, load, strict=True))
