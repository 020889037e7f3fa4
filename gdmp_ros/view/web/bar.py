"""The bar above the page, of which bar.html is the browser's half: the mode, the last answer, and Stop.

It has a socket of its own, so that Stop waits behind no drawing. Each report that it is sent, the browser's main thread
answers. A page that answers none could not send a Stop either, and counts as gone.
"""

import asyncio
import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

from gdmp_ros.view.wording import in_page_words

_PERIOD = 0.1  # from an answer to the next report [s]
_TAB = "tab "  # begins the word by which a page names the tab that it has opened
_FROZEN = 2.0  # without a frame, after which the page turns grey; as long as bar.html waits for a report [s]


@dataclass
class Report:
    """All of it is shown as text. Without an `arm` there is no Stop."""

    arm: str = ""  # what is being driven
    mode: str = "starting"
    reason: str = ""
    halted: bool = True  # the generator is idle or stopping, so that a Stop has nothing left to do
    answer: str = ""  # to the last command
    failed: bool = False
    answers: int = 0  # counts them, so that one that was dismissed shows again when it is repeated


class Bar:
    """`stop` is called in the server's thread, and must not wait.

    `tab` is the one of the panel's `tabs` that a page has last opened.
    """

    def __init__(self) -> None:
        self.report = Report()
        self.stop: Callable[[], None] = lambda: None
        self.tabs: tuple[str, ...] = ()
        self.tab = ""
        self._heard: dict[str, float] = {}
        self._last_frame: float | None = None

    @property
    def any_page(self) -> bool:
        return bool(self._heard)

    def silence(self, page: str) -> float:
        """For how long that page has not answered, or has not been drawn [s]; without end if it is closed."""
        return max(time.monotonic() - self._heard.get(page, -float("inf")), self._frame_age())

    def note_frame(self) -> None:
        """The drawing thread calls this in each frame. The bar has another thread, and would outlive its hanging."""
        self._last_frame = time.monotonic()

    def say(self, answer: str, failed: bool = False) -> None:
        self.report.answer = in_page_words(answer)
        self.report.failed = failed
        self.report.answers += 1

    async def serve(self, connection: ServerConnection, page: str) -> None:
        answered = asyncio.Event()
        reporter = asyncio.create_task(self._report(connection, answered))
        try:
            with suppress(ConnectionClosed):
                async for word in connection:
                    if word == "stop":
                        self.stop()
                    elif isinstance(word, str) and word.startswith(_TAB):
                        self._open_tab(word.removeprefix(_TAB))
                    else:
                        self._heard[page] = time.monotonic()
                        answered.set()
        finally:
            reporter.cancel()
            self._heard.pop(page, None)

    def _open_tab(self, name: str) -> None:
        if name in self.tabs:  # the plots have a tab too
            self.tab = name

    def _frame_age(self) -> float:
        return 0.0 if self._last_frame is None else time.monotonic() - self._last_frame

    def _current_report(self) -> Report:
        if self._frame_age() <= _FROZEN:
            return self.report
        reason = "gdmp view has stopped drawing, so what you see is old. If that lasts, restart it."
        return replace(self.report, mode="frozen", reason=reason, halted=False)

    async def _report(self, connection: ServerConnection, answered: asyncio.Event) -> None:
        with suppress(ConnectionClosed):
            while True:
                answered.clear()
                await connection.send(json.dumps(asdict(self._current_report())))
                await answered.wait()
                await asyncio.sleep(_PERIOD)
