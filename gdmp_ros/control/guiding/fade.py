"""The change from one rail to another while a hand guides the arm."""

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.control.tables import Bounds, Rail
from gdmp_ros.geometry.path import ease

# While one rail fades into another, the phase keeps this share of each bound, and the rest is the fade's.
# Where the share is 1, more is stricter, and the larger of the two rails' values counts.
_PHASE_SHARE = np.array(
    Bounds(
        forward_speed=0.7,
        backward_speed=0.7,
        cruise_speed=0.7,
        acceleration=0.8,
        acceleration_loss=1,
        jerk=0.8,
        cartesian_acceleration=0.8,
        cartesian_jerk=0.8,
        speed_times_acceleration=0.8,
        least_passive_mass=1,
    )
)
_SPEED_COLUMNS = slice(0, 3)  # of `Bounds`
_FULL_FADE_SPEED = 0.2  # the fade needs only a fifth of the limits, so only a set speed below this slows it
_OVERSPEED = 1.2  # the fade begins once the phase is within this of the shared bound, which is 0.7 of a rail's own
_AT_REST = 1e-3  # a phase that is this slow may always begin [m/s]
_BRAKING_SHARE = 0.5  # of the shared acceleration is counted on, so that a phase at `_OVERSPEED` can still stop
_LEAST_ACCELERATION = 0.1  # of that at rest is left to the phase at any speed


class Fade:
    """The fade from the `old` rail into the `new` one, which has the same cells.

    It begins once the phase is slow enough for both rails. Until then the tool is still on the old rail, so the phase
    slows down with all of that rail's acceleration. `share` runs from 0 to 1. `bounds` are those that the phase has
    now, and `shared_bounds` those that it has once the fade has begun.
    """

    def __init__(self, old: Rail, new: Rail) -> None:
        self.old = old
        self.new = new
        self.share = 0.0
        self.shared_bounds = _shared_bounds(old, new)
        self.bounds = old.bounds.copy()
        self.bounds[:, _SPEED_COLUMNS] = self.shared_bounds[:, _SPEED_COLUMNS]
        self._rates = (0.0, 0.0)  # of two filters in a row, as shares of the full rate

    @property
    def resting(self) -> bool:
        return max(self._rates) < 1e-5

    def step(self, phase_speed: float, allowed_speed: float, set_speed: float) -> None:
        """Advance one tick. The fade is a motion like any other: it slows with the set speed, and brakes at 0."""
        may_move = self.share > 0.0 or phase_speed <= _OVERSPEED * allowed_speed + _AT_REST
        wanted = min(set_speed / _FULL_FADE_SPEED, 1.0) if may_move else 0.0
        first, second = self._rates
        gain = DT / self.new.fade_response
        self._rates = first + gain * (wanted - first), second + gain * (first - second)
        self.share += second * DT / self.new.fade_time
        if self.share:
            self.bounds = self.shared_bounds

    def points(self, cell: int) -> Array:
        """The four control points of a cell, at the present share."""
        old = self.old.points[cell : cell + 4]
        return old + ease(np.array(self.share)) * (self.new.points[cell : cell + 4] - old)

    def holding(self, cell: int) -> Array | None:
        """The offset that carries a payload in a cell, at the present share."""
        old, new = self.old.holding, self.new.holding
        if old is None or new is None:
            return None if old is None else old[cell]
        return old[cell] + self.share * (new[cell] - old[cell])


def _shared_bounds(old: Rail, new: Rail) -> Array:
    """The bounds that hold on every rail between the two.

    Each rail's speeds count on that rail's own acceleration for braking. The two may be weak in different places, so
    the speeds are lowered to those from which the shared acceleration still meets all that lies ahead.
    """
    lower = _PHASE_SHARE * np.minimum(old.bounds, new.bounds)
    table = np.where(_PHASE_SHARE < 1, lower, np.maximum(old.bounds, new.bounds))
    columns = Bounds._make(table.T)
    width = old.length / (len(table) - 1)
    for speed in (columns.forward_speed, columns.backward_speed):
        at_speed = columns.acceleration - columns.acceleration_loss * speed**2
        braking = np.maximum(at_speed, _LEAST_ACCELERATION * columns.acceleration)
        braking = np.minimum(braking, columns.speed_times_acceleration / np.maximum(speed, _AT_REST))
        way = 1 if speed is columns.forward_speed else -1
        gained = np.cumsum(2 * _BRAKING_SHARE * width * braking[::way])
        lowest_ahead = np.minimum.accumulate((speed[::way] ** 2 + gained)[::-1])[::-1]
        speed[::way] = np.sqrt(np.maximum(lowest_ahead - gained, 0.0))
    return table
