"""Cut one closed lap out of a path that runs round a loop, and move a closed skill's start along it."""

from dataclasses import replace

import numpy as np

from gdmp_ros.arrays import Array, norms
from gdmp_ros.geometry.marks import Marks
from gdmp_ros.geometry.path import DEGREE, Path, clamped, ease, periodic_spline
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks import contacts
from gdmp_ros.geometry.turns import displacement


def middle_lap(skill: Skill) -> Skill:
    """The closed skill of the middle one of three equal laps. The skill's timing tells where that lies.

    The fit of the next lap differs a little from that of the middle one. So the lap begins as the next one does, and
    fades into the middle one itself. Its end then runs on into its start as smoothly as the fit did.
    """
    assert skill.timing is not None
    path = skill.path
    t, u = skill.timing.T
    lap_time = t[-1] / 3
    first, last = np.interp([lap_time, 2 * lap_time], t, u)
    nearby = last + np.linspace(-0.01, 0.01, 2001) * (last - first)
    last = nearby[norms(path.pose_at(nearby) - path.pose_at(np.array(first))).argmin()]

    intervals = max(round((last - first) * (len(path.control_points) - DEGREE)), 2 * DEGREE)
    x = np.linspace(0, 1, intervals + 1)
    middle = path.pose_at(first + x * (last - first))
    following = path.pose_at(np.minimum(last + x * (last - first), 1.0))
    lap = periodic_spline(following + ease(4 * x)[:, None] * (middle - following))

    postures = None
    if path.marks.postures is not None:
        postures = path.marks.posture(np.linspace(first, last, len(path.marks.postures) // 3 + 2)).round(5)
        postures[-1] = postures[0]
    times = np.linspace(0, lap_time, len(t) // 3 + 2)
    places = ((np.interp(lap_time + times, t, u) - first) / (last - first)).clip(0, 1)
    places[[0, -1]] = 0, 1
    presses = tuple(map(contacts.snapped, path.marks.between(first, last, 0.0).contacts))
    closed = Path(clamped(lap, intervals), path.rho, Marks(postures=postures, closed=True, contacts=presses))
    return replace(skill, path=closed, timing=np.column_stack([times, places]))


def as_loop(skill: Skill) -> Skill:
    """A skill whose ends already meet smoothly, marked as closed. What rounding has left between them is taken out."""
    path = skill.path
    intervals = len(path.control_points) - DEGREE
    lap = periodic_spline(path.pose_at(np.linspace(0, 1, intervals + 1)))
    return replace(skill, path=Path(clamped(lap, intervals), path.rho, replace(path.marks, closed=True)))


def begun_near(skill: Skill, pose: Array) -> Skill:
    """The same closed skill, beginning at the knot that is nearest to a pose."""
    path = skill.path
    knots = np.linspace(0, 1, len(path.control_points) - DEGREE + 1)[:-1]
    gaps = norms(displacement(path.pose_at(knots), pose, path.rho))
    # Where the loop passes that pose twice, the pass at or just before its present start wins.
    passes = (gaps <= np.roll(gaps, 1)) & (gaps <= np.roll(gaps, -1))
    near = knots[passes & (gaps < gaps.min() + path.length / len(knots) / 2)]
    return begun_at(skill, float(near[np.minimum(near, 1 - near).argmin()]))


def begun_at(skill: Skill, start: float) -> Skill:
    """The same closed skill, beginning at the knot that is nearest to a parameter."""
    path = skill.path
    intervals = len(path.control_points) - DEGREE
    start = round(start * intervals) % intervals / intervals
    if not start:
        return skill
    lap = periodic_spline(path.pose_at(np.linspace(0, 1, intervals + 1)))
    marks = replace(path.marks, contacts=contacts.begun_at(path.marks.contacts, start))
    if marks.postures is not None:
        marks = replace(marks, postures=marks.posture((start + np.linspace(0, 1, len(marks.postures))) % 1).round(5))
    timing = skill.timing
    if timing is not None:
        t, u = np.vstack([timing, timing[1:] + timing[-1]]).T
        places = np.interp(np.interp(start, u, t) + timing[:, 0], t, u) - start
        places[[0, -1]] = 0, 1
        timing = np.column_stack([timing[:, 0], places.clip(0, 1)])
    return replace(skill, path=Path(clamped(lambda u: lap(start + u), intervals), path.rho, marks), timing=timing)
