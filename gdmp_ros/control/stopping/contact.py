"""Notice the touch that a playback `until_contact` is waiting for."""

import math

from gdmp_ros.control.poses import Vector, compose, rotate
from gdmp_ros.control.wrench import WrenchInput

CONTACT = "contact"  # the watchdog's kind of reason
_BROKEN_AWAY = 0.003  # after this distance the joints slide, and show their friction [m]
_KEPT_FOR = 0.02  # a peak of friction counts for this far, which covers a slow stop [m]
_AS_EXPECTED = 1.3  # up to this share of the model's friction, the joints are taken to be as the model says
_WORN = 3.0  # the worn joints of the mock have up to 2.7 times the published friction at the tool
_AT_REST = 1.3  # a joint that sticks holds about this many times its sliding friction
_BELOW_THE_LIMIT = 0.9  # of play.max_force: no allowance may put a touch beyond the force that fails the run


class Contact:
    """Counts from the load before the motion, so that neither a bias nor a held object needs a tare.

    A sensor's bias turns with the sensor, and an object's weight stays vertical. Which part of that first load is
    which cannot be known, so any mix of the two counts as no touch.
    """

    def __init__(self, force: float, wrench: WrenchInput) -> None:
        self._force = force
        self._wrench = wrench
        self._at_rest = wrench.net[:3]
        x, y, z, w = wrench.axes
        self._from_first_axes = -x, -y, -z, w
        self._first_position: Vector = ()
        self._worn: bool | None = None  # None until the arm has moved
        self._peak = 0.0  # of the expected friction [N]
        self._peak_position: Vector = ()

    def felt(self, friction: float | None, measured: Vector, max_force: float) -> str:
        """The message if it touches.

        Args:
            friction: What the model expects the load to hold of the joints' friction; None if it holds none [N].
            measured: The arm's pose.
            max_force: The force that would end the run as a failure [N].
        """
        change = self._change(self._wrench.net[:3])
        if friction is not None:  # then the load at rest held some too, perhaps the other way
            change = min(change, self._wrench.force)
            most = max(_BELOW_THE_LIMIT * max_force - self._force, friction)
            change -= min(self._real_friction(friction, change, measured), most)
        return f"Touched with {self._force:g} N (until_contact)." if change > self._force else ""

    def _real_friction(self, expected: float, change: float, measured: Vector) -> float:
        """The joints count as worn, unless the first millimetres of the motion have shown that they are not."""
        self._first_position = self._first_position or measured[:3]
        if self._worn is None and expected and math.dist(measured[:3], self._first_position) > _BROKEN_AWAY:
            self._worn = change > _AS_EXPECTED * expected
        # A joint that comes to a stand keeps its friction, and a trim may then push against it in any direction.
        if expected >= self._peak or math.dist(measured[:3], self._peak_position) > _KEPT_FOR:
            self._peak = expected
            self._peak_position = measured[:3]
        friction = self._peak if expected > self._peak / 2 else _AT_REST * self._peak
        return friction if self._worn is False else _WORN * friction

    def _change(self, force: Vector) -> float:
        """The distance from the nearest force that the first load can have become."""
        turn = compose(self._wrench.axes, self._from_first_axes)
        x, y, z = self._at_rest
        weight = min(z, 0.0)
        all_bias = rotate(turn, self._at_rest)
        turned_x, turned_y, turned_z = rotate(turn, (x, y, z - weight))
        way = turned_x - all_bias[0], turned_y - all_bias[1], turned_z + weight - all_bias[2]
        along = sum(step * (now - first) for step, now, first in zip(way, force, all_bias, strict=True))
        share = min(max(along / (math.hypot(*way) ** 2 or 1.0), 0.0), 1.0)
        return math.dist(force, [first + share * step for first, step in zip(all_bias, way, strict=True)])
