"""A failure between freeing the arm and making it stiff does not leave it limp. In simulated time."""

import numpy as np
import pytest
from stacks import REAL, put, rig_of, strayed
from support import line

import gdmp_ros as gdmp
from gdmp_ros.planning.request import Request

WITHOUT_WRAP = [preset for preset in REAL if preset != "mayr"]


def lose_one_answer(monkeypatch, owner, method, when=lambda: True):
    """The next call takes effect, and then raises as a time-out does."""
    real = getattr(owner, method)

    def late(*arguments):
        answer = real(*arguments)
        if when():
            monkeypatch.setattr(owner, method, real)
            raise gdmp.GdmpError("It gave no answer.")
        return answer

    monkeypatch.setattr(owner, method, late)


@pytest.mark.parametrize(("owner", "method"), [("arm", "switch"), ("link", "lock_out")])
def test_a_start_that_fails_after_freeing_the_arm_makes_it_stiff_again(monkeypatch, owner, method):
    rig = rig_of("crisp")
    lose_one_answer(monkeypatch, getattr(rig, owner), method, when=lambda: rig.arm.floating)
    with pytest.raises(gdmp.GdmpError, match="no answer"):
        rig.switcher.start_teaching()
    assert not rig.arm.floating and strayed(rig) < 1e-3
    rig.plan_play(line(), Request())


@pytest.mark.parametrize("preset", WITHOUT_WRAP)
def test_without_a_pose_the_arm_is_made_stiff_where_it_is(preset):
    rig = rig_of(preset)
    rig.switcher.start_teaching()
    put(rig, rig.arm.q + 0.3)
    rig.silent.add("pose")
    rig.run(0.5)
    pose = np.array(rig.arm.pose[:3])
    assert "No pose is arriving" in rig.switcher.stop_teaching()
    assert not rig.arm.floating and np.linalg.norm(rig.arm.pose[:3] - pose) < 1e-3 and strayed(rig) < 1e-3


def test_a_controller_that_wraps_the_joints_is_not_started_blindly():
    rig = rig_of("mayr")
    rig.switcher.start_teaching()
    rig.silent.add("pose")
    rig.run(0.5)
    with pytest.raises(gdmp.GdmpError, match="No pose is arriving"):
        rig.switcher.stop_teaching()
    assert rig.arm.floating


def test_a_stale_target_that_the_manager_refuses_to_clear_is_reported(monkeypatch):
    rig = rig_of("crisp")
    rig.switcher.start_teaching()
    monkeypatch.setattr(rig.arm, "configure", lambda _: False)
    with pytest.raises(gdmp.GdmpError, match="last target"):
        rig.switcher.drop_stale_target()
