"""The way into the Python client. It imports ROS only when it is called, so that the library needs none."""

from typing import TYPE_CHECKING

from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.bringup.executables import NAMESPACE

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.connection import Connection


def connect(namespace: str = NAMESPACE.strip("/"), *, timeout: float = 15.0) -> "Connection":
    """Connect to the running nodes. This is the only function that needs ROS 2.

    Use the client in a `with` block. It has a node and a thread of its own, so your program needs no rclpy code.

    Args:
        namespace: The ROS namespace that the nodes run in.
        timeout: How long to wait for the generator, the teacher and the player to answer [s].

    Returns:
        The client, which is a `Connection`.

    Raises:
        GdmpError: ROS 2 or the built package is not sourced, the namespace is invalid, or a node does not answer in
            time.
    """
    try:
        from gdmp_ros.nodes.tools.connection import Connection
    except ImportError as error:
        raise GdmpError(
            f"connect needs ROS 2 and the built package ({error}). Source the workspace, or use scripts/ros-env."
        ) from error
    return Connection(namespace, timeout=timeout)
