"""The solids of a scene and the obstacles, as arrays in which all of them are measured at once."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.obstacles import Sphere, require_few
from gdmp_ros.geometry.scene import Scene, label
from gdmp_ros.robot.body import Part, coal, placed

TABLE = "the table"


class Solids:
    """They are numbered from 0: the table, the boxes, the scene's spheres, and then the obstacles."""

    def __init__(self, scene: Scene, obstacles: Sequence[Sphere] = ()) -> None:
        require_few(obstacles)
        self._scene = scene
        self._spheres = (*scene.spheres, *obstacles)
        self._first_box = int(scene.table is not None)
        self.first_sphere = self._first_box + len(scene.boxes)
        self._first_obstacle = self.first_sphere + len(scene.spheres)
        self._centres = np.array([sphere.center for sphere in self._spheres], dtype=float).reshape(-1, 3)
        self._radii = np.array([sphere.radius for sphere in self._spheres], dtype=float)
        self._parts: dict[int, Part] = {}
        if scene.boxes:
            self._rotations = Rotation.from_quat([box.xyzw for box in scene.boxes]).as_matrix()
            self._shifts = np.einsum("mi,mij->mj", [box.center for box in scene.boxes], self._rotations)
            self._half_sides = np.array([box.size for box in scene.boxes]) / 2

    def __len__(self) -> int:
        return self.first_sphere + len(self._spheres)

    def __getitem__(self, number: int) -> Part:
        """Its shape is made on first use, since the arm comes near only a few of a thousand."""
        if number not in self._parts:
            self._parts[number] = self._made(number)
        return self._parts[number]

    def is_obstacle(self, number: int) -> bool:
        return number >= self._first_obstacle

    def distances(self, points: Array) -> Array:
        """Of each point from each solid, as an array (points, solids). It is 0 or less inside a solid [m]."""
        found = np.empty((len(points), len(self)))
        if self._scene.table is not None:
            found[:, 0] = points[:, 2] - self._scene.table
        if self._scene.boxes:
            outside = np.maximum(
                np.abs(points @ self._rotations - self._shifts[:, None]) - self._half_sides[:, None], 0
            )
            found[:, self._first_box : self.first_sphere] = np.sqrt(np.einsum("mni,mni->nm", outside, outside))
        if self._spheres:
            found[:, self.first_sphere :] = cdist(points, self._centres) - self._radii
        return found

    def sphere_gaps(self, part: Part, frames: Array, numbers: Array) -> Array:
        """The gap between a simple part at each of its link's `frames` and the sphere of the number beside it [m]."""
        spheres = numbers - self.first_sphere
        centres = np.einsum("ni,nij->nj", self._centres[spheres] - frames[:, :3, 3], frames[:, :3, :3])
        return distance_from(part, centres) - self._radii[spheres]

    def _made(self, number: int) -> Part:
        scene = self._scene
        if scene.table is not None and number == 0:
            return Part(TABLE, 0, np.eye(4), coal.Halfspace(np.array([0.0, 0.0, 1.0]), float(scene.table)))
        if number < self.first_sphere:
            index = number - self._first_box
            box = scene.boxes[index]
            placement = placed(box.center, self._rotations[index])
            return Part(label("box", index + 1, box.name), 0, placement, coal.Box(*map(float, box.size)))
        index = number - self.first_sphere
        sphere = self._spheres[index]
        name = label("sphere", index + 1, sphere.name)
        if self.is_obstacle(number):
            name = f"the obstacle at ({', '.join(f'{value:.3f}' for value in sphere.center)})"
        return Part(name, 0, placed(sphere.center), coal.Sphere(float(sphere.radius)))


def is_simple(part: Part) -> bool:
    """Whether `distance_from` can measure it."""
    return isinstance(part.shape, (coal.Halfspace, coal.Box, coal.Sphere, coal.Capsule))


def simplified(part: Part) -> Part:
    """The part itself if it is simple, and else a box round it."""
    if is_simple(part):
        return part
    part.shape.computeLocalAABB()
    low, high = part.shape.aabb_local.min_, part.shape.aabb_local.max_
    return Part(part.name, part.joint, part.placement @ placed((low + high) / 2), coal.Box(*(high - low)))


def distance_from(part: Part, points: Array) -> Array:
    """Of each point, given in the frame of the part's link, from a simple part. It is negative inside [m]."""
    shape = part.shape
    # With the point as the last axis, numpy's inner loops are long, and run several times as fast.
    local = part.placement[:3, :3].T @ (points - part.placement[:3, 3]).T
    if isinstance(shape, coal.Halfspace):
        return shape.n @ local - shape.d
    if isinstance(shape, coal.Box):
        beyond = np.abs(local) - shape.halfSide[:, None]
        outside = np.maximum(beyond, 0)
        return np.sqrt(np.einsum("in,in->n", outside, outside)) + np.minimum(beyond.max(axis=0), 0)
    if isinstance(shape, coal.Capsule):
        local[2] = np.maximum(np.abs(local[2]) - shape.halfLength, 0)
    return np.sqrt(np.einsum("in,in->n", local, local)) - shape.radius


def heights(part: Part, table: Part, frames: Array) -> Array:
    """The gap between a simple part and the table, at each of the link's `frames` [m]."""
    shape = part.shape
    ups = frames[:, 2] @ part.placement  # of the part's three axes, and of its centre
    above = ups[:, 3] - table.shape.d
    if isinstance(shape, coal.Box):
        return above - np.abs(ups[:, :3]) @ shape.halfSide
    return above - np.abs(ups[:, 2]) * getattr(shape, "halfLength", 0.0) - shape.radius
