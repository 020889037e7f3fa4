"""A rig for each shipped preset, whose mock is the preset's real stack with our controller files loaded."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from gdmp_ros.nodes.bringup import presets
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.planning.motion_plan import MotionPlan
from gdmp_ros.planning.request import Request
from gdmp_ros.sim import stacks
from gdmp_ros.sim.rig import Rig

CONFIG = Path(__file__).parents[1] / "config"
CRISP, STATE = "cartesian_impedance_controller", "franka_robot_state_broadcaster"
REAL = ["crisp", "multipanda", "mayr", "franka_ros2"]
PRESETS = ["mock", "default", *REAL]


@cache
def settings_of(preset, **changes):
    values = presets.read_parameters([CONFIG / f"presets/{preset}.yaml"])
    return Settings().changed(values | {name.replace("__", "."): value for name, value in changes.items()})


def rig_of(preset, stock=False, friction=None, reflexes=True, q=None, **changes):
    """`stock` leaves our controller files out. `changes` are parameters, with __ for the dot."""
    settings = settings_of(preset, **changes)
    if preset in REAL:
        stack = stacks.real(preset, {} if stock else presets.controller_parameters(preset, CONFIG))
    else:
        stack = stacks.described(settings.controller)
    if friction:
        stack = replace(stack, joints=replace(stack.joints, dry_friction=friction))
    rig = Rig(settings, settings.mock, q, 0, stack, settings.teaching, settings.robot, settings.topics.wrench)
    rig.arm.reflexes &= reflexes
    rig.run(0.1)
    return rig


@cache
def start_of(skill, preset="mock"):
    """The joints in which an approach from home would end. A test that is not about that begins there."""
    rig = rig_of(preset)
    plan = MotionPlan(rig.workcell, skill.path, "blend", rig.start_state(), nearest=False, backward=False)
    return plan.problem.joints(0.0)


def strayed(rig, seconds=1.0):
    """How far the arm moves when it is left alone."""
    pose = np.array(rig.arm.pose[:3])
    return np.linalg.norm(rig.run(seconds).measured[:, :3] - pose, axis=1).max()


def put(rig, joints):
    """Move the arm as a person in the robot's own guiding mode, or another controller, would."""
    rig.arm.q = np.array(joints, dtype=float)
    rig.arm._measure()
    rig.run(0.5)


def succeeds(rig, skill):
    plan = rig.play(skill, Request())
    log = rig.finish()
    assert rig.machine.outcome.success, rig.machine.outcome.message
    return plan, log
