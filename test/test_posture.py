"""The posture that was taught is kept, and a reach that the arm made is planned."""

from dataclasses import replace

import numpy as np
import pytest
from judge import tool_poses
from stacks import rig_of, succeeds
from support import CASES, use_of

import gdmp_ros as gdmp
from gdmp_ros.planning.request import Request

HOME = gdmp.load_robot().home
ELBOW_OUT = np.array([1.0, -0.5, -1.1, -2.1, -0.5, 1.8, 0.9])


def recording_of(first, last, and_back=False):
    t = np.arange(0, 6, 1 / 30)
    joints = first + np.sin(np.pi * t / (6 if and_back else 12))[:, None] ** 2 * np.subtract(last, first)
    position, orientation = tool_poses(joints)
    return gdmp.Recording(position, orientation.as_quat(), t, joints=joints)


TAUGHT = recording_of(ELBOW_OUT, ELBOW_OUT + [0.5, 0.3, -0.2, 0.3, 0.2, 0.1, 0.2])


def from_taught(joints):
    """The farthest that any of the rows is from all taught postures."""
    return np.abs(joints[::20, None] - TAUGHT.joints).max(axis=2).min(axis=1).max()


def test_a_plan_keeps_the_taught_elbow_also_after_saving_and_adapting(tmp_path):
    gdmp.save_skill(gdmp.fit(TAUGHT), tmp_path / "skill.json")
    skill = gdmp.load_skill(tmp_path / "skill.json")
    assert (
        from_taught(gdmp.plan(skill).joints)
        < 0.05
        < 0.5
        < from_taught(gdmp.plan(gdmp.fit(replace(TAUGHT, joints=None))).joints)
    )
    position, orientation = tool_poses(TAUGHT.joints[:1] - 0.8 * np.eye(7)[0])
    moved = gdmp.adapt(skill.path, start=[*position[0], *orientation.as_quat()[0]], scaling="rigid", part=(0.1, np.inf))
    assert from_taught(gdmp.plan(skill, path=moved, reverse=True).joints + 0.8 * np.eye(7)[0]) < 0.05


def test_the_arm_goes_into_that_posture_on_its_approach():
    rig = rig_of("crisp", speed=1.0)
    plan = rig.play(gdmp.fit(TAUGHT), Request())
    assert np.abs(rig.arm.q - TAUGHT.joints[0]).max() < 0.1 and not any("posture" in text for text in plan.warnings)
    rig.finish()
    assert rig.verdict.success and np.abs(rig.arm.q - TAUGHT.joints[-1]).max() < 0.1


def test_an_arm_that_is_at_the_start_in_another_posture_is_warned_of_and_does_not_swing():
    skill = gdmp.fit(TAUGHT)
    q = gdmp.plan(gdmp.fit(replace(TAUGHT, joints=None))).joints[0]
    plan, _ = succeeds(rig_of("mock", q=q), skill)
    assert plan.approach is None and np.abs(plan.track.joints[0] - q).max() < 0.01
    assert "from the posture that was taught" in " ".join(plan.warnings)


def test_joints_that_are_another_arms_or_never_came_do_no_harm():
    plain = gdmp.plan(gdmp.fit(replace(TAUGHT, joints=None)))
    for joints in (np.full_like(TAUGHT.joints, np.nan), 0 * TAUGHT.joints, np.degrees(TAUGHT.joints)):
        assert gdmp.plan(gdmp.fit(replace(TAUGHT, joints=joints))).duration == plain.duration
    assert use_of(gdmp.plan(gdmp.fit(replace(TAUGHT, joints=-TAUGHT.joints)))) <= 1 + 1e-6


@pytest.mark.parametrize("elbow", [-0.55, -0.5, -0.4, -0.2])
def test_a_reach_up_to_the_stretched_elbow_and_through_it_is_planned(elbow):
    """The arm is longest at -0.467 rad."""
    skill = gdmp.fit(recording_of(HOME, [0.3, 0.3, 0, elbow, 0, 1.9, 0.785], and_back=True))
    assert skill.report.max_error <= 0.002 and use_of(gdmp.plan(skill)) <= 1 + 1e-6


def test_the_reported_reaches():
    for name, about in (("q4_-0.55", 2.222), ("q4_-0.20", 2.5)):
        skill = gdmp.fit(gdmp.read_recording(CASES / f"stretched-arm/{name}.csv"))
        assert gdmp.plan(skill).duration == pytest.approx(about, rel=0.05)
