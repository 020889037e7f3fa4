"""The commands that make a skill and look at its path: fit, sample and simulate."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.cli import common
from gdmp_ros.cli.common import Options, add_adaptation, add_output, check_output, command, progress, warn
from gdmp_ros.errors import RecordingError, require_range
from gdmp_ros.fitting.fit import BASES, fit
from gdmp_ros.formats.exports import POSE_COLUMNS, write_table
from gdmp_ros.formats.skill_file import load_skill, save_skill
from gdmp_ros.frames import HAND_TOOL_POINT
from gdmp_ros.geometry.obstacles import avoid
from gdmp_ros.geometry.path import RHO
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.io.recordings import READING_OPTIONS, read_recording
from gdmp_ros.robot.model import load_robot

_FITTING = (
    "tolerance",
    "angle_tolerance",
    "delta",
    "rho",
    "basis",
    "basis_count",
    "max_step",
    "frame",
    "raw",
    "loop",
    "forces",
)


def add_commands(commands: Any) -> None:
    parser = command(commands, "fit", run_fit, "pour.csv -o pour.json --tolerance 0.001")
    text = "A recording, as a text, JSON, array, Parquet or bag file. Several recordings of one task are averaged."
    parser.add_argument("recordings", nargs="+", type=Path, metavar="RECORDING", help=text)
    add_output(parser, "SKILL.json", "Write the skill to this file.")
    parser.add_argument("--overwrite", action="store_true", help="Replace the skill file if it exists.")
    text = (
        "Name the point whose poses were recorded, in metres in the hand's frame at the flange. The default is 0 0 "
        "0.1034, between the fingertips of the Franka Hand."
    )
    parser.add_argument(
        "--tool-point", nargs=3, type=float, default=HAND_TOOL_POINT, metavar=("X", "Y", "Z"), help=text
    )
    text = "Compute the poses from a Franka's recorded joints, and ignore the file's own poses."
    parser.add_argument("--from-joints", action="store_true", help=text)
    text = "Average one or more recorded laps of a loop into one closed lap."
    parser.add_argument("--loop", action="store_true", help=text)
    text = "Make the skill press wherever the recorded wrench shows a contact."
    parser.add_argument("--forces", action="store_true", help=text)
    _add_fitting(parser)

    parser = command(commands, "sample", run_sample, "pour.json -o path.csv --step 0.005 --goal 0.4 -0.3 0.3")
    add_adaptation(parser)
    add_output(parser, "OUT.csv", "Write the table of poses to this file.")
    text = "Write a pose each time the path has gone this far. The default is 0.001."
    parser.add_argument("--step", type=float, default=0.001, metavar="METRES", help=text)

    parser = command(commands, "simulate", run_simulate, "-o out/first")
    text = "A recording to fit. By default a simulated operator teaches a motion."
    parser.add_argument("recording", nargs="?", type=Path, metavar="RECORDING", help=text)
    text = "Write the results into this directory. The default is out/simulate."
    parser.add_argument("-o", "--output", type=Path, default=Path("out/simulate"), metavar="DIR", help=text)
    common.add_scene(parser)
    parser.set_defaults(tool_point=HAND_TOOL_POINT, from_joints=False, loop=False, forces=False)
    _add_fitting(parser)


def _delta(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def add_reading(parser: argparse.ArgumentParser) -> Any:
    """Add the options of `read_recording`. Returns their group."""
    group = parser.add_argument_group(
        "reading a recording", "Most files need none of these. An error message names any that yours needs."
    )
    text = "Give the sampling rate of a file that has no time, in hertz."
    group.add_argument("--rate", type=float, metavar="HZ", help=text)
    text = "Give the unit of the file's positions, if that is not the metre."
    group.add_argument("--units", choices=("m", "cm", "mm"), help=text)
    text = "Give the order of a quaternion whose parts have no names."
    group.add_argument("--quaternion", choices=("xyzw", "wxyz"), help=text)
    text = (
        "Say what three angle columns mean. Give rotvec, rpy, or the axes of Euler angles, such as ZYX for moving "
        "axes and xyz for fixed ones."
    )
    group.add_argument("--angles", metavar="KIND", help=text)
    group.add_argument("--topic", help="Read this topic, if a bag has several poses.")
    text = (
        "Read this array or group of an .npz, .mat, HDF5 or JSON file. An index, as in NAME[3] or 3, picks one "
        "demonstration or episode of several."
    )
    group.add_argument("--array", help=text)
    text = "Give the role of each column, as in t,x,y,z,qw,qx,qy,qz. An underscore skips a column."
    group.add_argument("--columns", help=text)
    return group


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    group = add_reading(parser)
    text = "Name the frame of a file that names none. The default is panda_link0."
    group.add_argument("--frame", default="", help=text)
    text = (
        "Accept steps between two samples up to this length. By default a step is refused as a jump if it is far "
        "longer than its neighbours."
    )
    group.add_argument("--max-step", type=float, metavar="METRES", help=text)
    group = parser.add_argument_group("fitting")
    text = "Keep the path this close to the recorded positions. The default is 0.002."
    group.add_argument("--tolerance", type=float, default=0.002, metavar="METRES", help=text)
    text = "Keep the path this close to the recorded orientations. The default is 0.02."
    group.add_argument("--angle-tolerance", type=float, default=0.02, metavar="RADIANS", help=text)
    text = (
        "Sample the recording at steps of this length. The default is half the tolerance. With auto, the step is "
        "estimated from the tremor of the hand."
    )
    group.add_argument("--delta", type=_delta, metavar="METRES|auto", help=text)
    text = "Count each radian of rotation as this many metres of the path's length. The default is 0.1."
    group.add_argument("--rho", type=float, default=RHO, metavar="M/RAD", help=text)
    text = "Keep noise and lone spikes. By default they are removed, with a warning."
    group.add_argument("--raw", action="store_true", help=text)
    text = "Build the path from a spline (the default), or from the GDMP paper's Gaussians (rbf)."
    group.add_argument("--basis", choices=BASES, default="spline", help=text)
    text = "Use this many Gaussians with --basis rbf. By default there are as many as the tolerance needs."
    group.add_argument("--basis-count", type=int, metavar="N", help=text)


def _fitted(files: Sequence[Path], options: Options) -> Skill:
    for value in options.tool_point:
        require_range("A coordinate of the tool point", value, -2, 2, "m")
    reading = {name: getattr(options, name) for name in READING_OPTIONS}
    poses = load_robot(tool_point=options.tool_point).poses
    with progress("Fitting"):
        recordings = [read_recording(file, **reading, forward_kinematics=poses) for file in files]
        recordings = [_from_joints(r, poses) for r in recordings] if options.from_joints else recordings
        skill = fit(recordings, tool_point=options.tool_point, **{name: getattr(options, name) for name in _FITTING})
    warn(skill.report.warnings)
    return skill


def _from_joints(recording: Recording, kinematics: Callable[[Array], Array]) -> Recording:
    """The same recording with the poses that its joints give, which are in the arm's base frame."""
    joints = recording.joints
    if joints is None:
        reasons = "".join(f" {warning}" for warning in recording.warnings if "joints" in warning)
        raise RecordingError(f"{recording.source} has no joints of a Franka, so leave out --from-joints.{reasons}")
    known = np.isfinite(joints).all(axis=1) & joints.any(axis=1)
    poses = np.full((len(joints), 7), np.nan)
    if known.any():
        poses[known] = kinematics(joints[known])
    return replace(recording, position=poses[:, :3], xyzw=poses[:, 3:], frame="")


