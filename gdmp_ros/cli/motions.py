"""The commands that put a skill in motion offline: plan, guide and plot."""

import argparse
import json
from pathlib import Path as FilePath
from typing import Any

from gdmp_ros.api import guide, plan
from gdmp_ros.cli import common
from gdmp_ros.cli.common import Options
from gdmp_ros.control.settings import GuideSettings
from gdmp_ros.errors import GdmpError
from gdmp_ros.formats.exports import joint_trajectory, write_motion
from gdmp_ros.formats.files import atomic
from gdmp_ros.formats.skill_file import load_skill
from gdmp_ros.geometry.obstacles import avoid
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.io.wrenches import read_wrench_file
from gdmp_ros.timing.planner import SOLVERS, TIMINGS
from gdmp_ros.timing.trajectory import Trajectory


def add_commands(commands: Any) -> None:
    parser = common.command(commands, "plan", run_plan, "pour.json -o plan.csv --limits gentle.yaml")
    _add_planning(parser, "OUT.csv")
    parser.add_argument(
        "--joint-trajectory", type=FilePath, metavar="FILE", help="also write a JointTrajectory (JSON, so also YAML)"
    )

    parser = common.command(commands, "guide", run_guide, "pour.json --wrench push.csv -o guided.csv --mass 3")
    common.add_adaptation(parser)
    common.add_output(parser, "OUT.csv")
    parser.add_argument(
        "--wrench", required=True, type=FilePath, metavar="IN.csv", help="t,fx,fy,fz[,tx,ty,tz] or a bag"
    )
    parser.add_argument("--topic", help="the wrench's topic in a bag, or a word of its columns' names")
    text = "base, tool or a link; default: the frame that the file names, or else base"
    parser.add_argument("--wrench-frame", default="", metavar="FRAME", help=text)
    for name, unit in (("mass", "KG"), ("damping", "NS/M"), ("stiffness", "N/M")):
        default = getattr(GuideSettings, name)
        parser.add_argument(f"--{name}", type=float, default=default, metavar=unit, help=f"default: {default:g}")
    parser.add_argument("--from", dest="s", type=float, default=0.0, metavar="S", help="arc length to begin at")
    parser.add_argument("--raw", action="store_true", help="no tare, dead band or filter")
    text = "the rail of a closed skill ends after so many laps; default: never"
    parser.add_argument("--repeat", type=int, default=0, metavar="N", help=text)
    text = "a steady force towards the goal; a negative one resists any motion"
    parser.add_argument("--assist", type=float, default=0.0, metavar="NEWTONS", help=text)
    common.add_scene(parser)
    common.add_robot(parser)
    _add_held(parser)

    parser = common.command(commands, "plot", run_plot, "pour.json --plan -o plan.png")
    _add_planning(parser, "OUT.png")
    parser.add_argument("--plan", action="store_true", help="draw the plan, as does any option of planning")


def _add_planning(parser: argparse.ArgumentParser, output: str) -> None:
    common.add_adaptation(parser)
    common.add_output(parser, output)
    parser.add_argument("--timing", choices=TIMINGS, help="default: optimal")
    parser.add_argument("--duration", type=float, metavar="S", help="stretch the timing to this")
    parser.add_argument("--reverse", action="store_true", help="run from the goal to the start")
    parser.add_argument("--repeat", type=int, default=0, metavar="N", help="laps of a closed skill; default: one")
    parser.add_argument("--solver", choices=SOLVERS, help="default: banded")
    text = "the posture to start from, in radians, such as the last row of another plan"
    parser.add_argument("--joints", nargs="+", type=float, metavar="Q", help=text)
    common.add_scene(parser)
    common.add_robot(parser)
    _add_held(parser)


