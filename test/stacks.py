"""A rig for each shipped preset, whose mock is the preset's real stack with our controller files loaded."""

from dataclasses import replace
from pathlib import Path

from gdmp_ros.nodes.bringup import presets
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.sim import stacks
from gdmp_ros.sim.rig import Rig

CONFIG = Path(__file__).parents[1] / "config"
REAL = ["crisp", "multipanda", "mayr", "franka_ros2"]
PRESETS = ["mock", "default", *REAL]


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
