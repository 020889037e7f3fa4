"""How a run went: the result of the page's last playback or move, and the report of any log."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from gdmp_ros.analysis.reports.report import report
from gdmp_ros.errors import GdmpError
from gdmp_ros.view.controls import run_report, text
from gdmp_ros.view.live import Live
from gdmp_ros.view.threads import Newest, message_of
from gdmp_ros.view.wording import in_page_words

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.connection import Played

_NONE = "(none)"  # no log's name begins with a bracket
_MOST_LOGS = 50  # the newest ones; a longer list is of no use to a person
_NAME_LENGTH = 40  # of the skill's name within a log's, which with its date may have 60 letters


class ReportPanel:
    def __init__(self, live: Live) -> None:
        self._live = live
        self._reader = Newest(live.loop.complain)
        self._logs: list[str] = []
        self._awaited = ""  # the log of the page's latest run, which is chosen once it is finished
        gui = live.server.gui
        self._result = gui.add_html(text.note("result", "The result of the next playback or move will be here."))
        gui.add_html(text.heading("Logs"))
        self._logging = gui.add_checkbox("Log each run", False, hint="Of this page: playbacks, moves and guidance")
        self._choice = gui.add_dropdown("Log", [_NONE], disabled=True)
        live.loop.on_value(self._choice, self._read)
        self._figures = gui.add_html("")
        self._read(_NONE)

    def log_name(self, name: str) -> str:
        """For a run that is about to begin, or nothing if it is not to be logged. The player overwrites no log."""
        if not self._logging.value:
            return ""
        self._awaited = f"{name[:_NAME_LENGTH]} {time.strftime('%Y%m%d-%H%M%S')}"
        return self._awaited

    def run(self, name: str, perform: Callable[[str], "Played"]) -> str:
        """Carry a playback or a move out, in a thread that may wait, and keep its result on show."""
        self._result.content = text.note("result", f"{name} is running.")
        try:
            played = perform(self.log_name(name))
        except Exception as error:
            title = text.paragraph(f"{name} did not finish", text.FAULT, bold=True)
            self._result.content = text.block("result", [title, text.paragraph(in_page_words(str(error)))])
            raise
        self._result.content = run_report.of_result(name, played)
        return played.message

    def poll(self) -> None:
        """In a thread that may wait. A log gets its metadata when it is finished."""
        with suppress(OSError):  # one was deleted meanwhile
            files = sorted(self._live.settings.logs().glob("*/metadata.yaml"), key=lambda file: -file.stat().st_mtime)
            self._live.loop.post(partial(self._list, [file.parent.name for file in files[:_MOST_LOGS]]))

    def draw_frame(self) -> None:
        """Reading a log takes the processor for seconds, which a motion's watch needs."""
        self._choice.disabled = not self._logs or not self._live.idle()
        if self._awaited in self._logs and self._live.idle():
            self._choice.value = self._awaited
            self._awaited = ""
            self._read(self._choice.value)

    def _list(self, logs: list[str]) -> None:
        if logs != self._logs:
            self._logs = logs
            chosen = self._choice.value
            self._choice.options = [_NONE, *logs]
            if chosen not in logs:
                self._read(_NONE)

    def _read(self, log: str) -> None:
        if log == _NONE:
            self._figures.content = text.note("report", "Tick Log each run before a run, or choose an earlier log.")
            return
        self._figures.content = text.note("report", "Reading the log…")
        self._reader.give(lambda: self._live.loop.post(partial(self._show, log, self._markup(log))))

    def _markup(self, log: str) -> str:
        try:
            return run_report.of_figures(report(self._live.settings.logs() / log))
        except (GdmpError, OSError) as error:
            return text.block("report", [text.paragraph(message_of(error), text.FAULT)])

    def _show(self, log: str, markup: str) -> None:
        if log == self._choice.value:
            self._figures.content = markup
