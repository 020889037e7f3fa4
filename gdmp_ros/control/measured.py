"""What is known of the real arm, and how old that knowledge is."""

import math
from collections import deque

from gdmp_ros.control.poses import Vector, separation
from gdmp_ros.control.settings import DT

RECENT = 0.05  # a pose up to this old still says where the arm is; the slowest stacks send one every 33 ms [s]
AT_REST = 0.3  # an arm must have been still this long for a tare, whose mean is over the last 0.2 s [s]
_JOINT_TIMEOUT = 0.5  # [s]
_SPEED_TICKS = 20  # a speed is taken over at least this long, since samples arrive unevenly
_STILL = 0.0005  # well above the noise of a pose, and what a change of 1 N does at 2000 N/m [m]
_STILL_TICKS = 10  # between two looks at whether it is still


def is_pose(values: Vector) -> bool:
    """Whether the numbers are a finite position and a unit quaternion."""
    x, y, z, a, b, c, w = values
    return abs(math.hypot(a, b, c, w) - 1.0) < 0.01 and math.hypot(x, y, z) < 100.0


class Measured:
    """`pose` is the last one that came, and `age` seconds old. `joints` is None while they are silent."""

    def __init__(self) -> None:
        self.pose: Vector | None = None
        self.age = math.inf
        self.joints: Vector | None = None
        self.joint_speeds: Vector = ()
        self.ticks = 0
        self._joints_tick = 0
        self.still_for = 0.0  # how long the pose has stayed within `_STILL` [s]
        self._still_at: Vector = (math.inf,) * 3
        self._poses: deque[tuple[int, Vector]] = deque(maxlen=_SPEED_TICKS + 1)

    @property
    def new(self) -> bool:
        """Whether the pose came since the last tick."""
        return self.age < 1.5 * DT

    @property
    def rested(self) -> bool:
        """Whether the arm has been still for long enough to be tared."""
        return self.still_for >= AT_REST

    def update_pose(self, pose: Vector) -> None:
        """Take a pose. One that is not finite, or has no unit quaternion, is ignored."""
        if is_pose(pose):
            x, y, z, a, b, c, w = pose
            norm = math.hypot(a, b, c, w)
            self.pose = x, y, z, a / norm, b / norm, c / norm, w / norm
            self.age = 0.0
            self._poses.append((self.ticks, self.pose))

    def update_joints(self, joints: Vector) -> None:
        elapsed = max(self.ticks - self._joints_tick, 1) * DT
        self.joint_speeds = [(now - then) / elapsed for now, then in zip(joints, self.joints or joints, strict=True)]
        self.joints = joints
        self._joints_tick = self.ticks

    def step(self) -> None:
        self.ticks += 1
        self.age += DT
        self.still_for += DT
        if self.ticks % _STILL_TICKS == 0 and self.pose and math.dist(self.pose[:3], self._still_at) > _STILL:
            self._still_at = self.pose[:3]
            self.still_for = 0.0
        if (self.ticks - self._joints_tick) * DT > _JOINT_TIMEOUT:
            self.joints = None

    def forget_motion(self) -> None:
        """After a stall, in which no ticks were counted, the earlier poses would give too high a speed."""
        while len(self._poses) > 1:
            self._poses.popleft()

    def speeds(self) -> tuple[float, float]:
        """The tool's speed and rate of turn over the last poses [m/s, rad/s]."""
        last_tick, last = self._poses[-1]
        for tick, pose in reversed(self._poses):
            if last_tick - tick >= _SPEED_TICKS:
                distance, angle = separation(pose, last)
                return distance / ((last_tick - tick) * DT), angle / ((last_tick - tick) * DT)
        return 0.0, 0.0
