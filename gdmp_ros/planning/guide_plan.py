"""Plan a guidance, and revise its rail while it runs."""

from collections.abc import Sequence

import numpy as np

from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.program import Program
from gdmp_ros.control.settings import GuideSettings
from gdmp_ros.errors import InfeasibleError
from gdmp_ros.geometry.adapt import PoseLike
from gdmp_ros.geometry.obstacles import Sphere, avoid, check_clear
from gdmp_ros.geometry.path import Path
from gdmp_ros.planning.motion_plan import MotionPlan
from gdmp_ros.planning.rail import as_revision, for_real_arm, make_rail
from gdmp_ros.planning.request import Request, StartState
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.timing.problem import TimingProblem

_FADE_STRIDE = 4  # what a fade sweeps is checked every this many cells


class GuidePlan(MotionPlan):
    """Revised rails keep the s of the first one, so that the phase runs on unchanged.

    Obstacles are checked against the rail, since that leaves the path where it bridges a hook.
    """

    def __init__(self, workcell: Workcell, path: Path, request: Request, now: StartState) -> None:
        super().__init__(workcell, path, request.scaling, now, request.nearest, request.reverse)
        self._phase = self.problem.path
        self._rail = for_real_arm(make_rail(self.problem), self.workcell)
        s = float(self._phase.arc_length(np.array(self._entry)))
        check_clear(*self._rail.stations(), now.obstacles)
        entry = Guidance(self._rail, s, GuideSettings())
        way_in = self._approach(now, np.array(entry.intended), np.array(entry.joints))
        self.program = Program(way_in, None, self._rail, s, request.mass, request.damping, workcell.lead_in())

    def revised(self, goal: PoseLike | None, obstacles: Sequence[Sphere], s: float) -> tuple[TimingProblem, Program]:
        """The rail bent to a goal and around obstacles, while the tool is at `s`."""
        problem = self._bent(avoid(self.aimed_at(goal), obstacles))
        rail = for_real_arm(make_rail(problem, self._phase), self.workcell)
        program = Program(rail=as_revision(rail, self._rail, self.workcell.limits))
        self.check_fade(program, obstacles, s)
        return problem, program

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
            swept = np.abs(places - s).argmin(axis=0, keepdims=True)
        old, shift = old[swept], new[swept] - old[swept]
        for share in np.linspace(0, 1, int(np.abs(shift).max() / 0.002) + 2) if obstacles else ():
            check_clear(old + share * shift, places[swept], obstacles)
