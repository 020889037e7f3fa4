"""Services that a loop looks after itself, one at a time. An executor's pass costs as much as two ticks' work."""

import itertools
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from gdmp_ros.nodes.common.rclpy_internals import take_request

# A reply to a caller that DDS has not finished discovering blocks the sender, so replies wait this many turns.
_REPLY_DELAY = 15
# Cyclone DDS blocks for up to 100 ms if a packet of that discovery was lost. Its repeat has come after this many.
_CYCLONE_REPLY_DELAY = 150


class _Reply(NamedTuple):
    taken_at: int
    ready: Callable[[], bool]
    service: Any
    response: Any
    header: Any


class ServicePoller:
    """Calls the callbacks of a node's `services`, and sends what they return.

    A callback may call `reply_when` to put its reply off. The `rare` ones are looked at less often.
    `urgent` is a service with a standing client, which is answered at once.
    """

    def __init__(self, services: list[Any], rare: list[Any], urgent: Any = None) -> None:
        usual = [service for service in services if service not in rare]
        self._turns = itertools.cycle([service for other in rare for service in (*usual, other)])
        self._urgent = urgent
        self._pending: deque[_Reply] = deque()
        self._ready: Callable[[], bool] = _always
        self._passes = 0

    def reply_when(self, ready: Callable[[], bool]) -> None:
        """From within a callback: send its response once `ready`, which may still fill it in."""
        self._ready = ready

    def in_thread(self, work: Callable[[], Any]) -> None:
        """From within a callback: send its response once `work` has run in a thread."""
        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        self.reply_when(lambda: not thread.is_alive())

    def poll(self, hurry: bool, wary: bool) -> None:
        """`wary` puts replies off for longer. Requests take effect at once all the same."""
        self._passes += 1
        self._take(next(self._turns))
        if hurry:
            self._take(self._urgent)
        if self._pending:
            reply = self._pending.popleft()
            if self._passes >= reply.taken_at + (_CYCLONE_REPLY_DELAY if wary else _REPLY_DELAY) and reply.ready():
                _send(reply.service, reply.response, reply.header)
            else:
                self._pending.append(reply)

    def _take(self, service: Any) -> None:
        request, header = take_request(service)
        if header is None:
            return
        self._ready = _always
        response = service.callback(request, service.srv_type.Response())
        if service is self._urgent:
            _send(service, response, header)
        else:
            self._pending.append(_Reply(self._passes, self._ready, service, response, header))


def _always() -> bool:
    return True


def _send(service: Any, response: Any, header: Any) -> None:
    with suppress(RuntimeError):  # the caller has gone
        service.send_response(response, header)
