"""Options and output that several commands share."""

import argparse
import inspect
import re
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path as FilePath
from typing import Any

from gdmp_ros.errors import GdmpError
from gdmp_ros.formats.scene_file import load_obstacles, load_scene
from gdmp_ros.formats.settings_files import load_limits
from gdmp_ros.geometry.adapt import SCALINGS, adapted
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.scene import NO_SCENE, Scene
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.planning.offline.matching import robot_for
from gdmp_ros.robot.limits import Limits
from gdmp_ros.robot.model import Robot, load_robot

Options = argparse.Namespace
ARC_LENGTH = "An arc length is a distance along the path."
_WIDTH = 78  # of the help's paragraphs, which fit the smallest usual terminal


def wrapped(text: str) -> str:
    """Fill each paragraph. argparse would join them all into one."""
    return "\n\n".join(textwrap.fill(part, _WIDTH, break_on_hyphens=False) for part in text.split("\n\n"))


def command(commands: Any, name: str, run: Callable[[Options], int | None], example: str) -> argparse.ArgumentParser:
    """A command that is described by the docstring of `run`. The list of commands shows its first paragraph."""
    text = inspect.getdoc(run) or ""
    parser = commands.add_parser(
        name,
        help=text.partition("\n\n")[0],
        description=wrapped(text),
        epilog=f"example:\n  gdmp {name} {example}".rstrip(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    # argparse would take -1e-3 for an option.
    parser._negative_number_matcher = re.compile(r"^-\.?\d")
    parser.set_defaults(run=run)
    return parser


def add_output(parser: argparse.ArgumentParser, name: str, text: str) -> None:
    parser.add_argument("-o", "--output", required=True, type=FilePath, metavar=name, help=text)


def check_output(output: FilePath, *inputs: FilePath | None) -> None:
    if any(file is not None and file.exists() and output.exists() and output.samefile(file) for file in inputs):
        raise GdmpError(f"{output} is also an input, and would be lost. Choose another output.")


def add_adaptation(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("skill", type=FilePath, metavar="SKILL", help="The skill file, as gdmp fit writes it.")
    group = parser.add_argument_group("adapting the path", f"Poses are in the skill's frame. {ARC_LENGTH}")
    for end in ("start", "goal"):
        text = f"Move the path's {end} to this pose. Give X Y Z in metres, or X Y Z QX QY QZ QW."
        group.add_argument(f"--{end}", nargs="+", type=float, metavar="X", help=text)
    text = (
        "Choose how the path follows a new start or goal. blend (the default) fades from one offset to the other. "
        "similarity scales and turns the whole shape. axis scales each axis. rigid carries the path unchanged."
    )
    group.add_argument("--scaling", choices=SCALINGS, default="blend", help=text)
    text = (
        "Move the place at the arc length S to a new pose, with the way into it and out of it. Give S X Y Z in "
        "metres, or S X Y Z QX QY QZ QW. You can repeat this option."
    )
    group.add_argument("--via", nargs="+", type=float, action="append", default=[], metavar=("S", "X"), help=text)
    text = "Use only the stretch between these two arc lengths of the adapted path, in metres."
    group.add_argument("--part", nargs=2, type=float, metavar=("S0", "S1"), help=text)
    text = "Bend the path round the spheres in this YAML file."
    group.add_argument("--obstacles", type=FilePath, metavar="FILE", help=text)


def asked_path(skill: Skill, options: Options) -> Path:
    path, mirrored = adapted(skill.path, options.start, options.goal, options.scaling, options.via, options.part)
    warn(mirrored)
    return path


def say_events(path: Path) -> None:
    """An adaptation changes their s, which --part goes by."""
    if path.events:
        print("; ".join(f"{event.kind} at s = {path.marks.first_s + event.s:.4f} m" for event in path.events))


def obstacles(options: Options) -> list[Sphere]:
    return load_obstacles(options.obstacles) if options.obstacles else []


def add_scene(parser: argparse.ArgumentParser) -> None:
    text = "Read the table, boxes and spheres that the arm must not touch from this scene file."
    parser.add_argument("--scene", type=FilePath, metavar="FILE", help=text)


def scene(options: Options) -> Scene:
    return load_scene(options.scene) if options.scene else NO_SCENE


def add_robot(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the robot")
    text = "Apply only the limits in this YAML file. By default the robot's rated limits apply."
    group.add_argument("--limits", type=FilePath, metavar="FILE", help=text)
    text = "Use this arm, which is panda (the default), fr3 or a URDF file."
    group.add_argument("--robot", default="panda", help=text)
    text = "Name the URDF's link that carries the tool. For a Franka without its hand, give flange."
    group.add_argument("--tip-link", default="", metavar="LINK", help=text)
    text = "Add this mass at the tool point, in kilograms."
    group.add_argument("--payload", type=float, default=0.0, metavar="KG", help=text)


def robot(skill: Skill, options: Options) -> Robot:
    """With the skill's tool point and frame. A plan gives the warnings about those."""
    return robot_for(skill, _as_given(options))[0]


def _as_given(options: Options) -> Robot:
    return load_robot(options.robot, tip_link=options.tip_link, payload_mass=options.payload)


def limits(options: Options) -> Limits | None:
    return load_limits(options.limits) if options.limits else None


def workcell(options: Options) -> dict[str, Any]:
    """The `robot`, `limits`, `scene` and `obstacles` arguments of `plan` and `guide`."""
    arm = _as_given(options)
    return {"robot": arm, "limits": limits(options), "scene": scene(options), "obstacles": obstacles(options)}


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


@contextmanager
def progress(label: str) -> Iterator[None]:
    """Show on a terminal how long work that takes over a second has been running."""
    done, began = threading.Event(), time.monotonic()

    def show() -> None:
        while not done.wait(1):
            print(f"\r{label}… {time.monotonic() - began:.0f} s", end="", file=sys.stderr, flush=True)
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=show if sys.stderr.isatty() else None, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
