"""Join one skill onto the end of another."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import GdmpError
from gdmp_ros.fitting.editing.grips import require_following
from gdmp_ros.fitting.editing.pieces import STEP, Piece, cut, in_a_row
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import ease, straight_path
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.turns import displacement

# A corner is smoothed with this standard deviation. That cuts a right angle by 1.7 mm, within the fit's usual 2 mm [m].
_ROUNDING = 0.003
_REACH = 6  # deviations from a join, beyond which a piece is exactly as it was taught
_REST = 3  # deviations for which the path rests on each side of an event at a join. Smoothing then misses it by 1 µm
_BRIDGE_SPEED = 0.1  # stands for the taught speed on the way from one piece to the next [m/s]
_APART = 0.001  # two events must be at least this far apart, for a leg to run between them [m]


def appended(first: Skill, second: Skill, name: str) -> tuple[Piece, float]:
    """The two skills as one piece, and the length of the straight way that joins them [m]. `name` is the second's.

    Raises:
        GdmpError: The gripper's events would make no sense.
    """
    before = cut(first)
    after = cut(second).on_the_side_of(before.poses[-1])
    if before.grips and after.grips:
        require_following(before.grips[-1], after.grips[0], name)
    ends_with_event = before.stops[-1:] == (before.last,)
    begins_with_event = after.stops[:1] == (0,)
    gap = float(norms(displacement(before.poses[-1], after.poses[0], first.path.rho)))
    if ends_with_event and begins_with_event and gap < _APART:
        raise GdmpError(
            f"The skill ends with a gripper event, and {name} begins with another at the same place. Keep only the "
            "part of one of them that leaves its event out."
        )

    rest = round(_REST * _ROUNDING / STEP)
    way = straight_path(before.poses[-1], after.poses[0]).pose_at(np.linspace(0, 1, max(round(gap / STEP), 1) + 1))
    bridge = np.pad(way, ((2 * rest * ends_with_event, 2 * rest * begins_with_event), (0, 0)), "edge")
    timing = np.array([[0, 0], [max(gap, STEP) / _BRIDGE_SPEED, len(bridge) - 1]])
    whole = in_a_row([before, Piece(bridge, _ROUNDING, timing=timing), after])

    joins = before.last, before.last + len(bridge) - 1
    moved: dict[float, float] = {joins[0]: joins[0] + rest, joins[1]: joins[1] - rest}
    stops = tuple(moved.get(stop, stop) for stop in whole.stops)
    return replace(whole, poses=_rounded(whole.poses, joins, stops), stops=stops), gap


def _rounded(poses: Array, joins: tuple[int, int], stops: tuple[float, ...]) -> Array:
    """Smooth the samples near the joins. The path's ends and its events stay where they are."""
    deviation = _ROUNDING / STEP
    rows = np.arange(len(poses))
    beyond = np.maximum(joins[0] - rows, rows - joins[1]) / deviation
    share = 1 - ease(2 * beyond / _REACH - 1)
    change = share[:, None] * (gaussian_filter1d(poses, deviation, axis=0, mode="nearest", truncate=5) - poses)
    for kept in (0, len(poses) - 1, *stops):
        change -= (1 - ease(np.abs(rows - kept) / (_REST * deviation)))[:, None] * change[round(kept)]
    rounded = poses + change
    return np.hstack([rounded[:, :3], rotations.unit(rounded[:, 3:])])
