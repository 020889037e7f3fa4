"""From a recording's wrench to the force with which a surface pushed on the tool."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import RecordingError
from gdmp_ros.fitting.contacts.bias import without_bias
from gdmp_ros.fitting.contacts.sliding import SHORTEST, TOUCHING, Slides, Steps, find_slides, runs
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.sampling import at_rows, spatial_sample
from gdmp_ros.geometry.tasks.contacts import TOOL_AXIS

_FINEST = 0.001  # of the steps, which is above a hand's tremor [m]
_HEADING_SMOOTHING = 2.0  # a standard deviation [steps]
_END_TIME = 0.1  # over which the load at each end of a recording is taken [s]
_LONGEST_SILENCE = 0.02  # of the way; over more, a force that is interpolated is worth a warning [m]
_LARGEST = 1e4  # a larger reading is a fault, and no force [N]
_OFF_THE_SURFACE = 0.005  # the free tool has to get this far from it, or its load may be a lighter contact [m]
_THROUGHOUT = 0.9  # of the way; the rest is for reversals
_SLOPE = 0.2  # a surface, or the error of its normal, may account for a height of this share of the distance
_LEAST_FRICTION = 0.05  # a coefficient below that of any dry surface, and above what a sensor's errors feign
_CLEARLY_BETTER = (
    0.01  # another reading of a file's force has to explain this much more of it, so a tie stays as stated
)
# In such another reading, the normal force has to make up this share of the squared load. It does with a coefficient of
# friction up to 0.8. The reverse of a guiding hand's force looks like friction too, but lies mostly along the path.
_MOSTLY_PRESSING = 0.6
_PARTLY_PRESSING = 0.3  # likewise for the first reading, if its sign is not known. It needs less evidence


class _Reading(NamedTuple):
    """One way to understand a recording's force, and what is found with it."""

    in_tool_axes: bool
    sign: float
    slides: Slides
    bias: float | None  # its mean size [N], or None if the recording does not show it


def with_normal_force(recording: Recording, events: tuple[int, ...], delta: float) -> Recording:
    """The cleaned recording with a surface's normal force for its wrench, which is zero where the tool is free.

    Args:
        recording: Its warnings gain what was assumed and left out.
        events: The rows at which the gripper acts.
        delta: The step of the spatial sampling that filters its tremor out [m].

    Raises:
        RecordingError: It has no force.
    """
    forces, known = _forces_of(recording)
    spacing = max(delta, _FINEST)
    rows = spatial_sample(recording.position, spacing)
    normal = np.zeros_like(forces)
    warnings = []
    if len(rows) * spacing > SHORTEST and len(rows) > 2:
        reading = _best_reading(recording, _steps(recording, forces, rows, spacing, events))
        normal = at_rows(reading.slides.normal, np.interp(np.arange(len(forces)), rows, np.arange(len(rows))))
        warnings = _warnings(recording, reading)
        silent = max((run.stop - run.start for run in runs(at_rows(known * 1.0, rows) == 0)), default=0) * spacing
        if silent > max(_LONGEST_SILENCE, 2 * spacing):
            warnings.append(f"its force is missing over {silent * 1e3:.0f} mm of the way, and is interpolated there.")
    if not normal.any():
        warnings.append(
            f"no contact was found. A contact is a steady force of {TOUCHING:g} N or more across the path, over at "
            f"least {SHORTEST * 1e3:.0f} mm. Begin the recording off the surface, and hold the arm above the sensor."
        )
    said = (f"{recording.source}: {warning}" for warning in warnings)
    return replace(recording, wrench=normal, warnings=(*recording.warnings, *said))


def _forces_of(recording: Recording) -> tuple[Array, Array]:
    """The force at each row with its gaps filled, and whether it was known there."""
    if fault := recording.wrench_doubts.fault:
        raise RecordingError(f"{recording.source}: its force cannot be read, as {fault}.")
    wrench = np.empty((0, 3)) if recording.wrench is None else recording.wrench
    known = np.asarray((np.abs(wrench[:, :3]) < _LARGEST).all(axis=1))
    if not known.any():
        raise RecordingError(
            f"{recording.source} has no force. The teacher records one only from a wrist sensor, because a Franka's "
            "own estimate cannot show a force that a hand applies through the arm. In another file, name the columns "
            "fx, fy and fz. Or fit it without forces, and state the force with gdmp edit --press."
        )
    rows = np.arange(len(wrench))
    return np.column_stack([np.interp(rows, rows[known], axis[known]) for axis in wrench[:, :3].T]), known


def _steps(recording: Recording, forces: Array, rows: Array, spacing: float, events: tuple[int, ...]) -> Steps:
    position = at_rows(recording.position, rows)
    headings = gaussian_filter1d(np.gradient(position, spacing, axis=0), _HEADING_SMOOTHING, axis=0)
    xyzw = np.tile(rotations.HAND_DOWN, (len(rows), 1))
    if recording.xyzw is not None:
        xyzw = rotations.unit(at_rows(recording.xyzw, rows))
    count = 3 if recording.time is None else int(np.searchsorted(recording.time, _END_TIME))
    at_ends = np.array([np.median(forces[:count], axis=0), np.median(forces[-count:], axis=0)])
    loads = gaussian_filter1d(at_rows(forces, rows), 1.0, axis=0)
    return Steps(spacing, position, xyzw, headings, loads, at_ends, tuple(np.searchsorted(rows, events).tolist()))


