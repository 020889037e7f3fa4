"""One guided step: the hand's force drives the phase and deflects the transformation system."""

from bisect import bisect
from operator import add

from gdmp_ros.arrays import Array
from gdmp_ros.control.guard.corridor import Place
from gdmp_ros.control.guiding.fade import Fade
from gdmp_ros.control.guiding.gates import Gate, Gates
from gdmp_ros.control.guiding.oscillation import OscillationDetector
from gdmp_ros.control.guiding.phase import GuidedPhase
from gdmp_ros.control.guiding.rebound import TICKS, ReboundObserver
from gdmp_ros.control.guiding.transformation import Transformation
from gdmp_ros.control.poses import NO_OFFSET, Vector, clip, displaced, shaped
from gdmp_ros.control.program import CUBIC, FRICTION_SPEEDS, Bounds, Rail, RailColumns
from gdmp_ros.control.settings import DT, ControllerSettings, GuideSettings

_LEAD_SMOOTHING = DT / 0.004  # keeps the phase's jerk out of the target's acceleration

# The offset against friction is looked up this often, and followed with this time constant: it steps where a joint
# turns round [ticks, s].
_SIDEWAYS_TICKS, _SIDEWAYS_TIME = 8, 0.04


def _at_speed(table: Array, speed: float) -> Array:
    """From a table with an entry for each of the `FRICTION_SPEEDS`."""
    above = min(bisect(FRICTION_SPEEDS, speed), len(FRICTION_SPEEDS) - 1)
    slow, fast = FRICTION_SPEEDS[above - 1 : above + 1]
    return table[above - 1] + (table[above] - table[above - 1]) * ((speed - slow) / (fast - slow))


def _values(cubics: list[list[float]], x: float) -> list[float]:
    values = []
    for a, b, c, d in cubics:  # a comprehension would be a call of its own
        values.append(a + x * (b + x * (c + x * d)))
    return values


def _slopes(cubics: list[list[float]], x: float) -> list[float]:
    slopes, thrice = [], 3.0 * x
    for _, b, c, d in cubics:
        slopes.append(b + x * (2.0 * c + thrice * d))
    return slopes


