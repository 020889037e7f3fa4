"""The timing solve, against toppra, copp-py and the paper, all on one joint path."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from benchmarks.common import limits, recording, table
from benchmarks.peers import copp_timing, toppra_duration
from benchmarks.speed.meter import best_times, peak_megabytes, ten_times
from benchmarks.speed.published import published_timing
from gdmp_ros import Limits, fit, load_robot, plan
from gdmp_ros.timing.laws import Timing
from gdmp_ros.timing.paper import paper_timing
from gdmp_ros.timing.planner import make_problem, shortest, solve_timing
from gdmp_ros.timing.problem import TimingProblem


def _rows(label: str, problem: TimingProblem, peers: dict[str, Callable[[TimingProblem], Timing]]) -> list[list[str]]:
    calls = [partial(solve, problem) for solve in peers.values()]
    ours, *times = best_times(partial(solve_timing, problem), *calls, rounds=3)
    duration = solve_timing(problem).duration
    rows = [[label, "Ours, with verification", f"{duration:.3f}", f"{duration:.3f}", f"{ours:.2f}", "1"]]
    for (name, solve), time in zip(peers.items(), times, strict=True):
        law = solve(problem)
        passing = shortest(problem, law).duration
        rows.append([label, name, f"{law.duration:.3f}", f"{passing:.3f}", f"{time:.2f}", f"{time / ours:.1f}"])
    return rows


def measure() -> str:
    paper = recording("paper")
    skill, long = fit(paper), fit(ten_times(paper))
    joints = {name: value for name, value in limits("panda_rated").as_dict()["joints"].items() if name != "torque"}
    problem = make_problem(skill.path, load_robot(), Limits({"joints": joints}))
    copp: dict[str, Callable[[TimingProblem], Timing]] = {"copp-py TOPP3-LP, 1000 nodes": copp_timing}
    rows = _rows(
        "Rated", problem, {**copp, "The paper's, as published": published_timing, "`--solver paper`": paper_timing}
    )
    ours, bound = best_times(partial(solve_timing, problem), partial(toppra_duration, problem))
    rows.append(
        ["No jerk", "toppra, 4000 nodes", f"{toppra_duration(problem):.3f}", "", f"{bound:.2f}", f"{bound / ours:.1f}"]
    )
    rows += _rows("Tight jerk", replace(problem, limits=limits("tight_jerk")), copp)
    header = ["Joint limits", "Solver", "Duration [s]", "Slowed until it passes [s]", "Solve [s]", "Over ours"]

    times = best_times(partial(plan, skill), partial(plan, long), rounds=3)
    sizes = [peak_megabytes(partial(plan, s)) for s in (skill, long)]
    growth = [
        ["`paper.csv`", f"{times[0]:.2f}", f"{sizes[0]:.0f}"],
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
