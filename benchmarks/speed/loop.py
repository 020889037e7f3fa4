"""The generator's loop on real DDS, beside an empty loop and a plain rclpy timer."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Trigger

from benchmarks.common import label, recording, table
from benchmarks.speed.meter import ten_times
from benchmarks.speed.probe import START
from gdmp_ros import Recording, fit, save_skill
from gdmp_ros.formats.cdr import unpack
from gdmp_ros.nodes.bringup import executables, presets
from gdmp_ros.nodes.bringup.up import Nodes
from gdmp_ros.nodes.common.loop import may_prioritise
from gdmp_ros.nodes.common.settings import RealTime
from gdmp_ros.nodes.tools.client import Client, wait_until
from gdmp_ros.srv import Fit, Guide

_SECONDS = 60


def _python(module: str, *arguments: object) -> "subprocess.Popen[str]":
    command = [sys.executable, "-m", f"benchmarks.speed.{module}", *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def usage(pid: int) -> tuple[float, float]:
    """A process's CPU seconds and resident megabytes."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"), int(fields[21]) * os.sysconf(
        "SC_PAGESIZE"
    ) / 1e6


def _probed(probe: "subprocess.Popen[str]", pid: int, seconds: float) -> dict[str, float]:
    assert probe.stdin is not None
    print(file=probe.stdin, flush=True)
    before = usage(pid)
    time.sleep(seconds)
    after = usage(pid)
    figures = json.loads(probe.communicate("\n")[0])
    return {**figures, "cpu": (after[0] - before[0]) / seconds, "growth": after[1] - before[1]}


@contextmanager
def running_nodes(preset: str, mock: bool, overrides: dict[str, Any]) -> Iterator[tuple[Nodes, Client, Path]]:
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        files, overrides = presets.parameter_files(preset), {**overrides, "skill_directory": folder}
        with Nodes(executables.node_names(mock), "bench", files, overrides, log) as nodes, Client("bench") as client:
            for kind, name in ((Fit, "fit"), (Guide, "guide"), (Trigger, "tare")):
                wait_until(client.service(kind, name).service_is_ready, 60, "the nodes")
            yield nodes, client, Path(folder)


def guided(priority: int, seconds: float, loaded: bool = False) -> dict[str, float]:
    """Guide along a line for `seconds`; if `loaded`, while the teacher fits and another process plans."""
    with ExitStack() as stack:
        nodes, client, folder = stack.enter_context(running_nodes("default", False, {"realtime.priority": priority}))
        line = np.linspace(np.subtract(START[:3], [0, 0.3, 0]), np.add(START[:3], [0, 0.3, 0]), 100)
        save_skill(fit(Recording(line)), folder / "line.json")
        probe = stack.enter_context(_python("probe"))
        wait_until(lambda: client.call(Trigger, "tare").success, 30, "the probe")
        client.demand(Guide, "guide", skill="line", nearest=True)
        if loaded:
            stack.enter_context(_python("bystanders", "planner", seconds, 0))
            np.save(folder / "long.npy", ten_times(recording("paper")).position)
            stack.callback(
                _repeat(
                    lambda: client.demand(
                        Fit, "fit", skill="long", recordings=[str(folder / "long.npy")], overwrite=True
                    )
                )
            )
        empty = stack.enter_context(_python("bystanders", "empty", seconds, priority))
        reports = client.listen(DiagnosticArray, "/diagnostics")
        figures = _probed(probe, nodes.processes["generator"].pid, seconds)
        values = [{pair.key: float(pair.value) for pair in report.status[0].values} for report in reports]
        missed = values[-1]["missed_ticks"] - values[0]["missed_ticks"]
        figures["late"] = float(np.mean([value["late_share"] for value in values]) + missed / (1000 * seconds))
        if "At rest" in (said := (folder / "log").read_text()):
            raise SystemExit(f"Guidance ended during the measurement:\n{said}")
        return {**figures, "empty": json.loads(empty.communicate()[0])}


def _repeat(work: Callable[[], Any]) -> Callable[[], None]:
    """Do `work` again and again in a thread; returns what ends that."""
    done = threading.Event()

    def run() -> None:
        while not done.is_set():
            work()

    thread = threading.Thread(target=run)
    thread.start()

    def end() -> None:
        done.set()
        thread.join()

    return end


def _timer(priority: int) -> dict[str, float]:
    with _python("probe") as probe, _python("bystanders", "timer", _SECONDS / 3 + 6, priority) as timer:
        time.sleep(4)
        return _probed(probe, timer.pid, _SECONDS / 3)


def _first_motion() -> float:
    """The median time from sending a goal for the paper's path to the mock's first moving target."""
    with running_nodes("mock", True, {}) as (_, client, folder):
        save_skill(fit(recording("paper")), folder / "paper.json")
        targets, delays = client.listen(PoseStamped, "target_pose", raw=True), []
        wait_until(lambda: client.call(Trigger, "tare").success, 30, "the mock")
        client.action()
        for _round in range(5):
            time.sleep(0.5)
            targets.clear()
            sent = time.time()
            result = client.result(client.send(skill="paper"))
            assert targets, result.message  # a stall may fail the run later, which does not change when it began
            stamps, poses, _frames = zip(*(unpack(target, 7) for target in targets), strict=True)
            delays.append(stamps[int(np.argmax(np.abs(np.subtract(poses, poses[0])).max(axis=1) > 1e-5))] / 1e9 - sent)
        return float(np.median(delays))


def _row(name: str, figures: dict[str, float]) -> list[str]:
    late = [f"{figures[key]:.2%}" if np.isfinite(figures.get(key, np.nan)) else "" for key in ("late", "empty")]
    return [name, f"{figures['rate']:.1f}", *late, f"{figures['latency'] * 1e3:.2f}", f"{figures['cpu']:.0%}"]


def measure() -> str:
    rows = []
    for priority in [RealTime.priority, 0] if may_prioritise(RealTime.priority) else [0]:
        name = "Real-time priority" if priority else "Normal priority"
        rows.append(_row(name, guided(priority, _SECONDS)))
        rows.append(_row(f"{name}, during fits and plans", guided(priority, _SECONDS, loaded=True)))
        rows.append(_row(f"{name}, a plain rclpy timer with no maths", _timer(priority)))
    header = ["Loop", "Targets/s", "Ticks over 1 ms late", "An empty loop's", "Wrench to target, p99 [ms]", "Of a core"]
    first = f"From a `play` goal to the first motion: {_first_motion():.2f} s ({label('paper')})."
    return f"{table(header, rows)}\n\n{first}"
