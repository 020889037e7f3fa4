"""Guidance, with its mass, damping, assistance and laps. On the mock, the mouse stands in for the hand."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gdmp_ros.analysis.stability import margin_warning
from gdmp_ros.errors import GdmpError
from gdmp_ros.timing.laps import MOST_LAPS
from gdmp_ros.view.controls import text
from gdmp_ros.view.controls.setting import Setting
from gdmp_ros.view.draft import Draft
from gdmp_ros.view.drawing.style import RECORDING, Line
from gdmp_ros.view.driver import Command
from gdmp_ros.view.live import Live
from gdmp_ros.view.panels.preview import PreviewPanel
from gdmp_ros.view.threads import Newest
from gdmp_ros.view.web.server import CALLER

_MASSES, _DAMPINGS = (0.5, 1, 1.5, 2, 3, 4, 6, 10), (10, 13, 17, 22, 30, 40, 60, 100)  # about the defaults
_ASSISTS = (-8, -6, -4, -3, -2, -1, 0, 1, 2, 3, 4, 6, 8)  # all that the generator allows [N]
_GUIDE = "Guide"
_ON_THE_RAIL = ("guiding", "paused", "gripping")
_PULL, _LET_GO = 1.0, 0.001  # a pull lasts this long unless it is renewed; and the one that ends a drag [s]


class GuidingPanel:
    """`log_name` gives the name of the log for a run of that skill, or nothing."""

    def __init__(self, live: Live, preview: PreviewPanel, log_name: Callable[[str], str]) -> None:
        self._live = live
        self._preview = preview
        self._log_name = log_name
        self._was_guiding = False
        gui = live.server.gui
        hint = "The arm moves to the path, and then becomes a rail along it"
        live.buttons.motion(_GUIDE, self._as_shown, lambda: live.free() and preview.draft is not None, hint)
        self._nearest = gui.add_checkbox("From nearest", False, hint="Begin at the nearest point, not at the start")
        self._laps = gui.add_number("End after [laps]", 0, step=1, visible=False, hint="With 0, the rail never ends")
        live.loop.on_value(self._laps, self._limit_laps)
        guide, send = live.settings.guide, live.watch.set_guidance
        self._mass = Setting(live, "Mass", "kg", _MASSES, guide.mass, partial(send, "mass"))
        self._damping = Setting(live, "Damping", "N s/m", _DAMPINGS, guide.damping, partial(send, "damping"))
        self._assist = Setting(live, "Assistance", "N", _ASSISTS, 0.0, self._send_assist)
        self._assist.list.on_update(self._involve_page)
        helps = "Above 0, the assistance moves the arm by itself. Below 0, it resists. It ends with the guidance."
        gui.add_html(text.note("assistance", helps))
        self._margin, self._checked = gui.add_html(""), (0.0, 0.0)
        push = "Drag the orange ball at the tool to push it." if live.mock else "Push the tool along the path."
        gui.add_html(text.note("guiding", f"The rail is the path as it is under Play. {push} Stop ends the guidance."))
        self._mouse = MouseHand(live) if live.mock else None

    def poll(self) -> None:
        """In a thread that may wait."""
        for setting, value in zip((self._mass, self._damping), self._live.watch.guidance(), strict=True):
            self._live.loop.post(partial(setting.show, value))

    def draw_frame(self) -> None:
        if self._mouse is not None:
            self._mouse.draw_frame()
        live, draft = self._live, self._preview.draft
        self._laps.visible = draft is not None and draft.skill.closed
        self._laps.disabled = not live.free()
        guiding = self._guiding_here()
        self._assist.list.disabled = not (live.free() or (guiding and live.mode in _ON_THE_RAIL))
        if self._was_guiding and not guiding:
            self._assist.reset(0.0)
        self._was_guiding = guiding
        if (values := (self._mass.value, self._damping.value)) != self._checked:
            self._checked, settings = values, self._live.settings
            hand = settings.guide.hand_stiffness, settings.guide.hand_damping
            warning = margin_warning(*values, settings.controller.delay, *hand)
            self._margin.content = text.block("margin", [text.paragraph(warning, text.WARNING)])

    def _guiding_here(self) -> bool:
        return self._live.driver.moving and self._live.driver.label == _GUIDE

    def _limit_laps(self, laps: float) -> None:
        self._laps.value = int(np.clip(laps, 0, MOST_LAPS))

    async def _involve_page(self, event: Any) -> None:
        """Assistance moves the arm, so the guidance must not outlast the page that has set it."""
        if event.client_id is not None and self._guiding_here():
            self._live.driver.involve(CALLER.get())

    def _send_assist(self, assist: float) -> None:
        """Before a guidance, the value only waits for Guide. No page answers for a guidance that a program began."""
        if self._guiding_here():
            self._live.arm.set_assist(assist)
        elif not self._live.idle():
            raise GdmpError("The page sets the assistance only of a guidance that was begun with Guide.")

    def _as_shown(self) -> Command:
        return partial(self._guide, self._preview.draft, self._nearest.value, self._laps.value, self._assist.value)

    def _guide(self, draft: Draft | None, nearest: bool, laps: int, assist: float) -> str:
        if draft is None:
            raise GdmpError("There is no skill to guide along. Teach one first.")
        exercise: dict[str, Any] = {"repeat": laps if draft.skill.closed else 0, "assist": assist}
        log = self._log_name(draft.name)
        return self._live.arm.guide(draft.name, nearest=nearest, log=log, **exercise, **draft.arguments())


class MouseHand:
    """While the ball at the tool is dragged, the simulated operator pulls the tool towards the pointer.

    The drag is handled in viser's thread, so that letting go waits for no frame.
    """

    def __init__(self, live: Live) -> None:
        self._live, self._puller = live, Newest(live.loop.complain)
        self._pointer: tuple[float, ...] = ()
        self._lock = threading.Lock()  # keeps a frame from renewing a pull that has just been ended
        self._ball = live.server.scene.add_icosphere(
            "/hand", 0.045, RECORDING, subdivisions=2, opacity=0.6, visible=False
        )
        self._ball.on_drag(self._drag)
        self._spring = Line(live.server.scene, "/spring", RECORDING, 2)

    def draw_frame(self) -> None:
        live = self._live
        tool = live.latest.state.pose[:3] if live.latest and live.mode == "guiding" else ()
        self._ball.visible = bool(tool) or (bool(self._pointer) and live.mode == "gripping")
        with self._lock:
            if not self._ball.visible:
                self._pointer = ()
            pointer = self._pointer
            if tool and pointer:
                self._pull(pointer, _PULL)
        if tool:
            self._ball.position = np.round(tool, 4)
        self._spring.show(np.array([tool, pointer]) if tool and pointer else None)

    async def _drag(self, event: Any) -> None:
        pointer = tuple(np.clip(event.end_position, -5, 5).tolist())
        with self._lock:
            self._pointer = () if event.phase == "end" else pointer
            if event.phase == "end":
                self._pull(pointer, _LET_GO)

    def _pull(self, pointer: tuple[float, ...], duration: float) -> None:
        self._puller.give(partial(self._live.arm.operator, "pull", pose=pointer, duration=duration))
