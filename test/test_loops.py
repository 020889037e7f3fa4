"""Closed skills: their fit, the timing of their laps, and rails without ends."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from judge import tool_poses
from stacks import calibrated_rig, rig_of, start_of
from support import (
    CARTESIAN,
    CENTRE,
    RADIUS,
    arc,
    circle,
    circling,
    dense,
    distance_to,
    pick_and_place,
    polyline,
    random_recording,
    skill_of,
    use_of,
    worst_use,
)
from sweeps import thinned

import gdmp_ros as gdmp
from gdmp_ros.cli.main import main
from gdmp_ros.control.states import Mode
from gdmp_ros.planning.request import Request


def off_the_circle(position):
    position = np.asarray(position)[:, :3] - CENTRE
    return np.hypot(np.linalg.norm(position[:, :2], axis=1) - RADIUS, position[:, 2])


def turns_made(position):
    """Round the circle's centre, anticlockwise."""
    angle = np.unwrap(np.arctan2(*(position[:, :2] - CENTRE[:2]).T[::-1]))
    return (angle[-1] - angle[0]) / (2 * np.pi)


def timed(position):
    return gdmp.Recording(position, None, np.arange(len(position)) * 0.01)


def assert_closes_smoothly(path):
    """The first three differences across the seam are like those beside it."""
    poses = path.pose_at(np.arange(-20, 21) / 4000 % 1)
    for order in (1, 2, 3):
        steps = np.linalg.norm(np.diff(poses, order, axis=0), axis=1)
        assert steps[16:22].max() < 1.5 * max(steps[:14].max(), steps[-14:].max()) + 1e-12


@pytest.mark.parametrize(("laps", "found"), [(0.97, 1), (1, 1), (1.3, 1), (2.6, 2), (5, 5)])
def test_the_lap_is_found_and_closed_and_begins_where_the_recording_did(laps, found):
    skill = gdmp.fit(circling(laps, rocking=0.2), loop=True)
    assert skill.closed and skill.report.laps == found and off_the_circle(dense(skill.path)).max() < 0.002
    assert turns_made(dense(skill.path)) == pytest.approx(1) and skill.timing[-1, 0] == pytest.approx(4, abs=0.1)
    assert np.linalg.norm(skill.path.pose(0)[:3] - CENTRE - [RADIUS, 0, 0]) < 0.005
    assert_closes_smoothly(skill.path)


@pytest.mark.parametrize("seed", range(3))
def test_the_laps_are_averaged(seed):
    """The radius wavers by 8 mm, in a way that cancels over three laps."""
    skill = gdmp.fit(circling(3, wobble=0.008, seed=seed), loop=True)
    assert skill.report.laps == 3 and skill.report.spread == pytest.approx(0.008, abs=0.002)
    assert off_the_circle(dense(skill.path)).max() < 0.002


def shapes():
    a = np.linspace(0, 4 * np.pi, 1600)
    corners = [CENTRE + [x, y, 0] for x, y in [(0.1, 0.1), (-0.1, 0.1), (-0.1, -0.1), (0.1, -0.1)]]
    laps = circling(2).position
    return {
        "a figure of eight": (CENTRE + 0.1 * np.column_stack([np.sin(2 * a) / 2, np.sin(a), 0 * a]), slice(None)),
        "a square from its corner": (polyline(*corners, corners[0]), slice(None)),
        "a way there and away": (
            np.vstack([polyline(laps[0] + [0, 0, 0.1], laps[0]), laps, polyline(laps[0], laps[0] + [0, 0, 0.1])]),
            slice(110, -110),
        ),
    }


@pytest.mark.parametrize("name", shapes())
def test_other_shapes_close_too(name):
    position, on_the_loop = shapes()[name]
    skill = gdmp.fit(timed(position), loop=True)
    assert distance_to(skill.path, position[on_the_loop]).max() < 0.003
    assert use_of(gdmp.plan(skill, repeat=2)) <= 1.001


def test_the_posture_closes_and_is_followed_in_every_lap():
    a = np.linspace(0, 4 * np.pi, 800)[:, None]
    joints = gdmp.load_robot().home + [0.4, 0, -0.4, 0, 0, 0, 0] + 0.2 * np.sin(a) * np.eye(7)[0]
    joints = joints + 0.2 * np.cos(a) * np.eye(7)[3]
    position, turn = tool_poses(joints)
    skill = gdmp.fit(gdmp.Recording(position, turn.as_quat(), a.ravel(), joints=joints), loop=True)
    trajectory = gdmp.plan(skill, repeat=7)
    assert np.linalg.norm(trajectory.joints[::20, None] - joints, axis=2).min(axis=1).max() < 0.05
    assert trajectory.joints[0] == pytest.approx(trajectory.joints[-1], abs=1e-5) and use_of(trajectory) <= 1.001


