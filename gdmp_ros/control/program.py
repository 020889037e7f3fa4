"""The finished tables that the player hands to the generator, and their form on the wire."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from gdmp_ros.arrays import Array

# The cubic B-spline's coefficients of 1, x, x², x³ from four control points.
CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
SHAPING_STRIDE = 4  # a track's shaping has a row for every so many of its own
FRICTION_STRIDE = 16  # and so has its friction
FRICTION_SPEEDS = (0.0, 0.005, 0.015, 0.04, 0.1, 0.3, 2.0)  # close together where friction sets in [m/s]
ANY_SPEED = (10.0, 100.0)  # stands for speed limits that list nothing, and is more than any arm does [m/s, rad/s]


class ShapingTerms(IntEnum):
    """What each offset in a row of a track's `shaping` is multiplied by."""

    PACE = 0
    PACE_SQUARED = 1
    PACE_RATE = 2
    FRICTION = 3  # one in motion, and zero at rest
    HOLDING = 4  # always one


class TrackColumns:
    """Of a track's `rows`."""

    POSE, S, JOINTS = slice(0, 7), 7, slice(8, None)


class RailColumns:
    """Of a rail's `points`."""

    POSE, JOINTS = slice(0, 7), slice(7, None)


@dataclass(frozen=True, eq=False)
class Track:
    """A verified motion, with a row each millisecond and rows at rest at both ends.

    `rows` hold the pose, s, and the joints if known. They are the control points of a cubic B-spline,
    whose derivatives are blends of the rows' finite differences and so keep the verified limits.

    `rates` (rows, 3, columns) hold velocity, acceleration and jerk of every limited component. The
    last columns are torques, which also take `gravity`. `weights` (2, columns, limits) turn squared
    accelerations and jerks into squared shares of each limit. `ramp` is the most ticks that a change
    of pace needs to fade. `shaping` (rows, terms, columns) holds the control points of the pose's offset, and of the
    posture's if that is shaped. It was smoothed over `smoothing` rows, and made for the pace `shaped_pace`.
    `friction` is the most force for which a Franka's estimate may then take the joints' friction.

    `speed` is the share of the rated speed at which the rows run, and `max_pace` how fast they may
    be played. `slowed_by` names the bound that sets it, or a controller's that holds the rows back.
    A revision equals the track that it replaces up to `shared_rows`. Nothing happens before `first_row`.
    """

    rows: Array
    rates: Array
    gravity: Array
    weights: Array
    shaping: Array
    ramp: int
    smoothing: int
    speed: float = 1.0
    max_pace: float = 1.0
    shared_rows: int = 0
    slowed_by: str = ""
    shaped_pace: float = 1.0
    friction: Array | None = None
    first_row: int = 0

    @property
    def poses(self) -> Array:
        return self.rows[:, TrackColumns.POSE]

    @property
    def s(self) -> Array:
        return self.rows[:, TrackColumns.S]

    @property
    def joints(self) -> Array:
        return self.rows[:, TrackColumns.JOINTS]


@dataclass(frozen=True, eq=False)
class Rail:
    """A path to be pushed along, in cells of equal length.

    `points` are the control points of a cubic B-spline in s: the pose, then the joints if known.
    `bounds` has a row for each cell's start, and one for the end, with the columns of `Bounds`.
    `tips` are the arc lengths of reversals. `response` is the time constant of braking [s].
    `deflection` holds the velocity, acceleration and jerk that are left to the transformation
    system, for translation and for rotation. A revision takes `fade_time` to replace the rail before
    it, and that fade starts and stops with the time constant `fade_response`.

    The last three have a row for each cell, if they are needed. `holding` is the offset that carries a payload. At each
    of the `FRICTION_SPEEDS`, `friction` is the force along the rail that the joints' friction takes, and
    `sideways_friction` the offset against what it does across the rail.

    `gates` are the arc lengths of gripper events, and `carrying` tells before, between and after them whether the hand
    holds an object. The rail of a part begins at `first_s` of the whole path.
    """

    points: Array
    bounds: Array
    tips: Array
    deflection: Array
    length: float
    response: float
    fade_time: float = 0.0
    fade_response: float = 0.0
    holding: Array | None = None
    friction: Array | None = None
    sideways_friction: Array | None = None
    gates: Sequence[float] = ()
    carrying: Sequence[bool] = ()
    first_s: float = 0.0

    @property
    def poses(self) -> Array:
        return self.points[:, RailColumns.POSE]

    @property
    def joints(self) -> Array:
        return self.points[:, RailColumns.JOINTS]

    def stations(self) -> tuple[Array, Array]:
        """The position and s at the ends of the cells."""
        return self.poses[1:-1, :3], np.linspace(0, self.length, len(self.bounds))


