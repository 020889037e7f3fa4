"""A run that the generator brought to its end still fails by what was measured of it."""

from dataclasses import replace

import numpy as np
from stacks import rig_of
from support import HOME, arc, polyline, skill_of

import gdmp_ros as gdmp
from gdmp_ros.control.states import Mode
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.operator import Push

CABINET = gdmp.Box((-0.15, 0.19, 0.6), (0.3, 0.1, 0.3), name="cabinet")  # beside the elbow


def test_an_arm_that_is_pushed_out_of_the_margin_at_the_goal_fails_though_it_comes_back():
    rig = rig_of("mock", play__max_force=60.0)
    rig.play(skill_of(arc()[:100]), Request())
    rig.run(9, until=lambda: rig.machine.mode is Mode.SETTLING)
    rig.run(0.2, Push([0, 28, 0], 1))
    rig.finish()
    assert rig.machine.outcome.success and not rig.verdict.success and "left the 10 mm" in rig.verdict.message


def test_an_elbow_that_leaves_the_plan_towards_a_solid_fails_though_the_tool_keeps_to_the_path():
    """The solid is only in the planner's scene, so the mock's elbow passes through it."""
    rig = rig_of("mock", speed=0.25)
    rig.workcell = replace(rig.workcell, scene=gdmp.Scene(boxes=[CABINET]))
    rig.play(skill_of(polyline(HOME, HOME + [0.03, 0, 0])), Request())
    command, way = rig._command, np.linalg.svd(rig.arm.jacobian)[2][-1]
    swing = -0.9 * way / way[0]
    ticks = iter(range(10**6))
    rig._command = lambda pose, posture: command(pose, posture and list(posture + min(next(ticks) / 600, 1) * swing))
    rig.finish()
    assert rig.supervisor.meter.figures().distance < 0.01
    assert not rig.verdict.success and "the box 'cabinet' came" in rig.verdict.message


def test_an_event_that_is_not_carried_out_fails_the_run():
    t = np.arange(0, 3, 0.01)
    position = HOME - np.outer(np.interp(t, [0, 1.5], [0, 0.04]), [0, 0, 1])
    closing = gdmp.fit(gdmp.Recording(position, None, t, gripper=np.interp(t, [2, 2.3], [0.08, 0.04])))
    rig = rig_of("mock")
    rig.play(closing, Request())
    rig.run(9, until=lambda: rig.machine.at_event)
    rig.machine.go_on()  # before the supervisor has seen that the arm waits
    rig.finish()
    assert rig.machine.outcome.success and not rig.verdict.success
    assert "1 gripper event was not carried out" in rig.verdict.message


def test_a_joint_that_was_too_fast_fails_a_run_that_reaches_its_goal():
    """The plan runs at a low limit, and a push from behind takes the arm over it."""
    rig, speeds = rig_of("mock"), []
    rig.workcell = replace(rig.workcell, limits=rig.workcell.limits & gdmp.Limits({"joints": {"velocity": 0.3}}))
    rig.play(skill_of(polyline(HOME, HOME + [0, 0.06, 0])), Request())
    rig.run(0.3)
    rig.run(0.15, Push([0, 8, 0], 1), until=lambda: speeds.append(rig.arm.dq))
    rig.finish()
    shares = np.abs(speeds).max(axis=0) / 0.3
    assert rig.machine.outcome.success and shares.max() > 1.05 and not rig.verdict.success
    assert f"Joint {shares.argmax() + 1} broke its speed limit" in rig.verdict.message
    assert rig.supervisor.verdict(shares.max() + 0.01).success
