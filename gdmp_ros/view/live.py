"""What the panels of a live page share: the client, and what is known of the arm."""

import time
from typing import TYPE_CHECKING

from gdmp_ros.view.controls.buttons import Buttons
from gdmp_ros.view.driver import Driver
from gdmp_ros.view.threads import Loop
from gdmp_ros.view.web.server import Server

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.connection import Connection
    from gdmp_ros.nodes.tools.watch import Sample, Watch

NO_SIGNAL = "no signal"
_SILENCE = 1.5  # while /clock stands still, states come only twice a second [s]


class Live:
    """`latest` is the newest sample. The recorder keeps `recording` up to date."""

    def __init__(self, server: Server, loop: Loop, arm: "Connection", watch: "Watch", timeout: float) -> None:
        self.server, self.loop, self.arm, self.watch = server, loop, arm, watch
        self.settings, self.mock = watch.settings, watch.settings.mock.active
        self.driver = Driver(arm, watch, server.bar, timeout)
        self.buttons = Buttons(server.gui, self.driver, loop)
        self.latest: Sample | None = None
        self.recording = False
        self._heard = -float("inf")

    @property
    def mode(self) -> str:
        return NO_SIGNAL if self.latest is None or time.monotonic() - self._heard > _SILENCE else self.latest.state.mode

    def idle(self) -> bool:
        """No motion is under way, or about to begin."""
        return self.mode == "idle" and not self.driver.moving

    def free(self) -> bool:
        """A motion may begin."""
        return self.idle() and not self.recording

    def take_samples(self) -> list["Sample"]:
        if samples := self.watch.samples():
            self.latest, self._heard = samples[-1], time.monotonic()
        if self.mode != "idle":
            self.driver.starting = False
        return samples
