"""What idle nodes cost under simulated time: while /clock runs, and while it stands still."""

import signal
import time

from std_srvs.srv import Trigger

from benchmarks.common import table
from benchmarks.speed.loop import running_nodes, usage
from gdmp_ros.msg import State
from gdmp_ros.nodes.bringup import executables
from gdmp_ros.nodes.bringup.up import Nodes
from gdmp_ros.nodes.common.messages import stamp_of
from gdmp_ros.nodes.tools.client import wait_until

_SECONDS = 15.0


def _shares(nodes: Nodes) -> list[str]:
    """Of a core, for each node but the mock."""
    pids = [nodes.processes[name].pid for name in executables.NODES]
    before = [usage(pid)[0] for pid in pids]
    time.sleep(_SECONDS)
    return [f"{(usage(pid)[0] - used) / _SECONDS:.1%}" for pid, used in zip(pids, before, strict=True)]


def measure() -> str:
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
    rows = [[f"Runs, at {pace:.2f} of real time", *running], ["Stands still", *paused]]
    return table(["The clock", *(name.capitalize() for name in executables.NODES)], rows)
