"""The geometry of free moves: the postures for a pose, and the way to one. MuJoCo judges what touches."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import six_axis_urdf
from sweeps import thinned

import gdmp_ros as gdmp
from benchmarks.move_scenes import MoveJudge, problem
from gdmp_ros import Box, Scene, Sphere
from gdmp_ros.collision.check import CollisionCheck
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.tasks.held import Held
from gdmp_ros.planning.moves import free_way, postures_for, search
from gdmp_ros.planning.moves.gaps import Gaps
from gdmp_ros.planning.moves.space import Space
from gdmp_ros.planning.moves.way import find_way
from gdmp_ros.robot import ik
from gdmp_ros.robot.body import gap

ROBOT = gdmp.load_robot()
TABLE = Scene(0.0)
LOW_WALL = Scene(0.0, [Box((0.55, 0.0, 0.1), (0.5, 0.01, 0.2), name="wall")])
HIGH_WALL = Scene(0.0, [Box((0.75, 0.0, 0.6), (0.7, 0.01, 1.2), name="wall")])
OPEN = Grip(0.08)
CUBE = Grip(0.04, True, held=Held(size=(0.04, 0.04, 0.04)))
BAR = Grip(0.03, True, held=Held(size=(0.3, 0.03, 0.03)))
needs_ompl = pytest.mark.skipif(not search.is_installed(), reason="OMPL is not installed")


def down(x, y, z):
    return np.array([x, y, z, 1.0, 0.0, 0.0, 0.0])


def posture_at(pose, robot=ROBOT):
    return next(ik.postures(robot, pose))


def move(start, goal, scene=TABLE, hand=OPEN, robot=ROBOT, **options):
    """The way between two poses. Whatever holds for every way is asserted here."""
    check = CollisionCheck(robot, scene, hand=hand, **options)
    first = postures_for(robot, check, start, posture_at(start, robot))[0]
    goals = postures_for(robot, check, goal, first)
    way = find_way(robot, check, first, goals)
    assert_well_formed(robot, way.rows, first, goals)
    assert steps_between(robot.poses(way.rows[-1:])[0], goal) < 1e-6
    assert robot is not ROBOT or not MoveJudge(scene, hand).touches(way.rows)
    return way


def steps_between(first, second):
    turn = (Rotation.from_quat(first[..., 3:]).inv() * Rotation.from_quat(second[..., 3:])).magnitude()
    return np.hypot(np.linalg.norm(first[..., :3] - second[..., :3], axis=-1), 0.1 * turn)


def assert_well_formed(robot, rows, first, goals):
    assert len(rows) >= 8 and np.array_equal(rows[0], first) and any(np.array_equal(rows[-1], q) for q in goals)
    assert robot.room(rows).min() >= min(ik.CLEARANCE, robot.room(rows[[0, -1]]).min()) - 1e-9
    poses, steps = robot.poses(rows), np.diff(rows, axis=0)
    sizes = np.linalg.norm(steps, axis=1)
    assert steps_between(poses[:-1], poses[1:]).max() < 0.0021 and sizes.max() < 0.0105
    # From one row to the next, neither the length of a step nor its direction changes by much.
    assert (np.linalg.norm(np.diff(steps, axis=0), axis=1) <= 0.15 * sizes[1:] + 1e-12).all()


def tipping(rows):
    """How far the tool's axis gets from pointing down [rad]."""
    return np.arccos(-Rotation.from_quat(ROBOT.poses(rows)[:, 3:]).as_matrix()[:, 2, 2].clip(-1, 1)).max()


def refusal(*arguments, **options):
    with pytest.raises(gdmp.InfeasibleError) as error:
        move(*arguments, **options)
    return str(error.value)


# Straight and lifted ways


