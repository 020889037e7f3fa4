"""All of `gdmp fit`, as a process of its own, on a recording near the limit of size."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import table
from gdmp_ros.arrays import Array

_COUNTS = (49_000, 490_000, 4_900_000)  # at 1 kHz


def _sines(count: int, turning: bool) -> Array:
    """t, x, y, z, and with `turning` a quaternion. The tool moves about 11 mm a second."""
    t = np.arange(count) / 1000
    columns = [t, 0.45 + 0.1 * np.sin(0.11 * t), 0.15 * np.sin(0.07 * t), 0.35 + 0.08 * np.sin(0.05 * t)]
    half = 0.2 * np.sin(0.1 * t)
    return np.column_stack(columns + [np.cos(half), np.sin(half), 0 * t, 0 * t] * turning)


def _fitted(file: Path) -> tuple[float, float]:
    """Seconds, and the peak of resident megabytes. Linux would count this process's own peak into `ru_maxrss`."""
    code = "import sys; from gdmp_ros.cli.main import main; main(sys.argv[1:]); print(open('/proc/self/status').read())"
    arguments = ["fit", str(file), "-o", str(file.with_suffix(".json")), "--quaternion", "xyzw"]
    began = time.perf_counter()
    status = subprocess.check_output([sys.executable, "-c", code, *arguments], text=True)
    file.with_suffix(".json").unlink()  # which fails if there was no fit
    return time.perf_counter() - began, int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def measure() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for count, turning in [*((count, False) for count in _COUNTS), (_COUNTS[-1], True)]:
            np.save(file := Path(folder, "sines.npy"), _sines(count, turning))
            seconds, peak = _fitted(file)
            name, size = f"{count:,}" + ", with orientation" * turning, file.stat().st_size / 1e6
            rows.append([name, f"{size:.0f}", f"{peak:.0f}", f"{seconds:.1f}"])
    return table(["Samples of three slow sines", "File [MB]", "Peak memory [MB]", "Time [s]"], rows)
