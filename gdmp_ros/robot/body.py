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
from gdmp_ros.robot.fingers import Fingers
from gdmp_ros.robot.parts import FINGERS, FINGERTIPS, HELD, TOOL, Part, coal, gap, gap_and_way, placed
from gdmp_ros.robot.urdf import Description

__all__ = ["FINGERS", "FINGERTIPS", "HELD", "TOOL", "Body", "Part", "coal", "gap", "gap_and_way", "placed"]

_TOOL_RADIUS = 0.004  # of the rod that stands for a tool, of which only the point is known: a pen's [m]
_TRIAL_POSTURES = 50
_WRIST_LINKS = 2  # the last links, which stay beside whatever the hand holds


@dataclass(frozen=True)
class Shapes:
    """`moving` are checked against a scene, and `self_pairs` against each other. `bare` are the links, unpadded.

    `lacking` says why there are none but the tool, if so.
    `block` are those of `moving` that stand for the fingers while their opening is not known.
    `far` are the base and the links that a held object could hit.
    `fingers` are those of a URDF's gripper.
    """

    moving: list[Part]
    self_pairs: list[tuple[Part, Part]] = field(default_factory=list)
    bare: list[Part] = field(default_factory=list)
    lacking: str = ""
    block: list[Part] = field(default_factory=list)
    far: list[Part] = field(default_factory=list)
    fingers: Fingers | None = None


class Body:
    """`tip` and `tool` are on the last link. With no `description` it is a Franka, and `tip` its hand or flange."""

    def __init__(self, model: Any, tip: Any, tool: Any, with_hand: bool, description: Description | None) -> None:
        self._model = model
        self._tip = tip
        self._tool = tool
        self._with_hand = with_hand
        self.description = description
        self.urdf = None if description is None else description.path

    @cached_property
    def shapes(self) -> Shapes:
        """Made on first use, since meshes take time to load."""
        tool = _rod(self._model.nv, self._tip.translation, self._tool.translation)
        if self.description is None:
            return _franka(tool, self._tip.homogeneous if self._with_hand else None)
        return _described(self._model, self.description, tool)

    def fingers(self, narrowest: float, widest: float) -> list[Part]:
        """Boxes round all that each finger and its tip sweep between two openings [m]."""
        if self.shapes.fingers is not None:
            return self.shapes.fingers.swept(narrowest, widest)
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
    return [part for parts in _parts_by_link(model, urdf, kind).values() for part in parts]


def _parts_by_link(model: Any, urdf: Path, kind: Any) -> dict[str, list[Part]]:
    folders = [*map(str, urdf.absolute().parents), *share_folders()]
    parts: dict[str, list[Part]] = {}
    for each in pin.buildGeomFromUrdf(model, str(urdf), kind, package_dirs=folders).geometryObjects:
        link = model.frames[each.parentFrame].name
        part = Part(f"the link {link!r}", each.parentJoint, each.placement.homogeneous, each.geometry)
        parts.setdefault(link, []).append(part)
    return parts


def _described(model: Any, description: Description, tool: Part) -> Shapes:
    urdf = description.path
    try:
        by_link = _parts_by_link(model, urdf, pin.GeometryType.COLLISION)
    except (ValueError, RuntimeError) as error:
        return Shapes([tool], lacking=f"The collision geometry of {urdf} does not load ({str(error).strip()})")
    parts = [part for link in by_link.values() for part in link]
    if not (hulls := [part.hull for part in parts if part.joint]):
        return Shapes([tool], lacking=f"{urdf} has no collision geometry")
    far = [part for part in parts if not part.joint] + [part for part in hulls if part.joint <= model.nv - _WRIST_LINKS]
    fingers = Fingers(description, by_link)
    block = fingers.swept()
    rigid = [part for part in parts if part not in fingers.parts]
    return Shapes(
        moving=[*(part.hull for part in rigid if part.joint), *block, tool],
        self_pairs=_pairs_that_can_part(model, rigid + block),
        bare=hulls,
        block=block,
        far=far,
        fingers=fingers if block else None,
    )


def _pairs_that_can_part(model: Any, parts: list[Part]) -> list[tuple[Part, Part]]:
    """A URDF does not say which links overlap by design. Neighbours do, and those that overlap in most postures."""
    pairs = [(b, a) for a, b in combinations(sorted(parts, key=lambda part: part.joint), 2) if b.joint > a.joint + 1]
    data, overlaps = model.createData(), np.zeros(len(pairs))
    low, high = model.lowerPositionLimit, model.upperPositionLimit
    for q in np.random.default_rng(0).uniform(low, high, (_TRIAL_POSTURES, model.nq)):
        pin.forwardKinematics(model, data, q)
        overlaps += [gap(a, b, data.oMi[a.joint].homogeneous, data.oMi[b.joint].homogeneous) < 0.005 for a, b in pairs]
    return [pair for pair, count in zip(pairs, overlaps, strict=True) if count < _TRIAL_POSTURES / 2]
