"""What tells a loop of 1 kHz when to tick: the wall clock, or /clock."""

import os
import time
from array import array

import numpy as np

from gdmp_ros.control.settings import CATCH_UP_TICKS
from gdmp_ros.nodes.common.clocks.robot_clock import RobotClock

PERIOD = 1_000_000  # [ns]
_MAX_BACKLOG = CATCH_UP_TICKS * PERIOD
_MAX_SIM_BACKLOG = 200 * PERIOD  # a bag's clock may come at 10 Hz
_MIN_SPACING = 450_000  # catching up, the loop runs at about twice its rate [ns]
_PAUSED_SPACING = 5 * PERIOD  # between two looks at a clock that stands still
# A real-time loop that never sleeps starves whatever waits for its core, such as the player's polls [ns].
_MIN_REST = 100_000


class Pacer:
    """Sleeps to absolute deadlines. A tick is never longer than its period: lost time is dropped."""

    def __init__(self) -> None:
        self.missed = 0
        self._min_rest = _MIN_REST if os.sched_getscheduler(0) == os.SCHED_FIFO else 0
        self._woke = self._deadline = self._window = time.monotonic_ns()
        self._epoch = time.time_ns() - self._woke
        self._late, self._busy = array("q"), array("q")

    def wait(self) -> int | None:
        """Sleep until the next tick, and return its stamp; None if simulated time brought none."""
        self._deadline += PERIOD
        late = self._sleep_until(max(self._deadline, self._woke + _MIN_SPACING)) - self._deadline
        self._late.append(late)
        if late > _MAX_BACKLOG:
            self.missed += late // PERIOD
            self._deadline, self._epoch = self._woke, time.time_ns() - time.monotonic_ns()
        return self._deadline + self._epoch

    def finish(self, stamp: int) -> None:
        """Called when the loop has done the tick that `wait` gave it."""

    def _sleep_until(self, moment: int) -> int:
        now = time.monotonic_ns()
        self._busy.append(now - self._woke)
        if (rest := max(moment - now, self._min_rest)) > 0:
            time.sleep(rest * 1e-9)
        self._woke = time.monotonic_ns()
        return self._woke

    def statistics(self) -> dict[str, float]:
        """The figures since the last call; the missed ticks count from the start."""
        late, busy = (np.sort(np.frombuffer(values or bytes(8), np.int64)) / 1e6 for values in (self._late, self._busy))
        now = time.monotonic_ns()
        figures = {
            "rate_hz": len(self._late) * 1e9 / (now - self._window),
            "jitter_p99_ms": late[int(0.99 * len(late))],
            "jitter_max_ms": late[-1],
            "late_share": np.count_nonzero(late > 1) / len(late),
            "compute_mean_ms": busy.mean(),
            "compute_max_ms": busy[-1],
            "missed_ticks": self.missed,
        }
        self._late, self._busy, self._window = array("q"), array("q"), now
        return figures


class SimPacer(Pacer):
    """One tick for each millisecond of /clock. It waits out a pause, and starts afresh after a jump."""

    def __init__(self, clock: RobotClock) -> None:
        super().__init__()
        self._source = clock
        self._tick = 0
        self._clock = 0
        self._ticked = self._woke  # when the last tick was, by the wall clock

    def wait(self) -> int | None:
        paused = self._woke - self._ticked > _MAX_SIM_BACKLOG
        self._sleep_until(self._woke + (_PAUSED_SPACING if paused else _MIN_SPACING))
        if self._clock - self._tick < PERIOD:
            self._source.now()
            self._clock = self._source.stamp
        behind = self._clock - self._tick
        if not 0 <= behind <= _MAX_SIM_BACKLOG:
            self.missed += behind // PERIOD if behind > 0 and self._tick else 0
            self._tick = self._clock
        if self._clock - self._tick < PERIOD:
            return None
        self._tick += PERIOD
        self._ticked = self._woke
        self._late.append(0)
        return self._tick
