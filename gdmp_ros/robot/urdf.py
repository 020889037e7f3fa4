"""Reading a URDF: the chain of joints up to the tool, the joints of its gripper, and the limits that it states."""

from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError
from gdmp_ros.robot.limits import UNLIMITED, Limits

# The range that stands for none. A joint at 3 rad/s would take over half an hour, the longest plan, to use it [rad].
ENDLESS = 6000.0
_RUN_XACRO = "Expand it first, and give the result: xacro {path} > robot.urdf"


class Link(NamedTuple):
    """A link's frame, at `placement` (4×4) on the link that `joint` moves. Joint 0 stands for the base frame."""

    joint: int
    placement: Array


class Description(NamedTuple):
    """What a URDF says of one arm.

    Attributes:
        path: The file.
        model: Pinocchio's model of the chain up to the tip link. All other joints are fixed at zero.
        whole: The model with all joints.
        links: Every link, by its name.
        moved_by: For each link, the last joint of the `whole` model that moves it.
        root: The name of the link that has no parent.
        mimics: For each joint that follows another: the name of that joint, a factor and an offset.
        limits: The joints' velocities and efforts, or None if it states none.
        warnings: What the file has, and was not used.
    """

    path: Path
    model: Any
    whole: Any
    links: dict[str, Link]
    moved_by: dict[str, int]
    root: str
    mimics: dict[str, tuple[str, float, float]]
    limits: Limits | None
    warnings: tuple[str, ...]


def read_urdf(path: Path, tip_link: str, base_link: str = "") -> Description:
    """Read the arm that ends in `tip_link`. A continuous joint becomes one whose range is `ENDLESS`.

    Args:
        path: The file.
        tip_link: The link that carries the tool.
        base_link: A link that no joint of the arm moves. Its frame becomes the model's. By default that is the root.

    Raises:
        GdmpError: The file is no URDF, or has no chain of six or more independent joints up to that link.
    """
    robot = _parsed(path)
    names = [link.get("name", "") for link in robot.findall("link")]
    has_xacro = any("xacro" in element.tag for element in robot.iter())
    has_expressions = any("${" in value for element in robot.iter() for value in element.attrib.values())
    if has_xacro and (has_expressions or tip_link not in names):
        raise _unexpanded(path)
    try:
        whole = pin.buildModelFromXML(
            ElementTree.tostring(_with_ranges(_with_distinct_names(robot, names)), encoding="unicode")
        )
        mimics = _mimics(robot)
    except (ValueError, RuntimeError) as error:
        raise _unexpanded(path) if has_xacro or has_expressions else _unreadable(path, error) from error
    if tip_link not in names:
        raise GdmpError(f"Name the link that carries the tool (--tip-link, tip_link): one of {names}.")
    chain = set(whole.supports[_link(whole, tip_link).joint])
    others = [joint for joint in range(1, whole.njoints) if joint not in chain]
    try:
        model = pin.buildReducedModel(whole, others, pin.neutral(whole))
    except ValueError as error:
        shared = [name for name in whole.names if name in names]
        raise GdmpError(f"In {path}, a joint and a link share a name: {shared}. Rename the link.") from error
    _require_an_arm(model, mimics, f"{path} up to {tip_link}")
    if base_link:
        _move_origin(model, pin.SE3(_link(model, base_link).placement))
    children = {child.get("link") for child in robot.findall("joint/child")}
    left_out = f"What the xacro elements of {path} would add is left out. {_RUN_XACRO.format(path=path)}"
    return Description(
        path=path,
        model=model,
        whole=whole,
        links={name: _link(model, name) for name in names},
        moved_by={name: _link(whole, name).joint for name in names},
        root=next(name for name in names if name not in children),
        mimics=mimics,
        limits=_limits(model),
        warnings=(left_out,) if has_xacro else (),
    )


def _parsed(path: Path) -> ElementTree.Element:
    try:
        content = path.read_bytes()
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from error
    try:
        return ElementTree.fromstring(content)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise _unexpanded(path) if b"<xacro:" in content else _unreadable(path, error) from error


def _unreadable(path: Path, error: Exception) -> GdmpError:
    return GdmpError(f"The robot {str(path)!r} is not panda, fr3 or a readable URDF file ({error}).")


def _unexpanded(path: Path) -> GdmpError:
    return GdmpError(f"{path} is a xacro file, and not yet a URDF. {_RUN_XACRO.format(path=path)}")


def _with_distinct_names(robot: ElementTree.Element, links: list[str]) -> ElementTree.Element:
    """URDF lets a joint have the name of a link, and Pinocchio does not. Nothing needs a fixed joint's name."""
    for joint in robot.findall("joint[@type='fixed']"):
        if joint.get("name") in links:
            joint.set("name", f"{joint.get('name')} (fixed joint)")
    return robot


def _with_ranges(robot: ElementTree.Element) -> ElementTree.Element:
    """Pinocchio would give a continuous joint a cosine and a sine, which do not count its turns."""
    for joint in robot.findall("joint[@type='continuous']"):
        joint.set("type", "revolute")
        limit = joint.find("limit")
        if limit is None:
            limit = ElementTree.SubElement(joint, "limit", effort="0", velocity="0")
        limit.set("lower", str(-ENDLESS))
        limit.set("upper", str(ENDLESS))
    return robot


def _mimics(robot: ElementTree.Element) -> dict[str, tuple[str, float, float]]:
    return {
        joint.get("name", ""): (
            mimic.get("joint", ""),
            float(mimic.get("multiplier", 1)),
            float(mimic.get("offset", 0)),
        )
        for joint in robot.findall("joint")
        for mimic in joint.findall("mimic")
    }


def _link(model: Any, name: str) -> Link:
    frame = model.frames[model.getFrameId(name, pin.FrameType.BODY)]
    return Link(_joint_of(frame), frame.placement.homogeneous)


def _joint_of(frame: Any) -> int:
    return frame.parentJoint if hasattr(frame, "parentJoint") else frame.parent  # the name before Pinocchio 3


def _require_an_arm(model: Any, mimics: dict[str, tuple[str, float, float]], subject: str) -> None:
    names = list(model.names)[1:]
    for name, joint in zip(names, list(model.joints)[1:], strict=True):
        if joint.nq != 1:
            raise GdmpError(f"In {subject}, the joint {name!r} is floating or planar. Make it fixed.")
        if name in mimics:
            raise GdmpError(
                f"In {subject}, the joint {name!r} mimics {mimics[name][0]!r}, and a plan moves each joint by itself. "
                "Name a tip link that lies before that joint."
            )
    if len(names) < 6:
        raise GdmpError(f"{subject} has the joints {names}, and a plan needs at least six joints. Check the tip link.")


def _move_origin(model: Any, origin: Any) -> None:
    """Express the model in the frame that lies at `origin`. Gravity keeps its direction in the room."""
    inverse = origin.inverse()
    model.jointPlacements[1] = inverse * model.jointPlacements[1]
    for number, frame in enumerate(model.frames):
        if number and not _joint_of(frame):
            frame.placement = inverse * frame.placement
            model.frames[number] = frame
    model.gravity = pin.Motion(inverse.rotation @ model.gravity.linear, np.zeros(3))


def _limits(model: Any) -> Limits | None:
    """A URDF must give both figures for each joint, and exporters write 0 where they know none."""
    stated = {"velocity": model.velocityLimit, "torque": model.effortLimit}
    known = {name: (values > 0) & (values < UNLIMITED) for name, values in stated.items()}
    joints = {name: np.where(known[name], values, UNLIMITED) for name, values in stated.items() if known[name].any()}
    return Limits({"joints": joints}) if joints else None
