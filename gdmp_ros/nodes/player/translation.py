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
from gdmp_ros.stack.transforms import Frames
from gdmp_ros.supervision.supervisor import Supervisor


def request_of(message: Any, frames: Frames, **more: Any) -> Request:
    """What a goal of `play` or a request of `guide` asks for. `more` are the fields that only one of them has."""
    return Request(**_adaptation(message, frames), repeat=message.repeat, **more)


def steps_of(messages: list[Any], frames: Frames, skill_named: Callable[[str], Skill]) -> tuple[Step | Move, ...]:
    """The steps of a goal of `run`, with their poses in the base frame."""
    steps: list[Step | Move] = []
    for number, message in enumerate(messages):
        with in_step(number):
            if not message.skill:
                steps.append(_move_of(message, frames))
                continue
            if len(message.pose) or len(message.joints):
                raise GdmpError("It has a skill, and also the pose or the joints of a free move. Make it two steps.")
            steps.append(Step(skill_named(message.skill), speed=message.speed, **_adaptation(message, frames)))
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


def _adaptation(message: Any, frames: Frames) -> dict[str, Any]:
    """Its poses are brought into the base frame. A via-point that names no frame is in that of its message."""
    frame = message.frame
    if not (len(message.start) or len(message.goal) or len(message.via) or frames.is_base(frame)):
        raise GdmpError(
            f"The frame is {frame!r}, but no pose is given in it, so the skill would run where it was taught. "
            "Give a start, a goal or a via-point, or leave the frame out."
        )
    return {
        "start": frames.in_base("start", message.start, frame) or None,
        "goal": frames.in_base("goal", message.goal, frame) or None,
        "scaling": message.scaling or "blend",
        "via": [[point.s, *frames.in_base("via-point", point.pose, point.frame or frame)] for point in message.via],
        "part": list(message.part) or None,
        "reverse": message.reverse,
        "held": _held_of(message.held),
    }


def _held_of(message: Any) -> Held | None:
    if not (message.mass or len(message.size) or len(message.center)):
        return None
    return Held(message.mass or None, list(message.size) or None, list(message.center) or Held.center)


def _move_of(message: Any, frames: Frames) -> Move:
    of_skills = {name: getattr(message, name) for name in ("start", "goal", "scaling", "via", "part", "reverse")}
    of_skills["held"] = _held_of(message.held)
    if given := [name for name, value in of_skills.items() if value and value != "blend"]:
        raise GdmpError(f"It has no skill, so it is a free move, which takes no {given[0]}. Give it a skill or a pose.")
    if len(message.joints) and not frames.is_base(message.frame):
        raise GdmpError(f"It goes to joints, which are in no frame. Leave out the frame {message.frame!r}.")
    return Move(
        frames.in_base("move's pose", message.pose, message.frame), joints=list(message.joints), speed=message.speed
    )
