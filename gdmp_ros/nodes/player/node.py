"""The player: the play and run actions, and the guide, calibrate and gripper services. gdmp_ros.supervision decides."""

import json
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.serialization import deserialize_message

from gdmp_ros.action import Play, Run
from gdmp_ros.control.settings import GuideSettings
from gdmp_ros.control.status import Status
from gdmp_ros.errors import GdmpError, rebuilt, reworded
from gdmp_ros.formats.calibration_file import CalibrationFile
from gdmp_ros.formats.run_log import RunLog
from gdmp_ros.formats.settings_files import load_limits
from gdmp_ros.formats.skill_file import parse_skill
from gdmp_ros.formats.store import checked_name
from gdmp_ros.geometry.scene import Scene
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.nodes.common.base import GdmpNode, run_node
from gdmp_ros.nodes.common.link import PLAYER_SERVICE, RosLink
from gdmp_ros.nodes.common.manager import RosManager
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.nodes.common.waiting import call, holds_within
from gdmp_ros.nodes.player.client_watch import ActionClientWatch
from gdmp_ros.nodes.player.display import Display
from gdmp_ros.nodes.player.goal_gate import GoalGate
from gdmp_ros.nodes.player.gripper import RosGripper
from gdmp_ros.nodes.player.surroundings import Surroundings
from gdmp_ros.nodes.player.transforms import RosTree
from gdmp_ros.nodes.player.translation import fill_in, place_of, request_of, steps_of
from gdmp_ros.nodes.player.warning_log import SWING, WarningLog
from gdmp_ros.nodes.player.worker import ThreadWorker
from gdmp_ros.planning.plan import Plan
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.srv import Calibrate, GetSkill, Gripper, Guide, Internal, SetGoal
from gdmp_ros.stack import readiness
from gdmp_ros.supervision import preview
from gdmp_ros.supervision.preflight import Preflight, check_skill
from gdmp_ros.supervision.requests import LiveRequests
from gdmp_ros.supervision.session import Session, Sessions
from gdmp_ros.supervision.supervisor import PERIOD, Supervisor
from gdmp_ros.timing.named_limits import for_robot

_GUIDE_FIELDS = ("nearest", "mass", "damping", "assist")
_ACTIONS = {"play": Play, "run": Run}
_HAND_OVER = 0.25  # for this long after a motion, its supervisor may still be collecting the result [s]
# A skill that is played again keeps what has been worked out about its path. The key is its whole text, so a skill that
# was changed on disk is never taken for the old one.
_parsed = lru_cache(maxsize=4)(parse_skill)


