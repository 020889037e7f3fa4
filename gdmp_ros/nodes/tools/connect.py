"""The way into the Python client. It imports ROS only when it is called, so that the library needs none."""

from typing import TYPE_CHECKING

from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.bringup.executables import NAMESPACE

if TYPE_CHECKING:
    from gdmp_ros.nodes.tools.connection import Connection


def connect(namespace: str = NAMESPACE.strip("/"), *, timeout: float = 15.0) -> "Connection":
    """A blocking client of the nodes that run in `namespace`, once they answer. It waits `timeout` seconds for that.

    Use it in a `with` block. Failures raise the library's errors, and Ctrl-C stops the arm.
    """
    try:
        from gdmp_ros.nodes.tools.connection import Connection
    except ImportError as error:
        raise GdmpError(
            f"connect needs ROS 2 and the built package ({error}). Source the workspace, or use scripts/ros-env."
        ) from error
    return Connection(namespace, timeout=timeout)
