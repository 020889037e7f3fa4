"""The postures in which a free move to a pose may end."""

from itertools import islice

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import CollisionCheck
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.planning.moves.reaching import solved, straight_poses
from gdmp_ros.robot import ik
from gdmp_ros.robot.model import Robot


def postures_for(robot: Robot, check: CollisionCheck, pose: Array, near: Array) -> list[Array]:
    """Clear postures with the tool at `pose`, best first."""
    joints = near[None]
    for step in straight_poses(robot.poses(joints)[0], pose, np.linspace(0, 1, 7)[1:]):
        joints, found = solved(robot, step, joints)
    if found[0] and robot.room(joints).min() > 0.1 and check.room(joints, 0.01)[0] >= 0:
        return [joints[0]]
    others = sorted(islice(ik.postures(robot, pose), 8), key=lambda q: float(np.abs(q - near).max()))
    if not others:
        raise InfeasibleError(f"The pose is out of the {robot.name}'s reach. Move it well inside.", "reach", 0.0)
    return [q for q in others if check.room(q[None], 0.01)[0] >= 0] or others