@pytest.mark.parametrize("scene", [Scene(), TABLE])
def test_a_clear_move_is_a_line_in_joint_space(scene):
    rows, kind = move(down(0.5, -0.2, 0.3), down(0.45, 0.2, 0.25), scene)
    assert kind == "straight" and np.linalg.matrix_rank(rows - rows[0], 1e-9) == 1


def test_where_that_line_would_swing_wide_the_tool_goes_straight():
    rows, kind = move(down(0.4, -0.45, 0.3), down(0.4, 0.45, 0.3))
    assert kind == "straight" and np.abs(ROBOT.poses(rows)[:, [0, 2]] - [0.4, 0.3]).max() < 0.0005


@pytest.mark.parametrize("distance", [0.0, 1e-9, 1e-6, 0.001])
def test_a_move_to_where_the_arm_is_leaves_the_elbow_alone(distance):
    rows, _ = move(down(0.5, 0, 0.0186), down(0.5, distance, 0.0186))
    assert np.abs(rows - rows[0]).max() < 5 * distance + 1e-9


def test_a_swing_of_the_elbow_alone_keeps_the_tool_in_place():
    check = CollisionCheck(ROBOT, TABLE)
    first, *others = postures_for(ROBOT, check, down(0.5, 0, 0.3), ROBOT.home)
    last = next(q for q in others if 0.7 < np.linalg.norm(q - first) < 1.7)
    rows = free_way(ROBOT, check, first, [last])
    assert_well_formed(ROBOT, rows, first, [last])
    assert np.linalg.norm(ROBOT.poses(rows)[:, :3] - [0.5, 0, 0.3], axis=1).max() < 0.001


@pytest.mark.parametrize(("hand", "height"), [(OPEN, 0.0186), (CUBE, 0.0205), (OPEN, 0.024)])
def test_a_move_along_the_table_is_lifted_to_where_it_can_be_fast(hand, height):
    """The last is 4 mm beyond the margin, where a straight move is allowed but would have to crawl."""
    poses = ROBOT.poses(move(down(0.5, -0.2, height), down(0.5, 0.2, height), hand=hand).rows)
    assert height + 0.03 < poses[np.abs(poses[:, 1]) < 0.1, 2].min() and poses[:, 2].max() < height + 0.1


def test_a_short_way_down_beside_a_wall_stays_straight():
    rows, kind = move(down(0.5, 0.125, 0.12), down(0.5, 0.125, 0.02), LOW_WALL)
    assert kind == "straight" and np.abs(ROBOT.poses(rows)[:, 1] - 0.125).max() < 0.001


def test_a_held_object_is_lifted_over_a_wall_with_room_to_spare_and_stays_upright():
    rows, kind = move(down(0.5, -0.25, 0.0205), down(0.5, 0.25, 0.0205), LOW_WALL, CUBE)
    thicker = Scene(None, [replace(LOW_WALL.boxes[0], size=(0.56, 0.07, 0.26))])
    assert kind == "lifted" and not MoveJudge(thicker, CUBE).touches(rows) and tipping(rows) < 0.25
    assert ROBOT.poses(rows)[:, 2].max() < 0.35


@pytest.mark.parametrize("play", [0.002, 0.005])
def test_an_object_comes_straight_out_of_a_tight_slot_and_goes_straight_into_another(play):
    aside = (-0.025 - play, 0.025 + play)
    sides = [Box((0.5 + x, y, 0.04), (0.01, 0.05, 0.08)) for x in aside for y in (-0.2, 0.2)]
    sides += [Box((0.5, y + x, 0.04), (0.05, 0.01, 0.08)) for x in aside for y in (-0.2, 0.2)]
    tall = Grip(0.04, True, held=Held(size=(0.04, 0.04, 0.16), center=(0, 0, 0.06)))
    assert move(down(0.5, -0.2, 0.1405), down(0.5, 0.2, 0.1405), Scene(0.0, sides), tall).kind == "lifted"


