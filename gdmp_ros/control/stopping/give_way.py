"""Bring the target back to the measured arm, so that nothing presses and nothing springs when it is let go.

It goes in rounds. A *retreat* takes the target onto the arm. Whatever the arm pressed on then springs back a little,
so a *wait* lets it come to rest, and another retreat follows. If a retreat leaves the offset as large as it was,
a steady load such as a payload is pulling. Going on would lower the arm for ever, so that offset stays.
A load that was known before is not probed in this way: the target comes back to the place that holds it.
"""

import math
from operator import mul

from gdmp_ros.control.measured import RECENT, Measured
from gdmp_ros.control.poses import Vector, clip, displaced, offset_between, separation
from gdmp_ros.control.settings import DT, ControllerSettings
from gdmp_ros.control.stopping.sag import MOST_SAG
from gdmp_ros.geometry.path import RHO

TIME_LIMIT = 3.0  # [s]
_LAST_ROUND = 2.0  # no retreat begins later [s]

# Offsets are in metres, with ρ for turns.
_FOLLOWING = 0.0015  # an arm that ends an ordinary stop this near the target is left alone: 3 N at 2000 N/m
_ON_THE_ARM = 0.0005  # after a retreat, this is near enough
_SAG_DOUBT = 0.002  # friction can hide this much of a load that was learnt in motion
# An offset that comes back after a retreat, to between these shares of itself, is a steady load's. Anything stiffer
# than a seventh of the controller gives less. The arm overshoots by a third as it drops, and may be seen at that peak.
_STEADY = 0.87, 1.7
POSTURE_ON_THE_ARM = 0.1  # friction alone holds the elbow about half this far from its target [rad]
_AT_REST, _REST_TIME = 0.0003, 0.08  # the arm has come to rest when it moves less than this in this time [m, s]
_SLOW = 0.05  # below this it cannot coast out of `_FOLLOWING` by much [m/s]
_LONGEST_WAIT = 0.5  # about one period of the arm's ringing [s]
_FILTER_TIMES = 4  # a controller's filter has passed all but 2 % of the last retreat after this many time constants

_LEVER = 0.85  # a force on the tool has at most the Panda's reach for its lever [m]
_ASSUMED_GAINS = 2000.0, 100.0  # for a controller of unknown stiffness, the highest in use [N/m, Nm/rad]
_MAX_TURN_RATE = 10.0  # takes the largest shaping offset away in 45 ms; the torque rate would allow a step [rad/s]
_LONGEST_RETREAT = 1.0  # from further off than the torque rate covers in this time, the controllers clip the error [s]
_RAMP = 0.015  # a retreat gathers and loses its speed over this time [s]
POSTURE_STEP = 3.0 * DT  # a little faster than any joint moves [rad]

# An arm that is still moving takes the target along, and the controller's damping brakes it. A target that stood still
# would catch it like a spring instead, which under a low torque rate rings for ever. So that a push cannot tow the
# target away, it is taken along ever more slowly: a little more gently than that damping slows a Panda.
_BRAKING = 4.0, 15.0  # [m/s², rad/s²]
_SMOOTHING = DT / 0.008  # hides the steps between poses at 250 Hz


def towards(posture: Vector, joints: Vector) -> Vector:
    """One tick's step of a posture target on the straight way to `joints`."""
    gap = posture_gap(posture, joints)
    if gap <= POSTURE_STEP:
        return joints
    return [angle + (goal - angle) * POSTURE_STEP / gap for angle, goal in zip(posture, joints, strict=True)]


def posture_gap(posture: Vector, joints: Vector | None) -> float:
    """The largest difference in any joint; 0 if either is not known."""
    return max(abs(a - b) for a, b in zip(posture, joints, strict=True)) if posture and joints else 0.0


def follows(arm: Measured, target: Vector, posture: Vector, sag: float) -> bool:
    """Whether the arm, under a load that makes it `sag`, is near enough to both targets to be left alone."""
    near = arm.pose is not None and _size(target, unloaded(arm.pose, target, sag)) <= _FOLLOWING
    return near and posture_gap(posture, arm.joints) <= POSTURE_ON_THE_ARM


def unloaded(pose: Vector, target: Vector, sag: float) -> Vector:
    """The measured pose, raised towards the target by as much as a load with that `sag` can explain."""
    return _raised(pose, clip(target[2] - pose[2], 0.0, sag + _SAG_DOUBT)) if sag else pose


def _raised(pose: Vector, height: float) -> Vector:
    return (pose[0], pose[1], pose[2] + height, *pose[3:])


def _size(a: Vector, b: Vector) -> float:
    distance, angle = separation(a, b)
    return max(distance, RHO * angle)


def _comes_back(before: tuple[Vector, Vector], now: tuple[Vector, Vector]) -> bool:
    """Whether the offset between a target and a pose is about what it was, in the same direction."""
    old, new = (
        [value * (RHO if axis > 2 else 1) for axis, value in enumerate(offset_between(*pair))] for pair in (before, now)
    )
    size = math.hypot(*old)
    along = sum(a * b for a, b in zip(old, new, strict=True)) / size
    return _STEADY[0] * size - _AT_REST <= along and math.hypot(*new) <= _STEADY[1] * size + _AT_REST


