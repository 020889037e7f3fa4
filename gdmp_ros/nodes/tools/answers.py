"""What the Python client returns. Poses are x y z qx qy qz qw, and units are SI."""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True)
class Played:
    """The result of a `play`, `run` or `move` that succeeded.

    Attributes:
        message: Sentences that say how the run went. They end with any warnings.
        s: The arc length at which the arm came to rest [m]. In a sequence, it counts along the last step.
        duration: The planned time of the motion, at the speed that it began with [s].
        touched: Whether `until_contact` ended the run. It is always False for a sequence.
        final_error: The measured distance from the goal at the end [m].
        final_angle_error: The measured angle from the goal's orientation at the end [rad].
        max_path_error: The largest measured distance from the path [m]. Lag along the path does not count.
        max_path_angle_error: The largest measured angle from the path's orientation [rad].
        max_joint_speed: The largest measured speed of any joint, as a share of that joint's limit. It is 0 without
            joint states.
        force: The mean force with which the tool pressed on surfaces [N]. It is 0 if the tool pressed on none.
        offset: The vector from where the last insertion was planned to end to where it did end, as x y z in the base
            frame [m]. It is empty without an insertion.
    """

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
    """What the arm and the gripper are doing. The client's `state` returns it.

    Attributes:
        mode: One of "idle", "approaching", "playing", "paused", "gripping", "settling", "taring", "guiding" and
            "stopping".
        message: Why the last motion ended, or why the present one is held back.
        s: The arc length that the motion has reached [m]. On a loop it counts within the lap, and in a sequence it
            counts on through all the steps.
        progress: The share of the path that lies behind, from 0 to 1.
        speed: The present speed setting, as a share of the rated speed.
        pose: The tool point's measured pose x y z qx qy qz qw, in the base frame [m]. It is empty while none arrives.
        joints: The measured joint angles [rad]. They are empty while none arrive.
        force: The force on the tool, as x y z in base axes [N]. It is tared and filtered.
        tracking_error: The distance from the intended position to the measured one [m].
        gripper: The gripper's measured opening [m], or None if no gripper reports one.
        holding: Whether the last grasp succeeded, and the fingers are still where it left them.
        lap: On a loop, the number of the lap that `s` is in, counted from 0.
        assist: The assistance that acts just now [N]. It is negative while it resists.
    """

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
