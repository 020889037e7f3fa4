"""What the nodes cost while nothing is asked of them, under simulated time and on the wall clock."""

import signal
import time
from collections.abc import Callable

from std_srvs.srv import Trigger

from benchmarks.common import table
from benchmarks.speed.loop import running_nodes, usage
from gdmp_ros.msg import State
from gdmp_ros.nodes.bringup import executables
from gdmp_ros.nodes.bringup.up import Nodes
from gdmp_ros.nodes.common.messages import stamp_of
from gdmp_ros.nodes.tools.client import wait_until
from gdmp_ros.nodes.tools.replay import OwnClock

_SECONDS = 15.0
_NO_PRIORITY = {"realtime.priority": 0}  # as in lock step, so that the rows compare


def _shares(nodes: Nodes, spend: Callable[[float], None] = time.sleep) -> list[str]:
    """Of a core, for each node but the mock. `spend` lets the given seconds pass."""
    pids = [nodes.processes[name].pid for name in executables.NODES]
    before = [usage(pid)[0] for pid in pids]
    spend(_SECONDS)
    return [f"{(usage(pid)[0] - used) / _SECONDS:.1%}" for pid, used in zip(pids, before, strict=True)]


def _with_a_clock_alone() -> list[str]:
    with running_nodes("mock", False, {"use_sim_time": True, **_NO_PRIORITY}) as (nodes, client, _):
        clock = OwnClock(client.node, speed=1.0)
        wait_until(lambda: client.node.count_subscribers("/clock") == len(executables.NODES), 60, "the nodes")
        clock.begin_lap(0)
        shares = _shares(nodes, lambda seconds: clock.wait_until(round(seconds * 1e9)))
    return ["`/clock` at 1 kHz, and no arm", *shares]


def _in_lock_step() -> list[list[str]]:
    with running_nodes("mock", True, {"mock.lock_step": True}) as (nodes, client, _):
        wait_until(lambda: client.call(Trigger, "tare").success, 60, "the mock")
        states = client.listen(State, "state")
        wait_until(lambda: states, 60, "the generator's state")
        first, began = stamp_of(states[-1]), time.monotonic()
        running = _shares(nodes)
        pace = (stamp_of(states[-1]) - first) / 1e9 / (time.monotonic() - began)
        mock = nodes.processes[executables.MOCK]
        mock.send_signal(signal.SIGSTOP)
        paused = _shares(nodes)
        mock.send_signal(signal.SIGCONT)
    return [[f"The mock in lock step, at {pace:.2f} of real time", *running], ["The same, paused", *paused]]


def _on_the_wall_clock() -> list[str]:
    with running_nodes("mock", True, _NO_PRIORITY) as (nodes, client, _):
        wait_until(lambda: client.call(Trigger, "tare").success, 60, "the mock")
        return ["The mock on the wall clock", *_shares(nodes)]


def measure() -> str:
    rows = [_with_a_clock_alone(), *_in_lock_step(), _on_the_wall_clock()]
    return table(["Of a core, beside", *(name.capitalize() for name in executables.NODES)], rows)
