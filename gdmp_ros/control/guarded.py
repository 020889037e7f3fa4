"""The state machine behind the last guard."""

from gdmp_ros.control.guard.check import LastGuard
from gdmp_ros.control.guard.halt import Halt, nearest_row, resting_target
from gdmp_ros.control.machine import Machine, Target
from gdmp_ros.control.measured import RECENT
from gdmp_ros.control.poses import Vector
from gdmp_ros.control.settings import DT

_REPORT = "This is a fault of gdmp_ros: please report it."
_RUNG_OUT = 0.1  # an arm that has been still for this long is not just at the turning point of a swing [s]
_LONGEST_HOLD = 0.6  # for which a halt waits for that: a little over one period of the arm's ringing [s]


class _RefusedError(Exception):
    """The last guard's reason for refusing a target."""


class GuardedMachine:
    """Gives out only targets that the last guard has accepted. If it refuses one, or if the step raises, the run fails.

    The target then comes to rest on the verified path, and the machine gives way from there as after any stop.
    If that goes wrong too, the target is put on the measured arm without the machine.
    """

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._guard = LastGuard()
        self._halt: Halt | None = None
        self._held_for = 0.0  # since the halt's target came to rest [s]
        self._faults = 0  # in this run

    def anchor(self) -> Vector | None:
        """As `Machine.anchor`. That target is the measured pose itself, so there is nothing to check."""
        if (pose := self._machine.anchor()) is not None:
            self._guard.target = pose
        return pose

    def step(self, stall: float, sends_posture: bool, posture_is_due: bool) -> tuple[Target | None, Vector]:
        """Advance one tick. It never raises.

        Args:
            stall: For how long the generator was held up before this tick, or 0 [s].
            sends_posture: Whether this run has postures to send.
            posture_is_due: Whether this is one of the ticks that send one. The last tick of a run always does.

        Returns:
            The target or None, and the posture or nothing.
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
                machine.notice = reason
                return None, ()
            self._halt = self._begin_halt(reason)
        return self._step_halt(self._halt), ()

    def _checked_step(self, stall: float, sends_posture: bool, posture_is_due: bool) -> tuple[Target | None, Vector]:
        machine, guard = self._machine, self._guard
        if stall:
            machine.allow_for_stall(stall)
            guard.go_on_from(machine.intended)
        if (target := machine.step()) is None:
            return None, ()
        posture = machine.posture if sends_posture and (posture_is_due or machine.idle) else ()
        arm, limits = machine.arm, machine.program.speed_limits
        assert arm.pose is not None
        accepted = guard.target, guard.place
        fault = guard.check_target(target.pose, target.intended, machine.place, arm.pose, limits, machine.controller)
        if not fault and posture and (fault := guard.check_posture(posture, arm.joints)):
            guard.target, guard.place = accepted  # that target is not published either
        if fault:
            raise _RefusedError(fault)
        if machine.idle:
            self._end_run()
        return target, posture

    def _begin_halt(self, reason: str) -> Halt:
        guard, arm = self._guard, self._machine.arm
        assert arm.pose is not None
        last = guard.last_target(arm.pose)
        self._faults += 1
        self._held_for = 0.0
        if self._faults == 1 and guard.place is not None:
            self._machine.halt(reason, last, guard.place._replace(row=nearest_row(guard.place, last)))
            return Halt(last, resting_target(guard.place, last))
        self._machine.halt(reason, last, None)
        return Halt(last, arm.pose if self._faults > 1 and arm.age <= RECENT else last)

    def _step_halt(self, halt: Halt) -> Target:
        guard, machine = self._guard, self._machine
        machine.arm.step()
        pose = halt.step()
        guard.target = pose
        guard.go_on_from(pose)
        self._held_for += DT * halt.done
        if self._held_for >= _LONGEST_HOLD or min(self._held_for, machine.arm.still_for) >= _RUNG_OUT:
            self._halt = None
            posture = guard.posture or machine.arm.joints or ()
            if self._faults == 1:
                machine.give_way_from(pose, posture)
            else:
                machine.abandon(pose, posture)
                self._end_run()
        return Target(pose, pose)

    def _end_run(self) -> None:
        self._guard.rest()
        self._faults = 0
