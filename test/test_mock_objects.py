"""The objects of the mock's world in MuJoCo and in Gazebo, against Newton's laws and Coulomb's."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from carrying import BAR, CUBE, LIFT, SWING, Carrier, G
from scipy.signal import lfilter
from stacks import rig_of

from gdmp_ros.control.settings import DT
from gdmp_ros.errors import GdmpError
from gdmp_ros.geometry.scene import Box, Scene
from gdmp_ros.sim.arm import NO_WRENCH
from gdmp_ros.sim.rig import Rig
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.sim.world import FreeBox, World
from gdmp_ros.stack.modes import RobotMode

TABLE = Scene(table=0.0)
PART = FreeBox("part", (0.5, -0.2, 0.02), CUBE, 0.3)


@pytest.fixture(params=["mujoco", pytest.param("gazebo", marks=pytest.mark.long)])
def engine(request):
    if request.param == "gazebo":
        request.getfixturevalue("gazebo")
    return request.param


@pytest.fixture
def closed():
    """Call it with whatever has an arm, to have that arm's Gazebo ended after the test."""
    with ExitStack() as stack:
        yield lambda owner: stack.callback(owner.arm.physics.close) and owner


def rig_with(*objects, scene=TABLE, engine="mujoco"):
    rig = Rig(mock=MockSettings(engine=engine), world=World(scene=scene, objects=objects))
    rig.arm.feels_solids = True
    return rig


@pytest.mark.parametrize("scene", [TABLE, Scene()], ids=["table", "floor"])
@pytest.mark.parametrize("mass", [0.05, 1.0])
def test_an_object_stays_where_it_lies_and_presses_with_its_weight(mass, scene, engine, closed):
    turned = replace(PART, mass=mass, xyzw=(0, 0, 0.6, 0.8))
    rig = closed(rig_with(turned, scene=scene, engine=engine))
    rig.run(1.0)
    assert rig.arm.objects["part"] == pytest.approx([0.5, -0.2, 0.02, 0, 0, 0.6, 0.8], abs=1e-4)
    assert np.abs(rig.arm.load).max() < 0.01
    if engine == "mujoco":  # Gazebo does not tell its contact forces
        assert rig.arm.force_on("part") == pytest.approx(mass * G, rel=0.01)
        assert rig.arm.pressing == (0, 0)


def test_objects_fall_onto_a_solid_and_onto_each_other(engine, closed):
    shelf = Scene(0.0, [Box((0.5, -0.2, 0.05), (0.1, 0.1, 0.1))])
    lower, upper = replace(PART, center=(0.5, -0.2, 0.125)), FreeBox("upper", (0.5, -0.2, 0.18), CUBE, 0.1)
    rig = closed(rig_with(lower, upper, scene=shelf, engine=engine))
    rig.run(1.0)
    assert [pose[2] for pose in rig.arm.objects.values()] == pytest.approx([0.12, 0.16], abs=2e-4)
    if engine == "mujoco":
        assert rig.arm.force_on("upper") == pytest.approx(0.1 * G, rel=0.01)
        assert rig.arm.force_on("part") == pytest.approx((0.1 + 0.4) * G, rel=0.01), "from above and from below"


@pytest.mark.parametrize(
    "mass, size, off_centre", [(0.05, CUBE, 0), (1.0, CUBE, 0), (0.05, BAR, 0.05), (0.3, BAR, 0.03), (1.0, BAR, 0)]
)
def test_the_fingers_hold_an_object_through_fast_swings(mass, size, off_centre, engine, closed):
    carrier = closed(Carrier(mass, size, off_centre, engine))
    carrier.grasp()
    assert carrier.arm.opening == pytest.approx(size[1], abs=0.0003)
    corners = carrier.corners()
    carrier.move(LIFT, 0.5)
    for way in (SWING, -SWING):
        twists = carrier.move(way, 0.7)[0]
        assert np.linalg.norm(twists[:, :3], axis=1).max() > 1.0
        assert carrier.slip_since(corners) < 5e-5
    carrier.wait(1.0)
    assert carrier.slip_since(corners) < 5e-5


@pytest.mark.parametrize("force, holds", [(5.0, False), (8.0, True)])
def test_a_grasp_holds_only_what_its_friction_can(force, holds, engine, closed):
    """Two pads with a coefficient of 0.8 need 6.1 N each for a kilogram."""
    carrier = closed(Carrier(1.0, engine=engine))
    carrier.grasp(force)
    carrier.move(LIFT, 1.5)
    assert (carrier.arm.objects["part"][2] > carrier.table + 0.05) == holds