def run_fit(options: Options) -> None:
    """Fit a skill to one or more recordings of a task.

    A skill is a smooth path that stays within a tolerance of the recording, together with the gripper's actions on the
    way. The command prints the path's length and the largest error of the fit.
    """
    check_output(options.output, *options.recordings)
    skill = _fitted(options.recordings, options)
    save_skill(skill, options.output, overwrite=options.overwrite)
    print(f"{options.output}: {skill.summary()}")


def run_sample(options: Options) -> None:
    """Write a skill's poses at equal steps along its path.

    The table has the columns s, x, y, z, qx, qy, qz and qw, where s is the distance along the path. Lengths are in
    metres. Both ends and each gripper event have a row, and a skill that uses the gripper also has a column for its
    opening. Obstacles are avoided by the tool point only.
    """
    check_output(options.output, options.skill, options.obstacles)
    path = avoid(common.asked_path(load_skill(options.skill), options), common.obstacles(options))
    require_range("The step", options.step, path.length / 5e6, unit="m")
    s = np.append(np.arange(max(np.ceil(path.length / options.step - 1e-4), 1)) * options.step, path.length)
    events, marks = [event.s for event in path.events], path.marks
    if events:
        s = np.union1d(s[np.abs(s[:, None] - events).min(axis=1) > 1e-6], events)
    opening = [np.array([g.width for g in marks.grips])[np.searchsorted(events, s, "right")]] if marks.grips else []
    columns = ["s", *POSE_COLUMNS, *["gripper"] * len(opening)]
    write_table(options.output, columns, marks.first_s + s, path.pose(s), *opening)
    print(f"{options.output}: {len(s)} poses over {path.length:.4f} m")
    common.say_events(path)


def run_simulate(options: Options) -> int:
    """Try teaching, playing and guiding on a simulated Panda, with no ROS.

    The command fits a skill, plays it, and lets a simulated hand push the arm along it. It writes the measured figures
    to summary.json, and a picture to demo.png. It exits with status 1 if the simulated run fails.
    """
    from gdmp_ros.sim.operator import demonstration
    from gdmp_ros.sim.rig import Rig
    from gdmp_ros.sim.story import play_and_guide
    from gdmp_ros.sim.world import World

    rig = Rig(world=World(scene=common.scene(options)))
    if options.recording:
        skill = _fitted([options.recording], options)
    else:
        print("The simulated operator drags the arm through a motion with a pause", flush=True)
        recording = rig.demonstrate(demonstration(rig.arm.pose))
        poses = recording.time, recording.position, recording.xyzw
        write_table(
            options.output / "recording.csv", ["t", *POSE_COLUMNS], *(part for part in poses if part is not None)
        )
        print(f"Wrote {options.output / 'recording.csv'}.")
        skill = fit(recording, **{name: getattr(options, name) for name in _FITTING})
    print(f"Fitted: {skill.summary()}", flush=True)
    if skill.events:
        warn(["The mock has no object for this recording to grasp, so its gripper events are left out."])
    with progress("Simulating"):
        story = play_and_guide(rig, skill.without_gripper())
    return 0 if story.write(options.output) else 1
