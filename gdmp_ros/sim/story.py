"""The demo's story, and the teaching of a wipe, against the mock in one process."""

from dataclasses import fields
from typing import NamedTuple

import numpy as np

from gdmp_ros.analysis.log import Log
from gdmp_ros.analysis.story import Story
from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.operator import Hand, Steer, patience
from gdmp_ros.sim.rig import Rig
from gdmp_ros.sim.wiping import Wipe

_SAMPLE_TICKS = 5


class TaughtWipe(NamedTuple):
    """A `recording`, and for each of its samples the simulator's `true_force` on the tool, in base axes [N]."""

    recording: Recording
    true_force: Array


def play_and_guide(rig: Rig, skill: Skill) -> Story:
    print("Playing it time-optimally", flush=True)
    plan = rig.play(skill, Request())
    for warning in plan.warnings:
        print(f"warning: {warning}", flush=True)
    played = rig.finish()
    if not rig.verdict.success:
        raise GdmpError(f"The playback failed. {rig.verdict.message}")
    print("Guiding it forward and back", flush=True)
    path = rig.guide(skill, Request()).problem.path
    there, back = (rig.run(patience(path), Steer(path, way, Hand())) for way in (1, -1))
    columns = [np.concatenate([getattr(there, f.name), getattr(back, f.name)]) for f in fields(Log)]
    columns[0][len(there.t) :] += there.t[-1]
    return Story(skill, plan.trajectory, played, Log(*columns), rig.workcell.scene)


def teach_wipe(rig: Rig, wipe: Wipe) -> TaughtWipe:
    """Record while the simulated operator wipes in gravity compensation, holding the arm above the wrist's sensor."""
    arm, rows = rig.arm, []
    arm.set_floating(True)
    arm.held_above_sensor = True
    while (load := wipe.load(arm.pose, arm.twist, 0.0)) is not None:
        rig.tick(load)
        rows.append([*arm.pose, *arm.q, *rig.machine.sensed.wrench.load, *arm.contact_force])
    arm.held_above_sensor = False
    arm.set_floating(False)
    wipe.require_touched()
    position, xyzw, joints, _, true_force = np.split(np.array(rows[::_SAMPLE_TICKS]), [3, 7, -9, -3], axis=1)
    time = np.arange(len(position)) * _SAMPLE_TICKS * DT
    return TaughtWipe(Recording(position, xyzw, time, source="the simulated wipe", joints=joints), true_force)
