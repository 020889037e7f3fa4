"""A skill's path with its places, its recording, and what its preview adds: the approach, or the refusal."""

from collections.abc import Callable
from itertools import zip_longest
from typing import Any

import numpy as np
import viser

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.path import Path
from gdmp_ros.supervision.preview import Preview
from gdmp_ros.view.draft import GOAL, START, Draft
from gdmp_ros.view.drawing.style import APPROACH, CONTACT, EVENT, PATH, RECORDING, REFUSED, Line, Marker

_SPACING = 0.003  # of the points of a path's line [m]
_LEAST_POINTS = 20  # so that a short stretch still looks curved


def positions_along(path: Path, first: float = 0.0, last: float = 1.0) -> Array:
    """For a line along the stretch between two parameters."""
    count = round((last - first) * path.length / _SPACING) + _LEAST_POINTS
    return path.pose_at(np.linspace(first, last, count))[:, :3]


class ContactDrawing:
    """The stretches of a path on which the tool presses or inserts."""

    def __init__(self, scene: viser.SceneApi, name: str) -> None:
        self._scene = scene
        self._name = name
        self._lines: list[Line] = []

    def show(self, path: Path | None) -> None:
        stretches = [positions_along(path, c.first, c.last) for c in path.marks.contacts] if path is not None else []
        for number in range(len(self._lines), len(stretches)):
            self._lines.append(Line(self._scene, f"{self._name}/{number}", CONTACT, 9))
        for line, positions in zip_longest(self._lines, stretches):
            line.show(positions)


class PathDrawing:
    """`on_click` makes the callback for a click on the place of that name.

    `detours` tells whether there are obstacles for a plan to go round.
    """

    def __init__(self, scene: viser.SceneApi, on_click: Callable[[str], Any]) -> None:
        self._scene, self._on_click = scene, on_click
        self._path, self._approach = Line(scene, "/path", PATH, 4), Line(scene, "/approach", APPROACH, 2)
        self.recording = Line(scene, "/recording", RECORDING, 1.5)
        self._refusal = Marker(scene, "/refusal", REFUSED, 0.018, "refused here")
        self._places: dict[float, Marker] = {}
        self._contacts = ContactDrawing(scene, "/contacts")
        self.detours = False

    def mark_places(self, draft: Draft | None) -> None:
        for marker in self._places.values():
            marker.ball.remove()
        self._places = {}
        if draft is None:
            return
        events = draft.events()
        ends = {START: "start and goal", GOAL: ""} if draft.skill.closed else {START: "start", GOAL: "goal"}
        for number, (name, u) in enumerate(draft.places().items()):
            text = ", ".join(filter(None, [ends.get(u), events.get(u)])) or ends.get(u, "via-point")
            self._places[u] = Marker(self._scene, f"/places/{number}", EVENT if u in events else PATH, 0.011, text)
            self._places[u].ball.on_click(self._on_click(name))

    def show_path(self, path: Path | None) -> None:
        """As it is asked for, before it is planned."""
        self._path.show(None if path is None else positions_along(path))
        self._contacts.show(path)
        for u, marker in self._places.items():
            marker.show(() if path is None else path.pose_at(np.array(u)))
        self._approach.show(None)
        self._refusal.show(())

    def show_preview(self, preview: Preview) -> None:
        """The planned way differs from the path only by a detour; otherwise the path's finer line stays."""
        self._refusal.show(preview.place)
        positions: Array = preview.positions
        self._approach.show(positions[preview.times <= preview.approach_time] if len(positions) else None)
        if self.detours and len(positions):
            self._path.show(positions[preview.times >= preview.approach_time])
