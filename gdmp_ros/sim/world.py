"""The MuJoCo model of an arm and of what it can touch. Only figures come from the planner's model, and no code."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import mujoco
import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.errors import GdmpError, require_range
from gdmp_ros.geometry.scene import NO_SCENE, Box, Scene
from gdmp_ros.robot.body import Part, coal
from gdmp_ros.robot.model import Robot
from gdmp_ros.sim.joints import Joints
from gdmp_ros.sim.settings import CUBE_EDGE

FINGER_TRAVEL = 0.04  # of each [m]
GRIP_FORCE = 70.0  # the Franka Hand's most [N]
_FINGER_SPEED = 0.05  # of each, which its damping sets under that force [m/s]
_FINGER_STIFFNESS = 50_000.0  # of the servo, which so has its full force within 1.4 mm [N/m]
# Boxes round the Franka Hand and one finger: centre and half sizes. A finger starts 58.4 mm from the flange [m].
HAND_BOX = (0, 0, 0.033), (0.032, 0.102, 0.033)
FINGER_BOX, FINGER_BASE, _FINGER_MASS = ((0, 0.007, 0.027), (0.009, 0.007, 0.027)), 0.0584, 0.015
# MuJoCo's constraints are soft: by default a joint that should stick creeps to its target within a second or two.
# These are the hardest values that it takes, and leave about a microradian a second.
_STICKING = {"solreffriction": (2 * DT, 1), "solimpfriction": (0.9999, 0.9999, 0.001)}
# The links are rigid here, so a contact stands in for the real arm's elasticity too. An impact meets about 20 kN/m for
# 4 kg at the tool, and a steady load over ten times that. MuJoCo takes stiffness and damping per kilogram, negated.
_CONTACT = {"solref": (-5000, -35), "friction": (0.3, 0.005, 0.0001)}  # as slippery as dry metal
_SOLID = {"contype": 1, "conaffinity": 0}
CUBE_MASS = 0.05  # of wood [kg]
# A contact's stiffness goes with the lighter body's mass, so that between the cube and the fingers must be far harder
# for them to press it by only 0.1 mm. Their rubber pads grip well. Even with the shortest time constant that MuJoCo
# takes for that, a fast carry lets the cube creep by about half a millimetre.
_PADS = {
    "solref": (10 * DT, 1),
    "solreffriction": (2 * DT, 1),
    "solimp": (0.995, 0.995, 0.001),
    "friction": (0.8, 0.8, 0.005, 0.0001, 0.0001),
}
_CUBE_CONTACT = {"priority": 1, "solref": (-5000, -140)}  # critically damped, or it would hop about on the table
# An object of any mass meets a solid with about 50 kN/m at each corner, so that a face is as hard as the arm's own
# contacts. That takes an impedance which falls short of 1 by this much for each kilogram [1/kg].
_GIVE_PER_KILOGRAM = 0.1
_SOFTEST = 0.9  # MuJoCo's default impedance, which objects of over a kilogram keep
# Among objects, friction is this many times harder than the contact itself. Otherwise a bar that is held off its
# centre would turn in the fingers. Harder pads would hold it too, but they chatter.
_FRICTION_HARDNESS = 300
MAX_OBJECTS = 50  # all are simulated in every step, and each pair may touch
_TINY = 1e-6  # MuJoCo takes no body without mass or inertia [kg, kg m²]

Peg = tuple[float, float]  # its diameter and its length [m]


def box(center: Sequence[float], size: Sequence[float]) -> Array:
    """A solid along the base's axes. `size` holds the lengths of its edges."""
    return np.add(center, np.multiply(size, list(product((-0.5, 0.5), repeat=3))))


@dataclass(frozen=True)
class FreeBox:
    """An object that can be pushed and picked up: a box of even density.

    Args:
        name: By which its pose is asked for.
        center: Where it starts, in the base frame [m].
        size: The lengths of its edges [m].
        mass: [kg]
        xyzw: How it is turned at the start.
    """

    name: str
    center: tuple[float, float, float]
    size: tuple[float, float, float]
    mass: float
    xyzw: tuple[float, float, float, float] = Box.xyzw

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise GdmpError(f"An object's name is {self.name!r}; give it a word of its own.")
        Box(self.center, self.size, self.xyzw)  # which checks them
        # Anything thinner passes through a solid within a few steps of a fall.
        require_range("The shortest edge of an object", min(self.size), 0.002, 100, "m")
        require_range("An object's mass", self.mass, 0.005, 20, "kg")
        for field in ("center", "size", "xyzw"):
            object.__setattr__(self, field, tuple(map(float, getattr(self, field))))

    @property
    def pose(self) -> list[float]:
        """At the start: x y z qx qy qz qw."""
        return [*self.center, *np.divide(self.xyzw, np.linalg.norm(self.xyzw)).tolist()]

    def at(self, pose: Sequence[float]) -> "FreeBox":
        """The same object, starting at that pose."""
        x, y, z, qx, qy, qz, qw = pose
        return replace(self, center=(x, y, z), xyzw=(qx, qy, qz, qw))


