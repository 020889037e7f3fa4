"""The colours, and what the drawings share."""

from collections.abc import Sequence

import numpy as np
import viser

from gdmp_ros.arrays import Array

Colour = tuple[int, int, int]
ARM, DARK, GHOST, SOLID = (250, 250, 250), (45, 48, 54), (77, 171, 247), (190, 165, 125)
TABLE, GRID = (240, 233, 222), (188, 192, 198)
PATH, RUNNING, RECORDING, APPROACH = (25, 100, 210), (47, 158, 68), (245, 140, 0), (134, 142, 150)
EVENT, TARGET, FORCE, REFUSED = (156, 54, 181), RUNNING, (224, 49, 49), (224, 49, 49)
CONTACT = (12, 166, 160)
STRETCH = (230, 73, 128)
_MOST_POINTS = 3000  # of a line that are looked at
_STRAY = 0.0005  # by which a drawn line may miss them: under a pixel, with the whole arm in view [m]


def wxyz(xyzw: Sequence[float] | Array) -> Array:
    """viser puts w first."""
    return np.roll(xyzw, 1)


def corners(points: Array) -> list[int]:
    """The few rows that a line must keep, after Douglas and Peucker. Each segment is slow to draw in software."""
    kept, ends = [0], [len(points) - 1]
    while ends:
        offsets = points[kept[-1] : ends[-1] + 1] - points[kept[-1]]
        chord = offsets[-1]
        along = np.clip(offsets @ chord / max(chord @ chord, 1e-18), 0, 1)
        gaps = np.linalg.norm(offsets - along[:, None] * chord, axis=1)
        if gaps.max() > _STRAY:
            ends.append(kept[-1] + int(gaps.argmax()))
        else:
            kept.append(ends.pop())
    return kept


class Line:
    """`width` is in pixels."""

    def __init__(self, scene: viser.SceneApi, name: str, colour: Colour, width: float) -> None:
        self._handle = scene.add_line_segments(
            name, np.zeros((1, 2, 3)), colour, thickness=width, thickness_units="screen", visible=False
        )

    def show(self, points: Array | None) -> None:
        self._handle.visible = points is not None and len(points) > 1
        if points is not None and len(points) > 1:
            points = points[np.linspace(0, len(points) - 1, min(len(points), _MOST_POINTS)).round().astype(int)]
            points = points[corners(points)]
            self._handle.points = np.stack([points[:-1], points[1:]], axis=1).astype(np.float32)


class Marker:
    """A ball, with a label unless its text is empty."""

    def __init__(self, scene: viser.SceneApi, name: str, colour: Colour, radius: float, text: str = "") -> None:
        self.ball = scene.add_icosphere(name, radius, colour, subdivisions=1, cast_shadow=False, visible=False)
        if text:
            scene.add_label(f"{name}/label", text, position=(0, 0, 1.5 * radius), anchor="bottom-center")

    def show(self, position: Sequence[float] | Array) -> None:
        """Without a position it is hidden."""
        self.ball.visible = len(position) > 0
        if len(position):
            self.ball.position = np.round(position[:3], 4)
