"""Go between our values and ROS messages."""

from typing import Any

from visualization_msgs.msg import Marker, MarkerArray

from gdmp_ros.control.poses import Vector
from gdmp_ros.formats.cdr import unpack
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.scene import Box, Scene

_TABLE_SIZE = 3.0, 3.0, 0.002  # as drawn: a sheet at its height [m]
_UNTURNED = 0.0, 0.0, 0.0, 1.0


def stamp_of(message: Any) -> int:
    """The stamp in the header of a message, which may be serialised [ns]."""
    if isinstance(message, bytes):
        return unpack(message, 0)[0]
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def set_stamp(message: Any, nanoseconds: int) -> None:
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(nanoseconds, 10**9)


def set_pose(message: Any, pose: Vector) -> None:
    p, q = message.position, message.orientation
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = pose


def as_markers(scene: Scene, frame: str) -> Any:
    """The scene as the topic `scene` carries it. RViz draws it, and the mock takes it for its world."""
    solids: list[Any] = [] if scene.table is None else [("table", "", (0, 0, scene.table, *_UNTURNED), _TABLE_SIZE)]
    solids += [("boxes", box.name, (*box.center, *box.xyzw), box.size) for box in scene.boxes]
    solids += [("spheres", ball.name, (*ball.center, *_UNTURNED), (2 * ball.radius,) * 3) for ball in scene.spheres]
    markers = [Marker(action=Marker.DELETEALL)]
    for number, (kind, name, pose, size) in enumerate(solids):
        marker = Marker(ns=kind, id=number, text=name, type=Marker.SPHERE if kind == "spheres" else Marker.CUBE)
        set_pose(marker.pose, list(map(float, pose)))
        marker.scale.x, marker.scale.y, marker.scale.z = map(float, size)
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = 0.7, 0.6, 0.45, 0.6
        markers.append(marker)
    for marker in markers:
        marker.header.frame_id = frame
    return MarkerArray(markers=markers)


def from_markers(message: Any) -> Scene:
    """The reverse of `as_markers`."""
    table, boxes, spheres = None, [], []
    for marker in message.markers:
        p, q, size = marker.pose.position, marker.pose.orientation, marker.scale
        if marker.ns == "table":
            table = p.z
        elif marker.ns == "boxes":
            boxes.append(Box((p.x, p.y, p.z), (size.x, size.y, size.z), (q.x, q.y, q.z, q.w), marker.text))
        elif marker.ns == "spheres":
            spheres.append(Sphere((p.x, p.y, p.z), size.x / 2, marker.text))
    return Scene(table, boxes, spheres)
