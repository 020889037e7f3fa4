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
from gdmp_ros.timing.planner import make_course, plan_course, shortest
from gdmp_ros.timing.problem import Course


def _rows(label: str, course: Course, peers: dict[str, Callable[[Course], Timing]]) -> list[list[str]]:
    calls = [partial(solve, course) for solve in peers.values()]
    ours, *times = best_times(partial(plan_course, course), *calls, rounds=3)
    duration = plan_course(course).duration
    rows = [[label, "Ours, with verification", f"{duration:.3f}", f"{duration:.3f}", f"{ours:.2f}", "1"]]
    for (name, solve), time in zip(peers.items(), times, strict=True):
        law = solve(course)
        passing = shortest(course, law).duration
        rows.append([label, name, f"{law.duration:.3f}", f"{passing:.3f}", f"{time:.2f}", f"{time / ours:.1f}"])
    return rows


def measure() -> str:
    paper = recording("paper")
    skill, long = fit(paper), fit(ten_times(paper))
    joints = {name: value for name, value in limits("panda_rated").as_dict()["joints"].items() if name != "torque"}
    course = make_course(skill.path, load_robot(), Limits({"joints": joints}))
    copp: dict[str, Callable[[Course], Timing]] = {"copp-py TOPP3-LP, 1000 nodes": copp_timing}
    rows = _rows(
        "Rated", course, {**copp, "The paper's, as published": published_timing, "`--solver paper`": paper_timing}
    )
    ours, bound = best_times(partial(plan_course, course), partial(toppra_duration, course))
    rows.append(
        ["No jerk", "toppra, 4000 nodes", f"{toppra_duration(course):.3f}", "", f"{bound:.2f}", f"{bound / ours:.1f}"]
    )
    rows += _rows("Tight jerk", replace(course, limits=limits("tight_jerk")), copp)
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
