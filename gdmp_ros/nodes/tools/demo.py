"""The demo: start the four nodes, and teach, fit, play, guide, pick, place and wipe through the Python client."""

import argparse
import math
import signal
import sys
import tempfile
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from scipy.spatial.transform import Rotation

from gdmp_ros.analysis.log import Log
from gdmp_ros.analysis.story import Story
from gdmp_ros.api import plan
from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.formats.cdr import unpack
from gdmp_ros.formats.skill_file import save_skill
from gdmp_ros.geometry.rotations import HAND_DOWN
from gdmp_ros.geometry.scene import Scene
from gdmp_ros.msg import State
from gdmp_ros.nodes.bringup import executables, presets
from gdmp_ros.nodes.bringup.up import Nodes
from gdmp_ros.nodes.tools.client import wait_until
from gdmp_ros.nodes.tools.connect import connect
from gdmp_ros.nodes.tools.connection import Connection

SKILL = "demo"
_WIPE_START = (0.57, -0.125, 0.02)  # over the table, between the cube and the board; the fingertips are 10 mm lower [m]
_ONTO_THE_BOARD = (0.12, 0.0, 0.02)  # from there to the height of its middle [m]
_WIPING_FORCE = 8.0  # [N]
_FORCE_TOLERANCE = 1.0  # for the mean: the simulated operator's error and the replay's together [N]


def _say(step: int, text: str) -> None:
    print(f"[{step}/7] {text}", flush=True)


def _table(messages: list[bytes]) -> Array:
    return np.array([(stamp / 1e9, *pose) for stamp, pose, _ in (unpack(message, 7) for message in messages)])


def _log(states: list[Any], targets: Array, poses: Array) -> Log:
    """The states, each with the target and the measured pose at its stamp."""
    rows = []
    for state in states:
        t = state.header.stamp.sec + state.header.stamp.nanosec / 1e9
        p, q, f, m = state.intended.position, state.intended.orientation, state.wrench.force, state.wrench.torque
        target, pose = (
            table[min(int(np.searchsorted(table[:, 0], t)), len(table) - 1), 1:] for table in (targets, poses)
        )
        intended, load = (p.x, p.y, p.z, q.x, q.y, q.z, q.w), (f.x, f.y, f.z, m.x, m.y, m.z)
        rows.append([t, state.s, state.s_dot, state.tangential_force, *intended, *target, *pose, *load])
    return Log.of(rows)


def tell(arm: Connection, recording: Path | None, scene: Scene, skills: Path) -> Story:
    states = arm.link.listen(State, "state")
    targets, poses = (arm.link.listen(PoseStamped, topic, raw=True) for topic in ("target_pose", "current_pose"))
    wait_until(lambda: states and poses, 60, "the nodes to start")
    if recording is None:
        _say(2, "Teaching: the simulated operator drags the arm through a motion with a pause")
        with arm.recording():
            arm.operator("demonstrate")
    else:
        _say(2, f"Teaching from {recording}")
    skill = arm.fit(SKILL, *([recording.absolute()] if recording else []), overwrite=True)
    _say(3, " ".join([f"Fitted: {skill.summary()}.", *skill.report.warnings]))
    if skill.events:
        print("      The mock has no object for this recording to grasp, so its gripper events are left out.")
        save_skill(skill := skill.without_gripper(), skills / f"{SKILL}.json", overwrite=True)

    _say(4, "Playing it time-optimally")
    result = arm.play(SKILL)
    played, streamed = [state for state in states if state.mode in ("playing", "settling")], _table(targets)
    rate = (len(streamed) - 1) / (streamed[-1, 0] - streamed[0, 0])
    print(f"      {result.message} {rate:.0f} targets a simulated second.")

    _say(5, arm.guide(SKILL))
    for task in ("forward", "back"):
        print(f"      The simulated operator pushes {task}", flush=True)
        arm.operator(task)
    arm.stop()
    arm.link.stop_listening()
    tables = _table(targets), _table(poses)
    guided = _log([state for state in states if state.mode == "guiding"], *tables)
    return Story(skill, plan(skill, scene=scene), _log(played, *tables), guided, scene, {"targets_per_second": rate})


