"""The page of a running system: its panels and drawings, and what keeps them up to date."""

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.scene import Scene
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.robot.appearance import appearance
from gdmp_ros.supervision.preview import Preview
from gdmp_ros.view.draft import Draft, same_motion
from gdmp_ros.view.drawing import style
from gdmp_ros.view.drawing.arm import ArmDrawing
from gdmp_ros.view.drawing.run import RunDrawing
from gdmp_ros.view.drawing.workcell import WorkcellDrawing
from gdmp_ros.view.layout import arrange
from gdmp_ros.view.live import NO_SIGNAL, Live
from gdmp_ros.view.panels import text
from gdmp_ros.view.panels.guiding import GuidingPanel
from gdmp_ros.view.panels.plots import Plots
from gdmp_ros.view.panels.preview import PreviewPanel
from gdmp_ros.view.panels.robot import RobotPanel
from gdmp_ros.view.panels.setting import Setting
from gdmp_ros.view.panels.skills import Skills
from gdmp_ros.view.panels.teaching import TeachingPanel
from gdmp_ros.view.threads import Loop, Newest
from gdmp_ros.view.web.server import Server

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.connection import Connection
    from gdmp_ros.nodes.tools.watch import Sample, Watch

_POLL_FRAMES, _PLOT_FRAMES = 20, 4  # the nodes are asked once a second, and moving plots are drawn five times
_MOVED = 0.02  # of any joint, after which a plan no longer begins where the arm is [rad]
_LEGEND = {
    "path": style.PATH,
    "recording": style.RECORDING,
    "approach": style.APPROACH,
    "gripper": style.EVENT,
    "run and target": style.RUNNING,
    "force": style.FORCE,
}


