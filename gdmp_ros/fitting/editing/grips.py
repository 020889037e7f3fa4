"""Keep the gripper's events of an edited skill in an order that makes sense."""

from dataclasses import replace

import numpy as np

from gdmp_ros.errors import GdmpError
from gdmp_ros.fitting.editing.pieces import Piece
from gdmp_ros.geometry.marks import Grip, Marks
from gdmp_ros.geometry.path import Path


def require_following(before: Grip, after: Grip, name: str) -> None:
    """Refuse to go on with `name` if it was taught with the hand in another state than the one `before` it."""
    if before.grasp and not after.grasp:
        raise GdmpError(
            f"The hand still holds an object where {name} begins, but that was taught with an empty hand. That would "
            "give two grasps with no release. Include the release, or leave the first grasp out."
        )
    if after.grasp and not before.grasp:
        raise GdmpError(
            f"The hand is empty where {name} begins, but that was taught with an object in it. That would give a "
            "release with no grasp. Include the grasp, or leave the release out."
        )


def hand_of(piece: Piece, drop_first: bool = False, drop_last: bool = False) -> Piece:
    """The piece without its first or its last event, where that belongs to a neighbour."""
    kept = slice(int(drop_first), -1 if drop_last else None)
    return replace(piece, stops=piece.stops[kept], grips=piece.grips[kept])


def between(new: Piece, path: Path, first: float, last: float, name: str) -> Piece:
    """The new stretch with the events that it has in place of a path's stretch between two parameters.

    An old event at an end of that stretch stays, unless the new stretch has it too.
    An event within it has to be taught again.
    """
    old = path.marks.between(first, last, 0.0)
    if not old.grips:
        return new
    at_start = old.stops[:1] == (0,)
    at_end = old.stops[-1:] == (1,)
    if len(new.stops) < len(old.stops):  # the hand was not worked at the ends again
        inner = old.grips[at_start : len(old.grips) - at_end]
        if not new.stops and len(inner) > 1:
            s = float(path.arc_length(np.array(first + old.stops[at_start] * (last - first))))
            raise GdmpError(
                f"The stretch that {name} replaces has the {old.kind(at_start)} at s = {s:.3f} m, and {name} has no "
                "gripper event. Work the gripper there while you teach, or teach each side of that event by itself."
            )
        grips = _fitted(new.grips, inner, name) if new.stops else inner
        stops = (*[0.0] * at_start, *new.stops, *[float(new.last)] * at_end)
        return replace(new, stops=stops, grips=(*old.grips[:at_start], *grips, *old.grips[len(old.grips) - at_end :]))
    return replace(new, grips=_fitted(new.grips, old.grips, name) if new.stops else old.grips)


def _fitted(new: tuple[Grip, ...], old: tuple[Grip, ...], name: str) -> tuple[Grip, ...]:
    """The new states of the hand, which must begin and end as the old ones did.

    A grasp that was taught without a force keeps the old one's.
    """
    require_following(old[0], new[0], name)
    require_following(new[-1], old[-1], f"the rest of the skill after {name}")
    forces = [grip.force for grip in old[1:] if grip.grasp]
    grips = [old[0]]
    for number, grip in enumerate(new[1:]):
        old_force = forces.pop(0) if forces and Marks(grips=new).kind(number) == "grasp" else 0.0
        grips.append(grip._replace(force=grip.force or old_force))
    return tuple(grips)
