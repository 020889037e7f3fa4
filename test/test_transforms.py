"""Poses in a camera's frame, and the labels of the base. test/nodes/test_tf.py has the same through the real tf2."""

import numpy as np
import pinocchio as pin
import pytest
from stacks import settings_of
from support import arc, skill_of
from test_gripping import CUBE, cell, short

import gdmp_ros as gdmp
from benchmarks.placements import taught
from gdmp_ros.planning.request import Request
from gdmp_ros.stack.transforms import Frames, Transform
from gdmp_ros.supervision.preflight import check_skill

NOW = 100.0
CAMERA = pin.SE3(pin.rpy.rpyToMatrix(2.5, 0.2, 1.4), np.array([0.9, -0.3, 0.7]))
LABELS = settings_of("crisp").base_labels()


class Known:
    """The latest transform between each of some pairs of frames."""

    def __init__(self, **transforms):
        self.transforms = {tuple(pair.split("_from_")): transform for pair, transform in transforms.items()}

    def absence(self):
        return ""

    def lookup(self, outer, inner, time):
        return None if time else self.transforms.get((outer, inner))

    def now(self):
        return NOW


def frames_with(placement=CAMERA, time=0.0, name="panda_link0_from_camera", measured_at=0.0):
    return Frames(Known(**{name: Transform(pin.SE3ToXYZQUAT(placement), time)}), "base", LABELS, 1.0, measured_at)


def seen_by_the_camera(pose):
    return pin.SE3ToXYZQUAT(CAMERA.actInv(pin.XYZQUATToSE3(np.array(pose, dtype=float))))


@pytest.mark.parametrize("seed", range(5))
def test_a_pose_and_a_position_are_moved_as_pinocchio_moves_them(seed):
    random = np.random.default_rng(seed)
    placement, pose = (pin.exp6(random.normal(size=6)) for _ in range(2))
    frames = frames_with(placement)
    moved = frames.in_base("goal", pin.SE3ToXYZQUAT(pose), "/camera")
    assert pin.XYZQUATToSE3(np.array(moved)).isApprox(placement * pose, 1e-9)
    assert frames.in_base("goal", pose.translation, "camera") == pytest.approx(placement.act(pose.translation))


@pytest.mark.xdist_group("gripping")
def test_a_grasp_in_a_cameras_frame_lands_within_a_millimetre():
    cube = CUBE + [0.03, 0.02, 0, 0, 0, 0, 0]
    rig, grasp = cell(cube=cube), taught().skill.events[0]
    via = [[grasp.s, *frames_with().in_base("via-point", seen_by_the_camera(cube), "camera")]]
    rig.play(taught().skill, Request(via=via, part=(short()["part"][0], np.inf)))
    rig.run(30, until=lambda: rig.gripper.grip is not None and rig.gripper.grip.grasp)
    assert np.linalg.norm(rig.arm.pose[:3] - cube[:3]) < 0.001


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        (frames_with(name="panda_link0_from_other"), "no transform from there to base"),
        (frames_with(time=NOW - 3), "stale: it is 3.0 s too old"),
        (frames_with(time=NOW + 50), "stale: it is stamped 50.0 s later"),
        (frames_with(time=NOW, measured_at=NOW - 5), "stale: it is stamped 5.0 s later"),
    ],
)
def test_a_missing_or_stale_transform_is_refused_by_name(frames, words):
    with pytest.raises(gdmp.GdmpError, match=f"The goal is in the frame 'camera'.*{words}"):
        frames.in_base("goal", [0, 0, 1], "camera")
    assert frames.pending


def test_a_message_that_has_overtaken_its_transform_takes_the_latest():
    moved = frames_with(time=NOW - 0.03, measured_at=NOW).in_base("obstacle", [0, 0, 0], "camera")
    assert moved == pytest.approx(CAMERA.translation)


