"""The robot, its limits, its controller and its scene: all that a plan has to respect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.collision.check import MARGIN, CollisionCheck, Demonstration
from gdmp_ros.control.poses import Vector, separation
from gdmp_ros.control.running.program import ANY_SPEED, Program
from gdmp_ros.control.settings import ControllerSettings, PlaySettings
from gdmp_ros.control.stopping.guards import WRAP_CLEARANCE
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.geometry.path import RHO
from gdmp_ros.geometry.scene import NO_SCENE, Scene
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.planning import approach
from gdmp_ros.planning.request import StartState
from gdmp_ros.robot import ik
from gdmp_ros.robot.dynamics import ArmModel, published_model
from gdmp_ros.robot.limits import ORDERS, Limits
from gdmp_ros.robot.model import Robot
from gdmp_ros.timing.named_limits import for_robot

_MODEL_ERROR = 0.008, 0.05  # by which measured joints and the measured pose may disagree [m, rad]
# The shares of the joints' limits that plans use, so that the measured joints keep them. The less is known of the arm,
# the more it overshoots. These cover the nominal mock at full speed, with its masses 15 % off.
_CALIBRATED = {"velocity": 0.99, "torque": 0.95}
_UNCALIBRATED = {"velocity": 0.92, "acceleration": 0.75, "torque": 0.95}
_UNSHAPED = {"velocity": 0.75, "acceleration": 0.5, "torque": 0.95}
# From this near a program's start no approach is planned, and the generator's lead-in does it. Friction may then leave
# the arm where it is, which a calibrated one could not afford [m, with ρ for turns].
_THERE, _THERE_CALIBRATED = 0.002, 0.0006
WIDE_MARGIN = 0.05  # from the scene: without shaping the arm strays this far at full speed [m]


@dataclass(frozen=True, eq=False)
class Workcell:
    """What the player knows of the robot, and of its controller as that last answered.

    `robot` is the arm as described, and `calibrated` what was identified of the real one.
    `hand` is the state of the hand, with what it holds, wherever a path does not say. It is None if that is not known.
    `weighed` tells whether the arm has weighed that object. `reflex_force` is the robot's collision threshold, or 0
    if it has none [N]. `gripper_delay` is how much longer each gripper event takes than the fingers' travel [s].
    """

    robot: Robot
    limits: Limits
    controller: ControllerSettings = ControllerSettings()
    approach_speed: float = 0.25
    calibrated: ArmModel | None = None
    scene: Scene = NO_SCENE
    hand: Grip | None = None
    weighed: bool = False
    reflex_force: float = 0.0
    gripper_delay: float = 0.0
    press_speed: float = PlaySettings.press_speed

    def __post_init__(self) -> None:
        """Limits that go by the joints' names take their order from the robot, and may narrow its range."""
        robot, limits, _ = for_robot(self.limits, self.robot)
        object.__setattr__(self, "robot", robot)
        object.__setattr__(self, "limits", limits)

    @property
    def held(self) -> Held | None:
        """The object in the hand, even if nothing is known of it."""
        return (self.hand.held or Held()) if self.hand is not None and self.hand.grasp else None

    @cached_property
    def model(self) -> ArmModel:
        """The arm, with the inertia of the object in its hand."""
        model = self.calibrated or published_model(self.robot)
        held = self.held
        return model.holding(self.robot, held) if held and held.mass else model

    def set_by(self, play: PlaySettings) -> "Workcell":
        """With those of the settings that planning needs."""
        return replace(self, reflex_force=play.reflex_force, press_speed=play.press_speed)

    def with_hand(self, hand: Grip | None) -> "Workcell":
        """The same workcell after the gripper has acted."""
        return self if hand == self.hand and not self.weighed else replace(self, hand=hand, weighed=False)

    @cached_property
    def real_robot(self) -> Robot:
        return self.model.applied_to(self.robot)

    @property
    def shapes(self) -> bool:
        return bool(self.controller.stiffness and self.controller.max_offset)

    @property
    def there(self) -> float:
        return _THERE if self.calibrated is None else _THERE_CALIBRATED

    @property
    def margin(self) -> float:
        """What plans keep from the scene, and so how far the measured arm may stray [m]."""
        return MARGIN if self.shapes else WIDE_MARGIN

    def collision_check(
        self, demonstration: Demonstration | None = None, obstacles: Sequence[Sphere] = ()
    ) -> CollisionCheck:
        return CollisionCheck(self.robot, self.scene, self.margin, demonstration, obstacles, self.hand)

    @cached_property
    def plain_check(self) -> CollisionCheck:
        """The check for a move that nobody has demonstrated, such as an approach."""
        return self.collision_check()

    def envelope(self, now: StartState) -> Program:
        """What every program from that state has, beside its segments."""
        speeds = [self.limits.bound(group, "velocity")[0] for group in ("translation", "rotation")]
        return Program(
            lead_in=self.lead_in(),
            margin=self.margin,
            speed_limits=np.minimum(speeds, ANY_SPEED).tolist(),
            sends_posture=now.joints is not None,
        )

    def planned_limits(self) -> Limits:
        """The limits, less what the arm needs in reserve to keep them itself."""
        shares = (_UNCALIBRATED if self.calibrated is None else _CALIBRATED) if self.shapes else _UNSHAPED
        groups = self.limits.as_dict()
        for name, bound in groups.get("joints", {}).items():
            groups["joints"][name] = np.multiply(bound, shares.get(name, 1.0))
        return Limits(groups)

    def lead_in(self) -> list[float]:
        """Velocity, acceleration and jerk in the metric of s that are well within every limit."""
        limits, count = self.limits & approach.gentle(self.approach_speed), len(self.robot.home)
        scales = {"translation": (1, 1), "rotation": (RHO, 1), "joints": (RHO, count)}
        return [min(float(k * limits.bound(g, name, n).min()) for g, (k, n) in scales.items()) for name in ORDERS]

    def below_wrap_angle(self, joints: Array | None) -> "Workcell":
        """With no more of the joints' range than the controller's kinematics get right, but room to leave `joints`."""
        if not self.controller.wrap_angle:
            return self
        bound = np.full(len(self.robot.home), self.controller.wrap_angle - WRAP_CLEARANCE)
        if joints is not None:
            bound = np.maximum(bound, np.abs(joints) + 2 * ik.CLEARANCE)
        return replace(self, robot=self.robot.within(-bound, bound))


class Disagreement(NamedTuple):
    """Between the measured pose, and the one that the measured joints give on our model [m, rad]."""

    distance: float
    angle: float

    @classmethod
    def of(cls, robot: Robot, joints: Array, pose: Vector) -> "Disagreement":
        return cls(*separation(robot.poses(joints[None])[0].tolist(), pose))

    @property
    def tolerable(self) -> bool:
        return self.distance <= _MODEL_ERROR[0] and self.angle <= _MODEL_ERROR[1]
