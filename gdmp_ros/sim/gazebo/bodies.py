"""The rigid bodies of the arm in Gazebo. On purpose, their inertias are not the planner's."""

from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from gdmp_ros.robot import franka
from gdmp_ros.robot.model import Robot
from gdmp_ros.sim.engines.inertias import other_franka_links, perturbed
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.sim.world import FINGER_BASE, FINGER_BOX, FINGER_TRAVEL

# DART has no rotor inertia, and without any the wrist is too light for a controller of 1 kHz. So each link carries a
# flat disc about its joint's axis. With the discs further out, a joint of the wrist then has about a rotor's 0.1.
_DISC = 0.05 * np.diag([0.5, 0.5, 1.0])  # [kg m²]
# A real finger has 15 g. One that light would chatter under a servo that runs at 1 kHz [kg].
FINGER_MASS = 0.1
FINGER = pin.Inertia(FINGER_MASS, np.array(FINGER_BOX[0], dtype=float), 1e-5 * np.eye(3))
# Gazebo takes no body without mass or inertia, so every tool has at least this one.
_LEAST_BODY = pin.Inertia(0.01, np.zeros(3), 1e-4 * np.eye(3))


class Bodies(NamedTuple):
    """Pinocchio's inertias, each in its own body's frame.

    `tool` is the body behind the wrist sensor: the hand without its fingers, and the payloads. `carried` is all behind
    that sensor that the robot knows of: the hand with its fingers, and the stated payload.
    """

    links: list[Any]
    tool: Any
    carried: Any

    @classmethod
    def of(cls, robot: Robot, mock: MockSettings, seed: int) -> "Bodies":
        links = [
            pin.Inertia(link.mass, link.lever, link.inertia + _DISC)
            for link in perturbed(other_franka_links(), mock, seed)
        ]
        to_tool = robot.model.frames[robot.tool].placement.inverse()
        stated = _less(robot.model.inertias[len(links)], franka.inertia_of(franka.BODIES[len(links) - 1]))
        stated = stated.se3Action(to_tool) if stated.mass > _LEAST_BODY.mass else _LEAST_BODY
        fingers = pin.Inertia.Zero()
        half_open = pin.SE3(np.eye(3), np.array([0.0, FINGER_TRAVEL / 2, 0.0]))
        for base in finger_bases(robot):
            fingers += FINGER.se3Action(to_tool * base * half_open)
        # The hand gives up the fingers' mass, so that the whole has the stated mass and centre.
        mass = stated.mass - fingers.mass
        centre = (stated.mass * stated.lever - fingers.mass * fingers.lever) / mass
        hand = pin.Inertia(mass, centre, stated.inertia + _LEAST_BODY.inertia)
        hidden = pin.Inertia(mock.hidden_payload, np.zeros(3), np.zeros((3, 3)))
        return cls(links, hand + hidden, hand + fingers)

    def known_model(self, robot: Robot) -> Any:
        """The Pinocchio model by which the robot's firmware carries its weight, and estimates a load."""
        model = robot.model.copy()
        for joint, link in enumerate(self.links, 1):
            model.inertias[joint] = link
        model.appendBodyToJoint(len(self.links), self.carried, model.frames[robot.tool].placement)
        return model


def finger_bases(robot: Robot) -> list[Any]:
    """The frame of each closed finger, on the last link. A finger opens along its own y axis."""
    turns = () if robot.hand is None else (0.0, np.pi)
    return [robot.hand * pin.SE3(pin.exp3(np.array([0, 0, turn])), np.array([0, 0, FINGER_BASE])) for turn in turns]


def _less(whole: Any, part: Any) -> Any:
    rest = whole.toDynamicParameters() - part.toDynamicParameters()
    return pin.Inertia.FromDynamicParameters(rest) if rest[0] > 1e-9 else pin.Inertia.Zero()
