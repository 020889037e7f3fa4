"""What the mock has for contact: holes and a peg, the true force, and a simulated operator who wipes."""

import re

import numpy as np
import pytest
from stacks import rig_of

import gdmp_ros as gdmp
from gdmp_ros.sim.arm import NO_WRENCH
from gdmp_ros.sim.panda import MockPanda
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.sim.wiping.story import teach_wipe
from gdmp_ros.sim.wiping.stroke import Wipe
from gdmp_ros.sim.world import FreeBox, World
from gdmp_ros.sim.worlds.world_file import load_world

ROBOT = gdmp.load_robot(tool_point=(0, 0, 0.15))
X, Y, Z = ROBOT.poses(ROBOT.home[None])[0, :3]
HOLE = f"{{name: socket, center: [{X}, {Y}, {Z - 0.002}], diameter: 0.0205, depth: 0.01, chamfer: 0.001}}"
PEG = "peg: {diameter: 0.02, length: 0.05}"
SOCKET = gdmp.Box((X, Y, Z - 0.022), (0.05, 0.05, 0.04), name="socket")
ENGINES = ["mujoco", pytest.param("gazebo", marks=pytest.mark.long)]


@pytest.fixture
def world_of(tmp_path):
    def read(text, *boxes):
        (tmp_path / "world.yaml").write_text(text)
        return load_world(tmp_path / "world.yaml").applied_to(gdmp.Scene(0.0, boxes))

    return read


@pytest.fixture
def engine(request):
    if request.param == "gazebo":
        request.getfixturevalue("gazebo")
    return request.param


def pushed_down(world, engine="mujoco", load=NO_WRENCH, **mock):
    """The target ends 20 mm below the tool's start."""
    arm = MockPanda(ROBOT, mock=MockSettings(joints="ideal", engine=engine, **mock), world=world)
    start = np.array(arm.pose)
    try:
        for tick in range(1500):
            arm.target = start - [0, 0, 0.02 * min(tick / 1000, 1), 0, 0, 0, 0]
            arm.step(load)
    finally:
        arm.physics.close()
    return arm


@pytest.mark.parametrize(("diameter", "depth"), [("0.0205", 0.012), ("0.015", 0.002)])
def test_a_hole_replaces_the_box_of_its_name_and_takes_a_peg_that_fits(world_of, diameter, depth):
    arm = pushed_down(world_of(f"holes: [{HOLE.replace('0.0205', diameter)}]\n{PEG}", SOCKET))
    assert Z - arm.pose[2] == pytest.approx(depth, abs=0.0003)


@pytest.mark.parametrize("engine", ENGINES, indirect=True)
def test_the_contact_force_leaves_out_the_operator_and_a_hidden_weight(world_of, engine):
    world = world_of(PEG, SOCKET)
    alone = pushed_down(world, engine).contact_force[2]
    arm = pushed_down(world, engine, np.array([0, 0, -5.0, 0, 0, 0]), hidden_payload=0.2)
    assert Z - arm.pose[2] == pytest.approx(0.002, abs=0.0003)
    assert alone == pytest.approx(2000 * 0.018, rel=0.05)
    assert arm.contact_force[2] - alone == pytest.approx(5 + 0.2 * 9.81, abs=0.3)


