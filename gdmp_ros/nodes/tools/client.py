"""A node that spins in a thread of its own, with untyped calls. The Python client is built on it."""

import os
import threading
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from gdmp_ros.action import Play, Run
from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.bringup.executables import absolute_namespace
from gdmp_ros.nodes.common.manager import parameter_values
from gdmp_ros.nodes.common.rclpy_internals import RCLError, ThreadSafeActionClient
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.nodes.common.slots import Slot, qos
from gdmp_ros.nodes.common.transport import start_node
from gdmp_ros.nodes.common.waiting import call, holds_within

SECOND_CHANCE = 5.0  # a process whose first announcement was missed repeats it after 3 s [s]
_NUMBERS = count()  # tell the clients of one process apart


def wait_until(condition: Callable[[], Any], patience: float, what: str) -> None:
    if not holds_within(condition, patience, glance=0.005):
        raise GdmpError(f"Waited {patience:g} s for {what}. Check the nodes' output.")


def _make_node(name: str, namespace: str) -> Any:
    """In a context of its own, so that the user's program may use rclpy as it likes."""
    make = partial(rclpy.create_node, name, namespace=namespace, start_parameter_services=False)
    context = rclpy.Context()
    try:
        return start_node(partial(make, context=context), [], context)
    except RCLError:
        context.try_shutdown()
    # Fast DDS reads its profiles once in a process. If the program has made a node before, ours was not among them.
    # The client then takes the transports that ROS chooses, as that node did.
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    return make(context=context)


class Client:
    def __init__(self, namespace: str, name: str = "client") -> None:
        self.node = _make_node(f"{name}_{os.getpid()}_{next(_NUMBERS)}", absolute_namespace(namespace))
        self._context = self.node.context
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._clients: dict[str, Any] = {}
        self._actions: dict[str, Any] = {}
        self._dropped: list[Any] = []
        self._listeners: list[tuple[Slot, list[Any]]] = []
        self._open, self._listening = True, threading.Lock()
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def _spin(self) -> None:
        """It must outlive any error, or every call would wait for ever."""
        while self._open:
            try:
                self._executor.spin_once(timeout_sec=0.02)
            except InvalidHandle:  # the caller's thread has just destroyed a publisher or a subscription
                pass
            except Exception as error:  # as when rclpy meets something that another thread has only half made
                self.node.get_logger().warning(f"The client's executor failed, and goes on: {error!r}")
                time.sleep(0.02)
            self._destroy_dropped()
            with self._listening:
                for slot, messages in self._listeners:
                    messages.extend(iter(slot.take, None))

    def _destroy_dropped(self) -> None:
        """Only between two spins: rclpy fails on an action client that another thread destroys."""
        while self._dropped:
            self._dropped.pop().destroy()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._open = False
        self._thread.join()
        self._executor.shutdown()  # its last wait set would keep our subscriptions alive for the other nodes
        self.drop_action()
        self._destroy_dropped()
        self.node.destroy_node()
        self._context.try_shutdown()

    def listen(self, kind: Any, topic: str, raw: bool = False, reliable: bool = True) -> list[Any]:
        """A list that fills with the topic's messages."""
        messages: list[Any] = []
        self._listeners.append((Slot.on(self.node, kind, topic, qos(reliable, 2000), raw), messages))
        return messages

    def stop_listening(self) -> None:
        with self._listening:
            listeners, self._listeners = self._listeners, []
        for slot, _ in listeners:
            self.node.destroy_subscription(slot.subscription)

    def service(self, kind: Any, service: str) -> Any:
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        return self._clients[service]

    def call(self, kind: Any, service: str, patience: float = 60.0, **fields: Any) -> Any:
        return call(self.service(kind, service), kind.Request(**fields), patience, "Check that the nodes run.")

    def demand(self, kind: Any, service: str, patience: float = 60.0, **fields: Any) -> Any:
        """Call a service, and raise its message unless it succeeds."""
        response = self.call(kind, service, patience, **fields)
        if not response.success:
            raise GdmpError(response.message)
        return response

    def running_settings(self) -> Settings | None:
        """The parameters of the generator, if one runs."""
        if not self.service(GetParameters, "generator/get_parameters").wait_for_service(SECOND_CHANCE):
            return None
        names = [name for name, _, _ in Settings().items()]
        values = self.call(GetParameters, "generator/get_parameters", 5.0, names=names).values
        return Settings().changed(parameter_values(names, values))

    def uses_sim_time(self) -> bool:
        """Whether a generator is known to run, and goes by /clock."""
        if not self.service(GetParameters, "generator/get_parameters").service_is_ready():
            return False
        return bool(
            self.call(GetParameters, "generator/get_parameters", 5.0, names=["use_sim_time"]).values[0].bool_value
        )

    def set_parameter(self, node: str, name: str, value: str | float) -> None:
        given = [Parameter(name, value=value).to_parameter_msg()]
        (result,) = self.call(SetParameters, f"{node}/set_parameters", parameters=given).results
        if not result.successful:
            raise GdmpError(result.reason)

    def action(self, name: str = "play") -> Any:
        if name not in self._actions:
            self._actions[name] = ThreadSafeActionClient(self.node, {"play": Play, "run": Run}[name], name)
        action = self._actions[name]
        wait_until(action.server_is_ready, 30, f"the {name} action")
        return action

    def drop_action(self) -> None:
        """While this client subscribes to the feedback, the player cannot tell that another one has gone."""
        actions, self._actions = self._actions, {}
        self._dropped.extend(actions.values())

    def send(self, feedback: Callable[[Any], None] | None = None, **fields: Any) -> Any:
        """Send a goal to the play action, and return its handle."""
        sent = self.action().send_goal_async(Play.Goal(**fields), feedback and (lambda m: feedback(m.feedback)))
        wait_until(sent.done, 30, "the goal to be accepted")
        return sent.result()

    def result(self, handle: Any, patience: float = 120.0) -> Any:
        ended = handle.get_result_async()
        wait_until(ended.done, patience, "the end of the playback")
        return ended.result().result
