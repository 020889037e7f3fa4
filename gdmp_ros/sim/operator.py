"""The simulated operator: a spring-damper hand, and the things that it can be asked to do."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector, offset_between
from gdmp_ros.control.settings import DT, GuideSettings
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import RHO, Path, ease, straight_path
from gdmp_ros.geometry.turns import AIM, displacement, find_turns

_GLANCE = 10  # the operator takes aim every this many ticks
_MUSCLE = 0.06  # the time constant with which the hand follows a new aim [s]
_FEEL = 0.002  # a stalled operator also pushes on the way that the tool has come over this distance [m]
_DRAG_SPEED = 0.05  # [m/s]
# A turn moves the hand by ρ a radian, and a force there gives ρ times its torque.
_LEVERS = (1.0, 1.0, 1.0, RHO, RHO, RHO)


@dataclass(frozen=True)
class Hand:
    """F = K_h·(aim − x) − B_h·ẋ, up to `max_force`. For turns it acts at the distance ρ."""

    stiffness: float = GuideSettings.hand_stiffness
    damping: float = GuideSettings.hand_damping
    max_force: float = 15.0

    def load(self, aim: Vector, pose: Vector, twist: Array) -> Array:
        axes = zip(offset_between(pose, aim), twist.tolist(), _LEVERS, strict=True)
        forces = [(self.stiffness * gap - self.damping * speed) * lever for gap, speed, lever in axes]
        share = self.max_force / max(math.hypot(*forces), self.max_force)
        return np.array([force * lever * share for force, lever in zip(forces, _LEVERS, strict=True)])


FIRM_GRIP = Hand(1500.0, 150.0, 80.0)
CAREFUL_GRIP = Hand(1500.0, 150.0, 15.0)  # stays below a Panda's reflex


class Task(Protocol):
    def load(self, pose: Vector, twist: Array, progress: float) -> Array | None:
        """This tick's wrench on the tool, or None when done. `progress` is the share of the rail behind the tool."""


class Push:
    def __init__(self, force: Sequence[float], duration: float) -> None:
        self._load, self._ticks = np.array([*force, 0, 0, 0], dtype=float), round(duration / DT)

    def load(self, pose: Vector, twist: Array, progress: float) -> Array | None:
        self._ticks -= 1
        return self._load if self._ticks >= 0 else None


class Pull:
    """Draw the tool towards a point, and let it turn as it will."""

    def __init__(self, point: Sequence[float], duration: float, hand: Hand) -> None:
        self._point, self._ticks, self._hand = point, round(duration / DT), hand

    def load(self, pose: Vector, twist: Array, progress: float) -> Array | None:
        self._ticks -= 1
        return self._hand.load([*self._point, *pose[3:]], pose, twist) if self._ticks >= 0 else None


class Drag:
    """Pull the tool through `aims`, one pose each tick."""

    def __init__(self, aims: Array, hand: Hand = FIRM_GRIP) -> None:
        self._aims, self._hand = iter(aims), hand

    def load(self, pose: Vector, twist: Array, progress: float) -> Array | None:
        aim = next(self._aims, None)
        return None if aim is None else self._hand.load(aim.tolist(), pose, twist)


def hold(pose: Vector, duration: float, hand: Hand = FIRM_GRIP) -> Drag:
    return Drag(np.broadcast_to(pose, (round(duration / DT), 7)), hand)


def straight_drag(start: Vector, goal: Vector) -> Drag:
    """A straight line at the pace of a careful demonstration, with half a second of rest at its end."""
    line = straight_path(np.array(start), np.array(goal))
    duration = 1.0 + line.length / _DRAG_SPEED
    return Drag(line.pose_at(ease(np.arange(0, duration + 0.5, DT) / duration)))


def demonstration(pose: Vector) -> Drag:
    """From `pose`: an arc, a pause of 1.5 s, and a wave with a turn of the wrist, to a point 0.3 m away."""
    t = np.arange(0, 8.5, DT)
    first, second = ease((t - 0.3) / 3), ease((t - 4.4) / 3.2)
    moves = [
        0.2 * np.sin(first * np.pi / 2) - 0.04 * second + 0.04 * np.sin(2 * np.pi * second),
        -0.12 * np.sin(first * np.pi) * first + 0.25 * second,
        -0.1 * first**2 - 0.08 * second**2,
    ]
    turn = rotations.exp(np.outer(second, [0, 0, 0.5]))
    return Drag(np.hstack([np.add(pose[:3], np.column_stack(moves)), rotations.multiply(turn, np.array(pose[3:]))]))


