"""A search over a redundant arm's self-motions, for paths on which dodging the nearest stop is not enough."""

from collections.abc import Callable

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.geometry import rotations
from gdmp_ros.robot.model import Robot

SINGULAR = 0.008  # the Jacobian's smallest singular value at which a posture counts as singular
_SWIVEL = 0.1  # the self-motion tried from one pose to the next [rad]
_CELL = 0.09  # postures that round to the same multiples of this count as one [rad]
_MARGIN = 0.03  # from the stops, as the result is yet to be smoothed [rad]
_BEAM = 120
# A posture on the margin of a solid costs as much as five swivels, and that fades over this distance [m].
_CROWDING_COST, _CROWDING = 0.05, 0.01

Room = Callable[[Array], Array]  # how far each posture is beyond the margins of all that it could hit [m]


def newton_steps(robot: Robot, targets: Array, joints: Array) -> tuple[Array, Array]:
    """For each row of `joints`, the least step towards its target pose, and the Jacobian."""
    poses, jacobians = robot.poses_and_jacobians(joints)
    error = np.hstack([targets[..., :3] - poses[:, :3], rotations.between(poses[:, 3:], targets[..., 3:])])
    transposed = jacobians.transpose(0, 2, 1)
    steps = transposed @ np.linalg.solve(jacobians @ transposed + 1e-9 * np.eye(6), error[..., None])
    return steps[..., 0], jacobians


def all_postures(robot: Robot, pose: Array) -> Array:
    """Many joints that reach `pose`, from all over the arm's range."""
    lower, upper = robot.span()
    low, high = lower + _MARGIN, upper - _MARGIN
    joints = np.random.default_rng(0).uniform(low, high, (600, len(low)))
    for _ in range(30):
        steps, _ = newton_steps(robot, pose, joints)
        size = np.abs(steps).max(axis=1, keepdims=True)
        joints = np.clip(joints + steps / np.maximum(2 * size, 1), low, high)
    return joints[size[:, 0] < 1e-6]


def search_from(robot: Robot, poses: Array, entry: int, start: Array | None, free: Room | None = None) -> Array | None:
    """Joints for each of `poses`, searched both ways from the row `entry`: from `start`, or else from any posture."""
    seeds = all_postures(robot, poses[entry]) if start is None else start[None]
    if start is None and free is not None and len(seeds):
        seeds = seeds[free(seeds) >= 0]
    onward = _search(robot, poses[entry:], seeds, free)
    back = None if onward is None else _search(robot, poses[entry::-1], onward[:1], free)
    return None if onward is None or back is None else np.vstack([back[:0:-1], onward])


def _search(robot: Robot, poses: Array, seeds: Array, free: Room | None) -> Array | None:
    """Joints for each of `poses`, beginning at one of `seeds`, by a beam search; None if it finds none."""
    if not len(seeds):
        return None
    levels, parents, cost = [seeds], [], np.zeros(len(seeds))
    swivels = np.array([0, -_SWIVEL, _SWIVEL] if seeds.shape[1] > 6 else [0.0])
    margin = min(_MARGIN, robot.room(seeds).min(axis=1).max())
    too_close = 0.0 if free is None else min(free(seeds).max(), 0.0)  # a start within a margin has to get out of it
    for pose in poses[1:]:
        steps, jacobians = newton_steps(robot, pose, levels[-1])
        _, sizes, directions = np.linalg.svd(jacobians)
        parent = np.repeat(np.arange(len(steps)), len(swivels))
        joints = (levels[-1] + steps)[parent] + np.tile(swivels, len(steps))[:, None] * directions[parent, -1]
        for _ in range(2):
            steps, _ = newton_steps(robot, pose, joints)
            joints = joints + steps
        moved, room = joints - levels[-1][parent], robot.room(joints).min(axis=1)
        usable = (np.abs(steps).max(axis=1) < 0.01) & (np.abs(moved).max(axis=1) < 0.5) & (room >= margin)
        usable = np.flatnonzero(usable & (sizes[parent, 5] > SINGULAR))
        if not len(usable):
            return None
        cost = cost[parent] + np.sum(moved**2, axis=1) + 0.02 * np.exp(-np.abs(room) / 0.15)
        usable = usable[np.argsort(cost[usable])]
        kept = usable[np.unique(np.rint(joints[usable] / _CELL), axis=0, return_index=True)[1]]
        if free is not None:
            spare = free(joints[kept])
            cost[kept] += _CROWDING_COST * np.exp(-spare.clip(-_CROWDING) / _CROWDING)
            if not len(kept := kept[spare >= too_close]):
                return None
            too_close = min(spare.max(), 0.0)
        # Thinning evenly, not by cost, keeps the far postures that only later turn out to be needed.
        kept = kept[np.unique(np.linspace(0, len(kept) - 1, _BEAM).astype(int))]
        levels.append(joints[kept])
        parents.append(parent[kept])
        cost = cost[kept]
    picks = [int(np.argmin(cost))]
    for parent in reversed(parents):
        picks.append(parent[picks[-1]])
    return np.array([level[pick] for level, pick in zip(levels, reversed(picks), strict=True)])