def test_a_heavy_bar_that_is_held_by_its_end_turns_in_the_fingers(engine, closed):
    """Its moment is 1.6 Nm. No point of a pad is over 17 mm from the pad's middle, so 64 N of friction give 1.1 Nm."""
    carrier = closed(Carrier(2.0, BAR, 0.08, engine))
    carrier.grasp()
    corners = carrier.corners()
    carrier.move(LIFT, 1.0)
    assert carrier.slip_since(corners) > 0.01


def test_an_object_is_set_down_where_the_hand_puts_it_and_can_be_picked_up_again(engine, closed):
    carrier = closed(Carrier(0.5, engine=engine))
    arm, turn = carrier.arm, np.array([0.1, 0, 0, 0, 0, 0, 0])
    x, y, z = arm.objects["part"][:3]
    for angle, way in ((0.1, turn), (0.0, -turn)):
        carrier.grasp()
        for change in (LIFT, way, -LIFT):
            carrier.move(change, 0.6)
        carrier.release()
        carrier.move(LIFT, 0.6)
        place = [x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle), z]
        assert arm.objects["part"][:3] == pytest.approx(place, abs=3e-4)
        assert np.abs(arm.load).max() < 0.05
        carrier.move(-LIFT, 0.6)
        carrier.wait(0.2)


def test_a_held_object_can_be_taken_out_of_the_world_and_another_put_in(engine, closed):
    carrier = closed(Carrier(0.5, engine=engine))
    arm = carrier.arm
    carrier.grasp()
    carrier.move(LIFT, 0.5)
    arm.move_to(replace(arm.world, objects=[replace(PART, name="new", center=(0.5, -0.2, 0.03))]))
    carrier.wait(1.0)
    assert arm.objects == {"new": pytest.approx(PART.pose, abs=2e-4)}
    assert np.abs(arm.load).max() < 0.05 and arm.opening < 0.001


@pytest.mark.parametrize("mass, trips", [(1.0, False), (2.5, True)])
def test_a_held_object_is_an_undeclared_load_for_the_robots_estimate_and_its_reflex(mass, trips, engine, closed):
    """The reflex is at 20 N. The estimate also has the joints' friction in it."""
    rig = closed(rig_of("crisp", mock__engine=engine))
    arm, (x, y, z, *xyzw) = rig.arm, rig.arm.pose
    arm.move_to(
        World(
            scene=Scene(boxes=[Box((x, y, z - 0.03), (0.1, 0.1, 0.02))]),
            objects=[FreeBox("part", (x, y, z), CUBE, mass)],
        )
    )
    arm.grip(0.0, 40.0)
    rig.run(1.0)
    for height in np.linspace(0, 0.04, 2000):
        arm.target = [x, y, z + height, *xyzw]
        rig.tick(NO_WRENCH)
    rig.run(0.5)
    assert (arm.mode is RobotMode.REFLEX) == trips
    if not trips:
        assert arm.objects["part"][2] > z + 0.03
        assert arm.wrist_load[2] == pytest.approx(-mass * G, abs=0.05)
        assert arm.estimate[2] == pytest.approx(-mass * G, abs=3)


def test_a_held_object_loads_the_arm_with_its_weight_its_moment_and_its_inertia(engine, closed):
    carrier = closed(Carrier(0.4, BAR, 0.02, engine))
    arm = carrier.arm
    carrier.grasp()
    carrier.move(LIFT, 0.5)
    carrier.wait(0.5)
    weight = np.array([0, 0, -0.4 * G])
    at_rest = [*weight, *np.cross(np.subtract(arm.objects["part"][:3], arm.pose[:3]), weight)]
    assert arm.load == pytest.approx(at_rest, abs=0.02) and arm.wrist_load == pytest.approx(at_rest, abs=0.02)

    places, loads = [], []
    for step in np.diff(1 - np.cos(np.linspace(0, np.pi, 700))) / 2:
        carrier.goal = carrier.goal + step * SWING
        loads.append(carrier.wait(DT)[1][0, :3])
        places.append(arm.objects["part"][:3])
    inertial = -0.4 * np.diff(places, 2, axis=0) / DT**2
    assert np.abs(inertial).max() > 1.5
    if engine == "gazebo":  # whose wrench is filtered over 5 ms
        inertial = lfilter([1 - np.exp(-0.2)], [1, -np.exp(-0.2)], inertial, axis=0)
        loads, inertial = loads[30:], inertial[30:]  # by when the filter has forgotten its start
    assert np.abs(loads[2:] - weight - inertial).max() < 0.1


