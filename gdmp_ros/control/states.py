"""The generator's states, and every transition between them. `machine.py` has what each state does in a tick.

A pause is no state of its own. It sets the speed to zero and stops the time-outs, in whichever state is running.
"""

from enum import Enum, auto


class Mode(Enum):
    """What users see of the state."""

    IDLE = "idle"
    APPROACHING = "approaching"
    PLAYING = "playing"
    PAUSED = "paused"
    SETTLING = "settling"
    GRIPPING = "gripping"
    TARING = "taring"
    GUIDING = "guiding"
    STOPPING = "stopping"


class State(Enum):
    __hash__ = object.__hash__  # each tick looks its state up, and Enum's own hash is written in Python

    IDLE = auto()  # publishes nothing
    LEADING_IN = auto()  # eases from the last target to the program's first, a few millimetres at most
    APPROACHING = auto()  # plays the track to the path's start
    ARRIVING = auto()  # waits for the measured arm to be there
    PLAYING = auto()
    SETTLING = auto()  # waits for the measured arm to stay at the goal
    REACHING_EVENT = auto()  # likewise at a gripper event
    AT_EVENT = auto()  # holds, while the player works the gripper
    LEAVING_EVENT = auto()  # eases from the last target to the next track's first
    TARING = auto()
    GUIDING = auto()
    RESTARTING = auto()  # after a stall: eases the target onto the track, and waits for the arm to rest there
    ENDING_LEAD_IN = auto()
    BRAKING_ON_TRACK = auto()
    BRAKING_ON_RAIL = auto()
    HALTED = auto()  # the last guard has taken the target over
    GIVING_WAY = auto()  # brings the target back to the arm, unless the arm comes to the target


class Event(Enum):
    START = auto()
    FAR_FROM_START = auto()
    TARGET_THERE = auto()
    TARGET_AT_EVENT = auto()
    NEXT_TRACK = auto()
    ARM_AT_TRACK = auto()
    ARM_AT_RAIL = auto()
    DONE = auto()
    STALL = auto()  # the generator was held up for so long that the arm has stopped
    STOP = auto()  # a request, or any fault
    ARM_ELSEWHERE = auto()  # a fresh pose shows that it does not follow, or braking takes too long


_BRAKING = {Event.DONE: State.GIVING_WAY, Event.ARM_ELSEWHERE: State.GIVING_WAY}
TRANSITIONS: dict[State, dict[Event, State]] = {
    State.IDLE: {Event.START: State.LEADING_IN, Event.ARM_ELSEWHERE: State.GIVING_WAY},
    State.LEADING_IN: {
        Event.FAR_FROM_START: State.APPROACHING,
        Event.TARGET_THERE: State.ARRIVING,
        Event.STOP: State.ENDING_LEAD_IN,
    },
    State.APPROACHING: {
        Event.TARGET_THERE: State.ARRIVING,
        Event.STALL: State.RESTARTING,
        Event.STOP: State.BRAKING_ON_TRACK,
    },
    State.ARRIVING: {Event.ARM_AT_TRACK: State.PLAYING, Event.ARM_AT_RAIL: State.TARING, Event.STOP: State.GIVING_WAY},
    State.PLAYING: {
        Event.TARGET_THERE: State.SETTLING,
        Event.TARGET_AT_EVENT: State.REACHING_EVENT,
        Event.STALL: State.RESTARTING,
        Event.STOP: State.BRAKING_ON_TRACK,
    },
    State.RESTARTING: {
        Event.FAR_FROM_START: State.APPROACHING,
        Event.ARM_AT_TRACK: State.PLAYING,
        Event.STOP: State.ENDING_LEAD_IN,
    },
    State.REACHING_EVENT: {Event.DONE: State.AT_EVENT, Event.STOP: State.GIVING_WAY},
    State.AT_EVENT: {Event.NEXT_TRACK: State.LEAVING_EVENT, Event.DONE: State.SETTLING, Event.STOP: State.GIVING_WAY},
    State.LEAVING_EVENT: {Event.DONE: State.PLAYING, Event.STOP: State.GIVING_WAY},
    State.SETTLING: {Event.DONE: State.IDLE, Event.STOP: State.GIVING_WAY},
    State.TARING: {Event.DONE: State.GUIDING, Event.STOP: State.GIVING_WAY},
    State.GUIDING: {Event.STOP: State.BRAKING_ON_RAIL},
    State.ENDING_LEAD_IN: _BRAKING,
    State.BRAKING_ON_TRACK: {**_BRAKING, Event.STALL: State.ENDING_LEAD_IN},
    State.BRAKING_ON_RAIL: _BRAKING,
    State.HALTED: {Event.DONE: State.GIVING_WAY},
    State.GIVING_WAY: {Event.DONE: State.IDLE},
}

BRAKING = (State.ENDING_LEAD_IN, State.BRAKING_ON_TRACK, State.BRAKING_ON_RAIL)
MOVING = (State.GUIDING, State.PLAYING, State.APPROACHING, State.BRAKING_ON_TRACK, State.BRAKING_ON_RAIL)
MODES = {
    State.IDLE: Mode.IDLE,
    **dict.fromkeys((State.LEADING_IN, State.APPROACHING, State.ARRIVING), Mode.APPROACHING),
    **dict.fromkeys((State.PLAYING, State.RESTARTING), Mode.PLAYING),
    State.SETTLING: Mode.SETTLING,
    **dict.fromkeys((State.REACHING_EVENT, State.AT_EVENT, State.LEAVING_EVENT), Mode.GRIPPING),
    State.TARING: Mode.TARING,
    State.GUIDING: Mode.GUIDING,
    **dict.fromkeys((*BRAKING, State.HALTED, State.GIVING_WAY), Mode.STOPPING),
}
