import re
from dataclasses import replace

import numpy as np
import pytest
from demonstrations import MOVING, table_of
from judge import LIMIT_SETS, worst_ratio
from scipy.spatial.transform import Rotation, Slerp
from support import DOWN, RATED, arc, line, polyline, random_recording, s_curve_time, skill_of, use_of
from sweeps import crossed, thinned

import gdmp_ros as gdmp
from gdmp_ros.formats.exports import write_motion
from gdmp_ros.timing.planner import make_problem, shortest, solve_timing

RATED_JOINTS = gdmp.Limits({"joints": {k: v for k, v in RATED["joints"].items() if k != "torque"}})


@pytest.fixture
def judged(second_judge, tmp_path):
    """Plans a path under a limit set, and gives the judges' worst ratio of the file that is written."""

    def run(path, name, **options):
        limits = gdmp.Limits(LIMIT_SETS[name])
        plan = gdmp.plan(path, limits=limits, **options)
        write_motion(tmp_path / "plan.csv", plan.s, plan.pose, plan.joints)
        names = (tmp_path / "plan.csv").read_text().partition("\n")[0].split(",")
        table = dict(zip(names, np.loadtxt(tmp_path / "plan.csv", delimiter=",", skiprows=1).T, strict=True))
        ends = path.pose(np.array([0, path.length]))
        assert plan.pose[[0, -1]] == pytest.approx(ends[::-1] if options.get("reverse") else ends, abs=1e-12)
        theirs = second_judge.ratios(table, LIMIT_SETS[name]).values() if second_judge else []
        return max([worst_ratio(table, LIMIT_SETS[name]), *theirs])

    return run


def test_the_sweeps_have_the_published_recordings_and_their_limit_sets(shared):
    """Without them this skips, and the sweeps run on the simulated operator's demonstrations alone."""
    assert len(MOVING) == 15
    for name, limits in LIMIT_SETS.items():
        assert gdmp.load_limits(shared / f"limits/{name}.yaml").as_dict() == gdmp.Limits(limits).as_dict()


def test_the_judge_finds_a_step_and_joints_that_are_not_the_poses():
    plan = gdmp.plan(line(), duration=2.0)
    names = ["t", "s", "x", "y", "z", "qx", "qy", "qz", "qw", *(f"q{n}" for n in range(1, 8))]
    table = dict(zip(names, np.column_stack([plan.t, plan.s, plan.pose, plan.joints]).T, strict=True))
    limits = LIMIT_SETS["panda_rated"]
    assert worst_ratio(table, limits) < 0.6 < 1 < worst_ratio(table | {"x": table["x"] + 2e-5 * (plan.t > 1)}, limits)
    with pytest.raises(AssertionError):
        worst_ratio(table | {"q1": table["q1"] + 0.001}, limits)


@pytest.mark.parametrize(
    ("name", "limits"), crossed(MOVING, LIMIT_SETS, hardest=[("paper", "panda_rated"), ("sign_flips", "tight_jerk")])
)
def test_demonstrations_pass_the_judge(taught, judged, name, limits):
    path = taught(name).path
    goal = path.pose(path.length)[:3]
    moved = gdmp.adapt(path, goal=goal * [0.93, 0.93, 1] + [0, 0, 0.03])  # inwards: openbox ends at the edge of reach
    for ratio in (judged(path, limits), judged(path, limits, reverse=True), judged(moved, limits)):
        assert 0.98 < ratio <= 1.0001


@pytest.mark.parametrize("seed", thinned(range(24), quick=range(8)))
def test_random_paths_pass_the_judge(judged, seed):
    assert 0.98 < judged(gdmp.fit(random_recording(seed)).path, list(LIMIT_SETS)[seed % 4]) <= 1.0001


@pytest.mark.parametrize("seed", thinned(range(24), quick=range(12)))
def test_any_mix_of_limits_holds(seed):
    rng = np.random.default_rng(seed)
    scales = {"phase": 1, "translation": 1, "rotation": 2, "joints": 2}
    every = [(g, n, s * v) for g, s in scales.items() for n, v in (("velocity", 1), ("acceleration", 5), ("jerk", 200))]
    limits = {}
    for group, name, value in (every[i] for i in rng.choice(12, rng.integers(1, 6), replace=False)):
        limits.setdefault(group, {})[name] = value * 10 ** rng.uniform(-0.7, 0.5)
    assert 0.97 < use_of(gdmp.plan(gdmp.fit(random_recording(seed)), limits=gdmp.Limits(limits)), limits) <= 1.0001


