"""Seeded scenes, and MuJoCo's own collision check as their judge. It shares no checking code with the planner."""

from contextlib import suppress
from typing import Any, NamedTuple

import mujoco
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from benchmarks.rigs import preset_rig, settings_of
from gdmp_ros import Box, GdmpError, InfeasibleError, Recording, Scene, Skill, Sphere, fit, load_robot, plan
from gdmp_ros.arrays import Array
from gdmp_ros.control.states import Mode
from gdmp_ros.planning.plan import Plan
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.engines.inertias import described_links
from gdmp_ros.sim.joints import joints_of
from gdmp_ros.sim.world import FINGER_TRAVEL, World, build

ROBOT = load_robot()
KNOWN_CLEARANCE = 0.025  # of a known posture path, from the mock's bare capsules, which the meshes stand out of [m]
_TRIES = 100  # solids that are drawn for each path
_ELBOWS_APART = 0.1  # between two posture paths that are more alike, hardly a solid fits [m]


class Judge:
    """The mock's arm with its fingers open. With a `clearance`, whatever is nearer than that counts as touching."""

    def __init__(self, scene: Scene, clearance: float = 0.0) -> None:
        self._model = self.model_of(scene)
        self._model.geom_margin[self._model.geom_contype == 1] = clearance
        self._data = mujoco.MjData(self._model)
        self._data.qpos[7:] = FINGER_TRAVEL

    @staticmethod
    def model_of(scene: Scene) -> Any:
        return build(ROBOT, joints_of("ideal", "sticking", 7), described_links(ROBOT), 0.0, World(scene=scene))

    def touches(self, joints: Array) -> bool:
        for q in joints:
            self._data.qpos[:7] = q
            mujoco.mj_kinematics(self._model, self._data)
            mujoco.mj_collision(self._model, self._data)
            if self._data.ncon:
                return True
        return False


def _posture_path(rng: Any) -> Array:
    """Through three postures in front of the robot, with the elbow swung to any side."""
    middle = np.array([0, -0.1, 0, -2.1, 0, 2.0, 0.8]) + rng.uniform(-1, 1, 7) * [0.6, 0.5, 1.0, 0.3, 0.7, 0.4, 0.6]
    middle[0] -= 0.7 * middle[2]
    postures = middle + rng.uniform(-1, 1, (3, 7)) * [0.6, 0.35, 0.4, 0.3, 0.4, 0.3, 0.4]
    return CubicSpline([0, 0.5, 1], postures)(np.linspace(0, 1, 150))


def _taught(rng: Any) -> tuple[Array, Skill, Array]:
    """A posture path above the table, its skill, and the joints that a plan with no scene takes instead."""
    while True:
        joints = _posture_path(rng)
        if ROBOT.room(joints).min() > 0.15 and not Judge(Scene(0.0), KNOWN_CLEARANCE).touches(joints):
            poses = ROBOT.poses(joints)
            with suppress(GdmpError):
                skill = fit(Recording(poses[:, :3], poses[:, 3:]))
                return joints, skill, np.asarray(plan(skill).joints)


def _add_solid(rng: Any, scene: Scene, near: Array, spread: float) -> Scene:
    """A box, a thin plate or a sphere, near the arm in one of the postures `near`."""
    link = ROBOT.link_frames(near[rng.integers(len(near))][None])[rng.choice([2, 3, 3, 4, 6])][0]
    x, y, z = (link[:3, 3] + rng.normal(0, spread, 3)).tolist()
    if (kind := rng.random()) < 0.25:
        return Scene(scene.table, scene.boxes, [*scene.spheres, Sphere((x, y, z), rng.uniform(0.01, 0.1))])
    a, b, c = rng.uniform(0.03, 0.3, 3).tolist()
    box = Box((x, y, z), (a, b, 0.002 if kind < 0.45 else c), tuple(Rotation.from_quat(rng.normal(size=4)).as_quat()))
    return Scene(scene.table, [*scene.boxes, box], scene.spheres)


