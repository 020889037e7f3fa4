"""What a user typed stays as it was typed, and a file of settings cannot stand for more than its size."""

import unicodedata
from xml.etree import ElementTree

import pytest
from support import line

import gdmp_ros as gdmp
from gdmp_ros.cli.main import main
from gdmp_ros.formats.store import RawRecording, SkillStore


@pytest.mark.parametrize("name", ["no", "010", "1:30", "1.50", "null", "2024-01-02", "0x1F", "="])
def test_a_solids_name_stays_text(save, name):
    scene = gdmp.load_scene(save(f"spheres:\n- name: {name}\n  center: [1, 0, 0]\n  radius: 0.1\n"))
    assert scene.spheres[0].name == name


def test_a_number_is_never_octal_or_in_base_60(save):
    assert gdmp.load_limits(save("joints: {jerk: 0100}")).as_dict() == {"joints": {"jerk": 100}}
    for value in ("1:30", "9" * 400):
        with pytest.raises(gdmp.GdmpError, match="joints.jerk is"):
            gdmp.load_limits(save(f"joints: {{jerk: {value}}}"))


def test_aliases_and_merged_keys_work(save):
    text = "translation: &slow {velocity: 0.5, jerk: 9}\nrotation: {<<: *slow, jerk: 20}\nphase: *slow"
    groups = gdmp.load_limits(save(text)).as_dict()
    assert groups["rotation"] == {"velocity": 0.5, "jerk": 20} and groups["phase"] == groups["translation"]


@pytest.mark.parametrize("form", ["[{}]", "{{<<: [{}]}}"])
def test_nested_aliases_are_refused_before_they_are_written_out(save, form):
    levels = [f"&a{n} " + form.format(", ".join([f"*a{n - 1}"] * 9)) for n in range(1, 12)]
    for value in (f"[&a0 {{a: 1}}, {', '.join(levels)}]", "&itself [*itself]"):
        with pytest.raises(gdmp.GdmpError, match="its aliases"):
            gdmp.load_limits(save(f"joints: {{velocity: {value}}}"))


@pytest.mark.long
def test_a_repeated_key_is_found_among_very_many(save):
    with pytest.raises(gdmp.GdmpError, match="k7 is given twice"):
        gdmp.load_limits(save("".join(f"k{n}: 1\n" for n in (*range(50_000), 7))))


def test_a_control_character_in_a_name_leaves_an_svg_well_formed(tmp_path, save):
    skill, picture = tmp_path / "a\x02b.json", tmp_path / "plot.svg"
    gdmp.save_skill(line(), skill)
    scene = save('spheres: [{name: "c\\x01d", center: [0.45, 0, 0.2], radius: 0.05}]')
    assert main(["plot", str(skill), "--scene", str(scene), "-o", str(picture)]) == 0
    assert ElementTree.parse(picture).getroot().tag.endswith("svg") and "c\ufffdd" in picture.read_text()


@pytest.mark.parametrize("name", ["नमस्ते", unicodedata.normalize("NFD", "Rühren"), "می\u200cروم"])
def test_a_skills_name_may_have_marks_but_not_begin_with_one(tmp_path, name):
    store = SkillStore(tmp_path)
    store.save(name, line(), overwrite=False)
    assert store.names() == [name] and store.skill(name).path.length == pytest.approx(0.6)
    with pytest.raises(gdmp.GdmpError, match="not a skill name"):
        store.file(f"\u0301{name}")


@pytest.mark.parametrize("frame", ["cell,left", "cell, left; a: b"])
def test_the_teachers_recording_keeps_a_frames_name_whole(tmp_path, frame):
    recording = RawRecording(tmp_path / "taught.csv")
    for tick in range(3):
        recording.add(tick * 10**6, [0.4, tick / 1000, 0.3, 1.0, 0.0, 0.0, 0.0], frame)
    recording.close()
    assert gdmp.read_recording(recording.file).frame == frame


@pytest.mark.parametrize(
    ("comment", "frame"),
    [("cell,left", "cell,left"), ("base,,,", "base"), ("base;;;", "base"), ("base, units: m", "base")],
)
def test_another_files_frame_ends_at_padding_or_at_a_remark(save, comment, frame):
    assert gdmp.read_recording(save(f"# frame: {comment}\nt,x,y,z\n0,0.4,0,0.3\n1,0.5,0,0.3\n")).frame == frame
