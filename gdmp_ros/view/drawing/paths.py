"""A skill's path with its places, its recording, and what its preview adds: the approach, or the refusal."""

from collections.abc import Callable
from typing import Any

import numpy as np
import viser

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.path import Path
from gdmp_ros.supervision.preview import Preview
from gdmp_ros.view.draft import GOAL, START, Draft
from gdmp_ros.view.drawing.style import APPROACH, EVENT, PATH, RECORDING, REFUSED, Line, Marker

_SPACING = 0.003  # of the points of a path's line [m]


class PathDrawing:
    """`on_click` makes the callback for a click on the place of that name."""

    def __init__(self, scene: viser.SceneApi, on_click: Callable[[str], Any]) -> None:
        self._scene, self._on_click = scene, on_click
        self._path, self._approach = Line(scene, "/path", PATH, 4), Line(scene, "/approach", APPROACH, 2)
        self.recording = Line(scene, "/recording", RECORDING, 1.5)
        self._refusal = Marker(scene, "/refusal", REFUSED, 0.018, "refused here")
        self._places: dict[float, Marker] = {}

    def mark_places(self, draft: Draft | None) -> None:
        for marker in self._places.values():
            marker.ball.remove()
        self._places = {}
        if draft is None:
            return
        marks = draft.skill.path.marks
        played = marks.mirrored() if draft.reverse else marks
        kinds = [played.kind(event) for event in range(len(marks.stops))][:: -1 if draft.reverse else 1]
        events = dict(zip(marks.stops, kinds, strict=True))
        for number, (name, u) in enumerate(draft.places().items()):
            words = [{START: "start", GOAL: "goal"}.get(u), events.get(u)]
            text = ", ".join(filter(None, words)) or "via-point"
            self._places[u] = Marker(self._scene, f"/places/{number}", EVENT if u in events else PATH, 0.011, text)
            self._places[u].ball.on_click(self._on_click(name))

    def show_path(self, path: Path | None) -> None:
        """As it is asked for, before it is planned."""
        count = 0 if path is None else round(path.length / _SPACING) + 20
        self._path.show(None if path is None else path.pose_at(np.linspace(0, 1, count))[:, :3])
        for u, marker in self._places.items():
            marker.show(() if path is None else path.pose_at(np.array(u)))
        self._approach.show(None)
        self._refusal.show(())

    def show_preview(self, preview: Preview, detour: bool) -> None:
        """The planned way differs from the path only by a `detour`; otherwise the path's finer line stays."""
        self._refusal.show(preview.place)
        positions: Array = preview.positions
        self._approach.show(positions[preview.times <= preview.approach_time] if len(positions) else None)
        if detour and len(positions):
            self._path.show(positions[preview.times >= preview.approach_time])