def test_gazebo_refuses_a_hole(world_of):
    with pytest.raises(gdmp.GdmpError, match="no holes. Set mock.engine to mujoco"):
        MockPanda(ROBOT, mock=MockSettings(engine="gazebo"), world=world_of(f"holes: [{HOLE}]"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"holes: [{HOLE.replace('0.0205', '20.5')}]", "A hole's diameter is 20.5; give a value from 0.002 to 0.3 m"),
        (f"holes: [{HOLE.replace('chamfer: 0.001', 'chamfer: 1')}]", "'socket': A hole's chamfer is 1"),
        (f"holes: [{HOLE.replace(' depth: 0.01,', '')}]", "has no depth. Add it."),
        (f"holes: [{HOLE.replace('socket', 'bush')}]", "the box 'socket' fills the hole 'bush'. Raise the hole"),
        ("holes: [{center: [0.5, 0, 0], diameter: 0.02, depth: 0.02}]", "the table fills hole 1"),
        (f"holes: [{', '.join([HOLE] * 21)}]", "give at most 20"),
        ("peg: 0.02", "The peg must have keys"),
        ("peg: {diameter: 0.02, length: 50}", "The peg's length is 50"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_mistake_in_a_hole_or_the_peg_is_refused(world_of, text, words):
    with pytest.raises(gdmp.GdmpError, match=re.escape(words)):
        world_of(text, SOCKET)


def rig_over_a_board(preset, gap=0.005, objects=(), **changes):
    rig = rig_of(preset, **changes)
    x, y, z = rig.arm.pose[:3]
    board = gdmp.Box((x, y + 0.15, z - 0.0196 - gap), (0.1, 0.4, 0.02))  # the fingertips are 9.6 mm below z
    rig.arm.move_to(World(scene=gdmp.Scene(boxes=[board]), objects=objects))
    return rig


@pytest.mark.parametrize("engine", ENGINES, indirect=True)
def test_the_operator_wipes_with_a_profile_that_the_wrist_feels_and_the_robot_s_estimate_does_not(engine):
    rig = rig_over_a_board("crisp", mock__engine=engine, mock__lock_step=engine == "gazebo")
    tick, felt = rig.tick, []

    def watched(load):
        tick(load)
        felt.append([rig.arm.wrist_load[2], rig.arm.estimate[2]])

    rig.tick = watched
    try:
        recording, true_force = teach_wipe(rig, Wipe(rig.arm))
    finally:
        rig.arm.physics.close()
    share = (recording.position[:, 1] - recording.position[0, 1]) / 0.25
    stroke = (share > 0.02) & (share < 0.98)
    wrist, estimate = np.array(felt)[::5][stroke].T
    force = true_force[stroke, 2]
    assert np.sqrt(np.mean((force - (3 + 9 * share[stroke])) ** 2)) < 0.7
    assert np.abs(wrist - force).mean() < 0.05 and np.abs(estimate).mean() < 0.5
    assert true_force[:, 2].max() < 15 and not true_force[[0, -1]].round(1).any()
    assert recording.position[-1, 2] > recording.position[stroke, 2].max() + 0.03


@pytest.mark.parametrize("objects", [[], [FreeBox("part", (0, 0.6, 0.02), (0.04,) * 3, 0.1)]], ids=["pyramid", "cone"])
def test_a_tool_that_slides_stays_in_contact_and_meets_coulomb_s_friction(objects):
    rig = rig_over_a_board("mock", objects=objects)
    recording, force = teach_wipe(rig, Wipe(rig.arm, forces=[8.0], duration=2.0))
    (press,) = gdmp.fit(recording, forces=True).path.marks.contacts
    assert np.median(press.forces[:, 2]) == pytest.approx(8, abs=0.5)
    y = recording.position[:, 1]
    # In the first half of the stroke a joint reverses, and its friction disturbs the operator.
    fast = force[(np.gradient(y, recording.time) > 0.1) & (y - y[0] > 0.125)]
    assert len(fast) > 100 and np.abs(fast[:, 2] - 8).max() < 1
    assert np.median(fast[:, 1] / fast[:, 2]) == pytest.approx(-0.3, abs=0.02)


def test_a_wipe_needs_a_surface_and_forces_that_press():
    rig = rig_over_a_board("mock", gap=0.06)
    with pytest.raises(gdmp.GdmpError, match="Each force of a wipe is -3"):
        Wipe(rig.arm, forces=[-3.0])
    with pytest.raises(gdmp.GdmpError, match="no surface within 0.05 m"):
        teach_wipe(rig, Wipe(rig.arm))
