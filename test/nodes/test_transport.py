"""The nodes keep off Fast DDS's shared memory, and on loopback when they are asked to."""

import subprocess
import sys
from pathlib import Path

import pytest
from rclpy import get_rmw_implementation_identifier
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

from gdmp_ros.formats.cdr import JointPacker
from gdmp_ros.nodes.bringup.presets import config_directory
from gdmp_ros.nodes.common.transport import without_shared_memory

SHIPPED_DISCOVERY = True
FAST = "rmw_fastrtps_cpp"
LOCAL = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
needs_fast_dds = pytest.mark.skipif("fastrtps" not in get_rmw_implementation_identifier(), reason="needs Fast DDS")


@needs_fast_dds
def test_a_process_that_does_use_shared_memory_is_warned():
    code = (
        "import rclpy; from gdmp_ros.nodes.common.transport import shared_memory_warnings as warnings\n"
        "print(len(warnings())); rclpy.init(); node = rclpy.create_node('plain'); print(len(warnings()))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=60).split() == ["0", "1"]


def test_the_client_works_in_a_program_that_has_made_a_node_before():
    code = (
        "import rclpy; from gdmp_ros.nodes.tools.client import Client, wait_until\n"
        "rclpy.init(); node = rclpy.create_node('mine'); client = Client('beside')\n"
        "wait_until(lambda: 'mine' in client.node.get_node_names(), 60, 'the other node'); client.close()"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


@pytest.mark.parametrize("names", [["a"], ["four", "joint"], [f"panda_joint{n}" for n in range(1, 8)]])
def test_rclpy_reads_the_posture_that_we_pack(names):
    positions = [0.1 * n - 0.2 for n in range(len(names))]
    message = deserialize_message(JointPacker(names).pack(3 * 10**9 + 7, positions), JointState)
    assert (message.name, list(message.position), len(message.velocity), len(message.effort)) == (
        names,
        positions,
        0,
        0,
    )
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (3, 7)


def test_on_a_network_only_the_transport_changes():
    assert without_shared_memory({}, FAST, config_directory()) == {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}


@pytest.mark.parametrize("asked", [LOCAL, {"ROS_LOCALHOST_ONLY": "1"}])
def test_a_limit_to_this_host_is_handed_to_the_profile_only_if_that_exists(asked, tmp_path):
    changes = without_shared_memory(asked, FAST, config_directory())
    assert Path(changes["FASTRTPS_DEFAULT_PROFILES_FILE"]).is_file() and changes["FASTDDS_BUILTIN_TRANSPORTS"] == "NONE"
    assert without_shared_memory(asked, FAST, tmp_path) == {}


@pytest.mark.parametrize(
    ("environment", "rmw"),
    [
        (LOCAL, "rmw_cyclonedds_cpp"),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "OFF"}, FAST),
        ({"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"}, FAST),
        (LOCAL | {"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"}, FAST),
        (LOCAL | {"ROS_STATIC_PEERS": "localhost"}, FAST),
    ],
)
def test_what_a_user_has_configured_stays(environment, rmw):
    assert without_shared_memory(environment, rmw, config_directory()) == {}
