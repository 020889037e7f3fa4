"""How far a load in the hand keeps the arm below its target."""

import math

from gdmp_ros.control.poses import Vector

MOST_SAG = 0.01  # that of 2 kg at 2000 N/m, which is a Panda's reflex threshold [m]
_LEAST_SAG = 0.0025  # joint friction and a sensor's bias can each feign less [m]
_TRAVEL = 0.003  # an arm that has moved this far is free, and not held down by something [m]


class Sag:
    """`depth` is the last that a freely moving arm showed [m].

    A target that gave way to a load would lower the arm, and an arm at rest cannot tell a load from a contact. So the
    load is learnt while the arm moves, from two signs that must agree: the arm is low, and the wrench points down.
    """

    def __init__(self) -> None:
        self.depth = 0.0
        self._sampled_at: Vector = (math.inf,) * 3
        self._last_sample = 0.0

    def has_moved(self, measured: Vector) -> bool:
        """Whether the arm has moved far enough for the next `update`."""
        return math.dist(measured[:3], self._sampled_at) >= _TRAVEL

    def update(self, measured: Vector, below: float, by_wrench: float, by_friction: float, carried: float) -> None:
        """Take a new pose.

        Args:
            measured: The pose.
            below: How far that is under the intended one [m].
            by_wrench: The downward force, over the controller's stiffness [m].
            by_friction: The same for the force that the joints' friction may add to the wrench [m].
            carried: How far the target is already raised for a load that is known [m].
        """
        # Friction opposes the motion, so on the way down it hides a part of the weight.
        descent = (self._sampled_at[2] - measured[2]) / math.dist(measured[:3], self._sampled_at)
        hidden = by_friction * descent if descent > 0 else 0.0  # the first sample has no direction, and gives NaN
        sample = min(below + carried, max(by_wrench + hidden, carried), MOST_SAG)
        depth = min(sample, self._last_sample)
        self.depth = depth if depth >= _LEAST_SAG else 0.0
        self._sampled_at = measured[:3]
        self._last_sample = sample
