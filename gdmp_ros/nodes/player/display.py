"""What RViz shows: the scene, the path, the intended pose and the force."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Path as PathMessage
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from gdmp_ros.control.status import Status
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.scene import Scene
from gdmp_ros.nodes.common.messages import as_markers, set_pose
from gdmp_ros.nodes.common.slots import LATCHED

_SPACING = 0.002  # [m]
_MAX_POSES = 4000
_ARROW = 0.02  # [m/N]


class Display:
    def __init__(self, node: Any, frame: str) -> None:
        self._paths = node.create_publisher(PathMessage, "path", LATCHED)
        self._markers = node.create_publisher(MarkerArray, "markers", 1)
        self._scenes = node.create_publisher(MarkerArray, "scene", LATCHED)
        self._header = Header(frame_id=frame)
        self._shown: Path | None = None

    def show_scene(self, scene: Scene) -> None:
        self._scenes.publish(as_markers(scene, self._header.frame_id))

    def show(self, status: Status, path: Path) -> None:
        if path is not self._shown:
            self._shown, message = path, PathMessage(header=self._header)
            count = int(np.clip(path.length / _SPACING, 20, _MAX_POSES))
            for pose in path.pose(np.linspace(0, path.length, count)).tolist():
                message.poses.append(PoseStamped(header=self._header))
                set_pose(message.poses[-1].pose, pose)
            self._paths.publish(message)
        if self._markers.get_subscription_count() and status.arm.intended:
            ball, arrow = self._marker("target", Marker.SPHERE, 0.015), self._marker("force", Marker.ARROW, 0.006)
            set_pose(ball.pose, status.arm.intended)
            tail = np.array(status.arm.intended[:3])
            ends = tail + np.outer([0, _ARROW], status.arm.force)
            arrow.points = [Point(x=x, y=y, z=z) for x, y, z in ends.tolist()]
            arrow.scale.y, ball.color.g, arrow.color.r = 0.012, 0.8, 1.0
            self._markers.publish(MarkerArray(markers=[ball, arrow]))

    def _marker(self, name: str, kind: int, size: float) -> Any:
        marker = Marker(header=self._header, ns=name, type=kind)
        marker.scale.x = marker.scale.y = marker.scale.z = size
        marker.color.a, marker.lifetime.sec = 1.0, 1
        return marker
