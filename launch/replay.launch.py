"""The nodes on a bag's clock, with the bag in the robot's place. The preset names the topics as they were recorded.

ros2 launch gdmp_ros replay.launch.py bag:=pushes mock:=true
"""

import shutil
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from launch.actions import DeclareLaunchArgument, ExecuteProcess, Shutdown
from launch.events.process import ProcessExited

from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.nodes.bringup import executables
from gdmp_ros.nodes.bringup.launching import Setup, describe, flag
from launch import Action, LaunchContext, LaunchDescription

# Whatever the preset says, a replay addresses no real controller.
OFFLINE = {
    "use_sim_time": True,
    "topics.target_pose": "target_pose",
    "topics.target_joint": "target_joint",
    "teaching.controller_manager": "",
    "driver": "none",
    "mock.stack": "described",
    "mock.lock_step": False,  # the bag has the clock
}
MOCK_FEEDBACK = {"pose.source": "topic", "topics.pose": "current_pose", "topics.joint_states": "joint_states"}


def input_topics(setup: Setup, mock: bool) -> list[str]:
    """The only topics that are played. A recorded target or clock is not among them."""
    names = {"topic": ["wrench"], "franka_state": ["franka_state"]}.get(setup.parameter("wrench.source"), [])
    if not mock:
        names += {"topic": ["pose"], "franka_state": ["franka_state"]}.get(setup.parameter("pose.source"), [])
        names.append("joint_states")
    if not names:
        raise GdmpError("With mock:=true the bag gives only the wrench, but wrench.source is none; change either.")
    return sorted({setup.topic(name) for name in names})


def number(context: LaunchContext, name: str, low: float) -> float:
    text = context.launch_configurations[name]
    try:
        value = float(text)
    except ValueError:
        raise GdmpError(f"{name} is '{text}'; give a number.") from None
    require_range(name, value, low)
    return value


def play_command(context: LaunchContext, topics: list[str]) -> list[str]:
    bag = Path(context.launch_configurations["bag"]).expanduser().absolute()
    if not bag.exists():
        raise GdmpError(f"There is no bag at {bag}; check its path.")
    speed, delay = number(context, "speed", 0.001), number(context, "delay", 0.0)
    if find_spec("ros2bag") and shutil.which("ros2") and bag.suffix != ".bag":  # rosbag2 cannot read ROS 1 bags
        # The generator steps on this clock, whose default rate is 40 Hz.
        command = ["ros2", "bag", "play", str(bag), "--clock", "1000", "--disable-keyboard-controls", "--rate"]
    else:
        command = [str(executables.install_prefix() / "bin" / "gdmp"), "replay", str(bag), "--speed"]
    command.append(str(speed))
    if delay > 0:
        command += ["--delay", str(delay)]
    if context.launch_configurations["loop"] == "true":
        command.append("--loop")
    return [*command, "--topics", *topics]


def stop_on_failure(event: ProcessExited, context: LaunchContext) -> list[Action]:
    return [Shutdown(reason="the bag could not be played")] if event.returncode and not context.is_shutdown else []


def start(context: LaunchContext) -> list[Action]:
    mock = context.launch_configurations["mock"] == "true"
    setup = Setup.read(context)
    setup = replace(
        setup, overrides={**setup.overrides, **OFFLINE, **(MOCK_FEEDBACK | executables.WITH_MOCK if mock else {})}
    )
    command = play_command(context, input_topics(setup, mock))
    return [
        *setup.nodes(),
        *([setup.node(executables.MOCK, {"wrench.source": "none"})] if mock else []),
        ExecuteProcess(cmd=command, name="bag", output="screen", on_exit=stop_on_failure),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument("bag", description="The bag to play."),
        flag("mock", "Take only the wrench from the bag, and the pose from the mock Panda, which follows the target."),
        DeclareLaunchArgument("speed", default_value="1.0", description="Bag seconds per second."),
        DeclareLaunchArgument("delay", default_value="3.0", description="Seconds to wait for the nodes to start."),
        flag("loop", "Start again at the end of the bag."),
    ]
    return describe(start, "default", arguments)
