"""The commands for what is already there: edit changes a skill, and report describes a logged run."""

from pathlib import Path
from typing import Any

from gdmp_ros.cli.common import Options, add_output, check_output, command, progress, warn
from gdmp_ros.cli.skills import add_reading
from gdmp_ros.fitting.editing.edit import edit
from gdmp_ros.formats.skill_file import load_skill, save_skill
from gdmp_ros.io.recordings import READING_OPTIONS, read_recording
from gdmp_ros.robot.model import load_robot


def add_commands(commands: Any) -> None:
    parser = command(commands, "edit", run_edit, "line.json --replace stretch.csv -o mended.json")
    parser.add_argument("skill", type=Path, metavar="SKILL")
    add_output(parser, "OUT.json")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output file")
    group = parser.add_argument_group("edits, which are made in this order")
    group.add_argument("--keep", nargs=2, type=float, metavar=("S0", "S1"), help="keep only this stretch")
    text = "put a newly taught stretch in place of the one between the places nearest to its ends"
    group.add_argument("--replace", type=Path, metavar="RECORDING", help=text)
    group.add_argument("--append", type=Path, metavar="SKILL", help="join another skill on")
    text = "press on a surface over this stretch; S1 may be inf, and 0 newtons remove the pressing there; repeatable"
    group.add_argument("--press", nargs=3, type=float, action="append", metavar=("S0", "S1", "NEWTONS"), help=text)
    text = "in which the tool pushes, in the base frame: 0 0 -1 for a table (default: the tool's z axis)"
    group.add_argument("--press-direction", nargs=3, type=float, metavar=("X", "Y", "Z"), help=text)
    text = "from S0 to the next gripper event or the end, go into a hole that may be up to RADIUS aside"
    group.add_argument("--insert", nargs=2, type=float, metavar=("S0", "RADIUS"), help=text)
    add_reading(parser)

    parser = command(commands, "report", run_report, "logs/monday -o monday.pdf")
    parser.add_argument("log", type=Path, metavar="LOG", help="the log of a playback or of a guidance")
    text = "a page as .png, .pdf or .svg, or its figures as .json"
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="FILE", help=text)


def run_edit(options: Options) -> None:
    """Write a changed copy of a skill: cut, mended, joined to another, or marked to press or to insert."""
    check_output(options.output, options.skill, options.replace, options.append)
    skill = load_skill(options.skill)
    other = load_skill(options.append) if options.append else None
    with progress("Editing"):
        recording = None
        if options.replace:
            reading = {name: getattr(options, name) for name in READING_OPTIONS}
            poses = load_robot(tool_point=skill.tool_point).poses
            recording = read_recording(options.replace, **reading, forward_kinematics=poses)
        contacts = {"press": options.press or (), "press_direction": options.press_direction, "insert": options.insert}
        edited = edit(skill, keep=options.keep, replace=recording, append=other, **contacts)
    warn(edited.report.warnings)
    save_skill(edited, options.output, overwrite=options.overwrite)
    print(f"{options.output}: {'; '.join(edited.report.edits[len(skill.report.edits) :])}; {edited.summary()}")


def run_report(options: Options) -> None:
    """Draw one page of a logged run: its path, speed, force and tracking error, and the figures of each lap."""
    from gdmp_ros.analysis.reports.report import report

    check_output(options.output, options.log)
    with progress("Reading the log"):
        figures = report(options.log, options.output)
    laps = "" if figures["completed_laps"] is None else f", {figures['completed_laps']} full laps"
    print(f"{options.output}: {figures['distance']:.3f} m in {figures['time']:.2f} s{laps}")
