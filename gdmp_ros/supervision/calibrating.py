"""A `calibrate` request: the motion for it, and what is learnt and stored once that has run."""

from gdmp_ros.calibration.identify import Verdict, identify
from gdmp_ros.calibration.motion import CalibrationPlan
from gdmp_ros.calibration.record import Store
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.planning.play_plan import PlayPlan
from gdmp_ros.planning.request import Request
from gdmp_ros.supervision.preflight import Clearance, Preflight
from gdmp_ros.supervision.supervisor import Supervisor


def plan_calibration(clearance: Clearance, skill: Skill | None) -> CalibrationPlan | PlayPlan:
    if not (clearance.stated.shapes and clearance.stated.controller.rotational_stiffness):
        raise GdmpError(
            "Calibrating needs the controller's gains, and shaping. "
            "Set controller.stiffness, controller.rotational_stiffness and controller.max_offset."
        )
    if clearance.now.joints is None:
        raise GdmpError("Calibrating needs the joint states, and none arrive. Check topics.joint_states.")
    if skill is None:
        return CalibrationPlan(clearance.workcell, clearance.now)
    if skill.events:
        raise GdmpError(
            "An object in the hand would be taken for part of the arm. Calibrate with a skill that has none."
        )
    return clearance.plan_play(skill, Request())


def conclude(supervisor: Supervisor, preflight: Preflight, clearance: Clearance, store: Store) -> Verdict:
    """A run that was stopped teaches nothing. One that only missed its goal is just what needs calibrating."""
    if not supervisor.status.played:
        raise GdmpError(f"{preflight.diagnose(supervisor.status)} The calibration is unchanged.")
    refine = isinstance(supervisor.plan, PlayPlan)
    verdict = identify(supervisor.meter.whole(), clearance.stated, clearance.calibration, refine)
    if verdict.better:
        store.save(verdict.calibration)
    return verdict
