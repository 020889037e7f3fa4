"""The cost of one guided step, against movement_primitives."""

from collections.abc import Callable
from functools import partial

import numpy as np
from movement_primitives.dmp._dmp import DMP_STEP_FUNCTIONS

from benchmarks.common import label, recording, table
from benchmarks.peers import imitated
from benchmarks.speed.meter import best_times, ten_times
from gdmp_ros import Recording, fit, load_robot
from gdmp_ros.control.core import GeneratorCore, Sources
from gdmp_ros.control.states import Mode
from gdmp_ros.frames import BASE_FRAME
from gdmp_ros.planning.guiding.plan import plan_guide
from gdmp_ros.planning.request import Request, StartState
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.sim.rig import SHAPED

_STEPS = 5000
_WEIGHTS = 50


def _guided(demonstration: Recording, guarded: bool = True) -> Callable[[], None]:
    """Everything that the generator computes in a tick, under a push to and fro along the path."""
    path, robot = fit(demonstration).path, load_robot()
    assert robot.rated is not None
    pose = path.pose(0.15)
    core = GeneratorCore(SHAPED, Sources("", "", BASE_FRAME))
    machine = core.machine
    core.update_pose(pose.tolist(), BASE_FRAME, 0.0)
    machine.start(plan_guide(Workcell(robot, robot.rated), path, Request(nearest=True), StartState(pose)).program)
    push = np.append(5 * path.tangent(0.2)[:3], [0.1, 0.2, 0.4])
    readings = np.outer(np.sign(np.sin(np.arange(_STEPS) * np.pi / 625 + 0.001)), push).tolist()
    step = partial(core.step, 0.0) if guarded else machine.step
    sensed = machine.sensed

    def run(readings: list[list[float]]) -> None:
        for reading in readings:
            sensed.arm.update_pose(sensed.last.intended)
            sensed.update_wrench(reading)
            step()
        assert machine.mode is Mode.GUIDING

    run([[0.1] * 6] * 2000)
    return lambda: run(readings)


def _peer(demonstration: Recording) -> Callable[[], None]:
    """Its fastest integrator. It runs by its own clock, as the package has no phase that a force drives."""
    dmp, euler = imitated(demonstration, _WEIGHTS), DMP_STEP_FUNCTIONS["euler-cython"]

    def run() -> None:
        dmp.reset()
        y, yd = dmp.start_y.copy(), np.zeros(6)
        for _ in range(_STEPS):
            y, yd = dmp.step(y, yd, step_function=euler)

    return run


def measure() -> str:
    short = recording("pouring")
    times = best_times(_peer(short), _guided(short), _guided(ten_times(short)), _guided(short, False), rounds=9)
    names = ["`CartesianDMP.step`, not guided", "Ours, guided", "Ours, guided, ten times as long"]
    names.append("Ours, guided, without the last guard")
    rows = [
        [name, f"{time / _STEPS * 1e6:.1f}", f"{time / times[0]:.2f}"] for name, time in zip(names, times, strict=True)
    ]
    return table([f"One step with orientation, {label('pouring')}", "Time [µs]", "Over the peer's"], rows)
