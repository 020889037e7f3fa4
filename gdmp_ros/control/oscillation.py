"""Notice a growing oscillation of the phase, and damp it."""

from gdmp_ros.control.settings import DT

_SWING = 0.015  # smaller changes of speed are noise [m/s]
_SLOWEST = 0.3  # the longest half period that counts [s]
_INVOLUNTARY = 0.14  # a person does not keep up half periods shorter than this [s]
_FIRST_DOSE = 40.0  # [N s/m]
_MAX_DAMPING = 640.0
_CALM = 3.0  # the added damping stays this long, then fades with this time constant [s]


class OscillationDetector:
    """Watches the swings of the speed from peak to peak; `damping` is what it wants added.

    It reacts to four swings of like length that each outgrow the last. If they are too quick to be
    meant, it is enough that they keep up, as an oscillation that has run into the limits does.
    """

    def __init__(self) -> None:
        self.damping = 0.0
        self._direction = 1.0
        self._time = self._extreme = self._extreme_time = self._peak = self._peak_time = self._last_dose = 0.0
        self._swings: list[tuple[float, float]] = []

    def step(self, speed: float) -> None:
        self._time += DT
        beyond = self._direction * (speed - self._extreme)
        if beyond > 0:
            self._extreme, self._extreme_time = speed, self._time
        elif beyond < -_SWING:
            self._swing(abs(self._extreme - self._peak), self._extreme_time - self._peak_time)
            self._peak, self._peak_time = self._extreme, self._extreme_time
            self._direction, self._extreme, self._extreme_time = -self._direction, speed, self._time
        if self.damping and self._time - self._last_dose > _CALM:
            self.damping = self.damping * (1 - DT / _CALM) if self.damping > 0.05 else 0.0

    def _swing(self, size: float, duration: float) -> None:
        swings = self._swings = [*self._swings[-3:], (size, duration)]

        def keeps_up(count: int, growth: float, slowest: float) -> bool:
            sizes, spans = zip(*swings[-count:], strict=True)
            regular = len(sizes) == count and max(spans) < min(slowest, 1.6 * min(spans))
            return regular and all(later > growth * size for size, later in zip(sizes, sizes[1:], strict=False))

        if keeps_up(4, 1.03, _SLOWEST) or keeps_up(4, 0.9, _INVOLUNTARY):
            self.damping = min(max(2 * self.damping, _FIRST_DOSE), _MAX_DAMPING)
            self._last_dose, self._swings = self._time, []
