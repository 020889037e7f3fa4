"""Ask the stack whether it is ready, and with which gains. Each refusal names the command that mends it."""

from collections.abc import Sequence
from typing import NamedTuple

from gdmp_ros.control.link import GeneratorLink
from gdmp_ros.control.settings import ControllerSettings
from gdmp_ros.errors import GdmpError
from gdmp_ros.stack import gains
from gdmp_ros.stack.manager import Controller, Manager, Teaching

UNCHECKED = (
    "So nothing checks that the controller is active and has the stated gains. "
    "If the arm does not follow, the target gives way."
)
FIRST_STATE = 0.3  # for a broadcaster that has been reactivated to be heard [s]
_STATE_BROADCASTER = "FrankaRobotStateBroadcaster"
_BROADCASTERS = (_STATE_BROADCASTER, "JointStateBroadcaster", "PoseBroadcaster")


class Ready(NamedTuple):
    """The controller to shape for, and what the user should know."""

    controller: ControllerSettings
    warnings: list[str]


def ready_to_move(
    manager: Manager, controllers: Sequence[Controller], teaching: Teaching, preset: ControllerSettings
) -> Ready:
    """Refuses unless the motion controller is active, and able to follow."""
    require_hardware(manager)
    motion = active_motion_controller(controllers, teaching)
    values, warnings = manager.parameters(motion.name), []
    real = gains.real_gains(motion.name, motion.type, values, preset)
    if real is None:
        warnings.append(f"Cannot read the gains of {motion.name} ({motion.type}), so the preset's are assumed.")
    elif preset.stiffness and (different := gains.differences(preset, real)):
        warnings.append(f"{motion.name} differs from the preset, and its own values count: {', '.join(different)}.")
    if motion.type == gains.CRISP and values.get("nullspace.damping", 0) < 0:
        command = _set_command(teaching, motion.name, "nullspace.damping", "0.0")
        warnings.append(f"{motion.name} has a negative nullspace.damping, which can drive the elbow. Run `{command}`.")
    return Ready(real or preset, warnings + broadcaster_warnings(controllers, teaching))


def require_hardware(manager: Manager) -> None:
    """The controllers may hide a fault: Humble leaves them all active, and Jazzy those of other devices."""
    if (hardware := manager.hardware()) is not None and not hardware.active:
        raise GdmpError(f"{hardware.name} is {hardware.state}: the robot has had a fault. Call recover.")


def gains_are_in_force(manager: Manager, generator: GeneratorLink, motion: Controller) -> bool:
    """Whether the controller runs with the gains that its parameters show.

    Some controllers read those only when they are configured. The first gains that any node sees are taken for the
    configured ones, and the generator keeps them until `recover` configures the controller anew.
    """
    if motion.type not in gains.READ_WHEN_CONFIGURED or not (values := manager.parameters(motion.name)):
        return True
    if not (configured := generator.poll()[0].configured_gains):
        generator.note_gains(gains.digest(values))
    return configured in ("", gains.digest(values))


def revive_state_broadcaster(manager: Manager, controllers: Sequence[Controller]) -> bool:
    """The Panda drivers' dies when one message is late. Only it is restarted, and only on hardware that works."""
    dead = dead_broadcasters([controller for controller in controllers if controller.type.endswith(_STATE_BROADCASTER)])
    return bool(dead and any(controller.active for controller in controllers) and manager.switch(dead, []))


def broadcaster_warnings(controllers: Sequence[Controller], teaching: Teaching) -> list[str]:
    dead = dead_broadcasters(controllers)
    if not dead:
        return []
    return [f"These broadcasters are not publishing: {', '.join(dead)}. Run `{switch_command(teaching, dead, [])}`."]


def check_gravity_controller(manager: Manager, controllers: Sequence[Controller], teaching: Teaching) -> None:
    """Refuses one that is missing, or under which a nudge would set the arm running."""
    gravity = loaded(controllers, teaching.gravity_controller, teaching)
    if gravity.type != gains.CRISP:
        return
    values, cures = manager.parameters(gravity.name), {}
    if values.get("nullspace.damping", 0) < 0:  # crisp 2.1.0 applies it as it stands
        cures["nullspace.damping"] = "0.0"
    if values.get("use_friction"):  # with no stiffness there is no damping, so only friction stops the arm
        cures["use_friction"] = "false"
    if cures:
        commands = " && ".join(_set_command(teaching, gravity.name, *cure) for cure in cures.items())
        raise GdmpError(f"Under {gravity.name} a nudge would set the arm running. Run `{commands}`.")


def active_motion_controller(controllers: Sequence[Controller], teaching: Teaching) -> Controller:
    motion = loaded(controllers, teaching.motion_controller, teaching)
    if motion.active:
        return motion
    others = [controller.name for controller in controllers if controller.commands]
    if teaching.gravity_controller in others:
        raise GdmpError("The arm is in gravity compensation for teaching. Call stop_recording first.")
    if not any(controller.active for controller in controllers):
        raise GdmpError(f"No controller is active, nor is {motion.name}: the robot has had a fault. Call recover.")
    # After the stop button, a plain switch makes the Panda drivers apply their last torque for ever.
    command = switch_command(teaching, [motion.name], others)
    raise GdmpError(
        f"{motion.name} is not active. Run `{command}`; or after a reflex or the stop button, call recover."
    )


def loaded(controllers: Sequence[Controller], name: str, teaching: Teaching) -> Controller:
    for controller in controllers:
        if controller.name == name and controller.state != "unconfigured":
            return controller
    command = f"ros2 run controller_manager spawner {name} --inactive{_manager_option(teaching)}"
    raise GdmpError(f"{name} is not loaded and configured. Run `{command}`, with its parameters, or check the preset.")


def dead_broadcasters(controllers: Sequence[Controller]) -> list[str]:
    return [c.name for c in controllers if c.state == "inactive" and c.type.rpartition("/")[2] in _BROADCASTERS]


def switch_command(teaching: Teaching, activate: Sequence[str], deactivate: Sequence[str]) -> str:
    off = f" --deactivate {' '.join(deactivate)}" if deactivate else ""
    return f"ros2 control switch_controllers{off} --activate {' '.join(activate)}{_manager_option(teaching)}"


def controller_node(teaching: Teaching, name: str) -> str:
    """A controller is a node in its manager's namespace."""
    namespace, slash, _ = teaching.controller_manager.rpartition("/")
    return namespace + slash + name


def _manager_option(teaching: Teaching) -> str:
    return "" if teaching.controller_manager == "/controller_manager" else f" -c {teaching.controller_manager}"


def _set_command(teaching: Teaching, controller: str, name: str, value: str) -> str:
    return f"ros2 param set {controller_node(teaching, controller)} {name} {value}"
