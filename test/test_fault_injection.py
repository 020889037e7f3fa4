"""Faults at random ticks of every state. Each run must reach idle in time, with the target on the arm.

Most runs use a point mass, which is ten times as quick as the mock; the rest use the mock of each real stack.
"""

import copy
import math
from collections import Counter, deque
from functools import cache
from itertools import product
from operator import mul

import numpy as np
import pytest
from stacks import REAL, rig_of
from support import HOME, arc, skill_of
from sweeps import thinned

from gdmp_ros.control.states import Mode
from gdmp_ros.planning.request import Request

pytestmark = pytest.mark.xdist_group("faults")  # the moments of each undisturbed run are found once

FAULTS = ["frozen", "contact", "silent pose", "silent wrench", "pause", "speed", "stop"]
STATES = ["approaching", "playing", "settling", "taring", "guiding", "paused", "stopping"]
FEEDBACK = {"1 kHz": (1, 1), "250 and 30 Hz": (4, 33), "30 Hz": (33, 33)}  # ticks between poses, and between states
AFTER_A_STOP = 3.0  # [s]
BY_ITSELF = 8.0  # the rest of this short motion, play.wait_time, and giving way [s]
NO_LOAD, PUSH = np.zeros(6), np.array([5.0, 2.0, -2.0, 0, 0, 0])
DAMPING, STUCK = 2 * math.sqrt(2000), 2 / 10 * 1e-3  # the second is the speed that stiction takes in a tick [m/s]


class PointMass:
    """10 kg with 2 N of stiction, under a spring-damper whose force is rate-limited. Turn and posture just lag."""

    def __init__(self, mock, pose_ticks, state_ticks):
        self.stack, self.frozen, self.ticks = mock.stack, False, 0
        self.pose, self.target, self.q, self.posture = list(mock.pose), mock.pose, mock.q.copy(), mock.q.copy()
        self.dq, self.load = np.zeros(7), NO_LOAD
        self.twist, self._force, self._every = [0.0] * 3, [0.0] * 3, {"pose": pose_ticks, "state": state_ticks}

    @property
    def wrist_load(self):
        return self.load

    @property
    def reported_pose(self):
        return self.pose

    def publishes(self, stream):
        return self.ticks % self._every.get(stream, 1) == 0

    def step(self, load):
        self.ticks, self.load = self.ticks + 1, load
        pose, target, load = list(self.pose), self.target, load.tolist()
        for axis, speed in enumerate(self.twist):
            change = 2000 * (target[axis] - pose[axis]) - DAMPING * speed - self._force[axis]
            self._force[axis] += change if -1.5 < change < 1.5 else math.copysign(1.5, change)
            free = speed + (self._force[axis] + load[axis]) / 10 * 1e-3
            self.twist[axis] = 0.0 if self.frozen or abs(free) <= STUCK else free - math.copysign(STUCK, free)
            pose[axis] += self.twist[axis] * 1e-3
        if not self.frozen and self.ticks % 10 == 0:
            turned = [now + (goal - now) / 20 for now, goal in zip(pose[3:], target[3:], strict=True)]
            pose[3:] = [value / math.hypot(*turned) for value in turned]
            self.q = self.q + (self.posture - self.q) / 5
        self.pose = pose


def fork(rig):
    """A copy that shares the tables and the models."""
    program = rig.machine.run.program
    shared = [program, *program.segments, *(segment.table for segment in program.segments)]
    shared += [rig.workcell, rig.arm.stack, rig.switcher, rig.session.clearance]
    shared += [rig.preflight, rig.supervisor.plan, rig.hand, rig.gripper]
    shared += [rig.machine.sensed.settings, rig.machine.sensed.controller, getattr(rig.arm, "robot", None)]
    shared += [getattr(rig.arm, "_model", None)]  # MuJoCo's, which only a gripper or worn joints would change
    recent = rig.machine.sensed.wrench._recent
    return copy.deepcopy(rig, {id(part): part for part in shared} | {id(recent): deque(recent, recent.maxlen)})


def hand(rig):
    """In guidance, a push along the rail."""
    return PUSH if rig.machine.mode is Mode.GUIDING else NO_LOAD


@cache
def moments(preset, feedback, guided):
    """Copies of an undisturbed run at random ticks, by state. Pausing and stopping make the last two."""
    rig, rng = rig_of(preset, reflexes=False, speed=1.0, gripper__interface="none"), np.random.default_rng(0)
    if feedback:
        rig.arm, rig._wrench_in_state = PointMass(rig.arm, *feedback), True
    angle = np.linspace(0, 0.3, 200) / 2
    turning = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle, 0 * angle])
    skill = skill_of(arc(HOME + [0, 0.03, 0])[:200], turning)
    rig.start((rig.plan_guide if guided else rig.plan_play)(skill, Request()))
    found = {state: [] for state in STATES}
    while rig.machine.mode is not Mode.IDLE and len(found["guiding"]) < 25:
        if rng.random() < 0.03 or not found[rig.machine.mode.value]:
            found[rig.machine.mode.value].append(fork(rig))
        rig.tick(hand(rig))
    running = [moment for state in STATES for moment in found[state]]
    for state, command in (("paused", lambda m: m.pause(True)), ("stopping", lambda m: m.stop("Enough."))):
        for index in rng.permutation(len(running))[:25]:
            rig = fork(running[index])
            command(rig.machine)
            for _ in range(rng.integers(100)):
                rig.tick(NO_LOAD)
            if rig.machine.mode.value == state:
                found[state].append(rig)
    return found


