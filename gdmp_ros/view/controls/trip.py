"""An orange button that takes the arm somewhere, with the preview that it needs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks.steps import Move
from gdmp_ros.supervision.preview import Preview
from gdmp_ros.view.controls.verdict import Verdict
from gdmp_ros.view.draft import same_motion
from gdmp_ros.view.drawing.arm import ArmDrawing
from gdmp_ros.view.drawing.style import APPROACH, REFUSED, Line, Marker
from gdmp_ros.view.driver import Command
from gdmp_ros.view.live import Live
from gdmp_ros.view.premises import Premises, Solids

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.connection import Played

# It gets what to call the run, and what carries it out with a log of that name. It returns the answer.
Reporter = Callable[[str, Callable[[str], "Played"]], str]


@dataclass(frozen=True)
class Beginning:
    """A skill as it was taught, up to the arc length `end` [m]."""

    name: str
    skill: Skill
    end: float


Trip = Move | Beginning


class TripButton:
    """`name` is the id of its verdict's text. Its owner tells it in each frame where to go, or why it cannot."""

    def __init__(
        self, live: Live, premises: Premises, ghost: ArmDrawing, reporter: Reporter, label: str, name: str
    ) -> None:
        self._live = live
        self._premises = premises
        self._reporter = reporter
        self._offered: tuple[Trip | str, int] | None = None  # and the premises' revision at that time
        self._way = Line(live.server.scene, f"/{name}/way", APPROACH, 3)
        self._refusal = Marker(live.server.scene, f"/{name}/refusal", REFUSED, 0.018, "refused here")
        live.buttons.motion(label, self._as_shown, self._may_go, "The arm does what the ghost has shown")
        self.verdict = Verdict(live.server.gui, live.loop, name, ghost, self._plan, self._draw)

    def offer(self, trip: Trip | str, dragging: bool = False) -> None:
        """A text says why there is no trip."""
        before = self._offered
        self._offered = trip, self._premises.revision
        if self._offered == before:
            return
        self._draw(Preview())
        if isinstance(trip, str):
            self.verdict.withdraw(trip)
        else:
            self.verdict.ask(trip, dragging, ghost_runs=not dragging and (before is None or before[0] != trip))

    def _plan(self, trip: Trip) -> Preview:
        if isinstance(trip, Move):
            return self._live.watch.preview_move(trip)
        return self._live.watch.preview(trip.name, part=(0.0, trip.end))

    def _draw(self, preview: Preview) -> None:
        self._way.show(preview.positions)
        self._refusal.show(preview.place)

    def _may_go(self) -> bool:
        return self._live.free() and self.verdict.cleared is not None

    def _as_shown(self) -> Command:
        return partial(self._go, self.verdict.cleared, self._premises.solids)

    def _go(self, trip: Trip | None, solids: Solids | None) -> str:
        arm = self._live.arm
        changed = isinstance(trip, Beginning) and not same_motion(trip.skill, arm.skill(trip.name))
        if trip is None or changed or solids != self._premises.solids_now():
            raise GdmpError("Not begun: the way, the scene or an obstacle has just changed. See the new preview.")
        try:
            if isinstance(trip, Move):
                return self._reporter("move", lambda log: arm.run([trip], log=log))
            return self._reporter(trip.name, lambda log: arm.play(trip.name, part=(0.0, trip.end), log=log))
        finally:
            arm.link.drop_action()
