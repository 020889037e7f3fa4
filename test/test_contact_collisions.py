"""The scene lets the tool touch only on a stretch of contact, and only what it presses on or goes into."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from test_held_collisions import TABLE, TIPS, finding, through

from benchmarks.scenes import ROBOT
from gdmp_ros import Box, Held, Scene, Sphere
from gdmp_ros.collision.check import CollisionCheck, Demonstration
from gdmp_ros.collision.elbow import require_clear
from gdmp_ros.collision.nearness import Probes
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.geometry.tasks.contacts import Insertion, Press
from gdmp_ros.robot import ik

CLOSED = Grip(0.0)
SPONGE = Grip(0.04, True, held=Held(size=(0.04, 0.04, 0.04), center=(0, 0, 0.02)))
PEG = Grip(0.02, True, held=Held(size=(0.02, 0.02, 0.06), center=(0, 0, 0.03)))
BLOCK = Box((0.5, 0, 0.03), (0.1, 0.1, 0.06), name="block")


def with_contact(corners, kind, *rest, grip=CLOSED):
    """The stretch of contact lies between the second corner and the third."""
    path = through(*corners, grips=(grip,))
    s = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]
    return path.marked(replace(path.marks, contacts=(kind(s[1] / s[-1], s[2] / s[-1], *rest),)))


def wipe(z=TIPS, then=(0.5, 0.1, 0.15), force=(0, 0, 8.0), grip=CLOSED):
    corners = [(0.5, -0.1, 0.15), (0.5, -0.1, z), (0.5, 0.1, z), then]
    return with_contact(corners, Press, np.array([force, force]), grip=grip)


def insertion(first=0.125, last=0.095, then=(0.5, 0, 0.2)):
    """The peg's tip is 60 mm below the tool point, so it meets the block at a height of 0.12 m."""
    return with_contact([(0.5, 0, 0.2), (0.5, 0, first), (0.5, 0, last), then], Insertion, 0.003, grip=PEG)


def plain(path):
    return path.marked(replace(path.marks, contacts=()))


def wall(x, height=0.03):
    return Box((x + 0.01, 0, height / 2), (0.02, 0.1, height), name="wall")


@pytest.mark.parametrize("gap", [0.008, 0.0, -0.004])
def test_a_press_may_touch_the_surface_with_no_demonstration(gap):
    path = wipe(TIPS + gap)
    assert "the table" in finding(plain(path), TABLE) and not finding(path, TABLE)
    assert not finding(path, TABLE, margin=0.02)
    require_clear(CollisionCheck(ROBOT, TABLE), path, ik.follow(ROBOT, path))


def test_a_press_may_not_go_deep_nor_touch_what_is_not_in_the_direction_of_its_force():
    assert "7 mm into the table" in finding(wipe(TIPS - 0.007), TABLE)
    assert "the table" in finding(wipe(force=(8.0, 0, 0)), TABLE)
    beside = Scene(boxes=[wall(0.5 + 0.011)])
    assert "'wall'" in finding(wipe(), replace(beside, table=0.0))
    assert not finding(wipe(force=(8.0, 0, 0)), beside) and "'wall'" in finding(wipe(force=(-8.0, 0, 0)), beside)


def test_a_tilted_board_and_the_table_under_it_may_be_pressed_on():
    board = Box((0.5, 0, 0.0), (0.2, 0.3, 0.01), tuple(Rotation.from_euler("x", 2, degrees=True).as_quat()))
    assert not finding(wipe(TIPS + 0.005), Scene(0.0, [board]))


def test_the_same_solid_keeps_its_margin_away_from_the_stretch():
    assert "the table" in finding(wipe(then=(0.5, 0.2, TIPS + 0.008)), TABLE)
    assert not finding(wipe(then=(0.5, 0.2, TIPS + 0.025)), TABLE)


def test_the_hand_and_obstacles_keep_their_margin():
    under_the_hand = Box((0.5, 0.19, 0.02), (0.05, 0.02, 0.04), name="step")
    assert "the hand would come within" in finding(wipe(), Scene(0.0, [under_the_hand]))
    ball = Sphere((0.5, 0.0, -0.05), 0.05)
    assert "blocked" in finding(wipe(), Scene(), obstacles=[ball]) and not finding(wipe(), Scene(spheres=[ball]))


def test_a_sponge_may_touch_but_the_fingers_above_it_may_not_graze_a_rim():
    path = wipe(0.04, grip=SPONGE)
    assert "the held object" in finding(plain(path), TABLE) and not finding(path, TABLE)
    rim = Box((0.5, 0.145, 0.0125), (0.05, 0.02, 0.025), name="rim")
    assert "'rim'" in finding(path, Scene(0.0, [rim]))


def test_an_insertion_goes_as_deep_as_it_is_long_and_comes_out_the_same_way():
    scene = Scene(0.0, [BLOCK])
    assert "'block'" in finding(plain(insertion()), scene) and not finding(insertion(), scene)
    assert "'block'" in finding(insertion(first=0.11), scene)
    assert "'block'" in finding(insertion(then=(0.5, 0.1, 0.14)), scene)
    assert "'wall'" in finding(insertion(), Scene(0.0, [BLOCK, wall(0.505, height=0.07)]))


@pytest.mark.parametrize(("path", "boxes"), [(wipe(TIPS - 0.003), []), (insertion(), [BLOCK])])
def test_the_measured_arm_is_blamed_for_a_wall_but_not_for_what_it_is_meant_to_touch(path, boxes):
    postures = ik.follow(ROBOT, path)(np.linspace(0, 1, 200))
    check = CollisionCheck(ROBOT, Scene(0.0, boxes))
    assert check.marked(plain(path).marks).intrusion(postures)[0] > 0.01
    assert all(check.marked(path.marks).intrusion(batch)[0] == 0 for batch in np.split(postures, 20))
    walled = CollisionCheck(ROBOT, Scene(0.0, [*boxes, wall(0.513, 0.11 if boxes else 0.03)]))
    depth, names = walled.marked(path.marks).intrusion(postures)
    assert depth > 0.005 and "'wall'" in names


def test_the_measured_arm_may_insert_across_the_tool_s_axis_as_it_was_taught():
    path = with_contact([(0.4, 0, 0.1), (0.435, 0, 0.1), (0.47, 0, 0.1), (0.4, 0, 0.1)], Insertion, 0.003, grip=PEG)
    check = CollisionCheck(ROBOT, Scene(boxes=[replace(BLOCK, center=(0.5, 0, 0.048))]), 0.01, Demonstration(path))
    postures = ik.follow(ROBOT, path)(np.linspace(0, 1, 50))
    check.require_tool(path)
    assert check.marked(path.marks).intrusion(postures)[0] == 0
    assert check.marked(plain(path).marks).intrusion(postures)[0] > 0.01


def test_stall_room_leaves_out_the_touching_parts_on_the_stretch_alone():
    path, u = wipe(TIPS + 0.012), np.linspace(0, 1, 100)
    frames = ROBOT.link_frames(ik.follow(ROBOT, path)(u))
    check = CollisionCheck(ROBOT, TABLE).marked(path.marks)
    probes = Probes.joined(list(check.probes(u, frames, 0.08)))
    press = path.marks.contacts[0]
    on_it = (u[probes.rows] >= press.first) & (u[probes.rows] <= press.last)
    assert 0.04 < probes.gaps[on_it].min() < 0.08 and probes.gaps[~on_it].min() < 0.02
