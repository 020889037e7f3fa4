"""The finished tables that the player hands to the generator: tracks to play, and rails to be pushed along."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from gdmp_ros.arrays import Array

# The cubic B-spline's coefficients of 1, x, x², x³ from four control points.
CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
SHAPING_STRIDE = 4  # a track's shaping has a row for every so many of its own
FRICTION_STRIDE = 16  # and so has its friction
FRICTION_SPEEDS = (0.0, 0.005, 0.015, 0.04, 0.1, 0.3, 2.0)  # close together where friction sets in [m/s]


class ShapingTerms(IntEnum):
    """What each offset in a row of a track's `shaping` is multiplied by."""

    PACE = 0
    PACE_SQUARED = 1
    PACE_RATE = 2
    FRICTION = 3  # one in motion, and zero at rest
    HOLDING = 4  # always one


class TrackColumns:
    """The columns of a track's `rows`."""

    POSE = slice(0, 7)
    S = 7
    JOINTS = slice(8, None)


class RailColumns:
    """The columns of a rail's `points`."""

    POSE = slice(0, 7)
    JOINTS = slice(7, None)


@dataclass(frozen=True)
class Laps:
    """What makes a table the laps of a loop. It holds a few laps, and its cursor runs one of them again and again.

    Attributes:
        length: The arc length of one lap [m].
        count: How many laps the run has, or 0 if it never ends.
        repeats: How many of those the table leaves out.
        wrap_row: On a track, the row from which the cursor goes back by one lap.
        rows: On a track, the rows of that lap.
    """

    length: float
    count: int
    repeats: int = 0
    wrap_row: int = 0
    rows: int = 0

    def split(self, total_s: float) -> tuple[int, float]:
        """The number of the lap, from 0, in which an arc length along all laps lies, and the s within that lap."""
        lap = math.floor(total_s / self.length)
        if self.count:
            lap = min(max(lap, 0), self.count - 1)
        return lap, total_s - lap * self.length


@dataclass(frozen=True)
class Weighing:
    """How a track weighs the object that it lifts.

    Attributes:
        last_row: The row at which the weighing is over.
        inertia: The vertical force that a unit acceleration along each of the tool's six axes takes at the track's
            start [kg, kg m].
        doubt: How far the result may be off [kg].
        most_pull: The force at which an object that has not risen is given up, or 0 for any [N].
    """

    last_row: int
    inertia: Sequence[float]
    doubt: float
    most_pull: float = 0.0


@dataclass(frozen=True, eq=False)
class Load:
    """An object in the hand. A track's shaping has its inertia, and the generator holds its weight up.

    Attributes:
        mass: The mass that was planned for [kg].
        center: The centre of that mass in the tool's frame [m].
        stated: Whether that mass was given. Otherwise it is 0.
        masses: For each of the `paces`, the largest mass that does not trip the robot's reflex. They rise [kg].
        paces: Some paces of the track, which fall.
        accelerations: For every `FRICTION_STRIDE` rows, the tool's largest within the age of a wrench [m/s²].
        weighing: How the track weighs the object, if it does.
    """

    mass: float
    center: Sequence[float]
    stated: bool = True
    masses: Array | None = None
    paces: Array | None = None
    accelerations: Array | None = None
    weighing: Weighing | None = None

    @property
    def most_mass(self) -> float:
        """The largest that can be carried at all [kg]."""
        return self.mass if self.masses is None else float(self.masses[-1])

    def max_pace(self, mass: float) -> float:
        """The highest at which that mass may be carried."""
        if self.masses is None or self.paces is None:
            return 1.0
        return float(self.paces[min(int(self.masses.searchsorted(mass)), len(self.paces) - 1)])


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
    A revision equals the track that it replaces up to `shared_rows`. Nothing happens before `first_row`, nor in
    the last `idle_rows`.
    The track of a loop has `laps`, and one that is played with an object in the hand has a `load`.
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
    laps: Laps | None = None
    load: Load | None = None
    idle_rows: int = 0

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

    The rail of a loop has `laps`. It holds up to three, and the middle one of three is the one that is repeated.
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
    laps: Laps | None = None

    @property
    def poses(self) -> Array:
        return self.points[:, RailColumns.POSE]

    @property
    def joints(self) -> Array:
        return self.points[:, RailColumns.JOINTS]

    def stations(self) -> tuple[Array, Array]:
        """The position at the ends of the cells, and their s on this rail."""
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
