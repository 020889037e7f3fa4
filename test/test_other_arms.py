"""Calibration on arms that are not our model: links that differ in every figure, and a wrong Coriolis setting."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from demonstrations import at_hand
from stacks import settings_of, start_of
from sweeps import thinned

from benchmarks import rigs
from benchmarks.speed.tracking import follow
from gdmp_ros.robot.dynamics import coriolis_torques
from gdmp_ros.sim.engines.inertias import described_links, perturbed

pytestmark = pytest.mark.xdist_group("other arms")  # each arm is calibrated once

WRONG_LINKS = {"mock__inertia_error": 0.5}  # masses up to 50 % off, and centres 25 mm
# The crisp mock cancels no Coriolis torque, as its real URDF has no inertias. This states that it does.
ARMS = {
    "wrong links": WRONG_LINKS | {"controller__coriolis": True},
    "wrong links, and Coriolis torques cancelled unawares": WRONG_LINKS | {"controller__coriolis": False},
    "gazebo": {"mock__engine": "gazebo"},
}
SEEDS = {name: seed for seed, name in enumerate(ARMS)}
NAMES = at_hand("paper", "pouring", "guided_pick_place", "simulated_loops")


def rig_of(arm, q=None):
    rig = rigs.preset_rig(settings_of("crisp", speed=1.0, **ARMS[arm]), q, seed=SEEDS[arm])
    if "unawares" in arm:
        law = rig.arm._laws[rig.arm.stack.motion]
        law.law = replace(law.law, cancels_coriolis=True)
    return rig


@cache
def calibration_of(arm):
    verdict = rig_of(arm).calibrate()
    assert verdict.better, verdict.summary()
    return verdict.calibration


@pytest.mark.parametrize(
    ("arm", "name"),
    thinned([(arm, name) for arm in ARMS for name in NAMES], quick=[("wrong links", "simulated_loops")]),
)
def test_after_calibrating_it_plays_within_1_mm_at_speed_1(request, taught, arm, name):
    if arm == "gazebo":
        request.getfixturevalue("gazebo")
    rig = rig_of(arm, start_of(taught(name)))
    rig.memory.calibration = calibration_of(arm)
    followed = follow(rig, taught(name))
    assert rig.verdict.success and followed.distance < 0.001, (followed, rig.verdict.message)


@pytest.mark.parametrize(("arm", "error"), thinned(zip(ARMS, (-1, 1), strict=False), quick=[("wrong links", -1)]))
def test_it_finds_the_true_torques_far_from_where_it_was_calibrated_and_the_wrong_setting(arm, error):
    settings = settings_of("crisp", **ARMS[arm])
    model, described, true = calibration_of(arm).model, settings.load_robot(), settings.load_robot()
    for joint, link in enumerate(perturbed(described_links(described), settings.mock, SEEDS[arm]), 1):
        true.model.inertias[joint] = link
    true.rotor_inertia = described.rotor_inertia = np.full(7, 0.1)
    random = np.random.default_rng(0)
    q, dq, ddq = true.home + random.uniform(-0.8, 0.8, (50, 7)), *random.uniform(-1, 1, (2, 50, 7)) * [[[2]], [[8]]]

    def needed(robot):
        return np.array([robot.inertia(row) @ a for row, a in zip(q, ddq, strict=True)]) + coriolis_torques(
            robot, q, dq
        )

    before, after = (np.std(needed(robot) - needed(true)) for robot in (described, model.applied_to(described)))
    assert after < 0.15 * before
    assert model.coriolis_shares.sum() == pytest.approx(error, abs=0.05)
