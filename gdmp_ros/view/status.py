"""What the bar says of a live system."""

from contextlib import suppress

from gdmp_ros.errors import GdmpError
from gdmp_ros.view.live import NO_SIGNAL, Live
from gdmp_ros.view.wording import RECOVER_COMMAND, in_page_words

CALIBRATE = "Calibrate"  # the label of that button


class Status:
    """`fault` is why the robot takes no motion just now. `trouble` is its owner's to set, of a node that is silent."""

    def __init__(self, live: Live) -> None:
        self._live = live
        self.fault = self.trouble = ""

    def poll(self) -> None:
        """In a thread that may wait."""
        with suppress(GdmpError):  # the bar then shows that there is no signal
            self.fault = self._live.watch.robot_fault()

    def report(self) -> None:
        live, report = self._live, self._live.server.bar.report
        report.mode, reason = self._mode_and_reason()
        report.reason = in_page_words(f"{self.trouble} {reason}".strip())
        report.halted = live.mode in ("idle", "stopping")

    def _mode_and_reason(self) -> tuple[str, str]:
        live = self._live
        if live.latest is None or live.mode == NO_SIGNAL:
            return NO_SIGNAL, "The generator publishes no state. Check that it runs."
        state = live.latest.state
        lacking = "" if state.joints else "No joint states arrive, so only the tool is drawn."
        lacking = lacking if state.pose else "No pose arrives from the robot."
        if state.mode != "idle":
            lap = f"Laps done: {state.lap}." if state.lap > 0 else ""
            assistance = f"The assistance is {state.assist:.1f} N." if state.assist else ""
            return state.mode, " ".join(filter(None, [state.message, lap, assistance, lacking]))
        if self.fault:
            return "fault", self.fault
        if live.recording:
            return "recording", f"Stop does not end this. Press End the recording, under Teach. {lacking}"
        if live.driver.moving and live.driver.starting:
            return "starting", "The arm is about to move."
        if live.driver.moving and live.driver.label == CALIBRATE:
            return "calibrating", "The arm is at rest, and its model is being fitted and checked."
        outdated = not state.message or RECOVER_COMMAND.search(state.message)  # that fault has been cleared
        return "idle", lacking if outdated else f"{lacking} The last motion: {state.message}"
