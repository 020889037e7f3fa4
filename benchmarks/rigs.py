"""The simulated rig under a shipped preset. Its mock is the preset's real stack, with our controller files loaded."""

from pathlib import Path
from typing import Any

from gdmp_ros.arrays import Array
from gdmp_ros.calibration.record import Calibration
from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.bringup import presets
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.sim import stacks
from gdmp_ros.sim.gazebo.installation import find_gazebo
from gdmp_ros.sim.rig import Rig
from gdmp_ros.sim.world import EMPTY_WORLD, World

CONFIG = Path(__file__).parents[1] / "config"


def settings_of(preset: str, **changes: Any) -> Settings:
    """`changes` are parameters, with __ for the dot."""
    values = presets.read_parameters([CONFIG / f"presets/{preset}.yaml"])
    return Settings().changed(values | {name.replace("__", "."): value for name, value in changes.items()})


def engines() -> list[str]:
    """The values of `mock.engine` that can run here."""
    try:
        find_gazebo()
    except GdmpError:
        return ["mujoco"]
    return ["mujoco", "gazebo"]


def preset_rig(
    settings: Settings, q: Array | None = None, world: World = EMPTY_WORLD, seed: int = 0, stock: bool = False
) -> Rig:
    """With its first feedback in. `stock` leaves our controller files out."""
    if (name := settings.mock.stack) == "described":
        stack = stacks.described(settings.controller)
    else:
        stack = stacks.real(name, {} if stock else presets.controller_parameters(name, CONFIG))
    rig = Rig(
        settings,
        settings.mock,
        q,
        seed,
        stack,
        settings.teaching,
        settings.load_robot,
        settings.topics.wrench,
        world,
        settings.gripper,
    )
    rig.run(0.1)
    return rig


def calibration_of(settings: Settings, latency: int = 0, seed: int = 0) -> Calibration:
    """What `calibrate` stores when it is called at the home posture."""
    rig = preset_rig(settings, seed=seed)
    rig.latency = latency
    verdict = rig.calibrate()
    assert verdict.better, verdict.summary()
    return verdict.calibration
