"""A stiff servo that picks up the mock's objects and swings them about, with none of our planning or control."""

import numpy as np
import pinocchio as pin
from scipy.spatial.transform import Rotation

from gdmp_ros.control.settings import DT
from gdmp_ros.geometry.scene import Box, Scene
from gdmp_ros.robot.model import load_robot
from gdmp_ros.sim.arm import NO_WRENCH, Arm
from gdmp_ros.sim.gripping.hand import MockHand
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.sim.world import FreeBox, World, box
from gdmp_ros.stack.gripper_settings import GripperSettings

G = 9.81
CUBE, BAR = (0.04, 0.04, 0.04), (0.2, 0.03, 0.04)
STIFFNESS = np.array([3000.0, 3000, 3000, 3000, 800, 800, 300])
DAMPING = np.array([100.0, 100, 100, 100, 20, 20, 10])
LIFT = np.array([0, -0.1, 0, 0.25, 0, -0.35, 0])
SWING = np.array([0.8, 0.1, 0.2, 0.3, 0.6, 0.3, 0.9])


def relative(pose, to):
    return pin.XYZQUATToSE3(np.array(to)).actInv(pin.XYZQUATToSE3(np.array(pose)))


class Carrier:
    """The arm at home, with the object "part" between its open fingers. That lies `off_centre` along the tool's x.

    Another object lies far away, so that the part is not the only one.
    """

    def __init__(self, mass, size=CUBE, off_centre=0.0, engine="mujoco"):
        robot = load_robot()
        tool = robot.frame(robot.home)[0]
        self.size = size
        self.table = tool.translation[2] - size[2] / 2
        center, xyzw = tool.act(np.array([off_centre, 0, 0])), Rotation.from_matrix(tool.rotation).as_quat()
        stand = Box((*center[:2], self.table - 0.01), (0.22, 0.2, 0.02))
        objects = [FreeBox("far", (0.5, -0.4, 0.02), CUBE, 0.1), FreeBox("part", center, size, mass, xyzw)]
        self.arm = Arm(robot, MockSettings(engine=engine), World(scene=Scene(0.0, [stand]), objects=objects))
        self.hand = MockHand(self.arm)
        self.goal = robot.home.copy()

    def move(self, change, seconds):
        """Change the joints smoothly. Returns the tool's twist, the load and the wrist's load at each tick."""
        arm, start, rows = self.arm, self.goal, []
        for phase in np.linspace(0, np.pi, round(seconds / DT)):
            self.goal = start + change * (1 - np.cos(phase)) / 2
            speed = change * np.sin(phase) * np.pi / 2 / seconds
            arm.move(STIFFNESS * (self.goal - arm.q) + DAMPING * (speed - arm.dq), NO_WRENCH)
            self.hand.step()
            rows.append((arm.twist, arm.load, arm.wrist_load))
        return np.array(rows).transpose(1, 0, 2)

    def wait(self, seconds):
        return self.move(np.zeros(7), seconds)

    def grasp(self, force=GripperSettings.force):
        result = self.hand.grasp(self.size[1], 0.1, force, 0.005, 0.005)
        while not result.done():
            self.wait(0.05)
        assert result.result() == ""
        self.wait(0.1)

    def release(self):
        result = self.hand.move(0.08, 0.1)
        while not result.done():
            self.wait(0.05)

    def corners(self):
        """Of the part, in the tool's frame."""
        return np.array([relative(self.arm.objects["part"], self.arm.pose).act(c) for c in box((0, 0, 0), self.size)])

    def slip_since(self, corners):
        return np.linalg.norm(self.corners() - corners, axis=1).max()
