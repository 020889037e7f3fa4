"""A number that lives in the generator, and that a list on the page both shows and sets.

It is no slider and no field: viser sends each keystroke, so that a speed of 0.02 would pass through 0, which
means the default, and a damping of 60 through 6, which may oscillate.
"""

import time
from collections.abc import Callable, Sequence

from gdmp_ros.view.live import Live
from gdmp_ros.view.threads import Newest

_SETTLING = 1.5  # after a change, until a reading of the generator's value is sure to be from after it [s]


class Setting:
    def __init__(
        self, live: Live, label: str, unit: str, choices: Sequence[float], value: float, send: Callable[[float], None]
    ) -> None:
        self._unit, self._choices, self._send, self._sender = unit, choices, send, Newest(live.loop.complain)
        self._changed = -float("inf")
        self._list = live.server.gui.add_dropdown(label, [self._name(value)])
        live.loop.on_value(self._list, self._change)
        self._set(value)

    def show(self, value: float) -> None:
        """The generator's own, which somebody else may have set, or which it kept on refusing ours."""
        if value != self.value and not self._sender.busy and time.monotonic() - self._changed > _SETTLING:
            self._set(value)

    def _change(self, name: str) -> None:
        value, self._changed = float(name.split()[0]), time.monotonic()
        self._set(value)
        self._sender.give(lambda: self._send(value))

    def _set(self, value: float) -> None:
        self.value = value
        self._list.options = list(dict.fromkeys(map(self._name, sorted([*self._choices, value]))))
        self._list.value = self._name(value)

    def _name(self, value: float) -> str:
        return f"{value:g} {self._unit}"
