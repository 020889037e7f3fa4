"""Finding a hole that is not where it was taught, with real contact on the calibrated crisp mock."""

import re
from dataclasses import replace

import numpy as np
import pytest
from sweeps import thinned

import gdmp_ros as gdmp
from benchmarks import holes, palletising, peg_search, rigs, wiping
from benchmarks.peg_search import GOAL, attempt, cell, skill
from gdmp_ros.control.states import Mode
from gdmp_ros.geometry.marks import Grip
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.world import World
from gdmp_ros.stack.modes import RobotMode

ASIDE = np.array([0.002, -0.002, 0.001])
RIM = GOAL[2] + holes.DEPTH


def at_height(rig, height, act):
    """A hook that acts once, when the peg's tip first comes below that height."""
    done = []

    def hook():
        if not done and rig.arm.pose[2] < height:
            done.append(act())

    return hook


@pytest.mark.parametrize("seed", thinned(range(12), quick=[0, 8]))
def test_the_peg_goes_in_and_the_result_says_where(seed):
    tried = peg_search.trial(seed)
    assert tried.run.success and tried.is_in and not tried.reflex, tried.run.message
    assert tried.offset_error < holes.CLEARANCE and "The peg went in (" in tried.run.message
    assert tried.run.roughness < 0.08
    assert np.abs(tried.run.forces[-100:]).max() < 2


@pytest.mark.parametrize("seed", thinned([0, 9, 13], quick=[9]))
def test_a_peg_that_jams_in_a_tight_hole_is_rocked_to_its_depth(seed):
    tried = peg_search.trial(seed, clearance=0.0001)
    assert tried.run.success and tried.is_in, tried.run.message


def test_a_hole_beyond_the_radius_is_not_found_and_the_peg_backs_out():
    offset = np.array([0.008, 0.0, 0.0])
    tried = attempt(cell(offset), offset, skill())
    assert not tried.run.success and "No hole was found within 3 mm" in tried.run.message
    assert tried.run.positions[-1, 2] > RIM + 0.004 and not tried.reflex


def test_a_peg_that_meets_nothing_is_not_taken_to_be_in():
    rig = cell(np.zeros(3))
    rig.arm.move_to(World(peg=holes.PEG))
    run = wiping.play(rig, skill())
    assert not run.success and "it is in no hole" in run.message
    assert GOAL[2] - run.positions[:, 2].min() < 0.015 and run.positions[-1, 2] > RIM


@pytest.mark.parametrize("depth", thinned([0.0, 0.012], quick=[0.012]))
def test_nor_is_one_that_stands_on_a_table_or_on_something_in_the_hole(depth):
    rig = cell(np.zeros(3))
    world = rig.arm.world if depth else World(peg=holes.PEG)
    rig.arm.move_to(
        replace(world, scene=gdmp.Scene(boxes=[gdmp.Box(tuple(GOAL + [0, 0, depth - 0.01]), (0.1, 0.1, 0.02))]))
    )
    run = wiping.play(rig, skill())
    assert not run.success and rig.arm.mode is not RobotMode.REFLEX
    assert re.search("short of its depth|A force of over" if depth else "in no hole|No hole was found", run.message), (
        run.message
    )
    assert abs(run.forces[-1]) < 2


@pytest.mark.parametrize("height", thinned([RIM + 0.0011, RIM - 0.01], quick=[RIM - 0.01]))
def test_a_stop_takes_the_force_off_and_the_insertion_can_be_resumed(height):
    rig = cell(ASIDE)
    stopped = attempt(rig, ASIDE, skill(), at_height(rig, height, lambda: rig.link.stop("Enough.")))
    rig.run(0.5)
    assert not stopped.run.success and np.linalg.norm(rig.arm.contact_force) < 3
    resumed = wiping.play(rig, skill(), part=(rig.supervisor.place(), skill().path.length))
    assert resumed.success and resumed.positions[-1, 2] < GOAL[2] + 0.002, resumed.message


@pytest.mark.parametrize("hitch", ["pause", "stall"])
def test_it_goes_on_after_a_pause_or_a_stall(hitch):
    rig = cell(ASIDE)
    paused = []
    interrupt = at_height(rig, RIM - 0.003, lambda: rig.machine.pause(True) if hitch == "pause" else rig.stall(0.2))

    def hook():
        interrupt()
        if rig.machine.mode is Mode.PAUSED:
            paused.append(rig.arm.pose[2])
            rig.machine.pause(len(paused) < 1000)

    tried = attempt(rig, ASIDE, skill(), hook)
    assert tried.run.success and tried.is_in, tried.run.message
    assert hitch == "stall" or np.ptp(paused[400:]) < 0.0002


def in_and_out():
    """The fingers open at the bottom of the hole, and the peg, which is fixed to the hand, comes out again."""
    heights = np.concatenate([np.linspace(0.071, 0, 150), np.zeros(100), np.linspace(0, 0.06, 150)])
    widths = np.concatenate([np.full(170, 0.04), np.linspace(0.04, 0.08, 60), np.full(170, 0.08)])
    pose = np.tile(skill().path.pose(0.0), (len(heights), 1))
    pose[:, 2] = GOAL[2] + heights
    recording = gdmp.Recording(
        pose[:, :3], pose[:, 3:], 0.01 * np.arange(len(pose)), gripper=widths, grip_force=0 * widths
    )
    return gdmp.edit(gdmp.fit(recording), insert=(0.04, 0.003))


