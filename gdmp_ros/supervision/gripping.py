"""The gripper's part in a run: make the hand ready, act at each event, and notice a lost object."""

from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace

from gdmp_ros.errors import GdmpError, GripperError
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.tasks.holding import with_held
from gdmp_ros.planning.request import Request
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.stack.gripper import Gripper

_NEGLIGIBLE_MASS = 0.15  # it lowers the arm by under a millimetre at 2000 N/m [kg]


def require_gripper(gripper: Gripper | None, grips: Sequence[Grip]) -> None:
    """Refuse a skill that needs a gripper, unless there is one that can do it."""
    if not grips:
        return
    if fault := "There is no gripper." if gripper is None else gripper.fault():
        raise GdmpError(f"The skill needs a gripper. {fault}")
    assert gripper is not None
    for grip in grips:
        gripper.check(grip)


def with_hand(workcell: Workcell, path: Path, request: Request, gripper: Gripper) -> tuple[Workcell, Path]:
    """The workcell and a skill's path, with the request's held object and with what is known of one in the hand.

    A skill without gripper states leaves the gripper free for other callers, and knows nothing of its object, unless
    the object is known to matter.
    """
    known = gripper.hand if gripper.grip is not None and gripper.grip.grasp else None
    remembered = known.held if known is not None else None
    carried = request.held if remembered is None else remembered.described_as(request.held)
    if known is not None and carried is not None and gripper.mass is not None:
        carried = replace(carried, mass=gripper.mass)
    if not path.marks.grips:
        matters = carried is not None and (request.held or carried.size or (carried.mass or 0) > _NEGLIGIBLE_MASS)
        if not matters:
            return workcell, path
        hand = (known or Grip(0.0, grasp=True))._replace(held=carried)
        path = path.marked(replace(path.marks, grips=(hand,))) if known else path
        return replace(workcell, hand=hand, weighed=known is not None and gripper.weighed is not None), path

    path = with_held(path, request.held)
    first = _first_grip(path, request)
    grips = list(path.marks.grips)
    if grips[first].grasp and not request.nearest:
        # A run that is resumed at a release may find the object gone.
        grips[first] = grips[first]._replace(held=carried if gripper.may_hold() else None)
        workcell = replace(workcell, weighed=known is not None and gripper.weighed is not None)
    return replace(workcell, hand=grips[first]), path.marked(replace(path.marks, grips=tuple(grips)))


def _first_grip(path: Path, request: Request) -> int:
    """The number of the state of the hand in which the request's part of a path begins."""
    asked = request.applied_to(path)[0].marks
    if request.reverse:
        return sum(u <= max(asked.span) + 1e-9 for u in path.marks.stops)
    return sum(u < min(asked.span) - 1e-9 for u in path.marks.stops)


class Gripping:
    """Nothing here opens a hand that may hold something, except an event that was taught so."""

    def __init__(self, gripper: Gripper) -> None:
        self._gripper = gripper
        self.events_done = 0
        self._acting: tuple[Grip, Future[float]] | None = None
        self._held: float | None = None  # the opening with the object in the hand

    def prepare(self, grips: Sequence[Grip]) -> bool:
        """Call it until it is true: the hand is then in one of the `grips` that the run can begin with."""
        gripper, wanted = (
            self._gripper,
            min(grips, key=lambda grip: grip.grasp),
        )  # only an empty one can be brought about
        if self._acting is not None:
            return self.reach(self._acting[0])
        if gripper.busy:  # as from a run that was stopped during an event
            return False
        require_gripper(gripper, grips)
        for grip in filter(gripper.is_in, grips):
            gripper.trust(grip)
            return not grip.grasp or self.reach(grip)  # of other makes, only a grasp shows whether there is an object
        opening = f"{(gripper.width or 0) * 1e3:.0f} mm"
        if wanted.grasp:
            size = f" of {wanted.width * 1e3:.0f} mm" if wanted.width else ""
            raise GdmpError(
                f"The motion begins with an object{size} in the hand, which is open by {opening} and does not hold "
                "that. Open it and grasp the object with the gripper service, or begin before the grasp."
            )
        if gripper.may_hold():
            raise GdmpError(
                f"The motion begins with an empty hand, but that is closed to {opening} and may hold something. "
                "Open it with the gripper service, or resume the run with part."
            )
        return self.reach(wanted)

    def act(self, grip: Grip) -> bool:
        """Call it until it is true: the event that leaves the hand in `grip` has then been carried out."""
        done = self.reach(grip)
        self.events_done += done
        return done

    def reach(self, grip: Grip) -> bool:
        """Call it until it is true: the hand is then in `grip`. Raises why it did not get there.

        An opening says nothing of whether the fingers press, so only our own last command can spare a new one.
        """
        gripper = self._gripper
        if self._acting is None and not gripper.was_left_in(grip):
            self._acting, self._held = (grip, gripper.command(grip)), None
        # This does not wait for the answer, as the fingers go on closing if the run is stopped meanwhile.
        gripper.held = grip.held or gripper.held if grip.grasp else None
        if self._acting is not None:
            if not (outcome := self._acting[1]).done():
                return False
            self._acting = None
            outcome.result()
        self._held = gripper.width if grip.grasp else None
        return True

    def remember(self, weighed: float | None, assumed: float | None) -> None:
        """Keep the mass that the generator has found, for the runs that go on with the same object [kg]."""
        if self._held is not None and weighed is not None:
            self._gripper.weighed = weighed
        if self._held is not None and assumed is not None:
            self._gripper.assumed = assumed

    def watch(self) -> None:
        if self._held is None:
            return
        if (width := self._gripper.width) is None:
            raise GripperError(f"Nothing tells whether the object is still held. {self._gripper.fault()}")
        if self._gripper.has_lost(self._held):
            raise GripperError(
                f"The object was lost: the fingers went from {self._held * 1e3:.1f} mm to {width * 1e3:.1f} mm. "
                "Teach a firmer grasp, or lower the speed."
            )
