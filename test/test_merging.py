"""Several demonstrations of one task, and of different ones."""

from dataclasses import replace

import numpy as np
import pytest
from demonstrations import SYMBOLS
from scipy.interpolate import PchipInterpolator
from support import CASES, GRASP, RELEASE, arc, dense, distance_to, pick_and_place, polyline
from sweeps import thinned

import gdmp_ros as gdmp
from gdmp_ros.fitting.merging.alignment import matched_rows


def merged(*names):
    return gdmp.fit([gdmp.read_recording(CASES / f"merge-misses-grasp/{name}.csv") for name in names])


@pytest.mark.parametrize("names", ["a b_higher_start", "a c_retry", "a a", "c_retry b_higher_start a"])
def test_the_grasp_that_all_reach_is_reached(names):
    skill = merged(*names.split())
    assert distance_to(skill.path, [[0.4, -0.2, 0.1]]) < 0.002 and len(skill.report.sharp_turns) == 1
    assert ["Left out 100 mm" in warning for warning in skill.report.warnings] == [True] * ("retry" in names)


def test_a_further_lap_is_left_out_and_the_radius_stays():
    skill = merged("stir5", "stir6")
    assert np.linalg.norm(dense(skill.path)[:, :2] - [0.5, 0], axis=1) == pytest.approx(0.04, abs=0.002)
    assert skill.path.length == pytest.approx(5 * 2 * np.pi * 0.04, rel=0.05)
    assert "Left out 251 mm" in skill.report.warnings[0]


@pytest.mark.parametrize("laps", thinned([3.25, 3.5, 4.4], quick=[3.5]))
def test_so_is_part_of_one(laps):
    def stirring(count):
        angle = np.linspace(0, 2 * np.pi * count, round(100 * count))
        return gdmp.Recording([0.5, 0, 0.2] + 0.06 * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle]))

    for skill in (gdmp.fit([stirring(3), stirring(laps)]), gdmp.fit([stirring(laps), stirring(3)])):
        assert np.linalg.norm(dense(skill.path)[:, :2] - [0.5, 0], axis=1) == pytest.approx(0.06, abs=0.002)


UP = np.array([0, 0, 0.01])
_CORNERS = [
    GRASP + [-0.1, 0, 0.25],
    GRASP + 15 * UP,
    GRASP,
    GRASP + 15 * UP,
    RELEASE + 15 * UP,
    RELEASE,
    RELEASE + 15 * UP,
]
VARIANTS = {
    "two retries": [*_CORNERS[:3], GRASP + 7 * UP, GRASP, GRASP + 5 * UP, *_CORNERS[2:]],
    "no retreat": _CORNERS[:-1],
    "from far away": [GRASP + [0.1, 0.4, 0.3], *_CORNERS[1:]],
}


@pytest.mark.parametrize("name", VARIANTS)
def test_ways_in_which_one_task_is_shown_differently(name):
    skill = gdmp.fit([gdmp.Recording(polyline(*corners)) for corners in (_CORNERS, VARIANTS[name])])
    assert distance_to(skill.path, [GRASP, RELEASE]).max() < 0.002


def test_a_mean_that_leaves_the_track_that_all_keep_to_is_warned_of():
    """One comes back round a bend, at the end of which the other has stopped."""
    angle = np.linspace(0, 1.25 * np.pi, 300)
    bend = [0.5, 0, 0.2] + 0.05 * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    way = polyline([0.55, -0.6, 0.2], bend[0])
    there_and_back, there = np.vstack([way, bend, bend[::-1]]), np.vstack([way, bend])
    assert (
        "that all recordings touch"
        in gdmp.fit([gdmp.Recording(there_and_back), gdmp.Recording(there)]).report.warnings[-1]
    )


def test_turns_of_the_tool_that_differ_are_warned_of_and_opposed_ones_are_refused():
    assert "rad from their mean" in gdmp.fit([pick_and_place(), pick_and_place(turn=-0.5)]).report.warnings[0]
    with pytest.raises(gdmp.RecordingError, match="tools are up to 115° apart"):
        gdmp.fit([pick_and_place(turn=1), pick_and_place(turn=-1)])


