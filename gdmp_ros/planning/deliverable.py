"""What the controller can deliver: as constraints on a timing, and as the highest pace of a finished one.

A controller at its torque-rate limit lags, and then diverges. An offset that it clips leaves the arm off the path.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT, ControllerSettings
from gdmp_ros.geometry.path import Path
from gdmp_ros.planning.feedforward import MOVE, POSTURE, TURN, Feedforward
from gdmp_ros.planning.shaping import Samples
from gdmp_ros.planning.stalls.room import StallRoom
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.timing.problem import Demands, Effort

_RATE_SHARE = 0.8  # of the controller's torque rate; the rest is for its feedback
_CLIP_SHARE = 0.9  # of its clips, likewise
# The solver holds its constraints only at its nodes, and knows no dry friction. Aiming this much lower, its plans
# mostly pass the check of the finished track unslowed.
_AIM = 0.95
_ROOM_AIM = 0.97  # likewise for the room beside a solid, which is held at twice as many nodes
# A joint's acceleration takes at least this long to build up. Each millisecond by which the model's delays are off
# then costs a fortieth of the largest torque. The rated jerk would allow 2 ms [s].
_RISE_TIME = 0.04
_SMOOTHINGS = (3, 6, 9, 13, 18, 24, 32, 45)  # standard deviations to try [ticks]
# An object meets the table about as early as the arm strays. Against 20 kN/m and 4 kg, this speed makes that 8 N.
_TOUCH_DISTANCE, _TOUCH_SPEED = 0.003, 0.03  # [m, m/s]
_LANDING_BRAKING = 1.5  # an arm that is not calibrated overshoots such braking by under a millimetre [m/s²]
_CALIBRATED_LANDING_BRAKING = 6.0  # a calibrated one follows any braking, and this is over a Panda's downwards [m/s²]
# A calibrated arm that was taught by hand mostly meets the table within this distance of the place. That is a hard
# knock for a rigid part, which is therefore set down at this speed, and braked to it this gently [m, m/s, m/s²].
_SEATING_DISTANCE, _SEATING_SPEED, _SEATING_BRAKING = 0.0006, 0.007, 0.4
_UNCALIBRATED_SEATING_DISTANCE = 0.0015  # an arm that is not calibrated also runs up to 0.9 mm off its path [m]
_PACES = 0.99 ** np.arange(460)  # to try, down to 1 %


class Pace(NamedTuple):
    """The highest at which a track may be played, and what sets it if that is below 1."""

    value: float
    reason: str = ""


class _Clip(NamedTuple):
    columns: slice  # of an offset
    bound: float  # on their norm
    name: str
    on_target: bool = False  # it is ours, on the target as published


def demands(
    workcell: Workcell,
    feedforward: Feedforward | None,
    room: StallRoom,
    landing: Path | None = None,
    more: Callable[[Array], list[Effort]] = lambda _: [],
) -> Demands:
    """`landing` is the path, if it ends by setting an object down. `more` gives any further efforts."""
    controller, count = workcell.controller, len(workcell.robot.home)
    jerk = workcell.limits.bound("joints", "acceleration", count) / _RISE_TIME
    rate = _AIM * _RATE_SHARE * controller.torque_rate

    def efforts(u: Array) -> list[Effort]:
        soft = [] if landing is None else [_soft_landing(landing, u, workcell.calibrated is not None)]
        soft += more(u)
        if feedforward is None:
            return soft
        doubt, clips = feedforward.doubt(u)[:, None], _efforts(feedforward, controller, _AIM, u)
        return soft + [Effort(*(doubt * part for part in effort)) for effort in clips]

    def ceilings(u: Array) -> list[Effort]:
        return [Effort(*(part / _ROOM_AIM for part in effort)) for effort in room.efforts(u)]

    return Demands(jerk, rate, efforts, ceilings)


def _soft_landing(path: Path, u: Array, calibrated: bool) -> Effort:
    """The tool's speed, as a share of that from which it is slow in time."""
    left = path.length - path.arc_length(u)
    braking = _CALIBRATED_LANDING_BRAKING if calibrated else _LANDING_BRAKING
    squared = _TOUCH_SPEED**2 + 2 * braking * np.maximum(left - _TOUCH_DISTANCE, 0)
    early = _SEATING_DISTANCE if calibrated else _UNCALIBRATED_SEATING_DISTANCE
    seating = _SEATING_SPEED**2 + 2 * _SEATING_BRAKING * np.maximum(left - early, 0)
    squared = np.where(left < _TOUCH_DISTANCE, np.minimum(squared, seating), squared)
    speed = path.twists_at(u)[0][:, :3] / np.sqrt(squared)[:, None]
    return Effort(speed, np.zeros_like(speed), np.zeros_like(speed))


