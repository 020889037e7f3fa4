"""A number that lives in the generator, and that a list on the page both shows and sets.

It is no slider and no field, since it reaches a moving arm at once: a slip to a speed of 0 would mean the default,
and one to a damping of 6 may oscillate.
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
        self._loop = live.loop
        self._changed = -float("inf")
        self._applied = value  # the last one that the generator is known to have had
        live.buttons.senders.append(self._sender)
        self.list = live.server.gui.add_dropdown(label, [self._name(value)])
        live.loop.on_value(self.list, self._change)
        self._set(value)

    def show(self, value: float) -> None:
        """The generator's own, which somebody else may have set, or which it kept on refusing ours."""
        if value != self.value and not self._sender.busy and time.monotonic() - self._changed > _SETTLING:
            self._applied = value
            self._set(value)

    def reset(self, value: float) -> None:
        """The generator has gone back to that value by itself."""
        self._applied = value
        self._set(value)

    def _change(self, name: str) -> None:
        value, self._changed = float(name.split()[0]), time.monotonic()
        self._set(value)
        self._sender.give(lambda: self._apply(value))

    def _apply(self, value: float) -> None:
        """In the sender's thread."""
        try:
            self._send(value)
        except Exception:
            self._loop.post(lambda: self._take_back(value))
            raise
        self._applied = value

    def _take_back(self, refused: float) -> None:
        if self.value == refused:  # or a newer choice has taken its place
            self._set(self._applied)

    def _set(self, value: float) -> None:
        self.value = value
        self.list.options = list(dict.fromkeys(map(self._name, sorted([*self._choices, value]))))
        self.list.value = self._name(value)

    def _name(self, value: float) -> str:
        return f"{value:g} {self._unit}"
