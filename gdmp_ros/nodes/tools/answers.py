"""What the Python client returns. Poses are x y z qx qy qz qw, and units are SI."""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True)
class Played:
    """A playback that succeeded, with the fields of the play action's result. A sequence never has `touched`."""

    message: str
    s: float
    duration: float
    touched: bool
    final_error: float
    final_angle_error: float
    max_path_error: float
    max_path_angle_error: float
    max_joint_speed: float
    force: float = 0.0
    offset: tuple[float, ...] = ()

    @classmethod
    def of(cls, result: Any) -> "Played":
        figures = {field.name: getattr(result, field.name) for field in fields(cls) if field.name != "touched"}
        figures["offset"] = tuple(result.offset)
        return cls(touched=getattr(result, "touched", False), **figures)


@dataclass(frozen=True)
class ArmState:
    """`pose` and `joints` are measured, and empty while they do not arrive. `gripper` is the opening, or None."""

    mode: str
    message: str
    s: float
    progress: float
    speed: float
    pose: tuple[float, ...]
    joints: tuple[float, ...]
    force: tuple[float, float, float]
    tracking_error: float
    gripper: float | None
    holding: bool
    lap: int = 0
    assist: float = 0.0

    @classmethod
    def of(cls, state: Any, hand: Any) -> "ArmState":
        force = state.wrench.force
        return cls(
            mode=state.mode,
            message=state.message,
            s=state.s,
            progress=state.progress,
            speed=state.speed,
            pose=tuple(state.pose),
            joints=tuple(state.joints),
            force=(force.x, force.y, force.z),
            tracking_error=state.tracking_error,
            gripper=None if hand is None else hand.width,
            holding=hand is not None and hand.holding,
            lap=state.lap,
            assist=state.assist,
        )
