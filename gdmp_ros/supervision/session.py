"""One motion at a time: check, plan, start and conclude it. The player's node and the simulated rig both call this."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.calibration.identify import Verdict, identify
from gdmp_ros.calibration.motion import plan_waves
from gdmp_ros.calibration.record import Store
from gdmp_ros.collision.check import Demonstration
from gdmp_ros.control.link import GeneratorLink
from gdmp_ros.control.status import Status
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks.steps import Move, Step
from gdmp_ros.planning.contact.way_out import HoleLine
from gdmp_ros.planning.guiding.plan import GuidePlan, plan_guide
from gdmp_ros.planning.plan import Plan
from gdmp_ros.planning.playing.plan import PlayPlan, plan_play
from gdmp_ros.planning.request import Request, demonstrated_path
from gdmp_ros.planning.sequences.plan import SequencePlan, plan_run
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.stack.gripper import Gripper
from gdmp_ros.supervision.execution import TickLog
from gdmp_ros.supervision.gripping import require_gripper, with_hand
from gdmp_ros.supervision.preflight import Clearance, Preflight, check_contact
from gdmp_ros.supervision.requests import LiveRequests
from gdmp_ros.supervision.supervisor import PERIOD, Supervisor
from gdmp_ros.supervision.worker import Worker


class Sessions:
    """What the sessions of one player share. `open` begins a request."""

    def __init__(
        self,
        generator: GeneratorLink,
        worker: Worker,
        requests: LiveRequests,
        preflight: Preflight,
        gripper: Gripper,
        calibrations: Store,
    ) -> None:
        self.generator = generator
        self.worker = worker
        self.requests = requests
        self.preflight = preflight
        self.gripper = gripper
        self.calibrations = calibrations
        self.latest: Supervisor | None = None
        self._hole: HoleLine | None = None

    def open(self, speed: float = 0.0) -> "Session":
        """Begin a request at `speed`, or at the set speed if that is 0. Any stop from now on prevents its motion."""
        if speed:
            require_range("The speed", speed, 0.01, 1)
        return Session(self, speed)

    def hole_at(self, pose: Array) -> HoleLine | None:
        """The hole that an earlier run has left the peg in, if the tool is still there."""
        hole = (self.latest and self.latest.plan.hole_line) or self._hole
        self.latest = None
        released = hole is not None and hole.held and not (self.gripper.hand and self.gripper.hand.grasp)
        self._hole = None if hole is None or released or hole.way_out(pose) is None else hole
        return self._hole


class Session:
    """One request. Call one of the methods that plan, then `start`, and step the supervisor until it is done.

    Attributes:
        before: The generator's status when the request came.
        clearance: What the checks before the planning gave.
        supervisor: What `start` has made.
    """

    clearance: Clearance
    supervisor: Supervisor

    def __init__(self, sessions: Sessions, speed: float) -> None:
        self.before: Status = sessions.generator.poll()[0]
        self._shared = sessions
        self._speed = speed
        self._awaits_touch = False
        self._calibrates = False
        self._refines = False
        self._hand_warnings: list[str] | None = None

    def plan_play(self, workcell: Workcell, skill: Skill, request: Request, staged: bool = False) -> PlayPlan:
        """As `planning.playing.plan.plan_play`, from the measured arm. Raises GdmpError if nothing may move."""
        check_contact(request.until_contact, self.before.max_force)
        self._awaits_touch = bool(request.until_contact)
        self._check(workcell, skill, needs_wrench=self._awaits_touch)
        workcell, path = self._carrying(skill, request)
        plan = plan_play(workcell, path, skill.timing, request, self.clearance.now, staged, Demonstration.of(skill))
        self._require_out_of_the_hole(plan.path)
        return plan

    def plan_run(self, workcell: Workcell, steps: Sequence[Step | Move], repeat: int = 0) -> SequencePlan:
        """As `planning.sequences.plan.plan_run`, from the measured arm. Raises GdmpError if nothing may move."""
        gripper = self._shared.gripper
        for step in steps:
            if isinstance(step, Step) and isinstance(step.skill, Skill):
                require_gripper(gripper, step.skill.path.marks.grips)
        self._await_gripper()
        self._check(workcell, None, needs_wrench=False)
        workcell = replace(self.clearance.workcell, hand=gripper.hand)
        if workcell.held is not None:
            workcell = replace(workcell, weighed=gripper.weighed is not None)
        released_at = gripper.locate_release(self.clearance.now.pose.tolist())
        now = self.clearance.now
        hole = self._shared.hole_at(now.pose)
        return plan_run(workcell, steps, repeat, now, np.array(released_at) if released_at else None, hole)

    def plan_guide(self, workcell: Workcell, skill: Skill, request: Request) -> GuidePlan:
        """As `planning.guiding.plan.plan_guide`, from the measured arm. Raises GdmpError if nothing may move."""
        self._check(workcell, skill, needs_wrench=True)
        self._require_out_of_the_hole()
        workcell, path = self._carrying(skill, request)
        return plan_guide(workcell, path, request, self.clearance.now, Demonstration.of(skill))

    def plan_calibration(self, workcell: Workcell, skill: Skill | None = None) -> Plan:
        """Plan the calibration's own motion, or a skill's playback with which to refine the stored calibration."""
        self._check(workcell, None, needs_wrench=False)
        self._require_out_of_the_hole()
        self._calibrates = True
        self._refines = skill is not None
        clearance = self.clearance
        if not (clearance.stated.shapes and clearance.stated.controller.rotational_stiffness):
            raise GdmpError(
                "Calibrating needs the controller's gains, and shaping. "
                "Set controller.stiffness, controller.rotational_stiffness and controller.max_offset."
            )
        if clearance.now.joints is None:
            raise GdmpError("Calibrating needs the joint states, and none arrive. Check topics.joint_states.")
        if skill is None:
            return plan_waves(clearance.workcell, clearance.now)
        if skill.events:
            raise GdmpError(
                "An object in the hand would be taken for part of the arm. Calibrate with a skill that has none."
            )
        if skill.path.marks.contacts:
            raise GdmpError("A surface's force would be taken for the arm's. Calibrate with a skill that touches none.")
        path = demonstrated_path(skill, clearance.now.pose)
        return plan_play(
            clearance.workcell, path, skill.timing, Request(), clearance.now, False, Demonstration.of(skill)
        )

    def start(self, plan: Plan, log: TickLog | None = None) -> Supervisor:
        shared = self._shared
        self.warnings(plan)  # the hand's are of its state before the run
        self.supervisor = Supervisor(
            shared.generator,
            shared.worker,
            shared.requests,
            plan,
            self.before.stops,
            self._speed,
            log=log,
            learnt=self._calibrates,
            gripper=shared.gripper,
        )
        shared.latest = self.supervisor
        return self.supervisor

    def warnings(self, plan: Plan) -> list[str]:
        """All that users should be told with the answer."""
        if self._hand_warnings is None:
            self._hand_warnings = self._shared.gripper.warnings(plan.grips, plan.first_grips)
        return [*self.clearance.warnings, *self._hand_warnings, *plan.warnings]

    def conclude_play(self, max_joint_speed: float) -> str:
        """The answer for a playback that is done. If its verdict is a failure, that is raised."""
        supervisor = self.supervisor
        end = supervisor.status
        verdict = supervisor.verdict(max_joint_speed)
        warnings = self.warnings(supervisor.asked_for)
        if not verdict.success:
            reason = verdict.message if end.success else self.diagnose(verdict.message)
            raise supervisor.error(" ".join([reason, *warnings]))
        untouched = ["It touched nothing."] if self._awaits_touch and not end.touched else []
        return " ".join([verdict.message, *untouched, *warnings])

    def conclude_calibration(self) -> Verdict:
        """Identify the arm from a calibration that is done, and store the result if it is better.

        A run that was stopped teaches nothing. One that only missed its goal is just what needs calibrating.
        """
        outcome = self.supervisor.status.run.outcome
        assert outcome is not None
        if not outcome.played:
            raise GdmpError(f"{self.diagnose(self.supervisor.status.message)} The calibration is unchanged.")
        clearance = self.clearance
        verdict = identify(self.supervisor.meter.whole(), clearance.stated, clearance.calibration, self._refines)
        if verdict.better:
            self._shared.calibrations.save(verdict.calibration)
        return verdict

    def diagnose(self, message: str) -> str:
        """Add to the message of a failed run what has gone wrong with the stack meanwhile, if anything has."""
        return self._shared.preflight.diagnose(self.supervisor.status._replace(message=message))

    def _carrying(self, skill: Skill, request: Request) -> tuple[Workcell, Path]:
        path = demonstrated_path(skill, self.clearance.now.pose)
        return with_hand(self.clearance.workcell, path, request, self._shared.gripper)

    def _require_out_of_the_hole(self, path: Path | None = None) -> None:
        """Only a `path` that inserts the peg again may begin with it in its hole."""
        pose = self.clearance.now.pose
        hole = self._shared.hole_at(pose)
        if hole is not None and not (path is not None and hole.begins(path)):
            raise hole.refusal(pose)

    def _await_gripper(self) -> None:
        """After a stop at a grasp or a release, only the gripper's answer tells what the plan has in the hand."""
        generator = self._shared.generator
        while self._shared.gripper.busy and generator.poll()[0].stops == self.before.stops:
            generator.wait(PERIOD)

    def _check(self, workcell: Workcell, skill: Skill | None, needs_wrench: bool) -> None:
        if self._shared.gripper.held is not None or (skill is not None and skill.path.marks.grips):
            self._await_gripper()
        if skill is not None:
            require_gripper(self._shared.gripper, skill.path.marks.grips)
        workcell = replace(workcell, gripper_delay=self._shared.gripper.delay)
        self.clearance = self._shared.preflight.check(workcell, self.before, self._speed, needs_wrench)
