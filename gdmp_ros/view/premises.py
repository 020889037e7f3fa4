"""What a plan depends on beside its request: the arm's state, the scene and the obstacles."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.scene import Scene
from gdmp_ros.view.drawing.workcell import WorkcellDrawing
from gdmp_ros.view.live import Live

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.watch import Sample

Solids = tuple[Scene, tuple[Sphere, ...]]  # and the obstacles
_MOVED = 0.02  # of any joint, after which a plan no longer begins where the arm is [rad]


class Premises:
    """`solids` are those on show. `revision` grows whenever the plans on show have to be made again."""

    def __init__(self, live: Live, workcell: WorkcellDrawing) -> None:
        self._live = live
        self._workcell = workcell
        self.solids: Solids | None = None
        self.revision = 0
        self._planned_from: Sample | None = None
        self._fault = ""  # the robot's, at that time

    def poll(self) -> None:
        """In a thread that may wait."""
        self._live.loop.post(partial(self._show_solids, self.solids_now()))

    def update(self, fault: str) -> None:
        now = self._live.latest
        then = self._planned_from
        if now is not None and (then is None or _differs(then, now) or fault != self._fault):
            self._planned_from = now
            self._fault = fault
            if self._live.free():
                self.revision += 1

    def solids_now(self) -> Solids:
        """In a thread that may wait. The page itself learns of a change only up to a second later."""
        return self._live.arm.scene(), self._live.watch.obstacles()

    def _show_solids(self, solids: Solids) -> None:
        if solids != self.solids:
            self.solids = solids
            self._workcell.show(*solids)
            self.revision += 1


def _differs(then: "Sample", now: "Sample") -> bool:
    """In anything that a plan starts from."""
    a, b = then.state, now.state
    before, after = ((s.speed, s.message, s.holding, len(s.joints), len(s.pose)) for s in (a, b))
    if before != after:
        return True
    return bool(np.abs(np.subtract(a.joints or a.pose, b.joints or b.pose)).max(initial=0.0) > _MOVED)
