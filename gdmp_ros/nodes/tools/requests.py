"""From the Python client's arguments to requests, and from a refusal to the library's error."""

import reprlib
from array import array
from collections.abc import Callable, Sequence
from typing import Any

from gdmp_ros.errors import GdmpError, rebuilt
from gdmp_ros.geometry.path import PoseLike
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.geometry.tasks.steps import Move, Step, check_steps
from gdmp_ros.geometry.via import ViaLike, via_numbers
from gdmp_ros.msg import Held as HeldMessage
from gdmp_ros.msg import Step as StepMessage
from gdmp_ros.msg import Via

_WANTED = {
    "string": "a name or a word",
    "double": "a number",
    "uint32": "a count",
    "sequence<double>": "a list of numbers",
}


def accepted(answer: Any) -> Any:
    if answer.success:
        return answer
    if failure := getattr(answer, "failure", None):
        error = rebuilt(failure.kind, answer.message, failure.limit, failure.s)
        error.step = answer.step if getattr(answer, "step", -1) >= 0 else None
        raise error
    raise GdmpError(answer.message)


def adaptation(
    start: PoseLike, goal: PoseLike, scaling: str, via: Sequence[ViaLike], part: Sequence[float], reverse: bool
) -> dict[str, Any]:
    points = [_via_message(point) for point in via]
    return {"start": start, "goal": goal, "scaling": scaling, "via": points, "part": part, "reverse": reverse}


def _via_message(point: ViaLike) -> Any:
    """A via-point may end with the name of its own frame."""
    frame = ""
    if isinstance(point, list | tuple) and point and isinstance(point[-1], str):
        point, frame = point[:-1], point[-1]
    numbers = via_numbers(point)
    return filled(Via, s=numbers[0], pose=numbers[1:], frame=frame)


def held_message(held: Held | None) -> Any:
    """An object of which nothing is known still has a centre, which tells it from none."""
    if held is None:
        return HeldMessage()
    if not isinstance(held, Held):
        raise GdmpError(f"held is {reprlib.repr(held)}; give a gdmp_ros.Held, such as Held(mass=0.5).")
    return filled(HeldMessage, mass=held.mass or 0.0, size=held.size, center=held.center)


def step_messages(steps: Sequence[Step | Move]) -> list[Any]:
    messages = []
    for number, step in enumerate(check_steps(steps)):
        if isinstance(step, Move):
            messages.append(filled(StepMessage, pose=step.pose, joints=step.joints, speed=step.speed, frame=step.frame))
            continue
        if not (isinstance(step.skill, str) and step.skill):
            raise GdmpError(f"The skill of steps[{number}] is no name. The nodes run stored skills: give one's name.")
        given = adaptation(step.start or (), step.goal or (), step.scaling, step.via, step.part or (), step.reverse)
        given |= {"speed": step.speed, "held": held_message(step.held), "frame": step.frame}
        messages.append(filled(StepMessage, skill=step.skill, **given))
    return messages


def filled(kind: Any, **fields: Any) -> Any:
    """rclpy may end the process over a field of the wrong type, so each is converted or refused here."""
    message, types = kind(), kind.get_fields_and_field_types()
    for name, value in fields.items():
        if name not in types:
            raise GdmpError(f"There is no option {name!r}; use one of {', '.join(types)}.")
        try:
            if types[name] == "sequence<double>":
                value = [float(number) for number in (() if value is None else value)]
            elif types[name] in _CONVERSIONS:
                value = _CONVERSIONS[types[name]](value)
            setattr(message, name, value)
        except (TypeError, ValueError, OverflowError, AssertionError) as error:
            raise GdmpError(
                f"{name} is {reprlib.repr(value)}; give {_WANTED.get(types[name], types[name])}."
            ) from error
    return message


def _text(value: Any) -> str:
    return str.__str__(value).encode().decode()  # raises for anything else, and for what is not valid Unicode


def _count(value: Any) -> int:
    return array("I", [value])[0]


_CONVERSIONS: dict[str, Callable[[Any], Any]] = {"double": float, "boolean": bool, "string": _text, "uint32": _count}
