"""The insertion task on the mock: teach it once, and let the simulated operator guide any method into a hole."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from benchmarks.baselines.guided import GuidedDmp, scaled
from benchmarks.guiding import Ruler, Watching
from benchmarks.holes import world_with_hole
from benchmarks.rigs import preset_rig, settings_of
from gdmp_ros.analysis.log import Log
from gdmp_ros.arrays import Array
from gdmp_ros.calibration.record import Calibration
from gdmp_ros.control.poses import Vector, displaced, offset_between, shaped
from gdmp_ros.control.settings import DT
from gdmp_ros.fitting.fit import fit
from gdmp_ros.geometry.adapt import adapt
from gdmp_ros.geometry.path import ease
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.planning.request import Request, demonstrated_path
from gdmp_ros.sim.operator import FIRM_GRIP, Hand, Steer, Task
from gdmp_ros.sim.rig import Rig
from gdmp_ros.stack.modes import RobotMode

TOLERANCE = 0.002  # a peg that is this near to its full depth of 25 mm is in [m]
PEG_TIP = (0.0, 0.0, 0.15)  # the tool point [m]
PAUSE = 3.0  # [s]
PATIENCE = 12.0  # [s]
LOOK = 0.05  # how far ahead the operator aims [m]
_ACROSS, _DOWN = np.array([0.2, 0.2, 0.0]), np.array([0.0, 0.0, -0.12])
_SLOWLY = np.array([0.0, 0.0, -0.06])  # of the way down. The peg so meets the rim at a steady 35 mm/s
_HOLES = 0.05 * np.array([[0, 0, 0], [1, 0, 0], [1, -1, 0], [0, -1, 0]])  # from the taught one
_TREMOR = 0.0002  # the standard deviation of the teaching hand's aim on each axis [m]
_CORRECTION = 3.0  # how fast the teaching operator, who watches the peg, takes out its error [1/s]
_TWO_HANDS = np.repeat([2.0, 8.0], 3)  # to keep the peg upright, it holds with both: twice as firm, twice as wide
_PAST_PAUSE = 0.02  # how far down the tool must get to have passed the pause [m]
_POSTURES = 4000  # along the path, which makes them 0.1 mm apart
_RETURNED, _ASTRAY = 0.003, 0.02  # [m]

# Builds a baseline from the recording and the hole. None stands for GDMP.
Method = Callable[[Recording, Array], GuidedDmp] | None


@dataclass(frozen=True, eq=False)
class Lesson:
    """What was taught, and the robot that it was taught on."""

    recording: Recording
    skill: Skill
    holes: Array
    settings: Settings
    calibration: Calibration | None = None

    def rig(self, hole: Array, seed: int = 0) -> Rig:
        rig = preset_rig(self.settings, world=world_with_hole(hole), seed=seed)
        rig.memory.calibration = self.calibration
        return rig


def teach(pause: float = PAUSE, settings: Settings | None = None) -> Lesson:
    """In gravity compensation: across to above the first hole in 3 s, a pause, and down into it in 4 s.

    A negative pause overlaps the two moves. Only positions are kept. By default the robot has a force sensor.
    """
    settings = settings or settings_of("mock", tool_point=PEG_TIP)
    start = preset_rig(settings).arm.pose
    holes = start[:3] + _ACROSS + _DOWN + _HOLES
    t = np.arange(0, 7.5 + pause, DT)
    tremor = gaussian_filter1d(np.random.default_rng(0).standard_normal((len(t), 3)), 30, axis=0)
    aims = np.tile(start, (len(t), 1))
    aims[:, :3] += np.outer(ease(t / 3), _ACROSS) + np.outer(ease((t - 3 - pause) / 2), _DOWN - _SLOWLY)
    aims[:, :3] += np.outer(ease((t - 3.5 - pause) / 3.5), _SLOWLY)
    rig = preset_rig(settings, world=world_with_hole(holes[0]))
    recording = replace(rig.demonstrate(_Aiming(aims, _TREMOR * tremor / tremor.std())), xyzw=None)
    return Lesson(recording, fit(recording), holes, settings)


class _Aiming:
    """Pull the tool through `aims`. On the move, lean further the longer that friction keeps it off them."""

    def __init__(self, aims: Array, tremor: Array) -> None:
        twists, tremor = (np.pad(moves, ((0, 0), (0, 3))) for moves in (np.gradient(aims[:, :3], DT, axis=0), tremor))
        self._ticks, self._lean = zip(aims.tolist(), twists, tremor, strict=True), np.zeros(6)

    def load(self, pose: Vector, twist: Array, progress: float) -> Array | None:
        if (tick := next(self._ticks, None)) is None:
            return None
        aim, aimed_twist, tremor = tick
        if aimed_twist.any():
            self._lean += _CORRECTION * DT * np.array(offset_between(pose, aim))
        return _TWO_HANDS * FIRM_GRIP.load(displaced(aim, (self._lean + tremor).tolist()), pose, twist - aimed_twist)


@dataclass(frozen=True, eq=False)
class Insertion:
    """`miss` is the tool's largest distance from its place in the hole between 0.5 and 1 s after the operator lets go.

    `off_path` is the generated position's largest distance from the demonstration, scaled to that hole.
    `error` (‖e‖), `force` (‖F_h‖) and `wasted` (‖F_h‖ − |F_τ|) are means over `log`, the time with a hand on.
    """

    log: Log
    miss: float
    off_path: float
    passed_pause: bool
    error: float
    force: float
    wasted: float
    reflex: bool

    @property
    def complete(self) -> bool:
        return self.miss <= TOLERANCE and not self.reflex


@dataclass(frozen=True)
class Return:
    """The tool's least distance from the start on the way back, and whether it left the path."""

    gap: float
    astray: bool

    @property
    def complete(self) -> bool:
        return self.gap <= _RETURNED and not self.astray


