"""From a sensor's readings to the load on the tool, at the tool point, in base axes."""

import math
from collections import deque
from operator import mul
from typing import NamedTuple

from gdmp_ros.control.poses import Vector, clip, compose, cross, rotate
from gdmp_ros.control.settings import DT, WrenchSettings
from gdmp_ros.errors import GdmpError

GRAVITY = 9.81
NO_LOAD = (0.0,) * 6
TARE_TICKS = 200
_TORQUE_ARM = 0.3  # a tare accepts the torque of its largest force at this distance [m]
_UPRIGHT = (0.0, 0.0, 0.0, 1.0)


class Weight(NamedTuple):
    """What an object in the hand may add to the readings: a downward force from `least` to `most` [N].

    It acts at `x` and `y` from the tool point, in base axes [m].
    """

    least: float = 0.0
    most: float = 0.0
    x: float = 0.0
    y: float = 0.0

    def taken_from(self, load: Vector) -> tuple[float, ...]:
        """A load in base axes, less as much of it as this weight explains."""
        fx, fy, fz, tx, ty, tz = load
        weight = clip(-fz, self.least, self.most)
        return fx, fy, fz + weight, tx + weight * self.y, ty - weight * self.x, tz


NO_WEIGHT = Weight()


def _turned(xyzw: Vector, wrench: Vector) -> tuple[float, ...]:
    return rotate(xyzw, wrench[:3]) + rotate(xyzw, wrench[3:])


def _beyond_doubt(tared: Vector, doubt: Vector) -> tuple[float, ...]:
    """What is left of a tared reading beyond the straight line from no load to `doubt`."""
    weighted = [*doubt[:3], *(torque / _TORQUE_ARM**2 for torque in doubt[3:])]
    share = clip(sum(map(mul, tared, weighted)) / (sum(map(mul, doubt, weighted)) or 1.0), 0.0, 1.0)
    return tuple(value - share * part for value, part in zip(tared, doubt, strict=True))