def test_a_long_object_is_kept_from_a_post_that_the_empty_hand_passes():
    scene = Scene(0.0, [Box((0.66, 0.0, 0.15), (0.04, 0.04, 0.3))])
    ends = down(0.5, -0.2, 0.15), down(0.5, 0.2, 0.15)
    assert MoveJudge(scene, BAR).touches(move(*ends, scene).rows)
    move(*ends, scene, BAR)


def test_the_whole_arm_keeps_clear_of_an_obstacle():
    ball = Sphere((0.5, 0.0, 0.45), 0.05)
    ends = down(0.5, -0.3, 0.25), down(0.5, 0.3, 0.25)
    judge = MoveJudge(Scene(spheres=[ball]), OPEN)
    assert judge.touches(move(*ends).rows) and not judge.touches(move(*ends, obstacles=[ball]).rows)


def test_a_wider_margin_is_kept_too():
    rows, _ = move(down(0.5, -0.3, 0.03), down(0.5, 0.3, 0.03), LOW_WALL, margin=0.05)
    assert not MoveJudge(Scene(None, [replace(LOW_WALL.boxes[0], size=(0.55, 0.06, 0.25))]), OPEN).touches(rows)


def test_with_no_table_in_the_scene_the_tool_does_not_dip_below_both_ends():
    first, last = np.array([[0, 0.3, -1.5, -2.0, 0, 2.2, 0.8], [0, 0.3, 1.5, -2.0, 0, 2.2, 0.8]])
    heights = ROBOT.poses(np.linspace(first, last))[:, 2]
    floor = min(heights[0], heights[-1]) - 0.03
    assert heights.min() < floor - 0.02
    assert ROBOT.poses(free_way(ROBOT, CollisionCheck(ROBOT, Scene()), first, [last]))[:, 2].min() >= floor


def test_a_way_round_the_base_keeps_to_a_narrowed_range():
    narrow = ROBOT.within(np.full(7, -2.4), np.full(7, 2.4))
    move(down(-0.1, -0.5, 0.2), down(-0.1, 0.5, 0.2), robot=narrow)


def test_an_arm_that_stands_at_a_stop_can_leave_it():
    first = np.append(ROBOT.home[:6], ROBOT.upper[6] - 0.001)
    check = CollisionCheck(ROBOT, LOW_WALL)
    goals = postures_for(ROBOT, check, down(0.5, 0.2, 0.03), first)
    assert_well_formed(ROBOT, free_way(ROBOT, check, first, goals), first, goals)


# The search


ROUND_THE_WALL = down(0.5, -0.35, 0.1), down(0.5, 0.35, 0.1), HIGH_WALL


@needs_ompl
def test_a_way_round_a_high_wall_is_searched_for_in_silence_and_is_the_same_each_time(capfd):
    rows, kind = move(*ROUND_THE_WALL, CUBE)
    assert kind == "searched" and tipping(rows) < 0.4
    move(down(0.55, 0.3, 0.2), down(0.5, -0.3, 0.3), HIGH_WALL)
    assert np.array_equal(move(*ROUND_THE_WALL, CUBE).rows, rows)
    assert capfd.readouterr() == ("", "")


def test_without_ompl_the_rest_works_and_a_refusal_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "ompl", None)
    assert move(down(0.5, -0.25, 0.03), down(0.5, 0.25, 0.03), LOW_WALL).kind == "lifted"
    message = refusal(*ROUND_THE_WALL, CUBE)
    assert "into the box 'wall'" in message and "pip install 'gdmp_ros[search]'" in message


def test_ompl_is_imported_only_for_a_search():
    code = "import sys, gdmp_ros as g; g.plan_sequence([g.Move([0.5, 0, 0.3])]); sys.exit('ompl' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", code]) == 0


