"""The scene and the obstacles in force, which outlast a restart of the player because the teacher keeps a copy."""

import json
import math
import threading
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from rclpy.duration import Duration
from rclpy.parameter import Parameter
from std_msgs.msg import String

from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.scene import Box, Scene
from gdmp_ros.msg import Obstacles
from gdmp_ros.nodes.common.base import GdmpNode
from gdmp_ros.nodes.common.link import TEACHER_SERVICE
from gdmp_ros.nodes.common.messages import stamp_of
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.nodes.common.slots import LATCHED
from gdmp_ros.nodes.player.transforms import RosTree
from gdmp_ros.srv import Internal
from gdmp_ros.supervision.requests import LiveRequests

_REPEAT = 0.5  # a question is lost until DDS has connected both ways, so it is asked again after this long [s]
_PATIENCE = 5.0  # for the teacher's answer: DDS repeats a missed announcement after 3 s [s]
_DELIVERY = 1.0  # for the teacher to have a new scene: far longer than that takes, unless the teacher has died [s]


class Surroundings:
    """A new player has no scene until the teacher has said what it keeps, or until `scene_file` is set.

    Args:
        node: The player. Only `require_scene` may be called outside its executor's thread.
        requests: Gets the obstacles.
        tree: Resolves the frame that they are given in.
        use_scene: Is called with each scene that comes into force.
    """

    def __init__(
        self, node: GdmpNode, requests: LiveRequests, tree: RosTree, use_scene: Callable[[Scene], None]
    ) -> None:
        self._node = node
        self._requests = requests
        self._tree = tree
        self._use_scene = use_scene
        self._argument = node.settings.scene_file
        self._scene_of_argument = node.settings.load_scene()
        self._has_scene = threading.Event()
        self._has_obstacles = False
        self._teacher = node.create_client(Internal, TEACHER_SERVICE, callback_group=node.group)
        self._questions: list[Any] = []
        self._asked_at = -math.inf
        self._answered = False
        self.restoring = False  # scene_file is being set to the file of a kept scene, which must not be read again
        self._kept_scene = node.create_publisher(String, "_kept_scene", LATCHED)
        self._kept_obstacles = node.create_publisher(String, "_kept_obstacles", LATCHED)
        node.create_subscription(Obstacles, "obstacles", self._update_obstacles, 1)

    def require_scene(self) -> None:
        """Wait until the scene is known. Raises GdmpError if it does not become so."""
        if not self._has_scene.wait(_PATIENCE):
            raise GdmpError(
                "The player does not know which scene is in force, because the teacher has not answered. "
                "Start the teacher, or set the player's scene_file."
            )

    def replace_scene(self, settings: Settings) -> None:
        """Read the `scene_file` of these settings, and return once the teacher has its scene too."""
        self._enforce(settings.load_scene(), settings.scene_file)
        self._kept_scene.wait_for_all_acked(Duration(seconds=_DELIVERY))

    def update(self) -> None:
        """Ask the teacher what it keeps, until it has answered. This does not wait."""
        if self._answered:
            return
        if answers := [question.result() for question in self._questions if question.done()]:
            self._answered = True
            self._restore(json.loads(answers[0].result))
        elif time.monotonic() > self._asked_at + _REPEAT and self._teacher.service_is_ready():
            self._asked_at = time.monotonic()
            self._questions.append(self._teacher.call_async(Internal.Request(verb="kept")))

    def _restore(self, kept: dict[str, str]) -> None:
        """What this player has been told meanwhile is newer than what was kept."""
        if "obstacles" in kept and not self._has_obstacles:
            obstacles = json.loads(kept["obstacles"])
            self._set_obstacles(GdmpError(obstacles) if isinstance(obstacles, str) else _solids(Sphere, obstacles))
        if self._has_scene.is_set():
            return
        earlier = json.loads(kept["scene"]) if "scene" in kept else None
        if earlier is None or self._argument not in ("", earlier["argument"]):
            self._enforce(self._scene_of_argument, self._argument)
        else:
            self._restore_scene(earlier)

    def _restore_scene(self, earlier: dict[str, Any]) -> None:
        self.restoring = True
        self._node.set_parameters([Parameter("scene_file", value=earlier["file"])])
        self.restoring = False
        self._argument = earlier["argument"]
        scene = Scene(earlier["table"], _solids(Box, earlier["boxes"]), _solids(Sphere, earlier["spheres"]))
        self._node.get_logger().info("The scene that was in force before this player started stays in force.")
        self._enforce(scene, earlier["file"])

    def _enforce(self, scene: Scene, file: str) -> None:
        self._use_scene(scene)
        self._has_scene.set()
        self._kept_scene.publish(String(data=json.dumps({"argument": self._argument, "file": file, **asdict(scene)})))
        self._node.get_logger().info(f"The scene has {scene.summary()}." if file else "No scene is set.")

    def _update_obstacles(self, message: Any) -> None:
        """They stay where they were at the message's stamp, however their frame moves afterwards."""
        frames = self._tree.frames(stamp_of(message) / 1e9)
        spheres = []
        try:
            for sphere in message.spheres:
                center = sphere.center
                x, y, z = frames.in_base("obstacle", (center.x, center.y, center.z), message.header.frame_id)
                spheres.append(Sphere((x, y, z), sphere.radius))
        except GdmpError as error:
            self._set_obstacles(GdmpError(f"{error} Then publish the obstacles again."))
        else:
            self._set_obstacles(tuple(spheres))

    def _set_obstacles(self, obstacles: tuple[Sphere, ...] | GdmpError) -> None:
        self._has_obstacles = True
        self._requests.obstacles = obstacles
        kept = str(obstacles) if isinstance(obstacles, GdmpError) else [asdict(sphere) for sphere in obstacles]
        self._kept_obstacles.publish(String(data=json.dumps(kept)))


def _solids(kind: Any, entries: list[dict[str, Any]]) -> tuple[Any, ...]:
    """Boxes or spheres from their fields, whose tuples JSON has turned into lists."""
    return tuple(
        kind(**{name: tuple(value) if isinstance(value, list) else value for name, value in entry.items()})
        for entry in entries
    )
