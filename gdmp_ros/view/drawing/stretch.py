"""A skill's path as it was taught, with the stretch that is being edited."""

import numpy as np
import viser

from gdmp_ros.geometry.path import Path
from gdmp_ros.view.drawing.paths import ContactDrawing, positions_along
from gdmp_ros.view.drawing.style import PATH, STRETCH, Line, Marker


class StretchDrawing:
    def __init__(self, scene: viser.SceneApi) -> None:
        self._path = Line(scene, "/stretch/path", PATH, 3)
        self._contacts = ContactDrawing(scene, "/stretch/contacts")
        self._stretch = Line(scene, "/stretch/chosen", STRETCH, 6)
        self._ends = [Marker(scene, f"/stretch/{n}", STRETCH, 0.011, end) for n, end in enumerate(("from", "up to"))]
        self._shown: tuple[int, float, float] | None = None
        self._shown_path: Path | None = None  # kept, so that its id is not given to another

    def show(self, path: Path | None, begin: float = 0.0, end: float = 0.0) -> None:
        """Between two arc lengths [m]. On a loop, a stretch that ends before it begins runs through the start."""
        if self._shown == (id(path), begin, end):
            return
        self._shown = id(path), begin, end
        self._shown_path = path
        self._contacts.show(path)
        for marker, s in zip(self._ends, (begin, end), strict=True):
            marker.show(() if path is None else path.pose(s))
        self._path.show(None if path is None else positions_along(path))
        if path is None or (end <= begin and not path.closed):
            self._stretch.show(None)
            return
        first, last = (float(path.parameter(s)) for s in (begin, end))
        pieces = [(first, last)] if first <= last else [(first, 1.0), (0.0, last)]
        self._stretch.show(np.vstack([positions_along(path, *piece) for piece in pieces]))
