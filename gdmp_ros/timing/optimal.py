"""The minimum-time law under velocity, acceleration, jerk and torque limits.

A rough law u = φ(τ) comes first, and its time τ becomes the grid. That puts cells where the motion
is slow and makes both ends, where u̇ is zero, regular. The optimiser then finds x(τ) = τ̇², which
stays near one. Along it a limited quantity c has

    ċ² = c′²·x,    c̈ = c″·x + c′·x′/2,    c⃛ = √x·(c‴·x + 3·c″·x′/2 + c′·x″/2).
"""

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import minimum_filter1d

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.timing.constraints import Constraint, Jerks, Linear, Norm, unit_use
from gdmp_ros.timing.interior_point import fastest
from gdmp_ros.timing.laws import Timing, resting_spline
from gdmp_ros.timing.problem import Channel, Demands, Effort, TimingProblem

_CELL = 0.006  # [s]
_CELL_WITH_DEMANDS = 0.012  # an acceleration then takes 40 ms to build up, and an arm is waiting for the plan [s]
_MIN_CELLS = 200
# Where a channel has no acceleration limit, this one [1/s² of u] still gives the grid a rest-to-rest shape.
_ANY_ACCELERATION = 1e6
_IDLE_SHARE = 0.5  # an effort that the rough law uses less of is left out of the problem, which saves solving time


def minimum_time(
    problem: TimingProblem, guess: Timing | None = None, refinement: int = 1, demands: Demands | None = None
) -> Timing:
    """The fastest law on a grid that follows `guess`, with `refinement` times the usual cells."""
    rough, ramp = rough_timing(problem, demands) if guess is None else (guess, 0.0)
    most = max(3 * len(problem.path.control_points), 500)
    count = refinement * int(
        np.clip(rough.duration / (_CELL if demands is None else _CELL_WITH_DEMANDS), _MIN_CELLS, most)
    )
    cell = rough.duration / count
    points = rough.parameter(np.linspace(0, rough.duration, count + 1))
    for width in (int(np.clip(ramp / cell, 2, count)), 2):
        points = np.convolve(np.pad(points, width - 1, "edge"), np.ones(width) / width, "valid")
    points[[0, -1]] = 0, 1
    warp = resting_spline(points)
    return _timing(warp, fastest(*_constraints(problem, demands, warp, cell)), cell)


def rough_timing(problem: TimingProblem, demands: Demands | None = None) -> tuple[Timing, float]:
    """A law within roughly the velocity and acceleration limits, and the time that jerk needs to ramp."""
    u = problem.path.grid
    if len(u) < 400:
        u = np.unique(np.concatenate([u, np.linspace(0, 1, 397)]))
    ceiling, acceleration, jerk = np.full(len(u), np.inf), np.full(len(u), _ANY_ACCELERATION), np.full(len(u), np.inf)
    with np.errstate(divide="ignore"):
        for channel in _channels(problem, demands, u):
            size, bounds = [channel.size(order) for order in range(3)], channel.bounds
            for order in range(3):
                ceiling = np.minimum(ceiling, (bounds[order] / size[order]).min(axis=1) ** (2 / (order + 1)))
            acceleration = np.minimum(acceleration, (bounds[1] / size[0]).min(axis=1))
            jerk = np.minimum(jerk, (bounds[2] / size[0]).min(axis=1))
        if (torque := problem.torque_terms(u)) is not None:
            spare = 1 - np.abs(torque[2])
            ceiling = np.minimum(ceiling, (spare / np.abs(torque[1])).min(axis=1))
            acceleration = np.minimum(acceleration, (spare / np.abs(torque[0])).min(axis=1))
        for effort in demands.efforts(u) if demands else ():
            by_speed, by_acceleration, by_bend = (1 / np.linalg.norm(part, axis=1) for part in effort)
            ceiling = np.minimum(ceiling, np.minimum(by_speed**2, by_bend))
            acceleration = np.minimum(acceleration, by_acceleration)
        for effort in demands.ceilings(u) if demands else ():
            by_speed, _, by_bend = (1 / np.maximum(part.max(axis=1), 0) for part in effort)
            ceiling = np.minimum(ceiling, np.minimum(by_speed**2, by_bend))
    if np.isinf(ceiling).all() and acceleration.min() == _ANY_ACCELERATION and np.isinf(jerk).all():
        raise GdmpError("None of the limits bounds this motion; add a limit on the phase or on the joints.")
    peak = np.minimum(np.sqrt(ceiling), jerk ** (1 / 3))
    acceleration = np.minimum(acceleration, np.sqrt(peak * jerk) + np.where(np.isinf(jerk), np.inf, 0))
    acceleration = minimum_filter1d(acceleration, 9)
    ceiling[[0, -1]] = 0
    # u̇² gains 2·ü·Δu; at 80 % of the limit, to leave some for the bends.
    gained = np.concatenate([[0.0], np.cumsum(1.6 * acceleration[1:] * np.diff(u))])
    forward = np.minimum.accumulate(ceiling - gained) + gained
    speed = np.sqrt(np.maximum(np.minimum.accumulate((forward + gained)[::-1])[::-1] - gained, 0))
    spans = 2 * np.diff(u) / (speed[1:] + speed[:-1])
    times = np.concatenate([[0.0], np.cumsum(spans)])

    def parameter(t: Array) -> Array:
        i = np.clip(np.searchsorted(times, t, "right") - 1, 0, len(spans) - 1)
        since = t - times[i]
        return u[i] + since * (speed[i] + since * (speed[i + 1] - speed[i]) / (2 * spans[i]))

    return Timing(float(times[-1]), parameter), float(np.median(acceleration / jerk))


