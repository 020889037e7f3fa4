"""Record, work the gripper, and fit."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gdmp_ros.errors import GdmpError
from gdmp_ros.view.controls import text
from gdmp_ros.view.controls.fit_report import fit_report
from gdmp_ros.view.drawing.style import RECORDING, Line
from gdmp_ros.view.driver import Command
from gdmp_ros.view.live import Live
from gdmp_ros.view.panels.skills import Skills
from gdmp_ros.view.recorder import Recorder

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.watch import Sample

_TRAIL_STEP = 0.003  # [m]
_SWEEP, _LAP = "Show a sweep", "Show a lap"
_CUBE_TASKS = {"Reach for the cube": "reach_cube", "Carry the cube": "carry_cube", "Lift the hand": "withdraw"}
# A level square from where the tool is. It is small enough to stay within reach from the home posture [m].
_LAP_CORNERS = ((0.08, 0.08, 0.0), (0.16, 0.0, 0.0), (0.08, -0.08, 0.0), (0.0, 0.0, 0.0))


class TeachingPanel:
    def __init__(self, live: Live, skills: Skills, recorder: Recorder) -> None:
        self._live = live
        self._skills = skills
        self._trail: list[tuple[float, ...]] = []
        self._was_recording = False
        self._line = Line(live.server.scene, "/trail", RECORDING, 3)
        self._drawn = 0  # points of the trail
        gui, buttons = live.server.gui, live.buttons

        gui.add_html(text.PAIR)
        buttons.command("Record", recorder.start, live.free, "Frees the arm if the preset can. Have a hand on it")
        # Always usable: it is also the way back from a recording that the teacher has lost.
        buttons.command("End the recording", recorder.end, live.idle, "Saves it, and holds the arm again")
        if live.settings.gripper.interface != "none":
            gui.add_html(text.PAIR)
            buttons.command("Close the gripper", self._grasp, live.idle)
            buttons.command("Open the gripper", self._release, live.idle, "Lets go of what it holds")
        if live.mock:
            with gui.add_folder(None) as self._operator:
                self._add_operator()
        gui.add_html(text.heading("Fit the last recording"))
        self._name = gui.add_text("Name", "", hint="Of the new skill")
        self._loop = gui.add_checkbox("It is a loop", False, hint="The recording is one or more laps of a closed path")
        self._overwrite = gui.add_checkbox("Overwrite", False, hint="Replace a skill of that name")
        buttons.command("Fit", self._fit, lambda: not live.recording)
        self._report = gui.add_html("")

    def _add_operator(self) -> None:
        gui = self._live.server.gui
        gui.add_html(text.heading("Let the simulated operator move the arm"))
        tasks: dict[str, Command] = {_SWEEP: partial(self._operate, "demonstrate"), _LAP: self._show_lap}
        tasks |= {label: partial(self._operate, task) for label, task in _CUBE_TASKS.items()}
        for number, (label, task) in enumerate(tasks.items()):
            if number % 2 == 0 and number + 1 < len(tasks):
                gui.add_html(text.PAIR)
            self._live.buttons.command(label, task, self._operator_free)

    def draw_frame(self, samples: list["Sample"]) -> None:
        live = self._live
        if (live.recording and not self._was_recording) or live.mode != "idle":
            self._trail = []
        self._was_recording = live.recording
        if live.mock:
            self._operator.visible = live.recording  # the fit's report needs that room afterwards
        trail = self._trail
        for position in (sample.state.pose[:3] for sample in samples if live.recording and sample.state.pose):
            if not trail or math.dist(trail[-1], position) > _TRAIL_STEP:
                trail.append(position)
        if len(trail) != self._drawn:
            self._drawn = len(trail)
            self._line.show(np.array(trail))

    def show_report(self) -> None:
        """That of the chosen skill."""
        name = self._skills.chosen
        if name in self._skills.known:
            self._report.content = fit_report(name, self._skills.known[name])
        else:
            self._report.content = text.note("skills", "Record a motion, and fit it. The fit's report will be here.")

    def _operator_free(self) -> bool:
        return self._live.recording and not self._live.driver.running & {_SWEEP, _LAP, *_CUBE_TASKS}

    def _operate(self, task: str) -> str:
        self._live.arm.operator(task)
        return "The simulated operator is done."

    def _show_lap(self) -> str:
        live = self._live
        start = live.arm.state().pose
        for corner in _LAP_CORNERS:
            if not live.recording:
                raise GdmpError("The recording has ended before the simulated operator had come round.")
            live.arm.operator("drag", pose=[*np.add(start[:3], corner), *start[3:]])
        return "The simulated operator is done. Tick It is a loop before you fit."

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
        skill = self._live.arm.fit(name, overwrite=self._overwrite.value, loop=self._loop.value)
        self._trail = []
        self._overwrite.value = False
        self._loop.value = False
        self._live.loop.post(lambda: self._skills.adopt(name, skill))
        return " ".join([f"Stored {name}.", *skill.report.warnings])
