"""Let a hand push the arm along a rail."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from gdmp_ros.arrays import Array
from gdmp_ros.control.carrying.on_rail import RailLoad
from gdmp_ros.control.guiding.gates import Gate, gates_behind
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.guiding.steering import Steering
from gdmp_ros.control.running.by_hand import ByHand
from gdmp_ros.control.running.motion import Motion, Segment
from gdmp_ros.control.running.run import Run
from gdmp_ros.control.running.sensed import Command, Sensed
from gdmp_ros.control.settings import ControlSettings, GuideSettings
from gdmp_ros.control.states import Mode
from gdmp_ros.control.tables import Load, Rail
from gdmp_ros.control.touching.presser import Presser
from gdmp_ros.errors import GdmpError

_OSCILLATION = "The generator is damping an oscillation. Raise guide.mass or guide.damping; see gdmp tune."


@dataclass(frozen=True, eq=False)
class Guide(Segment):
    """A guidance, which lasts until it is stopped.

    Attributes:
        rail: The path, with the bounds on the phase.
        s: The arc length on the rail at which it begins. On a loop it counts along all laps [m].
        mass: The phase's mass, or 0 for `guide.mass` [kg].
        damping: The phase's damping, or 0 for `guide.damping` [N s/m].
        assist: The steady force that helps the hand at first, or resists it if it is negative [N].
        way: The way in which that force drives the arm: 1 towards the goal, or -1 towards the start.
        loads: What the hand holds before, between and after the rail's gates. It is empty if that is never anything.
        forces: For each of the rail's cells, the force with which the tool presses there, in base axes; or None [N].
        friction: The joints' friction against coming in to such a surface [N].
    """

    rail: Rail
    s: float = 0.0
    mass: float = 0.0
    damping: float = 0.0
    assist: float = 0.0
    way: int = 1
    loads: Sequence[Load | None] = ()
    forces: Array | None = None
    friction: float = 0.0

    @property
    def table(self) -> Rail:
        return self.rail

    def open(self, sensed: Sensed, speed: float, sag: float) -> Guidance:
        guidance = Guidance(self.rail, self.s, self._settings(sensed.settings.guide), sensed.controller, self.way)
        sensed.carrying.take(self.loads[gates_behind(self.rail, self.s)] if self.loads else None, guidance.intended)
        guidance.target = sensed.carrying.raised(guidance.target)
        return guidance

    def begin(self, run: Run) -> Motion:
        return Guiding(run, self)

    def setup(self, settings: ControlSettings) -> dict[str, Any]:
        guide = asdict(self._settings(settings.guide))
        return {"s": self.s, "guide": guide, "delay": settings.controller.delay, "way": self.way}

    def _settings(self, guide: GuideSettings) -> GuideSettings:
        return replace(guide, mass=self.mass or guide.mass, damping=self.damping or guide.damping)


class Guiding(ByHand):
    mode = Mode.GUIDING
    needs_braking = True
    revisable = True

    def __init__(self, run: Run, segment: Guide) -> None:
        super().__init__(run)
        guidance = run.open_path()
        assert isinstance(guidance, Guidance)
        sensed = run.sensed
        self._guidance = guidance
        self._steering = Steering(guidance, sensed.wrench, sensed.arm, sensed.settings.wrench)
        self._steering.assist = segment.assist
        self._load = RailLoad(sensed.carrying, segment.loads) if any(segment.loads) else None
        self._forces = segment.forces
        self._presser = None if segment.forces is None else Presser(run, segment.friction, by_hand=True)

    @property
    def stage(self) -> Mode:
        return self.mode if self._steering.gate is None else Mode.GRIPPING

    @property
    def between_paths(self) -> bool:  # type: ignore[override]
        return self._steering.gate is not None

    @property
    def s_dot(self) -> float:
        return self._guidance.v

    @property
    def at_event(self) -> bool:
        return self.gate is not None

    @property
    def gate(self) -> Gate | None:
        return None if self._load is not None and self._load.passing else self._steering.gate

    @property
    def follows_drift(self) -> bool:
        return self._steering.at_rest and not self._steering.assist

    def step(self, sensed: Sensed) -> Command:
        run = self.run
        guidance = self._guidance
        speed = 0.0 if run.paused else sensed.speed
        if self._presser is not None and self._presser.force:  # the rail waits for the surface, and is slow on it
            speed = 0.0 if self._presser.coming_in else min(speed, guidance.share_for(sensed.settings.play.press_speed))
        fault = self._steering.step(speed, sensed.settings.guide.max_force, not run.blocked)
        damped = guidance.detector is not None and guidance.detector.damping
        run.notice = fault or (_OSCILLATION if damped else sensed.carrying.mismatch)
        return self._pressed(sensed, self._command(sensed), presses=not (run.paused or run.blocked or fault))

    def brake(self, sensed: Sensed) -> Command:
        self._steering.brake()
        command = self._pressed(sensed, self._command(sensed), presses=False)
        self.done = self._guidance.resting and (self._presser is None or self._presser.off)
        return command

    def allow_for_stall(self, sensed: Sensed) -> Command:
        self._steering.allow_for_stall()
        return sensed.last

    def revise(self, segment: Segment) -> None:
        if not isinstance(segment.table, Rail):
            raise GdmpError("The change of a guidance must be a rail. Try again.")
        self._guidance.revise(segment.table)

    def set_assist(self, assist: float) -> None:
        self._steering.assist = assist

    def go_on(self) -> None:
        gate = self._steering.gate
        if self._load is not None and gate is not None:
            self._load.pass_gate(gate, self._guidance.intended)
        if self._load is None or not self._load.passing:
            self._steering.go_on()

    def take_log_row(self) -> Sequence[float]:
        return self._steering.take_log_row()

    def _pressed(self, sensed: Sensed, command: Command, presses: bool) -> Command:
        """The command, moved onto the surface where the rail has a force."""
        if self._presser is None or self._forces is None:
            return command
        guidance = self._guidance
        force = self._forces[round(guidance.s / guidance.rail.length * (len(self._forces) - 1))].tolist()
        self._steering.normal = self._presser.normal
        return self._presser.step(sensed, command, force if presses and any(force) else None)

    def _command(self, sensed: Sensed) -> Command:
        """The guidance's target, raised for what the hand holds."""
        guidance = self._guidance
        if (load := self._load) is None:
            return Command(guidance.target, guidance.intended)
        assert sensed.arm.pose is not None
        was_passing = load.passing
        load.step(guidance.intended, sensed.arm.pose, self._steering.gate is not None)
        if was_passing and not load.passing:
            self._steering.go_on()
        return Command(sensed.carrying.raised(guidance.target), guidance.intended)
