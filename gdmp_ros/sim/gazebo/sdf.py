"""The arm, the scenery and the free boxes as SDF. They are made of plain shapes, so Gazebo has nothing to download."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pinocchio as pin

from gdmp_ros.control.settings import DT
from gdmp_ros.control.wrench import GRAVITY
from gdmp_ros.geometry.scene import Scene
from gdmp_ros.robot import franka
from gdmp_ros.robot.body import capsules
from gdmp_ros.robot.model import Robot
from gdmp_ros.sim.gazebo.bodies import FINGER, Bodies, finger_bases
from gdmp_ros.sim.joints import Joints
from gdmp_ros.sim.world import FINGER_BOX, FINGER_TRAVEL, HAND_BOX, FreeBox, Peg

FINGER_JOINTS = ("left_slide", "right_slide")
_TABLE = 3.0, 3.0, 0.1  # the edges of the box that stands for it, which outreaches the arm [m]
# Two shapes touch if their masks share a bit. So the arm passes through a floor that is only there for free boxes.
_ARM, _FLOOR, _EVERYTHING = 1, 2, 3
# Two shapes that touch have the smaller of their coefficients of friction. These are dry metal's and rubber's.
_SLIPPERY, GRIPPY = 0.3, 0.8
_WHITE, _DARK, _GREY, _WOOD = (0.9, 0.9, 0.9, 1), (0.2, 0.2, 0.2, 1), (0.6, 0.6, 0.65, 1), (0.8, 0.55, 0.25, 1)


def joint_names(robot: Robot) -> list[str]:
    """In the order of the plugin's messages."""
    return [f"joint{number}" for number in range(1, len(robot.home) + 1)] + [*FINGER_JOINTS] * (robot.hand is not None)


def world_sdf(
    robot: Robot, bodies: Bodies, joints: Joints, with_window: bool, plugin: Path, socket: int, peg: Peg | None = None
) -> str:
    """The world with the arm alone. The scenery and the boxes are sent to the plugin, as they change while it runs."""
    root = Element("sdf", version="1.11")
    world = SubElement(root, "world", name="gdmp")
    _add(world, gravity=(0, 0, -GRAVITY))
    physics = _add(SubElement(world, "physics", name="lock_step", type="dart"), max_step_size=DT, real_time_factor=0)
    # Gazebo's other engines ignore the joints' friction, and with DART's default detector a held cube slips out.
    _add(SubElement(physics, "dart"), collision_detector="bullet")
    SubElement(world, "plugin", filename="gz-sim-physics-system", name="gz::sim::systems::Physics")
    stepper = _add(SubElement(world, "plugin", filename=str(plugin), name="gdmp::LockStep"), socket=socket)
    for name in joint_names(robot):
        _add(stepper, joint=name)
    if with_window:
        SubElement(
            world, "plugin", filename="gz-sim-scene-broadcaster-system", name="gz::sim::systems::SceneBroadcaster"
        )
        _add(SubElement(world, "light", name="sun", type="directional"), direction=(-0.4, 0.2, -0.9), diffuse=_WHITE)
    _add_arm(SubElement(world, "model", name="arm"), robot, bodies, joints, peg)
    return tostring(root, encoding="unicode")


def scenery_sdf(scene: Scene, name: str) -> str:
    """The solids of a scene. With no table there is a floor at z = 0, which the arm does not feel."""
    root, link = _model(name, static=True)
    top = _placed((0.0, 0.0, (scene.table or 0.0) - _TABLE[2] / 2))
    _add_shape(link, top, "box", _GREY, mask=_FLOOR if scene.table is None else _EVERYTHING, size=_TABLE)
    for box in scene.boxes:
        _add_shape(link, _placed(box.center, box.xyzw), "box", _GREY, mask=_EVERYTHING, size=box.size)
    for ball in scene.spheres:
        _add_shape(link, _placed(ball.center), "sphere", _GREY, mask=_EVERYTHING, radius=ball.radius)
    return tostring(root, encoding="unicode")


def free_box_sdf(free: FreeBox, name: str) -> str:
    root, link = _model(name, static=False)
    _add_pose(root[0], _placed(free.pose[:3], free.pose[3:]))
    _add_inertia(link, pin.Inertia.FromBox(free.mass, *free.size))
    _add_shape(link, pin.SE3.Identity(), "box", _WOOD, _EVERYTHING, GRIPPY, size=free.size)
    return tostring(root, encoding="unicode")


def _add_arm(model: Element, robot: Robot, bodies: Bodies, joints: Joints, peg: Peg | None) -> None:
    """Each link's pose is given for all joints at zero. The plugin's first command puts them where they belong."""
    frame = pin.SE3.Identity()
    parent = "link0"
    base = _add_link(model, parent, frame, bodies.links[0])
    _add(SubElement(model, "joint", name="mounting", type="fixed"), parent="world", child=parent)
    _add_capsules(base, 0)
    for index, inertia in enumerate(bodies.links):
        frame = frame * robot.model.jointPlacements[index + 1]
        name = f"link{index + 1}"
        _add_capsules(_add_link(model, name, frame, inertia), index + 1)
        joint = _add(SubElement(model, "joint", name=f"joint{index + 1}", type="revolute"), parent=parent, child=name)
        axis = _add_axis(joint, (0, 0, 1), robot.lower[index], robot.upper[index])
        _add(
            SubElement(axis, "dynamics"), damping=joints.viscous[index], friction=joints.coulomb[index] * joints.sticks
        )
        parent = name

    tool_placement = robot.model.frames[robot.tool].placement
    tool = _add_link(model, "tool", frame * tool_placement, bodies.tool)
    _add(SubElement(model, "joint", name="wrist", type="fixed"), parent=parent, child="tool")
    if peg is not None:
        _add_peg(tool, *peg)
    if robot.hand is not None:
        centre, half_size = HAND_BOX
        where = tool_placement.actInv(robot.hand * _placed(centre))
        _add_shape(tool, where, "box", _WHITE, size=np.multiply(half_size, 2))
        _add_fingers(model, [frame * base for base in finger_bases(robot)])


