"""Play, and the preview that it needs: made again whenever something changes that a plan depends on."""

from functools import partial

from gdmp_ros.errors import GdmpError
from gdmp_ros.supervision.preview import Preview
from gdmp_ros.view.controls.trip import Reporter
from gdmp_ros.view.draft import Draft, same_motion
from gdmp_ros.view.drawing.arm import ArmDrawing
from gdmp_ros.view.driver import Command
from gdmp_ros.view.live import Live
from gdmp_ros.view.panels.preview import PreviewPanel
from gdmp_ros.view.premises import Premises, Solids


class PlayingPanel:
    def __init__(self, live: Live, premises: Premises, ghost: ArmDrawing, reporter: Reporter) -> None:
        self._live = live
        self._premises = premises
        self._reporter = reporter
        self._revision = premises.revision  # of the plan on show
        live.buttons.motion("Play", self._as_shown, self._may_play, "The arm does what the ghost has shown")
        self.preview = PreviewPanel(live.server, live.loop, ghost, self._plan)
        if live.mock:
            live.buttons.command("Put the cube at the grasp", self._put_cube, lambda: bool(self._grasp_pose()))

    def draw_frame(self, in_view: bool) -> None:
        """The 3-D view may belong to another tab, and Play then has no preview."""
        solids = self._premises.solids
        self.preview.paths.detours = solids is not None and bool(solids[1])
        self.preview.enable(self._live.free(), in_view)
        if self._revision != self._premises.revision:
            self._revision = self._premises.revision
            self.preview.replan()
        self.preview.draw_frame()

    def _plan(self, draft: Draft) -> Preview:
        return self._live.watch.preview(draft.name, repeat=draft.laps, **draft.arguments())

    def _may_play(self) -> bool:
        return self._live.free() and self.preview.verdict.cleared is not None

    def _as_shown(self) -> Command:
        return partial(self._play, self.preview.verdict.cleared, self._premises.solids)

    def _play(self, draft: Draft | None, solids: Solids | None) -> str:
        """The page learns of a change only up to a second later, so it asks once more."""
        arm = self._live.arm
        changed = draft is not None and not same_motion(draft.skill, arm.skill(draft.name))
        if draft is None or changed or solids != self._premises.solids_now():
            raise GdmpError("Not played: the path, the scene or an obstacle has just changed. See the new preview.")
        play = partial(arm.play, draft.name, repeat=draft.laps, **draft.arguments())
        try:
            return self._reporter(draft.name, lambda log: play(log=log))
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
