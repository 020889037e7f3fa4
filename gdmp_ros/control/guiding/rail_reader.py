"""Read a rail at the phase's place: its pose, its direction, its joints and its bounds."""

from bisect import bisect

from gdmp_ros.arrays import Array
from gdmp_ros.control.guiding.fade import Fade
from gdmp_ros.control.poses import Vector, clip
from gdmp_ros.control.tables import CUBIC, FRICTION_SPEEDS, Bounds, Rail, RailColumns


def at_speed(table: Array, speed: float) -> Array:
    """Interpolate a table that has an entry for each of the `FRICTION_SPEEDS`."""
    above = min(bisect(FRICTION_SPEEDS, speed), len(FRICTION_SPEEDS) - 1)
    slow, fast = FRICTION_SPEEDS[above - 1 : above + 1]
    return table[above - 1] + (table[above] - table[above - 1]) * ((speed - slow) / (fast - slow))


def _values(cubics: list[list[float]], x: float) -> list[float]:
    values = []
    for a, b, c, d in cubics:  # a comprehension would be a call of its own
        values.append(a + x * (b + x * (c + x * d)))
    return values


def _slopes(cubics: list[list[float]], x: float) -> list[float]:
    slopes = []
    thrice = 3.0 * x
    for _, b, c, d in cubics:
        slopes.append(b + x * (2.0 * c + thrice * d))
    return slopes


class RailReader:
    """Keeps the cubics of one cell as plain floats, so that a tick within that cell needs no array.

    Attributes:
        rail: The rail in force.
        fade: The change to another rail, while there is one. What is read is then the blend of the two.
        width: The length of a cell [m].
        cell: The number of the cell that was last located.
        pose: The pose there. Its quaternion is not normalised.
        bounds: The bounds on the phase at the cell's start.
        first_s: The place on the rail at which the reader began [m].
        repeated: On a loop, by how many laps the phase is further on than its place on the rail.
        holding: The offset that carries a payload there. It is empty if there is none.
    """

    def __init__(self, rail: Rail, s: float) -> None:
        """`s` counts along all laps, if the rail is a loop's."""
        self.rail = rail
        self.repeated = 0
        self.fade: Fade | None = None
        self._cells = len(rail.bounds) - 1
        self.width = rail.length / self._cells
        self.cell = -1
        while shift := self.wrap(s):
            s += shift
        self.first_s = s
        self.locate(s)

    @property
    def joints(self) -> list[float]:
        return _values(self._cubics[RailColumns.JOINTS].tolist(), self._x)

    @property
    def joint_tangent(self) -> list[float]:
        """The joints' derivative with respect to s."""
        return [slope / self.width for slope in _slopes(self._cubics[RailColumns.JOINTS].tolist(), self._x)]

    def wrap(self, s: float) -> float:
        """How far a phase at `s` has to be shifted to stay in the lap that is repeated. It counts that lap."""
        laps = self.rail.laps
        if laps is None:
            return 0.0
        endless = not laps.count
        if s >= 2 * laps.length and (endless or self.repeated < laps.repeats):
            self.repeated += 1
            return -laps.length
        if s < laps.length and (endless or self.repeated > 0):
            self.repeated -= 1
            return laps.length
        return 0.0

    def locate(self, s: float) -> None:
        place = s / self.width
        if int(place) != self.cell and (cell := min(max(int(place), 0), self._cells - 1)) != self.cell:
            self.enter(cell)
        self._x = place - self.cell
        self.pose = _values(self._pose_cubics, self._x)

    def enter(self, cell: int) -> None:
        """Read a cell's tables anew."""
        rail = self.rail
        fade = self.fade
        if fade is None:
            points = rail.points[cell : cell + 4]
            bounds = rail.bounds
            holding = None if rail.holding is None else rail.holding[cell]
        else:
            points = fade.points(cell)
            bounds = fade.bounds
            holding = fade.holding(cell)
        self.cell = cell
        self._cubics = CUBIC.dot(points).T
        self._pose_cubics = self._cubics[RailColumns.POSE].tolist()
        self.bounds, self._next_bounds = map(Bounds._make, bounds[cell : cell + 2].tolist())
        self.holding = [] if holding is None else holding.tolist()

    def speed_bounds(self, speed: float) -> tuple[float, float]:
        """The highest speeds forward and backward here, at a share `speed` of the rated one [m/s]."""
        here = self.bounds
        beyond = self._next_bounds
        forward = here.forward_speed + self._x * (beyond.forward_speed - here.forward_speed)
        backward = here.backward_speed + self._x * (beyond.backward_speed - here.backward_speed)
        cruise = here.cruise_speed * speed
        return clip(forward, 0.0, cruise), clip(backward, 0.0, cruise)

    def slope(self, ahead: float) -> Vector:
        """The move and the turn per cell, at a distance `ahead` of the located place [m]."""
        px, py, pz, dx, dy, dz, dw = _slopes(self._pose_cubics, self._x + ahead / self.width)
        _, _, _, qx, qy, qz, qw = self.pose
        # ω = 2·q′·q*
        rx = 2.0 * (dx * qw - dw * qx - dy * qz + dz * qy)
        ry = 2.0 * (dy * qw - dw * qy - dz * qx + dx * qz)
        rz = 2.0 * (dz * qw - dw * qz - dx * qy + dy * qx)
        return px, py, pz, rx, ry, rz
