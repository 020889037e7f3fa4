"""The mock's node with a world file."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from system import until

import gdmp_ros as gdmp

WORLD = """
table: {height: 0.003}
objects:
  - {name: low, center: [0.5, -0.3, 0.03], size: [0.04, 0.04, 0.04], mass: 0.2}
  - {name: high, center: [0.5, 0.4, 0.13], size: [0.04, 0.04, 0.04], mass: 1.0}
"""
SCENE = "{table: {height: 0}, boxes: [{center: [0.5, 0.4, 0.05], size: [0.1, 0.1, 0.1]}]}"


@pytest.mark.parametrize("engine", ["mujoco", pytest.param("gazebo", marks=pytest.mark.long)])
def test_the_objects_lie_on_the_real_table_and_on_the_scene_also_when_that_changes(request, start, tmp_path, engine):
    if engine == "gazebo":
        request.getfixturevalue("gazebo")
    (tmp_path / "world.yaml").write_text(WORLD)
    (tmp_path / "scene.yaml").write_text(SCENE)
    files = {"mock.world": str(tmp_path / "world.yaml"), "scene_file": str(tmp_path / "scene.yaml")}
    system = start(**files, **{"mock.engine": engine})

    def heights():
        return list(system.operate("look").object_poses[2::7])

    assert system.operate("look").object_names == ["low", "high"]
    until(lambda: heights() == pytest.approx([0.023, 0.12], abs=2e-4), 60)
    with gdmp.connect(system.namespace) as arm:
        assert arm.scene().table == 0, "the other nodes know only the scene"
        (tmp_path / "lower.yaml").write_text("table: {height: -0.05}")
        arm.set_scene(tmp_path / "lower.yaml")
    until(lambda: heights() == pytest.approx([0.023, 0.023], abs=2e-4), 60)


@pytest.mark.long
def test_a_bad_world_file_ends_gdmp_up_with_its_reason(tmp_path):
    (tmp_path / "world.yaml").write_text(WORLD.replace("mass: 0.2", "mass: 200"))
    command = ["gdmp", "up", "--mock", "--namespace", "bad_world", "--skills", ".", "-p", "mock.world:=world.yaml"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert ended.returncode == 2 and "world.yaml: In the object 'low'" in ended.stdout + ended.stderr


@pytest.mark.long
def test_the_simulated_operator_wipes_a_board_of_the_world_and_tells_the_true_force(start, tmp_path):
    (tmp_path / "world.yaml").write_text("boxes: [{center: [0.45, 0.1, 0.29], size: [0.2, 0.4, 0.02]}]")
    system = start(**{"mock.world": str(tmp_path / "world.yaml")})
    with gdmp.connect(system.namespace) as arm, ThreadPoolExecutor(1) as pool:
        wiping = pool.submit(arm.operator, "wipe", pose=[0.45, 0.0, 0.32], force=[6.0], duration=4.0)
        until(lambda: system.operate("look").contact_force[1:] == pytest.approx([-1.8, 6.0], abs=0.3), 120)
        wiping.result()
        assert system.operate("look").contact_force == pytest.approx([0, 0, 0], abs=0.01)
        with pytest.raises(gdmp.GdmpError, match="found no surface"):
            arm.operator("wipe", pose=[0.45, 0.25, 0.4])
