"""`plan` from a given posture, and `plan` and `guide` with an object in the hand."""

import numpy as np
import pytest
from support import RATED, circle, line, picking, polyline, skill_of

import gdmp_ros as gdmp
from benchmarks.scenes import ROBOT
from benchmarks.ur5 import UR5_LIMITS, ur5
from gdmp_ros import Held
from gdmp_ros.cli.main import main
from gdmp_ros.robot.self_motion import newton_steps
from gdmp_ros.timing.trajectory import row_rates

WEAK_WRIST = gdmp.Limits({"joints": {"velocity": 2, "acceleration": 30, "torque": [87] * 4 + [12, 5.5, 12]}})


def onward():
    return skill_of(polyline([0.45, 0.3, 0.35], [0.3, 0.45, 0.25]))


def swung(skill, s=0.0):
    """A posture for the pose at s, with the elbow well to one side."""
    pose, q = skill.path.pose(s), gdmp.plan(skill).joints[0 if s == 0 else -1]
    for _ in range(40):
        q = q + 0.015 * np.sign((null := np.linalg.svd(ROBOT.jacobians(q[None])[0])[2][-1])[0]) * null
        for _ in range(3):
            q = q + newton_steps(ROBOT, pose, q[None])[0][0]
    return q


# The posture to start from


@pytest.mark.parametrize("arm", ["panda", "ur5"])
def test_consecutive_plans_join(tmp_path, arm):
    options = {} if arm == "panda" else {"robot": ur5(tmp_path), "limits": UR5_LIMITS}
    first = gdmp.plan(line(), **options)
    last = first.joints[-1] - (0 if arm == "panda" else 2 * np.pi * np.sign(first.joints[-1]) * np.eye(6)[5])
    path = gdmp.adapt(onward().path, start=first.pose[-1])
    assert np.abs(gdmp.plan(path, **options).joints[0] - last).max() > 0.05
    assert gdmp.plan(path, joints=last, **options).joints[0] == pytest.approx(last, abs=1e-7)


def test_a_reversed_plan_and_the_laps_of_a_loop_begin_in_it_too():
    q = swung(line(), line().path.length)
    assert gdmp.plan(line(), joints=q, reverse=True).joints[0] == pytest.approx(q, abs=1e-7)
    q = swung(circle())
    assert gdmp.plan(circle(), joints=q, repeat=3).joints[0] == pytest.approx(q, abs=1e-5)


def test_from_elsewhere_the_elbow_stays_on_its_side():
    q = swung(line())
    path = gdmp.adapt(line().path, start=[0.45, -0.28, 0.36])
    plan = gdmp.plan(path, joints=q)
    assert ROBOT.poses(plan.joints[:1])[0, :3] == pytest.approx([0.45, -0.28, 0.36], abs=1e-6) and not plan.warnings
    assert np.abs(plan.joints[0] - q).max() < 0.1 < np.abs(gdmp.plan(path).joints[0] - q).max()


def test_from_behind_the_base_it_warns_that_no_straight_move_leads_there():
    behind = ROBOT.home + 2.8 * np.eye(7)[0]
    assert "cannot go straight" in gdmp.plan(line(), joints=behind).warnings[0]


@pytest.mark.parametrize(
    ("joints", "said"),
    [
        ([0.0] * 6, "6 values; give the 7 joint angles"),
        ([[0.0] * 7], "the shape"),
        ("home", "give the 7 joint angles"),
        ([0, -45, 0, -135, 0, 90, 45], "Joint 2 .* is -45; give a value from -1.7628 to 1.7628 rad"),
        ([np.nan, *ROBOT.home[1:]], "Joint 1 .* is nan"),
    ],
)
def test_what_is_no_posture_is_refused(joints, said):
    with pytest.raises(gdmp.GdmpError, match=said):
        gdmp.plan(line(), joints=joints)


# The load


def torque_shares(plan, mass, center=(0, 0, 0)):
    """By an arm that is loaded with that payload, which shares no code with `held`."""
    robot = gdmp.load_robot(payload_mass=mass, payload_com=center)
    torques = robot.torques(plan.joints, *row_rates(np.diff(plan.joints, axis=0)))
    return np.abs(torques / WEAK_WRIST.bound("joints", "torque", 7)).max(axis=1)


