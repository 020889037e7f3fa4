"""The demo's pick and place against the rig, in simulated time."""

import numpy as np

from gdmp_ros.control.settings import DT
from gdmp_ros.geometry.marks import FULL_OPENING, Grip
from gdmp_ros.geometry.recording import Recording
from gdmp_ros.sim.arm import NO_WRENCH
from gdmp_ros.sim.gripping import cube
from gdmp_ros.sim.rig import Rig

_SAMPLE_TICKS = 5


def teach_pick_and_place(rig: Rig) -> Recording:
    """The simulated operator moves the free arm, and calls the gripper, with the cube at its usual place."""
    arm, gripper, rows = rig.arm, rig.gripper, []

    def tick(load: np.ndarray) -> None:
        rig.tick(load)
        force = np.nan if gripper.grip is None else gripper.grip.force
        rows.append([*arm.pose, *arm.q, np.nan if gripper.width is None else gripper.width, force])

    arm.put_cube(cube.cube_pose(arm, (), cube.PICK))
    arm.set_floating(True)
    for name, grip in zip(cube.TASKS, (Grip(0.0, grasp=True), Grip(FULL_OPENING), None), strict=True):
        task = cube.task(name, arm)
        while (load := task.load(arm.pose, arm.twist, 0.0)) is not None:
            tick(load)
        if grip is not None:
            outcome = gripper.command(grip)
            while not outcome.done():
                tick(NO_WRENCH)
            outcome.result()
    arm.set_floating(False)
    position, xyzw, joints, width, force = np.split(np.array(rows[::_SAMPLE_TICKS]), [3, 7, 14, 15], axis=1)
    time, source = np.arange(len(position)) * _SAMPLE_TICKS * DT, "the simulated pick and place"
    return Recording(position, xyzw, time, source=source, gripper=width[:, 0], grip_force=force[:, 0], joints=joints)
