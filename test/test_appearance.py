"""The surfaces that the page draws of an arm."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support import six_axis_urdf

import gdmp_ros as gdmp
from gdmp_ros.robot import franka
from gdmp_ros.robot.appearance import appearance
from gdmp_ros.view.drawing.panda import looks_of

TRIANGLE = """<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><up_axis>Z_UP</up_axis></asset><library_geometries><geometry id="g"><mesh><source id="p">
<float_array id="a" count="9">0 0 0 0.1 0 0 0 0.2 0.3</float_array><technique_common>
<accessor source="#a" count="3" stride="3"><param name="X" type="float"/><param name="Y" type="float"/>
<param name="Z" type="float"/></accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
<triangles count="1"><input semantic="VERTEX" source="#v" offset="0"/><p>0 1 2</p></triangles></mesh></geometry>
</library_geometries><library_visual_scenes><visual_scene id="s"><node><instance_geometry url="#g"/></node>
</visual_scene></library_visual_scenes><scene><instance_visual_scene url="#s"/></scene></COLLADA>"""


def volume(surface):
    """By the divergence theorem, so it is right only for a closed surface that faces outwards."""
    return np.linalg.det(surface.vertices[surface.faces]).sum() / 6


def install(prefix, folder, monkeypatch):
    meshes = prefix / "share" / folder
    meshes.mkdir(parents=True)
    for name in [*(f"link{n}" for n in range(8)), "hand", "finger"]:
        (meshes / f"{name}.dae").write_text(TRIANGLE)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix))
    return meshes


def test_without_meshes_it_is_a_panda_of_our_own_with_fingers_that_open_about_the_tool_point(monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    robot = gdmp.load_robot()
    surfaces, meshes = looks_of(robot)
    assert not meshes and all(volume(surface) > 0 for surface in surfaces)
    for dark in (False, True):
        assert {surface.joint for surface in surfaces if surface.dark == dark} == set(range(8))
    frames = [np.eye(4), *np.concatenate(robot.link_frames(robot.home[None]))]

    def in_base(link, points):
        return points @ frames[link][:3, :3].T + frames[link][:3, 3]

    axes = [(in_base(link, np.linspace(a, b, 50)), r) for link, a, b, r in franka.CAPSULES + franka.FILLING_CAPSULES]
    for surface in surfaces[1:8]:  # the links that move are drawn where the collision check takes them to be
        outside = [cdist(in_base(surface.joint, surface.vertices), axis).min(axis=1) - r for axis, r in axes]
        assert np.min(outside, axis=0).max() < 0.02, surface.joint
    to_tool = np.linalg.inv(robot.tool_placement)
    left, right = ((s.vertices + 0.06 * s.slide) @ to_tool[:3, :3].T + to_tool[:3, 3] for s in surfaces[-2:])
    assert (left[:, 1].min(), right[:, 1].max()) == pytest.approx((0.03, -0.03))
    assert left[:, 2].min() < 0 < left[:, 2].max()


@pytest.mark.parametrize(
    "folder", ["franka_description/meshes/robot_arms/fer/visual", "moveit_resources_panda_description/meshes/visual"]
)
def test_installed_meshes_are_taken_as_they_lie_unless_one_is_damaged(tmp_path, monkeypatch, folder):
    meshes = install(tmp_path, folder, monkeypatch)
    looks = appearance(gdmp.load_robot())
    assert looks.meshes and [surface.joint for surface in looks.surfaces] == [*range(8), 7, 7, 7]
    assert looks.surfaces[3].vertices.max(axis=0) == pytest.approx([0.1, 0.2, 0.3])
    assert not appearance(gdmp.load_robot("fr3")).meshes
    (meshes / "link4.dae").write_text("version https://git-lfs.example/spec/v1")
    assert not appearance(gdmp.load_robot()).meshes


@pytest.mark.parametrize("kind", ["visual", "collision"])
def test_a_urdf_is_drawn_with_its_own_shapes(tmp_path, kind):
    shape = f'<{kind}><geometry><cylinder radius="0.05" length="0.2"/></geometry></{kind}>'
    (tmp_path / "arm.urdf").write_text(six_axis_urdf().replace('<link name="l3">', f'<link name="l3">{shape}'))
    cylinder = appearance(gdmp.load_robot(str(tmp_path / "arm.urdf"), tip_link="l6")).surfaces[0]
    assert cylinder.joint == 3 and volume(cylinder) == pytest.approx(np.pi * 0.05**2 * 0.2, rel=0.03)
