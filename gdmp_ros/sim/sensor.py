"""A force sensor with bias, noise and delay, in the conventions of any preset."""

from collections import deque
from operator import add, sub

import numpy as np
import pinocchio as pin

from gdmp_ros.arrays import Array
from gdmp_ros.control.poses import Vector, rotate
from gdmp_ros.control.settings import DT, WrenchSettings
from gdmp_ros.control.wrench import GRAVITY
from gdmp_ros.sim.settings import MockSettings

_BATCH = 100  # readings whose noise is drawn at once, which costs little more than that of one


class MockSensor:
    def __init__(self, wrench: WrenchSettings, mock: MockSettings, seed: int = 0) -> None:
        self._wrench, self._bias = wrench, np.array(mock.bias)
        self._noise = mock.noise * np.repeat([1, 0.05], 3)
        self._random = np.random.default_rng(seed)
        self._errors: list[list[float]] = []  # last first
        self._line: deque[list[float]] = deque(maxlen=round(mock.delay / DT) + 1)
        self._mount = pin.XYZQUATToSE3(np.array([*wrench.sensor_position, *wrench.sensor_xyzw]))
        self._at_the_tool = wrench.frame != "sensor" and wrench.reference == "tool" and not wrench.tool_mass

    def read(self, load: Array, pose: Vector) -> list[float]:
        """This tick's reading, given the true load on the tool point in base axes."""
        reading = self._turned(load, pose) if self._at_the_tool else self._converted(load, pose)
        if not self._errors:
            self._errors = (self._bias + self._noise * self._random.standard_normal((_BATCH, 6)))[::-1].tolist()
        self._line.append(list(map(add if self._wrench.sign > 0 else sub, self._errors.pop(), reading)))
        return self._line[0]

    def _turned(self, load: Array, pose: Vector) -> Vector:
        """What `_converted` gives where only the axes differ, in a tenth of its time."""
        (x, y, z, w), values = pose[3:], load.tolist()
        if self._wrench.frame == "base":
            return values
        return rotate((-x, -y, -z, w), values[:3]) + rotate((-x, -y, -z, w), values[3:])

    def _converted(self, load: Array, pose: Vector) -> Vector:
        settings = self._wrench
        tool = pin.XYZQUATToSE3(np.array(pose))
        frames = {"base": pin.SE3.Identity(), "tool": tool, "sensor": tool * self._mount}
        weight = pin.Force(np.array([0, 0, -GRAVITY * settings.tool_mass]), np.zeros(3))
        total = pin.SE3(np.eye(3), tool.translation).act(pin.Force(load))
        total += pin.SE3(np.eye(3), tool.act(np.array(settings.tool_com))).act(weight)
        reported_in = pin.SE3(frames[settings.frame].rotation, frames[settings.reference].translation)
        return reported_in.actInv(total).vector.tolist()