def _channels(problem: TimingProblem, demands: Demands | None, u: Array) -> list[Channel]:
    if demands is None:
        return problem.channels(u)
    return [*problem.channels(u, demands.joint_jerk), problem.torque_rate(u, demands.torque_rate)]


class _Points:
    """Places on the grid at which limits are imposed: cell `index`, and `offset` (0 to 1) into it."""

    def __init__(self, warp: BSpline, cell: float, index: Array, offset: Array) -> None:
        tau = index + offset
        self.u = warp(tau).clip(0, 1)
        # The derivatives of u = φ(τ).
        self.du, self.ddu, self.dddu = warp(tau, 1) / cell, warp(tau, 2) / cell**2, warp(index + 0.5, 3) / cell**3
        # x, x′ and x″ from the cell's three coefficients, shaped to multiply (components, points).
        self.x = np.array([(1 - offset) ** 2 / 2, 0.5 + offset - offset**2, offset**2 / 2])[:, None]
        self.dx = np.array([offset - 1, 1 - 2 * offset, offset])[:, None] / cell
        self.ddx = np.reshape([1, -2, 1], (3, 1, 1)) / cell**2

    def acceleration(self, slope: Array, bend: Array) -> Array:
        """slope·ü + bend·u̇² as a matrix (3, components, points) on the coefficients."""
        return (bend.T * self.du**2 + slope.T * self.ddu) * self.x + slope.T * self.du * self.dx / 2

    def jerk(self, channel: Channel) -> Array:
        """The channel's jerk over √x, likewise."""
        d1, d2, d3 = (slope.T for slope in channel.slopes)
        first, second = d1 * self.du, d2 * self.du**2 + d1 * self.ddu
        third = d3 * self.du**3 + 3 * d2 * self.du * self.ddu + d1 * self.dddu
        return third * self.x + 1.5 * second * self.dx + first * self.ddx / 2

    def effort(self, effort: Effort) -> Norm:
        """Its u̇ = φ′·√x is replaced by the tangent φ′·(1 + x)/2, which is never less, and 2 % more at x = 1.5."""
        half = effort.speed.T * self.du / 2
        half /= np.maximum(np.linalg.norm(half, axis=0) / 0.9, 1)  # a guess that is far too fast must leave a solution
        return Norm(self.acceleration(effort.acceleration, effort.bend) + half * self.x, constant=half)

    def ceiling(self, effort: Effort) -> Linear:
        """The same for an effort that is bounded only from above."""
        norm = self.effort(effort)
        assert norm.constant is not None
        return Linear(norm.matrix, 1 - norm.constant[None])

    def bounded(self, matrix: Array, channel: Channel, order: int) -> list[Constraint]:
        if np.isinf(channel.bounds[order]).all():
            return []
        matrix = matrix / channel.bounds[order][:, None]
        point = self.x[:, 0] if order == 2 else None
        if not channel.each:
            return [Norm(matrix, point)]
        ones = np.ones(matrix.shape[1:])
        return [Linear(matrix, np.array([ones, -ones])) if point is None else Jerks(matrix, point)]


