"""Notice a growing oscillation of the phase, and damp it."""

import math
from typing import NamedTuple

from gdmp_ros.control.settings import DT, GuideSettings

_SWING = 0.015  # smaller changes of speed are noise [m/s]
_RETREAT = 0.05  # a swing is over when the speed has gone back by this share of it
_REVERSAL = 0.25  # a swing reverses the motion if at least this share of it lies on each side of rest
_LEVELLING = 0.5  # growth levels off when a swing gains less than this share of what the last one gained
_FIRST_DOSE = 160.0  # enough to still the arm's own ringing as well, in one swing [N s/m]
_MAX_DAMPING = 640.0
_CALM, _FADE = 3.0, 2.0  # how long the added damping stays, and the time constant with which it then fades [s]


class _Swing(NamedTuple):
    size: float
    duration: float
    reverses: bool


class _Pattern(NamedTuple):
    """`swings` of like duration, each under `slowest` [s], and over `least` [m/s] and `growth` times the last.

    `unabated` growth does not level off, as that of a person who falls into a rhythm does.
    """

    swings: int
    growth: float
    slowest: float
    reversing: bool
    least: float = 0.0
    unabated: bool = False

    def matches(self, seen: list[_Swing]) -> bool:
        if len(seen) < self.swings or seen[-1].duration >= self.slowest:
            return False
        sizes, spans, reversals = zip(*seen[-self.swings :], strict=True)
        return (
            (all(reversals) or not self.reversing)
            and max(spans) < min(self.slowest, 1.6 * min(spans))
            and min(sizes) > self.least
            and (not self.unabated or sizes[-1] - sizes[-2] > _LEVELLING * (sizes[-2] - sizes[-3]))
            and all(later > self.growth * size for size, later in zip(sizes, sizes[1:], strict=False))
        )


_PATTERNS = (
    # A ripple on the speed that grows, or that keeps up and is too quick to be meant.
    _Pattern(4, 1.03, 0.3, reversing=False),
    _Pattern(4, 0.9, 0.14, reversing=False),
    # A to and fro that is quick, that grows steadily, or that is violent.
    _Pattern(2, 0.85, 0.3, reversing=True),
    _Pattern(3, 1.03, 0.7, reversing=True, unabated=True),
    _Pattern(3, 0.9, 0.7, reversing=True, least=0.8),
)


class OscillationDetector:
    """Watches the swings of the speed from peak to peak; `damping` is what it wants added.

    An oscillation that has run into the limits no longer grows, so some patterns ask only that it keeps
    up. A steady to and fro below 1.6 Hz and 0.4 m/s is taken to be meant, unless it `rebounded`.
    """

    def __init__(self, hand_stiffness: float = GuideSettings.hand_stiffness) -> None:
        self.damping, self._hand_stiffness = 0.0, hand_stiffness
        self._direction = 1.0
        self._time = self._extreme = self._peak = self._turned = self._last_dose = 0.0
        self._swings: list[_Swing] = []

    def step(self, speed: float) -> None:
        self._time += DT
        beyond = self._direction * (speed - self._extreme)
        if beyond > 0.0:
            self._extreme = speed
        elif beyond < -_SWING and beyond < -_RETREAT * abs(self._extreme - self._peak):
            self._end_swing()
            self._peak, self._turned = self._extreme, self._time
            self._direction, self._extreme = -self._direction, speed
        if self.damping and self._time - self._last_dose > _CALM:
            self.damping = self.damping * (1 - DT / _FADE) if self.damping > 0.5 else 0.0

    def rebounded(self, duration: float) -> None:
        """Damp a loop whose stroke of `duration` was not the hand's own.

        A spring K behind a delay t₀ stops overshooting at a damping of e·K·t₀. A stroke lasts about
        2·t₀ or more, which leaves room for a hand twice as firm as stated.
        """
        self._dose(max(self.damping, math.e * self._hand_stiffness * duration))

    def _dose(self, damping: float) -> None:
        self.damping = min(max(damping, _FIRST_DOSE), _MAX_DAMPING)
        self._last_dose, self._swings = self._time, []

    def _end_swing(self) -> None:
        # A peak that the speed limit has flattened has no time of its own, so the moment of leaving it counts.
        size, duration = abs(self._extreme - self._peak), self._time - self._turned
        reverses = min(self._direction * self._extreme, -self._direction * self._peak) > _REVERSAL * size
        self._swings = [*self._swings[-3:], _Swing(size, duration, reverses)]
        if any(pattern.matches(self._swings) for pattern in _PATTERNS):
            self._dose(2 * self.damping)
