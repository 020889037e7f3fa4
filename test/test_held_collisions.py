"""The fingers at their real opening, and the object that they hold. Analytic gaps and MuJoCo are the judges."""

import re
from dataclasses import replace
from functools import cache

import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from stacks import rig_of, start_of
from support import picking, polyline, skill_of

import gdmp_ros as gdmp
from benchmarks.scenes import ROBOT, Judge
from gdmp_ros import Box, Scene, Sphere
from gdmp_ros.collision.check import CollisionCheck, CollisionError, Demonstration
from gdmp_ros.collision.elbow import require_clear
from gdmp_ros.control.status import PathStatus
from gdmp_ros.geometry.marks import Grip, Marks
from gdmp_ros.geometry.path import Path, anchors
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.geometry.tasks.holding import with_held
from gdmp_ros.planning.guiding.plan import plan_guide
from gdmp_ros.planning.playing.plan import plan_play
from gdmp_ros.planning.request import Request, StartState
from gdmp_ros.robot import ik
from gdmp_ros.robot.body import gap
from gdmp_ros.sim.world import World

TABLE = Scene(table=0.0)
CUBE = Held(size=(0.04, 0.04, 0.04))
OPEN, GRASPING, HOLDING = Grip(0.08), Grip(0.04, True), Grip(0.04, True, held=CUBE)
TIPS = 0.0096  # beyond the tool point [m]
WALLS = [
    Box((0.365, 0.22, 0.04), (0.01, 0.38, 0.08), name="near wall"),
    Box((0.635, 0.22, 0.04), (0.01, 0.38, 0.08), name="far wall"),
    Box((0.5, 0.035, 0.04), (0.28, 0.01, 0.08), name="right wall"),
    Box((0.5, 0.405, 0.04), (0.28, 0.01, 0.08), name="left wall"),
]


def through(*corners, grips=(), at=()):
    """A path along straight lines, pointing down. The hand changes at the corners whose numbers are in `at`."""
    s = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]
    u = anchors(round(s[-1] / 0.0005))
    position = np.column_stack([np.interp(u, s / s[-1], column) for column in np.transpose(corners)])
    marks = Marks(tuple(s[list(at)] / s[-1]), tuple(grips))
    return Path(np.hstack([position, np.tile([1.0, 0, 0, 0], (len(u), 1))]), marks=marks)


def carry(x, y, z=0.02, held=CUBE, opening=OPEN):
    """From a tray to (x, y, z), and up again."""
    corners = [(0.5, -0.2, 0.15), (0.5, -0.2, 0.02), (0.5, -0.2, 0.15), (x, y, 0.15), (x, y, z), (x, y, 0.15)]
    return through(*corners, grips=(opening, Grip(0.04, True, held=held), opening), at=(1, 4))


def finding(path, scene, leaving=False, arriving=False, **options):
    """Why the check refuses the path, or nothing."""
    try:
        CollisionCheck(ROBOT, scene, **options).require_tool(path, leaving, arriving)
    except CollisionError as error:
        return str(error)
    return ""


# The fingers


@pytest.mark.parametrize("width", [0.0, 0.02, 0.05, 0.08])
def test_a_finger_is_26_mm_thick_from_where_the_opening_puts_it(width):
    down = through((0.5, 0, 0.3), (0.5, 0, 0.2), grips=[Grip(width)])
    for apart, refused in ((0.0105, False), (0.0095, True)):
        post = Box((0.5, width / 2 + 0.026 + apart + 0.005, 0.1), (0.01, 0.01, 0.2))
        assert ("the fingers would come within" in finding(down, Scene(boxes=[post]))) == refused


def test_an_open_hand_goes_round_a_solid_unless_its_opening_is_not_known():
    scene = Scene(boxes=[Box((0.5, 0, 0.2), (0.04, 0.04, 0.04))])
    down = through((0.5, 0, 0.3), (0.5, 0, 0.2))
    assert not finding(down, scene, hand=OPEN)
    assert not finding(down.marked(Marks((), (OPEN,))), scene, hand=Grip(0.0))
    for hand in (None, Grip(0.0, grasp=True), Grip(0.02)):
        assert "mm into box 1" in finding(down, scene, hand=hand)


def test_what_the_fingers_sweep_at_an_event_counts_even_where_the_arm_may_be_leaving():
    """A pin stands between where a closed finger and an open one would be, 2.5 mm from each."""
    scene = Scene(boxes=[Box((0.5, 0.033, 0.1), (0.01, 0.009, 0.2))])
    up = through((0.5, 0, 0.2), (0.5, 0, 0.3))
    assert not any(finding(up, scene, hand=grip, margin=0.002) for grip in (Grip(0.0), OPEN))
    opening = up.marked(Marks((0.0,), (Grip(0.0), OPEN)))
    assert "mm into box 1" in finding(opening, scene, margin=0.002)
    assert "mm into box 1" in finding(opening, scene, leaving=True)