def least_smoothing(torque: Array, torque_rate: float) -> int:
    """The least that keeps the joint `torque` of each row within the rate; failing that, the most."""
    return next((s for s in _SMOOTHINGS if _peak_rate(torque, s) < _RATE_SHARE * torque_rate), _SMOOTHINGS[-1])


def pace_within_rate(torque: Array, sigma: int, torque_rate: float) -> Pace:
    share = _peak_rate(torque, sigma) / (_RATE_SHARE * torque_rate)
    return Pace(1.0) if share <= 1 else Pace(share ** (-1 / 3), _rate_name(torque_rate))


def pace_within_room(room: StallRoom, u: Array, du: Array, ddu: Array) -> Pace:
    """The highest at which a stall at any of these rows stays clear of the scene."""
    if not room.binding:
        return Pace(1.0)
    linear, quadratic = room.use(u, du, ddu)
    share = float((linear / 2 + np.sqrt(linear**2 / 4 + quadratic)).max())  # one over the pace that uses all the room
    return Pace(1.0) if share <= 1 else Pace(1 / share, f"the room that a stall needs near {room.solid}")


def pace_within_clips(uses: dict[str, tuple[Array, Array]]) -> Pace:
    pace = Pace(1.0)
    for name, (linear, quadratic) in uses.items():
        for trial in _PACES[pace.value >= _PACES]:
            if np.square(linear * trial + quadratic * trial**2).sum(axis=1).max() <= 1:
                break
        pace = Pace(float(trial), name) if trial < pace.value else pace
    return pace


def clip_uses(
    feedforward: Feedforward, controller: ControllerSettings, samples: Samples
) -> dict[str, tuple[Array, Array]]:
    """For each clip: the parts of the share of it in use that go with the pace, and with its square."""
    efforts = _efforts(feedforward, controller, 1.0, samples.u)
    return {clip.name: samples.terms(effort)[:2] for clip, effort in zip(_clips(controller), efforts, strict=True)}


def binding_constraint(torque: Array, uses: dict[str, tuple[Array, Array]], torque_rate: float) -> str:
    """Names the controller's bound that a plan is at for over a fifth of its time, if there is one."""
    shares = {name: np.linalg.norm(linear + quadratic, axis=1) for name, (linear, quadratic) in uses.items()}
    shares[_rate_name(torque_rate)] = np.abs(np.diff(torque, axis=0)).max(axis=1) / (DT * _RATE_SHARE * torque_rate)
    time, name = max((np.mean(share > 0.9 * _AIM), name) for name, share in shares.items())
    return name if time > 0.2 else ""


def _efforts(feedforward: Feedforward, controller: ControllerSettings, aim: float, u: Array) -> list[Effort]:
    """One for each clip, as a share of it."""
    clips = _clips(controller)
    whole = {kind: feedforward.offsets(u) if kind else feedforward.errors(u) for kind in {c.on_target for c in clips}}
    return [Effort(*(part[:, clip.columns] / (aim * clip.bound) for part in whole[clip.on_target])) for clip in clips]


def _clips(controller: ControllerSettings) -> list[_Clip]:
    clips = []
    parts = (
        (MOVE, controller.error_clip, controller.max_offset, "m"),
        (TURN, controller.rotational_error_clip, 5 * controller.max_offset, "rad"),
    )
    for columns, clip, bound, unit in parts:
        if clip:
            clips.append(_Clip(columns, _CLIP_SHARE * clip, f"the controller's error clip of {clip:g} {unit}"))
        if not clip or controller.filter or bound < clip:
            clips.append(_Clip(columns, bound, f"controller.max_offset, {bound:g} {unit}", on_target=True))
    if controller.nullspace_stiffness and (most := controller.nullspace_clip):
        # That clip is on each joint's torque, k·Δq − d·q̇. No joint has over about 0.75 of a Panda's self-motion.
        bound = _CLIP_SHARE * most / 0.75 / controller.nullspace_stiffness
        clips.append(_Clip(POSTURE, bound, f"the controller's null-space torque of {most:g} Nm"))
    return clips


def _rate_name(torque_rate: float) -> str:
    return f"the controller's torque rate of {torque_rate:g} Nm/s"


def _peak_rate(torque: Array, sigma: int) -> float:
    return float(np.abs(np.diff(gaussian_filter1d(torque, sigma, axis=0), axis=0)).max() / DT)
