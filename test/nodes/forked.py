"""Processes that are forked from one that has imported the package. Importing is three quarters of a node's start.

Each still runs its installed executable, and has its own DDS participant. Only the interpreter's start and end differ,
and test_faults.py has those.
"""

import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path
from unittest.mock import patch

from gdmp_ros.nodes.bringup import executables
from gdmp_ros.nodes.bringup.up import Nodes
from gdmp_ros.nodes.player.worker import ThreadWorker

PLANNING_GATE = "GDMP_TEST_PLANNING_GATE"
_SERVER = multiprocessing.get_context("forkserver")
_NODES = [f"gdmp_ros.nodes.{name}.node" for name in executables.node_names(mock=True)]
_SERVER.set_forkserver_preload([*_NODES, "gdmp_ros.cli.main", "gdmp_ros.nodes.tools.doctor"])
_BEFORE_IMPORTING = {"OMP_NUM_THREADS": "1", "MUJOCO_GL": "disable"}  # as in scripts/entry_point.py.in


class ForkedNodes(Nodes):
    def _spawn(self, name, command, output, errors):
        self.processes[name] = Forked(command, output.name)
        return self.processes[name]


class Forked:
    """What `Nodes` and the tests use of subprocess.Popen. All that it prints is added to the file `output`."""

    def __init__(self, command, output):
        self._command, self.output = command, output
        self._process = _SERVER.Process(target=_run, args=(command, dict(os.environ), output), daemon=True)
        with patch.dict(os.environ, _BEFORE_IMPORTING):
            self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self._command, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()


def _run(command, environment, output):
    os.environ.clear()
    os.environ.update(environment)
    with Path(output).open("a") as file:
        os.dup2(file.fileno(), sys.stdout.fileno())
        os.dup2(file.fileno(), sys.stderr.fileno())
    threading.Thread(target=_end_with_the_tests, daemon=True).start()
    if gate := environment.get(PLANNING_GATE):
        _hold_up_planning(Path(gate))
    sys.argv = command
    runpy.run_path(command[0], run_name="__main__")


def _hold_up_planning(gate):
    """Each job of the player's worker keeps the interpreter busy, as planning does, for as long as that file exists."""
    submit = ThreadWorker.submit

    def late(job):
        while gate.exists():
            sum(range(100_000))
        return job()

    ThreadWorker.submit = lambda worker, job: submit(worker, partial(late, job))


def _end_with_the_tests():
    multiprocessing.parent_process().join()
    os.kill(os.getpid(), signal.SIGTERM)
