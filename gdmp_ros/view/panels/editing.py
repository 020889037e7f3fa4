"""Trim a skill, teach a stretch of it again, or mark a stretch to press. Each edit is stored as a new skill."""

import math
from functools import lru_cache, partial
from typing import Any

from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks.steps import Move
from gdmp_ros.view.controls import text
from gdmp_ros.view.controls.trip import Beginning, Reporter, Trip, TripButton
from gdmp_ros.view.draft import same_motion
from gdmp_ros.view.drawing.arm import ArmDrawing
from gdmp_ros.view.drawing.stretch import StretchDrawing
from gdmp_ros.view.live import Live
from gdmp_ros.view.panels.skills import Skills
from gdmp_ros.view.premises import Premises
from gdmp_ros.view.recorder import Recorder

_TRIM, _TEACH, _PRESS = "Trim to the stretch", "Teach the stretch again", "Press on the stretch"
_ADVICE = {
    _TRIM: "The new skill is the pink stretch alone.",
    _TEACH: "Go to the stretch, record a better one, and end it on the path. Its two ends decide what is replaced.",
    _PRESS: "The tool will press on a surface along the pink stretch. Calibrate first, under Robot.",
}
_DIRECTIONS = {"Along the tool's z axis": (), "Straight down": (0.0, 0.0, -1.0)}
_FORCE = 5.0  # above the joints' friction, and well within what every preset can press with [N]
_STEP = 0.001  # of the sliders [m]
_SHORTEST_PART = 0.005  # a stretch that begins sooner is reached by a move to the skill's start [m]
_DRAG = "Let the operator go to its end"


