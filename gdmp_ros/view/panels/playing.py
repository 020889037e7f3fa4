"""Play, and the preview that it needs: made again whenever something changes that a plan depends on."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.scene import Scene
from gdmp_ros.supervision.preview import Preview
from gdmp_ros.view.draft import Draft, same_motion
from gdmp_ros.view.drawing.arm import ArmDrawing
from gdmp_ros.view.drawing.workcell import WorkcellDrawing
from gdmp_ros.view.driver import Command
from gdmp_ros.view.live import Live
from gdmp_ros.view.panels.preview import PreviewPanel

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.watch import Sample

Solids = tuple[Scene, tuple[Sphere, ...]]  # and the obstacles
_MOVED = 0.02  # of any joint, after which a plan no longer begins where the arm is [rad]


class PlayingPanel:
    def __init__(self, live: Live, ghost: ArmDrawing, workcell: WorkcellDrawing) -> None:
        self._live, self._workcell = live, workcell
        self._solids: Solids | None = None
        self._planned_from: Sample | None = None
        self._fault = ""  # the robot's, at that time
        live.buttons.motion("Play", self._as_shown, self._may_play, "The arm does what the ghost has shown")
        self.preview = PreviewPanel(live.server, live.loop, ghost, self._plan)
        if live.mock:
            live.buttons.command("Put the cube at the grasp", self._put_cube, lambda: bool(self._grasp_pose()))

    def poll(self) -> None:
        """In a thread that may wait."""
        self._live.loop.post(partial(self._show_solids, self._solids_now()))

    def draw_frame(self, fault: str) -> None:
        live, then = self._live, self._planned_from
        if live.latest is not None and (then is None or _differs(then, live.latest) or fault != self._fault):
            self._planned_from, self._fault = live.latest, fault
            if live.free():
                self.preview.replan()
        self.preview.enable(live.free())
        self.preview.draw_frame()

    def _solids_now(self) -> Solids:
        return self._live.arm.scene(), self._live.watch.obstacles()

    def _show_solids(self, solids: Solids) -> None:
        if solids != self._solids:
            self._solids, self.preview.verdict.detours = solids, bool(solids[1])
            self._workcell.show(*solids)
            self.preview.replan()

    def _plan(self, draft: Draft) -> Preview:
        return self._live.watch.preview(draft.name, **draft.arguments())

    def _may_play(self) -> bool:
        return self._live.free() and self.preview.verdict.cleared is not None

    def _as_shown(self) -> Command:
        return partial(self._play, self.preview.verdict.cleared, self._solids)

    def _play(self, draft: Draft | None, solids: Solids | None) -> str:
        """The page learns of a change only up to a second later, so it asks once more."""
        arm = self._live.arm
        if draft is None or not same_motion(draft.skill, arm.skill(draft.name)) or solids != self._solids_now():
            raise GdmpError("Not played: the path, the scene or an obstacle has just changed. See the new preview.")
        try:
            return arm.play(draft.name, **draft.arguments()).message
        finally:
            arm.link.drop_action()

    def _grasp_pose(self) -> list[float]:
        """Of the first grasp of the playback that is on show, if it has one."""
        if (draft := self.preview.verdict.cleared) is None:
            return []
        path = draft.path.mirrored() if draft.reverse else draft.path
        return next((path.pose(event.s).tolist() for event in path.events if event.kind == "grasp"), [])

    def _put_cube(self) -> str:
        self._live.arm.operator("put_cube", pose=self._grasp_pose())
        return "The cube is at the grasp."


def _differs(then: "Sample", now: "Sample") -> bool:
    """In anything that a plan starts from."""
    a, b = then.state, now.state
    before, after = ((s.speed, s.message, s.holding, len(s.joints), len(s.pose)) for s in (a, b))
    if before != after:
        return True
    return bool(np.abs(np.subtract(a.joints or a.pose, b.joints or b.pose)).max(initial=0.0) > _MOVED)
