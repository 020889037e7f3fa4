"""What an arm looks like: its visual meshes where they are installed, and otherwise the shapes of its URDF."""

from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull

from gdmp_ros.arrays import Array
from gdmp_ros.robot.body import TOOL, Part, coal, placed, share_folders, urdf_parts
from gdmp_ros.robot.model import Robot

# Where releases of franka_description, and MoveIt's resources, keep the links' meshes.
_ARM_MESHES = {
    "panda": (
        "franka_description/meshes/robot*/fer/visual",
        "franka_description/meshes/visual",
        "moveit_resources_panda_description/meshes/visual",
    ),
    "fr3": ("franka_description/meshes/robot*/fr3/visual",),
}
_HAND_MESHES = "franka_description/meshes/robot_ee/franka_hand_white/visual"
_FINGER_ROOT = 0.0584  # along the hand's z, by franka_description [m]


class Surface(NamedTuple):
    """Triangles in the frame of the link that `joint` moves. A finger shifts by `slide` times the opening."""

    joint: int
    vertices: Array
    faces: Array
    slide: Array | None = None
    dark: bool = False


class Appearance(NamedTuple):
    surfaces: list[Surface]
    meshes: bool  # they are the maker's, and not our simple shapes


def appearance(robot: Robot) -> Appearance:
    """Of a Franka whose meshes are not installed, it has only the tool. The page has shapes for the rest."""
    tool = [part for part in robot.body.shapes.moving if part.name == TOOL and robot.hand is None]
    with suppress(ValueError, RuntimeError):  # a mesh is missing or damaged
        if robot.body.urdf is None:
            return Appearance(_franka_meshes(robot) + list(map(_surface, tool)), True)
        if parts := urdf_parts(robot.model, robot.body.urdf, pin.GeometryType.VISUAL):
            return Appearance(list(map(_surface, parts + tool)), True)
    if robot.body.urdf is not None:
        return Appearance(list(map(_surface, robot.body.shapes.moving)), False)
    return Appearance(list(map(_surface, tool)), False)


def _franka_meshes(robot: Robot) -> list[Surface]:
    def loaded(name: str, joint: int, patterns: tuple[str, ...], height: float = 0.0) -> Part:
        files = (file for share in share_folders() for p in patterns for file in Path(share).glob(f"{p}/{name}.dae"))
        if (file := next(files, None)) is None:
            raise ValueError(f"{name}.dae is not installed")
        return Part(name, joint, placed((0, 0, height)), coal.MeshLoader().load(str(file)))

    arm = _ARM_MESHES[robot.name]
    links = [_surface(loaded(f"link{joint}", joint, arm)) for joint in range(8)]
    if robot.hand is None:
        return links
    hand = (_HAND_MESHES, *arm)
    finger = _surface(loaded("finger", 7, hand, _FINGER_ROOT))._replace(dark=True)
    return links + hand_surfaces(robot, _surface(loaded("hand", 7, hand)), finger)


def hand_surfaces(robot: Robot, palm: Surface, left_finger: Surface) -> list[Surface]:
    """Both are given in the hand's frame. The right finger is the left one, turned half round."""
    if robot.hand is None:
        return []
    surfaces = [_placed(palm, robot.hand.homogeneous)]
    for side in (1.0, -1.0):
        frame = robot.hand.homogeneous @ np.diag([side, side, 1.0, 1.0])
        surfaces.append(_placed(left_finger, frame)._replace(slide=frame[:3, 1] / 2))
    return surfaces


def _surface(part: Part) -> Surface:
    return _placed(Surface(part.joint, *_triangles(part.shape)), part.placement)


def _placed(surface: Surface, frame: Array) -> Surface:
    return surface._replace(vertices=surface.vertices @ frame[:3, :3].T + frame[:3, 3])


def _triangles(shape: Any) -> tuple[Array, Array]:
    if isinstance(shape, coal.BVHModelBase):
        triangles = map(shape.tri_indices, range(shape.num_tris))
        return np.array(shape.vertices()), np.array([(corners[0], corners[1], corners[2]) for corners in triangles])
    return convex(_outline(shape))


def convex(*clouds: Array) -> tuple[Array, Array]:
    """The vertices and the outward faces of the hull round all those points."""
    points = np.vstack(clouds)
    hull = ConvexHull(points)
    a, b, c = points[hull.simplices.T]
    inward = np.sum(np.cross(b - a, c - a) * hull.equations[:, :3], axis=1) < 0
    return points, np.where(inward[:, None], hull.simplices[:, ::-1], hull.simplices)


def _outline(shape: Any) -> Array:
    """Points whose convex hull is the shape."""
    if isinstance(shape, coal.Box):
        return np.array(list(product((-1, 1), repeat=3))) * shape.halfSide
    if isinstance(shape, coal.ConvexBase):
        return np.array(shape.points())
    rises = [0.0] if isinstance(shape, coal.Cylinder) else np.linspace(0, 1.3, 4)
    turn, rise = (grid.ravel() for grid in np.meshgrid(np.arange(16) * np.pi / 8, rises))
    cap = shape.radius * np.column_stack([np.cos(turn) * np.cos(rise), np.sin(turn) * np.cos(rise), np.sin(rise)])
    cap[:, 2] += getattr(shape, "halfLength", 0.0)
    return np.vstack([cap, -cap])
