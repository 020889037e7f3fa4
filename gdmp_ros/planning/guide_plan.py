"""Plan a guidance, and revise its rail while it runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from gdmp_ros.collision.check import Demonstration
from gdmp_ros.collision.nearness import Probes, probes_near
from gdmp_ros.control.guiding.gates import gates_behind
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.program import Program, Rail, RailColumns
from gdmp_ros.control.settings import GuideSettings
from gdmp_ros.errors import InfeasibleError, first_feasible
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.obstacles import Sphere, check_clear, detours
from gdmp_ros.geometry.path import Path, PoseLike
from gdmp_ros.geometry.turns import displacement
from gdmp_ros.planning.motion_plan import MotionPlan
from gdmp_ros.planning.rail import RAIL_TOLERANCE, as_revision, for_real_arm, make_rail, require_clear_rail
from gdmp_ros.planning.request import Request, StartState
from gdmp_ros.planning.stalls.room import StallRoom
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.robot.self_motion import newton_steps
from gdmp_ros.timing.problem import TimingProblem

_FADE_STRIDE = 4  # what a fade sweeps is checked every this many cells
# And on rails this far apart. An arm is far thicker, and only a corner can reach half as far between them [m].
_FADE_SPACING = 0.01
_HAND_SIZE = 0.2  # by which a turn of the tool moves the hand's corners and the wrist [m/rad]
_FIRM_PUSH = 18.0  # the most that the presets for a Franka take for a hand, just under its reflex [N]
_SUDDEN = 1.5  # a force that comes at once takes the ringing arm this many times as far as a steady one
_GRID_STRIDE = 4  # a path's grid has several points to each control point, and a warning needs only one


class GuidePlan(MotionPlan):
    """Revised rails keep the s of the first one, so that the phase runs on unchanged.

    Obstacles are checked against the rail, since that leaves the path where it bridges a hook.
    """

    def __init__(
        self,
        workcell: Workcell,
        path: Path,
        request: Request,
        now: StartState,
        demonstration: Demonstration | None = None,
    ) -> None:
        """`path` is to be adapted as requested. It is also the `demonstration`, unless that is given."""
        demonstration = demonstration or Demonstration(path)
        asked, mirrored = request.applied_to(path)
        super().__init__(workcell, asked, request.scaling, now, request.nearest, request.reverse, demonstration)
        self.warnings += mirrored
        self._phase = self.problem.path
        self._rail = self._rail_along(self.problem)
        self.warnings += self._push_warnings(self.problem)
        s = float(self._phase.arc_length(np.array(self._entry)))
        check_clear(*self._rail.stations(), now.obstacles)
        require_clear_rail(self.check, self._rail, self._leaving)
        entry = Guidance(self._rail, s, GuideSettings())
        way_in = self._approach(now, np.array(entry.intended), np.array(entry.joints))
        self.program = replace(
            workcell.empty_program(now),
            approach=way_in,
            rail=self._rail,
            s=s,
            mass=request.mass,
            damping=request.damping,
        )

    @property
    def first_grips(self) -> Sequence[Grip]:
        """The states of the hand that it can begin in: at an event, that on either side of it."""
        s, behind = self.program.s, gates_behind(self._rail, self.program.s)
        beside = [n + (n == behind) for n, gate in enumerate(self._rail.gates) if abs(gate - s) < RAIL_TOLERANCE]
        return [self.grips[n] for n in (behind, *beside)] if self.grips else []

    def revised(self, goal: PoseLike | None, obstacles: Sequence[Sphere], s: float) -> tuple[TimingProblem, Program]:
        """The rail bent to a goal and around obstacles, while the tool is at `s`."""

        def along(detour: Path) -> tuple[TimingProblem, Program]:
            problem = self._bent(detour)
            rail = self._rail_along(problem)
            require_clear_rail(self.check, rail, self._leaving)
            program = Program(rail=as_revision(rail, self._rail, self.workcell.limits))
            self.check_fade(program, obstacles, s)
            self._require_clear_fade(rail)
            return problem, program

        return first_feasible(detours(self.aimed_at(goal), obstacles), along)

    def adopt(self, problem: TimingProblem, program: Program) -> None:
        assert program.rail is not None
        self.problem, self._rail = problem, program.rail

    def check_rail(self, obstacles: Sequence[Sphere]) -> None:
        """A hand may go either way, so an obstacle anywhere on the rail is refused."""
        check_clear(*self._rail.stations(), obstacles)

    def check_fade(self, program: Program, obstacles: Sequence[Sphere], s: float) -> None:
        """Refuse a fade into the program's rail that could carry the tool through an obstacle.

        The tool may be pushed anywhere meanwhile, unless an obstacle lies on the old rail: then it is held at `s`.
        """
        assert program.rail is not None
        (old, places), (new, _) = self._rail.stations(), program.rail.stations()
        check_clear(new, places, obstacles)
        swept = np.arange(0, len(places), _FADE_STRIDE)
        try:
            check_clear(old, places, obstacles)
        except InfeasibleError:
            swept = np.abs(places + self._rail.first_s - s).argmin(axis=0, keepdims=True)
        old, shift = old[swept], new[swept] - old[swept]
        for share in np.linspace(0, 1, int(np.abs(shift).max() / 0.002) + 2) if obstacles else ():
            check_clear(old + share * shift, places[swept], obstacles)

    def warnings_for(self, goal: PoseLike | None) -> list[str]:
        return super().warnings_for(goal) + self._push_warnings(self.problem)

    def _rail_along(self, problem: TimingProblem) -> Rail:
        room = StallRoom(problem, self.workcell, push=_FIRM_PUSH)
        return for_real_arm(make_rail(problem, self._phase, room), self.workcell)

    def _push_warnings(self, problem: TimingProblem) -> list[str]:
        """The rail is a target, and the arm only a spring away from it. Say where a hand can use up the gap."""
        assert problem.joints is not None
        stiffness, u = self.workcell.controller.stiffness, problem.path.grid[::_GRID_STRIDE]
        if not stiffness:  # the margin is then five times as wide
            return []
        u = np.append(u, 1.0)
        reach = _SUDDEN * _FIRM_PUSH / stiffness
        frames = self.workcell.robot.link_frames(problem.joints(u))
        if not (found := list(probes_near(self.check.solid_pairs(), frames, reach))):
            return []
        probes = Probes.joined(found)
        nearest = probes.gaps.argmin()
        gap = max(probes.gaps[nearest], 0.0)
        s = problem.path.marks.first_s + float(self._phase.arc_length(u[probes.rows[nearest]]))
        push = f"a sudden push of {force:.0f} N or more" if (force := gap * stiffness / _SUDDEN) >= 1 else "any push"
        return [
            f"At s = {s:.3f} m the rail leaves {gap * 1e3:.0f} mm to {probes.solids[nearest]}. The arm is a spring, so "
            f"{push} can make it touch. Push gently there."
        ]

    def _require_clear_fade(self, rail: Rail) -> None:
        """The rails between the old and the new one, to and fro as one motion of the arm."""
        old, new = self._rail.points[1:-1], rail.points[1:-1]
        moved = np.flatnonzero(np.abs(new - old).max(axis=1) > 1e-6)
        if not len(moved):
            return
        cells = np.unique(np.append(np.arange(moved[0], moved[-1], _FADE_STRIDE), moved[-1]))
        shift = np.linalg.norm(displacement(old[:, RailColumns.POSE], new[:, RailColumns.POSE], _HAND_SIZE), axis=1)
        shares = np.linspace(0, 1, int(shift.max() / _FADE_SPACING) + 3)[1:]
        order = np.concatenate([cells[:: -1 if number % 2 else 1] for number in range(len(shares))])
        points = old[order] + shares.repeat(len(cells))[:, None] * (new - old)[order]
        poses, joints = points[:, RailColumns.POSE], points[:, RailColumns.JOINTS]
        joints = joints + newton_steps(self.workcell.robot, poses, joints)[0]  # the pose fades in a straight line
        u = np.linspace(0, 1, len(order))
        places = make_interp_spline(u, order * rail.length / (len(new) - 1), 1)
        self.check.require(make_interp_spline(u, joints, 1), places, len(u), self._leaving, tolerance=RAIL_TOLERANCE)
