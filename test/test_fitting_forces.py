"""Taking a skill's presses from a recording's wrench. The synthetic recordings have known forces."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from demonstrations import DATA
from scipy.spatial.transform import Rotation
from stacks import rig_of

import gdmp_ros as gdmp
from gdmp_ros.cli.main import main
from gdmp_ros.fitting.contacts.rules import require_sound
from gdmp_ros.formats.store import RawRecording
from gdmp_ros.sim.wiping.story import teach_wipe
from gdmp_ros.sim.wiping.stroke import Wipe
from gdmp_ros.sim.world import World

FIXTURES = Path(__file__).parent / "fixtures"
UP = np.array([0.0, 0.0, 1.0])
BIAS = np.array([1.0, -1.5, 2.0])  # in the sensor's axes [N]


def line(*corners):
    """At steps of half a millimetre."""
    along = np.cumsum([0, *np.linalg.norm(np.diff(corners, axis=0), axis=1)])
    s = np.linspace(0, along[-1], round(along[-1] / 0.0005) + 1)
    return np.column_stack([np.interp(s, along, axis) for axis in np.transpose(corners)])


def circles(laps):
    angle = np.linspace(0, 2 * np.pi * laps, round(600 * laps))
    return np.column_stack([0.05 * np.cos(angle) - 0.05, 0.05 * np.sin(angle), 0 * angle])


STROKE = line([0, 0, 0], [0, 0.25, 0])


def rising(position):
    return 3 + 36 * position[:, 1]


def steady(position):
    return np.full(len(position), 8.0)


def wipe(way=STROKE, force=rising, *, friction=0.3, lifts=True, tilt=0.0, turn=0.0, bias=BIAS, seed=0):
    """The tool comes down onto the plane z = 0, follows the way, and leaves. Then all is tilted about x.

    It presses wherever it is in that plane, turns about its own axis meanwhile, and has a noisy sensor.
    """
    rng = np.random.default_rng(seed)
    if lifts:
        way = np.vstack([line(way[0] + 0.05 * UP, way[0])[:-1], way, line(way[-1], way[-1] + 0.05 * UP)[1:]])
    heading = np.gradient(way, axis=0) * [1, 1, 0]
    heading /= np.linalg.norm(heading, axis=1, keepdims=True) + 1e-12
    load = (force(way) * (way[:, 2] == 0))[:, None] * (UP - friction * heading)
    board = Rotation.from_rotvec([tilt, 0, 0])
    tool = board * Rotation.from_rotvec(np.outer(np.linspace(0, turn, len(way)), UP)) * Rotation.from_quat([1, 0, 0, 0])
    wrench = board.apply(load) + tool.apply(bias) + rng.normal(0, 0.2, load.shape)
    position = board.apply(way) + [0.45, 0, 0.2] + rng.normal(0, 3e-5, way.shape)
    return gdmp.Recording(position, tool.as_quat(), np.arange(len(way)) * 0.005, wrench=wrench)


def pressing(skill, tilt=0.0):
    """For each press, its places and the tool's pushes there, in the frame of the board."""
    require_sound(skill.path)
    back = Rotation.from_rotvec([-tilt, 0, 0])
    found = []
    for press in skill.path.marks.contacts:
        u = np.linspace(press.first, press.last, 200)
        poses = skill.path.pose_at(u)
        pushes = Rotation.from_quat(poses[:, 3:]).apply(press.force_at(u))
        found.append((back.apply(poses[:, :3] - [0.45, 0, 0.2]), back.apply(pushes)))
    return found


def spans(skill):
    return np.array([places[[0, -1], 1] for places, _ in pressing(skill)])


def error_of(skill, force=rising, tilt=0.0):
    """RMS, of the force as a vector. So friction that was left in counts too [N]."""
    places, pushes = (np.vstack(column) for column in zip(*pressing(skill, tilt), strict=True))
    return np.sqrt(np.mean(np.sum((pushes + force(places)[:, None] * UP) ** 2, axis=1)))


