"""Weigh an object as it is lifted, by how far it holds the arm down.

A Franka's wrench estimate comes at 30 Hz, and holds the joints' friction and a bias. The pose is a better scale, as
shaping has already taken the friction out of it. With e for how far the arm is below the intended pose, and x for how
far the target is raised for the object, the weight W obeys

    Λ·ë + D·ė + K·(e + x) = W.

Λ is the arm's inertia along the vertical. An observer of e, ė and W follows the measured e, and the target holds up
whatever it has found so far. So the object comes off the table sooner, and the arm is on its path by the end.
"""

from gdmp_ros.control.poses import clip
from gdmp_ros.control.settings import DT, ControllerSettings
from gdmp_ros.control.wrench import GRAVITY

# The observer's three poles. It settles in 0.15 s, and a pose's noise of 0.02 mm costs under 20 g [rad/s].
_BANDWIDTH = 50.0
_PER_POSE = 0.6  # where poses come seldom, the bandwidth is at most this over their period, to stay stable [rad]
_PERIOD_SMOOTHING = 0.3  # of the period between two poses, which jitters


class Scale:
    """Call `step` each tick while the arm moves. `mass` is the estimate so far, which may be negative [kg]."""

    def __init__(self, mass: float, inertia: float, controller: ControllerSettings) -> None:
        """`mass` is the first guess, and `inertia` is Λ [kg]."""
        self.mass = mass
        self._inertia = inertia
        self._stiffness = controller.stiffness / inertia  # [1/s²]
        self._damping = controller.explicit().damping / inertia  # [1/s]
        self._filter_share = DT / max(controller.filter, DT)
        self._below: float | None = None  # e [m]
        self._sinking = 0.0  # ė [m/s]
        self._raised = 0.0  # x, after the controller's filter [m]
        self._measured = 0.0  # the last e that was measured [m]
        self._period = DT
        self._since_pose = 0.0

    def step(self, below: float | None, raised: float) -> None:
        """Advance one tick.

        Args:
            below: How far a new pose is below the intended one, or None if none has come in this tick [m].
            raised: How far the last target was raised for the object [m].
        """
        self._since_pose += DT
        if below is not None:
            self._measured = below
            self._period += _PERIOD_SMOOTHING * (self._since_pose - self._period)
            self._since_pose = 0.0
        if self._below is None:
            self._below = below
            self._raised = raised
            return
        self._raised += self._filter_share * (raised - self._raised)

        pole = clip(_PER_POSE / self._period, 1.0, _BANDWIDTH)
        position_gain = 3 * pole - self._damping
        speed_gain = 3 * pole**2 - position_gain * self._damping - self._stiffness
        surprise = self._measured - self._below
        pull = self.mass * GRAVITY / self._inertia - self._stiffness * (self._below + self._raised)
        self._below += DT * (self._sinking + position_gain * surprise)
        self._sinking += DT * (pull - self._damping * self._sinking + speed_gain * surprise)
        self.mass += DT * pole**3 * surprise * self._inertia / GRAVITY

    def interrupt(self) -> None:
        """The arm stands still. Joints that stick say nothing of the weight, so the estimate stays as it is."""
        self._below = None
        self._sinking = 0.0
        self._since_pose = 0.0
