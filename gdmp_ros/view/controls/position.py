"""Three fields for a position."""

from collections.abc import Callable

import numpy as np
import viser

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.view.threads import Loop

_FARTHEST = 10.0  # as in any request [m]
_ROUNDING = 0.0005  # of a position in its fields [m]


class PositionFields:
    """`typed` gets each position that a person gives. The owner has to `show` the one in use again afterwards."""

    def __init__(self, gui: viser.GuiApi, loop: Loop, label: str, typed: Callable[[Array], None]) -> None:
        self._typed = typed
        self._in_use: Array = np.zeros(3)
        # What the fields last got from us or from a person. Their own value may be an input that is not yet queued.
        self._known: tuple[float, ...] = (0.0, 0.0, 0.0)
        self.fields = gui.add_vector3(label, self._known, step=0.001, hint="x, y and z in the base frame")
        loop.on_value(self.fields, self._take)

    def show(self, position: Array) -> None:
        self._in_use = position
        if not np.allclose(self._known, position, rtol=0, atol=_ROUNDING):
            self._known = tuple(position.round(3) + 0.0)  # with no sign before a zero
            self.fields.value = self._known

    def _take(self, position: tuple[float, ...]) -> None:
        """The fields are rounded, so one that was not changed keeps its finer value."""
        self._known = position
        if not np.abs(position).max() <= _FARTHEST:
            raise GdmpError(f"That position is over {_FARTHEST:g} m from the base, and was not taken. Give metres.")
        self._in_use = np.where(np.abs(self._in_use - position) <= _ROUNDING, self._in_use, position)
        self._typed(self._in_use)
