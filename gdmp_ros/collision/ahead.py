"""Whether obstacles that have just come are in the way of a motion that is planned already.

The supervisor asks this between two polls. A coarse look therefore comes first, and mostly finds nothing near.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionCheck
from gdmp_ros.collision.rows import arm_frames, refined
from gdmp_ros.collision.solids import Solids
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.sampling import at_rows
from gdmp_ros.geometry.scene import NO_SCENE

_COARSE_STEP = 0.02  # a tenth as many rows as the check takes [m]
_STRIDE = 16  # so many rows of a track or a rail are under 30 mm, and so hide no bend that the coarse step would see
# The plan was checked at other rows, which lie up to 1 mm from these. A rail's joints stray by as much again [m].
_TOLERANCE = 0.002
_FIRST_FEW = 16  # of a thousand obstacles that block the way, the nearest few show it, and the arm brakes sooner


def require_free(
    check: CollisionCheck, obstacles: Sequence[Sphere], joints: Array, s: Array, row: float = 0, leaving: bool = True
) -> None:
    """Raise a CollisionError if the arm or what it holds would come within the margin of an obstacle.

    Args:
        check: The plan's check, marked by the share of the rows.
        obstacles: All that are in force.
        joints: The motion, as rows that lie close together.
        s: The arc length at each row.
        row: Where the arm is. The rows before it do not count.
        leaving: Whether it may be within the margin there, as long as it keeps getting out.
    """
    near = within_reach(check, obstacles, joints, check.margin, row)
    for some in filter(None, (near[:_FIRST_FEW], near[_FIRST_FEW:])):
        since = min(row / (len(joints) - 1), 1.0)
        check.only(some).require(
            partial(_at, joints), partial(_at, s), _count(joints), leaving, tolerance=_TOLERANCE, since=since
        )


def within_reach(
    check: CollisionCheck, obstacles: Sequence[Sphere], joints: Array, reach: float, row: float = 0
) -> list[Sphere]:
    """All obstacles that come within `reach` [m] of the arm from that row on, and a few more; nearest first."""
    if not obstacles:
        return []
    since = min(row / (len(joints) - 1), 1.0)
    samples = check.hand.samples(_count(joints), since)
    u, rows = refined(
        lambda u: arm_frames(check.robot, _at(joints, u)), samples[samples >= since], check.hand.parts, _COARSE_STEP
    )
    least: dict[int, float] = {}
    for _, number, near in rows.near_solids(check.hand.presence(u), Solids(NO_SCENE, obstacles), reach + _COARSE_STEP):
        least[number] = min(least.get(number, np.inf), near.gaps.min())
    return [obstacles[number] for number in sorted(least, key=least.__getitem__)]


def _count(table: Array) -> int:
    return len(table) // _STRIDE + 2


def _at(table: Array, u: Array) -> Array:
    return at_rows(table, u * (len(table) - 1))
