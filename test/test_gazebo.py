"""The mock arm in real Gazebo, in simulated time: its physics, its sensor, its world, and what can go wrong."""

import os
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from gazebo_tools import control_world, namespace
from stacks import rig_of
from support import HOME, arc, skill_of
from sweeps import thinned

import gdmp_ros as gdmp
from benchmarks import placements
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.arm import NO_WRENCH
from gdmp_ros.sim.gazebo import sdf
from gdmp_ros.sim.gazebo.bodies import Bodies
from gdmp_ros.sim.operator import Push
from gdmp_ros.sim.panda import MockPanda
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.sim.world import EMPTY_WORLD, World, box

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("gazebo")]

LOAD = np.array([3.0, -4.0, 5.0, 0.2, 0.3, -0.4])
ELSEWHERE = gdmp.load_robot().home + [0.4, 0.3, -0.5, 0.2, 0.6, 0.3, -0.7]


@pytest.fixture
def arm_of():
    with ExitStack() as stack:

        def make(robot=None, world=EMPTY_WORLD, q=None, **mock):
            arm = MockPanda(robot or gdmp.load_robot(), None, MockSettings(engine="gazebo", **mock), q, world)
            stack.callback(arm.physics.close)
            return arm

        yield make


def run(arm, ticks, load=NO_WRENCH):
    for _ in range(ticks):
        arm.step(load)


@pytest.mark.parametrize(
    "options",
    [{}, {"name": "fr3", "tip_link": "flange"}, {"tool_point": (0.02, 0, 0.2), "payload_mass": 1.0}],
    ids=["panda", "fr3 without a hand", "a long tool"],
)
def test_it_has_our_kinematics_carries_itself_and_yields_by_the_stiffness(arm_of, options):
    arm = arm_of(gdmp.load_robot(**options), q=ELSEWHERE, joints="ideal")
    start = np.array(arm.pose)
    run(arm, 200)
    assert arm.pose == pytest.approx(start, abs=1e-5) and np.abs(arm.wrist_load).max() < 0.01
    run(arm, 1500, LOAD)
    assert arm.pose[:3] - start[:3] == pytest.approx(LOAD[:3] / 2000, abs=5e-5)
    assert arm.pose[:3] == pytest.approx(arm.robot.poses(arm.q[None])[0, :3], abs=1e-5)
    for measured in (arm.wrist_load, arm.load, arm.estimate):
        assert measured == pytest.approx(LOAD, abs=0.05)


def test_its_inertia_is_not_the_planners(arm_of):
    """Without the hand, whose fingers would slide."""
    arm = arm_of(gdmp.load_robot(tip_link="flange"), q=ELSEWHERE, joints="ideal")
    torque = np.array([0.5, -0.4, 0.3, 0.5, 0.2, -0.2, 0.1])
    arm.move(torque, NO_WRENCH)
    acceleration = arm.dq / 0.001
    true = gdmp.load_robot(tip_link="flange")
    true.model = Bodies.of(arm.robot, MockSettings(), 0).known_model(arm.robot)
    assert true.inertia(ELSEWHERE) @ acceleration == pytest.approx(torque, abs=0.005)
    assert np.abs((arm.robot.inertia(ELSEWHERE) + 0.1 * np.eye(7)) @ acceleration - torque).max() > 0.1


def test_the_joints_stick_until_their_friction_is_overcome(arm_of):
    arm, start = arm_of(), gdmp.load_robot().home
    for newton_metres, moves in ((0.25, False), (0.3, True)):  # joint 1 has 0.273 Nm
        for _ in range(100):
            arm.move(np.array([newton_metres, 0, 0, 0, 0, 0, 0]), NO_WRENCH)
        assert (arm.q[0] - start[0] > 1e-5) == moves


def test_the_wrist_feels_a_hidden_payload_and_the_hands_inertia(arm_of):
    arm = arm_of(joints="ideal", hidden_payload=0.5)
    run(arm, 1500)
    assert arm.wrist_load[2] == pytest.approx(-0.5 * 9.81, abs=0.03)
    arm = arm_of(joints="ideal")
    arm.set_floating(True)
    run(arm, 60, [0, 0, 10, 0, 0, 0])
    speed = arm.twist[2]
    run(arm, 10, [0, 0, 10, 0, 0, 0])
    inertial_force = 0.73 * (arm.twist[2] - speed) / 0.01
    assert arm.load[2] == pytest.approx(10, abs=0.05) and inertial_force > 1
    assert arm.wrist_load[2] == pytest.approx(10 - inertial_force, abs=0.1)