class Steer:
    """Push the tool along a rail to its goal (`way` 1) or to its start (-1).

    The operator aims `look` ahead of where the tool was a `reaction_time` ago, less in a bend but
    never under 10 mm, and is blind to hooks. Making no headway, it looks closer and leans in.
    It knows the real corners and the ends: it pushes on into them, aiming 10 mm beyond, or more if it stalls, and turns
    or lets go when the tool has arrived.
    """

    def __init__(self, path: Path, way: int, hand: Hand, reaction_time: float = 0.15, look: float = 0.05) -> None:
        self._hand, self._look, self._way, self._length = hand, look, way, path.length
        self._s = np.linspace(0, path.length, max(round(path.length / 0.001), 10) + 1)
        self._poses = path.pose(self._s)[::way]
        apexes = [turn.apex if way > 0 else path.length - turn.apex for turn in find_turns(path) if not turn.hook]
        self._stops = [*sorted(apexes), path.length]
        self._rho, self._next = path.rho or RHO, 0
        self._seen: deque[float] = deque(maxlen=max(round(reaction_time / DT), _GLANCE) + 1)
        self._ticks = self._still = 0
        self._lean = 0.0
        self._aim: Vector = ()

    def load(self, pose: Vector, twist: Array, progress: float) -> Array | None:
        self._seen.append((progress if self._way > 0 else 1 - progress) * self._length)
        if self._ticks % _GLANCE == 0:
            s, stop = self._seen[0], self._stops[self._next]
            arrived = stop - s < 0.003 and abs(self._seen[-1] - s) < 2e-4
            self._still = self._still + _GLANCE if arrived else 0
            if self._still * DT > 0.1 or s > stop + 0.003:
                self._next, self._still = self._next + 1, 0
                if self._next == len(self._stops):
                    return None
            elif self._next and s < self._stops[self._next - 1] - 0.006:
                self._next -= 1
            stalled = self._seen[-1] - s < 0.001 and len(self._seen) == self._seen.maxlen
            self._lean = min(max(self._lean + (2 if stalled else -2) * _GLANCE * DT, 0), 1)
            wish, aim = self._aim_from(s, self._stops[self._next]), np.array(self._aim or pose)
            wish = np.append(wish[:3], wish[3:] * np.sign(wish[3:] @ aim[3:]))
            aim += (wish - aim) * _GLANCE * DT / _MUSCLE
            self._aim = aim[:3].tolist() + rotations.unit(aim[3:]).tolist()
        self._ticks += 1
        return self._hand.load(self._aim, pose, twist)

    def _aim_from(self, s: float, stop: float) -> Array:
        def at(place: Array | float) -> Array:
            return self._poses.take(np.rint(place / self._s[1]).astype(int), axis=0, mode="clip")

        ahead = np.minimum(s + np.arange(AIM, self._look + 1e-9, 0.002), stop)
        chords = displacement(at(s), at(ahead), self._rho)
        far = np.linalg.norm(chords, axis=1) >= 0.95 * AIM
        nearest = int(np.argmax(far)) if far.any() else len(ahead) - 1
        astray = rotations.unit(chords[nearest:]) @ rotations.unit(chords[nearest]) < 0.9 + 0.1 * self._lean
        place = ahead[nearest + max(int(np.argmax(astray)) - 1, 0) if astray.any() else -1]
        aim, before, beyond = at(place), s, self._lean * (self._look - (place - s))
        if place >= stop:
            before = max(stop - (3 if stop == self._length else 1) * AIM, [0.0, *self._stops][self._next])
            beyond = min(s + self._look - stop, AIM + self._lean * (self._look - AIM))
        move = beyond * rotations.unit(displacement(at(before), aim, self._rho))
        # Just before a corner, too little of a push across it is along the rail to overcome the joints' friction.
        local = rotations.unit(displacement(at(s - _FEEL), at(s), self._rho))
        if local @ chords[nearest] > 0:
            move = move + self._lean * AIM * local
        return np.append(aim[:3] + move[:3], rotations.multiply(rotations.exp(move[3:] / self._rho), aim[3:]))


class Lap:
    """Push the tool once round a closed rail, forward (`way` 1) or back (-1), from wherever it is.

    The rail's own progress says little on a rail without ends, so the operator keeps track of the tool's place.

    Args:
        poses: Evenly spaced round the rail. The last is the first again.
        tool: The tool's pose now.
    """

    def __init__(self, poses: Array, tool: Vector, way: int, hand: Hand, reaction_time: float) -> None:
        lap = poses[::way][:-1]
        nearest = int(np.argmin(np.linalg.norm(lap[:, :3] - tool[:3], axis=1)))
        self._poses = lap.take(np.arange(nearest, nearest + len(lap) + 1), axis=0, mode="wrap")
        self._steer = Steer(Path(self._poses), 1, hand, reaction_time)
        self._row = 0  # of the pose that is nearest to the tool; it counts on beyond the lap

    def load(self, pose: Vector, twist: Array, progress: float) -> Array | None:
        # Only the neighbours are tried, so that a rail which crosses itself does not mislead.
        rows = self._row + np.arange(-1, 2)
        positions = self._poses[:-1, :3].take(rows, axis=0, mode="wrap")
        self._row = int(rows[np.argmin(np.linalg.norm(positions - pose[:3], axis=1))])
        return self._steer.load(pose, twist, self._row / (len(self._poses) - 1))


def along_rail(poses: Array, tool: Vector, way: int, hand: Hand, reaction_time: float) -> Task:
    """To the end of the rail through `poses`, or once round it if it is closed."""
    first_step = poses[1, :3] - poses[0, :3]
    last_step = poses[-1, :3] - poses[-2, :3]
    if math.dist(poses[0, :3], poses[-1, :3]) < 1e-6 and first_step @ last_step > 0:
        return Lap(poses, tool, way, hand, reaction_time)
    return Steer(Path(poses), way, hand, reaction_time)


def patience(path: Path) -> float:
    """How long the operator is given to steer from end to end [s]."""
    return 20 + path.length / 0.02
