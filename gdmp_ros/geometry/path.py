"""A path of poses, parameterised by arc length."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.marks import NO_MARKS, GripperEvent, Marks
from gdmp_ros.geometry.tasks.contacts import in_laps

DEGREE = 5
RHO = 0.1
# At the tip of a reversal ds/du is held at this share of its mean, so that y(s) stays smooth there.
_TIP_RATE = 0.12
_SAME_PLACE = 0.001  # an s that is printed to a millimetre still names its event or end [m]
EASE_PEAKS = (2.19, 7.52, 52.5)  # of the first three derivatives of `ease`

PoseLike = Sequence[float] | Array


def uniform_knots(intervals: int) -> Array:
    return np.concatenate([np.zeros(DEGREE), np.linspace(0, 1, intervals + 1), np.ones(DEGREE)])


def anchors(intervals: int) -> Array:
    """The parameter at which each control point acts most (its Greville abscissa)."""
    return np.convolve(uniform_knots(intervals)[1:-1], np.ones(DEGREE), "valid") / DEGREE


def clamped(curve: Callable[[Array], Array], intervals: int) -> Array:
    """The control points, on that many intervals, of the path's kind of spline through a curve on 0 ≤ u ≤ 1."""
    sites = anchors(intervals).clip(0, 1)
    return make_interp_spline(sites, curve(sites), DEGREE, uniform_knots(intervals)).c


def periodic_spline(lap: Array) -> BSpline:
    """The spline of period 1 through the rows of a lap, which lie at equal steps. The last row stands for the first."""
    return make_interp_spline(np.linspace(0, 1, len(lap)), np.vstack([lap[:-1], lap[:1]]), DEGREE, bc_type="periodic")


def ease(x: Array) -> Array:
    """From 0 at x = 0 to 1 at x = 1, with three vanishing derivatives at both."""
    x = np.clip(x, 0, 1)
    return x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)


def ease_time(distance: Array | float, bounds: Sequence[Array | float]) -> float:
    """The least time in which `ease` covers each distance within bounds on velocity, acceleration and jerk."""
    return max(
        float(np.max(p * distance / b)) ** (1 / n) for n, (p, b) in enumerate(zip(EASE_PEAKS, bounds, strict=True), 1)
    )


def check_pose(name: str, values: PoseLike) -> None:
    pose = np.asarray(values, dtype=float)
    if pose.shape not in ((3,), (7,)) or not np.all(np.abs(pose) <= 10):
        raise GdmpError(
            f"The {name} is {pose.tolist()}; give x y z in metres (within 10 of the base), or x y z qx qy qz qw."
        )
    if len(pose) == 7 and abs(np.linalg.norm(pose[3:]) - 1) > 0.02:
        raise GdmpError(f"The {name}'s quaternion has norm {np.linalg.norm(pose[3:]):.3g}; give a unit xyzw.")


def as_pose(values: Sequence[float] | Array, xyzw: Array) -> Array:
    """x y z, completed by `xyzw`, or x y z qx qy qz qw, as seven numbers."""
    values = np.asarray(values, dtype=float)
    return np.concatenate([values[:3], rotations.unit(values[3:]) if len(values) == 7 else xyzw])


