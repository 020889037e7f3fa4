"""The public `edit`."""

from collections.abc import Sequence
from dataclasses import replace as changed

import numpy as np

from gdmp_ros.errors import GdmpError
from gdmp_ros.fitting.contacts.marking import inserted, pressed
from gdmp_ros.fitting.contacts.rules import require_sound
from gdmp_ros.fitting.editing.appending import appended
from gdmp_ros.fitting.editing.contacts import left_out, tidied
from gdmp_ros.fitting.editing.pieces import Piece, as_path, cut
from gdmp_ros.fitting.editing.replacing import nearest_places, replaced
from gdmp_ros.fitting.fit import fit, pause_time
from gdmp_ros.fitting.loops.closing import as_loop, begun_at, begun_near
from gdmp_ros.frames import same_base
from gdmp_ros.geometry.adapt import with_orientation
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.geometry.rotations import HAND_DOWN
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.geometry.turns import find_turns

_SHORTEST_SKILL = 0.004  # twice the usual tolerance, as a fit demands [m]
_WORTH_SAYING = 0.005  # a shorter way between two skills is only their ends' inaccuracy [m]
_LEAST_KEPT = 0.05  # of a loop has to stay, or the new stretch is a loop of its own


def edit(
    skill: Skill,
    *,
    keep: Sequence[float] | None = None,
    replace: Recording | Skill | None = None,
    append: Skill | None = None,
    press: Sequence[Sequence[float]] = (),
    press_direction: Sequence[float] | None = None,
    insert: Sequence[float] | None = None,
) -> Skill:
    """Make a changed copy of a skill. The copy keeps its gripper events, contacts, posture and timing.

    The edits are made in the order of the arguments. The arc lengths of `press` and `insert` are therefore those of the
    path that the other edits have made. These two edits change neither the curve nor its timing.

    Args:
        skill: The skill to start from. It stays as it is.
        keep: Two arc lengths [m]. Only the stretch between them is kept. The second may be infinite, for the end.
        replace: A newly taught stretch, in the skill's frame. It replaces the stretch between the two places that are
            nearest to its ends. A recording is fitted with the skill's own tolerances.
        append: A skill to join on. If it does not begin where this skill ends, a straight move leads there.
        press: Stretches on which the tool presses on a surface. Each is two arc lengths [m] and a force [N]. The second
            arc length may be infinite, for the end. A new press replaces the old ones that it overlaps. A force of 0
            takes the pressing off that stretch.
        press_direction: The direction in which the tool pushes on those stretches, in the base frame as taught. It is
            (0, 0, -1) for a table. The default is the tool's z axis.
        insert: An arc length and a radius [m]. From there to the next gripper event or the end, the tool goes into a
            hole that may be up to that radius from where it was taught. A radius of 0 removes that insertion.

    Returns:
        The new skill. Its `report.edits` says what was done, and `report.warnings` says what to check.

    Raises:
        RecordingError: The recording in `replace` cannot be fitted.
        GdmpError: No edit is given, or the result would make no sense, such as two grasps with no release.
    """
    if not isinstance(skill, Skill) or not isinstance(append, Skill | None):
        raise GdmpError("edit takes skills, and append does too. Get one from fit or load_skill.")
    if not isinstance(replace, Recording | Skill | None):
        raise GdmpError("replace takes a recording or a skill. Get one from read_recording.")
    try:
        presses = [] if press is None else list(press)
    except TypeError:
        raise GdmpError(f"press is {press!r}; give a list of stretches, as in [(0.1, 0.3, 8)].") from None
    if press_direction is not None and not presses:
        raise GdmpError("A press direction belongs to the presses that are given with it. Give press too.")
    if keep is None and replace is None and append is None and not presses and insert is None:
        raise GdmpError("There is nothing to change. Give keep, replace, append, press or insert.")
    skill = changed(skill, report=changed(skill.report, warnings=()))
    if keep is not None:
        skill = _kept(skill, keep)
    if replace is not None:
        skill = _with_stretch(skill, replace)
    if append is not None:
        skill = _with_skill(skill, append)
    if presses:
        skill = _marked(skill, *pressed(skill.path, presses, press_direction))
    if insert is not None:
        skill = _marked(skill, *inserted(skill.path, insert))
    require_sound(skill.path)
    return skill


def _marked(skill: Skill, path: Path, edits: Sequence[str], warnings: Sequence[str]) -> Skill:
    """The skill with that path, and with the edits and the warnings added to its report."""
    report = skill.report
    report = changed(report, edits=(*report.edits, *edits), warnings=(*report.warnings, *warnings))
    return changed(skill, path=path, report=report)


def _tidied(skill: Skill) -> Skill:
    path, warnings = tidied(skill.path)
    return _marked(skill, path, (), warnings)


def _kept(skill: Skill, keep: Sequence[float]) -> Skill:
    path = skill.path
    try:
        begin, end = map(float, keep)
    except (TypeError, ValueError):
        raise GdmpError(f"keep is {keep!r}; give two arc lengths, from 0 to {path.length:.4f} m.") from None
    first = path.place(begin, "The beginning of the stretch to keep")
    last = path.place(path.length if end == np.inf else end, "The end of the stretch to keep")
    begin, end = path.arc_length(np.array([first, last])).tolist()
    if end - begin < _SHORTEST_SKILL:
        raise GdmpError(
            f"The stretch from s = {begin:.4f} m to {end:.4f} m is too short to keep. Give the lower s first, and at "
            f"least {_SHORTEST_SKILL:g} m between them."
        )
    piece = cut(skill, first, last)
    warnings = left_out(path, first, last)
    if piece.grips and piece.grips[0].grasp and not path.marks.grips[0].grasp:
        warnings.append(
            "The stretch begins after the grasp, so the hand must already hold the object when it is played."
        )
    if piece.grips and piece.grips[-1].grasp and not path.marks.grips[-1].grasp:
        warnings.append("The stretch ends before the release, so the hand still holds the object at its end.")
    return _tidied(_made(skill, piece, f"kept s = {begin:.4f} m to {end:.4f} m", warnings))