def test_a_tool_that_reaches_beyond_the_fingers_stays_in_the_check():
    robot, down = gdmp.load_robot(tool_point=(0, 0, 0.2)), through((0.5, 0, 0.3), (0.5, 0, 0.005))
    with pytest.raises(CollisionError, match="the tool would come within 5 mm"):
        CollisionCheck(robot, TABLE, hand=OPEN).require_tool(down)


@pytest.mark.parametrize("seed", range(4))
def test_whatever_touches_the_mocks_hand_at_any_opening_is_found(seed):
    rng, touched, free = np.random.default_rng(seed), 0, 0
    for _ in range(40):
        width, place = rng.uniform(0, 0.08), ROBOT.poses(ROBOT.home[None])[0, :3] + rng.normal(0, [0.01, 0.04, 0.015])
        box = Box(tuple(place), tuple(rng.uniform(0.003, 0.02, 3)), tuple(Rotation.random(random_state=rng).as_quat()))
        model = Judge.model_of(Scene(boxes=[box]))
        data = mujoco.MjData(model)
        data.qpos[:9] = *ROBOT.home, width / 2, width / 2
        mujoco.mj_forward(model, data)
        depth, _ = CollisionCheck(ROBOT, Scene(boxes=[box]), 0.0, hand=Grip(width)).intrusion(ROBOT.home[None])
        assert depth > 0 or not data.ncon
        touched, free = touched + bool(data.ncon), free + (not depth)
    assert touched > 5 and free > 5


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_deepest_of_all_pairs_at_all_postures(seed):
    """The judge takes every pair at every posture to coal, with no broad phase and no formula."""
    rng = np.random.default_rng(seed)
    postures = ROBOT.home + np.linspace(0, 1, 40)[:, None] * rng.normal(0, 0.4, 7)
    frames = [np.tile(np.eye(4), (40, 1, 1)), *ROBOT.link_frames(postures)]
    for kind in range(12):
        place = tuple(frames[rng.integers(3, 8)][rng.integers(40), :3, 3] + rng.normal(0, 0.08, 3))
        box = Box(place, tuple(rng.uniform(0.01, 0.1, 3)), tuple(Rotation.random(random_state=rng).as_quat()))
        scene = [Scene(boxes=[box]), Scene(spheres=[Sphere(place, 0.02)]), Scene(place[2] - 0.3)][kind % 3]
        check = CollisionCheck(ROBOT, scene, 0.05, hand=Grip(0.03))
        depths = [
            pair.least_gap - gap(pair.part, pair.other, frame, np.eye(4))
            for pair in check.pairs(Grip(0.03))
            for frame in (() if pair.own else frames[pair.part.joint])
        ]
        assert check.intrusion(postures)[0] == pytest.approx(max(0, *depths), abs=1e-4)


# Towards the table


def grasping_at(z):
    skill = picking()
    return gdmp.adapt(skill.path, via=[(skill.events[0].s, [0.45, -0.15, z])])


def test_a_grasp_may_be_5_mm_lower_than_it_was_taught():
    assert gdmp.plan(picking(), path=grasping_at(0.0155), scene=TABLE).pose[:, 2].min() < 0.016
    with pytest.raises(gdmp.InfeasibleError, match="within 4 mm of the table, where 5 mm must stay free"):
        gdmp.plan(picking(), path=grasping_at(0.014), scene=TABLE)


@pytest.mark.parametrize(("taught", "least"), [(0.02, 0.01), (0.009, 0.004), (0.004, 0.002), (0.001, 0.0007)])
def test_the_fingers_keep_2_mm_of_air_unless_they_were_taught_closer(taught, least):
    def dip(air, grips=(OPEN, GRASPING)):
        return through((0.5, 0, 0.1), (0.5, 0, TIPS + air), grips=grips, at=(1,) if grips else ())

    shown = Demonstration(dip(taught))
    assert not finding(dip(least + 0.0001), TABLE, demonstration=shown)
    assert finding(dip(least - 0.0001), TABLE, demonstration=shown)
    assert finding(dip(min(taught, 0.01) - 0.0005, ()), TABLE, demonstration=Demonstration(dip(taught, ())))


def test_a_solid_of_the_scene_is_grasped_as_it_was_taught_and_the_run_is_no_intrusion():
    path = through((0.5, 0, 0.15), (0.5, 0, 0.02), (0.5, 0, 0.15), grips=(OPEN, Grip(0.04, True)), at=(1,))
    check = CollisionCheck(ROBOT, Scene(0.0, [Box((0.5, 0, 0.02), (0.04,) * 3)]), demonstration=Demonstration(path))
    joints = ik.follow(ROBOT, path)
    require_clear(check, path, joints)
    postures = joints(np.linspace(0, 1, 100))
    assert check.marked(path.marks).intrusion(postures)[0] == 0 and check.intrusion(postures)[0] > 0.02


