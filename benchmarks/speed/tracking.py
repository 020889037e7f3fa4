"""How closely the mock follows real recordings at full speed: the crisp preset, with the masses 15 % off."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import RECORDINGS, label, recording, table
from benchmarks.rigs import calibration_of, engines, preset_rig, settings_of
from gdmp_ros import Skill, fit, plan
from gdmp_ros.control.states import Mode
from gdmp_ros.geometry import rotations
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.rig import Rig

_REFINEMENTS = 2


class Case(NamedTuple):
    changes: dict[str, Any]
    calibrated: bool = True
    refined: bool = False
    latency: int = 0  # of targets and feedback, each way [ticks]


_CASES = {
    "Calibrated": Case({}),
    "Calibrated, masses 15 % lower": Case({"mock__mass_scale": 0.85}),
    "Calibrated, fading friction, 3 ms each way": Case({"mock__friction": "fading"}, latency=3),
    "A hidden 0.3 kg, refined": Case({"mock__hidden_payload": 0.3}, refined=True),
    "Worn joints, refined": Case({"mock__joints": "worn"}, refined=True),
    "Calibrated, links 50 % and 25 mm off, Coriolis set wrongly": Case(
        {"mock__mass_scale": 1.0, "mock__inertia_error": 0.5, "controller__coriolis": True}
    ),
    "Calibrated, in Gazebo": Case({"mock__mass_scale": 1.0, "mock__engine": "gazebo"}),
    "Not calibrated": Case({}, calibrated=False),
    "Shaping off": Case({"controller__max_offset": 0.0}, calibrated=False),
}


class Followed(NamedTuple):
    """The largest distance and angle from the intended pose of the same instant, and share of a joint's speed limit."""

    distance: float
    angle: float
    at_goal: float
    joint_speed: float
    duration: float


def follow(rig: Rig, skill: Skill) -> Followed:
    """Approach, play, and judge by the mock's true state."""
    played, speeds = rig.play(skill, Request()), []

    def idle() -> bool:
        speeds.append(rig.arm.dq)
        return rig.machine.mode is Mode.IDLE

    log = rig.run(60, until=idle)
    angles = np.linalg.norm(rotations.between(log.intended[:, 3:], log.measured[:, 3:]), axis=1)
    shares = np.abs(speeds) / rig.workcell.limits.bound("joints", "velocity", len(rig.arm.q))
    at_goal = np.linalg.norm(rig.arm.pose[:3] - skill.path.pose(skill.path.length)[:3])
    return Followed(log.tracking_error.max(), angles.max(), float(at_goal), shares.max(), played.duration)


def _runs(case: Case, skills: list[Skill]) -> Iterator[Followed]:
    settings = settings_of("crisp", **{"speed": 1.0, "mock__mass_scale": 1.15, **case.changes})
    calibration = calibration_of(settings, case.latency) if case.calibrated else None
    for skill in skills:
        rig = preset_rig(settings)
        rig.latency, rig.memory.calibration = case.latency, calibration
        # Worn joints put over 20 N of friction into the estimate at full speed, and need higher thresholds.
        rig.arm.reflexes = settings.mock.joints != "worn"
        for _ in range(_REFINEMENTS * case.refined):
            rig.calibrate(skill)
        yield follow(rig, skill)


def measure() -> str:
    skills, rows = [fit(recording(name)) for name in RECORDINGS], []
    rated = np.array([plan(skill.path).duration for skill in skills])
    for name, case in _CASES.items():
        if case.changes.get("mock__engine", "mujoco") not in engines():
            continue
        distance, angle, at_goal, joint_speed, duration = np.transpose(list(_runs(case, skills)))
        each = " / ".join(f"{value * 1e3:.2f}" for value in distance)
        worst = f"{angle.max():.4f}", f"{at_goal.max() * 1e3:.2f}", f"{joint_speed.max():.3f}"
        rows.append([name, each, *worst, f"{np.mean(duration / rated):.2f}"])
    header = ["Arm", "Distance [mm]", "Angle [rad]", "At the goal [mm]", "Joint speed", "Time over the rated"]
    return f"{table(header, rows)}\n\nThe distances are for {' / '.join(map(label, RECORDINGS))}."
