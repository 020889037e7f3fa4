"""Changes of pace along a track that keep every limit.

The track is played at row σ with pace r = σ̇. A quantity with velocity v, acceleration a and jerk j
in the table then has acceleration a·r² + v·ṙ and jerk j·r³ + 3·a·r·ṙ + v·r̈. Any constant pace up
to the track's maximum is safe for ever, so the governor commits only to manoeuvres that end at a
constant pace, and only after checking each of their ticks. Every few ticks it tries a fixed set of
bolder ones, and keeps the committed one if none passes.
"""

import numpy as np

from gdmp_ros.control.program import Track
from gdmp_ros.control.settings import DT

_SLACK = 1.003**2
_MAX_RATE = 20.0  # of the pace [1/s]
_BOTH_SIDES = np.array([0, 1])
_BOLDNESS = np.array([1, 0.6, 0.35, 0.2, 0.1, 0.05, 0.025, 0.01, 0.004, 0.001])


class Governor:
    def __init__(self, track: Track, pace: float) -> None:
        self.track = track
        self.row, self.pace, self.rate = 0.0, pace, 0.0
        self._committed: list[list[float]] = []
        self._final_pace = self._wanted = pace
        self._wait = 0
        # A manoeuvre takes ṙ to some peak in `rise` ticks, and back to zero in `ramp`.
        self._rise = max(10, track.ramp // 4)
        ticks = np.arange(self._rise + track.ramp + 1)
        self._fade = np.maximum(1 - ticks / self._rise, 0)
        self._bump = np.minimum(ticks / self._rise, (ticks[-1] - ticks) / track.ramp)

    @property
    def steady(self) -> bool:
        return not self._committed

    def step(self, wanted: float) -> None:
        """Advance one tick, bringing the pace towards `wanted`."""
        self._wait -= 1
        sharply_down = wanted < self._wanted - 0.2
        if wanted != self._final_pace and (self._wait <= 0 or sharply_down):
            self._wait, self._wanted = self._rise, wanted
            self._manoeuvre(wanted)
        if self._committed:
            self.row, self.pace, self.rate = self._committed.pop()
        else:
            self.row += self.pace

    def _manoeuvre(self, wanted: float) -> None:
        track = self.track
        exact = (2 * (wanted - self.pace) / DT - self.rate * self._rise) / (self._rise + track.ramp)
        timid = self.rate * max(1 - self._rise / track.ramp, 0)
        peaks = timid + (min(max(exact, -_MAX_RATE), _MAX_RATE) - timid) * _BOLDNESS
        rate = self.rate * self._fade + peaks[:, None] * self._bump
        mid_rate, jolt = (rate[:, 1:] + rate[:, :-1]) / 2, np.diff(rate) / DT
        pace = self.pace + np.cumsum(mid_rate, axis=1) * DT
        mid_pace = pace - (mid_rate + rate[:, 1:]) * DT / 4
        row = self.row + np.cumsum(mid_pace + jolt * DT**2 / 24, axis=1)

        # Each tick is checked with the rows on both sides of where it begins. Between rows all is a blend of them.
        index = np.minimum((row - mid_pace).astype(int)[..., None] + _BOTH_SIDES, len(track.rates) - 1)
        r, dr, ddr = (x.astype(np.float32)[..., None, None] for x in (pace - mid_rate * DT, rate[:, :-1], jolt))
        v, a, j = np.moveaxis(track.rates[index], 3, 0)
        acceleration = a * (r * r) + v * dr
        if track.gravity.size:
            acceleration[..., -track.gravity.shape[1] :] += track.gravity[index]
        jerk = j * (r * r * r) + a * (3 * r * dr) + v * ddr
        use = np.maximum(
            *(
                np.square(x).reshape(-1, x.shape[-1]) @ w
                for x, w in zip((acceleration, jerk), track.weights, strict=True)
            )
        )
        passes = (use.reshape(len(peaks), -1).max(axis=1) <= _SLACK) & (pace.min(axis=1) > -1e-9)
        passes &= pace.max(axis=1) < track.max_pace + 1e-9
        if passes.any():
            best = int(np.argmax(passes))
            if abs(pace[best, -1] - wanted) < 1e-9:
                pace[best, -1] = wanted
            self._final_pace = float(pace[best, -1])
            self._committed = np.column_stack([row[best], pace[best], rate[best, 1:]])[::-1].tolist()
