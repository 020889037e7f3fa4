"""A skill's path as it was taught, with the stretch that is being edited."""

from itertools import zip_longest

import numpy as np
import viser

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.path import Path
from gdmp_ros.view.drawing.paths import ContactDrawing, positions_along
from gdmp_ros.view.drawing.style import PATH, STRETCH, Line, Marker


class StretchDrawing:
    def __init__(self, scene: viser.SceneApi) -> None:
        self._rest = [Line(scene, f"/stretch/rest{n}", PATH, 3) for n in range(2)]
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
        chosen, rest = ([], []) if path is None else _pieces(path, begin, end)
        self._stretch.show(np.vstack(chosen) if chosen else None)
        for line, positions in zip_longest(self._rest, rest):
            line.show(positions)


def _pieces(path: Path, begin: float, end: float) -> tuple[list[Array], list[Array]]:
    """The positions along the stretch, and those along the rest. Lines that overlapped would flicker."""
    low, high = sorted(float(path.parameter(s)) for s in (begin, end))
    before, between, after = (positions_along(path, *piece) for piece in ((0.0, low), (low, high), (high, 1.0)))
    if begin <= end:
        return [between], [before, after]
    return ([after, before], [between]) if path.closed else ([], [positions_along(path)])
