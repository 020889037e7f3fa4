"""Shapes and judges that several test files use. The judges share no code with the product."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import gdmp_ros as gdmp

CASES = Path(__file__).parent / "fixtures/cases"  # small synthetic inputs that once gave a wrong result
DOWN = Rotation.from_quat([1, 0, 0, 0])
HOME = np.array([0.30689, 0.0, 0.48688])
RATED = gdmp.load_robot().rated.as_dict()
CARTESIAN = {group: RATED[group] for group in ("translation", "rotation")}


def polyline(*corners, step=0.001):
    corners = np.array(corners, dtype=float)
    s = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]
    at = np.unique(np.r_[np.arange(0, s[-1], step), s])
    return np.column_stack([np.interp(at, s, column) for column in corners.T])


_FITTED = {}


def skill_of(position, xyzw=None, **options):
    """A shape that many tests use is fitted once."""
    position = np.asarray(position)
    key = position.tobytes(), None if xyzw is None else np.asarray(xyzw).tobytes(), repr(options)
    if key not in _FITTED:
        _FITTED[key] = gdmp.fit(gdmp.Recording(position, xyzw, np.arange(len(position)) * 0.01), **options)
    return _FITTED[key]


@cache
def line(length=0.6):
    return skill_of(polyline([0.45, -length / 2, 0.35], [0.45, length / 2, 0.35]))


def arc(start=HOME):
    """Half a metre from the mock's home, with a bend."""
    a = np.linspace(0, 1, 400)[:, None]
    return start + np.hstack([0.2 * np.sin(a * 2.2), 0.35 * a**2, -0.15 * a])


def random_recording(seed):
    """A smooth wandering pose in front of the robot, with a pause and sensor noise."""
    rng = np.random.default_rng(seed)
    t = np.linspace(0, 1, 1500)
    phase = np.interp(t, [0, 0.4, 0.55, 1], [0, 0.5, 0.5, 1])[:, None]
    waves = sum(rng.normal(size=6) / k * np.sin(k * np.pi * phase + rng.uniform(0, 7, 6)) for k in range(1, 7))
    position = [0.45, 0, 0.35] + 0.045 * waves[:, :3] + rng.normal(0, 1e-4, (len(t), 3))
    return gdmp.Recording(position, (Rotation.from_rotvec(0.12 * waves[:, 3:]) * DOWN).as_quat(), 10 * t)


def six_axis_urdf():
    """An elbow arm with a spherical wrist, and a finger off to the side of the chain."""
    joints = [("0 0 1", 0.2), ("0 1 0", 0.1), ("0 1 0", 0.45), ("0 0 1", 0.2), ("0 1 0", 0.25), ("0 0 1", 0.08)]
    body = '<inertial><mass value="1"/><inertia ixx=".01" iyy=".01" izz=".01" ixy="0" ixz="0" iyz="0"/></inertial>'
    limit = '<limit lower="-3" upper="3" effort="99" velocity="9"/>'
    text = '<robot name="elbow"><link name="l0"/>' + "".join(f'<link name="l{n}">{body}</link>' for n in range(1, 8))
    for n, (axis, height) in enumerate([*joints, ("1 0 0", 0.05)], 1):
        text += (
            f'<joint name="j{n}" type="revolute"><parent link="l{n - 1}"/><child link="l{n}"/>'
            f'<origin xyz="0 0 {height}"/><axis xyz="{axis}"/>{limit}</joint>'
        )
    return text + "</robot>"


def dense(path, step=1e-4):
    return path.pose(np.append(np.arange(0, path.length, step), path.length))


def distance_to(path, positions):
    return cKDTree(dense(path, 5e-5)[:, :3]).query(np.asarray(positions)[..., :3])[0]


def pose_steps(pose):
    turns = Rotation.from_quat(pose[:, 3:7])
    return np.diff(pose[:, :3], axis=0), (turns[1:] * turns[:-1].inv()).as_rotvec()


