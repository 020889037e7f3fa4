"""The guided phase on its rail: the hand's force drives the phase, and deflects the transformation system."""

from gdmp_ros.arrays import Array
from gdmp_ros.control.guard.corridor import Place
from gdmp_ros.control.guiding.assistance import Assistance
from gdmp_ros.control.guiding.fade import Fade
from gdmp_ros.control.guiding.gates import Gate, Gates
from gdmp_ros.control.guiding.phase import GuidedPhase
from gdmp_ros.control.guiding.rail_reader import RailReader, at_speed
from gdmp_ros.control.guiding.shaping import RailShaping
from gdmp_ros.control.guiding.transformation import Transformation
from gdmp_ros.control.poses import NO_OFFSET, Vector, clip, displaced
from gdmp_ros.control.ringing.oscillation import OscillationDetector
from gdmp_ros.control.ringing.rebound import TICKS, ReboundObserver
from gdmp_ros.control.running.cursor import Cursor, HandFigures
from gdmp_ros.control.settings import DT, ControllerSettings, ControlSettings, GuideSettings
from gdmp_ros.control.tables import Laps, Rail


class Guidance(Cursor):
    """The cursor of a rail. Its steps depend on their arguments alone, so a log of those reproduces it.

    Attributes:
        mass: m of the phase law. It may be set at any time [kg].
        damping: b of the phase law. It may be set at any time [N s/m].
        detector: What adds damping against an oscillation, unless that is switched off.
        assistance: The steady force that helps or resists the hand, and its work.
        force: The hand's force along the rail in the last step [N].
        power: The hand's power in that step [W].
        work: What the hand has put in so far [J].
        revisions: How many changes of rail were begun.
    """

    def __init__(
        self, rail: Rail, s: float, settings: GuideSettings, controller: ControllerSettings | None = None, way: int = 1
    ) -> None:
        """Begin at rest.

        Args:
            rail: What to be guided along.
            s: Where to begin. On a loop it counts along all laps [m].
            settings: The phase law and the transformation system.
            controller: Without one there is no arm, and so no shaping and no rebound.
            way: The way in which assistance drives the phase: 1 towards the goal, or -1 towards the start.
        """
        self._reader = RailReader(rail, s)
        self.s = self._reader.first_s
        self.assistance = Assistance(way)
        self.v = 0.0
        self.mass = settings.mass
        self.damping = settings.damping
        self.detector = OscillationDetector(settings.hand_stiffness) if settings.detect_oscillation else None
        self.force = 0.0
        self.power = 0.0
        self.work = 0.0
        self.revisions = 0
        self._ticks = 0
        self._phase = GuidedPhase(rail, self.s, settings.mass, settings.damping)
        self._system = Transformation(settings, rail.deflection)
        self._gates = Gates(rail, s) if rail.gates else None
        self._observer = ReboundObserver(settings, controller.delay, s) if controller and self.detector else None
        self._shaping = RailShaping(self._reader, controller) if controller and controller.stiffness else None
        self._slope = self._reader.slope(0.0)  # the move and the turn per cell
        self.intended = displaced(self._reader.pose, self._system.error)
        self.target = self._shaping.step(self.intended, NO_OFFSET, 0.0) if self._shaping else self.intended

    @property
    def rail(self) -> Rail:
        return self._reader.rail

    @property
    def joints(self) -> list[float]:
        return self._reader.joints

    @property
    def progress(self) -> float:
        """On a loop that never ends, it is the share of the present lap."""
        laps = self.rail.laps
        if laps is None:
            return self.s / self.rail.length
        return self.total_s / (laps.count * laps.length) if laps.count else self.lap_and_s[1] / laps.length

    @property
    def laps(self) -> Laps | None:
        return self.rail.laps

    @property
    def total_s(self) -> float:
        rail = self._reader.rail
        return self.s + (rail.first_s if rail.laps is None else self._reader.repeated * rail.laps.length)

    @property
    def revision(self) -> Rail | None:
        """The rail that is fading in, or None."""
        fade = self._reader.fade
        return None if fade is None else fade.new

    @property
    def revised(self) -> int:
        return self.revisions - (self._reader.fade is not None)

    @property
    def place(self) -> Place:
        """The control points of a rail begin one cell before it."""
        reader = self._reader
        next_rail = None if reader.fade is None else reader.fade.new
        return Place(reader.rail, self.s / reader.width + 1.0, next_rail, self._system.most_error)

    @property
    def waiting_at(self) -> Gate | None:
        """The gate that holds the phase. The next step at a speed above 0 opens it."""
        return self._gates.waiting_at if self._gates else None

    @property
    def energy(self) -> float:
        """What the phase and the transformation system have stored [J]."""
        return 0.5 * self._phase.mass * self.v**2 + self._system.energy

    @property
    def hand_figures(self) -> HandFigures:
        added_damping = self.detector.damping if self.detector else 0.0
        assistance = self.assistance
        return HandFigures(
            self.force, self.power, self.work, self.energy, added_damping, assistance.level, assistance.work
        )

    @property
    def resting(self) -> bool:
        fade = self._reader.fade
        return abs(self.v) < 1e-5 and self._system.energy < 1e-7 and (fade is None or fade.resting)

    @property
    def tangent(self) -> list[float]:
        """y′, the pose's derivative with respect to s, at the last step."""
        width = self._reader.width
        return [value / width for value in self._slope]

    @property
    def joint_tangent(self) -> list[float]:
        """q′, the same for the joints."""
        return self._reader.joint_tangent

    @property
    def reads_behind(self) -> bool:
        """Whether the next `step` makes use of its argument `behind`."""
        return self._observer is not None and (self._ticks + 1) % TICKS == 0

    def sag(self, learnt: float) -> float:
        """A hand looks like a load, so only a calibrated load counts."""
        holding = self._reader.holding
        return max(holding[2], 0.0) if holding else 0.0

    def configure(self, old: ControlSettings, new: ControlSettings) -> None:
        """A mass or damping that was given for this run stays, until that very setting is changed."""
        if new.guide.mass != old.guide.mass:
            self.mass = new.guide.mass
        if new.guide.damping != old.guide.damping:
            self.damping = new.guide.damping

    def revise(self, rail: Rail) -> None:
        """Fade into a rail with the same cells, once the speed suits both."""
        reader = self._reader
        self.revisions += 1
        reader.fade = Fade(reader.rail, rail)
        self._brake_by(reader.fade.shared_bounds, max(reader.rail.response, rail.response))
        reader.enter(reader.cell)  # the very next step must see the lower speeds, or the fade would begin too fast

    def behind(self, measured: Vector) -> float:
        """How far the position of a measured pose trails the intended one, along the rail [m]."""
        x, y, z = self._slope[:3]
        here = self.intended
        per_cell = (here[0] - measured[0]) * x + (here[1] - measured[1]) * y + (here[2] - measured[2]) * z
        return per_cell / self._reader.width

    def share_for(self, most: float) -> float:
        """The share of the rated speed at which the phase goes no faster than `most` here [m/s]."""
        return most / max(self._reader.bounds.cruise_speed, most)

    def friction(self, speed: float) -> float:
        """The force along the rail that the joints' friction takes here, at this speed [N]."""
        table = self.rail.friction
        return 0.0 if table is None else float(at_speed(table[self._reader.cell], speed))

    def step(self, load: Vector, speed: float, behind: float = 0.0, assist: float = 0.0) -> None:
        """Advance one tick.

        Args:
            load: The hand's force and torque, in base axes [N, Nm].
            speed: The share of the rated speed that the phase may reach. At 0 it brakes.
            behind: The last result of `behind` [m].
            assist: The assistance that is asked for [N].
        """
        phase = self._phase
        reader = self._reader
        forward, backward = reader.speed_bounds(speed)
        # Taken at the middle of the coming step, the slope makes F_τ·Δs the real work.
        px, py, pz, rx, ry, rz = self._slope = reader.slope(0.5 * self.v * DT)
        fx, fy, fz, tx, ty, tz = load
        self.force = (fx * px + fy * py + fz * pz + tx * rx + ty * ry + tz * rz) / reader.width  # F_τ = y′·F
        assistance = self.assistance
        if assisted := assist or assistance.level:
            assistance.step(assist, self.force, self.v, phase.damping)
        if self._gates is not None:
            driving = self._gates.step(phase.s, self.v, self.force + assistance.force, load, speed)
            self.force = driving - assistance.force
            forward, backward = map(min, (forward, backward), self._gates.speed_bounds(phase.s))

        added_damping = assistance.damping if self.detector is None else assistance.damping + self.detector.damping
        if self.mass != phase.mass or self.damping != phase.damping:
            added_damping += phase.retune(self.mass, self.damping)
        moved = phase.step(self.force + assistance.force, added_damping, forward, backward, reader.bounds)
        if assisted:
            assistance.count_work(moved)
        work = self.force * moved + self._system.step(load)
        self.work += work
        self.power = work / DT
        if reader.rail.laps is not None and (shift := reader.wrap(phase.s)):
            phase.shift(shift)
        self.s = clip(phase.s, 0.0, reader.rail.length)
        self.v = phase.v
        self._ticks += 1

        if self.detector is not None:
            self._detect_oscillation(self.detector, behind)
        if reader.fade is not None:
            self._step_fade(reader.fade, forward if self.v > 0 else backward, speed)
        reader.locate(phase.s)
        self.intended = intended = displaced(reader.pose, self._system.error)
        self.target = intended if self._shaping is None else self._shaping.step(intended, self._slope, self.v)

    def _detect_oscillation(self, detector: OscillationDetector, behind: float) -> None:
        detector.step(self.v)
        if self._observer is not None and self._ticks % TICKS == 0:
            damping = self.damping + detector.damping
            s = self.s if self.rail.laps is None else self.total_s
            # A hand that lets the assistance push it takes work out, and that is no rebound.
            driving = self.force + max(self.assistance.level, 0.0) * self.assistance.way
            if stroke := self._observer.step(s, self.v, driving, behind, self.mass, damping):
                detector.rebounded(stroke)

    def _step_fade(self, fade: Fade, allowed_speed: float, set_speed: float) -> None:
        reader = self._reader
        fade.step(abs(self.v), allowed_speed, set_speed)
        if fade.share >= 1:
            reader.rail = fade.new
            reader.fade = None
            self._brake_by(fade.new.bounds, fade.new.response)
        reader.cell = -1  # the blend has changed, so the cell has to be read again

    def _brake_by(self, bounds: Array, response: float) -> None:
        self._phase.response = response
        if self._gates is not None:
            self._gates.brake_by(bounds, response)
