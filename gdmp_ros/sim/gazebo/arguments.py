"""The user's arguments for `gz sim`. The launch files import this, so it needs no other package."""

import os
import shlex

from gdmp_ros.errors import GdmpError

_EMPTY_WORLD = "empty.sdf"  # gazebo.launch.py names it by default, and our world takes its place
_WORLD_SUFFIXES = (".sdf", ".world")


def gazebo_arguments(text: str) -> list[str]:
    """The words of `mock.gazebo_arguments`, checked. Where there is no screen, Gazebo opens no window."""
    try:
        words = [word for word in shlex.split(text) if word != _EMPTY_WORLD]
    except ValueError as error:
        raise GdmpError(f"Gazebo's arguments {text!r} cannot be read ({error}). Mend their quotes.") from error
    if worlds := [word for word in words if word.endswith(_WORLD_SUFFIXES)]:
        raise GdmpError(
            f"Gazebo cannot be given the world {worlds[0]}, as its world is made from the arm and the scene. "
            "Leave it out, and put its solids into a scene file."
        )
    if "-g" in words:
        raise GdmpError("With -g Gazebo would open a window and simulate nothing. Leave it out.")
    has_screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return words if has_screen or "-s" in words else ["-s", *words]
