"""The shapes of an arm, for collision checking: a Franka's capsules and boxes, or a URDF's collision geometry."""

import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, product
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.robot import franka

try:
    import coal
except ImportError:  # its name before version 3, as it comes with Pinocchio 2
    import hppfcl as coal

__all__ = ["Body", "Part", "coal"]

FINGERTIPS, FINGERS, TOOL = "the fingertips", "the fingers", "the tool"
HELD = "the held object"
_TOOL_RADIUS = 0.004  # of the rod that stands for a tool, of which only the point is known: a pen's [m]
_TRIAL_POSTURES = 50
_WRIST_LINKS = 2  # the last links, which stay beside whatever the hand holds


@dataclass(frozen=True, eq=False)
class Part:
    """A coal `shape` at `placement` (4×4) on the link that `joint` moves. Joint 0 stands for the base frame."""

    name: str
    joint: int
    placement: Array
    shape: Any

    @cached_property
    def ball(self) -> tuple[Array, float]:
        """The centre, in the link's frame, and the radius of a ball that holds it."""
        self.shape.computeLocalAABB()
        return self.placement[:3] @ np.append(self.shape.aabb_center, 1), float(self.shape.aabb_radius)

    @cached_property
    def hull(self) -> "Part":
        """A mesh is only a surface, and gives no depth. Its convex hull is a solid. Any other shape is its own."""
        if not isinstance(self.shape, coal.BVHModelBase):
            return self
        self.shape.buildConvexHull(True, "Qt")
        return replace(self, shape=self.shape.convex)


@dataclass(frozen=True)
class Shapes:
    """`moving` are checked against a scene, and `self_pairs` against each other. `bare` are the links, unpadded.

    `lacking` says why there are none but the tool, if so.
    `block` are those of `moving` that stand for the fingers while their opening is not known.
    `far` are the base and the links that a held object could hit.
    """

    moving: list[Part]
    self_pairs: list[tuple[Part, Part]] = field(default_factory=list)
    bare: list[Part] = field(default_factory=list)
    lacking: str = ""
    block: list[Part] = field(default_factory=list)
    far: list[Part] = field(default_factory=list)


class Body:
    """`tip` and `tool` are on the last link. Without a `urdf` it is a Franka, whose `tip` is the hand or the flange."""

    def __init__(self, model: Any, tip: Any, tool: Any, with_hand: bool, urdf: Path | None) -> None:
        self._model, self._tip, self._tool, self._with_hand, self.urdf = model, tip, tool, with_hand, urdf

    @cached_property
    def shapes(self) -> Shapes:
        """Made on first use, since meshes take time to load."""
        tool = _rod(self._model.nv, self._tip.translation, self._tool.translation)
        if self.urdf is None:
            return _franka(tool, self._tip.homogeneous if self._with_hand else None)
        return _described(self._model, self.urdf, tool)

    def fingers(self, narrowest: float, widest: float) -> list[Part]:
        """Boxes round all that each finger and its tip sweep between two openings [m]. Only a Franka Hand has any."""
        kinds = (
            (FINGERS, franka.FINGERS_BOX, franka.FINGER_THICKNESS),
            (FINGERTIPS, franka.FINGERTIPS_BOX, franka.FINGERTIP_THICKNESS),
        )
        parts = []
        for name, ((x, _, z), (breadth, _, length)), thickness in kinds if self._with_hand else ():
            inner = narrowest / 2
            outer = widest / 2 + thickness
            shape = coal.Box(breadth, outer - inner, length)
            for side in (-1, 1):
                placement = self._tip.homogeneous @ placed((x, side * (inner + outer) / 2, z))
                parts.append(Part(name, self._model.nv, placement, shape))
        return parts

    def carrying(self, held: Held | None) -> Part | None:
        """The box of an object in the hand, or None if it has no size."""
        if held is None or held.size is None:
            return None
        return Part(HELD, self._model.nv, self._tool.homogeneous @ placed(held.center), coal.Box(*held.size))


def gap(a: Part, b: Part, frame_a: Array, frame_b: Array) -> float:
    """The distance between two parts whose links have these frames; the depth, negated, if they overlap."""
    first, second = pin.SE3(frame_a.dot(a.placement)), pin.SE3(frame_b.dot(b.placement))
    shape, radius = b.shape, 0.0
    if coal.__name__ == "hppfcl" and isinstance(shape, coal.Sphere) and isinstance(a.shape, coal.ConvexBase):
        shape, radius = coal.Sphere(0.0), shape.radius  # it leaves the radius out once the centre is inside a hull
    return coal.distance(a.shape, first, shape, second, coal.DistanceRequest(), coal.DistanceResult()) - radius


def gap_and_way(part: Part, solid: Part, frame: Array) -> tuple[float, Array]:
    """The `gap` between a part whose link has this frame and a solid, and the unit vector from the part towards it."""
    result = coal.DistanceResult()
    first, second = pin.SE3(frame.dot(part.placement)), pin.SE3(solid.placement)
    distance = coal.distance(part.shape, first, solid.shape, second, coal.DistanceRequest(True), result)
    way = (result.getNearestPoint2() - result.getNearestPoint1()) * np.sign(distance)
    if not np.linalg.norm(way) > 1e-9:  # they just touch, or this version gives no points for an overlap
        way = second.translation - first.translation
    return distance, way / (np.linalg.norm(way) or 1.0)


def placed(center: Any, rotation: Array | None = None) -> Array:
    return pin.SE3(np.eye(3) if rotation is None else rotation, np.array(center, dtype=float)).homogeneous


