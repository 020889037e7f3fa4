"""MoveIt's joint_limits.yaml. Each joint has pairs of a switch and a figure, which override those of its URDF."""

import math
import reprlib
from typing import Any

from gdmp_ros.errors import GdmpError
from gdmp_ros.robot.limits import GROUPS, UNLIMITED
from gdmp_ros.timing.named_limits import NamedLimits

# MoveIt's word for each quantity, and ours. The effort is ros2_control's, and the deceleration is the Pilz planner's.
_QUANTITIES = {
    "velocity": "velocity",
    "acceleration": "acceleration",
    "deceleration": "acceleration",
    "jerk": "jerk",
    "effort": "torque",
}
_STOPS = {"min_position": "lower", "max_position": "upper"}
_KEYS = {*_STOPS, "has_position_limits", "angle_wraparound"}
_KEYS |= {key for word in _QUANTITIES for key in (f"has_{word}_limits", f"max_{word}")}
_SCALINGS = ("default_velocity_scaling_factor", "default_acceleration_scaling_factor")


def section_of(document: Any) -> dict[str, Any] | None:
    """The mapping that has `joint_limits`, if any. A file of ROS parameters has it under a node's name."""
    while isinstance(document, dict) and "joint_limits" not in document and len(document) == 1:
        (document,) = document.values()
    return document if isinstance(document, dict) and "joint_limits" in document else None


def limits_from(section: dict[str, Any], source: str) -> NamedLimits:
    """Raises GdmpError for a figure that makes no sense. A key that is not used gives a warning."""
    entries = section["joint_limits"]
    if not isinstance(entries, dict) or not entries or not all(isinstance(e, dict) for e in entries.values()):
        raise GdmpError("Under joint_limits, give each joint's name, and under that its keys, such as max_velocity.")
    if ours := sorted(section.keys() & GROUPS.keys()):
        raise GdmpError(f"It mixes MoveIt's joint_limits with the group {ours[0]!r}. Write it in one of the two forms.")
    joints = {name: _figures(entry, name) for name, entry in entries.items()}
    warnings = []
    if scalings := [f"{key} of {section[key]}" for key in _SCALINGS if section.get(key, 1) != 1]:
        warnings.append(
            f"{source}: the plan uses the whole limits, without MoveIt's {' and '.join(scalings)}. "
            "For a slower plan, give a duration."
        )
    unused = section.keys() - {"joint_limits", *_SCALINGS}
    unused |= {key for entry in entries.values() for key, value in entry.items() if value and key not in _KEYS}
    if unused:
        warnings.append(f"{source}: these keys are not used: {', '.join(sorted(unused))}.")
    return NamedLimits(source, joints, warnings)


def _figures(entry: dict[str, Any], joint: str) -> dict[str, float]:
    figures: dict[str, float] = {}
    for word, name in _QUANTITIES.items():
        key = f"max_{word}"
        if not _is_on(entry, word, joint):
            figures.setdefault(name, UNLIMITED)
        elif key in entry:
            value = _number(entry, key, joint)
            value = abs(value) if word == "deceleration" else value  # Pilz writes it with a minus
            if value <= 0:
                raise GdmpError(f"The {key} of {joint} is {value:g}. Give more than 0, or has_{word}_limits: false.")
            figures[name] = min(value, figures.get(name, UNLIMITED))
        elif f"has_{word}_limits" in entry and word != "velocity":
            raise GdmpError(f"{joint} has has_{word}_limits: true, and no {key}. Add it.")
    if _is_on(entry, "position", joint):
        figures |= {name: _number(entry, key, joint) for key, name in _STOPS.items() if key in entry}
    return figures


def _is_on(entry: dict[str, Any], word: str, joint: str) -> bool:
    """A figure with no switch counts."""
    switch = entry.get(f"has_{word}_limits", True)
    if not isinstance(switch, bool):
        raise GdmpError(f"The has_{word}_limits of {joint} is {reprlib.repr(switch)}. Give true or false.")
    return switch


def _number(entry: dict[str, Any], key: str, joint: str) -> float:
    """YAML takes 1e3 for text, so text that is a number passes."""
    try:
        number = math.nan if isinstance(entry[key], bool) else float(entry[key])
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number):
        raise GdmpError(f"The {key} of {joint} is {reprlib.repr(entry[key])}. Give a number with a point and no unit.")
    return number