@pytest.mark.parametrize("name", MOVING)
def test_phase_limits_give_the_s_curve(taught, name):
    plan = gdmp.plan(taught(name), limits=gdmp.Limits(LIMIT_SETS["paper_phase"]))
    assert plan.duration == pytest.approx(s_curve_time(taught(name).path.length, 0.5, 10, 100), rel=0.002)


@pytest.mark.parametrize("name", thinned(MOVING, quick=["paper", "symbol_1", "sign_flips", "simulated_loops"]))
def test_durations_stand_up_to_the_peers(taught, name):
    pytest.importorskip("toppra"), pytest.importorskip("copp_py")
    from benchmarks.peers import copp_timing, toppra_duration

    problem = make_problem(taught(name).path, gdmp.load_robot(), RATED_JOINTS)
    assert solve_timing(problem).duration == pytest.approx(toppra_duration(problem, 4000), rel=0.015)
    tight = replace(problem, limits=gdmp.Limits(LIMIT_SETS["tight_jerk"]))
    assert solve_timing(tight).duration <= 1.01 * shortest(tight, copp_timing(tight, 1000)).duration


@pytest.mark.parametrize("name", LIMIT_SETS)
def test_the_papers_solver_agrees(name):
    from gdmp_ros.timing.paper import paper_timing

    limits = gdmp.Limits(LIMIT_SETS[name])
    problem = make_problem(skill_of(arc()).path, gdmp.load_robot(), limits)
    assert solve_timing(problem).duration == pytest.approx(paper_timing(problem).duration, rel=0.02)
    assert use_of(solve_timing(problem, solver="paper"), limits.as_dict()) <= 1.0001


@pytest.mark.parametrize("group", ["phase", "translation"])
@pytest.mark.parametrize("length", [0.01, 0.1, 1.0])
@pytest.mark.parametrize("bounds", [(1.7, 13, 6500), (0.5, 10, 100)])
def test_a_line_takes_the_analytic_time(group, length, bounds):
    limits = gdmp.Limits({group: dict(zip(("velocity", "acceleration", "jerk"), bounds, strict=True))})
    exact = s_curve_time(length, *bounds)
    assert exact - 0.001 <= gdmp.plan(line(length), limits=limits).duration <= exact * 1.005 + 0.001


def test_limits_hold_between_grid_points_of_a_ripple():
    y = np.linspace(0, 0.2, 2000)
    skill = skill_of(np.column_stack([0.45 + 0.001 * np.sin(2 * np.pi * y / 0.01), y, 0.3 + 0 * y]), tolerance=1e-4)
    assert skill.path.length > 0.21 and 0.99 < use_of(gdmp.plan(skill)) <= 1.0001


@pytest.mark.parametrize("tolerance", [0.002, 5e-5])
def test_a_tiny_hook_is_no_stall(tolerance):
    hooked = skill_of(polyline([0.45, -0.1, 0.35], [0.45, 0.1, 0.35], [0.4501, 0.0998, 0.35]), tolerance=tolerance)
    plan = gdmp.plan(hooked)
    assert use_of(plan) <= 1.0001 and plan.duration < 1.1 * gdmp.plan(line(0.2)).duration


@pytest.mark.parametrize("size", [0.01, 0.1, 1.0])
def test_one_shape_at_any_size(size):
    a, limits = np.linspace(0, 3, 300), {"translation": {"acceleration": 2.0}}
    shape = np.column_stack([np.sin(a), np.cos(2 * a), a / 3]) / 2
    duration = [
        gdmp.plan(skill_of(k * shape, tolerance=k / 500), limits=gdmp.Limits(limits)).duration for k in (size, 1)
    ]
    assert duration[0] == pytest.approx(duration[1] * np.sqrt(size), rel=0.01)


@pytest.mark.parametrize("gap", [0, 1e-4])
def test_out_and_back_stops_at_its_tip(gap):
    plan = gdmp.plan(skill_of(polyline([0.4, 0, 0.3], [0.6, 0, 0.3], [0.4, gap, 0.3])))
    tip = np.argmax(plan.pose[:, 0])
    assert use_of(plan) <= 1.0001 and np.linalg.norm(plan.pose[tip + 1] - plan.pose[tip]) < 1e-5


@pytest.mark.parametrize("group", ["phase", "translation"])
@pytest.mark.parametrize("length", [0.5**2 / 10, 0.06])
def test_borderline_lengths_come_out_alike(group, length):
    limits = gdmp.Limits({group: {"velocity": 0.5, "acceleration": 10}})
    ends = [np.array([[0.4, 0, 0.3], [0.4, length + error, 0.3]]) for error in (-1e-12, 0, 1e-12)]
    assert np.ptp([gdmp.plan(skill_of(pair, delta=0.006), limits=limits).duration for pair in ends]) < 0.0011


