"""What a contact adds to the target of its path."""

import math
from collections import deque

from gdmp_ros.control.poses import Vector, displaced
from gdmp_ros.control.running.sensed import Command, Sensed
from gdmp_ros.control.running.touches import Touches
from gdmp_ros.control.settings import DT

FREQUENT = 0.008  # the tool is steered only by poses that are never older than this. Others would set it swinging [s]
_AVERAGED = 4  # ticks. That rounds every change of speed, and takes out the steps between poses at 250 Hz
_NONE = (0.0, 0.0, 0.0)
# A surface's friction drags the tool aside by about a millimetre. The target is moved against that by this share of the
# error. A larger share would take too much of the arm's damping away.
_STEERING = 0.6
_MOST_STEERING = 0.0015  # so that a hand or an obstacle meets only 3 N more [m]
_STEERING_STEP = 0.01 * DT  # [m]


class Offset:
    """Smooths an offset of the target, by the mean of its latest few values."""

    def __init__(self) -> None:
        self._latest: deque[tuple[float, ...]] = deque([_NONE] * _AVERAGED, _AVERAGED)

    @property
    def gone(self) -> bool:
        return self._latest.count(_NONE) == _AVERAGED

    @property
    def steady(self) -> bool:
        return self._latest.count(self._latest[0]) == _AVERAGED

    def smoothed(self, offset: Vector) -> Vector:
        self._latest.append(tuple(offset))
        return [sum(axis) / _AVERAGED for axis in zip(*self._latest, strict=True)]


def moved(command: Command, push: Vector, shift: Vector, touches: Touches) -> Command:
    """`push` moves the target, and `shift` the pose at which the tool should be. The run's `touches` are told so."""
    touches.shift = shift
    touches.reach = math.hypot(*push)
    target = displaced(command.pose, (*push, *_NONE))
    return Command(target, displaced(command.intended, (*shift, *_NONE)), command.posture)


class Steering:
    """Holds a sliding tool to its path. `offset` is for the target, in base axes [m]."""

    def __init__(self) -> None:
        self.offset: Vector = _NONE
        self._aim: Vector = _NONE
        self._poses_are_frequent = True

    def step(self, sensed: Sensed, sliding: bool) -> None:
        self._poses_are_frequent = self._poses_are_frequent and sensed.arm.age <= FREQUENT
        if not (sliding and self._poses_are_frequent):
            self._aim = _NONE
        elif sensed.arm.new and sensed.arm.pose is not None:
            error = [_STEERING * (sensed.last.intended[axis] - sensed.arm.pose[axis]) for axis in range(3)]
            self._aim = [value / max(math.hypot(*error) / _MOST_STEERING, 1.0) for value in error]
        if (way := math.dist(self._aim, self.offset)) <= _STEERING_STEP:
            self.offset = self._aim
        else:
            self.offset = [a + (b - a) * _STEERING_STEP / way for a, b in zip(self.offset, self._aim, strict=True)]
