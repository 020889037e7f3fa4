"""Before a motion is planned: may it start, from where, and under which controller?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gdmp_ros.calibration.identify import implausible
from gdmp_ros.calibration.record import Calibration, Store, mismatch
from gdmp_ros.control.link import GeneratorLink
from gdmp_ros.control.settings import ControllerSettings
from gdmp_ros.control.status import Status
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.planning.request import StartState
from gdmp_ros.planning.workcell import Disagreement, Workcell
from gdmp_ros.stack import readiness
from gdmp_ros.stack.manager import Manager, Teaching
from gdmp_ros.stack.modes import PASSING
from gdmp_ros.supervision.requests import LiveRequests

_DISCOVERY = 2.5  # how long a request waits for feedback that may only just have been started [s]
# The presets for a Franka stop at 15 N, and its drivers' reflex trips at 20 N. Users raise the two together.
_REFLEX_OVER_LIMIT = 4 / 3
_GLANCE = 0.05  # between two looks at it [s]


class Clearance(NamedTuple):
    """All that planning needs. `warnings` are those that asking the stack and reading the calibration gave."""

    stated: Workcell
    calibration: Calibration | None  # if one applies
    now: StartState
    warnings: list[str]

    @property
    def workcell(self) -> Workcell:
        return self.stated if self.calibration is None else self.calibration.applied_to(self.stated)


class Preflight:
    """`manager` is None where the preset cannot ask. `preset` is the controller that is then assumed."""

    def __init__(
        self,
        generator: GeneratorLink,
        requests: LiveRequests,
        manager: Manager | None,
        teaching: Teaching,
        preset: ControllerSettings,
        calibrations: Store,
    ) -> None:
        self._calibrations = calibrations
        self._generator = generator
        self._requests = requests
        self._manager = manager
        self._teaching = teaching
        self._preset = preset

    def check(self, workcell: Workcell, status: Status, speed: float = 0.0, needs_wrench: bool = False) -> Clearance:
        """Raises why nothing may move. A `speed` of 0 is the set one."""
        if refusal := status.faults.lock_out or lasting_fault(status):
            raise GdmpError(refusal)
        controller, warnings = self._ask_stack()
        status = self._await_feedback(needs_wrench)
        if status.mode != "idle":
            raise GdmpError(f"The generator is {status.mode}. Call stop first.")
        joints = np.array(status.arm.joints) if status.arm.joints else None
        if joints is not None and not (apart := Disagreement.of(workcell.robot, joints, status.arm.pose)).tolerable:
            raise GdmpError(
                f"The joints and the pose disagree by {apart.distance * 1e3:.0f} mm and {apart.angle:.2f} rad. "
                "Let the arm rest, and check the robot and tool_point parameters."
            )
        now = StartState(np.array(status.arm.pose), joints, speed or status.speed, self._requests.spheres())
        reflex_force = workcell.reflex_force or _REFLEX_OVER_LIMIT * status.max_force
        stated = replace(workcell, controller=controller, reflex_force=reflex_force)
        calibration, unused = calibration_in_force(self._calibrations, stated)
        return Clearance(stated, calibration, now, warnings + unused)

    def diagnose(self, end: Status) -> str:
        """Why a run failed. If the stack has gone wrong meanwhile, that and its remedy are likely the real cause."""
        if self._manager is None or end.faults.robot or not self._manager.is_there(patience=0.0):
            return end.message
        try:
            readiness.require_hardware(self._manager)
            controllers = self._manager.controllers()
            readiness.active_motion_controller(controllers, self._teaching)
        except GdmpError as error:
            return f"{end.message} {error}"
        return " ".join([end.message, *readiness.broadcaster_warnings(controllers, self._teaching)])

    def _ask_stack(self) -> readiness.Ready:
        if self._manager is None:
            return readiness.Ready(self._preset, [])
        if not self._manager.is_there():
            absent = f"There is no controller manager at {self._teaching.controller_manager}."
            return readiness.Ready(self._preset, [f"{absent} {readiness.UNCHECKED}"])
        controllers = self._manager.controllers()
        if revived := readiness.revive_state_broadcaster(self._manager, controllers):
            self._generator.wait(readiness.FIRST_STATE)
            controllers = self._manager.controllers()
        ready = readiness.ready_to_move(self._manager, controllers, self._teaching, self._preset)
        motion = readiness.active_motion_controller(controllers, self._teaching)
        if not readiness.gains_are_in_force(self._manager, self._generator, motion):
            raise GdmpError(
                f"The parameters of {motion.name} have changed, but it reads them only when it is configured. "
                "Call recover, which configures it anew, or set them back."
            )
        if revived:
            ready.warnings.append("The robot's state broadcaster had died, and is active again.")
        return ready

    def _await_feedback(self, needs_wrench: bool) -> Status:
        for _ in range(round(_DISCOVERY / _GLANCE)):
            status, _ticks = self._generator.poll()
            faults = status.faults
            if not (fault := faults.pose or faults.robot or (faults.wrench if needs_wrench else "")):
                return status
            self._generator.wait(_GLANCE)
        raise GdmpError(fault)


def calibration_in_force(store: Store, stated: Workcell) -> tuple[Calibration | None, list[str]]:
    """The stored one if it applies; otherwise a warning, unless there is none."""
    try:
        if (stored := store.load()) is None:
            return None, []
        fault = mismatch(stored, stated) or implausible(stored, stated)
    except GdmpError as error:
        fault = str(error)
    if fault:
        return None, [f"{fault} The calibration is not used, and the published figures apply. Call calibrate."]
    return stored, []


def check_contact(force: float, max_force: float) -> None:
    """Refuse an `until_contact` that could never end a motion as a success."""
    if not 0 <= force < max_force:
        raise GdmpError(
            f"until_contact is {force:g}; give a force below play.max_force, {max_force:g} N, or 0 for none."
        )


def check_skill(skill: Skill, name: str, frame: str, tool_point: Sequence[float], labels: Sequence[str] = ()) -> None:
    """Refuse one that was taught in another frame, or with another tool. `labels` are further names of `frame`."""
    if skill.frame not in (frame, *labels):
        raise GdmpError(
            f"The skill {name!r} is in the frame {skill.frame}, but the robot's is {frame}. "
            "Teach it here, or fit it with that frame."
        )
    if not np.allclose(skill.tool_point, tool_point, atol=1e-4):
        raise GdmpError(
            f"The skill {name!r} has the tool point {list(skill.tool_point)}, but the robot's is "
            f"{list(tool_point)}. Teach it with this tool, or fit it with this tool point."
        )


def lasting_fault(status: Status) -> str:
    """Why the robot takes no commands, unless that will pass by itself."""
    return "" if status.robot_mode in PASSING else status.faults.robot
