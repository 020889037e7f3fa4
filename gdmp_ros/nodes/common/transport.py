"""Keep a process off Fast DDS's shared memory.

On first sending to a process, that transport checks the other's port, and may sleep for 333 ms with
all of the sender's publishers locked (eProsima/Fast-DDS issue 6535). Any `ros2 service call` could
so freeze the target in mid-motion. UDP has no such check.
"""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from rclpy.signals import SignalHandlerOptions

from gdmp_ros.nodes.bringup.presets import config_directory

NodeType = TypeVar("NodeType")

PROFILE = "loopback_udp.xml"
_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
_PROFILES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
_REMOTE = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")


def start_node(make: Callable[[], NodeType], arguments: list[str] | None = None, context: Any = None) -> NodeType:
    """Start rclpy and make a node, as each of our processes does.

    rclpy's signal handlers stay off: they would shut ROS down before the arm has braked. Fast DDS reads its settings
    from the environment as the node is made, and processes that are started later must not inherit them.
    """
    changes = without_shared_memory(os.environ, rclpy.get_rmw_implementation_identifier(), config_directory())
    if b"/libfastdds.so" in Path("/proc/self/maps").read_bytes():
        changes.pop(_PROFILES[0], None)  # Fast DDS 3 has a new name for it, and reports errors when given both
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        rclpy.init(args=arguments, context=context, signal_handler_options=SignalHandlerOptions.NO)
        return make()
    finally:
        for name in changes:
            del os.environ[name]
        os.environ.update(before)


def without_shared_memory(environment: Mapping[str, str], rmw: str, config: Path) -> dict[str, str]:
    """The variables to set before ROS starts. Transports and peers that the user has configured stay as they are."""
    discovery = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "")
    if not rmw.startswith("rmw_fastrtps") or discovery == "OFF":
        return {}
    if discovery != "LOCALHOST" and environment.get("ROS_LOCALHOST_ONLY") != "1":
        return {} if environment.get(_TRANSPORTS) else {_TRANSPORTS: "UDPv4"}
    configured = any(map(environment.get, (*_PROFILES, *_REMOTE))) or any(Path().glob("DEFAULT_FAST*_PROFILES.xml"))
    if configured or not (config / PROFILE).is_file():
        return {}
    # ROS's own way of staying on this host always adds shared memory, so the profile does that job instead.
    # Should the profile not load, there is no transport at all, rather than the whole network.
    return {
        **dict.fromkeys(_PROFILES, str(config / PROFILE)),
        _TRANSPORTS: "NONE",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_LOCALHOST_ONLY": "",
    }


def shared_memory_warnings() -> list[str]:
    """A warning, if this process uses that transport all the same."""
    if not re.search(rb"/dev/shm/fast(rtps|dds)_port", Path("/proc/self/maps").read_bytes()):
        return []
    return [
        "Fast DDS uses shared memory, which can freeze the loop for 333 ms when a ROS process starts. "
        "Configure it for UDP alone; see docs/drivers.md."
    ]
