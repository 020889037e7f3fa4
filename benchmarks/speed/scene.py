"""What a scene costs."""

from functools import partial

import numpy as np

from benchmarks.common import label, recording, table
from benchmarks.scenes import Judge
from benchmarks.speed.meter import best_times, ten_times
from gdmp_ros import Box, Scene, fit, plan
from gdmp_ros.arrays import Array


def _boxes_around(joints: Array) -> Scene:
    """A table and 20 boxes, each between 70 and 200 mm from the arm at its nearest."""
    rng, boxes = np.random.default_rng(0), list[Box]()
    while len(boxes) < 20:
        box = Box(tuple(rng.uniform([-0.5, -0.8, 0], [1, 0.8, 1.1])), tuple(rng.uniform(0.05, 0.2, 3)))
        if Judge(Scene(boxes=[box]), 0.2).touches(joints) and not Judge(Scene(boxes=[box]), 0.07).touches(joints):
            boxes.append(box)
    return Scene(0.0, boxes)


def measure() -> str:
    paper, rows = recording("paper"), []
    skills = {label("paper"): fit(paper), "Ten times as long": fit(ten_times(paper))}
    scene = _boxes_around(np.vstack([np.asarray(plan(skill).joints)[::20] for skill in skills.values()]))
    for name, skill in skills.items():
        bare, on_table, full = best_times(*(partial(plan, skill, scene=each) for each in (None, Scene(0.0), scene)))
        rows.append([name, f"{bare:.2f}", f"{on_table:.2f}", f"{full:.2f}", f"{full / bare:.2f}"])
    return table(["All of `plan`", "No scene [s]", "A table [s]", "A table and 20 boxes [s]", "Ratio"], rows)
