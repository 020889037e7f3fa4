"""The nodes beside a real robot's stack. With `robot_ip` that stack is started too, its impedance controller inactive.

ros2 launch gdmp_ros robot.launch.py preset:=crisp
"""

from pathlib import Path

from launch.actions import DeclareLaunchArgument
from launch_ros.actions import Node

from gdmp_ros.errors import GdmpError
from gdmp_ros.frames import BASE_FRAME
from gdmp_ros.nodes.bringup import presets
from gdmp_ros.nodes.bringup.launching import (
    Setup,
    controller_file,
    describe,
    has_package,
    include,
    share_directory,
    spawner,
)
from launch import Action, LaunchContext, LaunchDescription

BRINGUP = "franka.launch.py"
GRAVITY_CONTROLLER = "gravity_compensation_example_controller"
# For each stack whose bring-up loads no impedance controller: that controller, and the driver's arguments.
# franka_ros2 called robot_type arm_id before 2026.
SPAWNED = {
    "multipanda": ("custom_cartesian_impedance_controller", {"use_rviz": "false"}),
    "mayr": ("CartesianImpedance_trajectory_controller", {"use_rviz": "false"}),
    "franka_ros2": ("cartesian_impedance_controller", {"robot_type": "fr3", "arm_id": "fr3", "namespace": ""}),
}
STACKS = ["crisp", *SPAWNED]


def start_crisp(share: Path, arguments: dict[str, str], hand: bool) -> list[Action]:
    """pixi_panda_ros2 loads its controllers itself, from one file."""
    stock = share / "config" / "controllers.yaml"
    if not stock.is_file() or "crisp_controllers" not in stock.read_text():
        raise GdmpError(f"{share} is not the franka_bringup of pixi_panda_ros2; source that, or choose another preset.")
    file, delete = controller_file(stock, *presets.CONTROLLER_FILES["crisp"], hand=hand)
    return [delete, include(share, BRINGUP, {**arguments, "use_rviz": "false", "controllers_file": file})]


def label_the_base() -> list[Action]:
    """pixi_panda_ros2 labels its pose `base`, a frame that its URDF lacks, so RViz could not place the robot.

    The label becomes a child of the URDF's link, which may thus keep a parent of your own.
    """
    if not has_package("tf2_ros"):  # then there is no RViz either
        return []
    arguments = ["--frame-id", BASE_FRAME, "--child-frame-id", "base"]
    return [Node(package="tf2_ros", executable="static_transform_publisher", name="base_label", arguments=arguments)]


def start_stack(stack: str, robot_ip: str, hand: bool) -> list[Action]:
    if stack not in STACKS:
        raise GdmpError(f"There is no bring-up for '{stack}'; give stack:= one of {', '.join(STACKS)}, or no robot_ip.")
    share = share_directory("franka_bringup", "source the robot's driver, or leave out robot_ip to attach to it")
    arguments = {"robot_ip": robot_ip, "load_gripper": str(hand).lower()}
    if stack == "crisp":
        return start_crisp(share, arguments, hand)
    controller, driver_arguments = SPAWNED[stack]
    driver = include(share, BRINGUP, {**arguments, **driver_arguments})
    file, delete = controller_file(*presets.CONTROLLER_FILES[stack], hand=hand)
    return [delete, driver, spawner(controller, GRAVITY_CONTROLLER, "--inactive", "--param-file", file)]


def start(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    hand = given["load_gripper"] == "true"
    nodes = Setup.read(context, overlay=None if hand else presets.config_directory() / "no_hand.yaml").nodes()
    stack = given["stack"] or given["preset"]
    if stack == "crisp":
        nodes += label_the_base()
    return nodes + (start_stack(stack, given["robot_ip"], hand) if given["robot_ip"] else [])


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(
            "robot_ip", default_value="", description="The robot's address. Empty: attach to a stack that is running."
        ),
        DeclareLaunchArgument(
            "stack", default_value="", description=f"What robot_ip starts: {', '.join(STACKS)}. Empty: as the preset."
        ),
        DeclareLaunchArgument(
            "load_gripper",
            default_value="true",
            choices=["true", "false"],
            description="Start the Franka Hand, which pixi_panda_ros2 opens at once. False: the tool is the flange.",
        ),
    ]
    return describe(start, "crisp", arguments)
