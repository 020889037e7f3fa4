"""The settings of the cyclic step."""

import math
from dataclasses import dataclass, replace

from gdmp_ros.errors import GdmpError
from gdmp_ros.settings import Group, setting

DT = 0.001
POSTURE_TICKS = 4  # from one posture target to the next; the elbow is slow, and a message costs as much as the step
CATCH_UP_TICKS = 20  # a loop that is late by more than this drops the lost time, and otherwise catches up on it
POSE_QUEUE = 500  # poses that are kept through a stall, so that the run is judged by them too
ORIGIN = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class WrenchSettings(Group):
    source: str = setting("topic", "Where the wrench comes from", choices=("topic", "franka_state", "none"))
    sign: float = setting(1.0, "1 for the load on the robot, -1 for what the robot exerts", choices=(1.0, -1.0))
    frame: str = setting("base", "The axes of the readings", choices=("base", "tool", "sensor"))
    reference: str = setting("tool", "The point that the torque is about", choices=("tool", "sensor", "base"))
    sensor_position: tuple[float, ...] = setting(ORIGIN, "The sensor in the tool's frame", "m", (-2, 2))
    sensor_xyzw: tuple[float, ...] = setting((*ORIGIN, 1.0), "The sensor's axes in the tool's frame", "", (-1, 1))
    tool_mass: float = setting(0.0, "The mass whose weight is in the readings", "kg", (0, 50))
    tool_com: tuple[float, ...] = setting(ORIGIN, "Its centre, in the tool's frame", "m", (-2, 2))
    zero_is_missing: bool = setting(False, "Six exact zeros count as silence, not only as no force")
    timeout: float = setting(0.1, "Silence after which guidance brakes, and playback stops", "s", (0.005, 10))
    tare_limit: float = setting(6.0, "The largest force that a tare accepts as bias", "N", (0, 1000))
    cutoff: float = setting(30.0, "Corner of the first-order filter; 0 for none", "Hz", (0, 500))
    dead_band: float = setting(1.0, "Force that is ignored", "N", (0, 50))
    torque_dead_band: float = setting(0.3, "Torque that is ignored", "Nm", (0, 10))
    friction: float = setting(0.0, "Share of the joints' friction that is in the readings, to allow for", "", (0, 1))
    drift_time: float = setting(5.0, "How fast the tare follows a drift at rest; 0 for never", "s", (0, 1000))

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(math.hypot(*self.sensor_xyzw) - 1) > 1e-3:
            raise GdmpError(f"wrench.sensor_xyzw is {list(self.sensor_xyzw)}; give a unit quaternion.")


@dataclass(frozen=True)
class GuideSettings(Group):
    mass: float = setting(2.0, "m of the phase law", "kg", (1e-6, 1e6), live=True)
    damping: float = setting(17.0, "b of the phase law", "N s/m", (1e-6, 1e6), live=True)
    stiffness: float = setting(20000.0, "Of the transformation system, off the path", "N/m", (100, 1e7))
    alpha: float = setting(40.0, "α of the transformation system", "1/s", (1, 400))
    beta: float = setting(10.0, "β of the transformation system", "1/s", (0.25, 100))
    max_force: float = setting(60.0, "Force at which guidance brakes", "N", (1, 1e4))
    detect_oscillation: bool = setting(True, "Add damping when an oscillation grows")
    hand_stiffness: float = setting(200.0, "K_h of the hand, for the warning and the detector", "N/m", (1, 1e4))
    hand_damping: float = setting(15.0, "B_h of the hand, likewise", "N s/m", (0, 200))


