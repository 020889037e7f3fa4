"""Find the laps in recordings of a loop.

A lap runs from one pass of a chosen place, the anchor, to the next pass in the same direction. Distances are judged
against the loop's size, which is the RMS distance of its points from their centre: for a circle, its radius.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import find_objects, label
from scipy.spatial import KDTree

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import RecordingError
from gdmp_ros.fitting.samples import Poses, Tolerance, chord_lengths, sampled_rows
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.sampling import at_rows

NEAR = 0.35  # of the size: a pass is this near the anchor. A circle drawn by hand varies by about half as much
_ANCHORS = 40  # that are tried, at equal steps along the first recording
_HEADING_REACH = 0.25  # of the size, each way. Over less, the hook with which a hand sets off would turn a heading
_SAME_WAY = 0.5  # the cosine above which two headings count as the same
_SHORTEST_LAP = 3.0  # sizes; no closed curve is shorter than twice π
_LIKE_LENGTH = 1.3  # no lap is longer than this many times the typical one, or as much shorter
_MOST_OUTSIDE = 0.6  # of the recording may lie outside its laps: just under a second lap, and the ways there and away
_THERE_AND_BACK = 0.06  # of the size: a way back that keeps this near the way out encloses nothing


class Trail(NamedTuple):
    """A recording at equal steps of distance. `rows` are its fractional row numbers, and `points` the scaled poses."""

    recording: Recording
    rows: Array
    points: Array
    headings: Array


class Lap(NamedTuple):
    """The steps of a trail from one pass to the next, with both."""

    trail: Trail
    steps: slice

    @property
    def points(self) -> Array:
        return self.trail.points[self.steps]

    @property
    def length(self) -> float:
        return float(chord_lengths(self.points)[-1])


def size_of(points: Array) -> float:
    return float(np.sqrt(np.mean(norms(points - points.mean(axis=0)) ** 2)))


def find_laps(recordings: Sequence[Recording], tolerance: Tolerance, deltas: Sequence[float]) -> list[Lap]:
    """The most laps that begin at one place. `deltas` are the steps that filter each recording's tremor out.

    Raises:
        RecordingError: A recording holds no lap, or its laps are unlike each other.
    """
    trails = [
        _trail(recording, recordings[0], tolerance, delta) for recording, delta in zip(recordings, deltas, strict=True)
    ]
    first = trails[0]
    size = size_of(first.points)
    anchors = np.unique(np.linspace(0, len(first.points) - 1, _ANCHORS, endpoint=False).astype(int))
    tries = [[lap for trail in trails for lap in _laps_from(first, anchor, trail, size)] for anchor in anchors]
    laps = max((found for found in tries if _alike(found)), key=lambda found: _merit(found, size), default=[])
    for trail in trails:
        covered = sum(lap.length for lap in laps if lap.trail is trail)
        if covered < (1 - _MOST_OUTSIDE) * chord_lengths(trail.points)[-1] or not covered:
            raise _no_loop(trail, first)
    if _goes_there_and_back(laps[0], size):
        raise RecordingError(
            f"{first.recording.source} is no loop: it goes out and comes back the same way. Fit one way of it without "
            "loop. A person can push that rail to and fro."
        )
    return laps


def _trail(recording: Recording, first: Recording, tolerance: Tolerance, delta: float) -> Trail:
    poses = Poses(recording.position, recording.xyzw, np.arange(len(recording.position)))
    scale = tolerance.scale(recording)
    if first.xyzw is not None and recording.xyzw is not None and first.xyzw[0] @ recording.xyzw[0] < 0:
        scale = scale * np.repeat([1, -1], [3, 4])  # the same rotations, on the first recording's side
    rows = sampled_rows(poses, scale, delta, np.empty(0, dtype=int)) if len(poses) > 1 else np.zeros(1)
    if len(rows) < _ANCHORS:
        raise RecordingError(f"{recording.source} is too short for a loop. Record a larger one, or lower delta.")
    points = poses.at(rows) * scale
    s = chord_lengths(points)
    reach = _HEADING_REACH * size_of(points)
    ahead, behind = (at_rows(points, np.interp(s + way * reach, s, np.arange(len(s)))) for way in (1, -1))
    return Trail(recording, rows, points, rotations.unit(ahead - behind))


def _laps_from(first: Trail, anchor: int, trail: Trail, size: float) -> list[Lap]:
    gaps = norms(trail.points - first.points[anchor])
    same_way = trail.headings @ first.headings[anchor] > _SAME_WAY
    s = chord_lengths(trail.points)
    passes: list[int] = []
    for (visit,) in find_objects(label(gaps < NEAR * size)[0]):
        step = visit.start + int(gaps[visit].argmin())
        # A loop that is begun at a corner is also ended there, with another heading.
        at_an_end = anchor == 0 and (visit.start == 0 or visit.stop == len(gaps))
        if (same_way[step] or at_an_end) and (not passes or s[step] - s[passes[-1]] > _SHORTEST_LAP * size):
            passes.append(step)
    return [Lap(trail, slice(begin, end + 1)) for begin, end in pairwise(passes)]


def _alike(laps: Sequence[Lap]) -> bool:
    lengths = np.array([lap.length for lap in laps])
    return bool(len(laps) and np.abs(np.log(lengths / np.median(lengths))).max() < np.log(_LIKE_LENGTH))


def _merit(laps: Sequence[Lap], size: float) -> float:
    """Their length, less ten times the gaps that they leave.

    The way that leads to the loop then gives no better anchor than the loop itself.
    """
    gaps = [float(norms(lap.points[-1] - lap.points[0])) for lap in laps]
    return sum(lap.length - 10 * min(gap, 0.1 * size) for lap, gap in zip(laps, gaps, strict=True))


def _goes_there_and_back(lap: Lap, size: float) -> bool:
    """Whether nearly every place of it is passed again the other way. Opposite headings are two apart."""
    headings = lap.trail.headings[lap.steps] * _THERE_AND_BACK * size
    gaps, _ = KDTree(np.hstack([lap.points, headings])).query(np.hstack([lap.points, -headings]))
    return bool(np.mean(gaps < _THERE_AND_BACK * size) > 0.7)


def _no_loop(trail: Trail, first: Trail) -> RecordingError:
    recording = trail.recording
    gap = norms(recording.position[-1] - recording.position[0])
    if recording.xyzw is not None and recording.xyzw[0] @ recording.xyzw[-1] < 0:
        cause = "its tool keeps turning, which the wrist cannot go on doing"
    elif trail is not first:
        cause = f"it has no lap like those of {first.recording.source}"
    else:
        cause = (
            f"it does not come round to where it has been, or its laps differ. Its ends are {gap * 1e3:.0f} mm apart"
        )
    return RecordingError(
        f"{recording.source} is no loop: {cause}. Record one or more whole laps, or fit it without loop."
    )