def visiting(rng, places):
    """Down to each place and up again. All else differs by centimetres: the ends, the heights, the slopes, the pace."""
    above = [place + [0, 0, 0.15] + rng.normal(0, 0.025, (2, 3)) for place in places]
    points = [[0.35, -0.3, 0.4] + rng.normal(0, 0.04, 3)]
    points += [point for (down, up), place in zip(above, places, strict=True) for point in (down, place, up)]
    times = np.cumsum(rng.uniform(0.5, 1.5, len(points)))
    t = np.arange(times[0], times[-1], 1 / rng.choice([50, 200]))
    t = np.union1d(t, times)
    return gdmp.Recording(PchipInterpolator(times, points)(t) + rng.normal(0, 2e-5, (len(t), 3)), None, t)


@pytest.mark.parametrize("seed", thinned(range(6), quick=range(3)))
def test_what_all_demonstrations_touch_stays_within_the_tolerance(seed):
    rng, places = np.random.default_rng(seed), [GRASP, RELEASE]
    skill = gdmp.fit([visiting(rng, places) for _ in range(2 + seed % 3)])
    assert distance_to(skill.path, places).max() < 0.002 < 0.02 < skill.report.spread


def test_the_alignment_is_the_cheapest_of_all():
    """Against the textbook recursion, on lines along which the heading does not change."""
    rng = np.random.default_rng(0)
    a, b = (np.outer(np.sort(rng.random(n)), [1, 0, 0]) + [0, y, 0] for n, y in ((30, 0), (45, 0.1)))
    total = np.full((31, 46), np.inf)
    total[0, 0] = 0
    for i, j in np.ndindex(30, 45):
        cost = np.log1p(np.linalg.norm(a[i] - b[j]) / 0.002)
        total[i + 1, j + 1] = min(total[i, j] + 2 * cost, min(total[i, j + 1], total[i + 1, j]) + 1.1 * cost)
    assert matched_rows(a, b)[1] == pytest.approx(total[-1, -1])


@pytest.mark.parametrize("offset", [0.01, 0.1])
def test_one_shape_in_two_places_and_at_two_paces_merges_half_way(offset):
    shape = arc()
    slow_start = shape[(np.linspace(0, 1, 900) ** 3 * 399).astype(int)]
    skill = gdmp.fit([gdmp.Recording(shape + [0, 0, offset]), gdmp.Recording(slow_start - [0, 0, offset])])
    assert distance_to(skill.path, shape).max() < skill.report.tolerance
    assert skill.report.spread == pytest.approx(offset, abs=5e-4)
    assert ["in one frame" in warning for warning in skill.report.warnings] == [True] * (offset > 0.05)


def test_quaternions_of_either_sign_merge_alike():
    first, second = pick_and_place(), pick_and_place(seed=1, lift=0.1, turn=0.3)
    plain, negated = (gdmp.fit([first, one]) for one in (second, replace(second, xyzw=-second.xyzw)))
    assert np.array_equal(plain.path.control_points, negated.path.control_points)


OTHER_TASKS = {
    "the other way": arc()[::-1],
    "straight there and back": polyline(arc()[0], arc()[-1], arc()[0]),
    "only the first half": arc()[:150],
    "by another place": polyline(arc()[0], arc()[200] + [0, -0.3, 0], arc()[-1]),
}


@pytest.mark.parametrize("name", OTHER_TASKS)
def test_another_task_is_refused_by_name(name):
    recordings = [gdmp.Recording(arc(), source="first"), gdmp.Recording(OTHER_TASKS[name], source="second")]
    with pytest.raises(gdmp.RecordingError, match="second is not the same task as first"):
        gdmp.fit(recordings)


def test_frames_are_not_mixed():
    with pytest.raises(gdmp.RecordingError, match="base and world"):
        gdmp.fit([gdmp.Recording(arc(), frame="world"), gdmp.Recording(arc(), frame="base")])


def test_six_tracings_of_a_symbol_merge_between_them(shared, taught):
    skill = gdmp.fit([gdmp.read_recording(shared / f"recordings/clean/{name}.csv") for name in SYMBOLS])
    farthest = max(distance_to(skill.path, dense(taught(name).path)).max() for name in SYMBOLS)
    assert 0.003 < farthest < skill.report.spread + 0.002 < 0.04


def test_nine_real_pourings_are_one_task_and_opening_a_box_is_another(shared):
    file = shared / "recordings/as_saved/pouring.npy"
    pourings = [gdmp.read_recording(file, array=str(n), units="cm", quaternion="wxyz") for n in range(9)]
    assert not gdmp.fit(pourings).report.warnings
    with pytest.raises(gdmp.RecordingError, match="openbox.csv is not the same task"):
        gdmp.fit([pourings[0], gdmp.read_recording(shared / "recordings/clean/openbox.csv")])