class Bounds(NamedTuple):
    """The columns of a rail's `bounds`, in their order, which logs store. All are bounds on the phase."""

    forward_speed: Any  # the highest each way from which all that lies ahead can be met
    backward_speed: Any
    cruise_speed: Any  # what the velocity limits allow, to be scaled by the set speed
    acceleration: Any  # what all limits allow at rest
    acceleration_loss: Any  # what that loses per squared speed
    jerk: Any  # what all limits allow
    cartesian_acceleration: Any  # the same two under the Cartesian limits alone
    cartesian_jerk: Any
    speed_times_acceleration: Any  # in a bend, that product is a jerk
    least_passive_mass: Any  # the least that a full push cannot slow faster than `cartesian_acceleration`


@dataclass(frozen=True, eq=False)
class Program:
    """An approach, if one is needed, and then a track to play or a rail to be guided along from `s`.

    With an approach alone, the arm waits at its end for a track.
    `mass` and `damping` are 0 for the generator's own. `lead_in` bounds the velocity, acceleration and
    jerk that take the target from the measured pose to the program's first. A program that `continues`
    the one before it starts from that one's last target instead.

    A track that is `before_event` ends in a wait for the gripper, and the next program's track goes on from there.
    A force of `until_contact` ends a track as a success. `share` is the run's progress at the track's two ends.

    `margin` is how far the collision check allowed the arm to stray [m], and `speed_limits` bind the intended pose
    [m/s, rad/s]. Only a program that was planned from the measured joints `sends_posture`: any other posture would
    swing the elbow at once.
    """

    approach: Track | None = None
    track: Track | None = None
    rail: Rail | None = None
    s: float = 0.0
    mass: float = 0.0
    damping: float = 0.0
    lead_in: Sequence[float] = (0.1, 0.5, 50.0)
    continues: bool = False
    before_event: bool = False
    until_contact: float = 0.0
    share: Sequence[float] = (0.0, 1.0)
    margin: float = math.inf
    speed_limits: Sequence[float] = ANY_SPEED
    sends_posture: bool = True


_KINDS = {kind.__name__: kind for kind in (Track, Rail, Program)}


def encode(program: Program) -> bytes:
    """A JSON description, its length before it and its arrays after it, each aligned to eight bytes."""
    body = bytearray()

    def describe(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            entry = {"at": len(body), "dtype": value.dtype.name, "shape": value.shape}
            body.extend(value.tobytes() + bytes(-value.nbytes % 8))
            return entry
        if type(value).__name__ in _KINDS:
            # A field that was left at its default is left out, so that a new one does not change what logs store.
            given = [field.name for field in fields(value) if getattr(value, field.name) is not field.default]
            return {"kind": type(value).__name__, **{name: describe(getattr(value, name)) for name in given}}
        return value

    head = json.dumps(describe(program)).encode()
    head += b" " * (-len(head) % 8)
    return len(head).to_bytes(8, "little") + head + body


def decode(data: Any) -> Program:
    """The program in any buffer, without copying its arrays. Raises ValueError if it is none."""
    view = memoryview(data)
    end = 8 + int.from_bytes(view[:8], "little")

    def build(entry: dict[str, Any]) -> Any:
        if "kind" in entry:
            return _KINDS[entry.pop("kind")](**entry)
        count = int(np.prod(entry["shape"]))
        return np.frombuffer(view, np.dtype(entry["dtype"]), count, end + entry["at"]).reshape(entry["shape"])

    try:
        program = json.loads(bytes(view[8:end]), object_hook=build)
    except (KeyError, TypeError) as error:
        raise ValueError(f"unknown content: {error}") from error
    if not isinstance(program, Program):
        raise ValueError("not a program")
    return program
