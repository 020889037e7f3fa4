"""What can be asked of a stack. The nodes ask through its ROS services, and the simulated rig asks the mock."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from gdmp_ros.settings import Group, setting


@dataclass(frozen=True)
class Teaching(Group):
    controller_manager: str = setting("", "Its node; if given, it is asked before each motion")
    gravity_controller: str = setting("", "The controller that is active while recording; empty: no switch")
    motion_controller: str = setting("", "The controller that takes the target")


class Controller(NamedTuple):
    name: str
    type: str
    state: str  # of its lifecycle: unconfigured, inactive or active
    commands: bool  # it has claimed joints of our arm

    @property
    def active(self) -> bool:
        return self.state == "active"


class Hardware(NamedTuple):
    """The hardware component that has our arm's joints."""

    name: str
    state: str  # of its lifecycle. A fault leaves franka_ros2's unconfigured

    @property
    def active(self) -> bool:
        return self.state == "active"


@dataclass(frozen=True)
class Switched:
    """The answer to a switch of controllers. It is true if the switch was made."""

    ok: bool
    reason: str = ""  # for a refusal. Humble's manager gives none

    def __bool__(self) -> bool:
        return self.ok


class Manager(Protocol):
    """A controller manager and its driver. Each call waits for the answer, and raises GdmpError if none comes."""

    def is_there(self, patience: float = ...) -> bool: ...

    def controllers(self) -> list[Controller]: ...

    def hardware(self) -> Hardware | None:
        """None if the manager lists no component with our joints."""

    def parameters(self, controller: str) -> dict[str, Any]:
        """By dotted name."""

    def switch(self, activate: Sequence[str], deactivate: Sequence[str]) -> Switched: ...

    def configure(self, controller: str) -> bool:
        """Configure an inactive controller anew, which makes it forget its last target and torque."""

    def clear_error(self) -> str:
        """The driver's error recovery. Returns its complaint, or nothing."""

    def activate_hardware(self, name: str) -> bool: ...
