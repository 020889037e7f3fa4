"""The page of a running system: its panels and drawings, and what keeps them up to date."""

import threading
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
from gdmp_ros.view.driver import Command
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
from gdmp_ros.view.status import Status
from gdmp_ros.view.threads import Loop, Newest
from gdmp_ros.view.web.server import Server

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.connection import Connection
    from gdmp_ros.nodes.tools.watch import Sample, Watch

Solids = tuple[Scene, tuple[Sphere, ...]]  # and the obstacles
_POLL_FRAMES, _PLOT_FRAMES = 20, 4  # the nodes are asked once a second, and moving plots are drawn five times
_MOVED = 0.02  # of any joint, after which a plan no longer begins where the arm is [rad]
_SPEEDS = (0.02, 0.05, 0.1, 0.15, 0.25, 0.35, 0.5, 0.75, 1)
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
        self._solids: Solids | None = None
        self._cube: list[float] = []
        self._planned_from: Sample | None = None
        self._status, self._fault_poller, self._fault = Status(live), Newest(self.loop.complain), ""
        self._show_skill()
        self.examined = threading.Event()  # the doctor's first check is over
        Newest(self.loop.complain).give(self._examine)

    def _add_panels(self, ghost: ArmDrawing) -> None:
        live, gui = self._live, self._live.server.gui
        doctor = gui.add_html("")
        self._skills = Skills(live, self._show_skill)
        self._speed = Setting(live, "Speed", "of rated", _SPEEDS, live.settings.speed, live.arm.set_speed)
        live.buttons.command("Pause", self._pause, lambda: live.mode not in ("idle", "paused", "stopping", NO_SIGNAL))
        live.buttons.resumption("Resume", self._resume, lambda: live.mode == "paused")
        tabs = gui.add_tab_group()
        teach, play, guide, robot = (tabs.add_tab(name) for name in ("Teach", "Play", "Guide", "Robot"))
        with teach:
            self._teaching = TeachingPanel(live, self._skills)
        with play:
            hint = "The arm does what the ghost has shown"
            live.buttons.motion("Play", self._play_as_shown, self._may_play, hint)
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
        self._status.report()
        self._plots.add(samples)
        self._teaching.draw_frame(samples)
        if not live.server.bar.any_page:
            return
        if self._frames % _POLL_FRAMES == 1:
            self._poller.give(self._poll)
            self._preview.verdict.retry()
        if self._frames % (_POLL_FRAMES if live.free() else _PLOT_FRAMES) == 0:
            self._plots.draw()
        if self._frames % _PLOT_FRAMES == 1:
            self._fault_poller.give(self._status.poll)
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

    def _draw_state(self, sample: "Sample") -> None:
        state = sample.state
        self._arm.show(state.joints, state.gripper)
        self._run.show(sample)
        if self._cube and state.holding and state.pose:
            self._cube = list(state.pose)
        self._workcell.show_cube(self._cube)
        self._speed.show(state.speed)
        if self._planned_from is None or _differs(self._planned_from, sample) or self._fault != self._status.fault:
            self._planned_from, self._fault = sample, self._status.fault
            if self._live.free():
                self._preview.replan()

    def _examine(self) -> None:
        try:
            self._robot.examine()
        finally:
            self.examined.set()

    def _poll(self) -> None:
        """What changes seldom, from each node. It runs in a thread that may wait."""
        troubles = []
        for ask in (self._ask_player, self._guiding.poll, self._skills.poll, self._teaching.poll, self._ask_mock):
            try:
                ask()
            except GdmpError as error:
                troubles.append(str(error))
        self._status.trouble = troubles[0] if troubles else ""

    def _ask_player(self) -> None:
        self.loop.post(partial(self._show_solids, self._solids_now()))

    def _ask_mock(self) -> None:
        """Not in a playback, which a mock that is held up would overshoot."""
        if self._live.mock and self._live.mode not in ("approaching", "playing"):
            self._cube = self._live.arm.operator("look")

    def _solids_now(self) -> Solids:
        return self._live.arm.scene(), self._live.watch.obstacles()

    def _show_solids(self, solids: Solids) -> None:
        if solids != self._solids:
            self._solids, self._preview.verdict.detours = solids, bool(solids[1])
            self._workcell.show(*solids)
            self._preview.replan()

    def _show_skill(self) -> None:
        self._teaching.list_skills()
        name, draft = self._skills.chosen, self._preview.draft
        skill = self._skills.known.get(name)
        if not isinstance(skill, Skill):
            self._preview.close(skill or ("Choose a skill." if self._skills.known else "Teach a skill first."))
        elif draft is None or draft.skill is not skill:
            self._preview.open(name, skill)

    def _plan(self, draft: Draft) -> Preview:
        return self._live.watch.preview(draft.name, **draft.arguments())

    def _may_play(self) -> bool:
        return self._live.free() and self._preview.verdict.cleared is not None

    def _play_as_shown(self) -> Command:
        return partial(self._play, self._preview.verdict.cleared, self._solids)

    def _play(self, draft: Draft | None, solids: Solids | None) -> str:
        """The page learns of a change only up to a second later, so it asks once more."""
        arm = self._live.arm
        if draft is None or not same_motion(draft.skill, arm.skill(draft.name)) or solids != self._solids_now():
            raise GdmpError("Not played: the path, the scene or an obstacle has just changed. See the new preview.")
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
        if (draft := self._preview.verdict.cleared) is None:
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
