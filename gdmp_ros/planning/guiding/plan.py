"""The plan of a guidance."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from gdmp_ros.collision.check import Demonstration
from gdmp_ros.collision.detours import first_clear
from gdmp_ros.collision.nearness import Probes
from gdmp_ros.control.guiding.assistance import check_assist
from gdmp_ros.control.guiding.gates import gates_behind
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.motions import Guide, Tare
from gdmp_ros.control.running.motion import Segment
from gdmp_ros.control.settings import GuideSettings
from gdmp_ros.control.status import PathStatus
from gdmp_ros.control.tables import Rail
from gdmp_ros.errors import GdmpError, in_part, recounted
from gdmp_ros.geometry.adapt import with_new_goal
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import Path, PoseLike
from gdmp_ros.geometry.tasks.contacts import Press
from gdmp_ros.planning import way_in
from gdmp_ros.planning.contact.segments import forces_on_rail, require_feasible
from gdmp_ros.planning.contact.shape import for_contact, require_unbent
from gdmp_ros.planning.guiding import fades
from gdmp_ros.planning.guiding.rail import RAIL_TOLERANCE, as_revision, for_real_arm, rail_for, require_clear_rail
from gdmp_ros.planning.load import load_on_rail, rail_warnings
from gdmp_ros.planning.plan import PAUSED, Plan
from gdmp_ros.planning.request import Request, StartState
from gdmp_ros.planning.route import Route, find_route
from gdmp_ros.planning.stalls.room import StallRoom
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.timing.problem import TimingProblem

_FIRM_PUSH = 18.0  # the most that the presets for a Franka take for a hand, just under its reflex [N]
_SUDDEN = 1.5  # a force that comes at once takes the ringing arm this many times as far as a steady one
_GRID_STRIDE = 4  # a path's grid has several points to each control point, and a warning needs only one


@dataclass(frozen=True, eq=False, kw_only=True)
class GuidePlan(Plan):
    """A guidance along one rail. A revised rail keeps the s of the first one, so that the phase runs on unchanged.

    Obstacles are checked against the rail, since that leaves the path where it bridges a hook.

    Attributes:
        route: The path and its joints, as they were first planned.
        problem: The path and the joints of the present rail.
        guide: The segment, which holds that rail.
    """

    route: Route
    problem: TimingProblem
    guide: Guide
    judged: ClassVar[bool] = False

    @property
    def opening(self) -> Sequence[Segment]:
        return *super().opening, Tare()

    @property
    def tail(self) -> Sequence[Segment]:
        return (self.guide,)

    @property
    def rail(self) -> Rail:
        return self.guide.rail

    @property
    def path(self) -> Path:
        return self.problem.path

    @property
    def grips(self) -> Sequence[Grip]:
        return self.route.asked.marks.grips

    @property
    def first_grips(self) -> Sequence[Grip]:
        """At an event, the state on either side of it will do, unless a weight would be held up that is not there."""
        s = self.guide.s
        behind = gates_behind(self.rail, s)
        beside = [n + (n == behind) for n, gate in enumerate(self.rail.gates) if abs(gate - s) < RAIL_TOLERANCE]
        if self.guide.loads and (load := self.guide.loads[behind]) is not None and load.mass:
            beside = []
        return [self.grips[n] for n in (behind, *beside)] if self.grips else []

    def grip_at(self, gate: Sequence[int]) -> Grip:
        event, way = gate
        return self.grips[event + (way > 0)]

    def check_ahead(self, obstacles: Sequence[Sphere], where: PathStatus) -> None:
        """A hand may go either way, so an obstacle anywhere on the rail is refused."""
        with _counted_as_users_do(self.rail):
            fades.require_free_rail(self.route, self.rail, obstacles)

    def check_hand_over(self, revised: Plan, obstacles: Sequence[Sphere], where: PathStatus) -> None:
        assert revised.rail is not None
        with _counted_as_users_do(self.rail):
            fades.check_obstacles(self.route, self.rail, revised.rail, obstacles, where.s)

    def require_movable_goal(self, paused: bool) -> None:
        if self.guide.forces is not None:
            raise GdmpError("The goal of a rail that presses cannot move. Call stop, and give guide that goal.")
        if paused:  # the fade is a motion, which a pause holds up
            raise GdmpError(PAUSED)

    def revised(
        self, goal: PoseLike | None, obstacles: Sequence[Sphere], where: PathStatus, attempt: int = 1
    ) -> "GuidePlan":
        route = self.route
        check = route.check.among(obstacles)

        def along(detour: Path) -> GuidePlan:
            check.require_tool(detour, route.leaving)
            require_unbent(route.asked, detour)
            problem = route.bent(self.problem, detour)
            rail = _rail_along(route, problem, self.rail.laps.count if self.rail.laps else 0)
            require_clear_rail(fades.on_rail(check, rail, detour), rail, route.leaving)
            rail = as_revision(rail, self.rail, self.workcell.limits)
            fades.check_obstacles(route, self.rail, rail, obstacles, where.s)
            fades.check_scene(route, self.rail, rail)
            return replace(self, problem=problem, guide=replace(self.guide, rail=rail))

        target = self.aimed_at(goal)
        with _counted_as_users_do(self.rail):
            return first_clear(check, target, along, self.problem.joints)

    def goal_warnings(self, goal: PoseLike | None) -> list[str]:
        return self.route.goal_warnings(self.route.asked, goal) + _push_warnings(self.route, self.problem)

    def aimed_at(self, goal: PoseLike | None) -> Path:
        """The path as it was asked for, ending at `goal` instead. Its via-points stay."""
        return with_new_goal(self.route.asked, goal, self.route.scaling)[0]


def plan_guide(
    workcell: Workcell, path: Path, request: Request, now: StartState, demonstration: Demonstration | None = None
) -> GuidePlan:
    """Plan a guidance from where the arm is. The arguments are those of `plan_play`.

    Raises:
        GdmpError: The request makes no sense, or the arm cannot carry it out.
    """
    check_assist(request.assist)
    demonstration = demonstration or Demonstration(path)
    asked, mirrored = request.applied_to(path)
    presses = tuple(contact for contact in asked.marks.contacts if isinstance(contact, Press))
    if len(presses) < len(asked.marks.contacts):
        mirrored.append("On a rail no hole is searched for. Guide the peg into it by hand.")
    asked = for_contact(asked.marked(replace(asked.marks, contacts=presses)))
    route = find_route(workcell, asked, now, request.scaling, request.nearest, request.reverse, demonstration)
    require_feasible(route)
    with in_part(asked.marks.first_s):
        rail = _rail_along(route, route.problem, request.repeat)
        require_clear_rail(fades.on_rail(route.check, rail, asked), rail, route.leaving)
    s = float(route.problem.path.arc_length(np.array(route.entry)))
    if rail.laps is not None:  # a reversed run begins in the last lap
        s = (s / route.problem.path.length + request.reverse * max(request.repeat - 1, 0)) * rail.laps.length
    entry = Guidance(rail, s, GuideSettings())
    hands = asked.marks.grips or (workcell.hand,)
    loads = [load_on_rail(replace(workcell, hand=hand), rail, number) for number, hand in enumerate(hands)]
    at_entry = replace(route.workcell, hand=hands[gates_behind(rail, s)])
    way = way_in.timed(at_entry, now, np.array(entry.intended), np.array(entry.joints), route.way_in)
    return GuidePlan(
        workcell=route.workcell,
        check=route.check,
        obstacles=now.obstacles,
        envelope=workcell.envelope(now),
        approach=way.track,
        swings=way.swings,
        warnings=(*route.warnings, *mirrored, *_push_warnings(route, route.problem), *rail_warnings(workcell, loads)),
        route=route,
        problem=route.problem,
        guide=Guide(
            rail,
            s,
            request.mass,
            request.damping,
            request.assist,
            -1 if request.reverse else 1,
            loads,
            *forces_on_rail(route.workcell, route.problem, rail),
        ),
    )


def _rail_along(route: Route, problem: TimingProblem, repeat: int) -> Rail:
    room_of = partial(StallRoom, workcell=route.workcell, push=_FIRM_PUSH)
    return for_real_arm(rail_for(problem, repeat, route.problem.path, room_of), route.workcell)


def _counted_as_users_do(rail: Rail) -> AbstractContextManager[None]:
    """A refusal's s is then along the whole path, or within the lap of a loop."""
    return recounted(lambda s: rail.first_s + s if rail.laps is None else s % rail.laps.length)


def _push_warnings(route: Route, problem: TimingProblem) -> list[str]:
    """The rail is a target, and the arm only a spring away from it. Say where a hand can use up the gap."""
    assert problem.joints is not None
    stiffness = route.workcell.controller.stiffness
    if not stiffness:  # the margin is then five times as wide
        return []
    u = np.append(problem.path.grid[::_GRID_STRIDE], 1.0)
    reach = _SUDDEN * _FIRM_PUSH / stiffness
    frames = route.workcell.robot.link_frames(problem.joints(u))
    if not (found := list(route.check.among(()).marked(problem.path.marks).probes(u, frames, reach))):
        return []
    probes = Probes.joined(found)
    nearest = probes.gaps.argmin()
    gap = max(probes.gaps[nearest], 0.0)
    s = problem.path.marks.first_s + float(route.problem.path.arc_length(u[probes.rows[nearest]]))
    push = f"a sudden push of {force:.0f} N or more" if (force := gap * stiffness / _SUDDEN) >= 1 else "any push"
    return [
        f"At s = {s:.3f} m the rail leaves {gap * 1e3:.0f} mm to {probes.solids[nearest]}. The arm is a spring, so "
        f"{push} can make it touch. Push gently there."
    ]