def pick_and_place(arm: Connection) -> float:
    """Returns how far from the taught place the replay sets the cube down [m]."""
    _say(6, "Teaching a pick and place: the simulated operator carries a cube across the table")
    x, y, z, *_ = arm.operator("put_cube")
    with arm.recording():
        arm.operator("reach_cube")
        arm.grasp()
        arm.operator("carry_cube")
        arm.release()
        taught = arm.operator("withdraw")
    skill = arm.fit("pick", overwrite=True)
    print(f"      Fitted: {skill.summary()}.\n      The cube is put 10 cm away, and turned by 40°", flush=True)
    turned = Rotation.from_euler("z", 40, degrees=True) * Rotation.from_quat(HAND_DOWN)
    cube = arm.operator("put_cube", pose=[x + 0.1, y, z, *turned.as_quat()])
    print("      " + arm.play("pick", via=[(skill.events[0].s, cube)]).message)
    error = math.dist(arm.operator("look")[:3], taught[:3])
    print(f"      The cube lies {error * 1e3:.2f} mm from the taught place.")
    return error


def wipe(arm: Connection) -> float:
    """Returns the mean force with which the replay has pressed [N]."""
    _say(7, f"Teaching a wipe: the simulated operator strokes the level table with {_WIPING_FORCE:g} N")
    arm.set_scene(presets.config_directory() / "scenes/demo_board.yaml")
    with arm.recording():
        arm.operator("wipe", pose=_WIPE_START, force=[_WIPING_FORCE], duration=2.0)
    skill = arm.fit("wipe", overwrite=True, forces=True)
    print(f"      Fitted: {skill.summary()}.\n      The level stroke is moved onto a board that is tilted by 1°")
    start, goal = skill.path.pose_at(np.array([0.0, 1.0]))[:, :3] + _ONTO_THE_BOARD
    result = arm.play("wipe", start=start, goal=goal)
    print(f"      {result.message}", flush=True)
    if not abs(result.force - _WIPING_FORCE) <= _FORCE_TOLERANCE:
        raise GdmpError(f"The wipe pressed with {result.force:.1f} N, and was taught with {_WIPING_FORCE:g} N.")
    return result.force


def _await_page(nodes: Nodes) -> None:
    """Pass on the page's link, and wait until somebody has opened it."""
    for line in map(bytes.decode, nodes.start_view(piped=True).stdout or ()):
        if line.strip() == executables.PAGE_OPEN:
            return
        if "http" in line:
            print(f"      {line.strip()}\n      The demo begins when the page is open.", flush=True)
    raise GdmpError("The page did not start, for the reason above.")


def _perform(arm: Connection, options: argparse.Namespace, skills: Path) -> int:
    """Returns the exit status."""
    story = tell(arm, options.recording, arm.scene(), skills)
    if options.recording:
        _say(6, "The pick and place is left out, as it needs the demo's own table")
        _say(7, "The wipe is left out too")
    else:
        story = replace(story, placing_error=pick_and_place(arm))
        story = replace(story, extra=story.extra | {"wiping_force_n": wipe(arm)})
    return 0 if story.write(options.out) else 1


def _perform_and_stay(arm: Connection, options: argparse.Namespace, skills: Path) -> int:
    """With the page, whose Stop may well cut the demo short."""
    try:
        status = _perform(arm, options, skills)
    except GdmpError as error:
        print(f"demo: {error}", file=sys.stderr)
        status = 2
    arm.close()
    print(f"The arm is yours, on the page. Its skills are kept in {skills}. Ctrl-C ends it.", flush=True)
    with suppress(KeyboardInterrupt):
        signal.pause()
    return status


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="?", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--view", action="store_true", help="show it on the browser page, and stay for that")
    parser.add_argument("--sim", choices=("mujoco", "gazebo"), default="mujoco", help="the mock's physics engine")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _say(1, "Starting teacher, player, generator and mock_panda" + " in Gazebo" * (options.sim == "gazebo"))
        options.out.mkdir(parents=True, exist_ok=True)
        for stale in ("summary.json", "demo.png"):
            (options.out / stale).unlink(missing_ok=True)
        files = presets.parameter_files("mock")
        # Somebody's own recording was made in another cell.
        scene_file = "" if options.recording else str(presets.config_directory() / "scenes/demo.yaml")
        with (
            nullcontext(str(options.out.absolute() / "skills"))
            if options.view
            else tempfile.TemporaryDirectory() as skills,
            (options.out / "nodes.log").open("w") as output,
            Nodes(
                executables.node_names(mock=True),
                executables.NAMESPACE,
                files,
                {
                    "skill_directory": skills,
                    "scene_file": scene_file,
                    "mock.lock_step": True,
                    "mock.engine": options.sim,
                },
                output,
            ) as nodes,
            connect(executables.NAMESPACE, timeout=60) as arm,
        ):
            if options.view:
                _await_page(nodes)
            return (_perform_and_stay if options.view else _perform)(arm, options, Path(skills))
    except GdmpError as error:
        print(f"demo: {error} The nodes' output is in {options.out / 'nodes.log'}.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
