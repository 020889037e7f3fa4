"""What the bar says of a live system."""

import re
from contextlib import suppress

from gdmp_ros.errors import GdmpError
from gdmp_ros.view.live import NO_SIGNAL, Live

_RECOVER_COMMAND = re.compile(r"[Cc]all `ros2 service call \S*/recover [^`]*`")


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
        report.reason = _RECOVER_COMMAND.sub("press Recover, under Robot", f"{self.trouble} {reason}".strip())
        report.halted = live.mode in ("idle", "stopping")

    def _mode_and_reason(self) -> tuple[str, str]:
        live = self._live
        if live.latest is None or live.mode == NO_SIGNAL:
            return NO_SIGNAL, "The generator publishes no state. Check that it runs."
        state = live.latest.state
        lacking = "" if state.joints else "No joint states arrive, so only the tool is drawn."
        lacking = lacking if state.pose else "No pose arrives from the robot."
        if state.mode != "idle":
            return state.mode, f"{state.message} {lacking}"
        if self.fault:
            return "fault", self.fault
        if live.recording:
            return "recording", f"Stop does not end this. End the recording under Teach. {lacking}"
        if live.driver.moving and live.driver.starting:
            return "starting", "The arm is about to move."
        outdated = not state.message or _RECOVER_COMMAND.search(state.message)  # that fault has been cleared
        return "idle", lacking if outdated else f"{lacking} The last motion: {state.message}"
