"""The nodes with a bag in the place of the robot, or of the person who pushes it.

The preset names the topics as they were recorded.

ros2 launch gdmp_ros replay.launch.py bag:=pushes gazebo:=true
"""

import shutil
import subprocess
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, TimerAction

from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.nodes.bringup import executables
from gdmp_ros.nodes.bringup.launching import Setup, describe, flag, stop_on_failure
from launch import Action, LaunchContext, LaunchDescription

# Whatever the preset says, a replay addresses no real controller.
OFFLINE = {
    "use_sim_time": True,
    "topics.target_pose": "target_pose",
    "topics.target_joint": "target_joint",
    "teaching.controller_manager": "",
    "driver": "none",
    "mock.stack": "described",
    "mock.engine": "mujoco",
    "mock.lock_step": False,  # the bag has the clock
}
# The simulated arm's feedback. Its sensor leaves the recorded topics to the bag.
MOCK_FEEDBACK = {
    "pose.source": "topic",
    "topics.pose": "current_pose",
    "topics.joint_states": "joint_states",
    "topics.wrench": "mock_panda/wrench",
    "topics.franka_state": "mock_panda/robot_state",
}


def input_topics(setup: Setup, simulated: bool) -> list[str]:
    """The only topics that are played. A recorded target or clock is not among them."""
    names = {"topic": ["wrench"], "franka_state": ["franka_state"]}.get(setup.parameter("wrench.source"), [])
    if not simulated:
        names += {"topic": ["pose"], "franka_state": ["franka_state"]}.get(setup.parameter("pose.source"), [])
        names.append("joint_states")
    if not names:
        raise GdmpError("A simulated arm takes only the wrench from the bag, but wrench.source is none; change either.")
    return sorted({setup.topic(name) for name in names})


def number(context: LaunchContext, name: str, low: float) -> float:
    text = context.launch_configurations[name]
    try:
        value = float(text)
    except ValueError:
        raise GdmpError(f"{name} is '{text}'; give a number.") from None
    require_range(name, value, low)
    return value


def gdmp_replay(bag: Path) -> list[str]:
    return [str(executables.install_prefix() / "bin" / "gdmp"), "replay", str(bag)]


def play(context: LaunchContext, topics: list[str], follow_clock: bool) -> list[Action]:
    """The actions that play the bag."""
    bag = Path(context.launch_configurations["bag"]).expanduser().absolute()
    if not bag.exists():
        raise GdmpError(f"There is no bag at {bag}; check its path.")
    speed, delay = number(context, "speed", 0.001), number(context, "delay", 0.0)
    loop = ["--loop"] if context.launch_configurations["loop"] == "true" else []
    # rosbag2 can neither follow another's clock nor read ROS 1 bags.
    if find_spec("ros2bag") and shutil.which("ros2") and not follow_clock and bag.suffix != ".bag":
        return play_with_rosbag2(bag, topics, ["--rate", str(speed), *loop], delay)
    command = [*gdmp_replay(bag), "--speed", str(speed)]
    if delay > 0:
        command += ["--delay", str(delay)]
    if follow_clock:
        command.append("--follow-clock")
    return [player([*command, *loop, "--topics", *topics])]


def play_with_rosbag2(bag: Path, topics: list[str], options: list[str], delay: float) -> list[Action]:
    """rosbag2 succeeds with a damaged bag or with none of the topics, so the bag is checked first.

    The check also gives the topics as the bag spells them, which rosbag2 needs down to the leading slash.
    """
    check = subprocess.run([*gdmp_replay(bag), "--check", "--topics", *topics], capture_output=True, text=True)
    if check.returncode:
        raise GdmpError(check.stderr.strip())
    # The generator steps on this clock, whose default rate is 40 Hz.
    command = ["ros2", "bag", "play", str(bag), "--clock", "1000", "--disable-keyboard-controls", *options]
    # Its own --delay comes before every lap while the clock runs, and that silence would end a guidance.
    delayed = TimerAction(period=delay, actions=[player([*command, "--topics", *check.stdout.split()])])
    return [*(LogInfo(msg=warning) for warning in check.stderr.splitlines()), delayed]


def player(command: list[str]) -> ExecuteProcess:
    return ExecuteProcess(
        cmd=command, name="bag", output="screen", on_exit=stop_on_failure("the bag could not be played")
    )


def start(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    gazebo = given["gazebo"] == "true"
    simulated = gazebo or given["mock"] == "true"
    setup = Setup.read(context)
    topics = input_topics(setup, simulated)
    playing = play(context, topics, follow_clock=gazebo)
    setup = replace(setup, overrides={**setup.overrides, **OFFLINE})
    if gazebo:
        setup = setup.in_gazebo()
    if simulated:
        setup = replace(setup, overrides={**setup.overrides, **MOCK_FEEDBACK, "mock.push_topic": topics[0]}).with_mock()
    return [*setup.nodes(mock=simulated), *playing]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument("bag", description="The bag to play."),
        flag("mock", "Take only the wrench from the bag, and let it push the hand of the mock Panda."),
        flag("gazebo", "The same with the arm in Gazebo. The bag then follows the simulation's clock."),
        DeclareLaunchArgument("speed", default_value="1.0", description="Bag seconds per second."),
        DeclareLaunchArgument("delay", default_value="3.0", description="Seconds to wait for the nodes to start."),
        flag("loop", "Start again at the end of the bag."),
    ]
    return describe(start, "default", arguments)
