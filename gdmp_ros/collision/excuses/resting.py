"""How close a held object may come to a solid near the places at which it is picked up and set down."""

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.rows import Rows
from gdmp_ros.robot.body import Part, gap

# How deep an object may seem to be in what it stands on: the errors of the fit, of its size and of the scene [m].
SINKING = 0.005
_BESIDE = 0.001  # what it keeps from other solids there, which is what a calibrated arm strays at a low speed [m]
# Its way in and out is a line, upright or along the tool's axis.
_WAY_LENGTH = 0.2  # deeper than the slots into which the Franka Hand can reach [m]
WAY_RADIUS = 0.01  # a person's hand wobbles by less than this [m]
_WIDENING = 0.5  # off that way, the gap that is needed grows by this much for each metre that the object moves
_TRIAL_LIFT = 0.001  # [m]
LEVEL = 0.7  # a solid is under the object if a lift widens their gap by this share of itself: a slope of 45°


def least_gaps(rows: Rows, box: Part, solid: Part, place: int, margin: float, tight: bool = True) -> Array:
    """The gap that an object must keep from a solid at each row, if it rests at the row `place` [m].

    Args:
        rows: The motion.
        box: The object.
        solid: The solid.
        place: The row at which the object is picked up or set down.
        margin: The gap that is needed far from there.
        tight: Whether the place may be a tight slot. Otherwise only what the object stands on may be near.
    """
    supports = _supports(solid, box, rows.frames[box.joint][place], margin)
    if not supports and not tight:
        return np.full(rows.count, margin)
    return np.minimum((-SINKING if supports else _BESIDE) + _WIDENING * _beyond_the_way(rows, box, place), margin)


def _supports(solid: Part, box: Part, frame: Array, margin: float) -> bool:
    lifted = frame.copy()
    lifted[2, 3] += _TRIAL_LIFT
    apart = gap(box, solid, frame, np.eye(4))
    return apart < margin and gap(box, solid, lifted, np.eye(4)) - apart > LEVEL * _TRIAL_LIFT


def _beyond_the_way(rows: Rows, box: Part, place: int) -> Array:
    """How far the object has moved at each row since it left the way into and out of its place [m]."""
    offsets = rows.centres(box).T - rows.centres(box)[:, place]
    distances = np.linalg.norm(offsets, axis=1)
    tool_axis = rows.frames[box.joint][place, :3, :3] @ box.placement[:3, 2]
    along = np.maximum(np.abs(offsets[:, 2]), np.abs(offsets @ tool_axis))
    off = np.flatnonzero((distances > _WAY_LENGTH) | (distances**2 - along**2 > WAY_RADIUS**2))
    first = off[off < place].max(initial=-1) + 1
    last = off[off > place].min(initial=rows.count) - 1
    travel = rows.travel(box)
    return np.maximum(travel[first] - travel, 0) + np.maximum(travel - travel[last], 0)