@pytest.mark.parametrize("in_a_sequence", [False, True])
def test_the_way_out_is_shifted_to_where_the_hole_was(in_a_sequence):
    rig = cell(ASIDE)
    rig.grip(Grip(0.04))
    away = [0.4, 0.1, 0.35]
    steps = [gdmp.Step(in_and_out()), gdmp.Move(away)]
    plan = rig.plan_run(steps) if in_a_sequence else rig.plan_play(in_and_out(), Request(), staged=True)
    run = wiping.watch(rig, plan)
    assert run.success and rig.gripper.width == pytest.approx(0.08, abs=0.002), run.message
    way_out = run.positions[run.positions[:, 2].argmin() :]
    above = way_out[(way_out[:, 2] > RIM + 0.005).argmax()]
    assert above[:2] == pytest.approx((GOAL + ASIDE)[:2], abs=0.0007)
    end = away if in_a_sequence else GOAL + [0, 0, 0.06] + rig.supervisor.status.run.hole
    assert run.positions[-1] == pytest.approx(end, abs=0.001)


def test_a_free_move_after_an_insertion_first_draws_the_peg_out():
    rig = cell(ASIDE)
    run = wiping.watch(rig, rig.plan_run([gdmp.Step(skill()), gdmp.Move([0.4, 0.1, 0.2])]))
    assert run.success, run.message


@pytest.mark.parametrize("stopped", thinned([False, True], quick=[False]))
def test_the_next_run_draws_a_peg_out_that_was_left_in_its_hole_or_is_refused(stopped):
    rig = cell(ASIDE)
    away = gdmp.Move([0.4, 0.1, 0.2])

    def stop_on_the_way_out():
        if stopped and rig.machine.running and rig.machine.run.touches.hole and rig.arm.twist[2] > 0.02:
            rig.link.stop("Enough.")

    wiping.watch(rig, rig.plan_run([gdmp.Step(skill()), *[away] * stopped]), stop_on_the_way_out)
    assert rig.arm.pose[2] < RIM - 0.005
    with pytest.raises(gdmp.GdmpError, match=r"still in its hole.* move\(\[0.50\d+, -0.00\d+, 0.181"):
        rig.plan_play(wiping.line(), Request())
    run = wiping.watch(rig, rig.plan_run([away]))
    assert run.success, run.message
    assert rig.plan_play(wiping.line(), Request())


def test_a_hole_that_is_much_too_low_is_reported_as_having_no_bottom():
    low = np.array([0.0, 0.0, -0.012])
    assert "It met no bottom" in attempt(cell(low), low, skill()).run.message


def test_a_shallow_insertion_that_lands_on_the_rim_still_searches():
    shallow = gdmp.edit(wiping.fitted(GOAL + [(0, 0, 0.071), (0, 0, 0.02)]), insert=(0.04, 0.003))
    run = wiping.play(cell(np.array([0.003, 0.0, -0.002])), shallow)
    assert run.success and run.positions[-1, 0] == pytest.approx(GOAL[0] + 0.003, abs=0.0005), run.message


def test_a_moved_start_leaves_the_insertion_as_it_was_taught():
    path = gdmp.adapt(skill().path, start=skill().path.pose(0.0)[:3] + [0.05, 0, 0])
    (insertion,) = path.marks.contacts
    assert np.abs(path.pose_at(np.linspace(insertion.first, 1))[:, :2] - GOAL[:2]).max() < 1e-5


@pytest.mark.parametrize("asked", [{"reverse": True}, {"part": (0.0, 0.06)}, {"until_contact": 5.0}])
def test_what_an_insertion_cannot_do_is_refused(asked):
    with pytest.raises(gdmp.GdmpError, match="only forwards, and to its end|until_contact cannot end it"):
        cell(ASIDE).plan_play(skill(), Request(**asked))


@pytest.mark.parametrize("preset", thinned(["mock", "multipanda", "mayr", "franka_ros2", "crisp"], quick=["crisp"]))
def test_every_stack_inserts_without_a_calibration(preset):
    settings = rigs.settings_of(preset, tool_point=wiping.PEG_TIP)
    tried = attempt(rigs.preset_rig(settings, world=holes.world_with_hole(GOAL + ASIDE)), ASIDE, skill())
    assert tried.run.success and tried.is_in, tried.run.message


@pytest.mark.parametrize("mass", thinned([0.25, 0.5], quick=[0.5]))
def test_a_part_is_picked_up_put_into_a_pocket_that_is_elsewhere_and_left_there(mass):
    """The pocket's walls are 12 mm high, stand 0.75 mm off the part, and have no chamfer."""
    pocket = palletising.GRID[1] + [0.002, -0.0015, 0.0]
    ways = [np.array(way) for way in ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0))]
    walls = [
        gdmp.Box(tuple(pocket * [1, 1, 0] + 0.02575 * way), tuple(np.where(way, 0.01, (0.06, 0.06, 0.024))))
        for way in ways
    ]
    rig = palletising.cell(palletising.parts(1, mass))
    rig.arm.move_to(replace(rig.arm.world, scene=gdmp.Scene(0.0, walls)))
    pick, place = palletising.taught()
    inserting = gdmp.edit(place, insert=(place.events[0].s - 0.02, 0.003))
    steps = [
        palletising.moved_to(pick, palletising.TRAY[0], gdmp.Held(size=palletising.CUBE)),
        palletising.moved_to(inserting, palletising.GRID[1]),
    ]
    outcome = palletising.run(rig, steps)
    assert outcome.success, outcome.message
    assert rig.arm.objects["part 0"][:3] == pytest.approx(pocket, abs=0.0008)
