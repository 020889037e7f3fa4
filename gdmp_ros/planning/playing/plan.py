"""The plan of a playback."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.ahead import require_free
from gdmp_ros.collision.check import Demonstration
from gdmp_ros.control.motions import Play, ReachEvent, Settle, Wait
from gdmp_ros.control.poses import distance
from gdmp_ros.control.running.motion import Segment
from gdmp_ros.control.settings import DT
from gdmp_ros.control.status import PathStatus
from gdmp_ros.control.tables import Track
from gdmp_ros.errors import GdmpError, in_part, recounted
from gdmp_ros.geometry.adapt import with_new_goal
from gdmp_ros.geometry.marks import Grip, Marks
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import Path, PoseLike
from gdmp_ros.geometry.tasks.contacts import Contact, Insertion
from gdmp_ros.geometry.via import WAY_IN
from gdmp_ros.planning import approach, way_in
from gdmp_ros.planning.contact.segments import require_feasible, segment_of
from gdmp_ros.planning.contact.shape import for_contact, require_unbent, shifted_rest
from gdmp_ros.planning.contact.way_out import HoleLine
from gdmp_ros.planning.plan import Plan
from gdmp_ros.planning.playing import bending
from gdmp_ros.planning.playing.legs import Leg, TimedLegs, Untimed, time_legs
from gdmp_ros.planning.request import Request, StartState
from gdmp_ros.planning.route import find_route
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.timing.laps import taught_laps, unrolled
from gdmp_ros.timing.legs import edges, resting_time
from gdmp_ros.timing.problem import TimingProblem
from gdmp_ros.timing.trajectory import Trajectory

# A bend branches off ahead of the arm, by the sum of these two for each attempt.
_SLOWING_TIME = 0.4  # for sending the bend, and slowing to its pace [s]
_PLANNING_TIME = 0.06  # for working it out, per second of the leg
_RETIMING = 1.05  # a path that is shifted by some millimetres may need this much more time
_IN_THE_HOLE = 1e-5  # an insertion that has stopped further than this from its end is resumed from its start [m]


@dataclass(frozen=True, eq=False, kw_only=True)
class PlayPlan(Plan):
    """A playback at one of its legs. Its "goal" is where the motion ends, also in a reversed run.

    Attributes:
        untimed: The route, and how to time it.
        timed: The legs. There are none while the plan is `unfinished`.
        number: The number of the present leg.
        bend: What has replaced the present leg's path, if anything has.
        events_before: The gripper events of the run that lie before this plan's path.
        hole_before: The latest insertion before the present leg, if any.
    """

    untimed: Untimed
    timed: TimedLegs = TimedLegs()
    number: int = 0
    bend: bending.Bend | None = None
    events_before: int = 0
    hole_before: HoleLine | None = None

    @property
    def legs(self) -> Sequence[Leg]:
        return self.timed.legs

    @property
    def problem(self) -> TimingProblem:
        """The present leg's path and joints."""
        if self.bend is not None:
            return self.bend.problem
        return self.untimed.problem if self.unfinished else self._leg.problem

    @property
    def trajectory(self) -> Trajectory:
        """The present leg's timing."""
        return self._leg.trajectory

    @property
    def track(self) -> Track | None:
        return None if self.unfinished else (self.bend or self._leg).track

    @property
    def tail(self) -> Sequence[Segment]:
        if (track := self.track) is None:
            return ()
        ends = np.cumsum([0, *(leg.trajectory.duration for leg in self.legs)])
        share = (ends[self.number : self.number + 2] / ends[-1]).tolist()
        return self._segments(track, share, last=self._on_last_leg)

    @property
    def path(self) -> Path:
        return self.untimed.path if len(self.legs) > 1 or self.untimed.path.closed else self.problem.path

    @property
    def duration(self) -> float:
        return self.timed.duration

    @property
    def goal(self) -> Array:
        return (self.problem.path if self._on_last_leg else self.untimed.path).pose_at(np.array(1.0))

    def resumed_at(self, s: float | None) -> float:
        """The generator's s runs along the detours too, and `part` counts along the path as it was asked for."""
        untimed = self.untimed
        if s is None:
            return untimed.whole_s(untimed.path, 0.0)
        first, last = self._leg.span
        leg_path = untimed.path if untimed.path.closed else self._leg.problem.path
        u = first + (last - first) * leg_path.parameter(abs(s - untimed.whole_s(leg_path, 0.0)))
        if self.inserts and abs(s - untimed.whole_s(leg_path, leg_path.length)) > _IN_THE_HOLE:
            u = np.array(first)
        asked = untimed.route.asked
        along = float(asked.arc_length(u))
        return asked.marks.first_s + (asked.length - along if untimed.request.reverse else along)

    @property
    def unfinished(self) -> bool:
        return not self.legs

    def finished(self) -> "PlayPlan":
        timed = time_legs(self.untimed)
        return replace(self, timed=timed, warnings=self.warnings + timed.warnings)

    @property
    def grips(self) -> Sequence[Grip]:
        return self.untimed.route.asked.marks.grips

    @property
    def first_grips(self) -> Sequence[Grip]:
        """An event at the very start may have happened already."""
        return self.grips[: 2 if 0 in self.untimed.path.marks.stops else 1]

    def grip_at(self, gate: Sequence[int]) -> Grip | None:
        return None if self._leg.event is None else self.grips[self._leg.event + 1]

    @property
    def event_count(self) -> int:
        return self.events_before + len(self.path.marks.stops)

    @property
    def inserts(self) -> bool:
        return isinstance(self._contact, Insertion)

    @property
    def hole_line(self) -> HoleLine | None:
        if not isinstance(contact := self._contact, Insertion):
            return self.hole_before
        return HoleLine.of(self._leg.problem.path, contact, held=self._leg.track.load is not None)

    @property
    def has_sequel(self) -> bool:
        return self.inserts and not self._on_last_leg

    def sequel(self, speed: float, obstacles: Sequence[Sphere], hole: Sequence[float] = ()) -> "PlayPlan":
        """The rest of the path, shifted to where the hole was. Its first event is the one that has just been."""
        untimed = self.untimed
        assert self.problem.joints is not None
        rest, joints = shifted_rest(
            self.workcell.robot, untimed.route.asked, self._leg.span[1], hole, self.problem.joints(1.0)
        )
        now = StartState(rest.pose_at(np.array(0.0)), joints, speed, obstacles)
        route = find_route(self.workcell, rest, now, untimed.route.scaling, demonstration=untimed.route.demonstration)
        require_unbent(rest, route.problem.path)
        # A duration that was asked for is that of the whole, so the rest gets its own legs' share of it.
        left = sum(leg.trajectory.duration for leg in self.legs[self.number + 1 :])
        left += resting_time(rest, self.workcell.gripper_delay)
        request = replace(untimed.request, duration=untimed.request.duration and _RETIMING * left)
        untimed = replace(untimed, route=route, request=request)
        timed = time_legs(untimed)._replace(duration=self.duration)
        return replace(
            self,
            workcell=route.workcell,
            check=route.check,
            obstacles=obstacles,
            untimed=untimed,
            timed=timed,
            number=int(0 in rest.marks.stops),
            events_before=self.event_count - len(rest.marks.stops),
            hole_before=self.hole_line,
        )

    def after_event(self) -> tuple["PlayPlan", Sequence[Segment]]:
        if self._on_last_leg:
            return self, ()
        following = replace(self, number=self.number + 1, bend=None)
        return following, following.after_rest

    def check_ahead(self, obstacles: Sequence[Sphere], where: PathStatus) -> None:
        if (track := self.track) is not None:
            with recounted(lambda s: s if track.laps is None else s % track.laps.length):
                require_free(self.check.marked(self.problem.path.marks), obstacles, track.joints, track.s, where.row)

    def require_movable_goal(self, paused: bool) -> None:
        if self.path.closed:
            raise GdmpError("The laps of a loop have no goal to move. Call stop, and give play another start.")
        if self._contact is not None or (self.path.marks.contacts and not self._on_last_leg):
            raise GdmpError("The goal can move only after the last contact on the way. Give it to play instead.")
        if not self._on_last_leg:
            raise GdmpError("The goal can move only after the last gripper event on the way. Give it to play instead.")

    def revised(
        self, goal: PoseLike | None, obstacles: Sequence[Sphere], where: PathStatus, attempt: int = 1
    ) -> "PlayPlan | None":
        # A bend would have to be the same in every lap, or would leave the surface. So an obstacle ends such a run.
        if self.path.closed or self._contact is not None:
            return None
        head_start = attempt * (_SLOWING_TIME + _PLANNING_TIME * self.trajectory.duration)
        row = where.row + where.pace * head_start / DT
        target = self.aimed_at(goal)
        with recounted(partial(self.untimed.whole_s, self._leg.problem.path)):
            bend = bending.bend(self.untimed, self._leg, self.problem, target, obstacles, row)
        return None if bend is None else replace(self, bend=bend)

    def final_move(self, goal: PoseLike | None, obstacles: Sequence[Sphere]) -> Path | None:
        assert self.problem.joints is not None
        end = self.problem.path.pose_at(np.array(1.0))
        wanted = self.aimed_at(goal).pose_at(np.array(1.0))
        if distance(end, wanted) < 1e-5:
            return None
        if self._leg.event is not None:
            raise GdmpError(
                "The rest of the path cannot be bent, and the gripper acts at its end. Give play that goal."
            )
        return bending.clear_way(self.untimed.route, end, self.problem.joints(1.0), wanted, obstacles)

    def continued(self, final_move: Path, speed: float, obstacles: Sequence[Sphere]) -> "PlayPlan":
        """It is as gentle as an approach."""
        assert self.problem.joints is not None
        now = StartState(final_move.pose_at(np.array(0.0)), self.problem.joints(1.0), speed, obstacles)
        workcell = bending.at_the_end(self.untimed.route)
        workcell = replace(workcell, limits=workcell.limits & approach.gentle(workcell.approach_speed))
        request = Request(until_contact=self.untimed.request.until_contact)
        plan = plan_play(workcell, final_move, None, request, now, demonstration=self.untimed.route.demonstration)
        return replace(plan, envelope=replace(plan.envelope, continues=True, sends_posture=self.envelope.sends_posture))

    def goal_warnings(self, goal: PoseLike | None) -> list[str]:
        return self.untimed.route.goal_warnings(self._asked, goal)

    def aimed_at(self, goal: PoseLike | None) -> Path:
        """The present leg as it was asked for, ending at `goal` instead. Its via-points stay."""
        return with_new_goal(self._asked, goal, self.untimed.route.scaling)[0]

    def _segments(self, track: Track, share: Sequence[float], last: bool) -> Sequence[Segment]:
        """Those of the present leg: its track, any wait at its end, and the settling if it is the `last`."""
        grip = self.grip_at(())
        if self._contact is None:
            play = Play(track, share, grip is not None, self.untimed.request.until_contact)
        else:
            play = segment_of(self.workcell, self.problem, self.trajectory.u, track, share, grip is not None)
        if grip is None:
            return (play, Settle()) if last else (play, Wait(for_gripper=False))
        lets_go = not grip.grasp and track.load is not None
        return play, ReachEvent(lets_go), Wait(lets_go), *[Settle()] * last

    @property
    def _contact(self) -> Contact | None:
        """What the present leg is, if it is a stretch of contact."""
        return None if self.unfinished else next(iter(self._leg.problem.path.marks.contacts), None)

    @property
    def _leg(self) -> Leg:
        return self.legs[self.number]

    @property
    def _on_last_leg(self) -> bool:
        return self.number + 1 >= len(self.legs)

    @cached_property
    def _asked(self) -> Path:
        """The present leg, before any detour."""
        whole = self.untimed.route.asked
        if self.unfinished or self._leg.span[0] == self._leg.span[1]:
            return whole
        asked = whole.between(*self._leg.span)
        # The goal may take an event at the leg's end along. The way out of one at its start has to stay.
        way_out = [float(asked.parameter(min(WAY_IN, asked.length / 3)))] if 0 in asked.marks.stops else []
        return asked.marked(Marks(pins=(*asked.marks.pins, *way_out)))


