"""The gripper's part in a run: make the hand ready, act at each event, and notice a lost object."""

from collections.abc import Sequence
from concurrent.futures import Future

from gdmp_ros.errors import GdmpError, GripperError
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.stack.gripper import Gripper


def require_gripper(gripper: Gripper | None, grips: Sequence[Grip]) -> None:
    """Refuse a skill that needs a gripper, unless there is one that can do it."""
    if not grips:
        return
    if fault := "There is no gripper." if gripper is None else gripper.fault():
        raise GdmpError(f"The skill needs a gripper. {fault}")
    assert gripper is not None
    for grip in grips:
        gripper.check(grip)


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
            return not grip.grasp or self.reach(grip)  # only a grasp shows whether there is an object
        opening = f"{(gripper.width or 0) * 1e3:.0f} mm"
        if wanted.grasp:
            size = f" of {wanted.width * 1e3:.0f} mm" if wanted.width else ""
            raise GdmpError(
                f"The motion begins with an object{size} in the hand, which is open by {opening} and does not hold "
                "that. Grasp it with the gripper service, or begin before the grasp."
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
        if self._acting is not None:
            if not (outcome := self._acting[1]).done():
                return False
            self._acting = None
            outcome.result()
        self._held = gripper.width if grip.grasp else None
        return True

    def watch(self) -> None:
        if self._held is None:
            return
        if (width := self._gripper.width) is None:
            raise GripperError(f"Nothing tells whether the object is still held. {self._gripper.fault()}")
        if self._gripper.has_lost(self._held):
            raise GripperError(
                f"The object was lost: the fingers went from {self._held * 1e3:.1f} mm to {width * 1e3:.1f} mm. "
                "Grasp it harder, or lower the speed."
            )