def worst_use(limits, pose, s=None, joints=None, rests=True):
    """The largest value over its limit, by finite differences at 1 ms; at rest before, and if `rests` after."""
    steps = dict(zip(("translation", "rotation"), pose_steps(np.asarray(pose)), strict=True))
    steps["phase"] = None if s is None else np.diff(s)[:, None]
    steps["joints"] = None if joints is None else np.diff(joints, axis=0)
    worst = 0.0
    for group, bounds in limits.items():
        for order, name in enumerate(("velocity", "acceleration", "jerk"), 1):
            if name in bounds:
                rate = np.diff(np.pad(steps[group], ((3, 3 * rests), (0, 0))), order - 1, axis=0) / 1e-3**order
                size = np.abs(rate) if group == "joints" else np.linalg.norm(rate, axis=1)
                worst = max(worst, (size / np.array(bounds[name])).max())
    return worst


def use_of(trajectory, limits=RATED):
    return worst_use(limits, trajectory.pose, trajectory.s, trajectory.joints)


def s_curve_time(length, v, a, j):
    """The textbook duration of a rest-to-rest move."""
    ramp = v / a + a / j if v * j >= a * a else 2 * np.sqrt(v / j)
    if length >= v * ramp:
        return length / v + ramp
    if length >= 2 * a**3 / j**2:
        return a / j + np.sqrt((a / j) ** 2 + 4 * length / a)
    return 4 * np.cbrt(length / (2 * j))


GRASP, RELEASE = np.array([0.45, -0.15, 0.02]), np.array([0.45, 0.2, 0.05])


def pick_and_place(noise=5e-5, seed=0, lift=0.15, turn=0.5):
    """From home to a grasp of 40 mm at GRASP, and with a turn to a release at RELEASE. The arm rests for both."""
    above = [0, 0, lift]
    waypoints = [(0, HOME, 0, 0.08), (1.5, GRASP + above, 0, 0.08), (2.2, GRASP, 0, 0.08), (2.5, GRASP, 0, 0.08)]
    waypoints += [(3, GRASP, 0, 0.04), (3.3, GRASP, 0, 0.04), (4, GRASP + above, 0, 0.04)]
    waypoints += [(5, RELEASE + above, turn, 0.04), (5.7, RELEASE, turn, 0.04), (6, RELEASE, turn, 0.04)]
    waypoints += [(6.5, RELEASE, turn, 0.08), (6.8, RELEASE, turn, 0.08), (7.5, RELEASE + above, turn, 0.08)]
    table, t = np.array([np.hstack(point) for point in waypoints]), np.arange(0, 7.5, 0.01)
    values = PchipInterpolator(table[:, 0], table[:, 1:])(t)
    position = values[:, :3] + np.random.default_rng(seed).normal(0, noise, (len(t), 3))
    xyzw = (Rotation.from_euler("z", values[:, 3:4]) * DOWN).as_quat()
    return gdmp.Recording(position, xyzw, t, gripper=values[:, 4])


@cache
def picking():
    return gdmp.fit(pick_and_place())


JOINT_NAMES = [f"panda_joint{n}" for n in range(1, 8)]
CENTRE, RADIUS = np.array([0.45, 0.0, 0.3]), 0.6 / (2 * np.pi)


def circling(laps=3.0, wobble=0.0, seed=0, rocking=0.0):
    """Laps of a level circle of 0.6 m, 4 s each. Its radius varies by `wobble`, and the tool turns by `rocking`."""
    random = np.random.default_rng(seed)
    t = np.arange(0, 4 * laps + 1e-9, 0.01)
    angle = 2 * np.pi * t / 4
    radius = RADIUS + wobble * np.sin(angle * 2 / 3 + random.uniform(0, 7))
    position = CENTRE + np.column_stack([radius * np.cos(angle), radius * np.sin(angle), 0 * t])
    xyzw = (Rotation.from_euler("z", rocking * np.sin(angle)[:, None]) * DOWN).as_quat()
    return gdmp.Recording(position + random.normal(0, 5e-5, position.shape), xyzw, t)


@cache
def circle():
    return gdmp.fit(circling(), loop=True)


def dented_line(depth=0.028):
    """A line of 0.4 m along y, with a dent towards the table between y = -0.05 m and 0.05 m."""
    position = polyline([0.45, -0.2, 0.35], [0.45, 0.2, 0.35])
    position[:, 2] -= depth * np.cos(np.pi * (position[:, 1] / 0.1).clip(-0.5, 0.5)) ** 2
    return position