class Trial:
    """One method, one hole, and a fresh mock. Every method gets GDMP's wrench input, lead and posture target."""

    def __init__(self, lesson: Lesson, method: Method, hole: Array, look: float = LOOK, seed: int = 0) -> None:
        self._rig, self._hole, self._look = lesson.rig(hole, seed), hole, look
        request = Request(goal=hole, scaling="axis")
        taught = demonstrated_path(lesson.skill, np.array(self._rig.arm.pose))
        self._ruler = Ruler(adapt(taught, start=request.start, goal=request.goal, scaling=request.scaling))
        self._taught = cKDTree(scaled(lesson.recording, hole))
        self._dmp = method(lesson.recording, hole) if method else None
        if self._dmp is None:
            self._rig.guide(lesson.skill, request)
        else:
            problem = self._rig.plan_guide(lesson.skill, request).problem
            assert problem.joints is not None
            self._postures = problem.joints(problem.path.parameter(np.linspace(0, problem.path.length, _POSTURES)))
            self._rig.run(0.4)
            self._rig.machine.sensed.wrench.tare()

    def insert(self) -> Insertion:
        log = self._run(PATIENCE, self._steer(1), lambda: self._rig.arm.mode is RobotMode.REFLEX)
        rest = self._run(1.0, None).measured[-500:, :3]
        whole, tangential = self._ruler.forces(log)
        return Insertion(
            log,
            miss=float(np.linalg.norm(rest - self._hole, axis=1).max()),
            off_path=float(self._taught.query(log.intended[:, :3])[0].max()),
            passed_pause=bool(log.measured[0, 2] - log.measured[:, 2].min() > _PAST_PAUSE),
            error=float(log.tracking_error.mean()),
            force=float(whole.mean()),
            wasted=float(np.mean(whole - np.abs(tangential))),
            reflex=self._rig.arm.mode is RobotMode.REFLEX,
        )

    def turn_back(self, share: float) -> Return | None:
        """Push along that share of the path and back, unless the tool strays. None if it does not get that far."""
        ruler, arm = self._ruler, self._rig.arm

        def there() -> bool:
            return bool(ruler.along(np.array(arm.pose)) > share * ruler.path.length - TOLERANCE)

        def lost() -> bool:
            return bool(ruler.distance(np.array(arm.pose)) > _ASTRAY)

        self._run(PATIENCE, self._steer(1), there)
        if not there():
            return None
        back = np.vstack([self._run(PATIENCE, self._steer(-1), lost).measured, arm.pose])
        return Return(float(np.linalg.norm(back[:, :3] - ruler.path.pose(0.0)[:3], axis=1).min()), lost())

    def _posture_at(self, position: Array) -> Vector:
        return self._postures[
            round(float(self._ruler.along(position)) / self._ruler.path.length * (_POSTURES - 1))
        ].tolist()

    def _steer(self, way: int) -> Task:
        return Watching(Steer(self._ruler.path, way, Hand(), look=self._look), self._ruler)

    def _run(self, seconds: float, task: Task | None, until: Callable[[], bool] | None = None) -> Log:
        if self._dmp is None:
            return self._rig.run(seconds, task, until)
        driver = _Driver(self._rig, self._dmp, task, self._posture_at)
        log = self._rig.run(seconds, driver, until)
        return replace(log, intended=np.array(driver.intended[: len(log.t)]))


def trials(lesson: Lesson, method: Method) -> list[Insertion]:
    """Every hole three times, with the operator aiming 40, 50 and 60 mm ahead and fresh sensor noise."""
    cases = product((LOOK - 0.01, LOOK, LOOK + 0.01), lesson.holes)
    return [Trial(lesson, method, hole, look, seed).insert() for seed, (look, hole) in enumerate(cases)]


def played(lesson: Lesson) -> list[bool]:
    """Whether playback puts the peg in: every hole at a quarter, half and full speed."""
    results = []
    for seed, (speed, hole) in enumerate(product((0.25, 0.5, 1.0), lesson.holes)):
        rig = lesson.rig(hole, seed)
        rig.machine.set_speed(speed)
        rig.play(lesson.skill, Request(goal=hole, scaling="axis"))
        rig.finish()
        results.append(rig.verdict.success and bool(np.linalg.norm(rig.arm.pose[:3] - hole) <= TOLERANCE))
    return results


class _Driver:
    """Steps a baseline in place of the idle generator, each time that the rig asks for the operator's load."""

    def __init__(self, rig: Rig, dmp: GuidedDmp, task: Task | None, posture_at: Callable[[Array], Vector]) -> None:
        self._rig, self._dmp, self._task, self._posture_at = rig, dmp, task, posture_at
        self._xyzw, self._controller = rig.arm.target[3:], rig.machine.sensed.settings.controller
        self.intended: list[Vector] = []

    def load(self, pose: Vector, twist: Array, progress: float) -> Array | None:
        self._dmp.step(np.array(self._rig.machine.sensed.wrench.effective[:3]))
        self.intended.append((*self._dmp.position, *self._xyzw))
        lead = (*(self._controller.leads()[0] * self._dmp.velocity), 0.0, 0.0, 0.0)
        self._rig.arm.target = shaped(self.intended[-1], lead, self._controller.max_offset)
        self._rig.arm.posture = self._posture_at(self._dmp.position)
        return np.zeros(6) if self._task is None else self._task.load(pose, twist, progress)
