"""The other nodes' side of the generator's internal service."""

import json
import time
from array import array
from dataclasses import asdict
from typing import Any

from gdmp_ros.control.link import Order, Started, Status
from gdmp_ros.control.machine import LONGEST_STOP
from gdmp_ros.control.program import Program, encode
from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.common.base import GdmpNode, call
from gdmp_ros.nodes.common.waiting import holds_within
from gdmp_ros.srv import Internal

SERVICE = "_generator"
_CHUNK = 60_000  # bytes: one datagram, and well under a tick of the generator's time


class RosLink:
    """A gdmp_ros.control.link.GeneratorLink. Only `stop` may be called in the executor's thread."""

    def __init__(self, node: GdmpNode) -> None:
        self._client = node.create_client(Internal, SERVICE, callback_group=node.group)

    def poll(self, run: str = "") -> tuple[Status, bytes]:
        response = self._ask("poll", run=run)
        return Status(**json.loads(response.result)), bytes(response.data)

    def start(self, program: Program, order: Order) -> Started:
        self._upload(program)
        response = self._ask("start", order=order._asdict() | {"controller": asdict(order.controller)})
        return Started(response.message, json.loads(response.result))

    def revise(self, program: Program) -> None:
        self._upload(program)
        self._ask("revise")

    def hold(self, held: bool) -> None:
        self._ask("hold", held=held)

    def stop(self, reason: str) -> None:
        self._client.call_async(Internal.Request(verb="stop", arguments=json.dumps({"reason": reason})))

    def reserve(self, reason: str) -> None:
        if reason:
            holds_within(lambda: self.poll()[0].mode != "stopping", LONGEST_STOP)
        self._ask("reserve", reason=reason)

    def anchor(self) -> bool:
        return bool(json.loads(self._ask("anchor").result))

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def _upload(self, program: Program) -> None:
        data = encode(program)
        for offset in range(0, len(data), _CHUNK):
            self._ask("upload", data[offset : offset + _CHUNK], offset=offset, total=len(data))

    def _ask(self, verb: str, data: bytes = b"", **arguments: Any) -> Any:
        request = Internal.Request(verb=verb, arguments=json.dumps(arguments), data=array("B", data))
        response = call(self._client, request, 3.0, "Check that the generator runs in this namespace.")
        if not response.success:
            raise GdmpError(response.message)
        return response
