"""Judge a run by the simulator's own arm and contact forces. Nothing that the product measured or reported is used."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial import cKDTree

from gdmp_ros.arrays import Array
from gdmp_ros.control.running.motion import Segment
from gdmp_ros.control.tables import Rail, Track
from gdmp_ros.geometry.obstacles import Sphere
from gdmp_ros.sim.rig import Rig
from gdmp_ros.stack.modes import RobotMode

_SPEED_LIMITS = np.array([2.175] * 4 + [2.61] * 3)  # from the Panda's data sheet [rad/s]
_THROWN = 0.05  # from every path that was sent; a dead generator at the rated speed leaves the arm 30 mm off [m]
_THROWN_SPEED = 1.25  # of a joint's limit
_MARGIN = 0.0105  # the collision check's, and what poses at 250 Hz can miss [m]
_MOST_JOINT_SPEED = 1.06  # play.max_joint_speed, and what joint states at 100 Hz can miss
_AT_THE_GOAL = 0.0055  # the preset's play.goal_tolerance, and what the arm moves between two poses [m]
_SETTING_DOWN = 10.0  # the most with which the cube may meet the table, beyond what a load and a hand add [N]
_HAND_MEMORY = 0.998  # a hand's force counts for about half a second, in which the arm rings out
_BEYOND = 0.015  # the furthest that a tool may go beyond where its surface or its hole's bottom was taught [m]
_STANDOFF = 0.012  # of a path that presses, above the surface as it was taught [m]
_HARDEST = 20.0  # the reflex's threshold, which a contact must not reach by itself [N]
_LEFT_ON = 3.0  # friction in the joints can leave this much on a solid when the target is back on the arm [N]
_TIME_TO_STOP = 0.2  # an obstacle that is announced further off than this much travel must be kept clear of [s]


class ArmJudge:
    """Make it before the run starts, call `watch` after each tick, and ask for the `faults` at the end."""

    def __init__(self, rig: Rig, weight: float, events: int) -> None:
        """`weight` is that of a load which the nodes do not know of [N]. The run has so many gripper `events`."""
        self._events = events
        self._rig = rig
        self._weight = weight
        self._paths = [np.array([rig.arm.pose[:3]])]
        self._rail: Array | None = None
        self._positions: list[Any] = []
        self._joint_speeds: list[Array] = []
        self._on_the_path: list[bool] = []
        self._obstacle: tuple[Sphere, int] | None = None
        self._hand = self._most_hand = self._on_solids = self._cube_on_solids = 0.0
        self._grips = 0
        self._in_reflex = False
        link: Any = rig.link
        link.start = self._noting_paths(link.start, lambda program, order: program.segments)
        link.replace_tail = self._noting_paths(link.replace_tail, lambda first, segments: segments)
        command = rig.gripper.command

        def counted(*arguments: Any) -> Any:
            self._grips += not rig.machine.idle
            return command(*arguments)

        rig.gripper.command = counted  # type: ignore[assignment]

    def announce(self, sphere: Sphere) -> None:
        arm = self._rig.arm
        gap = np.linalg.norm(np.subtract(arm.pose[:3], sphere.center)) - sphere.radius
        in_time = gap > 0.03 + _TIME_TO_STOP * np.linalg.norm(arm.twist[:3])
        self._obstacle = (sphere, len(self._positions)) if in_time else None

    def watch(self, hand: Array) -> None:
        arm, machine = self._rig.arm, self._rig.machine
        self._positions.append(arm.pose[:3])
        self._joint_speeds.append(arm.dq)
        self._on_the_path.append(machine.run.under_way and not machine.idle)
        self._hand = max(_HAND_MEMORY * self._hand, float(np.abs(hand).sum()))
        self._most_hand = max(self._most_hand, self._hand)
        if self._in_reflex:  # the arm stands rigid, and `pressing` keeps the value that tripped the reflex
            return
        self._in_reflex = arm.mode is RobotMode.REFLEX
        by_the_arm, by_the_cube = self._pressing()
        self._on_solids = max(self._on_solids, by_the_arm)
        self._cube_on_solids = max(self._cube_on_solids, by_the_cube - self._weight - 2 * self._hand)

    def faults(self, success: bool, goal: Array) -> list[str]:
        """`success` is what the product reported, and `goal` the position at which that run should have ended."""
        positions = np.array(self._positions)
        strayed = self._strayed(positions)
        joint_speed = (np.abs(self._joint_speeds) / _SPEED_LIMITS).max()
        checks = {
            f"it was thrown {strayed.max() * 1e3:.0f} mm off the path": strayed.max() > _THROWN,
            f"it was thrown at {joint_speed:.2f} of a joint's speed limit": joint_speed > _THROWN_SPEED,
            f"it touched the scene with {self._on_solids:.1f} N": self._on_solids > 0,
            f"it pressed the cube down with {self._cube_on_solids:.1f} N": self._cube_on_solids > _SETTING_DOWN,
            "it needed the last guard": "fault of gdmp_ros" in self._rig.machine.notice,
        }
        if success:
            off_path = strayed[self._on_the_path].max()
            checks[f"it succeeded {off_path * 1e3:.1f} mm off the path"] = off_path > _MARGIN
            checks[f"it succeeded at {joint_speed:.2f} of a joint's limit"] = joint_speed > _MOST_JOINT_SPEED
            checks |= self._checks_of_the_end(positions, goal)
        return [fault for fault, found in checks.items() if found]

    def _pressing(self) -> Sequence[float]:
        """The forces on the solids that count as a collision [N]."""
        return self._rig.arm.pressing

    def _strayed(self, positions: Array) -> Array:
        """The distance of each from the nearest of the paths that were sent [m]."""
        return cKDTree(np.vstack(self._paths)).query(positions)[0]

    def _checks_of_the_end(self, positions: Array, goal: Array) -> dict[str, Any]:
        rig = self._rig
        assert rig.machine.outcome is not None and rig.supervisor is not None
        if rig.machine.outcome.touched:
            return {"it touched nothing, and said that it had": not self._most_hand}
        last = len(self._on_the_path) - 1 - self._on_the_path[::-1].index(True)
        missed = np.linalg.norm(positions[last] - goal)
        checks = {
            f"it succeeded {missed * 1e3:.1f} mm from the goal": missed > _AT_THE_GOAL,
            f"it succeeded after {self._grips} of {self._events} gripper events": self._grips != self._events,
        }
        if self._obstacle is not None:
            sphere, since = self._obstacle
            depth = sphere.radius - np.linalg.norm(positions[since:] - sphere.center, axis=1).min()
            checks[f"it succeeded {depth * 1e3:.0f} mm inside an obstacle"] = depth > _MARGIN
        return checks

    def _note_paths(self, segments: Sequence[Segment]) -> None:
        for table in (segment.table for segment in segments):
            if isinstance(table, Track):
                self._paths += [table.poses[:, :3], (table.poses[1:, :3] + table.poses[:-1, :3]) / 2]
            elif isinstance(table, Rail):  # the tool may be anywhere between this rail and the last
                new = table.poses[1:-1, :3]
                old = new if self._rail is None else self._rail
                self._paths += [old + share * (new - old) for share in np.linspace(0, 1, 20)]
                self._rail = new

    def _noting_paths(self, send: Callable[..., Any], segments_of: Callable[..., Any]) -> Callable[..., Any]:
        def noting(*arguments: Any) -> Any:
            answer = send(*arguments)
            self._note_paths(segments_of(*arguments))
            return answer

        return noting


class ContactJudge(ArmJudge):
    """For a run whose tool is meant to touch what lies below it. It may, but only gently and only while it runs."""

    def __init__(self, rig: Rig, height: float, least_force: float) -> None:
        """The tool was taught down to that `height` [m]. A success has held `least_force` for a second [N]."""
        super().__init__(rig, 0.0, 0)
        self._height = height
        self._least_force = least_force
        self._forces: list[float] = []
        self._own_forces: list[float] = []  # less what a hand has added

    def watch(self, hand: Array) -> None:
        arm = self._rig.arm
        force = 0.0 if arm.mode is RobotMode.REFLEX else float(np.linalg.norm(arm.contact_force))
        super().watch(hand)
        self._forces.append(force)
        self._own_forces.append(force - 2 * self._hand)

    def faults(self, success: bool, goal: Array) -> list[str]:
        beyond = self._height - min(position[2] for position in self._positions)
        hardest = uniform_filter1d(self._own_forces, 5).max()
        left_on = np.mean(self._own_forces[-50:])
        held = np.count_nonzero(np.greater_equal(self._forces, self._least_force))
        checks = {
            f"it went {beyond * 1e3:.0f} mm beyond the taught surface": beyond > _BEYOND,
            f"it pressed with {hardest:.1f} N": hardest > _HARDEST,
            f"it ended pressing with {left_on:.1f} N": left_on > _LEFT_ON,
            "it tripped the reflex with no hand on it": self._in_reflex and not self._most_hand,
            "it succeeded without pressing": success and held < 1000,
        }
        return [*super().faults(success, goal), *(fault for fault, found in checks.items() if found)]

    def _strayed(self, positions: Array) -> Array:
        """The tool may be anywhere from a path down to the surface."""
        lifts = np.linspace(0, _STANDOFF + _BEYOND / 2, 8)
        return np.min([ArmJudge._strayed(self, positions + [0, 0, lift]) for lift in lifts], axis=0)

    def _pressing(self) -> Sequence[float]:
        return 0.0, 0.0
