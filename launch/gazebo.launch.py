"""The nodes and the Panda of franka_gazebo_bringup, under crisp_controllers. Gazebo gives no wrench, so no guiding.

ros2 launch gdmp_ros gazebo.launch.py rviz:=true
"""

from launch.actions import DeclareLaunchArgument

from gdmp_ros.nodes.bringup import presets
from gdmp_ros.nodes.bringup.launching import Setup, controller_file, describe, include, share_directory, spawner
from launch import Action, LaunchContext, LaunchDescription


def start(context: LaunchContext) -> list[Action]:
    nodes = Setup.read(context, overlay=presets.config_directory() / "gazebo.yaml").nodes()
    remedy = "build the sources that franka.repos lists"
    share = share_directory("franka_gazebo_bringup", remedy)
    share_directory("crisp_controllers", remedy)
    arguments = {
        "robot_type": "fer",
        "load_gripper": "true",
        "namespace": "",
        "rviz": "false",
        "gz_args": context.launch_configurations["gz_args"],
        # This word goes to the stack's spawner, and cannot be left out. Any example controller would claim the
        # joints, so it is an option that changes nothing.
        "controller": "--activate-as-group",
    }
    gazebo = include(share, "gazebo_franka_arm_example_controller.launch.py", arguments)
    file, delete = controller_file("crisp.yaml", "crisp_gazebo.yaml")
    return [*nodes, delete, gazebo, spawner("cartesian_impedance_controller", "--param-file", file)]


def generate_launch_description() -> LaunchDescription:
    gz_args = DeclareLaunchArgument("gz_args", default_value="-r empty.sdf", description="Arguments for Gazebo.")
    return describe(start, "default", [gz_args])
