"""Tell a rebound of the loop from a reversal that a person means, by the work of the stroke before it.

A person who moves the tool from rest to rest does work on it. In a loop that rings by itself the
delay turns that round, and the tool does work on the hand. This shows at the first reversal, where
the speed alone needs two periods to give a slow oscillation away.
"""

from collections import deque

from gdmp_ros.control.ringing.margin import MIN_MARGIN, phase_margins
from gdmp_ros.control.settings import DT, GuideSettings

TICKS = 4  # the observer looks every this many ticks
_STEP = TICKS * DT
_SLACK_HAND = 0.25  # a hand is taken to absorb at least this share of what the stated one does
_LEAST_STROKE = 0.004  # shorter ones are lost in the arm's friction [m]
_STILL_SPEED, _STILL_TIME = 0.002, 0.05  # a rest, as against a passage through zero [m/s, s]
_SAG_BLEND = _STEP / 0.2  # at rest, the tool's distance from the phase is learnt as an offset
_NOTABLE = 0.02  # while added damping fades, the margin is worked out anew only after a change of this share
_TREND_BLEND = _STEP / 0.5  # a ripple is what is left after taking away this running mean


class _Stroke:
    """A motion one way. `work` is the hand's on the tool, once the tool has caught up, plus what a hand absorbs."""

    def __init__(self, way: float, force: float) -> None:
        self.way = way
        self.work = self.length = self.duration = self._peak = 0.0
        self._force = force

    def add(self, speed: float, force: float, behind: float, absorption: float) -> None:
        along = self.way * force
        if along > self._peak:
            self._peak = along
        elif along < -self._peak:  # a spring gives back what it got; a harder shove is the person's own
            force = -self.way * self._peak
        self.work += (force + absorption * speed) * speed * _STEP + behind * (force - self._force)
        self._force = force
        self.length += abs(speed) * _STEP
        self.duration += _STEP


class _Ledger:
    """Splits a motion into strokes. One stays open after the phase has turned, until the tool has met it."""

    def __init__(self, absorption: float) -> None:
        self.resting = False
        self._absorption, self._still = absorption, 0.0
        self._stroke = _Stroke(1.0, 0.0)
        self._ended: _Stroke | None = None

    def step(self, speed: float, force: float, behind: float) -> float:
        self._still = self._still + _STEP if abs(speed) < _STILL_SPEED else 0.0
        self.resting = self._still > _STILL_TIME
        stroke = self._stroke
        if self.resting or stroke.way * speed < 0:
            self._ended = stroke if stroke.length > _LEAST_STROKE and not self.resting else None
            stroke = self._stroke = _Stroke(-1.0 if speed < 0 else 1.0, force)
        stroke.add(speed, force, behind, self._absorption)
        if (ended := self._ended) is None:
            return 0.0
        ended.add(speed, force, behind, self._absorption)
        if ended.work < 0 or ended.way * behind <= 0:
            self._ended = None
        return ended.duration if ended.work < 0 else 0.0


class ReboundObserver:
    """Keeps three ledgers: for a tool that trails by the stated `delay`, for the measured tool, and for ripples.

    The measured tool shows a lag that nobody stated, but not the sensor's own delay. A ripple on a
    steady motion counts only while the setting has too little margin: steering round a corner
    makes ripples too.
    """

    def __init__(self, settings: GuideSettings, delay: float, s: float) -> None:
        self._loop = delay, settings.hand_stiffness, settings.hand_damping
        rows = round(delay / _STEP) + 1
        self._past = deque([s] * rows, rows)
        self._absorption = _SLACK_HAND * settings.hand_damping
        self._stated, self._measured = _Ledger(self._absorption), _Ledger(self._absorption)
        self._ripple: _Ledger | None = None
        self._sag: float | None = None
        self._trend = (0.0, 0.0, 0.0)
        self._mass = self._damping = 0.0

    def step(self, s: float, speed: float, force: float, behind: float, mass: float, damping: float) -> float:
        """Call it every `TICKS` ticks, with all the damping. Returns how long a stroke took that rebounded, or 0."""
        if mass != self._mass or abs(damping - self._damping) > _NOTABLE * damping:
            self._mass, self._damping = mass, damping
            marginal = phase_margins(mass, damping, *self._loop) < MIN_MARGIN
            self._ripple = (self._ripple or _Ledger(self._absorption)) if marginal else None
        self._past.append(s)
        trail = s - self._past[0]
        if self._sag is None:
            self._sag = behind
        elif self._measured.resting:
            self._sag += _SAG_BLEND * (behind - self._sag)
        duration = max(self._stated.step(speed, force, trail), self._measured.step(speed, force, behind - self._sag))
        v, f, x = self._trend
        self._trend = v + _TREND_BLEND * (speed - v), f + _TREND_BLEND * (force - f), x + _TREND_BLEND * (trail - x)
        if self._ripple is not None:
            duration = max(duration, self._ripple.step(speed - v, force - f, trail - x))
        return duration