def warned(skill, text):
    return any(text in warning for warning in skill.report.warnings)


@pytest.mark.parametrize(
    "kind", [{}, {"friction": 0.0}, {"friction": 0.9}, {"tilt": 0.5}, {"tilt": np.pi / 2}, {"turn": 1.5}], ids=str
)
def test_the_profile_is_found_without_the_bias_and_the_friction(kind):
    recording, tilt = wipe(**kind), kind.get("tilt", 0.0)
    skill = gdmp.fit(recording, forces=True)
    ((places, _),) = pressing(skill, tilt)
    assert places[[0, -1], 1] == pytest.approx([0, 0.25], abs=0.004) and error_of(skill, tilt=tilt) < 0.4
    plain = gdmp.fit(recording)
    assert np.array_equal(plain.path.control_points, skill.path.control_points) and not plain.path.marks.contacts


def test_the_simulated_operators_profile_is_fitted_within_half_a_newton_of_the_true_force():
    rig = rig_of("mock")
    x, y, z = rig.arm.pose[:3]
    rig.arm.move_to(World(scene=gdmp.Scene(boxes=[gdmp.Box((x, y + 0.15, z - 0.035), (0.1, 0.4, 0.02))])))
    recording, true_force = teach_wipe(rig, Wipe(rig.arm, forces=(3, 12)))
    skill = gdmp.fit(recording, forces=True)
    ((places, pushes),) = pressing(skill)
    stroke = (true_force[:, 2] > 1) & (np.gradient(recording.position[:, 1], recording.time) > 0.005)
    true = np.interp(places[:, 1], recording.position[stroke, 1], true_force[stroke, 2])
    error = np.sqrt(np.mean(np.sum((pushes + true[:, None] * UP) ** 2, axis=1)))
    assert np.ptp(places[:, 1]) > 0.24 and error < 0.5


def test_scrubbing_to_and_fro_and_round_corners_is_one_press():
    way = line([0, 0, 0], [0, 0.06, 0], [0, 0.01, 0], [0, 0.07, 0], [0.05, 0.07, 0], [0.03, 0, 0])
    skill = gdmp.fit(wipe(way, steady), forces=True)
    assert len(pressing(skill)) == 1 and error_of(skill, steady) < 0.4


def test_bumps_and_short_gaps_are_ignored_and_a_long_gap_is_kept():
    def force(position):
        y = position[:, 1]
        return 8.0 * ((y < 0.04) | ((y > 0.06) & (y < 0.1)) | (np.abs(y - 0.145) < 0.005) | (y > 0.19))

    skill = gdmp.fit(wipe(force=force), forces=True)
    assert spans(skill) == pytest.approx(np.array([[0, 0.1], [0.19, 0.25]]), abs=0.004)
    assert error_of(skill, steady) < 0.4


def test_a_short_hop_is_not_pressed_through():
    way = line([0, 0, 0], [0, 0.1, 0], [0, 0.105, 0.008], [0, 0.11, 0], [0, 0.25, 0])
    skill = gdmp.fit(wipe(way, steady), forces=True)
    assert len(pressing(skill)) == 2 and warned(skill, "lifted only briefly")


def test_a_press_keeps_clear_of_a_gripper_event_and_under_the_largest_force():
    recording = wipe(force=lambda position: 15 * steady(position))
    skill = gdmp.fit(replace(recording, gripper=np.where(recording.time < 3.05, 0.02, 0.08)), forces=True)
    assert warned(skill, "gripper event") and warned(skill, "over 100 N") and spans(skill)[0, 1] < 0.235
    assert np.linalg.norm(pressing(skill)[0][1], axis=1) == pytest.approx(100, abs=0.1)


def test_the_weight_of_a_grasped_sponge_is_no_part_of_the_force():
    recording = wipe(line([0, -0.1, 0.001], [0, -0.1, 0.05], [0, 0, 0.05], [0, 0, 0], [0, 0.25, 0]))
    held = recording.time > 0.5
    gripping = replace(recording, gripper=np.where(held, 0.03, 0.08), wrench=recording.wrench - 3 * held[:, None] * UP)
    assert error_of(gdmp.fit(gripping, forces=True)) < 0.4


