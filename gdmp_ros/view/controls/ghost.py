"""The ghost arm, which runs a preview in real time, or stands at a chosen moment of it."""

import time
from collections.abc import Sequence

import numpy as np
import viser

from gdmp_ros.supervision.preview import Preview
from gdmp_ros.view.drawing.arm import ArmDrawing
from gdmp_ros.view.threads import Loop


class Ghost:
    """Without a preview it stands at the joints `resting`, or is hidden if there are none."""

    def __init__(self, gui: viser.GuiApi, loop: Loop, drawing: ArmDrawing) -> None:
        self._drawing = drawing
        self.resting: Sequence[float] = ()
        self._preview: Preview | None = None
        self._began: float | None = None  # while it runs
        self._button = gui.add_button("Run the ghost", hint="Shows the plan. The arm does not move")
        self._button.on_click(loop.handler(lambda _: self.run()))
        self._share = gui.add_slider("Ghost at [%]", 0, 100, 1, 100, hint="Of the time, with the approach")
        loop.on_value(self._share, self._stand)

    def take(self, preview: Preview | None) -> None:
        """It stands at the end of the new one."""
        self._preview, self._began, self._share.value = preview, None, 100
        self._button.disabled = self._share.disabled = preview is None

    def run(self) -> None:
        self._began = time.monotonic()

    def draw_frame(self) -> None:
        if (preview := self._preview) is None:
            self._drawing.show(self.resting)
            return
        times = preview.times
        now = self._share.value / 100 * times[-1] if self._began is None else time.monotonic() - self._began
        if self._began is not None:
            self._share.value = min(round(100 * now / times[-1]), 100)
            self._began = self._began if now < times[-1] else None
        opening = float(np.interp(now, times, preview.openings)) if len(preview.openings) else None
        self._drawing.show([float(np.interp(now, times, joint)) for joint in preview.joints.T], opening)

    def _stand(self, share: float) -> None:
        self._began = None
        self._share.value = min(max(share, 0), 100)  # a typed one may lie beyond the slider
