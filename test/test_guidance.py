from dataclasses import replace

import numpy as np
import pytest
from demonstrations import MOVING, at_hand
from scipy.signal import lsim
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation
from stacks import revise, start_of
from support import CARTESIAN, DOWN, HOME, RATED, arc, distance_to, line, polyline, pose_steps, skill_of, worst_use
from sweeps import thinned

import gdmp_ros as gdmp
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.guiding.transformation import Transformation
from gdmp_ros.control.settings import GuideSettings
from gdmp_ros.control.states import Mode
from gdmp_ros.control.status import PathStatus
from gdmp_ros.planning.guiding.plan import plan_guide
from gdmp_ros.planning.guiding.rail import make_rail
from gdmp_ros.planning.request import Request
from gdmp_ros.sim import operator
from gdmp_ros.sim.rig import Rig
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.timing.planner import make_problem

STIFFNESS = GuideSettings.stiffness
NEAREST_THE_LIMITS = ["paper", "letter_o", "sign_flips", "guided_pick_place", "simulated_loops"]
FRICTIONLESS = MockSettings(joints="ideal")  # friction leaves a guided arm up to 2 mm from its target


def rail_of(skill):
    return make_rail(make_problem(skill.path, gdmp.load_robot(), None))


def drive(guidance, force_at, ticks):
    """Poses, s, joints and forces of a run; `force_at` takes the tick."""
    rows, forces = [[*guidance.intended, guidance.s, guidance.v, *guidance.joints]], []
    for tick in range(ticks):
        forces.append(force_at(tick))
        guidance.step([*map(float, forces[-1]), 0, 0, 0], 1.0)
        rows.append([*guidance.intended, guidance.s, guidance.v, *guidance.joints])
    rows = np.array(rows)
    return rows[:, :7], rows[:, 7], rows[:, 8], rows[:, 9:], np.array(forces)


def energy_excess(pose, speed, forces):
    """The paper's storage function less the work put in. The deflection comes from SciPy, not from the product."""
    system = ([[0.0, 1.0], [-400.0, -40.0]], [[0], [400 / STIFFNESS]], np.eye(2), [[0], [0]])
    t, stored = np.arange(len(pose)) / 1000, 0.5 * GuideSettings.mass * speed**2
    for force in np.vstack([forces, [0, 0, 0]]).T:
        error, rate = lsim(system, force, t, interp=False)[1].T
        stored = stored + 0.5 * STIFFNESS * (error**2 + rate**2 / 400)
    return (stored[1:] - np.cumsum(np.sum(forces * np.diff(pose[:, :3], axis=0), axis=1))).max()