# The held object


@pytest.mark.parametrize("x", [0.43, 0.5, 0.57])
@pytest.mark.parametrize("y", [0.17, 0.27])
def test_cubes_go_into_the_box(x, y):
    assert not finding(carry(x, y), Scene(0.0, WALLS))


def test_a_bar_that_cannot_fit_is_refused_by_name_whatever_was_taught():
    path = carry(0.57, 0.27, held=Held(size=(0.2, 0.04, 0.04)))
    said = finding(path, Scene(0.0, WALLS), demonstration=Demonstration(path))
    assert re.search("the held object would go .* into the box 'far wall'", said)
    assert not finding(carry(0.5, 0.27, held=Held(size=(0.2, 0.04, 0.04))), Scene(0.0, WALLS))
    assert not finding(carry(0.57, 0.27, held=Held(mass=1.0)), Scene(0.0, WALLS))


@pytest.mark.parametrize("scene", [TABLE, Scene(boxes=[Box((0.5, 0, -0.05), (0.6, 1, 0.1))])], ids=["table", "box"])
def test_it_may_seem_to_be_5_mm_deep_in_what_it_stands_on(scene):
    def sunk(depth):
        return carry(0.5, 0.2, 0.04 - depth, Held(size=(0.04, 0.04, 0.04), center=(0, 0, 0.02)))

    def from_above(path):
        return path.between(0.4, 1.0)

    assert not finding(from_above(sunk(0.0045)), scene)
    assert "the held object would go 6 mm into" in finding(from_above(sunk(0.006)), scene)


@pytest.mark.parametrize(("beside", "fits"), [(0.0015, True), (0.0005, False), (-0.003, False)])
def test_a_slot_needs_1_mm_on_each_side(beside, fits):
    sides = [Box((0.5 + way * (0.025 + beside), 0.2, 0.015), (0.01, 0.03, 0.03)) for way in (-1, 1)]
    said = finding(carry(0.5, 0.2), Scene(0.0, sides))
    assert not said if fits else "the held object" in said


def test_away_from_its_places_it_keeps_the_whole_margin_and_is_not_dragged():
    for air, refused in ((0.011, False), (0.009, True)):
        hurdle = Box((0.5, 0, 0.05), (0.2, 0.01, 2 * (0.08 - air)))
        assert ("the held object" in finding(carry(0.5, 0.2), Scene(0.0, [hurdle]))) == refused
    dragged = through((0.5, -0.1, 0.02), (0.5, 0.1, 0.02), grips=(OPEN, HOLDING, OPEN), at=(0, 1))
    assert "the held object would come within 0 mm of the table" in finding(dragged, TABLE)


def test_it_counts_only_from_its_grasp_to_its_release():
    bar = Grip(0.04, True, held=Held(size=(0.3, 0.04, 0.04)))
    scene, corners = Scene(spheres=[Sphere((0.63, 0, 0.3), 0.01)]), [(0.5, y, 0.3) for y in (-0.2, -0.1, 0.1, 0.2)]
    assert not finding(through(*corners, grips=(bar, OPEN, bar), at=(1, 2)), scene)
    assert "the held object" in finding(through(*corners, grips=(OPEN, bar, OPEN), at=(1, 2)), scene)


def test_a_stretch_with_no_event_rests_its_object_where_it_is_leaving_or_arriving():
    slot = Scene(0.0, [Box((0.527, 0, 0.015), (0.01, 0.03, 0.03))])
    up = through((0.5, 0, 0.02), (0.5, 0, 0.15))
    for path, ends in ((up, {"leaving": True}), (up.mirrored(), {"arriving": True})):
        assert not finding(path, slot, hand=HOLDING, **ends)
        assert "the held object" in finding(path, TABLE, hand=HOLDING)
    wide = Grip(0.04, True, held=Held(size=(0.06, 0.04, 0.04)))
    assert "the held object" in finding(up.mirrored(), slot, arriving=True, hand=wide)
    assert not finding(with_held(up, CUBE), TABLE), "a skill that begins holding has its object standing there"


def test_it_is_kept_from_the_arms_own_links():
    def still(u):
        return np.tile(ROBOT.home, (len(u), 1))

    def pole(length):
        return CollisionCheck(ROBOT, Scene(), hand=Grip(0.02, True, held=Held(size=(length, 0.02, 0.02))))

    pole(0.3).require(still, lambda u: u, 2)
    with pytest.raises(CollisionError, match="the held object would .* link [123]"):
        pole(0.9).require(still, lambda u: u, 2)


