"""Open and grasp, and judge by the measured opening whether something is held.

No goal is ever cancelled, and the gripper's own stop is never called: on a Franka both let go of the object.
Nor is a Franka Hand asked to grasp what it holds already: that fails, hangs, or opens the hand.
"""

import math
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Protocol

from gdmp_ros.errors import GdmpError, GraspError, GripperError, require_range
from gdmp_ros.geometry.marks import EMPTY, Grip
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.stack import franka_hand
from gdmp_ros.stack.gripper_settings import GripperSettings

_SILENCE = 1.0  # fifteen messages of the slowest driver [s]
_FRESH = 2  # the first opening that comes after an answer may have been measured before it
_SLIP = 0.002  # fingers that have moved this far since a command are no longer as it left them [m]
# A GripperCommand has no grasp. It is sent this far into the object, which is within the 5 mm that Franka's server
# allows, and fingers that get within the second of that goal have met nothing [m].
_SQUEEZE, _UNOPPOSED = 0.003, 0.0005
# A Robotiq gripper reports no velocity, so its server calls each goal stalled after 0.05 s, while the fingers go on.
_STIR = 0.0005  # a change of the opening that is over one step of that gripper's encoder, 0.37 mm [m]
_REST = 0.2  # at its lowest speed, 20 mm/s, it moves eight times as far in this time [s]
_LONGEST_START = 1.5  # fingers that have not stirred by then will not: the slowest that we know of take 1 s [s]


class Driver(Protocol):
    """The gripper's server. Each call returns at once, with a future of the server's complaint, or of nothing."""

    def absence(self) -> str:
        """Why it cannot be asked, or nothing."""

    def move(self, width: float) -> "Future[str]": ...

    def grasp(self, width: float, force: float) -> "Future[str]":
        """A width of 0 is any."""


@dataclass
class _Command:
    grip: Grip
    sent: "Future[str]"
    outcome: "Future[float]"
    stirred_at: float  # the opening when the fingers were last seen to move, or else when it was sent [m]
    time: float = 0.0
    readings: int = 0  # since the server answered
    stirred: float | None = None  # the `time` at which they were last seen to move [s]

    def see(self, width: float) -> None:
        """Take a measured opening."""
        self.readings += self.sent.done()
        if abs(width - self.stirred_at) > _STIR:
            self.stirred_at = width
            self.stirred = self.time

    def fingers_rest(self) -> bool:
        """Whether they have moved and stopped, or have no reason to move, or have had their time to begin."""
        if self.stirred is not None:
            return self.time - self.stirred >= _REST
        return self.time >= _LONGEST_START or (not self.grip.grasp and abs(self.stirred_at - self.grip.width) <= _STIR)


