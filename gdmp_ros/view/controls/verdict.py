"""A motion's plan: its duration and warnings, with the ghost that runs it; or its refusal."""

import time
from collections.abc import Callable
from typing import Generic, TypeVar

import viser

from gdmp_ros.supervision.preview import Preview
from gdmp_ros.view.controls import text
from gdmp_ros.view.controls.ghost import Ghost
from gdmp_ros.view.drawing.arm import ArmDrawing
from gdmp_ros.view.threads import Loop, Newest, message_of
from gdmp_ros.view.wording import in_page_words

Motion = TypeVar("Motion")
_REST = 0.15  # of a drag, before it is planned: the path's redrawing then has the processor first [s]


class Verdict(Generic[Motion]):
    """`cleared` is the motion whose plan is on show, and None while there is none. It alone may be begun.

    `plan` runs in a thread of its own, and `draw` gets its result. `name` is the id of the verdict's text.
    """

    def __init__(
        self,
        gui: viser.GuiApi,
        loop: Loop,
        name: str,
        arm: ArmDrawing,
        plan: Callable[[Motion], Preview],
        draw: Callable[[Preview], None],
    ) -> None:
        self.cleared: Motion | None = None
        self._loop = loop
        self._name = name
        self._plan = plan
        self._draw = draw
        self._planner = Newest(loop.complain)
        self._asked = 0  # counts the plans that were asked for, so that an outdated one is known
        self._last = ""  # the latest result, to show while a drag goes on
        self._held_up: Motion | None = None  # one that was refused for the robot's state, and not for its path
        self._text = gui.add_html("")
        self.ghost = Ghost(gui, loop, arm)

    def withdraw(self, why: str, colour: str = text.FAINT) -> None:
        self.cleared = None
        self._held_up = None
        self._asked += 1
        self.ghost.take(None)
        self._tell(text.paragraph(why, colour))

    def ask(self, motion: Motion, dragging: bool, ghost_runs: bool) -> None:
        self.withdraw(f"Planning… {self._last if dragging else ''}")
        self._begin(motion, _REST if dragging else 0.0, ghost_runs)

    def retry(self) -> None:
        """Nothing tells of a robot that has been recovered, or of a controller that has been activated."""
        if self._held_up is not None and not self._planner.busy:
            self._begin(self._held_up, 0.0, ghost_runs=False)

    def _begin(self, motion: Motion, delay: float, ghost_runs: bool) -> None:
        asked = self._asked

        def plan() -> None:
            time.sleep(delay)
            if asked != self._asked:
                return
            try:
                preview = self._plan(motion)
            except Exception as error:
                preview = Preview(refusal=message_of(error))
            self._loop.post(lambda: self._show(asked, motion, preview, ghost_runs))

        self._planner.give(plan)

    def _show(self, asked: int, motion: Motion, preview: Preview, ghost_runs: bool) -> None:
        self._last = "Just before: refused." if preview.refusal else f"Just before: {preview.duration:.2f} s."
        if asked != self._asked:
            return
        self._draw(preview)
        self._held_up = motion if preview.refusal and not len(preview.place) else None
        if preview.refusal:
            self._tell(text.paragraph(f"Refused. {in_page_words(preview.refusal)}", text.FAULT))
            return
        approach = f", after {preview.approach_time:.1f} s of approach" if preview.approach_time else ""
        headline = text.paragraph(f"Takes {preview.duration:.2f} s{approach}", text.GOOD, bold=True)
        self._tell(headline, *(text.paragraph(in_page_words(warning), text.WARNING) for warning in preview.warnings))
        self.ghost.take(preview)
        if ghost_runs:
            self.ghost.run()
        self.cleared = motion

    def _tell(self, *paragraphs: str) -> None:
        self._text.content = text.block(self._name, paragraphs, height="6.4em")
