"""Changes of pace along a track that keep every limit.

The track is played at row σ with pace r = σ̇. A quantity with velocity v, acceleration a and jerk j
in the table then has acceleration a·r² + v·ṙ and jerk j·r³ + 3·a·r·ṙ + v·r̈. Any constant pace up
to the track's maximum is safe for ever, so the governor commits only to manoeuvres that end at a
constant pace, and only after checking each of their ticks. Every few ticks it tries a fixed set of
bolder ones, and keeps the committed one if none passes.
"""

from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.control.tables import Track

_SLACK = 1.003**2  # the tables sit on their limits, so with none no change of pace could begin; shares are squared
_MAX_RATE = 20.0  # of the pace: from full speed to rest in 50 ms, which no limit in use allows [1/s]
_BOTH_SIDES = np.array([0, 1])
# Shares of the wanted change of ṙ that are tried at once. Where a limit is active, only a very small one passes.
_BOLDNESS = np.array([1, 0.5, 0.25, 0.12, 0.05, 0.02, 0.006, 0.001])
_RISE = 10  # a manoeuvre takes ṙ to its peak in this many ticks, and then back to zero over a ramp
_SHORTEST_RAMP = 24  # at half of this, stopping a crawl swings the shaped target by 5 mm within 20 ms [ticks]
_NEGLIGIBLE = 1e-9  # a change of pace that is made at once: at 2 m/s it is a jerk of 0.002 m/s³


class _Manoeuvres(NamedTuple):
    """A row for each candidate and a column for each tick: σ, r and ṙ at the tick's end, and r̈ within it."""

    row: Array
    pace: Array
    rate: Array
    jerk: Array
    start: tuple[Array, Array, Array]  # σ, r and ṙ at the tick's start


class Governor:
    def __init__(self, track: Track, pace: float) -> None:
        self.track = track
        self.row, self.pace, self.rate = float(track.first_row), pace, 0.0
        self._committed: list[list[float]] = []
        self._final_pace = pace
        self._ticks = 0
        # Which ramp brakes best depends on the speed, so a tight jerk limit gets several, one to a tick.
        self._ramps = sorted({max(round(track.ramp / 2.2**n), _SHORTEST_RAMP) for n in range(4)}, reverse=True)

    @property
    def steady(self) -> bool:
        return not self._committed

    def step(self, wanted: float) -> None:
        """Advance one tick, bringing the pace towards `wanted`."""
        if wanted == self.pace == self._final_pace:
            self._ticks = 0
        elif self.steady and abs(wanted - self.pace) < _NEGLIGIBLE:
            self.pace = self._final_pace = wanted
        else:
            turn, rest = divmod(self._ticks % _RISE, 2)
            if not rest and turn < len(self._ramps):
                self._manoeuvre(wanted, self._ramps[turn])
            self._ticks += 1
        if self._committed:
            self.row, self.pace, self.rate = self._committed.pop()
        else:
            self.row += self.pace

    def go_back(self, rows: int) -> None:
        """Go on from that many rows earlier, where the track is the same, without a change of the manoeuvre."""
        self.row -= rows
        for tick in self._committed:
            tick[0] -= rows

    def _manoeuvre(self, wanted: float, ramp: int) -> None:
        """Commit to the boldest safe manoeuvre with this ramp, if any is bolder than the committed one."""
        peaks = self._peak_rates(wanted, ramp)
        if peaks is None:
            return
        tried = self._integrate(peaks, ramp)
        passes = self._within_limits(*tried.start, tried.jerk)
        passes &= (tried.pace.min(axis=1) > -1e-9) & (tried.pace.max(axis=1) < self.track.max_pace + 1e-9)
        if not passes.any():
            return
        best = int(np.argmax(passes))
        pace = tried.pace[best]
        if abs(pace[-1] - wanted) < 1e-9:  # rounding must not leave a stop short of zero
            pace[-1] = wanted
        self._final_pace = float(pace[-1])
        self._committed = np.column_stack([tried.row[best], pace, tried.rate[best]])[::-1].tolist()

    def _peak_rates(self, wanted: float, ramp: int) -> Array | None:
        """The peaks of ṙ to try, boldest first; None if the committed manoeuvre is as good.

        ṙ goes in straight lines from its present value to the peak and on to zero. The area under them is the
        change of pace, which gives the peak that ends exactly at `wanted`.
        """
        committed = 0.0
        if len(self._committed) >= _RISE:
            _, _, committed = self._committed[-_RISE]
        exact = (2 * (wanted - self.pace) / DT - self.rate * _RISE) / (_RISE + ramp)
        gain = min(max(exact, -_MAX_RATE), _MAX_RATE) - committed
        missing = wanted - self._final_pace
        if missing and ramp == self._ramps[-1] and gain * missing <= 0:
            return np.array([committed + gain])  # the last bit is gentler than what is committed
        if gain * (missing or wanted - self.pace) > 0 and abs(gain) > _NEGLIGIBLE:
            return committed + gain * _BOLDNESS
        return None

    def _integrate(self, peaks: Array, ramp: int) -> _Manoeuvres:
        """r = ∫ṙ and σ = ∫r, exactly, as ṙ is linear within each tick."""
        ticks = np.arange(_RISE + ramp + 1)
        triangle = np.minimum(ticks / _RISE, (ticks[-1] - ticks) / ramp)
        rate = self.rate * np.maximum(1 - ticks / _RISE, 0) + peaks[:, None] * triangle
        mid_rate, jerk = (rate[:, 1:] + rate[:, :-1]) / 2, np.diff(rate) / DT
        pace = self.pace + np.cumsum(mid_rate, axis=1) * DT
        advance = pace - (mid_rate + rate[:, 1:]) * DT / 4 + jerk * DT**2 / 24  # the tick's mean pace
        row = self.row + np.cumsum(advance, axis=1)
        return _Manoeuvres(row, pace, rate[:, 1:], jerk, (row - advance, pace - mid_rate * DT, rate[:, :-1]))

    def _within_limits(self, row: Array, *pace: Array) -> Array:
        """For each manoeuvre, from σ, r, ṙ and r̈ at the start of each of its ticks.

        A tick is checked with the rows on both sides of it; between rows all is a blend of them.
        """
        track = self.track
        index = np.minimum(row.astype(int)[..., None] + _BOTH_SIDES, len(track.rates) - 1)
        r, dr, ddr = (x.astype(np.float32)[..., None, None] for x in pace)
        v, a, j = np.moveaxis(track.rates[index], 3, 0)
        acceleration = a * (r * r) + v * dr
        if track.gravity.size:
            acceleration[..., -track.gravity.shape[1] :] += track.gravity[index]
        jerk = j * (r * r * r) + a * (3 * r * dr) + v * ddr
        squares = (np.square(x).reshape(-1, x.shape[-1]) for x in (acceleration, jerk))
        use = np.maximum(*(square @ weights for square, weights in zip(squares, track.weights, strict=True)))
        return use.reshape(len(row), -1).max(axis=1) <= _SLACK
