"""The paper's three timing scenarios: phase limits, joint limits, and both."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks import common
from gdmp_ros.analysis import plots
from gdmp_ros.api import plan
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.robot.limits import ORDERS
from gdmp_ros.timing.trajectory import Trajectory

_SATURATED = 0.95


def scenarios(skill: Skill) -> dict[str, Trajectory]:
    phase, joints = common.LIMITS["paper_phase"], common.LIMITS["paper_joint"]
    limit_sets = {"(a) phase limits": phase, "(b) joint limits": joints, "(c) both": phase & joints}
    return {name: plan(skill, limits=limits) for name, limits in limit_sets.items()}


def scenario_table(skill: Skill, plans: dict[str, Trajectory]) -> str:
    assert skill.timing is not None
    header = ["Scenario", "Duration [s]", "Shorter by", "Worst use", f"Time with a limit over {_SATURATED:.0%}"]
    rows = []
    for name, planned in plans.items():
        use = np.max(list(planned.use.values()), axis=0)
        saved, saturated = 1 - planned.duration / skill.timing[-1, 0], np.mean(use > _SATURATED)
        rows.append([name, f"{planned.duration:.2f}", f"{saved:.0%}", f"{use.max():.3f}", f"{saturated:.0%}"])
    return common.table(header, rows)


def timing_figure(skill: Skill, plans: dict[str, Trajectory]) -> Figure:
    """The phase laws, and below them each scenario's use of the velocity, acceleration and jerk limits."""
    figure = plots.new_figure(12, 8.5)
    grid = figure.add_gridspec(4, len(plans), height_ratios=(1.5, 1, 1, 1))
    laws = figure.add_subplot(grid[0, :])
    for (name, planned), colour, dashes in zip(plans.items(), ("C0", "C2", "k"), ("-", "-", ":"), strict=True):
        laws.plot(planned.t, planned.s, dashes, color=colour, linewidth=2, label=name)
    plots.draw_timing(laws, skill, None)
    lines = {}
    for column, (name, planned) in enumerate(plans.items()):
        use = plots.use_by_kind(planned)
        for row, kind in enumerate(ORDERS, 1):
            axes = figure.add_subplot(grid[row, column], ylim=(0, 1.08))
            for subject, ratio in use[kind].items():
                colour = "k" if subject == "phase" else f"C{int(subject.split()[1]) - 1}"
                (lines[subject],) = axes.plot(planned.t, ratio, color=colour, linewidth=0.9)
            axes.axhline(1, color="0.5", linestyle=":")
            label = "" if column else f"{kind} / limit"
            plots.finish(axes, name if row == 1 else "", "t [s]" if row == 3 else "", label)
    figure.legend(lines.values(), lines.keys(), loc="outside lower center", ncols=len(lines))
    return figure
