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
    parser.add_argument("--mock", action="store_true", help="also start the mock Panda")
    parser.add_argument("--gazebo", action="store_true", help="the same, with Gazebo for its physics")
    parser.add_argument("--view", action="store_true", help="also serve the browser page")
    parser.add_argument("--port", type=int, help="the page's port, with --view; default: 8080, or the next free one")
    parser.add_argument("--skills", type=Path, metavar="DIR", help="the skill directory")
    add_scene(parser)
    _add_configuration(parser, "default: mock with --mock or --gazebo, else default")

    parser = command(commands, "doctor", run_doctor, "--preset crisp")
    _add_configuration(parser, "default: the parameters of the running generator")

    parser = command(commands, "replay", run_replay, "pushes.mcap --speed 0.5 --topics /gdmp/wrench")
    parser.add_argument("bag", type=Path, metavar="BAG")
    parser.add_argument("--topics", nargs="+", default=[], help="default: poses, wrenches and joints, but no target")
    parser.add_argument("--speed", type=float, default=1.0, help="bag seconds per second")
    parser.add_argument("--delay", type=float, default=1.0, metavar="S", help="for subscribers to connect; default: 1")
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    parser.add_argument("--follow-clock", action="store_true", help="keep to a simulation's /clock, and publish none")
    parser.add_argument("--check", action="store_true", help="publish nothing: read the bag, and list what would play")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT.csv", help="publish nothing: rerun the log of a guided run offline"
    )


def _add_configuration(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("--preset", help=f"a preset's name, or a YAML file; {default}")
    parser.add_argument("--wrist-sensor", action="store_true", help="take the wrench from a sensor at the wrist")
    parser.add_argument("--params", action="append", default=[], metavar="FILE", help="a further parameter file")
    parser.add_argument("-p", "--param", action="append", default=[], metavar="NAME:=VALUE", help="one parameter")
    parser.add_argument("--namespace", default=executables.NAMESPACE, help=f"default: {executables.NAMESPACE}")


def _configuration(options: Options, preset: str) -> tuple[list[Path], dict[str, Any], Settings]:
    """The parameter files, the single parameters, and what they add up to."""
    files = presets.parameter_files(options.preset or preset, options.wrist_sensor, options.params)
    defaults = {name: value for name, _, value in Settings().items()} | {"use_sim_time": False}
    given = {}
    for text in options.param:
        name, separator, value = text.partition(":=")
        if not separator or name not in defaults:
            raise GdmpError(f"{text!r} sets no known parameter. Write NAME:=VALUE; docs/interfaces.md lists the names.")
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
    """Check a live system before anything moves. Exits with status 1 if it finds a fault."""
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
    """Play a bag with its own clock or a simulation's, or reproduce the log of a guided run without ROS."""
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
