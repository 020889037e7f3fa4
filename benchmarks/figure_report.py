"""The report of an exercise on the mock, by a simulated hand that pushes unevenly and tires."""

import math
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.rigs import preset_rig, settings_of
from benchmarks.speed.exercise import circle, push_along_circle
from gdmp_ros import report
from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT
from gdmp_ros.control.states import Mode
from gdmp_ros.formats.run_log import RunLog
from gdmp_ros.planning.request import Request

_SECONDS = 17.0  # five laps and a part of one, which the table shows apart
_STROKE = 2.8  # the period of the hand's effort, about that of a lap [s]


class _TiringHand:
    """Its push falls from 3 N to 2 N, wavers by 1 N, and also leans on the rail from above."""

    def __init__(self) -> None:
        self._time = 0.0

    def load(self, pose: Vector, twist: Array, progress: float) -> Array:
        self._time += DT
        push = 3 - self._time / _SECONDS + math.sin(2 * math.pi * self._time / _STROKE)
        return push_along_circle(pose, push) - np.array([0, 0, 1.0, 0, 0, 0])


def draw_report(file: Path) -> None:
    settings = settings_of("mock", speed=1.0)
    rig = preset_rig(settings)
    with tempfile.TemporaryDirectory() as folder:
        with RunLog(Path(folder, "monday"), "/gdmp", settings.base_frame, settings.joint_names) as log:
            rig.start(rig.plan_guide(circle(), Request(assist=1.0)), log)
            rig.run(30, until=lambda: rig.machine.mode is Mode.GUIDING)
            rig.run(_SECONDS, _TiringHand())
            rig.link.stop("The exercise is over.")
            rig.finish()
        report(log.file, file)
