"""What a user asks for, and where the arm is at that moment."""

from collections.abc import Sequence
from dataclasses import dataclass

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.adapt import adapted, with_orientation
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import Path, PoseLike
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.geometry.via import ViaLike
from gdmp_ros.timing.laps import check_repeat


@dataclass(frozen=True, eq=False)
class StartState:
    """The measured pose, the joints if they are measured, the set speed, and the obstacles."""

    pose: Array
    joints: Array | None = None
    speed: float = 1.0
    obstacles: Sequence[Sphere] = ()


@dataclass(frozen=True, eq=False)
class Request:
    """The fields of the `play` action and the `guide` service."""

    start: PoseLike | None = None
    goal: PoseLike | None = None
    scaling: str = "blend"
    reverse: bool = False
    timing: str = "optimal"
    duration: float | None = None
    nearest: bool = False
    mass: float = 0.0
    damping: float = 0.0
    via: Sequence[ViaLike] = ()
    part: Sequence[float] | None = None
    until_contact: float = 0.0
    repeat: int = 0
    assist: float = 0.0
    held: Held | None = None

    def applied_to(self, path: Path) -> tuple[Path, list[str]]:
        """The adapted path, and any warnings."""
        asked, warnings = adapted(path, self.start, self.goal, self.scaling, self.via, self.part)
        check_repeat(asked, self.repeat)
        return asked, warnings


def demonstrated_path(skill: Skill, pose: Array) -> Path:
    """A skill without orientation keeps that of `pose`."""
    return skill.path if skill.has_orientation else with_orientation(skill.path, pose[3:])
