"""Play a bag with its clock, where rosbag2 is not installed."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_typestore
from rosgraph_msgs.msg import Clock

from gdmp_ros.errors import GdmpError
from gdmp_ros.io.readers.bags import open_bag
from gdmp_ros.io.sources import decoding
from gdmp_ros.nodes.common.clocks.pacers import PERIOD
from gdmp_ros.nodes.common.feedback import foreign_type
from gdmp_ros.nodes.tools.client import Client

# A topic that ends in one of these commands a controller, and is played only when it is named.
COMMANDS = ("target_pose", "target_joint", "target_wrench", "target_frame", "equilibrium_pose", "reference_pose")
_FEEDBACK = ("PoseStamped", "WrenchStamped", "JointState", "FrankaState")
# After a longer stall the bag goes on from where it was. A burst would make the nodes skip samples and ticks [s].
_MAX_BACKLOG = 0.02


def _wanted(connection: Any, topics: Sequence[str]) -> bool:
    if topics:
        return connection.topic.strip("/") in [topic.strip("/") for topic in topics] and connection.topic != "/clock"
    return connection.msgtype.rpartition("/")[2] in _FEEDBACK and not connection.topic.endswith(COMMANDS)


def replay(bag: Path, topics: Sequence[str], speed: float, delay: float, loop: bool) -> None:
    """Publish `topics`, or else all feedback of a robot, under their recorded names, and /clock at 1 kHz."""
    with open_bag(bag) as reader, Client("/", "gdmp_replay") as client:
        connections = [c for c in reader.connections if _wanted(c, topics) and c.msgcount]
        if not connections:
            present = ", ".join(sorted({c.topic for c in reader.connections}))
            raise GdmpError(f"{bag} has none of the topics to play. Choose with --topics from: {present}.")
        publishers = {}
        for connection in connections:
            package, kind, name = connection.msgtype.split("/")
            message_type = foreign_type(package, kind, name, "Source it, or leave the topic out.")
            publishers[connection.id] = client.node.create_publisher(message_type, connection.topic, 100)
        clock = client.node.create_publisher(Clock, "/clock", 1)
        print(f"Playing {', '.join(sorted({c.topic for c in connections}))}: {reader.duration / 1e9:.1f} s", flush=True)
        time.sleep(delay)
        while True:
            with decoding(bag, "a ROS bag", "Repair it, or record it again."):
                _play_once(reader, connections, publishers, clock, speed)
            if not loop:
                return


def _play_once(reader: Any, connections: list[Any], publishers: dict[int, Any], clock: Any, speed: float) -> None:
    began, now, message = time.monotonic(), reader.start_time, Clock()
    ros2_types = get_typestore(Stores.ROS2_HUMBLE)
    for connection, recorded, data in reader.messages(connections):
        while now <= recorded:
            early = began + (now - reader.start_time) / 1e9 / speed - time.monotonic()
            if early < -_MAX_BACKLOG:
                began -= early
            time.sleep(max(early, 0))
            message.clock.sec, message.clock.nanosec = divmod(now, 10**9)
            clock.publish(message)
            now += PERIOD
        if not reader.is2:
            data = ros2_types.serialize_cdr(reader.deserialize(data, connection.msgtype), connection.msgtype)
        publishers[connection.id].publish(bytes(data))
