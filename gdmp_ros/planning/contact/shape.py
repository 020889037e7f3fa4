"""The path that the arm follows where a skill is to touch something.

A press stands off its surface, since that may be nearer than it was taught. The generator finds it from there.
An insertion is straight, since a person's own search for the hole would only be in the way.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gdmp_ros.arrays import Array
from gdmp_ros.control.touching.surface import STANDOFF
from gdmp_ros.errors import GdmpError, InfeasibleError
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import Path, ease
from gdmp_ros.geometry.tasks.contacts import Contact, Insertion, Press
from gdmp_ros.geometry.via import with_room_to_bend
from gdmp_ros.planning.moves.reaching import solved
from gdmp_ros.robot.model import Robot

_FADE = 0.04  # outside a stretch, the change fades over this much of the path. A gripper event stays where it is [m]
_SNAP = 0.001  # a stretch that ends this near an event or an end of the path ends there [m]
# This is twice the error in height that is allowed for. Less cannot tell the rim from the bottom [m].
_SHORTEST_INSERTION = 0.006
_RIPPLE = 0.02  # waves along the force that are shorter than 2π times this are smoothed away [m]
_REACH = 3  # a control point shapes the curve as far as this many of its neighbours
_SAME = 1e-5  # [m]


def for_contact(path: Path) -> Path:
    """The path with its presses lifted and its insertions straightened. It keeps its arc length.

    Raises:
        GdmpError: An insertion is run backwards, or only in part.
    """
    if not path.marks.contacts:
        return path
    path = with_room_to_bend(path)
    contacts = tuple(contact for contact in (_snapped(path, each) for each in path.marks.contacts) if contact)
    points = path.control_points.copy()
    shares = [_share(path, contact) for contact in contacts]
    overlap = np.maximum(np.sum(shares, axis=0), 1)
    for contact, share in zip(contacts, shares, strict=True):
        change = _lift(path, contact) if isinstance(contact, Press) else _straightening(path, contact)
        points += (share / overlap)[:, None] * change
    return path.moved(points, same_speeds=True).marked(replace(path.marks, contacts=contacts))


def pressing_forces(path: Path, press: Press, u: Array) -> Array:
    """The force with which the tool presses at each parameter, in base axes [N]."""
    return rotations.rotate(path.pose_at(u.clip(press.first, press.last))[:, 3:], press.force_at(u))


def require_unbent(asked: Path, found: Path) -> None:
    """Refuse a way round an obstacle that would take the tool off its surface, or out of line with its hole."""
    for contact in asked.marks.contacts:
        u = np.linspace(contact.first, contact.last, 200)
        if (moved := np.abs(asked.pose_at(u) - found.pose_at(u)).max(axis=1) > _SAME).any():
            s = asked.marks.first_s + float(asked.arc_length(u[moved.argmax()]))
            message = f"At s = {s:.3f} m an obstacle is in the way, where the tool is to touch. Move the obstacle."
            raise InfeasibleError(message, "obstacle", s)


def shifted_rest(robot: Robot, path: Path, first: float, hole: Sequence[float], joints: Array) -> tuple[Path, Array]:
    """The path from the end of an insertion on, and the `joints` at that end, both moved by the hole's offset."""
    rest = path.between(first, 1.0)
    rest = rest.moved(rest.control_points + np.append(hole, np.zeros(4)), same_speeds=True)
    return rest, solved(robot, rest.pose_at(np.array(0.0)), joints[None])[0][0]


def _snapped(path: Path, contact: Contact) -> Contact | None:
    """None for a press of which a part has left next to nothing."""
    edges = np.array([0.0, *path.marks.stops, 1.0])
    ends = []
    for u in (contact.first, contact.last):
        gaps = np.abs(path.arc_length(edges) - path.arc_length(np.array(u)))
        ends.append(float(edges[gaps.argmin()]) if gaps.min() <= _SNAP else u)
    return replace(contact, first=ends[0], last=ends[1]) if ends[1] > ends[0] else None


