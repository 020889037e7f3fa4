"""Kinematics and dynamics of an arm, through Pinocchio."""

import copy
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.frames import HAND_TOOL_POINT
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.robot import franka
from gdmp_ros.robot.body import Body
from gdmp_ros.robot.limits import Limits
from gdmp_ros.robot.urdf import ENDLESS, Link, read_urdf

# Pinocchio has batches only if it was built with OpenMP, and before version 3 under another name.
_HAS_BATCHES = hasattr(pin, "rneaInParallel")


class Recipe(NamedTuple):
    """The arguments of `load_robot`, and the link of a URDF that poses are given in, if that is not its root."""

    name: str
    tool_point: tuple[float, ...] | None
    tip_link: str
    payload_mass: float
    payload_com: tuple[float, ...]
    base_link: str = ""


class Robot:
    """A serial arm with a tool point. Get one from `load_robot`.

    Attributes:
        joint_names: The names of its joints, from the base to the tool.
        rated: The manufacturer's `Limits` for a Panda or an FR3. It is None for an arm from a URDF.
    """

    # Poses are x y z qx qy qz qw in the base frame. Jacobians and twists are (linear, angular) at the tool point, in
    # base axes. `hand` is where the Franka Hand is on the last link, if there is one. `rotor_inertia` is each joint's;
    # the links' description has none.

    def __init__(self, recipe: Recipe, model: Any, home: Array, body: Body, hand: Any = None) -> None:
        self.recipe = recipe
        self.name = recipe.name
        self.body = body
        self.model = model
        self._scratch: dict[int, Any] = {}
        self.home = home
        self.rated = franka.RATED.get(recipe.name)
        self.hand = hand
        self.rotor_inertia = np.zeros(len(home))
        self.lower = np.array(model.lowerPositionLimit)
        self.upper = np.array(model.upperPositionLimit)
        self.joint_names = list(model.names)[1:]
        self.tool = model.getFrameId("gdmp_tool")
        self._rebuilt: dict[Recipe, Robot] = {}

    def rebuilt(self, recipe: Recipe) -> "Robot":
        """The arm of another recipe. It is kept, since a URDF's meshes take time to load."""
        if recipe != self.recipe and recipe not in self._rebuilt:
            self._rebuilt[recipe] = _built(recipe)
        return self._rebuilt.get(recipe, self)

    def link(self, name: str) -> Link | None:
        """Where the frame of that name is on the arm, or None if the arm has none. Frankas go by their usual names."""
        if self.body.description is not None:
            return self.body.description.links.get(name)
        if franka.BASE_LINK.fullmatch(name):
            return Link(0, np.eye(4))
        if franka.TOOL_LINK.fullmatch(name):
            return Link(len(self.home), self.tool_placement)
        for pattern, turn in ((franka.FLANGE_LINK, 0.0), (franka.HAND_LINK, franka.HAND_TURN)):
            if pattern.fullmatch(name):
                return Link(len(self.home), _on_the_flange(turn).homogeneous)
        return None

    def links_at_origin(self) -> tuple[str, ...]:
        """The links of its URDF that are fixed just where the model's own frame is."""
        links = {} if self.body.description is None else self.body.description.links
        return tuple(name for name, link in links.items() if not link.joint and np.allclose(link.placement, np.eye(4)))

    @property
    def _continuous(self) -> Array:
        return self.upper - self.lower > 1.5 * ENDLESS  # a stop on one side would halve the range

    def unwound(self, q: Array) -> Array:
        """The same posture with each continuous joint within half a turn of zero."""
        return np.where(self._continuous, (q + np.pi) % (2 * np.pi) - np.pi, q)

    def span(self, around: Array | None = None) -> tuple[Array, Array]:
        """The least and the greatest angles that are worth searching.

        Those are the joints' ranges. A continuous joint gets half a turn to either side of the postures `around`, or
        of zero, which holds each of its positions.
        """
        around = np.zeros((1, len(self.home))) if around is None else around
        lower = np.where(self._continuous, around.min(axis=0) - np.pi, self.lower)
        upper = np.where(self._continuous, around.max(axis=0) + np.pi, self.upper)
        return lower, upper

    @property
    def data(self) -> Any:
        """Pinocchio's scratch space for the model. Each thread has its own, so that threads can share a robot."""
        thread = get_ident()
        if thread not in self._scratch:
            self._scratch[thread] = self.model.createData()
        return self._scratch[thread]

    def with_model(self, model: Any) -> "Robot":
        """The same arm with other inertias."""
        other = copy.copy(self)
        other.model = model
        other._scratch = {}
        return other

    def carrying(self, held: Held) -> "Robot":
        """The same arm with an object in its hand, whose mass is spread evenly through its box."""
        model = self.model.copy()
        box = pin.Inertia.FromBox(held.mass or 0.0, *(held.size or (0.0, 0.0, 0.0)))
        placement = model.frames[self.tool].placement * pin.SE3(np.eye(3), np.array(held.center))
        model.appendBodyToJoint(len(self.home), box, placement)
        return self.with_model(model)

    @property
    def tool_placement(self) -> Array:
        """On the last link, as a 4×4 transform."""
        return self.model.frames[self.tool].placement.homogeneous

    def link_frames(self, joints: Array) -> list[Array]:
        """Each link's 4×4 frame at each row of `joints`. Pinocchio takes one row at a time, and five times as long."""
        frames: list[Array] = []
        weights = np.ones((joints.shape[1], 3, len(joints)))
        turns = self._joint_motions[:, 3:].any(axis=1, keepdims=True)
        weights[:, 1] = np.where(turns, np.sin(joints.T), joints.T)
        weights[:, 2] -= np.cos(joints.T)
        for weight, terms in zip(weights, self._joint_terms, strict=True):
            moved = (weight.T @ terms).reshape(-1, 4, 4)
            frames.append(frames[-1] @ moved if frames else moved)
        return frames

    def screws(self, frames: list[Array]) -> Array:
        """From `link_frames`: at each row, each joint's velocity and rate of turn at the base's origin, per unit."""
        screws = []
        for frame, motion in zip(frames, self._joint_motions, strict=True):
            slide = frame[:, :3, :3] @ motion[:3]
            turn = frame[:, :3, :3] @ motion[3:]
            screws.append(np.hstack([slide + np.cross(frame[:, :3, 3], turn), turn]))
        return np.stack(screws, axis=1)

    @cached_property
    def _joint_motions(self) -> Array:
        """Each joint's twist per unit, in its own frame."""
        count = len(self.home)
        return np.array([pin.computeJointJacobian(self.model, self.data, self.home, n + 1)[:, n] for n in range(count)])

    @cached_property
    def _joint_terms(self) -> list[Array]:
        """Each joint's transform is these three, flattened, times 1, sin q and 1 − cos q: Rodrigues' formula.

        For a joint that slides, q takes the place of sin q.
        """
        terms = []
        for index, motion in enumerate(self._joint_motions):
            twist = np.zeros((4, 4))
            twist[:3, :3] = pin.skew(motion[3:])
            twist[:3, 3] = motion[:3]
            placement = self.model.jointPlacements[index + 1].homogeneous
            terms.append((placement @ np.array([np.eye(4), twist, twist @ twist])).reshape(3, 16))
        return terms

    def frame(self, q: Array) -> tuple[Any, Array]:
        """The tool's placement (a Pinocchio SE3, valid until the next call) and Jacobian."""
        data = self.data
        jacobian = pin.computeFrameJacobian(self.model, data, q, self.tool, pin.LOCAL_WORLD_ALIGNED)
        return pin.updateFramePlacement(self.model, data, self.tool), jacobian

    def poses_and_jacobians(self, joints: Array) -> tuple[Array, Array]:
        """The same for each row of `joints`. A quaternion may have either sign."""
        poses = np.empty((len(joints), 7))
        jacobians = np.empty((len(joints), 6, len(self.home)))
        model = self.model
        data = self.data
        axes = pin.LOCAL_WORLD_ALIGNED
        for row, q in enumerate(np.ascontiguousarray(joints, dtype=float)):
            jacobians[row] = pin.computeFrameJacobian(model, data, q, self.tool, axes)
            poses[row] = pin.SE3ToXYZQUAT(pin.updateFramePlacement(model, data, self.tool))
        return poses, jacobians

    def jacobians(self, joints: Array) -> Array:
        """The tool's Jacobian at each row of `joints`."""
        data = self.data
        axes = pin.LOCAL_WORLD_ALIGNED
        rows = np.ascontiguousarray(joints, dtype=float)
        return np.array([pin.computeFrameJacobian(self.model, data, q, self.tool, axes) for q in rows])

    def poses(self, joints: Array) -> Array:
        """Compute the forward kinematics.

        Args:
            joints: A row of joint angles for each posture, in the order of `joint_names` [rad].

        Returns:
            The tool point's pose x y z qx qy qz qw for each row, in the base frame [m]. The shape is (n, 7).
        """
        poses = np.empty((len(joints), 7))
        data = self.data
        for row, q in zip(poses, np.ascontiguousarray(joints, dtype=float), strict=True):
            pin.forwardKinematics(self.model, data, q)
            row[:] = pin.SE3ToXYZQUAT(pin.updateFramePlacement(self.model, data, self.tool))
        poses[:, 3:] = rotations.continuous(poses[:, 3:])
        return poses

    def torques(self, joints: Array, velocity: Array, acceleration: Array) -> Array:
        """Inverse dynamics of each row, gravity included."""
        state = [np.ascontiguousarray(rows, dtype=float) for rows in (joints, velocity, acceleration)]
        if _HAS_BATCHES and len(joints) > 1:  # on one thread, which still takes less than half the time of a loop
            links = pin.rneaInParallel(1, pin.ModelPool(self.model, 1), *(rows.T for rows in state)).T
        else:
            links = np.array([pin.rnea(self.model, self.data, *row).copy() for row in zip(*state, strict=True)])
        return links + self.rotor_inertia * acceleration

    def inertia(self, q: Array) -> Array:
        return pin.crba(self.model, self.data, q) + np.diag(self.rotor_inertia)

    def within(self, lower: Array, upper: Array) -> "Robot":
        """The same arm, with no more of its joints' range than this."""
        narrower = copy.copy(self)
        narrower.lower, narrower.upper = np.maximum(self.lower, lower), np.minimum(self.upper, upper)
        return narrower

    def checked_joints(self, joints: Sequence[float] | Array | None) -> Array:
        """A posture that a user has given, as an array. Raises GdmpError if this arm cannot be in it."""
        count = len(self.home)
        wanted = f"give the {count} joint angles of the {self.name}, in radians"
        try:
            posture = np.array(joints, dtype=float)
        except (TypeError, ValueError) as error:
            raise GdmpError(f"joints is {joints!r}; {wanted}.") from error
        if posture.shape != (count,):
            given = f"{posture.size} values" if posture.ndim == 1 else f"the shape {posture.shape}"
            raise GdmpError(f"joints has {given}; {wanted}.")
        for number, (angle, low, high) in enumerate(zip(posture, self.lower, self.upper, strict=True), 1):
            require_range(f"Joint {number} of the posture", angle, low, high, "rad")
        return posture

    def room(self, joints: Array) -> Array:
        """How far each joint is from its nearer stop."""
        return np.minimum(joints - self.lower, self.upper - joints)

    def velocity_bounds(self, joints: Array, limits: Limits) -> Array:
        """The joint velocity limits at each row of `joints`; an FR3's shrink near its stops."""
        bounds = np.broadcast_to(limits.bound("joints", "velocity", len(self.home)), joints.shape)
        if self.name != "fr3" or not limits.lists("joints", "velocity"):
            return bounds
        room = np.maximum(self.room(joints), 0)
        return np.minimum(bounds, np.maximum(np.sqrt(franka.FR3_STOP_GAIN * room) - franka.FR3_STOP_OFFSET, 1e-2))


