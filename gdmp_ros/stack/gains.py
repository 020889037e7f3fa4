"""From a controller's own parameters to the gains, torque rate and clips that it really has."""

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from gdmp_ros.control.settings import DT, ControllerSettings
from gdmp_ros.errors import GdmpError
from gdmp_ros.robot.franka import TORQUE_RATE

Parameters = Mapping[str, Any]

CRISP = "crisp_controllers/CartesianController"
MAYR = "cartesian_impedance_controller/CartesianImpedanceController"
MULTIPANDA = "franka_example_controllers/CustomCartesianImpedanceController"
# These read their parameters only when they are configured. One that is set afterwards shows, but has no effect.
READ_WHEN_CONFIGURED = (MAYR, MULTIPANDA)
_SAME = 0.02  # values within this share of each other do not differ


def real_gains(name: str, kind: str, values: Parameters, preset: ControllerSettings) -> ControllerSettings | None:
    """`preset`, corrected by the parameters of a controller of that plugin type; None if they cannot be read.

    Where the axes differ, the stiffest counts: shaping for less than the real stiffness overdrives the arm.
    """
    readers: dict[str, Callable[[Parameters, ControllerSettings], dict[str, Any]]] = {
        CRISP: _crisp,
        MAYR: _mayr,
        MULTIPANDA: _multipanda,
    }
    if kind not in readers:
        return None
    try:
        found = readers[kind](values, preset)
        found["torque_rate"] = min(found["torque_rate"], TORQUE_RATE)
        # A stiffness of 0 in the preset is the way to turn shaping off.
        return replace(preset, **found, max_offset=preset.max_offset if preset.stiffness else 0.0)
    except (KeyError, TypeError):  # another version, with other parameters
        return None
    except GdmpError as error:
        raise GdmpError(f"{name} cannot follow a target: {error} Load its file from config/controllers.") from error


def digest(values: Parameters) -> str:
    """A short text that changes whenever one of a controller's numbers does."""
    numbers = sorted((name, value) for name, value in values.items() if isinstance(value, float))
    return f"{zlib.crc32(repr(numbers).encode()):08x}"


def differences(preset: ControllerSettings, real: ControllerSettings) -> list[str]:
    """Each setting that the controller has otherwise, with both values."""
    preset, real = preset.explicit(), real.explicit()
    return [
        f"controller.{name} {value:.4g} (not {stated:.4g})"
        for (name, _, stated), (_, _, value) in zip(preset.items(), real.items(), strict=True)
        if name != "max_offset" and abs(value - stated) > _SAME * abs(stated)
    ]


def _stiffest(values: Parameters, prefix: str) -> str:
    """The axis, x, y or z, with the largest value. Refuses an axis that has no stiffness at all."""
    for axis in "xyz":
        if values[prefix + axis] <= 0:
            raise GdmpError(f"its {prefix}{axis} is 0.")
    return max("xyz", key=lambda axis: values[prefix + axis])


def _time_constant(name: str, share: float) -> float:
    """Of a filter on the target that goes this share of the way each tick. One under a tick is none."""
    if share < DT / 2:
        raise GdmpError(f"its {name} holds the target back for over 2 s.")
    return DT * (1 - share) / share if share < 0.5 else 0.0