def _best_reading(recording: Recording, steps: Steps) -> _Reading:
    """Where a file leaves its axes or its sign open, the reading that is most like a contact counts."""
    doubts = recording.wrench_doubts
    stated, *others = (
        _read(steps, in_tool_axes, sign)
        for in_tool_axes in ([False, True] if doubts.axes and recording.xyzw is not None else [False])
        for sign in ([1.0, -1.0] if doubts.sign else [1.0])
    )
    best = stated
    if doubts.sign and stated.slides.pressing < _PARTLY_PRESSING:
        others_length = stated.slides.others + stated.slides.touching.sum() * steps.spacing
        best = stated._replace(slides=Slides(np.zeros_like(steps.loads), 0.0, 0.0, others_length))
    for other in others:
        slides = other.slides
        on_the_tip = np.sum(slides.normal * rotations.rotate(steps.xyzw, np.array(TOOL_AXIS))) < 0
        if (
            on_the_tip
            and slides.pressing > _MOSTLY_PRESSING
            and slides.explained > best.slides.explained + _CLEARLY_BETTER
        ):
            best = other
    return best


def _read(steps: Steps, in_tool_axes: bool, sign: float) -> _Reading:
    steps = steps._replace(loads=sign * steps.loads, at_ends=sign * steps.at_ends)
    if in_tool_axes:
        at_ends = rotations.rotate(steps.xyzw[[0, -1]], steps.at_ends)
        steps = steps._replace(loads=rotations.rotate(steps.xyzw, steps.loads), at_ends=at_ends)
    loads, free = without_bias(steps)
    slides = find_slides(steps, loads)
    bias = (steps.loads - loads).mean(axis=0)
    raw = find_slides(steps, steps.loads)
    lifted = _leaves_the_surface(steps, raw.normal, slides.touching & raw.touching, free)
    if not lifted and _is_contact_throughout(steps, raw, bias, bool(slides.touching.any())):
        return _Reading(in_tool_axes, sign, raw, None)
    return _Reading(in_tool_axes, sign, slides, float(norms(bias)))


def _leaves_the_surface(steps: Steps, normal: Array, touching: Array, free: Array) -> bool:
    if not (touching.any() and free.any()):
        return False
    nearest = KDTree(steps.position[touching]).query(steps.position[free])[1]
    offsets = steps.position[free] - steps.position[touching][nearest]
    heights = np.sum(offsets * rotations.unit(normal[touching][nearest]), axis=1)
    return bool(np.any(heights > np.maximum(_OFF_THE_SURFACE, _SLOPE * norms(offsets))))


def _is_contact_throughout(steps: Steps, raw: Slides, bias: Array, pressed_harder: bool) -> bool:
    """Whether what was taken for the bias is a surface's force, in a recording that never leaves that surface.

    It is if the tool `pressed_harder` elsewhere. It also is if the load changes with the heading, as friction does.
    """
    if raw.touching.mean() < _THROUGHOUT or bias @ rotations.unit(raw.normal.mean(axis=0)) < TOUCHING:
        return False
    turning = steps.headings - steps.headings.mean(axis=0)
    friction = -np.sum(steps.loads * turning, axis=1).mean()
    return pressed_harder or bool(friction > _LEAST_FRICTION * norms(raw.normal).mean())


def _warnings(recording: Recording, reading: _Reading) -> list[str]:
    doubts = recording.wrench_doubts
    warnings = []
    if doubts.axes or doubts.sign:
        unsaid = " and ".join(["the axes"] * doubts.axes + ["the sign"] * doubts.sign)
        meaning = "the load on the tool" if reading.sign > 0 else "what the tool exerts"
        axes = (", in the tool's axes" if reading.in_tool_axes else ", in base axes") if doubts.axes else ""
        reason = " That is most like a contact." if reading.slides.touching.any() else ""
        warnings.append(
            f"its names do not give {unsaid} of its force, which is read as {meaning}{axes}.{reason} To say what it "
            "is, name it like base_load_fx or tool_exerted_fx, in the file or in --columns."
        )
    if reading.bias is None:
        warnings.append(
            "the tool never leaves the surface, so the sensor's bias is unknown and counts as zero. Begin the "
            "recording off the surface to have it removed."
        )
    elif reading.bias > TOUCHING:
        warnings.append(f"a steady {reading.bias:.1f} N is taken for the sensor's bias or a weight, and is removed.")
    if reading.slides.others:
        warnings.append(
            f"a force across {reading.slides.others * 1e3:.0f} mm of the way is left out. It is faint beside the "
            "others, or acts as a guiding hand or a weight does. If it was a contact, mark it with gdmp edit --press."
        )
    return warnings