@pytest.mark.parametrize("duration", [2.0, 2.0 + 1e-10, 2.0004])
def test_a_requested_duration_ends_at_rest_on_the_goal(duration):
    plan = gdmp.plan(line(), duration=duration)
    assert np.diff(plan.t) == pytest.approx(0.001) and plan.duration == pytest.approx(duration, abs=0.001)
    assert plan.pose[-1, :3] == pytest.approx([0.45, 0.3, 0.35]) and use_of(plan) < 0.6


@pytest.mark.parametrize("timing", ["optimal", "original"])
def test_a_forbidden_duration_is_refused_with_the_shortest(timing):
    skill = skill_of(arc())
    with pytest.raises(gdmp.InfeasibleError, match=r"times the \w+.* limit at s = ") as refusal:
        gdmp.plan(skill, timing=timing, duration=0.3)
    least = float(re.search(r"shortest possible duration is ([\d.]+)", str(refusal.value))[1])
    assert 0.97 < use_of(gdmp.plan(skill, timing=timing, duration=least)) <= 1.0001


@pytest.mark.parametrize("name", MOVING)
def test_the_original_timing_follows_the_demonstration(taught, name):
    table, plan = table_of(name), gdmp.plan(taught(name), timing="original")
    t = table[:, 0] - table[0, 0]
    assert plan.duration == pytest.approx(t[-1], abs=0.0011) and use_of(plan) <= 1.0001
    played = plan.pose[np.rint(t * 1000).astype(int).clip(0, len(plan.t) - 1), :3]
    eased = (t < 1) | (t > t[-1] - 1)
    assert np.linalg.norm(played - table[:, 1:4], axis=1)[~eased].max() < 0.02


def test_every_run_has_the_same_orientation_at_the_same_s():
    skill = gdmp.fit(random_recording(2))
    fast = gdmp.plan(skill)
    reference = Slerp(fast.s, Rotation.from_quat(fast.pose[:, 3:]))
    push = np.tile(4 * skill.path.tangent(0.2)[:3], (2, 1))
    guided = gdmp.guide(skill, [0, 1], push, s=0.2, raw=True)
    assert np.ptp(guided.s) > 0.01
    for run in (gdmp.plan(skill, duration=9), gdmp.plan(skill, reverse=True), guided):
        assert (
            reference(run.s.clip(0, fast.s[-1])).inv() * Rotation.from_quat(run.pose[:, 3:])
        ).magnitude().max() < 1e-3


def twist(turn):
    return (Rotation.from_rotvec(np.outer(np.linspace(-turn / 2, turn / 2, 300), [0, 0, 1])) * DOWN).as_quat()


@pytest.mark.parametrize(
    ("position", "xyzw", "cause"),
    [
        (polyline([0.5, 0, 0.3], [1.2, 0, 0.3]), None, r"reach or meets a singularity at s = 0\.[23].*joint \d"),
        (polyline([1.5, 0, 0.3], [1.6, 0, 0.3]), None, r"reach.* s = 0\.000.*joint \d"),
        (polyline([0.4, 0, 0.2], [-0.4, 0, 0.2]), None, r"joint \d.* s = 0\.[1-4]|s = 0\.[1-4].*joint \d"),
        (np.tile([0.5, 0, 0.3], (300, 1)), twist(14), r"joint \d into its stop.* s = "),
    ],
)
def test_an_impossible_path_is_refused_with_place_and_joint(position, xyzw, cause):
    with pytest.raises(gdmp.InfeasibleError, match=cause):
        gdmp.plan(skill_of(position, xyzw))


def test_a_long_turn_on_the_spot_finds_its_own_seed():
    assert use_of(gdmp.plan(skill_of(np.tile([0.5, 0, 0.3], (300, 1)), twist(1.5 * np.pi)))) <= 1.0001


def test_without_joint_limits_an_unreachable_path_is_still_timed():
    plan = gdmp.plan(skill_of(polyline([2, 0, 0], [2, 1, 0])), limits=gdmp.Limits({"phase": {"velocity": 0.5}}))
    assert plan.joints is None and plan.duration == pytest.approx(2, abs=0.002)


def test_a_plan_exports_as_a_joint_trajectory():
    plan = gdmp.plan(line())
    points = gdmp.joint_trajectory(plan, list("abcdefg"))["points"]
    t = [p["time_from_start"]["sec"] + p["time_from_start"]["nanosec"] / 1e9 for p in points]
    assert t == pytest.approx(plan.t) and np.array_equal([p["positions"] for p in points], plan.joints)
    assert np.sum([p["velocities"] for p in points], axis=0) / 1000 == pytest.approx(
        plan.joints[-1] - plan.joints[0], abs=1e-4
    )
