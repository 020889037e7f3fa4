"""Laps of a circle of 0.6 m on the mock: played beside one long open path, and pushed round by a weak hand."""

import tracemalloc
from dataclasses import replace

import numpy as np

from benchmarks.common import table
from benchmarks.rigs import calibration_of, preset_rig, settings_of
from gdmp_ros import Recording, Skill, fit
from gdmp_ros.analysis.metrics import path_error
from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.planning.request import Request

_CENTRE = np.array([0.45, 0.0, 0.3])
_LAP = 0.6  # [m]
_HAND = 2.0  # [N]
_LAPS_BY_HAND = 10
_PATIENCE = 120.0  # for those laps [s]


class _WeakHand:
    """A simulated hand that pushes along the circle with a steady force."""

    def load(self, pose: Vector, twist: Array, progress: float) -> Array:
        return push_along_circle(pose, _HAND)


def circle() -> Skill:
    angle = np.linspace(0, 2 * np.pi, 600)
    positions = _CENTRE + _LAP / (2 * np.pi) * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    return fit(Recording(positions), loop=True)


def push_along_circle(pose: Vector, force: float) -> Array:
    x, y = np.subtract(pose[:2], _CENTRE[:2])
    return force * np.array([-y, x, 0, 0, 0, 0]) / np.hypot(x, y)


def measure() -> str:
    skill = circle()
    pushed = [_pushed(skill, *case) for case in (("crisp", 0), ("crisp", 3), ("mock", 1.5))]
    header = ["Wrench", "Assist [N]", f"Laps, of {_LAPS_BY_HAND}", "Speed [mm/s]", "(F + assist) / b [mm/s]"]
    return f"{_played(skill)}\n\n{table(header, pushed)}"


def _played(skill: Skill) -> str:
    settings = settings_of("crisp", speed=1.0)
    calibration = calibration_of(settings)
    open_path = replace(skill, path=skill.path.unrolled(20))
    rows = []
    for name, played, laps in (("20 as one open path", open_path, 0), ("20", skill, 20), ("1,000", skill, 1000)):
        rig = preset_rig(settings)  # a new one, since the duration depends on the posture that the arm begins in
        rig.memory.calibration = calibration
        tracemalloc.start()
        plan = rig.plan_play(played, Request(repeat=laps))
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        distance = ""
        if laps <= 20:
            rig.play(played, Request(repeat=laps))
            distance = f"{path_error(skill.path, rig.finish().measured).max() * 1e3:.2f}"
            assert rig.verdict.success, rig.verdict.message
        rows.append([name, f"{plan.duration:.2f}", distance, f"{memory / 1e6:.0f}"])
    return table(["Laps", "Duration [s]", "Off the path [mm]", "Peak memory of planning [MB]"], rows)


def _pushed(skill: Skill, preset: str, assist: float) -> list[str]:
    settings = settings_of(preset, speed=1.0)
    rig = preset_rig(settings)
    rig.guide(skill, Request(assist=assist))
    cursor = rig.machine.cursor
    assert cursor is not None
    log = rig.run(_PATIENCE, _WeakHand(), until=lambda: cursor.total_s >= _LAPS_BY_HAND * _LAP)
    angle = np.unwrap(np.arctan2(log.measured[:, 1] - _CENTRE[1], log.measured[:, 0] - _CENTRE[0]))
    laps = (angle[-1] - angle[0]) / (2 * np.pi)
    return [
        "The robot's own estimate" if settings.wrench.friction else "A wrist sensor",
        f"{assist:g}",
        f"{laps:.1f}",
        f"{laps * _LAP / log.t[-1] * 1e3:.0f}",
        f"{(_HAND + assist) / settings.guide.damping * 1e3:.0f}",
    ]
