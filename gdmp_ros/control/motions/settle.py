"""Bring the measured arm to rest where a track has ended: at the goal, or at a gripper event."""

import math
from dataclasses import dataclass

from gdmp_ros.control.measured import RECENT
from gdmp_ros.control.playing.trim import Trim
from gdmp_ros.control.poses import Vector, separation
from gdmp_ros.control.running.motion import Motion, Segment
from gdmp_ros.control.running.run import Run
from gdmp_ros.control.running.sensed import Command, Sensed
from gdmp_ros.control.settings import DT
from gdmp_ros.control.states import Mode
from gdmp_ros.control.stopping import give_way
from gdmp_ros.control.stopping.watchdog import GOAL

_SETTLE_TICKS = 250  # how long the arm must stay at the goal: half a period of its ringing
_EVENT_TICKS = 50  # and at a gripper event, where the trim has just watched it for twice as long
# An arm that is this slow can swing no further than 0.3 mm, as it rings at 14 rad/s. Its speed is taken over 20 ms, and
# has to stay that low for a little longer [m/s, ticks].
_STILL, _STILL_TICKS = 0.004, 12
_SEATED = 0.0008  # a part of 40 mm that is tilted by a fit's tolerance of the angle stands this much higher [m]


@dataclass(frozen=True)
class Settle(Segment):
    """The end of a playback. It is over when the arm has stayed within the goal tolerances."""

    def begin(self, run: Run) -> Motion:
        return Settling(run)


@dataclass(frozen=True)
class ReachEvent(Segment):
    """The same before the gripper acts, where the arm need not stay as long.

    Attributes:
        sets_down: Whether the gripper is to let an object go.
    """

    sets_down: bool = False

    def begin(self, run: Run) -> Motion:
        return ReachingEvent(run, self.sets_down)


class _ComingToRest(Motion):
    """Trims the target against friction, and then waits for the arm to keep within the tolerances."""

    _place: str  # for the message, if the arm does not get there

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        sensed = run.sensed
        self._trim = Trim(sensed.last.pose, sensed.controller, sensed.settings.play, kept=True)
        self._trim.done |= run.touches.seated  # in a hole, a trim would only fight the walls
        self._ticks_there = 0

    def step(self, sensed: Sensed) -> Command:
        command = sensed.last
        there = sensed.within_tolerance(sensed.error, sensed.angle_error)
        self._ticks_there = self._ticks_there + 1 if there else 0
        if self.run.paused:
            self.ticks = 0
        elif not self._trim.done:
            return Command(
                self._trim.step(self._aim(sensed), sensed.recent_pose, sensed.wrench.force), command.intended
            )
        else:
            command = self._finish(sensed)
        if not self.done and self.ticks * DT > sensed.settings.play.wait_time + _SETTLE_TICKS * DT:
            self.run.watchdog.abort_short_of(self._place, sensed.error, sensed.angle_error)
        return command

    def _aim(self, sensed: Sensed) -> Vector:
        """Where the trim is to bring the arm."""
        return sensed.last.intended

    def _finish(self, sensed: Sensed) -> Command:
        """One tick after the trim. It sets `done` once the arm has been seen to stay."""
        raise NotImplementedError


class ReachingEvent(_ComingToRest):
    mode = Mode.GRIPPING
    between_paths = True
    _place = "gripper's event"

    def __init__(self, run: Run, sets_down: bool) -> None:
        super().__init__(run)
        self._sets_down = sets_down
        self._ticks_at_rest = 0  # for which the arm has been near and still
        self._lowest = math.inf  # the tool's lowest height at this event [m]

    def step(self, sensed: Sensed) -> Command:
        """The trim waits for an arm that may be swinging through the place. One that is seen to be still need not."""
        assert sensed.arm.pose is not None
        self._lowest = min(self._lowest, sensed.arm.pose[2])
        self._ticks_at_rest = self._ticks_at_rest + 1 if self._is_at_rest(sensed) else 0
        command = super().step(sensed)
        self.done = self.done or self._ticks_at_rest >= _STILL_TICKS
        return command

    def _aim(self, sensed: Sensed) -> Vector:
        """An arm that stays a little high with an object has set that down, and a trim would only press on it.

        The aim is then the lowest height so far, because a trim to the side can lift an arm that has a stuck joint.
        """
        x, y, z, *xyzw = sensed.last.intended
        seated = self._sets_down and z < self._lowest <= z + _SEATED
        return (x, y, self._lowest, *xyzw) if seated else sensed.last.intended

    def _is_at_rest(self, sensed: Sensed) -> bool:
        assert sensed.arm.pose is not None
        near = self._trim.is_near(*separation(self._aim(sensed), sensed.arm.pose))
        near = near and sensed.within_tolerance(sensed.error, sensed.angle_error)
        return (
            near and not self.run.paused and sensed.arm.age <= _STILL_TICKS * DT / 2 and sensed.arm.speeds()[0] < _STILL
        )

    def _finish(self, sensed: Sensed) -> Command:
        self.done = self._ticks_there >= _EVENT_TICKS and sensed.arm.age <= RECENT
        return sensed.last


class Settling(_ComingToRest):
    mode = Mode.SETTLING
    _place = GOAL

    def _finish(self, sensed: Sensed) -> Command:
        """An elbow that is held back, or that the controller does not steer, gets the posture target on it first."""
        last = sensed.last
        if self._ticks_there < _SETTLE_TICKS or sensed.arm.age >= _SETTLE_TICKS * DT / 2:
            return last
        joints = sensed.arm.joints
        posture = self.run.posture
        near_enough = give_way.POSTURE_STEP if last.posture else give_way.POSTURE_ON_THE_ARM
        if joints and give_way.posture_gap(posture, joints) > near_enough:
            return Command(last.pose, last.intended, give_way.towards(posture, joints))
        self.report = f"Reached the goal within {sensed.error * 1e3:.2f} mm and {sensed.angle_error:.4f} rad."
        self.done = True
        return last