def test_a_label_of_the_base_needs_no_transform_unless_the_tree_puts_it_elsewhere():
    assert frames_with().in_base("goal", [0.4, 0, 0.3], "panda_link0") == [0.4, 0, 0.3]
    labels, lowered = settings_of("mock").base_labels(), Transform(np.array([0, 0, -0.1, 0, 0, 0, 1]), 0.0)
    for tree, height in ((Known(), 0.3), (Known(panda_link0_from_base=lowered), 0.2)):
        moved = Frames(tree, "panda_link0", labels, 1.0).in_base("goal", [0.4, 0, 0.3], "base")
        assert moved == pytest.approx([0.4, 0, height])


def test_the_base_of_one_of_two_arms_has_no_other_label():
    names = tuple(f"left_fr3_joint{n}" for n in range(1, 8))
    left = settings_of("franka_ros2", joint_names=names, base_frame="left_fr3_link0")
    assert left.base_labels() == ("left_fr3_link0",)


def test_a_base_frame_that_may_lie_elsewhere_has_no_other_label():
    assert settings_of("mayr", base_frame="world").base_labels() == ("world",)


def test_a_urdfs_links_are_labels_only_if_they_coincide(tmp_path):
    """A UR's `base` is its `base_link` turned by half a turn."""
    joint = '<joint name="{4}" type="{2}"><parent link="{0}"/><child link="{1}"/>{3}</joint>'
    limit = '<origin xyz="0 0 0.3"/><axis xyz="0 1 0"/><limit lower="-2" upper="2" effort="9" velocity="1"/>'
    joints = [("world", "base_link", "fixed", ""), ("base_link", "base", "fixed", '<origin rpy="0 0 3.14159"/>')]
    joints += [(f"l{n - 1}" if n else "base_link", f"l{n}", "revolute", limit) for n in range(6)]
    links = "".join(f'<link name="{name}"/>' for name in ("world", *(entry[1] for entry in joints)))
    # Its fixed joints are named as their links are, which URDF allows.
    elements = [joint.format(*entry, entry[1] if entry[2] == "fixed" else f"to_{entry[1]}") for entry in joints]
    (file := tmp_path / "arm.urdf").write_text(f'<robot name="arm">{links}{"".join(elements)}</robot>')
    arm = {"robot": str(file), "tip_link": "l5", "joint_names": tuple(f"l{n}" for n in range(6))}
    assert set(settings_of("default", base_frame="base_link", **arm).base_labels()) == {"world", "base_link"}
    assert settings_of("default", base_frame="base", **arm).base_labels() == ("base",)


def test_skills_under_two_labels_of_the_base_are_played_merged_joined_and_sequenced():
    ours, theirs = (skill_of(arc(), frame=frame) for frame in ("panda_link0", "base"))
    check_skill(ours, "ours", "base", ours.tool_point, LABELS)
    merged = gdmp.fit([gdmp.Recording(arc(), frame=skill.frame) for skill in (ours, theirs)])
    assert merged.path.length == pytest.approx(ours.path.length, abs=0.002)
    assert gdmp.edit(ours, append=skill_of(arc()[::-1], frame="base")).path.length > 1.9 * ours.path.length
    steps = [gdmp.Step(ours), gdmp.Step(theirs, reverse=True, frame="base")]
    assert gdmp.plan_sequence(steps).pose[-1, :3] == pytest.approx(arc()[0], abs=0.002)
    with pytest.raises(gdmp.GdmpError, match="in the frame table"):
        check_skill(skill_of(arc(), frame="table"), "there", "base", ours.tool_point, LABELS)


def test_without_the_nodes_another_frame_is_refused_and_not_dropped():
    skill = skill_of(arc())
    for step in (gdmp.Step(skill, goal=[0.4, 0, 0.4], frame="camera"), gdmp.Move([0.4, 0, 0.4], frame="camera")):
        with pytest.raises(gdmp.GdmpError, match=r"steps\[0\].*frame 'camera'"):
            gdmp.plan_sequence([step])
    with pytest.raises(gdmp.GdmpError, match="frame 'camera'"):
        gdmp.adapt(skill.path, via=[(0.1, [0.4, 0, 0.4], "camera")])
