"""An arm with a UR5's joints, as in ur_description. Its collision meshes are cylinders with as many triangles."""

from pathlib import Path

import numpy as np

from gdmp_ros import Limits, load_robot
from gdmp_ros.robot.model import Robot

UR5_LIMITS = Limits({"joints": {"velocity": 3, "acceleration": 10}})
# Each joint's origin, pitch, axis and range; and the ends and the radius of its link's cylinder [m, rad].
_LINKS = [
    ("0 0 0.089159", 0.0, "0 0 1", 2 * np.pi, (0, 0, -0.06), (0, 0, 0.065), 0.06),
    ("0 0.13585 0", np.pi / 2, "0 1 0", 2 * np.pi, (0, 0, -0.06), (0, 0, 0.48), 0.055),
    ("0 -0.1197 0.425", 0.0, "0 1 0", np.pi, (0, 0, -0.055), (0, 0, 0.43), 0.04),
    ("0 0 0.39225", np.pi / 2, "0 1 0", 2 * np.pi, (0, 0.093, -0.05), (0, 0.093, 0.045), 0.038),
    ("0 0.093 0", 0.0, "0 0 1", 2 * np.pi, (0, -0.05, 0.09465), (0, 0.045, 0.09465), 0.038),
    ("0 0 0.09465", 0.0, "0 1 0", 2 * np.pi, (0, 0.047, 0), (0, 0.0823, 0), 0.038),
]
_SIDES, _RINGS = 40, 12  # about 1000 triangles


def ur5(folder: Path) -> Robot:
    """Its files are written into `folder`, and have to stay there until its first plan."""
    inertial = '<inertial><mass value="2"/><inertia ixx=".01" iyy=".01" izz=".01" ixy="0" ixz="0" iyz="0"/></inertial>'
    text = '<robot name="ur5"><link name="l0"/><link name="tool0"/>'
    for n, (origin, pitch, axis, reach, first, second, radius) in enumerate(_LINKS, 1):
        (folder / f"l{n}.obj").write_text(_cylinder(first, second, radius))
        text += (
            f'<link name="l{n}">{inertial}<collision><geometry><mesh filename="l{n}.obj"/></geometry></collision>'
            f'</link><joint name="j{n}" type="revolute"><parent link="l{n - 1}"/><child link="l{n}"/>'
            f'<origin xyz="{origin}" rpy="0 {pitch} 0"/><axis xyz="{axis}"/>'
            f'<limit lower="{-reach}" upper="{reach}" effort="150" velocity="3"/></joint>'
        )
    text += '<joint name="flange" type="fixed"><parent link="l6"/><child link="tool0"/>'
    (folder / "ur5.urdf").write_text(f'{text}<origin xyz="0 0.0823 0" rpy="{-np.pi / 2} 0 0"/></joint></robot>')
    return load_robot(str(folder / "ur5.urdf"), tip_link="tool0")


def _cylinder(first: tuple[float, ...], second: tuple[float, ...], radius: float) -> str:
    """A Wavefront mesh. Its axis is at right angles to x."""
    across = np.cross([1, 0, 0], np.subtract(second, first))
    angles = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)
    ring = np.outer(np.cos(angles), [1, 0, 0]) + np.outer(np.sin(angles), across / np.linalg.norm(across))
    vertices = (np.linspace(first, second, _RINGS)[:, None] + radius * ring).reshape(-1, 3)
    numbers = np.arange(1, len(vertices) + 1).reshape(_RINGS, _SIDES)
    beside = np.roll(numbers, 1, axis=1)
    walls = np.stack([numbers[:-1], beside[:-1], beside[1:], numbers[1:]], axis=-1).reshape(-1, 4)
    faces = [*walls, numbers[0], numbers[-1]]
    lines = [f"v {x} {y} {z}" for x, y, z in vertices] + [f"f {' '.join(map(str, face))}" for face in faces]
    return "\n".join(lines) + "\n"
