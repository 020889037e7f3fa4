"""Random commands at random ticks, sent to the crisp mock with its reflex on. The measured arm is judged.

Ten seeds in a row share one scenario, which is planned once. Each branches off its undisturbed run at a tick of its
own. `python -m benchmarks.random_commands FIRST LAST` runs those seeds on all cores.

The seeds from `FIRST_LOOP_SEED` on run the laps of a loop, and their guidances have assistance or resistance.
Those from `FIRST_SEQUENCE_SEED` on run a sequence that carries a part into a box.
Those from `FIRST_CONTACT_SEED` on wipe a board, or put a peg into a hole.
"""

import multiprocessing
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from benchmarks import palletising, peg_search, placements, rigs, wiping
from benchmarks.arm_judge import ArmJudge, ContactJudge
from benchmarks.stalls import in_a_copy, low_swoop
from gdmp_ros.arrays import Array
from gdmp_ros.control.guiding.assistance import MOST_ASSIST, OWN_SPEED
from gdmp_ros.control.machine import LONGEST_STOP
from gdmp_ros.control.states import Mode
from gdmp_ros.errors import GdmpError
from gdmp_ros.fitting.fit import fit
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.scene import Box, Scene
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.geometry.tasks.steps import Move, Step
from gdmp_ros.planning.request import Request
from gdmp_ros.robot import ik
from gdmp_ros.sim.world import World

SEEDS_PER_SCENARIO = 10
FIRST_LOOP_SEED = 100_000
FIRST_SEQUENCE_SEED = 200_000
FIRST_CONTACT_SEED = 300_000
WORLD = World(scene=Scene(table=0.0, boxes=[Box((0.66, 0.0, 0.15), (0.04, 0.9, 0.3), name="wall")]))
COMMANDS = ("push", "bump", "goal", "obstacle", "tare", "pause", "speed", "stall", "stop")
_ODDS = np.array([3, 2, 3, 3, 2, 3, 1, 4, 1]) / 22  # a stop is rare, since nothing happens after it
# A person can push any compliant arm into a table. A load and a push together press down with no more than this, which
# a still target holds within the 11 mm under the fingertips at the grasp [N].
_MOST_DOWNWARD = 12.0
_GUIDED_TICKS = 1500  # of pushing along the rail, in the undisturbed run
_PATIENCE = 60.0  # for a playback that is left to itself, which a slow detour and a fade can take [s]


class Result(NamedTuple):
    """`stage` is the generator's at the first command, `end` says how the run ended, and `faults` what was wrong."""

    seed: int
    stage: str
    commands: list[str]
    end: str
    faults: list[str]


@cache
def _down_to_the_table() -> Skill:
    """A line that ends with the fingertips 26 mm over the table."""
    return fit(Recording(np.linspace([0.4, -0.1, 0.2], [0.5, 0.15, 0.035], 300)))


@cache
def _loop() -> Skill:
    """A tilted ellipse of 0.3 m, whose lowest point leaves the fingertips 40 mm over the table."""
    angle = np.linspace(0, 2 * np.pi, 400)
    offset = np.column_stack([0.035 * np.cos(angle), 0.055 * np.sin(angle), 0.02 * np.sin(angle)])
    return fit(Recording(offset + [0.45, 0.0, 0.07]), loop=True)


