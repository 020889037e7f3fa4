"""A fitted demonstration."""

from dataclasses import dataclass, replace

import numpy as np

from gdmp_ros.arrays import Array, norms
from gdmp_ros.geometry.marks import GripperEvent
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.tasks.contacts import Contact, Press


@dataclass(frozen=True)
class FitReport:
    """How close a fit is, and what it was made from. It is the `report` of a `Skill`.

    Attributes:
        basis: The functions that make up the path, which are "spline" or "rbf".
        delta: The step at which the recording was sampled along its path [m].
        tolerance: The position tolerance that was asked for [m].
        angle_tolerance: The orientation tolerance that was asked for [rad].
        max_error: The largest distance of a valid sample from the path, after any smoothing [m]. For several
            recordings, the samples are those of their mean.
        max_angle_error: The largest angle between such a sample and the path [rad].
        pause_time: For how long the demonstration almost stood still [s].
        sharp_turns: The arc lengths at which the path turns sharply [m].
        sources: The names of the recordings.
        spread: The largest distance of a recording or a lap from the mean of all [m].
        angle_spread: The largest angle between a recording or a lap and that mean [rad].
        warnings: Sentences that say what to check. After an edit, they are about that edit alone.
        laps: The number of laps that were averaged into a loop, or 0.
        edits: What has been changed since the fit, in order.
    """

    basis: str
    delta: float
    tolerance: float
    angle_tolerance: float
    max_error: float
    max_angle_error: float
    pause_time: float
    sharp_turns: tuple[float, ...]
    sources: tuple[str, ...]
    spread: float = 0.0
    angle_spread: float = 0.0
    warnings: tuple[str, ...] = ()
    laps: int = 0
    edits: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Skill:
    """A path that was fitted to a demonstration. Get one from `fit`, `edit` or `load_skill`.

    The field `timing` is internal. Its rows (t, u) say when the demonstration passed each parameter of the path, and it
    is None if the recording had no time.

    Attributes:
        path: The `Path` of the tool point, in `frame`.
        has_orientation: Whether orientations were recorded. If not, the path's orientation is a placeholder, with the
            hand pointing down.
        frame: The name of the frame that the poses are in.
        tool_point: The point that follows the path, as x y z in the hand's frame at the flange [m].
        report: The `FitReport`, which says how close the fit is.
    """

    path: Path
    timing: Array | None
    has_orientation: bool
    frame: str
    tool_point: tuple[float, ...]
    report: FitReport

    @property
    def events(self) -> tuple[GripperEvent, ...]:
        """What the gripper does along the path, as a `GripperEvent` for each action, in order."""
        return self.path.events

    @property
    def closed(self) -> bool:
        """Whether the path is one lap of a loop, which can be repeated."""
        return self.path.closed

    def without_gripper(self) -> "Skill":
        """For a rehearsal that has no object to grasp."""
        return replace(self, path=self.path.marked(replace(self.path.marks, stops=(), grips=())))

    def summary(self) -> str:
        """Describe the skill for a person.

        Returns:
            One line with the path's length, the fit's error, the sharp turns, the gripper events and the contacts.
        """
        report = self.report
        turns = ", ".join(f"{s:.3f}" for s in report.sharp_turns)
        angle = f" and {report.max_angle_error:.4f} rad" if self.has_orientation else "; no orientation"
        parts = [
            f"length {self.path.length:.4f} m",
            f"largest error {report.max_error * 1e3:.2f} mm{angle}",
            f"delta {report.delta * 1e3:.2f} mm",
            "no timing" if self.timing is None else f"{report.pause_time:.2f} s of pauses removed",
            f"sharp turns at s = {turns} m" if turns else "no sharp turns",
        ]
        for event in self.events:
            width = f" to {event.width * 1e3:.0f} mm" if event.width or event.kind != "grasp" else ""
            parts.append(f"{event.kind}{width} at s = {event.s:.4f} m")
        parts += [_described(self.path, contact) for contact in self.path.marks.contacts]
        if self.path.marks.postures is not None:
            parts.append("posture kept")
        spread = f"{report.spread * 1e3:.1f} mm and {report.angle_spread:.3f} rad"
        if self.closed:
            parts.append(
                f"a closed loop, from {report.laps} laps with a spread of {spread}"
                if report.laps > 1
                else "a closed loop"
            )
        elif len(report.sources) > 1 and not report.edits:
            parts.append(f"spread of {len(report.sources)} recordings {spread}")
        return "; ".join(parts)


def _described(path: Path, contact: Contact) -> str:
    begin, end = path.arc_length(np.array([contact.first, contact.last]))
    where = f"from s = {begin:.4f} m to {end:.4f} m"
    if not isinstance(contact, Press):
        return f"insertion within {contact.radius * 1e3:g} mm {where}"
    least, most = (f"{pick(norms(contact.forces)):.1f}" for pick in (np.min, np.max))
    return f"press of {least if least == most else f'{least} to {most}'} N {where}"
