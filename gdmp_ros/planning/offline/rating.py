"""Warn of what an exported plan does beyond the robot's rated limits, and of what it cannot do."""

import re
from dataclasses import replace

from gdmp_ros.errors import InfeasibleError
from gdmp_ros.geometry.marks import Marks
from gdmp_ros.planning.offline.load import peak_use
from gdmp_ros.robot.limits import Limits
from gdmp_ros.timing.problem import TimingProblem
from gdmp_ros.timing.trajectory import Trajectory

_OVER = 1.005  # a limits file may well round the rated values


def beyond_rated(problem: TimingProblem, trajectory: Trajectory) -> list[str]:
    """Limits replace the rated ones here, where the nodes would add them. A URDF's own count as rated."""
    description = problem.robot.body.description
    rated = problem.robot.rated
    whose = f"the {problem.robot.name}'s rated limits"
    if description is not None and problem.joints is not None:
        rated = description.limits
        whose = f"the rated limits in {problem.robot.name}"
    if rated is None or rated is problem.limits:
        return []
    try:
        return _excess(replace(problem, limits=rated), trajectory, whose)
    except InfeasibleError as error:
        if description is None:
            raise
        # Efforts in a URDF are often placeholders, so they refuse nothing that the user's own limits allow.
        warnings = [f"The plan exceeds {whose}. {error}"]
        if rated.lists("joints", "velocity"):
            speeds = Limits({"joints": {"velocity": rated.as_dict()["joints"]["velocity"]}})
            warnings += _excess(replace(problem, limits=speeds), trajectory, whose)
        return warnings


def _excess(problem: TimingProblem, trajectory: Trajectory, whose: str) -> list[str]:
    worst = dict(sorted(peak_use(problem, trajectory.u).items(), key=lambda item: item[1]))
    # Of the seven joints' limits of one kind, only the worst is named.
    kinds = {re.sub(r"\d", "", name): (ratio, name) for name, ratio in worst.items() if ratio > _OVER}
    if not kinds:
        return []
    needs = [f"{ratio:.3g} times the {name}" for ratio, name in sorted(kinds.values(), reverse=True)]
    return [
        f"The plan exceeds {whose}: it needs {', '.join(needs)}. Only the limits "
        "that are given apply, so add those before it runs on this robot."
    ]


def contact_warnings(marks: Marks) -> list[str]:
    if not marks.contacts:
        return []
    return ["The skill presses or inserts, which only the nodes can do. These are its poses as taught, with no force."]