def _share(path: Path, contact: Contact) -> Array:
    """How much of a stretch's change each control point takes."""
    s = path.arc_length(path.anchors)
    first, last = path.arc_length(np.array([contact.first, contact.last]))
    events = path.arc_length(np.array(path.marks.stops))
    reach = _REACH * path.length / len(s)
    room_before = min([_FADE, *(first - events[events < first] - reach)])
    room_after = min([_FADE, *(events[events > last] - last - reach)])
    laps = (-path.length, 0.0, path.length) if path.closed else (0.0,)
    outside = [np.maximum((first - s + lap) / room_before, (s - lap - last) / room_after) for lap in laps]
    share = 1 - ease(np.min(outside, axis=0))
    return share * (s <= last) if isinstance(contact, Insertion) else share


def _lift(path: Path, press: Press) -> Array:
    directions = rotations.unit(pressing_forces(path, press, path.anchors))
    change = np.zeros_like(path.control_points)
    change[:, :3] = -(STANDOFF + np.sum(_ripple(path, press) * directions, axis=1, keepdims=True)) * directions
    return change


def _ripple(path: Path, press: Press) -> Array:
    """How far each control point lies off a smoother line through the stretch [m].

    A hand's tremor and the fit leave such a ripple. The tool cannot follow it into the surface, so the target that
    would make it follow only disturbs the force.
    """
    points = path.control_points[:, :3]
    within = (path.anchors >= press.first) & (path.anchors <= press.last)
    if within.sum() < _REACH or (path.closed and not within.all()):
        return np.zeros_like(points)
    # The points just outside shape the stretch's ends too. The line runs straight on to them.
    first, last = np.flatnonzero(within)[[0, -1]]
    near = np.arange(max(first - _REACH, 0), min(last + _REACH + 1, len(points)))
    laps = np.array([-1, 0, 1] if path.closed else [0])
    u = (laps[:, None] + path.anchors[near]).ravel()
    even = np.linspace(u[0], u[-1], len(u))
    samples = np.column_stack([np.interp(even, u, axis) for axis in np.tile(points[near], (len(laps), 1)).T])
    weights = np.interp(even, u, np.tile(within[near], len(laps)))
    smooth = _smoothed(samples, weights, _RIPPLE / (path.length * (even[1] - even[0])))
    ripple = points[near] - np.column_stack([np.interp(path.anchors[near], even, axis) for axis in smooth.T])
    return ripple[np.arange(len(points)).clip(near[0], near[-1]) - near[0]]


def _smoothed(samples: Array, weights: Array, rows: float) -> Array:
    """Whittaker's smoother, which damps waves that are shorter than 2π times so many rows."""
    bends = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(len(samples) - 2, len(samples)))
    return spsolve((sparse.diags(weights) + rows**4 * bends.T @ bends).tocsc(), weights[:, None] * samples)


def _straightening(path: Path, insertion: Insertion) -> Array:
    """Its direction is that of its second half, on which the hole's walls have led the tool."""
    first, last = path.arc_length(np.array([insertion.first, insertion.last]))
    if insertion.broken or last - first < _SHORTEST_INSERTION:
        s = path.marks.first_s + (path.length - last if path.marks.span[0] > path.marks.span[1] else first)
        raise GdmpError(
            f"The insertion from s = {s:.3f} m can be run only forwards, and to its end. Give a part that holds all of "
            "it or none, or teach the way out as a skill of its own."
        )
    middle, end = path.pose(np.array([(first + last) / 2, last]))
    direction = rotations.unit(end[:3] - middle[:3])
    poses = path.pose_at(path.anchors.clip(insertion.first, insertion.last))
    depths = (poses[:, :3] - end[:3]) @ direction
    straight = np.hstack([end[:3] + depths[:, None] * direction, np.tile(end[3:], (len(poses), 1))])
    return straight - poses
