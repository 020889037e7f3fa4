"""What a scene costs."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.common import label, recording, table
from benchmarks.scenes import Judge
from benchmarks.speed.meter import best_times, ten_times
from benchmarks.ur5 import UR5_LIMITS, ur5
from gdmp_ros import Box, Recording, Scene, Skill, Sphere, fit, plan
from gdmp_ros.arrays import Array
from gdmp_ros.geometry.obstacles import MAX_SPHERES

# Opposite corners of two clouds. The hand gets over the heap, and the whole forearm has to dodge the wall [m].
_HEAP = [0.35, -0.08, 0.25], [0.55, 0.08, 0.4]
_WALL = [0.35, -0.15, 0.0], [0.9, 0.15, 0.9]


def _boxes_around(joints: Array) -> Scene:
    """A table and 20 boxes, each between 70 and 200 mm from the arm at its nearest."""
    rng, boxes = np.random.default_rng(0), list[Box]()
    while len(boxes) < 20:
        box = Box(tuple(rng.uniform([-0.5, -0.8, 0], [1, 0.8, 1.1])), tuple(rng.uniform(0.05, 0.2, 3)))
        if Judge(Scene(boxes=[box]), 0.2).touches(joints) and not Judge(Scene(boxes=[box]), 0.07).touches(joints):
            boxes.append(box)
    return Scene(0.0, boxes)


def _cloud(low: list[float], high: list[float]) -> list[Sphere]:
    """As many obstacles as there may be, of 20 mm each, such as a camera's points."""
    return [Sphere(tuple(center), 0.01) for center in np.random.default_rng(0).uniform(low, high, (MAX_SPHERES, 3))]


def _hard_cases(paper: Skill) -> str:
    """Each is held against the same plan without its obstacles or its table."""
    line = fit(Recording(np.linspace([0.45, -0.3, 0.35], [0.45, 0.3, 0.35], 600)))
    with TemporaryDirectory() as folder:
        on_ur5 = partial(plan, paper, robot=ur5(Path(folder)), limits=UR5_LIMITS)
        on_ur5()  # loads the meshes
    cases: dict[str, tuple[Any, dict[str, Any]]] = {
        "1000 obstacles in a heap on a line": (partial(plan, line), {"obstacles": _cloud(*_HEAP)}),
        "1000 obstacles in a wall across it": (partial(plan, line), {"obstacles": _cloud(*_WALL)}),
        "A UR5 over a table, which rules out its first posture": (on_ur5, {"scene": Scene(0.0)}),
    }
    rows = []
    for name, (planning, more) in cases.items():
        plain, hard = best_times(planning, partial(planning, **more), rounds=3)
        rows.append([name, f"{plain:.2f}", f"{hard:.2f}", f"{hard / plain:.0f}"])
    return table(["All of `plan`", "Without [s]", "With [s]", "Ratio"], rows)


def measure() -> str:
    paper, rows = recording("paper"), []
    skills = {label("paper"): fit(paper), "Ten times as long": fit(ten_times(paper))}
    scene = _boxes_around(np.vstack([np.asarray(plan(skill).joints)[::20] for skill in skills.values()]))
    for name, skill in skills.items():
        bare, on_table, full = best_times(*(partial(plan, skill, scene=each) for each in (None, Scene(0.0), scene)))
        rows.append([name, f"{bare:.2f}", f"{on_table:.2f}", f"{full:.2f}", f"{full / bare:.2f}"])
    scenes = table(["All of `plan`", "No scene [s]", "A table [s]", "A table and 20 boxes [s]", "Ratio"], rows)
    return f"{scenes}\n\n{_hard_cases(skills[label('paper')])}"