def test_a_solid_that_is_added_later_stops_the_hand_and_one_that_is_taken_away_does_not(arm_of):
    arm = arm_of(joints="ideal")
    block = gdmp.Box(tuple(HOME - [0, 0, 0.062]), (0.4, 0.4, 0.1))  # 3 mm under the fingertips
    arm.move_to(World(scene=gdmp.Scene(boxes=[block])))
    arm.target = [*HOME - [0, 0, 0.008], *arm.pose[3:]]
    run(arm, 1000)
    assert HOME[2] - arm.pose[2] == pytest.approx(0.003, abs=0.0005) and arm.load[2] == pytest.approx(10, abs=1)
    arm.move_to(EMPTY_WORLD)
    run(arm, 1000)
    assert HOME[2] - arm.pose[2] == pytest.approx(0.008, abs=0.0002)
    with pytest.raises(gdmp.GdmpError, match="inside a solid"):
        arm.move_to(World(scene=gdmp.Scene(table=0.6)))
    with pytest.raises(gdmp.GdmpError, match="only a scene"):
        arm.move_to(World([box(HOME, [0.1] * 3)]))


@pytest.mark.parametrize("table", [None, 0.1])
def test_the_cube_falls_onto_the_table_or_the_floor(arm_of, table):
    arm = arm_of(world=World(scene=gdmp.Scene(table=table)))
    arm.put_cube(np.array([0.5, 0.1, (table or 0) + 0.03, 1, 0, 0, 0]))
    run(arm, 400)
    assert arm.cube[:3] == pytest.approx([0.5, 0.1, (table or 0) + 0.02], abs=0.001)
    arm.put_cube(None)
    run(arm, 1)
    assert arm.cube is None


@pytest.mark.parametrize(("preset", "seed"), thinned([("mock", 0), ("mock", 1), ("crisp", 2)], quick=[("mock", 0)]))
def test_a_moved_cube_is_picked_and_placed(preset, seed):
    replay = placements.replay(seed, preset, engine="gazebo")
    assert replay.success and replay.placing < 0.001, replay


def test_a_reflex_holds_the_arm_rigid_and_recover_brings_it_back():
    rig = rig_of("crisp", mock__engine="gazebo")
    rig.play(skill_of(arc()), Request())
    rig.run(0.5)
    rig.run(0.1, Push([0, 0, 30], 1))
    stopped_at = np.array(rig.arm.pose)
    rig.run(1.0, Push([0, 10, 0], 1))
    assert not rig.verdict.success and "reflex" in rig.verdict.message and rig.arm.pose == pytest.approx(stopped_at)
    rig.switcher.recover()
    assert np.linalg.norm(rig.run(0.5).measured[:, :3] - stopped_at[:3], axis=1).max() < 0.001


def test_its_network_has_only_loopback(arm_of):
    pid = arm_of().physics.server.process.pid
    assert "GZ_IP=127.0.0.1" in Path(f"/proc/{pid}/environ").read_text().split("\0")
    if namespace(pid, "net") == namespace(os.getpid(), "net"):
        pytest.skip("this user may not make a network namespace")
    routes = Path(f"/proc/{pid}/net/route").read_text().splitlines()[1:]
    assert routes == [] and "127.0.0.1" in Path(f"/proc/{pid}/net/fib_trie").read_text()


def test_a_world_that_does_not_load_gives_gazebos_reason(arm_of, monkeypatch):
    real = sdf.world_sdf
    monkeypatch.setattr(sdf, "world_sdf", lambda *given, **options: real(*given).replace("<ixx>", "<ixx>9"))
    with pytest.raises(gdmp.GdmpError, match="did not load the world.*invalid inertia"):
        arm_of()


def test_a_gazebo_that_is_killed_gives_an_error_and_one_that_is_closed_leaves_nothing(arm_of):
    arm = arm_of()
    arm.physics.server.process.kill()
    with pytest.raises(gdmp.GdmpError, match="Gazebo has ended"):
        run(arm, 2)
    server = arm_of(gazebo_arguments="-s").physics.server
    assert not server.can_step(0.0), "without -r it is paused"
    server.close()
    assert server.process.returncode == 0 and not Path(server.process.args[-1]).exists()


def test_a_reset_of_the_world_is_an_error_and_no_jump(arm_of, gazebo):
    arm = arm_of(q=ELSEWHERE)
    run(arm, 10)
    control_world(gazebo, arm.physics.server.process.pid, "reset: {all: true}")
    with pytest.raises(gdmp.GdmpError, match="was reset"):
        run(arm, 1000)
    assert arm.q == pytest.approx(ELSEWHERE, abs=1e-6)
