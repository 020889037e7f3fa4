"""The interface between the mock arm and a physics engine."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg.lapack import dposv

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector
from gdmp_ros.sim.world import World

NO_WRENCH = np.zeros(6)
_SINGULAR = 1e-4 * np.eye(6)  # added to J·Jᵀ, so that a wrench stays finite at a singularity


def least_squares_wrench(jacobian: Array, torque: Array, regularisation: Array = _SINGULAR) -> Array:
    """(J·Jᵀ + R)⁻¹·J·τ. At this size numpy's own solver spends most of its time on checks."""
    return dposv(jacobian.dot(jacobian.T) + regularisation, jacobian.dot(torque))[1]


class Physics(ABC):
    """The links, joints and fingers of an arm that carries its own weight, and the world that it can touch.

    A wrench acts on the tool, and is given at the tool point in base axes. The attributes hold the last step's result.
    """

    q: Array
    dq: Array
    pose: Vector
    twist: Array
    world: World
    feels_solids = False  # whether to work out `forces_on_solids` and `force_on_object`, which takes time
    load: Array = NO_WRENCH  # all that acts on the tool: what the step was given, contact, and a hidden payload
    wrist_load: Array = NO_WRENCH  # what a sensor in the wrist feels, less the tool's own weight
    given: Vector | Array = NO_WRENCH  # the share of those two that the step was given

    @property
    @abstractmethod
    def gravity(self) -> Array:
        """The torques with which the joints carry the arm. They count towards the torque limits."""

    @property
    @abstractmethod
    def jacobian(self) -> Array: ...

    @property
    @abstractmethod
    def contact(self) -> Array:
        """The share of `load` that comes from what the arm touches or holds."""

    @property
    @abstractmethod
    def opening(self) -> float:
        """Between the fingers [m]."""

    @property
    @abstractmethod
    def cube(self) -> list[float] | None:
        """Its pose, if there is one."""

    @property
    @abstractmethod
    def objects(self) -> dict[str, list[float]]:
        """The pose of each of the world's objects, by its name."""

    @abstractmethod
    def step(self, torque: Array, load: Vector | Array) -> None:
        """Advance one tick, with the joints delivering `torque` beside what carries the arm."""

    @abstractmethod
    def stand(self, load: Vector | Array) -> None:
        """Advance one tick with the joints held rigid. The fingers, the objects and the cube go on."""

    @abstractmethod
    def place(self, q: Array) -> None:
        """Put the arm there, at rest."""

    @abstractmethod
    def grip(self, width: float, force: float) -> None:
        """Drive the fingers to an opening [m], each with at most this force [N]."""

    @abstractmethod
    def move_to(self, world: World, cube: Array | None) -> None:
        """Go on in another world, with its `cube` at a new pose. One that the arm would be inside is refused."""

    @abstractmethod
    def friction_wrench(self) -> Array:
        """The load on the tool for which a Franka's estimate takes the joints' friction."""

    def forces_on_solids(self) -> tuple[float, float]:
        """The true forces of the arm, and of the cube, on the fixed solids in the last step [N]."""
        raise NotImplementedError(f"{type(self).__name__} does not tell its contact forces.")

    def force_on_object(self, name: str) -> float:
        """The sum of the normal forces between that object and all but the fingers, in the last step [N]."""
        raise NotImplementedError(f"{type(self).__name__} does not tell its contact forces.")

    def can_step(self, patience: float) -> bool:
        """Whether a step would go through at once. An engine that is paused is waited for that many seconds."""
        return True

    def close(self) -> None:  # noqa: B027
        """Release what the engine holds outside this process."""
