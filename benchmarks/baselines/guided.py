"""The reversible, speed-scaled and arc-length DMPs, with a hand's force driving their phase.

Each fits normalised Gaussians y*(u) to the demonstration, u running from 0 to 1 with its time or its
arc length, and takes the forcing term that reproduces them. The transformation system is then

    e″ + α·e′ + α·β·e = α·β·F / k,  with e = y − y*(u),

and k is GDMP's stiffness. In the reversible DMP ′ is the derivative by time. In the other two, which
keep the classical form, it is the derivative by u: their error decays only while the phase advances.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.interpolate import BSpline

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT, GuideSettings
from gdmp_ros.fitting.rbf import fit_rbf
from gdmp_ros.geometry.path import DEGREE, uniform_knots
from gdmp_ros.geometry.recording import Recording

_GDMP = GuideSettings()
_POLE = _GDMP.alpha / 2  # double, as β = α/4
_SAMPLES = 2000
_STILL = 0.001  # the wait within this distance of either end is cut off [m]
_SLOW = 0.5  # under this share of the mean taught speed, a force has less and less say in a speed-scaled DMP


def scaled(recording: Recording, goal: Array) -> Array:
    """The recorded positions, with each axis scaled about the start so that they end at `goal`."""
    start, shape = recording.position[0], recording.position - recording.position[0]
    return start + shape * (goal - start) / shape[-1]


class GuidedDmp(ABC):
    """After `step`: the `position`, its `velocity` and the phase `u`."""

    _classical = True
    _by_arc_length = False

    def __init__(self, recording: Recording, goal: Array, basis_count: int) -> None:
        assert recording.time is not None
        taught = scaled(recording, goal)
        left, to_come = (np.flatnonzero(np.linalg.norm(taught - end, axis=1) > _STILL) for end in taught[[0, -1]])
        # Every tenth sample, so that the arc length does not add up the noise of single ones.
        rows = np.arange(left[0], to_come[-1], 10)
        time, points = recording.time[rows], taught[rows]
        points[[0, -1]] = taught[[0, -1]]
        arc = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
        self.length, self.duration = float(arc[-1]), float(time[-1] - time[0])
        along = arc / self.length if self._by_arc_length else (time - time[0]) / self.duration
        u = np.linspace(0, 1, _SAMPLES)
        control = fit_rbf(u, np.column_stack([np.interp(u, along, axis) for axis in points.T]), basis_count)
        self.reference = BSpline(uniform_knots(len(control) - DEGREE), control, DEGREE)
        self.u = self._rate = 0.0
        self.position, self.velocity = taught[0], np.zeros(3)
        self._error, self._slope = np.zeros(3), np.zeros(3)

    @abstractmethod
    def _next_rate(self, force: Array, tangent: Array) -> float:
        """The coming tick's u̇. `tangent` is dy*/du over the path's length, so its mean norm is 1."""

    def step(self, force: Array) -> None:
        self._rate = self._next_rate(force, self.reference(self.u, 1) / self.length)
        moved = min(max(self._rate * DT, -self.u), 1 - self.u)
        self.u, self._rate = self.u + moved, moved / DT
        # The exact step of a critically damped system, forward or backward.
        h, rest = moved if self._classical else DT, force / _GDMP.stiffness
        offset, decay = self._error - rest, math.exp(-_POLE * h)
        drift = (self._slope + _POLE * offset) * h
        self._error, self._slope = rest + decay * (offset + drift), decay * (self._slope - _POLE * drift)
        position = self.reference(self.u) + self._error
        self.position, self.velocity = position, (position - self.position) / DT

    def _pushed(self, force: float) -> float:
        """The next u̇ under GDMP's law m·s̈ + b·ṡ = force, s being u times the length."""
        steady = force / _GDMP.damping / self.length
        return steady + (self._rate - steady) * math.exp(-_GDMP.damping / _GDMP.mass * DT)


def _direction(tangent: Array, floor: float) -> Array:
    """The unit tangent, fading to zero where the tangent is shorter than `floor`."""
    return tangent / max(float(np.linalg.norm(tangent)), floor)


class ReversibleDmp(GuidedDmp):
    """Fitted over time, and pushed either way by `gain` times F_τ. With a `floor`, the tangent is normalised."""

    _classical = False

    def __init__(self, recording: Recording, goal: Array, basis_count: int, gain: float, floor: float | None) -> None:
        super().__init__(recording, goal, basis_count)
        self._gain, self._floor = gain, floor

    def _next_rate(self, force: Array, tangent: Array) -> float:
        along = tangent if self._floor is None else _direction(tangent, self._floor)
        return self._pushed(self._gain * float(force @ along))


class SpeedScaledDmp(GuidedDmp):
    """Fitted over time, and running by itself at ν times the taught speed: `lag`·ν̇ = 1 + `gain`·F_τ − ν.

    Here and in the arc-length DMP, the phase only advances unless `backward` lifts that rule.
    """

    def __init__(
        self, recording: Recording, goal: Array, basis_count: int, gain: float, lag: float, backward: bool = False
    ) -> None:
        super().__init__(recording, goal, basis_count)
        self._gain, self._lag, self._backward = gain, lag, backward

    def _next_rate(self, force: Array, tangent: Array) -> float:
        wanted = (1 + self._gain * float(force @ _direction(tangent, _SLOW))) / self.duration
        rate = self._rate + (wanted - self._rate) * DT / self._lag
        return rate if self._backward else max(rate, 0.0)


class ArcLengthDmp(GuidedDmp):
    """Fitted over the recording's summed steps, and pushed by GDMP's law."""

    _by_arc_length = True

    def __init__(self, recording: Recording, goal: Array, basis_count: int, backward: bool = False) -> None:
        super().__init__(recording, goal, basis_count)
        self._backward = backward

    def _next_rate(self, force: Array, tangent: Array) -> float:
        rate = self._pushed(float(force @ tangent))
        return rate if self._backward else max(rate, 0.0)