class Run:
    def __init__(self, rig, rng):
        self.rig, self.rng, self.wall = rig, rng, None

    def inject(self, fault):
        rig, machine = self.rig, self.rig.machine
        if machine.mode is Mode.IDLE:  # what happens to the arm after a run is no longer the run's doing
            return
        if fault == "frozen":
            rig.arm.frozen = True
        elif fault == "contact":  # a wall of 20 kN/m across the way, or one that presses on an arm at rest
            speed = np.array(rig.arm.twist[:3])
            way = speed if np.linalg.norm(speed) > 0.01 else self.rng.normal(size=3)
            way = way / np.linalg.norm(way)
            self.wall = way.tolist(), float(way @ rig.arm.pose[:3]) - (0 if way @ speed > 0.01 else 0.004)
        elif fault.startswith("silent"):
            rig.silent.add(fault.split()[1])
        elif fault == "pause" and machine.mode is not Mode.STOPPING:
            machine.pause(machine.mode is not Mode.PAUSED)
        elif fault == "speed":
            machine.set_speed(float(self.rng.uniform(0.3, 1)))
        elif fault == "stop":
            machine.stop("Enough.")

    def go(self, seconds, until_idle=True):
        rig, arm = self.rig, self.rig.arm
        for _ in range(round(seconds * 1000)):
            if until_idle and rig.machine.mode is Mode.IDLE:
                return
            load = hand(rig)
            if self.wall is not None and (depth := sum(map(mul, self.wall[0], arm.pose)) - self.wall[1]) > 0:
                force = max(2e4 * depth + 50 * sum(map(mul, self.wall[0], arm.twist)), 0)
                load = load - [*(force * share for share in self.wall[0]), 0, 0, 0]
            rig.tick(load)


def run_one(preset, feedback, state, faults, seed):
    rng = np.random.default_rng(seed)
    guided = state in ("taring", "guiding") or (state not in ("playing", "settling") and rng.random() < 0.4)
    found = moments(preset, feedback, guided)[state]
    run = Run(fork(found[rng.integers(len(found))]), rng)
    rig, machine, arm = run.rig, run.rig.machine, run.rig.arm
    run.go(rng.uniform(0, 0.01))
    for fault in faults:
        run.inject(fault)
        run.go(rng.uniform(0, 0.15))
    # Guidance and a pause last until they are told to stop. Half of the other runs are left to end by themselves.
    if guided or machine.mode is Mode.PAUSED or rng.random() < 0.5:
        machine.stop("Enough.")
    run.go(AFTER_A_STOP if machine.mode is Mode.STOPPING else BY_ITSELF)
    assert machine.mode is Mode.IDLE, "it did not end in time"
    if "pose" in rig.silent:
        rig.silent.clear()
        run.go(0.05, until_idle=False)
        run.go(AFTER_A_STOP)
        assert machine.mode is Mode.IDLE, "it did not end in time once the pose was back"

    # A success may be as far off as play.goal_tolerance, by a pose that is up to 33 ms old.
    allowed = machine.sensed.settings.play.goal_tolerance + 0.001 if machine.outcome.success else 0.002
    assert math.dist(arm.target[:3], arm.pose[:3]) <= allowed, "the target is not on the arm"
    assert 2 * math.acos(min(abs(np.dot(arm.target[3:], arm.pose[3:])), 1)) <= 10 * allowed
    assert np.abs(machine.run.posture - arm.q).max() <= 0.11
    place, arm.frozen, run.wall = arm.pose[:3], False, None
    run.go(0.15, until_idle=False)
    assert math.dist(arm.pose[:3], place) <= 2 * allowed, "it did not stay put"
    return machine.outcome.success


def run_many(preset, feedback, state, numbers, seed):
    """The runs' first faults take turns, so seven runs in a row have each of them."""
    rng, ends = np.random.default_rng(seed), Counter()
    further = [rng.choice(FAULTS, rng.integers(2)).tolist() for _ in range(numbers.stop)]
    for number in numbers:
        faults = [FAULTS[(seed + number) % len(FAULTS)], *further[number]]
        try:
            ends[run_one(preset, feedback, state, faults, [seed, number])] += 1
        except AssertionError as error:
            raise AssertionError(f"Run {number}, with {faults} while {state}: {error}") from error
    assert ends[False], "no fault had any effect"


@pytest.mark.parametrize("numbers", thinned([range(21), range(21, 98)], quick=[range(21)]), ids=str)
@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("rates", thinned(FEEDBACK, quick=["250 and 30 Hz"]))
def test_on_a_point_mass(rates, state, numbers):
    """3 x 7 x 98 = 2,058 runs."""
    feedback = FEEDBACK[rates]
    run_many("mock", feedback, state, numbers, 100 * STATES.index(state) + feedback[0])


@pytest.mark.parametrize(
    ("preset", "state"), thinned(product(REAL, STATES), quick=[("crisp", "approaching"), ("crisp", "guiding")])
)
def test_on_the_mock_of_each_stack(preset, state):
    run_many(preset, None, state, range(4), 10 * REAL.index(preset) + 4 * STATES.index(state))
