"""Bring an arm that friction has stopped short the rest of the way, by integrating its error.

Only at rest: during a motion an integrator and stiction make limit cycles of several millimetres.
"""

import math

from gdmp_ros.control.poses import NO_OFFSET, Vector, clamped, displaced, offset_between
from gdmp_ros.control.settings import DT, ControllerSettings, PlaySettings

_RING_OUT = 0.1  # before it begins [s]
_GAIN = 3.0  # a loop round a Panda's spring and mass is stable up to about 7 [1/s]
_SLOWEST = 0.002, 0.03  # takes up a joint's friction within a second, however small the error [m/s, rad/s]
_NEAR = 0.0003, 0.004  # is left alone, unless the goal tolerances are tighter [m, rad]
_MOST_DISTANCE = 0.004  # 8 N at 2000 N/m, about twice a Panda's friction [m]
_MOST_TORQUE, _MOST_ANGLE = 3.0, 0.15  # likewise [Nm, rad]
_ASSUMED_STIFFNESS = 100.0  # where it is unknown, the highest in use [Nm/rad]
_CONTACT = 10.0  # a larger force is no friction [N]
_STAY = 0.1  # how long the arm must stay near [s]
_PATIENCE = 2.0  # [s]
_RELEASE = 0.25  # [s]


class Trim:
    """Call `step` each tick until it is `done`, and publish what that returns.

    The offset stays only if it has brought the arm there, and is to be `kept`. Otherwise it is let go again: the arm
    may be pressing on something, and if it was friction, that holds it where it has got to.
    """

    def __init__(self, target: Vector, controller: ControllerSettings, play: PlaySettings, kept: bool) -> None:
        self.done = not controller.max_offset
        self._target, self._kept = target, kept
        self._near = min(_NEAR[0], play.goal_tolerance / 2), min(_NEAR[1], play.goal_angle_tolerance / 2)
        self._most_angle = min(_MOST_TORQUE / (controller.rotational_stiffness or _ASSUMED_STIFFNESS), _MOST_ANGLE)
        self._offset: Vector = NO_OFFSET
        self._time = self._near_for = 0.0
        self._share: float | None = None  # of the offset, while it is being let go

    def step(self, intended: Vector, measured: Vector | None, force: float) -> Vector:
        """`measured` is None while the pose is stale."""
        self._time += DT
        if self._share is not None:
            self._share = max(self._share - DT / _RELEASE, 0.0)
            self.done = not self._share
            return displaced(self._target, [self._share * value for value in self._offset])
        if measured is not None:
            self._integrate(offset_between(measured, intended))
        arrived = self._near_for >= _STAY
        if arrived or self._time > _PATIENCE or force > _CONTACT:
            self.done, self._share = (arrived and self._kept) or not any(self._offset), 1.0
        return displaced(self._target, self._offset)

    def is_near(self, distance: float, angle: float) -> bool:
        """Whether an error is so small that it is left alone."""
        return distance <= self._near[0] and angle <= self._near[1]

    def _integrate(self, error: Vector) -> None:
        sizes, moves = (math.hypot(*error[:3]), math.hypot(*error[3:])), []
        self._near_for = self._near_for + DT if self.is_near(*sizes) else 0.0
        for part, size, near, slowest in zip((error[:3], error[3:]), sizes, self._near, _SLOWEST, strict=True):
            rate = max(_GAIN, slowest / size) if size > near and self._time > _RING_OUT else 0.0
            moves += [rate * DT * value for value in part]
        moved = [value + move for value, move in zip(self._offset, moves, strict=True)]
        self._offset = clamped(moved, _MOST_DISTANCE, self._most_angle)
