"""The static friction of the fingers' pads in Gazebo.

DART's contacts are a few rigid points, which come and go in a fast carry. An object then slips by centimetres, though
real friction would hold it. So an object that lies still between the pads is fixed to the hand, for as long as their
friction could bear its load. Beyond that it is left to DART's contacts again, and slides.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.robot.model import Robot
from gdmp_ros.sim.gazebo.bodies import finger_bases
from gdmp_ros.sim.gazebo.fingers import Fingers
from gdmp_ros.sim.gazebo.props import Props
from gdmp_ros.sim.gazebo.sdf import GRIPPY
from gdmp_ros.sim.world import FINGER_BOX, FreeBox

_LEAST_SQUEEZE = 0.5  # half of the weakest grasp [N]
# A pad lies on a face at a gap between these two. A finger sinks in by up to 0.7 mm in each step in which DART misses
# the contact, and DART takes a second to push it out again [m].
_SUNK, _OFF = -0.002, 0.0001
_PRESSED = 0.00005  # the fingers wait this far inside a fixed object, so that DART has contacts once it is free [m]
_FLAT = math.cos(0.02)  # a face that is turned further is half a millimetre off at one end of the pad
# An object lies still if it moves less than this between the fingers in each of so many steps. That is twice the speed
# at which DART pushes two shapes out of each other [m, rad].
_STILL, _STILL_TURN, _STILL_STEPS = 2e-6, 1e-4, 10
_STICKS_AGAIN = 0.8  # of what friction can bear, so that a load at the very limit does not fix and free it in turn
# Points 2 mm apart on a pad, as x and z in its finger's frame [m].
_PAD = np.array(list(product(np.linspace(-1, 1, 10), np.linspace(0, 2, 28)))) * FINGER_BOX[1][::2]


class _Patch(NamedTuple):
    """Where the pads lie on an object [m]."""

    center: Array  # in the frame of the closed left finger
    radius: float  # to its corners, which bear a twist in DART's contacts and in MuJoCo's
    faces: list[float]  # the positions at which the two fingers touch


class Grasp:
    """Call `update` after each step. `held` is the object that is to be fixed to the hand in the next one."""

    def __init__(self, robot: Robot, fingers: Fingers, props: Props) -> None:
        to_tool = robot.model.frames[robot.tool].placement.inverse()
        self._base = next((to_tool * base for base in finger_bases(robot)), None)
        self._fingers = fingers
        self._props = props
        self.held: FreeBox | None = None
        self._patch = _Patch(np.zeros(3), 0.0, [])
        self._last_placement = pin.SE3.Identity()
        self._still_steps = 0

    def update(self, objects: Sequence[FreeBox], tool: Vector, load: Array) -> None:
        """`load` is what the world does to the hand, at the `tool`'s point in base axes."""
        if self._base is None or self._fingers.squeeze < _LEAST_SQUEEZE:
            self.let_go()
            return
        tool_frame = pin.XYZQUATToSE3(np.array(tool))
        hand = tool_frame * self._base
        wrench = hand.actInv(pin.SE3(np.eye(3), tool_frame.translation).act(pin.Force(load)))
        if self.held is None:
            self._take_hold(objects, hand, wrench)
        elif self._share_of_friction(wrench) > 1:
            self.let_go()

    def let_go(self) -> None:
        self.held = None
        self._fingers.blocked_at = []
        self._still_steps = 0

    def _take_hold(self, objects: Sequence[FreeBox], hand: Any, wrench: Any) -> None:
        for free in objects:
            placement = hand.actInv(pin.XYZQUATToSE3(np.array(self._props.pose_of(free))))
            if (patch := self._patch_on(free, placement)) is not None:
                break
        else:
            self._still_steps = 0
            return
        moved = pin.log6(self._last_placement.actInv(placement))
        still = np.linalg.norm(moved.linear) < _STILL and np.linalg.norm(moved.angular) < _STILL_TURN
        self._still_steps = self._still_steps + 1 if still else 0
        self._last_placement = placement
        self._patch = patch
        if self._still_steps >= _STILL_STEPS and self._share_of_friction(wrench) < _STICKS_AGAIN:
            self.held = free
            self._fingers.blocked_at = [face - _PRESSED for face in patch.faces]

    def _patch_on(self, free: FreeBox, placement: Any) -> _Patch | None:
        """None unless both pads lie flat on that object."""
        across = np.abs(placement.rotation[1])
        axis = int(across.argmax())
        half, middle = np.divide(free.size, 2), placement.translation[1]
        faces = [half[axis] + middle, half[axis] - middle]
        gaps = np.subtract(self._fingers.positions, faces)
        if across[axis] < _FLAT or gaps.min() < _SUNK or gaps.max() > _OFF:
            return None
        points = np.insert(_PAD, 1, middle, axis=1)
        points = points[(np.abs((points - placement.translation) @ placement.rotation) <= half).all(axis=1)]
        if len(points) < 2:
            return None
        center = points.mean(axis=0)
        return _Patch(center, float(np.linalg.norm(points - center, axis=1).max()), faces)

    def _share_of_friction(self, wrench: Any) -> float:
        """How much of the pads' friction that load needs, for sliding and twisting together."""
        force = wrench.linear
        twisting = (wrench.angular - np.cross(self._patch.center, force))[1]
        needed = math.hypot(force[0], force[2], twisting / self._patch.radius)
        return needed / (2 * GRIPPY * self._fingers.squeeze)
