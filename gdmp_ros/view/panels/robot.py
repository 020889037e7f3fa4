"""The doctor's findings, recovery, and calibration."""

import re
from contextlib import suppress

import viser

from gdmp_ros.errors import GdmpError
from gdmp_ros.view.controls import text
from gdmp_ros.view.live import Live
from gdmp_ros.view.status import CALIBRATE
from gdmp_ros.view.wording import in_page_words

_COLOURS = {"FAULT": text.FAULT, "warning": text.WARNING, "ok": text.FAINT}  # by the doctor's levels, the worst first
# The warnings that only a real arm needs: of real-time rights, of a scene, and of a driver or a controller manager.
_FOR_A_ROBOT = re.compile(r"limits\.conf|--scene|preset names no")


class RobotPanel:
    """`summary` is a control for one line on the findings, which stays in sight on every tab."""

    def __init__(self, live: Live, summary: viser.GuiHtmlHandle) -> None:
        self._live = live
        self._summary = summary
        gui, buttons = live.server.gui, live.buttons
        gui.add_html(text.heading("After a reflex or the stop button"))
        buttons.command("Recover", live.arm.recover, live.idle, "Holds the arm again, where it is")
        gui.add_html(text.heading("Calibration"))
        gui.add_html(text.note("calibration", "The tool moves by up to 0.15 m for about 15 s, with no preview."))
        self._clear = gui.add_checkbox("It has room", False)
        hint = "Identifies the arm, which then follows more closely"
        buttons.motion(CALIBRATE, lambda: self._calibrate, lambda: live.free() and self._clear.value, hint)
        self._outcome = gui.add_html("")
        gui.add_html(text.heading("Doctor"))
        buttons.command("Check again", self.examine, live.idle)
        self._findings = gui.add_html("")
        summary.content = text.note("doctor", "The doctor is checking…")

    def examine(self) -> str:
        """It takes a few seconds."""
        findings = [self._as_it_matters(f.level, f.text, f.remedy) for f in self._live.arm.doctor()]
        findings.sort(key=lambda finding: list(_COLOURS).index(finding[0]))
        lines = (text.paragraph(in_page_words(line), _COLOURS[level]) for level, line in findings)
        self._findings.content = text.block("findings", lines)
        levels = [level for level, _ in findings]
        faults, warnings = levels.count("FAULT"), levels.count("warning")
        counted = f"{faults} fault{'s' * (faults != 1)} and {warnings} warning{'s' * (warnings != 1)}"
        line = f"Doctor: {counted}; see Robot." if faults or warnings else "Doctor: all was well at its last check."
        self._summary.content = text.block("doctor", [text.paragraph(line, _COLOURS[levels[0]])])
        return f"The doctor found {counted}."

    def _as_it_matters(self, level: str, finding: str, remedy: str) -> tuple[str, str]:
        """A finding's level and its line."""
        if self._live.mock and level == "warning" and _FOR_A_ROBOT.search(f"{finding} {remedy}"):
            return "ok", f"{finding} That matters only on a real robot."
        return level, f"{finding} {remedy}".strip()

    def _calibrate(self) -> str:
        self._clear.value = False
        self._outcome.content = ""
        try:
            answer = self._live.arm.calibrate()
        except GdmpError as error:
            self._show_outcome(str(error), text.FAULT)
            raise
        self._show_outcome(answer, text.PLAIN)
        self._findings.content = text.note("findings", "These are outdated by the calibration. Press Check again.")
        with suppress(GdmpError):  # the calibration has succeeded all the same
            self.examine()
        return answer

    def _show_outcome(self, message: str, colour: str) -> None:
        self._outcome.content = text.block("calibrated", [text.paragraph(in_page_words(message), colour)])
