"""Planning runs in a worker. However long it takes, the supervisor acts as quickly on what it sees."""

from dataclasses import replace

import numpy as np
import pytest
from stacks import rig_of, start_of
from support import HOME, arc, polyline, skill_of

import gdmp_ros as gdmp
from gdmp_ros.control.states import Mode
from gdmp_ros.geometry.marks import Grip, Marks
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.operator import Push
from gdmp_ros.sim.rig import SHAPED, Rig

DELAY = 2.0
ARC, LINE = skill_of(arc()), skill_of(polyline(HOME - [0, 0.2, 0], HOME + [0, 0.2, 0]))
MOVED = arc()[-1] + [0.03, -0.04, 0.05]


def ticks_until(rig, condition, task=None):
    ticks = len(rig.run(5, task, until=condition).t)
    assert condition()
    return ticks


def halted(rig):
    return lambda: rig.machine.run.blocked or rig.machine.mode is Mode.STOPPING


def timing_its_path(delay):
    """On the approach, while the worker times the path."""
    rig = Rig()
    rig.worker.delays = [delay]
    rig.start(rig.plan_play(LINE, Request(), staged=True))
    rig.run(0.2)
    assert rig.supervisor.plan.unfinished == bool(delay)
    return rig


def bending_its_path(delay, rig=None, skill=ARC, goal=MOVED):
    """On the path, while the worker bends that to a moved goal. Without a delay, the bend has been taken."""
    rig = rig or Rig(replace(SHAPED, speed=0.1))
    rig.play(skill, Request())
    rig.worker.delays = [delay] * 9 if delay else []
    answer = rig.requests.move_goal(goal)
    rig.run(0.3)
    assert answer.done() != bool(delay)
    return rig, answer


def test_an_obstacle_on_the_approach_ends_it_as_quickly():
    center, ticks = HOME - [0, 0.17, 0], []
    for delay in (0, DELAY):
        rig = timing_its_path(delay)
        rig.requests.obstacles = (gdmp.Sphere(tuple(center), 0.02),)
        ticks.append(ticks_until(rig, halted(rig)))
        assert np.linalg.norm(rig.finish().measured[:, :3] - center, axis=1).min() > 0.02
        assert rig.supervisor.done and "blocked" in rig.verdict.message
    assert ticks[0] == ticks[1] <= 30


def test_an_obstacle_ahead_halts_the_arm_as_quickly_and_both_the_detour_and_the_goal_follow():
    ticks = []
    for delay in (0, DELAY):
        rig, answer = bending_its_path(delay)
        center = rig.supervisor.plan.path.pose(rig.machine.s + 0.15)[:3]
        rig.requests.obstacles = (gdmp.Sphere(tuple(center), 0.03),)
        ticks.append(ticks_until(rig, halted(rig)))
        log = rig.run(60, until=lambda rig=rig: rig.supervisor.done)
        assert np.linalg.norm(log.measured[:, :3] - center, axis=1).min() > 0.028
        assert rig.verdict.success and answer.result(timeout=0) and np.linalg.norm(rig.arm.pose[:3] - MOVED) < 0.002
    assert ticks[0] == ticks[1] <= 30


def test_an_obstacle_on_a_rail_makes_it_ignore_the_hand_as_quickly():
    rig = Rig()
    rig.guide(LINE, Request())
    rig.worker.delays = [DELAY] * 2
    answer = rig.requests.move_goal(HOME + [0.04, 0.2, 0])
    push = Push([0, 4, 0], 99)
    rig.run(0.3, push)
    rig.requests.obstacles = (gdmp.Sphere(tuple(HOME), 0.02),)
    assert ticks_until(rig, halted(rig), push) <= 30
    log = rig.run(30, push, until=answer.done)
    assert "now ends" in answer.result(timeout=0) and np.linalg.norm(log.intended[:, :3] - HOME, axis=1).min() > 0.02


def test_a_detour_that_an_obstacle_has_moved_into_is_planned_again():
    rig = Rig(replace(SHAPED, speed=0.25))
    plan = rig.play(LINE, Request())
    rig.worker.delays = [DELAY]
    rig.requests.obstacles = (gdmp.Sphere(tuple(HOME), 0.02),)
    rig.run(1)
    assert rig.machine.run.blocked and rig.supervisor.plan is plan
    rig.requests.obstacles = (gdmp.Sphere(tuple(HOME), 0.05),)
    log = rig.finish()
    assert rig.verdict.success and rig.machine.cursor.revised == 1
    assert np.linalg.norm(log.intended[:, :3] - HOME, axis=1).min() > 0.05


def test_a_run_goes_on_at_once_when_the_obstacle_leaves_during_the_planning():
    rig = Rig(replace(SHAPED, speed=0.25))
    rig.play(LINE, Request())
    rig.worker.delays = [DELAY]
    rig.requests.obstacles = (gdmp.Sphere(tuple(HOME), 0.02),)
    rig.run(1)
    rig.requests.obstacles = ()
    assert ticks_until(rig, lambda: not rig.machine.run.blocked) <= 30
    rig.finish()
    assert rig.verdict.success and rig.machine.cursor.revised == 0


def holding_the_cube(skill, speed):
    rig = rig_of("mock", q=start_of(skill), speed=speed)
    rig.grip(Grip(0.0405))
    rig.arm.put_cube(np.array(rig.arm.pose))
    rig.arm.grip(0.0, 40.0)
    rig.grip(Grip(0.04, grasp=True))
    return rig


def test_a_lost_object_stops_the_arm_as_quickly():
    carrying = replace(ARC, path=ARC.path.marked(Marks(grips=(Grip(0.04, grasp=True),))))
    ticks = []
    for delay in (0, DELAY):
        rig, answer = bending_its_path(delay, holding_the_cube(ARC, 0.1), carrying)
        rig.arm.put_cube(np.array([0.6, -0.4, 0.02, 1, 0, 0, 0]))
        ticks.append(ticks_until(rig, halted(rig)))
        rig.finish()
        assert rig.supervisor.done and answer.done() and "object was lost" in rig.verdict.message
    assert ticks[0] == ticks[1] < 400


@pytest.mark.parametrize("busy", [timing_its_path, lambda delay: bending_its_path(delay)[0]])
def test_a_run_whose_client_has_gone_ends_without_waiting_for_the_planning(busy):
    rig = busy(DELAY)
    rig.supervisor.abort("The client is gone.")
    assert rig.machine.mode is Mode.STOPPING and ticks_until(rig, lambda: rig.supervisor.done) < 1000
    assert not rig.verdict.success and "client is gone" in rig.verdict.message


def test_a_stop_while_the_final_move_is_planned_is_no_success():
    rig = Rig(replace(SHAPED, speed=0.25))
    rig.play(ARC, Request())
    rig.run(9, until=lambda: rig.machine.s > 0.44)
    answer = rig.requests.move_goal(MOVED)
    rig.run(1, until=answer.done)
    assert "straight on" in answer.result(timeout=0)
    rig.worker.delays = [DELAY]
    rig.finish()
    assert rig.machine.outcome.success and not rig.supervisor.done
    rig.link.stop("Enough.")
    assert rig.run(3).s_dot.max() == 0 and rig.supervisor.done
    assert not rig.verdict.success and "stopped before the move to the new goal" in rig.verdict.message
