"""The postures in which a free move to a pose may end."""

import numpy as np

from gdmp_ros.arrays import Array, norms
from gdmp_ros.collision.check import CollisionCheck
from gdmp_ros.collision.excuses.resting import SINKING
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.planning.moves.gaps import Gaps
from gdmp_ros.planning.moves.reaching import solved, straight_poses
from gdmp_ros.planning.moves.space import ROOM, pairs_of
from gdmp_ros.robot import ik
from gdmp_ros.robot.body import HELD
from gdmp_ros.robot.model import Robot
from gdmp_ros.robot.self_motion import SINGULAR

_STEPS = np.linspace(0, 1, 6)[1:]  # of the straight way, along which the arm keeps to its branch of the kinematics
_SWIVELS = np.array([-1.6, -1.0, -0.6, -0.25, 0.25, 0.6, 1.0, 1.6])  # self-motions from the posture so reached [rad]
_GUESSES = (16, 200)  # random ones. The second round is for a pose that few postures reach, as deep in a shelf
_ITERATIONS = 24  # a random guess that has not arrived by then is stuck at a stop
_ENOUGH = 3  # with fewer clear postures than this, the second round is made
_MOST = 16
_ALIKE = 0.15  # postures that differ by less than this count as one [rad]
_TOUCH = 0.0005  # how deep the hand may seem to be in a solid that it just touches [m]
# A posture's cost is about the way there [rad]. Being at a stop, on the margin of a solid, or singular adds this much,
# which fades over the second figure [rad, m, least singular value].
_AT_A_STOP = 1.5, 0.2
_CROWDED = 0.6, ROOM / 2
_SINGULAR = 2.0, 0.03
_FAR = 0.5  # a move that is shorter than this is worth only its share of such a detour [rad]


def postures_for(robot: Robot, check: CollisionCheck, pose: Array, near: Array) -> list[Array]:
    """Clear postures with the tool at a pose.

    Args:
        robot: The arm, with the range that its joints may use.
        check: The scene, the obstacles and the hand. The hand and its object may be within the margin, and may touch.
        pose: x y z qx qy qz qw in the base frame.
        near: The posture that the arm comes from.

    Returns:
        One to sixteen postures, best first: near to `near`, and away from the stops, the solids and singularities.

    Raises:
        InfeasibleError: The pose is out of reach, or every posture there collides.
    """
    gaps = Gaps(robot, pairs_of(check))
    fixed = np.array([pair.part.joint == len(near) and not pair.own for pair in gaps.pairs], dtype=bool)
    deepest = np.minimum(gaps.least, [-SINKING if pair.part.name == HELD else -_TOUCH for pair in gaps.pairs])
    random = np.random.default_rng(0)
    postures = _continued(robot, pose, near)
    for count in _GUESSES:
        guesses = np.vstack([_facing(robot, pose), random.uniform(*robot.span(near[None]), (count, len(near)))])
        others, found = solved(robot, pose, guesses, _ITERATIONS)
        postures = _distinct(np.vstack([postures, _unwound(robot, others[found], near)]))
        if not len(postures):
            continue
        table = gaps.at(postures, ROOM)
        if (too_deep := fixed & (table[0] < deepest)).any():
            raise _blocked(gaps, np.where(too_deep, table[0], np.inf), "Move the pose, or check the scene.")
        room = (table - gaps.least)[:, ~fixed].min(axis=1, initial=ROOM)
        if np.count_nonzero(room >= 0) >= (_ENOUGH if len(near) > 6 else 1):
            break
    if not len(postures):
        raise InfeasibleError(
            f"The pose at {_place(pose)} is out of the {robot.name}'s reach, or needs a joint beyond its stop. "
            "Move it well inside the workspace, or give it another orientation.",
            "reach",
            0.0,
        )

    usable = room >= 0
    if not usable.any():  # a link may end within the margin of a solid, as the hand may
        lacking = table - np.where(gaps.own, gaps.least, 0.0)
        lacking[:, fixed] = np.inf
        if not (usable := lacking.min(axis=1) > 0).any():
            best = lacking.min(axis=1).argmax()
            remedy = "No other posture is clear there. Move the pose, give it another orientation, or check the scene."
            raise _blocked(gaps, np.where(lacking[best] <= 0, table[best], np.inf), remedy)
    solid_room = (table - gaps.least)[:, ~fixed & ~gaps.own].min(axis=1, initial=ROOM)
    costs = _costs(robot, postures[usable], near, solid_room[usable])
    return list(postures[usable][np.argsort(costs, kind="stable")[:_MOST]])


def _continued(robot: Robot, pose: Array, near: Array) -> Array:
    """The posture that a straight move from `near` ends in, and that with the elbow swung to either side."""
    joints = near[None]
    for step in straight_poses(robot.poses(joints)[0], pose, _STEPS)[:-1]:
        joints, _found = solved(robot, step, joints, 1)
    joints, found = solved(robot, pose, np.vstack([near, joints]), _ITERATIONS)
    joints = joints[found]
    if not len(joints) or len(near) == 6:
        return joints
    self_motion = np.linalg.svd(robot.jacobians(joints[:1])[0])[2][-1]
    swung, found = solved(robot, pose, joints[0] + _SWIVELS[:, None] * self_motion)
    return np.vstack([joints, swung[found]])


def _facing(robot: Robot, pose: Array) -> Array:
    """The arm's home, turned towards the pose."""
    return np.append(np.arctan2(pose[1], pose[0]), robot.home[1:])


def _unwound(robot: Robot, postures: Array, near: Array) -> Array:
    """A joint with a range of over a full turn takes the winding that is nearest to `near`."""
    turns = robot.screws(robot.link_frames(near[None]))[0, :, 3:].any(axis=1)
    nearest = postures - 2 * np.pi * np.rint((postures - near) / (2 * np.pi))
    return np.where(turns & (robot.room(nearest) > ik.CLEARANCE), nearest, postures)


def _distinct(postures: Array) -> Array:
    """The first of each group that are alike."""
    alike = np.abs(postures[:, None] - postures).max(axis=2, initial=0.0) < _ALIKE
    kept: list[int] = []
    for number in range(len(postures)):
        if not alike[number, kept].any():
            kept.append(number)
    return postures[kept]


def _costs(robot: Robot, postures: Array, near: Array, room: Array) -> Array:
    """The joint that moves most sets the time of a move. The others count too, as they have to be accelerated."""
    change = postures - near
    way = (np.abs(change).max(axis=1) + norms(change)) / 2
    dexterity = np.linalg.svd(robot.jacobians(postures), compute_uv=False)[:, 5] - SINGULAR
    spares = ((robot.room(postures).min(axis=1), _AT_A_STOP), (room, _CROWDED), (dexterity, _SINGULAR))
    discomfort = sum(cost * np.exp(-spare / fading) for spare, (cost, fading) in spares)
    return way + min(way.min() / _FAR, 1) * discomfort


def _blocked(gaps: Gaps, apart: Array, remedy: str) -> InfeasibleError:
    """Name the pair with the least of the gaps `apart`."""
    pair = gaps.pairs[int(apart.argmin())]
    how = f"go {-apart.min() * 1e3:.0f} mm into" if apart.min() < -_TOUCH else "touch"
    padded = ", by the padded shapes with which the robot guards itself" if pair.own and gaps.robot.rated else ""
    message = f"At the move's goal {pair.part.name} would {how} {pair.other.name}{padded}. {remedy}"
    return InfeasibleError(message, "collision", 0.0)


def _place(pose: Array) -> str:
    return "({:.3f}, {:.3f}, {:.3f}) m".format(*pose[:3])
