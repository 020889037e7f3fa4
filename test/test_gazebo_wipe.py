"""A wipe on the calibrated crisp mock in Gazebo, judged by the simulator's true force. `-s` prints the figures."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import polyline, skill_of

import gdmp_ros as gdmp
from benchmarks import rigs
from gdmp_ros.nodes.bringup import presets
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.arm import NO_WRENCH
from gdmp_ros.sim.world import World

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("gazebo")]

FORCE, LENGTH = 8.0, 0.25
TOOL = (0.0, 0.0, 0.15)  # the tip of a peg, beyond the fingers
HEIGHT = 0.3  # of the board's top, as it was taught
TILT = Rotation.from_euler("x", 2, degrees=True)


def settings_of(wrist_sensor):
    settings = rigs.settings_of("crisp", mock__engine="gazebo", tool_point=TOOL, speed=1.0, play__press_speed=0.1)
    files = [rigs.CONFIG / "presets/wrist_sensor.yaml"] * wrist_sensor
    return settings.changed(presets.read_parameters(files))


@pytest.mark.parametrize(("wrist_sensor", "bound"), [(False, 1.0), (True, 0.4)], ids=["own estimate", "wrist sensor"])
def test_it_holds_8_n_on_a_board_that_is_3_mm_off_and_tilted_by_2_degrees(wrist_sensor, bound):
    settings = settings_of(wrist_sensor)
    board = gdmp.Box((0.5, 0.0, HEIGHT + 0.003 - 0.01), (0.2, 0.4, 0.02), tuple(TILT.as_quat()))
    stroke = skill_of(polyline([0.5, -LENGTH / 2, HEIGHT], [0.5, LENGTH / 2, HEIGHT]))
    skill = gdmp.edit(stroke, press=[(0.0, stroke.path.length, FORCE)])
    rig = rigs.preset_rig(settings, world=World(peg=(0.02, 0.05)))
    try:
        assert rig.calibrate().better
        rig.arm.move_to(World(peg=rig.arm.world.peg, scene=gdmp.Scene(boxes=[board])))
        supervisor = rig.start(rig.plan_play(skill, Request(), staged=True))
        rows = []
        while not supervisor.done:
            rig.tick(NO_WRENCH)
            rows.append([*rig.arm.pose[:2], rig.arm.contact_force @ TILT.apply([0, 0, 1])])
    finally:
        rig.arm.physics.close()
    assert rig.verdict.success, rig.verdict.message
    x, y, force = np.transpose(rows)
    on_the_way = np.arange(len(y)) > np.argmax(force > 1)
    # Friction holds the tool up to 2 mm short of the stroke's end, where it then lifts off.
    wiping = on_the_way & (np.abs(y) < LENGTH / 2 - 0.003)
    error = np.sqrt(np.mean((force[wiping] - FORCE) ** 2))
    aside = np.abs(x[wiping] - 0.5).max()
    print(f"{error:.2f} N RMS in {wiping.sum() / 1000:.1f} s, at most {force.max():.1f} N, {aside * 1e3:.2f} mm aside")
    assert error < bound and force.max() < 15 and aside < 0.001
