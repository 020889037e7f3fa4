"""The page of a running system: its panels and drawings, and what keeps them up to date."""

import threading
from typing import TYPE_CHECKING

from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.robot.model import Robot
from gdmp_ros.view.controls import text
from gdmp_ros.view.controls.setting import Setting
from gdmp_ros.view.drawing import style
from gdmp_ros.view.drawing.arm import ArmDrawing
from gdmp_ros.view.drawing.panda import looks_of
from gdmp_ros.view.drawing.run import RunDrawing
from gdmp_ros.view.drawing.workcell import WorkcellDrawing
from gdmp_ros.view.layout import arrange
from gdmp_ros.view.live import NO_SIGNAL, Live
from gdmp_ros.view.panels.editing import EditingPanel
from gdmp_ros.view.panels.guiding import GuidingPanel
from gdmp_ros.view.panels.moving import MovingPanel
from gdmp_ros.view.panels.playing import PlayingPanel
from gdmp_ros.view.panels.plots import Plots
from gdmp_ros.view.panels.reports import ReportPanel
from gdmp_ros.view.panels.robot import RobotPanel
from gdmp_ros.view.panels.skills import Skills
from gdmp_ros.view.panels.teaching import TeachingPanel
from gdmp_ros.view.premises import Premises
from gdmp_ros.view.recorder import Recorder
from gdmp_ros.view.status import Status
from gdmp_ros.view.threads import Loop, Newest
from gdmp_ros.view.web.server import Server

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.connection import Connection
    from gdmp_ros.nodes.tools.watch import Sample, Watch

_POLL_FRAMES, _PLOT_FRAMES = 20, 4  # the nodes are asked once a second, and moving plots are drawn five times
_SPEEDS = (0.02, 0.05, 0.1, 0.15, 0.25, 0.35, 0.5, 0.75, 1)
_TABS = ("Teach", "Edit", "Play", "Guide", "Move", "Report", "Robot")
_LEGEND = {
    "path": style.PATH,
    "recording": style.RECORDING,
    "approach": style.APPROACH,
    "gripper": style.EVENT,
    "contact": style.CONTACT,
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
        looks = looks_of(robot)
        self._arm, self._run = ArmDrawing(server.scene, robot, looks), RunDrawing(server.scene)
        self._workcell = WorkcellDrawing(server.scene)
        self._premises = Premises(live, self._workcell)
        self._recorder = Recorder(live)
        self._add_panels(robot, ArmDrawing(server.scene, robot, looks, ghost=True))

        self._frames, self._poller = 0, Newest(self.loop.complain)
        self._cube: list[float] = []
        self._status, self._fault_poller = Status(live), Newest(self.loop.complain)
        self._show_skill()
        self.examined = threading.Event()  # the doctor's first check is over
        Newest(self.loop.complain).give(self._examine)

    def _add_panels(self, robot: Robot, ghost: ArmDrawing) -> None:
        live, gui = self._live, self._live.server.gui
        doctor = gui.add_html("")
        self._skills = Skills(live, self._show_skill)
        self._speed = Setting(live, "Speed", "of rated", _SPEEDS, live.settings.speed, live.arm.set_speed)
        gui.add_html(text.PAIR)
        live.buttons.command("Pause", self._pause, lambda: live.mode not in ("idle", "paused", "stopping", NO_SIGNAL))
        live.buttons.resumption("Resume", self._resume, lambda: live.mode == "paused")
        group = gui.add_tab_group()
        tabs = {name: group.add_tab(name) for name in _TABS}
        live.server.bar.tabs = _TABS
        with tabs["Report"]:
            self._reports = ReportPanel(live)
        planning = live, self._premises, ghost, self._reports.run
        with tabs["Teach"]:
            self._teaching = TeachingPanel(live, self._skills, self._recorder)
        with tabs["Edit"]:
            self._editing = EditingPanel(*planning, self._skills, self._recorder)
        with tabs["Play"]:
            self._playing = PlayingPanel(*planning)
            self._preview = self._playing.preview
        with tabs["Guide"]:
            self._guiding = GuidingPanel(live, self._preview, self._reports.log_name)
        with tabs["Move"]:
            self._moving = MovingPanel(*planning, robot)
        with tabs["Robot"]:
            self._robot = RobotPanel(live, doctor)
        self._plots = Plots(live.server, self.loop, text.legend(_LEGEND))

    def draw_frame(self) -> None:
        live = self._live
        live.server.bar.note_frame()
        samples, self._frames = live.take_samples(), self._frames + 1
        self._status.report()
        self._plots.add(samples)
        self._teaching.draw_frame(samples)
        if not live.server.bar.any_page:
            return
        if self._frames % _POLL_FRAMES == 1:
            self._poller.give(self._poll)
            for verdict in (self._preview.verdict, self._editing.trip.verdict, self._moving.trip.verdict):
                verdict.retry()
        if self._frames % (_POLL_FRAMES if live.free() else _PLOT_FRAMES) == 0:
            self._plots.draw()
        if self._frames % _PLOT_FRAMES == 1:
            self._fault_poller.give(self._status.poll)
        if (path := live.watch.new_path()) is not None:
            self._run.show_path(path)
        with live.server.atomic():
            if live.latest is not None:
                self._draw_state(live.latest)
            self._draw_panels()
        self._skills.lock(not live.idle())
        live.buttons.refresh()

    def _draw_panels(self) -> None:
        """Edit and Move each have the 3-D view to themselves. Every other tab shows the preview of Play."""
        tab = self._live.server.bar.tab
        self._premises.update(self._status.fault)
        self._playing.draw_frame(in_view=tab not in ("Edit", "Move"))
        self._editing.draw_frame(in_view=tab == "Edit")
        self._moving.draw_frame(in_view=tab == "Move")
        self._guiding.draw_frame()
        self._reports.draw_frame()

    def _draw_state(self, sample: "Sample") -> None:
        state = sample.state
        self._arm.show(state.joints, state.gripper)
        self._run.show(sample)
        if self._cube and state.holding and state.pose:
            self._cube = list(state.pose)
        self._workcell.show_cube(self._cube)
        self._speed.show(state.speed)

    def _examine(self) -> None:
        try:
            self._robot.examine()
        finally:
            self.examined.set()

    def _poll(self) -> None:
        """What changes seldom, from each node. It runs in a thread that may wait."""
        troubles = []
        askers = self._premises, self._guiding, self._skills, self._recorder, self._reports
        for ask in (*(asker.poll for asker in askers), self._ask_mock):
            try:
                ask()
            except GdmpError as error:
                troubles.append(str(error))
        self._status.trouble = troubles[0] if troubles else ""

    def _ask_mock(self) -> None:
        """Not in a playback, which a mock that is held up would overshoot."""
        if self._live.mock and self._live.mode not in ("approaching", "playing"):
            self._cube = self._live.arm.operator("look")

    def _show_skill(self) -> None:
        self._teaching.show_report()
        name, draft = self._skills.chosen, self._preview.draft
        skill = self._skills.known.get(name)
        self._editing.open(name, skill if isinstance(skill, Skill) else None)
        if not isinstance(skill, Skill):
            self._preview.close(skill or ("Choose a skill." if self._skills.known else "Teach a skill first."))
        elif draft is None or draft.skill is not skill:
            self._preview.open(name, skill)

    def _pause(self) -> str:
        self._live.arm.pause()
        return "Paused on the path."

    def _resume(self) -> str:
        self._live.arm.resume()
        return "Resumed."
