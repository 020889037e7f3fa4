"""Demonstrations by the simulated operator, which need no published file."""

from functools import cache

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial.transform import Rotation

from gdmp_ros import Recording, load_robot
from gdmp_ros.arrays import Array
from gdmp_ros.sim import operator
from gdmp_ros.sim.rig import Rig

_RATE = 200  # of the simulated recordings [Hz]
_FROM_HOME = [0.1, 0.05, 0, 0.05, 0, 0, 0.1]  # where they begin, so that a playback has an approach [rad]
_NOISE = 3e-5  # of their positions, about a Franka's [m]

# Seconds; the move in x, y and z [m]; and the turn about y and z [rad].
_WAYPOINTS: dict[str, list[tuple[float, ...]]] = {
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
    "simulated_pour": [
        (0.0, 0.0, 0.0, 0.0, 0, 0),
        (2.5, 0.12, 0.1, 0.03, 0, 0.2),
        (4.5, 0.18, 0.25, -0.08, -0.2, 0.4),
        (6.5, 0.2, 0.27, -0.1, -0.9, 0.4),
        (7.0, 0.2, 0.27, -0.1, -0.9, 0.4),
    ],
}


@cache
def simulated_table(name: str) -> Array:
    """t, x, y, z, and the quaternion if the tool turns."""
    rig, waypoints = Rig(q=load_robot().home + _FROM_HOME), np.array(_WAYPOINTS[name], dtype=float)
    moves = PchipInterpolator(waypoints[:, 0], waypoints[:, 1:])(np.arange(0, waypoints[-1, 0], 0.001))
    turns = Rotation.from_euler("yz", moves[:, 3:]) * Rotation.from_quat(rig.arm.pose[3:])
    recording = rig.demonstrate(operator.Drag(np.hstack([rig.arm.pose[:3] + moves[:, :3], turns.as_quat()])))
    assert recording.time is not None and recording.xyzw is not None
    table = np.column_stack([recording.time, recording.position, recording.xyzw])[:: 1000 // _RATE]
    table[:, 1:4] += np.random.default_rng(0).normal(0, _NOISE, (len(table), 3))
    return table if moves[:, 3:].any() else table[:, :4]


def simulated(name: str) -> Recording:
    table = simulated_table(name)
    return Recording(table[:, 1:4], table[:, 4:] if table.shape[1] > 4 else None, table[:, 0], source=name)
