"""Bounds on a motion's derivatives."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError

ORDERS = ("velocity", "acceleration", "jerk")
GROUPS = {"phase": ORDERS, "translation": ORDERS, "rotation": ORDERS, "joints": (*ORDERS, "torque")}
UNLIMITED = 1e9  # in a list of joint limits, for a joint that has none. No motion comes near it


@dataclass(frozen=True, eq=False, init=False)
class Limits:
    """Bounds on a motion, such as `Limits({"translation": {"velocity": 0.5}})`. What is not listed is not limited.

    Each of the four groups takes a "velocity", an "acceleration" and a "jerk":

    - "phase" bounds the progress along the path's arc length [m/s, m/s², m/s³].
    - "translation" bounds the norm of the tool point's motion [m/s, m/s², m/s³].
    - "rotation" bounds the norm of the tool's turning [rad/s, rad/s², rad/s³].
    - "joints" bounds each joint [rad/s, rad/s², rad/s³], and also takes a "torque" [Nm]. Each bound is one number for
      all joints, or a list with a number for each joint.

    Args:
        groups: A mapping from the name of each group to its bounds.

    Raises:
        GdmpError: The mapping is empty, a name is unknown, or a bound is not a positive number.
    """

    _bounds: dict[tuple[str, str], Array]

    def __init__(self, groups: Mapping[str, Mapping[str, Any]]) -> None:
        if not isinstance(groups, Mapping) or not groups:
            raise GdmpError(f"The limits are empty or not a mapping; list some of {', '.join(GROUPS)}.")
        bounds = {}
        for group, entries in groups.items():
            if group not in GROUPS:
                raise GdmpError(f"Unknown limit group {group!r}; use {', '.join(GROUPS)}.")
            if not isinstance(entries, Mapping) or not entries:
                raise GdmpError(f"The limit group {group!r} must list some of {', '.join(GROUPS[group])}.")
            for name, value in entries.items():
                bounds[group, name] = _bound(group, name, value)
        object.__setattr__(self, "_bounds", bounds)

    def as_dict(self) -> dict[str, dict[str, Any]]:
        """Give the bounds as plain Python values.

        Returns:
            A new mapping from each group to its bounds, in the form that `Limits` takes.
        """
        groups: dict[str, dict[str, Any]] = {}
        for (group, name), value in self._bounds.items():
            groups.setdefault(group, {})[name] = value.tolist()
        return groups

    def lists(self, group: str, name: str | None = None) -> bool:
        """Whether anything in the group, or the named quantity, is limited."""
        return any(g == group and name in (None, n) for g, n in self._bounds)

    def bound(self, group: str, name: str, count: int = 1) -> Array:
        """`count` values of one limit, infinite where it is not listed."""
        value = self._bounds.get((group, name), np.array(np.inf))
        if value.ndim and len(value) != count:
            raise GdmpError(f"The limit {group}.{name} has {len(value)} values; give {count}, one for each joint.")
        return np.broadcast_to(value, count)

    def __and__(self, other: "Limits") -> "Limits":
        """Combine two sets of limits, as in `robot.rated & Limits(...)`.

        Args:
            other: The second set.

        Returns:
            Limits that keep both sets. Where both list a bound, the tighter one applies.

        Raises:
            GdmpError: The two sets list different numbers of joints.
        """
        groups = self.as_dict()
        for (group, name), value in other._bounds.items():
            count = max(value.size, self._bounds.get((group, name), value).size)
            both = np.minimum(self.bound(group, name, count), other.bound(group, name, count))
            groups.setdefault(group, {})[name] = both.squeeze()
        return Limits(groups)

    def slowed(self, speed: float) -> "Limits":
        """The limits that a motion at these limits reaches when it is run at `speed` times its pace."""
        groups = self.as_dict()
        for (group, name), value in self._bounds.items():
            if name in ORDERS:
                groups[group][name] = value * speed ** (ORDERS.index(name) + 1)
        return Limits(groups)


def _bound(group: str, name: str, value: Any) -> Array:
    if name not in GROUPS[group]:
        raise GdmpError(f"Unknown limit {group}.{name}; use {', '.join(GROUPS[group])}.")
    try:
        bound = np.array(np.nan if isinstance(value, bool) else value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        bound = np.array(np.nan)
    if bound.ndim > (group == "joints") or not bound.size or not np.all(np.isfinite(bound) & (bound > 0)):
        form = "a positive number, or one for each joint" if group == "joints" else "one positive number"
        raise GdmpError(f"The limit {group}.{name} is {reprlib.repr(value)}; give {form}.")
    return bound
