"""Match a robot to a skill. The tool point and the frame belong to the skill, and the robot is made to follow them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.errors import GdmpError, InfeasibleError
from gdmp_ros.fitting.agreement import ANGLE, DISTANCE, explanation, mismatch
from gdmp_ros.frames import BASE_FRAME, HAND_TOOL_POINT
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.robot.model import Robot, load_robot
from gdmp_ros.robot.urdf import Description

_SAME = 0.001  # two points that differ by less are the same [m]
_ROUNDING = 1e-9


def robot_for(skill: Skill | Path, robot: Robot | None, among_solids: bool = False) -> tuple[Robot, list[str]]:
    """The robot with the skill's tool point, and with poses in the skill's frame; and what is in doubt about either.

    Args:
        skill: A bare path has no tool point and no frame, and leaves the robot as it is.
        robot: By default it is a Panda. A tool point that it was given stays.
        among_solids: Whether there are a scene or obstacles, which count in the same frame.

    Raises:
        GdmpError: The skill's frame is a link that the arm moves.
    """
    robot = robot or load_robot()
    description = robot.body.description
    warnings = [] if description is None else list(description.warnings)
    if not isinstance(skill, Skill):
        return robot, warnings
    tool_point, about_the_tool = _tool_point(skill, robot)
    base_link, about_the_frame = _base_link(skill, robot)
    matched = robot.rebuilt(robot.recipe._replace(tool_point=tool_point, base_link=base_link))
    if among_solids and base_link and description is not None:
        warnings.append(
            f"The scene and the obstacles are taken in the skill's frame {base_link!r}. If they are in the URDF's root "
            f"{description.root!r}, as a scene of MoveIt is, move them into the skill's frame."
        )
    by_joints = _compare_with_joints(skill, matched)
    return matched, warnings + (about_the_tool + about_the_frame if by_joints is None else by_joints)


@contextmanager
def naming_the_frames(robot: Robot, doubts: Sequence[str]) -> Iterator[None]:
    """A wrong frame or tool point is a likely cause of a refusal, so each refusal repeats what `robot_for` found."""
    notes = list(doubts)
    if robot.recipe.base_link and robot.body.description is not None:
        root = robot.body.description.root
        notes.append(f"The poses are in the skill's frame {robot.recipe.base_link!r}, and not in the root {root!r}.")
    try:
        yield
    except InfeasibleError as error:
        error.args = (" ".join([str(error), *notes]),)
        raise


def _tool_point(skill: Skill, robot: Robot) -> tuple[tuple[float, ...] | None, list[str]]:
    """A skill fitted with no tool point has the Franka Hand's. On any other tool, that stands for the tip link."""
    given = robot.recipe.tool_point
    tip_link = robot.recipe.tip_link
    description = robot.body.description
    if _same(skill.tool_point, HAND_TOOL_POINT, _ROUNDING):
        return given, [] if given is not None else _doubts_of_the_hand(robot)
    stated = f"The skill has the tool point {list(skill.tool_point)}"
    if given is not None and not _same(given, skill.tool_point):
        return given, [f"{stated}, but the plan is for the robot's, {list(given)}. Load the robot with no tool point."]
    if description is None or not any(skill.tool_point):
        return skill.tool_point, []
    tip = description.links[tip_link].placement
    for name, placement in _rigid_with(description, tip_link).items():
        if given is None and _same((placement @ (*skill.tool_point, 1.0))[:3], tip[:3, 3]) and name != tip_link:
            return None, []  # the URDF has that tool already
    doubt = f"{stated}, which is taken in the frame of {tip_link!r}. That link must be where the tool is mounted."
    return skill.tool_point, [doubt]