@pytest.mark.parametrize("reverse", [False, True])
def test_the_mass_counts_from_the_grasp_to_the_release_and_nowhere_else(reverse):
    light = gdmp.plan(picking(), limits=WEAK_WRIST, reverse=reverse)
    heavy = gdmp.plan(picking(), limits=WEAK_WRIST, reverse=reverse, held=Held(2.0, center=(0.02, 0, 0.03)))
    carrying = [plan.gripper < 0.05 for plan in (light, heavy)]
    assert torque_shares(light, 2.0, (0.02, 0, 0.03))[carrying[0]].max() > 1.2
    assert 0.98 < torque_shares(heavy, 2.0, (0.02, 0, 0.03))[carrying[1]].max() < 1.001
    assert np.sum(~carrying[0]) == np.sum(~carrying[1])


@pytest.mark.parametrize(("skill", "repeat"), [(lambda: picking().without_gripper(), 0), (circle, 2), (circle, 9)])
def test_a_skill_with_no_gripper_states_carries_it_throughout(skill, repeat):
    plan = gdmp.plan(skill(), limits=WEAK_WRIST, held=Held(2.0), repeat=repeat)
    assert 0.98 < torque_shares(plan, 2.0).max() < 1.001 and plan.gripper is None


def test_limits_without_torques_get_a_warning_of_the_loaded_ones():
    limits = gdmp.Limits(
        {**RATED, "joints": {name: RATED["joints"][name] for name in ("velocity", "acceleration", "jerk")}}
    )
    assert not gdmp.plan(picking(), limits=limits).warnings
    assert "torque" in gdmp.plan(picking(), limits=limits, held=Held(10.0)).warnings[0]


@pytest.mark.parametrize("call", ["plan", "guide"])
def test_a_mass_that_cannot_be_held_is_refused_where_it_is_carried(call):
    wrench = () if call == "plan" else ([0, 0.3], np.zeros((2, 3)))
    with pytest.raises(gdmp.InfeasibleError, match="Gravity alone") as caught:
        getattr(gdmp, call)(picking(), *wrench, held=Held(20.0))
    assert picking().events[0].s - 1e-6 <= caught.value.s <= picking().events[1].s + 1e-6


def test_a_rail_is_slower_only_where_it_is_loaded():
    def pushed(s, held):
        force = np.tile(15 * picking().path.tangent(s)[:3], (2, 1))
        return gdmp.guide(picking(), [0, 0.15], force, s=s, raw=True, mass=0.5, limits=WEAK_WRIST, held=held).s[-1] - s

    middle = np.mean([event.s for event in picking().events])
    assert pushed(middle, Held(2.5)) < 0.9 * pushed(middle, None)
    assert pushed(0.1, Held(2.5)) == pytest.approx(pushed(0.1, None), rel=0.01)


def test_the_commands_take_the_posture_and_the_object(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gdmp.save_skill(line(), "line.json")
    (tmp_path / "cell.yaml").write_text("table: {height: 0.25}")
    (tmp_path / "push.csv").write_text("t,fx,fy,fz\n0,0,0,0\n0.3,0,0,0\n")
    q = swung(line())
    assert not main(["plan", "line.json", "-o", "a.csv", "--held-mass", "1", "--joints", *map(str, q)])
    assert np.loadtxt("a.csv", delimiter=",", skiprows=1)[0, -7:] == pytest.approx(q, abs=1e-5)
    for command in ("plan", "guide --wrench push.csv"):
        words = f"{command} line.json -o b.csv --scene cell.yaml".split()
        assert not main([*words, "--held-size", "0.04", "0.04", "0.1"])
        assert main([*words, "--held-size", "0.04", "0.04", "0.1", "--held-center", "0", "0", "0.07"])
        assert "the held object would go 20 mm into the table" in capsys.readouterr().err
        assert main([*words, "--held-center", "0", "0", "0.07"]) and "alone" in capsys.readouterr().err
