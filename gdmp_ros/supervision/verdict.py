"""Whether a playback succeeded. The player, the simulated rig, the tests and the benchmarks all ask here."""

from typing import NamedTuple

from gdmp_ros.control.status import RunStatus, Status
from gdmp_ros.supervision.measurement import Figures


class RunVerdict(NamedTuple):
    """`message` says how the run ended, and why it failed if it did."""

    success: bool
    message: str


def judge(end: Status, figures: Figures, margin: float, max_joint_speed: float, events_left: int) -> RunVerdict:
    """A run succeeds if the generator brought it to its end, and the measured arm kept to all that was checked.

    Args:
        end: The generator's status after the run.
        figures: What was measured of the arm.
        margin: How far the collision check allowed the arm to stray [m].
        max_joint_speed: The share of a joint's speed limit beyond which the run fails.
        events_left: How many of the skill's gripper events were not carried out.
    """
    held_up = f"The generator was held up for {end.run.stall * 1e3:.0f} ms. Lighten the computer's load."
    remarks = [*_findings(end.run), *[held_up] * bool(end.run.stall)]
    if not end.success:
        return RunVerdict(False, " ".join(filter(None, [end.message, figures.overspeed(), *remarks])))

    faults = []
    if figures.distance > margin:
        faults.append(f"the arm left the {margin * 1e3:.0f} mm round the path that the collision check allowed for")
    elif figures.intrusion > margin:
        faults.append(
            f"{figures.intruder} came {figures.intrusion * 1e3:.0f} mm nearer than the collision check allowed"
        )
    if figures.joint_speed > max_joint_speed:
        faults.append("a joint was faster than play.max_joint_speed allows")
    skipped = f"{events_left} gripper event{'s were' if events_left != 1 else ' was'} not carried out"
    if events_left and not end.touched:  # a touch that was asked for ends the run by right
        faults.append(skipped)
    if faults:
        failed = f"The run came to its end, but it failed: {', and '.join(faults)}."
        remedies = ["Lower the speed, or call calibrate."] * (figures.distance > margin and not figures.overspeed())
        return RunVerdict(False, " ".join([failed, figures.summary(), *remedies, *remarks]))
    left_out = [f"So {skipped}."] if events_left else []
    return RunVerdict(True, " ".join([end.message, *left_out, figures.summary(), *remarks]))


def _findings(run: RunStatus) -> list[str]:
    """What the run has found out about its objects, its surfaces and its hole."""
    findings = [run.weighings] if run.weighings else []
    if run.pressed:
        findings.append(f"It pressed with {run.pressed:.1f} N.")
    if run.hole:
        offset = ", ".join(f"{value * 1e3:.1f}" for value in run.hole)
        findings.append(f"The peg went in ({offset}) mm from where it was planned to.")
        findings += ["It met no bottom, so it may not be seated."] * run.bottomless
    return findings
