"""Move the arm to a pose, which is dragged or typed, or to its home posture."""

import math
import warnings
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from gdmp_ros.arrays import Array
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.tasks.steps import Move
from gdmp_ros.robot.model import Robot
from gdmp_ros.view.controls import text
from gdmp_ros.view.controls.position import PositionFields
from gdmp_ros.view.controls.trip import Reporter, TripButton
from gdmp_ros.view.drawing.arm import ArmDrawing
from gdmp_ros.view.drawing.handle import Handle
from gdmp_ros.view.live import Live
from gdmp_ros.view.premises import Premises

# The tool counts as being at a target within these, which are about what an uncalibrated arm settles to [m, rad].
_THERE, _UNTURNED = 0.002, 0.01
_AT_HOME = 0.05  # of each joint; the elbow is held only softly [rad]


class MovingPanel:
    """Until a person has set a target, the handle stays on the tool."""

    def __init__(self, live: Live, premises: Premises, ghost: ArmDrawing, reporter: Reporter, robot: Robot) -> None:
        self._live = live
        self._home_joints = tuple(robot.home.tolist())
        self._home_pose: Array = robot.poses(robot.home[None])[0]
        self._target: Move | None = None
        self._pose = self._home_pose  # where the handle is
        self._editable = False
        self._dragging = False
        self._known_angles: tuple[float, ...] = ()  # what those fields last got, from us or from a person

        gui, loop = live.server.gui, live.loop
        self._handle = Handle(live.server.scene, "/target", loop.handler(self._drag))
        self.trip = TripButton(live, premises, ghost, reporter, "Move there", "move_verdict")
        gui.add_html(text.heading("The tool's target, in the base frame"))
        self._position = PositionFields(gui, loop, "Position [m]", self._type_position)
        hint = "Roll, pitch and yaw about the base's x, y and z. With 180, 0, 0 the hand points down"
        self._angles = gui.add_vector3("Angles [°]", (0.0, 0.0, 0.0), step=0.1, hint=hint)
        loop.on_value(self._angles, self._type_angles)
        gui.add_html(text.PAIR)
        here = gui.add_button("Where the tool is", hint="Puts the target back on the tool")
        here.on_click(loop.handler(lambda _: self._aim(None, self._pose)))
        home = gui.add_button("The home posture", hint="Sets the target. The arm does not move yet")
        home.on_click(loop.handler(lambda _: self._aim(Move(joints=self._home_joints), self._home_pose)))
        self._controls: list[Any] = [self._position.fields, self._angles, here, home]

    def draw_frame(self, in_view: bool) -> None:
        live = self._live
        tool = live.latest.state.pose if live.latest else ()
        self._editable = in_view and live.free() and bool(tool)
        self._dragging = self._dragging and self._editable
        for control in self._controls:
            control.disabled = not self._editable
        self._handle.controls.visible = self._editable
        if self._editable and not live.loop.input_queued:  # or newer input would be undone in the browser
            if self._target is None and not self._dragging and not _same_pose(self._pose, np.array(tool), 0.1):
                self._aim(None, np.array(tool))
            self._show_numbers()
        self._offer(in_view)
        if in_view:
            self.trip.verdict.ghost.draw_frame()

    def _offer(self, in_view: bool) -> None:
        if not in_view:
            self.trip.offer("The 3-D view shows another tab. Click Move, above, to bring the preview back.")
        elif not self._editable:
            self.trip.offer("The preview comes back when the arm is idle.")
        elif self._target is None or self._is_reached(self._target):
            self.trip.offer("The tool is at the target. Drag the arrows and arcs, or type another target.")
        else:
            self.trip.offer(self._target, self._dragging)

    def _is_reached(self, target: Move) -> bool:
        assert self._live.latest is not None
        state = self._live.latest.state
        apart = np.abs(np.subtract(target.joints, state.joints)).max() if target.joints and state.joints else 0.0
        return bool(apart < _AT_HOME) and _same_pose(self._pose, np.array(state.pose))

    def _aim(self, target: Move | None, pose: Array) -> None:
        if not self._editable:
            return
        self._target = target
        self._pose = pose
        if not self._dragging:
            self._handle.place(pose)
        self._offer(in_view=True)  # at once, so that no click finds the old plan cleared

    def _aim_at(self, pose: Array) -> None:
        self._aim(Move(pose), pose)

    def _drag(self, event: Any) -> None:
        self._dragging = event.phase != "end"
        self._aim_at(self._handle.pose())

    def _type_position(self, position: Array) -> None:
        self._aim_at(np.append(position, self._pose[3:]))

    def _type_angles(self, angles: tuple[float, ...]) -> None:
        self._known_angles = angles
        self._aim_at(np.append(self._pose[:3], _orientation(angles)))

    def _show_numbers(self) -> None:
        """Angles that mean the same are left as they were typed."""
        self._position.show(self._pose[:3])
        known = self._known_angles
        if known and rotations.angle(_orientation(known), self._pose[3:]) < _UNTURNED / 4:
            return
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # at a pitch of 90°, any split into roll and yaw will do
            angles = Rotation.from_quat(self._pose[3:]).as_euler("xyz", degrees=True).round(1) + 0.0
        angles[0] %= 360  # a hand that points down would flicker between 180 and -180
        self._known_angles = tuple(angles.round(1).tolist())
        self._angles.value = self._known_angles


def _orientation(angles: tuple[float, ...]) -> Array:
    return Rotation.from_euler("xyz", angles, degrees=True).as_quat()


def _same_pose(a: Array, b: Array, share: float = 1.0) -> bool:
    """Within that `share` of what counts as being there."""
    return math.dist(a[:3], b[:3]) < share * _THERE and bool(rotations.angle(a[3:], b[3:]) < share * _UNTURNED)
