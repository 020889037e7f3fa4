"""Move a skill's places, by their handle or by numbers, and see the path follow."""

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
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.supervision.preview import Preview
from gdmp_ros.view.draft import GOAL, Draft, recording_of
from gdmp_ros.view.drawing.arm import ArmDrawing
from gdmp_ros.view.drawing.paths import PathDrawing
from gdmp_ros.view.panels import text
from gdmp_ros.view.panels.verdict import Verdict
from gdmp_ros.view.threads import Loop, Newest

_FARTHEST = 10.0  # as in any request [m]
_ROUNDING = 0.0005  # of a position in its fields [m]
_VIA_SHARES = (5, 95)  # of the path; nearer to an end, that end is the place to move [%]


class PreviewPanel:
    """It edits the `draft`, and asks the `verdict` for each new one's plan."""

    def __init__(
        self, server: viser.ViserServer, loop: Loop, ghost: ArmDrawing, plan: Callable[[Draft], Preview]
    ) -> None:
        self.draft: Draft | None = None
        self._loop, self._flush, self._reader = loop, server.flush, Newest(loop.complain)
        self._place, self._pose = GOAL, np.zeros(7)  # the one that has the handle
        self._unturned = np.zeros(4)  # its orientation before a drag, as each begins with the handle in base axes
        self._enabled, self._dragging = True, False
        # What the fields last got from us or from a person. Their own value may be an input that is not yet queued.
        self._known_position: tuple[float, ...] = (0.0, 0.0, 0.0)
        self._controls_outdated = False  # they may show something else than the draft

        gui, on = server.gui, loop.handler
        self._paths = PathDrawing(server.scene, lambda name: on(lambda _: self._choose(name)))
        self._handle = server.scene.add_transform_controls("/handle", 0.14, depth_test=False, visible=False)
        self._handle.on_update(on(self._drag))
        self.verdict = Verdict(gui, loop, self._paths, ghost, plan)
        self._places = gui.add_dropdown("Move", ["goal"], hint="Or click its dot, and then drag its arrows and arcs")
        loop.on_value(self._places, self._choose)
        self._position = gui.add_vector3("To [m]", (0.0, 0.0, 0.0), step=0.001, hint="x, y and z in the base frame")
        loop.on_value(self._position, self._type)
        self._scaling = gui.add_dropdown("Scaling", SCALINGS, hint="How the path follows a moved start or goal")
        loop.on_value(self._scaling, lambda scaling: self._change(scaling=scaling))
        self._reverse = gui.add_checkbox("Reverse", False, hint="From the goal to the start")
        loop.on_value(self._reverse, lambda reverse: self._change(reverse=reverse))
        self._via_s = gui.add_slider("Via at [%]", *_VIA_SHARES, 1, 50, hint="Where along the path to add a via-point")
        loop.on_value(self._via_s, lambda _: self._limit_via_share())
        add, undo = gui.add_button("Add a via-point", color="gray"), gui.add_button("Back to as taught", color="gray")
        add.on_click(on(lambda _: self._add_via()))
        undo.on_click(on(lambda _: self._undo()))
        self._controls: list[Any] = [self._places, self._position, self._scaling, self._reverse, self._via_s, add, undo]

    def open(self, name: str, skill: Skill) -> None:
        self._place = GOAL
        self._handle.disable_rotations, self._dragging = not skill.has_orientation, False
        if self.draft is None or self.draft.skill is not skill:
            self._paths.recording.show(None)
            self._reader.give(lambda: self._loop.post(partial(self._show_recording, skill, recording_of(skill))))
        self._take(Draft(name, skill))

    def close(self, why: str) -> None:
        self.draft = None
        self.verdict.withdraw(why)
        self._paths.recording.show(None)
        self._paths.mark_places(None)
        self._paths.show_path(None)

    def enable(self, enabled: bool) -> None:
        """Nothing is edited or planned while the arm is in use. Afterwards it is elsewhere, so the plan is new."""
        if enabled != self._enabled:
            self._enabled, self._dragging = enabled, False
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
        if self._controls_outdated:
            self._update_controls()
        self.verdict.ghost.draw_frame()

    def _show_recording(self, skill: Skill, positions: Array | None) -> None:
        if self.draft is not None and self.draft.skill is skill:
            self._paths.recording.show(positions)

    def _change(self, **changes: Any) -> None:
        if self.draft is not None:
            self._take(replace(self.draft, **changes))

    def _undo(self) -> None:
        if self.draft is not None:
            self.open(self.draft.name, self.draft.skill)

    def _limit_via_share(self) -> None:
        """A typed one may lie beyond the slider."""
        self._via_s.value = int(np.clip(self._via_s.value, *_VIA_SHARES))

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
            self._show_position(pose)
            self._move(pose)
        elif event.phase == "end" and self.draft is not None:
            self._place_handle(self.draft)
            self.verdict.ghost.run()

    def _type(self, position: tuple[float, float, float]) -> None:
        """The fields are rounded, so one that was not changed keeps its finer value."""
        now = self._pose[:3]
        self._known_position = position
        self._controls_outdated = True  # if this position is not taken
        if not np.abs(position).max() <= _FARTHEST:
            self._update_controls()
            raise GdmpError(f"That position is over {_FARTHEST:g} m from the base, and was not taken. Give metres.")
        self._move(np.append(np.where(np.abs(now - position) <= _ROUNDING, now, position), self._pose[3:]))

    def _move(self, pose: Array) -> None:
        if self.draft is not None and self._enabled:
            draft, self._pose = self.draft.with_pose(self._place, self._pose, pose), pose
            self._take(draft)

    def _take(self, draft: Draft, ghost_runs: bool = True) -> None:
        before, self.draft = self.draft, draft
        if before is None or (before.skill, before.added, before.reverse) != (draft.skill, draft.added, draft.reverse):
            self._paths.mark_places(draft)
            self._places.options = list(draft.places())
        if not self._dragging:
            self._place_handle(draft)
        try:
            self._paths.show_path(draft.path)
        except GdmpError as error:
            self._paths.show_path(None)
            self.verdict.withdraw(f"Refused. {error}", text.FAULT)
            return
        if self._enabled:
            self.verdict.ask(draft, self._dragging, ghost_runs and not self._dragging)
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
        self._handle.position, self._handle.wxyz, self._unturned = pose[:3], (1.0, 0.0, 0.0, 0.0), pose[3:]
        self._update_controls()

    def _update_controls(self) -> None:
        """Make them show the draft. That is put off while newer input waits, which it would undo in the browser."""
        self._controls_outdated = self._loop.input_queued
        if self._controls_outdated or self.draft is None:
            return
        self._places.value = next(name for name, u in self.draft.places().items() if u == self._place)
        self._scaling.value = self.draft.scaling
        self._reverse.value = self.draft.reverse
        if not np.allclose(self._known_position, self._pose[:3], rtol=0, atol=_ROUNDING):
            self._show_position(self._pose)

    def _show_position(self, pose: Array) -> None:
        self._position.value = self._known_position = tuple(pose[:3].round(3))
