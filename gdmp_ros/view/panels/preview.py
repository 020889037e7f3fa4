"""Move a skill's places, and see what would be played: the path at once, and then its plan, which a ghost runs."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import viser

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.adapt import SCALINGS
from gdmp_ros.geometry.path import check_pose
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.supervision.preview import Preview
from gdmp_ros.view.draft import GOAL, Draft, recording_of
from gdmp_ros.view.drawing.arm import ArmDrawing
from gdmp_ros.view.drawing.paths import PathDrawing
from gdmp_ros.view.panels import text
from gdmp_ros.view.panels.ghost import Ghost
from gdmp_ros.view.threads import Loop, Newest, message_of

_REST = 0.15  # of a drag, before it is planned: the path's redrawing then has the processor first [s]


class PreviewPanel:
    """`cleared` is the draft whose plan is on show, and None while there is none. It alone may be played.

    `plan` runs in a thread of its own. `detours` tells whether there are obstacles for it to go round.
    """

    def __init__(
        self, server: viser.ViserServer, loop: Loop, ghost: ArmDrawing, plan: Callable[[Draft], Preview]
    ) -> None:
        self.draft: Draft | None = None
        self.cleared: Draft | None = None
        self.detours = False
        self._loop, self._plan, self._flush = loop, plan, server.flush
        self._planner, self._reader = Newest(loop.complain), Newest(loop.complain)
        self._asked = 0  # counts the plans that were asked for, so that an outdated one is known
        self._place, self._pose = GOAL, np.zeros(7)  # the one that has the handle
        self._unturned = np.zeros(4)  # its orientation before a drag, as each begins with the handle in base axes
        self._last = ""  # the latest result, to show while a drag goes on
        self._enabled, self._dragging = True, False

        gui, on = server.gui, loop.handler
        self._paths = PathDrawing(server.scene, lambda name: on(lambda _: self._choose(name)))
        self._handle = server.scene.add_transform_controls("/handle", 0.14, depth_test=False, visible=False)
        self._handle.on_update(on(self._drag))
        self._verdict = gui.add_html("")
        self._ghost = Ghost(gui, loop, ghost)
        self._places = gui.add_dropdown("Move", ["goal"], hint="Or click its dot, and then drag its arrows and arcs")
        loop.on_value(self._places, self._choose)
        self._position = gui.add_vector3("To [m]", (0.0, 0.0, 0.0), step=0.001, hint="x, y and z in the base frame")
        loop.on_value(self._position, lambda position: self._move(np.append(position, self._pose[3:])))
        self._scaling = gui.add_dropdown("Scaling", SCALINGS, hint="How the path follows a moved start or goal")
        loop.on_value(self._scaling, lambda scaling: self._change(scaling=scaling))
        self._reverse = gui.add_checkbox("Reverse", False, hint="From the goal to the start")
        loop.on_value(self._reverse, lambda reverse: self._change(reverse=reverse))
        self._via_s = gui.add_slider("Via at [%]", 5, 95, 1, 50, hint="Where along the path to add a via-point")
        add, undo = gui.add_button("Add a via-point", color="gray"), gui.add_button("Back to as taught", color="gray")
        add.on_click(on(lambda _: self._add_via()))
        undo.on_click(on(lambda _: self._undo()))
        self._controls: list[Any] = [self._places, self._position, self._scaling, self._reverse, self._via_s, add, undo]

    def open(self, name: str, skill: Skill) -> None:
        self._place, self._scaling.value, self._reverse.value = GOAL, "blend", False
        self._handle.disable_rotations, self._last = not skill.has_orientation, ""
        if self.draft is None or self.draft.skill is not skill:
            self._paths.recording.show(None)
            self._reader.give(lambda: self._loop.post(partial(self._show_recording, skill, recording_of(skill))))
        self._take(Draft(name, skill))

    def close(self, why: str) -> None:
        self.draft = None
        self._withdraw(why)
        self._paths.recording.show(None)
        self._paths.mark_places(None)
        self._paths.show_path(None)

    def enable(self, enabled: bool) -> None:
        """Nothing is edited or planned while the arm is in use. Afterwards it is elsewhere, so the plan is new."""
        if enabled != self._enabled:
            self._enabled = enabled
            self.replan()

    def replan(self) -> None:
        """Something has changed that the plan depends on."""
        if self.draft is not None:
            self._take(self.draft, ghost_runs=False)

    def draw_frame(self) -> None:
        editable = self._enabled and self.draft is not None
        for control in self._controls:
            control.disabled = not editable
        self._handle.visible = editable
        self._ghost.draw_frame()

    def _show_recording(self, skill: Skill, positions: Array | None) -> None:
        if self.draft is not None and self.draft.skill is skill:
            self._paths.recording.show(positions)

    def _change(self, **changes: Any) -> None:
        if self.draft is not None:
            self._take(replace(self.draft, **changes))

    def _undo(self) -> None:
        if self.draft is not None:
            self.open(self.draft.name, self.draft.skill)

    def _add_via(self) -> None:
        if self.draft is not None:
            path = self.draft.skill.path
            self._place = float(path.parameter(self._via_s.value / 100 * path.length))
            self._change(added=(*self.draft.added, self._place))

    def _choose(self, name: str) -> None:
        if self.draft is not None and name in self.draft.places():
            self._place = self.draft.places()[name]
            self._place_handle(self.draft)

    def _drag(self, event: Any) -> None:
        self._dragging = event.phase != "end"
        turn = rotations.unit(np.roll(self._handle.wxyz, -1))
        pose = np.append(self._handle.position, rotations.multiply(turn, self._unturned))
        if not np.allclose(pose, self._pose, rtol=0, atol=1e-6):  # updates that queued up all read the newest pose
            self._position.value = tuple(pose[:3].round(3))
            self._move(pose)
        elif event.phase == "end" and self.draft is not None:
            self._place_handle(self.draft)
            self._ghost.run()

    def _move(self, pose: Array) -> None:
        if self.draft is not None and self._enabled:
            check_pose("position", pose[:3])
            draft, self._pose = self.draft.with_pose(self._place, self._pose, pose), pose
            self._take(draft)

    def _take(self, draft: Draft, ghost_runs: bool = True) -> None:
        before, self.draft = self.draft, draft
        if before is None or (before.skill, before.added, before.reverse) != (draft.skill, draft.added, draft.reverse):
            self._paths.mark_places(draft)
            self._places.options = list(draft.places())
        self._withdraw(f"Planning… {self._last}" if self._enabled else "The preview comes back when the arm is idle.")
        if not self._dragging:
            self._place_handle(draft)
        asked = self._asked
        try:
            self._paths.show_path(draft.path)
        except GdmpError as error:
            self._paths.show_path(None)
            self._show(asked, draft, Preview(refusal=str(error)), ghost_runs)
            return

        self._flush()

        def plan() -> None:
            time.sleep(_REST if self._dragging else 0.0)
            if asked != self._asked:
                return
            try:
                preview = self._plan(draft)
            except Exception as error:
                preview = Preview(refusal=message_of(error))
            self._loop.post(lambda: self._show(asked, draft, preview, ghost_runs))

        if self._enabled:
            self._planner.give(plan)

    def _place_handle(self, draft: Draft) -> None:
        try:
            pose = draft.path.pose_at(np.array(self._place))
        except GdmpError:
            pose = draft.skill.path.pose_at(np.array(self._place))
        moved = draft.moved.get(self._place, ())
        self._pose = pose = np.append(moved, pose[len(moved) :])
        self._handle.position, self._handle.wxyz, self._unturned = pose[:3], (1.0, 0.0, 0.0, 0.0), pose[3:]
        self._places.value = next(name for name, u in draft.places().items() if u == self._place)
        if not np.allclose(self._position.value, pose[:3], rtol=0, atol=5e-4):  # or it would undo what is being typed
            self._position.value = tuple(pose[:3].round(3))

    def _withdraw(self, why: str) -> None:
        self.cleared, self._asked = None, self._asked + 1
        self._ghost.take(None)
        self._tell(text.paragraph(why, text.FAINT))

    def _show(self, asked: int, draft: Draft, preview: Preview, ghost_runs: bool) -> None:
        self._last = "Just before: refused." if preview.refusal else f"Just before: {preview.duration:.2f} s."
        if asked != self._asked:
            return
        self._paths.show_preview(preview, self.detours)
        if preview.refusal:
            self._tell(text.paragraph(f"Refused. {preview.refusal}", text.FAULT))
            return
        approach = f", after {preview.approach_time:.1f} s of approach" if preview.approach_time else ""
        headline = text.paragraph(f"Takes {preview.duration:.2f} s{approach}", text.GOOD, bold=True)
        self._tell(headline, *(text.paragraph(warning, text.WARNING) for warning in preview.warnings))
        self._ghost.take(preview)
        if ghost_runs and not self._dragging:
            self._ghost.run()
        self.cleared = draft

    def _tell(self, *paragraphs: str) -> None:
        self._verdict.content = text.block("verdict", paragraphs, height="8.7em")
