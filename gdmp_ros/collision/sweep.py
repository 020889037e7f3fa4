"""One motion under the check: where its pairs of shapes are closer than they may be."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.excuses import resting
from gdmp_ros.collision.excuses.taught import OVERSTATED, SAME
from gdmp_ros.collision.excuses.touching import Touch
from gdmp_ros.collision.findings import Hit, Pair
from gdmp_ros.collision.hand import Hand
from gdmp_ros.collision.rows import Near, Rows
from gdmp_ros.robot.body import HELD, Part

_LEAVING = 0.1  # an arm that starts within the margin must gain this much gap for each metre that it moves


@dataclass(frozen=True, eq=False)
class Sweep:
    """The rows of a motion at the parameters `u`, and its `touches`.

    The rest are the arguments of `CollisionCheck.require`.
    """

    u: Array
    rows: Rows
    hand: Hand
    touches: list[Touch]
    leaving: bool
    arriving: bool
    tolerance: float
    since: float

    def hits(self, pair: Pair, near: Near, obstacle: bool = False) -> Iterator[Hit]:
        """The hit of a pair that is `near`, unless the motion's ends, a resting place or a contact excuse it."""
        if near.gaps.min() >= pair.least_gap - self.tolerance:
            return
        least = self._least_gaps(pair)[near.rows]
        for touch in () if obstacle or pair.own else self.touches:
            if touch.is_meant_for(pair.part, pair.other):
                least = np.minimum(least, touch.least_gaps[near.rows])
        short = near.gaps < least - self.tolerance
        for end_least in self._at_the_ends(pair):
            least = np.minimum(least, end_least[near.rows])
            short &= near.gaps < least
        if short.any():
            worst = int(np.where(short, near.gaps, np.inf).argmin())
            found = pair._replace(least_gap=float(least[worst]))
            yield Hit(found, int(near.rows[short][0]), int(near.rows[worst]), float(near.gaps[worst]), obstacle)

    def _least_gaps(self, pair: Pair) -> Array:
        least = np.full(self.rows.count, pair.least_gap)
        for carry in () if pair.own else self.hand.carries:
            if carry.part is not pair.part:
                continue
            places = dict.fromkeys(carry.events, True)
            for end, flagged in ((0.0, self.leaving), (1.0, self.arriving)):
                # A skill that begins or ends holding may well have the object standing there.
                if end in (carry.first, carry.last) and (flagged or self.hand.stated):
                    places.setdefault(end, flagged)
            for place, tight in places.items():
                resting_least = resting.least_gaps(self.rows, *pair[:2], self._row(place), pair.least_gap, tight)
                least = np.minimum(least, resting_least)
        return least

    def _at_the_ends(self, pair: Pair) -> Iterator[Array]:
        """For each end at which the arm may be within the margin, the gaps that show it getting out.

        An object that is yet to be set down could be put anywhere by that rule, so only its resting place excuses it.
        """
        ends = [self.since] * self.leaving + [1.0] * (self.arriving and pair.part.name != HELD)
        for end in ends:
            row = self._row(end)
            gaps = [self.rows.gap_at(row, part, pair.other) for part in self._as_it_is(pair.part, end)]
            if gaps and -OVERSTATED <= min(gaps) < pair.least_gap - self.tolerance:
                travel = self.rows.travel(pair.part, pair.other.joint)
                yield min(gaps) - SAME + _LEAVING * np.abs(travel - travel[row])

    def _as_it_is(self, part: Part, end: float) -> list[Part]:
        """The shapes that stand for a part at an end. What an event does there is yet to come, and is not excused."""
        if part in self.hand.fixed:
            return [part]
        return [other for other in self.hand.before(end) if other.name == part.name]

    def _row(self, u: float) -> int:
        return int(np.abs(self.u - u).argmin())
