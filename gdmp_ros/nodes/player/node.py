"""The player: the play action and the guide service. It plans, and hands the generator finished programs."""

import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from rclpy.action import ActionServer, CancelResponse

from gdmp_ros.action import Play
from gdmp_ros.control.poses import separation
from gdmp_ros.control.settings import GuideSettings
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.formats.run_log import RunLog
from gdmp_ros.formats.settings_files import load_limits
from gdmp_ros.formats.skill_file import parse_skill
from gdmp_ros.formats.store import checked_name
from gdmp_ros.geometry.adapt import check_pose
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.msg import Obstacles
from gdmp_ros.nodes.common.base import GdmpNode, call, run_node
from gdmp_ros.nodes.common.link import GeneratorLink, Status
from gdmp_ros.nodes.common.manager import RosManager
from gdmp_ros.nodes.player.display import Display
from gdmp_ros.nodes.player.run import Run, Wishes
from gdmp_ros.planning.mission import MODEL_ERROR, Cell, GuideMission, PlayMission, Request, Situation, asked_path
from gdmp_ros.srv import GetSkill, Guide, SetGoal
from gdmp_ros.stack import readiness
from gdmp_ros.stack.modes import PASSING

_DISCOVERY = 2.5  # how long a request waits for feedback that may only just have been started [s]


class Prepared(NamedTuple):
    """All that planning needs, and the `warnings` that asking the stack gave."""

    skill: Skill
    status: Status
    cell: Cell
    now: Situation
    warnings: list[str]


