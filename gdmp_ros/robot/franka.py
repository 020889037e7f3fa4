"""Data-sheet figures of the Panda and the FR3. The inertias are those that Gaz et al. (2019) identified on a Panda."""

import re
from typing import Any

import numpy as np
import pinocchio as pin

from gdmp_ros.robot.limits import Limits

# Modified Denavit-Hartenberg parameters a, d, alpha: one row for each joint.
LINKS = [
    (0.0, 0.333, 0.0),
    (0.0, 0.0, -np.pi / 2),
    (0.0, 0.316, np.pi / 2),
    (0.0825, 0.0, np.pi / 2),
    (-0.0825, 0.384, -np.pi / 2),
    (0.0, 0.0, np.pi / 2),
    (0.088, 0.0, np.pi / 2),
]
FLANGE = 0.107
HAND_TURN = -np.pi / 4
HOME = np.array([0, -1, 0, -3, 0, 2, 1]) * np.pi / 4

# What Franka's descriptions and drivers call the arm's frames, after any prefix such as panda_ or left_fr3_.
BASE_LINK = re.compile(r"(.*[_/])?(link0|base|base_link)")
FLANGE_LINK = re.compile(r"(.*[_/])?(link8|flange)")
TOOL_LINK = re.compile(r"(.*[_/])?(tcp|EE|NE|K)")
HAND_LINK = re.compile(rf"(.*[_/])?hand|{TOOL_LINK.pattern}")

# Mass; centre of mass; Ixx, Iyy, Izz; Ixy, Ixz, Iyz. Links 1 to 7, then the hand.
BODIES = [
    (4.970684, (0.003875, 0.002081, -0.04762), (0.70337, 0.70661, 0.009117), (-0.000139, 0.006772, 0.019169)),
    (0.646926, (-0.003141, -0.02872, 0.003495), (0.007962, 0.02811, 0.025995), (-0.003925, 0.010254, 0.000704)),
    (3.228604, (0.027518, 0.039252, -0.066502), (0.037242, 0.036155, 0.01083), (-0.004761, -0.011396, -0.012805)),
    (3.587895, (-0.05317, 0.104419, 0.027454), (0.025853, 0.019552, 0.028323), (0.007796, -0.001332, 0.008641)),
    (1.225946, (-0.011953, 0.041065, -0.038437), (0.035549, 0.029474, 0.008627), (-0.002117, -0.004037, 0.000229)),
    (1.666555, (0.060149, -0.014117, -0.010517), (0.001964, 0.004354, 0.005433), (0.000109, -0.001158, 0.000341)),
    (0.735522, (0.010517, -0.004252, 0.061597), (0.012516, 0.010027, 0.004815), (-0.000428, -0.001196, -0.000741)),
    (0.73, (-0.01, 0.0, 0.03), (0.001, 0.0025, 0.0017), (0.0, 0.0, 0.0)),
]