def no_loops():
    there = polyline([0.45, -0.2, 0.3], [0.45, 0.2, 0.3])
    a = np.linspace(0, 6 * np.pi, 900)
    spiral = CENTRE + (0.02 + 0.007 * a)[:, None] * np.column_stack([np.cos(a), np.sin(a), 0 * a])
    yield from ((recording, "is no loop") for recording in (timed(arc()), circling(0.8), timed(spiral)))
    yield from ((random_recording(seed), "is no loop") for seed in range(3))
    yield timed(np.vstack([there, there[::-1], there, there[::-1]])), "comes back the same way"
    yield pick_and_place(), "The gripper acts"


@pytest.mark.parametrize(("recording", "reason"), no_loops(), ids=lambda _: "")
def test_a_recording_that_is_no_loop_is_refused(recording, reason):
    with pytest.raises(gdmp.RecordingError, match=reason):
        gdmp.fit(recording, loop=True)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("laps", [2, 12])
def test_laps_keep_every_limit_and_do_not_stop_at_the_seam(laps, reverse):
    trajectory = gdmp.plan(circle(), repeat=laps, reverse=reverse)
    speed = np.linalg.norm(np.diff(trajectory.pose[:, :3], axis=0), axis=1)[300:-300] / 0.001
    assert turns_made(trajectory.pose) == pytest.approx(-laps if reverse else laps)
    assert use_of(trajectory) <= 1.001 and speed.min() > 0.3 and off_the_circle(trajectory.pose).max() < 0.002


def test_laps_in_the_taught_timing_or_in_a_given_time():
    assert gdmp.plan(circle(), repeat=3, timing="original").duration == pytest.approx(12, abs=0.1)
    assert gdmp.plan(circle(), repeat=3, duration=5).duration == 5


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        ({"repeat": -1}, "whole number"),
        ({"repeat": 2.5}, "whole number"),
        ({"repeat": 10**6}, "fewer laps"),
        ({"repeat": 2, "path": skill_of(arc()).path}, "Only a closed skill"),
    ],
)
def test_laps_that_cannot_be_planned_are_refused(asked, reason):
    with pytest.raises(gdmp.GdmpError, match=reason):
        gdmp.plan(circle(), **asked)


def test_a_loop_is_moved_as_a_whole_and_bent_round_an_obstacle():
    start = circle().path.pose(0)[:3]
    moved = gdmp.adapt(circle().path, start=start + [0, 0.05, 0.1])
    assert moved.closed and off_the_circle(dense(moved)[:, :3] - [0, 0.05, 0.1]).max() < 0.002
    ball = gdmp.Sphere(tuple(CENTRE - [RADIUS, 0, 0.005]), 0.02)
    trajectory = gdmp.plan(circle(), repeat=3, obstacles=[ball])
    assert np.linalg.norm(trajectory.pose[:, :3] - ball.center, axis=1).min() > 0.02 and use_of(trajectory) <= 1.001


def as_one_open_path(skill, laps):
    return replace(skill, path=skill.path.unrolled(laps), timing=None)


@pytest.mark.parametrize(("laps", "reverse"), thinned([(20, False), (13, True)], quick=[(20, False)]))
def test_laps_on_the_crisp_mock_are_as_fast_as_one_open_path_and_keep_to_the_loop(laps, reverse):
    rig = calibrated_rig(start_of(circle(), "crisp"))
    open_path = rig.plan_play(as_one_open_path(circle(), laps), Request(reverse=reverse))
    plan = rig.play(circle(), Request(repeat=laps, reverse=reverse))
    log = rig.finish()
    assert rig.verdict.success, rig.verdict.message
    moving = np.ptp(log.t[log.s_dot != 0])
    assert moving <= 1.03 * open_path.duration and moving == pytest.approx(plan.duration, rel=0.01)
    assert turns_made(log.measured) == pytest.approx(-laps if reverse else laps, abs=0.002)
    assert distance_to(circle().path, log.measured).max() < 0.001
    assert worst_use(CARTESIAN, log.intended) <= 1.001 and log.s.max() <= circle().path.length + 1e-4


def test_a_thousand_laps_take_no_more_memory_than_twenty():
    """The plan is compared by its size. While it runs, a lap may add nothing either."""
    rig = rig_of("mock", q=start_of(circle()), speed=1.0)
    sizes = [rig.plan_play(circle(), Request(repeat=laps)).legs[0].track.rows.nbytes for laps in (20, 1000)]
    assert sizes[0] == sizes[1]
    rig.play(circle(), Request(repeat=1000))
    held = []
    tracemalloc.start()
    for lap in (4, 10):
        while rig.machine.cursor.lap_and_s[0] < lap:
            rig.tick(np.zeros(6))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 50_000, "a trace of six laps would be 400 kB"


