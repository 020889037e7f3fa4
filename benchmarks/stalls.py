"""What a stalled or dead generator does to the mock, at moments all through a run near the table."""

import json
import math
import os
import traceback
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from benchmarks import placements, rigs
from gdmp_ros.fitting.fit import fit
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.arm import NO_WRENCH
from gdmp_ros.sim.gripping import cube
from gdmp_ros.sim.rig import Rig

MOTIONS = ("pick and place", "low swoop")
_AFTERMATH = 900  # is watched after a stall: a restart, and the first period of the arm's ringing after that [ticks]


class Stalled(NamedTuple):
    """A stall of `duration` at `time` into the run [s], and the largest `force` on a solid that followed [N]."""

    time: float
    duration: float
    force: float


@cache
def low_swoop() -> Skill:
    """From 0.27 m down to where the fingertips are 16 mm over the table, and up again."""
    along = np.linspace(-1, 1, 300)
    return fit(Recording(np.column_stack([0.5 - 0.05 * along**2, 0.35 * along, 0.025 + 0.25 * along**4])))


def begun(motion: str, preset: str = "crisp", calibrated: bool = False) -> Rig:
    """A rig whose arm has just begun one of the `MOTIONS` at speed 1."""
    settings = rigs.settings_of(preset, speed=1.0)
    rig = rigs.preset_rig(settings, world=placements.TABLE)
    rig.memory.calibration = rigs.calibration_of(settings) if calibrated else None
    if motion == "pick and place":
        rig.arm.put_cube(cube.cube_pose(rig.arm, (), cube.PICK))
    rig.play(placements.taught().skill if motion == "pick and place" else low_swoop(), Request())
    rig.arm.feels_solids = True
    return rig


def stalls(rig: Rig, durations: Sequence[float], every: float) -> Iterator[Stalled]:
    """Try each duration at moments `every` seconds apart, while the target moves. Infinity is a dead generator."""
    time = 0.0
    while rig.machine.outcome is None:
        for duration in durations if rig.machine.s_dot else ():
            yield Stalled(time, duration, in_a_copy(lambda duration=duration: _force_after(rig, duration)))  # type: ignore[misc]
        rig.run(every)
        time += every


def _force_after(rig: Rig, duration: float) -> float:
    rig.stall(duration)
    force = 0.0
    for _ in range(_AFTERMATH // 2 if math.isinf(duration) else round(duration * 1000) + _AFTERMATH):
        rig.tick(NO_WRENCH)
        force = max(force, sum(rig.arm.pressing))
    return force


def in_a_copy(work: Callable[[], Any]) -> Any:
    """What `work` returns in a forked copy of this process. That is the quickest way to branch a whole simulation."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            answer = {"result": work()}
        except BaseException:
            answer = {"error": traceback.format_exc()}
        with os.fdopen(writing, "w") as pipe:
            json.dump(answer, pipe)
        os._exit(0)
    os.close(writing)
    with os.fdopen(reading) as pipe:
        answer = json.load(pipe)
    os.waitpid(child, 0)
    if "error" in answer:
        raise RuntimeError(answer["error"])
    return answer["result"]
