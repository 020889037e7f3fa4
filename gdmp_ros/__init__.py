"""Geometric Dynamic Movement Primitives for the Franka Panda.

The names in `__all__` are the public API; docs/api/library.md describes them. Everything in the
subpackages is internal, except the generated `msg`, `srv` and `action`.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

# A checkout has no generated msg, srv and action modules; this finds the built ones behind it.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"

if TYPE_CHECKING:
    from gdmp_ros.analysis.reports.report import report as report
    from gdmp_ros.api import GuidedRun as GuidedRun
    from gdmp_ros.api import guide as guide
    from gdmp_ros.api import plan as plan
    from gdmp_ros.errors import GdmpError as GdmpError
    from gdmp_ros.errors import GraspError as GraspError
    from gdmp_ros.errors import GripperError as GripperError
    from gdmp_ros.errors import InfeasibleError as InfeasibleError
    from gdmp_ros.errors import MotionError as MotionError
    from gdmp_ros.errors import RecordingError as RecordingError
    from gdmp_ros.errors import SkillError as SkillError
    from gdmp_ros.fitting.editing.edit import edit as edit
    from gdmp_ros.fitting.fit import fit as fit
    from gdmp_ros.formats.exports import joint_trajectory as joint_trajectory
    from gdmp_ros.formats.scene_file import load_scene as load_scene
    from gdmp_ros.formats.settings_files import load_limits as load_limits
    from gdmp_ros.formats.skill_file import load_skill as load_skill
    from gdmp_ros.formats.skill_file import save_skill as save_skill
    from gdmp_ros.geometry.adapt import adapt as adapt
    from gdmp_ros.geometry.obstacles import Sphere as Sphere
    from gdmp_ros.geometry.obstacles import avoid as avoid
    from gdmp_ros.geometry.path import Path as Path
    from gdmp_ros.geometry.recording import Recording as Recording
    from gdmp_ros.geometry.scene import Box as Box
    from gdmp_ros.geometry.scene import Scene as Scene
    from gdmp_ros.geometry.skill import Skill as Skill
    from gdmp_ros.geometry.tasks.held import Held as Held
    from gdmp_ros.geometry.tasks.steps import Move as Move
    from gdmp_ros.geometry.tasks.steps import Step as Step
    from gdmp_ros.io.recordings import read_recording as read_recording
    from gdmp_ros.nodes.tools.connect import connect as connect
    from gdmp_ros.planning.sequences.offline import plan_sequence as plan_sequence
    from gdmp_ros.robot.limits import Limits as Limits
    from gdmp_ros.robot.model import load_robot as load_robot
    from gdmp_ros.timing.trajectory import Trajectory as Trajectory

# Imported on first use: a program that wants only our messages should not pay for Pinocchio and SciPy.
_HOMES = {
    "api": ("GuidedRun", "guide", "plan"),
    "errors": (
        "GdmpError",
        "GraspError",
        "GripperError",
        "InfeasibleError",
        "MotionError",
        "RecordingError",
        "SkillError",
    ),
    "geometry.adapt": ("adapt",),
    "fitting.fit": ("fit",),
    "fitting.editing.edit": ("edit",),
    "analysis.reports.report": ("report",),
    "geometry.obstacles": ("Sphere", "avoid"),
    "geometry.path": ("Path",),
    "geometry.recording": ("Recording",),
    "geometry.scene": ("Box", "Scene"),
    "formats.scene_file": ("load_scene",),
    "geometry.skill": ("Skill",),
    "geometry.tasks.held": ("Held",),
    "formats.exports": ("joint_trajectory",),
    "io.recordings": ("read_recording",),
    "formats.settings_files": ("load_limits",),
    "formats.skill_file": ("load_skill", "save_skill"),
    "timing.trajectory": ("Trajectory",),
    "nodes.tools.connect": ("connect",),
    "geometry.tasks.steps": ("Move", "Step"),
    "planning.sequences.offline": ("plan_sequence",),
    "robot.limits": ("Limits",),
    "robot.model": ("load_robot",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
