"""Tell a tool that slides on a surface from any other load, and find the surface's normal force.

A surface pushes across the path in a steady direction, and its friction opposes the motion. A guiding hand pushes along
the motion, and to changing sides. A weight pulls straight down. And the tool does not pass through a surface.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_closing, find_objects, gaussian_filter1d, label

from gdmp_ros.arrays import Array, norms
from gdmp_ros.fitting.contacts.rules import ALONG, FORCES
from gdmp_ros.geometry import rotations

TOUCHING = 2.0  # a contact reaches this somewhere, and lasts while it is over the least force of a press [N]
SHORTEST = 0.02  # a shorter contact is a bump [m]
_DIP = 0.006  # a gap up to this long is a reversal or a dip of the force, and no end of the contact [m]
_FORCE_SMOOTHING = 0.003  # a standard deviation, so the force is smoothed over about a centimetre [m]
_NORMAL_SMOOTHING = 0.01  # likewise. It evens out the tremor in the heading, and still follows a bowl [m]
_EDGE = 0.003  # at each end of a contact, the force is still rising while the hand rests [m]
_MOST_FRICTION = 1.2  # a little more than rubber's coefficient
_STEADY = 0.9  # the length of the mean of nearby directions of the normal force, which then scatter by 25°
_MOST_DRIVE = 0.15  # of the normal force may drive the tool on, as a sensor's error does. A surface never does
_HANGING = np.cos(np.radians(30))  # a load this near to straight down is a weight
# A recording's readings err in proportion to its strong forces, as a slow filter's tail does. So a contact ends below
# this share of them, and has to reach twice as much. That leaves 3 N beside 12 N well clear.
_FAINT = 0.1
_BEYOND = 0.03  # before and after a contact, where the tool must not lie under the surface [m]
_UNDER = 0.003  # by more than this on average, which allows for a surface that curves away [m]


class Steps(NamedTuple):
    """A recording at equal steps of the tool point's way.

    Attributes:
        spacing: Of the steps [m].
        position: At each step.
        xyzw: The tool's orientation at each step.
        headings: The direction of the motion. It is shorter than 1 at a corner or a reversal.
        loads: The force on the tool, in base axes [N].
        at_ends: That force as the recording begins and as it ends, where the tool may rest.
        events: The steps at which the gripper acts.
    """

    spacing: float
    position: Array
    xyzw: Array
    headings: Array
    loads: Array
    at_ends: Array
    events: tuple[int, ...]


class Slides(NamedTuple):
    """What was found in a load.

    Attributes:
        normal: The surface's normal force on the tool at each step, in base axes. It is zero off the surface [N].
        explained: The share of the squared load that those forces and one coefficient of friction explain.
        pressing: The share that the normal forces explain alone.
        others: The length of the way with a steady load across it that is no surface's [m].
    """

    normal: Array
    explained: float
    pressing: float
    others: float

    @property
    def touching(self) -> Array:
        return np.asarray(self.normal.any(axis=1))


def runs(mask: Array) -> list[slice]:
    """The stretches on which it is true."""
    return [found for (found,) in find_objects(label(mask)[0])]


def find_slides(steps: Steps, loads: Array) -> Slides:
    """`loads` are the steps' own, without their bias."""
    spacing = steps.spacing
    headings = rotations.unit(steps.headings)
    along = np.sum(loads * headings, axis=1)
    across = loads - along[:, None] * headings
    sliding = (norms(across) > FORCES[0]) & (np.abs(along) < _MOST_FRICTION * norms(across))
    # The heading at a corner is neither of the two between which the friction changes, so it counts for less.
    across *= (sliding * norms(steps.headings) ** 8)[:, None]
    mean = gaussian_filter1d(across, _NORMAL_SMOOTHING / spacing, axis=0)
    steady = norms(mean) > _STEADY * gaussian_filter1d(norms(across), _NORMAL_SMOOTHING / spacing)
    normals = rotations.unit(mean)
    forces = np.sum(loads * normals, axis=1)
    faint = _FAINT * float(np.quantile(forces[forces > TOUCHING], 0.9)) if forces.max() > TOUCHING else 0.0
    touching = sliding & steady & (forces > max(FORCES[0], faint))
    touching &= np.abs(np.sum(normals * headings, axis=1)) < ALONG
    dip = round(_DIP / spacing) + 1
    touching = binary_closing(np.pad(touching, dip), np.ones(dip))[dip:-dip]

    normal = np.zeros_like(loads)
    others = 0.0
    for run in runs(touching):
        length = (run.stop - run.start) * spacing
        if length < SHORTEST or (profile := _profile(forces[run], spacing)).max() < TOUCHING:
            continue
        drives = along[run].mean() > _MOST_DRIVE * profile.mean()
        hangs = np.median(normals[run, 2]) < -_HANGING
        if drives or hangs or profile.max() < 2 * faint or not _is_on_a_surface(steps, normals, loads, run):
            others += length
            continue
        normal[run] = np.maximum(profile, FORCES[0])[:, None] * normals[run]
    size = norms(normal)
    friction = max(-float(along @ size) / (float(size @ size) or 1.0), 0.0) * size[:, None] * headings
    total = float(np.sum(loads**2)) or 1.0
    explained = 1 - float(np.sum((loads - normal + friction) ** 2)) / total
    return Slides(normal, explained, float(size @ size) / total, others)


def _is_on_a_surface(steps: Steps, normals: Array, loads: Array, run: slice) -> bool:
    """A little before and after a contact, the tool is not under the surface. Above it, the load is less than on it."""
    ends = np.array([run.start, run.stop - 1])
    beyond = (ends + np.array([-1, 1]) * round(_BEYOND / steps.spacing)).clip(0, len(normals) - 1)
    heights = np.sum((steps.position[beyond] - steps.position[ends]) * normals[ends], axis=1)
    loaded_in_the_air = (heights > _BEYOND / 2) & (norms(loads[beyond]) > norms(loads[run]).mean())
    return bool(heights.mean() > -_UNDER and not loaded_in_the_air.any())


def _profile(forces: Array, spacing: float) -> Array:
    edge = min(round(_EDGE / spacing), (len(forces) - 1) // 2)
    inner = np.pad(forces[edge : len(forces) - edge], edge, "edge")
    return gaussian_filter1d(inner, _FORCE_SMOOTHING / spacing)
