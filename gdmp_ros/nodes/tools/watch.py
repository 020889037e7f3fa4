"""What the browser page needs of the client beside its public calls: a stream of states, previews, and a lease."""

import json
from array import array
from typing import Any, NamedTuple

import numpy as np
from nav_msgs.msg import Path as PathMessage
from rcl_interfaces.srv import GetParameters
from rclpy.serialization import serialize_message

from gdmp_ros.action import Play, Run
from gdmp_ros.arrays import Array
from gdmp_ros.control.status import Status
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.tasks.steps import Move
from gdmp_ros.msg import GripperState, State
from gdmp_ros.nodes.common.link import PLAYER_SERVICE, SERVICE, TEACHER_SERVICE
from gdmp_ros.nodes.common.manager import parameter_values
from gdmp_ros.nodes.common.slots import LATCHED, Slot, qos
from gdmp_ros.nodes.tools.answers import ArmState
from gdmp_ros.nodes.tools.connection import Connection
from gdmp_ros.nodes.tools.requests import adaptation, filled, step_messages
from gdmp_ros.srv import Internal
from gdmp_ros.supervision.preflight import lasting_fault
from gdmp_ros.supervision.preview import Preview

_QUEUE = 50  # half a second of states, for a reader that was held up
_PATIENCE = 3.0  # for an answer that takes no work [s]
_AS_TAUGHT: dict[str, Any] = {"start": (), "goal": (), "scaling": "blend", "via": (), "part": (), "reverse": False}
_GRIPPER_SILENCE = 50  # states, after which the last opening no longer counts


class Sample(NamedTuple):
    """A state, with its stamp [s] and the intended pose."""

    time: float
    state: ArmState
    intended: tuple[float, ...]


class Watch:
    """It subscribes to nothing that commands the arm: a publisher that waits for a subscriber would take it for one."""

    def __init__(self, arm: Connection) -> None:
        self._link = link = arm.link
        self._states = Slot.on(link.node, State, "state", qos(False, _QUEUE))
        self._hands = Slot.on(link.node, GripperState, "gripper_state", qos(False))
        self._paths = Slot.on(link.node, PathMessage, "path", LATCHED)
        self._hand: Any = None
        self._hand_age = 0
        link.service(Internal, SERVICE)  # made now, as the generator answers it without waiting for DDS to connect
        if (settings := link.running_settings()) is None:
            raise GdmpError("The generator does not tell its parameters. Check that it runs.")
        self.settings = settings

    def samples(self) -> list[Sample]:
        """Those that have come since the last call. It does not wait."""
        states = list(iter(self._states.take, None))
        self._hand_age += len(states)
        if (hand := self._hands.take()) is not None or self._hand_age > _GRIPPER_SILENCE:
            self._hand, self._hand_age = hand, 0
        return [
            Sample(
                state.header.stamp.sec + state.header.stamp.nanosec / 1e9,
                ArmState.of(state, self._hand),
                _numbers(state.intended),
            )
            for state in states
        ]

    def new_path(self) -> Array | None:
        """The positions along the latest run's path, if that has changed since the last call."""
        message = self._paths.take()
        return None if message is None else np.array([_numbers(stamped.pose)[:3] for stamped in message.poses])

    def obstacles(self) -> tuple[Sphere, ...]:
        """Those that the player goes round."""
        answer = self._link.demand(Internal, PLAYER_SERVICE, _PATIENCE, verb="obstacles")
        return tuple(Sphere(tuple(center), radius) for center, radius in json.loads(answer.result))

    def preview(self, skill: str, repeat: int = 0, **adapted: Any) -> Preview:
        """The player's own plan for that playback, from where the arm is and at the present speed. Nothing moves."""
        return self._planned(
            "preview", filled(Play.Goal, skill=skill, repeat=repeat, **adaptation(**_AS_TAUGHT | adapted))
        )

    def preview_move(self, move: Move) -> Preview:
        """The same for a free move."""
        return self._planned("preview_move", filled(Run.Goal, steps=step_messages([move])))

    def _planned(self, verb: str, goal: Any) -> Preview:
        answer = self._link.demand(Internal, PLAYER_SERVICE, verb=verb, data=array("B", serialize_message(goal)))
        return Preview.from_json(answer.result)

    def recording(self) -> bool:
        return bool(json.loads(self._link.demand(Internal, TEACHER_SERVICE, _PATIENCE).result))

    def robot_fault(self) -> str:
        """Of a reflex or the stop button, which `state` tells of only if it ends a motion."""
        answer = self._link.demand(Internal, SERVICE, _PATIENCE, verb="poll", arguments=json.dumps({"run": ""}))
        return lasting_fault(Status.from_json(answer.result))

    def lease(self, seconds: float, wait: bool = True) -> None:
        """The generator stops the arm unless this is called again within that time. 0 ends the lease.

        A renewal must not `wait`, or one late answer would hold up all that follow.
        """
        fields = {"verb": "lease", "arguments": json.dumps({"seconds": seconds})}
        if wait:
            self._link.demand(Internal, SERVICE, _PATIENCE, **fields)
        else:
            self._link.service(Internal, SERVICE).call_async(Internal.Request(**fields))

    def guidance(self) -> tuple[float, float]:
        """The generator's mass and damping."""
        names = ["guide.mass", "guide.damping"]
        values = self._link.call(GetParameters, "generator/get_parameters", _PATIENCE, names=names).values
        mass, damping = map(float, parameter_values(names, values).values())
        return mass, damping

    def set_guidance(self, name: str, value: float) -> None:
        """Set the "mass" or the "damping", also of a running guidance."""
        self._link.set_parameter("generator", f"guide.{name}", float(value))


def _numbers(pose: Any) -> tuple[float, ...]:
    p, q = pose.position, pose.orientation
    return p.x, p.y, p.z, q.x, q.y, q.z, q.w