def plan_play(
    workcell: Workcell,
    path: Path,
    taught: Array | None,
    request: Request,
    now: StartState,
    staged: bool = False,
    demonstration: Demonstration | None = None,
) -> PlayPlan:
    """Plan a playback from where the arm is.

    Args:
        workcell: The robot and its surroundings.
        path: The path as it was taught. It is adapted as the request says.
        taught: The skill's own timing, if it has one.
        request: What was asked for.
        now: Where the arm is, the set speed, and the obstacles.
        staged: Whether the plan may be left `unfinished`, so that the path is timed during the approach. A timing
            that was asked for may yet be refused, so it is always planned at once.
        demonstration: The hand may come as close to the scene as it did in this. By default it is the `path`.

    Raises:
        GdmpError: The request makes no sense, or the arm cannot carry it out.
    """
    demonstration = demonstration or Demonstration(path)
    asked, mirrored = request.applied_to(path)
    if request.repeat <= 1:  # one lap runs from rest to rest, as any open path does
        asked = asked.unrolled(1)
    elif asked.marks.contacts and len(edges(asked)) > 2:  # the arm rests at each end of a contact, so no lap repeats
        taught = taught_laps(taught, request.repeat)
        asked = unrolled(TimingProblem(asked, None, workcell.robot, workcell.limits), request.repeat).path
    if asked.marks.contacts and request.until_contact:
        raise GdmpError("The skill is meant to touch, so until_contact cannot end it. Leave that out, or give a part.")
    asked = for_contact(asked.mirrored() if request.reverse else asked)
    route = find_route(workcell, asked, now, request.scaling, demonstration=demonstration)
    require_feasible(route)
    untimed = Untimed(route, request, taught, now.speed)
    problem = untimed.problem
    assert problem.joints is not None
    with in_part(asked.marks.first_s):
        problem.require_holdable()
    start = problem.path.pose_at(np.array(0.0))
    way = way_in.timed(route.workcell, now, start, problem.joints(0.0), route.way_in)
    plan = PlayPlan(
        workcell=route.workcell,
        check=route.check,
        obstacles=now.obstacles,
        envelope=replace(route.workcell.envelope(now), awaits_touch=bool(request.until_contact)),
        approach=way.track,
        swings=way.swings,
        warnings=(*route.warnings, *mirrored),
        untimed=untimed,
    )
    return plan if staged and untimed.fastest and way.track else plan.finished()