class Guidance:
    """After `step`: the `intended` pose, the `target` after shaping, `joints`, `s`, and its rate `v`.

    `mass` and `damping` may be set at any time. `work` is what the hand has put in, and `energy` is
    what is stored. `revisions` counts the changes of rail that were begun, and `revised` the finished ones.
    Without a `controller` there is no arm, and so no loop whose rebounds could be watched for.
    """

    def __init__(
        self, rail: Rail, s: float, settings: GuideSettings, controller: ControllerSettings | None = None
    ) -> None:
        self.rail = rail
        self.mass, self.damping = settings.mass, settings.damping
        self.detector = OscillationDetector(settings.hand_stiffness) if settings.detect_oscillation else None
        self._observer = ReboundObserver(settings, controller.delay, s) if controller and self.detector else None
        self.work = self.force = self.power = self.v = 0.0
        self.s = s
        self._fade: Fade | None = None
        self.revisions = self.revised = self._ticks = 0
        self._phase = GuidedPhase(rail, s, settings.mass, settings.damping)
        self._gates = Gates(rail, s) if rail.gates else None
        self._system = Transformation(settings, rail.deflection)
        controller = controller or ControllerSettings()
        self._leads, self._max_offset = controller.leads(), controller.max_offset
        self._cells = len(rail.bounds) - 1
        self._width = rail.length / self._cells
        self._led = 0.0
        self._slope: Vector = (0.0,) * 6  # the move and the turn per cell
        self._sideways: Vector = NO_OFFSET
        self._sideways_step: Vector = NO_OFFSET
        self._cell = -1
        self._locate()
        if self._leads[0]:
            self._shape(self._slope)
        self._slope = self._tangent()

    @property
    def progress(self) -> float:
        return self.s / self.rail.length

    @property
    def revision(self) -> Rail | None:
        """The rail that is fading in, or None."""
        return None if self._fade is None else self._fade.new

    @property
    def place(self) -> Place:
        """The control points of a rail begin one cell before it."""
        return Place(self.rail, self.s / self._width + 1.0, self.revision, self._system.most_error)

    @property
    def carried(self) -> float:
        """How far the target is raised to hold a load [m]."""
        return self._holding[2] if self._holding else 0.0

    @property
    def waiting_at(self) -> Gate | None:
        """The gate that holds the phase. The next step at a speed above 0 opens it."""
        return self._gates.waiting_at if self._gates else None

    @property
    def energy(self) -> float:
        return 0.5 * self._phase.mass * self.v**2 + self._system.energy

    @property
    def resting(self) -> bool:
        return abs(self.v) < 1e-5 and self._system.energy < 1e-7 and (self._fade is None or self._fade.resting)

    @property
    def joints(self) -> list[float]:
        return _values(self._polynomials[RailColumns.JOINTS].tolist(), self._x)

    posture = joints  # it is not shaped

    @property
    def tangent(self) -> list[float]:
        """y′, at the last step."""
        return [value / self._width for value in self._slope]

    @property
    def joint_tangent(self) -> list[float]:
        """q′, likewise."""
        return [slope / self._width for slope in _slopes(self._polynomials[RailColumns.JOINTS].tolist(), self._x)]

    @property
    def reads_behind(self) -> bool:
        """Whether the next `step` makes use of its argument `behind`."""
        return self._observer is not None and (self._ticks + 1) % TICKS == 0

    def revise(self, rail: Rail) -> None:
        """Fade into a rail with the same cells, once the speed suits both."""
        self.revisions += 1
        self._fade = fade = Fade(self.rail, rail)
        self._brake_by(fade.shared_bounds, max(self.rail.response, rail.response))
        self._enter(self._cell)  # the very next step must see the lower speeds, or the fade would begin too fast

    def behind(self, measured: Vector) -> float:
        """How far the position of a measured pose trails the intended one, along the rail."""
        (x, y, z), here = self._slope[:3], self.intended
        return ((here[0] - measured[0]) * x + (here[1] - measured[1]) * y + (here[2] - measured[2]) * z) / self._width

    def friction(self, speed: float) -> float:
        """The force along the rail that the joints' friction takes here, at this speed."""
        return 0.0 if self.rail.friction is None else float(_at_speed(self.rail.friction[self._cell], speed))

    def step(self, load: Vector, speed: float, behind: float = 0.0) -> None:
        """Advance one tick under `load`, at up to `speed`, a share of the rated speed; 0 brakes."""
        phase = self._phase
        forward, backward = self._speed_bounds(speed)
        px, py, pz, rx, ry, rz = tangent = self._slope = self._tangent()
        fx, fy, fz, tx, ty, tz = load
        self.force = (fx * px + fy * py + fz * pz + tx * rx + ty * ry + tz * rz) / self._width  # F_τ = y′·F
        if self._gates is not None:
            self.force = self._gates.step(phase.s, self.v, self.force, load, speed)
            forward, backward = map(min, (forward, backward), self._gates.speed_bounds(phase.s))

        added = 0.0 if self.detector is None else self.detector.damping
        if self.mass != phase.mass or self.damping != phase.damping:
            added += phase.retune(self.mass, self.damping)
        work = self.force * phase.step(self.force, added, forward, backward, self._here)
        work += self._system.step(load)
        self.work, self.power = self.work + work, work / DT
        self.s, self.v = clip(phase.s, 0.0, self.rail.length), phase.v
        self._ticks += 1
        if self.detector is not None:
            self._detect_oscillation(self.detector, behind)
        if self._fade is not None:
            self._step_fade(self._fade, forward if self.v > 0 else backward, speed)
        self._locate()
        if self._leads[0]:
            self._shape(tangent)

    def _speed_bounds(self, speed: float) -> tuple[float, float]:
        """Forward and backward, at this place in the cell."""
        here, beyond, x = self._here, self._next, self._x
        forward = here.forward_speed + x * (beyond.forward_speed - here.forward_speed)
        backward = here.backward_speed + x * (beyond.backward_speed - here.backward_speed)
        cruise = here.cruise_speed * speed
        return clip(forward, 0.0, cruise), clip(backward, 0.0, cruise)

    def _tangent(self) -> Vector:
        """The move and the turn per cell. Taken at the middle of the coming step, it makes F_τ·Δs the real work."""
        mid = self._x + 0.5 * self.v * DT / self._width
        px, py, pz, dx, dy, dz, dw = _slopes(self._pose_polynomials, mid)
        _, _, _, qx, qy, qz, qw = self._on_rail
        # ω = 2·q′·q*
        rx = 2.0 * (dx * qw - dw * qx - dy * qz + dz * qy)
        ry = 2.0 * (dy * qw - dw * qy - dz * qx + dx * qz)
        rz = 2.0 * (dz * qw - dw * qz - dx * qy + dy * qx)
        return px, py, pz, rx, ry, rz

    def _detect_oscillation(self, detector: OscillationDetector, behind: float) -> None:
        detector.step(self.v)
        if self._observer is not None and self._ticks % TICKS == 0:
            damping = self.damping + detector.damping
            if stroke := self._observer.step(self.s, self.v, self.force, behind, self.mass, damping):
                detector.rebounded(stroke)

    def _shape(self, tangent: Vector) -> None:
        """Lead the intended pose by the controller's lag, carry the payload, and keep friction from pulling aside."""
        px, py, pz, rx, ry, rz = tangent
        self._led += _LEAD_SMOOTHING * (self.v / self._width - self._led)
        k, n = self._leads[0] * self._led, self._leads[1] * self._led
        offset: Vector = k * px, k * py, k * pz, n * rx, n * ry, n * rz
        if self._holding:
            offset = tuple(map(add, offset, self._holding))
        if self.rail.sideways_friction is not None:
            offset = tuple(map(add, offset, self._step_sideways(self.rail.sideways_friction)))
        self.target = shaped(self.intended, offset, self._max_offset)

    def _step_sideways(self, table: Array) -> Vector:
        if self._ticks % _SIDEWAYS_TICKS == 0:
            wanted = _at_speed(table[self._cell], abs(self.v)).tolist()
            way, share = 1.0 if self.v > 0 else -1.0, DT / _SIDEWAYS_TIME
            self._sideways_step = [share * (way * new - old) for new, old in zip(wanted, self._sideways, strict=True)]
        self._sideways = tuple(map(add, self._sideways, self._sideways_step))
        return self._sideways

    def _step_fade(self, fade: Fade, allowed_speed: float, set_speed: float) -> None:
        fade.step(abs(self.v), allowed_speed, set_speed)
        if fade.share >= 1:
            self.rail = fade.new
            self._fade = None
            self.revised += 1
            self._brake_by(self.rail.bounds, self.rail.response)
        self._cell = -1

    def _brake_by(self, bounds: Array, response: float) -> None:
        self._phase.response = response
        if self._gates is not None:
            self._gates.brake_by(bounds, response)

    def _locate(self) -> None:
        place = self._phase.s / self._width
        if int(place) != self._cell and (cell := min(max(int(place), 0), self._cells - 1)) != self._cell:
            self._enter(cell)
        self._x = place - self._cell
        self._on_rail = _values(self._pose_polynomials, self._x)
        self.target = self.intended = displaced(self._on_rail, self._system.error)

    def _enter(self, cell: int) -> None:
        rail, fade = self.rail, self._fade
        if fade is None:
            points, bounds = rail.points[cell : cell + 4], rail.bounds
            holding = None if rail.holding is None else rail.holding[cell]
        else:
            points, bounds, holding = fade.points(cell), fade.bounds, fade.holding(cell)
        self._cell = cell
        self._polynomials = CUBIC.dot(points).T
        self._pose_polynomials = self._polynomials[RailColumns.POSE].tolist()
        self._here, self._next = map(Bounds._make, bounds[cell : cell + 2].tolist())
        self._holding = [] if holding is None else holding.tolist()
