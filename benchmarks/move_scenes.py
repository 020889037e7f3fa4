"""Seeded scenes of walls, shelves and bins, each with a witness: a free way that the planner of moves never sees.

A witness follows waypoints that are known from how its scene was built. Further solids are then put into the way of the
straight and the lifted move, wherever they leave the witness free.
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from xml.etree import ElementTree

import mujoco
import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation, Slerp

from benchmarks.scenes import ROBOT, Judge
from gdmp_ros import Box, InfeasibleError, Scene
from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionCheck
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.tasks.held import Held

_OPEN = Grip(0.08)
# A cube, a bar across the fingers, and a carton that stands out of them. Their edges are along the tool's axes [m].
_OBJECTS = (
    Held(size=(0.04, 0.04, 0.04)),
    Held(size=(0.2, 0.03, 0.03)),
    Held(size=(0.06, 0.05, 0.12), center=(0.0, 0.0, 0.04)),
)
_STANDING = 0.001  # between a held object and what it stands on, which MuJoCo would otherwise count as a touch [m]
_BOARD = 0.015  # the thickness of walls and boards [m]
_WITNESS_STEP = 0.01  # [m]
_DOWN = Rotation.from_quat([1.0, 0.0, 0.0, 0.0])
_UP = np.array([0.0, 0.0, 1.0])

Waypoint = tuple[Array, Rotation]
Built = tuple[list[Box], list[Waypoint]]


class MoveJudge(Judge):
    """MuJoCo's check of the mock's arm, with the fingers at the hand's width and a box for what they hold."""

    def __init__(self, scene: Scene, hand: Grip) -> None:
        self._model = self.model_of(scene)
        if hand.held is not None:
            self._model = _with_box(self._model, hand.held)
        self._data = mujoco.MjData(self._model)
        self._data.qpos[7:] = hand.width / 2


def _with_box(model: Any, held: Held) -> Any:
    """The box meets the solids and the links. MuJoCo leaves out the hand that it is fixed to, and the fingers."""
    with TemporaryDirectory() as folder:
        mujoco.mj_saveLastXML(file := str(Path(folder, "model.xml")), model)
        root = ElementTree.parse(file).getroot()
    (tool,) = root.findall(".//body[@name='tool']")
    size, center = (" ".join(map(str, values)) for values in (np.multiply(held.size or 0, 0.5), held.center))
    ElementTree.SubElement(tool, "geom", type="box", size=size, pos=center, contype="1", conaffinity="1")
    return mujoco.MjModel.from_xml_string(ElementTree.tostring(root, encoding="unicode"))


class Problem(NamedTuple):
    """A free move from the posture `first` to a `pose`. The `witness` is one free way there, as rows of joints."""

    family: str
    scene: Scene
    hand: Grip
    witness: Array

    @property
    def first(self) -> Array:
        return self.witness[0]

    @property
    def pose(self) -> Array:
        return ROBOT.poses(self.witness[-1:])[0]

    def check(self) -> CollisionCheck:
        return CollisionCheck(ROBOT, self.scene, hand=self.hand)

    def touches(self, joints: Array) -> bool:
        return MoveJudge(self.scene, self.hand).touches(joints)

    def straight(self) -> Array:
        """The line in joint space between the witness's ends."""
        return np.linspace(self.witness[0], self.witness[-1], 200)


def problem(seed: int) -> Problem:
    """The families take turns, and every second scene has a held object."""
    random = np.random.default_rng([3, seed])
    family, build = list(_FAMILIES.items())[seed % len(_FAMILIES)]
    held = _OBJECTS[random.integers(len(_OBJECTS))] if seed % 2 else None
    hand = _OPEN if held is None or held.size is None else Grip(held.size[1], True, held=held)
    while True:
        boxes, waypoints = build(random, hand)
        witness = _followed(waypoints[:: random.choice([-1, 1])], random)
        if witness is not None and _is_free(found := Problem(family, Scene(0.0, boxes), hand, witness)):
            return _cluttered(found, random)


def _is_free(problem: Problem) -> bool:
    """In MuJoCo, and with the margins that every plan has to keep."""
    if problem.touches(problem.witness):
        return False
    with suppress(InfeasibleError):
        way = make_interp_spline(np.linspace(0, 1, len(problem.witness)), problem.witness, 1)
        problem.check().require(way, lambda u: u, len(problem.witness), leaving=True, arriving=True)
        return True
    return False


