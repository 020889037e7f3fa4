"""The demo: start the four nodes, and teach, fit, play and guide through their public interface."""

import argparse
import signal
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Trigger

from gdmp_ros.analysis.log import Log
from gdmp_ros.analysis.story import Story
from gdmp_ros.api import plan
from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.formats.cdr import unpack
from gdmp_ros.formats.scene_file import load_scene
from gdmp_ros.formats.skill_file import parse_skill
from gdmp_ros.geometry.scene import NO_SCENE, Scene
from gdmp_ros.msg import State
from gdmp_ros.nodes.bringup import executables, presets
from gdmp_ros.nodes.bringup.up import Nodes
from gdmp_ros.nodes.tools.client import Client, wait_until
from gdmp_ros.srv import Fit, GetSkill, Guide, MockOperator, StartRecording, StopRecording

SKILL = "demo"


def _say(step: int, text: str) -> None:
    print(f"[{step}/5] {text}", flush=True)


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


def tell(client: Client, recording: Path | None, scene: Scene) -> Story:
    states = client.listen(State, "state")
    targets, poses = (client.listen(PoseStamped, topic, raw=True) for topic in ("target_pose", "current_pose"))
    wait_until(lambda: states and poses and client.service(Fit, "fit").service_is_ready(), 60, "the nodes to start")
    client.action()
    if recording is None:
        _say(2, "Teaching: the simulated operator drags the arm through a motion with a pause")
        client.demand(StartRecording, "start_recording")
        client.demand(MockOperator, "mock_panda/operator")
        print("      " + client.demand(StopRecording, "stop_recording").message)
    else:
        _say(2, f"Teaching from {recording}")
    files = [str(recording.absolute())] if recording else []
    _say(3, client.demand(Fit, "fit", skill=SKILL, recordings=files).message)
    skill = parse_skill(client.demand(GetSkill, "get_skill", skill=SKILL).json, SKILL)

    _say(4, "Playing it time-optimally")
    result = client.result(client.send(skill=SKILL))
    if not result.success:
        raise GdmpError(result.message)
    played, streamed = [state for state in states if state.mode in ("playing", "settling")], _table(targets)
    rate = (len(streamed) - 1) / (streamed[-1, 0] - streamed[0, 0])
    print(f"      {result.message} {rate:.0f} targets a second.")

    _say(5, client.demand(Guide, "guide", skill=SKILL).message)
    for task in ("forward", "back"):
        print(f"      The simulated operator pushes {task}", flush=True)
        client.demand(MockOperator, "mock_panda/operator", 3600, task=task)
    client.demand(Trigger, "stop")
    tables = _table(targets), _table(poses)
    guided = _log([state for state in states if state.mode == "guiding"], *tables)
    return Story(skill, plan(skill, scene=scene), _log(played, *tables), guided, scene, {"targets_per_second": rate})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="?", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _say(1, "Starting teacher, player, generator and mock_panda")
        options.out.mkdir(parents=True, exist_ok=True)
        for stale in ("summary.json", "demo.png"):
            (options.out / stale).unlink(missing_ok=True)
        files = presets.parameter_files("mock")
        # A busy computer can stall the generator, and the arm then overshoots. The demo says so, and goes on.
        lenient = {"play.max_joint_speed": 2.0}
        # Somebody's own recording was made in another cell.
        scene_file = "" if options.recording else str(presets.config_directory() / "scenes/demo.yaml")
        with (
            tempfile.TemporaryDirectory() as skills,
            (options.out / "nodes.log").open("w") as output,
            Nodes(
                executables.node_names(mock=True),
                executables.NAMESPACE,
                files,
                {"skill_directory": skills, "scene_file": scene_file, **lenient},
                output,
            ),
            Client(executables.NAMESPACE, "demo") as client,
        ):
            story = tell(client, options.recording, load_scene(scene_file) if scene_file else NO_SCENE)
        return 0 if story.write(options.out) else 1
    except GdmpError as error:
        print(f"demo: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
