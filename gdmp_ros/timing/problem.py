"""A path together with everything that limits its timing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from gdmp_ros.arrays import Array
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.geometry.path import Path
from gdmp_ros.robot.limits import ORDERS, Limits
from gdmp_ros.robot.model import Robot


@dataclass(frozen=True, eq=False)
class Channel:
    """A limited quantity c(u) at some parameters: the first axis of each array, before its components.

    `slopes` are c′, c″ and c‴. `bounds` are those of its velocity, acceleration and jerk, infinite
    where there is none. They bound the norm, or with `each` every component by itself.
    """

    slopes: list[Array]
    bounds: list[Array]
    each: bool

    def size(self, order: int) -> Array:
        """The size of c′, c″ or c‴ (order 0 to 2), shaped to go with the bounds."""
        slope = self.slopes[order]
        return np.abs(slope) if self.each else np.linalg.norm(slope, axis=1, keepdims=True)


class Effort(NamedTuple):
    """The quantity speed·u̇ + acceleration·ü + bend·u̇², with a row for each of some parameters."""

    speed: Array
    acceleration: Array
    bend: Array


class Demands(NamedTuple):
    """What a controller adds to the limits. They bind the minimum-time solver, but are not verified.

    `efforts` gives, at any parameters, the quantities whose norms must not exceed one. `ceilings` gives those that
    must not exceed one either, but may be as negative as they like.
    """

    joint_jerk: Array
    torque_rate: float  # of each joint, gravity aside
    efforts: Callable[[Array], list[Effort]] = lambda _: []
    ceilings: Callable[[Array], list[Effort]] = lambda _: []


@dataclass(frozen=True, eq=False)
class TimingProblem:
    """`joints` is q(u), or None where the limits say nothing of joints."""

    path: Path
    joints: BSpline | None
    robot: Robot
    limits: Limits

    def channels(self, u: Array, joint_jerk: Array | float = np.inf) -> list[Channel]:
        slopes = {}
        if self.limits.lists("phase"):
            slopes["phase"] = [self.path.arc_length(u, order)[:, None] for order in (1, 2, 3)]
        if self.limits.lists("translation") or self.limits.lists("rotation"):
            twists = self.path.twists_at(u, 3)
            slopes["translation"], slopes["rotation"] = [t[:, :3] for t in twists], [t[:, 3:] for t in twists]
        channels = [
            Channel(values, [self.limits.bound(group, name) for name in ORDERS], group == "phase")
            for group, values in slopes.items()
            if self.limits.lists(group) and group not in self._still
        ]
        if self.joints is not None and self.limits.lists("joints"):
            bounds = [self.limits.bound("joints", name, len(self.robot.home)) for name in ORDERS]
            bounds[0] = self.robot.velocity_bounds(self.joints(u), self.limits)
            bounds[2] = np.minimum(bounds[2], joint_jerk)
            channels.append(Channel([self.joints(u, order) for order in (1, 2, 3)], bounds, True))
        return channels

    def dynamics(self, u: Array, order: int = 0) -> list[Array]:
        """a, b and g of the joints' torque τ = a·ü + b·u̇² + g, or their derivatives of that order."""
        return list(np.moveaxis(self._torque_spline(u, order), 1, 0))

    def gravity(self, u: Array) -> Array:
        """g alone, in a third of the time."""
        spline = self._torque_spline
        return BSpline.construct_fast(spline.t, np.ascontiguousarray(spline.c[:, 2]), spline.k)(u)

    def require_holdable(self) -> None:
        """Refuse a path somewhere on which the joints cannot hold the arm and its payload."""
        _ = self._gravity

    def torque_terms(self, u: Array) -> list[Array] | None:
        """Those as shares of the torque limits; None without any."""
        if self.joints is None or not self.limits.lists("joints", "torque"):
            return None
        return [term / self.limits.bound("joints", "torque", term.shape[1]) for term in self.dynamics(u)]

    def torque_rate(self, u: Array, bound: float) -> Channel:
        """τ̇ = a·u⃛ + (a′ + 2·b)·u̇·ü + b′·u̇³ without gravity, which has the form of a jerk."""
        (a, b, _), (a_slope, b_slope, _) = self.dynamics(u), self.dynamics(u, 1)
        bounds = [np.full(a.shape[1], value) for value in (np.inf, np.inf, bound)]
        return Channel([a, (a_slope + 2 * b) / 3, b_slope], bounds, True)

    @cached_property
    def _still(self) -> list[str]:
        """The groups that do not move on this path."""
        spread = np.ptp(self.path.control_points, axis=0)
        return [group for group, part in (("translation", spread[:3]), ("rotation", spread[3:])) if part.max() < 1e-10]

    @cached_property
    def _gravity(self) -> Array:
        """The torques that hold the arm at the knots of `joints`. Raises if it cannot be held."""
        assert self.joints is not None
        u = np.unique(self.joints.t)
        q = self.joints(u)
        limit, rest = self.limits.bound("joints", "torque", q.shape[1]), np.zeros_like(q)
        gravity = self.robot.torques(q, rest, rest)
        row, joint = np.unravel_index(np.argmax(np.abs(gravity) / limit), q.shape)
        if abs(gravity[row, joint]) > 0.99 * limit[joint]:
            s = float(self.path.arc_length(u[row]))
            raise InfeasibleError(
                f"Gravity alone needs {abs(gravity[row, joint]):.1f} Nm of joint {joint + 1}'s torque limit of "
                f"{limit[joint]:g} Nm at s = {s:.3f} m. Lighten the payload, or move the path closer to the base.",
                f"joint {joint + 1} torque",
                s,
            )
        return gravity

    @cached_property
    def _torque_spline(self) -> BSpline:
        assert self.joints is not None
        u = np.unique(self.joints.t)
        q, slope, bend = (self.joints(u, order) for order in range(3))
        gravity, rest = self._gravity, np.zeros_like(q)
        moving = [self.robot.torques(q, rest, slope) - gravity, self.robot.torques(q, slope, bend) - gravity]
        return make_interp_spline(u, np.stack([*moving, gravity], axis=1), 3)