class Path:
    """A curve of tool poses, with no timing. Get one from a skill's `path`, from `adapt` or from `avoid`.

    A place on the path is given by its arc length s [m]. Rotation counts in s too, as ds² = ‖dp‖² + (ρ·dθ)², where ρ is
    the `rho` of the fit. For the members below, s begins at 0 even if the path was cut to a part.
    """

    # The curve is a clamped uniform quintic B-spline c(u), u from 0 to 1, through `control_points` (n, 7): a position,
    # and a quaternion that is normalised after evaluation. A reversal is smooth in u but not in s, so planning works in
    # u; `arc_length` and `parameter` convert. `marks` are what hangs on the curve.

    def __init__(self, control_points: Array, rho: float = RHO, marks: Marks = NO_MARKS) -> None:
        self.control_points = np.array(control_points, dtype=float)
        self.control_points.flags.writeable = False
        self.rho, self.marks = rho, marks
        self._intervals = len(control_points) - DEGREE
        self._spline = BSpline(uniform_knots(self._intervals), self.control_points, DEGREE)

    @cached_property
    def length(self) -> float:
        """The arc length from the start to the goal [m]."""
        return float(self.arc_length(np.array(1.0)))

    @property
    def closed(self) -> bool:
        """Whether it is one lap of a loop."""
        return self.marks.closed

    @cached_property
    def turning(self) -> float:
        """About the angle through which the tool turns on the way [rad]."""
        return float(np.linalg.norm(self.twists_at(self.grid)[0][:, 3:], axis=1).mean())

    @property
    def events(self) -> tuple[GripperEvent, ...]:
        """What the gripper does along the path, as a `GripperEvent` for each action, in order."""
        marks = self.marks
        return tuple(
            GripperEvent(float(self.arc_length(np.array(u))), marks.kind(number), grip.width, grip.force)
            for number, (u, grip) in enumerate(zip(marks.stops, marks.grips[1:], strict=True))
        )

    def pose(self, s: Array | float) -> Array:
        """Give the tool's pose at places on the path.

        Args:
            s: An arc length, or an array of them [m]. A value beyond an end of the path gives the pose at that end.

        Returns:
            A pose x y z qx qy qz qw for each arc length, in the skill's frame [m]. The shape is (..., 7).
        """
        return self.pose_at(self.parameter(s))

    def tangent(self, s: Array | float) -> Array:
        """Give the direction in which the tool moves and turns at places on the path.

        Args:
            s: An arc length, or an array of them [m]. A value beyond an end of the path gives the tangent at that end.

        Returns:
            The translation [m/m] and the rotation [rad/m] per arc length, in the axes of the skill's frame. The shape
            is (..., 6).
        """
        u = self.parameter(s)
        return self.twists_at(u)[0] / self.arc_length(u, 1)[..., None]

    def parameter(self, s: Array | float) -> Array:
        """The spline parameter u at each arc length."""
        s = np.clip(s, 0, self.length)
        u = np.interp(s, self._arc_table, self.grid)
        for _ in range(4):
            step = (self._arc(u) - s) / self._arc(u, 1)
            u = u - step
            if np.all(np.abs(step) * self._intervals < 1e-6):  # of a knot's spacing; the next step is its square
                break
        return np.where(s >= self.length, 1.0, np.clip(u, 0, 1))

    def place(self, s: float, name: str) -> float:
        """The parameter at an arc length that a user has given. One that is all but an event's or an end's is that."""
        for candidates in (self.marks.stops, (0.0, 1.0)):
            gaps = np.abs(self.arc_length(np.array(candidates)) - s)
            if gaps.min(initial=np.inf) <= _SAME_PLACE:
                return candidates[int(gaps.argmin())]
        if not 0 <= s <= self.length:
            raise GdmpError(f"{name} is {s:g}; give an arc length from 0 to {self.length:.4f} m.")
        return float(self.parameter(s))

    def moved(self, control_points: Array, same_speeds: bool = False) -> "Path":
        """Another shape with the same marks. If it has the `same_speeds` in u, it takes over this one's arc length."""
        other = Path(control_points, self.rho, self.marks)
        if same_speeds:
            other._grid_and_speed = self._grid_and_speed
            other._arc = self._arc
            other.turning = self.turning
        return other

    def marked(self, marks: Marks) -> "Path":
        """The same curve and arc length, with other marks."""
        twin = copy(self)
        twin.marks = marks
        return twin

    def mirrored(self) -> "Path":
        """From its goal to its start."""
        mirror, arc = Path(self.control_points[::-1], self.rho, self.marks.mirrored()), self._arc
        mirror._arc = BSpline(1 - arc.t[::-1], self.length - arc.c[: len(arc.t) - arc.k - 1][::-1], arc.k)
        return mirror

    def between(self, first: float, last: float) -> "Path":
        """The stretch between two parameters, with this path's arc length less that at `first`."""
        if (first, last) == (0, 1):
            return self.unrolled(1)
        first_s = float(self.arc_length(np.array(first)))
        # Its knots fall between ours. At twice their density the two curves are under a micrometre apart.
        points = self.resampled(first, last, max(round(2 * (last - first) * self._intervals), 8))
        stretch = Path(points, self.rho, self.marks.between(first, last, self.marks.first_s + first_s))
        stretch._arc = BSpline((self._arc.t - first) / (last - first), self._arc.c - first_s, self._arc.k)
        return stretch

    def unrolled(self, laps: int) -> "Path":
        """An open path that runs through this closed one `laps` times. One lap of any path is that path itself."""
        marks = replace(self.marks, closed=False)
        if laps == 1:
            return self.marked(marks) if self.closed else self
        if marks.postures is not None:
            marks = replace(marks, postures=np.vstack([*[marks.postures[:-1]] * laps, marks.postures[-1:]]))
        marks = replace(marks, pins=(), contacts=in_laps(marks.contacts, laps))
        lap = periodic_spline(self._spline(np.linspace(0, 1, self._intervals + 1)))
        return Path(clamped(lambda u: lap(u * laps), laps * self._intervals), self.rho, marks)

    def resampled(self, first: float, last: float, intervals: int) -> Array:
        """The control points of the stretch between two parameters, on that many intervals."""
        return clamped(lambda u: self._spline(first + u * (last - first)), intervals)

    def arc_length(self, u: Array, order: int = 0) -> Array:
        """s(u), or its derivative of that order."""
        return self._arc(u, order)

    def pose_at(self, u: Array) -> Array:
        pose = self._spline(u)
        pose[..., 3:] = rotations.unit(pose[..., 3:])
        return pose

    def twists_at(self, u: Array, orders: int = 1) -> list[Array]:
        """The twist per unit of u, then its derivatives: `orders` (1 to 3) arrays of shape (..., 6).

        The angular part of an unnormalised quaternion c is 2·vec(c′·c*)/‖c‖².
        """
        c = [self._spline(u, k) for k in range(orders + 1)]
        q = [value[..., 3:] for value in c]

        def cross(i: int, j: int) -> Array:
            return 2 * rotations.multiply(q[i], rotations.conjugate(q[j]))[..., :3]

        def dot(i: int, j: int) -> Array:
            return np.sum(q[i] * q[j], axis=-1, keepdims=True)

        norm = dot(0, 0)
        turn = [cross(1, 0) / norm]
        if orders > 1:
            turn.append((cross(2, 0) - 2 * dot(0, 1) * turn[0]) / norm)
        if orders > 2:
            bend = 2 * (dot(1, 1) + dot(0, 2))
            turn.append((cross(3, 0) + cross(2, 1) - 4 * dot(0, 1) * turn[1] - bend * turn[0]) / norm)
        return [np.concatenate([c[k + 1][..., :3], turn[k]], axis=-1) for k in range(orders)]

    def speed_at(self, u: Array) -> Array:
        """How far the pose moves per unit of u, in the metric of s."""
        return np.linalg.norm(self.twists_at(u)[0] * np.repeat([1.0, self.rho], 3), axis=-1)

    @cached_property
    def anchors(self) -> Array:
        return anchors(self._intervals)

    @property
    def grid(self) -> Array:
        """Parameters close enough to resolve the curve, and closer still around the tips of reversals."""
        return self._grid_and_speed[0]

    @cached_property
    def _grid_and_speed(self) -> tuple[Array, Array]:
        u = np.linspace(0, 1, 4 * self._intervals + 1)
        speed = self.speed_at(u)
        mean = speed.mean()
        for share in (0.8, 0.6, 0.45, 0.3):
            after_slow = 1 + np.flatnonzero(np.minimum(speed[1:], speed[:-1]) < share * mean)
            middles = (u[after_slow] + u[after_slow - 1]) / 2
            u, speed = np.insert(u, after_slow, middles), np.insert(speed, after_slow, self.speed_at(middles))
        return u, speed

    @cached_property
    def _arc(self) -> BSpline:
        _, speed = self._grid_and_speed
        floor = max(_TIP_RATE * float(np.sum(speed[1:] * np.diff(self.grid))), 1e-12)
        rate = np.sqrt(speed**2 + floor**2 * np.exp(-((speed / floor) ** 2)))
        return make_interp_spline(self.grid, rate, DEGREE).antiderivative()

    @cached_property
    def _arc_table(self) -> Array:
        return self._arc(self.grid)


def straight_path(start: Array, goal: Array, intervals: int = 24) -> Path:
    """The straight line between two poses, turning about one axis."""
    share = anchors(intervals)[:, None]
    turn = rotations.exp(share * rotations.between(start[3:], goal[3:]))
    return Path(np.hstack([start[:3] + share * (goal[:3] - start[:3]), rotations.multiply(turn, start[3:])]))
