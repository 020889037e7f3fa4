"""The room that a stall needs beside the solids of the scene, as a bound on a path's timing."""

from collections.abc import Iterator

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.nearness import Probes
from gdmp_ros.geometry.path import Path
from gdmp_ros.planning.feedforward import Feedforward
from gdmp_ros.planning.stalls.response import swings
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.timing.problem import Effort, TimingProblem

_REACH = 0.25  # at the rated speed a stall carries the arm 0.15 m, and its acceleration half as far again [m]
_SPACING = 0.006  # between the places that are looked at [m]
# A swing may use this share of a gap. The rest is for the model's error, and for the offset of a pause or a stop.
_USABLE_SHARE = 0.8
_TRACKING_ERROR = 0.002  # of an arm that is not calibrated, at the speeds that are left near a solid [m]
_CALIBRATED_TRACKING_ERROR = 0.0007  # one and a half times what a calibrated one strays at full speed [m]
# Where the demonstration touched a solid there is no gap. A swing of this size meets the solid at about 0.03 m/s,
# which is 8 N for 4 kg and 20 kN/m [m].
_LEAST_ROOM = 0.002
_LEAST_ROOM_BY_HAND = 0.004  # a rail that was any slower would feel stuck [m]
_SUPPORT_RADIUS = 0.1  # an object is taken to have stood on something level, at least this far each way [m]
_ON_THE_TABLE = 0.1  # an object that is grasped lower than this over the table may have stood on it [m]
_UNDER_SUPPORT = 0.005  # a tool that is this far below a place of grasping or releasing has left what is there [m]
_NOTHING = 1e-6  # stands for 0 in a logarithm


class StallRoom:
    """For one path with its joints. It is `binding` only if the arm comes near a solid.

    A swing is linear in u̇, ü and u̇². For each of the three, the largest share of any gap is taken. Their sum is more
    than any one swing, and it stays so at every slower pace.
    """

    def __init__(
        self, problem: TimingProblem, workcell: Workcell, feedforward: Feedforward | None = None, push: float = 0.0
    ) -> None:
        """`push` is the force of a hand that may be on the arm meanwhile [N]."""
        self.binding = False
        self.solid = ""  # the one that it comes nearest to
        if workcell.scene.empty or problem.joints is None or not workcell.shapes:
            return
        self._u = u = np.linspace(0, 1, max(round(problem.path.length / _SPACING), 12) + 1)
        joints = problem.joints(u)
        frames = workcell.robot.link_frames(joints)
        of_arm = workcell.plain_check.marked(problem.path.marks).probes(u, frames, _REACH)
        if not (found := [*of_arm, *_held_object(problem.path, u, len(frames), workcell.scene.table)]):
            return
        self.binding = True
        probes = Probes.joined(found)
        self.solid = probes.solids[probes.gaps.argmin()]

        near, index = np.unique(probes.rows, return_inverse=True)
        feedforward = feedforward or Feedforward(problem, workcell)
        moves = swings(workcell, feedforward, u[near], joints[near], problem.joints(u[near], 1))
        tracking_error = _TRACKING_ERROR if workcell.calibrated is None else _CALIBRATED_TRACKING_ERROR
        room = _USABLE_SHARE * probes.gaps - tracking_error - push / workcell.controller.stiffness
        room = np.maximum(room, _LEAST_ROOM_BY_HAND if push else _LEAST_ROOM)
        levers = _levers(workcell.robot.screws(frames)[probes.rows], probes) / room[:, None]
        shares = (levers[:, None, None] @ moves[index])[:, :, 0]
        self._most, self._least = np.full((2, len(u), 3), _NOTHING)
        np.maximum.at(self._most, probes.rows, shares.max(axis=1))
        np.maximum.at(self._least, probes.rows, -shares.min(axis=1))

    def efforts(self, u: Array) -> list[Effort]:
        """The share of the room that a stall would take, while speeding up and while slowing down."""
        if not self.binding:
            return []
        speed, speeding_up, bend = (self._at(u, self._most[:, term]) for term in range(3))
        return [Effort(speed, speeding_up, bend), Effort(speed, -self._at(u, self._least[:, 1]), bend)]

    def use(self, u: Array, du: Array, ddu: Array) -> tuple[Array, Array]:
        """The parts of that share which go with a track's pace, and with the square of its pace."""
        speeding_up, slowing_down = self.efforts(u)
        inertial = np.maximum(speeding_up.acceleration * ddu[:, None], slowing_down.acceleration * ddu[:, None])
        return speeding_up.speed * du[:, None], inertial + speeding_up.bend * du[:, None] ** 2

    def top_rates(self, u: Array) -> tuple[Array, Array]:
        """The highest u̇ forward and backward, for a target that leads the arm but is not shaped for its inertia."""
        return 1 / self._at(u, self._most[:, 0])[:, 0], 1 / self._at(u, self._least[:, 0])[:, 0]

    def _at(self, u: Array, values: Array) -> Array:
        """A share goes with one over the gap, which a logarithm follows closely, and from above."""
        return np.exp(np.interp(u, self._u, np.log(values)))[:, None]


def _levers(screws: Array, probes: Probes) -> Array:
    """How far each probe moves along its way for a unit move of each joint."""
    wrenches = np.hstack([probes.ways, np.cross(probes.points, probes.ways)])
    moved = np.arange(screws.shape[1]) < probes.links[:, None]
    return np.einsum("nji,ni->nj", screws, wrenches) * moved


def _held_object(path: Path, u: Array, link: int, table: float | None) -> Iterator[Probes]:
    """Its shape is not known. But it stood on something where it was grasped, and will where it is released."""
    marks, positions = path.marks, path.pose_at(u)[:, :3]
    events = [stop for number, stop in enumerate(marks.stops) if marks.kind(number) != "move"]
    if not events:
        return
    grasps = np.array([grip.grasp for grip in marks.grips])
    carrying = grasps[np.searchsorted(marks.stops, u.clip(1e-9, 1 - 1e-9))]
    places = path.pose_at(np.array(events))[:, :3]
    for place in places:
        height = positions[:, 2] - place[2]
        on_the_table = table is not None and place[2] < min(table + _ON_THE_TABLE, places[:, 2].min() + _UNDER_SUPPORT)
        above = on_the_table | (np.linalg.norm(positions[:, :2] - place[:2], axis=1) < _SUPPORT_RADIUS)
        rows = np.flatnonzero(carrying & above & (height > -_UNDER_SUPPORT) & (height < _REACH))
        if count := len(rows):
            down = np.broadcast_to([0.0, 0.0, -1.0], (count, 3))
            names = np.full(count, "what the held object stands on", dtype=object)
            yield Probes(rows, np.full(count, link), positions[rows], down, height[rows], names)
