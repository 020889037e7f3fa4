"""The first millimetres of a track that lifts an object: weigh it, and give up on one that is too heavy."""

import math

from gdmp_ros.control.carrying.scale import Scale
from gdmp_ros.control.playing.playback import Playback
from gdmp_ros.control.poses import clip, offset_between
from gdmp_ros.control.running.sensed import Sensed
from gdmp_ros.control.settings import DT
from gdmp_ros.control.tables import Load, Weighing
from gdmp_ros.control.wrench import GRAVITY

# The fingers' pads give a little under a pull. A tool counts as risen from the first of these at the most pull, and
# from the second more for each further newton. A kilogram that comes off the table rises twice as far [m, m/N].
_RISEN, _RISEN_PER_NEWTON = 35e-6, 25e-6
_CLEARLY_RISEN = 0.00012  # beyond this the pull is what speeds the arm up, and says nothing of the object [m]
# A lift that is shaped with less force than this needs hardly more than the joints' friction. All its pull then goes to
# the object, even if that has begun to tip or to creep between the pads [N].
_SLOW_LIFT = 4.0
_LIFTED_OFF = 0.0005  # the pads never give this much [m]
_SETTLING_TICKS = 200  # the scale settles in 0.12 s, and the arm first has to break away from its friction
_SETTLING_WAY = 0.0015  # over a shorter way, as at the very end of a track, some joints may still stick [m]
# A weighing that was interrupted may outlast the gentle part of the lift, and so goes on at this share of the pace.
# That leaves an eighth of the track's acceleration, which is little more than the gentle part has.
_PACE_AGAIN = 0.35
_PACE_STEP = 0.03  # the pace is asked to rise by only this much at a time, so that the restart pulls with about 1 N
_REMEDY = "Check the object, or raise the robot's collision thresholds and play.reflex_force."


class Lifting:
    """Call `step` each tick before the track advances, until it is `done`, and `end` if the track ends first.

    The scale is right only while the arm moves at a steady pace. After a pause, a stall or a change of speed, the
    weighing therefore goes on until the scale has settled again.
    """

    def __init__(self, load: Load, weighing: Weighing, sensed: Sensed) -> None:
        assert sensed.arm.pose is not None
        self.done = False
        self._load = load
        self._weighing = weighing
        self._scale = Scale(load.mass, sensed.carrying.wanted, weighing.inertia, sensed.controller)
        self._first_height = sensed.arm.pose[2]
        self._first_mass = sensed.carrying.mass
        self._stalls = sensed.carrying.stalls
        self._interrupted = False
        self._ticks_to_settle = 0
        self._way_to_settle = 0.0  # [m]
        self._friction_doubt = 0.0  # at a crawl the joints have only about half of the friction that is expected [kg]

    def most_speed(self, playback: Playback) -> float:
        """The highest share of the rated speed at which the track may run just now."""
        if self.done or not self._interrupted:
            return math.inf
        track = playback.governor.track
        return track.speed * min(_PACE_AGAIN * track.shaped_pace, playback.governor.pace + _PACE_STEP)

    def step(self, sensed: Sensed, playback: Playback) -> str:
        """Why the run must end, or nothing. The `carrying` of `sensed` is told of the mass."""
        carrying = sensed.carrying
        governor = playback.governor
        if carrying.stalls != self._stalls or not (governor.pace and governor.steady):
            self._stalls = carrying.stalls
            self.interrupt()
        elif playback.v:
            self._weigh(sensed, playback)
        if reason := self._too_heavy(sensed, playback):
            self.done = True
            return reason
        if governor.row >= self._weighing.last_row and self._settled:
            self.end(sensed)
        return ""

    def interrupt(self) -> None:
        """The arm does not move steadily in this tick."""
        self._scale.interrupt()
        self._interrupted = True
        self._ticks_to_settle = _SETTLING_TICKS
        self._way_to_settle = _SETTLING_WAY

    def end(self, sensed: Sensed) -> None:
        """Take the scale's result, if it has settled."""
        self.done = True
        if not self._settled:
            sensed.carrying.give_up_weighing()
        else:
            sensed.carrying.found(sensed.carrying.wanted, self._weighing.doubt + self._friction_doubt)

    @property
    def _settled(self) -> bool:
        return self._ticks_to_settle <= 0 and self._way_to_settle <= 0

    def _weigh(self, sensed: Sensed, playback: Playback) -> None:
        carrying = sensed.carrying
        assert sensed.arm.pose is not None
        error = offset_between(sensed.arm.pose, sensed.last.intended) if sensed.arm.new else None
        self._scale.step(error, carrying.offset[2] - playback.friction_left, playback.acceleration[2])
        self._friction_doubt = abs(playback.friction_left) * sensed.controller.stiffness / GRAVITY / 2
        self._ticks_to_settle -= 1
        self._way_to_settle -= abs(playback.v) * DT
        carrying.wanted = clip(self._scale.mass, 0.0, self._load.most_mass)

    def _too_heavy(self, sensed: Sensed, playback: Playback) -> str:
        assert sensed.arm.pose is not None
        height = sensed.arm.pose[2]
        # The scale lags by 50 ms. While the arm stands, its spring shows at once what the reflex is about to see.
        pull = sensed.controller.stiffness * (sensed.last.pose[2] - height)
        risen = clip(_RISEN + _RISEN_PER_NEWTON * (pull - self._weighing.most_pull), _RISEN, _CLEARLY_RISEN)
        rise = abs(height - self._first_height)
        shaping = sensed.controller.stiffness * (playback.target[2] - playback.intended[2] - playback.carried)
        creeps = rise < _LIFTED_OFF and abs(shaping) < _SLOW_LIFT
        if (rise <= risen or creeps) and sensed.arm.new and 0 < self._weighing.most_pull < pull:
            finding = f"The object is too heavy, or it is stuck: {pull:.0f} N did not lift it."
            reason = f"{finding} More would trip the robot's reflex. {_REMEDY}"
        elif self._scale.mass > self._load.most_mass:
            reason = f"The object weighs over {self._load.most_mass:.2f} kg, which would trip the reflex. {_REMEDY}"
        else:
            return ""
        if rise < _LIFTED_OFF:
            # The object stays where it was, on the table or in the air, so the target goes back to where it was too.
            sensed.sag.depth = 0.0
            sensed.carrying.wanted = self._first_mass
        return reason