class _Retreat:
    """target = anchor + share·offset. The share falls from 1 to 0, and the anchor starts at `goal`."""

    def __init__(self, target: Vector, goal: Vector, speeds: Vector, controller: ControllerSettings) -> None:
        self._anchor, self._offset = goal, offset_between(goal, target)
        distance, angle = separation(goal, target)
        stiffness = controller.stiffness or _ASSUMED_GAINS[0]
        rotational_stiffness = controller.rotational_stiffness or _ASSUMED_GAINS[1]
        torque = stiffness * distance * _LEVER + rotational_stiffness * angle
        self._span = min(max(torque / controller.torque_rate, angle / _MAX_TURN_RATE, _RAMP), _LONGEST_RETREAT)
        self._speeds, self._time, self._share = speeds, 0.0, 1.0
        self._heading: Vector = (0.0, 0.0, 0.0)  # the anchor lags the arm, so its gap points the way that the arm goes

    @property
    def done(self) -> bool:
        return not self._share and not any(self._speeds)

    def step(self, arm: Measured, measured: Vector) -> Vector:
        self._time += DT
        if any(self._speeds):
            if self._share and arm.new:  # an arm that has hit something may well rebound faster than it came
                self._speeds = list(map(max, self._speeds, arm.speeds()))
            self._follow(measured)
        # A trapezoid of speed, whose top covers the offset in `_span`.
        pace = min(self._time / _RAMP, 1.0, (self._span + _RAMP - self._time) / _RAMP)
        self._share = max(self._share - pace * DT / self._span, 0.0) if pace > 0 else 0.0
        return displaced(self._anchor, [self._share * value for value in self._offset])

    def _follow(self, measured: Vector) -> None:
        gap, move = offset_between(self._anchor, measured), []
        for part, speed in zip((self._along_heading(gap[:3]), gap[3:]), self._speeds, strict=True):
            share = min(_SMOOTHING, speed * DT / (math.hypot(*part) or math.inf))
            move += [share * value for value in part]
        self._anchor = displaced(self._anchor, move)
        if not self._share:
            self._speeds = [max(speed - rate * DT, 0.0) for speed, rate in zip(self._speeds, _BRAKING, strict=True)]

    def _along_heading(self, gap: Vector) -> Vector:
        """Once the offset is gone, the arm is only followed along the line on which it was then moving.

        Otherwise a push from the side would tow the target for as long as the arm coasts, perhaps into a solid.
        """
        if self._share:
            self._heading = gap
            return gap
        square = sum(value * value for value in self._heading)
        along = sum(map(mul, gap, self._heading)) / square if square else 0.0
        return [along * value for value in self._heading]


class GiveWay:
    """Call `step` each tick until it is `done`, and publish `target` and `posture`. It never acts on a stale pose."""

    def __init__(self, target: Vector, posture: Vector, controller: ControllerSettings, sag: float = 0.0) -> None:
        """`sag` is how far a load keeps the free arm below its target [m]."""
        self._sag = sag
        self.target, self.posture, self.done = target, posture, False
        self.retreated = False
        self._controller = controller
        self._retreat: _Retreat | None = None
        self._time = self._waiting_since = self._resting_since = 0.0
        self._resting_at: Vector | None = None
        self._before: tuple[Vector, Vector] | None = None  # the target and the pose at the end of the last wait
        self._restoring = False

    def step(self, arm: Measured, urgent: bool) -> None:
        """Unless it is `urgent`, it begins with a wait, and does nothing more if the arm comes to the target."""
        self._time += DT
        if arm.pose is not None:
            if self._retreat is None and arm.new:
                self._wait(arm, arm.pose, urgent)
            if self._retreat is not None and arm.age <= RECENT:
                self._move(self._retreat, arm, arm.pose)
        self.done = self.done or self._time >= TIME_LIMIT

    def _move(self, retreat: _Retreat, arm: Measured, pose: Vector) -> None:
        self.target = retreat.step(arm, _raised(pose, self._sag))
        if self.posture and arm.joints:
            self.posture = towards(self.posture, arm.joints)
        if retreat.done and posture_gap(self.posture, arm.joints) <= POSTURE_ON_THE_ARM / 2:
            self._retreat, self._resting_at, self._waiting_since = None, None, self._time
            self.done = self._restoring

    def _wait(self, arm: Measured, pose: Vector, urgent: bool) -> None:
        offset = _size(self.target, unloaded(pose, self.target, self._sag))
        speed, turn_rate = arm.speeds()
        follows_slowly = follows(arm, self.target, self.posture, self._sag) and max(speed, RHO * turn_rate) < _SLOW
        elbow_follows = posture_gap(self.posture, arm.joints) <= POSTURE_ON_THE_ARM
        if self._resting_at is None or _size(self._resting_at, pose) > _AT_REST:
            self._resting_at, self._resting_since = pose, self._time
        at_rest = self._time - self._resting_since >= _REST_TIME
        if urgent and not self.retreated:
            self._begin(_raised(pose, self._sag), (speed, turn_rate))
        elif not self.retreated and follows_slowly:
            self.done = self._time >= RECENT  # by then the slowest stream has shown what happened before the stop
        elif at_rest or self._time - self._waiting_since >= _LONGEST_WAIT:
            if (offset <= _ON_THE_ARM and elbow_follows and at_rest) or self._time > _LAST_ROUND:
                self.done = self._time - self._waiting_since >= _FILTER_TIMES * self._controller.filter
            elif self._before is not None and _comes_back(self._before, (self.target, pose)):
                self._leave_to_load(_size(*self._before), self._before[0])
            else:
                self._before = (self.target, pose) if offset > _ON_THE_ARM else None
                self._begin(_raised(pose, self._sag), (0.0, 0.0) if at_rest else (speed, turn_rate))

    def _leave_to_load(self, offset: float, earlier_target: Vector) -> None:
        if offset <= MOST_SAG:  # the load gets its target back, and the arm its place
            self._restoring = True
            self._begin(earlier_target, (0.0, 0.0))
        else:
            self.done = True

    def _begin(self, goal: Vector, speeds: Vector) -> None:
        self._retreat, self.retreated = _Retreat(self.target, goal, speeds, self._controller), True