@dataclass(frozen=True, eq=False)
class World:
    """The arm and a `peg` can touch the `scene`, and further `solids` that the planner is not told of.

    Those are fixed and convex, and given by their corners in the base frame.
    `peg` is the diameter and length of a cylinder along the tool's z, whose tip is the tool point [m].
    The `objects` and a `cube` are free to move. With no table in the scene they lie on a floor at z = 0, which the arm
    does not feel.
    """

    solids: Sequence[Array] = ()
    peg: Peg | None = None
    scene: Scene = NO_SCENE
    cube: bool = False
    objects: Sequence[FreeBox] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "objects", tuple(self.objects))
        if not all(isinstance(free, FreeBox) for free in self.objects):
            raise GdmpError("A world's objects must each be a FreeBox.")
        if len(self.objects) > MAX_OBJECTS:
            raise GdmpError(f"The world has {len(self.objects)} objects; give at most {MAX_OBJECTS}.")
        names = [free.name for free in self.objects]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise GdmpError(f"Two objects are named {repeated[0]!r}; give each a name of its own.")

    @property
    def has_free_bodies(self) -> bool:
        return self.cube or bool(self.objects)


EMPTY_WORLD = World()


def build(robot: Robot, joints: Joints, links: Sequence[Any], payload: float, world: World) -> Any:
    """The arm's joints come first, then the fingers', then the objects', and the cube's last.

    `links` holds Pinocchio's inertia of each link. The body "tool" is at the tool point, and has the mass `payload`
    [kg]. The sensors are its position, quaternion (wxyz), velocity and angular velocity.
    """
    root = Element("mujoco")
    _add(root, "compiler", angle="radian", balanceinertia="true", inertiafromgeom="false")
    _add(root, "size", memory=f"{1 + len(world.objects)}M")
    touchable = bool(world.solids) or not world.scene.empty or world.has_free_bodies
    cone = "elliptic" if world.has_free_bodies else "pyramidal"  # only the first gives friction its own time constant
    option = _add(root, "option", timestep=DT, cone=cone, impratio=_FRICTION_HARDNESS if world.objects else 1)
    _add(option, "flag", contact="enable" if touchable else "disable")
    # The arm's shapes meet the solids, and not each other.
    _add(_add(root, "default"), "geom", contype=0, conaffinity=1, **_CONTACT)
    body = ground = _add(root, "worldbody")
    for number, corners in enumerate(world.solids):
        middle = corners.mean(axis=0)  # a mesh is kept in single precision
        _add(_add(root, "asset"), "mesh", name=f"solid{number}", vertex=(corners - middle).ravel())
        _add(body, "geom", type="mesh", mesh=f"solid{number}", pos=middle, **_SOLID)
    _add_scene(body, world.scene)
    for index in range(len(robot.home)):
        body = _add_link(body, robot, joints, index, links[index])
        for part in robot.body.shapes.bare if touchable else ():
            if part.joint == index + 1 > 1:  # the first link turns on the table
                _add_part(root, body, part)
    tool = _add_body(body, robot.model.frames[robot.tool].placement, max(payload, _TINY), name="tool")
    _add(tool, "site", name="tool")
    if world.peg is not None:
        diameter, length = world.peg
        _add(tool, "geom", type="cylinder", size=(diameter / 2, length / 2), pos=(0, 0, -length / 2))
    if robot.hand is not None:
        _add_hand(root, body, robot.hand)
    if world.has_free_bodies and world.scene.table is None:
        _add(ground, "geom", type="plane", size=(0, 0, 1), contype=2, conaffinity=0)
    for number, free in enumerate(world.objects):
        _add_object(root, ground, free, f"object{number}", robot.hand is not None)
    if world.cube:
        _add_cube(root, ground, robot.hand is not None)
    sensors = _add(root, "sensor")
    for kind in ("framepos", "framequat", "framelinvel", "frameangvel"):
        _add(sensors, kind, objtype="site", objname="tool")
    return mujoco.MjModel.from_xml_string(tostring(root, encoding="unicode"))


def _add_scene(world: Element, scene: Scene) -> None:
    if scene.table is not None:
        _add(world, "geom", type="plane", pos=(0, 0, scene.table), size=(0, 0, 1), **_SOLID)
    for solid in scene.boxes:
        quaternion, half = np.roll(solid.xyzw, 1), np.divide(solid.size, 2)
        _add(world, "geom", type="box", pos=solid.center, quat=quaternion, size=half, **_SOLID)
    for ball in scene.spheres:
        _add(world, "geom", type="sphere", pos=ball.center, size=ball.radius, **_SOLID)


