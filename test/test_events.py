"""Gripper events offline: found by the fit, rested at by plans, and written by the commands."""

import re
from dataclasses import replace

import numpy as np
import pytest
from judge import LIMIT_SETS, worst_ratio
from scipy.spatial.transform import Rotation
from support import CARTESIAN, CASES, DOWN, GRASP, RELEASE, arc, pick_and_place, picking, polyline, use_of, worst_use
from sweeps import crossed

import gdmp_ros as gdmp
from gdmp_ros.cli.main import main
from gdmp_ros.fitting.events import find_events

TURNED = np.array([0.55, -0.15, 0.02, *(Rotation.from_euler("z", 0.7) * DOWN).as_quat()])


def events_of(recording, **options):
    skill = gdmp.fit(recording, **options)
    return [(event.kind, round(event.width, 3), skill.path.pose(event.s)[:3]) for event in skill.events]


def along_a_line(*openings, **fields):
    """The arm rests while the opening steps to each value, and moves 10 cm between those."""
    y = np.concatenate([np.append(np.full(60, n / 10), np.linspace(n, n + 1, 60) / 10) for n in range(len(openings))])
    gripper = np.repeat(openings, 120)[np.maximum(np.arange(len(y)) - 30, 0)]
    position = np.column_stack([np.full(len(y), 0.4), y, np.full(len(y), 0.3)])
    return gdmp.Recording(position, time=np.arange(len(y)) / 100, gripper=gripper, **fields)