def _crisp(values: Parameters, preset: ControllerSettings) -> dict[str, Any]:
    along, about = _stiffest(values, "task.k_pos_"), _stiffest(values, "task.k_rot_")
    stiffness = given = values[f"task.k_pos_{along}"]
    rotational_stiffness = given_rotational = values[f"task.k_rot_{about}"]
    # Later versions clamp the stiffness, but not its damping. Our own file sets the translational bound, so it is
    # the rotational one that tells those versions apart.
    if "variable_max_stiffness.rotational" in values:
        stiffness = min(stiffness, values["variable_max_stiffness.translational"])
        rotational_stiffness = min(rotational_stiffness, values["variable_max_stiffness.rotational"])
    # It clips the torque's change each tick, and its output filter then lets through a share of that.
    change = values["max_delta_tau"] if values["limit_torques"] else math.inf
    if not change * values["filter.output_torque"] >= DT:
        raise GdmpError("its max_delta_tau and filter.output_torque freeze the torque.")
    if values.get("use_operational_space"):  # its gains are then accelerations, not forces
        raise KeyError("task.k_pos_x")
    clipped, repels = values["limit_error"], values.get("joint_limit_repulsion.max_torque", 0) > 0
    return {
        "stiffness": stiffness,
        "rotational_stiffness": rotational_stiffness,
        "damping": max(values[f"task.d_pos_{along}"], 0) or 2 * math.sqrt(given),
        "rotational_damping": max(values[f"task.d_rot_{about}"], 0) or 2 * math.sqrt(given_rotational),
        "filter": _time_constant("filter.target_pose", 1 - values["filter.target_pose"]),
        "torque_rate": change * values["filter.output_torque"] / DT,
        "error_clip": min(values[f"task.error_clip.{axis}"] for axis in "xyz") if clipped else 0.0,
        "rotational_error_clip": min(values[f"task.error_clip.r{axis}"] for axis in "xyz") if clipped else 0.0,
        # Turned on, it still does nothing with a URDF that has no inertias. Only the preset knows that.
        "coriolis": preset.coriolis and values["use_coriolis_compensation"],
        "stop_margin": values["joint_limit_repulsion.safe_range"] if repels else 0.0,
        **_crisp_nullspace(values),
    }


def _crisp_nullspace(values: Parameters) -> dict[str, float]:
    """The posture is shaped for the default projector and equal weights. A negative damping is no law to rely on."""
    weights = {value for name, value in values.items() if name.startswith("nullspace.weights.")}
    plain = values.get("nullspace.projector_type", "kinematic") == "kinematic" and weights <= {1.0}
    known = plain and values["nullspace.damping"] >= 0
    return {
        "nullspace_stiffness": values["nullspace.stiffness"] if known else 0.0,
        "nullspace_damping": values["nullspace.damping"] if known else 0.0,
        "nullspace_clip": values["nullspace.max_tau"],
    }


def _mayr(values: Parameters, _: ControllerSettings) -> dict[str, Any]:
    along, about = _stiffest(values, "stiffness.translation."), _stiffest(values, "stiffness.rotation.")
    stiffness, rotational_stiffness = values[f"stiffness.translation.{along}"], values[f"stiffness.rotation.{about}"]
    passed = values["filtering.pose"]  # the share of a step that its filter passes in a second
    ticks = 0.0 if passed >= 1 else values["update_frequency"] / -math.log1p(-max(passed, 1e-9))
    return {
        "stiffness": stiffness,
        "rotational_stiffness": rotational_stiffness,
        "damping": values[f"damping.translation.{along}"] * 2 * math.sqrt(stiffness),
        "rotational_damping": values[f"damping.rotation.{about}"] * 2 * math.sqrt(rotational_stiffness),
        "filter": _time_constant("filtering.pose", 1 / (1 + ticks)),
        "torque_rate": values["delta_tau_max"] / DT,
        "coriolis": False,
        "wrap_angle": math.pi,
    }


def _multipanda(values: Parameters, _: ControllerSettings) -> dict[str, Any]:
    """Its rotational gain and clip act on sin(θ/2). Its filter and torque rate are fixed in its source."""
    if min(values["pos_stiff"], values["rot_stiff"]) <= 0:
        raise GdmpError("its pos_stiff or rot_stiff is 0.")
    return {
        "stiffness": values["pos_stiff"],
        "rotational_stiffness": values["rot_stiff"] / 2,
        "damping": 2 * math.sqrt(values["pos_stiff"]),
        "rotational_damping": 0.8 * math.sqrt(values["rot_stiff"]),
        "filter": _time_constant("filter", 0.008),
        "torque_rate": 500.0,
        "error_clip": values["translational_clip"],
        "rotational_error_clip": 2 * values["rotational_clip"],
    }
