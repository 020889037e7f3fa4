"""The mock Panda: an arm, its firmware, and the controller manager of a stack."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT
from gdmp_ros.robot.model import Robot
from gdmp_ros.sim import stacks
from gdmp_ros.sim.arm import NO_WRENCH, Arm
from gdmp_ros.sim.impedance import Impedance
from gdmp_ros.sim.settings import PLAIN_MOCK, MockSettings
from gdmp_ros.sim.world import EMPTY_WORLD, World
from gdmp_ros.stack.gains import READ_WHEN_CONFIGURED
from gdmp_ros.stack.manager import Controller, Hardware, Switched
from gdmp_ros.stack.modes import RobotMode, RobotReport

HARDWARE = "FrankaHardwareInterface"
# The Panda drivers' collision thresholds: on the wrench in the base's axes and about its origin, and on the joints.
_WRENCH_REFLEX = np.array([20.0, 20.0, 20.0, 25.0, 25.0, 25.0])  # [N, Nm]
_JOINT_REFLEX = np.array([20.0, 20.0, 18.0, 18.0, 16.0, 14.0, 12.0])  # [Nm]
_HARMLESS = 12.0  # a wrench of at most this norm passes none of them, anywhere within the arm's reach
# A switch restarts libfranka inside the control loop, and all feedback pauses. The sources do not say for how
# long, so this outlasts pose.timeout.
_SWITCH_TICKS = 300
# The Panda drivers' state broadcaster fails if its last message is still being sent when the next is due. A sender
# that stalls for this long, this often, gives what was seen: it dies at 250 Hz and 100 Hz, and hardly at 30 Hz.
_STALL_TICKS, _STALL_EVERY = 12, 5000
_ESTIMATE_TICKS = 5  # the friction in the wrench estimate is worked out this often, which costs as much as the physics


class MockPanda(Arm):
    """Set `target` and `posture`, call `step`, and read the arm. It starts with the motion controller active.

    A `frozen` arm stands still, whatever the stack says and does. `reflexes` turns the collision reflex on.
    """

    def __init__(
        self,
        robot: Robot,
        stack: stacks.Stack | None = None,
        mock: MockSettings = PLAIN_MOCK,
        q: Array | None = None,
        world: World = EMPTY_WORLD,
        seed: int = 0,
    ) -> None:
        self.stack = stack = stack or stacks.described()
        super().__init__(robot, mock, world, q, seed)
        self.frozen, self.reflexes = False, stack.driver != "none"
        self._parameters = {name: dict(plugin.parameters) for name, plugin in stack.plugins.items()}
        self._laws = {name: Impedance(p.law(p.parameters), self) for name, p in stack.plugins.items() if p.law}
        self._active = {name for name, plugin in stack.plugins.items() if not plugin.commands} | {stack.motion}
        self._commanding: str | None = stack.motion
        self._laws[stack.motion].activate(self)
        self._guiding_button: Impedance | None = None
        self._reflex = self._stop_button = self._error = self._hardware_off = False
        self._errors: tuple[str, ...] = ()  # that have ended its last motion
        self._repeated: tuple[Vector, RobotReport] | None = None  # what its broadcaster has while the hardware is off
        self._torque_mode = True  # franka_ros2 passes torques on only from the start of a controller
        self._last_torque = self.torque  # that the driver was given before its error
        self._restarted_in_error = False
        self._ticks = self._silent_until = 0
        self._friction_wrench, self._estimated_at = NO_WRENCH, 0
        if (state_rate := mock.state_rate) == MockSettings.state_rate:
            state_rate = self._parameters.get(stacks.STATE_BROADCASTER, {}).get("frequency", state_rate)
        self._state_ticks = 1 if stack.driver == "franka_ros2" else round(1 / (state_rate * DT))

    @property
    def target(self) -> Vector:
        return self._laws[self.stack.motion].target

    @target.setter
    def target(self, pose: Vector) -> None:
        for controller in self._laws.values():  # they all listen to the one topic
            controller.take_target(pose)

    @property
    def posture(self) -> Vector | Array:
        return self._laws[self.stack.motion].posture

    @posture.setter
    def posture(self, joints: Vector | Array) -> None:
        posture = np.array(joints)
        for controller in self._laws.values():
            controller.take_posture(posture)

    @property
    def estimate(self) -> Array:
        """The load on the tool as the robot itself estimates it: with the joints' friction in it."""
        if self._ticks - self._estimated_at >= _ESTIMATE_TICKS:
            self._friction_wrench, self._estimated_at = self.physics.friction_wrench(), self._ticks
        return self.load + self._friction_wrench

    @property
    def floating(self) -> bool:
        return self._guiding_button is not None or (
            self._commanding != self.stack.motion and self._commanding in self._laws
        )

    @property
    def mode(self) -> RobotMode:
        if self._stop_button:
            return RobotMode.USER_STOPPED
        if self._reflex:
            return RobotMode.REFLEX
        stopped = self._commanding is None or (self._error and not self._restarted_in_error)
        return RobotMode.IDLE if stopped or not self._torque_mode else RobotMode.MOVE

    @property
    def reported_pose(self) -> Vector:
        """The pose that its broadcaster publishes."""
        return self.pose if self._repeated is None else self._repeated[0]

    def report(self) -> RobotReport:
        """What its state message says."""
        if self._repeated is not None:
            return self._repeated[1]
        return RobotReport(self.mode, self._errors, self._ticks * DT if self.stack.driver == "franka_ros2" else 0.0)

    def trip(self, error: str) -> None:
        """Have the firmware end the motion with a reflex, for the error that libfranka calls so."""
        self._fail()
        self._reflex = True
        self._errors = (error,)

    def set_floating(self, floating: bool) -> None:
        """Free the arm without a word to the stack; or have it hold the pose of that moment again."""
        self._guiding_button = Impedance(stacks.FLOATING, self) if floating else None
        self.target, self.posture = self.pose, self.q
        if self._commanding in self._laws:
            self._laws[self._commanding].activate(self)

    def step(self, load: Vector | Array) -> None:
        """Advance one tick under `load`: the wrench on the tool, in base axes."""
        self._ticks += 1
        # A controller that stays active after a fault goes on winding up its torque, which nothing applies.
        controller = self._guiding_button or self._laws.get(self._commanding or "")
        command = None if controller is None else controller.update(self)
        if self._error:  # the Panda drivers then pass no new torque on, even if a switch has restarted the robot
            command = self._last_torque if self.mode is RobotMode.MOVE else None
        if command is None or self.frozen or not self._torque_mode:
            self.stand(load)
        else:
            self.move(command, load)
            if self.reflexes and (error := self._collision(self.estimate)):
                self.trip(error)
        if self.stack.driver == "panda" and self._state_ticks <= _STALL_TICKS and self._ticks % _STALL_EVERY == 0:
            self._active.discard(stacks.STATE_BROADCASTER)

    def _collision(self, load: Array) -> str:
        """The error that the firmware raises for this estimate of the load on the tool, or nothing."""
        if math.hypot(*load.tolist()) <= _HARMLESS:
            return ""
        about_base = np.append(load[:3], load[3:] + np.cross(self.pose[:3], load[:3]))
        if (np.abs(about_base) > _WRENCH_REFLEX).any():
            return "cartesian_reflex"
        torques = np.abs(load @ self.jacobian)
        return "joint_reflex" if len(torques) == len(_JOINT_REFLEX) and (torques > _JOINT_REFLEX).any() else ""

    def publishes(self, stream: str) -> bool:
        """Whether a message of the stream "pose", "joints" or "state" goes out this tick."""
        if self._ticks < self._silent_until:
            return False
        broadcaster, ticks = stacks.STATE_BROADCASTER, self._state_ticks
        if stream == "joints":
            broadcaster, ticks = stacks.JOINT_BROADCASTER, 1
        elif stream == "pose":
            ticks = self.stack.pose_ticks
            broadcaster = stacks.POSE_BROADCASTER if stacks.POSE_BROADCASTER in self.stack.plugins else broadcaster
        return self._ticks % ticks == 0 and (broadcaster in self._active or broadcaster not in self.stack.plugins)

    def press_stop_button(self, pressed: bool) -> None:
        if pressed:
            self._fail()
            self._errors = ()
        self._stop_button = pressed

    def _fail(self) -> None:
        """The Panda drivers carry on as if nothing had happened. franka_ros2 takes its hardware down.

        Jazzy's manager then stops the controllers of that hardware. Under Humble they go on with the last state.
        """
        if self.stack.humble and self._repeated is None:
            self._repeated = self.pose, self.report()
        self._last_torque = self._last_torque if self._error else self.torque
        self._error, self._restarted_in_error = True, False
        if self.stack.driver == "franka_ros2":
            if not self.stack.humble:
                self.switch([], [name for name in self._active if self.stack.plugins[name].on_arm])
            self._hardware_off = True
            self._torque_mode = False

    # What the stack offers as services: the methods of gdmp_ros.stack.manager.Manager.

    def is_there(self, patience: float = 0.0) -> bool:
        return True

    def controllers(self) -> list[Controller]:
        return [
            Controller(name, plugin.type, "active" if name in self._active else "inactive", name == self._commanding)
            for name, plugin in self.stack.plugins.items()
        ]

    def hardware(self) -> Hardware:
        return Hardware(HARDWARE, "unconfigured" if self._hardware_off else "active")

    def parameters(self, controller: str) -> dict[str, Any]:
        return dict(self._parameters.get(controller, {}))

    def set_parameters(self, controller: str, values: Mapping[str, Any]) -> None:
        self._parameters[controller].update(values)
        if self.stack.plugins[controller].type not in READ_WHEN_CONFIGURED:
            self._read_parameters(controller)

    def _read_parameters(self, controller: str) -> None:
        if law := self.stack.plugins[controller].law:
            self._laws[controller].law = law(self._parameters[controller])

    def switch(self, activate: Sequence[str], deactivate: Sequence[str]) -> Switched:
        """A strict switch: all of it, or none."""
        plugins, on, off = self.stack.plugins, set(activate), set(deactivate)
        if not off <= self._active or not on <= plugins.keys() - (self._active - off):
            return self._refusal("A controller is not loaded, or is in that state already")
        if self._hardware_off and any(
            plugins[name].commands or (name in on and plugins[name].on_arm) for name in on | off
        ):
            return self._refusal("The interfaces of the hardware are not available")
        commanding = [name for name in self._active - off | on if plugins[name].commands]
        if len(commanding) > 1:
            return self._refusal("The joints are claimed by another controller")
        self._torque_mode = self._torque_mode or any(plugins[name].commands for name in on)
        self._active, self._commanding = self._active - off | on, next(iter(commanding), None)
        for name in off & self._laws.keys():
            self._laws[name].active = False
        for name in on & self._laws.keys():
            self._laws[name].activate(self)
        if self.stack.driver == "panda" and any(plugins[name].commands for name in on | off):
            self._silent_until = self._ticks + _SWITCH_TICKS
            self._restarted_in_error = self._error and not self._stop_button
        return Switched(True)

    def _refusal(self, reason: str) -> Switched:
        return Switched(False, "" if self.stack.humble else reason)

    def configure(self, controller: str) -> bool:
        if controller in self._active or controller not in self.stack.plugins:
            return False
        if controller in self._laws:
            self._read_parameters(controller)
            self._laws[controller].configure()
        return True

    def clear_error(self) -> str:
        """The driver's complaint, or nothing. A controller that is still active takes over with its present torque."""
        if self._stop_button:
            return 'command not possible in the current mode ("User stopped")'
        if not self._error and self.stack.driver == "panda":
            return "No errors"
        self._error = self._reflex = False
        return ""

    def activate_hardware(self, name: str) -> bool:
        if name != HARDWARE or (self._hardware_off and self._error):
            return False
        self._hardware_off = False
        self._repeated = None
        return True
