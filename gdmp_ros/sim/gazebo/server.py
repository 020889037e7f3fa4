"""A Gazebo process, and the socket through which our plugin steps it. plugin/lock_step.cc describes the messages."""

import ctypes
import fcntl
import os
import re
import select
import signal
import socket
import struct
import subprocess
import tempfile
import uuid
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.sim.gazebo.installation import find_gazebo

# Gazebo loads in a few seconds, and steps in under a millisecond. This allows for a slow disk and a full processor [s].
_PATIENCE = 120.0
_ENDING = 6.0  # gz sim gives its window and its server 5 s to end [s]
_TOLD_LINES = 3  # of Gazebo's errors, in ours
_NEW_NETWORK, _NEW_USERS = 0x40000000, 0x10000000  # flags of unshare(2)
_SET_INTERFACE_FLAGS, _UP = 0x8914, 1  # of netdevice(7)
_libc = ctypes.CDLL(None)


class GazeboError(GdmpError):
    """Gazebo has ended, or cannot go on."""


class Server:
    """It ends with `close`, or when this process does.

    Args:
        world: Makes the world's SDF from the plugin's file and the number of the socket that the plugin inherits.
        arguments: For `gz sim`.
    """

    def __init__(self, world: Callable[[Path, int], str], arguments: list[str]) -> None:
        installation = find_gazebo()
        plugin = installation.plugin()
        self._socket, theirs = socket.socketpair()
        self._folder = tempfile.TemporaryDirectory(prefix="gdmp_gazebo_")
        self._log = Path(self._folder.name, "gazebo.log")
        file = Path(self._folder.name, "world.sdf")
        file.write_text(world(plugin, theirs.fileno()))
        # Gazebo finds its peers by multicast. Unless the user has chosen a partition, it gets a network of its own.
        environment = {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"gdmp_{uuid.uuid4().hex}"} | installation.environment()
        with theirs, self._log.open("w") as output:
            self.process = subprocess.Popen(
                [installation.command, "sim", *arguments, file],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=environment,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C must not end the physics before the arm has braked
                preexec_fn=None if "GZ_PARTITION" in os.environ else _leave_the_network,
            )
        self.close = weakref.finalize(self, _end, os.getpid(), self._socket, self.process, self._folder)
        self._ready = False
        self._steps = 0
        self._receive(1, "did not load the world")

    def can_step(self, patience: float | None) -> bool:
        """Whether Gazebo asks for a step within that many seconds. It does not while it is paused."""
        if not self._ready and select.select([self._socket], [], [], patience)[0]:
            self._expect_ready()
        return self._ready

    def step(self, command: Array, texts: bytes, state_size: int) -> Array:
        """Send a command, and return the state after it. That waits for as long as Gazebo is paused."""
        self.can_step(None)
        self._ready = False
        with suppress(OSError):  # the lack of an answer then tells why
            self._socket.sendall(command.tobytes() + texts)
        state = np.frombuffer(self._receive(8 * (1 + state_size), "has ended"))
        self._steps += 1
        if state[0] != self._steps:
            raise self._failure("was reset, which would make the arm jump")
        if not np.isfinite(state).all():
            raise self._failure("gives no finite state, so its physics did not load or has diverged")
        return state[1:]

    def _expect_ready(self) -> None:
        if self._receive(1, "has ended") != b"R":  # a reset loads the plugin anew
            raise self._failure("was reset, which would make the arm jump")
        self._ready = True

    def _receive(self, size: int, otherwise: str) -> bytes:
        data = b""
        while len(data) < size:
            if not select.select([self._socket], [], [], _PATIENCE)[0]:
                raise self._failure(f"has given no answer for {_PATIENCE:g} s")
            try:
                more = self._socket.recv(size - len(data))
            except OSError:
                more = b""
            if not more:  # its exit status says nothing: it is 0 even if the world did not load
                raise self._failure(otherwise)
            data += more
        return data

    def _failure(self, what: str) -> GazeboError:
        """End Gazebo, and make the error that quotes its own."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_ENDING)
        lines = re.sub(r"\x1b\[[0-9;]*m", "", self._log.read_text(errors="replace")).splitlines()
        errors = [line.strip() for line in lines if re.search(r"\berr|invalid|unable|qt\.", line, re.IGNORECASE)]
        self.close()
        if not self._steps:  # at the start, any last words are likely to be the reason
            errors = errors or [line.strip() for line in lines[-_TOLD_LINES:] if line.strip()]
        if not errors:
            return GazeboError(f"Gazebo {what}. Start the nodes again, and keep Gazebo's window open if it has one.")
        return GazeboError(f"Gazebo {what}. Mend what it says, and start again: {' '.join(errors[:_TOLD_LINES])}")


def _end(
    owner: int, ours: socket.socket, process: "subprocess.Popen[bytes]", folder: "tempfile.TemporaryDirectory[str]"
) -> None:
    """The plugin stops Gazebo when the socket closes. That also happens if this process is killed."""
    ours.close()
    if os.getpid() != owner:  # a forked copy
        return
    try:
        process.wait(_ENDING)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    folder.cleanup()


def _leave_the_network() -> None:
    """In the child: move to a network namespace that has only loopback. Where that is forbidden, GZ_IP has to do."""
    user, group = os.getuid(), os.getgid()
    if _libc.unshare(_NEW_NETWORK):
        if not _may_make_user_namespaces() or _libc.unshare(_NEW_USERS | _NEW_NETWORK):
            return
        for name, text in (("setgroups", "deny"), ("uid_map", f"{user} {user} 1"), ("gid_map", f"{group} {group} 1")):
            Path("/proc/self", name).write_text(text)
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, _SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", _UP))


def _may_make_user_namespaces() -> bool:
    """Ubuntu 24.04 lets a user make one, and then denies all that is done in it."""
    restriction = Path("/proc/sys/kernel/apparmor_restrict_unprivileged_userns")
    return not restriction.exists() or restriction.read_text().strip() == "0"
