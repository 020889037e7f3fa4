"""Hand the arm from one controller to another, and bring it back after a fault, without a jump."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from gdmp_ros.control.link import GeneratorLink
from gdmp_ros.control.settings import ControllerSettings
from gdmp_ros.control.status import Status
from gdmp_ros.errors import GdmpError
from gdmp_ros.stack import gains, readiness
from gdmp_ros.stack.manager import Controller, Hardware, Manager, Teaching
from gdmp_ros.stack.modes import PASSING, RobotMode, remedy_for

_TEACHING = "The arm is in gravity compensation for teaching. Call stop_recording first."
_RECOVERING = "The arm is being recovered. Wait for the answer of recover."
_PATIENCE = 3.0  # for feedback to come back after a switch, which restarts libfranka [s]
_GLANCE = 0.05  # between two looks at it [s]
_DELIVERY = 0.01  # lets a target reach the controller before a switch does [s]
# The most that a controller winds up against a stopped arm: 2000 N/m, at a clip of 0.1 m on three axes, at full reach.
_WOUND_UP = 300.0  # [Nm]
# Once configured anew, these hold the pose in which they are activated, and so need no target for it.
_HOLDS_ON_ACTIVATION = (gains.CRISP, gains.MAYR, gains.MULTIPANDA)
STILL_LIMP = "The arm may still be in gravity compensation. Hold it, and call stop_recording once that is mended."
_BY_HAND = (
    "Clear the error with the robot's driver. Then, without moving the arm in between, deactivate the impedance "
    "controller and activate it again."
)


class Switcher:
    """`driver` is "panda", "franka_ros2" or "none". One call at a time."""

    def __init__(
        self, manager: Manager, generator: GeneratorLink, teaching: Teaching, driver: str, preset: ControllerSettings
    ) -> None:
        self._manager, self._generator = manager, generator
        self._teaching, self._driver, self._preset = teaching, driver, preset
        self.floating = False

    def start_teaching(self) -> None:
        """Free the arm. If that fails once the switch has been asked for, the arm is made stiff again."""
        readiness.require_hardware(self._manager)
        teaching, controllers = self._teaching, self._manager.controllers()
        if readiness.revive_state_broadcaster(self._manager, controllers):
            self._generator.wait(readiness.FIRST_STATE)
            controllers = self._manager.controllers()
        readiness.check_gravity_controller(self._manager, controllers, teaching)
        gravity = readiness.loaded(controllers, teaching.gravity_controller, teaching)
        if not gravity.active:
            readiness.active_motion_controller(controllers, teaching)
        self._require_moving_mode()
        switching = False
        try:
            with self._locking_out(_TEACHING):
                if not gravity.active:
                    if gravity.type == gains.CRISP:  # it would go to the last target that it heard
                        self._target_the_arm()
                    switching = True
                    self._switch([gravity.name], [teaching.motion_controller])
                self.floating = True
        except Exception as error:
            if switching:  # a switch whose answer was lost may have happened all the same
                self._undo_start(error)
            raise

    def stop_teaching(self) -> str:
        """Make the arm stiff where it is, if it floats. After a crash of the teacher, too, this is the way back.

        Returns a warning if the arm had to be made stiff without the generator's help, and otherwise nothing.
        """
        teaching, was_floating = self._teaching, self.floating
        controllers = self._manager.controllers()
        self.floating = any(c.name == teaching.gravity_controller and c.active for c in controllers)
        if not self.floating:
            self._generator.lock_out("")
            if was_floating:
                readiness.active_motion_controller(controllers, teaching)
            return ""
        try:
            self._require_moving_mode()
            with self._locking_out(_TEACHING):
                self._hand_to_motion_controller([teaching.gravity_controller])
        except GdmpError as error:
            if self.floating and not self._stiffen_without_target(controllers):
                raise
            return f"The arm is stiff again, but this failed on the way: {error}"
        return ""

    def recover(self) -> str:
        """Clear the robot's error, and restart the motion controller holding the present pose."""
        with self._locking_out(_RECOVERING):
            controllers = self._manager.controllers()
            motion = readiness.loaded(controllers, self._teaching.motion_controller, self._teaching)
            cause = ""
            if (hardware := self._manager.hardware()) is not None and not hardware.active:
                cause = self._recover_hardware(hardware, controllers)
            else:
                self._revive(controllers)
                self._recover_driver(motion, [c.name for c in controllers if c.commands])
            self.floating = False
            if motion.type in _HOLDS_ON_ACTIVATION and not self._configure(motion):
                raise GdmpError(f"{motion.name} could not be cleared of its last torque. Restart the driver.")
            self._hand_to_motion_controller([])
            self._wait_until(lambda: not self._status().faults.robot)  # the old fault stands until new feedback comes
            self._require_moving_mode()
        return f"Recovered: {motion.name} holds the arm where it is. {cause}".strip()

    def note_gains(self) -> bool:
        """Note the motion controller's gains before a user can change them. False until it has been configured."""
        for controller in self._manager.controllers():
            if controller.name == self._teaching.motion_controller and controller.state != "unconfigured":
                readiness.gains_are_in_force(self._manager, self._generator, controller)
                return True
        return False

    def drop_stale_target(self) -> bool:
        """Make an inactive crisp forget a target: 2.1.0 would go to it on activation, wherever the arm is by then.

        Returns whether there was such a controller. Raises GdmpError if it may still have the target.
        """
        name = self._teaching.motion_controller
        if not any(
            c.name == name and c.type == gains.CRISP and c.state == "inactive" for c in self._manager.controllers()
        ):
            return False
        if not self._manager.configure(name):
            raise GdmpError(f"The controller manager refused to clear {name} of its last target. Its log says why.")
        return True

    def _undo_start(self, cause: Exception) -> None:
        try:
            self.stop_teaching()
        except GdmpError as error:
            raise GdmpError(f"{cause} Switching back failed too: {error} {STILL_LIMP}") from cause

    def _stiffen_without_target(self, controllers: Sequence[Controller]) -> bool:
        """For when the generator or its pose is gone. Returns False, and does nothing, where that would not be safe."""
        motion = readiness.loaded(controllers, self._teaching.motion_controller, self._teaching)
        if motion.type not in _HOLDS_ON_ACTIVATION or self._preset.wrap_angle:  # only the generator checks that angle
            return False
        with suppress(GdmpError):
            status = self._status()
            if status.faults.robot or not status.faults.pose:
                return False
        if not self._configure(motion):
            return False
        self._switch([motion.name], [self._teaching.gravity_controller])
        self.floating = False
        with suppress(GdmpError):  # a generator that is started anew is not locked out
            self._generator.lock_out("")
        return True

    def _configure(self, motion: Controller) -> bool:
        """Configure it anew, which makes it forget its last target and torque, and read its parameters."""
        if not self._manager.configure(motion.name):
            return False
        if motion.type in gains.READ_WHEN_CONFIGURED:
            with suppress(GdmpError):  # a generator that is gone has forgotten the old gains too
                self._generator.note_gains(gains.digest(self._manager.parameters(motion.name)))
        return True

    def _recover_hardware(self, hardware: Hardware, controllers: Sequence[Controller]) -> str:
        """Leaves no error, and no controller in command. Returns the cause of the fault, which shows only now.

        Humble leaves the controllers active through a fault, and may refuse to stop one while its hardware is down.
        That is then done once the hardware is back: franka_ros2 passes no torque on until a controller is started.
        """
        if self._driver != "franka_ros2":
            raise GdmpError(f"{hardware.name} is {hardware.state}. Check Desk, and restart the driver.")
        commanding = [controller.name for controller in controllers if controller.commands]
        stopped = not commanding or self._manager.switch([], commanding)
        self._clear_error()
        if not self._manager.activate_hardware(hardware.name):
            raise GdmpError("The hardware did not become active. Check Desk, and restart the driver.")
        if not stopped:
            self._switch([], commanding)
        self._revive(controllers)
        self._generator.wait(readiness.FIRST_STATE)  # under Humble, the poses until now were the one before the fault
        errors = self._status().robot_errors
        return f"The robot's last error was {', '.join(errors)}. {remedy_for(errors)}." if errors else ""

    def _recover_driver(self, motion: Controller, commanding: list[str]) -> None:
        """Leaves no error, and no controller in command. The Panda drivers keep theirs active through a fault.

        Clearing the error may resume that controller's torque, and a switch before it can hang the driver. So a
        controller whose torque is harmless stays on for the clearing, and any other goes off first.
        """
        mode = self._status().robot_mode
        if mode is None and (self._driver == "panda" or (self._driver == "none" and motion.active)):
            self._target_the_arm()
            raise GdmpError(f"The robot's mode is not known, so only the target was put on the arm. {_BY_HAND}")
        self._require_buttons_released()
        harmless = mode != RobotMode.MOVE and set(commanding) <= {motion.name, self._teaching.gravity_controller}
        if commanding and not harmless:
            self._switch([], commanding)
        elif motion.active:
            self._unwind(motion)
        if self._driver == "panda":
            self._require_buttons_released()  # once more: a recovery that the robot rejects crashes the driver
            self._clear_error()
        if commanding and harmless:
            self._switch([], commanding)

    def _clear_error(self) -> None:
        if (complaint := self._manager.clear_error()) not in ("", "No errors"):
            raise GdmpError(f"The driver could not clear the error ({complaint}). Check the stop button and Desk.")

    def _require_buttons_released(self) -> None:
        if (status := self._status()).robot_mode in (RobotMode.USER_STOPPED, RobotMode.GUIDING):
            raise GdmpError(status.faults.robot)

    def _unwind(self, motion: Controller) -> None:
        """With its target on the arm, a controller that is still active runs its own torque down to nothing."""
        self._target_the_arm()
        real = gains.real_gains(motion.name, motion.type, self._manager.parameters(motion.name), self._preset)
        self._generator.wait(_GLANCE + _WOUND_UP / (real or self._preset).torque_rate)

    def _hand_to_motion_controller(self, others: Sequence[str]) -> None:
        """The first target replaces any that the controller has kept; the second is for an arm that has moved since."""
        self._target_the_arm()
        self._generator.wait(_DELIVERY)
        self._switch([self._teaching.motion_controller], others)
        self.floating = False
        self._generator.wait(2 * _GLANCE)  # so that a pose from before the switch is not taken for a fresh one
        self._target_the_arm()

    def _revive(self, controllers: Sequence[Controller]) -> None:
        if dead := readiness.dead_broadcasters(controllers):
            self._switch(dead, [])
            self._generator.wait(readiness.FIRST_STATE)

    def _switch(self, activate: Sequence[str], deactivate: Sequence[str]) -> None:
        if not (answer := self._manager.switch(activate, deactivate)):
            change = [
                f"{verb} {', '.join(names)}" for verb, names in (("start", activate), ("stop", deactivate)) if names
            ]
            reason = f"It said: {answer.reason.strip().rstrip('.')}." if answer.reason else "Its log says why."
            raise GdmpError(f"The controller manager refused to {' and '.join(change)}. {reason}")

    def _status(self) -> Status:
        return self._generator.poll()[0]

    def _target_the_arm(self) -> None:
        if not self._wait_until(self._generator.target_the_arm):
            raise GdmpError("No pose is arriving. Check the robot with gdmp doctor.")

    def _wait_until(self, condition: Callable[[], bool]) -> bool:
        for _ in range(round(_PATIENCE / _GLANCE)):
            if condition():
                return True
            self._generator.wait(_GLANCE)
        return False

    def _require_moving_mode(self) -> None:
        self._wait_until(lambda: self._status().robot_mode not in PASSING)
        if fault := self._status().faults.robot:
            raise GdmpError(fault)

    @contextmanager
    def _locking_out(self, reason: str) -> Iterator[None]:
        self._generator.lock_out(reason)
        try:
            yield
        finally:
            self._generator.lock_out(_TEACHING if self.floating else "")


def recover_by_hand(generator: GeneratorLink) -> str:
    """Where there is no controller manager to ask: what is safe to do, and what is left for the user."""
    generator.lock_out(_RECOVERING)
    try:
        targeted = generator.target_the_arm()
    finally:
        generator.lock_out("")
    done = "only the target was put on the arm" if targeted else "nothing was done, and no pose is arriving"
    return f"This preset names no controller manager, so {done}. {_BY_HAND}"