class Player(GdmpNode):
    changeable = ("scene_file",)

    def __init__(self) -> None:
        super().__init__("player")
        settings = self.settings
        robot = settings.load_robot()
        limits = load_limits(settings.limits_file) if settings.limits_file else robot.rated
        if limits is None:
            raise GdmpError(f"{settings.robot} has no built-in limits; set limits_file.")
        robot, limits, unused = for_robot(limits & (robot.rated or limits), robot)
        for warning in unused:
            self.get_logger().warning(warning)
        self._workcell = Workcell(robot, limits, settings.controller, settings.approach_speed)
        self._workcell = self._workcell.set_by(settings.play)
        self._link = RosLink(self)
        self._display = Display(self, settings.base_frame)
        manager: RosManager | None = None
        try:
            manager = RosManager(self, settings)
        except GdmpError as error:
            # A mock with no manager has the gains that the parameters state, so there is nothing to check.
            if settings.teaching.controller_manager or not settings.mock.active:
                self.get_logger().warning(f"{error} {readiness.UNCHECKED}")
        self._skills = self.create_client(GetSkill, "get_skill", callback_group=self.group)
        self._busy = threading.Lock()
        self._previewing = threading.Lock()
        self._requests = LiveRequests()
        self._calibrations = CalibrationFile(settings.calibration_file())
        self._gripper = RosGripper(self, settings.gripper)
        preflight = Preflight(
            self._link, self._requests, manager, settings.teaching, settings.controller, self._calibrations
        )
        self._sessions = Sessions(
            self._link, ThreadWorker(), self._requests, preflight, self._gripper, self._calibrations
        )
        self._playing: Any = None  # the handle of the action's goal in progress
        self._goals = GoalGate(self._requests)
        self._tree = RosTree(self)
        self._surroundings = Surroundings(self, self._requests, self._tree, self._use_scene)
        self.serve(Guide, "guide", self._guide, slow=True)
        self.serve(Calibrate, "calibrate", self._calibrate, slow=True)
        self.serve(SetGoal, "set_goal", self._set_goal, slow=True)
        self.serve(Gripper, "gripper", self._gripper.serve, slow=True)
        self.serve(Internal, PLAYER_SERVICE, self._tell, slow=True)
        # rclpy must see that the callback is a coroutine. Python 3.10 does not see that through a bound method.
        shared = {"cancel_callback": self._cancel, "callback_group": self.group}
        self._servers = [
            ActionServer(self, kind, name, partial(Player._execute, self, name), **shared)
            for name, kind in _ACTIONS.items()
        ]

    def run(self) -> None:
        with self._gripper.watching():
            super().run()

    def spin(self, timeout: float) -> None:
        super().spin(timeout)
        self._gripper.raise_if_unwatched()
        self._surroundings.update()
        self._tree.update()

    def wind_down(self) -> None:
        if self._busy.locked():
            self._link.stop("The player is shutting down.")

    def take(self, settings: Settings) -> None:
        if self._surroundings.restoring:
            return
        if not self._busy.acquire(timeout=_HAND_OVER):
            raise GdmpError(
                "The scene cannot change during a motion, which was checked against the old one. Call stop."
            )
        try:
            self._surroundings.replace_scene(settings)
        finally:
            self._busy.release()

    def _use_scene(self, scene: Scene) -> None:
        self._workcell = replace(self._workcell, scene=scene)
        self._display.show_scene(scene)

    def _known_workcell(self) -> Workcell:
        """The workcell with the scene in force. Nothing may be planned before that is known."""
        self._surroundings.require_scene()
        return self._workcell

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """One motion at a time."""
        if self.ending or not self._busy.acquire(timeout=_HAND_OVER):
            raise GdmpError("The player is busy with another motion. Cancel it, or call stop.")
        try:
            yield
        finally:
            self._goals.shut()
            self._busy.release()

    def _skill(self, name: str) -> Skill:
        response = call(self._skills, GetSkill.Request(skill=name), 10.0, "Check that the teacher runs.")
        if not response.success:
            raise rebuilt(response.failure.kind, response.message)
        skill = _parsed(response.json, name)
        check_skill(skill, name, self.settings.base_frame, self.settings.tool_point, self._tree.base_labels)
        return skill

    def _skill_to_run(self, name: str, session: Session) -> Skill:
        """A skill that cannot be had also tells of a missing pose, which a newcomer would otherwise meet next."""
        try:
            skill = self._skill(name)
        except GdmpError as error:
            raise reworded(error, f"{error} {session.before.faults.pose}".strip()) from error
        if skill.events:
            self._gripper.await_discovery()
        return skill

    def _open_log(self, name: str, stack: ExitStack) -> RunLog | None:
        """The log of that name, or None without a name. It is finished when the `stack` is closed."""
        if not name:
            return None
        settings = self.settings
        file = settings.logs() / checked_name(name, "log")
        return stack.enter_context(RunLog(file, self.get_namespace(), settings.base_frame, settings.joint_names))

    def _start(self, session: Session, plan: Plan, log: RunLog | None = None) -> Supervisor:
        self._goals.open()
        return session.start(plan, log)

    def _supervise(self, supervisor: Supervisor, report: Callable[[Status], None]) -> None:
        """Step it to the end of the run. Its polls are all that keeps the run alive, so a hung player stops the arm."""
        try:
            while not supervisor.done:
                self._display.show(supervisor.status, supervisor.plan.path)
                report(supervisor.status)
                time.sleep(PERIOD)
                supervisor.step()
        except Exception as error:
            supervisor.abandon(error)
            raise
        finally:
            self._goals.shut()

    def _cancel(self, handle: Any) -> Any:
        if handle is self._playing:
            self._link.stop("Cancelled.")
        return CancelResponse.ACCEPT

    async def _execute(self, action: str, handle: Any) -> Any:
        answered = partial(self.answer, partial(self._perform, action), handle, _ACTIONS[action].Result())
        result = await self.in_thread(answered)
        if result.success:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return result

    def _perform(self, action: str, handle: Any, result: Any) -> str:
        try:
            with self._turn(), ExitStack() as stack:
                self._playing = handle
                stack.callback(setattr, self, "_playing", None)
                return self._plan_and_play(action, handle, result, stack)
        except GdmpError as error:
            if action == "run":
                result.step = -1 if error.step is None else error.step
            raise

    def _plan_play(self, session: Session, goal: Any, stack: ExitStack) -> Plan:
        timing: dict[str, Any] = {"timing": goal.timing or "optimal", "duration": goal.duration or None}
        request = self._tree.patiently(partial(request_of, goal, until_contact=goal.until_contact, **timing))
        workcell = self._known_workcell()
        skill = self._skill_to_run(goal.skill, session)
        return self._with_gripper(skill, stack, lambda: session.plan_play(workcell, skill, request, staged=True))

    def _plan_run(self, session: Session, goal: Any, stack: ExitStack) -> Plan:
        """Its free moves are checked with the fingers as they are, so nobody else may work the gripper meanwhile."""
        workcell = self._known_workcell()
        skill_named = cache(partial(self._skill_to_run, session=session))
        steps = self._tree.patiently(partial(steps_of, goal.steps, skill_named=skill_named))
        stack.enter_context(self._gripper.turn())
        return session.plan_run(workcell, steps, goal.repeat)

    def _with_gripper(self, skill: Skill, stack: ExitStack, planned: Callable[[], Plan]) -> Plan:
        """A run that works the gripper, or holds an object's weight up, has the gripper to itself."""
        if skill.events:
            stack.enter_context(self._gripper.turn())
        plan = planned()
        if not skill.events and any(grip.held for grip in plan.grips):
            stack.enter_context(self._gripper.turn())
        return plan

    def _plan_and_play(self, action: str, handle: Any, result: Any, stack: ExitStack) -> str:
        feedback = _ACTIONS[action].Feedback
        gone = f"The client of the {action} action is gone."
        session = self._sessions.open(handle.request.speed)
        client = ActionClientWatch(self, action)
        handle.publish_feedback(feedback(mode="planning"))
        plan = (self._plan_run if action == "run" else self._plan_play)(session, handle.request, stack)
        if handle.is_cancel_requested:
            raise GdmpError("The request was cancelled before the motion began.")
        if client.is_gone():
            raise GdmpError(gone)
        warning_log = WarningLog(self.get_logger(), session)
        warning_log.update(plan)
        log = self._open_log(handle.request.log, stack)
        supervisor = self._start(session, plan, log)

        def report(status: Status) -> None:
            warning_log.update(supervisor.asked_for)
            place = place_of(supervisor, status, with_step=action == "run")
            handle.publish_feedback(feedback(mode=status.mode, tracking_error=status.arm.error, **place))
            if client.is_gone():
                supervisor.abort(gone)

        try:
            self._supervise(supervisor, report)
        finally:
            warning_log.update(supervisor.asked_for)
            fill_in(result, supervisor)
        message = session.conclude_play(self.settings.play.max_joint_speed)
        return f"{message} Logged to {log.file}." if log else message

    def _tell(self, request: Any, response: Any) -> str:
        if request.verb == "obstacles":
            response.result = json.dumps([(sphere.center, sphere.radius) for sphere in self._requests.spheres()])
        elif request.verb == "preview_move":
            with self._previewing:
                response.result = self._preview_move(deserialize_message(bytes(request.data), Run.Goal)).to_json()
        else:
            with self._previewing:
                response.result = self._preview(deserialize_message(bytes(request.data), Play.Goal)).to_json()
        return ""

    def _preview(self, goal: Any) -> preview.Preview:
        """All that `_plan_and_play` does before anything moves. It takes no turn, so it holds up no real motion."""
        request, path = request_of(goal, self._tree.frames()), None
        try:
            session = self._preview_session()
            workcell = self._known_workcell()
            skill = self._skill_to_run(goal.skill, session)
            path = request.applied_to(skill.path)[0]
            plan = session.plan_play(workcell, skill, request)
        except GdmpError as error:
            return preview.of_refusal(error, path.mirrored() if path and request.reverse else path)
        return preview.of_plan(plan, session.clearance.now.speed, session.warnings(plan) + [SWING] * plan.swings)

    def _preview_move(self, goal: Any) -> preview.Preview:
        """The same for a run of one free move, whose first stage is all of it."""
        try:
            session = self._preview_session()
            steps = steps_of(goal.steps, self._tree.frames(), self._skill)
            plan = session.plan_run(self._known_workcell(), steps)
        except GdmpError as error:
            return preview.of_refusal(error, None)
        return preview.of_plan(plan, session.clearance.now.speed, session.warnings(plan))

    def _preview_session(self) -> Session:
        if not holds_within(lambda: not self._busy.locked(), _HAND_OVER):
            raise GdmpError("The player is busy with a motion.")
        return self._sessions.open()

    def _calibrate(self, request: Any, response: Any) -> str:
        with self._turn(), ExitStack() as stack:
            session = self._sessions.open(request.speed)
            skill = self._skill(request.skill) if request.skill else None
            plan = session.plan_calibration(self._known_workcell(), skill)
            supervisor = self._start(session, plan, self._open_log(request.log, stack))
            self._supervise(supervisor, lambda _: None)
            verdict = session.conclude_calibration()
        response.stored = verdict.better
        response.previous_residual = verdict.previous_residual
        response.residual = verdict.calibration.residual
        stored = f"Stored in {self._calibrations.file}." if verdict.better else ""
        message = " ".join(filter(None, [verdict.summary(), stored, supervisor.meter.figures().overspeed()]))
        if verdict.fault:
            raise GdmpError(message)
        return message

    def _guide(self, message: Any, _: Any) -> str:
        GuideSettings(mass=message.mass or 1.0, damping=message.damping or 1.0)
        ready: Future[str] = Future()

        def guide() -> None:
            try:
                with self._turn(), ExitStack() as stack:
                    session = self._sessions.open()
                    self._be_guided(session, message, ready, stack)
                if not ready.done():  # the end of a guidance that began is nobody's failure
                    raise GdmpError(session.diagnose(session.supervisor.status.message))
            except Exception as error:
                if ready.done():  # such as a log that could not be finished; its caller has long had the answer
                    self.get_logger().error(str(error))
                else:
                    ready.set_exception(error)

        self.in_thread(guide)
        return ready.result()

    def _be_guided(self, session: Session, message: Any, ready: "Future[str]", stack: ExitStack) -> None:
        fields = {name: getattr(message, name) for name in _GUIDE_FIELDS}
        request = self._tree.patiently(partial(request_of, message, **fields))
        workcell = self._known_workcell()
        skill = self._skill_to_run(message.skill, session)
        plan = self._with_gripper(skill, stack, lambda: session.plan_guide(workcell, skill, request))
        WarningLog(self.get_logger(), session).update(plan)
        notes = session.warnings(plan)
        if log := self._open_log(message.log, stack):
            notes.append(f"Logging to {log.file}.")
        supervisor = self._start(session, plan, log)

        def report(status: Status) -> None:
            if status.mode in ("guiding", "gripping") and not ready.done():
                end = plan.path.marks.first_s + plan.path.length
                begun = f"Guiding from s = {status.path.s:.3f} m of {end:.3f} m; call stop to end."
                ready.set_result(" ".join(filter(None, [begun, supervisor.warning, *notes])))

        self._supervise(supervisor, report)

    def _set_goal(self, request: Any, _: Any) -> str:
        """It does not wait for a transform: by then the goal could reach a later run than the one that was meant."""
        goal = self._tree.frames().in_base("goal", request.goal, request.frame)
        return self._goals.move_goal(goal or None).result()


def main() -> int:
    return run_node(Player)


if __name__ == "__main__":
    sys.exit(main())