class Gripper:
    """Its owner calls `step` as time passes.

    `grip` is how the last command left the hand, with the measured width. It is None if that is not known: before the
    first command, after one that got no answer, and once the fingers have moved since.

    `held` is what runs have said of the object of the last grasp, and `weighed` the mass that one has found [kg].
    `assumed` is the mass that a guidance has found instead. A hand was on the arm, so a playback weighs again [kg].
    """

    def __init__(self, driver: Driver | None, settings: GripperSettings) -> None:
        self.settings, self._driver = settings, driver
        self.grip: Grip | None = None
        self.held: Held | None = None
        self.weighed: float | None = None
        self.assumed: float | None = None
        self._has_released = False  # whether the last command has opened a hand that may have held something
        self._released_at: Sequence[float] | None = None
        self._width, self._age = math.nan, math.inf
        self._has_opened = False  # whether any opening so far was more than nothing
        self._failed_at = math.nan  # the opening at which the last command has failed, if it has [m]
        self._command: _Command | None = None

    @property
    def width(self) -> float | None:
        """None while it is not being measured."""
        return self._width if self._age <= _SILENCE else None

    @property
    def hand(self) -> Grip | None:
        """`grip`, with all that is known of the object that it holds."""
        grip = self.grip
        if grip is None or not grip.grasp:
            return grip
        return grip._replace(held=self.held if self.mass is None else replace(self.held or Held(), mass=self.mass))

    @property
    def mass(self) -> float | None:
        """What the object of the last grasp was found to weigh, in either way [kg]."""
        return self.assumed if self.weighed is None else self.weighed

    def locate_release(self, pose: Sequence[float]) -> Sequence[float] | None:
        """Where the last command has let an object go, or None if it has not.

        The gripper does not know where it is. So the tool's `pose` in the first call after that command counts.
        """
        if self._has_released and self._released_at is None:
            self._released_at = pose
        return self._released_at

    @property
    def busy(self) -> bool:
        return self._command is not None

    @property
    def delay(self) -> float:
        """How much longer a command takes than the fingers' travel, until its result has been measured [s]."""
        if self.settings.is_franka_hand:
            return franka_hand.START_DELAY + _FRESH * franka_hand.REPORT_PERIOD
        return _REST if self._answers_early else 0.0

    @property
    def _answers_early(self) -> bool:
        return self.settings.interface == "gripper_command" and not self.settings.is_franka_hand

    def fault(self) -> str:
        """Why it cannot be used, or nothing."""
        if self._driver is None:
            return "There is no gripper. Set gripper.interface, or use a preset that has one."
        if self.width is None:
            return (
                f"No opening is arriving: {self.settings.joint_states} does not bring {self.settings.joint}. "
                "Start the gripper, or set gripper.joint_states and gripper.joint."
            )
        return self._driver.absence()

    def step(self, elapsed: float, width: float | None) -> None:
        """`width` is the opening, if it has been measured since the last step."""
        if width is None:
            self._age += elapsed
        else:
            self._see(width)
        if (command := self._command) is None:
            return
        command.time += elapsed
        ended = command.readings >= _FRESH and (not self._answers_early or command.fingers_rest())
        if not ended and command.time <= self.settings.timeout:
            return
        try:
            if not ended:
                cause = self.fault() or "Check that it runs, and that nothing blocks its fingers."
                raise GripperError(
                    f"The gripper gave no answer in {self.settings.timeout:g} s (gripper.timeout). {cause}"
                )
            self.grip, self._command = self._judge(command), None
        except GripperError as error:
            self._command = None
            self._failed_at = self._width if ended else math.nan
            command.outcome.set_exception(error)
        else:
            command.outcome.set_result(self._width)

    def command(self, grip: Grip) -> "Future[float]":
        """Its result is the measured opening, or a GripperError."""
        if fault := self.fault():
            raise GdmpError(fault)
        if self.busy:
            raise GdmpError("The gripper is busy. Wait for its answer.")
        self.check(grip)
        if grip.grasp and self.grip is not None and self.grip.grasp and not self.is_in(grip):
            raise GdmpError(
                f"The hand holds an object of {self.grip.width * 1e3:.1f} mm, and a grasp of another width would drop "
                "it. Open the hand first."
            )
        if self.is_needless(grip):
            done: Future[float] = Future()
            done.set_result(self._width)
            return done
        assert self._driver is not None
        if not (grip.grasp and self.grip is not None and self.grip.grasp):  # it is not the same object again
            self.held = None
            self.weighed = None
            self.assumed = None
        if grip.grasp or self.may_hold():
            self._has_released = not grip.grasp
            self._released_at = None
        width, force = min(grip.width, self.settings.max_width), (grip.force or self.settings.force) * grip.grasp
        sent = self._driver.grasp(width, force) if grip.grasp else self._driver.move(width)
        command = _Command(Grip(width, grip.grasp, force), sent, Future(), self._width)
        self._failed_at = math.nan
        self._command, self.grip = command, None
        return command.outcome

    def is_needless(self, grip: Grip) -> bool:
        """Whether `grip` is a grasp of what the hand holds already. Only other makes can change their force then."""
        holds = grip.grasp and self.grip is not None and self.is_in(grip)
        return holds and (self.settings.is_franka_hand or self.was_left_in(grip))

    def would_trust(self, grip: Grip) -> bool:
        """Whether only its opening can tell that a Franka Hand is in this grasp, as after a restart of the player.

        The hand does not publish whether it grasps, and a grasp to find that out could drop the object.
        """
        failed_here = abs(self._width - self._failed_at) <= _SLIP
        unknown = self.grip is None and not self.busy and not failed_here
        return self.settings.is_franka_hand and grip.grasp and unknown and self.is_in(grip)

    def trust(self, grip: Grip) -> None:
        """Take the hand to be in this grasp if it `would_trust` that."""
        if self.would_trust(grip):
            self.grip = Grip(self._width, True, grip.force or self.settings.force)

    def warnings(self, grips: Sequence[Grip], first_grips: Sequence[Grip]) -> list[str]:
        """What users should know of a run with these states of the hand, which can begin in any of `first_grips`."""
        warnings = franka_hand.force_warnings(grips, self.settings)
        if (first := next(filter(self.is_in, first_grips), None)) is not None and self.would_trust(first):
            warnings.append(
                f"No grasp of this player holds an object. The hand is open by {self._width * 1e3:.0f} mm, so it is "
                "taken to hold one: a second grasp could drop that."
            )
        return warnings

    def check(self, grip: Grip) -> None:
        """Refuse what this gripper cannot do. A measured opening may be a little over the nominal one."""
        if not 0 <= grip.width <= self.settings.max_width + _SLIP:
            raise GdmpError(
                f"An opening of {grip.width:g} m is beyond the gripper's 0 to {self.settings.max_width:g} m."
            )
        require_range("The gripper's force", grip.force, 0, 1000, "N")

    def is_in(self, grip: Grip) -> bool:
        """Whether it is as `grip` asks. With no command to go by, an opening that fits an object is taken for one."""
        if (width := self.width) is None or (self.grip is not None and self.grip.grasp != grip.grasp):
            return False
        if not grip.grasp:
            return abs(width - grip.width) <= _SLIP
        fits = not grip.width or abs(width - grip.width) <= self.settings.tolerance
        return fits and self.may_hold()

    def was_left_in(self, grip: Grip) -> bool:
        """Whether our own last command left it as `grip` asks, with that force."""
        force = (grip.force or self.settings.force) * grip.grasp
        return self.grip is not None and self.grip.force == force and self.is_in(grip)

    def may_hold(self) -> bool:
        if self.grip is not None:
            return self.grip.grasp
        return self.width is None or EMPTY < self.width < self.settings.max_width - _SLIP

    def has_lost(self, held: float) -> bool:
        """Whether the fingers have left the opening at which they `held` something."""
        return abs(self._width - held) > min(_SLIP, held / 2)

    def _see(self, width: float) -> None:
        self._width, self._age = width, 0.0
        self._has_opened = self._has_opened or width > 0
        if self._command is not None:
            self._command.see(width)
        elif self.grip is not None and abs(width - self.grip.width) > _SLIP:
            self.grip = None

    def _judge(self, command: _Command) -> Grip:
        """How it left the hand; or it raises why not. Servers differ on what a success is, so the opening decides."""
        grip, width, complaint = command.grip, self._width, command.sent.result()
        found, said = f"{width * 1e3:.1f} mm", f" The gripper said: {complaint}" if complaint else ""
        wanted, fits = f"{grip.width * 1e3:.1f} mm", abs(width - grip.width) <= self.settings.tolerance
        if self.settings.is_franka_hand and not self._has_opened and (grip.grasp or not fits):
            raise GripperError(f"The gripper stays at {found}.{said} {franka_hand.homing_advice(self.settings)}")
        if not grip.grasp:
            if complaint or not fits:
                raise GripperError(f"The gripper is at {found}, and was to go to {wanted}.{said} Check its fingers.")
            return Grip(width)
        by_command = self.settings.interface == "gripper_command"
        if width <= EMPTY or (by_command and width <= squeezed(grip.width) + _UNOPPOSED):
            self.grip = Grip(width)
            raise GraspError(f"The grasp missed: the fingers closed to {found} on nothing. Check where the object is.")
        if grip.width and not fits:
            raise GraspError(
                f"The grasp missed: the fingers stopped at {found}, and the object should be {wanted} wide. "
                "Check the object and how it lies, or raise gripper.tolerance."
            )
        if complaint:
            again = self.settings.is_franka_hand and command.stirred is None
            remedy = "The hand may have held the object already. Open it first." if again else "Check the object."
            raise GripperError(f"The grasp failed at {found}.{said} {remedy}")
        return grip._replace(width=width)


def grasp_window(width: float, settings: GripperSettings) -> tuple[float, float]:
    """The inner and outer epsilon of Franka's grasp. An object of unknown width may have any."""
    return settings.tolerance, settings.tolerance if width else settings.max_width + settings.tolerance


def squeezed(width: float) -> float:
    """The opening that a GripperCommand is sent to, for an object of this width."""
    return max(width - _SQUEEZE, 0.0)