class Scenario:
    """A skill, a part of it, a direction, a speed and a load, with the run begun."""

    commands: tuple[str, ...] = COMMANDS
    odds = _ODDS
    assist = 0.0  # the one in force [N]

    def __init__(self, number: int) -> None:
        random = np.random.default_rng([0, number])
        self.guided = number % 3 == 2
        picks = number % 2 == 0
        skill = placements.taught().skill if picks else (low_swoop, _down_to_the_table)[number // 2 % 2]()
        self.weight = float(random.choice([0.0, 0.0, 0.4, 0.8])) * 9.81 * (not self.guided)
        speed = float(random.choice([1.0, 1.0, 0.7, 0.4]))
        self.reverse = bool(random.integers(2))
        part = self._part(skill, random)
        first_s = part[self.reverse]

        settings = rigs.settings_of("crisp", speed=speed, mock__hidden_payload=self.weight / 9.81)
        path = skill.path
        # The arm begins a little away, so that most runs have an approach.
        start = path.pose(first_s) + np.append(random.choice([0.0, 0.03, 0.03]) * np.array([-0.3, 0.2, 1]), np.zeros(4))
        holds = picks and skill.events[0].s < first_s < skill.events[1].s
        self.rig = rig = rigs.preset_rig(settings, next(ik.postures(settings.load_robot(), start)), WORLD, number)
        if holds:
            self._hand_over_the_cube()
        elif picks:
            rig.arm.put_cube(path.pose(skill.events[self.reverse].s))
        rig.run(0.4 if self.weight else 0.0)
        rig.arm.feels_solids = True
        waits_for_a_touch = not picks and not self.guided and random.random() < 0.3
        request = Request(part=part, reverse=self.reverse, until_contact=6.0 * waits_for_a_touch)
        self.judge = ArmJudge(rig, self.weight, sum(part[0] < event.s < part[1] for event in skill.events))
        plan = rig.plan_guide(skill, request) if self.guided else rig.plan_play(skill, request, staged=True)
        self.supervisor = rig.start(plan)
        self.goal = plan.path.pose(plan.path.length)[:3]
        self.force = random.uniform(5, 12)  # with which the hand pushes along the rail [N]

    @staticmethod
    def _part(skill: Skill, random: np.random.Generator) -> tuple[float, float]:
        if not skill.events:
            return skill.path.length * random.uniform(0, 0.4), skill.path.length * random.choice([0.6, 0.8, 1.0, 1.0])
        grasp, release = (event.s for event in skill.events)
        before, after = random.uniform(0.02, 0.12, 2)
        first, last = [(grasp, grasp), (release, release), (grasp, release)][random.integers(3)]
        return first - before, min(last + after, skill.path.length)

    def _hand_over_the_cube(self) -> None:
        """The fingers are all but closed before the cube appears between them, so that it has no time to fall."""
        rig = self.rig
        rig.grip(Grip(0.0405))
        rig.arm.put_cube(np.array(rig.arm.pose))
        rig.arm.grip(0.0, 40.0)
        rig.grip(Grip(0.04, grasp=True))

    def along_the_rail(self) -> Array:
        """The hand's load in this tick of an undisturbed guidance."""
        motion = self.rig.machine.cursor
        load = np.zeros(6)
        if self.guided and self.rig.machine.stage is Mode.GUIDING:
            load[:3] = self.force * (-1 if self.reverse else 1) * np.array(motion.tangent[:3])  # type: ignore[union-attr]
        return load

    def tick(self, load: Array) -> None:
        load[2] = max(load[2], self.weight - _MOST_DOWNWARD)
        self.rig.tick(load)
        self.judge.watch(load)


class LoopScenario(Scenario):
    """Laps of a loop. Half of them are guided, by a hand that is at times too weak to move the arm without help."""

    commands = (*COMMANDS, "assist")
    odds = np.append(0.8 * _ODDS, 0.2)

    def __init__(self, number: int) -> None:
        random = np.random.default_rng([3, number])
        self.guided = number % 2 == 1
        self.weight = 0.0
        self.reverse = bool(random.integers(2))
        self.force = random.uniform(2, 10)
        self.assist = float(random.choice([-4.0, 0.0, 3.0, MOST_ASSIST])) * self.guided
        # A playback of more than eight laps repeats a stored one.
        laps = int(random.choice([0, 0, 1, 4] if self.guided else [2, 11, 14]))
        settings = rigs.settings_of("crisp", speed=float(random.choice([1.0, 0.7])))
        start = _loop().path.pose(0.0) + np.append(0.03 * np.array([-0.3, 0.2, 1]), np.zeros(4))
        self.rig = rig = rigs.preset_rig(settings, next(ik.postures(settings.load_robot(), start)), WORLD, number)
        rig.arm.feels_solids = True
        request = Request(reverse=self.reverse, repeat=laps, assist=self.assist)
        self.judge = ArmJudge(rig, 0.0, 0)
        plan = rig.plan_guide(_loop(), request) if self.guided else rig.plan_play(_loop(), request, staged=True)
        self.supervisor = rig.start(plan)
        self.goal = plan.path.pose(plan.path.length)[:3]


class SequenceScenario(Scenario):
    """A pick, perhaps a free move, a place and a move away. The part's mass is stated, or it is left to be weighed."""

    def __init__(self, number: int) -> None:
        random = np.random.default_rng([4, number])
        self.guided = False
        self.weight = 0.0
        mass = float(random.choice([0.05, 0.4, 0.8]))
        slot = int(random.integers(6))
        speed = float(random.choice([1.0, 1.0, 0.7]))
        self.rig = rig = palletising.cell(palletising.parts(slot + 1, mass)[slot:], speed=speed)
        rig.arm.feels_solids = True
        rig.worker.delays = random.choice([0.0, 0.3, 2.5], 2).tolist()
        pick, place = palletising.steps(slot + 1, Held(mass if number % 2 else None, palletising.CUBE))[2 * slot :]
        between = [Move(random.uniform([0.35, -0.15, 0.2], [0.55, 0.1, 0.4]), speed=0.6)] * int(random.integers(2))
        self.goal = random.uniform([0.35, -0.1, 0.25], [0.55, 0.3, 0.4])
        self.judge = ArmJudge(rig, mass * 9.81, 2)
        self.supervisor = rig.start(rig.plan_run([pick, *between, place, Move(self.goal)]))


class WipeScenario(Scenario):
    """A wipe over a board that is a little off: played, in laps, as a step of a sequence, or on a rail."""

    def __init__(self, number: int) -> None:
        random = np.random.default_rng([5, number])
        kind = ("play", "rail", "laps", "sequence")[number // 2 % 4]
        self.guided = kind == "rail"
        self.weight = 0.0
        self.reverse = bool(random.integers(2))
        self.force = random.uniform(5, 10)
        board = wiping.board(random.uniform(-0.003, 0.003), tuple(random.uniform(-1.4, 1.4, 2)))
        self.rig = rig = wiping.cell(board, bool(random.integers(2)), number, speed=float(random.choice([1.0, 0.7])))
        self.judge = ContactJudge(rig, wiping.MIDDLE[2], least_force=wiping.FORCE / 2)
        skill = wiping.circle() if kind == "laps" else wiping.line()
        request = Request(reverse=self.reverse, repeat=2 * (kind == "laps"))
        if kind == "sequence":
            self.goal = random.uniform([0.35, -0.1, 0.25], [0.55, 0.3, 0.4])
            self.supervisor = rig.start(rig.plan_run([Step(skill, reverse=self.reverse), Move(self.goal)]))
            return
        plan = rig.plan_guide(skill, request) if self.guided else rig.plan_play(skill, request, staged=True)
        self.supervisor = rig.start(plan)
        self.goal = plan.path.pose(plan.path.length)[:3]


class PegScenario(Scenario):
    """An insertion into a hole that is up to 3 mm aside. A success has to end in that hole."""

    def __init__(self, number: int) -> None:
        self.guided = False
        self.weight = 0.0
        offset = peg_search.misplacement(number, 0.003)
        self.rig = rig = peg_search.cell(offset, seed=number)
        self.judge = ContactJudge(rig, peg_search.GOAL[2], least_force=0.0)
        self.supervisor = rig.start(rig.plan_play(peg_search.skill(), Request(), staged=True))
        self.goal = peg_search.GOAL + offset


def _contact_scenario(number: int) -> Scenario:
    return (WipeScenario, PegScenario)[number % 2](number)


class _Disturbance:
    """What one seed does to its own copy of a scenario."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario = scenario
        self._rig = scenario.rig
        self._random = np.random.default_rng([1, seed])
        self._seed = seed
        self._hand = np.zeros(6)
        self._hand_ticks = 0
        self._steering = scenario.guided
        self._goals: list[tuple[Array, Any]] = []

    def run(self) -> Result:
        rig, random, machine = self._rig, self._random, self._rig.machine
        stage = machine.stage.value
        commands = random.choice(self._scenario.commands, random.integers(1, 6), p=self._scenario.odds).tolist()
        for command in takewhile(lambda _: not self._ended(), commands):
            with suppress(GdmpError):  # a clear refusal is a right answer
                getattr(self, f"_{command}")()
            self._go(random.choice([0.004, 0.04, 0.25]) * random.uniform(0.25, 2))
        with suppress(GdmpError):
            machine.pause(False)
        faults = self._end_guidance() if self._scenario.guided else self._end_playback()
        self._go(0.2, after_the_end=True)
        if any(not answer.done() for _, answer in self._goals):
            faults.append("a moved goal was never answered")
        goals = [goal for goal, answer in self._goals if answer.done() and answer.exception() is None]
        success = not self._scenario.guided and not faults and rig.verdict.success
        faults += self._scenario.judge.faults(success, [self._scenario.goal, *goals][-1])
        end = "success" if success else machine.notice
        return Result(self._seed, stage, commands, end, faults)

    def _end_guidance(self) -> list[str]:
        self._go(self._random.uniform(0.1, 0.5))
        self._steering = False
        self._hand_ticks = 0
        self._go(0.7)  # six time constants of the phase
        own_speed = OWN_SPEED * (self._scenario.assist > 0)
        # An approach moves by right.
        runs_on = self._rig.machine.run.under_way and abs(self._rig.machine.s_dot) > own_speed + 0.02
        return ["the arm ran on by itself"] * runs_on + self._stop_and_wait()

    def _end_playback(self) -> list[str]:
        if self._random.random() < 0.35:
            self._go(self._random.uniform(0, 0.5))
            return self._stop_and_wait()
        self._go(_PATIENCE)
        return [] if self._ended() else [f"it hung while {self._rig.machine.mode.value}"]

    def _stop_and_wait(self) -> list[str]:
        self._stop()
        self._go(LONGEST_STOP)
        return [] if self._ended() else ["stop did not end it"]

    def _ended(self) -> bool:
        assert self._rig.supervisor is not None
        return self._rig.supervisor.done and self._rig.machine.idle

    def _go(self, seconds: float, after_the_end: bool = False) -> None:
        for _ in range(round(seconds * 1000)):
            if self._ended() and not after_the_end:
                return
            load = self._scenario.along_the_rail() if self._steering else np.zeros(6)
            if self._hand_ticks > 0:
                load = self._hand.copy()
                self._hand_ticks -= 1
            self._scenario.tick(load)

    def _direction(self) -> Array:
        direction = self._random.normal(size=3)
        return direction / np.linalg.norm(direction)

    # The commands.

    def _push(self) -> None:
        self._hand = np.append(self._random.uniform(2, 14) * self._direction(), np.zeros(3))
        self._hand_ticks = int(self._random.uniform(100, 700))

    def _bump(self) -> None:
        """Sideways, and over the force limit of a playback."""
        heading = self._random.uniform(0, 2 * np.pi)
        self._hand = 17.0 * np.array([np.cos(heading), np.sin(heading), 0, 0, 0, 0])
        self._hand_ticks = 50

    def _goal(self) -> None:
        goal = self._scenario.goal + self._random.uniform(0.01, 0.12) * self._direction()
        self._goals.append((goal, self._rig.requests.move_goal(goal.tolist())))

    def _obstacle(self) -> None:
        path = self._scenario.supervisor.asked_for.path
        center = path.pose(self._random.uniform(0, path.length))[:3] + self._random.uniform(0, 0.04) * self._direction()
        sphere = Sphere(tuple(center.tolist()), self._random.uniform(0.01, 0.05))
        self._rig.requests.obstacles = (sphere,)
        self._scenario.judge.announce(sphere)

    def _tare(self) -> None:
        self._rig.machine.tare()

    def _pause(self) -> None:
        self._rig.machine.pause(self._rig.machine.mode is not Mode.PAUSED)

    def _speed(self) -> None:
        self._rig.machine.set_speed(self._random.uniform(0.3, 1))

    def _assist(self) -> None:
        assist = self._random.uniform(-MOST_ASSIST, MOST_ASSIST)
        self._rig.machine.set_assist(assist)
        self._scenario.assist = assist

    def _stall(self) -> None:
        self._rig.stall(self._random.choice([0.02, 0.06, 0.3]) * self._random.uniform(0.3, 1))

    def _stop(self) -> None:
        self._rig.link.stop("Enough.")


def results(number: int, only: int | None = None) -> Iterator[Result]:
    """Of the seeds of one scenario, or of `only` one of them."""
    kinds: dict[int, Callable[[int], Scenario]] = {
        FIRST_CONTACT_SEED: _contact_scenario,
        FIRST_SEQUENCE_SEED: SequenceScenario,
        FIRST_LOOP_SEED: LoopScenario,
        0: Scenario,
    }
    scenario = next(kind for first, kind in kinds.items() if number * SEEDS_PER_SCENARIO >= first)(number)
    stages = in_a_copy(partial(_undisturbed_stages, scenario))
    seeds = range(number * SEEDS_PER_SCENARIO, (number + 1) * SEEDS_PER_SCENARIO)
    ticks = 0
    for first_tick, seed in sorted((_first_tick(stages, seed), seed) for seed in seeds if only in (None, seed)):
        while ticks < first_tick:
            scenario.tick(scenario.along_the_rail())
            ticks += 1
        yield Result(*in_a_copy(_Disturbance(scenario, seed).run))


def _undisturbed_stages(scenario: Scenario) -> list[str]:
    """The generator's stage before each tick."""
    stages: list[str] = []
    pushed = 0
    while not scenario.rig.machine.idle and pushed < _GUIDED_TICKS:
        stages.append(scenario.rig.machine.stage.value)
        pushed += stages[-1] == "guiding"
        scenario.tick(scenario.along_the_rail())
    return stages


def _first_tick(stages: list[str], seed: int) -> int:
    """Half of the seeds begin while the tool moves along the path. For the rest, each stage is equally likely."""
    random = np.random.default_rng([2, seed])
    moving = [stage for stage in ("playing", "guiding") if stage in stages]
    chosen = random.choice(moving if moving and seed % 2 else sorted(set(stages)))
    return int(random.choice([tick for tick, stage in enumerate(stages) if stage == chosen]))


def _listed(number: int) -> list[Result]:
    return list(results(number))


def main(first: int, last: int) -> int:
    """Returns the exit status."""
    placements.taught()  # once, before the workers are forked
    stages, ends, failed = Counter[str](), Counter[str](), 0
    numbers = range(first // SEEDS_PER_SCENARIO, last // SEEDS_PER_SCENARIO + 1)
    with multiprocessing.get_context("fork").Pool() as pool:
        for batch in pool.imap(_listed, numbers):
            for result in batch:
                stages[result.stage] += 1
                ends[" ".join(result.end.split()[:4])] += 1
                failed += bool(result.faults)
                if result.faults:
                    print(result, flush=True)
            print(f"Up to seed {max(result.seed for result in batch)}: {failed} with faults", file=sys.stderr)
    print(f"{stages.total()} runs, {failed} with faults.\nBegun while: {dict(stages)}\nEnded by: {dict(ends)}")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