def random_runs(skill, peak):
    """Forces held for 1 ms to 0.7 s, at both end stops and between; then forces that chase the path."""
    rail = rail_of(skill)
    for seed, hold in enumerate([1, 12, 120, 700, 40, 0, 0]):
        rng = np.random.default_rng(seed)
        guidance = Guidance(rail, rail.length * [0.3, 0, 1, 0.6, 0.9, 0, 1][seed], GuideSettings())
        if hold:
            forces = rng.normal(size=(1500, 3))
            forces *= peak * rng.uniform(0.1, 1, (1500, 1)) ** 0.3 / np.linalg.norm(forces, axis=1, keepdims=True)
            if hold == 40:  # across the path, where only the transformation system gives
                along = np.diff(rail.points[:, :3], axis=0)[int(guidance.progress * (len(rail.points) - 3))]
                forces -= np.outer(forces @ along, along) / (along @ along)
            yield drive(guidance, lambda tick, forces=forces, hold=hold: forces[tick // hold], 1500)
        else:
            ahead = np.diff(rail.points[1:, :3], axis=0) * (1 if seed == 5 else -1)
            ahead *= peak / np.linalg.norm(ahead, axis=1, keepdims=True)
            cells = (len(ahead) - 2) / rail.length
            yield drive(guidance, lambda t, g=guidance, f=ahead, k=cells: f[int(g.s * k)] * (-1) ** (t // 2500), 3200)


@pytest.mark.parametrize(("force", "mass", "damping"), [(3, 2, 17), (5, 2, 17), (8, 4, 34), (0.5, 0.2, 7), (-4, 2, 17)])
def test_a_constant_force_gives_the_analytic_response(force, mass, damping):
    start = 0.0 if force > 0 else 0.6
    run = gdmp.guide(line(), [0, 1.5], [[0, force, 0]] * 2, mass=mass, damping=damping, s=start, raw=True)
    exact = start + force / damping * (run.t - mass / damping * (1 - np.exp(-run.t * damping / mass)))
    assert np.abs(run.s - exact).max() < 5e-4 and np.abs(run.pose[:, 1] + 0.3 - exact).max() < 5e-4


def test_a_torque_drives_a_turn_on_the_spot():
    turns = Rotation.from_rotvec(np.outer(np.linspace(0, 1.5, 200), [0, 0, 1])) * DOWN
    run = gdmp.guide(skill_of(np.tile(HOME, (200, 1)), turns.as_quat()), [0, 1], [[0, 0, 0, 0, 0, 0.1]] * 2, raw=True)
    assert (run.s[-1] - run.s[-2]) * 1000 == pytest.approx(0.1 / 0.1 / 17, rel=0.002)
    assert run.work[-1] == pytest.approx(0.1 * pose_steps(run.pose)[1][:, 2].sum(), rel=1e-3)


@pytest.mark.parametrize("stiffness", [2000, 20000])
def test_a_sideways_push_meets_the_set_stiffness(stiffness):
    run = gdmp.guide(line(), [0, 1], [[2, 0, 0]] * 2, s=0.3, stiffness=stiffness, raw=True)
    assert run.pose[-1, :3] == pytest.approx([0.45 + 2 / stiffness, 0, 0.35], abs=1e-7)


@pytest.mark.parametrize("name", thinned(MOVING, quick=NEAREST_THE_LIMITS))
def test_random_forces_meet_a_passive_rail_within_the_limits(taught, name):
    for pose, _, speed, _, forces in random_runs(taught(name), 20):
        assert energy_excess(pose, speed, forces) < 1e-3
        assert worst_use(CARTESIAN, pose, rests=False) <= 1


@pytest.mark.parametrize("name", thinned(MOVING, quick=["sign_flips", "simulated_loops"]))
def test_under_larger_forces_the_limits_come_first(taught, name):
    for pose, *_ in random_runs(taught(name), 300):
        assert worst_use(CARTESIAN, pose, rests=False) <= 1
        assert distance_to(taught(name).path, pose[::50]).max() < 0.01


def test_without_the_force_in_the_transformation_system_passivity_is_lost(monkeypatch):
    monkeypatch.setattr(Transformation, "step", lambda self, load: 0.0)
    assert max(energy_excess(pose, speed, forces) for pose, _, speed, _, forces in random_runs(line(), 20)) > 1e-3


@pytest.mark.parametrize("name", at_hand("paper", "pouring", "sign_flips", "symbol_3", "simulated_loops"))
def test_speeding_up_and_braking_keep_the_joint_limits(taught, name):
    rail = rail_of(taught(name))
    guidance, ahead = Guidance(rail, 0, GuideSettings()), np.diff(rail.points[1:, :3], axis=0)
    ahead *= 40 / np.linalg.norm(ahead, axis=1, keepdims=True)
    pose, s, _, joints, _ = drive(guidance, lambda _: ahead[int(guidance.progress * (len(ahead) - 2))], 15000)
    assert s[-1] == pytest.approx(rail.length, abs=1e-5) and s.max() <= rail.length
    assert 0.7 < worst_use({"joints": RATED["joints"]}, pose, joints=joints, rests=False) <= 1


def test_tight_limits_hold_too():
    limits = {"translation": {"velocity": 0.2, "acceleration": 1.0, "jerk": 20.0}}
    forces = np.random.default_rng(0).normal([6, 6, -4], 12, (60, 3))
    run = gdmp.guide(skill_of(arc()), np.arange(60) * 0.15, forces, limits=gdmp.Limits(limits), raw=True)
    assert 0.5 < worst_use(limits, run.pose, rests=False) <= 1 and run.s.max() > 0.1


@pytest.mark.parametrize(
    "name",
    thinned(
        [*MOVING, 0, 1e-4],
        quick=["letter_o", 0],
    ),
)
def test_the_operator_gets_there_and_back(taught, name):
    skill = taught(name) if name in MOVING else skill_of(polyline(HOME, HOME + [0.2, 0, 0], HOME + [0, name, 0]))
    rig = Rig(q=start_of(skill))
    path = rig.guide(skill, Request()).problem.path
    for way, end in ((1, path.length), (-1, 0)):
        task = operator.Steer(path, way, operator.Hand())
        log = rig.run(operator.patience(path), task, until=lambda: rig.machine.cursor.detector.damping > 0)
        assert log.s[-1] == pytest.approx(end, abs=0.001) and np.linalg.norm(log.load[:, :3], axis=1).max() <= 15
        assert rig.machine.cursor.detector.damping == 0


@pytest.mark.parametrize("name", ["openbox", "pouring"])
@pytest.mark.parametrize("aim", [0.015, 0.03])
def test_a_hook_does_not_trap_a_steady_push(taught, name, aim):
    path = taught(name).path
    chord = path.pose(aim + 0.006)[:3] - path.pose(0.0)[:3]
    assert path.tangent(0.0)[:3] @ chord < 0, "the paper's law would not start"
    assert gdmp.guide(path, [0, 1], [5 * chord / np.linalg.norm(chord)] * 2, raw=True).s[-1] > aim


@pytest.mark.parametrize("gap", [0, 1e-4])
@pytest.mark.parametrize(("force", "pause"), [(2, 0), (5, 0.5), (15, 0.2), (1, 1)])
def test_a_push_into_a_reversal_and_a_pull_lead_on(gap, force, pause):
    skill = skill_of(polyline([0.4, 0, 0.3], [0.5, 0, 0.3], [0.4, gap, 0.3]))
    run = gdmp.guide(skill, [0, 3, 3 + pause, 7], np.outer([1, 0, -1, -1], [force, 0, 0]), raw=True)
    assert run.pose[:, 0].max() > 0.497 and run.s[-1] == pytest.approx(skill.path.length, abs=1e-4)
    assert worst_use(CARTESIAN, run.pose, rests=False) <= 1


@pytest.mark.parametrize(("mass", "damping"), [(0, 17), (2, -1), (2, 0), (np.nan, 17), (np.inf, 17)])
def test_mass_and_damping_must_be_positive(mass, damping):
    with pytest.raises(gdmp.GdmpError, match="mass|damping"):
        gdmp.guide(line(), [0, 1], [[0, 1, 0]] * 2, mass=mass, damping=damping)


@pytest.mark.parametrize(("mass", "damping"), [(0.1, 100), (1e-4, 1000), (1e-3, 1e-3), (500, 0.1)])
def test_any_positive_mass_and_damping_is_stable(mass, damping):
    t = np.arange(200) * 0.01
    run = gdmp.guide(line(), t, np.outer(np.where(t < 1, 10, 0), [0, 1, 0]), mass=mass, damping=damping, raw=True)
    speed = np.diff(run.s) * 1000
    assert worst_use(CARTESIAN, run.pose, rests=False) <= 1 and speed.min() >= -1e-9
    assert 0 < speed.max() <= 1.001 * min(10 / damping, 10 / mass)


def test_mass_and_damping_change_in_mid_push_without_a_jolt():
    guidance = Guidance(rail_of(line()), 0, GuideSettings(damping=40))

    def force_at(tick):
        guidance.mass, guidance.damping = (2, 40) if tick < 600 else (2, 1) if tick < 800 else (20, 1)
        return [0, 4, 0]

    pose, _, speed, _, _ = drive(guidance, force_at, 4000)
    assert np.abs(np.diff(speed[590:790], 2)).max() < 5e-5 and speed[800] > 2 * speed[600]
    assert worst_use(CARTESIAN, pose, rests=False) <= 1 and guidance.energy <= guidance.work


@pytest.mark.parametrize("start", [0.0, 1.0])
def test_the_goal_moves_during_guidance_without_a_jolt(start):
    rig = Rig(mock=FRICTIONLESS)
    plan = rig.guide(skill_of(arc()), Request(reverse=start == 1))
    goal = arc()[-1] + [0.05, -0.03, 0.06]
    before = rig.run(1, operator.Steer(plan.problem.path, 1, operator.Hand()))
    revised = plan.revised(goal, [], PathStatus(s=rig.machine.cursor.s))
    revise(rig, revised)
    during = rig.run(3, operator.Push([0, 3, -1], 9))
    after = rig.run(20, operator.Steer(revised.path, 1, operator.Hand()))
    assert (
        worst_use({"translation": {"acceleration": 3.0}}, np.vstack([before.intended, during.intended, after.intended]))
        < 1
    )
    assert np.linalg.norm(rig.run(1.5).measured[-1, :3] - goal) < 0.001


def fading(goal, limits=None, obstacles=()):
    """A rig that is at the goal of a line, and has begun to fade to a new one."""
    rig = Rig(mock=FRICTIONLESS)
    rig.workcell = replace(rig.workcell, limits=rig.workcell.limits & gdmp.Limits(limits or RATED))
    plan = rig.guide(skill_of(polyline(HOME - [0, 0.2, 0], HOME)), Request(reverse=True))
    revise(rig, plan.revised(goal, obstacles, PathStatus(s=0.2)))
    return rig


@pytest.mark.parametrize(
    ("limits", "goal"),
    [
        ({"rotation": {"velocity": 0.8}}, [*HOME, 0.98, 0.2, 0, 0]),
        ({"joints": {"velocity": 0.3}}, HOME + [0.1, 0, 0]),
        ({"translation": {"jerk": 1.0}}, HOME + [0.02, 0, 0]),
    ],
)
def test_a_fade_keeps_any_limit_also_when_it_is_stopped(limits, goal):
    rig, joints = fading(goal, limits), []
    logs = [rig.run(1.5, until=lambda: joints.append(rig.machine.cursor.joints))]
    rig.machine.stop("Enough.")
    logs.append(rig.run(9, until=lambda: joints.append(rig.machine.cursor.joints) or rig.machine.mode is Mode.IDLE))
    assert (
        0.001 < worst_use(limits, np.vstack([log.intended for log in logs]), joints=np.array(joints), rests=False) < 0.3
    )


def test_stop_ends_a_fade():
    rig = fading(HOME + [0.3, 0, 0])
    rig.run(3)
    rig.machine.stop("Enough.")
    log = rig.finish()
    assert 0 < np.ptp(log.intended[:, 0]) < 0.012 and len(log.t) < 1000


def test_a_fade_through_an_obstacle_is_refused():
    with pytest.raises(gdmp.InfeasibleError, match="blocked"):
        fading(HOME + [0.16, 0, 0], obstacles=[gdmp.Sphere(tuple(HOME + [0.08, 0, 0]), 0.04)])


def test_an_obstacle_on_the_bridge_over_a_hook_is_refused(taught):
    rig, skill = Rig(), taught("guided_pick_place")
    plan = plan_guide(rig.workcell, skill.path, Request(), rig.start_state())
    rail, path = plan.rail.stations()[0], skill.path.pose(np.linspace(0, skill.path.length, 20000))[:, :3]
    gaps, nearest = cKDTree(path).query(rail)
    bridge, gap = rail[gaps.argmax()], gaps.max()
    sphere = gdmp.Sphere(tuple(bridge + 0.002 * (bridge - path[nearest[gaps.argmax()]]) / gap), 0.002 + gap / 2)
    assert np.linalg.norm(path - sphere.center, axis=1).min() > sphere.radius
    with pytest.raises(gdmp.InfeasibleError, match="blocked"):
        plan.check_ahead([sphere], PathStatus())
    with pytest.raises(gdmp.InfeasibleError, match="blocked"):
        plan_guide(rig.workcell, skill.path, Request(), rig.start_state([sphere]))


def test_a_jerk_limit_alone_does_not_freeze_the_rail():
    limits = {"translation": {"jerk": 10.0}}
    run = gdmp.guide(line(0.4), [0, 5], [[0, 10, 0]] * 2, limits=gdmp.Limits(limits), raw=True)
    assert run.s[1000] > 0.1 and run.s[-1] > 0.39 and worst_use(limits, run.pose, rests=False) <= 1


def test_guidance_begins_at_the_nearest_point():
    rig = Rig()
    rig.guide(skill_of(polyline(HOME + [0.03, -0.1, 0], HOME + [0.03, 0.2, 0])), Request(nearest=True))
    assert rig.machine.cursor.s == pytest.approx(0.1, abs=0.001) and rig.arm.pose[0] == pytest.approx(
        HOME[0] + 0.03, abs=5e-4
    )


def test_pause_speed_and_stop_act_on_guidance():
    rig = Rig(replace(Rig().machine.sensed.settings, speed=0.1), q=start_of(line()))
    rig.guide(line(), Request())
    push = operator.Push([0, 12, 0], 99)
    assert 0.05 < rig.run(1, push).s_dot.max() <= 0.17
    rig.machine.pause(True)
    assert abs(rig.run(0.3, push).s_dot[-1]) < 1e-6 and rig.machine.mode is Mode.PAUSED
    rig.machine.pause(False)
    rig.machine.set_speed(1)
    assert rig.run(0.3, push).s_dot[-1] > 0.4
    rig.machine.stop("Enough.")
    log = rig.finish(push)
    assert log.s[-1] < 0.59 and np.abs(log.intended[-1] - log.intended[-2]).max() < 1e-6
