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
    _add_planning(parser, "OUT.csv", "Write the trajectory to this file.")
    text = "Also write the plan as a trajectory_msgs/JointTrajectory. The file is JSON, which YAML readers take too."
    parser.add_argument("--joint-trajectory", type=FilePath, metavar="FILE", help=text)

    parser = common.command(commands, "guide", run_guide, "pour.json --wrench push.csv -o guided.csv --mass 3")
    common.add_adaptation(parser)
    common.add_output(parser, "OUT.csv", "Write the motion to this file.")
    text = (
        "Read the load on the tool from this table or bag. A table has the columns t,fx,fy,fz in seconds and "
        "newtons, and may add tx,ty,tz in newton metres."
    )
    parser.add_argument("--wrench", required=True, type=FilePath, metavar="IN.csv", help=text)
    parser.add_argument("--topic", help="Read this topic of a bag, or the columns whose names contain this word.")
    text = (
        "Take the wrench in this frame, which is base, tool or the name of a link. The default is the frame that "
        "the file names, or else base."
    )
    parser.add_argument("--wrench-frame", default="", metavar="FRAME", help=text)
    for name, unit, meaning in (
        ("mass", "KG", "Set the virtual mass that the hand feels, in kilograms."),
        ("damping", "NS/M", "Set the virtual damping that the hand feels, in N s/m."),
        ("stiffness", "N/M", "Set the stiffness that holds the tool on the path, in N/m."),
    ):
        default = getattr(GuideSettings, name)
        text = f"{meaning} The default is {default:g}."
        parser.add_argument(f"--{name}", type=float, default=default, metavar=unit, help=text)
    text = "Begin at this arc length, in metres. The default is the path's start."
    parser.add_argument("--from", dest="s", type=float, default=0.0, metavar="S", help=text)
    text = (
        "Use the wrench as it is. By default its first 0.2 s are taken as zero, and a filter, a dead band and a "
        "force limit apply."
    )
    parser.add_argument("--raw", action="store_true", help=text)
    text = "End the rail of a loop after this many laps. By default it never ends."
    parser.add_argument("--repeat", type=int, default=0, metavar="N", help=text)
    text = "Add a steady force towards the goal, from -8 to 8. A negative force resists any motion."
    parser.add_argument("--assist", type=float, default=0.0, metavar="NEWTONS", help=text)
    common.add_scene(parser)
    common.add_robot(parser)
    _add_held(parser)

    parser = common.command(commands, "plot", run_plot, "pour.json --plan -o plan.png")
    _add_planning(parser, "OUT.png", "Write the picture to this .png, .svg or .pdf file.")
    text = "Draw the plan. Any option for the timing, the limits or the held object does the same."
    parser.add_argument("--plan", action="store_true", help=text)


def _add_planning(parser: argparse.ArgumentParser, output: str, output_text: str) -> None:
    common.add_adaptation(parser)
    common.add_output(parser, output, output_text)
    text = "Take the shortest time (optimal, the default), or the timing of the demonstration (original)."
    parser.add_argument("--timing", choices=TIMINGS, help=text)
    parser.add_argument("--duration", type=float, metavar="SECONDS", help="Stretch the timing to last this long.")
    parser.add_argument("--reverse", action="store_true", help="Run from the goal to the start.")
    parser.add_argument(
        "--repeat", type=int, default=0, metavar="N", help="Run this many laps of a loop. The default is 1."
    )
    text = "Find the optimal timing with the default solver (banded), or as the GDMP paper does (paper)."
    parser.add_argument("--solver", choices=SOLVERS, help=text)
    text = "Start from these joint angles, in radians. To join two plans, give the last row of the first."
    parser.add_argument("--joints", nargs="+", type=float, metavar="Q", help=text)
    common.add_scene(parser)
    common.add_robot(parser)
    _add_held(parser)


def _add_held(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the held object", "These describe the object that each grasp picks up.")
    text = "Count this mass in the torque limits, in kilograms."
    group.add_argument("--held-mass", type=float, metavar="KG", help=text)
    text = "Check a box round the object for collisions. Give its edges along the tool's axes, in metres."
    group.add_argument("--held-size", nargs=3, type=float, metavar=("X", "Y", "Z"), help=text)
    text = "Give the centre of that box and of the mass, in metres in the tool's frame. The default is the tool point."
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
    """Plan a trajectory along a skill that keeps the robot's limits.

    The table has a row each millisecond. Its columns are the time t in seconds, the arc length s and the pose in
    metres, the joint angles in radians, and any opening of the gripper. A plan is refused if it is out of reach, or if
    the arm would hit itself or the scene.
    """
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
    """Compute how a recorded force would push the tool along a skill.

    The path acts as a rail, as it does in hand guiding. The table has a row each millisecond. Its columns are the time
    t in seconds, and the arc length s and the pose in metres. No arm moves.
    """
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
    """Draw a skill's path, or its planned trajectory.

    With --plan, the picture also shows how much of each limit the trajectory uses. The options are those of gdmp plan.
    """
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
