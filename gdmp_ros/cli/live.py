"""The commands that need ROS 2: up, doctor and replay. They import it only when they run."""

import argparse
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from gdmp_ros.cli.common import Options, add_scene, check_output, command, scene
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.formats.exports import write_motion
from gdmp_ros.nodes.bringup import executables, presets
from gdmp_ros.nodes.bringup.up import Nodes
from gdmp_ros.nodes.common.settings import Settings


def add_commands(commands: Any) -> None:
    parser = command(commands, "up", run_up, "--mock --skills skills -p speed:=0.5")
    parser.add_argument("--mock", action="store_true", help="Also start the mock, which is a simulated Panda.")
    parser.add_argument("--gazebo", action="store_true", help="Also start the mock, with Gazebo for its physics.")
    parser.add_argument("--view", action="store_true", help="Also serve the browser page.")
    text = "With --view, serve the page on this port, or on the next free one. The default is 8080."
    parser.add_argument("--port", type=int, help=text)
    parser.add_argument("--skills", type=Path, metavar="DIR", help="Keep the skills and recordings in this directory.")
    add_scene(parser)
    _add_configuration(parser, "With --mock or --gazebo the default is mock.")

    parser = command(commands, "doctor", run_doctor, "--preset crisp")
    _add_configuration(parser, "Without one, the parameters of the running generator are used.")

    parser = command(commands, "replay", run_replay, "pushes.mcap --speed 0.5 --topics /gdmp/wrench")
    parser.add_argument("bag", type=Path, metavar="BAG", help="The ROS 1 or ROS 2 bag, as a file or a directory.")
    text = (
        "Play only these topics. By default all poses, wrenches and joint states are played, but no controller's "
        "target."
    )
    parser.add_argument("--topics", nargs="+", default=[], metavar="TOPIC", help=text)
    text = "Play this many times as fast as it was recorded. The default is 1."
    parser.add_argument("--speed", type=float, default=1.0, metavar="FACTOR", help=text)
    text = "Wait this long for subscribers to connect. The default is 1."
    parser.add_argument("--delay", type=float, default=1.0, metavar="SECONDS", help=text)
    parser.add_argument("--loop", action="store_true", help="Start again at the end of the bag.")
    text = "Keep to the /clock of a running simulation, and publish no clock."
    parser.add_argument("--follow-clock", action="store_true", help=text)
    text = "Publish nothing. Only read the bag, and list the topics that would be played."
    parser.add_argument("--check", action="store_true", help=text)
    text = "Publish nothing. Compute a logged guided run again, and write its motion to this file. This needs no ROS."
    parser.add_argument("-o", "--output", type=Path, metavar="OUT.csv", help=text)


def _add_configuration(parser: argparse.ArgumentParser, default: str) -> None:
    text = "Use this preset, which is default, mock, crisp, multipanda, mayr, franka_ros2, or a YAML file of your own."
    parser.add_argument("--preset", help=f"{text} {default}")
    parser.add_argument("--wrist-sensor", action="store_true", help="Take the wrench from a sensor at the wrist.")
    text = "Apply this parameter file on top of the preset. You can repeat this option."
    parser.add_argument("--params", action="append", default=[], metavar="FILE", help=text)
    text = "Set one parameter on top of the files. You can repeat this option."
    parser.add_argument("-p", "--param", action="append", default=[], metavar="NAME:=VALUE", help=text)
    text = f"Use the nodes in this ROS namespace. The default is {executables.NAMESPACE}."
    parser.add_argument("--namespace", default=executables.NAMESPACE, help=text)


def _configuration(options: Options, preset: str) -> tuple[list[Path], dict[str, Any], Settings]:
    """The parameter files, the single parameters, and what they add up to."""
    files = presets.parameter_files(options.preset or preset, options.wrist_sensor, options.params)
    defaults = {name: value for name, _, value in Settings().items()} | {"use_sim_time": False}
    given = {}
    for text in options.param:
        name, separator, value = text.partition(":=")
        if not separator or name not in defaults:
            raise GdmpError(f"{text!r} sets no known parameter. Write NAME:=VALUE; docs/parameters.md lists the names.")
        try:
            given[name] = value if isinstance(defaults[name], str) else yaml.safe_load(value)
        except yaml.YAMLError as error:
            raise GdmpError(f"{value!r} is no value for {name}; give one like {defaults[name]}.") from error
    settings = Settings().changed(presets.read_parameters(files) | given)
    return files, given | {name: value for name, _, value in settings.items() if name in given}, settings


