"""What an approach and a playback share: following a track, waiting for the arm, and restarting after a stall."""

import math

from gdmp_ros.control.carrying.lifting import Lifting
from gdmp_ros.control.guard.halt import nearest_row
from gdmp_ros.control.playing.playback import Playback
from gdmp_ros.control.poses import Vector, clip
from gdmp_ros.control.running.lead_in import Easing
from gdmp_ros.control.running.motion import Motion
from gdmp_ros.control.running.run import Run
from gdmp_ros.control.running.sensed import Command, Sensed
from gdmp_ros.control.settings import DT
from gdmp_ros.control.stopping import give_way

_WAITING = 0.05  # the phase counts as waiting for the arm below this share of its speed
_RUNG_OUT = 0.1  # an arm that has been still for this long is not just at the turning point of a swing [s]


class Following(Motion):
    """Plays the active segment's track to its end. It slows down while the measured arm is far behind."""

    needs_braking = True

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        playback = run.open_path()
        assert isinstance(playback, Playback)
        self.playback = playback
        self._ticks_waited = 0  # for the arm, without a break
        self._restart: Easing | None = None  # after a stall, until the arm rests on the track
        self._lifting: Lifting | None = None  # until an object in the hand has been weighed
        load = playback.governor.track.load
        if load is not None and load.weighing is not None and run.sensed.carrying.unweighed:
            self._lifting = Lifting(load, load.weighing, run.sensed)
            if run.sensed.carrying.assumed is not None:
                # A lift that was broken off goes on slowly. Its weight and a brisk start would pass for a stuck object.
                playback.rest_at(int(playback.governor.row))
                self._lifting.interrupt()

    @property
    def s_dot(self) -> float:
        return self.playback.v if self._restart is None else 0.0

    def step(self, sensed: Sensed) -> Command:
        if self._restart is not None:
            return self._step_restart(self._restart, sensed)
        run = self.run
        playback = self.playback
        play = sensed.settings.play
        keeping_up = clip(2.0 - sensed.lag / play.wait_error, 0.0, 1.0)
        if keeping_up < _WAITING:
            run.watchdog.straying.excuse_lead(sensed.arm.ticks)
        self._ticks_waited = self._ticks_waited + 1 if keeping_up < _WAITING and not run.paused else 0
        row = playback.governor.row
        speed = 0.0 if run.paused or run.blocked else self.wanted_speed(sensed) * keeping_up
        if self._lifting is not None:
            speed = min(speed, self._weigh(self._lifting, sensed))
        playback.step(speed)
        if playback.laps is not None and playback.governor.row < row - 1:
            run.watchdog.straying.go_back(playback.laps.rows)
        if self._ticks_waited * DT > play.wait_time and sensed.arm.new:
            reason = f"The arm stayed {sensed.lag * 1e3:.0f} mm behind. Check for contact, and the controller."
            run.watchdog.abort("arm", reason, give_way=True)
        elif playback.progress >= 1:
            self.done = True
            if self._lifting is not None:
                self._lifting.end(sensed)
        return Command(playback.target, playback.intended)

    def brake(self, sensed: Sensed) -> Command:
        if self._restart is not None:
            command = self._restart.step(sensed.last.posture)
            self.done = self._restart.done
            return command
        playback = self.playback
        playback.step(0.0)
        self.done = playback.resting or playback.progress >= 1
        return Command(playback.target, playback.intended)

    def watch_path(self, sensed: Sensed, measured: Vector) -> None:
        if sensed.controller.stiffness and sensed.sag.has_moved(measured):
            self._learn_sag(sensed, measured)
        self.check_straying(sensed, measured)

    def check_straying(self, sensed: Sensed, measured: Vector) -> None:
        governor = self.playback.governor
        watchdog = self.run.watchdog
        error = sensed.error if self._restart is None else math.inf  # in a restart, the intended pose is off the track
        if reason := watchdog.straying.check(sensed.arm.ticks, governor.track, governor.row, error, measured):
            watchdog.abort("path", reason)

    def allow_for_stall(self, sensed: Sensed) -> Command:
        """The arm has gone to the last target, which led it. So the track starts again from the row nearest to that."""
        if self._restart is not None:
            return sensed.last
        return self.restart_from(sensed.last.pose)

    def wanted_speed(self, sensed: Sensed) -> float:
        """The share of the rated speed at which the track is to run, if the arm keeps up."""
        return sensed.speed

    @property
    def restarting(self) -> bool:
        return self._restart is not None

    def restart_from(self, target: Vector) -> Command:
        """Stand still at the row nearest to a target, and begin to ease that onto the track."""
        posture = self.run.posture
        empty_target = (*target[:2], target[2] - self.run.sensed.carrying.offset[2])
        self.playback.rest_at(nearest_row(self.playback.place, empty_target))
        self._restart = Easing(target, self.playback, self.run.program.lead_in)
        self.ticks = 0
        self._ticks_waited = 0
        if self._lifting is not None:
            self._lifting.interrupt()
        return Command(target, self._restart.first_intended, posture)

    def _step_restart(self, easing: Easing, sensed: Sensed) -> Command:
        """Ease the target onto the track, and wait for the arm to rest there."""
        wanted = self.playback.posture
        command = easing.step(give_way.towards(sensed.last.posture, wanted))
        eased = easing.done and not give_way.posture_gap(command.posture, wanted)
        waited = self.ticks * DT > sensed.settings.play.wait_time  # the track's own checks then deal with the arm
        if eased and (waited or sensed.arm.still_for >= _RUNG_OUT):
            command.posture = ()
            self._restart = None
        return command

    def _weigh(self, lifting: Lifting, sensed: Sensed) -> float:
        """Returns the highest share of the rated speed that the weighing allows."""
        if reason := lifting.step(sensed, self.playback):
            self.run.watchdog.abort("arm", reason, give_way=True)
        if lifting.done:
            self._lifting = None
        return lifting.most_speed(self.playback)

    def _learn_sag(self, sensed: Sensed, measured: Vector) -> None:
        stiffness = sensed.controller.stiffness
        below = sensed.last.intended[2] - measured[2]
        by_wrench = -sensed.wrench.load[2] / stiffness
        by_friction = sensed.settings.wrench.friction * self.playback.expected_friction / stiffness
        sensed.sag.update(measured, below, by_wrench, by_friction, self.playback.carried)