def _add_object(root: Element, world: Element, free: FreeBox, name: str, with_hand: bool) -> None:
    body = _add(world, "body", name=name, pos=free.center, quat=np.roll(free.xyzw, 1))
    _add(body, "freejoint")
    inertia = pin.Inertia.FromBox(free.mass, *free.size).inertia.diagonal()
    _add(body, "inertial", pos=(0, 0, 0), mass=free.mass, diaginertia=inertia)
    impedance = max(1 - _GIVE_PER_KILOGRAM * free.mass, _SOFTEST)
    hardness = {"solimp": (impedance, impedance, 0.001)}
    contact = _CUBE_CONTACT | hardness
    # With this time constant, the pads' friction takes away a sliding speed in exactly one step.
    pads = _PADS | hardness | {"solreffriction": (2 * DT / impedance, 1)}
    _add(body, "geom", type="box", size=np.divide(free.size, 2), contype=1, conaffinity=3, name=name, **contact)
    for finger in ("left", "right") if with_hand else ():
        _add(_add(root, "contact"), "pair", geom1=finger, geom2=name, **pads)


def _add_cube(root: Element, world: Element, with_hand: bool) -> None:
    cube = _add(world, "body")
    _add(cube, "freejoint")
    _add(cube, "inertial", pos=(0, 0, 0), mass=CUBE_MASS, diaginertia=(CUBE_MASS * CUBE_EDGE**2 / 6,) * 3)
    _add(cube, "geom", type="box", size=(CUBE_EDGE / 2,) * 3, contype=1, conaffinity=3, name="cube", **_CUBE_CONTACT)
    for finger in ("left", "right") if with_hand else ():
        _add(_add(root, "contact"), "pair", geom1=finger, geom2="cube", **_PADS)


def _add_part(root: Element, link: Element, part: Part) -> None:
    shape, where = part.shape, _placed(pin.SE3(part.placement))
    if isinstance(shape, coal.Box):
        _add(link, "geom", type="box", size=shape.halfSide, **where)
    elif isinstance(shape, coal.Sphere):
        _add(link, "geom", type="sphere", size=shape.radius, **where)
    elif isinstance(shape, coal.Capsule | coal.Cylinder):
        _add(link, "geom", type=type(shape).__name__.lower(), size=(shape.radius, shape.halfLength), **where)
    else:
        name = f"hull{len(root)}"
        _add(_add(root, "asset"), "mesh", name=name, vertex=np.ravel(shape.points()))
        _add(link, "geom", type="mesh", mesh=name, **where)


def _add_link(parent: Element, robot: Robot, joints: Joints, index: int, link: Any) -> Element:
    model = robot.model
    motion = pin.computeJointJacobian(model, robot.data, robot.home, index + 1)
    body = _add(parent, "body", gravcomp=1, **_placed(model.jointPlacements[index + 1]))
    tensor = link.inertia + _TINY * np.eye(3)
    entries = tensor[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    _add(body, "inertial", pos=link.lever, mass=max(link.mass, _TINY), fullinertia=entries)
    slide, turn = motion[:3, index], motion[3:, index]
    _add(
        body,
        "joint",
        type="hinge" if turn.any() else "slide",
        axis=turn if turn.any() else slide,
        range=(robot.lower[index], robot.upper[index]),
        limited="true",
        armature=joints.rotor_inertia[index],
        damping=joints.viscous[index],
        frictionloss=joints.coulomb[index] * joints.sticks,
        **_STICKING,
    )
    return body


def _add_hand(root: Element, link: Element, hand: pin.SE3) -> None:
    """Two fingers that a belt keeps symmetric, and one servo. The hand's own mass is in the last link's."""
    centre, size = HAND_BOX
    _add(link, "geom", type="box", size=size, **_placed(hand * pin.SE3(np.eye(3), np.array(centre, dtype=float))))
    for name, turn in (("left", 0.0), ("right", np.pi)):
        base = pin.SE3(pin.exp3(np.array([0, 0, turn])), np.array([0, 0, FINGER_BASE]))
        finger = _add_body(link, hand * base, _FINGER_MASS)
        damping = GRIP_FORCE / _FINGER_SPEED
        _add(finger, "joint", name=name, type="slide", axis=(0, 1, 0), damping=damping, armature=damping * DT * 2)
        _add(finger, "geom", type="box", pos=FINGER_BOX[0], size=FINGER_BOX[1], name=name)
    _add(_add(root, "equality"), "joint", joint1="left", joint2="right", solref=(4 * DT, 1))
    # The one servo drives both fingers, so it needs twice the force of each.
    forces = {"forcelimited": "true", "forcerange": (-2 * GRIP_FORCE, 2 * GRIP_FORCE)}
    _add(_add(root, "actuator"), "position", joint="left", kp=2 * _FINGER_STIFFNESS, **forces)


def _add_body(parent: Element, placement: pin.SE3, mass: float, **more: str) -> Element:
    body = _add(parent, "body", gravcomp=1, **_placed(placement), **more)
    _add(body, "inertial", pos=(0, 0, 0), mass=mass, diaginertia=(_TINY,) * 3)
    return body


def _placed(placement: pin.SE3) -> dict[str, Any]:
    pose = pin.SE3ToXYZQUAT(placement)
    return {"pos": pose[:3], "quat": np.roll(pose[3:], 1)}


def _add(parent: Element, tag: str, **attributes: Any) -> Element:
    def text(value: Any) -> str:
        return " ".join(map(str, value)) if isinstance(value, Iterable) and not isinstance(value, str) else str(value)

    return SubElement(parent, tag, {name: text(value) for name, value in attributes.items()})
