"""The gripper events of a rail. Each stops the phase like an end, until the gripper has acted."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector, offset_between
from gdmp_ros.control.settings import DT
from gdmp_ros.control.tables import Bounds, Rail
from gdmp_ros.geometry.path import RHO

_THERE, _AT_REST = 0.0002, 0.003  # [m, m/s]
# Of the acceleration at rest: a quarter is left in the tightest bend, and the rail brakes with 0.7 of that.
_BRAKING_SHARE = 0.17
_EARLY = 4  # braking begins this many of the rail's time constants early, which damps its end critically
# Until the phase is this far past a gate, only a push back that lasts this long takes it through again [m, s].
_CLEAR, _DELIBERATE = 0.005, 0.5
# A hand that leans on the arm during a grasp shifts the object in the fingers: 10 N by 5 mm. It may then meet the table
# that much before its gate, where no push gets further. So coming to rest this near with it counts as arriving [m].
_SET_DOWN = 0.006
_WAY_OUT = 0.008  # the direction in which the rail leaves a gate is taken over this distance [m]


class Gate(NamedTuple):
    """The number of an event, and the way through it: 1 forward, or -1 back."""

    event: int
    way: int


class Gates:
    """Call `step` and `speed_bounds` each tick. They need only the guided step's arguments, which a log has."""

    def __init__(self, rail: Rail, s: float) -> None:
        self.waiting_at: Gate | None = None
        self._rail, self._places, self._passed = rail, rail.gates, gates_behind(rail, s)
        self._width = rail.length / (len(rail.bounds) - 1)
        self.brake_by(rail.bounds, rail.response)
        self._left: Gate | None = None  # the last gate, until the phase is clear of it
        self._way_out: Vector = ()
        self._waited, self._heading = 0.0, 0  # the way in which the phase last moved

    def brake_by(self, bounds: Array, response: float) -> None:
        """Take the bounds of the phase, and the time constant of its braking. Both change with a revised rail."""
        # v² at which the phase can still stop at a place is the difference of this between here and there.
        self._braking = np.cumsum(2 * _BRAKING_SHARE * self._width * Bounds._make(bounds.T).acceleration)
        self._response = response

    def step(self, s: float, v: float, force: float, load: Vector, speed: float) -> float:
        """Returns the force on the phase, which is the tangential `force` except on leaving a gate."""
        if self.waiting_at is not None:
            if not speed:
                return force
            self._open(self.waiting_at)
        left = self._left
        if left is not None and left.way * (s - self._places[left.event]) > _CLEAR:
            left = self._left = None
        # A grasp mostly lies within a millimetre of a reversal's tip. Lifting must lead on from either side of that.
        if left is not None and (onward := sum(f * y for f, y in zip(load, self._way_out, strict=True))) > 0:
            force = left.way * max(left.way * force, onward)
        self._heading = 0 if not speed else self._heading if abs(v) < _AT_REST else 1 if v > 0 else -1
        gate = self._ahead(1 if force > 0 else -1 if force < 0 else self._heading)
        patience = math.inf if gate is None or not speed or abs(v) >= _AT_REST else self._patience(gate, s, force)
        self._waited = self._waited + DT if patience < math.inf else 0.0
        if self._waited > patience:
            self.waiting_at, self._waited = gate, 0.0
        return force

    def _ahead(self, way: int) -> Gate | None:
        event = self._passed - (way < 0)
        return Gate(event, way) if way and 0 <= event < len(self._places) else None

    def _patience(self, gate: Gate, s: float, force: float) -> float:
        """How long the phase has to rest here for the gate's event to begin."""
        distance = gate.way * (self._places[gate.event] - s)
        if self._left is not None and self._left.event == gate.event:
            return _DELIBERATE if distance < _THERE and force else math.inf
        if distance < _THERE and force:
            return 0.0
        sets_down = self._rail.carrying[self._passed] and gate.way == self._heading
        return _DELIBERATE if sets_down and distance < _SET_DOWN else math.inf

    def speed_bounds(self, s: float) -> tuple[float, float]:
        """Forward and backward."""
        if self.waiting_at is not None:
            return 0.0, 0.0
        forward = self._stopping_speed(s, self._places[self._passed]) if self._passed < len(self._places) else math.inf
        return forward, self._stopping_speed(self._places[self._passed - 1], s) if self._passed else math.inf

    def _stopping_speed(self, low: float, high: float) -> float:
        """The v for which the distance is v²/2b + v·delay, with b the mean braking on the way."""
        if (distance := high - low) <= 0:
            return 0.0
        last = len(self._braking) - 1
        first = min(max(int(low / self._width), 0), last - 1)
        end = min(max(int(high / self._width), first + 1), last)
        braking = float(self._braking[end] - self._braking[first]) / (2 * (end - first) * self._width)
        lag = braking * _EARLY * self._response
        return math.sqrt(lag * lag + 2 * braking * distance) - lag

    def _open(self, gate: Gate) -> None:
        self.waiting_at, self._left = None, gate
        self._passed += gate.way
        poses, place = self._rail.poses[1:-1], self._places[gate.event]
        here, beyond = (
            poses[min(max(round(s / self._width), 0), len(poses) - 1)].tolist()
            for s in (place, place + gate.way * _WAY_OUT)
        )
        move = offset_between(here, beyond)
        length = math.hypot(*move[:3], *(RHO * turn for turn in move[3:]))
        self._way_out = [value / length if length else 0.0 for value in move]


def gates_behind(rail: Rail, s: float) -> int:
    """How many lie behind a guidance that begins at `s`. One right there is still to come, except at the end."""
    return len(rail.gates) if s >= rail.length - 1e-9 else bisect_left(rail.gates, s - _THERE)