# The firmware's capsules, from franka_description: the link, the centres of both ends in its frame, and the radius [m].
CAPSULES = [
    (0, (-0.09, 0, 0.06), (-0.06, 0, 0.06), 0.06),
    (1, (0, 0, -0.333), (0, 0, -0.05), 0.06),
    (2, (0, 0, -0.06), (0, 0, 0.06), 0.06),
    (3, (0, 0, -0.22), (0, 0, -0.07), 0.06),
    (4, (0, 0, -0.06), (0, 0, 0.06), 0.06),
    (5, (0, 0, -0.31), (0, 0, -0.21), 0.06),
    (5, (0, 0.08, -0.2), (0, 0.08, -0.06), 0.025),
    (6, (0, 0, -0.07), (0, 0, 0.01), 0.05),
    (7, (0, 0, -0.06), (0, 0, 0.08), 0.04),
    (7, (0.03889, 0.03889, 0.082), (0.04596, 0.04596, 0.082), 0.03),
]
HAND_CAPSULES = [((0, -0.05, 0.04), (0, 0.05, 0.04), 0.04), ((0, -0.05, 0.1), (0, 0.05, 0.1), 0.02)]
FIRMWARE_PADDING = 0.03  # on each radius, in its check for self-collision
# The links that each part can hit, by franka_description's SRDF. They make 24 pairs of capsules.
SELF_COLLISIONS = {"link 5": (0, 1, 2), "link 6": (0, 1), "link 7": (0, 1, 2), "the hand": (0, 1, 2, 5)}
# That description's collision meshes bulge up to 61 mm out of those capsules. Against a scene, these further ones and
# the paddings enclose them to within 2 mm. We fitted them to the meshes, so as to add as little as possible.
FILLING_CAPSULES = [
    (1, (0.004, -0.017, -0.144), (0.001, -0.074, -0.001), 0.06),
    (2, (0.004, -0.144, 0.017), (0.001, -0.001, 0.074), 0.06),
    (2, (0, 0, -0.005), (0, 0, 0.005), 0.07),
    (3, (0.027, 0.013, -0.059), (0.047, 0.027, -0.035), 0.07),
    (4, (-0.055, 0.059, 0.013), (-0.036, 0.035, 0.027), 0.071),
    (5, (-0.002, 0.011, -0.211), (0.0, 0.067, -0.006), 0.071),
    (6, (0.054, -0.004, 0.006), (0.056, 0.02, 0.005), 0.065),
]
LINK_PADDING, WRIST_PADDING = 0.005, 0.015  # of links 2 to 6, and of link 7
# The centre and the edges of boxes in the hand's frame: round its mesh, round the fingers at any opening, and round the
# closed fingers' tips [m].
HAND_BOX = (0, -0.0015, 0.02), (0.064, 0.205, 0.092)
FINGERS_BOX = (0, 0, 0.0857), (0.022, 0.132, 0.0546)
FINGERTIPS_BOX = (0, 0, 0.1037), (0.0175, 0.0304, 0.0186)
# How far one finger and its tip reach outwards from the face that grips. Their other edges are those of the boxes [m].
FINGER_THICKNESS = 0.026
FINGERTIP_THICKNESS = 0.0152

TORQUE = [87.0] * 4 + [12.0] * 3
TORQUE_RATE = 1000.0

# A Panda's joints, after Gaz et al. (2019). The viscous friction and the rotors are round figures for all seven.
COULOMB_FRICTION = np.array([0.27, 0.44, 0.32, 0.64, 0.42, 0.15, 0.28])  # [Nm]
VISCOUS_FRICTION = 0.1  # [Nm s/rad]
ROTOR_INERTIA = 0.1  # [kg m²]
# No source gives these. They assume a tick or two for a message, and that much again for the torque loop [s].
TARGET_DELAY, TORQUE_DELAY = 0.001, 0.003

RANGES = {
    "panda": (
        [-2.8973, -1.7628, -2.8973, -3.0718, -2.8973, -0.0175, -2.8973],
        [2.8973, 1.7628, 2.8973, -0.0698, 2.8973, 3.7525, 2.8973],
    ),
    "fr3": (
        [-2.7437, -1.7837, -2.9007, -3.0421, -2.8065, 0.5445, -3.0159],
        [2.7437, 1.7837, 2.9007, -0.1518, 2.8065, 4.5169, 3.0159],
    ),
}
RATED = {
    "panda": Limits(
        {
            "translation": {"velocity": 1.7, "acceleration": 13, "jerk": 6500},
            "rotation": {"velocity": 2.5, "acceleration": 25, "jerk": 12500},
            "joints": {
                "velocity": [2.175] * 4 + [2.61] * 3,
                "acceleration": [15, 7.5, 10, 12.5, 15, 20, 20],
                "jerk": [7500, 3750, 5000, 6250, 7500, 10000, 10000],
                "torque": TORQUE,
            },
        }
    ),
    "fr3": Limits(
        {
            "translation": {"velocity": 3, "acceleration": 9, "jerk": 4500},
            "rotation": {"velocity": 2.5, "acceleration": 17, "jerk": 8500},
            "joints": {"velocity": [2.62] * 4 + [5.26, 4.18, 5.26], "acceleration": 10, "jerk": 5000, "torque": TORQUE},
        }
    ),
}

# At a distance d from a stop, an FR3 joint may move at sqrt(gain * d) - offset (libfranka's rate_limiting.h).
FR3_STOP_GAIN = np.array([12.0, 5.17, 7.0, 8.0, 34.0, 11.0, 34.0])
FR3_STOP_OFFSET = np.array([0.3, 0.2, 0.2, 0.3, 0.35, 0.35, 0.35])


def inertia_of(body: tuple[Any, ...]) -> Any:
    """Pinocchio's inertia for a row like those of `BODIES`."""
    mass, centre, (xx, yy, zz), (xy, xz, yz) = body
    return pin.Inertia(mass, np.array(centre), np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]))
