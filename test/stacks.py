"""A rig for each shipped preset, whose mock is the preset's real stack with our controller files loaded."""

from functools import cache

import numpy as np

from benchmarks import rigs
from gdmp_ros.planning.request import Request
from gdmp_ros.planning.route import find_route
from gdmp_ros.sim.world import EMPTY_WORLD

CONFIG = rigs.CONFIG
CRISP, STATE = "cartesian_impedance_controller", "franka_robot_state_broadcaster"
REAL = ["crisp", "multipanda", "mayr", "franka_ros2"]
PRESETS = ["mock", "default", *REAL]

settings_of = cache(rigs.settings_of)


def rig_of(preset, stock=False, reflexes=True, q=None, world=EMPTY_WORLD, **changes):
    """`stock` leaves our controller files out. `changes` are parameters, with __ for the dot."""
    rig = rigs.preset_rig(settings_of(preset, **changes), q, world, stock=stock)
    rig.arm.reflexes &= reflexes
    return rig


@cache
def start_of(skill, preset="mock"):
    """The joints in which an approach from home would end. A test that is not about that begins there."""
    rig = rig_of(preset)
    return find_route(rig.workcell, skill.path, rig.start_state()).problem.joints(0.0)


@cache
def calibration_of(**changes):
    """For the crisp preset with these changes."""
    return rigs.calibration_of(settings_of("crisp", **changes))


def calibrated_rig(q=None, speed=1.0, **changes):
    rig = rig_of("crisp", q=q, speed=speed, **changes)
    rig.memory.calibration = calibration_of(**changes)
    return rig


def revise(rig, revised):
    """Offer the generator a revised plan's path, without the supervisor."""
    rig.machine.replace_tail(rig.machine.run.index, revised.tail)


def strayed(rig, seconds=1.0):
    """How far the arm moves when it is left alone."""
    pose = np.array(rig.arm.pose[:3])
    return np.linalg.norm(rig.run(seconds).measured[:, :3] - pose, axis=1).max()


def put(rig, joints):
    """Move the arm as a person in the robot's own guiding mode, or another controller, would."""
    rig.arm.place(joints)
    rig.run(0.5)


def succeeds(rig, skill):
    plan = rig.play(skill, Request())
    log = rig.finish()
    assert rig.verdict.success, rig.verdict.message
    return plan, log
