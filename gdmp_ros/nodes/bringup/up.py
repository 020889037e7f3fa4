"""Start and stop the nodes where `ros2 launch` is not installed."""

import ctypes
import signal
import subprocess
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from gdmp_ros.nodes.bringup import executables, presets

_SET_PARENT_DEATH_SIGNAL = 1


def _end_with_parent() -> None:
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGTERM)


class Nodes:
    """The nodes' processes, by executable. They are interrupted on leaving the `with` block, or if we are killed."""

    def __init__(
        self,
        names: Sequence[str],
        namespace: str,
        files: Iterable[Path],
        overrides: Mapping[str, Any],
        output: IO[Any] | None = None,
    ) -> None:
        self._namespace, self._files, self._output = namespace, list(files), output
        self.overrides = dict(overrides)
        if executables.MOCK in names:
            given = presets.read_parameters(self._files) | self.overrides
            executables.prepare_engine(given)
            self.overrides |= executables.mock_parameters(given)
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        for executable in names:
            self.start(executable)

    def start(self, executable: str) -> None:
        command = executables.command(executable, self._namespace, self._files, self.overrides)
        self._spawn(executable, command, self._output, self._output)

    def start_view(self, piped: bool = False, port: int | None = None) -> "subprocess.Popen[bytes]":
        """The browser page. Its link goes to our own output or to a pipe, and never into the nodes' log."""
        command = executables.view_command(self._namespace, port)
        return self._spawn("view", command, subprocess.PIPE if piped else None, None)

    def _spawn(self, name: str, command: list[str], output: Any, errors: Any) -> "subprocess.Popen[bytes]":
        self.processes[name] = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, preexec_fn=_end_with_parent
        )
        return self.processes[name]

    def ended(self) -> dict[str, int]:
        """The exit status of each node that has ended."""
        return {name: code for name, process in self.processes.items() if (code := process.poll()) is not None}

    def __enter__(self) -> "Nodes":
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes.values():
            process.send_signal(signal.SIGTERM)
        deadline = time.monotonic() + executables.BRAKING_TIME
        for process in self.processes.values():
            try:
                process.wait(max(deadline - time.monotonic(), 0.1))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
