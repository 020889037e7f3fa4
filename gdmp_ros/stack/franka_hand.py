"""What sets the Franka Hand apart from other grippers. The figures are from libfranka's issue tracker."""

from collections.abc import Iterable

from gdmp_ros.geometry.marks import Grip
from gdmp_ros.stack.gripper_settings import GripperSettings

LEAST_FORCE = 30.0  # it squeezes this hard however little is asked for (issue 111) [N]
MOST_FORCE = 70.0  # its rated continuous force [N]
START_DELAY = 1.0  # from a command until the fingers move, however short their way is (issues 177 and 226) [s]
REPORT_PERIOD = 1 / 15  # between two measurements of its opening, whatever rate its driver is set to [s]


def force_warnings(grips: Iterable[Grip], settings: GripperSettings) -> list[str]:
    """For each force of these grasps that a Franka Hand cannot apply. Other grippers get none."""
    forces = sorted({grip.force or settings.force for grip in grips if grip.grasp})
    return [
        f"A Franka Hand grasps with {LEAST_FORCE:g} to {MOST_FORCE:g} N, so the object gets about "
        f"{min(max(force, LEAST_FORCE), MOST_FORCE):g} N in place of {force:g} N."
        for force in forces
        if settings.is_franka_hand and not LEAST_FORCE <= force <= MOST_FORCE
    ]


def homing_advice(settings: GripperSettings) -> str:
    """For a hand whose opening has never been anything but 0."""
    server = settings.name.removesuffix("/gripper_action")
    return (
        "A Franka Hand reports an opening of 0 until it is homed. "
        f"Empty it, and run `ros2 action send_goal {server}/homing franka_msgs/action/Homing {{}}`."
    )