@pytest.mark.parametrize("lifts", [True, False])
def test_a_loop_presses_with_the_mean_of_its_laps(lifts):
    def force(position):
        return 8 + 60 * position[:, 1]

    skill = gdmp.fit(wipe(circles(3.5), force, lifts=lifts, bias=BIAS * lifts), forces=True, loop=True)
    (press,) = skill.path.marks.contacts
    assert skill.closed and (press.first, press.last) == (0, 1) and error_of(skill, force) < 0.4
    assert warned(skill, "never leaves the surface") != lifts


def test_a_loop_presses_only_where_its_laps_did():
    skill = gdmp.fit(wipe(circles(3.5), lambda position: 8.0 * (position[:, 0] > -0.05)), forces=True, loop=True)
    pressed = sum(press.last - press.first for press in skill.path.marks.contacts)
    assert pressed == pytest.approx(0.5, abs=0.03) and error_of(skill, steady) < 0.4


def test_several_recordings_give_their_mean_force_unless_one_has_no_contact():
    light, hard, none = (wipe(force=lambda position, n=n: n * rising(position), seed=n) for n in (1, 2, 0))
    assert error_of(gdmp.fit([light, hard], forces=True), lambda position: 1.5 * rising(position)) < 0.4
    with pytest.raises(gdmp.RecordingError, match="No contact was found in air"):
        gdmp.fit([light, replace(none, source="air")], forces=True)


def saved(file, recording, names, wrench):
    table = np.column_stack([recording.time, recording.position, recording.xyzw, wrench])
    np.savetxt(file, table, delimiter=",", header=f"t,x,y,z,qx,qy,qz,qw,{names}", comments="")
    return file


def in_tool_axes(recording):
    return Rotation.from_quat(recording.xyzw).inv().apply(recording.wrench)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("axes", ["base axes", "the tool's axes"])
def test_the_sign_and_the_axes_that_a_file_leaves_open_are_found_and_said(tmp_path, sign, axes):
    recording = wipe(tilt=0.5)
    wrench = sign * (recording.wrench if axes == "base axes" else in_tool_axes(recording))
    read = gdmp.read_recording(saved(tmp_path / "a.csv", recording, "fx,fy,fz", wrench))
    skill = gdmp.fit(read, forces=True)
    assert not read.warnings and error_of(skill, tilt=0.5) < 0.4
    assert warned(skill, f"{'the load on the tool' if sign > 0 else 'what the tool exerts'}, in {axes}")


def free_motions():
    """A bias alone; a weight that is picked up and carried; and a hand that drags the arm against its friction."""
    carry = wipe(line([0, 0, 0], [0, 0, 0.1], [0, 0.25, 0.1], [0, 0.25, 0]), lambda position: 0 * steady(position))
    yield carry
    yield replace(carry, wrench=carry.wrench - 6 * (np.abs(carry.time - 2.75) < 2.25)[:, None] * UP)
    round_about = wipe(circles(2), lambda position: 0 * steady(position), turn=1.0)
    yield replace(
        round_about, wrench=round_about.wrench + np.gradient(round_about.position, axis=0) @ np.diag([8e3, 12e3, 1e4])
    )


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("recording", free_motions())
def test_a_free_motion_has_no_contact_whichever_its_sign(tmp_path, recording, sign):
    file = saved(tmp_path / "a.csv", recording, "fx,fy,fz", sign * recording.wrench)
    skill = gdmp.fit(gdmp.read_recording(file), forces=True)
    assert not skill.path.marks.contacts and warned(skill, "no contact was found")


@pytest.mark.skipif(DATA is None, reason="needs GDMP_DATA")
def test_the_real_force_of_a_guiding_hand_is_no_contact():
    skill = gdmp.fit(gdmp.read_recording(DATA / "recordings/clean/guided_pick_place.csv"), forces=True)
    assert not skill.path.marks.contacts and warned(skill, "guiding hand")


