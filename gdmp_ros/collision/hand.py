"""The shapes of the arm along a motion. The fingers and the held object change with the state of the hand."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.marks import Grip, Marks
from gdmp_ros.robot.body import Body, Part

_ROUNDING = 1e-12  # of a parameter

Openings = tuple[float, float] | None  # the narrowest and the widest, or None if they are not known [m]


class Carry(NamedTuple):
    """An object's box, and the parameters between which it is held. At each of the `events` it is taken or let go."""

    part: Part
    first: float
    last: float
    events: tuple[float, ...]


class Hand:
    """The hand along one motion.

    Attributes:
        grips: Its states, in order. None stands for one that is not known.
        stops: The parameters at which it goes from each to the next.
        stated: Whether the motion's own marks give those states.
        fixed: The parts of the arm that are the same in every state.
        states: For each state, the fingers and any object that they hold.
        carries: The stretches on which it holds an object that has a size.
        contacts: The stretches on which it presses or inserts.
    """

    def __init__(self, body: Body, marks: Marks, otherwise: Grip | None) -> None:
        """It does what the `marks` say. If they have no grips, it is in the state `otherwise` all along."""
        self.stated = bool(marks.grips)
        self.grips: tuple[Grip | None, ...] = marks.grips or (otherwise,)
        self.stops = marks.stops if self.stated else ()
        self.fixed = [part for part in body.shapes.moving if part not in body.shapes.block]
        self.states: list[list[Part]] = []
        self.carries: list[Carry] = []
        self.contacts = marks.contacts
        self._body = body
        self._fingers: dict[Openings, list[Part]] = {None: body.shapes.block}
        self._spans: dict[Part, list[tuple[float, float]]] = {}
        for number, (grip, span) in enumerate(zip(self.grips, pairwise((0.0, *self.stops, 1.0)), strict=True)):
            state = list(self.fingers(grip))
            if grip is not None and grip.grasp and (box := body.carrying(grip.held)) is not None:
                self.carries.append(Carry(box, *span, self.stops[max(number - 1, 0) : number + 1]))
                state.append(box)
            self.states.append(state)
            self._add(state, *span)
        for stop, (before, after) in zip(self.stops, pairwise(self.grips), strict=True):
            self._add(self.fingers(before, after), stop, stop)

    @property
    def known(self) -> bool:
        """Whether the opening is known anywhere."""
        return len(self._fingers) > 1

    @property
    def parts(self) -> list[Part]:
        """All that is there at some place."""
        return [*self.fixed, *self._spans]

    def fingers(self, *grips: Grip | None) -> list[Part]:
        """The fingers in one state, or all that they sweep between several. A grasp of no width may be of any."""
        widths = [grip.width for grip in grips if grip is not None and (grip.width or not grip.grasp)]
        openings = (min(widths), max(widths)) if len(widths) == len(grips) and self._fingers[None] else None
        if openings is not None and openings not in self._fingers:
            self._fingers[openings] = self._body.fingers(*openings)
        return self._fingers[openings]

    def samples(self, count: int, *others: float) -> Array:
        """That many parameters at equal steps, the events, the ends of the contacts, and any others."""
        ends = [end for contact in self.contacts for end in (contact.first, contact.last)]
        return np.union1d(np.linspace(0, 1, max(count, 2)), np.clip([*self.stops, *ends, *others], 0, 1))

    def presence(self, u: Array, since: float = 0.0) -> dict[Part, Array | None]:
        """For each part, whether it is there at each of the parameters. Nothing is there before `since`."""
        counted = u >= since - _ROUNDING
        found: dict[Part, Array | None] = dict.fromkeys(self.fixed, counted if since else None)
        for part, spans in self._spans.items():
            within = [(u >= first - _ROUNDING) & (u <= last + _ROUNDING) for first, last in spans]
            found[part] = counted & np.any(within, axis=0)
        return found

    def before(self, u: float) -> list[Part]:
        """The fingers and any object with which the hand gets to a parameter, before an event that is there."""
        return self.states[int(np.searchsorted(self.stops, u - _ROUNDING))]

    def _add(self, parts: list[Part], first: float, last: float) -> None:
        for part in parts:
            self._spans.setdefault(part, []).append((first, last))
