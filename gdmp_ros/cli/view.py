"""The command that serves the browser page. It imports viser, and ROS, only when it runs."""

import os
import signal
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from gdmp_ros.cli import common
from gdmp_ros.cli.common import Options
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.formats.skill_file import load_skill
from gdmp_ros.nodes.bringup import executables
from gdmp_ros.nodes.tools.connect import connect

_START_UP = 60.0  # a launch file starts it together with the nodes [s]
_CLOSING = 20.0  # covers the 10 s that a motion gets to come to rest, and the 6 s that viser may take [s]
_ENDINGS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP


def add_commands(commands: Any) -> None:
    parser = common.command(commands, "view", run_view, "pour.json --scene cell.yaml")
    parser.add_argument("skill", nargs="?", type=Path, metavar="SKILL", help="Preview this file, with no ROS.")
    text = "Serve the page on this port of 127.0.0.1, or on the next free one. The default is 8080."
    parser.add_argument("--port", type=int, default=8080, help=text)
    text = f"Show the nodes in this ROS namespace. The default is {executables.NAMESPACE}."
    parser.add_argument("--namespace", default=executables.NAMESPACE, help=text)
    text = "Stop a motion that the page began when the page has been silent for this many seconds. The default is 1.5."
    parser.add_argument("--timeout", type=float, default=1.5, metavar="S", help=text)
    common.add_scene(parser)
    common.add_robot(parser)


def run_view(options: Options) -> None:
    """See the arm and drive it from a browser, or preview a skill file there."""
    executables.require_port(options.port)
    require_range("The timeout", options.timeout, 0.5, 60, "s")
    executables.require_viser()
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        for number in _ENDINGS:
            stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        (_view_file if options.skill else _view_system)(options, stack)


def _view_file(options: Options, stack: ExitStack) -> None:
    from gdmp_ros.view.file_page import FilePage
    from gdmp_ros.view.web.server import Server

    skill, scene, limits = load_skill(options.skill), common.scene(options), common.limits(options)
    robots = common.robot(skill, options), common.robot(skill, options)
    server = Server(options.port)
    stack.callback(server.stop)
    _show(server, FilePage(server, options.skill.name, skill, robots, limits, scene))


def _view_system(options: Options, stack: ExitStack) -> None:
    if options.scene or options.limits or options.tip_link or options.payload or options.robot != "panda":
        raise GdmpError("A running system has its own scene, robot and limits. Give those to it, or name a skill file.")
    print(f"Waiting for the nodes in {executables.absolute_namespace(options.namespace)}…", flush=True)
    arm = stack.enter_context(connect(options.namespace, timeout=_START_UP))
    from gdmp_ros.nodes.tools.watch import Watch
    from gdmp_ros.view.live_page import LivePage
    from gdmp_ros.view.threads import start
    from gdmp_ros.view.web.server import Server

    watch, server = Watch(arm), Server(options.port)
    stack.callback(server.stop)
    page = LivePage(server, arm, watch, options.timeout)
    stack.callback(page.driver.close)

    def announce() -> None:
        """The demo waits for this line, and must not move the arm while the doctor is listening."""
        if page.examined.wait(60):
            print(executables.PAGE_OPEN, flush=True)

    server.on_client_connect(lambda _: start(announce))  # a wait in viser's own threads would delay the exit
    _show(server, page)


def _show(server: Any, page: Any) -> None:
    """From here on a signal raises nothing, so that a second one cannot cut the braking short."""
    for number in _ENDINGS:
        signal.signal(number, lambda *_: setattr(page.loop, "ending", True))
    print(f"Open {server.link} in a browser on this computer, and keep the link to yourself.", flush=True)
    try:
        page.loop.run(page.draw_frame)
    finally:
        deadline = threading.Timer(_CLOSING, _exit_at_once)
        deadline.daemon = True
        deadline.start()


def _exit_at_once() -> None:
    """The generator stops a motion that the page began, as its lease is no longer renewed."""
    try:
        print(f"gdmp: The page did not close within {_CLOSING:g} s, and is ended by force.", file=sys.stderr)
    finally:  # the terminal may be gone
        os._exit(1)