def _add_held(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the object that is held")
    group.add_argument("--held-mass", type=float, metavar="KG", help="it counts in the torque limits")
    text = "the edges of a box round it, along the tool's axes; it is checked for collisions"
    group.add_argument("--held-size", nargs=3, type=float, metavar=("X", "Y", "Z"), help=text)
    text = "the centre of that box and of the mass, in the tool's frame; default: the tool point"
    group.add_argument("--held-center", nargs=3, type=float, metavar=("X", "Y", "Z"), help=text)


def _held(options: Options) -> Held | None:
    if options.held_mass is not None or options.held_size is not None:
        return Held(options.held_mass, options.held_size, options.held_center or (0.0, 0.0, 0.0))
    if options.held_center is not None:
        raise GdmpError("--held-center alone describes no object. Give --held-mass or --held-size too.")
    return None


def _planned(skill: Skill, path: Path, options: Options, arm: dict[str, Any]) -> Trajectory:
    how = {name: getattr(options, name) for name in ("duration", "reverse", "repeat", "joints")}
    how |= {"timing": options.timing or TIMINGS[0], "solver": options.solver or SOLVERS[0]}
    with common.progress("Planning"):
        trajectory = plan(skill, path=path, held=_held(options), **how, **arm)
    common.warn(trajectory.warnings)
    return trajectory


def run_plan(options: Options) -> None:
    """Plan a skill within limits, and write it with a row each millisecond."""
    for output in filter(None, (options.output, options.joint_trajectory)):
        common.check_output(output, options.skill, options.limits, options.obstacles, options.scene)
    skill = load_skill(options.skill)
    arm = common.workcell(options)
    path = common.asked_path(skill, options)
    trajectory = _planned(skill, path, options, arm)
    if options.joint_trajectory:
        message = joint_trajectory(trajectory, arm["robot"].joint_names)
        with atomic(options.joint_trajectory) as stream:
            json.dump(message, stream)
    if trajectory.joints is None:
        common.warn([f"The {options.robot} cannot follow this path, so there are no joint columns."])
    write_motion(options.output, trajectory.s, trajectory.pose, trajectory.joints, trajectory.gripper)
    peak = trajectory.peak
    print(f"{options.output}: {trajectory.duration:.3f} s; {peak.limit} peaks at {peak.ratio:.1%} of its limit")
    common.say_events(path)


def run_guide(options: Options) -> None:
    """Push a recorded wrench along a skill, and write the pose each millisecond."""
    common.check_output(options.output, options.skill, options.wrench, options.limits, options.obstacles, options.scene)
    skill = load_skill(options.skill)
    t, wrench, frame, doubts = read_wrench_file(options.wrench, topic=options.topic)
    common.warn([] if options.wrench_frame else doubts)
    law = {name: getattr(options, name) for name in ("mass", "damping", "stiffness", "s", "raw", "repeat", "assist")}
    law["held"] = _held(options)
    law["wrench_frame"] = options.wrench_frame or frame
    with common.progress("Guiding"):
        run = guide(skill, t, wrench, path=common.asked_path(skill, options), **law, **common.workcell(options))
    common.warn(run.warnings)
    write_motion(options.output, run.s, run.pose)
    print(f"{options.output}: {run.t[-1]:.3f} s; from s = {run.s[0]:.4f} m to {run.s[-1]:.4f} m")


def run_plot(options: Options) -> None:
    """Draw a skill, or its plan with the use of each limit."""
    from gdmp_ros.analysis import plots

    common.check_output(options.output, options.skill, options.scene)
    if options.skill.suffix.lower() == ".csv":
        raise GdmpError(f"{options.skill} is a table. Give the skill, with --plan and the options of gdmp plan.")
    skill = load_skill(options.skill)
    path, scene = common.asked_path(skill, options), common.scene(options)
    planning = (options.plan, options.timing, options.duration, options.reverse, options.solver, options.limits)
    if any(planning) or options.repeat or options.joints or _held(options):
        trajectory = _planned(skill, path, options, common.workcell(options))
        figure = plots.plan_figure(trajectory, options.skill.name, skill, scene, options.reverse)
    else:
        detour = avoid(path, common.obstacles(options))
        figure = plots.skill_figure(skill, detour, options.skill.name, scene)
    plots.save_figure(figure, options.output)
    print(f"Wrote {options.output}")