def test_laps_can_be_slowed_paused_and_stopped_and_an_obstacle_ends_them():
    rig = rig_of("crisp", q=start_of(circle(), "crisp"), speed=1.0)
    rig.play(circle(), Request(repeat=1000))
    logs = [rig.run(4)]
    for command in (lambda: rig.machine.set_speed(0.6), lambda: rig.machine.pause(True)):
        command()
        logs.append(rig.run(1.5))
    assert logs[-1].s_dot[-1] == 0
    rig.machine.pause(False)
    answer = rig.requests.move_goal([0.5, 0.1, 0.3])
    logs.append(rig.run(2))
    with pytest.raises(gdmp.GdmpError, match="loop|laps"):
        answer.result(timeout=0)
    ahead = circle().path.pose((rig.machine.s + 0.4) % circle().path.length)[:3]
    rig.requests.obstacles = (gdmp.Sphere(tuple(ahead), 0.02),)
    logs.append(rig.finish())
    assert not rig.verdict.success and np.linalg.norm(logs[-1].measured[:, :3] - ahead, axis=1).min() > 0.02
    assert worst_use(CARTESIAN, np.vstack([log.intended for log in logs])) <= 1.001


def along_the_rail(rig, force, seconds, until=lambda: False):
    """A simulated hand that pushes along the circle with a steady force."""

    class Along:
        def load(self, pose, twist, progress):
            x, y = np.subtract(pose[:2], CENTRE[:2])
            return force * np.array([-y, x, 0, 0, 0, 0]) / np.hypot(x, y)

    return rig.run(seconds, Along(), until)


@pytest.mark.parametrize("way", [1, -1])
def test_a_closed_rail_has_no_ends_and_no_bump_at_the_seam(way):
    rig = rig_of("mock", q=start_of(circle()), speed=1.0)
    rig.guide(circle(), Request())
    log = along_the_rail(rig, way * 4.5, 13)
    assert way * turns_made(log.measured) > 4 and rig.machine.mode is Mode.GUIDING
    assert np.ptp(log.s_dot[1500:]) < 0.02 * abs(log.s_dot[-1])
    assert distance_to(circle().path, log.intended).max() < 0.001
    assert worst_use(CARTESIAN, log.intended, rests=False) <= 1.001


@pytest.mark.parametrize(("laps", "reverse"), [(1, False), (2, False), (5, False), (5, True)])
def test_a_closed_rail_ends_after_the_laps_that_were_asked_for(laps, reverse):
    rig = rig_of("mock", q=start_of(circle()), speed=1.0)
    rig.guide(circle(), Request(repeat=laps, reverse=reverse))
    way = -1 if reverse else 1
    log = along_the_rail(rig, way * 9, 1.6 * laps + 2)
    assert turns_made(log.intended) == pytest.approx(way * laps, abs=0.02) and abs(log.s_dot[-1]) < 1e-3
    back = along_the_rail(rig, -way * 9, 1.6 * laps + 2)
    assert turns_made(back.intended) == pytest.approx(-way * laps, abs=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_a_closed_rail_is_passive_also_across_its_seam(seed):
    """The work is summed here, from the force and the poses. The hand rocks the tool to and fro over the seam."""
    random = np.random.default_rng(seed)
    t = np.arange(0, 8, 0.001)
    force = random.normal(0, [4, 14, 4], (40, 3)).repeat(200, axis=0)
    force[:, 1] = np.abs(force[:, 1]) * np.sign(np.cos(2 * np.pi * t / 0.8))
    run = gdmp.guide(circle(), t, force, raw=True)
    work = np.cumsum(np.sum(force[:-1] * np.diff(run.pose[:, :3], axis=0), axis=1))
    assert (np.diff(np.floor(run.s / circle().path.length)) != 0).sum() >= 2
    assert (work + 1e-4 >= run.stored_energy[1:]).all() and not run.assist_work.any()


def test_the_commands_fit_plan_and_guide_a_loop(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    laps = circling(2)
    np.savetxt("laps.csv", np.column_stack([laps.time, laps.position]), delimiter=",", header="t,x,y,z")
    np.savetxt("rest.csv", np.outer(np.arange(800) / 100, [1, 0, 0, 0]), delimiter=",", header="t,fx,fy,fz")
    assert main(["fit", "laps.csv", "--loop", "-o", "loop.json"]) == 0
    assert main(["plan", "loop.json", "--repeat", "3", "-o", "plan.csv"]) == 0
    assert turns_made(gdmp.read_recording("plan.csv").position) == pytest.approx(3)
    assert main(["guide", "loop.json", "--wrench", "rest.csv", "--assist", "3", "-o", "guided.csv"]) == 0
    assert turns_made(gdmp.read_recording("guided.csv").position) == pytest.approx(3 / 17 * 7.7 / 0.6, rel=0.03)
    capsys.readouterr()
    assert main(["fit", "plan.csv", "--loop", "-o", "again.json"]) == 0 and not capsys.readouterr().err
