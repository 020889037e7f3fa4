"""What a playback would do, in few enough rows to be drawn and sent."""

import json
import math
from dataclasses import dataclass, field, fields

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.errors import GdmpError, InfeasibleError
from gdmp_ros.geometry.marks import FULL_OPENING
from gdmp_ros.geometry.path import Path
from gdmp_ros.planning.playing.plan import PlayPlan
from gdmp_ros.timing.legs import rest_ticks
from gdmp_ros.timing.trajectory import Trajectory

_STRIDE = 20  # rows between two frames: under 35 mm at the rated speed
_MOST_FRAMES = 1500  # in each track, so that a long plan's answer stays under a megabyte


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Preview:
    """Frames of the time, the tool's position, the joints and the gripper's opening; or else a `refusal`.

    The path begins at `approach_time`, and takes `duration` from there. `joints` has no columns if they are not
    planned, and `openings` is empty if the gripper is not used. `place` is the position of a refusal that has one.
    """

    times: Array = field(default_factory=_nothing)
    positions: Array = field(default_factory=_nothing)
    joints: Array = field(default_factory=_nothing)
    openings: Array = field(default_factory=_nothing)
    approach_time: float = 0.0
    duration: float = 0.0
    warnings: tuple[str, ...] = ()
    refusal: str = ""
    place: Array = field(default_factory=_nothing)

    def to_json(self) -> str:
        return json.dumps(vars(self), default=lambda array: array.round(5).tolist())

    @classmethod
    def from_json(cls, text: str) -> "Preview":
        values = json.loads(text)
        arrays = {part.name: np.array(values[part.name]) for part in fields(cls) if part.default_factory is _nothing}
        return cls(**{**values, **arrays, "warnings": tuple(values["warnings"])})


def of_plan(plan: PlayPlan, speed: float, warnings: list[str]) -> Preview:
    """The approach and each leg at the pace that the generator would play them, with the rests for the gripper."""
    stages = [(leg.track, leg.event) for leg in plan.legs]
    if plan.approach is not None:
        stages.insert(0, (plan.approach, None))
    times, positions, joints, openings = [], [], [], []
    clock, opening = 0.0, plan.grips[0].width if plan.grips else FULL_OPENING
    for track, event in stages:
        rows = _frames(track.first_row, len(track.rows))
        times.append(clock + (rows - rows[0]) * DT / min(speed / track.speed, track.max_pace))
        positions.append(track.poses[rows, :3])
        joints.append(track.joints[rows])
        openings.append(np.full(len(rows), opening))
        clock = times[-1][-1]
        if event is not None:
            clock += DT * rest_ticks(plan.path, event, plan.workcell.gripper_delay)
            opening = plan.grips[event + 1].width
    if stages[-1][1] is not None:  # the gripper acts at the goal, and one more frame shows that
        times, openings = [*times, np.array([clock])], [*openings, np.array([opening])]
        positions, joints = [*positions, positions[-1][-1:]], [*joints, joints[-1][-1:]]
    return Preview(
        times=np.concatenate(times),
        positions=np.concatenate(positions),
        joints=np.concatenate(joints),
        openings=np.concatenate(openings) if plan.grips else _nothing(),
        approach_time=0.0 if plan.approach is None else float(times[0][-1]),
        duration=plan.duration,
        warnings=tuple(warnings),
    )


def of_trajectory(trajectory: Trajectory) -> Preview:
    rows = _frames(0, len(trajectory.t))
    return Preview(
        times=trajectory.t[rows],
        positions=trajectory.pose[rows, :3],
        joints=np.empty((len(rows), 0)) if trajectory.joints is None else trajectory.joints[rows],
        openings=_nothing() if trajectory.gripper is None else trajectory.gripper[rows],
        duration=trajectory.duration,
        warnings=trajectory.warnings,
    )


def of_refusal(error: GdmpError, planned: Path | None) -> Preview:
    """`planned` is the path along which the error's s counts, if it got as far as that."""
    if planned is None or not isinstance(error, InfeasibleError) or not math.isfinite(error.s):
        return Preview(refusal=str(error))
    return Preview(refusal=str(error), place=planned.pose(error.s - planned.marks.first_s)[:3])


def _frames(first: int, count: int) -> Array:
    """Evenly spaced rows, with the first and the last."""
    return np.linspace(first, count - 1, min((count - first) // _STRIDE + 2, _MOST_FRAMES)).round().astype(int)