@pytest.mark.parametrize("options", [{}, {"tolerance": 0.01}, {"basis": "rbf", "basis_count": 60}, {"delta": "auto"}])
def test_the_path_passes_exactly_through_each_event_however_loose_the_fit(options):
    (grasp, width, at_grasp), (release, opening, at_release) = events_of(pick_and_place(noise=0), **options)
    assert (grasp, width, release, opening) == ("grasp", 0.04, "release", 0.08)
    assert at_grasp == pytest.approx(GRASP, abs=1e-6) and at_release == pytest.approx(RELEASE, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_slow_noisy_stream_with_gaps_and_a_glitch_gives_the_same_events(seed):
    recording, random = pick_and_place(noise=1e-4, seed=seed), np.random.default_rng(seed)
    opening = np.repeat(recording.gripper[::7], 7)[: len(recording.time)] + random.normal(0, 1e-4, len(recording.time))
    opening[random.integers(0, len(opening), 40)] = np.nan
    opening[random.integers(20, 200)] = 0.0
    found = events_of(replace(recording, gripper=opening))
    assert [event[:2] for event in found] == [("grasp", 0.04), ("release", 0.08)]
    assert np.linalg.norm([found[0][2] - GRASP, found[1][2] - RELEASE], axis=1).max() < 0.0005


@pytest.mark.parametrize("noise", [0.0005, 0.001, 0.002])
def test_noise_on_the_opening_does_not_move_the_events(noise):
    recording = pick_and_place()
    for seed in range(8):
        opening = recording.gripper + np.random.default_rng(seed).normal(0, noise, len(recording.time))
        _, (rows, grips) = find_events(replace(recording, gripper=opening), 0.002, 0.02)
        assert np.linalg.norm(recording.position[list(rows)] - [GRASP, RELEASE], axis=1).max() < 0.0005
        assert [grip.width for grip in grips] == pytest.approx([0.08, 0.04, 0.08], abs=0.001)


def test_an_opening_that_was_logged_late_is_warned_of():
    assert not picking().report.warnings
    late = replace(pick_and_place(), gripper=np.pad(pick_and_place().gripper, (70, 0), "edge")[:-70])
    assert re.search(r"arm moved \d+ mm while the gripper closed, from row 32", gdmp.fit(late).report.warnings[0])


def test_a_hand_that_closes_as_the_arm_arrives_is_not_warned_of(tmp_path):
    gdmp.save_skill(picking(), tmp_path / "skill.json")
    assert main(["plan", str(tmp_path / "skill.json"), "-o", str(tmp_path / "plan.csv")]) == 0
    again = gdmp.fit(gdmp.read_recording(tmp_path / "plan.csv"))
    assert len(again.events) == 2 and not again.report.warnings


@pytest.mark.parametrize(
    ("openings", "expected"),
    [
        ((0.08, 0.08), []),
        ((0.08, 0.0785, 0.08), []),
        ((0.08, 0.05, 0.03, 0.08), [("move", 0.05), ("grasp", 0.03), ("release", 0.08)]),
        ((0.08, 0.0, 0.08), [("grasp", 0.0), ("release", 0.08)]),
        ((0.03, 0.08), [("release", 0.08)]),
        ((0.0, 0.08, 0.03), [("move", 0.08), ("grasp", 0.03)]),
    ],
)
def test_the_opening_alone_tells_a_grasp_from_a_move(openings, expected):
    assert [event[:2] for event in events_of(along_a_line(*openings))] == expected


def test_a_recorded_force_overrules_that():
    recording = along_a_line(0.08, 0.0, 0.08, 0.03)
    events = gdmp.fit(replace(recording, grip_force=np.where(recording.gripper == 0.03, 25.0, 0.0))).events
    assert [(event.kind, event.force) for event in events] == [("move", 0), ("move", 0), ("grasp", 25)]


@pytest.mark.parametrize(
    ("name", "width", "said"),
    [
        ("grasp-and-release-swapped/closure.csv", 0, "first value, 0, for open"),
        ("grasp-and-release-swapped/named_closed.csv", 0, ""),
        ("grasp-and-release-swapped/force_offset.csv", 0.04, ""),
        ("grasp-and-release-swapped/knuckle.csv", 0, "first value, 0, for open"),
        ("gripper-lost/two_fingers_states.hdf5", 0.04, ""),
        ("gripper-lost/two_fingers_pos.hdf5", 0.04, ""),
        ("gripper-lost/stuck_fingers.mcap", 0.04, "read from /panda_gripper/joint_states"),
        ("gripper-lost/knuckle.mcap", 0, "first value, 0, for open"),
        ("gripper-lost/float_topic.mcap", 0.04, ""),
        ("gripper-lost/wide_object.csv", 0.078, ""),
        ("object-shifts-in-the-hand/loosens.csv", 0.04, "40 to 44 mm at row 75. That is taken for the object shifting"),
        ("object-shifts-in-the-hand/settles.csv", 0.04, "40 to 35 mm at row 75. That is taken for the object shifting"),
    ],
)
def test_one_pick_and_place_however_its_gripper_was_recorded(name, width, said):
    options = {"array": "obs/ee_pos", "quaternion": "xyzw"} if name.endswith("hdf5") else {}
    skill = gdmp.fit(gdmp.read_recording(CASES / name, **options))
    assert [(event.kind, round(event.width, 3)) for event in skill.events] == [("grasp", width), ("release", 0.08)]
    assert [event.s for event in skill.events] == pytest.approx([0.3376, 0.929], abs=2e-4)
    assert len(skill.report.warnings) == bool(said) and said in "".join(skill.report.warnings)


def test_a_width_that_grows_is_a_release_in_any_unit():
    ((kind, _, place),) = events_of(gdmp.read_recording(CASES / "grasp-and-release-swapped/place_mm.csv"))
    assert kind == "release" and place == pytest.approx([0.5, 0.2, 0.03], abs=1e-4)


@pytest.mark.parametrize(
    ("forces", "expected"),
    [((0.3, 20, 0.4), 20), ((-0.02, 20, 0.03), 20), ((0, -20, 0), 20), ((20, 20, 20), 20), ((0.1, 0.1, 0.1), 0)],
)
def test_the_force_of_an_empty_hand_is_no_grasp(forces, expected):
    recording = along_a_line(0.08, 0.04, 0.08)
    events = gdmp.fit(replace(recording, grip_force=along_a_line(*forces).gripper)).events
    assert [(event.kind, event.force) for event in events] == [("grasp", expected), ("release", 0)]


@pytest.mark.parametrize(
    ("openings", "kinds"),
    [((0.08, 0.045, 0.04, 0.08), "move grasp release"), ((0.08, 0.04, 0.045, 0.08), "grasp release move")],
)
def test_a_small_change_for_which_the_arm_waits_stays_an_event_and_is_warned_of(openings, kinds):
    skill = gdmp.fit(along_a_line(*openings))
    assert [event.kind for event in skill.events] == kinds.split()
    assert "If the object only shifted" in skill.report.warnings[0]


def test_of_several_tries_in_one_place_the_last_counts_and_events_may_be_at_the_ends():
    position = np.vstack([np.tile(arc()[0], (200, 1)), arc(), np.tile(arc()[-1], (100, 1))])
    position += np.random.default_rng(0).normal(0, 1e-4, position.shape)
    opening = np.repeat([0.08, 0.0, 0.08, 0.03, 0.08], [40, 40, 40, 530, 50])
    skill = gdmp.fit(gdmp.Recording(position, time=np.arange(700) / 100, gripper=opening))
    assert [(event.kind, event.s) for event in skill.events] == [("grasp", 0), ("release", skill.path.length)]
    plan = gdmp.plan(skill)
    assert use_of(plan) <= 1 + 1e-6 and list(plan.gripper[[0, 1000, -1]]) == [0.08, 0.03, 0.08]
    assert plan.pose[[0, -1], :3] == pytest.approx(position[[120, 650]])


def test_an_event_while_the_arm_moves_and_a_file_without_time():
    position = polyline([0.4, 0, 0.3], [0.4, 0.4, 0.3])
    ((kind, _, place),) = events_of(gdmp.Recording(position, gripper=np.where(position[:, 1] < 0.25, 0.08, 0.02)))
    assert kind == "grasp" and place == pytest.approx([0.4, 0.25, 0.3], abs=1e-6)


def test_a_release_in_the_very_last_sample_counts():
    recording = along_a_line(0.08, 0.04)
    assert [event[0] for event in events_of(replace(recording, gripper=np.append(recording.gripper[:-1], 0.08)))] == [
        "grasp",
        "release",
    ]


def test_a_merge_meets_the_events_that_its_recordings_share_and_refuses_others():
    low, high = pick_and_place(lift=0.08), pick_and_place(lift=0.2, seed=1)
    found = events_of([low, high])
    assert np.linalg.norm([found[0][2] - GRASP, found[1][2] - RELEASE], axis=1).max() < 0.0003
    with pytest.raises(gdmp.RecordingError, match="grasp, release in .* but nothing in"):
        gdmp.fit([low, replace(high, gripper=None)])


def test_an_opening_that_is_not_in_metres_is_refused():
    with pytest.raises(gdmp.RecordingError, match="opens to 80.*metres"):
        gdmp.fit(along_a_line(80.0, 30.0))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs a command on the pick and place, and gives the columns that it wrote."""
    folder = tmp_path_factory.mktemp("events")
    gdmp.save_skill(picking(), folder / "skill.json")

    def command(name, *options, limits=None):
        if limits:
            (folder / "limits.yaml").write_text(repr(LIMIT_SETS[limits]))
            options += ("--limits", folder / "limits.yaml")
        assert not main([name, str(folder / "skill.json"), "-o", str(folder / "out.csv"), *map(str, options)])
        names = (folder / "out.csv").read_text().partition("\n")[0].split(",")
        return dict(zip(names, np.loadtxt(folder / "out.csv", delimiter=",", skiprows=1).T, strict=True))

    return command


def positions(table):
    return np.column_stack([table[axis] for axis in "xyz"])


@pytest.mark.parametrize(("case", "limits"), crossed(["taught", "via, reversed", "part"], LIMIT_SETS))
def test_plans_pass_the_judges_and_rest_at_each_event(run, second_judge, limits, case):
    grasp, release = (event.s for event in picking().events)
    options, stops = {
        "taught": ([], [(GRASP, 0.04), (RELEASE, 0.08)]),
        "via, reversed": (["--via", f"{grasp:.3f}", *TURNED, "--reverse"], [(RELEASE, 0.04), (TURNED[:3], 0.08)]),
        "part": (["--part", 0.3, release - 0.1], [(GRASP, 0.04)]),
    }[case]
    table = run("plan", *options, limits=limits)
    theirs = second_judge.ratios(table, LIMIT_SETS[limits]).values() if second_judge else []
    assert max([worst_ratio(table, LIMIT_SETS[limits]), *theirs]) <= 1.001 and list(table)[-1] == "gripper"
    changes = np.flatnonzero(np.diff(table["gripper"])) + 1
    for row, (place, opening) in zip(changes, stops, strict=True):
        resting = positions(table)[row - 3 : row + 390]  # the hand takes 0.4 s over 40 mm
        assert np.ptp(resting, axis=0).max() == 0 and np.linalg.norm(resting[0] - place) < 0.0005
        assert table["gripper"][row] == pytest.approx(opening)
    if case == "part":
        assert table["s"][[0, -1]] == pytest.approx([0.3, release - 0.1])


def test_between_events_it_is_as_fast_as_each_stretch_by_itself():
    edges = [0, *(event.s for event in picking().events), picking().path.length]
    alone = [
        gdmp.fit(
            gdmp.Recording(*np.hsplit(picking().path.pose(np.linspace(a, b, 2000)), [3])),
            tolerance=2e-4,
            angle_tolerance=0.002,
        )
        for a, b in zip(edges, edges[1:], strict=False)
    ]
    assert gdmp.plan(picking()).duration - 0.8 == pytest.approx(sum(gdmp.plan(leg).duration for leg in alone), rel=0.03)


@pytest.mark.parametrize("timing", ["optimal", "original"])
def test_a_duration_includes_the_gripper_and_a_refusal_names_one_that_works(timing):
    with pytest.raises(gdmp.InfeasibleError, match="In 0.500 s") as refusal:
        gdmp.plan(picking(), timing=timing, duration=0.5)
    shortest = float(re.search(r"duration is (\S+) s", str(refusal.value))[1])
    plan = gdmp.plan(picking(), timing=timing, duration=shortest)
    assert plan.duration == pytest.approx(shortest) and 0.95 < use_of(plan) <= 1 + 1e-6


def test_sample_has_a_row_at_each_event_and_other_skills_get_no_such_column(run, tmp_path):
    table = run("sample", "--step", 0.01)
    changes = np.flatnonzero(np.diff(table["gripper"])) + 1
    assert list(table)[-1] == "gripper" and positions(table)[changes] == pytest.approx(
        np.array([GRASP, RELEASE]), abs=2e-4
    )
    gdmp.save_skill(gdmp.fit(along_a_line(0.08, 0.08)), tmp_path / "plain.json")
    for name in ("sample", "plan"):
        assert not main([name, str(tmp_path / "plain.json"), "-o", str(tmp_path / "out.csv")])
        assert "gripper" not in (tmp_path / "out.csv").read_text()


def test_a_rail_holds_at_each_event_once_for_each_pass_within_the_limits():
    skill, t = gdmp.fit(along_a_line(0.08, 0.04, 0.08)), np.array([0, 3, 6.0])
    run = gdmp.guide(skill, t, np.outer([1, -1, 0], [0, 8, 0]), raw=True)
    assert run.s.max() > 0.299 and run.s[-1] < 0.001 and worst_use(CARTESIAN, run.pose, rests=False) <= 1
    for event in skill.events:
        there = np.flatnonzero(np.abs(run.s - event.s) < 0.0003)
        passes = np.split(there, np.flatnonzero(np.diff(there) > 1) + 1)
        assert [400 < len(rows) < 600 for rows in passes] == [True, True]


@pytest.mark.parametrize(("tug", "goes_back"), [(0.3, False), (1.5, True)])
def test_only_a_deliberate_push_takes_it_back_through_the_event_that_it_has_just_passed(tug, goes_back):
    skill = gdmp.fit(along_a_line(0.08, 0.04))
    arrival = np.argmax(gdmp.guide(skill, [0, 2.0], np.outer([1, 0], [0, 8, 0]), raw=True).s > 0.0999) / 1000
    t = arrival + np.array([-arrival, 0.2, 0.6, 0.6 + tug, 3])
    run = gdmp.guide(skill, t, np.outer([1, 0, -1, 0, 0], [0, 8, 0]), raw=True)
    assert run.s[-1] < 0.05 if goes_back else run.s[-1] == pytest.approx(0.1, abs=0.0003)
