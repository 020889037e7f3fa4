"""Play a bag where rosbag2 is not installed, or beside a simulation that has the clock."""

import sys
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
from gdmp_ros.nodes.common.clocks.robot_clock import RobotClock
from gdmp_ros.nodes.common.feedback import foreign_type
from gdmp_ros.nodes.common.slots import Slot, qos
from gdmp_ros.nodes.common.waiting import holds_within
from gdmp_ros.nodes.tools.client import SECOND_CHANCE, Client

# A topic that ends in one of these commands a controller, and is played only when it is named.
COMMANDS = ("target_pose", "target_joint", "target_wrench", "target_frame", "equilibrium_pose", "reference_pose")
_FEEDBACK = ("PoseStamped", "WrenchStamped", "JointState", "FrankaState")
# After a longer stall the bag goes on from where it was. A burst would make the nodes skip samples and ticks [s].
_MAX_BACKLOG = 0.02
_LONGEST_SLEEP = 0.05  # between two looks at another's clock, which may be paused [s]
_REMEDY = "Repair it, or record it again."


class OwnClock:
    """Publishes /clock at 1 kHz, with the bag's own times."""

    def __init__(self, node: Any, speed: float) -> None:
        self._node = node
        self._speed = speed
        self._publisher = node.create_publisher(Clock, "/clock", 1)
        self._message = Clock()
        self._first = self._now = 0  # in the bag [ns]
        self._began = 0.0  # by the wall clock [s]

    def delay(self, seconds: float) -> None:
        time.sleep(seconds)
        if self._node.count_publishers("/clock") > 1:
            _warn("/clock has another publisher. Beside a simulation, play the bag with --follow-clock.")

    def begin_lap(self, first: int) -> None:
        self._first = self._now = first
        self._began = time.monotonic()

    def wait_until(self, recorded: int) -> None:
        while self._now <= recorded:
            early = self._began + (self._now - self._first) / 1e9 / self._speed - time.monotonic()
            if early < -_MAX_BACKLOG:
                self._began -= early
            time.sleep(max(early, 0))
            self._message.clock.sec, self._message.clock.nanosec = divmod(self._now, 10**9)
            self._publisher.publish(self._message)
            self._now += PERIOD


class _FollowedClock:
    """Keeps to the /clock of a simulation, however slowly that runs, and waits out its pauses."""

    def __init__(self, node: Any, speed: float) -> None:
        self._clock = RobotClock(Slot.on(node, Clock, "/clock", qos(False)))
        self._speed = speed
        self._first = 0  # in the bag [ns]
        self._began = 0.0  # by the simulation's clock [s]

    def delay(self, seconds: float) -> None:
        if not holds_within(self._clock.now, SECOND_CHANCE):
            print("Waiting for a simulation to publish /clock.", flush=True)
        while not self._clock.now():
            time.sleep(_LONGEST_SLEEP)
        self._sleep_until(self._clock.now() + seconds)

    def begin_lap(self, first: int) -> None:
        self._first = first
        self._began = self._clock.now()

    def wait_until(self, recorded: int) -> None:
        self._sleep_until(self._began + (recorded - self._first) / 1e9 / self._speed)

    def _sleep_until(self, moment: float) -> None:
        while (early := moment - self._clock.now()) > 0:
            time.sleep(min(max(early, PERIOD / 2e9), _LONGEST_SLEEP))


def _warn(text: str) -> None:
    print(f"gdmp: {text}", file=sys.stderr, flush=True)


def _wanted(connection: Any, topics: Sequence[str]) -> bool:
    if topics:
        return connection.topic.strip("/") in [topic.strip("/") for topic in topics] and connection.topic != "/clock"
    return connection.msgtype.rpartition("/")[2] in _FEEDBACK and not connection.topic.endswith(COMMANDS)


def _connections(reader: Any, bag: Path, topics: Sequence[str]) -> list[Any]:
    """Those to play. A topic that is missing is no error while there are others, as the joint states are optional."""
    connections = [
        connection for connection in reader.connections if _wanted(connection, topics) and connection.msgcount
    ]
    present = ", ".join(sorted({connection.topic for connection in reader.connections}))
    if not connections:
        raise GdmpError(f"{bag} has none of the topics to play. Choose with --topics from: {present}.")
    found = {connection.topic.strip("/") for connection in connections}
    if missing := [topic for topic in topics if topic.strip("/") not in found]:
        _warn(f"Nothing is played on {', '.join(missing)}. Check the preset and the namespace; the bag has {present}.")
    return connections


def check(bag: Path, topics: Sequence[str]) -> list[str]:
    """Read all that `replay` would play. Returns those topics, as the bag spells them."""
    with open_bag(bag) as reader:
        connections = _connections(reader, bag, topics)
        with decoding(bag, "a ROS bag", _REMEDY):
            for connection, _, data in reader.messages(connections):
                reader.deserialize(data, connection.msgtype)
    return sorted({connection.topic for connection in connections})


def replay(bag: Path, topics: Sequence[str], speed: float, delay: float, loop: bool, follow_clock: bool) -> None:
    """Publish `topics`, or else all feedback of a robot, under their recorded names.

    It publishes /clock too, unless it is to `follow_clock`. The `speed` and the `delay` then count in simulated time.
    """
    with open_bag(bag) as reader, Client("/", "gdmp_replay") as client:
        connections = _connections(reader, bag, topics)
        publishers = {}
        for connection in connections:
            package, kind, name = connection.msgtype.split("/")
            message_type = foreign_type(package, kind, name, "Source it, or leave the topic out.")
            publishers[connection.id] = client.node.create_publisher(message_type, connection.topic, 100)
        clock = _FollowedClock(client.node, speed) if follow_clock else OwnClock(client.node, speed)
        print(f"Playing {', '.join(sorted({c.topic for c in connections}))}: {reader.duration / 1e9:.1f} s", flush=True)
        clock.delay(delay)
        while True:
            with decoding(bag, "a ROS bag", _REMEDY):
                _play_once(reader, connections, publishers, clock)
            if not loop:
                return


def _play_once(
    reader: Any, connections: list[Any], publishers: dict[int, Any], clock: OwnClock | _FollowedClock
) -> None:
    ros2_types = get_typestore(Stores.ROS2_HUMBLE)
    clock.begin_lap(reader.start_time)
    for connection, recorded, data in reader.messages(connections):
        clock.wait_until(recorded)
        if not reader.is2:
            data = ros2_types.serialize_cdr(reader.deserialize(data, connection.msgtype), connection.msgtype)
        publishers[connection.id].publish(bytes(data))