def test_held_belongs_to_the_grasps_or_else_to_the_whole_path():
    assert [grip.held for grip in with_held(picking().path, CUBE).marks.grips] == [None, CUBE, None]
    plain = through((0.5, 0, 0.2), (0.5, 0, 0.3))
    assert with_held(plain, None) is plain and with_held(plain, CUBE).marks.grips == (Grip(0.0, True, held=CUBE),)
    with pytest.raises(gdmp.GdmpError, match="never grasps"):
        with_held(plain.marked(Marks((0.5,), (OPEN, Grip(0.02)))), CUBE)
    with pytest.raises(gdmp.GdmpError, match="give a gdmp_ros.Held"):
        with_held(plain, 0.5)


def test_an_obstacle_is_a_solid_that_no_demonstration_excuses():
    path, ball = through((0.5, -0.1, 0.3), (0.5, 0.1, 0.3)), Sphere((0.5, 0, 0.3 - TIPS - 0.025), 0.02)
    assert not finding(path, Scene(spheres=[ball]), demonstration=Demonstration(path))
    with pytest.raises(CollisionError, match=r"within 5 mm of the obstacle at \(0.500, 0.000, 0.265\)") as caught:
        CollisionCheck(ROBOT, Scene(), demonstration=Demonstration(path), obstacles=[ball]).require_tool(path)
    assert caught.value.limit == "obstacle"


# On the player


@cache
def placing():
    """It begins with an object in the hand, and 30 mm of air under it."""
    path = skill_of(polyline([0.5, 0.2, 0.11], [0.5, 0.35, 0.11])).path
    return with_held(path, Held(size=(0.04, 0.04, 0.1), center=(0, 0, 0.03)))


def test_the_approach_lifts_the_object_with_which_a_skill_begins_over_a_wall():
    q = start_of(skill_of(polyline([0.5, -0.2, 0.11], [0.5, -0.3, 0.11])))
    scene = Scene(0.0, [Box((0.5, 0, 0.03), (0.4, 0.01, 0.06))])
    workcell = rig_of("mock", q=q, world=World(scene=scene)).workcell
    now = StartState(ROBOT.poses(q[None])[0], q)
    poses = plan_play(workcell, placing(), None, Request(), now).approach.poses
    assert poses[np.abs(poses[:, 1]) < 0.025, 2].min() - 0.08 > 0.06 + 0.01
    assert plan_play(workcell, placing().marked(Marks()), None, Request(), now).approach.poses[:, 2].max() < 0.112


def test_a_rail_sets_its_object_down_and_refuses_one_that_is_too_long():
    t, wrench = [0, 0.01], np.zeros((2, 3))
    scene = Scene(0.0, [Box((0.57, -0.15, 0.02), (0.01, 0.1, 0.04))])
    gdmp.guide(picking(), t, wrench, path=with_held(picking().path, CUBE), scene=scene, raw=True)
    with pytest.raises(gdmp.InfeasibleError, match="the held object"):
        gdmp.guide(picking(), t, wrench, path=with_held(picking().path, Held(size=(0.3, 0.04, 0.04))), scene=scene)


def test_a_rail_with_an_object_fades_to_a_new_goal_unless_the_object_would_sweep_through_a_solid():
    """The goal is moved by 0.1 m. A pin stands halfway, where only the object reaches down to it."""
    path = with_held(picking().path, Held(size=(0.04, 0.04, 0.07), center=(0, 0, -0.015)))
    carrying = path.between(0.0, path.marks.stops[1])
    path = carrying.marked(replace(carrying.marks, stops=carrying.marks.stops[:1], grips=carrying.marks.grips[:2]))
    now = StartState(ROBOT.poses(ROBOT.home[None])[0], ROBOT.home)

    def moved(scene):
        plan = plan_guide(rig_of("mock", world=World(scene=scene)).workcell, path, Request(), now)
        return plan.revised([0.55, 0.2, 0.05], (), PathStatus())

    assert moved(TABLE).goal[0] == pytest.approx(0.55)
    with pytest.raises(gdmp.InfeasibleError, match="the held object would .* box 1"):
        moved(Scene(0.0, [Box((0.5, 0.2, 0.014), (0.004, 0.004, 0.028))]))


def test_the_whole_arm_puts_a_cube_into_the_box_and_not_a_bar():
    skill, scene = picking(), Scene(0.0, WALLS)
    path = gdmp.adapt(
        skill.path, via=[(skill.events[1].s, [0.57, 0.27, 0.02, 1, 0, 0, 0])], goal=[0.57, 0.27, 0.2, 1, 0, 0, 0]
    )
    assert not Judge(scene).touches(gdmp.plan(skill, path=path, scene=scene, held=CUBE).joints[::5])
    with pytest.raises(gdmp.InfeasibleError, match="the held object would .* 'far wall'"):
        gdmp.plan(skill, path=path, scene=scene, held=Held(size=(0.2, 0.04, 0.04)))
