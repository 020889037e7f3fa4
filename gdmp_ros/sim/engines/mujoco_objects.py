"""The world's objects in MuJoCo: where they are, what touches them, and which of them the fingers hold."""

from collections.abc import Sequence
from typing import Any

import mujoco
import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.settings import DT
from gdmp_ros.errors import GdmpError
from gdmp_ros.sim.world import FreeBox

_SOLIDS = 0  # the body that all fixed solids belong to
_AT_REST, _GRIP_TICKS = 0.0005, 10  # fingers that are this slow for this long have closed [m/s, ticks]


class MujocoObjects:
    """A view of the `objects` in a `model` that `build` has made with them, and in its `data`."""

    def __init__(self, model: Any, data: Any, objects: Sequence[FreeBox]) -> None:
        self._model = model
        self._data = data
        self._bodies = {free: model.body(f"object{number}").id for number, free in enumerate(objects)}
        self._by_name = {free.name: body for free, body in self._bodies.items()}
        self._names = {body: name for name, body in self._by_name.items()}
        fingers = [mujoco.mj_name2id(model, mujoco.mjtObj.mjOBJ_GEOM, name) for name in ("left", "right")]
        self._fingers = [int(model.geom_bodyid[geom]) for geom in fingers if geom >= 0]
        self._is_finger = np.isin(np.arange(model.nbody), self._fingers)
        self._forces = np.zeros(model.nbody)
        self._pad_friction = model.pair_friction.copy()
        self._ticks_to_grip = 0

    def poses(self) -> dict[str, list[float]]:
        return {name: self._state(body)[0][[0, 1, 2, 4, 5, 6, 3]].tolist() for name, body in self._by_name.items()}

    def go_on_from(self, earlier: "MujocoObjects") -> None:
        """Each object that the earlier world has too takes its pose and speed from there."""
        for free in self._bodies.keys() & earlier._bodies.keys():
            pose, speed = self._state(self._bodies[free])
            pose[:], speed[:] = earlier._state(earlier._bodies[free])

    def require_room(self, deepest: float) -> None:
        """Raise a GdmpError if an object is inside anything by more than `deepest` [m]."""
        for pair, distance in zip(self._touching().tolist(), self._data.contact.dist.tolist(), strict=True):
            if -distance > deepest and (names := [self._names[body] for body in pair if body in self._names]):
                other = "the table or a solid" if _SOLIDS in pair else "the arm or the cube"
                other = f"the object {names[1]!r}" if len(names) > 1 else other
                raise GdmpError(
                    f"The mock's object {names[0]!r} would be {-distance * 1e3:.0f} mm inside {other}. "
                    "Move one of the two. An object's center is its middle, and not its underside."
                )

    def squeeze(self, squeezes: bool) -> None:
        """Fingers that are opening press on nothing, so their pads have no grip.

        MuJoCo's hard friction would otherwise catch the edge of a tilted object for single steps, with up to 20 N.
        """
        if self._names:
            self._model.pair_friction[:] = self._pad_friction if squeezes else mujoco.mjMINMU
            self._ticks_to_grip = _GRIP_TICKS * squeezes

    def close(self, finger_speed: float) -> None:
        """Call it each step. Until closing fingers have come to rest, an object on a solid slides between their pads.

        Real pads give, and so does a real hand. With MuJoCo's hard friction, an object that is half a millimetre off
        the middle would be wedged against the table, with up to 80 N.
        """
        if not self._ticks_to_grip:
            return
        self._ticks_to_grip = _GRIP_TICKS if abs(finger_speed) > _AT_REST else self._ticks_to_grip - 1
        model, pairs = self._model, self._touching()
        standing = pairs[pairs.min(axis=1) == _SOLIDS].max(axis=1, initial=0)
        bodies = np.maximum(model.geom_bodyid[model.pair_geom1], model.geom_bodyid[model.pair_geom2])
        slides = np.isin(bodies, standing) & (self._ticks_to_grip > 0)
        model.pair_friction[:] = np.where(slides[:, None], mujoco.mjMINMU, self._pad_friction)

    def gripped(self) -> list[int]:
        """The bodies of the objects that both fingers touch."""
        if not (self._names and self._fingers):
            return []
        pairs = self._touching()
        at_fingers = pairs[self._is_finger[pairs].any(axis=1)].tolist()
        left, right = ({sum(pair) - finger for pair in at_fingers if finger in pair} for finger in self._fingers)
        return sorted(left & right & self._names.keys())

    def bend(self, bodies: list[int], tool: Array, first_twist: Array, last_twist: Array) -> None:
        """Move these bodies by what a step at the tool's `first_twist` misses, if that turns into its `last_twist`."""
        missed = (last_twist - first_twist) * (DT / 2)
        turn = first_twist[3:] * DT
        for body in bodies:
            pose = self._state(body)[0]
            lever = pose[:3] - tool
            inward = turn * turn.dot(lever) - lever * turn.dot(turn)
            sideways = np.empty(3)
            mujoco.mju_cross(sideways, missed[3:], lever)
            pose[:3] += missed[:3] + sideways + inward / 2
            mujoco.mju_quatIntegrate(pose[3:], missed[3:].dot(self._data.xmat[body].reshape(3, 3)), 1.0)

    def feel(self, with_cube: bool) -> tuple[float, float]:
        """Take the forces of the step that has just been solved. Returns the arm's and the cube's on the solids [N]."""
        data, count = self._data, self._model.nbody
        rows = data.contact.efc_address  # in an elliptic cone, a contact's first row is its normal force
        pairs, normal = self._touching()[rows >= 0], data.efc_force[rows[rows >= 0]]
        not_gripping = normal * ~self._is_finger[pairs].any(axis=1)
        self._forces = np.bincount(pairs.ravel(), not_gripping.repeat(2), count)
        on_solids = np.bincount(pairs.max(axis=1), normal * (pairs.min(axis=1) == _SOLIDS), count)
        # The arm's bodies come before the objects', and the cube's is the last.
        return float(on_solids[: min(self._names)].sum()), float(on_solids[-1]) if with_cube else 0.0

    def force_on(self, name: str) -> float:
        if name not in self._by_name:
            raise GdmpError(f"The world has no object {name!r}. Its objects are {list(self._by_name)}.")
        return float(self._forces[self._by_name[name]])

    def _touching(self) -> Any:
        """The two bodies of each contact."""
        return self._model.geom_bodyid[self._data.contact.geom]

    def _state(self, body: int) -> tuple[Array, Array]:
        """Views of that body's position with its quaternion (wxyz), and of its speeds."""
        joint = self._model.body_jntadr[body]
        position, speed = self._model.jnt_qposadr[joint], self._model.jnt_dofadr[joint]
        return self._data.qpos[position : position + 7], self._data.qvel[speed : speed + 6]
