"""The doctor's findings, recovery, and calibration."""

import viser

from gdmp_ros.view.live import Live
from gdmp_ros.view.panels import text

_COLOURS = {"FAULT": text.FAULT, "warning": text.WARNING, "ok": text.FAINT}  # by the doctor's levels, the worst first


class RobotPanel:
    """`summary` is a control for one line on the findings, which stays in sight on every tab."""

    def __init__(self, live: Live, summary: viser.GuiHtmlHandle) -> None:
        self._live, self._summary = live, summary
        gui, buttons = live.server.gui, live.buttons
        with gui.add_folder("After a reflex or the stop button"):
            buttons.command("Recover", live.arm.recover, live.idle, "Holds the arm again, where it is")
        with gui.add_folder("Calibration"):
            gui.add_html(text.note("calibration", "The tool moves by up to 0.15 m for about 15 s, with no preview."))
            self._clear = gui.add_checkbox("It has room", False)
            hint = "Identifies the arm, which then follows more closely"
            buttons.motion("Calibrate", lambda: self._calibrate, lambda: live.free() and self._clear.value, hint)
        with gui.add_folder("Doctor"):
            buttons.command("Check again", self.examine, live.idle)
            self._findings = gui.add_html("")
        summary.content = text.note("doctor", "The doctor is checking…")

    def examine(self) -> str:
        """It takes a few seconds."""
        findings = sorted(self._live.arm.doctor(), key=lambda finding: list(_COLOURS).index(finding.level))
        lines = (text.paragraph(f"{f.text} {f.remedy}".strip(), _COLOURS[f.level]) for f in findings)
        self._findings.content = text.block("findings", lines)
        faults, warnings = (sum(finding.level == level for finding in findings) for level in ("FAULT", "warning"))
        counted = f"{faults} fault{'s' * (faults != 1)} and {warnings} warning{'s' * (warnings != 1)}"
        line = f"Doctor: {counted}; see Robot." if faults or warnings else "Doctor: all was well at its last check."
        self._summary.content = text.block("doctor", [text.paragraph(line, _COLOURS[findings[0].level])])
        return f"The doctor found {counted}."

    def _calibrate(self) -> str:
        self._clear.value = False
        return self._live.arm.calibrate()