class LivePage:
    def __init__(self, server: Server, arm: "Connection", watch: "Watch", timeout: float) -> None:
        self.loop = Loop(lambda message: server.bar.say(message, failed=True))
        self._live = live = Live(server, self.loop, arm, watch, timeout)
        self.driver, server.bar.stop = live.driver, live.driver.stop
        namespace = arm.link.node.get_namespace()
        server.bar.report.arm = f"{'mock' if live.mock else 'ROBOT'} {namespace}"
        arrange(server, f"gdmp_ros {namespace}")

        robot = live.settings.load_robot()
        looks = appearance(robot)
        self._arm, self._run = ArmDrawing(server.scene, robot, looks), RunDrawing(server.scene)
        self._workcell = WorkcellDrawing(server.scene)
        self._add_panels(ArmDrawing(server.scene, robot, looks, ghost=True))

        self._frames, self._poller = 0, Newest(self.loop.complain)
        self._solids: tuple[Scene, tuple[Sphere, ...]] | None = None
        self._cube: list[float] = []
        self._planned_from: Sample | None = None
        self._notice = ""
        self._show_skill()
        Newest(live.loop.complain).give(self._robot.examine)

    def _add_panels(self, ghost: ArmDrawing) -> None:
        live, gui = self._live, self._live.server.gui
        doctor = gui.add_html("")
        self._skills = Skills(live, self._show_skill)
        self._speed = Setting(live, gui.add_slider("Speed", 0.01, 1.0, 0.01, live.settings.speed), live.arm.set_speed)
        live.buttons.command("Pause", self._pause, lambda: live.mode not in ("idle", "paused", "stopping", NO_SIGNAL))
        live.buttons.resumption("Resume", self._resume, lambda: live.mode == "paused")
        tabs = gui.add_tab_group()
        teach, play, guide, robot = (tabs.add_tab(name) for name in ("Teach", "Play", "Guide", "Robot"))
        with teach:
            self._teaching = TeachingPanel(live, self._skills)
        with play:
            hint = "The arm does what the ghost has shown"
            live.buttons.motion("Play", lambda: partial(self._play, self._preview.cleared), self._may_play, hint)
            self._preview = PreviewPanel(live.server, self.loop, ghost, self._plan)
            if live.mock:
                live.buttons.command("Put the cube at the grasp", self._put_cube, lambda: bool(self._grasp_pose()))
        with guide:
            self._guiding = GuidingPanel(live, self._preview)
        with robot:
            self._robot = RobotPanel(live, doctor)
        self._plots = Plots(live.server, self.loop, text.legend(_LEGEND))

    def draw_frame(self) -> None:
        live = self._live
        samples, self._frames = live.take_samples(), self._frames + 1
        self._report()
        self._plots.add(samples)
        self._teaching.draw_frame(samples)
        if not live.server.bar.any_page:
            return
        if self._frames % _POLL_FRAMES == 1:
            self._poller.give(self._poll)
        if self._frames % (_POLL_FRAMES if live.free() else _PLOT_FRAMES) == 0:
            self._plots.draw()
        if (path := live.watch.new_path()) is not None:
            self._run.show_path(path)
        with live.server.atomic():
            if live.latest is not None:
                self._draw_state(live.latest)
            self._preview.enable(live.free())
            self._preview.draw_frame()
            self._guiding.draw_frame()
        self._skills.lock(not live.idle())
        live.buttons.refresh()

    def _report(self) -> None:
        live, report = self._live, self._live.server.bar.report
        if live.latest is None or live.mode == NO_SIGNAL:
            report.mode, report.reason = NO_SIGNAL, "The generator publishes no state. Check that it runs."
        elif live.mode == "idle" and live.recording:
            report.mode, report.reason = "recording", "Stop does not end this. End the recording under Teach."
        elif live.mode == "idle" and live.driver.moving and live.driver.starting:
            report.mode, report.reason = "starting", "The arm is about to move."
        else:
            state = live.latest.state
            lacking = "" if state.joints else "No joint states arrive, so only the tool is drawn."
            lacking = lacking if state.pose else "No pose arrives from the robot."
            report.mode, report.reason = state.mode, f"{state.message} {lacking}".strip()

    def _draw_state(self, sample: "Sample") -> None:
        state = sample.state
        self._arm.show(state.joints, state.gripper)
        self._run.show(sample)
        self._workcell.show_cube(state.pose if self._cube and state.holding else self._cube)
        self._speed.show(round(state.speed, 2))
        if self._planned_from is None or _differs(self._planned_from, sample):
            self._planned_from = sample
            if self._live.free():
                self._preview.replan()

    def _poll(self) -> None:
        """What changes seldom. A node that is gone is the doctor's to name, or that of the command that needs it."""
        live = self._live
        with suppress(GdmpError):
            solids = live.arm.scene(), live.watch.obstacles()
            self.loop.post(lambda: self._show_solids(solids))
        with suppress(GdmpError):
            self._guiding.poll()
            self._cube = live.arm.operator("look") if live.mock else []
        with suppress(GdmpError):
            self._skills.poll()

    def _show_solids(self, solids: tuple[Scene, tuple[Sphere, ...]]) -> None:
        if solids != self._solids:
            self._solids, self._preview.detours = solids, bool(solids[1])
            self._workcell.show(*solids)
            self._preview.replan()

    def _show_skill(self) -> None:
        self._teaching.list_skills()
        name, draft = self._skills.chosen, self._preview.draft
        skill = self._skills.known.get(name)
        if not isinstance(skill, Skill):
            self._preview.close(skill or "There is no skill yet. Teach one first.")
        elif draft is None or draft.skill is not skill:
            self._preview.open(name, skill)

    def _plan(self, draft: Draft) -> Preview:
        return self._live.watch.preview(draft.name, **draft.arguments())

    def _may_play(self) -> bool:
        return self._live.free() and self._preview.cleared is not None

    def _play(self, draft: Draft | None) -> str:
        arm = self._live.arm
        if draft is None or not same_motion(draft.skill, arm.skill(draft.name)):
            raise GdmpError("Not played, as the skill or its places have just changed. Look at the new preview first.")
        try:
            return arm.play(draft.name, **draft.arguments()).message
        finally:
            arm.link.drop_action()

    def _pause(self) -> str:
        self._live.arm.pause()
        return "Paused on the path."

    def _resume(self) -> str:
        self._live.arm.resume()
        return "Resumed."

    def _grasp_pose(self) -> list[float]:
        """Of the first grasp of the playback that is on show, if it has one."""
        if (draft := self._preview.cleared) is None:
            return []
        path = draft.path.mirrored() if draft.reverse else draft.path
        return next((path.pose(event.s).tolist() for event in path.events if event.kind == "grasp"), [])

    def _put_cube(self) -> str:
        self._cube = self._live.arm.operator("put_cube", pose=self._grasp_pose())
        return "The cube is at the grasp."


def _differs(then: "Sample", now: "Sample") -> bool:
    """In anything that a plan starts from."""
    a, b = then.state, now.state
    if (a.speed, a.message, a.holding, len(a.joints), len(a.pose)) != (
        b.speed,
        b.message,
        b.holding,
        len(b.joints),
        len(b.pose),
    ):
        return True
    return bool(np.abs(np.subtract(a.joints or a.pose, b.joints or b.pose)).max(initial=0.0) > _MOVED)