def _add_peg(tool: Element, diameter: float, length: float) -> None:
    """It is an octagonal prism, made of four boxes. A sliding cylinder loses its contact, and lands with 20 N."""
    size = diameter * np.cos(np.pi / 8), diameter * np.sin(np.pi / 8), length
    for turn in np.arange(4) * np.pi / 4:
        where = pin.SE3(pin.exp3(np.array([0, 0, turn])), np.array([0, 0, -length / 2]))
        _add_shape(tool, where, "box", _DARK, size=size)


def _add_fingers(model: Element, frames: Sequence[Any]) -> None:
    """Their joints have no damping. With it, DART lets a grasp succeed and then leaves the cube behind."""
    centre, half_size = FINGER_BOX
    for joint_name, frame in zip(FINGER_JOINTS, frames, strict=True):
        name = f"{joint_name}_finger"
        finger = _add_link(model, name, frame, FINGER)
        _add_shape(finger, _placed(centre), "box", _DARK, friction=GRIPPY, size=np.multiply(half_size, 2))
        joint = _add(SubElement(model, "joint", name=joint_name, type="prismatic"), parent="tool", child=name)
        _add_axis(joint, (0, 1, 0), 0.0, FINGER_TRAVEL)


def _add_capsules(link: Element, number: int) -> None:
    """The base and the first link stand on the table, so they are only drawn."""
    for part in capsules(franka.CAPSULES, 0.0, [number]):
        sizes = {"radius": part.shape.radius, "length": 2 * part.shape.halfLength}
        _add_shape(link, pin.SE3(part.placement), "capsule", _WHITE, _ARM if number > 1 else 0, _SLIPPERY, **sizes)


def _model(name: str, static: bool) -> tuple[Element, Element]:
    """The root of a file with one model, and that model's one link."""
    root = Element("sdf", version="1.11")
    model = _add(SubElement(root, "model", name=name), static=str(static).lower())
    return root, SubElement(model, "link", name="body")


def _add_link(model: Element, name: str, frame: Any, inertia: Any) -> Element:
    link = SubElement(model, "link", name=name)
    _add_pose(link, frame)
    _add_inertia(link, inertia)
    return link


def _add_inertia(link: Element, inertia: Any) -> None:
    inertial = _add(SubElement(link, "inertial"), mass=inertia.mass)
    _add_pose(inertial, _placed(inertia.lever))
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = inertia.inertia
    _add(SubElement(inertial, "inertia"), ixx=xx, ixy=xy, ixz=xz, iyy=yy, iyz=yz, izz=zz)


def _add_axis(joint: Element, direction: Sequence[float], lower: float, upper: float) -> Element:
    axis = _add(SubElement(joint, "axis"), xyz=direction)
    _add(SubElement(axis, "limit"), lower=lower, upper=upper)
    return axis


def _add_shape(
    link: Element,
    where: Any,
    kind: str,
    colour: Sequence[float],
    mask: int = _ARM,
    friction: float = _SLIPPERY,
    **sizes: Any,
) -> None:
    """A shape with the `mask` 0 is only drawn."""
    for tag in ("visual", "collision") if mask else ("visual",):
        shape = SubElement(link, tag, name=f"{tag}{len(link)}")
        _add_pose(shape, where)
        _add(SubElement(SubElement(shape, "geometry"), kind), **sizes)
        if tag == "visual":
            _add(SubElement(shape, "material"), ambient=colour, diffuse=colour)
        else:
            surface = SubElement(shape, "surface")
            _add(SubElement(surface, "contact"), collide_bitmask=mask)
            _add(SubElement(SubElement(surface, "friction"), "ode"), mu=friction, mu2=friction)


def _add_pose(parent: Element, placement: Any) -> None:
    SubElement(parent, "pose", rotation_format="quat_xyzw").text = _text(pin.SE3ToXYZQUAT(placement))


def _placed(position: Iterable[float], xyzw: Iterable[float] = (0.0, 0.0, 0.0, 1.0)) -> Any:
    return pin.XYZQUATToSE3(np.array([*position, *xyzw], dtype=float))


def _add(parent: Element, /, **children: Any) -> Element:
    """Give an element a child with a text for each keyword, and return the element."""
    for tag, value in children.items():
        SubElement(parent, tag).text = _text(value)
    return parent


def _text(value: Any) -> str:
    return " ".join(map(str, value)) if isinstance(value, Iterable) and not isinstance(value, str) else str(value)