def _capsule(name: str, joint: int, first: Any, second: Any, radius: float) -> Part:
    axis = np.subtract(second, first, dtype=float)
    rotation = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), axis).matrix() if axis.any() else None
    return Part(name, joint, placed(np.add(first, second) / 2, rotation), coal.Capsule(radius, np.linalg.norm(axis)))


def _rod(joint: int, root: Array, point: Array) -> Part:
    length = np.linalg.norm(point - root)
    if length < 2 * _TOOL_RADIUS:
        return Part(TOOL, joint, placed(point), coal.Sphere(1e-4))
    return _capsule(TOOL, joint, root, point - (point - root) * _TOOL_RADIUS / length, _TOOL_RADIUS)


def capsules(rows: Any, padding: float, links: Any = range(8)) -> list[Part]:
    """From rows as in `franka.CAPSULES`."""
    return [_capsule(f"link {n}" if n else "the base", n, a, b, r + padding) for n, a, b, r in rows if n in links]


def _franka(tool: Part, hand: Array | None) -> Shapes:
    def on_hand(part: Part) -> Part:
        return replace(part, placement=hand @ part.placement)

    # The base does not move, and link 1's capsule only turns about its own axis.
    moving = capsules(franka.CAPSULES, franka.LINK_PADDING, range(2, 7)) + capsules(franka.FILLING_CAPSULES, 0.0)
    moving += [*capsules(franka.CAPSULES, franka.WRIST_PADDING, [7]), tool]
    padded = capsules(franka.CAPSULES, franka.FIRMWARE_PADDING)
    far = [part for part in padded if part.joint <= 1] + [part for part in moving if part.joint <= 7 - _WRIST_LINKS]
    block = []
    if hand is not None:
        boxes = {"the hand": franka.HAND_BOX, FINGERS: franka.FINGERS_BOX, FINGERTIPS: franka.FINGERTIPS_BOX}
        moving += [on_hand(Part(name, 7, placed(center), coal.Box(*size))) for name, (center, size) in boxes.items()]
        block = [part for part in moving if part.name in (FINGERS, FINGERTIPS)]
        block += [tool] if _between_the_fingers(tool, hand) else []
        padded += [
            on_hand(_capsule("the hand", 7, a, b, radius + franka.FIRMWARE_PADDING))
            for a, b, radius in franka.HAND_CAPSULES
        ]
    pairs = [
        (part, other)
        for part, other in product([*padded, tool], padded)
        if other.joint in franka.SELF_COLLISIONS.get("the hand" if part is tool else part.name, ())
    ]
    return Shapes(moving, pairs, capsules(franka.CAPSULES, 0.0, range(2, 8)), block=block, far=far)


def _between_the_fingers(tool: Part, hand: Array) -> bool:
    """Whether the rod ends no further out than the closed fingers. It then stands for no real tool."""
    half = getattr(tool.shape, "halfLength", 0.0) + tool.shape.radius
    ends = (np.linalg.inv(hand) @ tool.placement)[:3] @ [[0, 0], [0, 0], [-half, half], [1, 1]]
    centre, size = franka.FINGERTIPS_BOX
    aside = np.abs(ends[:2]).max(axis=1) - np.divide(size[:2], 2)
    return bool(aside.max() <= 0 and ends[2].max() <= centre[2] + size[2] / 2)


def share_folders() -> list[str]:
    """Those of the sourced ROS workspaces."""
    return [f"{prefix}/share" for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(":") if prefix]


def urdf_parts(model: Any, urdf: Path, kind: Any) -> list[Part]:
    """Its collision or its visual geometry. Raises ValueError or RuntimeError if a mesh does not load."""
    folders = [*map(str, urdf.absolute().parents), *share_folders()]
    return [
        Part(f"the link {model.frames[o.parentFrame].name!r}", o.parentJoint, o.placement.homogeneous, o.geometry)
        for o in pin.buildGeomFromUrdf(model, str(urdf), kind, package_dirs=folders).geometryObjects
    ]


def _described(model: Any, urdf: Path, tool: Part) -> Shapes:
    try:
        parts = urdf_parts(model, urdf, pin.GeometryType.COLLISION)
    except (ValueError, RuntimeError) as error:
        return Shapes([tool], lacking=f"The collision geometry of {urdf} does not load ({str(error).strip()})")
    if not (hulls := [part.hull for part in parts if part.joint]):
        return Shapes([tool], lacking=f"{urdf} has no collision geometry")
    far = [part for part in parts if not part.joint] + [part for part in hulls if part.joint <= model.nv - _WRIST_LINKS]
    return Shapes([*hulls, tool], _pairs_that_can_part(model, parts), hulls, far=far)


def _pairs_that_can_part(model: Any, parts: list[Part]) -> list[tuple[Part, Part]]:
    """A URDF does not say which links overlap by design. Neighbours do, and those that overlap in most postures."""
    pairs = [(b, a) for a, b in combinations(sorted(parts, key=lambda part: part.joint), 2) if b.joint > a.joint + 1]
    data, overlaps = model.createData(), np.zeros(len(pairs))
    low, high = model.lowerPositionLimit, model.upperPositionLimit
    for q in np.random.default_rng(0).uniform(low, high, (_TRIAL_POSTURES, model.nq)):
        pin.forwardKinematics(model, data, q)
        overlaps += [gap(a, b, data.oMi[a.joint].homogeneous, data.oMi[b.joint].homogeneous) < 0.005 for a, b in pairs]
    return [pair for pair, count in zip(pairs, overlaps, strict=True) if count < _TRIAL_POSTURES / 2]