def test_a_gap_in_the_wrench_is_bridged_and_a_recording_without_one_is_refused():
    recording = wipe()
    gappy = recording.wrench.copy()
    gappy[1::2] = gappy[300:400] = np.nan
    skill = gdmp.fit(replace(recording, wrench=gappy), forces=True)
    assert error_of(skill) < 0.4 and warned(skill, "force is missing over 5")
    for wrench, said in ((None, "wrist sensor"), (gappy * np.nan, "wrist sensor"), (gappy[:, :2], "wrench has shape")):
        with pytest.raises(gdmp.RecordingError, match=said):
            gdmp.fit(replace(recording, wrench=wrench), forces=True)


@pytest.mark.parametrize(
    ("names", "columns", "factors"),
    [
        ("force.x,force.y,force.z", None, [1, 1, 1]),
        ("Fx [N],Fy [N],Fz [N]", None, [1, 1, 1]),
        ("wrench_0,wrench_1,wrench_2", None, [1, 1, 1]),
        ("Fx_EE,Fy_EE,Fz_EE", None, [1, -1, -1]),
        ("a,b,c", "t,x,y,z,qx,qy,qz,qw,fx,fy,fz", [1, 1, 1]),
        ("a,b,c", "t,x,y,z,qx,qy,qz,qw,tool_exerted_fx,tool_exerted_fy,tool_exerted_fz", [-1, 1, 1]),
    ],
)
def test_force_columns_are_read_by_their_names_or_roles(tmp_path, names, columns, factors):
    recording = wipe()
    read = gdmp.read_recording(saved(tmp_path / "a.csv", recording, names, recording.wrench * factors), columns=columns)
    assert read.wrench == pytest.approx(recording.wrench) and read.position == pytest.approx(recording.position)


@pytest.mark.parametrize(
    ("names", "said"),
    [
        ("fx [lbf],fy,fz,a,b,c", "Convert it to N"),
        ("left_fx,left_fy,left_fz,right_fx,right_fy,right_fz", "any of left_fx, right_fx"),
        ("fx_target,fy_target,fz_target,a,b,c", "has no force"),
    ],
)
def test_a_force_that_cannot_be_read_matters_only_to_a_fit_of_the_forces(tmp_path, names, said):
    recording = wipe()
    read = gdmp.read_recording(saved(tmp_path / "a.csv", recording, names, np.tile(recording.wrench, 2)))
    assert not gdmp.fit(read).report.warnings
    with pytest.raises(gdmp.RecordingError, match=said):
        gdmp.fit(read, forces=True)


def test_the_command_fits_the_teachers_file_and_assumes_nothing(tmp_path, capsys):
    recording, raw = wipe(bias=BIAS / 2), RawRecording(tmp_path / "wipe.csv")
    for t, *row in np.column_stack([recording.time, recording.position, recording.xyzw, recording.wrench]).tolist():
        raw.add(round(t * 1e9), row[:7], "panda_link0", wrench=[*row[7:], 0, 0, 0] if t else ())
    raw.close()
    assert main(["fit", str(raw.file), "--forces", "-o", str(tmp_path / "wipe.json")]) == 0
    skill = gdmp.load_skill(tmp_path / "wipe.json")
    assert error_of(skill) < 0.4 and not skill.report.warnings and "press of 3." in capsys.readouterr().out


def test_a_recording_of_format_3_still_opens():
    """The fixture is a level line under a steady load, which was not known at first. Never rewrite it."""
    recording = gdmp.read_recording(FIXTURES / "recording_3.csv")
    assert np.isnan(recording.wrench[0]).all() and (recording.wrench[1:] == [0, -2, 8, 0.1, 0, 0]).all()
    assert recording.position[:, 1] == pytest.approx(np.linspace(0, 0.1, 21)) and not recording.warnings
    assert gdmp.read_recording(FIXTURES / "recording_2.csv").wrench is None