def _doubts_of_the_hand(robot: Robot) -> list[str]:
    """A skill that has the Franka Hand's tool point may well have been taught there, and not at a Franka's flange."""
    description = robot.body.description
    tip_link = robot.recipe.tip_link
    doubt = (
        f"The skill has the Franka Hand's tool point, but the plan takes {tip_link!r} along its poses, which lies "
        f"{HAND_TOOL_POINT[2] * 1e3:.0f} mm behind that point. If that link was recorded, fit with --tool-point 0 0 0."
    )
    if description is None:
        return [f"{doubt} Otherwise give no tip link."] if robot.hand is None else []
    point = (description.links[tip_link].placement @ (*HAND_TOOL_POINT, 1.0))[:3]
    links = [name for name, placement in _rigid_with(description, tip_link).items() if _same(placement[:3, 3], point)]
    return [f"{doubt} Otherwise give the tip link {name!r}." for name in links[:1]]


def _base_link(skill: Skill, robot: Robot) -> tuple[str, list[str]]:
    """The link of a URDF that is the skill's frame, or nothing if the model's own frame will do."""
    description = robot.body.description
    link = robot.link(skill.frame)
    if description is None:
        if link is not None and not link.joint:
            return "", []
        return "", [_assumed(skill.frame, f"the base of the {robot.name}")]
    if link is None:
        bases = [name for name in _other_bases(description) if not _is_origin(description.links[name].placement)]
        if skill.frame != BASE_FRAME:
            return "", [_assumed(skill.frame, f"{description.root!r}, the root of {robot.name}")]
        doubt = (
            f"The skill names no frame of {robot.name}, so its poses are taken in the root {description.root!r}. "
            f"If they are in {' or '.join(map(repr, bases))}, fit with --frame and that name."
        )
        return "", [doubt] if bases else []
    if description.moved_by[skill.frame]:
        raise GdmpError(
            f"The skill is in the frame {skill.frame!r}, which moves with a joint of {robot.name}. Record the poses in "
            f"{description.root!r}, or in a link that is fixed to it."
        )
    return robot.recipe.base_link if _is_origin(link.placement) else skill.frame, []


def _assumed(frame: str, taken: str) -> str:
    return (
        f"The skill is in the frame {frame!r}, and its poses are taken as they are in {taken}. "
        "If those two frames differ, transform the recording, or give a URDF that has the skill's frame."
    )


def _compare_with_joints(skill: Skill, robot: Robot) -> list[str] | None:
    """The taught joints settle every doubt about the point and the frame. None if the skill has none of this arm."""
    postures = skill.path.marks.postures
    if postures is None or postures.shape[1] != len(robot.home):
        return None
    poses = skill.path.pose_at(np.linspace(0, 1, len(postures)))
    report = skill.report
    found = mismatch(
        robot.poses(postures),
        poses[:, :3],
        poses[:, 3:] if skill.has_orientation else None,
        DISTANCE + 2 * report.tolerance + report.spread,  # the fit moves a pose along the path as well as across it
        ANGLE + 2 * report.angle_tolerance + report.angle_spread,
    )
    if found is None:
        return []
    if robot.body.description is not None and found.on_the_tool is None and found.of_the_base is None:
        return None
    point = robot.recipe.tool_point or (HAND_TOOL_POINT if robot.hand is not None else (0.0, 0.0, 0.0))
    return [
        f"The skill's poses are {found} from where its taught joints put the tool of the {robot.name}, so the arm will "
        f"not move as it was taught. Check the tip link. {explanation(found, point, skill.frame)}"
    ]


def _rigid_with(description: Description, link: str) -> dict[str, Array]:
    """The placement of each link that is fixed to this one, its own included."""
    joint = description.moved_by[link]
    return {name: other.placement for name, other in description.links.items() if description.moved_by[name] == joint}


def _other_bases(description: Description) -> list[str]:
    """The links that a controller may give poses in: those fixed to the root that are named as a base."""
    return [name for name in _rigid_with(description, description.root) if "base" in name or name.endswith("link0")]


def _is_origin(placement: Array) -> bool:
    return _same(placement[:3, 3], (0, 0, 0), _ROUNDING) and _same(placement[:3, :3], np.eye(3), _ROUNDING)


def _same(a: Array | tuple[float, ...], b: Array | tuple[float, ...], within: float = _SAME) -> bool:
    return bool(np.linalg.norm(np.subtract(a, b)) < within)
