"""A number that lives in the generator, and that a control on the page both shows and sets."""

import time
from collections.abc import Callable
from typing import Any

from gdmp_ros.view.live import Live
from gdmp_ros.view.threads import Newest

_SETTLING = 1.5  # after a change, until a reading of the generator's value is sure to be from after it [s]


class Setting:
    def __init__(self, live: Live, control: Any, send: Callable[[float], None]) -> None:
        self._control, self._send, self._sender = control, send, Newest(live.loop.complain)
        self._changed = -float("inf")
        live.loop.on_value(control, self._change)

    @property
    def value(self) -> float:
        return float(self._control.value)

    def show(self, value: float) -> None:
        """The generator's own, which somebody else may have set, or which it kept on refusing ours."""
        if not self._sender.busy and time.monotonic() - self._changed > _SETTLING:
            self._control.value = value

    def _change(self, value: float) -> None:
        self._changed = time.monotonic()
        if self._control.value != value:  # a frame has just put the old one back
            self._control.value = value
        self._sender.give(lambda: self._send(value))
