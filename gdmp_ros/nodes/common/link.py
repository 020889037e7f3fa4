"""The other nodes' side of the generator's internal service."""

import json
from array import array
from collections import deque
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from gdmp_ros.control.link import Order, Started
from gdmp_ros.control.machine import LONGEST_STOP
from gdmp_ros.control.running.motion import Segment
from gdmp_ros.control.running.program import Program
from gdmp_ros.control.status import Status
from gdmp_ros.control.wire import encode
from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.common.base import GdmpNode
from gdmp_ros.nodes.common.waiting import await_answer, call
from gdmp_ros.srv import Internal

SERVICE = "_generator"
PLAYER_SERVICE = "_player"  # of the same type: previews, and the obstacles in force
TEACHER_SERVICE = "_teacher"  # likewise: whether a recording is running, and the scene that is kept for the player
_CHUNK = 60_000  # bytes: one datagram, and well under a tick of the generator's time
_WINDOW = 3  # chunks are under way at once, which a socket's default buffer still holds
_PATIENCE, _REMEDY = 3.0, "Check that the generator runs in this namespace."  # [s]


class RosLink:
    """A gdmp_ros.control.link.GeneratorLink. Only `stop` may be called in the executor's thread."""

    def __init__(self, node: GdmpNode) -> None:
        self._client = node.create_client(Internal, SERVICE, callback_group=node.group)
        self._clock = node.robot_clock

    def poll(self, run: str = "") -> tuple[Status, bytes]:
        response = self._ask("poll", run=run)
        return Status.from_json(response.result), bytes(response.data)

    def start(self, program: Program, order: Order) -> Started:
        self._upload(program)
        response = self._ask("start", order=order._asdict() | {"controller": asdict(order.controller)})
        return Started(response.message, json.loads(response.result))

    def replace_tail(self, first: int, segments: Sequence[Segment]) -> None:
        self._upload(segments)
        self._ask("replace_tail", first=first)

    def go_on(self) -> None:
        self._ask("go_on")

    def block(self, blocked: bool) -> None:
        self._ask("block", blocked=blocked)

    def stop(self, reason: str) -> None:
        self._client.call_async(Internal.Request(verb="stop", arguments=json.dumps({"reason": reason})))

    def lock_out(self, reason: str) -> None:
        if reason:
            self._clock.holds_within(lambda: self.poll()[0].mode != "stopping", LONGEST_STOP)
        self._ask("lock_out", reason=reason)

    def target_the_arm(self) -> bool:
        return bool(json.loads(self._ask("target_the_arm").result))

    def note_gains(self, digest: str) -> None:
        self._ask("note_gains", digest=digest)

    def wait(self, seconds: float) -> None:
        self._clock.sleep(seconds)

    def _upload(self, content: Program | Sequence[Segment]) -> None:
        data = encode(content)
        under_way: deque[Any] = deque()
        for offset in range(0, len(data), _CHUNK):
            request = _request("upload", data[offset : offset + _CHUNK], offset=offset, total=len(data))
            under_way.append(self._client.call_async(request))
            while len(under_way) >= (_WINDOW if offset + _CHUNK < len(data) else 1):
                _accepted(await_answer(self._client, under_way.popleft(), _PATIENCE, _REMEDY))

    def _ask(self, verb: str, **arguments: Any) -> Any:
        return _accepted(call(self._client, _request(verb, **arguments), _PATIENCE, _REMEDY))


def _request(verb: str, data: bytes = b"", **arguments: Any) -> Any:
    return Internal.Request(verb=verb, arguments=json.dumps(arguments), data=array("B", data))


def _accepted(response: Any) -> Any:
    if not response.success:
        raise GdmpError(response.message)
    return response
