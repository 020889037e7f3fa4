"""A pick and place that is taught once on the mock, and replayed with the cube at seeded places."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks import rigs
from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.fitting.fit import fit
from gdmp_ros.geometry.rotations import HAND_DOWN
from gdmp_ros.geometry.scene import Scene
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.gripping import cube
from gdmp_ros.sim.gripping.story import teach_pick_and_place
from gdmp_ros.sim.settings import CUBE_EDGE
from gdmp_ros.sim.world import World

TABLE = World(scene=Scene(table=0.0))
DISTANCE, TURN = 0.1, np.radians(40)  # of the cube from where it was taught [m, rad]
TOLERANCE = 0.002  # on where it is set down [m]


class Taught(NamedTuple):
    skill: Skill
    place: Array  # where the cube was left
    stops: Array  # the tool's recorded positions as the grasp ended, and as the release began


class Replay(NamedTuple):
    """`placing` is the cube's distance from the taught place, and `resting` the tool's largest from an event [m]."""

    success: bool
    placing: float = np.nan
    resting: float = np.nan
    seconds: float = np.nan
    message: str = ""


@cache
def taught(preset: str = "mock") -> Taught:
    rig = rigs.preset_rig(rigs.settings_of(preset), world=TABLE)
    recording = teach_pick_and_place(rig)
    assert recording.gripper is not None and rig.arm.cube is not None
    held = np.flatnonzero(recording.gripper < CUBE_EDGE + 0.001)
    return Taught(fit(recording), np.array(rig.arm.cube[:3]), recording.position[held[[0, -1]]])


def moved_cube(heading: float, turn: float) -> Array:
    x, y = np.add(cube.PICK, [DISTANCE * np.cos(heading), DISTANCE * np.sin(heading)])
    return np.array([x, y, CUBE_EDGE / 2, *(Rotation.from_euler("z", turn) * Rotation.from_quat(HAND_DOWN)).as_quat()])


def replay(seed: int, preset: str = "mock", engine: str = "mujoco") -> Replay:
    """The cube is 10 cm away in a seeded direction, and turned by 40° one way or the other."""
    (skill, place, stops), random = taught(preset), np.random.default_rng(seed)
    pose = moved_cube(random.uniform(0, 2 * np.pi), random.choice([-TURN, TURN]))
    rig = rigs.preset_rig(rigs.settings_of(preset, mock__engine=engine), world=TABLE, seed=seed)
    rig.arm.put_cube(pose)
    try:
        rig.play(skill, Request(via=[(skill.events[0].s, pose)]))
    except GdmpError as error:
        return Replay(False, message=str(error))
    seconds, resting = 0.0, []
    for wanted in (pose[:3], stops[1]):
        seconds += len(rig.run(60, until=lambda: rig.gripper.busy or rig.machine.outcome is not None).t) / 1000
        resting.append(np.linalg.norm(rig.arm.pose[:3] - wanted))
        seconds += len(rig.run(60, until=lambda: not rig.gripper.busy).t) / 1000
    seconds += len(rig.finish().t) / 1000
    verdict = rig.verdict
    assert rig.arm.cube is not None
    placing = float(np.linalg.norm(rig.arm.cube[:3] - place))
    return Replay(verdict.success and placing <= TOLERANCE, placing, float(max(resting)), seconds, verdict.message)