def _cluttered(problem: Problem, random: np.random.Generator) -> Problem:
    """With up to three posts and beams, each of which blocks the straight move or one that is lifted."""
    wanted = len(problem.scene.boxes) + random.integers(4)
    line = ROBOT.poses(problem.straight())[:, :3]
    for _ in range(20):
        if len(problem.scene.boxes) == wanted:
            break
        x, y, z = line[random.integers(30, 170)] + random.uniform([-0.05, -0.05, 0], [0.05, 0.05, 0.45])
        thickness, length = random.uniform([0.03, 0.2], [0.08, 0.6])
        post = Box((x, y, z / 2), (thickness, thickness, z), name="post")
        beam = _box(np.array([x, y, z]), (length, thickness, thickness), _turn(random.uniform(0, np.pi)), "beam")
        solid = post if random.random() < 0.4 else beam
        if _is_free(problem._replace(scene=Scene(None, [solid]))):
            problem = problem._replace(scene=Scene(0.0, [*problem.scene.boxes, solid]))
    return problem


def _followed(waypoints: list[Waypoint], random: np.random.Generator) -> Array | None:
    """Joints along straight lines between the waypoints, by damped least squares from a random elbow. None if lost."""
    targets = []
    for (start, start_turn), (end, end_turn) in pairwise(waypoints):
        length = np.linalg.norm(end - start) + 0.2 * (end_turn * start_turn.inv()).magnitude()
        shares = np.linspace(0, 1, int(length / _WITNESS_STEP) + 2)
        turns = Slerp([0, 1], Rotation.concatenate([start_turn, end_turn]))(shares)
        targets += list(zip(start + shares[:, None] * (end - start), turns.as_matrix(), strict=True))
    q = ROBOT.home + random.uniform(-0.6, 0.6, 7)
    q[0] += np.arctan2(targets[0][0][1], targets[0][0][0])
    rows: list[Array] = []
    for position, rotation in targets:
        for _ in range(3 if rows else 40):
            placement, jacobian = ROBOT.frame(q)
            turn = Rotation.from_matrix(rotation @ placement.rotation.T).as_rotvec()
            error = np.concatenate([position - placement.translation, turn])
            step = jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + 1e-5 * np.eye(6), error)
            q = q + step / max(1, 4 * np.abs(step).max())
        if np.linalg.norm(error) > 1e-4 or ROBOT.room(q).min() < 0.05:
            return None
        rows.append(q)
    return np.array(rows)


def _turn(angle: float) -> Rotation:
    return Rotation.from_rotvec(angle * _UP)


def _box(center: Array, size: Any, turn: Rotation, name: str) -> Box:
    return Box(tuple(center.tolist()), tuple(np.array(size).tolist()), tuple(turn.as_quat().tolist()), name)


def _standing(place: Array, turn: Rotation, hand: Grip, empty: float) -> Waypoint:
    """The tool over a `place` on a surface: `empty` [m] above it, or so that the held object stands there."""
    if hand.held is None or hand.held.size is None:
        return place + empty * _UP, turn
    upwards = turn.as_matrix()[2]
    height = np.abs(upwards) @ hand.held.size / 2 - upwards @ hand.held.center + _STANDING
    return place + height * _UP, turn


def _on_the_table(random: np.random.Generator, hand: Grip, bearing: float, height: float = 0.0) -> Waypoint:
    """With the hand down. Empty fingers end 9 mm over the surface, as for a grasp."""
    place = _turn(bearing).apply([random.uniform(0.38, 0.65), 0, height])
    return _standing(place, _turn(bearing + random.uniform(-1.2, 1.2)) * _DOWN, hand, 0.0186)


def _at_height(waypoint: Waypoint, height: float) -> Waypoint:
    return np.append(waypoint[0][:2], height), waypoint[1]


def _walls(random: np.random.Generator, hand: Grip) -> Built:
    """A wall between two places on the table. The witness goes over a low one, and round a high one."""
    bearing, apart = random.uniform([-0.6, 0.45], [0.6, 0.95])
    start, goal = (_on_the_table(random, hand, bearing + side * apart) for side in (-1, 1))
    over = random.random() < 0.5
    edge, height = random.uniform(*(([0.25, 0.12], [0.4, 0.45]) if over else ([0.45, 0.6], [0.58, 1.1])))
    centre = _turn(bearing).apply([edge + 0.3, 0, height / 2])
    boxes = [_box(centre, (0.6, _BOARD, height), _turn(bearing + random.uniform(-0.15, 0.15)), "wall")]
    level = height + random.uniform(0.08, 0.16) if over else random.uniform(0.2, 0.5)
    radius = random.uniform(0.35, 0.5) if over else edge - random.uniform(0.12, 0.2)
    passing = [
        (_turn(bearing + side * 0.4).apply([radius, 0, level]), end[1]) for side, end in ((-1, start), (1, goal))
    ]
    return boxes, [start, _at_height(start, level), *passing, _at_height(goal, level), goal]