def _with_stretch(skill: Skill, taught: Recording | Skill) -> Skill:
    new = taught if isinstance(taught, Skill) else _fitted_like(skill, taught)
    name = new.report.sources[0]
    _require_joinable(skill, new, name)
    if new.closed or (skill.closed and new.events):
        raise GdmpError(
            f"{name} is a loop or has gripper events, so it cannot be part of this skill. Teach a plain stretch."
        )
    warnings = list(new.report.warnings)
    if not (skill.has_orientation and new.has_orientation):  # so that only the positions are compared
        new = changed(new, has_orientation=False)
    places = nearest_places(*_comparable(skill, new))
    backwards = nearest_places(*_comparable(skill, _mirrored(new)))
    if backwards.cost < places.cost:
        if new.events:
            raise GdmpError(
                f"{name} runs against the skill's direction, and has gripper events. Teach it the other way."
            )
        new, places = _mirrored(new), backwards
        warnings.append(f"{name} was taught against the skill's direction, and has been turned round.")
    begin, end = skill.path.arc_length(np.array(places[:2])).tolist()
    said = f"replaced s = {begin:.4f} m to {end:.4f} m by {name}"
    if not skill.closed:
        piece, of_contacts = replaced(skill, new, places)
        return _tidied(_made(skill, piece, said, warnings + of_contacts, new))

    # The loop is opened in the middle of what stays, where nothing changes, and is closed there again.
    kept = (places.first - places.last) % 1
    if kept < _LEAST_KEPT:
        raise GdmpError(f"{name} leaves next to nothing of the loop. Fit it with loop, or teach a shorter stretch.")
    opened = begun_at(skill, places.last + kept / 2)
    opened = changed(opened, path=opened.path.unrolled(1))
    piece, of_contacts = replaced(opened, new, nearest_places(*_comparable(opened, new)))
    mended = _made(opened, piece, said, warnings + of_contacts, new)
    return _tidied(_described(begun_near(as_loop(mended), skill.path.pose_at(np.array(0.0)))))


def _with_skill(skill: Skill, other: Skill) -> Skill:
    name = f"the appended skill ({other.report.sources[0]})"
    _require_joinable(skill, other, name)
    if skill.closed or other.closed:
        raise GdmpError("A loop has no end to join at. Keep a stretch of it first, which may be the whole lap.")
    if skill.has_orientation != other.has_orientation:
        raise GdmpError("Only one of the two skills has orientation. Teach both with it, or both without.")
    piece, gap = appended(skill, other, name)
    warnings = []
    if gap > _WORTH_SAYING:
        warnings.append(
            f"The two skills are {gap * 1e3:.0f} mm apart, and a straight move that nobody taught joins them."
        )
    if (skill.timing is None) != (other.timing is None):
        warnings.append("Only one of the two skills has a timing, so the result has none.")
    return _tidied(_made(skill, piece, f"appended {other.report.sources[0]}", warnings, other))


def _fitted_like(skill: Skill, recording: Recording) -> Skill:
    report = skill.report
    return fit(
        changed(recording, frame=recording.frame or skill.frame),
        tolerance=report.tolerance,
        angle_tolerance=report.angle_tolerance,
        rho=skill.path.rho,
        tool_point=skill.tool_point,
    )


def _require_joinable(skill: Skill, other: Skill, name: str) -> None:
    if not same_base(other.frame, skill.frame):
        raise GdmpError(f"The skill is in the frame {skill.frame}, but {name} is in {other.frame}. Teach both in one.")
    if not np.allclose(other.tool_point, skill.tool_point, atol=1e-4):
        raise GdmpError(
            f"The skill has the tool point {list(skill.tool_point)}, but {name} has {list(other.tool_point)}. "
            "Teach both with one tool."
        )


def _comparable(skill: Skill, new: Skill) -> tuple[Path, Path]:
    """The two paths, without their orientations unless both skills have one."""
    if new.has_orientation:
        return skill.path, new.path
    return with_orientation(skill.path, HAND_DOWN), with_orientation(new.path, HAND_DOWN)


def _mirrored(skill: Skill) -> Skill:
    timing = None if skill.timing is None else skill.timing[-1] - skill.timing[::-1]
    return changed(skill, path=skill.path.mirrored(), timing=timing)


def _made(skill: Skill, piece: Piece, edit_made: str, warnings: Sequence[str], other: Skill | None = None) -> Skill:
    """The skill with that piece for its path. `other` is the skill that a part of the piece came from."""
    path, timing = as_path(piece, skill.path.rho)
    skill = _marked(skill, path, [edit_made], warnings)
    report = skill.report
    if other is not None:
        report = changed(
            report,
            max_error=max(report.max_error, other.report.max_error),
            max_angle_error=max(report.max_angle_error, other.report.max_angle_error),
            sources=(*report.sources, *other.report.sources),
        )
    return _described(changed(skill, timing=timing, report=report))


def _described(skill: Skill) -> Skill:
    """With the figures of its report that depend on the whole path."""
    turns = tuple(float(turn.apex) for turn in find_turns(skill.path))
    return changed(
        skill, report=changed(skill.report, sharp_turns=turns, pause_time=pause_time(skill.path, skill.timing))
    )
