"""Which gripper there is, and how it is asked."""

from dataclasses import dataclass

from gdmp_ros.errors import GdmpError
from gdmp_ros.settings import Group, setting


@dataclass(frozen=True)
class GripperSettings(Group):
    interface: str = setting(
        "none",
        "Franka's move and grasp actions, a (Parallel)GripperCommand action, or a gdmp_ros/Gripper service",
        choices=("none", "franka", "gripper_command", "service"),
    )
    name: str = setting("/panda_gripper", "Of Franka's server, or of that action or service")
    joint_states: str = setting("/panda_gripper/joint_states", "JointState with its fingers")
    joint: str = setting("panda_finger_joint1", "The one that tells the opening")
    closed_position: float = setting(0.0, "Of that joint, and of a GripperCommand, when closed", "m or rad", (-10, 10))
    open_position: float = setting(0.04, "Likewise when fully open", "m or rad", (-10, 10))
    max_width: float = setting(0.08, "The opening there", "m", (0.001, 0.3))
    force: float = setting(40.0, "Of a grasp that was taught without one", "N", (1, 1000))
    speed: float = setting(0.1, "Of the opening, for Franka's actions", "m/s", (0.001, 1))
    tolerance: float = setting(0.005, "By which an object's width may differ from the one asked for", "m", (1e-3, 0.3))
    timeout: float = setting(5.0, "After which a gripper that has not answered counts as failed", "s", (0.1, 600))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.open_position == self.closed_position:
            raise GdmpError("gripper.open_position equals gripper.closed_position; give the joint's two ends.")

    @property
    def is_franka_hand(self) -> bool:
        """Whether the server is Franka's, whose GripperCommand action is called gripper_action."""
        by_command = self.interface == "gripper_command" and self.name.endswith("/gripper_action")
        return self.interface == "franka" or by_command

    def width_at(self, position: float) -> float:
        return self.max_width * (position - self.closed_position) / (self.open_position - self.closed_position)

    def position_at(self, width: float) -> float:
        return self.closed_position + (self.open_position - self.closed_position) * width / self.max_width
