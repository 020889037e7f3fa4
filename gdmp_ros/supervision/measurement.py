"""How the measured arm did in a playback: how far it left the path, and how near it came to solids and limits."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionCheck
from gdmp_ros.control.running.trace import Trace
from gdmp_ros.control.tables import Track
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import RHO
from gdmp_ros.planning.workcell import Workcell

_BATCH = 30  # polls that are looked at together, which costs little more than one
_SPAN = 0.04  # a speed that the robot does not give is taken over this long, as stamps jitter [s]
_WORTH_SAYING = 1.02  # a smaller share of a speed limit is within what the measurement can tell


class Figures(NamedTuple):
    """The largest of each [m, rad, share of the limit], and the number of that joint; 0 if none was measured.

    `intrusion` is how much nearer to a solid any part of the arm came than the plan allowed [m], and `intruder` names
    that part and the solid.
    """

    distance: float = 0.0
    angle: float = 0.0
    joint_speed: float = 0.0
    joint: int = 0
    intrusion: float = 0.0
    intruder: str = ""

    def summary(self) -> str:
        said = f"It kept within {self.distance * 1e3:.1f} mm and {self.angle:.3f} rad of the path."
        return f"{said} {self.overspeed()}".strip()

    def overspeed(self) -> str:
        if self.joint_speed <= _WORTH_SAYING:
            return ""
        return (
            f"Joint {self.joint} broke its speed limit: it ran at {self.joint_speed:.2f} times that. "
            "Lower the speed, or call calibrate."
        )


class Meter:
    """`add` what each poll brings, and tell it each track that takes over. If it `keeps` the trace, `whole` has it."""

    def __init__(self, workcell: Workcell, check: CollisionCheck, keeps: bool = False) -> None:
        """`check` is the one that the plan passed."""
        self._check = check
        self._planned_intrusion = 0.0
        self._workcell = workcell
        self._keeps = keeps
        self._figures = Figures()
        self._path: _Polyline | None = None
        self._waiting: list[bytes] = []
        self._kept: list[bytes] = []

    def follow(self, track: Track, check: CollisionCheck | None = None) -> None:
        """A revision shares the rows that have been played, so the samples that wait are judged by it too.

        `check` is the one that the track has passed, if that is another than before.
        """
        self._check = check or self._check
        self._path = _Polyline(track.poses)
        self.allow_for(track)

    def allow_for(self, track: Track) -> None:
        """A track may begin or end within the margin of a solid, if the arm is already there."""
        if track.joints.size:
            self._planned_intrusion = max(self._planned_intrusion, self._check.intrusion(track.joints[[0, -1]])[0])

    def add(self, data: bytes) -> None:
        if data:
            self._waiting.append(data)
        if len(self._waiting) >= _BATCH:
            self.judge_waiting()

    def figures(self) -> Figures:
        self.judge_waiting()
        return self._figures

    def whole(self) -> Trace:
        self.judge_waiting()
        return Trace.of(b"".join(self._kept))

    def judge_waiting(self) -> None:
        """Hold the samples that have been added against the track that is being followed."""
        if not self._waiting:
            return
        data = b"".join(self._waiting)
        self._waiting = []
        if self._keeps:
            self._kept.append(data)
        trace = Trace.of(data)
        figures = self._figures
        if len(trace.poses) and self._path is not None:
            distance, angle = self._path.farthest(trace.poses)
            figures = figures._replace(distance=max(figures.distance, distance), angle=max(figures.angle, angle))
        if len(trace.joints):
            bounds = self._workcell.robot.velocity_bounds(trace.joints, self._workcell.limits)
            shares = (np.abs(_speeds(trace)) / bounds).max(axis=0)
            if shares.max() > figures.joint_speed:
                figures = figures._replace(joint_speed=float(shares.max()), joint=int(shares.argmax()) + 1)
            depth, intruder = self._check.intrusion(trace.joints)
            if (intrusion := depth - self._planned_intrusion) > figures.intrusion:
                figures = figures._replace(intrusion=intrusion, intruder=intruder)
        self._figures = figures


def _speeds(trace: Trace) -> Array:
    if np.isfinite(trace.joint_speeds).all():
        return trace.joint_speeds
    times = trace.joint_times
    later = np.minimum(np.searchsorted(times, times + _SPAN), len(times) - 1)
    spans = times[later] - times
    return (trace.joints[later] - trace.joints) / np.where(spans >= _SPAN / 2, spans, np.inf)[:, None]


class _Polyline:
    def __init__(self, poses: Array) -> None:
        moves = np.abs(np.diff(poses, axis=0, prepend=np.inf)).max(axis=1) > 0
        self._poses = poses[moves]

    def farthest(self, measured: Array) -> tuple[float, float]:
        """The distance is from the nearest position, and the angle from the nearest pose in the metric of s."""
        poses = self._poses
        distance = np.linalg.norm(measured[:, :3] - _nearest(poses[:, :3], measured[:, :3]), axis=1)
        scale = np.repeat([1, 2 * RHO], [3, 4])  # a quaternion moves by half the angle
        both_signs = np.stack([measured, measured * np.repeat([1, -1], [3, 4])]) * scale
        nearest = _nearest(poses * scale, both_signs.reshape(-1, 7)).reshape(both_signs.shape)
        sign = np.linalg.norm(nearest - both_signs, axis=2).argmin(axis=0)
        turns = rotations.between(rotations.unit(nearest[sign, np.arange(len(sign)), 3:]), measured[:, 3:])
        return _peak(distance), float(np.linalg.norm(turns, axis=1).max())


def _peak(samples: Array) -> float:
    """The top of the parabola through the largest sample and its neighbours, as poses at 30 Hz can miss a peak."""
    top = int(samples.argmax())
    if top in (0, len(samples) - 1):
        return float(samples[top])
    before, largest, after = samples[top - 1 : top + 2].tolist()
    return largest + (after - before) ** 2 / (8 * (2 * largest - before - after))


def _nearest(corners: Array, points: Array) -> Array:
    """The nearest place on the polyline: on one of the two segments at the nearest corner."""
    corner = cKDTree(corners, balanced_tree=False).query(points)[1]
    start = corners[corner]
    ways = corners[np.clip([corner - 1, corner + 1], 0, len(corners) - 1)] - start
    shares = np.sum((points - start) * ways, axis=2) / np.maximum(np.sum(ways * ways, axis=2), 1e-30)
    places = start + shares.clip(0, 1)[..., None] * ways
    return places[np.linalg.norm(places - points, axis=2).argmin(axis=0), np.arange(len(points))]