def test_the_brakes_hold_an_object_and_the_sensors_go_on_feeling_it(engine, closed):
    carrier = closed(Carrier(1.0, engine=engine))
    carrier.grasp()
    carrier.move(LIFT, 0.5)
    carrier.wait(0.3)
    corners = carrier.corners()
    for _ in range(1000):
        carrier.arm.stand(NO_WRENCH)
    assert carrier.arm.load[:3] == pytest.approx([0, 0, -G], abs=0.05)
    carrier.move(SWING, 0.7)
    assert carrier.arm.q == pytest.approx(carrier.goal, abs=0.01), "the brakes have opened"
    assert carrier.slip_since(corners) < 5e-5


def test_a_wall_stops_a_held_object_and_the_arm_feels_the_same_force(engine, closed):
    carrier = closed(Carrier(0.3, BAR, engine=engine))
    arm = carrier.arm
    arm.feels_solids = True
    carrier.grasp()
    x, y, z = arm.objects["part"][:3]
    wall = Box((x + 0.112, y, z), (0.02, 0.1, 0.1))  # 2 mm from the bar's end
    arm.move_to(replace(arm.world, scene=Scene(0.0, [wall])))
    carrier.wait(0.2)
    assert arm.load[0] == pytest.approx(0, abs=0.05)
    assert engine == "gazebo" or arm.force_on("part") == 0
    carrier.move(np.linalg.pinv(arm.jacobian) @ [0.0025, 0, 0, 0, 0, 0], 0.5)
    carrier.wait(0.5)
    assert arm.objects["part"][0] == pytest.approx(x + 0.002, abs=2e-4)
    assert arm.load[0] < -3
    if engine == "mujoco":
        assert arm.force_on("part") == pytest.approx(-arm.load[0], rel=0.02)
        assert arm.pressing == (0, 0)


def test_the_force_of_the_arm_on_solids_is_told_apart_from_that_of_objects():
    carrier = Carrier(0.3)
    arm = carrier.arm
    arm.feels_solids = True
    carrier.move(np.linalg.pinv(arm.jacobian) @ [0, 0, -0.012, 0, 0, 0], 1.0)
    carrier.wait(0.5)
    assert arm.pressing[0] == pytest.approx(arm.load[2], rel=0.02) and arm.pressing[0] > 3
    assert arm.force_on("part") == pytest.approx(0.3 * G, rel=0.01)


def test_objects_stay_where_they_have_got_to_when_the_cube_comes_and_goes(engine, closed):
    rig = closed(rig_with(replace(PART, center=(0.5, -0.2, 0.025)), engine=engine))
    rig.run(0.6)
    for pose in (np.array([0.5, -0.2, 0.06, 0, 0, 0, 1]), None):
        rig.arm.put_cube(pose)
        assert rig.arm.objects["part"][2] == pytest.approx(0.02, abs=1e-4)
        rig.run(0.3)
        assert rig.arm.cube == (None if pose is None else pytest.approx(pose, abs=3e-4))
        if engine == "mujoco":
            assert rig.arm.force_on("part") == pytest.approx((0.3 + 2 * 0.05 * (pose is not None)) * G, rel=0.01)


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: replace(PART, mass=0), "mass is 0"),
        (lambda: replace(PART, mass=float("nan")), "mass is nan"),
        (lambda: replace(PART, size=(0.04, 0.04, 0.001)), "shortest edge"),
        (lambda: replace(PART, xyzw=(0, 0, 0, 2)), "unit quaternion"),
        (lambda: replace(PART, name=""), "name is ''"),
        (lambda: World(objects=[PART, PART]), "Two objects are named 'part'"),
        (lambda: World(objects=[Box((0, 0, 0), CUBE)]), "each be a FreeBox"),
        (lambda: rig_with(replace(PART, center=(0.5, 0, 0))), "'part' would be 20 mm inside the table"),
        (lambda: rig_with(PART, replace(PART, name="twin", center=(0.51, -0.2, 0.02))), "30 mm inside the object"),
        (lambda: rig_with(PART).arm.force_on("prat"), r"no object 'prat'. Its objects are \['part'\]"),
        (lambda: Rig(world=World(objects=[PART])).arm.force_on("part"), "Set feels_solids"),
    ],
)
def test_what_cannot_be_is_refused(make, words):
    with pytest.raises(GdmpError, match=words):
        make()
