"""Where on a path an object is in the hand."""

from dataclasses import replace

from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.tasks.held import Held


def with_held(path: Path, held: Held | None) -> Path:
    """The path with an object in the hand, from each grasp to its release.

    A path with no gripper states holds the object throughout. It gets one state: a grasp of unknown width.

    Args:
        path: A path, as it was taught or adapted.
        held: The object. With None, the path stays as it is.

    Raises:
        GdmpError: The path has gripper states, but none of them is a grasp.
    """
    if held is None:
        return path
    if not isinstance(held, Held):
        raise GdmpError(f"held is {held!r}; give a gdmp_ros.Held, such as Held(mass=0.5, size=(0.04, 0.04, 0.04)).")
    marks = path.marks
    if not marks.grips:
        return path.marked(replace(marks, grips=(Grip(0.0, grasp=True, held=held),)))
    if not any(grip.grasp for grip in marks.grips):
        raise GdmpError(
            "A held object is given, but the motion works the gripper and never grasps anything. "
            "Leave the object out, or teach the skill with a grasp."
        )
    return path.marked(marks.holding(held))
