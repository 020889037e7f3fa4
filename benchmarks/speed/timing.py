"""The timing solve, against toppra, copp-py and the paper, all on one joint path."""

import math
from collections.abc import Callable
from functools import partial

from copp_py import CoppError

from benchmarks.common import LIMITS, label, recording, table
from benchmarks.peers import copp_timing, toppra_duration
from benchmarks.speed.meter import best_times, peak_megabytes, ten_times
from gdmp_ros import Skill, fit, load_robot, plan
from gdmp_ros.timing.laws import Timing
from gdmp_ros.timing.paper import paper_timing
from gdmp_ros.timing.planner import make_problem, shortest, solve_timing
from gdmp_ros.timing.problem import TimingProblem

_AS_GOOD = 1.015  # a peer gets the coarsest grid on which its plan is within this of ours
_GRIDS = (250, 500, 750, 1000, 1250, 1500, 2000, 2500, 3000, 3500, 4000, 5000)


def _coarsest(duration_on: Callable[[int], float], ours: float) -> int:
    return next((nodes for nodes in _GRIDS if duration_on(nodes) <= _AS_GOOD * ours), _GRIDS[-1])


def _passing_copp(problem: TimingProblem, nodes: int) -> float:
    try:
        return shortest(problem, copp_timing(problem, nodes)).duration
    except CoppError:  # on some grids its solver gives up
        return math.inf


def _rows(skill: Skill, name: str, limits: str, with_paper: bool) -> list[list[str]]:
    problem = make_problem(skill.path, load_robot(), LIMITS[limits])
    duration = solve_timing(problem).duration
    nodes = _coarsest(partial(_passing_copp, problem), duration)
    peers: dict[str, Callable[[TimingProblem], Timing]] = {
        f"copp-py TOPP3-LP, {count} nodes": partial(copp_timing, nodes=count) for count in sorted({1000, nodes})
    }
    peers |= {"`--solver paper`": paper_timing} if with_paper else {}
    own = partial(solve_timing, problem), partial(plan, skill, limits=problem.limits)
    ours, whole, *times = best_times(*own, *(partial(solve, problem) for solve in peers.values()), rounds=3)
    rows = [
        [name, solver, f"{duration:.3f}", f"{duration:.3f}", f"{time:.2f}", f"{time / ours:.1f}"]
        for solver, time in (("Ours, with verification", ours), ("All of `plan`", whole))
    ]
    for (solver, solve), time in zip(peers.items(), times, strict=True):
        law = solve(problem)
        passing = shortest(problem, law).duration
        rows.append([name, solver, f"{law.duration:.3f}", f"{passing:.3f}", f"{time:.2f}", f"{time / ours:.1f}"])
    return rows


def _toppra_rows(skill: Skill) -> list[list[str]]:
    problem, rows = make_problem(skill.path, load_robot(), LIMITS["rated_joints"]), []
    for nodes in sorted({_coarsest(partial(toppra_duration, problem), solve_timing(problem).duration), 4000}):
        ours, time = best_times(partial(solve_timing, problem), partial(toppra_duration, problem, nodes))
        duration = f"{toppra_duration(problem, nodes):.3f}"
        rows.append(["No jerk", f"toppra, {nodes} nodes", duration, "", f"{time:.2f}", f"{time / ours:.1f}"])
    return rows


def measure() -> str:
    paper = recording("paper")
    skill, long = fit(paper), fit(ten_times(paper))
    rows = _rows(skill, "Rated", "rated_joints", True) + _toppra_rows(skill)
    rows += _rows(skill, "Tight jerk", "tight_jerk", False)
    header = ["Joint limits", label("paper"), "Duration [s]", "Slowed until it passes [s]", "Solve [s]", "Over ours"]

    times = best_times(partial(plan, skill), partial(plan, long), rounds=3)
    sizes = [peak_megabytes(partial(plan, s)) for s in (skill, long)]
    growth = [
        [label("paper"), f"{times[0]:.2f}", f"{sizes[0]:.0f}"],
        [
            "Ten times as long",
            f"{times[1]:.2f} ({times[1] / times[0]:.1f} times)",
            f"{sizes[1]:.0f} ({sizes[1] / sizes[0]:.1f} times)",
        ],
    ]
    return (
        table(header, rows)
        + "\n\n"
        + table(["All of `plan`, every rated limit", "Time [s]", "Peak memory [MB]"], growth)
    )