class EditingPanel:
    """It edits the skill as it is stored, whatever has been moved or reversed under Play."""

    def __init__(
        self, live: Live, premises: Premises, ghost: ArmDrawing, reporter: Reporter, skills: Skills, recorder: Recorder
    ) -> None:
        self._live = live
        self._skills = skills
        self._recorder = recorder
        self._opened: tuple[str, Skill] | None = None
        self._in_view = False
        self._drawing = StretchDrawing(live.server.scene)

        gui, loop, buttons = live.server.gui, live.loop, live.buttons
        self._change = gui.add_dropdown("Change", list(_ADVICE))
        self._advice = gui.add_html("")
        hint = "The distance along the path, as it was taught"
        self._ends = [gui.add_slider(label, 0.0, 1.0, _STEP, 0.0, hint=hint) for label in ("From [m]", "Up to [m]")]
        for control in (self._change, *self._ends):
            loop.on_value(control, lambda _: self._offer_trip())  # at once, so that no click finds the old plan
        with gui.add_folder(None) as self._teaching:
            self.trip = TripButton(live, premises, ghost, reporter, "Go to the stretch", "edit_verdict")
            gui.add_html(text.PAIR)
            hint = "Frees the arm if the preset can. Have a hand on it"
            buttons.command("Record the stretch", self._record, lambda: live.free() and bool(self._opened), hint)
            buttons.command("End the recording", recorder.end, lambda: live.idle() and live.recording)
            if live.mock:
                buttons.command(_DRAG, self._drag, lambda: live.recording, "The simulated operator goes straight there")
        self._force = gui.add_number("Force [N]", _FORCE, step=0.1, hint="0 takes the pressing off the stretch")
        self._direction = gui.add_dropdown("Direction", list(_DIRECTIONS), hint="In which the tool pushes")
        self._name = gui.add_text("Save as", "", hint="A name that no skill has yet")
        buttons.command("Save the new skill", self._save, lambda: live.free() and bool(self._opened))
        kept = "The chosen skill stays as it is. What you have moved or reversed under Play is not part of the edit."
        gui.add_html(text.note("edit_kept", kept))

    def open(self, name: str, skill: Skill | None) -> None:
        """The stretch is at first the whole of a newly chosen skill."""
        opened = None if skill is None else (name, skill)
        if opened != self._opened and skill is not None:
            length = round(math.ceil(skill.path.length / _STEP - 1e-6) * _STEP, 3)
            for slider, value in zip(self._ends, (0.0, length), strict=True):
                slider.max = length
                slider.value = value
        self._opened = opened
        self._offer_trip()

    def draw_frame(self, in_view: bool) -> None:
        self._in_view = in_view
        change = self._change.value
        self._teaching.visible = change == _TEACH
        self._force.visible = change == _PRESS
        self._direction.visible = change == _PRESS
        self._advice.content = text.note("edit_advice", _ADVICE[change] if self._opened else "Choose a skill first.")
        for control in (self._change, *self._ends, self._force, self._direction):
            control.disabled = self._opened is None or not self._live.idle()
        if not self._live.loop.input_queued:
            for slider in self._ends:
                if not 0 <= slider.value <= slider.max:  # a typed one may lie beyond the slider
                    slider.value = min(max(slider.value, 0.0), slider.max)
        if in_view and self._opened is not None:
            self._drawing.show(self._opened[1].path, *self._stretch(self._opened[1]))
        else:
            self._drawing.show(None)
        self._offer_trip()
        if in_view:
            self.trip.verdict.ghost.draw_frame()

    def _stretch(self, skill: Skill) -> tuple[float, float]:
        begin, end = (min(max(float(slider.value), 0.0), skill.path.length) for slider in self._ends)
        return begin, end

    def _offer_trip(self) -> None:
        self.trip.offer(self._trip_or_reason())

    def _trip_or_reason(self) -> Trip | str:
        if not self._in_view:
            return "The 3-D view shows another tab. Click Edit, above, to bring the preview back."
        if self._opened is None or self._change.value != _TEACH:
            return ""
        if self._live.recording:
            return "Move the arm along the new stretch. Then end the recording."
        if not self._live.idle():
            return "The preview comes back when the arm is idle."
        name, skill = self._opened
        begin, _ = self._stretch(skill)
        return Beginning(name, skill, begin) if begin >= _SHORTEST_PART else _move_to_start(skill)

    def _chosen(self) -> tuple[str, Skill]:
        if (opened := self._opened) is None:
            raise GdmpError("There is no skill to edit. Choose one, or teach one first.")
        return opened

    def _record(self) -> str:
        return self._recorder.start(stretch_of=self._chosen()[0])

    def _drag(self) -> str:
        _, skill = self._chosen()
        self._live.arm.operator("drag", pose=_pose_at(skill, self._stretch(skill)[1]))
        return "The simulated operator is done."

    def _save(self) -> str:
        arm = self._live.arm
        name, skill = self._chosen()
        edits = self._edits(name, skill)
        if not (output := self._name.value.strip()):
            raise GdmpError("The new skill has no name. Type one under Save as.")
        if output in self._skills.known:
            raise GdmpError(f"The skill {output!r} exists, and an edit never replaces one. Choose another name.")
        if not same_motion(skill, arm.skill(name)):
            raise GdmpError(f"Not saved: the skill {name!r} has just changed. Choose the stretch again.")
        edited = arm.edit(name, output, **edits)
        self._name.value = ""
        self._live.loop.post(partial(self._skills.adopt, output, edited))
        made = "; ".join(edited.report.edits[len(skill.report.edits) :])
        return " ".join([f"Stored {output}: {made}.", *edited.report.warnings])

    def _edits(self, name: str, skill: Skill) -> dict[str, Any]:
        """For the client's `edit`."""
        stretch = self._stretch(skill)
        if self._change.value == _TRIM:
            return {"keep": stretch}
        if self._change.value == _PRESS:
            return {"press": [(*stretch, self._force.value)], "press_direction": _DIRECTIONS[self._direction.value]}
        if self._recorder.stretch_of != name or self._recorder.file is None:
            raise GdmpError(f"No new stretch of {name!r} has been recorded. Press Record the stretch first.")
        return {"replace": self._recorder.file}


@lru_cache(maxsize=1)
def _move_to_start(skill: Skill) -> Move:
    """The same object in each frame, since a move equals only itself, and a new one would be planned anew."""
    return Move(_pose_at(skill, 0.0))


def _pose_at(skill: Skill, s: float) -> list[float]:
    """Only the position, if the skill has no orientation of its own."""
    return list(skill.path.pose(s)[: 7 if skill.has_orientation else 3].tolist())