def load_robot(
    name: str = "panda",
    *,
    tool_point: Sequence[float] | None = None,
    tip_link: str = "",
    payload_mass: float = 0.0,
    payload_com: Sequence[float] = (0.0, 0.0, 0.0),
) -> Robot:
    """Load the model of an arm, for the `robot` argument of `plan`, `plan_sequence` and `guide`.

    Args:
        name: "panda" or "fr3" for that arm with the Franka Hand, or the name of a URDF file.
        tool_point: The point that follows a path, as x y z in the hand's frame at the flange [m]. With a `tip_link`, it
            is in that link's frame. If you give none, a plan takes the skill's tool point. Without a skill it lies
            between the Franka Hand's fingertips, or else at the tip link's origin.
        tip_link: The link that carries the tool, which a URDF needs. For a Franka without its hand, give "flange".
        payload_mass: A mass that the tool carries throughout [kg]. It counts in the torque limits.
        payload_com: The centre of that mass, as x y z in the tool's frame [m].

    Returns:
        The `Robot`.

    Raises:
        GdmpError: The URDF cannot be read or describes no usable arm, the arm has no such tip link, or the mass is out
            of its range.
    """
    require_range("The payload's mass", payload_mass, 0, 1000, "kg")
    if name in franka.RANGES and tip_link not in ("", "flange") and not franka.HAND_LINK.fullmatch(tip_link):
        raise GdmpError(
            f"The built-in {name} has no tip link {tip_link!r}. Give none for the Franka Hand, or flange for the arm "
            "without it. For any other link, give the robot as a URDF."
        )
    point = None if tool_point is None else _point("tool_point", tool_point)
    return _built(Recipe(name, point, tip_link, float(payload_mass), _point("payload_com", payload_com)))


