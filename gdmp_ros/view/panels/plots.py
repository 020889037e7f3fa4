"""Live plots of the measured speed, the force and the tracking error."""

import math
from collections import deque
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import viser

from gdmp_ros.view.drawing.style import FORCE, PATH, RUNNING
from gdmp_ros.view.layout import is_upright
from gdmp_ros.view.threads import Loop

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.watch import Sample

_SPAN, _RATE = 15.0, 100  # what is shown [s], of states that come at this rate [Hz]
_SPEED_SAMPLES = 10  # a tenth of a second: three poses of the slowest driver
_BIN = 5  # samples are drawn as one point, their largest
# The title, the colour, and the least top of the axis, below which there is only noise.
_PLOTS = (("Speed [m/s]", PATH, 0.1), ("Force [N]", FORCE, 5.0), ("Tracking error [mm]", RUNNING, 2.0))


class Plots:
    """Each page has its own panel of them, which on an upright one is lower, to end above the arm."""

    def __init__(self, server: viser.ViserServer, loop: Loop, legend: str) -> None:
        self._rows: deque[tuple[float, float, float, float]] = deque(maxlen=round(_SPAN * _RATE))
        self._poses: deque[tuple[float, tuple[float, ...]]] = deque(maxlen=_SPEED_SAMPLES + 1)
        self._server, self._legend = server, legend
        self._plots: dict[int, list[Any]] = {}  # by viser's number for the page
        server.on_client_connect(loop.handler(self._add_panel))

    def add(self, samples: Iterable["Sample"]) -> None:
        for time, state, _ in samples:
            if self._rows and time < self._rows[-1][0]:  # a bag has begun again
                self._rows.clear()
                self._poses.clear()
            self._poses.append((time, state.pose[:3]))
            then, before = self._poses[0]
            speed = math.dist(before, state.pose[:3]) / (time - then) if before and state.pose and time > then else 0.0
            error = 0.0 if state.mode == "idle" else state.tracking_error * 1e3
            self._rows.append((time, speed, math.hypot(*state.force), error))

    def draw(self) -> None:
        connected = self._server.get_clients()
        self._plots = {client: plots for client, plots in self._plots.items() if client in connected}
        if count := len(self._rows) // _BIN * _BIN:
            time, *columns = np.array(self._rows)[-count:].reshape(-1, _BIN, 4).max(axis=1).T
            for plots in self._plots.values():
                for plot, values in zip(plots, columns, strict=True):
                    plot.data = (time - time[-1], np.ascontiguousarray(values))

    def _add_panel(self, client: viser.ClientHandle) -> None:
        gui, upright = client.gui, is_upright(client)
        panel, axis = gui.add_panel(), {"font": "10px sans-serif", "size": 24, "space": 40}
        with panel.add_tab(f"Last {_SPAN:g} s"):
            self._plots[client.client_id] = [
                gui.add_uplot(
                    (np.array([-_SPAN, 0.0]), np.zeros(2)),
                    ({}, {"stroke": f"rgb{colour}", "width": 1.5, "points": {"show": False}}),
                    title=title,
                    # With a fixed range of time, viser may leave that axis without its ticks.
                    scales={"x": {"time": False}, "y": _at_least(top)},
                    axes=({**axis, "show": not upright}, {**axis, "size": 38, "space": 20}),
                    legend={"show": False},
                    height=45 if upright else 90,
                    padding=(6, 8, 6 if upright else 0, 0),
                )
                for title, colour, top in _PLOTS
            ]
            gui.add_html(self._legend)
        panel.float(x=10, y=10, width=220)


def _at_least(top: float) -> Any:
    """uPlot's settings for an axis from 0, which grows beyond `top` only as the values do."""
    return {"range": {"min": {"soft": 0, "mode": 1}, "max": {"soft": top, "mode": 1, "pad": 0.05}}}