class Player(GdmpNode):
    def __init__(self) -> None:
        super().__init__("player")
        settings = self.settings
        robot = settings.load_robot()
        limits = load_limits(settings.limits_file) if settings.limits_file else robot.rated
        if limits is None:
            raise GdmpError(f"{settings.robot} has no built-in limits; set limits_file.")
        self._cell = Cell(robot, limits & (robot.rated or limits), settings.controller, settings.approach_speed)
        self._link, self._display = GeneratorLink(self), Display(self, settings.base_frame)
        self._manager: RosManager | None = None
        try:
            self._manager = RosManager(self, settings)
        except GdmpError as error:
            self.get_logger().warning(f"{error} {readiness.UNCHECKED}")
        self._skills = self.create_client(GetSkill, "get_skill", callback_group=self.group)
        self._busy, self._wishes = threading.Lock(), Wishes()
        self._playing: Any = None
        self.create_subscription(Obstacles, "obstacles", self._see_obstacles, 1)
        self.serve(Guide, "guide", self._guide, slow=True)
        self.serve(SetGoal, "set_goal", self._set_goal, slow=True)
        self._server = ActionServer(
            self, Play, "play", self._execute, cancel_callback=self._cancel, callback_group=self.group
        )

    def wind_down(self) -> None:
        if self._busy.locked():
            self._link.send("stop", reason="The player is shutting down.")

    def _see_obstacles(self, message: Any) -> None:
        frame, base = message.header.frame_id, self.settings.base_frame
        try:
            if frame not in ("", base):
                raise GdmpError(f"The obstacles are in the frame {frame}. Publish them in {base}.")
            self._wishes.obstacles = tuple(
                Sphere((s.center.x, s.center.y, s.center.z), s.radius) for s in message.spheres
            )
        except GdmpError as error:
            self._wishes.obstacles = error

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """One motion at a time. The last one's player may still be collecting its result."""
        if self.ending or not self._busy.acquire(timeout=0.25):
            raise GdmpError("The player is busy with another motion. Cancel it, or call stop.")
        try:
            yield
        finally:
            self._busy.release()
            while not self._wishes.goals.empty():
                if (answer := self._wishes.goals.get()[1]).set_running_or_notify_cancel():
                    answer.set_exception(GdmpError("The motion ended before its goal was moved."))

    def _skill(self, name: str) -> Skill:
        response = call(self._skills, GetSkill.Request(skill=name), 10.0, "Check that the teacher runs.")
        if not response.success:
            raise GdmpError(response.message)
        skill, settings = parse_skill(response.json, name), self.settings
        if skill.frame != settings.base_frame:
            raise GdmpError(
                f"The skill {name!r} is in the frame {skill.frame}, but the robot's is {settings.base_frame}. "
                "Teach it here, or fit it with that frame."
            )
        if not np.allclose(skill.tool_point, settings.tool_point, atol=1e-4):
            raise GdmpError(
                f"The skill {name!r} has the tool point {list(skill.tool_point)}, but the robot's is "
                f"{list(settings.tool_point)}. Teach it with this tool, or fit it with this tool point."
            )
        return skill

    def _prepare(self, name: str, speed: float = 0.0, guided: bool = False) -> Prepared:
        """The status is the one from before the skill was fetched, so that a stop since then is noticed."""
        before, _ = self._link.poll()
        try:
            skill = self._skill(name)
        except GdmpError as error:
            raise GdmpError(f"{error} {before.pose_fault}".strip()) from error
        if refusal := before.reserved or (before.robot_fault if before.robot_mode not in PASSING else ""):
            raise GdmpError(refusal)
        controller, warnings = self._ask_stack()
        return Prepared(
            skill, before, replace(self._cell, controller=controller), self._situation(speed, guided), warnings
        )

    def _ask_stack(self) -> readiness.Ready:
        settings = self.settings
        if self._manager is None:
            return readiness.Ready(settings.controller, [])
        if not self._manager.is_there():
            absent = f"There is no controller manager at {settings.teaching.controller_manager}."
            return readiness.Ready(settings.controller, [f"{absent} {readiness.UNCHECKED}"])
        if readiness.revive_state_broadcaster(self._manager):
            self.get_logger().warning("The robot's state broadcaster had died, and is active again.")
            time.sleep(readiness.FIRST_STATE)
        return readiness.ready_to_move(self._manager, settings.teaching, settings.controller)

    def _diagnose(self, end: Status) -> str:
        """Why a run failed. If the stack has gone wrong meanwhile, that and its remedy are likely the real cause."""
        if self._manager is None or end.robot_fault or not self._manager.is_there(patience=0.0):
            return end.message
        try:
            controllers = self._manager.controllers()
            readiness.active_motion_controller(controllers, self.settings.teaching)
        except GdmpError as error:
            return f"{end.message} {error}"
        return " ".join([end.message, *readiness.broadcaster_warnings(controllers, self.settings.teaching)])

    def _situation(self, speed: float, guided: bool = False) -> Situation:
        deadline = time.monotonic() + _DISCOVERY
        while True:
            status, _ = self._link.poll()
            if not (fault := status.pose_fault or status.robot_fault or (status.wrench_fault if guided else "")):
                break
            if time.monotonic() > deadline:
                raise GdmpError(fault)
            time.sleep(0.05)
        if status.mode != "idle":
            raise GdmpError(f"The generator is {status.mode}. Call stop first.")
        joints = np.array(status.joints) if status.joints else None
        if joints is not None:
            apart = separation(self._cell.robot.poses(joints[None])[0].tolist(), status.pose)
            if apart[0] > MODEL_ERROR[0] or apart[1] > MODEL_ERROR[1]:
                raise GdmpError(
                    f"The joints and the pose disagree by {apart[0] * 1e3:.0f} mm and {apart[1]:.2f} rad. "
                    "Let the arm rest, and check the robot and tool_point parameters."
                )
        return Situation(np.array(status.pose), joints, speed or status.speed, self._wishes.spheres())

    @staticmethod
    def _request(message: Any, **more: Any) -> Request:
        start, goal = list(message.start) or None, list(message.goal) or None
        return Request(start, goal, message.scaling or "blend", message.reverse, **more)

    def _cancel(self, handle: Any) -> Any:
        if handle is self._playing:
            self._link.send("stop", reason="Cancelled.")
        return CancelResponse.ACCEPT

    async def _execute(self, handle: Any) -> Any:
        result = await self.in_thread(lambda: self.answer(self._play, handle, Play.Result()))
        if result.success:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return result

    def _play(self, handle: Any, result: Any) -> str:
        goal = handle.request
        if goal.speed:
            require_range("The speed", goal.speed, 0.01, 1)
        request = self._request(goal, timing=goal.timing or "optimal", duration=goal.duration or None)
        with self._turn():
            self._playing = handle
            try:
                handle.publish_feedback(Play.Feedback(mode="planning"))
                skill, status, cell, now, warnings = self._prepare(goal.skill, goal.speed)
                mission = PlayMission(cell, asked_path(skill, request, now.pose), skill.timing, request, now)
                warnings = self._warn(warnings + mission.warnings)
                result.duration = mission.duration
                run = self._perform(handle, mission, status, goal.speed, result)
                result.s = run.status.s if run.status.under_way else mission.course.path.length * request.reverse
                while run.final_move is not None and run.status.success:
                    mission = mission.continued(run.final_move, run.speed, self._wishes.spheres())
                    run = self._perform(handle, mission, status, run.speed, result)
            finally:
                self._playing = None
        if not run.status.success:
            raise GdmpError(" ".join([self._diagnose(run.status), *warnings]))
        return " ".join([run.status.message, *warnings])

    def _warn(self, warnings: list[str]) -> list[str]:
        for warning in warnings:
            self.get_logger().warning(warning)
        return warnings

    def _perform(self, handle: Any, mission: PlayMission, before: Status, speed: float, result: Any) -> Run:
        if handle.is_cancel_requested:
            raise GdmpError("Cancelled before the motion began.")
        feedback_topic = self.resolve_topic_name("play/_action/feedback")
        attended = self.count_subscribers(feedback_topic) > 0
        self._tell_of_swing(mission)
        run = Run(self._link, mission, self._wishes, before, speed)

        def watch(status: Status, path: Path) -> None:
            self._display.show(status, path)
            on_path = {"progress": status.progress, "s": status.s} if status.under_way else {}
            handle.publish_feedback(Play.Feedback(mode=status.mode, tracking_error=status.error, **on_path))
            if attended and not self.count_subscribers(feedback_topic):
                raise GdmpError("The client of the play action is gone.")

        end = run.follow(watch)
        goal = mission.course.path.pose_at(np.array(1.0)).tolist()
        result.final_error, result.final_angle_error = separation(end.pose, goal)
        return run

    def _tell_of_swing(self, mission: PlayMission | GuideMission) -> None:
        if mission.swings:
            self.get_logger().warning("The straight way to the path is out of reach; approaching in joint space.")

    def _guide(self, message: Any, _: Any) -> str:
        GuideSettings(mass=message.mass or 1.0, damping=message.damping or 1.0)
        request = self._request(message, nearest=message.nearest, mass=message.mass, damping=message.damping)
        ready: Future[str] = Future()

        def guide() -> None:
            try:
                with self._turn(), ExitStack() as stack:
                    end = self._be_guided(message, request, ready, stack)
                raise GdmpError(self._diagnose(end))
            except Exception as error:  # the end of a guidance that began is nobody's failure
                if not ready.done():
                    ready.set_exception(error)

        self.in_thread(guide)
        return ready.result()

    def _be_guided(self, message: Any, request: Request, ready: "Future[str]", stack: ExitStack) -> Status:
        skill, status, cell, now, warnings = self._prepare(message.skill, guided=True)
        mission = GuideMission(cell, asked_path(skill, request, now.pose), request, now)
        warnings = self._warn(warnings + mission.warnings)
        log = None
        if message.log:
            file = self.settings.logs() / checked_name(message.log, "log")
            log = stack.enter_context(RunLog(file, self.get_namespace(), self.settings.base_frame))
        self._tell_of_swing(mission)
        run = Run(self._link, mission, self._wishes, status, 0.0, log)

        def watch(status: Status, path: Path) -> None:
            self._display.show(status, path)
            if status.mode == "guiding" and not ready.done():
                notes = [f"Guiding from s = {status.s:.3f} m of {path.length:.3f} m; call stop to end.", run.warning]
                ready.set_result(" ".join(filter(None, [*notes, *warnings, f"Logging to {log.file}." if log else ""])))

        return run.follow(watch)

    def _set_goal(self, request: Any, _: Any) -> str:
        goal = list(request.goal) or None
        if goal is not None:
            check_pose("goal", goal)
        answer: Future[str] = Future()
        self._wishes.goals.put((goal, answer))
        if not self._busy.locked() and answer.cancel():
            raise GdmpError("Nothing is moving. Give the goal to play or guide instead.")
        return answer.result()


def main() -> int:
    return run_node(Player)


if __name__ == "__main__":
    sys.exit(main())
