"""What the generator knows at each tick, and what a motion makes of it."""

from dataclasses import dataclass

from gdmp_ros.control.carrying.weight import Carrying
from gdmp_ros.control.measured import RECENT, Measured
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import ControlSettings
from gdmp_ros.control.stopping.sag import Sag
from gdmp_ros.control.wrench import WrenchInput
from gdmp_ros.geometry.path import RHO


@dataclass(slots=True)
class Command:
    """One tick's output. Nothing changes a command once the machine has given it out.

    Attributes:
        pose: The target to publish.
        intended: Where the tool should be. Shaping has moved the target off this pose.
        posture: The joints to publish. It is empty while they are those of the run's cursor.
    """

    pose: Vector
    intended: Vector
    posture: Vector = ()


class Sensed:
    """The machine keeps one of these up to date for as long as the process lives. Motions read it.

    Attributes:
        settings: The generator's parameters.
        controller: The controller for which the latest run was planned.
        arm: The measured pose and joints.
        wrench: The measured load on the tool.
        carrying: What the hand holds in the latest run.
        sag: How far a load in the hand was last seen to lower the arm.
        robot_fault: Why the robot takes no commands, if it has said so.
        speed: The share of the rated speed that is in force.
        last: The last command. Its poses are empty before the first one.
        error: The distance of the measured pose from the last intended one [m].
        angle_error: The angle between those two poses [rad].
    """

    def __init__(self, settings: ControlSettings) -> None:
        self.settings = settings
        self.controller = settings.controller
        self.arm = Measured()
        self.wrench = WrenchInput(settings.wrench)
        self.carrying = Carrying(self.wrench, self.controller)
        self.sag = Sag()
        self.robot_fault = ""
        self.speed = settings.speed
        self.last = Command((), ())
        self.error = 0.0
        self.angle_error = 0.0

    @property
    def lag(self) -> float:
        """The larger of the two errors, with ρ for the turn [m]."""
        turn = RHO * self.angle_error
        return turn if turn > self.error else self.error

    @property
    def recent_pose(self) -> Vector | None:
        """The measured pose, or None if it is too old to say where the arm is."""
        return self.arm.pose if self.arm.age <= RECENT else None

    def update_wrench(self, reading: Vector) -> None:
        """Take a reading as the sensor gave it. It means nothing until a pose has come."""
        if self.arm.pose is not None:
            self.wrench.measure(reading, self.arm.pose)

    def within_tolerance(self, distance: float, angle: float) -> bool:
        """Whether an error is small enough for the arm to count as being at a goal."""
        play = self.settings.play
        return distance <= play.goal_tolerance and angle <= play.goal_angle_tolerance
