"""The demo's story against the mock, in one process."""

from dataclasses import fields

import numpy as np

from gdmp_ros.analysis.log import Log
from gdmp_ros.analysis.story import Story
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.operator import Hand, Steer, patience
from gdmp_ros.sim.rig import Rig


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