class Solvable(NamedTuple):
    planned: bool
    touches: bool


def _blocking_scene(rng: Any) -> tuple[Skill, Scene]:
    """Up to eight solids that leave the taught posture path free. The arm would hit one if it knew of none."""
    while True:
        (known, skill, usual), scene = _taught(rng), Scene(0.0)
        usual = usual[::20]
        elbows, usual_elbows = (ROBOT.link_frames(joints)[3][:, :3, 3] for joints in (known, usual))
        if cdist(usual_elbows, elbows).min(axis=1).max() < _ELBOWS_APART:
            continue
        for _ in range(_TRIES):
            solid, count = _add_solid(rng, Scene(), usual, 0.1), len(scene.boxes) + len(scene.spheres)
            if count == 8:
                break
            if not Judge(solid, KNOWN_CLEARANCE).touches(known) and (count < 7 or Judge(solid).touches(usual)):
                scene = Scene(0.0, [*scene.boxes, *solid.boxes], [*scene.spheres, *solid.spheres])
        if Judge(scene).touches(usual):
            return skill, scene


def around_a_free_path(seed: int) -> Solvable:
    skill, scene = _blocking_scene(np.random.default_rng([1, seed]))
    try:
        joints = np.asarray(plan(skill, scene=scene).joints)
    except InfeasibleError:
        return Solvable(False, False)
    return Solvable(True, Judge(scene).touches(joints))


class Played(NamedTuple):
    """`would_touch` is of the plan that is made with no scene. The last three are of an accepted motion."""

    would_touch: bool
    accepted: bool
    plan_touches: bool = False
    arm_touches: bool = False
    succeeded: bool = False


def with_a_moved_goal(seed: int) -> Played:
    """The mock plays at full speed from its home, among solids that take no heed of the motion.

    Every third run has an obstacle on its path, and every third moves its goal once more on the way.
    """
    rng = np.random.default_rng([2, seed])
    (known, skill, _), scene = _taught(rng), Scene(0.0)
    ends, solids = np.array([ROBOT.home, known[0]]), rng.integers(1, 5)
    while len(scene.boxes) + len(scene.spheres) < solids:
        fuller = _add_solid(rng, scene, np.vstack([known, np.linspace(ROBOT.home, known[0], 100)]), 0.25)
        scene = scene if Judge(fuller, 0.03).touches(ends) else fuller
    goal, second_goal = skill.path.pose(skill.path.length)[:3] + rng.uniform([-0.12, -0.15, -0.3], 0.12, (2, 3))
    x, y, z = skill.path.pose(skill.path.length / 2)[:3] + (goal - skill.path.pose(skill.path.length)[:3]) / 2
    obstacles, request, judge = [Sphere((x, y, z), 0.04)] * (seed % 3 == 1), Request(goal=goal), Judge(scene)

    def touches(plan: Plan) -> bool:
        return any(judge.touches(track.joints) for track in (plan.approach, plan.track) if track)

    settings, would_touch = settings_of("mock", speed=1.0, mock__mass_scale=1.15), False
    with suppress(GdmpError):
        would_touch = touches(preset_rig(settings).plan_play(skill, request, obstacles))
    rig = preset_rig(settings, world=World(scene=scene))
    try:
        motion = rig.plan_play(skill, request, obstacles)
    except InfeasibleError:
        return Played(would_touch, False)
    supervisor, measured = rig.start(motion), []

    def note() -> bool:
        measured.append(rig.arm.q)
        return supervisor.done

    if seed % 3 == 2:
        rig.run(60, until=lambda: note() or rig.machine.mode is Mode.PLAYING)
        rig.requests.move_goal(second_goal)
    rig.run(120, until=note)
    arm_touches = judge.touches(np.array(measured))
    return Played(would_touch, True, touches(motion), arm_touches, bool(supervisor.status.success))
