"""Where a URDF's gripper has its fingers at each opening. A URDF gives its joints' angles, and no opening."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array
from gdmp_ros.robot.parts import FINGERS, Part, coal, gap, placed
from gdmp_ros.robot.urdf import ENDLESS, Description

_STEPS = 17  # over the stroke. A finger of 150 mm that turns by 1.5 rad strays 0.2 mm from the chords between them
_LEAST_STROKE = 0.005  # two parts whose gap changes by less are no pair of fingers [m]


class Fingers:
    """The parts that joints move on the arm's last link. All those joints go through their ranges together.

    Attributes:
        parts: Their shapes, with each of those joints at zero.
    """

    def __init__(self, description: Description, parts_by_link: dict[str, list[Part]]) -> None:
        self._description = description
        whole = description.whole
        self._wrist = whole.getJointId(description.model.names[-1])
        self._joints = list(whole.subtrees[self._wrist])[1:]
        moved_by = {part: description.moved_by[link] for link, parts in parts_by_link.items() for part in parts}
        self._joint_of = {part: joint for part, joint in moved_by.items() if joint in self._joints}
        self.parts = list(self._joint_of)
        self._shares = np.linspace(0, 1, _STEPS)
        self._openings = self._measure_openings()

    def swept(self, narrowest: float = 0.0, widest: float = np.inf) -> list[Part]:
        """All that the fingers sweep between two openings [m]. If the opening cannot be told, that is their stroke."""
        first, last = 0.0, 1.0
        if self._openings is not None:
            order = np.argsort(self._openings, kind="stable")
            first, last = sorted(np.interp([narrowest, widest], self._openings[order], self._shares[order]))
        if first == last:
            return [replace(part, name=FINGERS) for part in self._at(first)]
        shares = [first, *self._shares[(self._shares > first) & (self._shares < last)], last]
        return [_box_round(places) for places in zip(*map(self._at, shares), strict=True)]

    def _at(self, share: float) -> list[Part]:
        """The convex hulls of the parts, at a share of the stroke."""
        at_zero = self._joint_frames(lambda _: 0.0)
        moved = self._joint_frames(lambda joint: self._position(joint, share))
        return [
            replace(part.hull, placement=moved[joint] @ np.linalg.inv(at_zero[joint]) @ part.placement)
            for part, joint in self._joint_of.items()
        ]

    def _joint_frames(self, position: Callable[[int], float]) -> dict[int, Array]:
        """The frame of each of the gripper's joints on the last link, given the `position` of each."""
        whole = self._description.whole
        q = pin.neutral(whole)
        for joint in self._joints:
            if whole.joints[joint].nq == 1:
                q[whole.joints[joint].idx_q] = position(joint)
        data = whole.createData()
        pin.forwardKinematics(whole, data, q)
        return {joint: data.oMi[self._wrist].actInv(data.oMi[joint]).homogeneous for joint in self._joints}

    def _position(self, joint: int, share: float) -> float:
        """A joint runs from its stop that is nearer to zero, so that fingers with mirrored ranges move alike."""
        whole = self._description.whole
        leader, factor, offset = self._description.mimics.get(whole.names[joint], (whole.names[joint], 1.0, 0.0))
        index = whole.joints[whole.getJointId(leader) if whole.existJointName(leader) else joint].idx_q
        near, far = sorted((whole.lowerPositionLimit[index], whole.upperPositionLimit[index]), key=abs)
        if abs(far) >= ENDLESS:
            near, far = 0.0, 2 * np.pi
        return factor * (near + share * (far - near)) + offset

    def _measure_openings(self) -> Array | None:
        """The gap between two fingers at each share of the stroke, or None unless it grows or shrinks steadily."""
        whole = self._description.whole
        depth = len(whole.supports[self._wrist])
        knuckles = [whole.supports[joint][depth] for joint in self._joint_of.values()]
        if len(set(knuckles)) < 2:
            return None
        # The two fingers are those that reach furthest from the wrist. Their inner parts give the opening.
        halfway = self._at(0.5)
        reach = {knuckles[number]: None for number in np.argsort([-np.linalg.norm(p.ball[0]) for p in halfway])}
        first, second = list(reach)[:2]
        tips = [_tip([n for n, knuckle in enumerate(knuckles) if knuckle == k], halfway) for k in (first, second)]
        openings = np.array(
            [
                max(min(gap(parts[a], parts[b], np.eye(4), np.eye(4)) for a, b in product(*tips)), 0.0)
                for parts in map(self._at, self._shares)
            ]
        )
        changes = np.diff(openings) * np.sign(openings[-1] - openings[0])
        return openings if np.ptp(openings) > _LEAST_STROKE and changes.min() >= 0 and changes.any() else None


def _tip(finger: list[int], parts: list[Part]) -> list[int]:
    """Those of a finger's parts that are on its outermost link, which is where it grips."""
    outermost = max(finger, key=lambda number: np.linalg.norm(parts[number].ball[0]))
    return [number for number in finger if parts[number].name == parts[outermost].name]


def _box_round(places: tuple[Part, ...]) -> Part:
    """The least box along a part's own axes that holds it at each of its places."""
    shape = places[0].shape
    shape.computeLocalAABB()
    bounds = zip(shape.aabb_local.min_, shape.aabb_local.max_, strict=True)
    corners = np.array([(*corner, 1.0) for corner in product(*bounds)]).T
    axes = places[len(places) // 2].placement
    points = np.hstack([(np.linalg.inv(axes) @ place.placement @ corners)[:3] for place in places])
    low, high = points.min(axis=1), points.max(axis=1)
    return Part(FINGERS, places[0].joint, axes @ placed((low + high) / 2), coal.Box(*(high - low)))
