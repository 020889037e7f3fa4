"""What the four nodes share: parameters, services that refuse rather than raise, and an orderly end."""

import gc
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

import rclpy
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future

from gdmp_ros.control.machine import LONGEST_STOP
from gdmp_ros.errors import GdmpError, kind_of
from gdmp_ros.nodes.bringup.executables import NAMESPACE
from gdmp_ros.nodes.common.clocks.robot_clock import RobotClock
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.nodes.common.slots import Slot
from gdmp_ros.nodes.common.transport import start_node
from gdmp_ros.settings import Spec

Handler = Callable[[Any, Any], Any]

# A pass of rclpy's executor takes about 1 ms, even if nothing has come. A request wakes it at once, so an idle node
# needs a pass only to notice that it is to end [s].
_IDLE_WAIT = 0.2


class GdmpNode(Node):
    """A node with checked `settings` and its own single-threaded executor.

    Slow work runs in threads that a callback awaits, so that stop and cancel always get through.
    """

    changeable: tuple[str, ...] = ()  # settings that this node alone takes while it runs

    def __init__(self, name: str, live: bool = False) -> None:
        super().__init__(name, namespace=NAMESPACE, automatically_declare_parameters_from_overrides=True)
        self.settings = self._declare(live)
        self.ending = False
        self.exit_status = 0
        self.group = ReentrantCallbackGroup()
        self.spinner = SingleThreadedExecutor()
        self.spinner.add_node(self)
        self._workers: list[threading.Thread] = []
        # Through the executor, a 1 kHz clock would cost half a core.
        clock = next((Slot(sub) for sub in self.subscriptions if sub.topic_name == "/clock"), None)
        self.robot_clock = RobotClock(clock, lambda: self.ending)
        self.settings.check_lock_step(self.robot_clock.simulated)

    def _declare(self, live: bool) -> Settings:
        given = {name: parameter.value for name, parameter in self.get_parameters_by_prefix("").items()}
        settings = Settings().changed(given)
        for name, spec, value in settings.items():
            if name in given:
                self.undeclare_parameter(name)
                del given[name]
            # Dynamic typing lets a whole number pass for a float; `Spec.checked` does the checking.
            descriptor = ParameterDescriptor(
                description=spec.meaning + (". Set it on the generator" if spec.live and not live else ""),
                additional_constraints=spec.allowed(),
                dynamic_typing=True,
                read_only=not ((live and spec.live) or name in self.changeable),
            )
            _add_range(descriptor, spec)
            self.declare_parameter(name, list(value) if isinstance(value, tuple) else value, descriptor, True)
        for name in sorted(given.keys() - {"use_sim_time", "start_type_description_service"}):
            self.get_logger().warning(f"There is no parameter {name}, so it has no effect. Check its spelling.")
        self.add_on_set_parameters_callback(self._change_settings)
        return settings

    def _change_settings(self, parameters: list[Any]) -> Any:
        values = {parameter.name: parameter.value for parameter in parameters}
        try:
            if "use_sim_time" in values:
                raise GdmpError("use_sim_time is read at the start. Restart the node with it.")
            settings = self.settings.changed(values)
            if values.keys() & self.changeable:
                self.take(settings)
            self.settings = settings
        except GdmpError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.configured()
        return SetParametersResult(successful=True)

    def take(self, settings: Settings) -> None:
        """Called when a `changeable` setting is set, also to the same value. A GdmpError refuses it."""

    def configured(self) -> None:
        """Called when a live parameter has changed."""

    def answer(self, handler: Handler, request: Any, response: Any) -> Any:
        """Run a handler, which returns its message or raises, and fill in `success` and `message`."""
        try:
            response.message, response.success = handler(request, response), True
        except GdmpError as error:
            response.message = str(error)
            self.get_logger().warning(response.message)
            if failure := getattr(response, "failure", None):
                failure.kind, failure.limit = kind_of(error), getattr(error, "limit", "")
                failure.s = float(getattr(error, "s", 0.0))
        except Exception as error:  # the node must outlive any one request
            response.message = f"Failed with {type(error).__name__}: {error}"
            self.get_logger().error(traceback.format_exc())
        return response

    def serve(self, kind: Any, name: str, handler: Handler, slow: bool = False) -> Any:
        """Offer a service. A `slow` handler runs in a thread of its own."""

        async def callback(request: Any, response: Any) -> Any:
            if slow:
                return await self.in_thread(lambda: self.answer(handler, request, response))
            return self.answer(handler, request, response)

        return self.create_service(kind, name, callback, callback_group=self.group)

    def in_thread(self, work: Callable[[], Any]) -> Any:
        """A future of what `work`, which must not raise, returns."""
        future = Future(executor=self.spinner)

        def run() -> None:
            future.set_result(work())
            self.spinner.wake()

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        self._workers = [*filter(threading.Thread.is_alive, self._workers), thread]
        return future

    def run(self) -> None:
        """Work until `ending` is set; then let the requests in hand finish."""
        gc.freeze()  # a full collection would go through all that is imported, and hold up every thread for 50 ms
        while not self.ending:
            self.spin(self.longest_wait())
        self.wind_down()
        deadline = time.monotonic() + LONGEST_STOP + 1
        while any(worker.is_alive() for worker in self._workers) and time.monotonic() < deadline:
            self.spin(0.02)
        for _ in range(10):
            self.spin(0.02)

    def longest_wait(self) -> float:
        """How long `spin` may sleep if no message or request comes [s]."""
        return _IDLE_WAIT

    def spin(self, timeout: float) -> None:
        self.robot_clock.update_node_clock()
        try:
            self.spinner.spin_once(timeout_sec=timeout)
        except RuntimeError as error:
            if "failed to send response" not in str(error):  # a caller that has gone must not end the node
                raise

    def wind_down(self) -> None:
        """Called when the node is to end, while it can still talk; by a loop, after each pass."""


def _add_range(descriptor: Any, spec: Spec) -> None:
    """For tools such as rqt. ROS has ranges only for single numbers."""
    low, high = spec.span
    if type(spec.default) is float and not spec.choices:
        descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
    elif type(spec.default) is int and not spec.choices:
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]


def run_node(make: Callable[[], GdmpNode]) -> int:
    """The whole life of a node's process."""
    signalled: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signalled.append(number))
    try:
        node = start_node(make)
    except Exception as error:
        if not isinstance(error, GdmpError) and "rclpy" not in type(error).__module__ + str(type(error)):
            raise
        print(f"gdmp_ros: {error}", file=sys.stderr)
        return 2
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: setattr(node, "ending", True))
    node.ending = node.ending or bool(signalled)
    node.get_logger().info("Ready.")
    node.run()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    node.destroy_node()
    rclpy.shutdown()
    return node.exit_status
