"""The nodes and the simulated Panda, with Gazebo Harmonic for its physics. They run in lock step.

ros2 launch gdmp_ros gazebo.launch.py gz_args:="-s -r"
"""

from launch.actions import DeclareLaunchArgument

from gdmp_ros.nodes.bringup.launching import Setup, describe
from launch import Action, LaunchContext, LaunchDescription


def start(context: LaunchContext) -> list[Action]:
    return Setup.read(context).in_gazebo(context.launch_configurations["gz_args"]).with_mock().nodes(mock=True)


def generate_launch_description() -> LaunchDescription:
    meaning = "Arguments for gz sim: -s for no window, and -r to run at once. The world is made from the scene."
    gz_args = DeclareLaunchArgument("gz_args", default_value="-r empty.sdf", description=meaning)
    return describe(start, "mock", [gz_args])
