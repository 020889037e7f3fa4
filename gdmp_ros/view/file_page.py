"""The page of `gdmp view SKILL.json`: the preview alone, with no ROS."""

from typing import Any

from gdmp_ros.api import plan
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.scene import Scene
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.robot.limits import Limits
from gdmp_ros.robot.model import Robot
from gdmp_ros.supervision import preview
from gdmp_ros.view.controls import text
from gdmp_ros.view.controls.fit_report import fit_report
from gdmp_ros.view.draft import Draft
from gdmp_ros.view.drawing import style
from gdmp_ros.view.drawing.arm import ArmDrawing
from gdmp_ros.view.drawing.panda import looks_of
from gdmp_ros.view.drawing.workcell import WorkcellDrawing
from gdmp_ros.view.layout import arrange
from gdmp_ros.view.panels.preview import PreviewPanel
from gdmp_ros.view.threads import Loop
from gdmp_ros.view.web.server import Server

_LEGEND = {"path": style.PATH, "recording": style.RECORDING, "gripper": style.EVENT, "contact": style.CONTACT}


class FilePage:
    """It plans as `gdmp plan` does. It takes two equal `robots`, since a Robot serves one thread."""

    def __init__(
        self,
        server: Server,
        name: str,
        skill: Skill,
        robots: tuple[Robot, Robot],
        limits: Limits | None,
        scene: Scene,
    ) -> None:
        (self._robot, robot), self._limits, self._scene = robots, limits, scene
        self._bar = server.bar
        server.bar.report.mode = "preview"
        server.bar.report.reason = "No robot is connected. The plan is that of gdmp plan, and the file is not changed."
        self.loop = Loop(lambda message: server.bar.say(message, failed=True))
        arrange(server, name)
        WorkcellDrawing(server.scene).show(scene)
        # With no real arm beside it, the ghost is drawn solid.
        self._panel = PreviewPanel(server, self.loop, ArmDrawing(server.scene, robot, looks_of(robot)), self._plan)
        self._panel.verdict.ghost.resting = robot.home.tolist()
        self._panel.open(name, skill)
        server.gui.add_html(fit_report(name, skill))
        server.gui.add_html(text.legend(_LEGEND))

    def draw_frame(self) -> None:
        self._bar.note_frame()
        self._panel.draw_frame()

    def _plan(self, draft: Draft) -> preview.Preview:
        cell: dict[str, Any] = {"robot": self._robot, "limits": self._limits, "scene": self._scene}
        try:
            trajectory = plan(draft.skill, path=draft.path, reverse=draft.reverse, repeat=draft.laps, **cell)
            return preview.of_trajectory(trajectory)
        except GdmpError as error:
            return preview.of_refusal(error, draft.path)
