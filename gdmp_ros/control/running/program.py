"""A program is what the player hands to the generator: the segments of a run, and what holds for all of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gdmp_ros.control.running.motion import Segment

ANY_SPEED = (10.0, 100.0)  # stands for speed limits that list nothing, and is more than any arm does [m/s, rad/s]


@dataclass(frozen=True, eq=False)
class Program:
    """The queue with which a run begins. The player may replace its tail while it runs.

    Attributes:
        segments: The stages of the run, in their order. The last one ends at rest.
        lead_in: The velocity, acceleration and jerk with which the target is eased onto a path, in the metric of s.
        margin: How far the collision check allowed the arm to stray [m].
        speed_limits: The bounds on the intended pose, which the last guard enforces [m/s, rad/s].
        sends_posture: Whether the posture is published. That needs a plan from the measured joints, since any other
            posture would swing the elbow at once.
        continues: Whether the run was planned from the last target of the run before it, and not from the measured arm.
        awaits_touch: Whether a touch is to end the run. A tare could feign or hide the touch, and is then refused.
    """

    segments: Sequence["Segment"] = ()
    lead_in: Sequence[float] = (0.1, 0.5, 50.0)
    margin: float = math.inf
    speed_limits: Sequence[float] = ANY_SPEED
    sends_posture: bool = True
    continues: bool = False
    awaits_touch: bool = False
