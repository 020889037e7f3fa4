"""What the generator tells the other nodes when they poll it."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from gdmp_ros.control.running.run import Outcome


class RunStatus(NamedTuple):
    """The latest run. `control.running.motion.Motion` explains the four from `between_paths` on."""

    name: str  # which the player gave it
    segment: int  # the number of the active one
    under_way: bool  # whether the arm has left the approach behind
    outcome: Outcome | None  # None until it has ended
    stall: float  # the longest for which the generator was held up in it [s]
    between_paths: bool
    revisable: bool
    at_event: bool
    gate: Sequence[int]
    weighed: float | None = None  # the mass that the object in the hand was found to have [kg]
    assumed: float | None = None  # the same, if a guidance has found it, with a hand on the arm [kg]
    weighings: str = ""  # what users should know of the masses in this run
    pressed: float = 0.0  # the mean force with which the tool has pressed on a surface [N]
    hole: Sequence[float] = ()  # how far from its place the latest insertion has ended, once it has [m]
    bottomless: bool = False  # whether it met no bottom


class PathStatus(NamedTuple):
    """Where the run's cursor is. `row` and `pace` are 0 on a rail."""

    s: float = 0.0  # along the whole path, or within the lap of a loop [m]
    s_dot: float = 0.0  # [m/s]
    progress: float = 0.0
    row: float = 0.0
    pace: float = 0.0
    revising: bool = False  # whether a revision is waiting to take over
    revised: int = 0  # how many have taken over


class ArmStatus(NamedTuple):
    """The measured arm. What is not known is empty."""

    pose: Sequence[float]
    joints: Sequence[float]
    force: Sequence[float]  # on the tool [N]
    intended: Sequence[float]  # where the tool should be
    error: float  # the distance between the two poses [m]


class Faults(NamedTuple):
    """Why no motion may start. Each is a message, and is empty if all is well."""

    pose: str
    wrench: str  # this one matters only to a motion that needs the wrench
    robot: str
    lock_out: str  # the teacher's reason for keeping the arm to itself


class Status(NamedTuple):
    """One poll's answer."""

    stage: str  # the value of the `Mode` that the generator is in, whether or not that is paused
    paused: bool
    message: str
    run: RunStatus
    path: PathStatus
    arm: ArmStatus
    faults: Faults
    robot_mode: int | None  # the Franka's own, if it is known
    speed: float  # the share of the rated speed that is in force
    max_force: float  # play.max_force, which is set on the generator [N]
    stops: int  # how often `stop` has been called
    published: int  # how many targets have been published
    robot_errors: Sequence[str] = ()  # the Franka's names for what has ended its last motion
    configured_gains: str = ""  # as last given to `GeneratorLink.note_gains`

    @property
    def mode(self) -> str:
        """What users see."""
        return "paused" if self.paused else self.stage

    @property
    def running(self) -> bool:
        """Whether a run is in progress, and has not been stopped."""
        return self.stage not in ("idle", "stopping")

    @property
    def success(self) -> bool | None:
        """None until the latest run has ended."""
        return None if self.run.outcome is None else self.run.outcome.success

    @property
    def touched(self) -> bool:
        """Whether the latest run has ended at the touch that it was waiting for."""
        return self.run.outcome is not None and self.run.outcome.touched

    def to_json(self) -> str:
        return json.dumps(self)

    @classmethod
    def from_json(cls, text: str) -> "Status":
        lists = cls(*json.loads(text))
        run = RunStatus(*lists.run)
        return lists._replace(
            run=run._replace(outcome=run.outcome and Outcome(*run.outcome)),
            path=PathStatus(*lists.path),
            arm=ArmStatus(*lists.arm),
            faults=Faults(*lists.faults),
        )
