"""The robot stacks that the mock imitates, as their sources have them. No preset has a say in these.

The sources are crisp_controllers 2.1.0, pixi_panda_ros2 167960f, hucebot's multipanda_ros2 0ee4231, Mayr's
Cartesian-Impedance-Controller b2a6137 and franka_ros2 3.4.0.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gdmp_ros.control.settings import DT, ControllerSettings, WrenchSettings
from gdmp_ros.robot.franka import TORQUE_RATE
from gdmp_ros.sim.impedance import Law

Parameters = Mapping[str, Any]

GAINS = ControllerSettings(stiffness=2000.0, rotational_stiffness=100.0, nullspace_stiffness=20.0)
FLOATING = Law(joint_damping=1.0, cancels_coriolis=True)  # without that damping nothing would stop the elbow
STATE_BROADCASTER = "franka_robot_state_broadcaster"
JOINT_BROADCASTER = "joint_state_broadcaster"
POSE_BROADCASTER = "pose_broadcaster"
_ZERO_TORQUE = "franka_example_controllers/GravityCompensationExampleController"
_AXES = ("x", "y", "z")


@dataclass(frozen=True, eq=False)
class Plugin:
    """A loaded controller. One that `commands` the joints by no `law` holds them rigid.

    One that is not `on_arm` belongs to other hardware under the same manager, such as a wrist sensor.
    """

    type: str
    parameters: Parameters = field(default_factory=dict)
    law: Callable[[Parameters], Law] | None = None
    commands: bool = False
    on_arm: bool = True


@dataclass(frozen=True, eq=False)
class Stack:
    """`motion` names the controller that takes the target. `driver` is "none" where no firmware steps in."""

    plugins: Mapping[str, Plugin]
    motion: str
    driver: str = "none"
    frame: str = ""  # the label of its poses; empty: whatever is asked for
    pose_ticks: int = 1  # from one pose to the next
    humble: bool = False  # its manager leaves the controllers active when their hardware fails

    def wrench(self, asked: WrenchSettings, topic: str) -> WrenchSettings:
        """The convention of the wrench that is read. A sensor that is not the robot's is as the user describes it.

        The robot's own estimate contains the joints' friction.
        """
        if self.driver == "none":
            return asked
        if asked.source == "franka_state" or topic.endswith("external_wrench_in_stiffness_frame"):
            return WrenchSettings(source=asked.source, sign=-1.0, frame="tool", friction=1.0)
        if topic.endswith("external_wrench_in_base_frame"):
            return WrenchSettings(sign=-1.0, frame="base", reference="base", friction=1.0)
        return asked


def described(gains: ControllerSettings = GAINS, motion: str = "motion", gravity: str = "gravity") -> Stack:
    """No real stack: a controller that does just what `gains` say, and that keeps a stale target as crisp does."""
    stiffness = np.repeat(
        [gains.stiffness or GAINS.stiffness, gains.rotational_stiffness or GAINS.rotational_stiffness], 3
    )
    damping = np.repeat([gains.damping, gains.rotational_damping], 3)
    posture_stiffness = gains.nullspace_stiffness or GAINS.nullspace_stiffness
    law = Law(
        stiffness,
        np.where(damping > 0, damping, 2 * np.sqrt(stiffness)),
        np.repeat([gains.error_clip or math.inf, gains.rotational_error_clip or math.inf], 3),
        target_share=1 - math.exp(-DT / gains.filter) if gains.filter else 1.0,
        posture_stiffness=posture_stiffness,
        posture_damping=gains.nullspace_damping or 2 * math.sqrt(posture_stiffness),
        posture_clip=gains.nullspace_clip or math.inf,
        takes_posture=True,
        cancels_coriolis=gains.coriolis,
        max_change=gains.torque_rate * DT if gains.torque_rate < TORQUE_RATE else math.inf,  # the arm has its own
        keeps_target=True,
    )
    plugins = {
        gravity: Plugin("gdmp_ros/MockGravityCompensation", law=lambda _: FLOATING, commands=True),
        motion: Plugin("gdmp_ros/MockImpedance", law=lambda _: law, commands=True),
    }
    return Stack(plugins, motion)


def real(name: str, loaded: Mapping[str, Parameters]) -> Stack:
    """The stack of that name, after the parameter files `loaded`: by controller, and then by dotted name."""
    stack = {"crisp": _pixi, "multipanda": _multipanda, "mayr": _mayr, "franka_ros2": _franka_ros2}[name]()
    plugins = dict(stack.plugins)
    for controller, values in loaded.items():
        if values.get("type") == _ZERO_TORQUE:
            plugins[controller] = _GRAVITY_EXAMPLE
        elif controller in plugins:
            known = plugins[controller].parameters
            plugins[controller] = replace(plugins[controller], parameters={n: values.get(n, known[n]) for n in known})
    return replace(stack, plugins=plugins)


def _pixi() -> Stack:
    # Its URDF has no inertias, so the Coriolis torque that crisp works out is zero.
    def crisp(stock: Parameters) -> Plugin:
        shared = {"use_coriolis_compensation": True, "use_local_jacobian": True}
        return _crisp({**shared, **stock}, lambda values: replace(_crisp_law(values), cancels_coriolis=False))

    plugins = {
        **_panda_broadcasters(),
        POSE_BROADCASTER: Plugin("crisp_controllers/PoseBroadcaster"),
        "joint_trajectory_controller": Plugin("joint_trajectory_controller/JointTrajectoryController", commands=True),
        "cartesian_impedance_controller": crisp({**_each("task.k_pos_", 400.0), "nullspace.stiffness": 2.0}),
        "gravity_compensation": crisp({**_each("task.k_pos_", 0.0), "nullspace.stiffness": 0.0, "use_friction": True}),
    }
    return Stack(plugins, "cartesian_impedance_controller", "panda", "base", pose_ticks=4)


def _franka_ros2() -> Stack:
    plugins = {
        **_panda_broadcasters(),
        STATE_BROADCASTER: Plugin("franka_robot_state_broadcaster/FrankaRobotStateBroadcaster"),
        "gravity_compensation_example_controller": _GRAVITY_EXAMPLE,
        "cartesian_impedance_controller": _crisp({}, _crisp_law),
    }
    return Stack(plugins, "cartesian_impedance_controller", "franka_ros2", "base")


def _multipanda() -> Stack:
    name, kind = "custom_cartesian_impedance_controller", "CustomCartesianImpedanceController"
    defaults = {"pos_stiff": 1500.0, "rot_stiff": 100.0, "translational_clip": 0.05, "rotational_clip": 0.8}
    defaults |= {"ns_stiff_q1_to_4": 2.0, "ns_stiff_q5_to_7": 0.001}
    controller = Plugin(f"franka_example_controllers/{kind}", defaults, _multipanda_law, commands=True)
    return Stack({**_panda_broadcasters(), name: controller}, name, "panda")


def _mayr() -> Stack:
    name, kind = "CartesianImpedance_trajectory_controller", "CartesianImpedanceController"
    defaults = _each("stiffness.translation.", 200.0) | _each("stiffness.rotation.", 20.0)
    defaults |= _each("damping.translation.", 1.0) | _each("damping.rotation.", 1.0)
    defaults |= {"stiffness.nullspace_stiffness": 10.0, "damping.nullspace_damping": 1.0}
    defaults |= {"filtering.pose": 0.1, "update_frequency": 500.0, "delta_tau_max": 1.0}
    controller = Plugin(f"cartesian_impedance_controller/{kind}", defaults, _mayr_law, commands=True)
    return Stack({**_panda_broadcasters(), name: controller}, name, "panda")


def _panda_broadcasters() -> dict[str, Plugin]:
    return {
        JOINT_BROADCASTER: Plugin("joint_state_broadcaster/JointStateBroadcaster"),
        STATE_BROADCASTER: Plugin("franka_robot_state_broadcaster/FrankaRobotStateBroadcaster", {"frequency": 30}),
    }


def _each(prefix: str, value: float) -> dict[str, Any]:
    return {prefix + axis: value for axis in _AXES}


def _six(values: Parameters, translation: str, rotation: str) -> Any:
    return np.array([values[prefix + axis] for prefix in (translation, rotation) for axis in _AXES])


def _crisp(stock: Parameters, law: Callable[[Parameters], Law]) -> Plugin:
    defaults = _each("task.k_pos_", 500.0) | _each("task.k_rot_", 30.0)
    defaults |= _each("task.d_pos_", -1.0) | _each("task.d_rot_", -1.0)
    defaults |= _each("task.error_clip.", 0.1) | _each("task.error_clip.r", 0.5)
    defaults |= {"nullspace.stiffness": 1.0, "nullspace.damping": -1.0, "nullspace.max_tau": 5.0}
    defaults |= {"joint_limit_repulsion.safe_range": 0.1, "joint_limit_repulsion.max_torque": 5.0}
    defaults |= {"filter.target_pose": 0.1, "filter.output_torque": 0.5, "max_delta_tau": 0.5}
    defaults |= dict.fromkeys(("filter.q", "filter.dq", "filter.q_ref"), 0.5)
    defaults |= dict.fromkeys(("limit_error", "limit_torques"), True)
    defaults |= dict.fromkeys(("use_friction", "use_coriolis_compensation", "use_local_jacobian"), False)
    return Plugin("crisp_controllers/CartesianController", defaults | dict(stock), law, commands=True)


def _crisp_law(values: Parameters) -> Law:
    stiffness, damping = _six(values, "task.k_pos_", "task.k_rot_"), _six(values, "task.d_pos_", "task.d_rot_")
    return Law(
        stiffness,
        np.where(damping > 0, damping, 2 * np.sqrt(stiffness)),
        _six(values, "task.error_clip.", "task.error_clip.r") if values["limit_error"] else math.inf,
        in_tool_axes=values["use_local_jacobian"],
        target_share=1 - values["filter.target_pose"],
        joint_share=1 - values["filter.q"],
        speed_share=1 - values["filter.dq"],
        posture_share=1 - values["filter.q_ref"],
        posture_stiffness=values["nullspace.stiffness"],
        # Only an exact zero is replaced, so the default of -1 drives the elbow instead of damping it.
        posture_damping=values["nullspace.damping"] or 2 * math.sqrt(values["nullspace.stiffness"]),
        posture_clip=values["nullspace.max_tau"],
        takes_posture=True,
        cancels_coriolis=values["use_coriolis_compensation"],
        cancels_friction=values["use_friction"],
        stop_margin=values["joint_limit_repulsion.safe_range"],
        stop_torque=values["joint_limit_repulsion.max_torque"],
        max_change=values["max_delta_tau"] if values["limit_torques"] else math.inf,
        torque_share=values["filter.output_torque"],
        keeps_target=True,
        keeps_torque=True,
    )


def _multipanda_law(values: Parameters) -> Law:
    """Without its integral term, which each new target resets and which adds 1.5 N at most."""
    stiffness = np.repeat([values["pos_stiff"], values["rot_stiff"]], 3)
    posture = np.repeat([values["ns_stiff_q1_to_4"], values["ns_stiff_q5_to_7"]], [4, 3])
    return Law(
        stiffness,
        np.repeat([2.0, 0.8], 3) * np.sqrt(stiffness),
        np.repeat([values["translational_clip"], values["rotational_clip"]], 3),
        half_angle=True,
        target_share=0.008,
        filters_apart=True,
        posture_stiffness=posture,
        posture_damping=2 * np.sqrt(posture),
        regularisation=0.2**2,
        cancels_coriolis=True,
        max_change=0.5,
    )


def _mayr_law(values: Parameters) -> Law:
    stiffness, posture = _six(values, "stiffness.translation.", "stiffness.rotation."), "stiffness.nullspace_stiffness"
    in_a_second = values["filtering.pose"]  # the share of a step that its filter passes in that time
    return Law(
        stiffness,
        _six(values, "damping.translation.", "damping.rotation.") * 2 * np.sqrt(stiffness),
        target_share=1 / (1 - values["update_frequency"] / math.log(1 - in_a_second)) if in_a_second < 1 else 1.0,
        posture_stiffness=values[posture],
        posture_damping=values["damping.nullspace_damping"] * 2 * math.sqrt(values[posture]),
        regularisation=0.2**2,
        max_change=values["delta_tau_max"],
        wraps_joints=True,
        keeps_torque=True,
    )


_GRAVITY_EXAMPLE = Plugin(_ZERO_TORQUE, law=lambda _: Law(), commands=True)
