"""Buttons that command the arm, and are greyed out while they cannot be used."""

from collections.abc import Callable
from typing import Any

import viser

from gdmp_ros.view.driver import Command, Driver
from gdmp_ros.view.threads import Loop, Newest
from gdmp_ros.view.web.server import CALLER

MOVES = "orange"  # the colour of every button that sets the arm in motion; fields.html knows them by it


class Buttons:
    """A click goes straight to the driver. In the drawing thread's queue, a Stop could overtake it.

    A click may therefore overtake a change, and sets nothing in motion while one has not been applied.
    `senders` are the threads that take changes to the generator.
    """

    def __init__(self, gui: viser.GuiApi, driver: Driver, loop: Loop) -> None:
        self.senders: list[Newest] = []
        self._gui = gui
        self._driver = driver
        self._loop = loop
        self._all: list[tuple[viser.GuiButtonHandle, Callable[[], bool]]] = []

    def command(self, label: str, command: Command, usable: Callable[[], bool], hint: str | None = None) -> None:
        async def click(_: Any) -> None:
            self._driver.do(label, command)

        self._add(label, click, lambda: usable() and label not in self._driver.running, hint, None)

    def motion(self, label: str, as_shown: Callable[[], Command], usable: Callable[[], bool], hint: str) -> None:
        """`as_shown` makes the command from what the page shows at the moment of the click."""

        async def click(_: Any) -> None:
            if self._admit_motion():
                self._driver.move(CALLER.get(), label, as_shown())

        self._add(label, click, usable, hint, MOVES)

    def resumption(self, label: str, command: Command, usable: Callable[[], bool]) -> None:
        async def click(_: Any) -> None:
            if self._admit_motion():
                self._driver.resume(CALLER.get(), label, command)

        self._add(label, click, usable, None, MOVES)

    def refresh(self) -> None:
        for button, usable in self._all:
            button.disabled = not usable()

    def _admit_motion(self) -> bool:
        """Whether all that the page shows has been applied. If not, the user is told."""
        if self._loop.input_unapplied or any(sender.busy for sender in self.senders):
            self._driver.refuse("your last change had not been applied yet. Press the button again.")
            return False
        return True

    def _add(self, label: str, click: Any, usable: Callable[[], bool], hint: str | None, colour: Any) -> None:
        button = self._gui.add_button(label, hint=hint, color=colour, disabled=True)
        button.on_click(click)
        self._all.append((button, usable))