@dataclass(frozen=True)
class PlaySettings(Group):
    max_force: float = setting(20.0, "Force that stops playback", "N", (1, 1e4), live=True)
    wait_error: float = setting(0.04, "Tracking error at which the phase slows; at twice it, it waits", "m", (1e-3, 1))
    abort_error: float = setting(0.15, "Tracking error that ends any motion", "m", (2e-3, 2))
    wait_time: float = setting(3.0, "How long a run waits for the arm, also at its start and goal", "s", (0.1, 600))
    goal_tolerance: float = setting(0.002, "Measured distance from the goal for success", "m", (1e-5, 1), live=True)
    goal_angle_tolerance: float = setting(0.02, "Likewise for the orientation", "rad", (1e-4, 4), live=True)
    max_joint_speed: float = setting(1.05, "Measured share of a joint's speed limit that fails a run", "", (1, 100))
    press_speed: float = setting(0.1, "Along a surface that is pressed on, at speed 1", "m/s", (0.005, 0.5))
    reflex_force: float = setting(0.0, "The robot's collision threshold; 0: 4/3 of play.max_force", "N", (0, 1e4))


@dataclass(frozen=True)
class ControllerSettings(Group):
    """The impedance controller, as the preset states it or as it answered when it was asked."""

    stiffness: float = setting(0.0, "The controller's; 0 if unknown, which turns shaping off", "N/m", (0, 1e5))
    rotational_stiffness: float = setting(0.0, "Likewise", "Nm/rad", (0, 1e4))
    filter: float = setting(0.0, "Time constant of the controller's filter on the target", "s", (0, 2))
    max_offset: float = setting(0.09, "Bound on the shaping offset; five times as many radians", "m", (0, 0.5))
    delay: float = setting(0.06, "Of the whole guiding loop, for the warning and the detector", "s", (0, 2))
    damping: float = setting(0.0, "The controller's; 0 for 2√k", "N s/m", (0, 1e4))
    rotational_damping: float = setting(0.0, "Likewise", "Nm s/rad", (0, 1e4))
    torque_rate: float = setting(1000.0, "The fastest that it changes a joint's torque", "Nm/s", (1, 1e6))
    error_clip: float = setting(0.0, "The largest error that it acts on; 0 for any", "m", (0, 10))
    rotational_error_clip: float = setting(0.0, "Likewise", "rad", (0, 10))
    coriolis: bool = setting(True, "It compensates the Coriolis torques")
    stop_margin: float = setting(0.0, "From a joint's stop, within which it pushes the joint back", "rad", (0, 1))
    wrap_angle: float = setting(0.0, "Joint angle beyond which its kinematics are wrong; 0 for none", "rad", (0, 10))
    nullspace_stiffness: float = setting(0.0, "Towards target_joint; 0: that target is not shaped", "Nm/rad", (0, 1e4))
    nullspace_damping: float = setting(0.0, "The controller's; 0 for 2√k", "Nm s/rad", (0, 1e4))
    nullspace_clip: float = setting(0.0, "The largest null-space torque that it applies; 0 for any", "Nm", (0, 1e3))

    def explicit(self) -> "ControllerSettings":
        """With each damping written out."""
        return replace(
            self,
            damping=self.damping or 2 * math.sqrt(self.stiffness),
            rotational_damping=self.rotational_damping or 2 * math.sqrt(self.rotational_stiffness),
            nullspace_damping=self.nullspace_damping or 2 * math.sqrt(self.nullspace_stiffness),
        )

    def lags(self) -> tuple[float, ...]:
        """D/K: how long the arm lags the filtered target in steady translation and rotation [s]; 0 where unknown."""
        gains = (self.stiffness, self.damping), (self.rotational_stiffness, self.rotational_damping)
        return tuple((d / k if d else 2 / math.sqrt(k)) if k else 0.0 for k, d in gains)

    def leads(self) -> tuple[float, ...]:
        """Likewise for the published target."""
        return tuple(lag + self.filter if lag else 0.0 for lag in self.lags())


@dataclass(frozen=True)
class PoseSettings(Group):
    source: str = setting("topic", "Where the pose comes from", choices=("topic", "joints", "franka_state"))
    timeout: float = setting(0.25, "Silence after which any motion stops", "s", (0.005, 10))


@dataclass(frozen=True)
class ControlSettings(Group):
    speed: float = setting(1.0, "Share of the rated speed, until set_speed changes it", "", (0.01, 1))
    pose: PoseSettings = PoseSettings()
    wrench: WrenchSettings = WrenchSettings()
    guide: GuideSettings = GuideSettings()
    play: PlaySettings = PlaySettings()
    controller: ControllerSettings = ControllerSettings()
