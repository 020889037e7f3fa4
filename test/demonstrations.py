"""The demonstrations that tests sweep over: the simulated operator's, and the published ones if they are at hand."""

import os
from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial.transform import Rotation

import gdmp_ros as gdmp
from gdmp_ros.sim import operator
from gdmp_ros.sim.rig import Rig

_FOLDER = os.environ.get("GDMP_DATA", "")
DATA = Path(_FOLDER).resolve() if _FOLDER and Path(_FOLDER, "recordings").is_dir() else None
SYMBOLS = [f"symbol_{n}" for n in range(1, 7)]
PUBLISHED = ["paper", *SYMBOLS, "openbox", "pouring", "letter_o", "sign_flips", "guided_pick_place", "zero_first_row"]
_RATE = 200  # of the simulated recordings [Hz]
_FROM_HOME = [0.1, 0.05, 0, 0.05, 0, 0, 0.1]  # where they begin, so that a playback has an approach [rad]
_NOISE = 3e-5  # of their positions, about a Franka's [m]

# Seconds; the move in x, y and z [m]; and the turn about y and z [rad].
_WAYPOINTS = {
    "simulated_loops": [
        (t, 0.14 * (1 - np.cos(a)), 0.2 * np.sin(2 * a) * (a / 6) ** 0.5, -0.025 * a, 0, 0)
        for t, a in zip(np.linspace(0, 9, 80), 8 * np.sin(np.linspace(0, np.pi / 2, 80)) ** 2, strict=True)
    ],
    "simulated_pick_place": [
        (0.0, 0.0, 0.0, 0.0, 0, 0),
        (1.3, 0.15, -0.1, -0.1, 0, 0),
        (2.0, 0.15, -0.1, -0.2, 0, 0),
        (2.5, 0.15, -0.1, -0.2, 0, 0),
        (3.2, 0.15, -0.1, -0.1, 0, 0),
        (4.7, 0.12, 0.15, -0.1, -0.5, 0.8),
        (5.5, 0.12, 0.15, -0.18, -0.5, 0.8),
        (6.0, 0.12, 0.15, -0.18, -0.5, 0.8),
    ],
}
SIMULATED = list(_WAYPOINTS)


def at_hand(*names):
    """Those of the names that are simulated, or published and there."""
    return [name for name in names if name in SIMULATED or DATA]


MOVING = at_hand(*PUBLISHED, *SIMULATED)


@cache
def table_of(name):
    """t, x, y, z, and the quaternion if there is one. None of the product's readers has touched it."""
    if name not in SIMULATED:
        table = np.loadtxt(DATA / f"recordings/clean/{name}.csv", delimiter=",", skiprows=1)
        return table[table[:, 1:4].any(axis=1), :8]
    rig, waypoints = Rig(q=gdmp.load_robot().home + _FROM_HOME), np.array(_WAYPOINTS[name], dtype=float)
    moves = PchipInterpolator(waypoints[:, 0], waypoints[:, 1:])(np.arange(0, waypoints[-1, 0], 0.001))
    turns = Rotation.from_euler("yz", moves[:, 3:]) * Rotation.from_quat(rig.arm.pose[3:])
    recording = rig.demonstrate(operator.Drag(np.hstack([rig.arm.pose[:3] + moves[:, :3], turns.as_quat()])))
    table = np.column_stack([recording.time, recording.position, recording.xyzw])[:: 1000 // _RATE]
    table[:, 1:4] += np.random.default_rng(0).normal(0, _NOISE, (len(table), 3))
    return table if moves[:, 3:].any() else table[:, :4]


@cache
def skill_named(name):
    if name not in SIMULATED:
        return gdmp.fit(gdmp.read_recording(DATA / f"recordings/clean/{name}.csv"))
    table = table_of(name)
    return gdmp.fit(gdmp.Recording(table[:, 1:4], table[:, 4:] if table.shape[1] > 4 else None, table[:, 0]))