class WrenchInput:
    """Call `measure` for each reading and `step` each tick.

    `load` is then tared and filtered. `net` is that load less the `weight` of what the hand holds, `force` is the size
    of the net force, and `effective` is what is left of the net load beyond the dead band.
    The bias is kept in the sensor's axes, since it turns with the sensor.
    """

    def __init__(self, settings: WrenchSettings) -> None:
        self._settings = settings
        self._blend = 1 - math.exp(-2 * math.pi * settings.cutoff * DT) if settings.cutoff else 1.0
        # With friction in the readings, a load at rest may be a joint that sticks, and following that would add up.
        self._drift = DT / max(settings.drift_time, DT) if settings.drift_time and not settings.friction else 0.0
        self.axes: Vector = _UPRIGHT  # the sensor's, as a quaternion in the base frame
        self._reading: Vector | None = None
        self._recent: deque[Vector | None] = deque(maxlen=TARE_TICKS)
        self.bias: Vector = NO_LOAD
        self._doubt: Vector = ()  # from the bias to the one before it, if that may still be the true one
        self.load: Vector = NO_LOAD
        self.weight = NO_WEIGHT
        self.net: Vector = NO_LOAD
        self.effective: Vector = NO_LOAD
        self.force, self.age = 0.0, math.inf
        self.dropped = 0
        self._overloaded = False

    @property
    def stale(self) -> bool:
        return self.age > self._settings.timeout

    def measure(self, raw: Vector, pose: Vector) -> None:
        """Take a reading as the sensor gave it, with the tool at `pose`."""
        settings = self._settings
        if not math.hypot(*raw) < 1e9:
            self.dropped += 1
            return
        if not any(raw):
            # A Franka sends exact zeros when it has no estimate; less the tare they would be a push.
            self._reading = None
            if not settings.zero_is_missing:
                self.age = 0.0
            return
        reading: Vector = raw if settings.sign > 0.0 else [-value for value in raw]
        if settings.frame != "base":
            tool = pose[3:7]
            self.axes = tool if settings.frame == "tool" else compose(tool, settings.sensor_xyzw)
        if settings.reference != "tool" or settings.tool_mass:
            reading = self._at_tool(reading, pose)
        self._reading, self.age = reading, 0.0

    def _at_tool(self, reading: Vector, pose: Vector) -> Vector:
        """The reading about the tool point and without the tool's weight, still in the sensor's axes."""
        settings, tool = self._settings, pose[3:7]
        wrench = _turned(self.axes, reading)
        lever: Vector = (0.0, 0.0, 0.0)
        if settings.reference == "sensor":
            lever = rotate(tool, settings.sensor_position)
        elif settings.reference == "base":
            lever = (-pose[0], -pose[1], -pose[2])
        lift = (0.0, 0.0, GRAVITY * settings.tool_mass)
        moments = zip(wrench[3:], cross(lever, wrench[:3]), cross(rotate(tool, settings.tool_com), lift), strict=True)
        x, y, z, w = self.axes
        return _turned((-x, -y, -z, w), (wrench[0], wrench[1], wrench[2] + lift[2], *map(sum, moments)))

    def step(self, at_rest: bool) -> None:
        """Advance one tick. At rest, a load inside the dead band is taken for drift of the bias."""
        settings = self._settings
        self.age += DT
        reading = None if self.age > settings.timeout else self._reading
        self._recent.append(reading)
        if reading is None:
            fx = fy = fz = tx = ty = tz = 0.0
        else:
            (fx, fy, fz, tx, ty, tz), (a, b, c, d, e, f) = reading, self.bias
            tared: Vector = fx - a, fy - b, fz - c, tx - d, ty - e, tz - f
            if self._doubt:
                tared = _beyond_doubt(tared, self._doubt)
            fx, fy, fz, tx, ty, tz = tared if self.axes is _UPRIGHT else _turned(self.axes, tared)
        k, (a, b, c, d, e, f) = self._blend, self.load
        a, b, c = a + k * (fx - a), b + k * (fy - b), c + k * (fz - c)
        d, e, f = d + k * (tx - d), e + k * (ty - e), f + k * (tz - f)
        self.load = a, b, c, d, e, f
        if self.weight is not NO_WEIGHT and reading is not None:
            a, b, c, d, e, f = self.weight.taken_from(self.load)
        self.net = a, b, c, d, e, f
        self.force = force = math.hypot(a, b, c)
        torque = math.hypot(d, e, f)
        k = 1.0 - settings.dead_band / force if force > settings.dead_band else 0.0
        n = 1.0 - settings.torque_dead_band / torque if torque > settings.torque_dead_band else 0.0
        self.effective = k * a, k * b, k * c, n * d, n * e, n * f
        if at_rest and reading is not None and not (k or n or self.weight.most):
            drifted = [bias + self._drift * value for bias, value in zip(self.bias, tared, strict=True)]
            if math.hypot(*drifted[:3]) <= settings.tare_limit:
                self.bias = drifted

    def fault(self, max_force: float) -> str:
        """Why guidance must brake, or nothing. After too large a force, it has to fall to half the limit."""
        self._overloaded = self.force > (max_force / 2 if self._overloaded else max_force)
        if self.stale:
            return "The arm is braked: the wrench is silent, not finite or missing. Check the sensor."
        if self._overloaded:
            return "The arm is braked: the force is over guide.max_force. Ease off to go on."
        return ""

    def tare(self, in_doubt: bool = False) -> str:
        """Take the mean of the last 0.2 s for the bias, or refuse if it cannot be one.

        A hand that rests on the arm looks like a bias, and letting go would then look like a push. After a tare that
        is `in_doubt`, all readings between the old bias and the new one therefore count as no load.
        """
        if self.stale:
            raise GdmpError("There is no wrench to tare. Check the sensor and its topic.")
        readings = [reading for reading in self._recent if reading is not None] or [NO_LOAD]
        weight = self.weight._replace(most=self.weight.least)  # only what is certain to be there
        if weight.least:
            x, y, z, w = self.axes
            readings = [_turned((-x, -y, -z, w), weight.taken_from(_turned(self.axes, each))) for each in readings]
        mean = [sum(axis) / len(readings) for axis in zip(*readings, strict=True)]
        force = max(math.hypot(*mean[:3]), math.hypot(*readings[-1][:3]))
        torque, limit = math.hypot(*mean[3:]), self._settings.tare_limit
        if force > limit or torque > limit * _TORQUE_ARM:
            raise GdmpError(
                f"A bias of {force:.1f} N and {torque:.2f} Nm is implausible (wrench.tare_limit is {limit:g} N). "
                "Let go of the arm, and check the tool's weight."
            )
        trusted = [bias + doubt for bias, doubt in zip(self.bias, self._doubt or NO_LOAD, strict=True)]
        self._doubt = [old - new for old, new in zip(trusted, mean, strict=True)] if in_doubt else ()
        self.bias = mean
        self.load = [-value for value in weight.taken_from(NO_LOAD)] if weight.least else NO_LOAD
        self.net = NO_LOAD
        self.effective = NO_LOAD
        self.force = 0.0
        return f"Tared a bias of {math.hypot(*mean[:3]):.2f} N and {torque:.3f} Nm."