def _bins(random: np.random.Generator, hand: Grip) -> Built:
    """From the floor of one bin to that of another, often near a wall, and in half of them under a ceiling."""
    bearing, apart = random.uniform([-0.5, 0.45], [0.5, 1.0])
    boxes: list[Box] = []
    ends = []
    level = 0.0
    for side in (-1, 1):
        ends.append(end := _on_the_table(random, hand, bearing + side * apart, _BOARD))
        depth, width, height = random.uniform([0.24, 0.26, 0.08], [0.36, 0.42, 0.28])
        turn = _turn(bearing + side * apart + random.uniform(-0.4, 0.4))
        middle = end[0] * [1, 1, 0] + turn.apply(random.uniform(-0.2, 0.2, 3) * [depth, width, 0])
        boxes.append(_box(middle + _BOARD / 2 * _UP, (depth, width, _BOARD), turn, "bin's floor"))
        for sign in (-0.5, 0.5):
            for offset, size in (((sign * depth, 0), (_BOARD, width)), ((0, sign * width), (depth, _BOARD))):
                boxes.append(_box(middle + turn.apply([*offset, height / 2]), (*size, height), turn, "bin's wall"))
        level = max(level, height + random.uniform(0.06, 0.16))
    if random.random() < 0.5:
        centre = _turn(bearing).apply([0.65, 0, level + random.uniform(0.42, 0.55)])
        boxes.append(_box(centre, (0.6, 1.2, _BOARD), _turn(bearing), "ceiling"))
    between = _turn(bearing).apply([0.45, 0, level]), ends[0][1]
    return boxes, [ends[0], _at_height(ends[0], level), between, _at_height(ends[1], level), ends[1]]


def _shelves(random: np.random.Generator, hand: Grip) -> Built:
    """Out of one of four compartments, and into another or onto the table. The hand is level, or tilted a little."""
    bearing, front, lowest, height, width = random.uniform([-0.7, 0.52, 0.1, 0.24, 0.32], [0.7, 0.68, 0.3, 0.34, 0.45])
    facing = _turn(bearing)
    depth = 0.3
    top = lowest + 2 * height

    def panel(center: list[float], size: tuple[float, float, float], name: str) -> Box:
        return _box(facing.apply(np.add(center, [front + depth / 2, 0, 0])), size, facing, name)

    boxes = [panel([0, 0, lowest + n * height - _BOARD / 2], (depth, 2 * width, _BOARD), "board") for n in range(3)]
    boxes += [panel([0, n * width, top / 2], (depth, _BOARD, top), "side") for n in (-1, 0, 1)]
    boxes.append(panel([depth / 2, 0, top / 2], (_BOARD, 2 * width, top), "back"))

    def leaving(compartment: int) -> list[Waypoint]:
        row, column = divmod(compartment, 2)
        inside, aside, tilt = random.uniform([0.04, -0.05, 0.0], [0.16, 0.05, 0.6])
        turn = facing * Rotation.from_rotvec([0, tilt - np.pi / 2, 0]) * _DOWN
        place = facing.apply([front + inside, (column - 0.5) * width + aside, lowest + row * height])
        end, _ = _standing(place, turn, hand, 0.05)
        end = end + max(0.0, place[2] + 0.075 * np.cos(tilt) - 0.1 * np.sin(tilt) - end[2]) * _UP  # room for the wrist
        raised = end + 0.03 * _UP
        return [(end, turn), (raised, turn), (raised - facing.apply([inside + random.uniform(0.06, 0.14), 0, 0]), turn)]

    first, second = random.choice(4, 2, replace=False)
    if random.random() < 0.6:
        return boxes, [*leaving(first), *leaving(second)[::-1]]
    goal = _on_the_table(random, hand, bearing + random.choice([-1, 1]) * random.uniform(0.9, 1.5))
    return boxes, [*leaving(first), _at_height(goal, random.uniform(0.2, 0.45)), goal]


_FAMILIES: dict[str, Callable[[np.random.Generator, Grip], Built]] = {
    "walls": _walls,
    "shelves": _shelves,
    "bins": _bins,
}
