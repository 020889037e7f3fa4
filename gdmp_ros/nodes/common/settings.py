"""The nodes' parameters. Every node takes all of them, so that one file serves all four."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from gdmp_ros.control.settings import ORIGIN, ControlSettings
from gdmp_ros.errors import GdmpError
from gdmp_ros.frames import BASE_FRAME, FRANKA_BASES, HAND_TOOL_POINT
from gdmp_ros.settings import Group, setting
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.stack.gripper_settings import GripperSettings
from gdmp_ros.stack.manager import Teaching

if TYPE_CHECKING:
    from gdmp_ros.arrays import Array
    from gdmp_ros.geometry.scene import Scene
    from gdmp_ros.robot.model import Robot


@dataclass(frozen=True)
class Payload(Group):
    mass: float = setting(0.0, "Carried by the tool, for the torque limits and the shaping", "kg", (0, 50))
    com: tuple[float, ...] = setting(ORIGIN, "Its centre, in the tool's frame", "m", (-2, 2))


@dataclass(frozen=True)
class Topics(Group):
    pose: str = setting("current_pose", "PoseStamped of the tool")
    wrench: str = setting("wrench", "WrenchStamped")
    joint_states: str = setting("joint_states", "JointState; optional when the pose has another source")
    franka_state: str = setting("robot_state", "The driver's FrankaState or FrankaRobotState")
    target_pose: str = setting("target_pose", "The controller's PoseStamped target")
    target_joint: str = setting("target_joint", "The controller's JointState posture")


@dataclass(frozen=True)
class Qos(Group):
    reliable_target: bool = setting(True, "Publish the targets reliably")
    reliable_feedback: bool = setting(False, "Subscribe to the robot reliably")


@dataclass(frozen=True)
class RealTime(Group):
    priority: int = setting(40, "SCHED_FIFO priority of the loop; 0 for none", "", (0, 99))
    lock_memory: bool = setting(True, "Keep the loop's memory from being paged out")
    cpu: int = setting(-1, "The core to pin the loop to; -1 for none", "", (-1, 4095))


@dataclass(frozen=True)
class Settings(ControlSettings):
    robot: str = setting("panda", "panda, fr3, or a URDF file")
    tip_link: str = setting("", "The link of a URDF that tool_point is in; flange for a Franka without its hand")
    tool_point: tuple[float, ...] = setting(HAND_TOOL_POINT, "In the hand's frame at the flange", "m", (-2, 2))
    limits_file: str = setting("", "Limits on top of the rated ones; a URDF needs them")
    scene_file: str = setting("", "The solids that the arm must not touch. The player takes another while idle")
    joint_names: tuple[str, ...] = setting(tuple(f"panda_joint{n}" for n in range(1, 8)), "From the base on")
    base_frame: str = setting(BASE_FRAME, "The frame of poses, targets and skills")
    max_transform_age: float = setting(1.0, "Of a tf transform that is not static; older is refused", "s", (0.01, 600))
    approach_speed: float = setting(0.25, "Of the move to the start of a path", "m/s", (0.005, 1))
    player_timeout: float = setting(0.5, "Silence of the player after which any motion stops", "s", (0.1, 10))
    skill_directory: str = setting("", "Empty: ~/.local/share/gdmp_ros/skills")
    log_directory: str = setting("", "For the logs of runs; empty: logs/ in the skill directory")
    driver: str = setting(
        "auto",
        "Whose robot_mode and error recovery to use; auto: panda if FrankaState is read",
        choices=("auto", "panda", "franka_ros2", "none"),
    )
    payload: Payload = Payload()
    topics: Topics = Topics()
    qos: Qos = Qos()
    teaching: Teaching = Teaching()
    gripper: GripperSettings = GripperSettings()
    realtime: RealTime = RealTime()
    mock: MockSettings = MockSettings()

    def skills(self) -> Path:
        return Path(self.skill_directory or "~/.local/share/gdmp_ros/skills").expanduser()

    def logs(self) -> Path:
        return Path(self.log_directory).expanduser() if self.log_directory else self.skills() / "logs"

    def calibration_file(self) -> Path:
        """The mock and the arm in Gazebo each have their own, since a rehearsal shares the robot's skills."""
        simulated = "calibration.gazebo.yaml" if self.mock.engine == "gazebo" else "calibration.mock.yaml"
        return self.skills() / (simulated if self.mock.active else "calibration.yaml")

    def robot_driver(self) -> str:
        """`driver`, with auto resolved: only the Panda drivers send FrankaState."""
        if self.driver != "auto":
            return self.driver
        return "panda" if "franka_state" in (self.pose.source, self.wrench.source) else "none"

    def base_labels(self) -> tuple[str, ...]:
        """`base_frame`, and the other names of that same frame. The likeliest to be in the tf tree come first."""
        if self.robot not in ("panda", "fr3"):
            at_root = self.load_robot().links_at_origin()
            return (self.base_frame, *(at_root if self.base_frame in at_root else ()))
        link = self.joint_names[0].removesuffix("joint1") + "link0"
        # With a prefix such as left_, there are two arms, and `base` is the mount that they share.
        labels = tuple(dict.fromkeys((link, *(FRANKA_BASES if link in FRANKA_BASES else ()))))
        # Any other frame may lie elsewhere, and a controller that asks tf would then move our targets.
        return labels if self.base_frame in labels else (self.base_frame,)

    def end_effector(self) -> "tuple[Array, float] | None":
        """What a Franka should be told in Desk: the tool's 4×4 frame in the flange's, and all that it carries [kg].

        It is None for an arm from a URDF.
        """
        from gdmp_ros.robot import franka

        robot = self.load_robot()
        if robot.body.description is not None or (flange := robot.link("flange")) is None:
            return None
        rotation, origin = flange.placement[:3, :3], flange.placement[:3, 3]
        tool = robot.tool_placement.copy()
        tool[:3, 3] -= origin
        tool[:3] = rotation.T @ tool[:3]
        return tool, self.payload.mass + (0.0 if robot.hand is None else franka.BODIES[-1][0])

    def check_lock_step(self, use_sim_time: bool) -> None:
        """Raise a GdmpError if `mock.lock_step` is set without what it needs, or is needed and not set."""
        if self.mock.active and self.mock.engine == "gazebo" and not self.mock.lock_step:
            raise GdmpError("Gazebo runs only in lock step. Leave mock.lock_step out, or set it to true.")
        if self.mock.lock_step and not self.mock.active:
            raise GdmpError(
                "mock.lock_step needs the mock. Start the nodes with gdmp up --mock or mock.launch.py, "
                "which set mock.active, or leave mock.lock_step false."
            )
        if self.mock.lock_step and not use_sim_time:
            raise GdmpError(
                "mock.lock_step needs use_sim_time, as the mock then publishes /clock. Set both, or neither."
            )

    def load_scene(self) -> "Scene":
        from gdmp_ros.formats.scene_file import load_scene
        from gdmp_ros.geometry.scene import NO_SCENE

        return load_scene(Path(self.scene_file).expanduser()) if self.scene_file else NO_SCENE

    def load_robot(self) -> "Robot":
        # The launch files read these settings in the system's Python, which has no Pinocchio or SciPy.
        from gdmp_ros.robot.model import load_robot

        robot = load_robot(
            self.robot,
            tool_point=self.tool_point,
            tip_link=self.tip_link,
            payload_mass=self.payload.mass,
            payload_com=self.payload.com,
        )
        if len(self.joint_names) != len(robot.home):
            raise GdmpError(f"joint_names has {len(self.joint_names)} names; give the robot's {len(robot.home)}.")
        return robot
