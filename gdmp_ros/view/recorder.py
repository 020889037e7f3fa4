"""The page's recordings: of a whole skill under Teach, or of a stretch under Edit."""

from pathlib import Path

from gdmp_ros.view.live import Live


class Recorder:
    """It keeps `live.recording` up to date. Its methods wait for the teacher.

    Attributes:
        stretch_of: The skill of which the latest recording is a new stretch, or nothing.
        file: The latest recording, once it has been ended on the page.
    """

    def __init__(self, live: Live) -> None:
        self._live = live
        self.stretch_of = ""
        self.file: Path | None = None

    def start(self, stretch_of: str = "") -> str:
        live = self._live
        live.arm.start_recording()
        live.recording = True
        self.stretch_of = stretch_of
        self.file = None
        return "Recording. " + ("Let the simulated operator move the arm." if live.mock else "Move the arm by hand.")

    def end(self) -> str:
        try:
            self.file = self._live.arm.stop_recording()
        finally:
            self._live.recording = False
        next_step = "Name the new skill, and save it." if self.stretch_of else "Give the skill a name, and fit it."
        return f"Saved {self.file}. {next_step}"

    def poll(self) -> None:
        """A script may begin a recording, or end the page's."""
        live = self._live
        answers = live.server.bar.report.answers
        recording = live.watch.recording()
        outdated = live.driver.running or answers != live.server.bar.report.answers
        if not outdated and recording != live.recording:
            live.recording = recording
            self.stretch_of = ""
            self.file = None
