"""Free moves in seeded scenes that have a known free way: how many are planned, how soon, and whether any touches."""

import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.common import table
from benchmarks.move_scenes import Problem, problem
from benchmarks.scenes import ROBOT
from gdmp_ros import InfeasibleError, Move, plan_sequence
from gdmp_ros.arrays import Array, norms
from gdmp_ros.planning.moves import postures_for
from gdmp_ros.planning.moves.way import Way, find_way

_SCENES = 200
_KINDS = ("straight", "lifted", "searched")


class Outcome(NamedTuple):
    """`kind` is empty if no way was found. `length` is the way's in joint space, over the witness's."""

    problem: Problem
    blocked: bool
    seconds: float
    without_ompl: bool
    kind: str = ""
    touches: bool = False
    length: float = np.nan


def _planned(known: Problem) -> Way | None:
    check = known.check()
    with suppress(InfeasibleError):
        return find_way(ROBOT, check, known.first, postures_for(ROBOT, check, known.pose, known.first))
    return None


def _length(rows: Array) -> float:
    return float(norms(np.diff(rows, axis=0)).sum())


def _outcome(known: Problem) -> Outcome:
    began = time.process_time()
    way = _planned(known)
    seconds = time.process_time() - began
    with patch.dict(sys.modules, ompl=None):
        outcome = Outcome(known, known.touches(known.straight()), seconds, _planned(known) is not None)
    if way is None:
        return outcome
    length = _length(way.rows) / _length(known.witness)
    return outcome._replace(kind=way.kind, touches=known.touches(way.rows), length=length)


def _row(name: str, outcomes: Sequence[Outcome]) -> list[object]:
    kinds = [outcome.kind for outcome in outcomes]
    times = np.percentile([outcome.seconds for outcome in outcomes], [50, 95, 100])
    return [
        name,
        len(outcomes),
        sum(outcome.blocked for outcome in outcomes),
        sum(map(bool, kinds)),
        *map(kinds.count, _KINDS),
        sum(outcome.without_ompl for outcome in outcomes),
        sum(outcome.touches for outcome in outcomes),
        *(f"{seconds:.2f}" for seconds in times),
        f"{np.nanmedian([outcome.length for outcome in outcomes]):.2f}",
    ]


def _as_sequences(problems: Sequence[Problem]) -> str:
    """`plan_sequence` begins with an empty hand, so these are the scenes that have one."""
    durations = []
    touching = 0
    for known in problems:
        with suppress(InfeasibleError):
            trajectory = plan_sequence([Move(known.pose)], joints=known.first, scene=known.scene)
            durations.append(trajectory.duration)
            touching += known.touches(np.asarray(trajectory.joints))
    header = ["Through `plan_sequence`", "Planned", "Touches", "Median duration [s]", "Longest [s]"]
    return table(
        header, [[len(problems), len(durations), touching, f"{np.median(durations):.2f}", f"{max(durations):.2f}"]]
    )


def measure() -> str:
    outcomes = [_outcome(problem(seed)) for seed in range(_SCENES)]
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(outcome.problem.family.capitalize(), []).append(outcome)
    groups["With a held object"] = [outcome for outcome in outcomes if outcome.problem.hand.grasp]
    groups["All"] = outcomes
    header = ["Scenes", "Count", "Blocked", "Planned", *map(str.capitalize, _KINDS), "Without OMPL", "Touches"]
    header += ["Median [s]", "95 % [s]", "Longest [s]", "Length"]
    empty_handed = [outcome.problem for outcome in outcomes if not outcome.problem.hand.grasp]
    return "\n\n".join([table(header, [_row(*group) for group in groups.items()]), _as_sequences(empty_handed)])
