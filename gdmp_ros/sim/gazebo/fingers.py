"""The servo of the Franka Hand's fingers in Gazebo."""

from gdmp_ros.control.poses import clip
from gdmp_ros.sim.world import FINGER_TRAVEL, GRIP_FORCE

# These act on a finger of 0.1 kg once a millisecond. They are about half of what that would still keep stable.
_STIFFNESS = 20_000.0  # which gives the full force within 3.5 mm [N/m]
_DAMPING = 70.0  # [N s/m]
_BELT_STIFFNESS = 10_000.0  # of the belt that keeps the two symmetric [N/m]


class Fingers:
    """Set `positions` and `speeds` after each step. Both fingers count from closed.

    They do not feel an object that is fixed to the hand. Set `blocked_at` to the positions at which it stops them.
    """

    def __init__(self, count: int) -> None:
        self.positions = [FINGER_TRAVEL] * count
        self.speeds = [0.0] * count
        self.blocked_at: list[float] = []
        self._goal = FINGER_TRAVEL
        self._most_force = GRIP_FORCE

    def aim(self, width: float, force: float) -> None:
        self._goal = clip(width / 2, 0.0, FINGER_TRAVEL)
        self._most_force = force

    @property
    def squeeze(self) -> float:
        """The force with which the drive closes each finger [N]."""
        return clip(_STIFFNESS * (sum(self.positions) / 2 - self._goal), -self._most_force, self._most_force)

    def forces(self) -> list[float]:
        """For the next step."""
        if not self.positions:
            return []
        if self.blocked_at:
            return [
                _STIFFNESS * (place - position) - _DAMPING * speed
                for place, position, speed in zip(self.blocked_at, self.positions, self.speeds, strict=True)
            ]
        middle = sum(self.positions) / 2
        drive = -self.squeeze
        return [
            drive + 2 * _BELT_STIFFNESS * (middle - position) - _DAMPING * speed
            for position, speed in zip(self.positions, self.speeds, strict=True)
        ]