def run_up(options: Options) -> int:
    """Start the nodes, where ros2 launch is not installed. Ctrl-C brakes and ends them."""
    mock = options.mock or options.gazebo
    files, overrides, settings = _configuration(options, "mock" if mock else "default")
    if options.gazebo:
        overrides["mock.engine"] = "gazebo"
    given = presets.read_parameters(files) | overrides
    if mock:
        given |= executables.mock_parameters(given)
    settings.changed(given).check_lock_step(bool(given.get("use_sim_time")))
    if options.skills:
        overrides["skill_directory"] = str(options.skills.expanduser().absolute())
    if options.scene:
        scene(options)  # so that a bad file is refused once, and before anything starts
        overrides["scene_file"] = str(options.scene.absolute())
    if options.port is not None:
        if not options.view:
            raise GdmpError("--port is the port of the browser page, which is not served. Add --view.")
        executables.require_port(options.port)
    if options.view:
        executables.require_viser()
    signalled: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: signalled.append(number))
    with Nodes(executables.node_names(mock), options.namespace, files, overrides) as nodes:
        if options.view:
            nodes.start_view(port=options.port)
        print(
            f"Started {', '.join(nodes.processes)} in {executables.absolute_namespace(options.namespace)}.", flush=True
        )
        ended: dict[str, int] = {}
        # A node that refuses its parameters ends all, and so does a mock that has lost its Gazebo.
        # After a crash the others stay: the generator has to brake.
        while not signalled and len(ended) < len(nodes.processes) and 2 not in ended.values():
            for name, code in nodes.ended().items() - ended.items():
                print(f"gdmp: {name} ended with status {code}.", file=sys.stderr, flush=True)
                ended[name] = code
            time.sleep(0.1)
    return 2 if 2 in ended.values() else int(any(ended.values()))


def run_doctor(options: Options) -> int:
    """Check the running nodes and the robot before anything moves.

    Each line begins with ok, warning or FAULT, and a problem is followed by its remedy. The command only listens and
    asks. It checks against the parameters of the running generator, unless you give a preset or parameters. It needs
    ROS 2, and exits with status 1 if it finds a fault.
    """
    _, _, settings = _configuration(options, "default")
    from gdmp_ros.nodes.tools import doctor
    from gdmp_ros.nodes.tools.connection import Connection

    configured = options.preset or options.wrist_sensor or options.params or options.param
    with Connection(options.namespace, "gdmp_doctor") as arm:  # unlike connect, it does not wait for the nodes
        findings = doctor.findings(arm.link, settings) if configured else arm.doctor()
    for finding in findings:
        print(f"{finding.level:8}{finding.text}" + (f"\n{'':8}→ {finding.remedy}" if finding.remedy else ""))
    return int(any(finding.level == doctor.FAULT for finding in findings))


def run_replay(options: Options) -> int:
    """Play a ROS bag to the nodes, or compute a logged guided run again.

    The command publishes the bag's messages under their recorded names, together with /clock. Play the bag in a
    ROS_DOMAIN_ID that has no real robot. Playing needs ROS 2.
    """
    if options.output:
        from gdmp_ros.formats.log_reader import reproduce

        check_output(options.output, options.bag)
        s, pose, deviation = reproduce(options.bag)
        write_motion(options.output, s, pose)
        print(f"{options.output}: {len(s)} ticks, at most {deviation:.2g} m from the logged run")
        return 0
    require_range("The speed", options.speed, 0.001, 1000)
    require_range("The delay", options.delay, 0, 3600, "s")
    executables.install_prefix()
    from gdmp_ros.nodes.tools.replay import check, replay

    if options.check:
        print(*check(options.bag, options.topics), sep="\n")
        return 0
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        replay(options.bag, options.topics, options.speed, options.delay, options.loop, options.follow_clock)
    return 0
