"""Weigh an object as it is lifted, by how far it holds the arm back.

A Franka's wrench estimate comes at 30 Hz, and holds the joints' friction and a bias. The pose is a better scale, as
shaping has already taken the friction out of it. Let e be the offset from the measured pose to the intended one, and x
how far the target is raised for the object. The vertical forces on the tool then balance as

    Λ·ë + D·ė_z + K·(e_z + x) = W,

where W is the object's weight, and Λ is the vertical row of the arm's inertia at the tool. With y = Λ·e + D·∫e_z that
is ÿ = W − K·(e_z + x), which needs no derivative of the pose. An observer of y, ẏ and W follows the measured y, and the
target holds up whatever it has found so far. So the object comes off the table sooner, and the arm stays on its path.
"""

from collections.abc import Sequence
from operator import mul

from gdmp_ros.control.poses import Vector, clip
from gdmp_ros.control.settings import DT, ControllerSettings
from gdmp_ros.control.wrench import GRAVITY

# The observer's three poles. It settles in 0.12 s, and a pose's noise of 0.01 mm costs under 20 g [rad/s].
_BANDWIDTH = 60.0
_PER_POSE = 0.6  # where poses come seldom, the bandwidth is at most this over their period, to stay stable [rad]
_PERIOD_SMOOTHING = 0.3  # of the period between two poses, which jitters


class Scale:
    """Call `step` each tick while the arm moves. `mass` is the estimate so far, which may be negative [kg]."""

    def __init__(self, planned: float, mass: float, inertia: Sequence[float], controller: ControllerSettings) -> None:
        """The shaping was made for the `planned` mass, and `mass` is the first guess. `inertia` is Λ [kg, kg m]."""
        self.mass = mass
        self._planned = planned
        self._inertia = inertia
        self._stiffness = controller.stiffness
        self._damping = controller.explicit().damping
        self._filter_share = DT / max(controller.filter, DT)
        self._error: Vector | None = None  # the last e that was measured
        self._integral = 0.0  # of e_z [m s]
        self._place = 0.0  # the observer's y [kg m]
        self._momentum = 0.0  # its ẏ [N s]
        self._raised = 0.0  # x, after the controller's filter [m]
        self._period = DT
        self._since_pose = 0.0

    def step(self, error: Vector | None, raised: float, rising: float) -> None:
        """Advance one tick.

        Args:
            error: e for a new pose, or None if none has come in this tick [m, rad].
            raised: How far the last target was raised for the object [m].
            rising: The intended acceleration upwards [m/s²].
        """
        self._since_pose += DT
        if error is not None:
            if self._error is None:
                self._begin(error, raised)
            self._error = error
            self._period += _PERIOD_SMOOTHING * (self._since_pose - self._period)
            self._since_pose = 0.0
        if self._error is None:
            return
        below = self._error[2]
        self._integral += DT * below
        self._raised += self._filter_share * (raised - self._raised)

        pole = clip(_PER_POSE / self._period, 1.0, _BANDWIDTH)
        surprise = sum(map(mul, self._inertia, self._error)) + self._damping * self._integral - self._place
        weight = self.mass * GRAVITY + (self.mass - self._planned) * rising
        self._place += DT * (self._momentum + 3 * pole * surprise)
        self._momentum += DT * (weight - self._stiffness * (below + self._raised) + 3 * pole**2 * surprise)
        self.mass += DT * pole**3 * surprise / GRAVITY

    def interrupt(self) -> None:
        """The arm does not move steadily. Joints that stick say nothing of the weight, so the estimate stays."""
        self._error = None
        self._since_pose = 0.0

    def _begin(self, error: Vector, raised: float) -> None:
        self._integral = 0.0
        self._place = sum(map(mul, self._inertia, error))
        self._momentum = self._damping * error[2]
        self._raised = raised
