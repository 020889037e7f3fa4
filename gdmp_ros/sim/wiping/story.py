"""Teaching a wipe on the rig, in simulated time."""

from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.sim.rig import Rig
from gdmp_ros.sim.wiping.stroke import Wipe

_SAMPLE_TICKS = 5


class TaughtWipe(NamedTuple):
    """A `recording`, and for each of its samples the simulator's `true_force` on the tool, in base axes [N]."""

    recording: Recording
    true_force: Array


def teach_wipe(rig: Rig, wipe: Wipe) -> TaughtWipe:
    """Record while the simulated operator wipes in gravity compensation, holding the arm above the wrist's sensor.

    The recording's wrench is the one that the generator reads. Only a wrist sensor shows the surface's force.
    """
    arm, rows = rig.arm, []
    arm.set_floating(True)
    arm.held_above_sensor = True
    while (load := wipe.load(arm.pose, arm.twist, 0.0)) is not None:
        rig.tick(load)
        rows.append([*arm.pose, *arm.q, *rig.machine.sensed.wrench.load, *arm.contact_force])
    arm.held_above_sensor = False
    arm.set_floating(False)
    wipe.require_touched()
    position, xyzw, joints, wrench, true_force = np.split(np.array(rows[::_SAMPLE_TICKS]), [3, 7, -9, -3], axis=1)
    time = np.arange(len(position)) * _SAMPLE_TICKS * DT
    recording = Recording(position, xyzw, time, source="the simulated wipe", joints=joints, wrench=wrench)
    return TaughtWipe(recording, true_force)
