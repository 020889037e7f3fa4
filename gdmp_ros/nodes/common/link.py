"""The other nodes' side of the generator's internal service."""

import json
import time
from array import array
from dataclasses import dataclass
from typing import Any

from gdmp_ros.control.machine import LONGEST_STOP
from gdmp_ros.control.program import Program, encode
from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.common.base import GdmpNode, call
from gdmp_ros.srv import Internal

SERVICE = "_generator"
_CHUNK = 60_000  # bytes: one datagram, and well under a tick of the generator's time


@dataclass(frozen=True)
class Status:
    """`run` names the latest program, `stops` counts calls of stop, and `success` is None until the run has ended.

    `pose_fault` and `wrench_fault` say why those cannot be used. `row` and `pace` are a playback's.
    `robot_fault` and `reserved` say why no motion may start. `published` counts the targets.
    """

    mode: str
    message: str
    run: str
    stops: int
    success: bool | None
    under_way: bool
    speed: float
    s: float
    s_dot: float
    progress: float
    row: float
    pace: float
    revising: bool
    revised: int
    error: float
    angle_error: float
    intended: list[float]
    force: list[float]
    pose: list[float]
    joints: list[float]
    pose_fault: str
    wrench_fault: str
    robot_mode: int | None
    robot_fault: str
    reserved: str
    published: int


class GeneratorLink:
    """Every method but `send` waits for the answer, so must not be called in the executor's thread."""

    def __init__(self, node: GdmpNode) -> None:
        self._client = node.create_client(Internal, SERVICE, callback_group=node.group)

    def send(self, verb: str, **arguments: Any) -> None:
        self._client.call_async(Internal.Request(verb=verb, arguments=json.dumps(arguments)))

    def ask(self, verb: str, data: bytes = b"", **arguments: Any) -> Any:
        request = Internal.Request(verb=verb, arguments=json.dumps(arguments), data=array("B", data))
        response = call(self._client, request, 3.0, "Check that the generator runs in this namespace.")
        if not response.success:
            raise GdmpError(response.message)
        return response

    def poll(self, run: str = "") -> tuple[Status, bytes]:
        """The status, and the guided ticks logged since the last poll. Naming the `run` keeps it alive."""
        response = self.ask("poll", run=run)
        return Status(**json.loads(response.result)), bytes(response.data)

    def upload(self, program: Program) -> None:
        data = encode(program)
        for offset in range(0, len(data), _CHUNK):
            self.ask("upload", data[offset : offset + _CHUNK], offset=offset, total=len(data))

    # For the teacher's switcher: the methods of gdmp_ros.stack.switching.Generator.

    def reserve(self, reason: str) -> None:
        deadline = time.monotonic() + LONGEST_STOP
        while reason and self.poll()[0].mode == "stopping" and time.monotonic() < deadline:
            time.sleep(0.02)
        self.ask("reserve", reason=reason)

    def anchor(self) -> bool:
        return bool(json.loads(self.ask("anchor").result))

    def robot_mode(self) -> int | None:
        return self.poll()[0].robot_mode

    def robot_fault(self) -> str:
        return self.poll()[0].robot_fault

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)
