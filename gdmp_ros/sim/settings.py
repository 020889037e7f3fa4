"""The settings of the mock."""

from dataclasses import dataclass

from gdmp_ros.control.settings import GuideSettings
from gdmp_ros.settings import Group, setting

CUBE_EDGE = 0.04  # of the cube that can be laid in its world [m]


@dataclass(frozen=True)
class MockSettings(Group):
    active: bool = setting(False, "The arm is the mock, which has its own calibration; set when it is launched")
    lock_step: bool = setting(False, "The mock publishes /clock and waits for each tick; it needs use_sim_time")
    engine: str = setting("mujoco", "Its physics engine; gazebo needs lock step", choices=("mujoco", "gazebo"))
    gazebo_arguments: str = setting("-s -r", "For gz sim, with no world file. Without -s it opens its window")
    push_topic: str = setting("", "A wrench in the preset's convention, such as a bag's, that pushes the hand")
    world: str = setting("", "A file of its objects, and of the solids in which its world differs from the scene")
    mass_scale: float = setting(1.0, "The mock's masses over the model's", "", (0.1, 10))
    inertia_error: float = setting(
        0.0, "Each link's mass is off by up to this share, and its centre by this share of 50 mm", "", (0, 0.9)
    )
    joints: str = setting("nominal", "Their friction, rotors and torque lag", choices=("ideal", "nominal", "worn"))
    friction: str = setting("sticking", "What dry friction does towards rest", choices=("sticking", "fading"))
    hidden_payload: float = setting(0.0, "At the tool point; neither the robot nor the nodes know it", "kg", (0, 10))
    bias: tuple[float, ...] = setting((1.2, -0.8, 1.3, 0.05, -0.1, 0.04), "The sensor's", "N, Nm", (-1000, 1000))
    noise: float = setting(0.1, "The sensor's standard deviation; a twentieth of it in Nm", "N", (0, 100))
    delay: float = setting(0.004, "The sensor's", "s", (0, 1))
    hand_stiffness: float = setting(GuideSettings.hand_stiffness, "K_h of the simulated operator", "N/m", (1, 1e4))
    hand_damping: float = setting(GuideSettings.hand_damping, "B_h of the simulated operator", "N s/m", (0, 200))
    reaction_time: float = setting(0.15, "Of the simulated operator", "s", (0, 2))
    state_rate: float = setting(30.0, "Of FrankaState, where the preset reads it", "Hz", (1, 1000))
    stack: str = setting(
        "described",
        "The stack whose controllers, signs and faults it has; described: as these parameters say",
        choices=("described", "crisp", "multipanda", "mayr", "franka_ros2"),
    )


PLAIN_MOCK = MockSettings()
