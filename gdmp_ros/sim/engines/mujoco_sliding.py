"""Keeps what slides over a solid of the scene in contact with it.

MuJoCo's convex model of friction pushes a sliding contact apart, in proportion to its speed. A tool that wipes at
0.1 m/s then hops by some micrometres, and its force is a train of pulses that can trip the reflex. De Saxcé's
correction takes that push out of the normal direction again, which leaves Coulomb's law.
"""

from collections.abc import Sequence
from typing import Any

import mujoco
import numpy as np

_EDGES = 4  # of the pyramid that stands for a cone of friction


def keep_sliding(model: Any, data: Any, arm_bodies: int, gripped: Sequence[int]) -> None:
    """Call it between the halves of a step. It concerns the first `arm_bodies` bodies and the `gripped` ones."""
    contacts = data.contact
    geoms = contacts.geom
    bodies = model.geom_bodyid[geoms]
    moving = bodies.max(axis=1)
    carried = moving < arm_bodies
    for body in gripped:
        carried |= moving == body
    for number in np.flatnonzero(carried & (bodies.min(axis=1) == 0)):
        solid = geoms[number, bodies[number].argmin()]
        # The solids that are meshes make up holes, in which the paper's benchmark is measured on MuJoCo as it comes.
        if (row := contacts.efc_address[number]) < 0 or model.geom_type[solid] == mujoco.mjtGeom.mjGEOM_MESH:
            continue
        wanted = data.efc_aref[row:]  # the accelerations that the contact's rows ask for
        if model.opt.cone == mujoco.mjtCone.mjCONE_PYRAMIDAL:
            wanted[:_EDGES] -= wanted[:_EDGES].max() - wanted[:_EDGES].mean()
        else:
            wanted[0] -= contacts.friction[number, 0] * np.hypot(*wanted[1:3])
