"""Notice the touch that a playback `until_contact` is waiting for."""

import math

from gdmp_ros.control.poses import Vector

CONTACT = "contact"  # the watchdog's kind of reason


class Contact:
    """It counts from the load `at_rest` before the motion, so that neither a bias nor a held object needs a tare."""

    def __init__(self, force: float, at_rest: Vector) -> None:
        self._force, self._at_rest = force, at_rest[:3]

    def felt(self, load: Vector, friction: float | None) -> str:
        """The message if it touches. `friction` is the most that the load may hold of the joints', if it holds any."""
        change = math.dist(load[:3], self._at_rest)
        if friction is not None:  # then the load at rest held some too, perhaps the other way
            change = min(change, math.hypot(*load[:3])) - friction
        return f"Touched with {self._force:g} N (until_contact)." if change > self._force else ""
