"""The nodes and the mock Panda, which presents the interface that the preset describes.

ros2 launch gdmp_ros mock.launch.py rviz:=true
"""

from gdmp_ros.nodes.bringup.launching import Setup, describe
from launch import Action, LaunchContext, LaunchDescription


def start(context: LaunchContext) -> list[Action]:
    return Setup.read(context).with_mock().nodes(mock=True)


def generate_launch_description() -> LaunchDescription:
    return describe(start, preset="mock")
