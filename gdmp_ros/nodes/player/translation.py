"""From the messages of the player's actions and services to the library's requests, and from a run to its result."""

from collections.abc import Callable
from typing import Any

from gdmp_ros.control.status import Status
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.geometry.tasks.steps import Move, Step, check_steps
from gdmp_ros.planning.request import Request
from gdmp_ros.planning.sequences.tasks import in_step
from gdmp_ros.supervision.supervisor import Supervisor


def request_of(message: Any, **more: Any) -> Request:
    """What a goal of `play` or a request of `guide` asks for. `more` are the fields that only one of them has."""
    return Request(**_adaptation(message), repeat=message.repeat, **more)


def steps_of(messages: list[Any], skill_named: Callable[[str], Skill]) -> tuple[Step | Move, ...]:
    """The steps of a goal of `run`. Each skill is fetched once."""
    skills: dict[str, Skill] = {}
    steps: list[Step | Move] = []
    for number, message in enumerate(messages):
        with in_step(number):
            if not message.skill:
                steps.append(_move_of(message))
                continue
            if len(message.pose) or len(message.joints):
                raise GdmpError("It has a skill, and also the pose or the joints of a free move. Make it two steps.")
            if message.skill not in skills:
                skills[message.skill] = skill_named(message.skill)
            steps.append(Step(skills[message.skill], speed=message.speed, **_adaptation(message)))
    return check_steps(steps)


def place_of(supervisor: Supervisor, status: Status, with_step: bool) -> dict[str, Any]:
    """The fields of an action's feedback that say how far the run has got."""
    if not status.run.under_way:
        return {}
    if not with_step:
        return {"progress": status.path.progress, "s": status.path.s}
    plan = supervisor.plan
    return {"progress": status.path.progress, "step": plan.step_at(status.path.s), "s": plan.resumed_at(status.path.s)}


def fill_in(result: Any, supervisor: Supervisor) -> None:
    """Put the figures of a run that has ended, well or not, into the result of `play` or of `run`."""
    figures = supervisor.meter.figures()
    result.duration = supervisor.asked_for.duration
    result.s = supervisor.place()
    result.final_error, result.final_angle_error = supervisor.goal_error()
    result.max_path_error = figures.distance
    result.max_path_angle_error = figures.angle
    result.max_joint_speed = figures.joint_speed
    result.force = supervisor.status.run.pressed
    result.offset = list(supervisor.status.run.hole)
    if hasattr(result, "step"):
        result.step = supervisor.asked_for.step_at(supervisor.s)
    else:
        result.touched = supervisor.status.touched


def _adaptation(message: Any) -> dict[str, Any]:
    return {
        "start": list(message.start) or None,
        "goal": list(message.goal) or None,
        "scaling": message.scaling or "blend",
        "via": [[point.s, *point.pose] for point in message.via],
        "part": list(message.part) or None,
        "reverse": message.reverse,
        "held": _held_of(message.held),
    }


def _held_of(message: Any) -> Held | None:
    if not (message.mass or len(message.size) or len(message.center)):
        return None
    return Held(message.mass or None, list(message.size) or None, list(message.center) or Held.center)


def _move_of(message: Any) -> Move:
    if given := [name for name, value in _adaptation(message).items() if value and value != "blend"]:
        raise GdmpError(f"It has no skill, so it is a free move, which takes no {given[0]}. Give it a skill or a pose.")
    return Move(list(message.pose), joints=list(message.joints), speed=message.speed)
