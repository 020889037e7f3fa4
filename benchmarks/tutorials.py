"""Follow a tutorial as its reader does, with the commands on its page, and watch the measured arm meanwhile."""

import re
import shlex
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from std_srvs.srv import Trigger

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.msg import State
from gdmp_ros.nodes.bringup.executables import NAMESPACE
from gdmp_ros.nodes.tools.client import Client, wait_until
from gdmp_ros.srv import MockOperator

ROOT = Path(__file__).parents[1]
TUTORIALS = ROOT / "docs/tutorials"
_PATIENCE = 1200.0  # only ends a tutorial that hangs [s]


@dataclass(frozen=True, eq=False)
class Followed:
    """What happened while a tutorial's program ran. Each array has a row for each of the generator's states.

    Attributes:
        printed: What the program wrote.
        t: The simulated time [s].
        mode: The generator's mode.
        position: The measured position of the tool point [m].
        joints: The measured joint angles [rad].
        force: The measured force on the tool, in base axes [N].
        objects: The true position of each of the mock's objects at the end, by name [m].
    """

    printed: str
    t: Array
    mode: Array
    position: Array
    joints: Array
    force: Array
    objects: dict[str, Array]

    def stretches(self, *modes: str) -> list[Array]:
        """The rows of each unbroken stretch in which the generator was in one of these modes."""
        rows = np.flatnonzero(np.isin(self.mode, modes))
        return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []


def command(page: Path, beginning: str) -> list[str]:
    """The first command on a tutorial's page that `scripts/ros-env` runs, and that has this beginning."""
    return shlex.split(re.findall(rf"^scripts/ros-env (?:--with \w+ )*({beginning}.*)", page.read_text(), re.M)[0])


def follow(number: int, folder: Path) -> Followed:
    """Follow the tutorial with that number. `folder` stands for the clone, and keeps the skills."""
    (page,) = TUTORIALS.glob(f"{number:02}-*.md")
    return follow_page(page, folder)


def follow_page(page: Path, folder: Path) -> Followed:
    """Save the files that a page tells its reader to save, start its nodes, and run its program, all in `folder`."""
    for name, content in re.findall(r"Save [\w ]+ as `(\S+)`:\n\n```\w+\n(.*?)```", page.read_text(), re.DOTALL):
        (folder / name).write_text(content)
    for name in ("config", "examples"):
        if not (folder / name).exists():
            (folder / name).symlink_to(ROOT / name)
    log = folder / f"{page.stem}.log"
    with _running(command(page, "gdmp up"), log) as nodes, Client(NAMESPACE) as client:
        states = client.listen(State, "state")
        wait_until(lambda: nodes.poll() is not None or _is_ready(client, states), _PATIENCE, "the nodes")
        if nodes.poll() is not None:
            raise GdmpError(f"The nodes of {page.name} have ended.\n{log.read_text()}")
        first = len(states)
        program = command(page, "python ")
        done = subprocess.run(program, cwd=folder, capture_output=True, text=True, timeout=_PATIENCE)
        if done.returncode:
            raise GdmpError(f"{program[1]} failed.\n{done.stdout}{done.stderr}\nThe nodes wrote:\n{log.read_text()}")
        world = client.demand(MockOperator, "mock_panda/operator", task="look")
        return _followed(done.stdout, states[first:], world)


@contextmanager
def _running(arguments: list[str], log: Path) -> Iterator["subprocess.Popen[bytes]"]:
    with (
        log.open("w") as output,
        subprocess.Popen(arguments, cwd=log.parent, stdout=output, stderr=subprocess.STDOUT) as process,
    ):
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)


def _is_ready(client: Client, states: list[Any]) -> bool:
    """A reader takes some seconds to change terminals. Here the mock's feedback shows that the nodes have met."""
    return bool(states and states[-1].pose and states[-1].joints) and client.call(Trigger, "tare").success


def _followed(printed: str, states: list[Any], world: Any) -> Followed:
    states = [state for state in states if state.pose and state.joints]
    objects = dict(zip(world.object_names, np.reshape(world.object_poses, (-1, 7))[:, :3], strict=True))
    if world.cube:
        objects["cube"] = np.array(world.cube[:3])
    return Followed(
        printed=printed,
        t=np.array([state.header.stamp.sec + state.header.stamp.nanosec / 1e9 for state in states]),
        mode=np.array([state.mode for state in states]),
        position=np.array([state.pose[:3] for state in states]),
        joints=np.array([state.joints for state in states]),
        force=np.array([[state.wrench.force.x, state.wrench.force.y, state.wrench.force.z] for state in states]),
        objects=objects,
    )
