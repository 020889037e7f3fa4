"""The way to rest when the motion cannot be trusted."""

import math

import numpy as np

from gdmp_ros.control.guard.corridor import Numbers, Place, gap
from gdmp_ros.control.settings import DT
from gdmp_ros.control.tables import SHAPING_STRIDE, ShapingTerms, Track

# At 2000 N/m and a Panda's reach, this is about half of what its torque rate allows [m/s, rad/s].
_SPEEDS = 0.3, 3.0
_AHEAD = 400  # a shaped target leads by up to 0.2 s, so the nearest place is within this many rows, or rail cells


class Halt:
    """Takes the target from the last good one to a pose, in a straight line. Call `step` until it is `done`.

    The controller's damping stops the arm meanwhile.
    """

    def __init__(self, last: Numbers, goal: Numbers) -> None:
        self._first = np.array(last)
        self._way = np.array(goal) * np.repeat([1, math.copysign(1, np.dot(last[3:], goal[3:]))], [3, 4]) - last
        duration = 1.5 * max(size / speed for size, speed in zip(gap(last, goal), _SPEEDS, strict=True))
        self._ticks = max(math.ceil(duration / DT), 1)
        self._tick = 0

    @property
    def done(self) -> bool:
        return self._tick >= self._ticks

    def step(self) -> Numbers:
        self._tick += 1
        time = min(self._tick / self._ticks, 1.0)
        pose = self._first + time * time * (3 - 2 * time) * self._way  # its peak speed is 1.5 times the mean
        pose[3:] /= np.linalg.norm(pose[3:])
        return pose.tolist()


def nearest_row(place: Place, target: Numbers) -> int:
    """The row of the verified path to which a target is nearest, without going back on a track."""
    positions = place.path.poses[:-1, :3]  # a rail's first and last control points lie beyond its ends
    row = min(max(int(place.row), 1), len(positions) - 1)
    first = row if isinstance(place.path, Track) else max(row - _AHEAD, 1)
    distances = np.linalg.norm(positions[first : row + _AHEAD] - target[:3], axis=1)
    # Another pass of the same spot may have another orientation, so a row that is further along has to be nearer.
    return first + int(np.argmin(distances + 1e-5 * np.abs(first + np.arange(len(distances)) - row)))


def resting_target(place: Place, target: Numbers) -> Numbers:
    """The target that holds the arm at rest on the verified path, as near to `target` as there is one."""
    if place.next_rail is not None:  # the tool is between two rails, where all was verified
        return target
    path, row = place.path, nearest_row(place, target)
    pose = path.poses[row].copy()
    pose[3:] /= np.linalg.norm(pose[3:])
    pose[2] += place.raised
    if isinstance(path, Track) and path.shaping.size:
        pose[:3] += path.shaping[min(row // SHAPING_STRIDE, len(path.shaping) - 1), ShapingTerms.HOLDING, :3]
    elif not isinstance(path, Track) and path.holding is not None:
        pose[:3] += path.holding[min(row, len(path.holding) - 1), :3]
    return pose.tolist()
