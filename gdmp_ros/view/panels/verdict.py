"""A draft's plan: its duration and warnings, with the ghost that runs it; or its refusal."""

import time
from collections.abc import Callable

import viser

from gdmp_ros.supervision.preview import Preview
from gdmp_ros.view.draft import Draft
from gdmp_ros.view.drawing.arm import ArmDrawing
from gdmp_ros.view.drawing.paths import PathDrawing
from gdmp_ros.view.panels import text
from gdmp_ros.view.panels.ghost import Ghost
from gdmp_ros.view.threads import Loop, Newest, message_of

_REST = 0.15  # of a drag, before it is planned: the path's redrawing then has the processor first [s]


class Verdict:
    """`cleared` is the draft whose plan is on show, and None while there is none. It alone may be played.

    `plan` runs in a thread of its own. `detours` tells whether there are obstacles for it to go round.
    """

    def __init__(
        self, gui: viser.GuiApi, loop: Loop, paths: PathDrawing, arm: ArmDrawing, plan: Callable[[Draft], Preview]
    ) -> None:
        self.cleared: Draft | None = None
        self.detours = False
        self._loop, self._paths, self._plan, self._planner = loop, paths, plan, Newest(loop.complain)
        self._asked = 0  # counts the plans that were asked for, so that an outdated one is known
        self._last = ""  # the latest result, to show while a drag goes on
        self._held_up: Draft | None = None  # one that was refused for the robot's state, and not for its path
        self._text = gui.add_html("")
        self.ghost = Ghost(gui, loop, arm)

    def withdraw(self, why: str, colour: str = text.FAINT) -> None:
        self.cleared, self._held_up, self._asked = None, None, self._asked + 1
        self.ghost.take(None)
        self._tell(text.paragraph(why, colour))

    def ask(self, draft: Draft, dragging: bool, ghost_runs: bool) -> None:
        self.withdraw(f"Planning… {self._last if dragging else ''}")
        self._begin(draft, _REST if dragging else 0.0, ghost_runs)

    def retry(self) -> None:
        """Nothing tells of a robot that has been recovered, or of a controller that has been activated."""
        if self._held_up is not None and not self._planner.busy:
            self._begin(self._held_up, 0.0, ghost_runs=False)

    def _begin(self, draft: Draft, delay: float, ghost_runs: bool) -> None:
        asked = self._asked

        def plan() -> None:
            time.sleep(delay)
            if asked != self._asked:
                return
            try:
                preview = self._plan(draft)
            except Exception as error:
                preview = Preview(refusal=message_of(error))
            self._loop.post(lambda: self._show(asked, draft, preview, ghost_runs))

        self._planner.give(plan)

    def _show(self, asked: int, draft: Draft, preview: Preview, ghost_runs: bool) -> None:
        self._last = "Just before: refused." if preview.refusal else f"Just before: {preview.duration:.2f} s."
        if asked != self._asked:
            return
        self._paths.show_preview(preview, self.detours)
        self._held_up = draft if preview.refusal and not len(preview.place) else None
        if preview.refusal:
            self._tell(text.paragraph(f"Refused. {preview.refusal}", text.FAULT))
            return
        approach = f", after {preview.approach_time:.1f} s of approach" if preview.approach_time else ""
        headline = text.paragraph(f"Takes {preview.duration:.2f} s{approach}", text.GOOD, bold=True)
        self._tell(headline, *(text.paragraph(warning, text.WARNING) for warning in preview.warnings))
        self.ghost.take(preview)
        if ghost_runs:
            self.ghost.run()
        self.cleared = draft

    def _tell(self, *paragraphs: str) -> None:
        self._text.content = text.block("verdict", paragraphs, height="8.7em")
