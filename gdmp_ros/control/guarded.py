"""The state machine behind the last guard."""

from gdmp_ros.control.guard.check import LastGuard
from gdmp_ros.control.guard.halt import Halt, nearest_row, resting_target
from gdmp_ros.control.machine import Machine
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.running.sensed import Command
from gdmp_ros.control.settings import DT
from gdmp_ros.control.states import State
from gdmp_ros.control.stopping.watchdog import GUARD

_REPORT = "This is a fault of gdmp_ros: please report it."
_RUNG_OUT = 0.1  # an arm that has been still for this long is not just at the turning point of a swing [s]
_LONGEST_HOLD = 0.6  # for which a halt waits for that: a little over one period of the arm's ringing [s]


class _RefusedError(Exception):
    """The last guard's reason for refusing a target."""


class GuardedMachine:
    """Gives out only targets that the last guard has accepted. If it refuses one, or if the step raises, the run fails.

    The guard then does the braking: the target comes to rest on the verified path, without the machine's step.
    The machine gives way from there as after any stop. If that goes wrong too, the target is put on the measured arm.
    """

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._guard = LastGuard()
        self._halt: Halt | None = None
        self._rested_for = 0.0  # since the halt's target came to rest [s]
        self._faults = 0  # in this run

    def target_the_arm(self) -> Vector | None:
        """As `Machine.target_the_arm`. That target is the measured pose itself, so there is nothing to check."""
        if (pose := self._machine.target_the_arm()) is not None:
            self._guard.target = pose
        return pose

    def step(self, stall: float, sends_posture: bool, posture_is_due: bool) -> tuple[Command | None, Vector]:
        """Advance one tick. It never raises.

        Args:
            stall: For how long the generator was held up before this tick, or 0 [s].
            sends_posture: Whether this run has postures to send.
            posture_is_due: Whether this is one of the ticks that send one. The last tick of a run always does.

        Returns:
            The command or None, and the posture or nothing.
        """
        machine = self._machine
        if self._halt is None:
            was_idle = machine.idle
            try:
                return self._checked_step(stall, sends_posture, posture_is_due)
            except _RefusedError as refusal:
                reason = f"The last guard stopped the arm: the next target {refusal}. {_REPORT}"
            except Exception as error:
                reason = f"The generator's step failed ({type(error).__name__}: {error}). {_REPORT}"
            if was_idle and machine.idle:
                machine.run.notice = reason
                return None, ()
            self._halt = self._begin_halt(reason)
        return self._step_halt(self._halt), ()

    def _checked_step(self, stall: float, sends_posture: bool, posture_is_due: bool) -> tuple[Command | None, Vector]:
        machine = self._machine
        sensed = machine.sensed
        guard = self._guard
        if stall:
            machine.allow_for_stall(stall)
            guard.go_on_from(sensed.last.intended)
        if (command := machine.step()) is None:
            return None, ()
        ended = machine.idle
        posture = machine.run.posture if sends_posture and (posture_is_due or ended) else ()
        measured = sensed.arm.pose
        assert measured is not None
        limits = machine.run.program.speed_limits
        accepted = guard.target, guard.place
        fault = guard.check_target(command.pose, command.intended, machine.place, measured, limits, sensed.controller)
        if not fault and posture and (fault := guard.check_posture(posture, sensed.arm.joints)):
            guard.target, guard.place = accepted  # that target is not published either
        if fault:
            raise _RefusedError(fault)
        if ended:
            self._end_run()
        return command, posture

    def _begin_halt(self, reason: str) -> Halt:
        machine = self._machine
        sensed = machine.sensed
        run = machine.run
        place = self._guard.place
        assert sensed.arm.pose is not None
        last = self._guard.last_target(sensed.arm.pose)
        self._faults += 1
        self._rested_for = 0.0

        sensed.last = Command(last, last, sensed.last.posture)
        run.outcome = None
        run.watchdog.abort(GUARD, reason)
        run.notice = run.watchdog.message
        machine.state = State.BRAKING
        if self._faults > 1:
            return Halt(last, sensed.recent_pose or last)
        if place is None or run.cursor is None:
            return Halt(last, last)
        run.cursor.s = place._replace(row=nearest_row(place, last)).s  # the cursor's own s cannot be trusted
        return Halt(last, resting_target(place, last))

    def _step_halt(self, halt: Halt) -> Command:
        guard = self._guard
        sensed = self._machine.sensed
        arm = sensed.arm
        arm.step()
        pose = halt.step()
        guard.target = pose
        guard.go_on_from(pose)
        self._rested_for += DT * halt.done
        sensed.last = Command(pose, pose, sensed.last.posture)
        if self._rested_for >= _LONGEST_HOLD or min(self._rested_for, arm.still_for) >= _RUNG_OUT:
            self._halt = None
            self._hand_back(Command(pose, pose, guard.posture or arm.joints or ()))
        return Command(pose, pose)

    def _hand_back(self, last: Command) -> None:
        """The halt is over. After a second fault, not even giving way can be trusted."""
        machine = self._machine
        machine.sensed.last = last
        if self._faults == 1:
            machine.sensed.arm.forget_motion()
            machine.begin_giving_way()
        else:
            machine.end(False, f"{machine.run.watchdog.message} Nothing more was tried.")
            self._end_run()

    def _end_run(self) -> None:
        self._guard.rest()
        self._faults = 0