def _point(name: str, values: Sequence[float]) -> tuple[float, ...]:
    point = tuple(map(float, values))
    if len(point) != 3 or not np.isfinite(point).all():
        raise GdmpError(f"The {name} is {list(point)}. Give three finite numbers: x, y and z in metres.")
    return point


def _built(recipe: Recipe) -> Robot:
    built_in = recipe.name in franka.RANGES
    with_hand = built_in and recipe.tip_link != "flange"
    description = None if built_in else read_urdf(Path(recipe.name), recipe.tip_link, recipe.base_link)
    if description is None:
        model, joint, tip = _franka(recipe.name, with_hand)
    else:
        model = description.model
        joint, placement = description.links[recipe.tip_link]
        tip = pin.SE3(placement)
    tool_point = recipe.tool_point or (HAND_TOOL_POINT if with_hand else (0.0, 0.0, 0.0))
    tool = tip * pin.SE3(np.eye(3), np.array(tool_point))
    model.addFrame(pin.Frame("gdmp_tool", joint, 0, tool, pin.FrameType.OP_FRAME))
    if recipe.payload_mass:
        payload = pin.Inertia(recipe.payload_mass, np.array(recipe.payload_com), np.zeros((3, 3)))
        model.appendBodyToJoint(joint, payload, tool)
    home = franka.HOME if built_in else (model.lowerPositionLimit + model.upperPositionLimit) / 2
    return Robot(recipe, model, home, Body(model, tip, tool, with_hand, description), tip if with_hand else None)


def _on_the_flange(turn: float) -> Any:
    return pin.SE3(pin.exp3(np.array([0.0, 0.0, turn])), np.array([0.0, 0.0, franka.FLANGE]))


def _franka(name: str, with_hand: bool) -> tuple[Any, int, Any]:
    bodies = [franka.inertia_of(body) for body in franka.BODIES]
    model, joint = pin.Model(), 0
    for (a, d, alpha), body in zip(franka.LINKS, bodies, strict=False):
        tilt = pin.exp3(np.array([alpha, 0.0, 0.0]))
        placement = pin.SE3(tilt, tilt @ [a, 0.0, d])
        joint = model.addJoint(joint, pin.JointModelRZ(), placement, f"{name}_joint{joint + 1}")
        model.appendBodyToJoint(joint, body, pin.SE3.Identity())
    tip = _on_the_flange(franka.HAND_TURN if with_hand else 0.0)
    if with_hand:
        model.appendBodyToJoint(joint, bodies[-1], tip)
    model.lowerPositionLimit, model.upperPositionLimit = map(np.array, franka.RANGES[name])
    return model, joint, tip
