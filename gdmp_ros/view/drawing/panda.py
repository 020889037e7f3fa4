"""A Panda or an FR3 from shapes of our own, for a computer that has none of the maker's meshes.

The sizes are in metres, in each link's frame. They only make the arm recognisable: no check uses them.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.interpolate import PchipInterpolator

from gdmp_ros.arrays import Array
from gdmp_ros.robot.appearance import Appearance, Surface, appearance, convex, hand_surfaces
from gdmp_ros.robot.model import Robot

Point = Sequence[float]
Mesh = tuple[Array, Array]  # vertices and faces
_SIDES = 20  # look round under smooth shading, and are few enough to draw without a graphics card
_BENDS = 10  # rings along a curved limb
_SEAM = 0.004  # half the width of a joint's dark ring
_PROUD = 0.002  # by which a ring stands out, so that it does not flicker through its link

# Curved limbs: the link, and rows of x, y, z and the radius.
_LIMBS = [
    (1, [(0, 0, -0.192, 0.055), (0, -0.002, -0.16, 0.055), (0, -0.045, -0.07, 0.053), (0, -0.064, 0, 0.053)]),
    (2, [(0, -0.194, 0, 0.055), (0, -0.16, 0.002, 0.055), (0, -0.07, 0.045, 0.053), (0, 0, 0.064, 0.053)]),
    (3, [(0, 0, -0.122, 0.055), (0.002, 0.001, -0.1, 0.055), (0.045, 0.035, -0.04, 0.05), (0.0825, 0.055, 0, 0.046)]),
    (4, [(-0.0825, 0.124, 0, 0.055), (-0.08, 0.1, 0.001, 0.055), (-0.038, 0.04, 0.035, 0.05), (0, 0, 0.055, 0.046)]),
    (5, [(0, 0, -0.26, 0.055), (0, 0.002, -0.225, 0.054), (0, 0.045, -0.16, 0.042), (0, 0.082, -0.09, 0.031)]),
    (5, [(0, 0.07, -0.125, 0.03), (0, 0.084, -0.08, 0.031), (0, 0.085, -0.04, 0.033), (0, 0.082, 0, 0.036)]),
    (6, [(0, 0, 0, 0.036), (0.03, 0.004, 0, 0.04), (0.06, 0.01, 0, 0.04), (0.088, 0.014, 0, 0.04)]),
]
# The joints' housings: the link, the flat end, the rounded end, and the radius.
_DRUMS = [
    (1, (0, 0, 0), (0, -0.129, 0), 0.056),
    (2, (0, 0, 0), (0, 0, 0.129), 0.056),
    (3, (0.0825, 0, 0), (0.0825, 0.111, 0), 0.053),
    (4, (0, 0, 0), (0, 0, 0.111), 0.053),
    (5, (0, 0.04, 0), (0, 0.128, 0), 0.047),
    (6, (0, 0, -0.04), (0, 0, 0.05), 0.047),
    (6, (0.088, -0.052, 0), (0.088, 0.08, 0), 0.044),
    (7, (0, 0, 0.052), (0, 0, 0.107), 0.044),
    (7, (0.02, 0.02, 0.08), (0.06, 0.06, 0.08), 0.02),
]
# The dark ring of each joint: the link, the ring's centre on that link's z axis, and the radius.
_RINGS = [(1, -0.192, 0.055), (2, 0, 0.056), (3, -0.122, 0.055), (4, 0, 0.053), (5, -0.26, 0.055), (6, -0.04, 0.047)]
_RINGS += [(7, 0.052, 0.044)]


def looks_of(robot: Robot) -> Appearance:
    """The arm's own meshes or shapes, or else those of this file."""
    found = appearance(robot)
    if found.meshes or robot.body.urdf is not None:
        return found
    return found._replace(surfaces=_links() + found.surfaces + hand_surfaces(robot, _palm(), _left_finger()))


def _links() -> list[Surface]:
    """One white and one dark surface for each link, since every surface costs the browser time in each frame."""
    white = [(0, _base())]
    white += [(link, _limb(np.array(rows))) for link, rows in _LIMBS]
    white += [(link, _drum(*sizes)) for link, *sizes in _DRUMS]  # type: ignore[arg-type]
    surfaces = [_joined(link, [mesh for owner, mesh in white if owner == link]) for link in range(8)]
    surfaces.append(Surface(0, *convex(_footprint(0.0, 1.01), _footprint(0.012, 1.01)), dark=True))
    for link, z, radius in _RINGS:
        surfaces.append(Surface(link, *_ring(z, radius + _PROUD), dark=True))
    return surfaces


