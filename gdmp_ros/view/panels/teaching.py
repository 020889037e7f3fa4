"""Record, work the gripper, and fit."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gdmp_ros.errors import GdmpError
from gdmp_ros.view.drawing.style import RECORDING, Line
from gdmp_ros.view.live import Live
from gdmp_ros.view.panels import text
from gdmp_ros.view.panels.skills import Skills

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.watch import Sample

_TRAIL_STEP = 0.003  # [m]
_OPERATOR = {
    "Show a sweep": "demonstrate",
    "Reach for the cube": "reach_cube",
    "Carry the cube": "carry_cube",
    "Lift the hand": "withdraw",
}


class TeachingPanel:
    def __init__(self, live: Live, skills: Skills) -> None:
        self._live, self._skills = live, skills
        self._trail: list[tuple[float, ...]] = []
        self._was_recording = False
        self._line, self._drawn = Line(live.server.scene, "/trail", RECORDING, 3), 0
        gui, buttons = live.server.gui, live.buttons

        buttons.command("Record", self._record, live.free, "Frees the arm if the preset can. Have a hand on it")
        # Always usable: it is also the way back from a recording that the teacher has lost.
        self._ender = buttons.command("End the recording", self._end, live.idle, "Saves it, and holds the arm again")
        if live.mock:
            with gui.add_folder("Simulated operator"):
                for label, task in _OPERATOR.items():
                    buttons.command(label, partial(self._operate, task), self._operator_free, "While recording")
        if live.settings.gripper.interface != "none":
            with gui.add_folder("Gripper"):
                buttons.command("Close the gripper", self._grasp, live.idle)
                buttons.command("Open the gripper", self._release, live.idle, "Lets go of what it holds")
        with gui.add_folder("Fit the last recording"):
            self._name = gui.add_text("Name", "", hint="Of the new skill")
            self._overwrite = gui.add_checkbox("Overwrite", False, hint="Replace a skill of that name")
            buttons.command("Fit", self._fit, lambda: not live.recording)
        with gui.add_folder("Skills"):
            self._reports = gui.add_html("")

    def draw_frame(self, samples: list["Sample"]) -> None:
        if (self._live.recording and not self._was_recording) or self._live.mode != "idle":
            self._trail = []
        self._was_recording = self._live.recording
        trail, self._ender.color = self._trail, None if self._live.recording else "gray"
        for position in (sample.state.pose[:3] for sample in samples if self._live.recording and sample.state.pose):
            if not trail or math.dist(trail[-1], position) > _TRAIL_STEP:
                trail.append(position)
        if len(trail) != self._drawn:
            self._drawn = len(trail)
            self._line.show(np.array(trail))

    def poll(self) -> None:
        """In a thread that may wait. A script may begin a recording, or end the page's."""
        live = self._live
        answers, recording = live.server.bar.report.answers, live.watch.recording()
        if not live.driver.running and answers == live.server.bar.report.answers:  # or the answer may be outdated
            live.recording = recording

    def list_skills(self) -> None:
        reports = [text.fit_report(name, skill) for name, skill in self._skills.known.items()]
        self._reports.content = text.block("skills", reports or [text.paragraph("None yet.", text.FAINT)])

    def _operator_free(self) -> bool:
        return self._live.recording and not self._live.driver.running & _OPERATOR.keys()

    def _record(self) -> str:
        live = self._live
        live.arm.start_recording()
        live.recording = True
        return "Recording. " + ("Let the simulated operator move the arm." if live.mock else "Move the arm by hand.")

    def _end(self) -> str:
        try:
            return f"Saved {self._live.arm.stop_recording()}. Give the skill a name, and fit it."
        finally:
            self._live.recording = False

    def _operate(self, task: str) -> str:
        self._live.arm.operator(task)
        return "The simulated operator is done."

    def _grasp(self) -> str:
        width = self._live.arm.grasp(force=self._live.settings.gripper.force)
        return f"The gripper holds something of {width * 1e3:.0f} mm."

    def _release(self) -> str:
        return f"The gripper is open by {self._live.arm.release() * 1e3:.0f} mm."

    def _fit(self) -> str:
        if not (name := self._name.value.strip()):
            raise GdmpError("The skill has no name. Type one under Name.")
        if name in self._skills.known and not self._overwrite.value:
            raise GdmpError(f"The skill {name!r} exists. Choose another name, or tick Overwrite.")
        skill = self._live.arm.fit(name, overwrite=self._overwrite.value)
        self._trail, self._overwrite.value = [], False
        self._live.loop.post(lambda: self._skills.adopt(name, skill))
        return " ".join([f"Stored {name}: {skill.summary()}.", *skill.report.warnings])
