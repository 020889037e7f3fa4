"""The Panda's default base frame and tool point. The launch files read these, so this imports nothing."""

BASE_FRAME = "panda_link0"
HAND_TOOL_POINT = (0.0, 0.0, 0.1034)
# What the drivers call the base of a single Franka. A URDF's link comes before `base`, which may be only a label.
# `base_link` and `world` are left out, as they often name a mobile base or the floor.
FRANKA_BASES = ("panda_link0", "fr3_link0", "fer_link0", "base")


def same_base(first: str, second: str) -> bool:
    """Whether two frames are the same one, or are two drivers' labels for a Franka's base."""
    return first == second or (first in FRANKA_BASES and second in FRANKA_BASES)