def _joined(link: int, meshes: list[Mesh]) -> Surface:
    offsets = np.cumsum([0, *(len(vertices) for vertices, _ in meshes)])
    faces = [faces + offset for (_, faces), offset in zip(meshes, offsets, strict=False)]
    return Surface(link, np.vstack([vertices for vertices, _ in meshes]), np.vstack(faces))


def _circle(centre: Point, radius: float) -> Array:
    """A level one."""
    turn = np.arange(_SIDES) * 2 * np.pi / _SIDES
    return np.add(centre, radius * np.column_stack([np.cos(turn), np.sin(turn), 0 * turn]))


def _footprint(z: float, scale: float) -> Array:
    """The base is round in front, and reaches back to its connectors."""
    return np.vstack([_circle((-0.005, 0, z), 0.08 * scale), _circle((-0.09, 0, z), 0.062 * scale)])


def _base() -> Mesh:
    levels = [_footprint(0.012, 1.0), _footprint(0.02, 1.0), _footprint(0.06, 0.9), _footprint(0.08, 0.75)]
    return convex(*levels, _circle((0, 0, 0.13), 0.058), _circle((0, 0, 0.141), 0.055))


def _limb(rows: Array) -> Mesh:
    curve = PchipInterpolator(np.linspace(0, 1, len(rows)), rows)
    shares = np.linspace(0, 1, _BENDS)
    return _tube(curve(shares)[:, :3], curve(shares, 1)[:, :3], curve(shares)[:, 3])


def _drum(flat: Point, rounded: Point, radius: float) -> Mesh:
    axis = np.subtract(rounded, flat)
    length = np.linalg.norm(axis)
    fillet = min(0.45 * radius, 0.2 * length)
    turn = np.linspace(0, np.pi / 2, 5)
    along = np.concatenate([[0, _SEAM], length - fillet + fillet * np.sin(turn)])
    radii = np.concatenate([[radius, radius], radius - fillet + fillet * np.cos(turn)])
    return _tube(np.add(flat, np.outer(along / length, axis)), np.tile(axis, (len(along), 1)), radii)


def _ring(z: float, radius: float) -> Mesh:
    return convex(_circle((0, 0, z - _SEAM), radius), _circle((0, 0, z + _SEAM), radius))


def _tube(centres: Array, directions: Array, radii: Array) -> Mesh:
    """A closed surface through one circle round each centre, at right angles to its direction."""
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    across = np.eye(3)[np.abs(directions).max(axis=0).argmin()]
    flat = _circle((0, 0, 0), 1.0)[:, :2]
    circles = []
    for centre, direction, radius in zip(centres, directions, radii, strict=True):
        across = across - (across @ direction) * direction  # carried along, so that the tube does not twist
        across /= np.linalg.norm(across)
        circles.append(centre + radius * flat @ [across, np.cross(direction, across)])
    corners = np.arange(len(centres) * _SIDES).reshape(-1, _SIDES)
    beside = np.roll(corners, -1, axis=1)
    first, last = (np.full(_SIDES, corners.size + end) for end in (0, 1))
    faces = [
        (corners[:-1], beside[:-1], beside[1:]),
        (corners[:-1], beside[1:], corners[1:]),
        (first, beside[0], corners[0]),
        (last, corners[-1], beside[-1]),
    ]
    return np.vstack([*circles, centres[[0, -1]]]), np.vstack([np.stack(f, axis=-1).reshape(-1, 3) for f in faces])


def _palm() -> Surface:
    """In the hand's frame: wide along y, with rounded ends, and narrower towards the flange."""
    levels = [
        (0.0, 0.06, 0.024),
        (0.006, 0.072, 0.03),
        (0.02, 0.078, 0.026),
        (0.058, 0.082, 0.02),
        (0.066, 0.08, 0.016),
    ]
    return Surface(7, *convex(*(_circle((0, side * y, z), r) for z, y, r in levels for side in (1, -1))))


def _left_finger() -> Surface:
    """In the hand's frame, and closed. It tapers to its tip, and its flat face grips."""
    root = np.array(list(product((-0.0105, 0.0105), (0.0, 0.026), (0.06, 0.075))))
    tip = np.array(list(product((-0.009, 0.009), (0.0, 0.01), (0.112,))))
    return Surface(7, *convex(root, tip), dark=True)