@needs_ompl
def test_a_search_gives_up_and_names_what_blocks_the_shortest_way(monkeypatch):
    monkeypatch.setattr("gdmp_ros.planning.moves.way._SEARCHES", [(2, 500), (16, 1000)])
    closed = Scene(
        0.0, [Box((x, 0, 1), (2, 0.01, 2), name="wall") for x in (-1.2, 1.2)] + [Box((0, 0, 1.5), (1, 0.01, 2))]
    )
    message = refusal(down(0.1, -0.65, 0.1), down(0.1, 0.65, 0.1), closed)
    assert "a search found no way round" in message and "mm into" in message and "pip" not in message


@needs_ompl
@pytest.mark.parametrize("seed", thinned(range(48), quick=[1, 4, 6]))
def test_a_scene_with_a_known_free_way_is_planned_and_nothing_touches(seed):
    """`make bench BENCH=moves` has 200."""
    known = problem(seed)
    check = known.check()
    goals = postures_for(ROBOT, check, known.pose, known.first)
    rows = free_way(ROBOT, check, known.first, goals)
    assert_well_formed(ROBOT, rows, known.first, goals)
    assert not known.touches(rows)


@needs_ompl
@pytest.mark.parametrize("seed", thinned(range(0, 24, 2), quick=[6]))
def test_such_a_move_is_timed_as_a_sequence_and_still_touches_nothing(seed):
    known = problem(seed)
    trajectory = gdmp.plan_sequence([gdmp.Move(known.pose)], joints=known.first, scene=known.scene)
    assert not known.touches(trajectory.joints) and steps_between(trajectory.pose[-1], known.pose) < 1e-5


# Postures, and ends that cannot be


def test_postures_reach_the_pose_and_the_best_is_near_where_the_arm_is():
    near = posture_at(down(0.5, -0.1, 0.3)) + [0.5, 0, -0.5, 0, 0, 0, 0]
    pose = ROBOT.poses(near[None])[0] + [0, 0.05, 0, 0, 0, 0, 0]
    postures = np.array(postures_for(ROBOT, CollisionCheck(ROBOT, TABLE), pose, near))
    assert len(postures) > 5 and steps_between(ROBOT.poses(postures), pose).max() < 1e-6
    assert np.abs(postures[0] - near).max() < 0.15 and ROBOT.room(postures).min() >= ik.CLEARANCE


def test_a_solid_at_the_elbow_leaves_only_postures_with_the_elbow_elsewhere():
    pose = down(0.5, 0, 0.3)
    usual = posture_at(pose)
    scene = Scene(0.0, spheres=[Sphere(tuple(ROBOT.link_frames(usual[None])[3][0, :3, 3]), 0.03)])
    postures = postures_for(ROBOT, CollisionCheck(ROBOT, scene), pose, usual)
    judge = MoveJudge(scene, OPEN)
    assert judge.touches([usual]) and not judge.touches(postures)


@pytest.mark.parametrize(
    ("goal", "scene", "hand", "said"),
    [
        (down(1.2, 0, 0.3), TABLE, OPEN, "(1.200, 0.000, 0.300) m is out of the panda's reach"),
        (down(0.5, 0, 0.005), TABLE, OPEN, "would go 5 mm into the table"),
        (down(0.5, 0, 0.012), TABLE, CUBE, "the held object would go 8 mm into the table"),
        (down(0.6, 0.3, 0.1), Scene(0.0, spheres=[Sphere((0.3, 0.15, 0.4), 0.25)]), OPEN, "into sphere 1. No other"),
    ],
)
def test_a_pose_that_cannot_be_is_refused_by_name(goal, scene, hand, said):
    assert said in refusal(down(0.3, -0.4, 0.2), goal, scene, hand)


def test_an_end_deep_in_a_solid_is_refused_with_no_search(monkeypatch):
    monkeypatch.setattr(search, "searched", None)
    check, inside = CollisionCheck(ROBOT, TABLE), posture_at(down(0.5, 0, -0.08))
    with pytest.raises(gdmp.InfeasibleError, match="At the move's goal the finger.* into the table"):
        free_way(ROBOT, check, ROBOT.home, [inside])
    with pytest.raises(gdmp.InfeasibleError, match="At the move's start the finger.* into the table"):
        free_way(ROBOT, check, inside, [ROBOT.home])


