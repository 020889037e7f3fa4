"""Time and memory of a call, and a long recording to try them on."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np

from gdmp_ros.geometry.recording import Recording


def best_times(*calls: Callable[[], Any], rounds: int = 5) -> list[float]:
    """The least time of each call. They take turns, so that a busy spell of the machine hits all alike."""
    times = np.empty((rounds, len(calls)))
    for row in times:
        for column, call in enumerate(calls):
            began = time.perf_counter()
            call()
            row[column] = time.perf_counter() - began
    return times.min(axis=0).tolist()


def peak_megabytes(call: Callable[[], Any]) -> float:
    """The most that Python and numpy hold at once during the call."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def ten_times(recording: Recording) -> Recording:
    """The recording there and back five times."""
    position = np.vstack([recording.position, recording.position[::-1]] * 5)
    xyzw = None if recording.xyzw is None else np.vstack([recording.xyzw, recording.xyzw[::-1]] * 5)
    return Recording(position, xyzw, np.arange(len(position)) / 1000)