def _constraints(
    problem: TimingProblem, demands: Demands | None, warp: BSpline, cell: float
) -> tuple[list[Constraint], Array]:
    """The limits at the start, middle and end of each piece: a cell, or a quarter of one near the ends.

    Over a piece, velocity and acceleration are nearly parabolas, which stay below their Bézier
    control points, and jerk is nearly a line. Bounding those points bounds the whole piece.

    Returns:
        The constraints, and the number of each piece's cell.
    """
    cells = len(warp.c) - 3
    parts = np.ones(cells, dtype=int)
    parts[:3] = parts[-3:] = 4
    index = np.repeat(np.arange(cells), parts)
    width = 1 / parts[index]
    offset = (np.arange(len(index)) - (np.cumsum(parts) - parts)[index]) * width
    places = [_Points(warp, cell, index, offset + share * width) for share in (0, 0.5, 1)]
    channels = [_channels(problem, demands, at.u) for at in places]
    first = places[0]

    def hull(start: Array, middle: Array, end: Array) -> list[Array]:
        return [start, 2 * middle - (start + end) / 2]

    speeds = [
        at.x * (np.max([(c.size(0) / c.bounds[0]).max(axis=1) for c in here], axis=0) * at.du) ** 2
        for at, here in zip(places, channels, strict=True)
    ]
    blocks: list[Constraint] = [Linear(matrix, np.ones((1, *matrix.shape[1:]))) for matrix in hull(*speeds)]
    for trio in zip(*channels, strict=True):
        for matrix in hull(*(at.acceleration(*c.slopes[:2]) for at, c in zip(places, trio, strict=True))):
            blocks += first.bounded(matrix, trio[0], 1)
        for at, channel in zip(places[::2], trio[::2], strict=True):
            blocks += at.bounded(at.jerk(channel), channel, 2)
    for at in places[:2]:
        if (torque := problem.torque_terms(at.u)) is not None:
            gravity = torque[2].T
            blocks.append(Linear(at.acceleration(*torque[:2]), np.array([1 - gravity, -1 - gravity])))
    efforts: list[Constraint] = []
    if demands is not None:
        efforts += map(places[1].effort, demands.efforts(places[1].u))
        for at in places[:2]:  # held only in the middle, a ceiling would let the acceleration swing from cell to cell
            efforts += map(at.ceiling, demands.ceilings(at.u))
    return blocks + [effort for effort in efforts if unit_use(effort) > _IDLE_SHARE], index


def _timing(warp: BSpline, c: Array, cell: float) -> Timing:
    """Integrate τ̇ = √x. Within a cell τ̈ is linear in τ, so τ(t) is a series that is exact to rounding."""
    speed, acceleration, stiffness = np.sqrt((c[:-2] + c[1:-1]) / 2), np.diff(c[:-1]) / 2, np.diff(c, 2) / 2

    def advance(i: Array, t: Array) -> tuple[Array, Array]:
        z = stiffness[i] * t**2
        odd = even = np.ones_like(z)
        for n in range(12, 0, -1):
            odd, even = 1 + z * odd / (2 * n * (2 * n + 1)), 1 + z * even / ((2 * n + 1) * (2 * n + 2))
        return speed[i] * t * odd + acceleration[i] * t**2 * even / 2, speed[i] * (1 + z * even / 2) + acceleration[
            i
        ] * t * odd

    index = np.arange(len(speed))
    spans = 2 / (speed + np.sqrt((c[1:-1] + c[2:]) / 2))
    for _ in range(8):
        reached, rate = advance(index, spans)
        spans = spans - (reached - 1) / rate
    times = np.concatenate([[0.0], np.cumsum(spans)]) * cell

    def parameter(t: Array) -> Array:
        i = np.clip(np.searchsorted(times, t, "right") - 1, 0, len(spans) - 1)
        return warp(i + advance(i, (t - times[i]) / cell)[0]).clip(0, 1)

    return Timing(float(times[-1]), parameter)
