"""Press on a surface whose place is not known.

The controller's spring presses with K times the distance by which the target lies beyond the tool. So along the
force's direction the target rides on the measured pose, F/K ahead of it. With nothing in the way that would run off,
so the target's speed and its travel are bounded. Coming in is the same law: the target moves at its bound until the
tool stands, and the force then builds up by itself.
"""

from gdmp_ros.control.poses import clip
from gdmp_ros.control.settings import DT, ControllerSettings

# A planned path stays this far off the surface as it was taught. That clears one which is tilted by 2° over 0.3 m [m].
STANDOFF = 0.012
MOST_BEYOND = 0.013  # the target goes at most this far beyond the taught surface. The tool overshoots by under 2 mm [m]
_OUT_OF_TRAVEL = 0.001  # it has given up when it would have to go this much further still [m]
TOUCH_SPEED = 0.015  # against 20 kN/m and 8 kg, an impact at this speed makes 6 N [m/s]
FOLLOWING_SPEED = 0.04  # follows waves of ±2 mm that are 40 mm long, at 0.1 m/s [m/s]
_RETREAT_SPEED = 0.15  # takes a force of 8 N off in 30 ms [m/s]
_LIFT_SPEED = 0.05  # a faster tool would overshoot the path by over 2 mm [m/s]
_MOST_STEP = _RETREAT_SPEED * DT  # of the intended depth, which the last guard holds to the speed limits [m]
_SMOOTHING_TIME = 0.02  # hides the steps between poses at 250 Hz [s]
# The controller's damping resists a surface that rises or falls. This share of it is made up for, and the rest keeps
# the tool from bouncing.
_DAMPING_SHARE = 0.7
_STILL, _STILL_TICKS = 0.002, 40  # the tool stands on something when it is this slow for this long [m/s, ticks]
# The surface is felt by how far the tool goes in under the last part of the force. Up to the first figure it is firm,
# with 15 kN/m or more. From the second on it is soft, with 5 kN/m or less [N], [m].
_FEELING, _FIRM, _SOFT = 2.0, 0.0002, 0.0005


class Surface:
    """Call `press` or `lift` each tick. Depths count from the planned path, along the force's direction.

    Attributes:
        push: The depth of the target [m].
        depth: That of the tool, smoothed [m].
        intended: The depth at which the tool should be. It goes along with the tool, but never beyond the target [m].
        touching: Whether the tool has come to stand on something under the force, since it was last lifted.
        give: How far the tool went into that under the last part of the force [m].
    """

    def __init__(self, controller: ControllerSettings, travel: float = STANDOFF + MOST_BEYOND) -> None:
        """`travel` bounds `push` [m]."""
        self.push = 0.0
        self.depth = 0.0
        self.intended = 0.0
        self.touching = False
        self.give = _SOFT
        self._stiffness = controller.stiffness
        self._lag = controller.leads()[0]
        self._felt_from = 0.0  # the depth at which the last part of the force began [m]
        self._travel = travel
        self._measured = 0.0  # the last depth that was measured [m]
        self._wanted = 0.0  # the depth at which the target would give the force [m]
        self._ticks_still = 0

    @property
    def speed(self) -> float:
        """The tool's, along the force [m/s]."""
        return (self._measured - self.depth) / _SMOOTHING_TIME

    @property
    def spring_force(self) -> float:
        """With which the controller presses [N]."""
        return self._stiffness * (self.push - self._measured)

    @property
    def firmness(self) -> float:
        """From 1 for a firm surface, to 0 for one as soft as a sponge.

        The tool would bounce on a soft one if anything made up for its damping, so such corrections are scaled by this.
        """
        return clip((_SOFT - self.give) / (_SOFT - _FIRM), 0.0, 1.0)

    @property
    def left(self) -> bool:
        """Whether the target and the tool are both back on the planned path."""
        return not self.push and not self.intended

    @property
    def stands(self) -> bool:
        """Whether the tool has just now been standing under the whole force."""
        return self._ticks_still >= _STILL_TICKS

    @property
    def out_of_travel(self) -> bool:
        return self._wanted > self._travel + _OUT_OF_TRAVEL

    def measure(self, depth: float | None) -> None:
        """Take this tick's measured depth, or None if no pose has come [m]."""
        if depth is not None:
            self._measured = depth
        self.depth += DT * self.speed

    def press(self, force: float, most_speed: float) -> None:
        """Move the target towards where it presses with `force` [N], at no more than `most_speed` [m/s]."""
        self._wanted = self.depth + force / self._stiffness
        lead = _SMOOTHING_TIME + _DAMPING_SHARE * self.firmness * self._lag
        aim = min(self._wanted + lead * self.speed * self.touching, self._travel)
        self.push = clip(aim, self.push - _RETREAT_SPEED * DT, self.push + most_speed * DT)
        self._go_along()
        standing = self.push >= self._wanted - _STILL * (_SMOOTHING_TIME + self._lag) and abs(self.speed) < _STILL
        self._ticks_still = self._ticks_still + 1 if standing else 0
        if not self.touching:
            self._feel(force)

    def relax(self) -> None:
        """Take the force off, and leave the tool where it is."""
        self.push = max(min(self.push, self.depth), self.push - _RETREAT_SPEED * DT)
        self._go_along()
        self._ticks_still = 0

    def lift(self) -> None:
        """Take the force off quickly, and go back to the planned path gently. It is there when it has `left`."""
        step = DT * (_RETREAT_SPEED if self.push > self.depth else _LIFT_SPEED)
        self.push = clip(0.0, self.push - step, self.push + step)
        # The tool lags the target. It is waited for, but only as long as it keeps coming.
        least_step = DT * TOUCH_SPEED * (not self.push)
        following = clip(self.depth, 0.0, max(self.intended - least_step, 0.0))
        self.intended = clip(following, self.intended - _MOST_STEP, self.intended + _MOST_STEP)
        self.touching = False
        self._wanted = 0.0
        self._ticks_still = 0

    def _go_along(self) -> None:
        self.intended = clip(min(self.depth, self.push), self.intended - _MOST_STEP, self.intended + _MOST_STEP)

    def _feel(self, force: float) -> None:
        if self.spring_force < force - _FEELING:
            self._felt_from = self._measured
        self.give = self._measured - self._felt_from
        self.touching = self.stands
