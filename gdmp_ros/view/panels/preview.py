"""Move a skill's places, by their handle or by numbers, and see the path follow."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import viser

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.adapt import SCALINGS
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.supervision.preview import Preview
from gdmp_ros.timing.laps import MOST_LAPS
from gdmp_ros.view.controls import text
from gdmp_ros.view.controls.position import PositionFields
from gdmp_ros.view.controls.verdict import Verdict
from gdmp_ros.view.draft import GOAL, Draft, recording_of, same_path
from gdmp_ros.view.drawing.arm import ArmDrawing
from gdmp_ros.view.drawing.handle import Handle
from gdmp_ros.view.drawing.paths import PathDrawing
from gdmp_ros.view.threads import Loop, Newest

_VIA_SHARES = (5, 95)  # of the path; nearer to an end, that end is the place to move [%]


class PreviewPanel:
    """It edits the `draft`, and asks the `verdict` for each new one's plan. Each skill keeps its own draft."""

    def __init__(
        self, server: viser.ViserServer, loop: Loop, ghost: ArmDrawing, plan: Callable[[Draft], Preview]
    ) -> None:
        self.draft: Draft | None = None
        self._loop, self._flush, self._reader = loop, server.flush, Newest(loop.complain)
        self._place, self._pose = GOAL, np.zeros(7)  # the one that has the handle
        self._drafts: dict[str, Draft] = {}  # the latest of each skill that has been open
        self._recording: Array | None = None  # the positions that the open skill was fitted to
        self._enabled = True
        self._in_view = True
        self._dragging = False
        self._controls_show: tuple[Draft | None, float, int] | None = None

        gui, on = server.gui, loop.handler
        self.paths = PathDrawing(server.scene, lambda name: on(lambda _: self._choose(name)))
        self._handle = Handle(server.scene, "/handle", on(self._drag))
        self.verdict = Verdict(gui, loop, "verdict", ghost, plan, self.paths.show_preview)
        self._places = gui.add_dropdown("Move", ["goal"], hint="Or click its dot, and then drag its arrows and arcs")
        loop.on_value(self._places, self._choose)
        self._position = PositionFields(gui, loop, "To [m]", lambda xyz: self._move(np.append(xyz, self._pose[3:])))
        self._scaling = gui.add_dropdown("Scaling", SCALINGS, hint="How the path follows a moved start or goal")
        loop.on_value(self._scaling, lambda scaling: self._change(scaling=scaling))
        self._reverse = gui.add_checkbox("Reverse", False, hint="From the goal to the start")
        loop.on_value(self._reverse, lambda reverse: self._change(reverse=reverse))
        self._laps = gui.add_number("Laps", 1, step=1, visible=False, hint="Of the loop, with no stop between them")
        loop.on_value(self._laps, lambda laps: self._change(laps=int(np.clip(laps, 1, MOST_LAPS))))
        self._via_s = gui.add_slider("Via at [%]", *_VIA_SHARES, 1, 50, hint="Where along the path to add a via-point")
        loop.on_value(self._via_s, lambda _: self._limit_via_share())
        gui.add_html(text.PAIR)
        add = gui.add_button("Add a via-point")
        add.on_click(on(lambda _: self._add_via()))
        self._remover = gui.add_button("Remove the via-point", hint="The one that is chosen under Move")
        self._remover.on_click(on(lambda _: self._remove_via()))
        undo = gui.add_button("Back to as taught")
        undo.on_click(on(lambda _: self._undo()))
        self._controls: list[Any] = [self._places, self._position.fields, self._scaling, self._reverse, self._laps]
        self._controls += [self._via_s, add, undo]

    def open(self, name: str, skill: Skill) -> None:
        self._place = GOAL
        self._dragging = False
        self._handle.controls.disable_rotations = not skill.has_orientation
        self._laps.visible = skill.closed
        if self.draft is None or self.draft.skill is not skill:
            self._show_recording(None)
            self._reader.give(lambda: self._loop.post(partial(self._take_recording, skill, recording_of(skill))))
        earlier = self._drafts.get(name, Draft(name, skill))
        if same_path(earlier.skill, skill):
            self._take(replace(earlier, skill=skill))
            return
        self._take(Draft(name, skill))
        if earlier.adapted:
            self._loop.complain(f"The skill {name!r} has a new path, so the places that you had moved are as taught.")

    def close(self, why: str) -> None:
        self.draft = None
        self.verdict.withdraw(why)
        self._show_recording(None)
        self.paths.mark_places(None)
        self.paths.show_path(None)

    def enable(self, arm_free: bool, in_view: bool = True) -> None:
        """Nothing is edited or planned while the arm is in use, or while the 3-D view shows another tab."""
        if (arm_free and in_view, in_view) != (self._enabled, self._in_view):
            self._enabled = arm_free and in_view
            self._in_view = in_view
            self._show_recording(self._recording)
            self._dragging = False
            self.replan()

    def replan(self) -> None:
        """Something has changed that the plan depends on."""
        if self.draft is not None:
            self._take(self.draft, ghost_runs=False)

    def draw_frame(self) -> None:
        editable = self._enabled and self.draft is not None
        for control in self._controls:
            control.disabled = not editable
        self._remover.disabled = not (editable and self.draft is not None and self._place in self.draft.added)
        self._handle.controls.visible = editable
        self._update_controls()
        if self._in_view:
            self.verdict.ghost.draw_frame()

    def _take_recording(self, skill: Skill, positions: Array | None) -> None:
        if self.draft is not None and self.draft.skill is skill:
            self._show_recording(positions)

    def _show_recording(self, positions: Array | None) -> None:
        self._recording = positions
        self.paths.recording.show(positions if self._in_view else None)

    def _change(self, **changes: Any) -> None:
        if self.draft is not None:
            self._take(replace(self.draft, **changes))

    def _undo(self) -> None:
        if self.draft is not None:
            self._place = GOAL
            self._dragging = False
            self._take(Draft(self.draft.name, self.draft.skill))

    def _limit_via_share(self) -> None:
        """A typed one may lie beyond the slider."""
        self._via_s.value = int(np.clip(self._via_s.value, *_VIA_SHARES))

    def _add_via(self) -> None:
        if self.draft is not None:
            path = self.draft.skill.path
            self._place = float(path.parameter(self._via_s.value / 100 * path.length))
            self._change(added=(*self.draft.added, self._place))

    def _remove_via(self) -> None:
        if self.draft is not None and self._place in self.draft.added:
            draft = self.draft.without_via(self._place)
            self._place = GOAL
            self._take(draft)

    def _choose(self, name: str) -> None:
        if self.draft is not None and name in self.draft.places():
            self._place = self.draft.places()[name]
            self._place_handle(self.draft)

    def _drag(self, event: Any) -> None:
        self._dragging = event.phase != "end"
        pose = self._handle.pose()
        if not np.allclose(pose, self._pose, rtol=0, atol=1e-6):  # updates that queued up all read the newest pose
            self._move(pose)
        elif event.phase == "end" and self.draft is not None:
            self._place_handle(self.draft)
            self.verdict.ghost.run()

    def _move(self, pose: Array) -> None:
        if self.draft is not None and self._enabled:
            draft, self._pose = self.draft.with_pose(self._place, self._pose, pose), pose
            self._take(draft)

    def _take(self, draft: Draft, ghost_runs: bool = True) -> None:
        before, self.draft = self.draft, draft
        self._drafts[draft.name] = draft
        if before is None or (before.skill, before.added, before.reverse) != (draft.skill, draft.added, draft.reverse):
            self.paths.mark_places(draft)
            self._places.options = list(draft.places())
        if not self._dragging:
            self._place_handle(draft)
        try:
            self.paths.show_path(draft.path if self._in_view else None)
        except GdmpError as error:
            self.paths.show_path(None)
            self.verdict.withdraw(f"Refused. {error}", text.FAULT)
            return
        if self._enabled:
            self.verdict.ask(draft, self._dragging, ghost_runs and not self._dragging)
        elif not self._in_view:
            self.verdict.withdraw("The 3-D view shows another tab. Click Play, above, to bring the preview back.")
        else:
            self.verdict.withdraw("The preview comes back when the arm is idle.")
        self._flush()

    def _place_handle(self, draft: Draft) -> None:
        try:
            pose = draft.path.pose_at(np.array(self._place))
        except GdmpError:
            pose = draft.skill.path.pose_at(np.array(self._place))
        moved = draft.moved.get(self._place, ())
        self._pose = pose = np.append(moved, pose[len(moved) :])
        self._handle.place(pose)
        self._update_controls()

    def _update_controls(self) -> None:
        """Make them show the draft, if it has changed or a person has given something that was not taken.

        That is put off while newer input waits, which it would undo in the browser.
        """
        state = self.draft, self._place, self._loop.inputs_begun
        if self.draft is None or self._loop.input_queued or state == self._controls_show:
            return
        self._controls_show = state
        self._places.value = next(name for name, u in self.draft.places().items() if u == self._place)
        self._scaling.value = self.draft.scaling
        self._reverse.value = self.draft.reverse
        self._laps.value = self.draft.laps
        self._position.show(self._pose[:3])
