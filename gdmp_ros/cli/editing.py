"""The commands for what is already there: edit changes a skill, and report describes a logged run."""

from pathlib import Path
from typing import Any

from gdmp_ros.cli.common import ARC_LENGTH, Options, add_output, check_output, command, progress, warn
from gdmp_ros.cli.skills import add_reading
from gdmp_ros.fitting.editing.edit import edit
from gdmp_ros.formats.skill_file import load_skill, save_skill
from gdmp_ros.io.recordings import READING_OPTIONS, read_recording
from gdmp_ros.robot.model import load_robot


def add_commands(commands: Any) -> None:
    parser = command(commands, "edit", run_edit, "line.json --replace stretch.csv -o mended.json")
    parser.add_argument("skill", type=Path, metavar="SKILL", help="The skill file to start from. It stays as it is.")
    add_output(parser, "OUT.json", "Write the changed skill to this file.")
    parser.add_argument("--overwrite", action="store_true", help="Replace the output file if it exists.")
    group = parser.add_argument_group("edits", f"The edits are made in this order. {ARC_LENGTH}")
    text = "Keep only the stretch between these two arc lengths, in metres."
    group.add_argument("--keep", nargs=2, type=float, metavar=("S0", "S1"), help=text)
    text = "Put in a newly taught stretch. It replaces the stretch between the two places that are nearest to its ends."
    group.add_argument("--replace", type=Path, metavar="RECORDING", help=text)
    text = "Join this skill on at the end. A straight move bridges any gap."
    group.add_argument("--append", type=Path, metavar="SKILL", help=text)
    text = (
        "Press on a surface with this force between the arc lengths S0 and S1, in metres. S1 may be inf, for the "
        "end. A force of 0 removes the pressing there. You can repeat this option."
    )
    group.add_argument("--press", nargs=3, type=float, action="append", metavar=("S0", "S1", "NEWTONS"), help=text)
    text = "Press in this direction of the base frame, such as 0 0 -1 for a table. The default is the tool's z axis."
    group.add_argument("--press-direction", nargs=3, type=float, metavar=("X", "Y", "Z"), help=text)
    text = (
        "Go into a hole, from the arc length S0 to the next gripper event or the end. The hole may be up to RADIUS "
        "from where it was taught. Both are in metres, and a radius of 0 removes the insertion."
    )
    group.add_argument("--insert", nargs=2, type=float, metavar=("S0", "RADIUS"), help=text)
    add_reading(parser)

    parser = command(commands, "report", run_report, "logs/monday -o monday.pdf")
    text = "The directory that the log option of play, run, guide or calibrate has made."
    parser.add_argument("log", type=Path, metavar="LOG", help=text)
    text = "Write to this file. A .png, .pdf or .svg file gets the page, and a .json file gets the figures."
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="FILE", help=text)


def run_edit(options: Options) -> None:
    """Write a changed copy of a skill.

    You can cut the skill short, teach a stretch again, join another skill on, or mark where it presses or inserts. The
    options for reading a recording apply to the file in --replace.
    """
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
    """Make a one-page report of a logged run.

    The page shows the path, the speed, the force and the tracking error, and lists the figures of each lap.
    """
    from gdmp_ros.analysis.reports.report import report

    check_output(options.output, options.log)
    with progress("Reading the log"):
        figures = report(options.log, options.output)
    laps = "" if figures["completed_laps"] is None else f", {figures['completed_laps']} full laps"
    print(f"{options.output}: {figures['distance']:.3f} m in {figures['time']:.2f} s{laps}")