# The quick measures, and other arms


@pytest.mark.parametrize("count", [0, 50])
def test_the_quick_gaps_miss_nothing_and_their_slopes_are_those_of_the_exact_ones(count):
    """Among many solids, the small ones are looked at only once the arm is near them."""
    places = np.random.default_rng(1).uniform([-0.8, -0.8, 0.55], [0.8, 0.8, 1.2], (count, 3))
    grains = [Sphere(tuple(place), 0.005) for place in places]
    tilted = Box((0.4, 0.3, 0.5), (0.3, 0.02, 0.2), tuple(Rotation.from_rotvec([0.3, 0.5, 0.7]).as_quat()))
    check = CollisionCheck(ROBOT, Scene(0.0, [tilted], [Sphere((0.3, -0.3, 0.5), 0.1), *grains]), hand=BAR)
    pairs, random = check.pairs(BAR), np.random.default_rng(0)
    postures = random.uniform(ROBOT.lower, ROBOT.upper, (60, 7))

    def exact(q, pair):
        frames = [np.eye(4), *(frame[0] for frame in ROBOT.link_frames(q[None]))]
        return gap(pair.part, pair.other, frames[pair.part.joint], frames[pair.other.joint])

    table = np.array([[exact(q, pair) for pair in pairs] for q in postures])
    found = Gaps(ROBOT, pairs).below(postures, np.full(len(pairs), 0.06))
    assert np.array_equal([found.rows, found.pairs], np.nonzero(table < 0.06))
    assert found.gaps == pytest.approx(table[table < 0.06], abs=1e-4)
    for row, pair, apart, slopes in zip(*found, strict=True):
        step = random.normal(0, 1e-3, 7)
        change = exact(postures[row] + step, pairs[pair]) - exact(postures[row] - step, pairs[pair])
        assert apart < 0.001 or change / 2 == pytest.approx(slopes @ step, abs=1e-4)

    space = Space(ROBOT, check, np.array([ROBOT.home, ROBOT.home]))
    clear = (table > [pair.least_gap + 0.003 for pair in pairs]).all(axis=1)
    assert 10 < clear.sum() < 50 and [space.is_clear(q) for q in postures] == clear.tolist()


def six_axis_arm(folder, with_shapes):
    text = six_axis_urdf().replace('lower="-3" upper="3"', 'lower="-6.2" upper="6.2"')
    for link, length in (("l2", 0.45), ("l3", 0.2), ("l4", 0.2)) if with_shapes else ():
        shape = f'<origin xyz="0 0 {length / 2}"/><geometry><cylinder radius="0.04" length="{length}"/></geometry>'
        text = text.replace(f'<link name="{link}">', f'<link name="{link}"><collision>{shape}</collision>')
    (folder / "arm.urdf").write_text(text)
    return gdmp.load_robot(str(folder / "arm.urdf"), tip_link="l6")


@pytest.mark.parametrize("with_shapes", [True, False])
@pytest.mark.parametrize("scene", [Scene(), LOW_WALL, pytest.param(HIGH_WALL, marks=needs_ompl)])
def test_an_arm_with_six_joints_moves_too_and_winds_no_joint_round(tmp_path, with_shapes, scene):
    robot = six_axis_arm(tmp_path, with_shapes)
    rows, _ = move(down(0.5, -0.3, 0.1), down(0.5, 0.3, 0.1), scene, None, robot)
    assert np.abs(rows[-1] - rows[0]).max() < np.pi
    positions = robot.poses(rows)[:, :3]
    for wall in scene.boxes:
        assert (np.abs(positions - wall.center) - np.divide(wall.size, 2)).max(axis=1).min() > 0.01
